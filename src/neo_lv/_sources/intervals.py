"""Periods of time, from whatever names them."""

from typing import Any

import numpy as np

from neo_lv._core import periods
from neo_lv._core.arrays import Floats
from neo_lv._errors import InputError, warn
from neo_lv._nwb import contents
from neo_lv._nwb.node import Node
from neo_lv._plumbing.quantity import seconds


def as_periods(given: Any, root: Node | None, what: str = "intervals") -> Floats:
    """Rows of start and stop in the given order, less those that are no periods."""
    if isinstance(given, str):
        if root is None:
            raise InputError(
                f"{what}={given!r} names an NWB table, and the source is no NWB file. "
                "Pass rows of start and stop, or a neo.Epoch."
            )
        return table_periods(root, given)
    return _sound(_rows(given, what), what, required=True)


def table_periods(root: Node, name: str, required: bool = True) -> Floats:
    table = contents.intervals_table(root, name)
    rows = np.column_stack([table.times("start_time"), table.times("stop_time")])
    return _sound(rows, table.node.where, required)


def _rows(given: Any, what: str) -> Floats:
    if isinstance(given, list | tuple) and given and all(hasattr(x, "durations") for x in given):
        return np.concatenate([_rows(epoch, what) for epoch in given])
    if hasattr(given, "durations"):  # neo.Epoch, or its proxy.
        epoch = given.load() if hasattr(given, "load") else given
        starts = seconds(epoch.times, what)
        return np.column_stack([starts, starts + seconds(epoch.durations, what)])
    if hasattr(given, "start_time"):  # pynwb's TimeIntervals, or a DataFrame made from one.
        return np.column_stack([seconds(given[c][:], what) for c in ("start_time", "stop_time")])
    rows = seconds(given.values if hasattr(given, "tot_length") else given, what)
    if rows.size and (rows.ndim > 2 or rows.shape[-1:] != (2,)):
        raise InputError(f"{what} must be rows of (start, stop); got the shape {rows.shape}.")
    return rows.reshape(-1, 2)


def _sound(rows: Floats, where: str, required: bool) -> Floats:
    sound = periods.well_formed(rows)
    problem = (
        f"{where}: {np.sum(~sound)} of {len(rows)} periods have a start or stop_time that is NaN, "
        "or end before they start"
    )
    if required and len(rows) and not sound.any():
        raise InputError(f"{problem}. Pass rows of start and stop that you make from start_time.")
    if not sound.all():
        warn(f"{problem}, and were skipped.")
    return rows[sound]
