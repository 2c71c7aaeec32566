"""Periods that are the same for all, or differ from unit to unit or from segment to segment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._core.arrays import Bools, Floats
from neo_lv._core.trains import cleaning, periods
from neo_lv._core.trains.cleaning import Train
from neo_lv._errors import InputError, warn
from neo_lv._plumbing.quantity import span_seconds
from neo_lv._sources.timing import neo_names, sheets
from neo_lv._sources.timing.events import events_of_units, is_for_each_unit
from neo_lv._sources.timing.intervals import as_periods

if TYPE_CHECKING:
    from neo_lv._sources.recording import Recording

NEVER = np.empty((0, 2))
EACH_UNIT, EACH_SEGMENT = "unit", "segment"


@dataclass(frozen=True, eq=False)
class Schedule:
    """`sets` holds rows of start and stop as they were given: once, or for each of `varies_by`."""

    sets: tuple[Floats, ...]
    varies_by: str | None = None

    def given(self, source_row: int, segment: int) -> Floats:
        return self.sets[self._place(source_row, segment)]

    def merged(self, source_row: int, segment: int) -> Floats:
        return self._merged[self._place(source_row, segment)]

    def restrict(self, train: Train, source_row: int) -> Train:
        parts = enumerate(train.parts)
        return cleaning.merged(
            [cleaning.restricted(p, self.merged(source_row, k)) for k, p in parts]
        )

    def _place(self, source_row: int, segment: int) -> int:
        return {EACH_UNIT: source_row, EACH_SEGMENT: segment, None: 0}[self.varies_by]

    @cached_property
    def _merged(self) -> list[Floats]:
        return [rows if rows is periods.ALWAYS else periods.union(rows) for rows in self.sets]


ALWAYS = Schedule((periods.ALWAYS,))


def schedule_of(given: Any, recording: Recording, what: str) -> tuple[Schedule, Bools]:
    """Also which units it has periods for: a Series may have been filtered."""
    source = recording.source
    everyone = np.ones(len(recording), bool)
    is_window = isinstance(given, Mapping) and "window" in given
    if is_window and is_for_each_unit(given.get("events")):
        events, is_given = events_of_units(given["events"], recording)
        window = span_seconds(given["window"], f"The window of {what}")
        return _of_units([times[:, None] + window for times in events], recording), is_given
    if not is_window and is_for_each_unit(given):
        cells, is_given = recording.matched(given, what)
        own = [
            as_periods(cell, source.root, what) if is_there else NEVER
            for cell, is_there in zip(cells, is_given, strict=True)
        ]
        return _of_units(own, recording), is_given

    name = given.get("events") if is_window else given
    if source.segments and isinstance(name, str) and not sheets.is_sheet(name):
        return _by_name(given, source.segments, what), everyone
    if neo_names.are_of_segments(given, source.segments):
        epochs = tuple(as_periods(epoch, None, what) for epoch in given)
        return Schedule(epochs, EACH_SEGMENT), everyone
    return Schedule((as_periods(given, source.root, what),)), everyone


def _of_units(sets: list[Floats], recording: Recording) -> Schedule:
    of_source = [NEVER] * len(recording.source)
    for row, own in zip(recording.rows, sets, strict=True):
        of_source[row] = own
    return Schedule(tuple(of_source), EACH_UNIT)


def _by_name(given: Any, segments: Any, what: str) -> Schedule:
    """An Epoch in each segment, or a window around an Event in each."""
    if isinstance(given, str):
        name, sets = given, [own.periods for own in neo_names.epochs(segments, given)]
    else:
        if given.keys() - {"events", "window"}:
            raise InputError(f"{what} around a Neo Event takes events and window alone.")
        name, window = given["events"], span_seconds(given["window"], f"The window of {what}")
        sets = [own.times[:, None] + window for own in neo_names.events(segments, name)]
    n_without = sum(not len(own) for own in sets)
    if n_without and what == "intervals":  # A condition is absent from many, as a matter of course.
        warn(f"{n_without} of {len(sets)} segments have no {name!r}, and were left out.")
    return Schedule(tuple(own[periods.well_formed(own)] for own in sets), EACH_SEGMENT)
