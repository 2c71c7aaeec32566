import elephant.statistics
import neo
import numpy as np
import pytest
import quantities as pq
import reference
from scipy import special, stats

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning


@pytest.mark.parametrize(("shape", "ir"), [(1, 2 * np.log(2)), (2, 0.8863), (4, 0.5946)])
def test_gamma_trains_meet_their_closed_forms(shape, ir, rng):
    times = np.cumsum(rng.gamma(shape, 0.05 / shape, 400_000))
    row = neo_lv.measure(times, measures="all").iloc[0]
    assert row["lv"] == pytest.approx(3 / (2 * shape + 1), rel=0.007)
    assert row["ir"] == pytest.approx(ir, rel=0.007)
    assert row["cv"] == pytest.approx(shape**-0.5, rel=0.007)
    assert row["cv2"] == pytest.approx(
        4 ** (1 - shape) / (shape * special.beta(shape, shape)), rel=0.007
    )
    assert row["skewness"] == pytest.approx(2 / shape**0.5, rel=0.03)
    assert row["firing_rate"] == pytest.approx(20, rel=0.007)


def test_poisson_lvr_and_burst_fraction(rng):
    row = neo_lv.measure(np.cumsum(rng.exponential(1 / 40, 400_000))).iloc[0]
    assert row["lvr"] == pytest.approx(1 + 4 * 0.005 * 40, rel=0.02)
    assert row["burst_fraction"] == pytest.approx((1 - np.exp(-0.005 * 40)) ** 2, rel=0.03)


@pytest.mark.parametrize("offset", [0, 36_000])
@pytest.mark.parametrize("n", [3, 4, 193, 194, 195, 5000])
def test_equal_to_elephant(n, offset, rng):
    times = offset + np.cumsum(rng.gamma(0.8, 0.05, n))
    train, intervals = neo.SpikeTrain(times, units="s", t_stop=times[-1]), np.diff(times) * pq.s
    for name in ("lv", "cv2", "lvr"):
        expected = getattr(elephant.statistics, name)(intervals)
        assert getattr(neo_lv, name)(train) == pytest.approx(expected, rel=1e-10)
    assert neo_lv.cv(train, ddof=0) == pytest.approx(
        elephant.statistics.cv(np.diff(times)), rel=1e-10
    )
    assert neo_lv.lvr(train, R=2 * pq.ms) == pytest.approx(
        elephant.statistics.lvr(intervals, R=2 * pq.ms)
    )
    rate = neo_lv.measure(train, measures="firing_rate")["firing_rate"].item()
    assert rate == pytest.approx(float(elephant.statistics.mean_firing_rate(train)))


@pytest.mark.filterwarnings("ignore:.*double_counts")
def test_ir_survives_intervals_whose_ratios_underflow_a_product():
    times = np.cumsum(np.tile([1e-6, 3.0], 400))
    assert neo_lv.ir(times) == pytest.approx(reference.measure("ir", [times]), rel=1e-12)


def test_skewness_and_serial_correlation_equal_scipy(trains):
    intervals = np.diff(trains[2])
    row = neo_lv.measure(trains[2], measures="all").iloc[0]
    assert row["skewness"] == pytest.approx(stats.skew(intervals))
    assert row["serial_correlation"] == pytest.approx(
        stats.pearsonr(intervals[:-1], intervals[1:])[0]
    )
    assert row["mean_isi"] == pytest.approx(intervals.mean())


def test_a_clock_has_no_irregularity_and_no_shape():
    row = neo_lv.measure(np.arange(1000) * 0.1, measures="all").iloc[0]
    assert row[["lv", "ir", "cv", "cv2", "lv_se"]].max() < 1e-10
    assert row[["skewness", "serial_correlation"]].isna().all()


@pytest.mark.parametrize("shape", [0.5, 1, 4])
def test_lv_se_gives_an_interval_that_covers(shape, rng):
    with np.testing.suppress_warnings() as quiet:
        quiet.filter(NeoLVWarning, ".*duplicates")
        rows = neo_lv.measure(
            np.cumsum(rng.gamma(shape, 0.05, (4000, 1001)), axis=1), measures="lv"
        )
    assert 0.93 <= np.mean(abs(rows["lv"] - 3 / (2 * shape + 1)) < 1.96 * rows["lv_se"]) <= 0.97


def test_lv_se_knows_that_neighbouring_terms_are_correlated(rng):
    rows = neo_lv.measure(np.cumsum(rng.exponential(0.05, (5000, 101)), axis=1), measures="lv")
    assert rows["lv_se"].mean() == pytest.approx(0.109, abs=0.003)
    assert rows["lv"].std() == pytest.approx(0.109, abs=0.003)


@pytest.mark.parametrize("start", [0, 30_000 * 36_000])
def test_an_interval_of_exactly_5_ms_is_no_burst(start):
    exact, shorter = ((start + step * np.arange(500)) / 30_000 for step in (150, 149))
    assert neo_lv.measure([exact, shorter])["burst_fraction"].tolist() == [0, 1]


