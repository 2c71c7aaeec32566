"""What a figure takes from a table of units."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._core.arrays import Floats
from neo_lv._core.measures.uncut import best_lv
from neo_lv._core.types.firing_types import UNCLASSIFIED
from neo_lv._errors import InputError, listing
from neo_lv._tables.matching import numeric_column
from neo_lv.plot._style import labels, measure_label

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_BINS, _MOST_BINS = 8, 60


def typed_lv(table: pd.DataFrame) -> Floats:
    """The LV that each unit was typed by."""
    lv = numeric_column(table, "lv", "lv")
    if "lv_sequences" in table:
        return numeric_column(table, "lv_sequences", "lv")
    return (
        best_lv(lv, lv, numeric_column(table, "lv_uncut", "lv"))[0] if "lv_uncut" in table else lv
    )


def types_of(table: pd.DataFrame) -> np.ndarray:
    if "firing_type" not in table:
        return np.full(len(table), UNCLASSIFIED, object)
    return table["firing_type"].to_numpy(object)


def labelled(table: pd.DataFrame, given: Any, what: str) -> tuple[Floats, str]:
    """The numbers and axis label of a column, a (condition, measure) or the user's own values."""
    columns: Any = getattr(table, "columns", None)
    if isinstance(given, str | tuple) and getattr(columns, "nlevels", 1) == 2:
        if given not in list(columns):
            raise InputError(
                f"{what} must be a (condition, measure) of this table: {listing(columns, 12)}; "
                f"got {given!r}."
            )
        condition = labels(columns.get_level_values(0))[given[0]]
        return numeric_column(table, table[given], what), f"{measure_label(given[1])}, {condition}"
    name = given if isinstance(given, str) else getattr(given, "name", None)
    return numeric_column(table, given, what), measure_label(name) if isinstance(name, str) else ""


def bin_edges(values: Floats, widest: float = np.inf, n_groups: int = 1) -> Floats:
    """Round edges that hold every finite value, about as wide as Freedman and Diaconis advise."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.array([0.0, min(1.0, widest)])
    low, lower, upper, high = np.quantile(known, [0, 0.25, 0.75, 1])
    span = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0
    advised = 2 * (upper - lower) / (len(known) / n_groups) ** (1 / 3)
    rough = max(min(advised, span / _FEWEST_BINS, widest), span / _MOST_BINS)
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = steps[np.abs(np.log(steps / rough)).argmin()]
    if (known == known.round()).all():  # Narrower bins would leave gaps between counts.
        step = max(step, min(1, widest))
    edges = step * np.arange(np.floor(low / step), np.floor(high / step) + 2)
    edges[0], edges[-1] = min(edges[0], low), max(edges[-1], high)  # Against rounding.
    return edges
