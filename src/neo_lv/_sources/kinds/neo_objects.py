"""Units that are Neo spike trains, or proxies of them. Results become their annotations."""

import copy
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import Any, Self

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.trains import periods
from neo_lv._errors import InputError, NoColumnError, listing
from neo_lv._plumbing.quantity import scale_to, seconds
from neo_lv._sources.column_descriptions import LEDGER, after, entries_of
from neo_lv._sources.neo_matching import (
    ID_KEYS,
    groups_of_units,
    ids_of,
    label,
    match,
    names_of,
    segments_holding,
)
from neo_lv._sources.options import Options
from neo_lv._sources.source import (
    Piece,
    Source,
    Store,
    Waveform,
    is_a,
    is_collection,
    members,
    observation,
    trial_zeros,
)
from neo_lv._stamps import Change, to_remove
from neo_lv._tables.matching import plain

_NEVER = np.empty((0, 2))


def is_train(item: Any) -> bool:
    # Proxies are no SpikeTrain, and naming their class would mean importing all of neo.io.
    kind = getattr(item, "proxy_for", type(item))
    # np.diff and arithmetic give something of the class but without its limits: a mere array.
    return getattr(item, "t_stop", None) is not None and any(
        base.__name__ == "SpikeTrain" for base in getattr(kind, "__mro__", ())
    )


