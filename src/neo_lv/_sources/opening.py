"""Recognizing a source. Libraries are asked about only if the user has already imported them."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypedDict

import numpy as np

from neo_lv._core.cleaning import UNSORTED
from neo_lv._errors import InputError, InputTypeError, check_choice, listing
from neo_lv._nwb import contents
from neo_lv._nwb.memory import MemoryNode
from neo_lv._nwb.tables import Table
from neo_lv._plumbing.quantity import positive_seconds, scalar_seconds
from neo_lv._sources.from_arrays import ArrayRecording, GroupRecording
from neo_lv._sources.from_neo import NeoRecording, is_train
from neo_lv._sources.from_nwb import NwbRecording
from neo_lv._sources.intervals import as_periods
from neo_lv._sources.recording import Recording

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


class Reading(TypedDict, total=False):
    """How to read a source. Every analysis takes these; `neo_lv.measure` explains them."""

    intervals: Any
    unsorted: str
    time_unit: Any
    table: str | None
    keep_invalid: bool
    min_interval: Any


class Named(os.PathLike):
    """A path or URL with the name that messages should use for it."""

    def __init__(self, location: str | os.PathLike, name: str) -> None:
        self.location, self.name = location, name

    def __fspath__(self) -> str:
        return os.fspath(self.location)


@contextmanager
def open_recording(
    source: Any,
    *,
    intervals: Any = None,
    unsorted: str = "split",
    time_unit: Any = "s",
    table: str | None = None,
    keep_invalid: bool = False,
    min_interval: Any = 0.0,
    **unknown: Any,
) -> Iterator[Recording]:
    """A recording that is already open passes through, so that analyses can share one."""
    if unknown:
        raise InputTypeError(f"Unknown argument {listing(unknown)}. See the function's help.")
    if isinstance(source, Recording):
        yield source
        return
    check_choice("unsorted", unsorted, UNSORTED)
    scale, least = time_scale(time_unit), scalar_seconds(min_interval, "min_interval")
    if not 0 <= least <= 0.1:
        raise InputError(
            f"min_interval must be from 0 to 0.1 s; got {min_interval!r}. Plain numbers are "
            "seconds, so half a millisecond is 0.0005."
        )
    with ExitStack() as stack:
        recording: Recording
        if isinstance(source, str | os.PathLike):
            from neo_lv._nwb.opening import open_nwb

            root = stack.enter_context(open_nwb(os.fspath(source), _given_name(source)))
            recording = NwbRecording(root, contents.units_table(root, table), scale, keep_invalid)
        elif is_a(source, "hdmf", "Container"):
            recording = _from_pynwb(source, table, scale, keep_invalid)
        elif table is not None:
            raise InputError(f"table={table!r} names an NWB table, and the source is no NWB file.")
        else:
            recording = _from_objects(source, scale)
        if isinstance(recording, NeoRecording):
            recording.keep_invalid = keep_invalid
        recording.unsorted, recording.min_interval = unsorted, least
        if intervals is not None:
            recording.intervals = as_periods(intervals, recording.root)
        recording.parameters = {
            "intervals": _describe(intervals, recording),
            "unsorted": unsorted,
            "time_unit": time_unit if isinstance(time_unit, str) else scale,
            "keep_invalid": bool(keep_invalid),
            "table": table,
            "min_interval": least,
        }
        yield recording


def reopenable(source: Any, recording: Recording) -> str | Recording:
    """What gives the same spikes later: a file's name, as it will be closed, or the recording."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else recording


def portable_reading(reading: Reading) -> dict[str, Any]:
    """The same options, checked and complete, in plain values that a worker can be sent."""
    intervals = reading.get("intervals")
    is_plain = intervals is None or isinstance(intervals, str)
    with open_recording([], **{**reading, "intervals": None, "table": None}) as nothing:  # type: ignore[arg-type]
        return nothing.parameters | {
            "intervals": intervals if is_plain else as_periods(intervals, None).tolist(),
            "table": reading.get("table"),
        }


def nested_options(given: Any, what: str, required: Sequence[str] = ()) -> dict[str, Any]:
    """The options of one analysis within a larger job, which reads its source in one way."""
    if not isinstance(given, Mapping) or any(given.get(name) is None for name in required):
        needs = f", with {listing(required)}" if required else ""
        raise InputTypeError(f"{what} must be a dictionary of options{needs}; got {given!r:.80}.")
    if shared := given.keys() & Reading.__annotations__:
        raise InputError(f"{listing(shared)} applies to the whole run: pass it beside {what}=.")
    return dict(given)


def is_a(value: Any, module: str, name: str) -> bool:
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(value, kind)


