"""The papers' figures that set LV against something else."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neo_lv._core.arrays import Floats, Seed, generator
from neo_lv._core.trains.sequences import is_random, two_of_each
from neo_lv._core.types.firing_types import UNCLASSIFIED
from neo_lv._plumbing.docstrings import documented
from neo_lv._tables.stretches import owners_of, stretches_of
from neo_lv._tables.table import ResultTable
from neo_lv._types import Labels
from neo_lv.plot._general import draw_points, draw_scatter
from neo_lv.plot._legend import legend
from neo_lv.plot._style import (
    INK,
    axes,
    is_heavy_tailed,
    literal,
    logarithmic,
    name_rows,
    row_labels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINEAR_CV = 2  # A steady gamma train is below it up to LV 2.
_LARGE_CV = 5


@documented
def cv_against_lv(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """CV against LV, with the curve of steady gamma trains. A changing rate lifts a unit.

    One long pause can give a CV of 100. If any CV is over 5, the axis is logarithmic above 2.

    Parameters
    ----------
    table : pandas.DataFrame
        From `neo_lv.measure`. If it has firing types, they colour the points.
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
    >>> ax = neo_lv.plot.cv_against_lv(neo_lv.measure(trains))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('LV', 'CV')
    >>> plt.close(ax.figure)
    """
    rows = ResultTable.of(table)
    lv, label = rows.measure("lv", "lv")
    cv = rows.numbers("cv", "cv")
    ax = axes(ax, label, "CV")
    x = np.linspace(0.001, min(np.nanmax(np.r_[lv, 1.5]) + 0.1, 2.5), 100)
    ax.plot(x, np.sqrt(2 * x / (3 - x)), color=INK, lw=0.8, label="steady gamma")
    _make_room_for(ax, cv[np.isfinite(lv + cv)])
    draw_scatter(ax, lv, cv, rows.types(), rows.kind.noun)
    return ax


def _make_room_for(ax: Any, cv: Floats) -> None:
    """For the largest, without flattening the others and the curve."""
    top = cv.max(initial=0)
    if top <= _LARGE_CV:
        return
    n_decades = np.log10(top / _LINEAR_CV)
    ax.set_yscale("symlog", linthresh=_LINEAR_CV, linscale=max(n_decades, 0.8))
    steps = [1, 2, 5] if n_decades < 2.5 else [1]
    large = np.outer(10 ** np.arange(np.ceil(np.log10(top)) + 1), steps).ravel()
    ticks = np.union1d([0, 0.5, 1, 1.5, _LINEAR_CV], large)
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set(ylim=(0, 1.25 * top), ylabel=f"CV (logarithmic above {_LINEAR_CV})")


@documented
def width_against_lv(table: pd.DataFrame, widths: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Spike width in milliseconds against LV, with Pearson's r.

    Parameters
    ----------
    table : pandas.DataFrame
        From `neo_lv.measure`. If it has firing types, they colour the points.
    widths : pandas.DataFrame
        The same units' table from `neo_lv.spike_widths`, which has seconds.
    %(ax)s

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import neo_lv
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = neo_lv.simulate.example_file(f"{folder}/a.nwb", n_units=6, n_trials=10)
    ...     ax = neo_lv.plot.width_against_lv(neo_lv.measure(file), neo_lv.spike_widths(file))
    >>> ax.get_ylabel()
    'Spike width, trough to peak (ms)'
    >>> plt.close(ax.figure)
    """
    units = ResultTable.of(table).per_unit()
    theirs = ResultTable.of(widths)
    seconds = theirs.by_id(theirs.numbers("spike_width", "widths"), "widths")
    lv, label = units.measure("lv", "lv")
    ax = axes(ax, label, "Spike width, trough to peak (ms)")
    draw_scatter(ax, lv, 1000 * units.numbers(seconds, "widths"), units.types())
    return ax


