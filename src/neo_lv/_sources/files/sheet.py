"""A small table that someone keeps by hand: of facts, events or periods."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._errors import InputError, InputTypeError, MissingFileError, listing, warn
from neo_lv._sources.files import delimited, headers
from neo_lv._sources.files.excel import EXCEL_SUFFIXES, read_excel
from neo_lv._sources.files.sheet_layout import NUMBER, layout_of_times
from neo_lv._sources.files.text import Text
from neo_lv._sources.labels import warn_of_twins

if TYPE_CHECKING:
    import pandas as pd

_KEYS = ("session", "unit_id", "subject")


def read_times(path: Path, name: str) -> pd.DataFrame:
    """A table of times, as text. Without a header its columns are called "0", "1" and so on."""
    text = _text_of(path, name)
    text.check_size()
    layout = None if text.is_binary else layout_of_times(text)
    if layout is None:
        raise InputError(f"{name} has no line with a time. Save it as CSV, with times in seconds.")
    in_title = headers.time_unit_in_title(text.first_lines[: layout.n_skipped])
    if in_title not in (None, "s", *map(headers.time_unit_in, layout.names)):
        raise InputError(
            f"{name}: a title says that its times are in {in_title}. End the name of each column "
            f"of times with ({in_title}), to say which those are."
        )
    return delimited.read_cells(text, layout._replace(has_comments=True)).rename(columns=_as_key)


def read_facts(given: Any) -> pd.DataFrame:
    """A DataFrame or a file with a column ``session``. Labels such as 007 stay as they are."""
    if hasattr(given, "columns"):
        is_indexed = any(name in _KEYS for name in given.index.names)
        table = given.reset_index(drop=not is_indexed).rename(columns=_as_key)
        name, names = "facts", list(table.columns)
    elif isinstance(given, str | os.PathLike):
        path, name = Path(os.path.expanduser(given)), os.fspath(given)
        if not path.is_file():
            raise MissingFileError(f"{name}: no such file. Check the path.")
        table = delimited.read_delimited(_text_of(path, name), _is_header_of_facts)
        names = table if isinstance(table, list) else list(map(_as_key, table.columns))
    else:
        raise InputTypeError(f"facts must be a DataFrame or the path of a CSV; got {given!r:.80}.")
    if "session" not in names or isinstance(table, list) or len(set(names)) < len(names):
        raise InputError(
            f"{name} must be a table with a column 'session' and others beside it, each named "
            f"once; it has {listing(names, 8)}."
        )
    if not hasattr(given, "columns"):
        table = _typed(table.set_axis(names, axis=1), name)
    return table.rename(columns={"id": "source_id"})  # Or it would pass for the units' ids.


def _text_of(path: Path, name: str) -> Text:
    if path.suffix.lower() not in EXCEL_SUFFIXES:
        return Text(path, name)
    sheets, _ = read_excel(path, name, None)
    if len(sheets) > 1:
        raise InputError(f"{name} has the sheets {listing(sheets)}. Save the right one as CSV.")
    return next(iter(sheets.values()), Text(b"", name))


def _typed(table: pd.DataFrame, name: str) -> pd.DataFrame:
    import pandas as pd

    delimiter = table.attrs["delimiter"]
    table = table[table["session"].notna()]  # Such as a row of units, or of means.
    columns = {}
    for key, cells in table.items():
        if key == "session" or cells.str.match(r"0\d", na=False).any():
            columns[key] = cells.astype(object).where(cells.notna(), None).to_numpy()
        else:
            columns[key] = delimited.as_facts(cells, delimiter)
        if columns[key].dtype == object:
            warn_of_twins(columns[key].tolist(), f"{name}: in {key!r},")
            if key not in _KEYS:
                _warn_of_stray_text(cells.dropna(), f"{name}: {key!r}")
    return pd.DataFrame(columns)


def _warn_of_stray_text(cells: pd.Series, what: str) -> None:
    """One bad cell makes text of a whole column of numbers."""
    strays = cells[np.array([not NUMBER.fullmatch(cell) for cell in cells], bool)]
    if 0 < len(strays) < len(cells) / 2:
        warn(
            f"{what} was read as text, for line {strays.index[0]} has {strays.iloc[0]!r:.60}. If "
            "it should hold numbers, mend or empty that cell."
        )


def _is_header_of_facts(cells: list[str]) -> bool:
    return "session" in map(_as_key, cells) and sum(map(bool, cells)) > 1


def _as_key(name: Any) -> Any:
    """People write Session and Unit ID."""
    key = re.sub(r"[\s_]+", "_", str(name).strip().lower())
    return key if key in _KEYS else name
