"""Periods of time, from whatever names them."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from neo_lv._core.arrays import Bools, Floats
from neo_lv._core.trains import periods
from neo_lv._errors import InputError, warn
from neo_lv._nwb import contents
from neo_lv._nwb.node import Node
from neo_lv._plumbing.quantity import seconds, span_seconds
from neo_lv._sources.source import is_a
from neo_lv._sources.timing.events import find_events
from neo_lv._sources.timing.sheets import Sheet, is_sheet


def as_periods(given: Any, root: Node | None, what: str = "intervals") -> Floats:
    """Rows of start and stop in the given order, less those that are no periods."""
    if isinstance(given, Mapping) and "window" in given:
        return _sound(_around(given, root, what), what)
    if is_sheet(given) or isinstance(given, os.PathLike):
        given = Sheet.read(given)
    elif _has_named_columns(given):
        given = Sheet(given, f"The table of {what}")
    if isinstance(given, Sheet):
        return _sound(given.of_one_recording().periods(), given.name)
    if isinstance(given, str):
        if root is None:
            raise InputError(
                f"{what}={given!r} names an NWB table, and the source is no NWB file. "
                "Pass rows of start and stop, or a neo.Epoch."
            )
        return table_periods(root, given)
    return _sound(_rows(given, what), what)


def describe_periods(given: Any, sets: Sequence[Any]) -> str | None:
    """For a result's record. `sets` are the periods: one set, or one for each unit or segment."""
    if isinstance(given, str | None):
        return given
    if isinstance(given, Mapping) and isinstance(given.get("events"), str):
        start, stop = span_seconds(given["window"], "window")
        origin = f" after {given['relative_to']}" if given.get("relative_to") else ""
        return f"{start:g} to {stop:g} s around {given['events']}{origin}"
    rows = np.concatenate([np.empty((0, 2)), *(np.reshape(own, (-1, 2)) for own in sets)])
    extent = f" from {np.min(rows):g} to {np.max(rows):g} s" if len(rows) else ""
    return f"{len(rows)} periods{extent}"


def table_periods(root: Node, name: str) -> Floats:
    table = contents.intervals_table(root, name)
    starts = table.times("start_time")
    stops = table.times("stop_time") if table.has("stop_time") else np.full(len(starts), np.nan)
    return _sound(np.column_stack([starts, stops]), table.node.where)


def _around(given: Mapping[str, Any], root: Node | None, what: str) -> Floats:
    if "events" not in given or given.keys() - {"events", "window", "relative_to"}:
        raise InputError(f"{what} as a dictionary takes events, window and relative_to.")
    events = find_events(given["events"], root, given.get("relative_to")).times
    return events[:, None] + span_seconds(given["window"], f"The window of {what}")


def _has_named_columns(given: Any) -> bool:
    """Any other DataFrame is taken for rows of start and stop."""
    return is_a(given, "pandas", "DataFrame") and not Sheet(given, "").may_be_bare_periods


def _rows(given: Any, what: str) -> Floats:
    if isinstance(given, list | tuple) and given and all(hasattr(x, "durations") for x in given):
        return np.concatenate([_rows(epoch, what) for epoch in given])
    if hasattr(given, "durations"):  # neo.Epoch, or its proxy.
        epoch = given.load() if hasattr(given, "load") else given
        starts = seconds(epoch.times, what)
        return np.column_stack([starts, starts + seconds(epoch.durations, what)])
    if hasattr(given, "start_time"):  # pynwb's TimeIntervals.
        return np.column_stack([seconds(given[c][:], what) for c in ("start_time", "stop_time")])
    rows = seconds(given.values if hasattr(given, "tot_length") else given, what)
    if rows.size and (rows.ndim > 2 or rows.shape[-1:] != (2,)):
        raise InputError(f"{what} must be rows of (start, stop); got the shape {rows.shape}.")
    return rows.reshape(-1, 2)


def _sound(rows: Floats, where: str) -> Floats:
    return rows[sound_rows(rows, where, required=True)]


def sound_rows(rows: Floats, where: str, required: bool) -> Bools:
    sound = periods.well_formed(rows)
    problem = (
        f"{where}: {np.sum(~sound)} of {len(rows)} periods have a start or stop_time that is NaN, "
        "or end before they start"
    )
    if required and len(rows) and not sound.any():
        raise InputError(
            f"{problem}. Take a window around an event instead: --intervals trials/start_time "
            "--intervals-window 0 2, or intervals={'events': ..., 'window': (0, 2)}."
        )
    if not sound.all():
        warn(f"{problem}, and were skipped.")
    return sound
