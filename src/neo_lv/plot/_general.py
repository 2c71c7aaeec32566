"""Figures of any measure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._core.arrays import Floats, correlation
from neo_lv._core.types.firing_types import TYPES
from neo_lv._errors import counted
from neo_lv._plumbing.docstrings import documented
from neo_lv._tables.table import ResultTable
from neo_lv._types import Labels
from neo_lv.plot._bins import bin_edges
from neo_lv.plot._legend import legend
from neo_lv.plot._style import (
    COLORS,
    GREY,
    INK,
    NO_VALUE,
    axes,
    group_colors,
    is_heavy_tailed,
    labels,
    literal,
    logarithmic,
    note,
    with_size,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@documented
def histogram(
    table: pd.DataFrame, measure: Labels = "lv", *, by: Labels | None = None, ax: Axes | None = None
) -> Axes:
    """The histogram of any column, stacked by firing type if the table has types.

    Where a few large values would flatten the rest, the axis and the bins are logarithmic.

    Parameters
    ----------
    table : pandas.DataFrame
        Any table of results. The axis says whether its rows are units, sequences or windows.
    measure : Labels, default "lv"
        A column, a (condition, measure) of `neo_lv.compare_conditions`, or one value per row.
        For ``"lv"``, ``lv_uncut`` stands in where runs are short.
    by : Labels, optional
        A column, or one label per row. Each group then gets an outline, in percent of its rows,
        so that groups of different sizes can be compared. By default there are no groups.
    %(ax)s

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import neo_lv
    >>> trains = neo_lv.simulate.gamma(20, shape=4, t_stop=20, n_trains=12)
    >>> ax = neo_lv.plot.histogram(neo_lv.measure(trains), "cv2")
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('CV2', 'Units')
    >>> plt.close(ax.figure)
    """
    rows = ResultTable.of(table)
    values, label = rows.measure(measure, is_compared=by is not None)
    if by is None:
        ax = axes(ax, literal(label, 60), counted_rows(rows))
        draw_bars(ax, values, rows.types(), _edges(ax, values), rows.kind.noun)
    else:
        groups = rows.groups(by)
        names = labels(groups)
        ax = axes(ax, literal(label, 60), f"{counted_rows(rows)} (% of the group)")
        edges = _edges(ax, values, len(groups))
        if not np.isfinite(values).any():
            note(ax, NO_VALUE)
        for group, color in group_colors(groups).items():
            counts = np.histogram(values[groups[group]], edges)[0]
            shares = 100 * counts / max(counts.sum(), 1)
            text = with_size(names[group], counts.sum(), rows.kind.noun)
            ax.stairs(shares, edges, color=color, lw=1.6, label=text)
    legend(ax)
    return ax


def _edges(ax: Any, values: Floats, n_groups: int = 1) -> Floats:
    if not is_heavy_tailed(values):
        return bin_edges(values, n_groups)
    logarithmic(ax, "x")
    known = values[np.isfinite(values)]
    edges = 10 ** bin_edges(np.log10(known), n_groups)
    edges[0], edges[-1] = min(edges[0], known.min()), max(edges[-1], known.max())  # Rounding.
    return edges


@documented
def scatter(table: pd.DataFrame, x: Labels, y: Labels, *, ax: Axes | None = None) -> Axes:
    """One value of each unit against another, with Pearson's r, coloured by firing type.

    Where a few large values would flatten the rest, the axis is logarithmic. Pearson's r is always
    that of the values themselves.

    Parameters
    ----------
    table : pandas.DataFrame
        Any table of results. The title says whether its rows are units, sequences or windows.
    x, y : Labels
        Each is a column, a (condition, measure) of `neo_lv.compare_conditions`, or one value per
        row. One measure in two conditions gets the diagonal.
    %(ax)s

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import neo_lv
    >>> trains = neo_lv.simulate.gamma(20, shape=4, t_stop=20, n_trains=12)
    >>> ax = neo_lv.plot.scatter(neo_lv.measure(trains), "firing_rate", "lv")
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('Firing rate (Hz)', 'LV')
    >>> plt.close(ax.figure)
    """
    rows = ResultTable.of(table)
    across, up = rows.measure(x, "x"), rows.measure(y, "y")
    ax = axes(ax, literal(across.label, 60), literal(up.label, 60))
    is_like = table.columns.nlevels == 2 and type(x) is type(y) is tuple and x[1] == y[1]
    for name, values in (("x", across.values), ("y", up.values)):
        if is_heavy_tailed(np.r_[across.values, up.values] if is_like else values):
            logarithmic(ax, name)
    draw_scatter(ax, across.values, up.values, rows.types(), rows.kind.noun, is_like)
    return ax


def draw_bars(ax: Any, values: Floats, types: np.ndarray, edges: Floats, noun: str) -> None:
    bottom, widths = np.zeros(len(edges) - 1), np.diff(edges)
    for name, color in COLORS.items():
        counts = np.histogram(values[types == name], edges)[0]
        if counts.any():
            label = with_size(name, counts.sum(), noun) if _has_types(types) else ""
            style = {"color": color, "ec": "w", "lw": 0.5, "label": label}
            full = counts > 0
            ax.bar(
                edges[:-1][full], counts[full], widths[full], bottom[full], align="edge", **style
            )
            bottom = bottom + counts
    ax.locator_params(axis="y", integer=True)
    if not bottom.any():
        note(ax, NO_VALUE)


def counted_rows(rows: ResultTable) -> str:
    """What a histogram of these rows counts."""
    return f"{rows.kind.noun.capitalize()}s"


def draw_scatter(
    ax: Any, x: Floats, y: Floats, types: np.ndarray, noun: str = "unit", is_like: bool = False
) -> None:
    """`noun` is what a point is, and `is_like` says that both axes show the same measure."""
    draw_points(ax, x, y, types)
    known = np.isfinite(x + y)
    if is_like:
        span = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
        ax.plot(span, span, color=INK, lw=0.8)
        ax.set(xlim=span, ylim=span)
    r = correlation(x[known], y[known])
    title = counted(known.sum(), noun)
    if np.isfinite(r):
        title = f"r = {r:z.2f}, {title}"
    ax.set_title(title, loc="right", fontsize="small")
    legend(ax)


def draw_points(ax: Any, x: Floats, y: Floats, types: np.ndarray) -> None:
    size = float(np.clip(6000 / max(len(x), 1), 1, 16))
    for name, color in COLORS.items():
        shown = (types == name) & np.isfinite(x + y)
        if shown.any():
            label = name if _has_types(types) else ""
            layer = 1 if color == GREY else 2
            ax.scatter(x[shown], y[shown], size, color, lw=0, alpha=0.8, label=label, zorder=layer)
    if not np.isfinite(x + y).any():
        note(ax, NO_VALUE)


def _has_types(types: np.ndarray) -> bool:
    return not set(types).isdisjoint(TYPES)
