"""Figures along the recording and around an event."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from figures import assert_legend_is_clear, legend_texts, notes

import neo_lv
from neo_lv import plot

EVENTS = {"events": np.arange(1, 99, 2), "window": (-1, 1)}


@pytest.fixture(scope="module")
def steady():
    return [train.magnitude for train in neo_lv.simulate.gamma(20, 4, t_stop=100, n_trains=6)]


def test_windows_show_the_mean_of_units_and_shade_the_states(steady):
    table = neo_lv.windows(steady, 10)
    top, bottom = plot.windows(table, states={"sleep": [(20, 30), (60, 80)], "$run$": (35, 40)})
    means = table.groupby("start")[["lv_uncut", "firing_rate"]].mean()
    np.testing.assert_allclose(top.lines[0].get_xydata(), np.c_[means.index + 5, means["lv_uncut"]])
    np.testing.assert_allclose(bottom.lines[0].get_ydata(), means["firing_rate"])
    assert (top.get_ylabel(), top.get_title("left")) == ("LV, uncut", "6 units, in windows of 10 s")
    assert legend_texts(top)[2:] == ["sleep", r"\$run\$"]
    spans = [path.vertices[:, 0] for path in top.collections[1].get_paths()]
    assert [(x.min(), x.max()) for x in spans] == [(20, 30), (60, 80)]
    assert_legend_is_clear(top.figure)


def test_windows_of_one_unit_on_one_axes_leave_a_silence_blank(steady):
    with pytest.warns(neo_lv.NeoLVWarning, match="long_silence"):
        table = neo_lv.windows([steady[0], steady[1][np.abs(steady[1] - 50) > 10]], 10)
    _, ax = plt.subplots()
    assert plot.windows(table, 1, ax=ax) is ax
    times, values = ax.lines[0].get_data()
    assert times[np.isnan(values)].tolist() == [45, 55]
    with pytest.raises(neo_lv.NeoLVError, match="No row has the id 7"):
        plot.windows(table, 7)


def test_one_window_is_no_course(steady):
    for ax in plot.windows(neo_lv.windows(steady, 90)):
        assert not ax.lines and notes(ax).startswith("Under two windows")


def test_a_population_is_drawn_less_its_baseline_with_the_bins_that_differ(steady):
    poisson = [train.magnitude for train in neo_lv.simulate.gamma(20, t_stop=100, n_trains=6)]
    trains = [
        np.sort(np.r_[a[a % 2 < 1], b[b % 2 > 1]]) for a, b in zip(steady, poisson, strict=True)
    ]
    course = neo_lv.time_resolved(trains, **EVENTS, bin_size=0.5)
    means = course.population(baseline=(-1, 0))
    ax = plot.population(course, baseline=(-1, 0))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), means["mean"])
    assert list(ax.lines[1].get_xdata()) == list(means["time"][means["p_value"] < 0.05]) != []
    assert legend_texts(ax) == ["6 units", "baseline", "differs from it"]
    assert ax.get_ylabel() == "Change of LV (rescaled)"
    assert ax.get_title("left") == "95% band for all bins at once, across blocks of trials"
    too_few = plot.population(course, baseline=(-1, 0), samples=[1, 2] * 3)
    assert too_few.get_title("left").startswith("No band: a test needs 6")
    assert plot.population(course).get_title("left") == "95% interval in each bin, across units"
    one_alone = plot.population(course, by=list("aaaaab"))
    assert legend_texts(one_alone) == ["a (5 units)", "b (1 unit): no band"]


def test_responses_are_drawn_less_their_baseline(steady):
    found = neo_lv.responses(steady, **EVENTS, bin_size=0.25)
    ax = found.plot(baseline=(-1, 0), latency_window=(-1, 1))
    (rates,) = found.rates.magnitude
    np.testing.assert_allclose(ax.lines[0].get_ydata(), rates - rates[:4].mean(), atol=1e-9)
    assert (ax.get_ylabel(), ax.get_title("right")) == ("Rate less baseline (Hz)", "95% bands")
    assert legend_texts(ax) == ["quasi-regular (6 units)", "baseline", "no latency could be fitted"]
