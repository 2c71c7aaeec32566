"""Conditions or states, each with its periods, from whatever people hold them in."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from neo_lv._core.arrays import Bools, Floats
from neo_lv._core.trains import periods
from neo_lv._errors import InputError, InputTypeError, NeoLVError, listing
from neo_lv._nwb import contents
from neo_lv._nwb.node import Node, texts
from neo_lv._sources.recording import Recording
from neo_lv._sources.timing import neo_names, sheets
from neo_lv._sources.timing.intervals import sound_rows
from neo_lv._sources.timing.schedule import EACH_SEGMENT, NEVER, Schedule, schedule_of
from neo_lv._sources.timing.sheets import Sheet
from neo_lv._tables.matching import plain

_MOST_CONDITIONS = 1000


def find_conditions(given: Any, recording: Recording) -> tuple[Recording, dict[Any, Schedule]]:
    """The units that all conditions are given for, and those in the order of first coming."""
    is_kept: Bools = np.ones(len(recording), bool)
    segments = recording.source.segments
    if isinstance(given, Mapping):
        schedules = {}
        for name, own in given.items():
            schedules[name], is_given = schedule_of(own, recording, f"The condition {name!r}")
            is_kept &= is_given
    elif segments and isinstance(given, str) and not sheets.is_sheet(given):
        schedules = _of_segments(_named_in_segments(segments, given))
    elif neo_names.are_of_segments(given, segments):
        schedules = _of_segments([labelled_periods(epoch, None) for epoch in given])
    else:
        found = labelled_periods(given, recording.source.root)
        schedules = {label: Schedule((rows,)) for label, rows in found.items()}
    if not 2 <= len(schedules) <= _MOST_CONDITIONS:
        raise InputError(
            f"{recording.name}: conditions must name two or more sets of periods, and at most "
            f"{_MOST_CONDITIONS:,}, as {{'on': ..., 'off': ...}} does; got {listing(schedules, 5)}."
        )
    return recording.only(is_kept), schedules


def labelled_periods(given: Any, root: Node | None) -> dict[Any, Floats]:
    """The periods of each label, from anything that has one clock."""
    if sheets.is_sheet(given):
        given = Sheet.read(given)
    elif isinstance(given, str):
        return _of_nwb_table(given, root)
    elif hasattr(given, "tot_length"):  # pynapple's IntervalSet, whose metadata hold the labels.
        given = Sheet(given.as_dataframe(), "the IntervalSet")
    elif hasattr(given, "colnames"):  # pynwb's TimeIntervals.
        given = Sheet(given.to_dataframe(index=True), f"the table {given.name!r}")
    elif hasattr(given, "columns"):
        given = Sheet(given, "the table of conditions")
    if isinstance(given, Sheet):
        return _by_label(given.of_one_recording().periods(), given.labels(), given.name)
    epochs = given if isinstance(given, list | tuple) else [given]
    if not all(map(neo_names.is_epoch, epochs)):
        raise InputTypeError(
            "conditions must be a dictionary of periods, 'TABLE/COLUMN' of an NWB file, a Neo "
            "Epoch or its name, a pynapple IntervalSet, or a table or text file of start, stop and "
            f"label; got {given!r:.80}."
        )
    marks = neo_names.marks_of(epochs)
    return _by_label(marks.periods, marks.columns["label"], "the Epoch")


def _of_nwb_table(given: str, root: Node | None) -> dict[Any, Floats]:
    if root is None:
        raise InputError(
            f"conditions={given!r} names an NWB column or a Neo Epoch, and the source has neither. "
            "Pass the periods, or a table of start, stop and label."
        )
    name, _, column = given.rpartition("/")
    if not name and column in contents.intervals_names(root):
        name, column = column, "tags"
    table = contents.intervals_table(root, name or "trials")
    if not table.has(column):
        raise InputError(
            f"{table.node.where} has no column {column!r}. Name the one with the conditions as "
            f"TABLE/COLUMN; it has {listing(table.colnames)}."
        )
    rows = np.column_stack([table.times("start_time"), table.times("stop_time")])
    return _by_label(rows, table.column(column), table.node.where)


def _named_in_segments(segments: Any, name: str) -> list[dict[Any, Floats]]:
    """By the labels of an Epoch of that name, or else by the segments' annotation."""
    try:
        labels = neo_names.annotation(segments, name)
    except NeoLVError as no_annotation:
        try:
            marks = neo_names.epochs(segments, name)
        except NeoLVError as no_epoch:
            raise InputError(f"{no_epoch} {no_annotation}") from None
        return [_by_label(own.periods, own.columns["label"], name) for own in marks]
    return [_by_label(periods.ALWAYS, [label], name) for label in labels]


def _of_segments(found: list[dict[Any, Floats]]) -> dict[Any, Schedule]:
    labels = dict.fromkeys(label for own in found for label in own)
    return {
        label: Schedule(tuple(own.get(label, NEVER) for own in found), EACH_SEGMENT)
        for label in labels
    }


def _by_label(rows: Floats, labels: Iterable[Any], where: str) -> dict[Any, Floats]:
    """A period without a label is in no condition. Several tags make one label."""
    members: dict[Any, list[int]] = {}
    is_sound = sound_rows(rows, where, required=True)
    for row, cell in enumerate(labels):
        label = " ".join(texts(cell)) if np.ndim(cell) else plain(cell)
        if is_sound[row] and label is not None and label == label and label != "":
            members.setdefault(label, []).append(row)
    return {label: rows[own] for label, own in members.items()}
