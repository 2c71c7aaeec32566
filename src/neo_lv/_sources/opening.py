"""From whatever the user has to a recording."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from neo_lv._errors import InputError, NoColumnError, NoUnitsError
from neo_lv._sources.kinds import kind_of
from neo_lv._sources.options import Options
from neo_lv._sources.recording import Recording
from neo_lv._sources.source import Source
from neo_lv._sources.stale_columns import OUR_COLUMNS
from neo_lv._sources.timing.schedule import schedule_of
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
    whole = Recording(source, options, np.arange(len(source)))
    if options.intervals is not None:
        intervals, has_periods = schedule_of(options.intervals, whole, "intervals")
        whole = replace(whole, intervals=intervals).only(has_periods)
    if options.where is None:
        return whole
    mask = chosen(options.where, partial(_values, whole), f"{source.name}, where")
    if not mask.any():
        raise NoUnitsError(f"{source.name}: no unit meets all of where={described(options.where)}.")
    return whole.only(mask)


def _values(recording: Recording, given: Any) -> np.ndarray:
    try:
        return recording.matched(given, f"{recording.name}, where").values
    except NoColumnError as error:
        if given not in OUR_COLUMNS:
            raise
        raise NoColumnError(
            f"{error} where= chooses units before they are measured: to choose by {given}, "
            "annotate first, or filter the table of results."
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


class ClosedFile(NamedTuple):
    """What it takes to read the same spikes from a file again."""

    path: str
    reading: dict[str, Any]

    def open(self) -> AbstractContextManager[Recording]:
        return open_recording(self.path, **self.reading)


def reopenable(given: Any, recording: Recording) -> ClosedFile | Recording:
    """What gives the same spikes later: the recording, unless it is of a file that gets closed."""
    if not isinstance(given, str | os.PathLike):
        return recording
    reading = vars(recording.options).copy()
    if recording.options.where is not None:
        reading["where"] = np.isin(np.arange(len(recording.source)), recording.rows)
    return ClosedFile(os.fspath(given), reading)
