"""Sequences, the papers' protocols, consistency, conditions, and typing on line."""

import numpy as np
import pandas as pd
import pytest
import reference
from nwb_files import make_file

import neo_lv
from neo_lv import NeoLVError, simulate


def population(rng, n_units=40, n=3200):
    shapes = np.where(np.arange(n_units) % 2, 1.0, 4.0)
    return [np.cumsum(rng.gamma(k, 0.05 / k, n)) for k in shapes]


def test_sequences_share_no_interval_and_cross_no_gap(trains):
    t = trains[1]
    found = neo_lv.sequences({"a": t, "b": t[:100]}, intervals=[(t[0], t[250]), (t[300], t[400])])
    assert (found.index.tolist(), found["sequence"].tolist()) == (["a"] * 3, [0, 1, 2])
    for name in ("lv", "cv"):
        expected = [reference.measure(name, [t[s : s + 101]]) for s in (0, 100, 300)]
        assert found[name].tolist() == pytest.approx(expected)
    assert len(neo_lv.sequences([t], length=10, max_sequences=7)) == 7
    assert neo_lv.classify(found)["n_sequences"].to_dict() == {"a": 3, "b": 0}


def test_the_2003_protocol_takes_the_middle_of_each_trial(trains):
    t = trains[1]
    trials = [(t[0], t[120]), (t[120], t[219]), (t[219], t[519])]  # Back to back; one too short.
    found = neo_lv.sequences([t], protocol="shinomoto2003", intervals=trials)
    expected = [reference.measure("lv", [t[s : s + 101]]) for s in (10, 319)]
    assert found["lv"].tolist() == pytest.approx(expected)
    assert neo_lv.classify(found)["lv"].item() == pytest.approx(np.mean(expected))


def test_the_2003_protocol_fits_sequences(rng):
    found = neo_lv.sequences(
        population(rng, 30), protocol="2003", intervals=8 * np.arange(18)[:, None] + [0, 8]
    )
    rows = neo_lv.classify(found)
    (fit,) = rows.attrs["typing"]
    assert fit["n_fitted"] == 540
    assert fit["mixture"]["means"] == pytest.approx(
        neo_lv.fit_mixture(found["lv"], 2).means, abs=1e-3
    )
    few = neo_lv.classify(found[found["row"] < 6]).attrs["typing"][0]
    assert few["mixture"] is None and "there are 6" in few["cutoffs"][0]["reason"]
    assert rows["firing_type"].tolist() == ["quasi-regular", "likely random"] * 15


def test_the_2005_protocol_takes_the_median_of_30(rng, tmp_path):
    units = population(rng)
    units[0], units[1] = units[0][:3000], units[1][:3001]
    rows = neo_lv.classify(units, protocol="shinomoto2005")
    medians = [
        np.median([reference.measure("lv", [u[s : s + 101]]) for s in range(0, 3000, 100)])
        for u in units[1:4]
    ]
    assert rows["lv"].tolist()[1:4] == pytest.approx(medians)
    assert rows["firing_type"].tolist()[:3] == ["unclassified", "likely random", "quasi-regular"]
    assert rows.attrs["typing"][0]["n_fitted"] == 39
    path = make_file(tmp_path / "a.nwb", units)
    neo_lv.annotate(path, protocol="shinomoto2005")
    stored = neo_lv.read_results(path).units
    np.testing.assert_array_equal(stored["lv_sequences"], rows["lv"])
    assert stored["firing_type"].tolist() == rows["firing_type"].tolist()
    assert stored["lv"].tolist() == neo_lv.measure(units)["lv"].tolist()


def test_consistency_by_hand(rng):
    table = neo_lv.sequences(population(rng), max_sequences=30)
    found = neo_lv.consistency(table, pair=(0, 14), model="published").loc["lv"]
    lv = table["lv"].to_numpy().reshape(40, 30)
    assert found["correlation"] == pytest.approx(np.corrcoef(lv[:, 0], lv[:, 14])[0, 1])
    assert found["sd_within"] == pytest.approx(lv.std(axis=1, ddof=1).mean())
    assert found["sd_between"] == pytest.approx(lv.mean(axis=1).std(ddof=1))
    assert found["sd_total"] == pytest.approx(lv.std(ddof=1))
    assert found["f"] == pytest.approx(
        30 * lv.mean(axis=1).var(ddof=1) / lv.var(axis=1, ddof=1).mean()
    )
    types = [np.digitize(x, [0.59, 1.25]) for x in (lv, lv.mean(axis=1, keepdims=True))]
    assert found["mistyped"] == np.mean(types[0] != types[1]) > 0
    assert found["correlation"] > 0.9 and found["p_value"] < 1e-20


def test_identical_units_have_nothing_of_their_own(rng):
    found = neo_lv.consistency(
        neo_lv.sequences(np.cumsum(rng.exponential(0.05, (400, 1001)), axis=1))
    ).loc["lv"]
    assert abs(found["correlation"]) < 0.15 and found["f"] == pytest.approx(1, abs=0.2)
    assert found["sd_within"] == pytest.approx(0.109, abs=0.006)


def test_too_few_sequences_give_nan_with_the_reason(trains):
    for units in ([trains[0]], [t[:50] for t in trains]):
        found = neo_lv.consistency(neo_lv.sequences(units))
        assert (
            found[["correlation", "f"]].isna().all(axis=None)
            and found["reason"].str.contains("two units").all()
        )
    with pytest.raises(NeoLVError, match="sequences"):
        neo_lv.consistency(neo_lv.measure(trains))


