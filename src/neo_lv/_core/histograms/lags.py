"""Coyle's interval histograms in one pass, and their shuffle control."""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import EDGE, Bools, Floats, Ints
from neo_lv._core.measures.catalog import firing_rate
from neo_lv._core.trains import periods
from neo_lv._core.trains.cleaning import Train
from neo_lv._plumbing.compiled import kernel

HISTOGRAMS = ("isi", "autocorrelation", "cih", "tcih")
_ISI, _OTHER, _CIH, _TCIH, _CUT_SHORT = range(5)
_COARSEST_GRID = 0.02


class Lags(NamedTuple):
    counts: Ints  # Histograms x bins.
    n_reference: Ints  # The spikes that each histogram counts from.
    exposure: Ints  # Per bin, the spikes after which the unit was still observed at that lag.


class Control(NamedTuple):
    """Each is histograms x bins, less the interval histogram, which a shuffle keeps."""

    mean: Floats
    low: Floats
    high: Floats
    order_dependent: Bools


class _Runs(NamedTuple):
    times: Floats
    bounds: Ints
    stops: Floats  # Until when each run was observed.


class _Tallies(NamedTuple):
    """A row for each of `_ISI`, `_OTHER`, `_CIH` and `_TCIH`; `counts` has `_CUT_SHORT` too."""

    counts: Ints
    n_reference: Ints


def count_lags(train: Train, selected_time: float, bin_size: float, n_bins: int) -> Lags:
    stops = np.concatenate([_run_stops(part) for part in train.parts])
    counts = np.zeros((5, n_bins), np.int64)
    n_reference = np.zeros(4, np.int64)
    runs = _Runs(train.times, train.bounds, stops)
    _count(runs, selected_time, bin_size, _Tallies(counts, n_reference))
    # Each spike went into just one of three classes, which add up to the autocorrelation.
    counts[_OTHER] += counts[_CIH] + counts[_TCIH]
    n_reference[_OTHER] = len(train.times)
    exposure = len(train.times) - counts[_CUT_SHORT].cumsum()
    return Lags(counts[:_CUT_SHORT], n_reference, exposure)


def _run_stops(train: Train) -> Floats:
    """Until when each run was observed: its period's end if that is known, else its last spike."""
    last_spikes = train.times[train.bounds[1:] - 1]
    if train.flags & {"steps_back", "non_finite"}:
        return last_spikes
    stops = train.observed[periods.containing(train.observed, last_spikes), 1]
    return np.where(stops < np.inf, stops, last_spikes)


def chance_counts(train: Train, exposure: Ints, bin_size: float) -> Floats:
    """The autocorrelation that independent spikes at the train's rate, and on its grid, would give.

    A grid that does not divide the bin puts more of its points into some bins than into others.
    """
    widths: Floats | float = bin_size
    step = _grid_step(train, bin_size)
    if step:
        edges = bin_size * np.arange(len(exposure) + 1)
        points_per_bin = np.diff(np.floor(edges / step + 1e-3))
        widths = step * points_per_bin
    return exposure * firing_rate(train) * widths


def _grid_step(train: Train, bin_size: float) -> float:
    """The step of the grid that the times lie on; 0 if there is none coarse enough to matter."""
    intervals = np.diff(train.times[:2000])
    starts_a_run = np.isin(np.arange(1, len(intervals) + 1), train.bounds)
    intervals = np.sort(intervals[~starts_a_run])
    # On a grid, intervals that differ at all differ by whole steps.
    rises = np.diff(intervals)
    rises = rises[rises > bin_size / 100]
    if len(rises) < 10 or rises.min() > _COARSEST_GRID:
        return 0.0
    step = rises.min()
    for share in (0.1, 0.5, 0.9):  # Short intervals set it roughly, and longer ones exactly.
        some = intervals[: int(share * len(intervals)) + 1]
        multiples = np.maximum(np.round(some / step), 1)
        step = some.sum() / multiples.sum()
    is_on_grid = np.abs(some / step - multiples) < 0.1
    return step if is_on_grid.mean() > 0.99 else 0.0


def shuffled(train: Train, random: np.random.Generator) -> Train:
    """The same intervals in another order within each run."""
    times = np.empty_like(train.times)
    _shuffle(train.times, train.bounds, random.random(len(times)), times)
    return train._replace(times=times)


def shuffle_control(
    train: Train,
    selected_time: float,
    bin_size: float,
    observed: Ints,
    n_shuffles: int,
    confidence_level: float,
    random: np.random.Generator,
) -> Control:
    samples = np.empty((n_shuffles + 1, *observed[1:].shape))
    samples[0] = observed[1:]
    for sample in samples[1:]:
        lags = count_lags(shuffled(train, random), selected_time, bin_size, observed.shape[1])
        sample[:] = lags.counts[1:]
    alpha = 1 - confidence_level
    low, high = np.quantile(samples[1:], [alpha / 2, 1 - alpha / 2], axis=0)
    # If order does not matter, the real train is one more shuffle. Ranking each bin against
    # the most extreme bin of every sample then corrects for the many bins exactly.
    distance = np.abs(samples - samples.mean(axis=0)) / np.maximum(samples.std(axis=0), 1)
    as_extreme = (distance.max(axis=2, keepdims=True) >= distance[0]).mean(axis=0)
    return Control(samples[1:].mean(axis=0), low, high, as_extreme <= alpha + 1e-12)


@kernel()
def _count(runs: _Runs, selected_time: float, bin_size: float, tallies: _Tallies) -> None:
    times, bounds, stops = runs
    counts, n_reference = tallies
    n_bins = counts.shape[1]
    per_bin = 1 / bin_size
    for run in range(len(bounds) - 1):
        first, end = bounds[run], bounds[run + 1]
        long_before = False
        for i in range(first, end):
            remaining = (stops[run] - times[i]) * per_bin + 0.5
            if remaining < n_bins:
                counts[_CUT_SHORT, int(remaining) if remaining > 0 else 0] += 1
            if i == end - 1:
                break
            long_after = times[i + 1] - times[i] > selected_time + EDGE
            if not long_after:
                kind = _CIH
            elif long_before:
                kind = _TCIH
            else:
                kind = _OTHER
            long_before = long_after
            n_reference[kind] += 1
            n_reference[_ISI] += 1
            # Moving the origin by EDGE puts a lag that lies on an edge into the bin below it.
            origin = times[i] + EDGE
            place = (times[i + 1] - origin) * per_bin
            if 0 < place < n_bins:
                counts[_ISI, int(place)] += 1
            # Unsigned indices spare the check for negative ones.
            for j in range(np.uint64(i + 1), np.uint64(end)):
                place = (times[j] - origin) * per_bin
                if place >= n_bins:
                    break
                if place > 0:
                    counts[np.uint64(kind), np.uint32(place)] += 1


@kernel()
def _shuffle(times: Floats, bounds: Ints, uniform: Floats, out: Floats) -> None:
    for run in range(len(bounds) - 1):
        first, end = bounds[run], bounds[run + 1]
        for i in range(first + 1, end):  # Fisher and Yates, inside out.
            j = first + 1 + int(uniform[i] * (i - first))
            out[i] = out[j]
            out[j] = times[i] - times[i - 1]
        out[first] = times[first]
        for i in range(first + 1, end):
            out[i] += out[i - 1]
