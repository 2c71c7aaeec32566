"""Units that are Neo spike trains, or proxies of them."""

import copy
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from neo_lv._core import periods
from neo_lv._core.arrays import Floats
from neo_lv._errors import InputError, listing, warn
from neo_lv._plumbing.quantity import scale_to, seconds
from neo_lv._sources.recording import Piece, Recording, Waveform, observation
from neo_lv._sources.tables import plain

# The annotation that holds the descriptions of our other annotations, as JSON.
LEDGER = "neo_lv"
_ID_KEYS = ("id", "unit_id", "cluster_id")
_NEVER = np.empty((0, 2))


def is_train(item: Any) -> bool:
    # Proxies are no SpikeTrain, and naming their class would mean importing all of neo.io.
    kind = getattr(item, "proxy_for", type(item))
    # np.diff and arithmetic give something of the class but without its limits: a mere array.
    return getattr(item, "t_stop", None) is not None and any(
        base.__name__ == "SpikeTrain" for base in getattr(kind, "__mro__", ())
    )


class NeoRecording(Recording):
    """`trains[unit][segment]`, with None where a segment lacks the unit."""

    def __init__(self, trains: list[list[Any]], ids: Sequence[Any], layout: str) -> None:
        super().__init__("the spike trains", ids)
        self.trains, self._layout = trains, layout
        self.keep_invalid = False

    @classmethod
    def of_trains(
        cls, trains: Sequence[Any], ids: Any = None, layout: str = "list"
    ) -> "NeoRecording":
        ids = ids or _ids(trains) or range(len(trains))
        return cls([[train] for train in trains], ids, layout)

    @classmethod
    def of_segments(cls, segments: Sequence[Any], groups: Sequence[Any] = ()) -> "NeoRecording":
        """One unit from the trains that share an id, a Group or a name, else a position."""
        lists = [list(segment.spiketrains) for segment in segments]
        if len(lists) == 1:
            return cls.of_trains(lists[0], layout="segments")
        if keys := next(_matchings(lists, groups), None):
            tables = [dict(zip(k, t, strict=True)) for k, t in zip(keys, lists, strict=True)]
            ids = list({key: None for table in tables for key in table})
            return cls([[table.get(key) for table in tables] for key in ids], ids, "segments")
        if len(counts := {len(trains) for trains in lists}) > 1:
            raise InputError(
                f"The segments hold different numbers of trains ({listing(sorted(counts))}), so it "
                "is unclear which are one unit. Give each train a unit_id annotation, or pass "
                "one segment."
            )
        units = [list(unit) for unit in zip(*lists, strict=True)]
        _check_positions(lists)
        return cls(units, range(len(units)), "segments")

    def units(self) -> Iterator[Sequence[Piece]]:
        for unit in self.trains:
            yield [self._piece(train) for train in unit]

    def _piece(self, train: Any) -> Piece:
        if train is None:
            return Piece(np.empty(0), 1.0, _NEVER)
        annotations = train.annotations
        train = train.load() if hasattr(train, "load") else train
        piece = Piece(np.asarray(train), scale_to("s", train, "A spike train"), _span(train))
        if "obs_intervals" in annotations:
            stated, flags = observation(_annotated_periods(annotations, "obs_intervals"))
            piece = piece._replace(
                observed=periods.intersection(piece.observed, stated), flags=flags
            )
        if "invalid_times" in annotations and not self.keep_invalid:
            invalid = _annotated_periods(annotations, "invalid_times")
            valid = periods.complement(periods.union(invalid[periods.well_formed(invalid)]))
            piece = piece._replace(valid=valid)
        return piece

    def all_trains(self) -> Iterator[tuple[int, Any]]:
        for row, unit in enumerate(self.trains):
            yield from ((row, train) for train in unit if train is not None)

    def column(self, name: str) -> np.ndarray:
        values: list[Any] = [None] * len(self)
        for row, train in self.all_trains():
            values[row] = train.annotations.get(name, values[row])
        if values and all(value is None for value in values):
            raise InputError(
                f"The spike trains have no annotation {name!r}. They have "
                f"{listing(self.descriptions())}."
            )
        if len({np.shape(v) for v in values}) == 1 and np.array(values).dtype.kind in "fiub":
            return np.array(values)
        return np.fromiter(values, object, len(values))

    def descriptions(self) -> dict[str, str]:
        found: dict[str, str] = {}
        ledgers: dict[str, dict[str, str]] = {}
        for _, train in self.all_trains():
            text = str(train.annotations.get(LEDGER, ""))
            if text not in ledgers:
                ledgers[text] = ledger(train)
            for name in train.annotations.keys() - {LEDGER}:
                # A name is ours only if it is ours on every train that has it.
                found[name] = found.get(name, "?") and ledgers[text].get(name, "")
        first = next(iter(ledgers.values()), {})
        return {name: found[name] for name in (*first, *sorted(found)) if name in found}

    def waveforms(self) -> Iterator[Waveform | None]:
        for unit in self.trains:
            loaded = [_with_waveforms(train) for train in unit if train is not None]
            have = [t for t in loaded if t.waveforms is not None and len(t.waveforms)]
            if not have:
                yield None
                continue
            total = sum(np.asarray(t.waveforms).sum(axis=0, dtype=np.float64) for t in have)
            given = have[0].sampling_rate
            rate = (
                np.nan if given is None else float(given) * scale_to("Hz", given, "sampling_rate")
            )
            # 1 Hz is what Neo fills in when nobody gave a rate.
            yield Waveform(np.atleast_2d(total).T, np.nan if rate == 1 else rate)

    def as_trials(self) -> tuple[Recording, Floats]:
        if self._layout == "segment" or not len(self):
            return super().as_trials()
        trials = copy.copy(self)
        if self._layout == "list":
            trials.trains = [trains := [unit[0] for unit in self.trains]]
            shared = [{_label(train, key) for train in trains} for key in _ID_KEYS]
            trials.ids = [ids.pop() for ids in shared if len(ids) == 1 and None not in ids][:1]
            if not trials.ids and not isinstance(self.ids, range):  # They are several units.
                return super().as_trials()
            trials.ids = trials.ids or [0]
        firsts = [
            next((t for t in trial if t is not None), None)
            for trial in zip(*trials.trains, strict=True)
        ]
        spans = np.array([(np.nan, np.nan) if t is None else _span(t)[0] for t in firsts])
        # Trials that share a moment are on one clock already; others follow each other in time.
        on_one_clock = np.nanmax(spans[:, 0]) < np.nanmin(spans[:, 1])
        if on_one_clock and np.nanmin(spans[:, 0]) >= 0 and np.nanstd(spans[:, 0]) > 1e-9:
            warn(
                "The trials overlap in time but start at different times, and were not shifted. "
                "To align them at their starts, shift each with time_shift(-train.t_start)."
            )
        return trials, np.zeros(len(spans)) if on_one_clock else np.nan_to_num(spans[:, 0])