def test_intervals_restrict_without_bridging(trains):
    periods = [(1.0, 8.0), (12.0, 20.0)]
    expected = reference.measure("lv", reference.runs(trains[1], periods))
    epoch = neo.Epoch([1000, 12000] * pq.ms, durations=[7, 8] * pq.s)
    for given in (periods, np.array(periods)[::-1], epoch, [(1 * pq.s, 8000 * pq.ms), (12, 20)]):
        rows = neo_lv.measure(trains[1], intervals=given)
        assert rows["lv"].item() == pytest.approx(expected, rel=1e-12)
        assert rows["isi_flags"].item() == ""
    rate = neo_lv.measure(trains[1], intervals=periods, measures="firing_rate")[
        "firing_rate"
    ].item()
    assert rate == pytest.approx(sum(map(len, reference.runs(trains[1], periods))) / 15)


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"measures": ["lv", "fano"]}, ValueError, "'cv2'.*got 'fano'"),
        ({"measures": []}, ValueError, "empty"),
        ({"unsorted": "ignore"}, ValueError, "'split', 'sort', 'raise'"),
        ({"time_unit": "hours"}, ValueError, "time_unit"),
        ({"time_unit": -1}, ValueError, "above 0"),
        ({"R": 5}, ValueError, "seconds"),
        ({"R": 5 * pq.mV}, ValueError, "mV"),
        ({"ddof": 2}, ValueError, "ddof"),
        ({"intervals": [1, 2, 3]}, ValueError, "start, stop"),
        ({"intervals": [(2, 1)]}, ValueError, "end before they start"),
        ({"intervals": "trials"}, ValueError, "no NWB file"),
        ({"intervals": [("a", "b")]}, TypeError, "numbers"),
        ({"table": "units"}, ValueError, "no NWB file"),
    ],
)
def test_bad_arguments_are_named(options, kind, words, trains):
    with pytest.raises(kind, match=words) as caught:
        neo_lv.measure(trains, **options)
    assert isinstance(caught.value, NeoLVError)


def test_one_train_functions_refuse_many(trains):
    with pytest.raises(NeoLVError, match=r"neo_lv\.measure"):
        neo_lv.lv(trains)


@pytest.mark.parametrize("shape", [0.5, 1, 4, 50])
def test_si_and_the_gamma_shape_ignore_a_slow_change_of_rate(shape, rng):
    from scipy.special import digamma

    scales = 0.1 * np.exp(np.sin(np.arange(200_000) / 3000))
    row = neo_lv.measure(np.cumsum(1e-7 + rng.gamma(shape, scales / shape)), measures="all").iloc[0]
    assert row["si"] == pytest.approx(digamma(2 * shape) - digamma(shape) - np.log(2), rel=0.02)
    assert row["gamma_shape"] == pytest.approx(shape, rel=0.02)


def test_burstiness_and_the_burst_index_by_hand():
    times = np.array([0, 0.004, 0.008, 0.1, 0.106, 0.3, 0.305])
    row = neo_lv.measure([times, [1.0]], measures=["burstiness", "burst_index"])
    sd, mean = np.diff(times).std(), np.diff(times).mean()
    assert row.iloc[0, :2].tolist() == pytest.approx([(sd - mean) / (sd + mean), 5 / 7])
    assert row.iloc[1, :2].isna().all()


def test_the_default_has_the_rate_and_keeps_a_carried_one(trains, tmp_path):
    import neo
    from nwb_files import make_file

    for start, source in (
        (None, trains),
        (0, [neo.SpikeTrain(t, units="s", t_stop=99) for t in trains]),
    ):
        expected = [(len(t) - 1) / np.ptp(t) if start is None else len(t) / 99 for t in trains]
        assert neo_lv.measure(source)["firing_rate"].tolist() == pytest.approx(expected)
    path = make_file(tmp_path / "a.nwb", trains, firing_rate=[1.0, 2.0, 3.0])
    assert neo_lv.measure(path, columns="firing_rate")["firing_rate"].tolist() == [1, 2, 3]
    assert "firing_rate" not in neo_lv.annotate(path)


@pytest.mark.parametrize("holes", [[2000], [100], [300, 500, 400]])
def test_a_hole_in_the_recording_is_flagged(holes, rng):
    gaps = rng.exponential(0.1, (3, 20_000))
    gaps[:, 3000 * np.arange(1, len(holes) + 1)] = holes
    trains = list(gaps.cumsum(axis=1))
    with pytest.warns(neo_lv.NeoLVWarning, match="long_silence in 3 of 3"):
        assert set(neo_lv.measure(trains)["isi_flags"]) == {"long_silence"}
    with pytest.warns(neo_lv.NeoLVWarning, match="long_silence"):
        neo_lv.lv(trains[0])
    assert set(neo_lv.measure(trains, intervals=(0, 250))["isi_flags"]) == {""}


def test_units_that_fall_silent_by_nature_are_not_flagged(data):
    retina = dict(np.load(data / "uncut" / "retina.npz"))
    assert max(np.diff(times).max() for times in retina.values()) > 120
    assert set(neo_lv.measure(retina)["isi_flags"]) == {""}


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_where_lv_uncut_cannot_make_up_for_short_runs_a_flag_says_so(rng):
    import hard_trains

    time = np.arange(0, 1000, 0.001)
    phasic = hard_trains.at_rate(
        rng, 0.2 + 30 * np.exp(-((time % 2 - 0.3) ** 2) / 0.0128), 0.001, 4
    )
    units = [phasic, hard_trains.pausing(rng, 3, 1000), hard_trains.bursting(rng, 6, 1000)]
    flags = neo_lv.measure(units, intervals=hard_trains.pieces(1000, 1))["isi_flags"]
    assert flags.tolist() == [
        "short_runs locked_to_trials",
        "short_runs mostly_filled_in",
        "short_runs",
    ]
