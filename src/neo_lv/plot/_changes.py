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
    NO_VALUE,
    axes,
    group_colors,
    labels,
    measure_label,
    note,
    two_panels,
    with_size,
    wrapped,
)

if TYPE_CHECKING:
    from neo_lv import Changes

_MOST_LINES = 600
_MEANS = {"marker": "o", "mec": INK, "lw": 1.4, "ms": 5, "zorder": 3}


def changes(found: Changes, condition: Any, by: Any, ax: Any) -> Any:
    if condition is not None and condition not in found.conditions:
        raise InputError(
            f"condition must be one of {listing(found.conditions)}; got {condition!r}."
        )
    k = 0 if condition is None else found.conditions.index(condition)
    ax, left, right = two_panels(ax, (9, 3.8), widths=(2, 3))
    name = found.annotations["measure"]
    measure = measure_label("lv_uncut" if name == "lv" else name)
    states = list(labels([found.annotations["baseline"], found.conditions[k]], 20).values())
    axes(left, "", measure).set_xticks([0, 1], [wrapped(state, 12) for state in states])
    left.set_xlim(-0.25, 1.25)

    pairs = found.values[:, [0, k + 1]]
    rates = found.rates.magnitude
    gains = ratio(rates[:, k + 1], rates[:, 0])
    is_known = ~np.isnan(found._recorded.differences[:, k])
    units = ResultTable.of(found.units)
    groups = units.groups(by)
    names = labels(groups)
    animals = units["subject"] if "subject" in units else np.zeros(len(units))
    n_known, n_animals = max(is_known.sum(), 1), pd.Series(animals[is_known]).nunique()
    if n_animals < 2:
        animals = np.zeros(len(units))
    for group, color in group_colors(groups).items():
        rows = groups[group][is_known[groups[group]]]
        some = rows[:: n_known // _MOST_LINES + 1]
        opacity = float(np.clip(25 / n_known, 0.12, 0.5))
        left.plot([0, 1], pairs[some].T, color=color, lw=0.6, alpha=opacity)
        label = counted(len(rows), "unit") if by is None else with_size(names[group], len(rows))
        left.plot([], [], color=color, label=label)
        means = pd.DataFrame(pairs[rows]).groupby(animals[rows], sort=False).mean()
        left.plot([0, 1], means.to_numpy().T, color=color, **_MEANS)
        if right is not None:
            size = float(np.clip(4000 / n_known, 2, 20))
            right.scatter(gains[rows], np.diff(pairs[rows]), size, color, lw=0, alpha=0.7)

    if right is not None:
        _frame_rates(right, measure, states, gains[is_known])
    if is_known.any():
        label = "mean of one animal" if n_animals > 1 else "mean"
        left.plot([], [], color=GREY, label=label, **_MEANS)
    else:
        note(left, f"No unit has a change: {next(iter(found.reasons[:, k]), 'there are none')}")
        if right is not None:
            note(right, NO_VALUE)
    legend(*filter(None, [left, right]))
    return ax


def _frame_rates(ax: Any, measure: str, states: list[str], gains: np.ndarray) -> None:
    axes(ax, f"Ratio of rates, {states[1]} / {states[0]}", f"Change of {measure}")
    octaves = np.log2(np.r_[gains[(gains > 0) & np.isfinite(gains)], 0.5, 2])
    low, high = octaves.min(), octaves.max()
    step = int((high - low) // 7) + 1
    powers = [n for n in range(int(low), int(high) + 1) if n % step == 0]
    ax.set_xscale("log", base=2)
    ax.set_xticks(np.exp2(powers), [f"{2**n}" if n >= 0 else f"1/{2**-n}" for n in powers])
    ax.set_xticks([], minor=True)
    margin = 0.05 * (high - low)
    ax.set_xlim(2 ** (low - margin), 2 ** (high + margin))
    ax.axhline(0, color=GREY, lw=0.8, zorder=0)
    ax.axvline(1, color=GREY, lw=0.8, zorder=0)
