import pickle

import hard_trains
import neo
import numpy as np
import pytest
import quantities as pq
import reference
from elephant.trials import TrialsFromBlock, TrialsFromLists
from nwb_files import make_file, make_nwbfile, read
from scipy import stats

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning, simulate

BINS = {"window": (0, 1), "bin_size": 0.1}
CASES = [
    (m, k)
    for m in ("lv", "ir", "cv2", "cv")
    for k in ("EX", "IN", "CN", "pooled")
    if (m, k) != ("cv", "pooled")
]


def experiment(rate, shape, n_runs, rng, n_trials=50):
    """Independent runs as units, in trials of 3 s with the event at 1 s."""
    profile = np.tile(rate(np.arange(-0.9995, 2, 0.001)), n_trials)
    trains = simulate.gamma(profile, shape, t_stop=3 * n_trials, n_trains=n_runs, rng=rng)
    return trains, 1 + 3.0 * np.arange(n_trials)


def steady(t):
    return 20 + 0 * t


def step(t):
    return np.where(t < 0.5, 10, 60)


def oscillating(t):
    return 25 + 22 * np.sin(2 * np.pi * 4 * t)


@pytest.mark.parametrize(("measure", "method"), CASES)
@pytest.mark.parametrize(("size", "stride"), [(0.1, 0.1), (0.25, 0.05), (0.05, 0.2)])
@pytest.mark.filterwarnings("ignore:.*no test of change")
def test_equal_to_brute_force(measure, method, size, stride, rng):
    cut = [
        np.sort(rng.uniform(-0.5, 1.2, rng.poisson(rate))) for rate in rng.choice([0, 4, 30], 14)
    ]
    train, events = np.cumsum(rng.exponential(0.06, 400)), rng.uniform(1, 20, 14)
    options = {
        "window": (-0.3, 0.9),
        "bin_size": size,
        "step": stride,
        "measure": measure,
        "method": method,
    }
    for found, trials in (
        (neo_lv.time_resolved(cut, **options), cut),
        (neo_lv.time_resolved(train, events=events, **options), [train - e for e in events]),
    ):
        starts = found.times.magnitude - size / 2
        assert starts[0] == pytest.approx(-0.3) and 0.9 - stride < starts[-1] + size <= 0.9 + 1e-9
        expected = [reference.in_bin(measure, method, trials, s, s + size) for s in starts]
        np.testing.assert_allclose(found.values[0], expected, rtol=1e-8)
        counts = [sum(((t >= s) & (t < s + size)).sum() for t in trials) for s in starts]
        np.testing.assert_allclose(found.rate[0].magnitude, np.divide(counts, 14 * size))


def test_regular_trains_out_of_step_give_zero_under_in_but_not_cn(rng):
    cut = [np.arange(-1, 2, 0.03) + phase for phase in rng.uniform(0, 0.03, 30)]
    found = neo_lv.time_resolved(cut, method="IN", **BINS)
    assert found.values.max() < 1e-20 and np.isnan(found.p_change[0])
    assert found.mean_isi.magnitude == pytest.approx(0.03)
    assert neo_lv.time_resolved(cut, method="CN", **BINS).values.min() > 0.02


@pytest.mark.parametrize("start", [0, 36_000_000])
def test_a_spike_on_an_edge_is_in_the_bin_that_starts_there(start):
    events = start + 1337 * np.arange(1, 60)
    spikes = np.ravel(events[:, None] + 100 * np.arange(11))
    found = neo_lv.time_resolved(spikes / 1000, events=events / 1000, method="pooled", **BINS)
    assert found.rate.magnitude == pytest.approx(np.full((1, 10), 10.0))


