"""Events and periods in a table of the user's: a text file, a workbook or a DataFrame."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._core.arrays import Floats
from neo_lv._errors import InputError, MissingFileError, NoColumnError, listing, warn
from neo_lv._plumbing.quantity import seconds
from neo_lv._sources.files import headers
from neo_lv._sources.files.delimited import ONE_COLUMN, as_facts, as_numbers
from neo_lv._sources.files.excel import EXCEL_SUFFIXES
from neo_lv._sources.files.sheet import read_times
from neo_lv._sources.files.sheet_layout import DECIMAL_COMMA
from neo_lv._sources.labels import warn_of_twins
from neo_lv._sources.shapes import trains
from neo_lv._sources.shapes.time_units import SECONDS

if TYPE_CHECKING:
    import pandas as pd

_SUFFIXES = (".csv", ".tsv", ".txt", *EXCEL_SUFFIXES)
_COUNTING = {"sample", "samples", "frame", "frames"}
_WORDS = {
    "start": {"start", "starts", "begin", "onset", "from"},
    "stop": {"stop", "stops", "end", "offset", "to"},
    "duration": {"duration", "dur", "length"},
    "time": {"time", "times", "timestamp", "timestamps", "t", "onset"},
    "label": {"label", "labels", "condition", "state", "stage", "tags", "trial type"},
}


def is_sheet(given: Any) -> bool:
    """Whether this names such a file, or a column of one as ``FILE/COLUMN``."""
    if not isinstance(given, str | os.PathLike):
        return False
    path = Path(given)
    return path.suffix.lower() in _SUFFIXES or path.parent.suffix.lower() in _SUFFIXES


class Sheet:
    """A table, and perhaps the one column of it that was asked for."""

    def __init__(self, table: pd.DataFrame, name: str, chosen: str | None = None) -> None:
        self.table = table.rename(columns=_as_name)
        self.name = name
        self.chosen = chosen

    @classmethod
    def read(cls, given: str | os.PathLike) -> Sheet:
        path, chosen = Path(os.path.expanduser(given)), None
        if not path.is_file() and path.parent.suffix.lower() in _SUFFIXES:
            path, chosen = path.parent, path.name
        if not path.is_file():
            raise MissingFileError(f"{path}: no such file. Check the path.")
        return cls(read_times(path, str(path)), str(path), chosen)

    @property
    def label(self) -> str:
        """For a result's record, which names no folder."""
        return "/".join(filter(None, [os.path.basename(self.name), self.chosen]))

    def of_one_recording(self) -> Sheet:
        if "session" in self.table and not len(self.table):
            raise InputError(f"{self.label} has no row for this session.")
        if "session" in self.table and self.table["session"].nunique() > 1:
            raise InputError(
                f"{self.name} has the rows of several sessions. Pass only those of this one, or "
                "survey a file for each session. If one table has the spikes of all, split it by "
                "session first, and join the results with combine."
            )
        return self

    def column(self, name: str) -> np.ndarray:
        return as_facts(self._cells(name), self._delimiter)

    def events(self) -> Floats:
        others = [name for name in self.table if name != "session"]
        name = self.chosen or self._named("time") or (others[0] if len(others) == 1 else None)
        if name is None:
            way_out = "Name it as FILE/COLUMN."
            if others == ["0", "1"] and self._delimiter == ",":
                way_out += " If the comma marks decimals, put the header 'time' above."
            raise InputError(f"{self.name}: which of {listing(others)} holds the events? {way_out}")
        return self.times(name)

    @property
    def may_be_bare_periods(self) -> bool:
        """Whether no header speaks against taking two columns for start and stop in seconds."""
        names = list(self.table)
        is_other = any(headers.candidates(names, role) for role in ("trial", "unit"))
        has_units = any("ms" in _words(name) or _units_in(name) - {"s"} for name in names)
        is_named = (self._named("start") and self._named("stop")) or self._named("duration")
        return not (is_named or is_other or has_units)

    def periods(self) -> Floats:
        start, stop, duration = map(self._named, ("start", "stop", "duration"))
        if start and (stop or duration):
            self._check_units(start, str(stop or duration))
        if start and stop:
            return np.column_stack([self.times(start), self.times(stop)])
        if start and duration:
            return self.times(start)[:, None] + self.times(duration)[:, None] * [0, 1]
        if list(self.table)[:2] == ["0", "1"]:  # It has no header.
            return self._unnamed_periods()
        lines = self.table.iloc[:, 0].fillna("") if self._delimiter == ONE_COLUMN else []
        if len(lines) and all(map(DECIMAL_COMMA.fullmatch, lines)):  # Two numbers, below a title.
            pairs = np.array([line.split(",") for line in lines], np.float64)
            return pairs * (_seconds_in(self.table.columns[0], self.name) or 1)
        raise InputError(
            f"{self.name} needs the columns start and stop, or start and duration; it has "
            f"{listing(self.table)}. For periods around its events, give a window too."
        )

    def _check_units(self, *names: str) -> None:
        stated = {name: _seconds_in(name, self.name) for name in names}
        if None in stated.values() and set(stated.values()) - {None, 1.0}:
            raise InputError(
                f"{self.name}: only one of {listing(names)} says its unit of time. End both names "
                "with the unit in brackets, such as (ms) or (s)."
            )

    def _unnamed_periods(self) -> Floats:
        starts, stops = self.times("0"), self.times("1")
        if trains.is_counter(starts) and (stops[:-1] > starts[1:]).all():
            raise InputError(
                f"{self.name} has no header, and its first column may be the starts, or only count "
                "the rows. Put the names above the columns, as in trial,start,stop."
            )
        return np.column_stack([starts, stops])

    def labels(self) -> np.ndarray:
        taken = {"session", "0", "1", *map(self._named, ("start", "stop", "duration"))}
        others = [name for name in self.table if name not in taken]
        name = self.chosen or self._named("label") or (others[0] if len(others) == 1 else None)
        if name is None:
            raise InputError(
                f"{self.name} needs one column with each period's condition, and has "
                f"{listing(others)}. Call it 'label', or name it as FILE/COLUMN."
            )
        cells = self._cells(name)
        labels = cells.astype(object).where(cells.notna(), None).to_numpy()
        if self._delimiter and cells.isna().any():
            warn(
                f"{self.name}: the periods whose label is empty or NA, as in line "
                f"{cells.isna().idxmax()}, are in no condition. If NA is one, spell it out."
            )
        warn_of_twins(labels.tolist(), f"{self.name}: the conditions")
        return labels

    def times(self, name: str) -> Floats:
        """In seconds, whatever unit the column's name gives."""
        cells = self._cells(name)
        scale = _seconds_in(str(cells.name), self.name) or 1
        if self._delimiter:
            values = as_numbers(cells, self._delimiter, f"{self.name}, column {name!r}")
        else:
            values = seconds(cells.tolist(), f"{self.name}, column {name!r}")
        return values * scale

    @property
    def _delimiter(self) -> str:
        return self.table.attrs.get("delimiter", "")

    def _cells(self, name: str) -> pd.Series:
        """A column is also found without the unit in brackets after its name."""
        with_unit = [own for own in self.table if own.startswith(f"{name} (") and _units_in(own)]
        if name not in self.table and len(with_unit) == 1:
            name = with_unit[0]
        if name not in self.table:
            raise NoColumnError(
                f"{self.name} has no column {name!r}. It has {listing(self.table)}."
            )
        return self.table.loc[:, ~self.table.columns.duplicated()][name]

    def _named(self, role: str) -> str | None:
        """The one column whose name says this, such as "Start (s)" or "start_time"."""
        idle = {"in"} if role == "time" else {"in", "time", "times", "t"}

        def meaning(name: str) -> str:
            return " ".join(word for word in _words(name) if word not in idle and not _unit(word))

        found = [name for name in self.table if meaning(name) in _WORDS[role]]
        return found[0] if len(found) == 1 else None


