import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from figures import assert_legend_is_clear, legend_texts, ticks
from matplotlib.colors import to_hex

import neo_lv
from neo_lv import plot

EVENTS = {"events": "trials/cue_time", "window": (-0.2, 0.4)}


@pytest.fixture(scope="module")
def rows(example):
    return neo_lv.classify(neo_lv.measure(example, columns="location"))


FIGURES = {
    "histogram": lambda f, rows, **ax: plot.lv_histogram(rows, **ax),
    "any histogram": lambda f, rows, **ax: plot.histogram(rows, "cv2", **ax),
    "scatter": lambda f, rows, **ax: plot.scatter(rows, "ir", "lvr", **ax),
    "population": lambda f, rows, **ax: plot.population(
        neo_lv.time_resolved(f, **EVENTS, bin_size=0.2), by=rows["firing_type"], **ax
    ),
    "cv": lambda f, rows, **ax: plot.cv_against_lv(rows, **ax),
    "groups": lambda f, rows, **ax: plot.lv_by_group(rows, "location", **ax),
    "rasters": lambda f, rows, **ax: plot.rasters(f, rows, **ax),
    "widths": lambda f, rows, **ax: plot.width_against_lv(rows, neo_lv.spike_widths(f), **ax),
    "sequences": lambda f, rows, **ax: plot.sequence_against_sequence(
        neo_lv.sequences(f), typed=rows, **ax
    ),
    "responses": lambda f, rows, **ax: neo_lv.responses(f, **EVENTS).plot(
        latency_window=(-0.2, 0.3), **ax
    ),
}


@pytest.mark.parametrize("name", FIGURES)
def test_each_figure_draws_where_asked_in_the_colours_of_the_types(name, example, rows):
    figure, ax = plt.subplots()
    assert FIGURES[name](example, rows, ax=ax) is ax and len(plt.get_fignums()) == 1
    figure.canvas.draw()
    assert ax.get_xlabel() and (ax.get_ylabel() or ax.get_yticklabels())
    pixels = (
        np.unique(np.asarray(figure.canvas.buffer_rgba())[..., :3].reshape(-1, 3), axis=0) / 255
    )
    for color in list(plot.COLORS.values())[:3]:
        wanted = np.array([int(to_hex(color)[i : i + 2], 16) for i in (1, 3, 5)]) / 255
        assert np.abs(pixels - wanted).max(axis=1).min() < 0.21


def test_the_histogram_shows_every_unit_and_the_cutoffs(rows):
    ax = plot.lv_histogram(rows)
    assert sum(bar.get_height() for bar in ax.patches) == 60
    marks = [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == ":"]
    assert marks == [cutoff["value"] for cutoff in rows.attrs["typing"][0]["cutoffs"]]
    by_layer = neo_lv.classify(rows, by="location")
    shown = sum(bar.get_height() for bar in plot.lv_histogram(by_layer, group="layer 4").patches)
    assert shown == (rows["location"] == "layer 4").sum()


def test_a_time_course_has_rate_and_raster_also_when_read_back(example, tmp_path):
    neo_lv.annotate(example, output=tmp_path / "a.nwb", align=EVENTS | {"bin_size": 0.1})
    course = neo_lv.read_results(tmp_path / "a.nwb").time_courses["lv_rescaled"]
    measure, rate, raster = course.plot(unit=7)
    assert measure.lines[0].get_ydata().tolist() == course.values[7].tolist()
    assert (rate.get_ylabel(), raster.get_xlabel()) == ("Rate (Hz)", "Time from event (s)")
    assert len(raster.collections[0].get_segments()) == round(
        float(course.rate[7].sum()) * 0.1 * 80
    )
    (tmp_path / "a.nwb").unlink()
    assert len(course.plot(row=7)) == 2
    with pytest.raises(neo_lv.NeoLVError, match="0 units have the id"):
        course.plot(unit=99)