class NeoObjects(Source):
    """`trains[unit][segment]`, with None where a segment lacks the unit."""

    called = "Neo trains, a Segment, Group or Block, or Elephant Trials"

    def __init__(
        self,
        trains: list[list[Any]],
        ids: Sequence[Any],
        layout: str,
        options: Options,
        *,
        segments: Sequence[Any] = (),
        groups: Iterable[Any] = (),
    ) -> None:
        super().__init__("the spike trains", ids)
        self.trains, self._layout, self._keep_invalid = trains, layout, options.keep_invalid
        self.segments = segments
        self._own_groups, self._holders = groups_of_units(trains, groups)
        self.ids = names_of(self._own_groups, trains) or ids

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        if is_train(given) or is_a(given, "elephant.trials", "Trials"):
            return True
        if any(is_a(given, "neo", kind) for kind in ("Block", "Segment", "Group")):
            return True
        if not is_collection(given) or getattr(given, "dtype", np.dtype(object)).kind != "O":
            return False
        items = members(given)[1]
        return bool(items) and (all(map(is_train, items)) or _are_segments(items))

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        if is_a(given, "neo", "Block") and given.segments:
            return cls._of_segments(given.segments, given.groups, options)
        if is_a(given, "neo", "Block") or is_a(given, "neo", "Group"):
            groups = given.groups if is_a(given, "neo", "Block") else [given]
            return cls._of_groups(groups, options)
        if is_a(given, "elephant.trials", "Trials"):
            return cls._of_segments(*_segments_of(given), options)
        if is_a(given, "neo", "Segment"):
            return cls._of_trains(
                list(given.spiketrains), None, "segment", options, segments=[given]
            )
        keys, items = (None, [given]) if is_train(given) else members(given)
        if _are_segments(items):
            return cls._of_segments(items, (), options)
        shared = {id(getattr(train, "segment", None)) for train in items}
        is_of_one = len(shared) == 1 and getattr(items[0], "segment", None) is not None
        return cls._of_trains(
            items, keys, "list", options, segments=[items[0].segment] if is_of_one else []
        )

    @classmethod
    def _of_trains(
        cls, trains: list[Any], ids: Any, layout: str, options: Options, **context: Any
    ) -> Self:
        ids = ids or ids_of(trains) or range(len(trains))
        return cls([[train] for train in trains], ids, layout, options, **context)

    @classmethod
    def _of_segments(
        cls, segments: Iterable[Any], groups: Iterable[Any], options: Options, lists: Any = None
    ) -> Self:
        """`lists` has the trains to take of each segment, if not all."""
        context: Any = {"segments": list(segments), "groups": list(groups)}
        lists = lists or [list(segment.spiketrains) for segment in context["segments"]]
        if len(lists) == 1:
            return cls._of_trains(lists[0], None, "segments", options, **context)
        return cls(*match(lists, context["groups"]), "segments", options, **context)

    @classmethod
    def _of_groups(cls, groups: Iterable[Any], options: Options) -> Self:
        """Trains of several segments are matched as those of their Block would be."""
        trains = _trains_of(groups)
        segments = segments_holding(trains)
        if len(segments) < 2:
            return cls._of_trains(trains, None, "list", options, segments=segments, groups=groups)
        lists: dict[int, list[Any]] = {id(segment): [] for segment in segments}
        for train in trains:
            lists[id(train.segment)].append(train)
        return cls._of_segments(segments, groups, options, list(lists.values()))

    def units(self, rows: Ints) -> Iterator[Sequence[Piece]]:
        for row in rows.tolist():
            yield [self._piece(train) for train in self.trains[row]]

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
        if "invalid_times" in annotations and not self._keep_invalid:
            invalid = _annotated_periods(annotations, "invalid_times")
            valid = periods.complement(periods.union(invalid[periods.well_formed(invalid)]))
            piece = piece._replace(valid=valid)
        return piece

    def _annotated(self) -> Iterator[tuple[int, Any]]:
        """Each unit's trains, and then its own Group."""
        for row, unit in enumerate(self.trains):
            yield from ((row, item) for item in (*unit, self._own_groups[row]) if item is not None)

    def column(self, name: str) -> np.ndarray:
        values: list[Any] = [None] * len(self)
        # A Group of several units, such as an area, speaks for those that say nothing themselves.
        holders = ((row, group) for row, own in enumerate(self._holders) for group in own)
        for row, item in chain(holders, self._annotated()):
            values[row] = item.annotations.get(name, values[row])
        if values and all(value is None for value in values):
            raise NoColumnError(
                f"The spike trains and their Groups have no annotation {name!r}. They have "
                f"{listing(self.descriptions())}."
            )
        if _are_alike_numbers(values):
            # NumPy 1 on Windows would make 32 bits of Python's integers.
            return np.array(values, np.int64 if np.array(values).dtype.kind == "i" else None)
        return np.fromiter(values, object, len(values))

    def descriptions(self) -> dict[str, str]:
        found: dict[str, str] = {}
        ledgers: dict[str, dict[str, str]] = {}
        for _, train in self._annotated():
            text = str(train.annotations.get(LEDGER, ""))
            if text not in ledgers:
                ledgers[text] = ledger(train)
            for name in train.annotations.keys() - {LEDGER}:
                # A name is ours only if it is ours on every train that has it.
                found[name] = found.get(name, "?") and ledgers[text].get(name, "")
        first = next(iter(ledgers.values()), {})
        return {name: found[name] for name in (*first, *sorted(found)) if name in found}

    def waveforms(self, rows: Ints) -> Iterator[Waveform | None]:
        for row in rows:
            loaded = [_with_waveforms(train) for train in self.trains[row] if train is not None]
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

    def as_trials(self) -> tuple[Source, Floats]:
        if self._layout == "segment" or not len(self):
            return super().as_trials()
        trials = copy.copy(self)
        if self._layout == "list":
            trains = [unit[0] for unit in self.trains]
            trials.trains, trials.segments = [trains], segments_holding(trains, as_listed=True)
            trials._own_groups, trials._holders = [None], [[]]
            shared = [{label(train, key) for train in trains} for key in ID_KEYS]
            trials.ids = [ids.pop() for ids in shared if len(ids) == 1 and None not in ids][:1]
            if not trials.ids and not isinstance(self.ids, range):  # They are several units.
                return super().as_trials()
            trials.ids = trials.ids or [0]
        firsts = [
            next((t for t in trial if t is not None), None)
            for trial in zip(*trials.trains, strict=True)
        ]
        spans = np.array([(np.nan, np.nan) if t is None else _span(t)[0] for t in firsts])
        return trials, trial_zeros(spans)

    @classmethod
    def store_for(cls, given: Any, options: Options) -> Store:
        return cls._change

    def _change(self, change: Change) -> None:
        """Trains may have been annotated apart, so each one's ledger says what of ours it has."""
        edits: dict[str, tuple[set[str], str]] = {}  # By ledger: most trains have the same one.
        for row, train in self._annotated():
            if (old := str(train.annotations.get(LEDGER))) not in edits:
                entries = ledger(train)
                gone = {*change.remove, *to_remove(entries, [], change.prefix, False, self.name)}
                entries = after(entries, change._replace(remove=list(gone)))
                edits[old] = gone | {LEDGER}, json.dumps(entries) if entries else ""
            gone, new = edits[old]
            # A new dictionary, because Neo's slices and views share their parent's.
            notes = {name: value for name, value in train.annotations.items() if name not in gone}
            notes |= {column.name: plain(column.values[row]) for column in change.add}
            train.annotations = notes | ({LEDGER: new} if new else {})


def ledger(train: Any) -> dict[str, str]:
    return entries_of(train.annotations.get(LEDGER))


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


def _segments_of(trials: Any) -> tuple[list[Any], Iterable[Any]]:
    """Elephant's trials, with the Groups of the Block that they may come from."""
    groups = getattr(getattr(trials, "block", None), "groups", ())
    return [trials[i] for i in range(trials.n_trials)], groups


def _are_segments(items: list[Any]) -> bool:
    return all(is_a(item, "neo", "Segment") for item in items)


def _trains_of(groups: Iterable[Any]) -> list[Any]:
    trains = (train for group in groups for inner in group.walk() for train in inner.spiketrains)
    return list({id(train): train for train in trains}.values())


def _are_alike_numbers(values: list[Any]) -> bool:
    """Whether an array holds them all. It would drop the units of 1.2 mm and 300 um."""
    if len({str(getattr(value, "dimensionality", "")) for value in values}) != 1:
        return False
    try:
        return np.array(values).dtype.kind in "fiub"
    except ValueError:  # Their shapes differ.
        return False
