"""Times of events, from whatever names them."""

from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats
from neo_lv._errors import InputError, listing, warn
from neo_lv._nwb import contents
from neo_lv._nwb.memory import MemoryNode
from neo_lv._nwb.node import Node
from neo_lv._nwb.tables import Table
from neo_lv._plumbing.quantity import seconds
from neo_lv._sources.source import is_a
from neo_lv._tables.matching import Keys, keys_of


class Found(NamedTuple):
    times: Floats
    keys: Keys
    table: Table | None = None
    label: str | None = None


def find_events(events: Any, root: Node | None, relative_to: str | None) -> Found:
    named = _named_column(root, events)
    if named is not None:
        table, column = named
        label = f"{table.node.path}/{column}".removeprefix("/intervals").lstrip("/")
        keys = Keys("trial", len(table), table.ids, rising_is_in_order=True)
        return Found(_table_events(table, column, relative_to), keys, table, label)
    if relative_to is not None:
        raise InputError("relative_to names a column, so events must be an NWB column too.")
    events = events.load() if hasattr(events, "proxy_for") else events
    times = seconds(events.t if hasattr(events, "time_support") else events, "events")
    if times.ndim > 1:
        raise InputError(f"events must be one time per trial; got the shape {times.shape}.")
    times = np.atleast_1d(times)
    return Found(times, keys_of(events if hasattr(events, "reindex") else times, "trial"))


def _named_column(root: Node | None, events: Any) -> tuple[Table, str] | None:
    if is_a(events, "hdmf.common", "VectorData") and events.parent is not None:
        return Table(MemoryNode(events.parent, "events", f"/{events.parent.name}")), events.name
    if isinstance(events, tuple) and len(events) == 2 and all(isinstance(x, str) for x in events):
        events = "/".join(events)
    if not isinstance(events, str):
        return None
    if root is None:
        raise InputError(
            f"events={events!r} names an NWB column, and the source is no NWB file. Pass times."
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
