"""What all figures share."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from neo_lv._core.types.firing_types import TYPES, UNCLASSIFIED
from neo_lv._errors import InputError, counted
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
NO_VALUE = "There is no value to draw."
# The gid of a figure that we made, and so may lay out: for a user, or for an HTML page.
OWN_FIGURE, ON_PAGE = "neo_lv", "neo_lv-page"
FEW_ROWS = 8  # So few that each has room for several lines of text.
_DOLLAR = r"\$"


def new_axes(inches: tuple[float, float] = (6.4, 3.8), *grid: int, **options: Any) -> Any:
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(*grid, figsize=inches, layout="constrained", **options)
    figure.set_gid(OWN_FIGURE)
    return ax


def axes(ax: Any, xlabel: str, ylabel: str, n_rows: int = 0) -> Any:
    """A new figure is high enough for `n_rows` named rows."""
    if ax is None:
        ax = new_axes((6.4, max(3.8, height_of_rows(n_rows))))
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def height_of_rows(n_rows: int) -> float:
    """Of a figure, in inches."""
    few = 0.55 * min(n_rows, FEW_ROWS)
    return min(1.2 + max(few, 0.22 * n_rows), 24)


def name_rows(ax: Any, names: Sequence[str], sizes: Sequence[Mapping[str, int]]) -> None:
    """Label the rows from the top, each with its `sizes`: ``{"unit": 12, "animal": 3}``."""
    ticks = []
    for name, own in zip(names, sizes, strict=True):
        if len(names) <= FEW_ROWS:
            counts = ", ".join(counted(n, noun) for noun, n in own.items())
            ticks.append(f"{wrapped(name, 20)}\n{counts}")
        else:
            counts = "; ".join(f"{n:,}" for n in own.values())
            ticks.append(f"{name} ({counts})")
    if len(names) > FEW_ROWS:
        ax.set_ylabel(f"Group ({'; '.join(f'{noun}s' for noun in sizes[0])})")
    ax.set_yticks(range(len(ticks)), ticks, fontsize="small")
    ax.set_ylim(max(len(ticks), 1) - 0.45, -0.55)


def row_labels(names: Iterable[Any]) -> dict[Any, str]:
    """For `name_rows`, which has one line for each of many."""
    unique = list(dict.fromkeys(names))
    return labels(unique, 32 if len(unique) <= FEW_ROWS else 20)


def remark(ax: Any, text: str) -> None:
    """Say above a panel what it shows."""
    ax.set_title(text, loc="left", fontsize="small")


def is_heavy_tailed(values: np.ndarray) -> bool:
    """Whether a few values would flatten the rest, and a logarithmic axis would show them all."""
    known = values[np.isfinite(values)]
    if not len(known):
        return False
    low, median, upper, high = np.quantile(known, [0, 0.5, 0.75, 1])
    return bool(low > 1e-3 * median > 0 and high > 8 * upper)


def logarithmic(ax: Any, name: str) -> None:
    """The axis "x" or "y", with plain numbers."""
    from matplotlib.ticker import FormatStrFormatter, NullFormatter

    ax.set(**{f"{name}scale": "log"})
    axis = getattr(ax, f"{name}axis")
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())


def panels(ax: Any, n: int, what: str) -> list[Any]:
    """An axes for each of `n` things, from as many or from one for all."""
    given = list(np.ravel(ax))
    if len(given) != 1 and len(given) < n:
        raise InputError(f"ax must be one axes, or {n}: one for each {what}; got {len(given)}.")
    return given * n if len(given) == 1 else given[:n]


def two_panels(ax: Any, inches: tuple[float, float], widths: tuple[int, int] = (3, 2)) -> tuple:
    """What to return, the left axes, and the right one; or None for it, if given only one."""
    if ax is None:
        ax = new_axes(inches, 1, 2, width_ratios=widths)
    left, right, *_ = *np.ravel(ax), None
    return ax, left, right


def note(ax: Any, text: str, height: float | None = None) -> None:
    """Say why something is not drawn: in the middle, or at this height of the data."""
    lines = wrapped(literal(text, 130), 44)
    place = ax.transAxes if height is None else ax.get_yaxis_transform()
    size = "small" if height is None else "x-small"
    style = {"ha": "center", "va": "center", "size": size, "in_layout": False}
    box = {"fc": "w", "ec": "none", "alpha": 0.8, "pad": 1}
    ax.text(0.5, 0.5 if height is None else height, lines, transform=place, bbox=box, **style)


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
    return shortened(text, most).replace("$", _DOLLAR).replace("_", " _", str(text).startswith("_"))


def wrapped(text: str, width: int) -> str:
    """A `literal` in lines. No line ends between a dollar and its backslash."""
    lines = textwrap.wrap(text.replace(_DOLLAR, "\0"), width, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", _DOLLAR)


def with_size(name: str, n: int, noun: str = "unit") -> str:
    return f"{name} ({counted(n, noun)})"


def measure_label(name: str) -> str:
    return literal(label_of(name))
