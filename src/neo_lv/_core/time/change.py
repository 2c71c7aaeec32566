"""The test of change: does a bin differ from the whole window?

A unit that pauses now and then has a few huge terms, and then a bin's mean is far from Gaussian.
So a departure is judged by the cells' own distribution, as in a quasi-likelihood, and the jackknife
only says how much less the cells are worth than independent ones. docs/methods.md derives this.
"""

import numpy as np
from scipy import special

from neo_lv._core.arrays import Floats
from neo_lv._core.time import jackknife
from neo_lv._core.time.jackknife import MIN_TRIALS_TO_TEST, Cells
from neo_lv._plumbing.compiled import kernel

# A bin's error rests on the other bins too, which adds degrees of freedom; but not all of theirs,
# as bins share their trials.
_BINS_WORTH = 3
_N_LEVELS = 64
_TILTS = np.sinh(np.linspace(-5, 5, 61))  # In SDs; dense where most bins lie.


def p_of_change(cells: Cells, margin: float = 0.0) -> Floats:
    """Per bin, the p that its mean is within `margin` of the window's, corrected for many bins."""
    bins = jackknife.bin_means(cells)
    is_tested = bins.n_trials >= MIN_TRIALS_TO_TEST
    p_values = np.full(len(bins.n), np.nan)
    if (bins.n > 0).sum() < 2 or not is_tested.any() or np.nanmax(np.abs(bins.means)) <= 1e-12:
        return p_values

    variance = jackknife.departure_variance(cells, bins)[is_tested]
    n, n_trials, means = (per_bin[is_tested] for per_bin in bins)
    with np.errstate(all="ignore"):
        forgiven = (means - np.average(means, weights=n)).clip(-margin, margin)
        distance, cell_variance = _by_tilting(cells, means - forgiven)
        t = distance * np.sqrt(n / _dispersion(variance, cell_variance, n))
        degrees = (n_trials - 1) * min(len(n), _BINS_WORTH)
        p = 2 * special.stdtr(degrees, -t)
    p_values[is_tested] = np.minimum(p * len(p), 1)  # Bonferroni.
    return p_values


def _dispersion(variance: Floats, cell_variance: Floats, n: Floats) -> Floats:
    """Per bin, the jackknife's variance over the one that n independent draws would have.

    A bin whose error happens to come out small would raise false alarms, so no bin's is taken to
    be below what all the bins together show.
    """
    own = variance * n / cell_variance
    shared = (variance * n**2).sum() / (cell_variance * n).sum()
    return np.maximum(own, shared)


def _by_tilting(cells: Cells, means: Floats) -> tuple[Floats, Floats]:
    """For each mean: its distance from that of all cells, and the variance of a cell there.

    Both come from tilting the cells' distribution exponentially until it has that mean. The
    distance is the root of twice the tilt's Kullback-Leibler divergence: for a Gaussian, in SDs.
    """
    points, mass = _distribution(cells)
    centred = points - mass @ points
    exponents = _TILTS[:, None] * centred / np.sqrt(mass @ centred**2)
    tilted = mass * np.exp(exponents - exponents.max(axis=1, keepdims=True))
    tilted /= tilted.sum(axis=1, keepdims=True)

    mean = tilted @ points
    variance = (tilted * (points - mean[:, None]) ** 2).sum(axis=1)
    divergence = (tilted * np.log(tilted / mass + 1e-300)).sum(axis=1)
    distance = np.sqrt(2 * divergence.clip(0))
    return np.interp(means, mean, distance), np.interp(means, mean, variance)


def _distribution(cells: Cells) -> tuple[Floats, Floats]:
    """The cells' means, weighted by their counts, as a few points and the share of each."""
    counts, sums = _levels(cells)
    is_filled = counts > 0
    return sums[is_filled] / counts[is_filled], counts[is_filled] / counts.sum()


@kernel()
def _levels(cells: Cells) -> tuple[Floats, Floats]:
    """A histogram of the cells' means, finest at the low end: the counts and sums of each level."""
    counts, sums = cells.counts.ravel(), cells.sums.ravel()
    lowest, highest = np.inf, -np.inf
    for i in range(len(counts)):
        mean = sums[i] / counts[i]  # NaN for an empty cell, which no comparison lets through.
        if mean < lowest:
            lowest = mean
        if mean > highest:
            highest = mean

    level_counts, level_sums = np.zeros((2, _N_LEVELS + 1))
    per_span = 1 / (highest - lowest)
    for i in range(len(counts)):
        place = (sums[i] / counts[i] - lowest) * per_span
        level = 0
        if place >= 1:
            level = _N_LEVELS
        elif place > 0:
            level = int(np.sqrt(place) * _N_LEVELS)
        level_counts[level] += counts[i]
        level_sums[level] += sums[i]
    return level_counts, level_sums
