"""Many units in time: along the recording, and around an event."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neo_lv._core.arrays import Floats
from neo_lv._errors import InputError, InputTypeError, collected_warnings, counted, listing
from neo_lv._plumbing.docstrings import documented
from neo_lv._sources.timing.conditions import labelled_periods
from neo_lv._sources.timing.intervals import as_periods
from neo_lv._tables.row_kinds import WINDOW
from neo_lv._tables.stretches import owners_of, stretches_of
from neo_lv._tables.table import ResultTable
from neo_lv._types import Conditions, Labels, Panels, Span
from neo_lv.plot._legend import legend
from neo_lv.plot._style import (
    FROM_EVENT,
    GREY,
    INK,
    axes,
    group_colors,
    labels,
    literal,
    measure_label,
    new_axes,
    note,
    remark,
    with_size,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from neo_lv import TimeResolved

_FEWEST_PAIRS = 5  # A window with fewer says too little to be drawn.
_MOST_POINTS = 2000


def windows(
    table: pd.DataFrame,
    unit: Hashable | None = None,
    *,
    measure: str = "lv",
    states: Conditions | None = None,
    ax: Panels | None = None,
) -> Panels:
    """Irregularity and firing rate along the recording, with states shaded behind them.

    Parameters
    ----------
    table : pandas.DataFrame
        From `neo_lv.windows` or `neo_lv.sequences`, of one session. Windows with under five pairs
        of intervals are left blank.
    unit : hashable, optional
        The id of the unit to draw. By default the mean of all, with the band that holds the middle
        half of them.
    measure : str, default "lv"
        The column to draw. For ``"lv"`` that is ``lv_uncut``, which short windows do not bias.
    states : Conditions, optional
        Periods in seconds with their labels, as `neo_lv.changes` takes them, but not by a name in
        the source. By default none.
    ax : Panels, optional
        Two Matplotlib axes, or one for the measure alone. By default those of a new figure.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        Those of the measure and of the rate; or `ax`, as it was given.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import neo_lv
    >>> trains = neo_lv.simulate.gamma(20, shape=4, t_stop=100, n_trains=5)
    >>> top, bottom = neo_lv.plot.windows(neo_lv.windows(trains, 10), states={"sleep": (40, 70)})
    >>> top.get_ylabel(), bottom.get_ylabel()
    ('LV, uncut', 'Rate (Hz)')
    >>> plt.close(top.figure)
    """
    rows = stretches_of(table, "plot.windows")
    if "session" in rows and len(set(rows["session"])) > 1:
        raise InputError("This table has several sessions, each on its own clock. Pass one's rows.")
    is_uncut = measure == "lv" and "lv_uncut" in rows
    values, label = rows.measure("lv_uncut" if is_uncut else measure)
    values = np.where(rows.optional("n_pairs", np.inf) >= _FEWEST_PAIRS, values, np.nan)
    starts, stops = rows.numbers("start", "start"), rows.numbers("stop", "stop")
    rates = rows.optional("firing_rate", rows.optional("n_isi") / (stops - starts))
    is_shown = np.ones(len(rows), bool) if unit is None else _rows_of(rows, unit)
    n_units = len(set(owners_of(rows)[is_shown]))

    if ax is None:
        ax = new_axes((8, 4.2), 2, sharex=True)
    stack = list(np.ravel(np.array(ax, object)))[:2]
    times, period = _shared_times(starts[is_shown], stops[is_shown], rows.kind == WINDOW, n_units)
    for panel, own, name in zip(
        stack, (values, rates), (literal(label), "Rate (Hz)"), strict=False
    ):
        _draw_course(axes(panel, "", name), times, own[is_shown], period, n_units)
        _shade(panel, states)
    stack[-1].set_xlabel("Time (s)")
    title = counted(n_units, "unit") if unit is None else f"Unit {literal(unit)}"
    if rows.kind == WINDOW and is_shown.any():
        title += f", in windows of {_lengths((stops - starts)[is_shown])} s"
    remark(stack[0], title)
    stack[0].figure.align_ylabels(stack)
    legend(*stack)
    return ax


def _lengths(seconds: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{end:.6g}" for end in (seconds.min(), seconds.max())))


def _rows_of(rows: ResultTable, unit: Any) -> np.ndarray:
    is_own = np.array([own == unit for own in rows.ids], bool)
    if not is_own.any():
        raise InputError(
            f"No row has the id {unit!r}. Choose among {listing(dict.fromkeys(rows.ids), 10)}."
        )
    return is_own


def _shared_times(
    starts: Floats, stops: Floats, are_windows: bool, n_units: int
) -> tuple[Floats, float]:
    """Each row's middle, on a grid if the units do not share theirs; and the usual step."""
    middles = ((starts + stops) / 2).round(9)
    if not len(middles):
        return middles, np.inf
    length = float(np.median(stops - starts))
    is_shared = n_units == 1 or len(set(middles)) <= 1.5 * len(middles) / n_units
    if is_shared and len(set(middles)) <= _MOST_POINTS:
        steps = np.diff(np.unique(middles))
        return middles, float(np.median(steps)) if are_windows and len(steps) else np.inf
    step = max(length, np.ptp(middles) / _MOST_POINTS)
    return step * (np.floor(middles / step) + 0.5), step


