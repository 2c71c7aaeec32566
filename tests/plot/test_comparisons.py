"""The figures of `compare` and of `changes`."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from figures import assert_apart, assert_legend_is_clear, inches_wide, legend_texts, notes, ticks

import neo_lv

MINUS = "\u2212"
STARTS = np.arange(0, 100, 10.0)[:, None]
CONDITIONS = {"off": STARTS + np.array([0, 5]), "on": STARTS + np.array([5, 10])}


def study(rng, areas, n_animals, n_each=4):
    cells = [(area, k, n) for k, area in enumerate(areas) for n in range(n_animals)] * n_each
    table = pd.DataFrame(cells, columns=["area", "k", "subject"])
    lv = rng.normal(0.7 + 0.02 * (table["k"] * 7 % 30), 0.1)
    return table.assign(lv=lv, firing_rate=rng.lognormal(2, 0.5, len(table)))


def marks(ax, label):
    """The place of each estimate with this label, and the ends of its interval."""
    lines = list(ax.lines)
    places = [i for i, line in enumerate(lines) if line.get_label() == label]
    return [[*lines[i].get_xdata(), *lines[i - 1].get_xdata()] for i in places]


def points(ax, label):
    layers = [layer.get_offsets() for layer in ax.collections if layer.get_label() == label]
    return np.sort(np.ma.concatenate(layers)[:, 0].compressed())


def test_a_comparison_shows_units_animals_and_the_intervals_of_its_tables(rng):
    table = study(rng, ["M1", "V1"], 5)
    found = neo_lv.compare(table, "area")
    left, right = found.plot()
    assert ticks(left) == ["M1 5 animals, 20 units", "V1 5 animals, 20 units"]
    assert (ticks(right), right.get_xlabel()) == ([f"V1 {MINUS} M1"], "Difference in LV")
    np.testing.assert_allclose(points(left, "unit"), np.sort(table["lv"]))
    means = table.groupby(["area", "subject"])["lv"].mean()
    np.testing.assert_allclose(points(left, "mean of one animal"), np.sort(means))
    estimates = found.estimates[["estimate", "ci_low", "ci_high"]][:2]
    np.testing.assert_allclose(marks(left, "as recorded"), estimates)
    drawn = marks(right, "as recorded") + marks(right, "at matched rate")
    np.testing.assert_allclose(drawn, found.differences[["difference", "ci_low", "ci_high"]])
    assert_legend_is_clear(left.figure)
    _, alone = plt.subplots()
    assert found.plot(ax=alone) is alone


def test_two_animals_intervals_are_called_what_they_are(rng):
    for ax in neo_lv.compare(study(rng, ["M1", "V1"], 2, 10), "area").plot():
        assert "both animals" in ax.get_title("left") and marks(ax, "as recorded")


def test_thirty_areas_are_all_shown_in_order_of_their_means(rng):
    left, right = neo_lv.compare(study(rng, [f"area {n}" for n in range(30)], 4), "area").plot()
    means = [mean for mean, *_ in marks(left, "as recorded")]
    assert len(means) == 30 and means == sorted(means)
    assert left.get_ylabel() == "Group (animals; units)" and ticks(left)[0].endswith("(4; 16)")
    assert "15 of 435" in right.get_title("left") and "not adjusted" in right.get_title("left")
    for ax in (left, right):
        assert_apart(ax.get_yticklabels())
        assert inches_wide(ax) > 2


def test_long_names_stay_text_and_leave_room(rng):
    areas = [r"$\broken{$ cortex of the left side", "_the ventral nucleus of the thalamus", "V1"]
    for ax in neo_lv.compare(study(rng, areas, 4), "area").plot():
        assert inches_wide(ax) > 2
        assert_apart(ax.get_yticklabels())


def test_a_missing_interval_is_explained(rng):
    table = study(rng, ["M1", "V1"], 4)
    _, right = neo_lv.compare(table.drop(columns="firing_rate"), "area").plot()
    assert notes(right).startswith("None at matched rate")
    _, right = neo_lv.compare(table.query("area == 'M1' or subject == 0"), "area").plot()
    assert "No interval: 'V1' has 1 animal" in notes(right)


@pytest.fixture(scope="module")
def changes():
    sessions = {
        f"s{n}": neo_lv.changes(
            neo_lv.simulate.gamma(20, t_stop=100, n_trains=3, rng=n), CONDITIONS
        )
        for n in range(6)
    }
    facts = {"session": list(sessions), "subject": list("abcdef"), "line": [1, 2] * 3}
    return neo_lv.combine(sessions, pd.DataFrame(facts))


def test_changes_show_each_pair_each_animal_and_the_change_of_rate(changes):
    left, right = changes.plot()
    table = changes.to_dataframe()
    pairs = [line.get_ydata() for line in left.lines if len(line.get_ydata())]
    np.testing.assert_allclose(pairs[:18], table[["baseline_value", "value"]])
    np.testing.assert_allclose(pairs[18:], changes.values.reshape(6, 3, 2).mean(axis=1))
    expected = np.c_[table["firing_rate"] / table["baseline_rate"], table["difference"]]
    np.testing.assert_allclose(right.collections[0].get_offsets(), expected)
    assert (left.get_ylabel(), right.get_xlabel()) == ("LV, uncut", "Ratio of rates, on / off")
    assert [label.get_text() for label in right.get_xticklabels()] == ["1/2", "1", "2"]
    by_line = legend_texts(changes.plot(by="line")[1])
    assert by_line == ["1 (9 units)", "2 (9 units)", "mean of one animal"]
    with pytest.raises(neo_lv.NeoLVError, match="condition must be one of 'on'"):
        changes.plot("off")


def test_compared_changes_name_the_measure_and_the_conditions(changes):
    left, right = neo_lv.compare(changes, "line").plot()
    assert left.get_xlabel() == right.get_xlabel() == "Change of LV, uncut\nfrom off to on"
    assert ticks(right) == ["1", "2", f"2 {MINUS} 1"]
    assert ticks(neo_lv.compare(changes).plot()[1]) == ["on"]


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_no_change_at_all_is_said_in_both_panels():
    left, right = neo_lv.changes([[1.0, 7.0, 99.0]], CONDITIONS).plot()
    left.figure.canvas.draw()
    assert notes(left).startswith("No unit has a change: ") and notes(right)
