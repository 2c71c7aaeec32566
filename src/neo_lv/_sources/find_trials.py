"""The trials that `events=` and `trials=` ask for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints
from neo_lv._errors import InputError, listing, warn
from neo_lv._plumbing.quantity import seconds
from neo_lv._sources.recording import Recording
from neo_lv._sources.timing import neo_names
from neo_lv._sources.timing.events import events_of_units, find_events, is_for_each_unit, of_marks
from neo_lv._sources.timing.sheets import is_sheet
from neo_lv._sources.trials import Trials
from neo_lv._tables.choosing import as_mask
from neo_lv._tables.matching import is_labelled, keys_of


def find_trials(
    recording: Recording, events: Any, choice: Any = None, relative_to: str | None = None
) -> Trials:
    trials = _all_trials(recording, events, relative_to)
    recording, zeros = trials.recording, trials.zeros
    chosen = trials.chosen if choice is None else _choose(trials, choice)
    known = np.isfinite(zeros[chosen])
    if not known.any():
        raise InputError(
            f"{recording.name}: no trial is left, as {len(chosen)} were chosen and none has an "
            "event time that is not NaN. Choose other events or trials."
        )
    if not known.all():
        lack = "events are NaN"
        if trials.is_cut and trials.label:
            lack = f"segments ({listing(chosen[~known], 5)}) have no {trials.label!r}"
        warn(f"{recording.name}: {np.sum(~known)} of {len(chosen)} {lack} and were skipped.")
    return replace(trials, chosen=chosen[known])


def _all_trials(recording: Recording, events: Any, relative_to: str | None) -> Trials:
    segments = recording.source.segments
    if events is None and relative_to is None:
        recording, zeros = recording.as_trials()
        return _cut_trials(recording, zeros, None)
    if is_for_each_unit(events) and relative_to is None:
        times, is_given = events_of_units(events, recording)
        longest = max(times, key=len, default=np.empty(0))
        of_units = dict(zip(recording.rows.tolist(), times, strict=True))
        keys = keys_of(longest, "trial")
        everything = np.arange(len(longest))
        return Trials(recording.only(is_given), longest, everything, False, keys, of_units=of_units)

    is_name = isinstance(events, str) and not is_sheet(events)
    if segments and is_name and relative_to is None:
        marks = neo_names.events(segments, events)
        if len(segments) > 1:
            return _one_in_each_segment(recording, marks, events)
        found = of_marks(marks[0], events)
    elif neo_names.are_of_segments(events, segments) and _have_own_clocks(segments):
        marks = [neo_names.marks_of([event]) for event in events]
        return _one_in_each_segment(recording, marks, "given events")
    else:
        found = find_events(events, recording.source.root, relative_to)
    if len(found.times) == len(segments) > 1 and _have_own_clocks(segments):
        return _cut_trials(recording, found.times, "given times")
    return Trials(recording, found.times, np.arange(len(found.times)), False, *found[1:])


def _cut_trials(recording: Recording, zeros: Floats, label: str | None) -> Trials:
    segments = recording.source.segments
    column = partial(neo_names.annotation, segments) if len(segments) == len(zeros) else None
    keys = keys_of(zeros, "trial")
    return Trials(recording, zeros, np.arange(len(zeros)), True, keys, column, label)


def _one_in_each_segment(recording: Recording, marks: list[neo_names.Marks], name: str) -> Trials:
    several = [number for number, own in enumerate(marks) if len(own.times) > 1]
    if several:
        raise InputError(
            f"{recording.name}: {name!r} comes more than once in the segments "
            f"{listing(several, 5)}, counted from 0, and a trial needs one time zero. Name a label "
            "that each has once, or pass one time for each segment, with NaN to skip it."
        )
    zeros = np.array([own.times[0] if len(own.times) else np.nan for own in marks])
    trials = _cut_trials(recording, zeros, name)

    def column(name: str) -> np.ndarray:
        """A segment's annotation, or else that of its event."""
        segments = recording.source.segments
        is_of_segments = any(name in segment.annotations for segment in segments)
        if is_of_segments or not any(name in own.columns for own in marks):
            return neo_names.annotation(segments, name)
        return np.array([next(iter(own.columns.get(name, ())), None) for own in marks], object)

    return replace(trials, column=column)


def _have_own_clocks(segments: Sequence[Any]) -> bool:
    """Whether any two overlap in time, as trials do that each start at zero."""
    trains = [segment.spiketrains[0] for segment in segments if len(segment.spiketrains)]
    spans = seconds([(train.t_start, train.t_stop) for train in trains], "A segment").reshape(-1, 2)
    starts, stops = spans[np.argsort(spans[:, 0])].T
    return bool((starts[1:] < stops[:-1] - EDGE).any())


def _choose(trials: Trials, choice: Any) -> Ints:
    everything = np.arange(len(trials.zeros))
    if isinstance(choice, slice):
        return everything[choice]
    if isinstance(choice, str):
        marks = trials.values(choice, "trials")
        if not all(mark in (0, 1, None) for mark in marks.tolist()):
            raise InputError(f"trials={choice!r} must name a column of true and false.")
        return everything[marks.astype(bool)]
    picks = np.asarray(choice)
    if picks.dtype == bool or (is_labelled(choice) and picks.dtype == object):
        return everything[as_mask(trials.values(choice, "trials"), "trials")]
    if picks.size and (picks.dtype.kind not in "iu" or not np.isin(picks, everything).all()):
        raise InputError(
            f"trials must be a mask, or row numbers from 0 to {len(everything) - 1}; "
            f"got {choice!r:.80}."
        )
    if len(np.unique(picks)) < picks.size:
        raise InputError("trials names a row twice. For a mask, pass True and False, not 1 and 0.")
    return np.sort(picks.ravel().astype(np.int64))