def test_the_other_results_draw_themselves(example, trains):
    found = neo_lv.interval_histograms(trains, n_shuffles=19)
    ax = found.plot(row=1, ax=plt.subplots()[1])
    assert ax.patches[0].get_data().values.tolist() == found.autocorrelation[1].tolist()
    assert "selected time, 40 ms" in ax.get_legend_handles_labels()[1]
    assert len(neo_lv.time_resolved(trains, window=(0, 9), bin_size=1).plot()) == 3
    assert "ms" in neo_lv.fit_latency(range(9), [0, 0, 0, 0, 0, 1, 2, 3, 4]).plot().get_title(
        "left"
    )
    assert (
        len(
            neo_lv.stimulus_responses(example, "stimulus", baseline=(-0.8, -0.2), **EVENTS)
            .plot()
            .patches
        )
        == 2
    )


def test_labels_stay_text_and_nothing_is_no_error(rows):
    ax = plot.lv_by_group(rows, [r"$\broken{$", "a\x1b[2J"] * 30)
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        r"\$\broken{\$" "\n30 units",
        r"a\x1b[2J" "\n30 units",
    ]
    empty = neo_lv.classify(neo_lv.measure([[1.0]]))
    for ax in (plot.lv_histogram(empty), plot.cv_against_lv(empty), plot.rasters([[1.0]], empty)):
        ax.figure.canvas.draw()
        assert not ax.patches and not ax.collections
        assert any(text.get_text().endswith(".") for text in ax.texts)


RESULTS = {
    "course": lambda f, rows, **ax: neo_lv.time_resolved(f, **EVENTS, bin_size=0.2).plot(**ax),
    "lags": lambda f, rows, **ax: neo_lv.interval_histograms(f).plot(**ax),
    "stimuli": lambda f, rows, **ax: neo_lv.stimulus_responses(
        f, "stimulus", baseline=(-0.8, -0.2), **EVENTS
    ).plot(**ax),
    "many groups": lambda f, rows, **ax: plot.histogram(rows, by=np.arange(60) % 30, **ax),
    "many conditions": lambda f, rows, **ax: neo_lv.responses(
        f, **EVENTS, conditions=np.arange(80) % 7
    ).plot(**ax),
}


@pytest.mark.parametrize("name", FIGURES | RESULTS)
def test_no_legend_covers_data_or_leaves_the_figure(name, example, rows):
    draw = (FIGURES | RESULTS)[name]
    assert_legend_is_clear(np.ravel(draw(example, rows))[0].figure)
    figure, (left, _) = plt.subplots(1, 2, figsize=(12, 4))  # With no layout engine.
    draw(example, rows, ax=left)
    assert_legend_is_clear(figure)


def test_colour_tells_the_group_and_style_or_panel_the_condition(example):
    found = neo_lv.responses(example, **EVENTS, conditions=np.arange(80) % 7)
    ax = found.plot()
    assert legend_texts(ax) == [
        *(f"{name} (20 units)" for name in list(plot.COLORS)[:3]),
        *"0123456",
    ]
    assert len({(line.get_color(), str(line._dash_pattern)) for line in ax.lines[:21]}) == 21
    figure, panels = plt.subplots(2, 4, figsize=(10, 5), sharey=True, layout="constrained")
    assert found.plot(ax=panels) is panels
    assert [panel.get_title("left") for panel in panels.flat] == [*"0123456", ""]
    own = found.rates.magnitude[np.array(found.conditions) == 6]
    assert np.array_equal([line.get_ydata() for line in panels[1, 2].lines[:3]], own)
    assert_legend_is_clear(figure)
    with pytest.raises(neo_lv.NeoLVError, match="one axes, or 7"):
        found.plot(ax=panels[0])


