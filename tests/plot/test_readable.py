"""Figures stay readable with outliers, long names and many groups."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from figures import assert_apart, assert_legend_is_clear, inches_wide, legend_texts, notes, ticks
from matplotlib.colors import to_hex

import neo_lv
from neo_lv import plot
from neo_lv.plot._names import name_points
from neo_lv.plot._style import literal, wrapped

LONG = ["Dorsolateral prefrontal cortex, area 46", "Ventral intermediate nucleus of the thalamus"]


@pytest.fixture
def table(rng):
    lv = rng.uniform(0.2, 1.7, 300)
    cv = np.r_[np.sqrt(2 * lv / (3 - lv))[:-2], 40, 95]
    return pd.DataFrame({"lv": lv, "lv_se": 0.02, "n_pairs": 2000, "cv": cv})


def share_of_axis(ax, axis, values):
    """How much of its axis the span of these values takes."""
    ax.figure.canvas.draw()
    pixels = ax.transData.transform(np.column_stack([values, values]))[:, axis]
    return np.ptp(pixels) / ax.bbox.size[axis]


def test_outliers_of_cv_are_shown_and_flatten_nothing(table):
    table.loc[0, "cv"] = 0
    ax = plot.cv_against_lv(table)
    assert ax.get_ylim()[0] == 0 and ax.get_ylim()[1] > 95 and "logarithmic" in ax.get_ylabel()
    assert share_of_axis(ax, 1, table["cv"][:-2]) > 0.35
    plain = plot.cv_against_lv(table[:-2])
    assert (plain.get_yscale(), plain.get_ylabel()) == ("linear", "CV")


def test_outliers_of_any_measure_get_a_logarithmic_axis(table):
    bars = plot.histogram(table, "cv")
    assert sum(bar.get_height() for bar in bars.patches) == 300
    assert max(bar.get_height() for bar in bars.patches) < 100
    scatter = plot.scatter(table, "cv", "lv")
    for ax in (bars, scatter, plot.lv_by_group(table, [1, 2] * 150, measure="cv")):
        assert ax.get_xscale() == "log" and share_of_axis(ax, 0, table["cv"][:-2]) > 0.2
    assert scatter.get_yscale() == "linear"


@pytest.mark.parametrize("n_units", [1, 20, 300])
def test_no_bar_straddles_a_cutoff(table, n_units):
    table.loc[:2, "lv"] = 0.59, 1.25, 0.5901
    typed = neo_lv.classify(table[:n_units])
    bars = plot.lv_histogram(typed).patches
    assert sum(bar.get_height() for bar in bars) == n_units
    assert all(bar.get_width() == pytest.approx(bars[0].get_width()) for bar in bars)
    assert bars[0].get_width() > 0.04 and not any(bar.get_y() for bar in bars)
    cutoffs = [cutoff["value"] for cutoff in typed.attrs["typing"][0]["cutoffs"]]
    for bar in bars:
        ends = bar.get_x() + np.array([1e-9, bar.get_width() - 1e-9])
        (kind,) = set(np.searchsorted(cutoffs, ends))
        assert to_hex(bar.get_facecolor()) == list(plot.COLORS.values())[kind].lower()


def test_the_legend_explains_each_mark_and_number(table):
    typed = neo_lv.classify(table)
    texts = legend_texts(plot.lv_histogram(typed))
    n_random = (typed["firing_type"] == "likely random").sum()
    assert {"cutoff", "mixture", "its components", f"likely random ({n_random} units)"} < set(texts)
    assert "median, quartiles" in legend_texts(plot.lv_by_group(table, [1, 2] * 150))


@pytest.mark.parametrize("draw", [plot.lv_by_group, plot.histogram])
def test_long_names_leave_room_for_the_data(table, draw):
    assert inches_wide(draw(table, by=LONG * 150)) > 3.6
    _, ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
    assert inches_wide(draw(table, by=LONG * 150, ax=ax)) > 3.2
    assert ax.figure.get_figwidth() == 6.4  # The user's figure keeps its size.


def test_thirty_groups_are_named_apart(table):
    areas = [f"area {n % 30}" for n in range(300)]
    ax = plot.lv_by_group(table, areas)
    assert_apart(ax.get_yticklabels())
    assert (ticks(ax)[0], ax.get_ylabel()) == ("area 0 (10)", "Group (units)")
    ax = plot.histogram(table, by=areas)
    assert_legend_is_clear(ax.figure)
    assert inches_wide(ax) > 3.6


@pytest.mark.parametrize("width", range(3, 9))
def test_a_wrapped_name_stays_text(width):
    lines = wrapped(literal(r"a$\broken{$$$x$"), width).splitlines()
    assert all(line.count("$") == line.count(r"\$") for line in lines) and len(lines) > 1


@pytest.mark.parametrize("spread", [(0.3, 0.2), (0.3, 0), (0.001, 0.001)])
def test_names_on_a_map_do_not_overlap_even_where_points_do(spread, rng):
    points = rng.normal(0, spread, (12, 2))
    _, ax = plt.subplots()
    ax.set(xlim=(-1, 1), ylim=(-1, 1))
    name_points(ax, points, [f"area {n}" for n in range(12)], "small")
    assert len(ax.texts) == 12
    assert_apart(list(ax.texts))


def test_rows_of_one_length_get_no_grey_end(trains):
    ax = plot.rasters(trains, neo_lv.classify(neo_lv.measure(trains)))
    assert not ax.patches and "row has ended" not in legend_texts(ax)


def test_an_empty_interval_histogram_says_so():
    panels = neo_lv.interval_histograms([np.arange(200) * 0.123]).plot()
    assert [bool(notes(panel)) for panel in panels] == [False, True, False, False]
    assert "No spike" in notes(neo_lv.interval_histograms([[1.0]]).plot(ax=plt.subplots()[1]))
