import coyle_units
import hard_trains
import neo
import numpy as np
import pytest
import quantities as pq
import reference
from nwb_files import make_nwbfile

import neo_lv
from neo_lv import NeoLVError
from neo_lv._core.histograms import lags
from neo_lv._core.trains import cleaning


@pytest.mark.parametrize("hours", [0, 10])
@pytest.mark.parametrize(("grid", "bin_ms"), [(1000, 1), (1000, 10), (30_000, 1), (30_000, 10)])
@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_equal_to_whole_number_arithmetic(grid, bin_ms, hours, rng):
    steps = rng.choice(
        [1, grid // 1000, grid // 100, grid // 25, grid // 25 + 1, grid // 7], (3, 500)
    )
    runs = hours * 3600 * grid + np.cumsum(steps, axis=1)
    times = np.r_[runs[0], runs[1], np.nan, runs[2]] / grid
    found = neo_lv.interval_histograms(times, bin_size=bin_ms * pq.ms)
    expected = reference.histograms(
        runs.tolist(), grid // 25, bin_ms * grid // 1000, 1000 // bin_ms
    )
    for name, counts in expected.items():
        assert getattr(found, name).dtype == np.int64
        assert getattr(found, name)[0].tolist() == counts
    long = steps[:, 1:] > grid // 25
    references = {
        "isi": 1497,
        "autocorrelation": 1500,
        "cih": (~long).sum(),
        "tcih": (long[:, 1:] & long[:, :-1]).sum(),
    }
    assert {name: n.item() for name, n in found.n_reference.items()} == references
    early = slice(40 // bin_ms)
    assert (
        np.array_equal(found.cih[0, early], found.autocorrelation[0, early])
        and not found.tcih[0, early].any()
    )


def test_rates_of_a_poisson_train_are_its_rate(rng):
    found = neo_lv.interval_histograms([np.cumsum(rng.exponential(0.05, 100_000)), []])
    for name in ("autocorrelation", "cih", "tcih"):
        assert found.rates(name)[0, 4:].rescale("Hz").magnitude == pytest.approx(20, rel=0.1)
        assert np.isnan(found.rates(name)[1]).all()
    assert found.edges.rescale("ms").magnitude == pytest.approx(np.arange(0, 1001, 10))
    assert found.features()["pattern"].tolist() == ["flat", "unclassified"]
    assert found.to_dataframe().loc[0, "cih"].tolist() == found.cih[0].tolist()


@pytest.mark.parametrize("kind", coyle_units.KINDS)
@pytest.mark.parametrize("bin_size", [0.01, 0.001])
def test_coyle_s_four_kinds_get_their_pattern(kind, bin_size, rng):
    units = [coyle_units.KINDS[kind](rng) for _ in range(100)]
    patterns = neo_lv.interval_histograms(units, bin_size=bin_size).features()["pattern"]
    assert np.mean(patterns == kind) >= 0.98


def test_the_features_are_where_they_were_simulated(rng):
    units = [
        coyle_units.peak_then_trough(rng),
        coyle_units.repeated_peaks(rng),
        coyle_units.flat(rng),
    ]
    found = neo_lv.interval_histograms(units, selected_time="auto")
    trough, periodic, flat = (row for _, row in found.features().iterrows())
    assert trough["peak_times"][0] == 0.015 and 0.04 < trough["trough_time"] < 0.09
    assert 0.09 <= trough["baseline_start"] <= 0.2
    assert periodic["peak_times"] == pytest.approx((0.02, 0.38, 0.76), abs=0.03)
    assert flat["peak_times"] == () and np.isnan(flat["trough_time"])
    assert found.selected_time.magnitude[[0, 2]] == pytest.approx([0.03, 0.04])
    assert np.array_equal(
        found.cih[0], neo_lv.interval_histograms(units[0], selected_time=0.03).cih[0]
    )


@pytest.mark.parametrize(("rate", "n"), [(1, 300), (5, 1500), (50, 20_000)])
def test_noise_makes_no_peak(rate, n, rng):
    units = np.cumsum(rng.exponential(1 / rate, (200, n)), axis=1)
    assert np.mean(neo_lv.interval_histograms(units).features()["pattern"] == "flat") >= 0.98


def test_the_clumped_noise_of_bursts_makes_no_late_peak(rng):
    bursts = np.cumsum(rng.exponential(1, (100, 400, 1)), axis=1) + np.cumsum(
        rng.uniform(0.003, 0.008, (100, 400, 6)), axis=2
    )
    patterns = neo_lv.interval_histograms(np.sort(bursts.reshape(100, -1))).features()["pattern"]
    assert np.mean(patterns == "single peak") >= 0.98


def test_short_trials_make_no_peak(rng):
    periods = np.arange(400)[:, None] + [0, 0.7]
    units = np.cumsum(rng.exponential(0.05, (30, 8000)), axis=1)
    assert set(neo_lv.interval_histograms(units, intervals=periods).features()["pattern"]) == {
        "flat"
    }


def test_a_shuffle_permutes_within_runs_uniformly(rng):
    train = cleaning.clean(np.array([0, 1, 3, 7, np.nan, 20, 30, 50.0]))
    orders = [tuple(lags.shuffled(train, rng).times) for _ in range(2400)]
    assert {(o[0], o[3], o[4], o[6]) for o in orders} == {(0, 7, 20, 50)}
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 12 and counts.min() > 150


def test_shuffling_removes_the_late_peaks_and_keeps_the_early_one(rng):
    found = neo_lv.interval_histograms(
        coyle_units.repeated_peaks(rng), selected_time=0.03, n_shuffles=199
    )
    control, real = found.shuffled["cih"], found.cih[0]
    assert (
        control.order_dependent[0, [37, 38, 75, 76]].all()
        and not control.order_dependent[0, :2].any()
    )
    assert (
        real[38] > 2 * control.high[0, 38]
        and control.mean[0, 76] < 1.15 * control.mean[0, 60:].mean()
    )
    assert control.mean[0, 1] == pytest.approx(real[1], rel=0.1)
    assert "cih_shuffle_low" in found.to_dataframe()


def test_a_renewal_train_rarely_depends_on_order(rng):
    found = neo_lv.interval_histograms(
        np.cumsum(rng.gamma(2, 0.05, (400, 300)), axis=1), n_shuffles=39
    )
    for name, control in found.shuffled.items():
        assert 0.02 <= control.order_dependent.any(axis=1).mean() <= 0.08
        counts = getattr(found, name)
        assert np.mean((control.low <= counts) & (counts <= control.high)) > 0.9


def test_no_lag_crosses_a_gap():
    file = make_nwbfile([[0.1, 0.2, 0.45, 0.5]], obs=[[(0, 0.3), (0.4, 0.6)]])
    assert np.flatnonzero(neo_lv.interval_histograms(file).autocorrelation).tolist() == [4, 9]


@pytest.mark.parametrize(
    "options",
    [
        *(
            {"bin_size": 0},
            {"bin_size": 10},
            {"bin_size": 1e-12},
            {"max_lag": -1},
            {"max_lag": 1000},
        ),
        *(
            {"selected_time": 40},
            {"selected_time": "best"},
            {"n_shuffles": 5},
            {"bin_size": np.nan},
        ),
    ],
)
def test_bad_requests(options):
    with pytest.raises(NeoLVError):
        neo_lv.interval_histograms(neo.SpikeTrain([1, 2], units="s", t_stop=3), **options)


def modulated(rng, frequency, depth, rate=20, duration=600):
    t = np.arange(0, duration, 0.002)
    return hard_trains.at_rate(rng, rate * (1 + depth * np.sin(2 * np.pi * frequency * t)), 0.002)


def test_patterns_that_are_not_coyle_s_do_not_get_his_names(rng):
    rhythm = modulated(rng, 4, 0.45, duration=3000)
    starts = np.cumsum(1.05 + rng.exponential(1.5, 300))
    units = [
        np.sort(np.r_[rhythm, rhythm[::7] + rng.uniform(0.003, 0.02, len(rhythm[::7]))]),
        modulated(rng, 1, 0.9),
        modulated(rng, 0.6, 0.9),
        hard_trains.at_rate(rng, 10 * np.exp(0.7 * hard_trains.slow_noise(rng, 60_000, 50)), 0.01),
        np.sort(np.ravel(starts[:, None] + rng.uniform(0, 0.35, (300, 10)))),
    ]
    assert neo_lv.interval_histograms(units).features()["pattern"].tolist() == [
        *["repeated peaks"] * 2,
        *["slow decay"] * 2,
        "early peak then trough",
    ]


@pytest.mark.parametrize(("grid", "bin_size"), [(0.004, 0.01), (0.001, 0.0025), (0.002, 0.001)])
def test_a_grid_that_does_not_divide_the_bin_makes_no_peaks(grid, bin_size, rng):
    units = [
        np.unique((hard_trains.gamma(1)(rng, 20, 600) / grid).round()) * grid for _ in range(10)
    ]
    with pytest.warns(neo_lv.NeoLVWarning, match="grid"):
        found = neo_lv.interval_histograms(units, bin_size=bin_size, max_lag=100 * bin_size)
    features = found.features()
    assert set(features["pattern"]) == {"flat"} and features["isi_trough_time"].isna().all()


def test_the_second_peak_of_the_interval_histogram(rng):
    intervals = np.where(
        rng.random(1500) < 0.4, rng.normal(0.025, 0.005, 1500), rng.normal(0.115, 0.025, 1500)
    )
    units = [np.cumsum(intervals.clip(0.003)), *(coyle_units.flat(rng) for _ in range(50))]
    found = neo_lv.interval_histograms(units).features()
    assert found.iloc[0][
        ["isi_peak_time", "isi_trough_time", "isi_second_peak_time"]
    ].tolist() == pytest.approx([0.025, 0.05, 0.115], abs=0.011)
    assert found["isi_second_peak_time"].iloc[1:].isna().all()
