"""An estimation plot: units and animals on the left, and the differences on the right."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neo_lv._core.arrays import generator
from neo_lv._tables.labels import AS_RECORDED, MATCHED
from neo_lv.plot._legend import legend
from neo_lv.plot._style import (
    BLUE,
    FEW_ROWS,
    GREY,
    INK,
    VERMILION,
    axes,
    height_of_rows,
    labels,
    literal,
    name_rows,
    note,
    remark,
    row_labels,
    two_panels,
    wrapped,
)

if TYPE_CHECKING:
    from neo_lv import Comparison

_MOST_ROWS = 40
_MOST_PAIRS = 15
_EACH_ANIMAL = "each animal"  # The samples, where two animals are each tested alone.
_MOST_POINTS = 1500  # Of a group.
_MOST_LINKED = 4  # Between more groups, lines that join an animal's means are a tangle.
_STYLES = {AS_RECORDED: (INK, -0.15, AS_RECORDED), MATCHED: (VERMILION, 0.15, "at matched rate")}


def height_of(found: Comparison) -> float:
    """In inches."""
    n_rows = min(len(found.estimates) // 2, _MOST_ROWS)
    n_intervals = min(len(_intervals(found)) // 2, _MOST_PAIRS)
    return max(2.8, height_of_rows(n_rows), 1.2 + 0.33 * n_intervals)


def comparison(found: Comparison, ax: Any) -> Any:
    ax, left, right = two_panels(ax, (10, height_of(found)))
    names = _Names(found)
    _draw_groups(left, found, names)
    if right is not None:
        _draw_differences(right, found, names)
    legend(*filter(None, [left, right]))
    return ax


class _Names:
    """What the measure, the groups and the rows of the tables are called."""

    def __init__(self, found: Comparison) -> None:
        a = found.annotations
        self.is_change = "baseline" in a
        self.groups = row_labels(found.estimates["group"])
        self.conditions = labels(found.estimates["condition"], 16) if self.is_change else {}
        self.measure = literal(a["measure"], 50)
        self.axis = self.measure.replace("the share", "Share", 1)
        if self.is_change:
            first, *others = self.conditions.values()
            goal = "" if others else f" to {first}"
            self.axis = f"Change of {self.measure}\nfrom {literal(a['baseline'], 16)}{goal}"

    def of(self, row: Any) -> str:
        """A group, or a pair of groups; with the condition, if that tells rows apart."""
        if getattr(row, "is_pair", False):
            name = f"{self.groups[row.second]} \u2212 {self.groups[row.first]}"
        else:
            name = self.groups[row.group]
        if self.is_change and len(self.groups) == 1:
            return self.conditions[row.condition]
        return f"{self.conditions[row.condition]}: {name}" if len(self.conditions) > 1 else name


def _draw_groups(ax: Any, found: Comparison, names: _Names) -> None:
    a, units = found.annotations, found._units
    axes(ax, names.axis, "")
    every = found.estimates[found.estimates["rate"] == AS_RECORDED]
    rows = every.nlargest(_MOST_ROWS, "n_units").sort_index()
    if len(rows) > FEW_ROWS and len(names.conditions) < 2:
        rows = rows.sort_values("estimate", kind="stable")
    codes = {group: code for code, group in enumerate(names.groups)}
    noun = "animal" if a["samples"] == _EACH_ANIMAL else a["samples"][:-1]
    size = float(np.clip(4000 / max(rows["n_units"].sum(), 1), 2, 16))
    means, sizes = {}, []
    for place, row in enumerate(rows.itertuples()):
        own = units[units["group"] == codes[row.group]]
        own = own[own["condition"] == row.condition] if names.is_change else own
        values = np.sort(own["value"].to_numpy())[:: len(own) // _MOST_POINTS + 1]
        heights = place - 0.1 + generator(None).uniform(-0.2, 0.2, len(values))
        ax.scatter(values, heights, size, GREY, lw=0, alpha=0.7, label="unit")
        means[place] = own[own["sample"] >= 0].groupby("sample")["value"].mean()
        sizes.append({noun: row.n_samples, "unit": row.n_units})
    _draw_samples(ax, pd.DataFrame(means), noun)
    for place, row in enumerate(rows.itertuples()):
        _draw_interval(ax, row.estimate, row.ci_low, row.ci_high, place + 0.27, INK, AS_RECORDED)
    name_rows(ax, [names.of(row) for row in rows.itertuples()], sizes)
    ax.locator_params(axis="x", nbins=5)
    if names.is_change:
        ax.axvline(0, color=GREY, lw=0.8, zorder=0)
    title = f"Means, {_kind_of_interval(found)}"
    if len(rows) < len(every):
        title += f"\nThe {len(rows)} largest of {len(every)} groups"
    remark(ax, title)


def _kind_of_interval(found: Comparison) -> str:
    if found.annotations["samples"] == _EACH_ANIMAL:
        return "spanning both animals' 95% intervals"
    return "with 95% intervals"


def _draw_samples(ax: Any, means: pd.DataFrame, noun: str) -> None:
    """`means` is samples x groups. A line joins the means of one sample."""
    if means.empty:
        return
    heights = np.broadcast_to(means.columns.to_numpy(float) - 0.1, means.shape)
    if means.shape[1] <= _MOST_LINKED and len(means) <= 60:
        for values, own in zip(means.to_numpy(), heights, strict=True):
            has = ~np.isnan(values)
            if has.sum() > 1:
                label = f"the same {noun}"
                ax.plot(values[has], own[has], color=BLUE, lw=0.5, alpha=0.5, label=label)
    size = 26 if len(means) <= 60 and means.shape[1] <= FEW_ROWS else 10
    style = {"ec": "w", "lw": 0.5, "zorder": 3, "label": f"mean of one {noun}"}
    ax.scatter(means.to_numpy().ravel(), heights.ravel(), size, BLUE, **style)


def _intervals(found: Comparison) -> pd.DataFrame:
    """The rows on the right: the differences, after the estimates if those are of interest."""
    pairs = found.differences.rename(columns={"difference": "value"}).assign(is_pair=True)
    own = found.estimates.rename(columns={"estimate": "value"}).assign(is_pair=False)
    if pairs.empty:
        return own
    if "baseline" not in found.annotations:
        return pairs
    # As objects, since the blanks in a column of whole numbers would turn its labels into floats.
    parts = [own.astype({"group": object}), pairs.astype({"first": object, "second": object})]
    return pd.concat(parts, ignore_index=True)


def _draw_differences(ax: Any, found: Comparison, names: _Names) -> None:
    table = _intervals(found)
    recorded, matched = (table[table["rate"] == rate].reset_index() for rate in _STYLES)
    are_pairs = recorded["is_pair"].all()
    axes(ax, f"Difference in {names.measure}" if are_pairs else names.axis, "")
    title = _kind_of_interval(found).capitalize()
    if len(recorded) > _MOST_PAIRS:
        kept = recorded["p_value"].sort_values(kind="stable").index[:_MOST_PAIRS].sort_values()
        title += f", not adjusted\nThe {len(kept)} of {len(recorded)} with the smallest p"
        if are_pairs:
            kept = recorded.loc[kept, "value"].sort_values(kind="stable").index
        recorded, matched = recorded.loc[kept], matched.loc[kept]
    remark(ax, title)

    for rows, (color, offset, label) in zip((recorded, matched), _STYLES.values(), strict=True):
        for place, row in enumerate(rows.itertuples()):
            _draw_interval(ax, row.value, row.ci_low, row.ci_high, place + offset, color, label)
    _explain_blanks(ax, recorded, matched)
    if are_pairs or names.is_change:
        ax.axvline(0, color=GREY, lw=0.8, zorder=0)
    if 0 < (n_own := (~recorded["is_pair"]).sum()) < len(recorded):
        ax.axhline(n_own - 0.5, color=GREY, lw=0.5, ls=":")
    ticks = [_in_lines(names.of(row), len(recorded)) for row in recorded.itertuples()]
    ax.set_yticks(range(len(ticks)), ticks, fontsize="small")
    ax.set_ylim(len(ticks) - 0.45, -0.55)
    ax.locator_params(axis="x", nbins=5)


def _explain_blanks(ax: Any, recorded: pd.DataFrame, matched: pd.DataFrame) -> None:
    """The words take the place of the interval at matched rate."""
    rows = zip(recorded.itertuples(), matched.itertuples(), strict=True)
    has_said = False
    for place, (own, at_rate) in enumerate(rows):
        if np.isnan(own.ci_low):
            note(ax, f"No interval: {own.reason}", place + (0 if np.isnan(own.value) else 0.25))
        elif np.isnan(at_rate.ci_low) and not has_said:
            note(ax, f"None at matched rate: {at_rate.reason}", place + 0.25)
            has_said = matched["reason"].nunique() == 1


def _in_lines(name: str, n_rows: int) -> str:
    """A long pair is broken before its minus."""
    if len(name) <= 20:
        return name
    parts = name.replace(" \u2212 ", "\n\u2212 ", 1).splitlines()
    return "\n".join(wrapped(part, 20) if n_rows <= 3 else part for part in parts)


def _draw_interval(
    ax: Any, value: float, low: float, high: float, height: float, color: str, label: str
) -> None:
    if not np.isnan(value):
        ax.plot([low, high], [height, height], color=color, lw=1.6, solid_capstyle="butt")
        marker = "o" if color == INK else "s"
        ax.plot(value, height, marker, color=color, ms=5, label=label, zorder=4)
