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
    """One unit in its trials. Spikes are in order of time, and keep their own clock.

    It holds only arrays and numbers, so that a kernel can take it whole.
    """

    times: Floats
    before: Floats  # The time of the spike before in the same run, or NaN.
    after: Floats
    events: Floats
    spikes: Ints  # Trials x 2: the range of spikes that each trial may draw on.
    observed: Floats
    periods: Ints  # Likewise of `observed`.
    extent: tuple[float, float]  # Of the spikes, which stands in for open ends of `observed`.
    bin_starts: Floats
    bin_stops: Floats
    bin_size: float
    low: Ints  # Trials x bins: the range of spikes in the bin. Both -1 if it was not observed.
    high: Ints

    @property
    def bins(self) -> Bins:
        return Bins(self.bin_starts, self.bin_size)

    @property
    def window(self) -> tuple[float, float]:
        return self.bin_starts[0], self.bin_stops[-1]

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
        start, stop = self.window
        first_spike, last_spike = self.extent
        return seen & (self.events + start <= last_spike) & (self.events + stop >= first_spike)

    def spike_ranges(self) -> Ints:
        """Trials x 2: the range of spikes in the window."""
        first = np.where(self.seen, self.low, len(self.times)).min(axis=1)
        return np.column_stack([first, np.maximum(self.high.max(axis=1), first)])

    def reach(self) -> tuple[float, float]:
        """How far from the event the runs that hold the window's spikes go, at the most.

        That is where trials were cut, even if no limit says so.
        """
        first, end = self.spike_ranges().T
        has_spikes = end > first
        if not has_spikes.any():
            return -np.inf, np.inf
        run_starts = np.flatnonzero(np.isnan(self.before))
        run_stops = np.flatnonzero(np.isnan(self.after))
        earliest = run_starts[run_starts.searchsorted(first[has_spikes], "right") - 1]
        latest = run_stops[run_stops.searchsorted(end[has_spikes] - 1)]
        events = self.events[has_spikes]
        return (self.times[earliest] - events).min(), (self.times[latest] - events).max()

    def raster(self) -> tuple[Ints, Floats]:
        """The trial and the time from its event of each spike in the window."""
        first, end = self.spike_ranges().T
        trial = np.repeat(np.arange(len(first)), end - first)
        return trial, self.times[ranges(first, end)] - self.events[trial]


class Grid(NamedTuple):
    """Equal cells of time from the event."""

    start: float
    cell: float
    n_cells: int


def align(train: Train, events: Floats, bins: Bins) -> Aligned:
    """A whole train, on which every trial may draw."""
    spikes = _with_neighbours(train)
    if len(train.bounds) > 2 and (np.diff(train.times) < 0).any():
        spikes = np.ascontiguousarray(spikes[:, np.argsort(train.times, kind="stable")])
    spike_ranges = np.tile([0, len(train.times)], (len(events), 1))
    period_ranges = np.tile([0, len(train.observed)], (len(events), 1))
    return _located(spikes, events, spike_ranges, train.observed, period_ranges, bins)


def align_cut(trials: Sequence[Train], zeros: Floats, bins: Bins) -> Aligned:
    """A train for each trial."""
    blocks = []
    for trial in trials:
        spikes = _with_neighbours(trial)
        if trial.flags:  # Its times may step back.
            spikes = spikes[:, np.argsort(trial.times)]
        blocks.append(spikes)
    return _located(
        np.ascontiguousarray(np.concatenate(blocks, axis=1)),
        zeros,
        _ranges_of([len(trial.times) for trial in trials]),
        np.concatenate([trial.observed for trial in trials]),
        _ranges_of([len(trial.observed) for trial in trials]),
        bins,
    )


