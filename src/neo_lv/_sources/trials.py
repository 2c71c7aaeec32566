"""Trials: a recording and the events to align it to, or trials that are already cut."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from neo_lv._core.arrays import Bools, Floats, Ints
from neo_lv._core.time import alignment
from neo_lv._core.trains.cleaning import Train
from neo_lv._errors import InputError, warn
from neo_lv._nwb.tables import Table
from neo_lv._plumbing import limits
from neo_lv._sources.recording import Recording, Step, each
from neo_lv._sources.source import is_a
from neo_lv._sources.timing.events import find_events
from neo_lv._tables.choosing import as_mask
from neo_lv._tables.matching import Keys, is_labelled, keys_of

T = TypeVar("T")


@dataclass(frozen=True)
class Trials:
    recording: Recording
    zeros: Floats  # Of every trial, chosen or not.
    chosen: Ints
    is_cut: bool
    keys: Keys
    table: Table | None = None
    label: str | None = None

    @property
    def events(self) -> Floats:
        return self.zeros[self.chosen]

    def of_units(self, mask: Bools) -> "Trials":
        return replace(self, recording=self.recording.only(mask))

    def values(self, given: Any, what: str) -> np.ndarray:
        """A value for every trial, from a column of their table or from the user."""
        if isinstance(given, str):
            if self.table is None:
                raise InputError(
                    f"{what}={given!r} names a column, and the events come from no NWB table. "
                    "Pass one value per trial."
                )
            given = self.table.column(given)
        elif is_a(given, "hdmf.common", "VectorData"):
            given = given[:]
        is_shuffled = hasattr(given, "reindex") and not given.index.is_monotonic_increasing
        if is_shuffled and self.keys.are_places and what != "trials":  # That may be a mask.
            raise InputError(
                f"{what} is a Series out of order, and the events have no index to match it to. "
                "Pass the events as a Series too; or pass it sorted by sort_index(), or its "
                "to_numpy() if it is in the order of the events."
            )
        return self.keys.match(given, what).values

    def by(self, conditions: Any, what: str = "conditions") -> dict[Any, "Trials"]:
        """The chosen trials of each condition. A trial with no label is in none."""
        import pandas as pd

        codes, labels = pd.factorize(self.values(conditions, what)[self.chosen], sort=True)
        if not len(labels):
            raise InputError(f"{what} gives no trial a label.")
        return {
            label: replace(self, chosen=self.chosen[codes == code])
            for code, label in enumerate(labels.tolist())
        }

    def description(self) -> dict[str, Any]:
        """`events` is None for cut trials, and `trials` if all are used."""
        return {
            "events": None if self.is_cut else self.label or "given times",
            "trials": None if len(self.chosen) == len(self.zeros) else self.chosen.tolist(),
        }

    def align(self, row: int, train: Train, bins: alignment.Bins) -> alignment.Aligned:
        if self.is_cut:
            return alignment.align_cut([train.parts[i] for i in self.chosen], self.events, bins)
        return alignment.align(self._on_one_clock(row, train), self.events, bins)

    def step(
        self, bins: alignment.Bins, function: Callable[[int, alignment.Aligned], T]
    ) -> Step[list[T]]:
        """Call `function(row, aligned spikes)` for each unit. An empty window is refused."""
        limits.check_size(
            "Trials x bins", len(self.chosen) * len(bins), limits.MAX_WORK_CELLS, "Use wider bins."
        )

        extents = np.full((len(self.recording), 2), np.nan)
        reached, assumed = np.zeros((2, len(self.chosen)), bool)

        def visit(row: int, train: Train) -> T:
            aligned = self.align(row, train, bins)
            if len(train.times):
                extents[row] = aligned.extent
                reached[aligned.reaches_recording()] = True
                assumed[aligned.seen.any(axis=1)] = True
            return function(row, aligned)

        def checked(results: list[T]) -> list[T]:
            if not np.isnan(extents).all():
                self._check_reach(bins, reached, assumed)
                self._check_scale(bins, np.nanmax(extents) - np.nanmin(extents))
            return results

        return each(visit).then(checked)

    def _check_reach(self, bins: alignment.Bins, reached: Bools, assumed: Bools) -> None:
        if not reached.any():
            raise InputError(
                f"{self.recording.name}: the window from "
                f"{bins.starts[0]:g} to {bins.stops[-1]:g} s "
                "holds no trial: around no event does a bin lie within the recording. Check the "
                "window, and that events and spikes are on one clock; for events counted from the "
                "trial's start, give relative_to='start_time' (--relative-to)."
            )
        if not self.is_cut and (n_outside := np.sum(assumed & ~reached)) > len(reached) / 10:
            warn(
                f"{self.recording.name}: {n_outside} of {len(reached)} trials lie before the first "
                "or after the last spike of every unit, and count as silent. Check that events are "
                "in seconds, or say what was recorded with intervals=."
            )

    def _check_scale(self, bins: alignment.Bins, recorded: float) -> None:
        """Slips that give numbers all the same. `recorded` is from the first spike to the last."""
        window, name = bins.stops[-1] - bins.starts[0], self.recording.name
        spacing = np.median(np.diff(np.sort(self.events))) if len(self.chosen) > 2 else np.inf
        trial = recorded if self.is_cut else min(spacing or np.inf, recorded)
        if window >= 50 and window > 20 * trial:
            warn(
                f"{name}: the window is {window:g} s long, and the trials about {trial:.2g} s. "
                "Plain numbers are seconds: for milliseconds, divide window and bin_size by 1000."
            )
        if self.is_cut and not self.events.any() and recorded > max(60, 30 * window):
            warn(
                f"{name}: without events= these trains are taken for the trials of one unit, but "
                f"they last {recorded:.0f} s and look like units. If so, give events=."
            )

    def _on_one_clock(self, row: int, train: Train) -> Train:
        if not train.segments:
            return train
        observed = train.observed[np.argsort(train.observed[:, 0])]
        if (observed[1:, 0] < observed[:-1, 1] - 1e-9).any():
            raise InputError(
                f"{self.recording.name}, unit {self.recording.ids[row]}: its segments overlap in "
                "time, so an event could lie in several. Leave out events= to take the segments "
                "as trials, or pass one segment."
            )
        return train._replace(observed=observed)


def find_trials(
    recording: Recording, events: Any, choice: Any = None, relative_to: str | None = None
) -> Trials:
    if events is None and relative_to is None:
        recording, zeros = recording.as_trials()
        table = label = None
        keys = keys_of(zeros, "trial")
    else:
        zeros, keys, table, label = find_events(events, recording.source.root, relative_to)
    trials = Trials(recording, zeros, np.arange(len(zeros)), events is None, keys, table, label)
    chosen = trials.chosen if choice is None else _choose(trials, choice)
    known = np.isfinite(zeros[chosen])
    if not known.any():
        raise InputError(
            f"{recording.name}: no trial is left, as {len(chosen)} were chosen and none has an "
            "event time that is not NaN. Choose other events or trials."
        )
    if not known.all():
        warn(
            f"{recording.name}: {np.sum(~known)} of {len(chosen)} events are NaN and were skipped."
        )
    return replace(trials, chosen=chosen[known])


def _choose(trials: Trials, choice: Any) -> Ints:
    everything = np.arange(len(trials.zeros))
    if isinstance(choice, slice):
        return everything[choice]
    if isinstance(choice, str):
        marks = trials.values(choice, "trials")
        if not np.isin(marks, (0, 1)).all():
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
