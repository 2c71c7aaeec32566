"""What `.plot()` draws for each kind of result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._core.arrays import Floats, Ints, ratio
from neo_lv._errors import counted
from neo_lv._plumbing.quantity import span_seconds
from neo_lv.plot._legend import legend
from neo_lv.plot._style import (
    BLUE,
    FROM_EVENT,
    GREEN,
    GREY,
    INK,
    VERMILION,
    axes,
    group_colors,
    labels,
    line_style,
    literal,
    measure_label,
    new_axes,
    note,
    panels,
    remark,
    with_size,
)

if TYPE_CHECKING:  # Results import this module when they are drawn.
    from neo_lv import IntervalHistograms, Latency, Responses, StimulusResponses, TimeResolved

_HISTOGRAMS = {
    "autocorrelation": ("autocorrelation", INK),
    "cih": ("CIH", VERMILION),
    "tcih": ("TCIH", BLUE),
    "isi": ("intervals", GREEN),
}


def time_course(result: TimeResolved, row: int, raster: tuple[Ints, Floats] | None, ax: Any) -> Any:
    if ax is None:
        ratios = [3, 2, 3][: 3 if raster else 2]
        ax = new_axes((7, 0.75 * sum(ratios)), len(ratios), sharex=True, height_ratios=ratios)
    stack, t, a = np.ravel(ax), result.times.magnitude, result.annotations
    top = axes(stack[0], "", f"{measure_label(a['measure'])} ({a['method']})")
    values, band = result.values[row], f"{a['confidence_level']:.0%} interval"
    top.fill_between(
        t, result.ci_low[row], result.ci_high[row], color=BLUE, alpha=0.2, lw=0, label=band
    )
    top.plot(t, values, ".-", color=BLUE, ms=4 if len(t) < 60 else 0)
    if np.isnan(values).all():
        note(top, "No bin has a value.")
    differs = result.p_values[row] < 1 - a["confidence_level"]
    if differs.any():
        top.plot(
            t[differs],
            values[differs],
            "o",
            color=VERMILION,
            ms=5,
            label="differs from the window",
        )
    # A bin with two trials has a huge band, which must not flatten all the others.
    top.set_ylim(0, min(top.get_ylim()[1], 1.6 * np.nanmax(np.r_[values, 0.1])))
    trials = counted(result.n_trials[row].max(), "trial")
    remark(top, f"Unit {literal(result.unit_ids[row])}, {trials}")
    if len(stack) > 1:
        axes(stack[1], "", "Rate (Hz)").plot(t, result.rate.magnitude[row], color=INK)
        stack[1].set_ylim(bottom=0)
    if len(stack) > 2 and raster:
        trial, times = raster
        reach = max(0.4, len(result.events) / 200)  # Or many trials' ticks would be under a pixel.
        axes(stack[2], "", "Trial").vlines(times, trial - reach, trial + reach, INK, lw=0.7)
        stack[2].set_ylim(len(result.events) - 0.5, -0.5)
    for panel in stack:
        panel.axvline(0, color=GREY, lw=0.8, zorder=0)
        panel.set_xlim(*a["window"])
    stack[-1].set_xlabel(FROM_EVENT)
    legend(*stack)
    return ax


def histograms(result: IntervalHistograms, row: int, as_rates: bool, ax: Any) -> Any:
    if ax is None:
        ax = new_axes((7, 6.4), len(_HISTOGRAMS), sharex=True)
    stack, edges = panels(ax, len(_HISTOGRAMS), "histogram"), 1000 * result.edges.magnitude
    is_one = stack[0] is stack[-1]
    for panel, (name, (label, color)) in zip(stack, _HISTOGRAMS.items(), strict=True):
        seconds = result.n_reference[name][row] * result.annotations["bin_size"]
        scale = ratio(1, seconds) if as_rates else 1
        counts = getattr(result, name)[row] * scale
        panel.stairs(
            counts, edges, color=color, lw=1.2, baseline=None, label=label if is_one else ""
        )
        control = result.shuffled.get(name)
        if control:
            low, high = control.low[row] * scale, control.high[row] * scale
            panel.stairs(high, edges, baseline=low, fill=True, color=color, alpha=0.18, lw=0)
            marked, centres = control.order_dependent[row], (edges[:-1] + edges[1:]) / 2
            panel.plot(centres[marked], counts[marked], ".", color=color, ms=4)
        if not is_one:
            panel.set_title(label, loc="right", color=color, fontsize="medium")
        if not is_one and not np.nansum(counts):
            note(panel, "No spike falls into this histogram.")
            panel.set_ylim(0, 1)
    if is_one and not any(getattr(result, name)[row].any() for name in _HISTOGRAMS):
        note(stack[0], "No spike falls into any histogram.")
    if result.shuffled:
        stack[0].plot([], [], color=GREY, lw=7, alpha=0.3, label="shuffle band")
        stack[0].plot([], [], ".", color=GREY, label="depends on order")
    selected = 1000 * result.selected_time.magnitude[row]
    ylabel = "Count"
    if as_rates:
        ylabel = "Rate after a spike (Hz)" if is_one else "Rate (Hz)"
    for panel in dict.fromkeys(stack):
        panel.axvline(selected, color=GREY, ls=":", label=f"selected time, {selected:.3g} ms")
        axes(panel, "Lag (ms)" if _has_x_ticks(panel) else "", ylabel)
        panel.set(xlim=(0, edges[-1]), ylim=(0, None))
    remark(stack[0], f"Unit {literal(result.unit_ids[row])}")
    legend(*stack)
    return ax


def _has_x_ticks(ax: Any) -> bool:
    """Of panels that share an axis, only the lowest have."""
    return bool(ax.get_xticklabels())


def responses(result: Responses, fits: list[Latency] | None, ax: Any, baseline: Any = None) -> Any:
    """`baseline` is the span whose mean the rates are already less, if they are."""
    is_change = baseline is not None
    ax = axes(None, "", "") if ax is None else ax
    colors, names = group_colors(result.groups), labels(result.conditions, 24)
    places = dict(zip(names, panels(ax, len(names), "condition"), strict=True))
    is_one, t = len(set(places.values())) == 1, result.times.magnitude
    styles = {name: line_style(i if is_one else 0) for i, name in enumerate(names)}
    opacity = 0.2 / np.sqrt(len(names) if is_one else 1)  # Or many bands would hide the lines.
    for i, (group, condition) in enumerate(zip(result.groups, result.conditions, strict=True)):
        panel, color = places[condition], colors[group]
        low, high = result.ci_low.magnitude[i], result.ci_high.magnitude[i]
        panel.fill_between(t, low, high, color=color, alpha=opacity, lw=0)
        panel.plot(t, result.rates.magnitude[i], color=color, ls=styles[condition], lw=1.2)
        if fits and not fits[i].reason:
            _ramp(panel, fits[i], color)
    groups = _with_sizes(labels(colors, 24), result)
    if fits:
        rows = zip(result.groups, result.conditions, strict=True)
        onsets = {row: fit for row, fit in zip(rows, fits, strict=True) if not fit.reason}
        if len(names) == 1:
            groups = {g: groups[g] + _onsets([onsets.get((g, *names))]) for g in groups}
        else:
            names = {c: names[c] + _onsets([onsets.get((g, c)) for g in groups]) for c in names}
    for panel, condition in {panel: name for name, panel in places.items()}.items():
        ylabel = "Rate less baseline (Hz)" if is_change else "Rate (Hz)"
        axes(
            panel,
            FROM_EVENT if _has_x_ticks(panel) else "",
            ylabel if panel.get_yticklabels() else "",
        )
        panel.axvline(0, color=GREY, lw=0.8, zorder=0)
        panel.set(xlim=result.annotations["window"], ylim=(None if is_change else 0, None))
        if is_change:
            panel.axhline(0, color=GREY, lw=0.8, zorder=0)
            span = span_seconds(baseline, "baseline")
            panel.axvspan(*span, color=GREY, alpha=0.15, lw=0, zorder=0, label="baseline")
        if np.isnan(result.rates.magnitude).all():
            note(panel, "No unit was observed in any bin.")
        if not is_one:
            panel.set_title(names[condition], loc="left", fontsize="medium")
    if places:
        _explain_responses(next(iter(places.values())), result, fits)
    legend(
        *places.values(),
        colors={groups[group]: color for group, color in colors.items()},
        styles={names[c]: styles[c] for c in names} if is_one and len(names) > 1 else None,
    )
    return ax


def _with_sizes(names: dict[Any, str], result: Responses) -> dict[Any, str]:
    if result._samples is None:  # As when it was read from a file.
        return names
    members: dict[Any, set[int]] = {group: set() for group in names}
    for group, (units, _) in zip(result.groups, result._samples.rows, strict=True):
        members[group].update(units)
    return {group: with_size(name, len(members[group])) for group, name in names.items()}


def _explain_responses(ax: Any, result: Responses, fits: list[Latency] | None) -> None:
    bands = f"{result.annotations['confidence_level']:.0%} bands"
    ax.set_title(bands, loc="right", fontsize="small")
    if fits and all(fit.reason for fit in fits):
        ax.plot([], [], ls="none", label="no latency could be fitted")
    elif fits:
        ax.plot([], [], "o", color=GREY, mec=INK, label="latency, with its interval")


def _onsets(fits: list[Latency | None]) -> str:
    times = ", ".join(f"{1000 * float(fit.latency):.0f}" if fit else "none" for fit in fits)
    return f": {times} ms" if any(fits) else ""


def latency(fit: Latency, ax: Any) -> Any:
    ax = axes(ax, FROM_EVENT, "Rate (Hz)")
    ax.plot(fit.times.magnitude, fit.rates.magnitude, ".", color=BLUE)
    if not fit.reason:
        _ramp(ax, fit, VERMILION)
    ax.set_title(repr(fit).removeprefix("Latency(")[:-1], loc="left", fontsize="medium")
    return ax


def _ramp(ax: Any, fit: Latency, color: str) -> None:
    onset, level = float(fit.latency), float(fit.baseline)
    t = np.array([fit.times.magnitude[0], onset, fit.times.magnitude[-1]])
    ax.plot(t, level + float(fit.slope) * np.maximum(t - onset, 0), color=INK, lw=0.8, zorder=3)
    reach = [[max(onset - float(fit.ci_low), 0)], [max(float(fit.ci_high) - onset, 0)]]
    ax.errorbar(onset, level, xerr=reach, fmt="o", color=color, mec=INK, capsize=3, zorder=4)


def stimuli(result: StimulusResponses, row: int, ax: Any) -> Any:
    ax = axes(ax, "Stimulus", "Rate over baseline (Hz)")
    places, effective = np.arange(len(result.stimuli)), result.effective[row]
    for shown, color, label in (
        (effective, VERMILION, "effective"),
        (~effective, GREY, "not effective"),
    ):
        if shown.any():
            ax.bar(places[shown], result.responses.magnitude[row, shown], color=color, label=label)
    if result.errors is not None and np.isfinite(result.errors.magnitude[row]).any():
        heights, errors = result.responses.magnitude[row], result.errors.magnitude[row]
        ax.errorbar(places, heights, errors, fmt="none", color=INK, lw=1, label="standard error")
    ax.axhline(0, color=INK, lw=0.8)
    ticks = list(labels(result.stimuli, 16).values())
    is_crowded = len(ticks) * max(map(len, ticks)) > 44
    every = -(-len(ticks) // 40)  # More names than that would run into each other.
    ax.set_xticks(
        places[::every],
        ticks[::every],
        rotation=90 if is_crowded else 0,
        fontsize=7 if len(ticks) > 20 else None,
    )
    remark(ax, f"Unit {literal(result.unit_ids[row])}")
    if np.isnan(result.responses.magnitude[row]).all():
        note(ax, "The unit was observed in no trial.")
    legend(ax)
    return ax
