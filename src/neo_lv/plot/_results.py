"""What `.plot()` draws for each kind of result."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._core.arrays import Floats, Ints, ratio
from neo_lv.plot._style import (
    BLUE,
    COLORS,
    GREEN,
    GREY,
    INK,
    PALETTE,
    VERMILION,
    axes,
    legend,
    literal,
    measure_label,
)

if TYPE_CHECKING:  # Results import this module when they are drawn.
    from neo_lv import IntervalHistograms, Latency, Responses, StimulusResponses, TimeResolved

_FROM_EVENT = "Time from event (s)"
_HISTOGRAMS = {
    "autocorrelation": ("autocorrelation", INK),
    "cih": ("CIH", VERMILION),
    "tcih": ("TCIH", BLUE),
    "isi": ("intervals", GREEN),
}


def time_course(
    result: "TimeResolved", row: int, raster: tuple[Ints, Floats] | None, ax: Any
) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        ratios = [3, 2, 3][: 3 if raster else 2]
        inches = (6, 0.75 * sum(ratios))
        _, ax = plt.subplots(
            len(ratios), sharex=True, figsize=inches, height_ratios=ratios, layout="constrained"
        )
    panels, t, a = np.ravel(ax), result.times.magnitude, result.annotations
    top = axes(panels[0], "", measure_label(a["measure"]))
    values, band = result.values[row], f"{a['confidence_level']:.0%} interval"
    top.fill_between(
        t, result.ci_low[row], result.ci_high[row], color=BLUE, alpha=0.2, lw=0, label=band
    )
    top.plot(t, values, ".-", color=BLUE, ms=4 if len(t) < 60 else 0)
    if (differs := result.p_values[row] < 1 - a["confidence_level"]).any():
        top.plot(
            t[differs], values[differs], "o", color=VERMILION, ms=5, label="differs from the window"
        )
    # A bin with two trials has a huge band, which must not flatten all the others.
    top.set_ylim(0, min(top.get_ylim()[1], 1.6 * np.nanmax(np.r_[values, 0.1])))
    top.set_title(
        f"Unit {literal(result.unit_ids[row])}, {a['method']}, {len(result.events)} trials",
        loc="left",
    )
    legend(top)
    if len(panels) > 1:
        axes(panels[1], "", "Rate (Hz)").plot(t, result.rate.magnitude[row], color=INK)
        panels[1].set_ylim(bottom=0)
    if len(panels) > 2 and raster:
        trial, times = raster
        reach = max(0.4, len(result.events) / 200)  # Or many trials' ticks would be under a pixel.
        axes(panels[2], "", "Trial").vlines(times, trial - reach, trial + reach, INK, lw=0.5)
        panels[2].set_ylim(len(result.events) - 0.5, -0.5)
    for panel in panels:
        panel.axvline(0, color=GREY, lw=0.8, zorder=0)
        panel.set_xlim(*a["window"])
    panels[-1].set_xlabel(_FROM_EVENT)
    return ax


def histograms(result: "IntervalHistograms", row: int, as_rates: bool, ax: Any) -> Any:
    ax = axes(ax, "Lag (ms)", "Rate after a spike (Hz)" if as_rates else "Count")
    edges = 1000 * result.edges.magnitude
    for name, (label, color) in _HISTOGRAMS.items():
        seconds = result.n_reference[name][row] * result.annotations["bin_size"]
        scale = ratio(1, seconds) if as_rates else 1
        counts = getattr(result, name)[row] * scale
        ax.stairs(counts, edges, color=color, lw=1.2, baseline=None, label=label)
        if control := result.shuffled.get(name):
            low, high = control.low[row] * scale, control.high[row] * scale
            ax.stairs(high, edges, baseline=low, fill=True, color=color, alpha=0.18, lw=0)
            marked = control.order_dependent[row]
            ax.plot(((edges[:-1] + edges[1:]) / 2)[marked], counts[marked], ".", color=color, ms=4)
    if result.shuffled:
        ax.plot([], [], color=GREY, lw=7, alpha=0.3, label="shuffle band")
        ax.plot([], [], ".", color=GREY, label="depends on order")
    selected = 1000 * result.selected_time.magnitude[row]
    ax.axvline(selected, color=GREY, ls=":", label=f"selected time, {selected:.3g} ms")
    ax.set(xlim=(0, edges[-1]), ylim=(0, 1.4 * ax.get_ylim()[1]))
    ax.set_title(f"Unit {literal(result.unit_ids[row])}", loc="left")
    ax.legend(loc="upper right", fontsize="small", frameon=False, ncols=2)
    return ax


def responses(result: "Responses", fits: "list[Latency] | None", ax: Any) -> Any:
    ax, t = axes(ax, _FROM_EVENT, "Rate (Hz)"), result.times.magnitude
    colors = dict(zip(dict.fromkeys(result.groups), cycle(PALETTE))) | dict(COLORS)
    styles = dict(zip(dict.fromkeys(result.conditions), cycle(["-", "--", ":", "-."])))
    for i, (group, condition) in enumerate(zip(result.groups, result.conditions, strict=True)):
        label = literal(group) + (f", {literal(condition)}" if len(styles) > 1 else "")
        low, high = result.ci_low.magnitude[i], result.ci_high.magnitude[i]
        ax.fill_between(t, low, high, color=colors[group], alpha=0.2, lw=0)
        if fits and not fits[i].reason:
            label += f": {1000 * float(fits[i].latency):.0f} ms"
            _ramp(ax, fits[i], colors[group])
        ax.plot(
            t,
            result.rates.magnitude[i],
            color=colors[group],
            ls=styles[condition],
            lw=1.2,
            label=label,
        )
    ax.axvline(0, color=GREY, lw=0.8, zorder=0)
    ax.set(xlim=result.annotations["window"], ylim=(0, None))
    legend(ax)
    return ax


def latency(fit: "Latency", ax: Any) -> Any:
    ax = axes(ax, _FROM_EVENT, "Rate (Hz)")
    ax.plot(fit.times.magnitude, fit.rates.magnitude, ".", color=BLUE)
    if not fit.reason:
        _ramp(ax, fit, VERMILION)
    ax.set_title(repr(fit).removeprefix("Latency(")[:-1], loc="left", fontsize="medium")
    return ax


def _ramp(ax: Any, fit: "Latency", color: str) -> None:
    onset, level = float(fit.latency), float(fit.baseline)
    t = np.array([fit.times.magnitude[0], onset, fit.times.magnitude[-1]])
    ax.plot(t, level + float(fit.slope) * np.maximum(t - onset, 0), color=INK, lw=0.8, zorder=3)
    reach = [[max(onset - float(fit.ci_low), 0)], [max(float(fit.ci_high) - onset, 0)]]
    ax.errorbar(onset, level, xerr=reach, fmt="o", color=color, mec=INK, capsize=3, zorder=4)


def stimuli(result: "StimulusResponses", row: int, ax: Any) -> Any:
    ax = axes(ax, "Stimulus", "Rate over baseline (Hz)")
    places, effective = np.arange(len(result.stimuli)), result.effective[row]
    for shown, color, label in (
        (effective, VERMILION, "effective"),
        (~effective, GREY, "not effective"),
    ):
        if shown.any():
            ax.bar(places[shown], result.responses.magnitude[row, shown], color=color, label=label)
    many = len(places) > 6
    ax.set_xticks(
        places,
        [literal(s, 16) for s in result.stimuli],
        rotation=90 * many,
        fontsize=7 if many else None,
    )
    ax.set_title(f"Unit {literal(result.unit_ids[row])}", loc="left")
    legend(ax)
    return ax
