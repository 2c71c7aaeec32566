"""Figures of any measure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._core.arrays import Floats, correlation
from neo_lv._core.types.firing_types import TYPES
from neo_lv._errors import InputTypeError, counted
from neo_lv._tables.matching import groups_of, table_column, unit_groups
from neo_lv.plot._legend import legend
from neo_lv.plot._style import (
    COLORS,
    FROM_EVENT,
    GREY,
    INK,
    axes,
    group_colors,
    labels,
    measure_label,
)
from neo_lv.plot._values import bin_edges, labelled, types_of

if TYPE_CHECKING:
    import pandas as pd

    from neo_lv import TimeResolved


def histogram(table: pd.DataFrame, measure: Any = "lv", *, by: Any = None, ax: Any = None) -> Any:
    """The histogram of any column, stacked by firing type if the table has types.

    `by`, a column or one label per unit, gives each group an outline instead, in percent of its
    units, so that groups of different sizes can be compared.
    """
    values, label = labelled(table, measure, "measure")
    if by is None:
        ax = axes(ax, label, "Units")
        draw_bars(ax, values, types_of(table), bin_edges(values))
    else:
        groups = groups_of(table_column(table, by, "by"), "by")
        ax, names = axes(ax, label, "Units (% of the group)"), labels(groups)
        edges = bin_edges(values, n_groups=len(groups))
        for group, color in group_colors(groups).items():
            counts = np.histogram(values[groups[group]], edges)[0]
            shares, text = 100 * counts / max(counts.sum(), 1), f"{names[group]} ({counts.sum()})"
            ax.stairs(shares, edges, color=color, lw=1.6, label=text)
    legend(ax)
    return ax


def scatter(table: pd.DataFrame, x: Any, y: Any, *, ax: Any = None) -> Any:
    """One value of each unit against another, with Pearson's r, coloured by firing type.

    `x` and `y` are each a column's name, a (condition, measure) of a table from
    `neo_lv.compare_conditions`, or one value per unit. One measure in two conditions gets the
    diagonal.
    """
    (xs, xlabel), (ys, ylabel) = labelled(table, x, "x"), labelled(table, y, "y")
    ax = axes(ax, xlabel, ylabel)
    is_like = table.columns.nlevels == 2 and type(x) is type(y) is tuple and x[1] == y[1]
    draw_scatter(ax, xs, ys, types_of(table), is_like)
    return ax


def population(course: TimeResolved, *, by: Any = None, ax: Any = None) -> Any:
    """The mean time course over units, from `neo_lv.time_resolved`, with its interval.

    `by` gives a label for each unit, such as its firing type. The legend counts the units that
    have a value in some bin.
    """
    if not hasattr(course, "population"):
        raise InputTypeError(f"Expected the result of time_resolved; got {type(course).__name__}.")
    a, means, groups = course.annotations, course.population(by), unit_groups(by, course.unit_ids)
    # One block of rows for each group. Its own column would turn the label None into NaN.
    blocks = dict(zip(groups, np.arange(len(means)).reshape(len(groups), -1), strict=True))
    ax = axes(ax, FROM_EVENT, f"{measure_label(a['measure'])}, mean of units")
    names, has_value = labels(groups), np.isfinite(course.values).sum(axis=1) > 0
    for group, color in group_colors(groups).items():
        own, n_units = means.iloc[blocks[group]], has_value[groups[group]].sum()
        ax.fill_between(own["time"], own["ci_low"], own["ci_high"], color=color, alpha=0.2, lw=0)
        text, size = f"{names[group]} ({n_units})", 4 if len(own) < 60 else 0
        ax.plot(own["time"], own["mean"], ".-", color=color, ms=size, label=text)
    # A bin with two units has a huge band, which must not flatten all the others.
    low, high = ax.get_ylim()
    ax.set_ylim(max(low, 0), min(high, 1.4 * np.nanmax(np.r_[means["mean"], 0.1])))
    ax.axvline(0, color=GREY, lw=0.8, zorder=0)
    ax.set_xlim(*a["window"])
    legend(ax)
    return ax


def draw_bars(ax: Any, values: Floats, types: np.ndarray, edges: Floats) -> None:
    bottom, widths = np.zeros(len(edges) - 1), np.diff(edges)
    for name, color in COLORS.items():
        if (counts := np.histogram(values[types == name], edges)[0]).any():
            label = f"{name} ({counts.sum()})" if _has_types(types) else ""
            style = {"color": color, "ec": "w", "lw": 0.5, "label": label}
            full = counts > 0
            ax.bar(
                edges[:-1][full], counts[full], widths[full], bottom[full], align="edge", **style
            )
            bottom = bottom + counts
    ax.locator_params(axis="y", integer=True)


def draw_scatter(ax: Any, x: Floats, y: Floats, types: np.ndarray, is_like: bool) -> None:
    """`is_like` says that both axes show the same measure."""
    draw_points(ax, x, y, types)
    known = np.isfinite(x + y)
    if is_like:
        span = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
        ax.axline((0, 0), slope=1, color=INK, lw=0.8)
        ax.set(xlim=span, ylim=span)
    r = correlation(x[known], y[known])
    text = f"r = {r:z.2f}, " * bool(np.isfinite(r)) + counted(known.sum(), "unit")
    ax.set_title(text, loc="right", fontsize="small")
    legend(ax)


def draw_points(ax: Any, x: Floats, y: Floats, types: np.ndarray) -> None:
    size = float(np.clip(6000 / max(len(x), 1), 1, 16))
    for name, color in COLORS.items():
        if (shown := (types == name) & np.isfinite(x + y)).any():
            label, layer = name * _has_types(types), 1 if color == GREY else 2
            ax.scatter(x[shown], y[shown], size, color, lw=0, alpha=0.8, label=label, zorder=layer)


def _has_types(types: np.ndarray) -> bool:
    return not set(types).isdisjoint(TYPES)
