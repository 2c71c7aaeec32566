"""All that decides a file's outcome, in values that a worker can be sent and a cache can seal."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from neo_lv._analysis.time.time_resolved import checked_align
from neo_lv._analysis.types.classify import TYPE_COLUMNS
from neo_lv._errors import InputError
from neo_lv._plumbing.quantity import span_seconds
from neo_lv._sources.files import headers
from neo_lv._sources.options import Options, Reading
from neo_lv._sources.timing.conditions import labelled_periods
from neo_lv._sources.timing.events import find_events, is_for_each_unit
from neo_lv._sources.timing.intervals import as_periods
from neo_lv._sources.timing.sheets import Sheet, is_sheet
from neo_lv._survey.session_names import labels_of_files, names_any_of
from neo_lv._survey.task import FACTS
from neo_lv._tables.choosing import conditions_of
from neo_lv._tables.matching import plain

_FILE_WORDS = "session sessions file files filename recording"
Job = dict[str, Any]

OF_FILES = ("file", "asset", "version")
OF_UNITS = (*FACTS, "unit_id", "table")
COUNTS = ("n_isi", "n_pairs", "isi_flags")


def our_columns(measures: Iterable[str]) -> set[str]:
    return {*OF_FILES, *OF_UNITS, *measures, *COUNTS, *TYPE_COLUMNS}


def columns_to_read(measures: list[str], carried: list[str], used: list[str]) -> Job:
    """`carried` were asked for, and `used` decide the typing."""
    if not all(isinstance(name, str) for name in carried):
        raise InputError("In a survey, columns must be names of columns.")
    ours = our_columns(measures)
    columns = {name: name for name in used if name not in ours}
    for name in carried:
        if name not in (*OF_FILES, *OF_UNITS):
            columns[f"source_{name}" if name in ours else name] = name
    return {
        "measures": measures,
        "columns": dict(sorted(columns.items())),
        "asked": sorted({*carried, *used} & set(FACTS)),
    }


def portable_reading(reading: Reading) -> Job:
    options = Options.of(reading)
    if options.where is not None and conditions_of(options.where, "where") is None:
        raise InputError("In a survey, where must be conditions, such as 'quality=good'.")
    return vars(options) | {"intervals": _periods(options.intervals, "intervals")}


def portable_align(align: Any) -> list[Job]:
    requests = [] if align is None else align if isinstance(align, list | tuple) else [align]
    checked = [checked_align(request) for request in requests]
    if len({(own["measure"], own["method"]) for own in checked}) < len(checked):
        raise InputError("align asks twice for one measure by one method. Survey each on its own.")
    if not all(isinstance(own["trials"], str | None) for own in checked):
        raise InputError("In a survey, trials must be the name of a column of true and false.")
    return [own | {"events": _events(own["events"])} for own in checked]


def portable_conditions(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {
            plain(name): _periods(own, f"The condition {name!r}") for name, own in given.items()
        }
    if is_sheet(given):
        return Sheet.read(given)
    if isinstance(given, str | None):
        return given
    if _may_name_files(given):
        return Sheet(given, "the table of conditions")
    return {name: rows.tolist() for name, rows in labelled_periods(given, None).items()}


def _events(given: Any) -> Any:
    if is_sheet(given):
        return Sheet.read(given)
    if hasattr(given, "iloc") and hasattr(given, "columns"):
        return Sheet(given, "the table of events")
    if isinstance(given, tuple) and all(isinstance(part, str) for part in given):
        return "/".join(given)
    if isinstance(given, str | None):
        return given
    _check_shared(given, "events")
    return find_events(given, None, None).times.tolist()


def _periods(given: Any, what: str) -> Any:
    if isinstance(given, Mapping) and "window" in given and "events" in given:
        window = span_seconds(given["window"], f"The window of {what}")
        return {**given, "events": _events(given["events"]), "window": list(window)}
    if is_sheet(given):
        return Sheet.read(given)
    if isinstance(given, str | None):
        return given
    if _may_name_files(given):
        return Sheet(given, f"the table of {what}")
    _check_shared(given, what)
    return as_periods(given, None, what).tolist()


def _may_name_files(given: Any) -> bool:
    is_table = hasattr(given, "iloc") and hasattr(given, "columns")
    return is_table and any(headers.has_word(str(name), _FILE_WORDS) for name in given.columns)


def _check_has_no_files(sheet: Sheet, files: list[str]) -> None:
    """Of a sheet without a column ``session``, whose rows would all go to every file."""
    for name, cells in sheet.table.items():
        if headers.has_word(name, _FILE_WORDS) and names_any_of(cells, files):
            raise InputError(
                f"{sheet.name}: the column {name!r} names the files. Call it 'session', so that "
                "each file gets its own rows."
            )


def _check_shared(given: Any, what: str) -> None:
    if is_for_each_unit(given):
        raise InputError(
            f"In a survey, {what} cannot be given for each unit. For each file, give a table or a "
            "text file with a column 'session'."
        )


def sheets_in(value: Any) -> Iterator[Sheet]:
    if isinstance(value, Sheet):
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from sheets_in(part)


class JobOfEachFile:
    """A sheet with a column ``session`` gives each file its own rows."""

    def __init__(self, job: Job, files: list[str]) -> None:
        self.job = job
        self._rows: dict[Sheet, dict[str, np.ndarray]] = {}
        for sheet in sheets_in(job):
            if "session" in sheet.table:
                rows_of = sheet.table.groupby("session").indices
                labels = labels_of_files(rows_of, files, os.path.basename(sheet.name))
                self._rows[sheet] = {file: rows_of[label] for file, label in labels.items()}
            else:
                _check_has_no_files(sheet, files)

    def __call__(self, file: str) -> Job:
        return self._for_file(self.job, file) if self._rows else self.job

    def _for_file(self, value: Any, file: str) -> Any:
        if isinstance(value, dict):
            return {key: self._for_file(part, file) for key, part in value.items()}
        if isinstance(value, list):
            return [self._for_file(part, file) for part in value]
        if isinstance(value, Sheet) and value in self._rows:
            return Sheet(
                value.table.iloc[self._rows[value].get(file, [])], value.name, value.chosen
            )
        return value
