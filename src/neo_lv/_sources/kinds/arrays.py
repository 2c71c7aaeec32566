"""Units that are plain arrays or quantities."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._errors import InputError, InputTypeError
from neo_lv._plumbing.quantity import has_units, numbers, scale_to, seconds
from neo_lv._sources.kinds.neo_objects import is_train
from neo_lv._sources.options import Options
from neo_lv._sources.source import Piece, Source, is_a, is_collection, members, observation


class Arrays(Source):
    called = "arrays of spike times"

    def __init__(self, units: list[list[Piece]], ids: Sequence[Any], is_plain: bool) -> None:
        super().__init__("the arrays", ids)
        self._units, self.has_plain_seconds = units, is_plain

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        if any(is_a(given, "neo", kind) for kind in ("AnalogSignal", "Epoch", "Event")):
            return False
        return is_collection(given) or hasattr(given, "time_support")

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        keys, arrays = _arrays_of(given)
        ids = range(len(arrays)) if keys is None else keys
        scale = options.scale
        units = [[_piece(times, scale, unit)] for unit, times in zip(ids, arrays, strict=True)]
        _check_are_times([pieces[0].times for pieces in units])
        return cls(units, ids, scale == 1 and not any(map(has_units, arrays)))

    def units(self, rows: Ints) -> Iterator[Sequence[Piece]]:
        return (self._units[row] for row in rows.tolist())

    def as_trials(self) -> tuple[Source, Floats]:
        if not isinstance(self.ids, range):  # Labelled arrays are units, not trials.
            return super().as_trials()
        trials = [pieces[0] for pieces in self._units]
        return Arrays([trials], [0], self.has_plain_seconds), np.zeros(len(self))


def _arrays_of(given: Any) -> tuple[list[Any] | None, list[Any]]:
    if hasattr(given, "time_support"):
        return None, [given]
    if isinstance(given, np.ndarray) and given.dtype != object:
        if given.dtype == bool:
            given = given.view(np.uint8)  # To be known for a raster.
        is_one_unit = given.ndim < 2 or given.shape[1:] == (1,)
        return None, [given] if is_one_unit else list(given)
    keys, items = members(given)
    if items and not is_train(items[0]) and _is_scalar(items[0]):
        return None, [items]
    if any(issubclass(kind, str | os.PathLike) for kind in set(map(type, items))):
        raise InputTypeError("A source is one file, not a list of them. Use neo_lv.survey.")
    if any(isinstance(item, list) and item and is_train(item[0]) for item in items):
        raise InputTypeError(
            "A list of lists of trains could be trials of units or units of trials. "
            "Pass elephant.trials.TrialsFromLists(trials), or a neo.Block."
        )
    return keys, [item.load() if hasattr(item, "proxy_for") else item for item in items]


def _check_are_times(arrays: list[np.ndarray]) -> None:
    """Other things that come as arrays of equal length, and that would give numbers."""
    if not arrays or len(arrays[0]) < 20 or any(len(array) != len(arrays[0]) for array in arrays):
        return
    if all(_are_counts(a) and 3 * np.count_nonzero(a) < 2 * len(a) for a in arrays) and any(
        (a[1:-1] > a[2:]).sum() > 1 for a in arrays
    ):
        raise InputError(
            "These arrays hold mostly 0 and 1, so they look like a binned raster, not spike times. "
            "Pass np.flatnonzero(row) for each row, with the bin size as time_unit=, or an "
            "elephant.conversion.BinnedSpikeTrain."
        )
    if len(arrays) == 2 and any(_are_counts(a) and 2 * len(np.unique(a)) < len(a) for a in arrays):
        raise InputError(
            "Of these two arrays one holds a few whole numbers, so they look like the time and the "
            "cluster of each spike. Pass neo_lv.from_spikes(times, clusters)."
        )


def _check_is_no_signal(series: Any, unit: Any) -> None:
    """A pynapple Ts is spikes. A Tsd is a signal's samples, or a value for each spike."""
    if is_a(series, "pynapple", "Ts"):
        return
    what = f"The {type(series).__name__} of unit {unit}"
    steps, values = np.diff(series.t), np.asarray(getattr(series, "d", ()))
    is_even = len(steps) > 1 and np.ptp(np.percentile(steps, [20, 80])) < 0.2 * np.median(steps)
    if is_even or not is_a(series, "pynapple", "Tsd"):
        raise InputError(
            f"{what} holds samples or binned counts, and its times are not spikes. Pass the "
            "TsGroup that was counted; or if they are spikes after all, pynapple.Ts(series.t)."
        )
    if _are_counts(values) and 1 < len(np.unique(values)) < len(values) / 4:
        raise InputError(
            f"{what} holds a few whole numbers, which may be each spike's unit. Then pass "
            "series.to_tsgroup(); if all are spikes of one unit, pynapple.Ts(series.t)."
        )


def _are_counts(values: np.ndarray) -> bool:
    return all(((part >= 0) & (np.floor(part) == part)).all() for part in (values[:20], values))


def _is_scalar(item: Any) -> bool:
    return isinstance(item, int | float | np.number) or getattr(item, "ndim", None) == 0


def _piece(times: Any, scale: float, unit: Any) -> Piece:
    """One unit's times. `scale` applies to plain numbers; anything else says its own unit."""
    if type(times) is np.ndarray and times.ndim == 1 and times.dtype.kind in "fiu":
        return Piece(times, scale)
    what = f"The spike times of unit {unit}"
    if hasattr(times, "time_support"):  # pynapple's Ts and Tsd.
        _check_is_no_signal(times, unit)
        observed, flags = observation(np.asarray(times.time_support.values, np.float64))
        return Piece(np.asarray(times.t), 1.0, observed, flags=flags)
    if has_units(times):
        values, scale = numbers(times, what), scale_to("s", times, what)
    elif isinstance(times, list | tuple) and any(map(has_units, times)):
        values, scale = seconds(times, what), 1.0
    else:
        values = numbers(times, what)
    if values.ndim > 1 and values.size not in (0, max(values.shape)):
        raise InputError(
            f"{what} must be one row of spike times; got the shape {values.shape}. For trials of "
            "several units, pass a neo.Block or elephant.trials.Trials."
        )
    return Piece(values.ravel(), scale)
