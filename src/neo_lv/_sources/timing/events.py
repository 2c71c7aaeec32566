"""Times of events, from whatever names them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Bools, Floats
from neo_lv._errors import InputError, NoColumnError, listing, warn
from neo_lv._nwb import contents
from neo_lv._nwb.memory import MemoryNode
from neo_lv._nwb.node import Node
from neo_lv._nwb.tables import Table
from neo_lv._plumbing.quantity import seconds
from neo_lv._sources.source import is_a
from neo_lv._sources.timing import neo_names
from neo_lv._sources.timing.sheets import Sheet, is_sheet
from neo_lv._tables.matching import Keys, keys_of, labels_array

if TYPE_CHECKING:
    from neo_lv._sources.recording import Recording


class Found(NamedTuple):
    times: Floats
    keys: Keys
    column: Callable[[str], np.ndarray] | None = None  # Gives a value for each event, by its name.
    label: str | None = None


def find_events(events: Any, root: Node | None, relative_to: str | None) -> Found:
    """Of a recording that has one clock."""
    if is_sheet(events) or isinstance(events, os.PathLike):
        events = Sheet.read(events)
    if is_a(events, "pandas", "DataFrame"):
        sheet = Sheet(events, "The table of events")
        return _of_sheet(sheet, relative_to)._replace(keys=keys_of(events.iloc[:, 0], "trial"))
    if isinstance(events, Sheet):
        return _of_sheet(events, relative_to)
    named = _named_column(root, events)
    if named is not None:
        table, column = named
        label = f"{table.node.path}/{column}".removeprefix("/intervals").lstrip("/")
        keys = Keys("trial", len(table), table.ids, rising_is_in_order=True)
        return Found(_table_events(table, column, relative_to), keys, table.column, label)
    if relative_to is not None:
        raise InputError("relative_to names a column, so events must be a table's column too.")
    if neo_names.is_event(events):
        return of_marks(neo_names.marks_of([events]), None)
    if isinstance(events, list | tuple) and events and all(map(neo_names.is_event, events)):
        return of_marks(neo_names.marks_of(events), None)
    times = seconds(events.t if hasattr(events, "time_support") else events, "events")
    if times.ndim > 1:
        raise InputError(f"events must be one time per trial; got the shape {times.shape}.")
    times = np.atleast_1d(times)
    return Found(times, keys_of(events if hasattr(events, "reindex") else times, "trial"))


def _of_sheet(sheet: Sheet, relative_to: str | None) -> Found:
    sheet = sheet.of_one_recording()
    times = sheet.events() + (0 if relative_to is None else sheet.times(relative_to))
    return Found(times, keys_of(times, "trial"), sheet.column, sheet.label)


def of_marks(marks: neo_names.Marks, label: str | None) -> Found:
    def column(name: str) -> np.ndarray:
        if name not in marks.columns:
            raise NoColumnError(f"The events have no {name!r}. They have {listing(marks.columns)}.")
        return labels_array(marks.columns[name])

    return Found(marks.times, keys_of(marks.times, "trial"), column, label)


def is_for_each_unit(given: Any) -> bool:
    """Whether this is a dictionary or a Series with events or periods in each cell."""
    if isinstance(given, Mapping):
        return True
    if not is_a(given, "pandas", "Series") or given.dtype != object:
        return False
    return any(isinstance(cell, list | tuple) or np.ndim(cell) for cell in given)


def events_of_units(given: Any, recording: Recording) -> tuple[list[Floats], Bools]:
    """Each unit's events, and which units were given any at all."""
    cells, is_given = recording.matched(given, "events")
    times = [
        find_events(cell, recording.source.root, None).times if is_there else np.empty(0)
        for cell, is_there in zip(cells, is_given, strict=True)
    ]
    return [own[np.isfinite(own)] for own in times], is_given


def _named_column(root: Node | None, events: Any) -> tuple[Table, str] | None:
    if is_a(events, "hdmf.common", "VectorData") and events.parent is not None:
        return Table(MemoryNode(events.parent, "events", f"/{events.parent.name}")), events.name
    if isinstance(events, tuple) and len(events) == 2 and all(isinstance(x, str) for x in events):
        events = "/".join(events)
    if not isinstance(events, str):
        return None
    if root is None:
        raise InputError(
            f"events={events!r} names an NWB column or a Neo Event, and the source has neither. "
            "Pass times, or a CSV file of them."
        )
    table, _, column = events.rpartition("/")
    names = contents.intervals_names(root)
    if not table and (column in names or "trials" not in names):
        raise InputError(
            f"{root.file}: write events as TABLE/COLUMN, such as 'trials/start_time'; got "
            f"{events!r}. Its intervals tables are {listing(names)}."
        )
    return contents.intervals_table(root, table or "trials"), column


def _table_events(table: Table, column: str, relative_to: str | None) -> Floats:
    events = table.times(column)
    if relative_to is not None:
        return events + table.times(relative_to)
    if table.has("start_time"):
        starts = table.times("start_time")
        known = np.isfinite(events + starts)
        e, s = events[known], starts[known]
        # Such events come before their own trials, and do not advance as the trials do.
        if len(e) > 2 and np.mean(e < s) > 0.5 and np.ptp(e) < np.ptp(s) / 2:
            warn(
                f"{table.node.where}/{column} looks counted from each trial's start. If so, "
                "give relative_to='start_time' (--relative-to start_time)."
            )
    return events
