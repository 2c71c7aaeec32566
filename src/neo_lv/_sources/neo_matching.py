"""Which trains, in the segments of a Block, are one unit."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from neo_lv._errors import InputError, listing, warn
from neo_lv._tables.matching import plain

ID_KEYS = ("id", "unit_id", "cluster_id")
_GroupKeys = list[list[int] | None]  # For each segment; None if a train of it is in no Group.


def match(lists: list[list[Any]], groups: Sequence[Any]) -> tuple[list[list[Any]], Sequence[Any]]:
    """Each unit's trains, with None where a segment lacks it, and the ids.

    One unit is the trains that share an id, a Group or a name, else a position.
    """
    in_groups = _group_keys(lists, groups)
    keys = next(_matchings(lists, in_groups), None)
    if keys:
        tables = [dict(zip(k, t, strict=True)) for k, t in zip(keys, lists, strict=True)]
        ids: Sequence[Any] = list({key: None for table in tables for key in table})
        units = [[table.get(key) for table in tables] for key in ids]
    else:
        units = _by_position(lists)
        ids = range(len(units))
    _warn_if_in_several_groups(units, lists, in_groups)
    return units, ids


def _by_position(lists: list[list[Any]]) -> list[list[Any]]:
    counts = {len(trains) for trains in lists}
    if len(counts) > 1:
        raise InputError(
            f"The segments hold different numbers of trains ({listing(sorted(counts))}), so it "
            "is unclear which are one unit. Give each train a unit_id annotation, or pass "
            "one segment."
        )
    _check_positions(lists)
    return [list(unit) for unit in zip(*lists, strict=True)]


def label(train: Any, key: str) -> int | str | None:
    value = train.name if key == "name" else train.annotations.get(key)
    if isinstance(value, float | np.floating) and float(value).is_integer():  # As from MATLAB.
        return int(value)
    return plain(value) if isinstance(value, str | int | np.integer) else None


def ids_of(trains: Sequence[Any]) -> list[Any] | None:
    for key in ID_KEYS:
        if all(label(train, key) is not None for train in trains):
            return [label(train, key) for train in trains]
    return None


def groups_of_units(
    units: list[list[Any]], groups: Iterable[Any]
) -> tuple[list[Any], list[list[Any]]]:
    """For each unit: the Group that holds just its trains, or None; and all that hold any of them.

    Those come with the outermost first.
    """
    own: list[Any] = [None] * len(units)
    holders: list[list[Any]] = [[] for _ in units]
    every = [inner for group in groups for inner in group.walk()]
    if not every:
        return own, holders
    row_of = {id(train): row for row, unit in enumerate(units) for train in unit}
    for group in every:
        trains = {id(train) for inner in group.walk() for train in inner.spiketrains}
        rows = {row_of[train] for train in trains if train in row_of}
        for row in rows:
            holders[row].append(group)
            if len(rows) == 1 and trains == {id(t) for t in units[row] if t is not None}:
                own[row] = group
    return own, holders


def names_of(own_groups: list[Any], units: list[list[Any]]) -> list[str] | None:
    """The Groups' names, if they can be the ids and the trains have none."""
    names = ["" if group is None else group.name for group in own_groups]
    if not names or not all(names) or len(set(names)) < len(names):
        return None
    trains = [train for unit in units for train in unit if train is not None]
    return None if ids_of(trains) else names


def segments_holding(trains: Sequence[Any], as_listed: bool = False) -> list[Any]:
    """In the order of their Block, or one for each train. None if any train is in no segment."""
    segments: list[Any] = [getattr(train, "segment", None) for train in trains]
    if any(segment is None for segment in segments):
        return []
    if as_listed:
        return segments
    unique = {id(segment): segment for segment in segments}
    blocks = {
        id(segment.block): segment.block for segment in unique.values() if segment.block is not None
    }
    ordered = [own for block in blocks.values() for own in block.segments if id(own) in unique]
    return ordered if len(ordered) == len(unique) else list(unique.values())


def _matchings(lists: list[list[Any]], in_groups: _GroupKeys) -> Iterator[list[Any]]:
    """Labels that tell a segment's trains apart, best first: those that recur across segments."""

    def labels(key: str) -> list[list[Any]]:
        return [[label(train, key) for train in trains] for trains in lists]

    def with_channel(key: str) -> list[list[Any]]:
        """Some sorters number the units of each channel from 1."""
        channels = labels("channel_id")
        found = {channel for segment in channels for channel in segment}
        if key != "unit_id" or None in found or len(found) < 2:
            return labels(key)
        return [
            [
                None if unit is None else f"{channel}:{unit}"
                for channel, unit in zip(*pair, strict=True)
            ]
            for pair in zip(channels, labels(key), strict=True)
        ]

    by_id = [with_channel(key) for key in ID_KEYS]
    options: list[list[Any]] = [*by_id, in_groups, labels("name")]
    usable = [
        keys
        for keys in options
        if all(k is not None and None not in k and len(set(k)) == len(k) for k in keys)
    ]
    yield from (keys for keys in usable if len(set().union(*keys)) < sum(map(len, keys)))
    yield from (keys for keys in usable if keys in by_id)  # Each segment has units of its own.


def _check_positions(lists: list[list[Any]]) -> None:
    for key in ID_KEYS:
        for row, unit in enumerate(zip(*lists, strict=True)):
            found = {label(train, key) for train in unit} - {None}
            if len(found) > 1:
                raise InputError(
                    f"Train {row} has the {key} {listing(found)} in different segments, and some "
                    "ids are missing or repeated, so the trains cannot be matched. Give each train "
                    "a unit_id annotation of its own, or pass one segment."
                )
    for row, unit in enumerate(zip(*lists, strict=True)):
        channels = {label(train, "channel_id") for train in unit} - {None}
        if len(channels) > 1:
            warn(
                f"Train {row} of each segment was taken for one unit, though it has the channel_id "
                f"{listing(channels)}. If that is wrong, give each train a unit_id annotation."
            )
            return


def _warn_if_in_several_groups(
    units: list[list[Any]], lists: list[list[Any]], in_groups: _GroupKeys
) -> None:
    """Of Groups that could each be a unit, as none has two trains of one segment."""
    group_of: dict[int, int] = {}
    for trains, own in zip(lists, in_groups, strict=True):
        if own is None or len(set(own)) < len(own):
            return
        group_of |= zip(map(id, trains), own, strict=True)
    for unit in units:
        if len({group_of[id(train)] for train in unit if train is not None}) > 1:
            warn(
                "Trains of different Groups were taken for one unit, by their ids or their places "
                "in the segments. If each Group is a unit, give its trains one unit_id, and no id."
            )
            return


def _group_keys(lists: list[list[Any]], groups: Sequence[Any]) -> _GroupKeys:
    """For each train, the number of the innermost Group that holds it."""
    with_trains = [inner for group in groups for inner in group.walk() if len(inner.spiketrains)]
    number = {id(train): i for i, group in enumerate(with_trains) for train in group.spiketrains}
    return [
        [number[id(t)] for t in trains] if all(id(t) in number for t in trains) else None
        for trains in lists
    ]