def _with_neighbours(train: Train) -> Floats:
    """3 x spikes: each spike's time, and the times before and after it in its run."""
    spikes = np.empty((3, len(train.times)))
    times, before, after = spikes
    times[:] = train.times
    before[1:] = train.times[:-1]
    after[:-1] = train.times[1:]
    before[train.bounds[:-1]] = np.nan
    after[train.bounds[1:] - 1] = np.nan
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
    aligned = Aligned(
        times=times,
        before=before,
        after=after,
        events=events,
        spikes=spike_ranges,
        observed=observed,
        periods=period_ranges,
        extent=(times.min(), times.max()) if len(times) else (np.inf, -np.inf),
        bin_starts=bins.starts,
        bin_stops=bins.stops,
        bin_size=float(bins.size),
        low=np.empty((len(events), len(bins)), np.int64),
        high=np.empty((len(events), len(bins)), np.int64),
    )
    _locate(aligned)
    return aligned


def histogram(aligned: Aligned, grid: Grid, n_folds: int) -> tuple[Floats, Floats]:
    """Spikes, and observed trials, as folds x cells. Folds take trials in turn."""
    observed = np.where(np.isfinite(aligned.observed), aligned.observed, aligned.extent)
    counts = np.zeros((n_folds, grid.n_cells))
    openings = np.zeros((n_folds, grid.n_cells + 1))
    _count_spikes(aligned, grid, counts)
    _count_openings(aligned._replace(observed=observed), grid, openings)
    return counts, openings[:, :-1].cumsum(axis=1)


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
def _locate(aligned: Aligned) -> None:
    """Fill in `low` and `high`. Bins come in order, so each search goes on from the last."""
    times = aligned.times
    opens, closes = aligned.observed[:, 0], aligned.observed[:, 1]
    for trial in range(len(aligned.events)):
        zero = aligned.events[trial] - EDGE
        first_spike, end_spike = aligned.spikes[trial, 0], aligned.spikes[trial, 1]
        first_period, end_period = aligned.periods[trial, 0], aligned.periods[trial, 1]
        low = high = _first_from(times, first_spike, end_spike, zero + aligned.bin_starts[0])
        period = _first_from(closes, first_period, end_period, zero + aligned.bin_stops[0])
        for k in range(len(aligned.bin_starts)):
            start, stop = zero + aligned.bin_starts[k], zero + aligned.bin_stops[k]
            while low < end_spike and times[low] < start:
                low += 1
            while high < end_spike and times[high] < stop:
                high += 1
            while period < end_period and closes[period] < stop:
                period += 1
            is_seen = period < end_period and opens[period] <= start + 2 * EDGE
            aligned.low[trial, k] = low if is_seen else -1
            aligned.high[trial, k] = high if is_seen else -1


@kernel()
def _count_spikes(aligned: Aligned, grid: Grid, counts: Floats) -> None:
    for trial in range(len(aligned.events)):
        fold = trial % len(counts)
        origin = aligned.events[trial] + grid.start
        first, end = aligned.spikes[trial, 0], aligned.spikes[trial, 1]
        for i in range(_first_from(aligned.times, first, end, origin - EDGE), end):
            place = (aligned.times[i] - origin + EDGE) / grid.cell
            if place >= grid.n_cells:
                break
            counts[fold, int(place)] += 1


@kernel()
def _count_openings(aligned: Aligned, grid: Grid, openings: Floats) -> None:
    """Add 1 in the cell nearest to where a period opens, and take 1 where it closes."""
    for trial in range(len(aligned.events)):
        fold = trial % len(openings)
        origin = aligned.events[trial] + grid.start
        first, end = aligned.periods[trial, 0], aligned.periods[trial, 1]
        for period in range(_first_from(aligned.observed[:, 1], first, end, origin), end):
            opens = (aligned.observed[period, 0] - origin) / grid.cell + 0.5
            closes = (aligned.observed[period, 1] - origin) / grid.cell + 0.5
            if opens >= grid.n_cells:
                break
            openings[fold, int(opens) if opens > 0 else 0] += 1
            openings[fold, int(closes) if closes < grid.n_cells else grid.n_cells] -= 1
