"""The error of a time course, with trials as the independent samples.

A cell is one bin of one trial. A trial's influence on a value is how much the value changes when
that trial is left out. docs/methods.md derives what follows from it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from neo_lv._core.arrays import Floats, Ints, ratio
from neo_lv._plumbing.compiled import kernel

MIN_TRIALS_TO_TEST = 5


class Cells(NamedTuple):
    """Trials x bins. A bin's mean is the total of its `sums` over the total of its `counts`."""

    counts: Floats
    sums: Floats


class BinMeans(NamedTuple):
    n: Floats  # The total count.
    n_trials: Floats  # The trials that add to it.
    means: Floats


def interval(
    parts: Floats, estimator: Callable[[Floats], Floats], confidence_level: float
) -> tuple[Floats, Floats, Floats]:
    """Per bin: the value and its confidence limits.

    `parts` is sums x trials x bins, with a count as its first sum, and `estimator` turns such
    sums into a value. The measures are positive and skewed, so the work is on their logarithm.
    """
    totals = parts.sum(axis=1, keepdims=True)
    values = estimator(totals)[0]
    n_trials = (parts[0] > 0).sum(axis=0)
    degrees = np.where(n_trials > 1, n_trials - 1, np.nan)
    with np.errstate(all="ignore"):
        influence = estimator(totals - parts) - values
        variance = np.einsum("ij,ij->j", influence, influence) * ratio(degrees, n_trials)
        log_error = np.sqrt(variance) / values
        factor = np.exp(special.stdtrit(degrees, (1 + confidence_level) / 2) * log_error)
        factor[(values == 0) & (n_trials > 1)] = 1  # Perfectly regular in every trial.
        return values, values / factor, values * factor


def bin_means(cells: Cells) -> BinMeans:
    return BinMeans(*_totals(cells))


@kernel()
def _totals(cells: Cells) -> tuple[Floats, Floats, Floats]:
    n, n_trials, total = np.zeros((3, cells.counts.shape[1]))
    for trial in range(len(cells.counts)):
        for k in range(len(n)):
            n[k] += cells.counts[trial, k]
            n_trials[k] += cells.counts[trial, k] > 0
            total[k] += cells.sums[trial, k]
    return n, n_trials, total / n


@kernel()
def _influence(count: float, total: float, n: float, mean: float) -> float:
    """How much a mean of n changes when this part of it is left out."""
    return (count * mean - total) / (n - count)


@kernel()
def influences(cells: Cells, bins: BinMeans, chosen: Ints) -> Floats:
    """Trials x chosen bins: each trial's influence on each bin's mean."""
    found = np.empty((len(cells.counts), len(chosen)))
    for trial in range(len(cells.counts)):
        for column, k in enumerate(chosen):
            count, total = cells.counts[trial, k], cells.sums[trial, k]
            found[trial, column] = _influence(count, total, bins.n[k], bins.means[k])
    return found


@kernel()
def departure_variance(cells: Cells, bins: BinMeans) -> Floats:
    """Per bin, the variance of its mean less the mean of the whole window."""
    window_n = bins.n.sum()
    window_mean = np.nansum(bins.n * bins.means) / window_n
    squares = np.zeros(len(bins.n))
    for trial in range(len(cells.counts)):
        counts, sums = cells.counts[trial], cells.sums[trial]
        on_window = _influence(counts.sum(), sums.sum(), window_n, window_mean)
        for k in range(len(squares)):
            on_bin = _influence(counts[k], sums[k], bins.n[k], bins.means[k])
            squares[k] += (on_bin - on_window) ** 2
    return squares * (bins.n_trials - 1) / bins.n_trials
