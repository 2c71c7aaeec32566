"""A source with the options for reading it, and the one pass over its spikes."""

from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from neo_lv._core.arrays import Bools, Floats, Ints
from neo_lv._core.trains import cleaning, periods
from neo_lv._core.trains.absences import absent_trials
from neo_lv._core.trains.cleaning import Train
from neo_lv._errors import InputError, NoColumnError, NoUnitsError
from neo_lv._plumbing import limits
from neo_lv._plumbing.parallel import threaded_map
from neo_lv._plumbing.progress import tracked
from neo_lv._sources.input_warnings import Flags, Watch
from neo_lv._sources.options import Options
from neo_lv._sources.source import Piece, Source, check_spikes
from neo_lv._sources.stale_columns import warn_if_stale
from neo_lv._sources.timing.intervals import describe_periods
from neo_lv._sources.timing.schedule import ALWAYS, Schedule
from neo_lv._tables.choosing import columns_of, described
from neo_lv._tables.grouping import all_given
from neo_lv._tables.matching import Keys, Matched, is_labelled

T = TypeVar("T")
U = TypeVar("U")

# A batch is enough work to be worth handing to a thread, and little enough to hold several.
_BATCH_SPIKES = 2**19
_BATCH_UNITS = 64


class Step(NamedTuple, Generic[T]):
    """An analysis: what to do with one unit, on any thread, and how to assemble all that."""

    visit: Callable[[int, Train], Any]
    assemble: Callable[[list[Any], list[Flags]], T]
    # Visits many units at once, by their times and observed period, before any cleaning. It gives
    # None for those that need that after all.
    # Where the visit is as quick as reading the spikes, that halves the time.
    shortcut: Callable[[list[Floats], list[Floats]], list[Any]] | None = None

    def then(self, finish: Callable[[T], U]) -> "Step[U]":
        return Step(self.visit, lambda *found: finish(self.assemble(*found)), self.shortcut)


def each(visit: Callable[[int, Train], T]) -> Step[list[T]]:
    return Step(visit, lambda found, _: found)


def together(*steps: Step[Any]) -> Step[list[Any]]:
    """Several analyses in one pass."""
    return Step(
        lambda row, train: [step.visit(row, train) for step in steps],
        lambda found, flags: [
            step.assemble([unit[i] for unit in found], flags) for i, step in enumerate(steps)
        ],
    )


