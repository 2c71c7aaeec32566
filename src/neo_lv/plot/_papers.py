"""The papers' figures that set LV against something else."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from neo_lv._core.arrays import Seed, generator
from neo_lv._core.trains.sequences import is_random, two_of_each
from neo_lv._core.types.firing_types import UNCLASSIFIED
from neo_lv._tables.stretches import owners_of, stretches_of
from neo_lv._tables.table import ResultTable
from neo_lv.plot._general import draw_points, draw_scatter
from neo_lv.plot._legend import legend
from neo_lv.plot._style import INK, axes, labels, literal


def cv_against_lv(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """CV against LV, with the curve of steady gamma trains. A changing rate lifts a unit.

    Parameters
    ----------
    table
        From `neo_lv.measure`. If it has firing types, they colour the points.
    ax
        The Matplotlib axes to draw on, which are returned. By default a new figure's.
    """
    rows = ResultTable.of(table)
    lv, label = rows.measure("lv", "lv")
    cv = rows.numbers("cv", "cv")
    ax = axes(ax, label, "CV")
    x = np.linspace(0.001, min(np.nanmax(np.r_[lv, 1.5]) + 0.1, 2.5), 100)
    ax.plot(x, np.sqrt(2 * x / (3 - x)), color=INK, lw=0.8, label="steady gamma")
    draw_scatter(ax, lv, cv, rows.types(), rows.kind.noun)
    return ax


def width_against_lv(table: pd.DataFrame, widths: pd.DataFrame, *, ax: Any = None) -> Any:
    """Spike width against LV.

    Parameters
    ----------
    table
        From `neo_lv.measure`. If it has firing types, they colour the points.
    widths
        The same units' table from `neo_lv.spike_widths`.
    ax
        The Matplotlib axes to draw on, which are returned. By default a new figure's.
    """
    units = ResultTable.of(table).per_unit()
    theirs = ResultTable.of(widths)
    seconds = theirs.by_id(theirs.numbers("spike_width", "widths"), "widths")
    lv, label = units.measure("lv", "lv")
    ax = axes(ax, label, "Spike width, trough to peak (ms)")
    draw_scatter(ax, lv, 1000 * units.numbers(seconds, "widths"), units.types())
    return ax


def sequence_against_sequence(
    sequences: pd.DataFrame,
    measure: str = "lv",
    *,
    pair: tuple[int, int] | str | None = None,
    typed: pd.DataFrame | None = None,
    rng: Seed = None,
    ax: Any = None,
) -> Any:
    """Two sequences of each unit against each other.

    Parameters
    ----------
    sequences
        From `neo_lv.sequences` or `neo_lv.windows`.
    measure
        The column to draw.
    pair
        The numbers of the two, counted from 0. By default, or with ``"random"``, two at random,
        as in `neo_lv.consistency`.
    typed
        The same units' table from `neo_lv.classify`, which colours the points.
    rng
        A seed or generator for the random pairs.
    ax
        The Matplotlib axes to draw on, which are returned. By default a new figure's.
    """
    stretches = stretches_of(sequences, "sequence_against_sequence")
    values, label = stretches.measure(measure)
    noun = stretches.kind.noun
    first, second = two_of_each(owners_of(stretches), stretches[noun], pair, rng)
    names = [f"one {noun}", "another"]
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


def lv_by_group(table: pd.DataFrame, by: Any, *, measure: str = "lv", ax: Any = None) -> Any:
    """Each unit's LV, or another measure, by layer or area, with median and quartiles.

    Parameters
    ----------
    table
        From `neo_lv.measure`. If it has firing types, they colour the points.
    by
        The groups: a column, or one label per unit. Their sizes stand in brackets.
    measure
        The column to draw.
    ax
        The Matplotlib axes to draw on, which are returned. By default a new figure's.
    """
    units = ResultTable.of(table).per_unit(by=by)
    values, label = units.measure(measure, is_compared=True)
    groups = units.groups(by)
    names = labels(groups)
    ax = axes(ax, literal(label), "")
    height = np.full(len(values), np.nan)
    ticks = []
    for place, (name, rows) in enumerate(groups.items()):
        rows = rows[np.argsort(values[rows], kind="stable")]
        height[rows] = place + generator(None).uniform(-0.28, 0.28, len(rows))
        known = values[rows][~np.isnan(values[rows])]
        ticks.append(f"{names[name]} ({len(known)})")
        if len(known):
            low, median, high = np.quantile(known, [0.25, 0.5, 0.75])
            reach = [[median - low], [high - median]]
            ax.errorbar(median, place, xerr=reach, fmt="o", color=INK, zorder=3)
    draw_points(ax, values, height, units.types())
    ax.set_yticks(range(len(groups)), ticks, fontsize="small")
    ax.set_ylim(max(len(groups), 1) - 0.5, -0.5)
    legend(ax)
    return ax
