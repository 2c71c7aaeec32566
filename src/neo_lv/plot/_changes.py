"""Each unit in two conditions, and its change against the change of its rate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neo_lv._core.arrays import ratio
from neo_lv._errors import InputError, counted, listing
from neo_lv._tables.table import ResultTable
from neo_lv.plot._legend import legend
from neo_lv.plot._style import (
    GREY,
    INK,
    axes,
    group_colors,
    labels,
    literal,
    measure_label,
    note,
    two_panels,
)

if TYPE_CHECKING:
    from neo_lv import Changes

_MOST_LINES = 600


def changes(found: Changes, condition: Any, by: Any, ax: Any) -> Any:
    if condition is not None and condition not in found.conditions:
        raise InputError(
            f"condition must be one of {listing(found.conditions)}; got {condition!r}."
        )
    k = 0 if condition is None else found.conditions.index(condition)
    ax, left, right = two_panels(ax, (9, 3.8), widths=(2, 3))
    name = found.annotations["measure"]
    measure = measure_label("lv_uncut" if name == "lv" else name)
    states = [literal(own, 16) for own in (found.annotations["baseline"], found.conditions[k])]
    axes(left, "", measure).set_xticks([0, 1], states)
    left.set_xlim(-0.25, 1.25)

    pairs = found.values[:, [0, k + 1]]
    rates = found.rates.magnitude
    gains = ratio(rates[:, k + 1], rates[:, 0])
    is_known = ~np.isnan(found._recorded.differences[:, k])
    units = ResultTable.of(found.units)
    groups = units.groups(by)
    names = labels(groups)
    for group, color in group_colors(groups).items():
        rows = groups[group][is_known[groups[group]]]
        label = (
            counted(len(rows), "unit")
            if by is None
            else f"{names[group]}: {counted(len(rows), 'unit')}"
        )
        opacity = float(np.clip(25 / max(is_known.sum(), 1), 0.12, 0.7))
        some = rows[:: is_known.sum() // _MOST_LINES + 1]
        left.plot([0, 1], pairs[some].T, color=color, lw=0.6, alpha=opacity)
        left.plot([], [], color=color, label=label)
        if right is not None:
            size = float(np.clip(4000 / max(is_known.sum(), 1), 2, 16))
            right.scatter(gains[rows], np.diff(pairs[rows]), size, color, lw=0, alpha=0.7)
        _draw_animals(
            left, pairs[rows], units["subject"][rows] if "subject" in units else None, color
        )

    if right is not None:
        _frame_rates(right, measure, states, gains[is_known])
    if not is_known.any():
        note(left, f"No unit has a change: {next(iter(found.reasons[:, k]), 'there are none')}")
    legend(*filter(None, [left, right]))
    return ax


def _draw_animals(ax: Any, pairs: np.ndarray, animals: np.ndarray | None, color: Any) -> None:
    if not len(pairs):
        return
    is_named = animals is not None and len(set(animals)) > 1
    means = pd.DataFrame(pairs).groupby(animals if is_named else np.zeros(len(pairs))).mean()
    style = {"color": color, "mec": INK, "lw": 1.4, "ms": 5, "zorder": 3}
    ax.plot([0, 1], means.to_numpy().T, "o-", **style)
    ax.plot(
        [], [], "o-", label="mean of one animal" if is_named else "mean", **style | {"color": GREY}
    )


def _frame_rates(ax: Any, measure: str, states: list[str], gains: np.ndarray) -> None:
    from matplotlib.ticker import FormatStrFormatter

    axes(ax, f"Rate in {states[1]} over rate in {states[0]}", f"Change of {measure}")
    reach = 1.15 * np.exp(np.nanmax(np.abs(np.log(np.r_[gains[gains > 0], 2]))))
    ax.set_xscale("log", base=2)
    ax.set_xlim(1 / reach, reach)
    ax.xaxis.set_major_formatter(FormatStrFormatter("%.2g"))
    ax.axhline(0, color=GREY, lw=0.8, zorder=0)
    ax.axvline(1, color=GREY, lw=0.8, zorder=0)
