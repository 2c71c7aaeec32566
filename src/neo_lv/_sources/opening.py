"""From whatever the user has to a recording."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from neo_lv._core import periods
from neo_lv._errors import InputError
from neo_lv._sources.intervals import as_periods
from neo_lv._sources.kinds import kind_of
from neo_lv._sources.options import Options, Reading
from neo_lv._sources.recording import Recording


@contextmanager
def open_recording(given: Any, **reading: Any) -> Iterator[Recording]:
    options, given = Options.of(reading), settled(given)
    kind = kind_of(given)
    if options.table is not None and not kind.has_tables:
        raise InputError(
            f"table={options.table!r} names an NWB table, and the source is no NWB file."
        )
    with ExitStack() as stack:
        source = kind.open(given, options, stack)
        wanted = options.intervals
        intervals = periods.ALWAYS if wanted is None else as_periods(wanted, source.root)
        yield Recording(source, options, np.arange(len(source)), intervals)


def settled(given: Any) -> Any:
    """An iterator could be looked at only once."""
    return list(given) if isinstance(given, Iterator) else given


def reopenable(given: Any, recording: Recording) -> str | Recording:
    """What gives the same spikes later: a file's name, as it will be closed, or the recording."""
    return os.fspath(given) if isinstance(given, str | os.PathLike) else recording


def portable_reading(reading: Reading) -> dict[str, Any]:
    """The same options, checked and complete, in plain values that a worker can be sent."""
    options = Options.of(reading)
    if isinstance(options.intervals, str | None):
        return dict(vars(options))
    return vars(options) | {"intervals": as_periods(options.intervals, None).tolist()}
