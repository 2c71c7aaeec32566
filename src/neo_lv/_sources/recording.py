"""The one shape that every source takes: units that can be cleaned and visited in order."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from neo_lv._core import cleaning, periods
from neo_lv._core.arrays import Floats
from neo_lv._core.cleaning import Train
from neo_lv._errors import InputError, listing, warn
from neo_lv._nwb.node import Node
from neo_lv._plumbing import limits
from neo_lv._plumbing.parallel import threaded_map
from neo_lv._plumbing.progress import tracked

T = TypeVar("T")

# A batch is enough work to be worth handing to a thread, and little enough to hold several.
_BATCH_SPIKES = 2**18
_BATCH_UNITS = 64
SLOWEST_PLAUSIBLE_INTERVAL = 5.0


class Piece(NamedTuple):
    """Spike times as the source holds them. A unit has one piece per segment."""

    times: np.ndarray
    scale: float = 1.0  # Seconds per stored unit of time.
    observed: Floats = periods.ALWAYS
    valid: Floats = periods.ALWAYS
    flags: frozenset[str] = frozenset()


class Waveform(NamedTuple):
    samples: Floats  # Time x channels.
    sampling_rate: float  # NaN if the source does not say.


class Recording(ABC):
    root: Node | None = None  # Of the NWB file, for sources that have one.
    has_plain_seconds = False  # Whether we merely assume that its numbers are seconds.

    def __init__(self, name: str, ids: Sequence[Any] | np.ndarray) -> None:
        check_units(name, len(ids))
        self.name, self.ids = name, ids
        self.unsorted, self.min_interval = "split", 0.0
        self.intervals = periods.ALWAYS  # As the user gave them, not yet merged.
        self.parameters: dict[str, Any] = {}
        self.flags: list[frozenset[str]] = []  # Of each unit, once `map` has run.

    def __len__(self) -> int:
        return len(self.ids)

    @abstractmethod
    def units(self) -> Iterator[Sequence[Piece]]: ...

    def column(self, name: str) -> np.ndarray:
        """A fact about each unit, such as its location."""
        raise InputError(
            f"{self.name} has no column {name!r}. Pass one value per unit instead of a name."
        )

    def descriptions(self) -> dict[str, str]:
        """Each name that is taken by a column, and its description."""
        return {}

    def waveforms(self) -> Iterator[Waveform | None]:
        return iter([None] * len(self))

    def as_trials(self) -> "tuple[Recording, Floats]":
        """This source as trials already cut, one piece each, and each trial's time zero."""
        raise InputError(
            f"{self.name} is not cut into trials. Give events=, the times to align to: an array, "
            "a neo.Event, or an NWB column such as 'trials/start_time'."
        )

    def map(self, function: Callable[[int, Train], T]) -> list[T]:
        """Call `function(row, clean train)` for each unit, on all cores, and keep the order."""
        pace = _Pace(settled=not self.has_plain_seconds)

        def work(batch: list[tuple[int, Sequence[Piece]]]) -> list[tuple[T, frozenset[str]]]:
            done = []
            for row, pieces in batch:
                train = self._train(row, pieces)
                pace.note(train)
                done.append((function(row, train), train.flags))
            return done

        visited = (unit for done in threaded_map(work, self._batches()) for unit in done)
        results = list(tracked(visited, len(self), "units"))
        if not self.flags:
            self.flags = [flags for _, flags in results]
            self._warn(pace)
            if self.intervals is not periods.ALWAYS and len(self) and not pace.has_spikes:
                warn(
                    f"{self.name}: intervals holds no spike of any unit. Plain numbers are seconds."
                )
        return [result for result, _ in results]

    def train(self, row: int) -> Train:
        """One unit, without warnings."""
        return self._train(row, next(islice(self.units(), row, None)))

    @cached_property
    def _wanted(self) -> Floats:
        return self.intervals if self.intervals is periods.ALWAYS else periods.union(self.intervals)

    def _train(self, row: int, pieces: Sequence[Piece]) -> Train:
        try:
            return cleaning.screened(cleaning.merged([self._clean(piece) for piece in pieces]))
        except InputError as error:
            raise InputError(f"{self.name}, unit {self.ids[row]}: {error}") from None

    def _clean(self, piece: Piece) -> Train:
        times = np.ascontiguousarray(piece.times, np.float64)
        # A read-only array would make Numba compile everything a second time.
        if piece.scale != 1 or not (times.flags.writeable and times.flags.aligned):
            times = times * piece.scale
        wanted = periods.intersection(self._wanted, piece.valid)
        train = cleaning.clean(times, piece.observed, wanted, self.unsorted, self.min_interval)
        flags = (
            piece.flags | {"coarse_float32"} if cleaning.is_too_coarse(piece.times) else piece.flags
        )
        return train._replace(flags=train.flags | flags) if flags else train

    def _batches(self) -> Iterator[list[tuple[int, Sequence[Piece]]]]:
        batch, n_spikes = [], 0
        most_units = min(_BATCH_UNITS, len(self) // 16 + 1) if len(self) > 4 else 4
        for row, pieces in enumerate(self.units()):
            size = sum([len(piece.times) for piece in pieces])
            if size > limits.MAX_SPIKES_PER_UNIT:
                check_spikes(f"{self.name}, unit {self.ids[row]}", size)
            batch.append((row, pieces))
            n_spikes += size
            if n_spikes >= _BATCH_SPIKES or len(batch) >= most_units:
                yield batch
                batch, n_spikes = [], 0
        if batch:
            yield batch

    def warn_of(self, flags: Sequence[frozenset[str]]) -> None:
        found = frozenset().union(*flags)
        for flag in filter(found.__contains__, cleaning.FLAGS):
            ids = [unit for unit, own in zip(self.ids, flags, strict=True) if flag in own]
            which = f" in {len(ids)} of {len(self)} units (id {listing(ids, 3)})" * (len(self) > 1)
            warn(f"{self.name}: {flag}{which}: {cleaning.FLAGS[flag]}.")

    def _warn(self, pace: "_Pace") -> None:
        self.warn_of(self.flags)
        if pace.is_suspect:
            warn(
                f"{self.name}: no unit fires faster than {1 / SLOWEST_PLAUSIBLE_INTERVAL} Hz, so "
                'the times may be milliseconds or samples. If so, give time_unit="ms" '
                "(--time-unit), or the seconds per sample."
            )


class _Pace:
    """Looks for one unit that fires at a plausible rate."""

    def __init__(self, settled: bool) -> None:
        self._settled = settled
        self._slow_counts: list[int] = []
        self.has_spikes = False

    def note(self, train: Train) -> None:
        if len(train.times):
            self.has_spikes = True
        if not self._settled and (n := len(train.times) - len(train.bounds) + 1) >= 10:
            self._slow_counts.append(n)
            if train.time_in_runs() < n * SLOWEST_PLAUSIBLE_INTERVAL:
                self._settled = True

    @property
    def is_suspect(self) -> bool:
        return not self._settled and sum(self._slow_counts) >= 50


def check_units(name: str, n_units: int) -> None:
    limits.check_size(f"{name}, units", n_units, limits.MAX_UNITS, "Take them in several parts.")


def check_spikes(name: str, n_spikes: int) -> None:
    limits.check_size(
        f"{name}, spikes", n_spikes, limits.MAX_SPIKES_PER_UNIT, "Split the recording in time."
    )


def observation(stated: Floats) -> tuple[Floats, frozenset[str]]:
    """Periods from a unit's obs_intervals, and its flags. An empty list sets no limit."""
    sound = periods.well_formed(stated)
    flags = frozenset(() if sound.all() else ["bad_obs_intervals"])
    return (periods.union(stated[sound]) if sound.any() else periods.ALWAYS), flags


def flag_words(flags: frozenset[str]) -> str:
    return " ".join(flag for flag in cleaning.FLAGS if flag in flags) if flags else ""