@documented
def sequence_against_sequence(
    sequences: pd.DataFrame,
    measure: str = "lv",
    *,
    pair: tuple[int, int] | str | None = None,
    typed: pd.DataFrame | None = None,
    rng: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Two sequences of each unit against each other.

    Parameters
    ----------
    sequences : pandas.DataFrame
        From `neo_lv.sequences` or `neo_lv.windows`.
    measure : str, default "lv"
        The column to draw.
    pair : tuple of two int or "random", optional
        The numbers of the two, counted from 0. By default, or with ``"random"``, two at random,
        as in `neo_lv.consistency`.
    typed : pandas.DataFrame, optional
        The same units' table from `neo_lv.classify`, which colours the points. By default the
        types in `sequences` do, if it has any.
    rng : Seed, optional
        A seed or generator for the random pairs. By default a fixed seed.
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
    >>> ax = neo_lv.plot.sequence_against_sequence(neo_lv.sequences(trains), pair=(0, 1))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('LV, sequence 0', 'LV, sequence 1')
    >>> plt.close(ax.figure)
    """
    stretches = stretches_of(sequences, "sequence_against_sequence")
    values, label = stretches.measure(measure)
    noun = stretches.kind.noun
    first, second = two_of_each(owners_of(stretches), stretches[noun], pair, rng)
    names = [f"one {noun}", f"another {noun}"]
    if pair is not None and not is_random(pair):
        names = [f"{noun} {number}" for number in pair]
    ax = axes(ax, f"{literal(label)}, {names[0]}", f"{literal(label)}, {names[1]}")
    types = stretches.types() if typed is None else _types_from(ResultTable.of(typed), stretches)
    draw_scatter(ax, values[first], values[second], types[first], is_like=True)
    return ax


def _types_from(typed: ResultTable, stretches: ResultTable) -> np.ndarray:
    if len(set(typed.ids)) < len(typed):  # The source repeats its ids, so places must do.
        return typed.types()[stretches["row"]]
    types, is_given = stretches.matched(typed.by_id(typed.types(), "typed"), "typed")
    return np.where(is_given, types, UNCLASSIFIED)


@documented
def lv_by_group(
    table: pd.DataFrame, by: Labels, *, measure: str = "lv", ax: Axes | None = None
) -> Axes:
    """Each unit's LV, or another measure, by layer or area, with median and quartiles.

    Parameters
    ----------
    table : pandas.DataFrame
        From `neo_lv.measure`. If it has firing types, they colour the points.
    by : Labels
        The groups: a column, or one label per unit.
    measure : str, default "lv"
        The column to draw.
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
    >>> ax = neo_lv.plot.lv_by_group(neo_lv.measure(trains), ["M1"] * 8 + ["V1"] * 4)
    >>> [label.get_text().splitlines() for label in ax.get_yticklabels()]
    [['M1', '8 units'], ['V1', '4 units']]
    >>> plt.close(ax.figure)
    """
    units = ResultTable.of(table).per_unit(by=by)
    values, label = units.measure(measure, is_compared=True)
    groups = units.groups(by)
    ax = axes(ax, literal(label), "", len(groups))
    height = np.full(len(values), np.nan)
    sizes = []
    for place, rows in enumerate(groups.values()):
        rows = rows[np.argsort(values[rows], kind="stable")]
        height[rows] = place + generator(None).uniform(-0.28, 0.28, len(rows))
        known = values[rows][~np.isnan(values[rows])]
        sizes.append({"unit": len(known)})
        if len(known):
            low, median, high = np.quantile(known, [0.25, 0.5, 0.75])
            reach = [[median - low], [high - median]]
            style = {"color": INK, "zorder": 3, "label": "median, quartiles"}
            ax.errorbar(median, place, xerr=reach, fmt="o", **style)
    draw_points(ax, values, height, units.types())
    if is_heavy_tailed(values):
        logarithmic(ax, "x")
    name_rows(ax, list(row_labels(groups).values()), sizes)
    legend(ax)
    return ax