def _as_name(column: Any) -> str:
    return "session" if str(column).strip().lower() == "session" else str(column)


def _seconds_in(name: str, where: str) -> float | None:
    """Of the unit that a column's name has in brackets, or else at its end. None if it has none."""
    words, units = _words(name), _units_in(name)
    # Alone, "US" is an unconditioned stimulus.
    last = _unit(words[-1]) if len(words) > 1 or words == ["ms"] else None
    if headers.SAMPLES in units or _COUNTING & set(words):
        raise InputError(f"{where}: {name!r} counts samples. Give the times in seconds.")
    if len(units) > 1:
        raise InputError(f"{where}: {name!r} has two units of time. Mend one.")
    if units:
        return SECONDS[units.pop()]
    if last in (None, headers.SAMPLES):  # "first_step" is an event.
        if "ms" in map(_unit, words):
            raise _in_doubt(name, "ms", where)
        return None
    if last != "s" and re.search(r"\d +\w+$", name):
        raise _in_doubt(name, str(last), where)
    return SECONDS[str(last)]


def _in_doubt(name: str, unit: str, where: str) -> InputError:
    return InputError(
        f"{where}: the column {name!r} may be in {unit}, or in seconds. End its name with the "
        f"unit in brackets: ({unit}) or (s)."
    )


def _units_in(name: str) -> set[str]:
    """Those in brackets."""
    brackets = re.findall(r"[(\[] *(?:in )?(\w+) *[)\]]", name)
    return {unit for unit in map(_unit, brackets) if unit}


def _unit(word: str) -> str | None:
    return headers.time_unit_alone(f"({word.lower()})")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", headers.spaced(name))
