"""What all figures share."""

import textwrap
from collections.abc import Iterable
from types import MappingProxyType
from typing import Any

import numpy as np

from neo_lv._core.types.firing_types import TYPES, UNCLASSIFIED
from neo_lv._errors import InputError
from neo_lv._plumbing.text import distinct_labels, shortened
from neo_lv._tables.labels import label_of

# From the palette of Okabe and Ito, which stays distinct in every common kind of colour blindness.
BLUE, GREEN, VERMILION, GREY, INK = "#0072B2", "#009E73", "#D55E00", "#999999", "#222222"
PALETTE = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9", INK)

COLORS = MappingProxyType(
    dict(zip((*TYPES, UNCLASSIFIED), (BLUE, GREEN, VERMILION, GREY), strict=True))
)
"""The colour of each firing type."""

FROM_EVENT = "Time from event (s)"


def axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def panels(ax: Any, n: int, what: str) -> list[Any]:
    """An axes for each of `n` things, from as many or from one for all."""
    given = list(np.ravel(ax))
    if len(given) != 1 and len(given) < n:
        raise InputError(f"ax must be one axes, or {n}: one for each {what}; got {len(given)}.")
    return given * n if len(given) == 1 else given[:n]


def two_panels(ax: Any, inches: tuple[float, float], widths: tuple[int, int] = (3, 2)) -> tuple:
    """What to return, the left axes, and the right one; or None for it, if given only one."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(1, 2, figsize=inches, width_ratios=widths, layout="constrained")
    left, right, *_ = *np.ravel(ax), None
    return ax, left, right


def note(ax: Any, text: str, height: float | None = None) -> None:
    """Say why something is not drawn: in the middle, or at this height of the data."""
    wrapped = "\n".join(literal(line, 60) for line in textwrap.wrap(shortened(text, 130), 44))
    place = ax.transAxes if height is None else ax.get_yaxis_transform()
    style = {"ha": "center", "va": "center", "size": "x-small", "in_layout": False}
    box = {"fc": "w", "ec": "none", "alpha": 0.8, "pad": 1}
    ax.text(0.5, 0.5 if height is None else height, wrapped, transform=place, bbox=box, **style)


def group_colors(groups: Iterable[Any]) -> dict[Any, Any]:
    """A colour of its own for each group. Firing types keep theirs, and their order."""
    names = list(dict.fromkeys(groups))
    if set(names) <= set(COLORS):
        return {name: color for name, color in COLORS.items() if name in names}
    if len(names) <= len(PALETTE):
        return dict(zip(names, PALETTE, strict=False))
    from matplotlib import colormaps

    shades = colormaps["turbo"](np.linspace(0.03, 0.97, len(names)))
    return dict(zip(names, map(tuple, shades), strict=True))


def line_style(number: int) -> Any:
    """Solid, dashed, dotted, and then dashes and dots in ever longer patterns."""
    if number < 3:
        return ("-", "--", ":")[number]
    n_dots, n_dashes = divmod(number - 1, 2)
    return 0, (5, 1.5) * (n_dashes + 1) + (1, 1.5) * n_dots


def labels(names: Iterable[Any], most: int = 30) -> dict[Any, str]:
    """The label of each name, no two alike."""
    unique = list(dict.fromkeys(names))
    return {n: literal(x, most) for n, x in zip(unique, distinct_labels(unique, most), strict=True)}


def literal(text: Any, most: int = 40) -> str:
    """Matplotlib would typeset what stands between dollars, and hide a label that starts with _."""
    return shortened(text, most).replace("$", r"\$").replace("_", " _", str(text).startswith("_"))


def measure_label(name: str) -> str:
    return literal(label_of(name))
