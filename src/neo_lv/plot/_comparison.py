"""An estimation plot: units and animals on the left, and the differences on the right."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neo_lv._core.arrays import generator
from neo_lv._errors import counted
from neo_lv._tables.labels import AS_RECORDED, MATCHED
from neo_lv.plot._legend import legend
from neo_lv.plot._style import BLUE, GREY, INK, VERMILION, axes, labels, literal, note, two_panels

if TYPE_CHECKING:
    from neo_lv import Comparison

_MOST_ROWS = 24
_MOST_PAIRS = 15
_MOST_POINTS = 1500  # Of a group.
_MOST_LINKED = 4  # Between more groups, lines that join an animal's means are a tangle.
_STYLES = {AS_RECORDED: (INK, -0.14, AS_RECORDED), MATCHED: (VERMILION, 0.14, "at matched rate")}


def height_of(found: Comparison) -> float:
    """In inches."""
    n_rows = max(
        min(len(found.estimates) // 2, _MOST_ROWS), min(len(found.differences) // 2, _MOST_PAIRS)
    )
    return max(3.4, 1.2 + 0.27 * n_rows)


def comparison(found: Comparison, ax: Any) -> Any:
    ax, left, right = two_panels(ax, (10, height_of(found)))
    names = labels(found.estimates["group"], 22)
    _draw_groups(left, found, names)
    if right is not None:
        _draw_differences(right, found, names)
    legend(*filter(None, [left, right]))
    return ax


def _draw_groups(ax: Any, found: Comparison, names: dict[Any, str]) -> None:
    a, units = found.annotations, found._units
    is_change = "baseline" in a
    measure = literal(a["measure"], 50)
    axes(ax, f"Change of {measure} from {literal(a['baseline'], 20)}" if is_change else measure, "")
    every = found.estimates[found.estimates["rate"] == AS_RECORDED]
    rows = every.nlargest(_MOST_ROWS, "n_units").sort_index()
    codes = {group: code for code, group in enumerate(names)}
    noun = "animal" if a["samples"] == "each animal" else a["samples"][:-1]
    means, ticks, shown = {}, [], []
    for place, row in enumerate(rows.itertuples()):
        own = units[units["group"] == codes[row.group]]
        own = own[own["condition"] == row.condition] if is_change else own
        values = np.sort(own["value"].to_numpy())[:: len(own) // _MOST_POINTS + 1]
        heights = place - 0.1 + generator(None).uniform(-0.2, 0.2, len(values))
        size = float(np.clip(1500 / max(len(values), 1), 2, 10))
        ax.scatter(values, heights, size, GREY, lw=0, alpha=0.55, label="unit")
        means[place] = own[own["sample"] >= 0].groupby("sample")["value"].mean()
        _draw_interval(ax, row.estimate, row.ci_low, row.ci_high, place + 0.27, INK, AS_RECORDED)
        sizes = counted(row.n_units, "unit")
        if noun != "unit":
            sizes += f", {counted(row.n_samples, noun)}"
        separator = "\n" if len(rows) <= 8 else ": "
        ticks.append(_name_of(row, names) + separator + sizes)
        shown.append(values)
    _draw_samples(ax, pd.DataFrame(means), noun)
    ax.set_yticks(range(len(rows)), ticks, fontsize="small")
    ax.set_ylim(len(rows) - 0.45, -0.55)
    if is_change:
        ax.axvline(0, color=GREY, lw=0.8, zorder=0)
    if len(rows) < len(every):
        ax.set_title(f"The {len(rows)} largest of {len(every)}", loc="left", fontsize="small")


def _draw_samples(ax: Any, means: pd.DataFrame, noun: str) -> None:
    """`means` is samples x groups. A line joins the means of one sample."""
    if means.empty:
        return
    heights = np.broadcast_to(means.columns.to_numpy(float) - 0.1, means.shape)
    if means.shape[1] <= _MOST_LINKED and len(means) <= 60:
        for values, own in zip(means.to_numpy(), heights, strict=True):
            has = ~np.isnan(values)
            ax.plot(values[has], own[has], color=BLUE, lw=0.5, alpha=0.5)
    size = 26 if len(means) <= 60 else 8
    style = {"ec": "w", "lw": 0.5, "zorder": 3, "label": f"mean of one {noun}"}
    ax.scatter(means.to_numpy().ravel(), heights.ravel(), size, BLUE, **style)


def _draw_differences(ax: Any, found: Comparison, names: dict[Any, str]) -> None:
    is_change = "baseline" in found.annotations
    table = found.differences.rename(columns={"difference": "value"})
    table["name"] = [_name_of(row, names) for row in table.itertuples()]
    if is_change or table.empty:
        own = found.estimates.rename(columns={"estimate": "value"})
        own["name"] = [_name_of(row, names) for row in own.itertuples()]
        table = pd.concat([own, table], ignore_index=True) if len(table) else own
    what = "Change" if is_change else "Difference" if len(found.differences) else "Estimate"
    axes(ax, f"{what}, with 95% interval", "")

    recorded, matched = (table[table["rate"] == rate].reset_index() for rate in _STYLES)
    kept = recorded.index[:_MOST_PAIRS]
    if len(recorded) > _MOST_PAIRS and "p_value" in recorded:
        kept = recorded.sort_values("p_value", kind="stable").index[:_MOST_PAIRS]
        title = f"The {len(kept)} of {len(recorded)} with the smallest p"
        ax.set_title(title, loc="left", fontsize="small")
    for rows, (color, offset, label) in zip((recorded, matched), _STYLES.values(), strict=True):
        for place, row in enumerate(rows.loc[kept].itertuples()):
            _draw_interval(ax, row.value, row.ci_low, row.ci_high, place + offset, color, label)
    for place, row in enumerate(recorded.loc[kept].itertuples()):
        if np.isnan(row.ci_low):
            note(ax, f"No interval: {row.reason}", place)
    if np.isnan(matched["ci_low"]).all() and not np.isnan(recorded["ci_low"]).all():
        note(ax, f"None at matched rate: {matched['reason'].iloc[0]}", len(kept) - 0.62)
    if what != "Estimate":
        ax.axvline(0, color=GREY, lw=0.8, zorder=0)
    ax.set_yticks(range(len(kept)), recorded.loc[kept, "name"], fontsize="small")
    ax.set_ylim(len(kept) - 0.45, -0.55)
    ax.locator_params(axis="x", nbins=5)


def _draw_interval(
    ax: Any, value: float, low: float, high: float, height: float, color: str, label: str
) -> None:
    if not np.isnan(value):
        ax.plot([low, high], [height, height], color=color, lw=1.6, solid_capstyle="butt")
        marker = "o" if color == INK else "s"
        ax.plot(value, height, marker, color=color, ms=5, label=label, zorder=4)


def _name_of(row: Any, names: dict[Any, str]) -> str:
    if hasattr(row, "first"):
        name = f"{names[row.second]} \u2212 {names[row.first]}"
    else:
        name = names[row.group]
    if not hasattr(row, "condition"):
        return name
    condition = literal(row.condition, 16)
    return condition if len(names) == 1 else f"{condition}, {name}"
