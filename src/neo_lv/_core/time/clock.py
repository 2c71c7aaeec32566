"""A clock that runs at a unit's smoothed, trial-averaged rate.

On it, a change of rate that repeats from trial to trial no longer makes intervals unequal.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from neo_lv._core.arrays import Floats
from neo_lv._core.time.alignment import Aligned, Grid, histogram

_CELL = 0.002
_MOST_CELLS = 2**14
_FOLDS = 8
_UNDERSMOOTHING = 0.5
_LEAST_SPEED = 1e-3  # Of the mean. The clock never stops, so that no interval is zero on it.
# A narrower Gaussian can resolve single spikes that are locked to the event.
_NARROWEST_IN_INTERVALS = 0.45


class Clock(NamedTuple):
    """`readings[k]` is the clock at `start + k * cell`. With no readings, it is plain time."""

    readings: Floats = np.empty(0)
    start: float = 0.0
    cell: float = 1.0
    width: float = np.inf  # SD of the Gaussian that smoothed the rate.


def candidate_clocks(aligned: Aligned, width: float | None) -> list[Clock]:
    """The clock of this width, or of the best one; and a wider, if that could resolve spikes."""
    if not aligned.counts.any():
        return [Clock()]
    start, stop = span_of_pairs(aligned)
    cell = _CELL if width is None else min(_CELL, width / 2)
    cell = max(cell, (stop - start) / _MOST_CELLS)
    grid = Grid(start, cell, int(np.ceil((stop - start) / cell)))
    counts, exposure = histogram(aligned, grid, min(_FOLDS, len(aligned.events)))
    if not exposure.any():
        return [Clock()]
    mean_rate = counts.sum() / exposure.sum()

    # Smoothing is done on the spectrum, padded so that the ends do not wrap round.
    size = fft.next_fast_len(2 * grid.n_cells, real=True)
    frequencies = 2 * np.pi * fft.rfftfreq(size, cell)
    if width is not None:
        widths = [width]
    else:
        surprise = counts - exposure * mean_rate
        width = _chosen_width(fft.rfft(surprise, size), frequencies, cell, stop - start)
        if np.isinf(width):
            return [Clock()]
        safe_width = _NARROWEST_IN_INTERVALS * _typical_interval(aligned)
        widths = [width, safe_width] if safe_width > width else [width]
    spectra = fft.rfft([counts.sum(axis=0), exposure.sum(axis=0)], size)

    def clock(width: float) -> Clock:
        smooth = fft.irfft(spectra * _gaussian(frequencies, width), size)
        spikes, trials = smooth[:, : grid.n_cells]
        rate = np.where(trials > 1e-3, spikes / np.maximum(trials, 1e-3), mean_rate)
        speed = np.maximum(rate / mean_rate, _LEAST_SPEED)
        return Clock(np.append(0, np.cumsum(speed)), start, cell, width)

    return [clock(width) for width in widths]


def span_of_pairs(aligned: Aligned) -> tuple[float, float]:
    """The window, and as far beyond it as its pairs reach: its own length at most, or 2 s."""
    start, stop = aligned.window
    first, end = aligned.spike_ranges().T
    has_spikes = end > first
    events = aligned.events[has_spikes]
    earliest = np.fmin.reduce(aligned.before[first[has_spikes]] - events, initial=start)
    latest = np.fmax.reduce(aligned.after[end[has_spikes] - 1] - events, initial=stop)
    margin = max(stop - start, 2.0)
    # Whole cells from the window's start, so that rounding in the spike times cannot shift them.
    lead = _CELL * np.ceil(min(start - earliest, margin) / _CELL)
    return start - lead, min(latest, stop + margin)


def _typical_interval(aligned: Aligned) -> float:
    """The median over each bin's middle spike, weighted by the spikes in that bin."""
    counts = aligned.counts.ravel()
    filled = np.flatnonzero(counts)
    filled = filled[:: len(filled) // 2000 + 1]  # So many are enough for a median.
    middle = aligned.low.ravel()[filled] + counts[filled] // 2
    weights = counts[filled].clip(0, 50)
    intervals = np.repeat(aligned.after[middle] - aligned.times[middle], weights)
    intervals = intervals[~np.isnan(intervals)]
    return float(np.median(intervals)) if len(intervals) else 0.0


def _gaussian(frequencies: Floats, width: float | Floats) -> Floats:
    return np.exp(-0.5 * np.minimum((frequencies * width) ** 2, 200))


def _chosen_width(spectra: np.ndarray, frequencies: Floats, cell: float, span: float) -> float:
    """The width, by cross-validation between folds of trials; infinite for a steady rate.

    What the folds have in common is the true change of rate, and what one has alone is noise.
    By Parseval's theorem the squared error of each width follows from their spectra.
    """
    n_folds = len(spectra)
    if n_folds < 2:
        return np.inf
    power = np.abs(spectra.sum(axis=0)) ** 2
    own_power = (np.abs(spectra) ** 2).sum(axis=0)
    shared_power = (power - own_power) * n_folds / (n_folds - 1)
    widths = np.geomspace(2 * cell, max(span / 4, 2 * cell), 16)
    filters = _gaussian(frequencies, widths[:, None])
    errors = (filters * (filters * power - 2 * shared_power)).sum(axis=1)  # Less a steady rate's.
    if not errors.min() < 0:
        return np.inf
    # An interval averages the clock's noise away but keeps its blur, so the best width for
    # intervals is narrower than the best for the rate itself.
    return float(widths[errors.argmin()] * _UNDERSMOOTHING)
