"""The legend, which stands beside the data and never on it."""

from collections.abc import Mapping
from typing import Any

from neo_lv.plot._style import INK, ON_PAGE, OWN_FIGURE, wrapped

_INCHES_PER_LINE = 0.2
_USUAL_INCHES = 1.3  # Of a legend's width, which our figures allow for.
_LONGEST_LINE = 28


def legend(
    *panels: Any,
    colors: Mapping[str, Any] | None = None,
    styles: Mapping[str, Any] | None = None,
) -> None:
    """One legend to the right of the panels, with each label of theirs once.

    On a page, where the width is given, it stands below them.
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
    texts, handles = zip(*entries, strict=True)
    style = {
        "fontsize": "small",
        "frameon": False,
        "borderpad": 0,
        "handlelength": 4.5 if styles and len(styles) > 3 else 1.6,
    }
    place = _below if panels[0].figure.get_gid() == ON_PAGE else _beside
    for handle in place(panels, handles, texts, style).legend_handles:
        if hasattr(handle, "set_sizes") and len(handle.get_sizes()):
            handle.set_sizes([20])  # The points of a dense scatter are too small to show a colour.


def _beside(panels: tuple, handles: tuple, texts: tuple[str, ...], style: dict[str, Any]) -> Any:
    ax = max(panels, key=lambda panel: (round(panel.bbox.x1), panel.bbox.y1))
    figure = ax.figure
    lines = [wrapped(text, 20) if len(text) > _LONGEST_LINE else text for text in texts]
    n_lines = sum(1 + text.count("\n") for text in lines)
    n_rows = max(int(ax.bbox.height / figure.dpi / _INCHES_PER_LINE), 4)
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0.9}
    box = ax.legend(handles, lines, ncols=-(-n_lines // n_rows), **place, **style)
    pixels = box.get_window_extent().x1 - ax.bbox.x1
    if figure.get_layout_engine() is None:
        _make_room(set(panels), ax, pixels)
    elif figure.get_gid() == OWN_FIGURE:
        _widen(figure, pixels / figure.dpi - _USUAL_INCHES)
    return box


def _below(panels: tuple, handles: tuple, texts: tuple[str, ...], style: dict[str, Any]) -> Any:
    """In as many columns as fit. The figure grows by its height."""
    figure = panels[0].figure
    for n_columns in range(min(len(texts), 8), 0, -1):
        box = figure.legend(handles, texts, loc="outside lower center", ncols=n_columns, **style)
        extent = box.get_window_extent()
        if extent.width < 0.97 * figure.bbox.width or n_columns == 1:
            break
        box.remove()
    figure.set_figheight(figure.get_figheight() + extent.height / figure.dpi)
    return box


def _widen(figure: Any, inches: float) -> None:
    """So that a wide legend takes no room from the data."""
    if inches > 0:
        figure.set_figwidth(figure.get_figwidth() + inches)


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
