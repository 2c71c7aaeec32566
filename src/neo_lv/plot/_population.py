"""The papers' figures of many units, from the tables that the analyses return."""

from __future__ import annotations

from collections import Counter
from typing import Any, Unpack

import numpy as np
import pandas as pd

from neo_lv._core.arrays import Floats, Seed, generator
from neo_lv._core.trains.cleaning import Train
from neo_lv._core.trains.sequences import two_of_each
from neo_lv._core.types.firing_types import TYPES, UNCLASSIFIED, Rule
from neo_lv._core.types.mixture import Mixture
from neo_lv._errors import InputError, listing
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import Step, each
from neo_lv._tables.matching import groups_of, numeric_column, per_row, table_column
from neo_lv._types import Spikes
from neo_lv.plot._general import draw_bars, draw_points, draw_scatter, scatter
from neo_lv.plot._legend import legend
from neo_lv.plot._style import COLORS, GREY, INK, axes, labels, measure_label
from neo_lv.plot._values import bin_edges, typed_lv, types_of


def lv_histogram(table: pd.DataFrame, *, group: Any = None, ax: Any = None) -> Any:
    """LV of the typed units in a table from `classify`, with the mixture and the cutoffs.

    If it was fitted ``by=`` a column, `group` chooses one of the fits and its units. Without
    `group`, the cutoffs of all groups are drawn.
    """
    lv, types = typed_lv(table), types_of(table)
    rules = {fit["group"]: Rule.from_dict(fit) for fit in table.attrs.get("typing", ())}
    if group is not None:
        if group not in rules:
            raise InputError(f"group must be one of {listing(rules)}; got {group!r}.")
        rules = {group: rules[group]}
        lv = np.where(table_column(table, table.attrs["by"], "by") == group, lv, np.nan)
    lv = np.where(types == UNCLASSIFIED, np.nan, lv) if "firing_type" in table else lv
    # Rules for bins assume one peak, and would smear three.
    ax, edges = axes(ax, "LV", "Units"), bin_edges(lv, 0.1 if np.isfinite(lv).sum() < 150 else 0.05)
    draw_bars(ax, lv, types, edges)
    right = max(edges[-1], 1.5) + 0.1
    if len(rules) == 1 and (mixture := next(iter(rules.values())).mixture):
        area = np.isfinite(lv).sum() * (edges[1] - edges[0])
        _draw_mixture(ax, mixture, np.linspace(0, right, 400), area)
    _draw_cutoffs(ax, list(rules.values()))
    ax.set(xlim=(0, right), ylim=(0, None))
    legend(ax)
    return ax


def _draw_cutoffs(ax: Any, rules: list[Rule]) -> None:
    users = Counter((c.value, c.origin) for rule in rules for c in rule.cutoffs)
    for (value, origin), count in users.items():
        if count < len(rules):  # There may be many, too close together for a number each.
            ax.axvline(value, color=GREY, ls=":", lw=1, label="cutoff of some groups")
            continue
        ax.axvline(value, color=INK, ls=":", lw=1)
        ax.annotate(
            f"{value:.2f}\n{origin}",
            (value, 1),
            xycoords=("data", "axes fraction"),
            ha="center",
            va="bottom",
            fontsize="small",
        )


def _draw_mixture(ax: Any, mixture: Mixture, x: Floats, area: float) -> None:
    total = area * mixture.density(x)
    ax.plot(x, total[:, None] * mixture.posteriors(x), color=INK, lw=0.7, ls="--")
    ax.plot(x, total, color=INK, lw=1.4, label="mixture")


