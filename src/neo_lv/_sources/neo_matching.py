"""Which trains, in the segments of a Block, are one unit."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from neo_lv._errors import InputError, listing
from neo_lv._tables.matching import plain

ID_KEYS = ("id", "unit_id", "cluster_id")


def match(lists: list[list[Any]], groups: Sequence[Any]) -> tuple[list[list[Any]], Sequence[Any]]:
    """Each unit's trains, with None where a segment lacks it, and the ids.

    One unit is the trains that share an id, a Group or a name, else a position.
    """
    if keys := next(_matchings(lists, groups), None):
        tables = [dict(zip(k, t, strict=True)) for k, t in zip(keys, lists, strict=True)]
        ids = list({key: None for table in tables for key in table})
        return [[table.get(key) for table in tables] for key in ids], ids
    if len(counts := {len(trains) for trains in lists}) > 1:
        raise InputError(
            f"The segments hold different numbers of trains ({listing(sorted(counts))}), so it "
            "is unclear which are one unit. Give each train a unit_id annotation, or pass "
            "one segment."
        )
    units = [list(unit) for unit in zip(*lists, strict=True)]
    _check_positions(lists)
    return units, range(len(units))


def label(train: Any, key: str) -> int | str | None:
    value = train.name if key == "name" else train.annotations.get(key)
    if isinstance(value, float | np.floating) and float(value).is_integer():  # As from MATLAB.
        return int(value)
    return plain(value) if isinstance(value, str | int | np.integer) else None


def ids_of(trains: Sequence[Any]) -> list[Any] | None:
    labellings = ([label(train, key) for train in trains] for key in ID_KEYS)
    return next((labels for labels in labellings if None not in labels), None)


def _matchings(lists: list[list[Any]], groups: Sequence[Any]) -> Iterator[list[Any]]:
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
    options: list[list[Any]] = [*by_id, _group_keys(lists, groups), labels("name")]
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
            if len(found := {label(train, key) for train in unit} - {None}) > 1:
                raise InputError(
                    f"Train {row} has the {key} {listing(found)} in different segments, and some "
                    "ids are missing or repeated, so the trains cannot be matched. Give each train "
                    "a unit_id annotation of its own, or pass one segment."
                )


def _group_keys(lists: list[list[Any]], groups: Sequence[Any]) -> list[list[int] | None]:
    """For each train, the number of the innermost Group that holds it."""
    with_trains = [inner for group in groups for inner in group.walk() if len(inner.spiketrains)]
    number = {id(train): i for i, group in enumerate(with_trains) for train in group.spiketrains}
    return [
        [number[id(t)] for t in trains] if all(id(t) in number for t in trains) else None
        for trains in lists
    ]
