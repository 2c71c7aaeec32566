"""Bins around events: which spikes fall into each, and in which trials it was observed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import EDGE, Bools, Floats, Ints, ranges
from neo_lv._core.trains.cleaning import Train
from neo_lv._errors import InputError
from neo_lv._plumbing import limits
from neo_lv._plumbing.compiled import kernel


@dataclass(frozen=True)
class Bins:
    """Bins [start, stop) in seconds from the event. Only whole bins are kept."""

    starts: Floats
    size: float

    @classmethod
    def over(cls, window: tuple[float, float], size: float, step: float) -> "Bins":
        n_bins = np.floor((window[1] - window[0] - size + EDGE) / step) + 1
        if n_bins < 1:
            raise InputError(
                f"bin_size ({size:g} s) is longer than the window ({window[1] - window[0]:g} s). "
                "Plain numbers are seconds."
            )
        limits.check_size("Bins", n_bins, limits.MAX_WORK_CELLS, "Use wider bins or steps.")
        return cls(window[0] + step * np.arange(int(n_bins)), size)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def stops(self) -> Floats:
        return self.starts + self.size

    @property
    def centres(self) -> Floats:
        return self.starts + self.size / 2


class Aligned(NamedTuple):
    """One unit in its trials. Spikes are in order of time, and keep their own clock."""

    times: Floats
    before: Floats  # The time of the spike before in the same run, or NaN.
    after: Floats
    events: Floats
    spikes: Ints  # Trials x 2: the range of spikes that each trial may draw on.
    observed: Floats
    periods: Ints  # Likewise of `observed`.
    extent: tuple[float, float]  # Of the spikes, which stands in for open ends of `observed`.
    bins: Bins
    low: Ints  # Trials x bins: the range of spikes in the bin. Both -1 if it was not observed.
    high: Ints

    @property
    def seen(self) -> Bools:
        return self.high >= 0

    @property
    def counts(self) -> Ints:
        return self.high - self.low

    def reaches_recording(self) -> Bools:
        """Per trial, whether a bin was observed, and not merely for want of any stated limit."""
        seen = np.asarray(self.seen.any(axis=1))
        if np.isfinite(self.observed).all():
            return seen
        starts, stops = self.events + self.bins.starts[0], self.events + self.bins.stops[-1]
        return seen & (starts <= self.extent[1]) & (stops >= self.extent[0])

    def spike_ranges(self) -> Ints:
        """Trials x 2: the range of spikes in the window."""
        first = np.where(self.seen, self.low, len(self.times)).min(axis=1)
        return np.column_stack([first, np.maximum(self.high.max(axis=1), first)])

    def reach(self) -> tuple[float, float]:
        """How far from the event the runs that hold the window's spikes go, at the most.

        That is where trials were cut, even if no limit says so.
        """
        first, end = self.spike_ranges().T
        starts, stops = (np.flatnonzero(np.isnan(side)) for side in (self.before, self.after))
        if not (has_spikes := end > first).any():
            return -np.inf, np.inf
        first, last, events = first[has_spikes], end[has_spikes] - 1, self.events[has_spikes]
        earliest = self.times[starts[starts.searchsorted(first, "right") - 1]] - events
        latest = self.times[stops[stops.searchsorted(last)]] - events
        return earliest.min(), latest.max()

    def raster(self) -> tuple[Ints, Floats]:
        """The trial and the time from its event of each spike in the window."""
        first, end = self.spike_ranges().T
        trial = np.repeat(np.arange(len(first)), end - first)
        return trial, self.times[ranges(first, end)] - self.events[trial]


def align(train: Train, events: Floats, bins: Bins) -> Aligned:
    spikes = _with_neighbours(train)
    if len(train.bounds) > 2 and (np.diff(train.times) < 0).any():
        spikes = np.ascontiguousarray(spikes[:, np.argsort(train.times, kind="stable")])
    spike_ranges = np.tile([0, len(train.times)], (len(events), 1))
    period_ranges = np.tile([0, len(train.observed)], (len(events), 1))
    return _located(spikes, events, spike_ranges, train.observed, period_ranges, bins)


def align_cut(trials: Sequence[Train], zeros: Floats, bins: Bins) -> Aligned:
    blocks = [_with_neighbours(trial) for trial in trials]
    blocks = [b[:, np.argsort(b[0])] if t.flags else b for b, t in zip(blocks, trials, strict=True)]
    return _located(
        np.ascontiguousarray(np.concatenate(blocks, axis=1)),
        zeros,
        _ranges_of([len(trial.times) for trial in trials]),
        np.concatenate([trial.observed for trial in trials]),
        _ranges_of([len(trial.observed) for trial in trials]),
        bins,
    )


def _with_neighbours(train: Train) -> Floats:
    spikes = np.empty((3, len(train.times)))
    spikes[0], spikes[1, 1:], spikes[2, :-1] = train.times, train.times[:-1], train.times[1:]
    spikes[1, train.bounds[:-1]] = spikes[2, train.bounds[1:] - 1] = np.nan
    return spikes


def _ranges_of(lengths: list[int]) -> Ints:
    ends = np.cumsum(lengths)
    return np.column_stack([ends - lengths, ends])


def _located(
    spikes: Floats,
    events: Floats,
    spike_ranges: Ints,
    observed: Floats,
    period_ranges: Ints,
    bins: Bins,
) -> Aligned:
    times, before, after = spikes
    low, high = np.empty((2, len(events), len(bins)), np.int64)
    stops = np.ascontiguousarray(observed[:, 1])
    trials = events, spike_ranges, observed, stops, period_ranges
    _locate(times, *trials, bins.starts, bins.stops, low, high)
    extent = (times.min(), times.max()) if len(times) else (np.inf, -np.inf)
    return Aligned(
        times, before, after, events, spike_ranges, observed, period_ranges, extent, bins, low, high
    )


def histogram(aligned: Aligned, start: float, cell: float, n_cells: int, n_folds: int) -> Floats:
    """Spikes and observed trials on a grid: 2 x folds x cells. Folds take trials in turn."""
    observed = np.where(np.isfinite(aligned.observed), aligned.observed, aligned.extent)
    grid = np.zeros((2, n_folds, n_cells + 1))
    stops = np.ascontiguousarray(observed[:, 1])
    trials = aligned.events, aligned.spikes, observed, stops, aligned.periods
    _histogram(aligned.times, *trials, start, cell, grid)
    grid[1] = grid[1].cumsum(axis=-1)
    return grid[..., :-1]


def first_in_each(values: Floats, spans: Ints, least: Floats) -> Ints:
    """Within each row of `spans`, where `values` rise: the first that is `least` or more."""
    found = np.empty(len(spans), np.int64)
    _first_in_each(np.ascontiguousarray(values), spans, least, found)
    return found


@kernel()
def _first_in_each(values: Floats, spans: Ints, least: Floats, found: Ints) -> None:
    for row in range(len(spans)):
        found[row] = _first_from(values, spans[row, 0], spans[row, 1], least[row])


@kernel()
def _first_from(values: Floats, low: int, high: int, least: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if values[middle] < least:
            low = middle + 1
        else:
            high = middle
    return low


@kernel()
def _locate(
    times: Floats, events: Floats, spike_ranges: Ints,
    observed: Floats, observed_stops: Floats, period_ranges: Ints,
    starts: Floats, stops: Floats, low: Ints, high: Ints,
) -> None:  # fmt: skip
    for trial in range(len(events)):
        zero = events[trial] - EDGE
        end, last_period = spike_ranges[trial, 1], period_ranges[trial, 1]
        i = j = _first_from(times, spike_ranges[trial, 0], end, zero + starts[0])
        period = _first_from(observed_stops, period_ranges[trial, 0], last_period, zero + stops[0])
        for k in range(len(starts)):
            start, stop = zero + starts[k], zero + stops[k]
            while i < end and times[i] < start:
                i += 1
            while j < end and times[j] < stop:
                j += 1
            while period < last_period and observed_stops[period] < stop:
                period += 1
            seen = period < last_period and observed[period, 0] <= start + 2 * EDGE
            low[trial, k], high[trial, k] = (i, j) if seen else (-1, -1)


@kernel()
def _histogram(
    times: Floats, events: Floats, spike_ranges: Ints,
    observed: Floats, observed_stops: Floats, period_ranges: Ints,
    start: float, cell: float, grid: Floats,
) -> None:  # fmt: skip
    n_cells = grid.shape[2] - 1
    for trial in range(len(events)):
        fold, origin = trial % grid.shape[1], events[trial] + start
        end, last_period = spike_ranges[trial, 1], period_ranges[trial, 1]
        for i in range(_first_from(times, spike_ranges[trial, 0], end, origin - EDGE), end):
            place = (times[i] - origin + EDGE) / cell
            if place >= n_cells:
                break
            grid[0, fold, int(place)] += 1
        first_period = _first_from(observed_stops, period_ranges[trial, 0], last_period, origin)
        for period in range(first_period, last_period):
            opens = (observed[period, 0] - origin) / cell + 0.5
            closes = (observed[period, 1] - origin) / cell + 0.5
            if opens >= n_cells:
                break
            grid[1, fold, int(opens) if opens > 0 else 0] += 1
            grid[1, fold, int(closes) if closes < n_cells else n_cells] -= 1
