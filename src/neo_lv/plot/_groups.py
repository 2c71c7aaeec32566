"""Groups side by side: their estimates, and the map of their distances."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._core.arrays import Floats
from neo_lv._errors import InputError
from neo_lv.plot._style import GREY, INK, axes, labels, literal, note

if TYPE_CHECKING:
    import pandas as pd

    from neo_lv._analysis.groups.group_distances import GroupDistances

_LEAST_SPAN = 0.3  # Or groups that are all alike would be spread over the whole map.


def group_estimates(tests: pd.DataFrame, *, ax: Any = None) -> Any:
    """Each group's estimate and 95% interval, from `neo_lv.compare_groups` with ``samples=``.

    The number of samples stands beside each name. A group with only one has no interval. The
    figure of `neo_lv.compare` also shows the units, the animals and the differences.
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
    for place in np.flatnonzero(np.isnan(low)):
        note(ax, "Too few samples for an interval", place + 0.25)
    names = labels(group["group"] for group in groups)
    ticks = [f"{names[group['group']]} ({group['n_samples']})" for group in groups]
    ax.set_yticks(range(len(groups)), ticks, fontsize="small")
    ax.set_ylim(len(groups) - 0.5, -0.5)
    return ax


def group_map(found: GroupDistances, ax: Any) -> Any:
    points = found.coordinates.to_numpy()
    names = list(labels(found.coordinates.index, 24).values())
    ax = axes(ax, f"Distance in {literal(found.annotations['label'])}, first axis", "Second axis")
    ax.scatter(*points.T, 30, color=INK, zorder=3)
    span = max(np.ptp(points, axis=0).max(), _LEAST_SPAN)
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    ax.set(xlim=(x - 1.1 * span, x + 1.1 * span), ylim=(y - 0.65 * span, y + 0.65 * span))
    ax.set_aspect("equal")
    # Names would overlap just where groups are alike, so they stand to either side, with a line.
    leftmost = np.argsort(points[:, 0], kind="stable")
    for side, members in zip((-1, 1), np.array_split(leftmost, 2), strict=True):
        members = members[np.argsort(points[members, 1], kind="stable")]
        heights = _spaced(points[members, 1], y - 0.6 * span, y + 0.6 * span)
        for i, height in zip(members, heights, strict=True):
            ax.annotate(
                names[i],
                points[i],
                (x + 0.58 * side * span, height),
                ha="left" if side > 0 else "right",
                va="center",
                size="small" if len(points) <= 20 else "x-small",
                arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.5, "relpos": (side < 0, 0.5)},
            )
    return ax


def _spaced(heights: Floats, lowest: float, highest: float) -> Floats:
    """These rising heights, moved apart as little as leaves room for a line of text at each."""
    room = (highest - lowest) / max(len(heights), 12)
    steps = room * np.arange(len(heights))
    spaced = np.maximum.accumulate(heights - steps) + steps
    return np.minimum(spaced, highest - steps[::-1])
