"""A unit's change between conditions, and the population's."""

import hard_trains
import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from hypothesis import given, settings
from hypothesis import strategies as st
from nwb_files import make_file
from scipy import stats

import neo_lv

OFF = hard_trains.pieces(210, 10.0)
HALVES = {"off": OFF, "on": OFF + 10}
BOUTS = pd.DataFrame(
    [(start, stop, name) for name, rows in HALVES.items() for start, stop in rows],
    columns=["start", "stop", "state"],
).sort_values("start")


def in_turns(rng, off, on, rates=(20, 20)):
    return hard_trains.switched(off(rng, rates[0], 200), on(rng, rates[1], 200), 20, 10, 20)


@pytest.fixture
def units(rng):
    """The first becomes regular, and the second stays as it is."""
    poisson = hard_trains.gamma(1)
    return [in_turns(rng, poisson, hard_trains.gamma(4)), poisson(rng, 20, 200)]


def test_as_recorded_it_is_the_difference_of_lv_uncut(units):
    found = neo_lv.changes(units, HALVES).to_dataframe()
    off, on = (neo_lv.measure(units, intervals=own) for own in HALVES.values())
    np.testing.assert_allclose(found["difference"], on["lv_uncut"] - off["lv_uncut"])
    np.testing.assert_allclose(found["baseline_rate"], off["firing_rate"])
    for prefix in ("", "matched_"):
        assert found[f"{prefix}difference"].tolist() == pytest.approx([1 / 3 - 1, 0], abs=0.07)
    assert (found["p_beyond_rate"] < 0.05).tolist() == [True, False]
    back = neo_lv.changes(units, HALVES, baseline="on").to_dataframe()
    np.testing.assert_allclose(back["ci_low"], -found["ci_high"])


def test_the_error_is_a_plain_jackknife_over_the_bouts(units):
    def difference(kept):
        means = []
        for bouts in HALVES.values():
            gaps = [np.diff(units[1][(units[1] > a) & (units[1] < b)]) for a, b in bouts[kept]]
            means.append(np.concatenate([np.abs(np.diff(np.log(own))) for own in gaps]).mean())
        return means[1] - means[0]

    without_each = [difference(np.arange(10) != k) for k in range(10)]
    found = neo_lv.changes(units[1], HALVES, measure="ir").to_dataframe().iloc[0]
    assert found["difference"] == pytest.approx(difference(slice(None)))
    reach = stats.t.ppf(0.975, 9) * np.sqrt(9 * np.var(without_each))
    assert found["ci_high"] - found["difference"] == pytest.approx(reach, rel=0.005)


def plain_pairs(times, bouts):
    """A row for each pair: its bout, the time of its middle spike, its length and IR's term."""
    parts = []
    for bout, (start, stop) in enumerate(bouts):
        own = times[(times > start) & (times < stop)]
        a, b = np.diff(own)[:-1], np.diff(own)[1:]
        columns = {"bout": bout, "time": own[1:-1], "length": a + b, "term": np.abs(np.log(a / b))}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def plain_matched(pairs):
    classes = pairs.pivot_table("term", "class", "condition", ["mean", "count"]).dropna()
    weights = 1 / (1 / classes["count"]).sum(axis=1)
    return np.average(classes["mean"][1] - classes["mean"][0], weights=weights)


