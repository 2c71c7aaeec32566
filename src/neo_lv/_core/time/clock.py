"""A clock that runs at a unit's smoothed, trial-averaged rate.

On it, a change of rate that repeats from trial to trial no longer makes intervals unequal.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from neo_lv._core.arrays import Floats
from neo_lv._core.time.alignment import Aligned, histogram

_CELL = 0.002
_MOST_CELLS = 2**14
_FOLDS = 8
_UNDERSMOOTHING = 0.5
# A narrower Gaussian can resolve single spikes that are locked to the event.
_NARROWEST_IN_INTERVALS = 0.45


class Clock(NamedTuple):
    """`readings[k]` is the clock at `start + k * cell`. With no readings, it is plain time."""

    readings: Floats = np.empty(0)
    start: float = 0.0
    cell: float = 1.0
    width: float = np.inf  # SD of the Gaussian that smoothed the rate.

    def read(self, times: Floats) -> Floats:
        """The clock at these times from the event. Past its ends it runs at 1 a cell."""
        places = (times - self.start) / self.cell
        if not len(self.readings):
            return places
        grid = np.arange(len(self.readings))
        beyond = places - places.clip(0, grid[-1])
        return np.interp(places, grid, self.readings) + beyond


def candidate_clocks(aligned: Aligned, width: float | None) -> list[Clock]:
    """The clock of this width, or of the best one; and a wider, if that could resolve spikes."""
    if not aligned.counts.any():
        return [Clock()]
    start, stop = span_of_pairs(aligned)
    cell = max(min(_CELL, (width or np.inf) / 2), (stop - start) / _MOST_CELLS)
    n_cells = int(np.ceil((stop - start) / cell))
    counts, exposure = histogram(aligned, start, cell, n_cells, min(_FOLDS, len(aligned.events)))
    if not exposure.any():
        return [Clock()]

    size = fft.next_fast_len(2 * n_cells, real=True)  # Padded, so that the ends do not wrap round.
    frequencies = 2 * np.pi * fft.rfftfreq(size, cell)
    if width is not None:
        widths = [width]
    else:
        surprise = counts - exposure * (counts.sum() / exposure.sum())
        width = _chosen_width(fft.rfft(surprise, size), frequencies, cell, stop - start)
        if np.isinf(width):
            return [Clock()]
        widths = sorted({width, max(width, _NARROWEST_IN_INTERVALS * _typical_interval(aligned))})
    totals = np.stack([counts.sum(axis=0), exposure.sum(axis=0)])
    spectra, mean = fft.rfft(totals, size), totals[0].sum() / totals[1].sum()

    def clock(width: float) -> Clock:
        smooth = fft.irfft(spectra * _gaussian(frequencies, width), size)[:, :n_cells]
        rate = np.where(smooth[1] > 1e-3, smooth[0] / np.maximum(smooth[1], 1e-3), mean)
        return Clock(np.r_[0, np.cumsum(np.maximum(rate / mean, 1e-3))], start, cell, width)

    return list(map(clock, widths))


def span_of_pairs(aligned: Aligned) -> tuple[float, float]:
    """The window, and as far beyond it as its pairs reach: its own length at most, or 2 s."""
    first, end = aligned.spike_ranges().T
    start, stop, has_spikes = aligned.bins.starts[0], aligned.bins.stops[-1], end > first
    margin, events = max(stop - start, 2.0), aligned.events[has_spikes]
    earliest = np.fmin.reduce(aligned.before[first[has_spikes]] - events, initial=start)
    latest = np.fmax.reduce(aligned.after[end[has_spikes] - 1] - events, initial=stop)
    # Whole cells from the window's start, so that rounding in the spike times cannot shift them.
    lead = _CELL * np.ceil(min(start - earliest, margin) / _CELL)
    return start - lead, min(latest, stop + margin)


def _typical_interval(aligned: Aligned) -> float:
    """The median over each bin's middle spike, weighted by the spikes in that bin."""
    counts = aligned.counts.ravel()
    filled = np.flatnonzero(counts)
    filled = filled[:: len(filled) // 2000 + 1]
    middle = aligned.low.ravel()[filled] + counts[filled] // 2
    intervals = np.repeat(aligned.after[middle] - aligned.times[middle], counts[filled].clip(0, 50))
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
    total = np.abs(spectra.sum(axis=0)) ** 2
    shared = (total - (np.abs(spectra) ** 2).sum(axis=0)) * n_folds / (n_folds - 1)
    widths = np.geomspace(2 * cell, max(span / 4, 2 * cell), 16)
    filters = _gaussian(frequencies, widths[:, None])
    errors = (filters * (filters * total - 2 * shared)).sum(axis=1)
    # An interval averages the clock's noise away but keeps its blur, so the best width for
    # intervals is narrower than the best for the rate itself.
    return float(widths[errors.argmin()] * _UNDERSMOOTHING) if errors.min() < 0 else np.inf
