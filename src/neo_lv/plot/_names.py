"""Names beside the points of a map. They would overlap just where the points are alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from neo_lv._core.arrays import Bools, Floats
from neo_lv.plot._style import GREY

# Where a name may stand, nearest first. Lengths are in points, as those of type are.
_ANGLES = np.radians([60, 240, 120, 300, 90, 270, 30, 210, 150, 330, 0, 180])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_OFFSETS = np.concatenate([reach * _DIRECTIONS for reach in (9, 18, 28, 40, 54, 70, 88)])
_ALONG_A_LINE = np.linspace(0.3, 1, 12)[:, None]
_MARKER = 4.0


def name_points(ax: Any, points: Floats, names: Sequence[str], size: str) -> None:
    """Each name takes the nearest free place, and a line joins it to its point."""
    ax.apply_aspect()
    per_pixel = 72 / ax.figure.dpi
    spots = per_pixel * ax.transData.transform(points)
    frame = per_pixel * ax.bbox.get_points()
    boxes = np.stack([spots - _MARKER, spots + _MARKER], axis=1)
    lines = np.empty((0, 2))  # Points along them.
    crowding = np.linalg.norm(spots - np.median(spots, axis=0), axis=1)
    for i in np.argsort(crowding, kind="stable"):
        text = ax.text(0, 0, names[i], size=size)
        extent = per_pixel * text.get_window_extent().size + 2
        text.remove()
        sides = np.sign(_OFFSETS.round(6))
        corners = spots[i] + _OFFSETS + extent * (sides - 1) / 2
        places = np.stack([corners, corners + extent], axis=1)
        paths = spots[i] + _OFFSETS[:, None] * _ALONG_A_LINE
        costs = _costs(places, paths, boxes, lines, frame) + 2 * _is_misleading(places, spots, i)
        best = costs.argmin()
        boxes = np.concatenate([boxes, places[best, None]])
        lines = np.concatenate([lines, paths[best]])
        _annotate(ax, names[i], points[i], _OFFSETS[best], size)


def _costs(places: Floats, paths: Floats, boxes: Floats, lines: Floats, frame: Floats) -> Floats:
    """Of each place: what its name would cover, and what its line would cross."""
    lows, highs = places[:, None, 0], places[:, None, 1]
    is_outside = ~(_is_inside(places, frame[0], frame[1]).all(axis=1))
    n_met = np.all((lows < boxes[:, 1]) & (highs > boxes[:, 0]), axis=-1).sum(axis=1)
    covers_a_line = _is_inside(lines, lows, highs).any(axis=1)
    crosses = _is_inside(paths[:, :, None], boxes[:, 0], boxes[:, 1])
    # A line starts in the markers that lie on its own point, and they do not count.
    has_left = np.linalg.norm(_OFFSETS[:, None] * _ALONG_A_LINE, axis=-1) > 2 * _MARKER
    n_crossed = np.any(crosses & has_left[..., None], axis=1).sum(axis=1)
    return 10 * (is_outside + n_met) + covers_a_line + n_crossed


def _is_inside(points: Floats, lows: Floats, highs: Floats) -> Any:
    return np.all((points > lows) & (points < highs), axis=-1)


def _is_misleading(places: Floats, spots: Floats, own: int) -> Bools:
    """Whether a name there would touch another point, and lie nearer to that than to its own."""
    gaps = np.linalg.norm(spots - spots.clip(places[:, None, 0], places[:, None, 1]), axis=-1)
    return gaps.min(axis=1) < np.minimum(gaps[:, own] - 0.1, 3 * _MARKER)


def _annotate(ax: Any, name: str, point: Floats, offset: Floats, size: str) -> None:
    across, up = np.sign(offset.round(6)).astype(int)
    line = {"arrowstyle": "-", "color": GREY, "lw": 0.6, "shrinkA": 0, "shrinkB": 2, "patchA": None}
    ax.annotate(
        name,
        point,
        offset,
        textcoords="offset points",
        ha=("right", "center", "left")[across + 1],
        va=("top", "center", "bottom")[up + 1],
        size=size,
        in_layout=False,
        arrowprops=line | {"relpos": ((1 - across) / 2, (1 - up) / 2)},
    )
