"""What a container yields, if not a DataFrame: numbers in a grid, or arrays by name."""

from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Bools
from neo_lv._sources.files.headers import COLUMNS, ROWS


class Grid(NamedTuple):
    values: np.ndarray  # Rows x columns, with NaN in the empty cells.
    column_names: list[str] | None = None
    row_names: list[Any] | None = None
    time_unit: str | None = None  # If a row of units states it.
    is_blank: Bools | None = None  # Of each row: whether it is an empty line of text.
    has_columns: bool = True  # Not so if spaces part the cells, and some are missing.


# By paths such as "data/spikes". A MATLAB cell array is an array of objects.
Variables = dict[str, np.ndarray]


def part_and_layout(table: str | None) -> tuple[str | None, str | None]:
    """`table=` for a file with several parts is "PART", "LAYOUT" or "PART:LAYOUT"."""
    if table is None:
        return None, None
    if ":" in table:
        part, _, layout = table.rpartition(":")
        return part or None, layout or None
    if table in (COLUMNS, ROWS) or "," in table:
        return None, table
    return table, None
