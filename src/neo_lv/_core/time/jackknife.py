"""What a time course can claim, with trials as the independent samples.

Arrays of cells are trials x bins. `counts` says how much went into each cell, and `sums` what.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from neo_lv._core.arrays import Floats, Ints, ratio
from neo_lv._plumbing.compiled import kernel

MIN_TRIALS_TO_TEST = 5
# A bin's error rests on the other bins too, which adds degrees of freedom; but not all of theirs,
# as bins share their trials.
_BINS_WORTH = 3
_N_LEVELS = 64
_TILTS = np.sinh(np.linspace(-5, 5, 61))  # In SDs; dense where most bins lie.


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
    with np.errstate(all="ignore"):
        changes, degrees = estimator(totals - parts) - values, ratio(n_trials - 1, n_trials > 1)
        error = np.sqrt(np.einsum("ij,ij->j", changes, changes) * degrees / n_trials) / values
        reach = np.exp(special.stdtrit(degrees, (1 + confidence_level) / 2) * error)
        reach[(values == 0) & (n_trials > 1)] = 1
        return values, values / reach, values * reach


def p_of_change(counts: Floats, sums: Floats, margin: float = 0.0) -> Floats:
    """Per bin, the p that its mean is within `margin` of the window's, corrected for the many bins.

    A unit that pauses now and then has a few huge terms, and then a bin's mean is far from
    Gaussian. So a departure is judged by the cells' own distribution, as in a quasi-likelihood,
    and the jackknife only says how much less the cells are worth than independent ones.
    """
    n, n_trials, means = _totals(counts, sums)
    is_tested = n_trials >= MIN_TRIALS_TO_TEST
    p_values = np.full(len(n), np.nan)
    if (n > 0).sum() < 2 or not is_tested.any() or np.nanmax(np.abs(means)) <= 1e-12:
        return p_values
    with np.errstate(all="ignore"):
        variance = _departure_squares(counts, sums, n, means) * (n_trials - 1) / n_trials
        n, n_trials, means, variance = (x[is_tested] for x in (n, n_trials, means, variance))
        distance, unit_variance = _by_tilting(
            counts, sums, means - (means - np.average(means, weights=n)).clip(-margin, margin)
        )
        # A bin whose error happens to come out small would raise false alarms, so no bin's is
        # taken to be below what all the bins together show.
        shared = (variance * n**2).sum() / (unit_variance * n).sum()
        dispersion = np.maximum(variance * n / unit_variance, shared)
        degrees = (n_trials - 1) * min(len(n), _BINS_WORTH)
        p = 2 * special.stdtr(degrees, -distance * np.sqrt(n / dispersion))
    p_values[is_tested] = np.minimum(p * len(p), 1)  # Bonferroni.
    return p_values


def covariation(counts: Floats, first: Floats, second: Floats) -> tuple[float, float]:
    """How two courses vary together over the bins: the r to expect if the first is steady, and
    the p against that.

    Both come from the same intervals, so they share their noise. Products between different
    trials only are free of it.
    """
    (n, n_trials, x), (_, _, y) = _totals(counts, first), _totals(counts, second)
    used = np.flatnonzero(n_trials > 1)
    if len(used) < 3 or n_trials.max() < MIN_TRIALS_TO_TEST:
        return np.nan, np.nan
    shared, crossed = _products(counts, first, second, used, n, n_trials, x, y)
    total = (x[used] - x[used].mean()) @ y[used] - shared.sum()
    # Leaving out a trial takes away its products with all the others, and its shared noise.
    influence = (crossed + 2 * shared)[shared != 0]
    if len(influence) < MIN_TRIALS_TO_TEST:
        return np.nan, np.nan
    degrees = len(influence) - 1
    error = influence.std() * np.sqrt(degrees)
    p = 2 * special.stdtr(degrees, -np.abs(ratio(total, error)))

    # A steady course is all noise, so the spread to expect of it is that of its noise. The second
    # may truly vary, but not by less than its noise. With both spreads at least the noise's own,
    # the quotient is a correlation.
    xx, xy, yy = _noise(counts, first, second, used, n, n_trials, x, y)
    dx, dy = x - np.nanmean(x), y - np.nanmean(y)
    alone = n_trials == 1  # Such a bin has no jackknife: all of its departure counts as noise.
    xx += dx[alone] @ dx[alone]
    xy += dx[alone] @ dy[alone]
    yy += dy[alone] @ dy[alone]
    null = ratio(xy, np.sqrt(xx * max(yy, np.nansum(dy**2))))
    return float(np.clip(null, -1, 1)), p  # The clip is for rounding.


def _by_tilting(counts: Floats, sums: Floats, means: Floats) -> tuple[Floats, Floats]:
    """For each mean: its distance from that of all cells, and the variance of a cell there.

    Both come from tilting the cells' distribution exponentially until it has that mean. The
    distance is the root of twice the tilt's Kullback-Leibler divergence: for a Gaussian, in SDs.
    """
    mass, totals = _levels(counts, sums)
    points, mass = totals[mass > 0] / mass[mass > 0], mass[mass > 0] / mass.sum()
    centre = mass @ points
    exponents = _TILTS[:, None] * (points - centre) / np.sqrt(mass @ (points - centre) ** 2)
    tilted = mass * np.exp(exponents - exponents.max(axis=1, keepdims=True))
    tilted /= tilted.sum(axis=1, keepdims=True)
    mean = tilted @ points
    variance = (tilted * (points - mean[:, None]) ** 2).sum(axis=1)
    distance = np.sqrt(2 * (tilted * np.log(tilted / mass + 1e-300)).sum(axis=1).clip(0))
    return np.interp(means, mean, distance), np.interp(means, mean, variance)


@kernel()
def _totals(counts: Floats, sums: Floats) -> tuple[Floats, Floats, Floats]:
    """Per bin: the count, the trials behind it, and the mean."""
    n, n_trials, total = np.zeros((3, counts.shape[1]))
    for trial in range(len(counts)):
        for k in range(len(n)):
            n[k] += counts[trial, k]
            n_trials[k] += counts[trial, k] > 0
            total[k] += sums[trial, k]
    return n, n_trials, total / n


@kernel()
def _influence(count: float, total: float, n: float, mean: float) -> float:
    """How much a mean of n changes when this part of it is left out."""
    return (count * mean - total) / (n - count)


@kernel()
def _departure_squares(counts: Floats, sums: Floats, n: Floats, means: Floats) -> Floats:
    """Per bin, the sum over trials of their squared influence on its departure from the window."""
    squares, n_all = np.zeros(len(n)), n.sum()
    mean_all = np.nansum(n * means) / n_all
    for trial in range(len(counts)):
        on_window = _influence(counts[trial].sum(), sums[trial].sum(), n_all, mean_all)
        for k in range(len(n)):
            on_bin = _influence(counts[trial, k], sums[trial, k], n[k], means[k])
            squares[k] += (on_bin - on_window) ** 2
    return squares


@kernel()
def _products(
    counts: Floats, first: Floats, second: Floats, used: Ints,
    n: Floats, n_trials: Floats, x: Floats, y: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Per trial: its influences on two courses times each other, and times the other course."""
    shared, crossed = np.zeros((2, len(counts)))
    x_mean, y_mean, scale = x[used].mean(), y[used].mean(), 1 - 1 / n_trials
    for trial in range(len(counts)):
        sum_x = sum_y = own = other = 0.0
        for k in used:
            dx = _influence(counts[trial, k], first[trial, k], n[k], x[k])
            dy = _influence(counts[trial, k], second[trial, k], n[k], y[k])
            sum_x, sum_y, own = sum_x + dx * scale[k], sum_y + dy, own + dx * dy * scale[k]
            other += dx * (y[k] - y_mean) + dy * (x[k] - x_mean)
        shared[trial], crossed[trial] = own - sum_x * sum_y / len(used), other
    return shared, crossed