def test_groups_get_different_labels_in_every_figure(example, rows):
    names = [f"{'x' * 40}; probe: {probe}; {'y' * 40}" for probe in "AB"]
    course = neo_lv.time_resolved(example, **EVENTS, bin_size=0.2)
    counted = ["probe: A (30 units)", "probe: B (30 units)"]
    assert legend_texts(plot.histogram(rows, by=names * 30)) == counted
    assert legend_texts(plot.population(course, by=names * 30)) == counted
    assert ticks(plot.lv_by_group(rows, names * 30)) == ["probe: A 30 units", "probe: B 30 units"]
    responses = neo_lv.responses(example, **EVENTS, conditions=names * 40).plot()
    assert legend_texts(responses)[3:] == ["probe: A", "probe: B"]
    stimuli = neo_lv.stimulus_responses(example, names * 40, baseline=(-0.8, -0.2), **EVENTS)
    assert [t.get_text() for t in stimuli.plot().get_xticklabels()] == ["probe: A", "probe: B"]


def test_the_histogram_of_several_fits_tells_shared_cutoffs_from_others(rows):
    typed = neo_lv.classify(rows, by="location")
    typed.attrs["typing"][0]["cutoffs"][0] |= {"value": 0.7, "origin": "fitted"}
    ax = plot.lv_histogram(typed)
    assert sorted(line.get_xdata()[0] for line in ax.lines) == [0.59, 0.7, 1.25]
    assert [text.get_text() for text in ax.texts] == ["1.25\npublished"]
    assert legend_texts(ax).count("cutoff of some groups") == 1


@pytest.mark.parametrize(
    "values",
    [
        np.random.default_rng(0).normal(1, 0.02, 40),
        np.random.default_rng(0).lognormal(0, 3, 5000),
        np.r_[np.zeros(90), np.linspace(0, 0.3, 10), np.nan, np.inf],
        np.arange(70) / 10 - 0.3,
    ],
)
def test_bins_suit_the_data_and_lose_no_unit(values):
    bars = plot.histogram(pd.DataFrame({"x": values}), "x").patches
    known = values[np.isfinite(values)]
    assert sum(bar.get_height() for bar in bars) == len(known)
    assert 5 <= np.ptp(known) / bars[0].get_width() <= 100


def test_a_histogram_by_group_shows_shares_and_keeps_units_without_a_label():
    table = pd.DataFrame({"lv": [1.0, 1, 1, 2, np.nan], "area": ["a", "a", "a", None, "b"]})
    ax = plot.histogram(table, by="area")
    assert legend_texts(ax) == ["a (3 units)", "b (0 units)", "no label (1 unit)"]
    assert [outline.get_data().values.max() for outline in ax.patches] == [100, 0, 100]


def test_a_scatter_takes_columns_conditions_and_values(trains, rows):
    table = neo_lv.compare_conditions(trains, {"early": (0, 10), "late": (10, 20)})
    ax = plot.scatter(table, ("early", "lv"), ("late", "lv"))
    assert np.array_equal(ax.collections[0].get_offsets(), table.xs("lv", axis=1, level=1))
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.lines)) == ("LV, early", "LV, late", 1)
    assert not plot.scatter(table, ("early", "lv"), [1, 2, 3]).lines
    assert plot.scatter(rows, "lv", rows["lv"][::-1]).get_title("right") == "r = 1.00, 60 units"
    for wrong in ("early", ("soon", "lv")):
        with pytest.raises(neo_lv.NeoLVError, match=r"\(condition, measure\)"):
            plot.scatter(table, wrong, ("late", "lv"))


def test_the_population_course_is_each_group_s_mean(example):
    course = neo_lv.time_resolved(example, **EVENTS, bin_size=0.2)
    ax = plot.population(course, by=[None] * 20 + ["a"] * 40)
    assert legend_texts(ax) == ["a (40 units)", "no label (20 units)"]
    assert np.allclose(ax.lines[1].get_ydata(), np.nanmean(course.values[:20], axis=0))
    assert legend_texts(plot.population(course)) == ["60 units"]


