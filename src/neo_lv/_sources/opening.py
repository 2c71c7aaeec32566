"""From whatever the user has to a recording."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np

from neo_lv._core.measures.catalog import MEASURES
from neo_lv._core.trains import periods
from neo_lv._errors import InputError, NoColumnError, NoUnitsError
from neo_lv._plumbing.quantity import span_seconds
from neo_lv._sources.kinds import kind_of
from neo_lv._sources.options import Options, Reading
from neo_lv._sources.recording import Recording
from neo_lv._sources.source import Source
from neo_lv._sources.timing.intervals import as_periods
from neo_lv._tables.choosing import chosen, described


@contextmanager
def open_recording(given: Any, **reading: Any) -> Iterator[Recording]:
    options, given = Options.of(reading), settled(given)
    with ExitStack() as stack:
        yield recording_of(_kind(given, options).open(given, options, stack), options)


@contextmanager
def open_sources(given: Any, options: Options) -> Iterator[list[Source]]:
    """All the tables of a source that may hold several."""
    with ExitStack() as stack:
        yield _kind(given, options).open_all(given, options, stack)


def recording_of(source: Source, options: Options) -> Recording:
    wanted = options.intervals
    intervals = periods.ALWAYS if wanted is None else as_periods(wanted, source.root)
    whole = Recording(source, options, np.arange(len(source)), intervals)
    if options.where is None:
        return whole
    mask = chosen(options.where, partial(_fact, whole), whole.ids, f"{source.name}, where")
    if not mask.any():
        raise NoUnitsError(f"{source.name}: no unit meets all of where={described(options.where)}.")
    return whole.only(mask)


def _fact(recording: Recording, name: str) -> np.ndarray:
    try:
        return recording.column(name)
    except NoColumnError as error:
        if name not in (*MEASURES, "n_isi", "n_pairs", "isi_flags", "firing_type"):
            raise
        raise NoColumnError(
            f"{error} where= chooses units before they are measured: to choose by {name}, annotate "
            "first, or filter the table of results."
        ) from None


def _kind(given: Any, options: Options) -> type[Source]:
    kind = kind_of(given)
    if options.table is not None and not kind.has_tables:
        raise InputError(
            f"table={options.table!r} names an NWB table, and the source is no NWB file."
        )
    return kind


def settled(given: Any) -> Any:
    """An iterator could be looked at only once."""
    return list(given) if isinstance(given, Iterator) else given


def reopenable(given: Any, recording: Recording) -> str | Recording:
    """What gives the same spikes later: a file's name, as it will be closed, or the recording."""
    return os.fspath(given) if isinstance(given, str | os.PathLike) else recording


def portable_reading(reading: Reading) -> dict[str, Any]:
    """The same options, checked and complete, in plain values that a worker can be sent."""
    options = Options.of(reading)
    if not isinstance(options.where, list | None):
        raise InputError("In a survey, where must be conditions, such as 'quality=good'.")
    intervals = options.intervals
    if isinstance(intervals, Mapping) and isinstance(intervals.get("events"), str):
        window = span_seconds(intervals.get("window"), "The window of intervals")
        intervals = {**intervals, "window": list(window)}
    elif not isinstance(intervals, str | None):
        intervals = as_periods(intervals, None).tolist()
    return vars(options) | {"intervals": intervals}