def test_every_form_of_trials_gives_the_same(rng):
    times = [[np.sort(rng.uniform(0, 1, 30)) for _ in range(2)] for _ in range(8)]

    def block(gap):
        made = neo.Block()
        for i, trial in enumerate(times):
            made.segments.append(neo.Segment())
            at = i * gap
            made.segments[-1].spiketrains.extend(
                [
                    neo.SpikeTrain(
                        1000 * (t + at), units="ms", t_start=1000 * at, t_stop=1000 * (at + 1)
                    )
                    for t in trial
                ]
            )
        return made

    starts, lists = 5.0 * np.arange(8), [list(s.spiketrains) for s in block(0).segments]
    whole = [
        np.concatenate([trial[u] + s for trial, s in zip(times, starts, strict=True)])
        for u in (0, 1)
    ]
    file = make_nwbfile(
        whole,
        obs=[np.c_[starts, starts + 1]] * 2,
        trials={"start_time": starts, "stop_time": starts + 1},
    )
    expected = neo_lv.time_resolved(block(0), **BINS)
    forms = [(block(5), None), (TrialsFromBlock(block(0)), None), (TrialsFromLists(lists), None)]
    forms += [(block(5), starts), (file.units, "trials/start_time"), (file, "start_time")]
    forms += [
        (file, e)
        for e in (
            neo.Event(1000 * starts * pq.ms),
            file.trials["start_time"],
            ("trials", "start_time"),
        )
    ]
    for source, events in forms:
        found = neo_lv.time_resolved(
            source, events=events, window=(0, 1000) * pq.ms, bin_size=100 * pq.ms
        )
        np.testing.assert_allclose(found.values, expected.values, rtol=1e-7)
    one = neo_lv.time_resolved([trial[1] for trial in lists], **BINS)
    np.testing.assert_allclose(one.values[0], expected.values[1])
    with pytest.raises(NeoLVError, match="overlap"):
        neo_lv.time_resolved(block(0), events=[0.0], **BINS)
    with pytest.raises(NeoLVError, match="events="):
        neo_lv.time_resolved(file, **BINS)


def test_a_trial_counts_only_where_the_unit_was_observed():
    spikes = np.r_[np.arange(0, 1, 0.02), np.arange(10, 10.44, 0.04)]
    file = make_nwbfile([spikes], obs=[[(0, 1), (10, 10.45)]])
    found = neo_lv.time_resolved(
        file, events=[0, 10], window=(-0.2, 1), bin_size=0.2, method="pooled"
    )
    assert found.n_trials.tolist() == [[0, 2, 2, 1, 1, 1]]
    np.testing.assert_allclose(found.rate[0].magnitude, [np.nan, 37.5, 37.5, 50, 50, 50])
    assert np.isnan(found.values[0, 0]) and np.nanmax(found.values) < 1e-20


@pytest.mark.parametrize("method", ["EX", "IN", "CN", "pooled", "rescaled"])
@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_no_pair_crosses_a_nan_or_a_step_back(method):
    late, early = np.arange(0.55, 0.99, 0.01), np.arange(0.001, 0.2, 0.01)
    spikes = np.r_[late, early, np.nan, early + 0.3]
    found = neo_lv.time_resolved(spikes, events=[0], window=(0, 1), bin_size=1, method=method)
    assert found.values.item() < 1e-20 and found.n_pairs.item() == len(spikes) - 7


def test_rescaled_beats_the_paper_s_methods_when_the_rate_oscillates(rng):
    trains, events = experiment(oscillating, 4, 40, rng)
    errors = {
        method: np.sqrt(
            np.nanmean(
                (neo_lv.time_resolved(trains, events=events, method=method, **BINS).values - 1 / 3)
                ** 2
            )
        )
        for method in ("EX", "IN", "CN", "rescaled")
    }
    assert errors.pop("rescaled") <= 0.4 * min(errors.values())


def test_a_very_wide_smoothing_makes_rescaled_pooled(rng):
    trains, events = experiment(step, 4, 2, rng)
    wide, pooled = (
        neo_lv.time_resolved(trains, events=events, **BINS, **o)
        for o in ({"smoothing": 1e4}, {"method": "pooled"})
    )
    np.testing.assert_allclose(wide.values, pooled.values, rtol=1e-6)