def plain_least_variance(pairs):
    """Of that mean, if terms are independent and have one variance in each class."""
    means = pairs.groupby(["class", "condition"])["term"].transform("mean")
    spreads = ((pairs["term"] - means) ** 2).groupby(pairs["class"]).mean()
    inverses = (1 / pairs.pivot_table("term", "class", "condition", "count").dropna()).sum(axis=1)
    return (spreads * inverses / inverses**2).sum() / (1 / inverses).sum() ** 2


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from([1, 5, 10]))
def test_matched_it_is_a_plain_mean_over_classes_with_a_plain_jackknife(seed, n_bouts):
    rng = np.random.default_rng(seed)
    seconds = 100 / n_bouts
    slow, fast = hard_trains.log_normal(rng, 4, 200), hard_trains.dead_time(rng, 7, 200)
    times = np.sort(np.r_[slow[slow // seconds % 2 == 0], fast[fast // seconds % 2 == 1]])
    first = np.arange(n_bouts)[:, None] * 2 * seconds + [0, seconds]
    conditions = {0: first, 1: first + seconds}

    both = [plain_pairs(times, own).assign(condition=k) for k, own in conditions.items()]
    deciles = np.array([own["length"].quantile(np.linspace(0, 1, 11)) for own in both])
    pairs = pd.concat(both, ignore_index=True)
    pairs = pairs[pairs["length"].between(deciles[:, 0].max(), deciles[:, -1].min())].copy()
    pairs["class"] = np.sort(deciles[:, 1:-1], None).searchsorted(pairs["length"] / (1 + 1e-6))
    if n_bouts == 1:  # Tenths of the time from each condition's first spike to its last.
        spans = pd.Series(times).groupby(times // 100).agg(["min", np.ptp]).to_numpy()
        start, span = spans[pairs["condition"]].T
        pairs["block"], drift = (pairs["time"] - start) * 10 // span, 0
    else:  # The slope over the turns, of which each bout has two, within conditions and classes.
        pairs["block"], pairs["turn"] = pairs["bout"], 2 * pairs["bout"] + pairs["condition"]
        residuals = pairs["term"] - pairs.groupby(["condition", "class"])["term"].transform("mean")
        turns = pairs.groupby("condition")["turn"]
        slope = stats.linregress(pairs["turn"] - turns.transform("mean"), residuals).slope
        drift = slope * turns.mean().diff()[1]
    without_each = [plain_matched(pairs[pairs["block"] != k]) for k in pairs["block"].unique()]
    variance = max((len(without_each) - 1) * np.var(without_each), plain_least_variance(pairs))
    error = np.sqrt(variance + drift**2 + 0.003**2)
    sizes = pd.crosstab(pairs["block"], pairs["condition"])
    df = (sizes.sum() ** 2 / (sizes**2).sum()).min() - 1

    found = neo_lv.changes(times, conditions, measure="ir").to_dataframe().iloc[0]
    assert found["matched_difference"] == pytest.approx(plain_matched(pairs))
    reach = found["matched_ci_high"] - found["matched_difference"]
    assert reach == pytest.approx(stats.t.ppf(0.975, df) * error)


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
@given(st.integers(0, 2**32), st.sampled_from([1.0, 10.0, 30.0, 100.0]))
def test_every_pair_is_in_one_block_however_the_train_is_broken(seed, seconds):
    rng = np.random.default_rng(seed)
    stretches = [start + hard_trains.gamma(1)(rng, 8, 130) for start in rng.permutation([0, 70])]
    times = np.insert(np.concatenate(stretches), rng.integers(500, size=5), np.nan)
    first = np.arange(0, 200, 2 * seconds)[:, None] + [0, seconds]
    found = neo_lv.changes(times, {"a": first, "b": first + seconds}).to_dataframe()
    a, b = (neo_lv.measure(times, intervals=own)["lv_uncut"] for own in (first, first + seconds))
    np.testing.assert_allclose(found["difference"], b - a, atol=1e-12)


def test_a_dead_time_changes_lv_with_the_rate_but_not_beyond_it(rng):
    make = hard_trains.dead_time
    found = neo_lv.changes([in_turns(rng, make, make, (15, 40)) for _ in range(100)], HALVES)
    table = found.to_dataframe()
    assert (table["p_value"] < 0.05).mean() > 0.9 and (
        table["p_beyond_rate"] < 0.05
    ).mean() <= 0.075
    said = str(neo_lv.compare(found))
    assert "LV (uncut) fell" in said and "beyond that of firing rate was not shown" in said


def test_a_few_pairs_that_miss_the_rare_pauses_are_no_change(rng):
    trains = [hard_trains.rarely_pausing(rng, 5, 310) for _ in range(200)]
    found = neo_lv.changes(trains, {"long": (0, 300), "short": (300, 310)}).to_dataframe()
    assert found["p_value"].count() == 200 and (found["p_value"] < 0.05).mean() <= 0.075


@pytest.mark.filterwarnings("ignore:.*(steps_back|long_silence)")
@pytest.mark.parametrize("conditions", [HALVES, {"before": (0, 100), "after": (100, 200)}])
def test_one_stray_spike_hardly_moves_the_interval(conditions, units):
    stray = np.insert(units[1], 20, 189.0 if conditions is HALVES else 99.0)
    found = neo_lv.changes([units[1], stray], conditions).to_dataframe()
    assert found["ci_high"][1] == pytest.approx(found["ci_high"][0], abs=0.01)


def test_a_clock_has_a_reason_for_its_lack_of_a_test():
    found = neo_lv.changes(np.arange(0.01, 200, 0.1), HALVES).to_dataframe().iloc[0]
    assert np.isnan(found["p_value"]) and "do not vary" in found["reason"]


def test_periods_of_unequal_length_are_no_change(rng):
    steady = [hard_trains.bursting(rng, 8, 200) for _ in range(200)]
    short = (OFF[:, :1] + [11, 13, 15, 17]).reshape(-1, 1) + [0, 1]
    found = neo_lv.changes(steady, {"long": OFF, "short": short})
    assert (found.to_dataframe()["p_value"] < 0.05).mean() <= 0.075
    assert neo_lv.compare(found).estimates["p_value"][0] > 0.05


def as_epoch(_):
    lengths = (BOUTS["stop"] - BOUTS["start"]).to_numpy() * 1000 * pq.ms
    return neo.Epoch(BOUTS["start"].to_numpy() * 1000 * pq.ms, lengths, BOUTS["state"].tolist())


def as_interval_set(_):
    import pynapple

    stops = BOUTS["stop"].to_numpy() - 1e-5  # It does not let periods touch.
    labels = {"state": BOUTS["state"].tolist()}
    return pynapple.IntervalSet(BOUTS["start"].to_numpy(), stops, metadata=labels)


def as_csv(folder):
    BOUTS.to_csv(folder / "states.csv", index=False)
    return folder / "states.csv"


@pytest.mark.parametrize("held", [as_epoch, as_interval_set, as_csv, lambda _: BOUTS])
def test_conditions_come_as_people_hold_them(held, units, tmp_path):
    found = neo_lv.changes(units, held(tmp_path)).to_dataframe()
    pd.testing.assert_frame_equal(found, neo_lv.changes(units, HALVES).to_dataframe(), rtol=1e-3)


def test_the_labels_of_an_nwb_table_are_conditions(units, tmp_path):
    trials = {"start_time": BOUTS["start"], "stop_time": BOUTS["stop"], "state": BOUTS["state"]}
    path = make_file(tmp_path / "a.nwb", units, trials=trials)
    found = neo_lv.changes(path, "trials/state").to_dataframe()
    pd.testing.assert_frame_equal(found, neo_lv.changes(units, HALVES).to_dataframe())
    with pytest.raises(neo_lv.NeoLVError, match=r"no column 'stage'.*'state'"):
        neo_lv.changes(path, "trials/stage")


def test_a_unit_that_cannot_be_tested_has_a_reason_and_spares_the_others(units):
    lost = neo.SpikeTrain(units[0][units[0] < 9], units="s", t_stop=9)
    others = [neo.SpikeTrain(own, units="s", t_stop=200) for own in ([1, 2, 11, 199], units[0])]
    found = neo_lv.changes([lost, *others], HALVES).to_dataframe()
    assert "never observed in 'on'" in found["reason"][0] and "needs 20" in found["reason"][1]
    assert found["p_value"].isna().tolist() == [True, True, False]


def test_one_long_period_each_is_said_to_hide_drift(units):
    found = neo_lv.changes(units, {"before": [(0, 100)], "drug": [(100, 200)]})
    assert found.to_dataframe()["reason"].str.contains("drift").all()
    assert "drift in time cannot be told" in str(neo_lv.compare(found))


def test_a_change_of_rate_does_not_hide_that_warning(rng):
    slow, fast = (hard_trains.gamma(30)(rng, rate, 100) for rate in (5, 50))
    found = neo_lv.changes(np.r_[slow, 100 + fast], {"before": [(0, 100)], "drug": [(100, 200)]})
    assert "like length" in found.reasons[0, 0] and found.annotations["not_alternating"] == ["drug"]


def test_a_drift_is_no_effect_of_the_condition_that_comes_second(rng):
    def drifting():
        shapes = (3 / np.linspace(0.7, 0.9, 12_000) - 1) / 2
        return np.cumsum(rng.gamma(shapes, 0.1 / shapes))

    first = hard_trains.pieces(1300, 120.0)
    found = neo_lv.changes([drifting() for _ in range(30)], {"a": first, "b": first + 120})
    population = neo_lv.compare(found).estimates
    assert (population["estimate"] > 0.01).all() and (population["p_value"] > 0.05).all()


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_the_terms_that_are_filled_in_count_in_the_error(rng):
    """Each bout begins with regular firing. Three also have lone spikes, which make no pair."""
    pieces = {
        name: (bouts[:, :1] + np.arange(10)).reshape(-1, 1) + [0, 0.8]
        for name, bouts in HALVES.items()
    }
    regular = np.arange(0.01, 200, 0.02) + rng.normal(0, 0.001, 10_000)
    lone = HALVES["on"][:3, :1] + np.arange(1.4, 10)
    times = np.sort(np.r_[regular[regular % 10 < 0.8], lone.ravel()])
    found = neo_lv.changes(times, pieces).to_dataframe().iloc[0]
    assert abs(found["difference"]) > 0.02 and found["p_value"] > 0.05


def test_bad_conditions_are_refused(units):
    for conditions, options, message in [
        ({"a": [(0, 60)], "b": [(50, 99)]}, {}, "'a' and 'b' overlap, as at 50 s"),
        ({"a": [(0, 60)]}, {}, "two or more"),
        (HALVES, {"baseline": "of"}, "baseline must be one of"),
        (HALVES, {"measure": "cv"}, "measure"),
    ]:
        with pytest.raises(neo_lv.NeoLVError, match=message):
            neo_lv.changes(units, conditions, **options)


def test_changes_are_compared_between_groups_of_animals(rng):
    facts = pd.DataFrame({"session": range(8), "subject": range(8), "line": list("wm") * 4})
    shapes = {"w": 1, "m": 2}
    parts = {
        session: neo_lv.changes(
            [in_turns(rng, hard_trains.gamma(1), hard_trains.gamma(shapes[line]))] * 2, HALVES
        )
        for session, line in facts["line"].items()
    }
    found = neo_lv.compare(neo_lv.combine(parts, facts), "line")
    recorded = found.estimates.query("rate == 'as recorded'")
    assert recorded["estimate"].tolist() == pytest.approx([3 / 5 - 1, 0], abs=0.05)
    assert recorded["n_samples"].tolist() == [4, 4] and found.differences["ci_low"].min() > 0.3


def test_a_table_of_changes_gives_no_other_matched_difference(units):
    table = neo_lv.changes(units * 2, HALVES).to_dataframe()
    with pytest.raises(neo_lv.NeoLVError, match="result of changes itself"):
        neo_lv.compare(table)
    matched = neo_lv.compare(table, measure="difference").estimates.iloc[1]
    assert np.isnan(matched["estimate"]) and "matched_difference" in matched["reason"]


def test_copies_of_one_unit_are_no_surer_than_it_is(units):
    alone = neo_lv.changes(units[1], HALVES).to_dataframe().iloc[0]
    copies = [units[1] + shift for shift in np.arange(30) * 1e-4]
    together = neo_lv.compare(neo_lv.changes(copies, HALVES)).estimates.iloc[0]
    assert together["ci_high"] - together["ci_low"] > 0.95 * (alone["ci_high"] - alone["ci_low"])


@given(st.integers(0, 2**32), st.floats(-1e4, 1e4), st.floats(0.5, 20))
def test_the_clock_s_origin_and_pace_do_not_matter(seed, origin, pace):
    times = hard_trains.log_normal(np.random.default_rng(seed), 10, 200)
    moved = {name: origin + pace * rows for name, rows in HALVES.items()}
    first = neo_lv.changes(times, HALVES).to_dataframe().iloc[0]
    second = neo_lv.changes(origin + pace * times, moved).to_dataframe().iloc[0]
    for name in ("difference", "matched_difference", "ci_low", "matched_ci_high"):
        assert second[name] == pytest.approx(first[name], abs=2e-3)