def _draw_course(ax: Any, times: Floats, values: Floats, step: float, n_units: int) -> None:
    by_time = pd.Series(values).groupby(times)
    mean = by_time.mean()
    if mean.count() < 2:
        note(
            ax,
            "Under two windows have a value. Use shorter windows, or for slow units longer ones.",
        )
        return
    grid = mean.index.to_numpy()
    gaps = grid[:-1][np.diff(grid) > 1.5 * step] + step  # No line is drawn across them.
    grid = np.sort(np.r_[grid, gaps])
    if n_units > 1:
        low, high = (by_time.quantile(q).reindex(grid) for q in (0.25, 0.75))
        ax.fill_between(grid, low, high, color=INK, alpha=0.15, lw=0, label="middle half of units")
    label = "mean of units" if n_units > 1 else ""
    ax.plot(
        grid, mean.reindex(grid), ".-", color=INK, lw=1, ms=3 if len(grid) < 150 else 1, label=label
    )
    ax.update_datalim([(grid[0], 0)])  # So that the margin above is a share of the whole height.
    ax.autoscale_view()
    ax.set_ylim(bottom=0 if mean.min() >= 0 else None)
    ax.margins(x=0.01)


def _shade(ax: Any, states: Any) -> None:
    if states is None:
        return
    if isinstance(states, Mapping):
        found = {name: as_periods(own, None, f"The state {name!r}") for name, own in states.items()}
    else:
        found = labelled_periods(states, None)
    names, (left, right) = labels(found, 20), ax.get_xlim()
    for name, color in group_colors(found).items():
        spans = [(start, stop - start) for start, stop in found[name].clip(left, right)]
        style = {"color": color, "alpha": 0.22, "lw": 0, "zorder": 0, "label": names[name]}
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **style)
    ax.set_xlim(left, right)


