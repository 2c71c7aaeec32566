"""Trials: a recording and the events to align it to, or trials that are already cut."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from neo_lv._core.arrays import Bools, Floats, Ints
from neo_lv._core.time import alignment
from neo_lv._core.trains import cleaning
from neo_lv._core.trains.cleaning import Train
from neo_lv._errors import InputError, warn
from neo_lv._plumbing import limits
from neo_lv._sources.recording import Recording, Step, each
from neo_lv._sources.source import is_a
from neo_lv._sources.timing.schedule import NEVER
from neo_lv._tables.matching import Keys

T = TypeVar("T")


@dataclass(frozen=True)
class Trials:
    recording: Recording
    zeros: Floats  # Of every trial, chosen or not.
    chosen: Ints
    is_cut: bool
    keys: Keys
    column: Callable[[str], np.ndarray] | None = None  # Gives a value for every trial, by name.
    label: str | None = None
    of_units: dict[int, Floats] | None = None  # By source row, where each unit has its own events.

    @property
    def events(self) -> Floats:
        if self.of_units is None:
            return self.zeros[self.chosen]
        own = [self._events_of(row)[self._has_events(row)] for row in range(len(self.recording))]
        return np.unique(np.concatenate(own))

    def only_units(self, mask: Bools) -> "Trials":
        return replace(self, recording=self.recording.only(mask))

    def values(self, given: Any, what: str) -> np.ndarray:
        """A value for every trial, from a column of their table or from the user."""
        if self.of_units and len({len(own) for own in self.of_units.values() if len(own)}) > 1:
            raise InputError(
                f"The units have different numbers of events, so {what} cannot be matched to them. "
                "Pass only the events that you want, in a call for each condition."
            )
        if isinstance(given, str):
            if self.column is None:
                raise InputError(
                    f"{what}={given!r} names a column, and the events come from no NWB table, "
                    "file or Neo object. Pass one value per trial."
                )
            given = self.column(given)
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
        """`events` is None for cut trials that keep their zero, and `trials` if all are used."""
        described = {
            "events": self.label or (None if self.is_cut else "given times"),
            "trials": None if len(self.chosen) == len(self.zeros) else self.chosen.tolist(),
        }
        if self.of_units or (self.is_cut and self.label):
            described["events_differ_by"] = "unit" if self.of_units else "segment"
        return described

    def align(self, row: int, train: Train, bins: alignment.Bins) -> alignment.Aligned:
        """In the chosen trials; where units have their own events, in those that this one has."""
        if self.is_cut:
            return alignment.align_cut([train.parts[i] for i in self.chosen], self.events, bins)
        events = self._events_of(row)[self._has_events(row)]
        if not len(events):  # One trial that was never observed gives NaN throughout.
            events, train = np.zeros(1), cleaning.restricted(train, NEVER)
        return alignment.align(self._on_one_clock(row, train), events, bins)

    def in_all_trials(self, row: int, cells: Any) -> np.ndarray:
        """Trials x bins of one unit, with zeros for the chosen trials that it has no event for."""
        has_event = self._has_events(row)
        if has_event.all():
            return cells
        whole = np.zeros((len(has_event), *cells.shape[1:]), cells.dtype)
        whole[has_event] = cells[: has_event.sum()]
        return whole

    def _events_of(self, row: int) -> Floats:
        if self.of_units is None:
            return self.zeros[self.chosen]
        own = self.of_units[self.recording.rows[row]]
        return np.r_[own, np.full(len(self.zeros) - len(own), np.nan)][self.chosen]

    def _has_events(self, row: int) -> Bools:
        return ~np.isnan(self._events_of(row))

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
                reached[self.in_all_trials(row, aligned.reaches_recording())] = True
                assumed[self.in_all_trials(row, aligned.seen.any(axis=1))] = True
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
        spacing = (
            np.median(np.diff(np.sort(self.zeros[self.chosen]))) if len(self.chosen) > 2 else np.inf
        )
        trial = recorded if self.is_cut else min(spacing or np.inf, recorded)
        if window >= 50 and window > 20 * trial:
            warn(
                f"{name}: the window is {window:g} s long, and the trials about {trial:.2g} s. "
                "Plain numbers are seconds: for milliseconds, divide window and bin_size by 1000."
            )
        if (
            self.is_cut
            and not self.label
            and not self.events.any()
            and recorded > max(60, 30 * window)
        ):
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
                "time, so an event could lie in several. Name the Event that each segment has, as "
                "events='cue'; give one time for each segment; or leave out events= to take the "
                "segments as they are."
            )
        return train._replace(observed=observed)
