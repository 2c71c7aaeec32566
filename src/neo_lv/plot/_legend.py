"""The legend, which stands beside the data and never on it."""

from collections.abc import Mapping
from typing import Any

from neo_lv.plot._style import INK

_INCHES_PER_ENTRY = 0.2


def legend(
    *panels: Any,
    colors: Mapping[str, Any] | None = None,
    styles: Mapping[str, Any] | None = None,
) -> None:
    """One legend to the right of the panels, with each label of theirs once.

    Groups (`colors`) and conditions (`styles`) get an entry each, not one for every pair.
    """
    from matplotlib.lines import Line2D

    entries = [(text, Line2D([], [], color=c, lw=3)) for text, c in (colors or {}).items()]
    entries += [(text, Line2D([], [], color=INK, ls=s)) for text, s in (styles or {}).items()]
    drawn = {
        text: handle
        for panel in panels
        for handle, text in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    entries += drawn.items()
    if not entries:
        return
    ax = max(panels, key=lambda panel: (round(panel.bbox.x1), panel.bbox.y1))
    n_rows = max(int(ax.bbox.height / ax.figure.dpi / _INCHES_PER_ENTRY), 4)
    texts, handles = zip(*entries, strict=True)
    box = ax.legend(
        handles,
        texts,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=-(-len(entries) // n_rows),
        fontsize="small",
        frameon=False,
        borderpad=0,
        borderaxespad=0.9,
        handlelength=4.5 if styles and len(styles) > 3 else 1.6,
    )
    for handle in box.legend_handles:
        if hasattr(handle, "set_sizes") and len(handle.get_sizes()):
            handle.set_sizes([20])  # The points of a dense scatter are too small to show a colour.
    if ax.figure.get_layout_engine() is None:
        _make_room(set(panels), ax, box.get_window_extent().x1 - ax.bbox.x1)


def _make_room(panels: set[Any], ax: Any, pixels: float) -> None:
    """With no layout engine, the legend would leave the figure or lie on the next axes."""
    if (cell := ax.get_subplotspec()) is None:  # The user placed it, and knows best.
        return
    left, right = min(panel.get_position().x0 for panel in panels), ax.get_position().x1
    goal = cell.get_position(ax.figure).x1 - pixels / ax.figure.bbox.width
    scale = min(max((goal - left) / (right - left), 0.4), 1)
    for panel in panels:
        x, y, width, height = panel.get_position().bounds
        panel.set_position([left + scale * (x - left), y, scale * width, height])
        panel.set_in_layout(True)  # So that a later tight_layout still counts it.