@pytest.mark.parametrize("rate", [steady, step, oscillating])
@pytest.mark.parametrize("shape", [1, 4])
def test_intervals_cover_and_a_change_of_rate_raises_no_alarm(rate, shape, rng):
    trains, events = experiment(rate, shape, 400, rng)
    found, truth = neo_lv.time_resolved(trains, events=events, **BINS), 3 / (2 * shape + 1)
    assert 0.92 <= np.mean((found.ci_low <= truth) & (truth <= found.ci_high)) <= 0.97
    assert np.mean(found.p_change < 0.05) <= 0.07


@pytest.mark.parametrize(
    ("measure", "method"), [("lv", "EX"), ("ir", "IN"), ("lv", "CN"), ("cv", "CN")]
)
def test_the_other_methods_intervals_cover_what_they_estimate(measure, method, rng):
    trains, events = experiment(lambda t: 2 * steady(t), 2, 200, rng)
    found = neo_lv.time_resolved(trains, events=events, measure=measure, method=method, **BINS)
    assert (
        0.92
        <= np.mean((found.ci_low <= found.values.mean()) & (found.values.mean() <= found.ci_high))
        <= 0.97
    )


def test_a_change_of_shape_is_found(rng):
    (before, events), (after, _) = (experiment(steady, shape, 50, rng) for shape in (1, 4))
    trains = [
        np.sort(np.r_[a[a % 3 < 1.5], b[b % 3 >= 1.5]])
        for a, b in zip(map(np.asarray, before), map(np.asarray, after), strict=True)
    ]
    assert (neo_lv.time_resolved(trains, events=events, **BINS).p_change < 0.05).all()


def test_choice_of_trials_conditions_and_minimum_rate(example):
    options = {"events": "trials/cue_time", "method": "IN", **BINS}
    both = neo_lv.time_resolved_by(example, "stimulus", **options)
    assert list(both) == ["blank", "grating"]
    for choice in (np.arange(80) % 2 == 1, range(1, 80, 2), slice(1, None, 2)):
        assert neo_lv.time_resolved(example, trials=choice, **options) == both["blank"]
    given = neo_lv.time_resolved(example, **options | {"events": 4.0 + 6 * np.arange(40)})
    np.testing.assert_array_equal(given.values, both["blank"].values)
    fast = neo_lv.time_resolved(example, min_rate=25 * pq.Hz, **options)
    is_slow = fast.rate.magnitude.mean(axis=1) < 25
    assert 0 < is_slow.sum() < 60 and np.array_equal(np.isnan(fast.values).all(axis=1), is_slow)


def test_summaries_and_conversions(example):
    found = neo_lv.time_resolved(example, events="trials/cue_time", step=0.05, **BINS)
    assert found.interval_correlation[3] == pytest.approx(
        stats.pearsonr(found.values[3], found.mean_isi[3].magnitude)[0]
    )
    row = found.population(by=["a", "b"] * 30).query("group == 'b'").iloc[2]
    expected = stats.ttest_1samp(found.values[1::2, 2], 0).confidence_interval()
    assert (row["ci_low"], row["ci_high"], row["n_units"]) == pytest.approx((*expected, 30))
    signal = found.to_neo()
    np.testing.assert_array_equal(signal.magnitude, found.values.T)
    np.testing.assert_allclose(signal.times.rescale("s").magnitude, found.times.magnitude)
    assert found.to_dataframe().loc[3, "lv"].tolist() == found.values[3].tolist()
    assert "60 units x 19 bins" in repr(found) and pickle.loads(pickle.dumps(found)) == found


