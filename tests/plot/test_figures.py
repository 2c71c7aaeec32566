import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex

import neo_lv
from neo_lv import plot

EVENTS = {"events": "trials/cue_time", "window": (-0.2, 0.4)}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def rows(example):
    return neo_lv.classify(neo_lv.measure(example, columns="location"))


FIGURES = {
    "histogram": lambda f, rows, **ax: plot.lv_histogram(rows, **ax),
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
    ax = found.plot(row=1)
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
        r"\$\broken{\$ (30)",
        r"a\x1b[2J (30)",
    ]
    empty = neo_lv.classify(neo_lv.measure([[1.0]]))
    for ax in (plot.lv_histogram(empty), plot.cv_against_lv(empty), plot.rasters([[1.0]], empty)):
        ax.figure.canvas.draw()
        assert not ax.patches and not ax.collections