@dataclass(frozen=True, eq=False)
class Recording:
    source: Source
    options: Options
    rows: Ints  # Of the source's units, those that it holds.
    intervals: Schedule = ALWAYS
    _checked_columns: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def name(self) -> str:
        return self.source.name

    @cached_property
    def ids(self) -> Sequence[Any] | np.ndarray:
        ids = self.source.ids
        if len(self) == len(ids):
            return ids
        return ids[self.rows] if isinstance(ids, np.ndarray) else [ids[row] for row in self.rows]

    def parameters(self, columns: Iterable[str] = ()) -> dict[str, Any]:
        """The options in plain values, and how these columns were found, for a result's record."""
        options = self.options
        used = [*columns, *columns_of(options.where, "where")]
        rules = dict.fromkeys(rule for name in used for rule in self.source.electrode_rules(name))
        return vars(options) | {
            "intervals": describe_periods(options.intervals, self.intervals.sets),
            "where": described(options.where),
            **({"electrode_rule": ", ".join(rules)} if rules else {}),
        }

    def column(self, name: str) -> np.ndarray:
        """A fact about each unit."""
        try:
            values = self.source.column(name)[self.rows]
        except NoColumnError:
            if name != "id":
                raise
            return np.array(self.ids)
        if name not in self._checked_columns:
            self._checked_columns.add(name)
            warn_if_stale(self, name)
        return values

    def matched(self, given: Any, what: str) -> Matched:
        """A column by its name, or the user's values: for these units, or for all the source's."""
        if isinstance(given, str):
            return all_given(self.column(given))
        n_given = len(given) if isinstance(given, Sized) else 0
        if n_given == len(self) or not (is_labelled(given) or n_given == len(self.source)):
            return Keys("unit", len(self), self.ids).match(given, what)
        values, is_given = Keys("unit", len(self.source), self.source.ids).match(given, what)
        return Matched(values[self.rows], is_given[self.rows])

    def only(self, mask: Bools) -> "Recording":
        if len(self) and not mask.any():
            raise NoUnitsError(f"{self.name}: none of the chosen units is among those given.")
        return replace(self, rows=self.rows[mask])

    def count_intervals(self) -> Ints:
        return np.array(self.run(each(lambda _, train: train.n_intervals)), np.int64)

    def as_trials(self) -> "tuple[Recording, Floats]":
        source, zeros = self.source.as_trials()
        if len(source) != len(self.source) != len(self):
            raise InputError("Without events= these trains are trials. Choose them with trials=.")
        rows = self.rows if len(source) == len(self.source) else np.arange(len(source))
        return replace(self, source=source, rows=rows), zeros

    def run(self, step: Step[T]) -> T:
        """Read and clean each unit once, on all cores, and warn of what was wrong."""
        watch = Watch(self.source)

        def work(batch: list[tuple[int, Sequence[Piece]]]) -> list[tuple[Any, Flags]]:
            done, quick = [], self._by_shortcut(step, batch)
            for row, pieces in batch:
                if watch.is_content and quick.get(row) is not None:
                    done.append((quick[row], pieces[0].flags))
                    continue
                train = self._train(row, pieces)
                watch.note(pieces, train)
                done.append((step.visit(row, train), train.flags))
            return done

        visited = (unit for done in threaded_map(work, self._batches()) for unit in done)
        units = list(tracked(visited, len(self), "units"))
        flags = [flags for _, flags in units]
        watch.warn(self.ids, flags, is_restricted=self.intervals is not ALWAYS)
        return step.assemble([found for found, _ in units], flags)

    def _by_shortcut(self, step: Step, batch: list[tuple[int, Sequence[Piece]]]) -> dict[int, Any]:
        if not step.shortcut or self.intervals is not ALWAYS or self.options.min_interval:
            return {}
        plain = {row: own[0] for row, own in batch if len(own) == 1 and _is_plain(own[0])}
        if not plain:
            return {}
        found = step.shortcut(
            [p.times for p in plain.values()], [p.observed for p in plain.values()]
        )
        return dict(zip(plain, found, strict=True))

    def train(self, row: int) -> Train:
        """One unit, without warnings."""
        return self._train(row, next(self.source.units(self.rows[row : row + 1])))

    def _train(self, row: int, pieces: Sequence[Piece]) -> Train:
        try:
            return cleaning.screened(self._merged(row, pieces))
        except InputError as error:
            raise InputError(f"{self.name}, unit {self.ids[row]}: {error}") from None

    def _merged(self, row: int, pieces: Sequence[Piece]) -> Train:
        if len(pieces) == 1 and pieces[0].splits is not None:
            piece = _without_absences(pieces[0])
            train = self._tidy_trials(piece) or self._merged(row, piece.segments())
            return train._replace(flags=train.flags | piece.flags)
        cleaned = [
            self._clean(piece, self.intervals.merged(self.rows[row], k), len(pieces) == 1)
            for k, piece in enumerate(pieces)
        ]
        return cleaning.merged(cleaned)

    def _tidy_trials(self, piece: Piece) -> Train | None:
        is_as_given = self.intervals is ALWAYS and not self.options.min_interval
        if piece.splits is None or not is_as_given or cleaning.is_too_coarse(piece.times):
            return None
        times = np.multiply(piece.times, piece.scale, dtype=np.float64)
        return cleaning.tidy_trials(times, piece.splits, piece.observed)

    def _clean(self, piece: Piece, wanted: Floats, is_whole: bool) -> Train:
        times = np.ascontiguousarray(piece.times, np.float64)
        # A read-only array would make Numba compile everything a second time.
        if piece.scale != 1 or not (times.flags.writeable and times.flags.aligned):
            times = times * piece.scale
        wanted = periods.intersection(wanted, piece.valid)
        train = cleaning.clean(
            times,
            piece.observed,
            wanted,
            self.options.unsorted,
            self.options.min_interval,
            is_whole,
        )
        flags = piece.flags
        if cleaning.is_too_coarse(piece.times):
            flags |= {"coarse_float32"}
        return train._replace(flags=train.flags | flags) if flags else train

    def _batches(self) -> Iterator[list[tuple[int, Sequence[Piece]]]]:
        batch, n_spikes = [], 0
        most_units = min(_BATCH_UNITS, len(self) // 16 + 1) if len(self) > 4 else 4
        for row, pieces in enumerate(self.source.units(self.rows)):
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


def _without_absences(trials: Piece) -> Piece:
    """A trial in which the unit was not recorded was observed for no time at all."""
    assert trials.splits is not None
    is_absent = absent_trials(np.diff(trials.splits))
    if not is_absent.any():
        return trials
    starts = np.nan_to_num(trials.observed[:, :1], neginf=0)
    observed = np.where(is_absent[:, None], starts, trials.observed)
    return trials._replace(observed=observed, flags=trials.flags | {"absent_trials"})


def _is_plain(piece: Piece) -> bool:
    times, scale, observed, valid, _, splits = piece
    is_as_given = scale == 1 and valid is periods.ALWAYS and splits is None
    return is_as_given and cleaning.is_run_if_rising(times, observed)