def ledger(train: Any) -> dict[str, str]:
    try:
        return {name: str(text) for name, text in json.loads(train.annotations[LEDGER]).items()}
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError):
        return {}


def _span(train: Any) -> Floats:
    start, stop = train.t_start, train.t_stop
    span = (
        float(start) * scale_to("s", start, "t_start"),
        float(stop) * scale_to("s", stop, "t_stop"),
    )
    return np.array([span]) if span[0] <= span[1] else periods.ALWAYS


def _annotated_periods(annotations: dict[str, Any], name: str) -> Floats:
    times = seconds(annotations[name], f"The annotation {name}")
    if times.size % 2:
        raise InputError(f"The annotation {name} must hold pairs of start and stop.")
    return times.reshape(-1, 2)


def _with_waveforms(train: Any) -> Any:
    if not hasattr(train, "load"):
        return train
    return train.load(load_waveforms=train.sampling_rate is not None)


def _label(train: Any, key: str) -> int | str | None:
    value = train.name if key == "name" else train.annotations.get(key)
    if isinstance(value, float | np.floating) and float(value).is_integer():  # As from MATLAB.
        return int(value)
    return plain(value) if isinstance(value, str | int | np.integer) else None


def _ids(trains: Sequence[Any]) -> list[Any] | None:
    labellings = ([_label(train, key) for train in trains] for key in _ID_KEYS)
    return next((labels for labels in labellings if None not in labels), None)


def _matchings(lists: list[list[Any]], groups: Sequence[Any]) -> Iterator[list[Any]]:
    """Labels that tell a segment's trains apart, best first: those that recur across segments."""

    def labels(key: str) -> list[list[Any]]:
        return [[_label(train, key) for train in trains] for trains in lists]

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

    by_id = [with_channel(key) for key in _ID_KEYS]
    options: list[list[Any]] = [*by_id, _group_keys(lists, groups), labels("name")]
    usable = [
        keys
        for keys in options
        if all(k is not None and None not in k and len(set(k)) == len(k) for k in keys)
    ]
    yield from (keys for keys in usable if len(set().union(*keys)) < sum(map(len, keys)))
    yield from (keys for keys in usable if keys in by_id)  # Each segment has units of its own.


def _check_positions(lists: list[list[Any]]) -> None:
    for key in _ID_KEYS:
        for row, unit in enumerate(zip(*lists, strict=True)):
            if len(found := {_label(train, key) for train in unit} - {None}) > 1:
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