def time_scale(time_unit: Any) -> float:
    if isinstance(time_unit, str):
        if time_unit not in TIME_UNITS:
            raise InputError(
                f"time_unit must be one of {listing(TIME_UNITS)}, or the seconds per sample; "
                f"got {time_unit!r}."
            )
        return TIME_UNITS[time_unit]
    scale = positive_seconds(time_unit, "time_unit")
    if scale > 60:
        raise InputError(
            f"time_unit is the seconds per sample. For {scale:g} Hz, give 1/{scale:g}."
        )
    return scale


def _given_name(source: Any) -> str | None:
    return source.name if isinstance(source, Named) else None


def _describe(intervals: Any, recording: Recording) -> str | None:
    if intervals is None or isinstance(intervals, str):
        return intervals
    rows = recording.intervals
    return f"{len(rows)} periods" + (
        f" from {rows.min():g} to {rows.max():g} s" if len(rows) else ""
    )


def _from_pynwb(source: Any, table: str | None, scale: float, keep_invalid: bool) -> Recording:
    if is_a(source, "pynwb", "NWBFile"):
        root = MemoryNode(source, "the NWBFile")
        return NwbRecording(root, contents.units_table(root, table), scale, keep_invalid)
    if "spike_times" not in getattr(source, "colnames", ()):
        raise InputError(
            f"{type(source).__name__} {source.name!r} has no spike_times column. "
            "Pass a Units table that has one, or the NWBFile."
        )
    file = source.get_ancestor("NWBFile")
    units = Table(MemoryNode(source, "the Units table", f"/{source.name}"))
    return NwbRecording(file and MemoryNode(file, "the NWBFile"), units, scale, keep_invalid)


def _from_objects(source: Any, scale: float) -> Recording:
    if is_a(source, "neo", "Block"):
        if source.segments:
            return NeoRecording.of_segments(list(source.segments), list(source.groups))
        return NeoRecording.of_trains(_trains_of(source.groups))
    if is_a(source, "elephant.trials", "Trials"):
        return NeoRecording.of_segments([source[i] for i in range(source.n_trials)])
    if is_a(source, "neo", "Segment"):
        return NeoRecording.of_trains(list(source.spiketrains), layout="segment")
    if is_a(source, "neo", "Group"):
        return NeoRecording.of_trains(_trains_of([source]))
    if is_a(source, "pynapple", "TsGroup"):
        return GroupRecording(source)
    if any(is_a(source, "neo", kind) for kind in ("AnalogSignal", "Epoch", "Event")):
        raise _not_a_source(source)
    if is_a(source, "pandas", "DataFrame"):
        raise InputTypeError("A DataFrame is no source of spikes. Pass its spike_times column.")
    if is_train(source) or hasattr(source, "time_support"):
        return _from_items([source], None, scale)
    if isinstance(source, np.ndarray) and source.dtype != object:
        is_one = source.ndim < 2 or source.shape[1:] == (1,)
        return _from_items([source] if is_one else list(source), None, scale)
    if isinstance(source, bytes | set | frozenset) or not isinstance(source, Iterable):
        raise _not_a_source(source)
    if isinstance(source, Mapping) or is_a(source, "pandas", "Series"):
        labelled: Any = source
        ids, items = list(labelled.keys()), [item for _, item in labelled.items()]
    else:
        ids, items = None, list(source)
    if items and not is_train(items[0]) and _is_scalar(items[0]):
        return _from_items([items], None, scale)
    return _from_items(items, ids, scale)


def _from_items(items: list[Any], ids: list[Any] | None, scale: float) -> Recording:
    if items and all(is_a(item, "neo", "Segment") for item in items):
        return NeoRecording.of_segments(items)
    if items and all(map(is_train, items)):
        return NeoRecording.of_trains(items, ids)
    if any(isinstance(item, str | os.PathLike) for item in items):
        raise InputTypeError("A source is one file, not a list of them. Use neo_lv.survey.")
    if any(isinstance(item, list) and item and is_train(item[0]) for item in items):
        raise InputTypeError(
            "A list of lists of trains could be trials of units or units of trials. "
            "Pass elephant.trials.TrialsFromLists(trials), or a neo.Block."
        )
    return ArrayRecording([x.load() if hasattr(x, "proxy_for") else x for x in items], scale, ids)


def _is_scalar(item: Any) -> bool:
    return isinstance(item, int | float | np.number) or getattr(item, "ndim", None) == 0


def _trains_of(groups: Iterable[Any]) -> list[Any]:
    trains = (train for group in groups for inner in group.walk() for train in inner.spiketrains)
    return list({id(train): train for train in trains}.values())


def _not_a_source(source: Any) -> InputTypeError:
    return InputTypeError(
        f"A {type(source).__name__} is no source of spikes. Pass Neo trains, a Segment, Group or "
        "Block, a Units table, an NWBFile, a path or URL, a TsGroup, or arrays of seconds."
    )
