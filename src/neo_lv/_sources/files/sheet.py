"""A small table that someone keeps by hand: of facts, events or periods."""

from __future__ import annotations

import os
import re
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._errors import InputError, InputTypeError, MissingFileError, listing
from neo_lv._sources.files import delimited
from neo_lv._sources.files.delimited import DELIMITERS, ONE_COLUMN, SPACES, Layout
from neo_lv._sources.files.text import Text

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = re.compile(r"[-+\u2212]?[\d.,' ]*\d[.,]?([eE][-+]?\d+)?")
_KEYS = ("session", "unit_id", "subject")


def read_times(path: Path, name: str) -> pd.DataFrame:
    """A table of times, as text. Without a header its columns are called "0", "1" and so on."""
    text = Text(path, name)
    text.check_size()
    layout = None if text.is_binary else _layout_above_numbers(text.first_lines)
    if layout is None:
        raise InputError(f"{name} has no line with a time. Save it as CSV, with times in seconds.")
    table = delimited.read_rows(text, layout, (), ())
    for place in range(table.shape[1]):
        table.isetitem(place, delimited.trimmed(table.iloc[:, place]))
    return table.rename(columns=_as_key)


def read_facts(given: Any) -> pd.DataFrame:
    """A DataFrame or a CSV with a column ``session``. Labels such as 007 stay as they are."""
    import pandas as pd

    if hasattr(given, "columns"):
        is_indexed = any(name in _KEYS for name in given.index.names)
        table = given.reset_index(drop=not is_indexed).rename(columns=_as_key)
        name, names = "facts", list(table.columns)
    elif isinstance(given, str | os.PathLike):
        path, name = Path(os.path.expanduser(given)), os.fspath(given)
        if not path.is_file():
            raise MissingFileError(f"{name}: no such file. Check the path.")
        table = delimited.read_delimited(path, name, _is_header_of_facts, as_text=True)
        names = table if isinstance(table, list) else list(map(_as_key, table.columns))
    else:
        raise InputTypeError(f"facts must be a DataFrame or the path of a CSV; got {given!r:.80}.")
    if "session" not in names or isinstance(table, list) or len(set(names)) < len(names):
        raise InputError(
            f"{name} must be a table with a column 'session' and others beside it, each named "
            f"once; it has {listing(names, 8)}. From Excel, save it as CSV."
        )
    if hasattr(given, "columns"):
        return table
    delimiter = table.attrs["delimiter"]
    cells = zip(names, (column for _, column in table.items()), strict=True)
    return pd.DataFrame({key: _typed(key, column, delimiter) for key, column in cells})


def _typed(name: str, cells: pd.Series, delimiter: str) -> np.ndarray:
    if name == "session" or cells.str.match(r"0\d", na=False).any():
        return cells.astype(object).where(cells.notna(), None).to_numpy()
    return delimited.as_facts(cells, delimiter)


def _is_header_of_facts(cells: list[str]) -> bool:
    return "session" in map(_as_key, cells) and sum(map(bool, cells)) > 1


def _as_key(name: Any) -> Any:
    """People write Session and Unit ID."""
    key = re.sub(r"[\s_]+", "_", str(name).strip().lower())
    return key if key in _KEYS else name


def _layout_above_numbers(lines: list[str]) -> Layout | None:
    """The rows begin at the first line with a number in a cell, and the header is just above."""
    above = ""
    for n_before, line in enumerate(lines):
        for delimiter in () if line.startswith("#") else (*DELIMITERS, SPACES, ONE_COLUMN):
            cells = delimited.split(line, delimiter)
            is_split = len(cells) > 1 or delimiter == ONE_COLUMN
            if is_split and _has_times(cells, lines[n_before + 1 :], delimiter):
                names = delimited.header_cells(above, delimiter)
                # pandas gives the column of its index no name.
                if len(names) == len(cells) and all(compress(names[1:], cells[1:])) and any(names):
                    return Layout(names, delimiter, n_before)
                if above and delimiter == "," and _NUMBER.fullmatch(line.strip()):
                    return Layout([above.strip()], ONE_COLUMN, n_before)  # A decimal comma.
                return Layout(list(map(str, range(len(cells)))), delimiter, n_before)
        above = line if line.strip(DELIMITERS + " ") else above
    return None


def _has_times(cells: list[str], later: list[str], delimiter: str) -> bool:
    """A title may hold a number too, but the next line then has none in its place."""
    following = next((line for line in later if line.strip(DELIMITERS + " ")), None)
    below = cells if following is None else delimited.split(following, delimiter)
    if len(below) != len(cells):
        return False
    return any(
        _NUMBER.fullmatch(a) and (_NUMBER.fullmatch(b) or b in delimited.MISSING)
        for a, b in zip(cells, below, strict=True)
    )
