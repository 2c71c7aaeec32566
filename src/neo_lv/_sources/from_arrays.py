"""Units that are plain arrays, quantities, or a pynapple group."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from neo_lv._core import periods
from neo_lv._core.arrays import Floats
from neo_lv._errors import InputError, listing
from neo_lv._plumbing import limits
from neo_lv._plumbing.quantity import has_units, numbers, scale_to, seconds
from neo_lv._sources.recording import SLOWEST_PLAUSIBLE_INTERVAL, Piece, Recording, observation


def array_piece(times: Any, scale: float, what: str) -> Piece:
    """One unit's times. `scale` applies to plain numbers; anything else says its own unit."""
    if type(times) is np.ndarray and times.ndim == 1 and times.dtype.kind in "fiu":
        return Piece(times, scale)
    if hasattr(times, "time_support"):  # pynapple's Ts and Tsd.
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


def is_plain_seconds(times: Any) -> bool:
    """Whether this is an array that a kernel takes as it is, and that would earn no warning."""
    return (
        type(times) is np.ndarray
        and (times.dtype, times.ndim, times.flags.carray) == (np.float64, 1, True)
        and 2 < len(times) <= limits.MAX_SPIKES_PER_UNIT
        and times.item(-1) - times.item(0) < (len(times) - 1) * SLOWEST_PLAUSIBLE_INTERVAL
    )


class ArrayRecording(Recording):
    def __init__(self, arrays: Sequence[Any], scale: float, ids: Sequence[Any] | None = None):
        super().__init__("the arrays", range(len(arrays)) if ids is None else ids)
        self._units = [
            [array_piece(times, scale, f"The spike times of unit {unit}")]
            for unit, times in zip(self.ids, arrays, strict=True)
        ]
        self.has_plain_seconds = scale == 1 and not any(map(has_units, arrays))

    def units(self) -> Iterator[Sequence[Piece]]:
        return iter(self._units)

    def as_trials(self) -> tuple[Recording, Floats]:
        if not isinstance(self.ids, range):  # Labelled arrays are units, not trials.
            return super().as_trials()
        unit = copy.copy(self)
        unit.ids, unit._units = [0], [[pieces[0] for pieces in self._units]]
        return unit, np.zeros(len(self))


class GroupRecording(Recording):
    """A pynapple TsGroup, observed throughout its time support."""

    def __init__(self, group: Any) -> None:
        super().__init__("the TsGroup", [int(key) for key in group])
        self._group = group

    def units(self) -> Iterator[Sequence[Piece]]:
        support = periods.union(np.asarray(self._group.time_support.values, np.float64))
        for key in self.ids:
            yield [Piece(np.asarray(self._group[key].t), 1.0, support)]

    def column(self, name: str) -> np.ndarray:
        if name not in self._group.metadata_columns:
            raise InputError(
                f"The TsGroup has no column {name!r}. It has "
                f"{listing(self._group.metadata_columns)}."
            )
        return np.asarray(self._group.get_info(name))