def test_the_population_course_of_a_filtered_table_has_only_its_units(example):
    course = neo_lv.time_resolved(example, **EVENTS, bin_size=0.2)
    labels = pd.Series(["a"] * 30 + ["b"] * 20 + [None] * 10, pd.Index(range(60), name="id"))
    for kept, groups in (
        (labels[10:50], {"a (20 units)": slice(10, 30), "b (20 units)": slice(30, 50)}),
        (labels[40:], {"b (10 units)": slice(40, 50), "no label (10 units)": slice(50, 60)}),
    ):
        ax = plot.population(course, by=kept)
        assert legend_texts(ax) == list(groups)
        for line, rows in zip(ax.lines, groups.values(), strict=False):
            assert np.allclose(line.get_ydata(), np.nanmean(course.values[rows], axis=0))


def test_each_interval_histogram_gets_a_panel(trains):
    found = neo_lv.interval_histograms(trains)
    for panel, name in zip(found.plot(), ("autocorrelation", "cih", "tcih", "isi"), strict=True):
        (outline,) = panel.patches
        assert np.array_equal(outline.get_data().values, getattr(found, name)[0])


def test_rasters_name_their_units_and_show_where_a_row_ends(trains):
    units = {"whole": trains[0], "broken": np.insert(trains[0], np.arange(0, 600, 20), np.nan)}
    with pytest.warns(neo_lv.NeoLVWarning, match="non_finite"):
        ax = plot.rasters(units, neo_lv.classify(neo_lv.measure(units)))
    names = [label.get_text().split()[0] for label in ax.get_yticklabels()]
    ends = [bar.get_x() for bar in ax.patches]
    assert dict(zip(names, ends, strict=True)) == {"whole": 50, "broken": 19}


def test_stimuli_have_standard_errors_over_trials():
    spikes = [1.1, 3.1, 3.2, 3.3, 5.5]
    found = neo_lv.stimulus_responses(
        [spikes], list("aab"), events=[1, 3, 5], window=(0, 1), baseline=(-1, 0), intervals=(0, 6)
    )
    assert np.array_equal(found.errors.rescale("Hz").magnitude, [[1, np.nan]], equal_nan=True)
    assert found.plot().collections[0].get_segments()[0].tolist() == [[0, 1], [0, 3]]


def test_a_filtered_and_sorted_table_still_goes_with_its_source(example, rows):
    some = rows[rows["firing_type"] == "quasi-regular"].sort_values("cv")[:4]
    ax, whole = plot.rasters(example, some), plot.rasters(example, some.sort_index())
    ticks = {tick.get_text() for tick in ax.get_yticklabels()}
    assert ticks == {f"{unit} ({lv:.2f})" for unit, lv in some["lv"].items()}
    for ours, theirs in zip(ax.collections, whole.collections, strict=True):
        np.testing.assert_array_equal(ours.get_segments(), theirs.get_segments())
    ax = plot.sequence_against_sequence(neo_lv.sequences(example), typed=some)
    (typed,) = (c.get_offsets() for c in ax.collections if c.get_label() == "quasi-regular")
    assert len(typed) == 4 and typed.max() < 0.8


def test_the_map_and_the_estimates_show_the_results(rng):
    table = pd.DataFrame({"lv": rng.normal(np.repeat([0.6, 0.6, 1.4], 200), 0.2)})
    areas = np.repeat(["M1", "PMd", "$TE$"], 200)
    found = neo_lv.group_distances(table, areas, measure="lv")
    ax = found.plot()
    np.testing.assert_allclose(ax.collections[0].get_offsets(), found.coordinates)
    named = {text.get_text().replace("\\", ""): tuple(text.xy) for text in ax.texts}
    assert named == {name: tuple(xy) for name, xy in found.coordinates.iterrows()}
    tests = neo_lv.compare_groups(table, areas, samples=np.arange(600) % 5)
    ax = plot.group_estimates(tests)
    np.testing.assert_allclose(ax.lines[0].get_xdata().astype(float), [1.4, 0.6, 0.6], atol=0.05)
    assert ticks(ax)[1] == "M1 5 samples"
    with pytest.raises(ValueError, match="samples="):
        plot.group_estimates(neo_lv.compare_groups(table, areas))