def test_untidy_trials(tmp_path, trains):
    starts = 2.0 + 4 * np.arange(6)
    cue = np.array([1, 1.1, np.nan, 1.2, np.nan, 1])
    trials = {
        "start_time": starts,
        "stop_time": starts * np.nan,
        "cue": cue,
        "good": [True] * 5 + [False],
        "label": list("abcdef"),
    }
    path = make_file(tmp_path / "a.nwb", trains, trials=trials)
    with pytest.warns(NeoLVWarning, match="2 of 6 events are NaN"):
        found = neo_lv.time_resolved(path, events="trials/cue", relative_to="start_time", **BINS)
    assert found.events.magnitude.tolist() == [3, 7.1, 15.2, 23]
    with pytest.warns(NeoLVWarning) as caught:
        neo_lv.time_resolved(path, events="trials/cue", **BINS)
    assert "relative_to='start_time'" in str(caught[0].message)
    with read(path) as file:
        assert (
            len(
                neo_lv.time_resolved(file, events="trials/start_time", trials="good", **BINS).events
            )
            == 5
        )
    for events, words in {
        "epochs/cue": "It has 'trials'",
        "trials/go": "'cue'",
        "trials/label": "one time per row",
        "trials": "TABLE/COLUMN",
    }.items():
        with pytest.raises(NeoLVError, match=words):
            neo_lv.time_resolved(path, events=events, **BINS)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": (1, 0)}, "start < stop"),
        ({"window": (500, 501)}, "holds no trial"),
        ({"bin_size": 0}, "above 0"),
        ({"bin_size": 100}, "longer than the window"),
        ({"bin_size": 1e-12}, "limit"),
        ({"step": -1}, "above 0"),
        ({"method": "best"}, "'EX', 'IN'"),
        ({"measure": "cv"}, "EX, IN or CN"),
        ({"measure": "lvr"}, "'lv', 'ir'"),
        ({"events": []}, "no trial"),
        ({"events": [np.nan]}, "no trial"),
        ({"trials": [5]}, "from 0 to 1"),
        ({"trials": [1, 1]}, "twice"),
        ({"confidence_level": 95}, "0.95"),
        ({"bins": 3}, "Unknown argument"),
    ],
)
def test_bad_requests(options, words, trains):
    with pytest.raises(NeoLVError, match=words):
        neo_lv.time_resolved(trains, **{"events": [1, 2], **BINS, **options})


def test_spikes_locked_to_the_event_stay_regular_when_rescaled(rng):
    cut = np.arange(-0.5, 1.5, 0.025) + rng.normal(0, 0.002, (50, 80))
    rescaled, pooled = (neo_lv.time_resolved(cut, method=m, **BINS) for m in ("rescaled", "pooled"))
    assert rescaled.values.mean() == pytest.approx(pooled.values.mean(), rel=0.1)


CUT = {"window": (-0.5, 0.5), "bin_size": 0.1}
EVENTS = 1.0 + 2 * np.arange(200)


def in_cut_trials(units, events=EVENTS, **options):
    limits = events[:, None] + CUT["window"]
    return neo_lv.time_resolved(units, events=events, intervals=limits, **CUT, **options)


@pytest.mark.parametrize(("kind", "rate"), [("Poisson", 8), ("gamma 4", 4), ("bursting", 20)])
def test_steady_units_are_flat_in_cut_trials(kind, rate, rng):
    units = [hard_trains.STEADY[kind](rng, rate, 402) for _ in range(120)]
    found, pooled = (in_cut_trials(units, method=m) for m in ("rescaled", "pooled"))
    assert np.ptp(found.population()["mean"]) < 0.06 < 0.2 < np.ptp(pooled.population()["mean"])
    for p_values in (found.p_change, pooled.p_change, found.p_beyond_rate):
        assert np.mean(p_values < 0.05) <= 0.08 and not np.isnan(p_values).any()


@pytest.mark.filterwarnings("ignore:.*non_finite")
def test_trials_whose_limits_nobody_states_are_flat_too(rng):
    trials = [hard_trains.gamma(1)(rng, 8, 1) - 0.5 for _ in range(6000)]
    marked = np.concatenate([np.r_[t + 2 * k, np.nan] for k, t in enumerate(trials)])
    for source, events in ((trials, None), (marked, 2 * np.arange(6000))):
        assert neo_lv.time_resolved(source, events=events, **CUT).values == pytest.approx(
            1, abs=0.07
        )


def test_where_nothing_is_cut_nothing_is_corrected(rng):
    train = hard_trains.bursting(rng, 20, 500)
    options = {"events": EVENTS + 20, **CUT}
    rescaled = neo_lv.time_resolved(train, smoothing=1e4, **options)
    pooled = neo_lv.time_resolved(train, method="pooled", **options)
    np.testing.assert_allclose(rescaled.values, pooled.values, rtol=1e-6)


