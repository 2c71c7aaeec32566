"""Groups side by side: their estimates, and the map of their distances."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._errors import InputError
from neo_lv.plot._legend import legend
from neo_lv.plot._style import INK, axes, labels, literal

if TYPE_CHECKING:
    import pandas as pd

    from neo_lv._analysis.groups.group_distances import GroupDistances

_LEAST_SPAN = 0.3  # Or groups that are all alike would be spread over the whole map.


def group_estimates(tests: pd.DataFrame, *, ax: Any = None) -> Any:
    """Each group's estimate and 95% interval, from `neo_lv.compare_groups` with ``samples=``.

    The number of samples stands beside each name. A group with only one has no estimate.
    """
    groups = getattr(tests, "attrs", {}).get("groups")
    if not groups or "estimate" not in groups[0]:
        raise InputError(
            "Pass the result of compare_groups(..., samples=) as it was returned: its estimates "
            "are in .attrs, which a join or a CSV drops."
        )
    ax = axes(ax, f"{literal(tests.attrs.get('label', ''))}, with 95% interval", "")
    middle, low, high = (
        np.array([group[key] for group in groups]) for key in ("estimate", "ci_low", "ci_high")
    )
    ax.errorbar(middle, range(len(groups)), xerr=[middle - low, high - middle], fmt="o", color=INK)
    names = labels(group["group"] for group in groups)
    ticks = [f"{names[group['group']]} ({group['n_samples']})" for group in groups]
    ax.set_yticks(range(len(groups)), ticks, fontsize="small")
    ax.set_ylim(len(groups) - 0.5, -0.5)
    return ax


def group_map(found: GroupDistances, ax: Any) -> Any:
    """Points are numbered, as names would overlap just where groups are alike."""
    points, names = found.coordinates.to_numpy(), labels(found.coordinates.index)
    ax = axes(ax, f"Distance in {literal(found.annotations['label'])}, first axis", "")
    ax.set_ylabel("Second axis")
    span = max(np.ptp(points, axis=0).max(), _LEAST_SPAN)
    crowds: dict[int, list[int]] = {}
    for i, (name, n_units) in enumerate(zip(names, found.annotations["n_units"], strict=True)):
        ax.scatter(*points[i], 40, color=INK, label=f"{i + 1}: {names[name]} ({n_units})")
        near = (first for first in crowds if np.hypot(*points[first] - points[i]) < 0.07 * span)
        crowds.setdefault(next(near, i), []).append(i)
    for members in crowds.values():
        top = points[members, 0].mean(), points[members, 1].max()
        text, style = ", ".join(str(i + 1) for i in members), {"ha": "center", "size": "small"}
        ax.annotate(text, top, (0, 6), textcoords="offset points", in_layout=False, **style)
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    ax.set(xlim=(x - 0.65 * span, x + 0.65 * span), ylim=(y - 0.65 * span, y + 0.65 * span))
    ax.set_aspect("equal", anchor="E")
    legend(ax)
    return ax
