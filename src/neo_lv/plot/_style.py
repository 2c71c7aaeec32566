"""What all figures share."""

from types import MappingProxyType
from typing import Any

from neo_lv._core.firing_types import TYPES, UNCLASSIFIED
from neo_lv._core.measures import MEASURES
from neo_lv._plumbing.text import shortened

# From the palette of Okabe and Ito, which stays distinct in every common kind of colour blindness.
BLUE, GREEN, VERMILION, GREY, INK = "#0072B2", "#009E73", "#D55E00", "#999999", "#222222"
PALETTE = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9", INK)

COLORS = MappingProxyType(
    dict(zip((*TYPES, UNCLASSIFIED), (BLUE, GREEN, VERMILION, GREY), strict=True))
)
"""The colour of each firing type."""

_NAMES = {
    "lv": "LV",
    "ir": "IR",
    "cv": "CV",
    "cv2": "CV2",
    "lvr": "LvR",
    "mean_isi": "Mean interval",
}


def axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(5.6, 3.8), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def legend(ax: Any, place: str = "best") -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc=place, fontsize="small", edgecolor="none", framealpha=0.85)


def literal(text: Any, most: int = 40) -> str:
    """Matplotlib would typeset what stands between dollars, and hide a label that starts with _."""
    return shortened(text, most).replace("$", r"\$").replace("_", " _", str(text).startswith("_"))


def measure_label(name: str) -> str:
    if name not in MEASURES:
        return literal(name)
    unit = MEASURES[name].unit
    return _NAMES.get(name, name.replace("_", " ").capitalize()) + (f" ({unit})" if unit else "")
