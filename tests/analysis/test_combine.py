"""The results of several sessions as one."""

import warnings

import hard_trains
import numpy as np
import pandas as pd
import pytest

import neo_lv

FACTS = pd.DataFrame({"session": ["b", "a", "other"], "subject": ["m2", "m1", "m3"]})
AROUND = {"events": np.arange(2.0, 58, 2), "window": (-0.5, 0.5)}
HALVES = {"off": hard_trains.pieces(60, 3), "on": hard_trains.pieces(60, 3) + 3}
ANALYSES = {
    "measure": neo_lv.measure,
    "sequences": neo_lv.sequences,
    "windows": lambda trains: neo_lv.windows(trains, 10),
    "time_resolved": lambda trains: neo_lv.time_resolved(trains, bin_size=0.25, **AROUND),
    "interval_histograms": neo_lv.interval_histograms,
    "responses": lambda trains: neo_lv.responses(trains, **AROUND),
    "changes": lambda trains: neo_lv.changes(trains, HALVES),
}


@pytest.fixture
def sessions(rng):
    return {name: [hard_trains.gamma(k)(rng, 40, 60) for k in (1, 4)] for name in "ab"}


def as_table(result):
    return result if isinstance(result, pd.DataFrame) else result.to_dataframe()


@pytest.mark.parametrize("name", ANALYSES)
def test_each_unit_keeps_its_numbers_and_gains_its_session_s_facts(name, sessions):
    parts = {session: ANALYSES[name](trains) for session, trains in sessions.items()}
    joined = neo_lv.combine(parts, FACTS)
    assert type(joined) is type(parts["a"])
    units = joined if isinstance(joined, pd.DataFrame) else joined.units
    known = units[["session", "unit_id", "subject"]].drop_duplicates()
    assert known.index.tolist() == ["a/0", "a/1", "b/0", "b/1"]
    assert known.to_numpy().tolist() == [
        ["a", 0, "m1"],
        ["a", 1, "m1"],
        ["b", 0, "m2"],
        ["b", 1, "m2"],
    ]
    if name == "responses":  # Its rows are groups of units, which are pooled anew.
        together = ANALYSES[name](sessions["a"] + sessions["b"])
        np.testing.assert_allclose(joined.rates.magnitude, together.rates.magnitude)
        return
    expected = pd.concat(map(as_table, parts.values())).select_dtypes(float)
    np.testing.assert_allclose(as_table(joined)[expected.columns], expected, atol=1e-12)


def test_windows_of_two_sessions_are_four_units(sessions):
    joined = neo_lv.combine({name: neo_lv.windows(own, 10) for name, own in sessions.items()})
    assert neo_lv.compare(joined).annotations["n_units"] == 4


def test_facts_about_single_units_go_by_their_ids(sessions):
    facts = pd.DataFrame({"session": list("bbaa"), "unit_id": [1, 0, 0, 1], "area": list("WXYZ")})
    joined = neo_lv.combine({name: neo_lv.measure(own) for name, own in sessions.items()}, facts)
    assert "".join(joined["area"]) == "YZXW"


def test_what_cannot_be_joined_is_named(sessions):
    a, b = sessions.values()
    tables = {"a": neo_lv.measure(a), "b": neo_lv.measure(b)}
    courses = {
        "a": neo_lv.time_resolved(a, bin_size=0.25, **AROUND),
        "b": neo_lv.time_resolved(b, bin_size=0.5, **AROUND),
    }
    for results, facts, message in [
        (tables | {"b": neo_lv.sequences(b)}, None, "'b' a table of sequences"),
        (tables | {"b": courses["b"]}, None, "'b' TimeResolved"),
        (courses, None, "bin_size 0.25, and 'b' has 0.5"),
        (tables, FACTS[:1], "'a'"),
        (tables, pd.concat([FACTS, FACTS[:1]]), "two rows for session 'b'"),
        (list(tables.values()), None, "dictionary"),
    ]:
        with pytest.raises(neo_lv.NeoLVError, match=message):
            neo_lv.combine(results, facts)


def test_a_session_may_lack_a_condition(sessions):
    thirds = {"off": [(0, 20)], "low": [(20, 40)], "high": [(40, 60)]}
    parts = {
        "a": neo_lv.changes(sessions["a"], thirds),
        "b": neo_lv.changes(sessions["b"], {name: thirds[name] for name in ("off", "high")}),
    }
    found = neo_lv.combine(parts).to_dataframe().loc["b/1"].set_index("condition")
    assert found.loc["high", "difference"] == parts["b"].to_dataframe().loc[1, "difference"]
    assert np.isnan(found.loc["low", "difference"]) and "not have" in found.loc["low", "reason"]


def test_a_table_that_lost_its_ids_gets_no_other_unit_s_facts(trains):
    table = neo_lv.measure(trains).iloc[::-1]
    facts = pd.DataFrame({"session": "a", "unit_id": [0, 1, 2], "area": ["M1", "V1", "S1"]})
    with_column = table.rename_axis("unit_id").reset_index()
    assert neo_lv.combine({"a": with_column}, facts)["area"].tolist() == ["S1", "V1", "M1"]
    with pytest.warns(neo_lv.NeoLVWarning, match="row numbers but no ids"):
        neo_lv.combine({"a": table.reset_index(drop=True)}, facts)


def test_units_that_were_measured_twice_are_told_of(trains):
    with pytest.warns(neo_lv.NeoLVWarning, match="6 rows but 3 ids"):
        neo_lv.combine({"a": pd.concat([neo_lv.measure(trains)] * 2)})


def test_sessions_keep_units_apart_whose_windows_do_not_collide(trains):
    table = neo_lv.windows(trains, 5, measures="lv")
    parts = {"a": table[table["window"] < 2], "b": table[table["window"] >= 2]}
    without_ids = neo_lv.combine(parts).reset_index(drop=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(neo_lv.classify(without_ids)) == 6
        neo_lv.classify(pd.concat(own.assign(session=name) for name, own in parts.items()))
    assert sum("Rows with one id differ" in str(own.message) for own in caught) == 1