def test_conditions_with_and_without_joining(trains):
    on = 2.0 * np.arange(14)[:, None] + [0, 1]
    joined = neo_lv.compare_conditions(trains, {"on": on, "off": on + 1}, join=True)
    with pytest.warns(neo_lv.NeoLVWarning, match="in 'off': short_runs in 1 of 3"):
        apart = neo_lv.compare_conditions(trains, {"on": on, "off": on + 1})
    assert apart["off", "short_runs"].tolist() == [0, 0, 1]
    for unit, t in enumerate(trains):
        assert apart.loc[unit, ("off", "lv")] == pytest.approx(
            reference.measure("lv", reference.runs(t, (on + 1).tolist()))
        )
        laid_out = np.concatenate([t[(t >= a) & (t <= b)] - a + i for i, (a, b) in enumerate(on)])
        assert joined.loc[unit, ("on", "ir")] == pytest.approx(reference.measure("ir", [laid_out]))
    assert apart.attrs["correlations"][0]["r"] == pytest.approx(
        apart["on", "lv"].corr(
            apart["off", "lv"].mask([False, False, True], apart["off", "lv_uncut"])
        )
    )
    assert (
        neo_lv.measure(trains, intervals=on, join=True)["lv"].tolist()
        == joined["on", "lv"].tolist()
    )
    assert (
        len(neo_lv.sequences(trains, intervals=on))
        == 0
        < len(neo_lv.sequences(trains, intervals=on, join=True))
    )


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_joining_closes_gaps_but_not_breaks():
    times = [0.2, 0.5, 1.0, 5.0, 5.1, np.nan, 5.5, 5.6, 5.9]
    row = neo_lv.measure(times, intervals=[(0, 1), (5, 6)], join=True).iloc[0]
    assert row["lv"] == pytest.approx(
        reference.measure("lv", [[0.2, 0.5, 1.0, 1.1], [1.5, 1.6, 1.9]])
    )


def test_a_stimulus_moves_the_mean_interval_and_not_lv():
    trains = simulate.gamma([60, 30] * 200, 3, t_stop=400, n_trains=5)
    on = 2.0 * np.arange(200)[:, None] + [0, 1]
    means = neo_lv.compare_conditions(
        trains, {"on": on, "off": on + 1}, measures=["lv", "mean_isi"]
    ).mean()
    assert [means["on", "lv"], means["off", "lv"]] == pytest.approx([3 / 7] * 2, abs=0.015)
    assert means["off", "mean_isi"] / means["on", "mean_isi"] == pytest.approx(2, rel=0.03)


def test_periods_may_differ_between_units(trains):
    own = pd.Series([np.array([[0.0, 9.0]]), np.empty((0, 2)), np.array([[5.0, 20.0]])])
    found = neo_lv.compare_conditions(trains, {"own": own, "all": (0, 99)})["own", "lv"]
    assert found.tolist() == pytest.approx(
        [neo_lv.lv(trains[0], intervals=(0, 9)), np.nan, neo_lv.lv(trains[2], intervals=(5, 20))],
        nan_ok=True,
    )


@pytest.mark.parametrize("model", [None, "prefrontal"])
def test_typing_on_line_equals_the_batch(model, trains):
    typer = neo_lv.OnlineTyper(model)
    assert np.isnan(typer.lv) and typer.firing_type == "unclassified"
    for n, spike in enumerate(trains[2][:150], 1):
        typer.feed(spike)
        if n in (3, 100, 101, 150):
            row = neo_lv.classify(neo_lv.measure(trains[2][:n]), model=model).iloc[0]
            assert typer.firing_type == row["firing_type"]
            expected = row[["lv", "lv_se", "firing_type_confidence"]].tolist()
            assert [typer.lv, typer.lv_se, typer.confidence] == pytest.approx(expected, nan_ok=True)


def test_concatenated_tables_of_sequences_are_refused(trains):
    both = pd.concat([neo_lv.sequences(trains), neo_lv.sequences(trains[::-1])])
    for analysis in (neo_lv.classify, neo_lv.consistency):
        with pytest.raises(NeoLVError, match="concatenated"):
            analysis(both)


def test_the_error_from_two_sequences_covers(rng):
    rows = neo_lv.classify(neo_lv.sequences(np.cumsum(rng.exponential(0.05, (1000, 201)), axis=1)))
    assert np.mean(abs(rows["lv"] - 1) < 1.96 * rows["lv_se"]) > 0.93


def test_consistency_takes_every_pair_of_sequences(rng):
    from itertools import permutations

    table = neo_lv.sequences(population(rng), max_sequences=5)
    pairs = [pair for _, lv in table.groupby("row")["lv"] for pair in permutations(lv, 2)]
    found = neo_lv.consistency(table, rng=1).loc["lv"]
    assert found["correlation"] == pytest.approx(np.corrcoef(np.transpose(pairs))[0, 1])
    assert found["ci_low"] < found["correlation"] < found["ci_high"]
    drawn = {neo_lv.consistency(table, "lv", pair="random", rng=k).iloc[0, 0] for k in range(2)}
    assert len(drawn) == 2


def test_conditions_by_their_first_intervals(trains):
    t = trains[1]
    conditions = {"a": [(t[0], t[60]), (t[100], t[300])], "b": (t[400], t[450])}
    found = neo_lv.compare_conditions([t], conditions, length=100).iloc[0]
    assert found["a", "lv"] == pytest.approx(reference.measure("lv", [t[:61], t[100:141]]))
    assert (found["a", "n_isi"], found["b", "n_isi"]) == (100, 0) and np.isnan(found["b", "lv"])
