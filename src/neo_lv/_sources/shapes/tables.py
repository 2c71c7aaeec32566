"""A table with a header: a row for each spike, or a column for each unit."""

from typing import TYPE_CHECKING

import numpy as np

from neo_lv._errors import InputError, InputTypeError
from neo_lv._sources.files import headers
from neo_lv._sources.files.contents import Grid
from neo_lv._sources.files.delimited import as_numbers
from neo_lv._sources.files.headers import COLUMNS, ROWS
from neo_lv._sources.options import Options
from neo_lv._sources.shapes.grids import of_grid
from neo_lv._sources.shapes.spike_rows import of_spike_rows
from neo_lv._sources.spike_list import SpikeList

if TYPE_CHECKING:
    import pandas as pd


def of_table(table: "pd.DataFrame", name: str, layout: str | None, options: Options) -> SpikeList:
    if "spike_times" in table.columns and len(table) and np.ndim(table["spike_times"].iloc[0]):
        raise InputTypeError(f"{name} has a row for each unit. Pass its spike_times column.")
    with_index = table
    if any(level is not None for level in table.index.names):
        with_index = table.reset_index(allow_duplicates=True)
    names = [str(column) for column in with_index.columns]
    if layout is None:
        has_spike_rows = bool(headers.candidates(names, "time"))
    else:
        has_columns = set(headers.listed_names(layout)) - {""} <= set(names)
        is_numbered = all(column.isdecimal() for column in names)
        has_spike_rows = layout not in (COLUMNS, ROWS) and (has_columns or not is_numbered)
    if has_spike_rows:
        return of_spike_rows(with_index, name, layout, options)
    return of_grid(_as_grid(table, name, layout), name, layout, options)


def _as_grid(table: "pd.DataFrame", name: str, layout: str | None) -> Grid:
    import pandas as pd

    names = [str(column) for column in table.columns]
    values = np.empty(table.shape, order="F")
    for place, column in enumerate(names):
        try:
            values[:, place] = as_numbers(table.iloc[:, place], "", f"{name}, column {column!r}")
        except InputError:
            if layout is None:
                raise headers.no_column_for("time", names, name) from None
            raise
    is_named = not isinstance(table.columns, pd.RangeIndex)
    has_row_names = not is_named and not isinstance(table.index, pd.RangeIndex)
    row_names = table.index.tolist() if has_row_names or layout == ROWS else None
    return Grid(values, names if is_named else None, row_names)