def cv_against_lv(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """CV against LV, with the curve of steady gamma trains. A changing rate lifts a unit."""
    lv, ax = numeric_column(table, "lv", "lv"), axes(ax, "LV", "CV")
    x = np.linspace(0.001, min(np.nanmax(np.r_[lv, 1.5]) + 0.1, 2.5), 100)
    ax.plot(x, np.sqrt(2 * x / (3 - x)), color=INK, lw=0.8, label="steady gamma")
    return scatter(table, "lv", "cv", ax=ax)


def width_against_lv(table: pd.DataFrame, widths: pd.DataFrame, *, ax: Any = None) -> Any:
    """Spike width, from `neo_lv.spike_widths`, against LV."""
    seconds = numeric_column(table, widths["spike_width"], "widths")
    ax = scatter(table, "lv", 1000 * seconds, ax=ax)
    ax.set_ylabel("Spike width, trough to peak (ms)")
    return ax


def sequence_against_sequence(
    sequences: pd.DataFrame,
    measure: str = "lv",
    *,
    pair: tuple[int, int] | None = None,
    typed: pd.DataFrame | None = None,
    rng: Seed = None,
    ax: Any = None,
) -> Any:
    """Two sequences of each unit against each other, chosen as in `neo_lv.consistency`.

    `typed`, the same units' table from `classify`, colours the points.
    """
    values = numeric_column(sequences, measure, "measure")
    rows, numbers = (table_column(sequences, name, "sequences") for name in ("row", "sequence"))
    first, second = two_of_each(rows, numbers, pair, rng)
    label, names = (
        measure_label(measure),
        ("one sequence", "another") if pair is None else [f"sequence {n}" for n in pair],
    )
    ax = axes(ax, f"{label}, {names[0]}", f"{label}, {names[1]}")
    types = np.full(len(first), UNCLASSIFIED, object)
    if typed is not None:
        types = _types_by_id(typed, sequences.index[first], rows[first])
    draw_scatter(ax, values[first], values[second], types, is_like=True)
    return ax


def _types_by_id(typed: pd.DataFrame, ids: Any, rows: np.ndarray) -> np.ndarray:
    """Either table may have been filtered or sorted. Only where ids repeat must rows do."""
    if not typed.index.is_unique:
        return types_of(typed)[rows]
    return np.append(types_of(typed), UNCLASSIFIED)[typed.index.get_indexer(ids)]


def lv_by_group(table: pd.DataFrame, by: Any, *, measure: str = "lv", ax: Any = None) -> Any:
    """Each unit's LV, or another measure, by layer or area, with median and quartiles."""
    values, types = numeric_column(table, measure, "measure"), types_of(table)
    groups = groups_of(table_column(table, by, "by"), "by")
    ax, height = axes(ax, measure_label(measure), ""), np.empty(len(values))
    names, ticks = labels(groups), []
    for place, (name, rows) in enumerate(groups.items()):
        height[rows] = place + generator(None).uniform(-0.28, 0.28, len(rows))
        known = values[rows][~np.isnan(values[rows])]
        ticks.append(f"{names[name]} ({len(known)})")
        if len(known):
            low, median, high = np.quantile(known, [0.25, 0.5, 0.75])
            ax.errorbar(
                median, place, xerr=[[median - low], [high - median]], fmt="o", color=INK, zorder=3
            )
    draw_points(ax, values, height, types)
    ax.set_yticks(range(len(groups)), ticks, fontsize="small")
    ax.set_ylim(max(len(groups), 1) - 0.5, -0.5)
    legend(ax)
    return ax


def rasters(
    source: Spikes,
    typed: pd.DataFrame,
    *,
    n_units: int = 6,
    n_intervals: int = 50,
    ax: Any = None,
    **reading: Unpack[Reading],
) -> Any:
    """A stretch of some units of each type, from the source and its table from `classify`.

    Time is in mean intervals, so that units of different rates can be compared. Each row
    has its unit's id and LV, and is grey from where its stretch ends.
    """
    table_column(typed, "lv", "lv")
    with open_recording(source, **reading) as recording:
        kept = recording.as_in(typed)
        if len(kept) != len(typed):
            raise InputError(f"The table has {len(typed)} rows and the source {len(kept)} units.")
        rows = per_row(pd.Series(range(len(typed)), typed.index), kept.ids, "typed")
        return draw_rasters(kept.run(stretches_step(n_intervals)), typed.iloc[rows], n_units, ax)


def stretches_step(n_intervals: int) -> Step[list[Floats]]:
    """The middle of each unit's longest run."""

    def stretch(_: int, train: Train) -> Floats:
        if not len(train.times):
            return train.times
        longest = np.diff(train.bounds).argmax()
        run = train.times[train.bounds[longest] : train.bounds[longest + 1]]
        return run[max(len(run) - n_intervals - 1, 0) // 2 :][: n_intervals + 1].copy()

    return each(stretch)


def draw_rasters(stretches: list[Floats], typed: pd.DataFrame, n_units: int, ax: Any) -> Any:
    lv, types = typed_lv(typed), types_of(typed)
    ax, line, shown = axes(ax, "Time (mean intervals)", "Unit (LV)"), 0.0, {}
    for name in TYPES:
        rows = [row for row in np.argsort(lv) if types[row] == name and len(stretches[row]) > 2]
        for i in np.unique(np.linspace(0, len(rows) - 1, n_units).round()) if rows else ():
            times = stretches[rows[int(i)]]
            scaled = (times - times[0]) / np.diff(times).mean()
            ax.vlines(scaled, line - 0.4, line + 0.4, COLORS[name], lw=0.9, label=name)
            shown[line], line = rows[int(i)], line + 1
        line += 0.6 * bool(rows)
    if shown:  # Or the blank after a short stretch would pass for a silence.
        ends = np.array([len(stretches[row]) - 1 for row in shown.values()])
        right = 1.04 * ends.max()
        ax.barh(list(shown), right - ends, 0.8, ends, color="#dddddd", label="row has ended")
        ax.set_xlim(-0.01 * right, right)
    ids = labels(typed.index[list(shown.values())], 16)
    ticks = [f"{ids[typed.index[row]]} ({lv[row]:.2f})" for row in shown.values()]
    ax.set_yticks(list(shown), ticks, fontsize="small")
    ax.set_ylim(max(shown, default=0) + 1, -1)
    legend(ax)
    return ax
