"""Figures of many units, from the tables that the analyses return."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from neo_lv._core.arrays import Floats, Seed, correlation, generator
from neo_lv._core.cleaning import Train
from neo_lv._core.firing_types import TYPES, UNCLASSIFIED, Rule
from neo_lv._core.mixture import Mixture
from neo_lv._core.sequences import two_of_each
from neo_lv._core.uncut import best_lv
from neo_lv._errors import InputError, listing
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import Step, each
from neo_lv._sources.tables import groups_of, numeric_column, table_column
from neo_lv._types import Spikes
from neo_lv.plot._style import COLORS, GREY, INK, axes, legend, literal, measure_label

if TYPE_CHECKING:
    import pandas as pd


def lv_histogram(table: pd.DataFrame, *, group: Any = None, ax: Any = None) -> Any:
    """LV of the typed units in a table from `classify`, with the mixture and the cutoffs.

    If it was fitted ``by=`` a column, `group` chooses one of the fits and its units.
    """
    lv, types = _typed_lv(table), _types(table)
    fits = {fit["group"]: Rule.from_dict(fit) for fit in table.attrs.get("typing", ())}
    rule = next(iter(fits.values())) if len(fits) == 1 else None
    if group is not None:
        if group not in fits:
            raise InputError(f"group must be one of {listing(fits)}; got {group!r}.")
        rule, lv = (
            fits[group],
            np.where(table_column(table, table.attrs["by"], "by") == group, lv, np.nan),
        )
    lv = np.where(types == UNCLASSIFIED, np.nan, lv) if "firing_type" in table else lv
    step = 0.1 if np.isfinite(lv).sum() < 200 else 0.05
    edges = np.arange(0, np.nanmax(np.r_[lv, 1.8]) + 2 * step, step)
    ax, bottom = axes(ax, "LV", "Units"), np.zeros(len(edges) - 1)
    for name, color in COLORS.items():
        if (counts := np.histogram(lv[(types == name) & ~np.isnan(lv)], edges)[0]).any():
            label = f"{name} ({counts.sum()})"
            ax.bar(
                edges[:-1],
                counts,
                step,
                bottom,
                align="edge",
                color=color,
                ec="w",
                lw=0.5,
                label=label,
            )
            bottom += counts
    if rule and rule.mixture:
        _draw_mixture(ax, rule.mixture, np.linspace(0, edges[-1], 400), bottom.sum() * step)
    for cutoff in rule.cutoffs if rule else ():
        ax.axvline(cutoff.value, color=INK, ls=":", lw=1)
        ax.annotate(
            f"{cutoff.value:.2f}\n{cutoff.origin}",
            (cutoff.value, 1),
            xycoords=("data", "axes fraction"),
            ha="center",
            va="bottom",
            fontsize="small",
        )
    ax.set(xlim=(0, edges[-1]), ylim=(0, 1.35 * ax.get_ylim()[1]))
    ax.locator_params(axis="y", integer=True)
    legend(ax, "upper right")
    return ax


def _draw_mixture(ax: Any, mixture: Mixture, x: Floats, area: float) -> None:
    total = area * mixture.density(x)
    ax.plot(x, total[:, None] * mixture.posteriors(x), color=INK, lw=0.7, ls="--")
    ax.plot(x, total, color=INK, lw=1.4, label="mixture")


def cv_against_lv(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """CV against LV, with the curve of steady gamma trains. A changing rate lifts a unit."""
    lv, ax = numeric_column(table, "lv", "lv"), axes(ax, "LV", "CV")
    x = np.linspace(0.001, min(np.nanmax(np.r_[lv, 1.5]) + 0.1, 2.5), 100)
    ax.plot(x, np.sqrt(2 * x / (3 - x)), color=INK, lw=0.8, label="steady gamma train")
    _scatter(ax, lv, numeric_column(table, "cv", "cv"), _types(table))
    legend(ax)
    return ax


def width_against_lv(table: pd.DataFrame, widths: pd.DataFrame, *, ax: Any = None) -> Any:
    """Spike width, from `neo_lv.spike_widths`, against LV."""
    seconds = numeric_column(table, widths["spike_width"], "widths")
    ax = axes(ax, "LV", "Spike width, trough to peak (ms)")
    _scatter(ax, numeric_column(table, "lv", "lv"), 1000 * seconds, _types(table))
    legend(ax)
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
    types = np.full(len(first), UNCLASSIFIED) if typed is None else _types(typed)[rows[first]]
    _scatter(ax, values[first], values[second], types)
    ax.axline((0, 0), slope=1, color=INK, lw=0.8)
    r = correlation(values[first], values[second])
    ax.text(0.98, 0.03, f"r = {r:.2f}, {len(first)} units", ha="right", transform=ax.transAxes)
    if typed is not None:
        legend(ax, "upper left")
    return ax


def lv_by_group(table: pd.DataFrame, by: Any, *, measure: str = "lv", ax: Any = None) -> Any:
    """Each unit's LV, or another measure, by layer or area, with median and quartiles."""
    values, types = numeric_column(table, measure, "measure"), _types(table)
    groups = groups_of(table_column(table, by, "by"), "by")
    ax, height = axes(ax, measure_label(measure), ""), np.empty(len(values))
    labels = []
    for place, (name, rows) in enumerate(groups.items()):
        height[rows] = place + generator(None).uniform(-0.28, 0.28, len(rows))
        known = values[rows][~np.isnan(values[rows])]
        labels.append(f"{literal('unknown' if name in (None, '') else name, 30)} ({len(known)})")
        if len(known):
            low, median, high = np.quantile(known, [0.25, 0.5, 0.75])
            ax.errorbar(
                median, place, xerr=[[median - low], [high - median]], fmt="o", color=INK, zorder=3
            )
    _scatter(ax, values, height, types)
    ax.set_yticks(range(len(groups)), labels)
    ax.set_ylim(max(len(groups), 1) - 0.5, -0.5)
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

    Time is in mean intervals, so that units of different rates can be compared.
    """
    table_column(typed, "lv", "lv")
    with open_recording(source, **reading) as recording:
        if len(recording) != len(typed):
            raise InputError(
                f"The table has {len(typed)} rows and the source {len(recording)} units."
            )
        return draw_rasters(recording.run(stretches_step(n_intervals)), typed, n_units, ax)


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
    lv, types = numeric_column(typed, "lv", "lv"), _types(typed)
    ax, line, ticks = axes(ax, "Time (mean intervals)", ""), 0, {}
    for name in TYPES:
        rows = [row for row in np.argsort(lv) if types[row] == name and len(stretches[row]) > 2]
        shown = [
            stretches[rows[int(i)]]
            for i in np.unique(np.linspace(0, len(rows) - 1, n_units).round())
            if rows
        ]
        if shown:
            scaled = [(t - t[0]) / np.diff(t).mean() for t in shown]
            offsets = line + np.arange(len(shown))
            ax.eventplot(
                scaled,
                lineoffsets=offsets.tolist(),
                linelengths=0.75,
                linewidths=0.8,
                colors=COLORS[name],
            )
            ticks[offsets.mean()], line = (
                name.replace("-", "-\n").replace(" ", "\n"),
                line + len(shown) + 1,
            )
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set_ylim(max(line - 1, 1), -1)
    return ax


def _typed_lv(table: pd.DataFrame) -> Floats:
    """The LV that each unit was typed by."""
    lv = numeric_column(table, "lv", "lv")
    if "lv_sequences" in table:
        return numeric_column(table, "lv_sequences", "lv")
    return (
        best_lv(lv, lv, numeric_column(table, "lv_uncut", "lv"))[0] if "lv_uncut" in table else lv
    )


def _types(table: pd.DataFrame) -> np.ndarray:
    if "firing_type" not in table:
        return np.full(len(table), UNCLASSIFIED, object)
    return table["firing_type"].to_numpy(object)


def _scatter(ax: Any, x: Floats, y: Floats, types: np.ndarray) -> None:
    size = float(np.clip(6000 / max(len(x), 1), 1, 16))
    for name, color in COLORS.items():
        if (shown := (types == name) & np.isfinite(x + y)).any():
            layer = 1 if color == GREY else 2
            ax.scatter(x[shown], y[shown], size, color, lw=0, alpha=0.8, label=name, zorder=layer)
