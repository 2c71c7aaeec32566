"""Groups side by side: their estimates, and the map of their distances."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._errors import InputError
from neo_lv._plumbing.docstrings import documented
from neo_lv.plot._names import name_points
from neo_lv.plot._style import (
    BLUE,
    INK,
    axes,
    labels,
    literal,
    name_rows,
    new_axes,
    note,
    row_labels,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from neo_lv._analysis.groups.group_distances import GroupDistances

_LEAST_SPAN = 0.3  # Or groups that are all alike would be spread over the whole map.
_FEW_POINTS = 12


@documented
def group_estimates(tests: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each group's estimate and 95% interval, from `neo_lv.compare_groups` with ``samples=``.

    The number of samples stands beside each name. A group with only one has no interval. The
    figure of `neo_lv.compare` also shows the units, the animals and the differences.

    Parameters
    ----------
    tests : pandas.DataFrame
        The result of `neo_lv.compare_groups`, as it was returned.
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
    >>> table = neo_lv.measure(trains).assign(area=["M1", "V1"] * 6, mouse=[1, 2, 3] * 4)
    >>> ax = neo_lv.plot.group_estimates(neo_lv.compare_groups(table, "area", samples="mouse"))
    >>> ax.get_xlabel()
    'LV, with 95% interval'
    >>> plt.close(ax.figure)
    """
    groups = getattr(tests, "attrs", {}).get("groups")
    if not groups or "estimate" not in groups[0]:
        raise InputError(
            "Pass the result of compare_groups(..., samples=) as it was returned: its estimates "
            "are in .attrs, which a join or a CSV drops."
        )
    ax = axes(ax, f"{literal(tests.attrs.get('label', ''))}, with 95% interval", "", len(groups))
    middle, low, high = (
        np.array([group[key] for group in groups]) for key in ("estimate", "ci_low", "ci_high")
    )
    ax.errorbar(middle, range(len(groups)), xerr=[middle - low, high - middle], fmt="o", color=INK)
    for place in np.flatnonzero(np.isnan(low)):
        note(ax, "Too few samples for an interval", place + 0.25)
    names = row_labels(group["group"] for group in groups)
    name_rows(ax, list(names.values()), [{"sample": group["n_samples"]} for group in groups])
    return ax


def group_map(found: GroupDistances, ax: Any) -> Any:
    points = found.coordinates.to_numpy()
    if ax is None and len(points) > _FEW_POINTS:
        ax = new_axes((8, 5.4))
    ax = axes(ax, f"Distance in {literal(found.annotations['label'])}: first axis", "Second axis")
    ax.scatter(*points.T, 30, color=BLUE, zorder=3)
    span = max(*np.ptp(points, axis=0) * [1, 1.5], _LEAST_SPAN)
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    ax.set(xlim=(x - 0.75 * span, x + 0.75 * span), ylim=(y - 0.45 * span, y + 0.45 * span))
    ax.set_aspect("equal")
    is_few = len(points) <= _FEW_POINTS
    names = labels(found.coordinates.index, 24 if is_few else 16)
    name_points(ax, points, list(names.values()), "small" if is_few else "x-small")
    return ax