def test_a_change_is_still_found_in_cut_trials(rng):
    units = [
        hard_trains.switched(*(hard_trains.gamma(k)(rng, 20, 102) for k in (1, 4)), 2, 1, 1.9)
        for _ in range(60)
    ]
    found = in_cut_trials(units, EVENTS[:50])
    assert np.mean(found.p_change < 0.05) >= 0.95 and np.mean(found.p_beyond_rate < 0.05) >= 0.9


def test_cv_by_in_has_no_test_in_cut_trials(rng):
    with pytest.warns(NeoLVWarning, match="no test of change"):
        found = in_cut_trials([hard_trains.gamma(1)(rng, 8, 402)], method="IN", measure="cv")
    assert np.isnan(found.p_change).all() and np.isfinite(found.values).all()


@pytest.mark.parametrize("method", ["rescaled", "IN", "CN"])
def test_pauses_raise_no_alarm(method, rng):
    units = [hard_trains.pausing(rng, 8, 110) for _ in range(250)]
    found = neo_lv.time_resolved(units, events=EVENTS[:50] + 4, method=method, **CUT)
    assert np.mean(found.p_change < 0.05) <= 0.08


@pytest.mark.parametrize(
    "rate",
    [
        lambda t: np.where((t > 0.25) & (t < 0.85), 40, 2),
        lambda t: 10 + 70 * np.exp(-0.5 * ((t - 0.45) / 0.03) ** 2),
    ],
    ids=["low baseline", "sharp transient"],
)
def test_the_clock_follows_the_rate(rate, rng):
    trains, events = experiment(rate, 4, 40, rng, 200)
    found = neo_lv.time_resolved(trains, events=events, **BINS)
    assert found.values.mean(axis=0) == pytest.approx(1 / 3, abs=0.035)
    assert np.mean(found.p_change < 0.05) <= 0.1


@pytest.mark.parametrize("burst", [[0], [0, 0.004, 0.008]], ids=["dead time", "bursts"])
def test_what_only_follows_the_rate_is_not_beyond_it(burst, rng):
    drive, dead = np.tile([10, 10, 50, 10], 200) / len(burst), burst[-1] + 0.004
    leads = (
        hard_trains.after_dead_time(hard_trains.at_rate(rng, drive, 0.5), dead) for _ in range(40)
    )
    units = [np.ravel(t[:, None] + burst) for t in leads]
    found = neo_lv.time_resolved(units, events=EVENTS, **CUT)
    assert np.mean(found.p_change < 0.05) > 0.9 and np.mean(found.p_beyond_rate < 0.05) <= 0.1


def test_the_correlation_with_the_mean_interval_has_a_null(rng):
    units = [hard_trains.log_normal(rng, 20, 110) for _ in range(200)]
    found = neo_lv.time_resolved(units, events=EVENTS[:50] + 4, **CUT)
    assert found.interval_correlation.mean() > 0.15
    assert found.interval_correlation_null.mean() == pytest.approx(
        found.interval_correlation.mean(), abs=0.06
    )
    assert np.mean(found.p_interval_correlation < 0.05) <= 0.07
    slow, fast = hard_trains.gamma(1)(rng, 10, 402), hard_trains.gamma(4)(rng, 40, 402)
    both = hard_trains.switched(slow, fast, 2, 1, 1.9)
    assert neo_lv.time_resolved(both, events=EVENTS, **CUT).p_interval_correlation < 1e-6


@pytest.mark.parametrize("measure", ["lv", "cv"])
def test_in_across_one_edge_equals_brute_force(measure, rng):
    train, events = np.cumsum(rng.exponential(0.04, 900)), rng.uniform(5, 25, 14)
    found = neo_lv.time_resolved(
        train, events=events, method="IN", edges="one", measure=measure, **BINS
    )
    expected = [
        reference.in_bin(measure, "IN", [train[train >= e + s] - e for e in events], s, s + 0.1)
        for s in np.arange(10) / 10
    ]
    np.testing.assert_allclose(found.values[0], expected, rtol=1e-8)
    with pytest.raises(NeoLVError, match="'IN'"):
        neo_lv.time_resolved(train, events=events, edges="one", **BINS)