@documented
def population(
    course: TimeResolved,
    *,
    by: Labels | None = None,
    baseline: Span | None = None,
    samples: Labels | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The mean time course over units, or its change from a baseline, with a band.

    Parameters
    ----------
    course : TimeResolved
        From `neo_lv.time_resolved`, or from `neo_lv.combine` for several sessions.
    by : Labels, optional
        The groups: a column of ``course.units``, or one label per unit. By default all units are
        one group. The legend counts the units that have a value in some bin.
    baseline : Span, optional
        Start and stop, in seconds from the event. It is shaded, each unit is drawn less its mean
        there, the band holds for all bins at once, and a large dot marks each bin that differs. By
        default the measure itself is drawn, with an interval for each bin.
    samples : Labels, optional
        What is independent, such as ``"subject"``; given as `by` is. By default the units, or with
        a baseline the widest of which there are enough: see `neo_lv.TimeResolved.population`.
    %(ax)s

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import neo_lv
    >>> trains = neo_lv.simulate.gamma(20, shape=4, t_stop=62, n_trains=5)
    >>> course = neo_lv.time_resolved(trains, events=range(1, 61, 2), window=(-1, 1), bin_size=0.5)
    >>> ax = neo_lv.plot.population(course, baseline=(-1, 0))
    >>> ax.get_ylabel()
    'Change of LV (rescaled)'
    >>> plt.close(ax.figure)
    """
    if not hasattr(course, "population"):
        raise InputTypeError(f"Expected the result of time_resolved; got {type(course).__name__}.")
    a = course.annotations
    means = course.population(by, baseline=baseline, samples=samples)
    with collected_warnings():  # They have just been given.
        groups = ResultTable.of(course.units).groups(by)
    # One block of rows for each group. Its own column would turn the label None into NaN.
    blocks = dict(zip(groups, np.arange(len(means)).reshape(len(groups), -1), strict=True))
    measure = f"{measure_label(a['measure'])} ({a['method']})"
    label = measure if baseline is None else f"Change of {measure}"
    if baseline is None or "session" in course.units or samples is not None:
        is_of_blocks = means.attrs["samples"] == "blocks of trials"
        label += f",\nmean of {'units' if is_of_blocks else means.attrs['samples']}"
    ax = axes(ax, FROM_EVENT, label)
    names = labels(groups)
    has_value = np.isfinite(course.values).sum(axis=1) > 0
    opacity = 0.22 / np.sqrt(max(len(groups) - 1, 1))  # Or many bands would hide the lines.
    for group, color in group_colors(groups).items():
        own = means.iloc[blocks[group]]
        ax.fill_between(
            own["time"], own["ci_low"], own["ci_high"], color=color, alpha=opacity, lw=0
        )
        n_units = has_value[groups[group]].sum()
        text = counted(n_units, "unit") if by is None else with_size(names[group], n_units)
        if own["ci_low"].isna().all() and means["ci_low"].notna().any():
            text += ": no band"
        ax.plot(
            own["time"], own["mean"], ".-", color=color, ms=4 if len(own) < 60 else 0, label=text
        )
        if baseline is not None:
            differs = own[own["p_value"] < 1 - a["confidence_level"]]
            ax.plot(differs["time"], differs["mean"], "o", color=color, ms=6)
    if baseline is None:
        # A bin with two units has a huge band, which must not flatten all the others.
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, 0), min(high, 1.4 * np.nanmax(np.r_[means["mean"], 0.1])))
        if means["ci_low"].notna().any():
            level, noun = a["confidence_level"], means.attrs["samples"]
            remark(ax, f"{level:.0%} interval in each bin, across {noun}")
    else:
        _mark_baseline(ax, means)
    if means["mean"].isna().all():
        note(ax, "No unit has a value in any bin.")
    ax.axvline(0, color=GREY, lw=0.8, zorder=0)
    ax.set_xlim(*a["window"])
    legend(ax)
    return ax


def _mark_baseline(ax: Any, means: pd.DataFrame) -> None:
    level = means.attrs["confidence_level"]
    ax.axvspan(*means.attrs["baseline"], color=GREY, alpha=0.15, lw=0, zorder=0, label="baseline")
    ax.axhline(0, color=GREY, lw=0.8, zorder=0)
    title = f"{level:.0%} band for all bins at once, across {means.attrs['samples']}"
    if means["p_value"].isna().all():
        title = f"No band: {means['reason'].iloc[0]}"
    elif (means["p_value"] < 1 - level).any():
        ax.plot([], [], "o", color=GREY, ms=6, label="differs from it")
    remark(ax, title)