@kernel()
def _noise(
    counts: Floats, first: Floats, second: Floats, used: Ints,
    n: Floats, n_trials: Floats, x: Floats, y: Floats,
) -> tuple[float, float, float]:  # fmt: skip
    """The sums of squares and of products that noise gives two courses, about their means."""
    xx = xy = yy = 0.0
    scale = np.sqrt(1 - 1 / n_trials)
    for trial in range(len(counts)):
        sum_x = sum_y = 0.0
        for k in used:
            dx = scale[k] * _influence(counts[trial, k], first[trial, k], n[k], x[k])
            dy = scale[k] * _influence(counts[trial, k], second[trial, k], n[k], y[k])
            sum_x, sum_y = sum_x + dx, sum_y + dy
            xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
        xx -= sum_x * sum_x / len(used)
        xy -= sum_x * sum_y / len(used)
        yy -= sum_y * sum_y / len(used)
    return xx, xy, yy


@kernel()
def _levels(counts: Floats, sums: Floats) -> tuple[Floats, Floats]:
    """A histogram of the cells' means, finest at the low end: the counts and sums of each level."""
    weights, totals = counts.ravel(), sums.ravel()
    lowest, highest = np.inf, -np.inf
    for i in range(len(weights)):
        mean = totals[i] / weights[i]  # NaN for an empty cell, which no comparison lets through.
        lowest, highest = mean if mean < lowest else lowest, mean if mean > highest else highest
    mass, found = np.zeros((2, _N_LEVELS + 1))
    per_span = 1 / (highest - lowest)
    for i in range(len(weights)):
        place = (totals[i] / weights[i] - lowest) * per_span
        level = int(np.sqrt(place) * _N_LEVELS) if 0 < place < 1 else _N_LEVELS * (place >= 1)
        mass[level] += weights[i]
        found[level] += totals[i]
    return mass, found
