"""Does a course x follow a course y, such as the mean interval, by more than chance?

Both come from the same intervals, so they share their noise, and are correlated even where nothing
changes. The jackknife's influences, `dx` and `dy`, measure that noise.
"""

import numpy as np
from scipy import special

from neo_lv._core.arrays import Floats, ratio
from neo_lv._core.time import jackknife
from neo_lv._core.time.jackknife import MIN_TRIALS_TO_TEST, BinMeans, Cells
from neo_lv._plumbing.compiled import kernel


def covariation(first: Cells, second: Cells) -> tuple[float, float]:
    """The r to expect if the first course is steady, and the p against that.

    The two have the same counts.
    """
    x, y = jackknife.bin_means(first), jackknife.bin_means(second)
    used = np.flatnonzero(x.n_trials > 1)
    if len(used) < 3 or x.n_trials.max() < MIN_TRIALS_TO_TEST:
        return np.nan, np.nan
    dx = jackknife.influences(first, x, used)
    dy = jackknife.influences(second, y, used)
    scale = 1 - 1 / x.n_trials[used]  # From a sum of squared influences to a variance.

    shared = _shared_noise(dx, dy, scale)
    has_pairs = shared != 0
    if has_pairs.sum() < MIN_TRIALS_TO_TEST:
        return np.nan, np.nan
    # Without the shared noise, what is left are products between different trials.
    x_centred = x.means[used] - x.means[used].mean()
    y_centred = y.means[used] - y.means[used].mean()
    together = x_centred @ y_centred - shared.sum()
    # Leaving out a trial takes away its products with all the others, and its shared noise.
    crossed = np.einsum("ij,j->i", dx, y_centred) + np.einsum("ij,j->i", dy, x_centred)
    influence = (crossed + 2 * shared)[has_pairs]
    degrees = len(influence) - 1
    error = influence.std() * np.sqrt(degrees)
    p_value = 2 * special.stdtr(degrees, -np.abs(ratio(together, error)))
    return _null(x, y, dx, dy, scale), p_value


def _null(x: BinMeans, y: BinMeans, dx: Floats, dy: Floats, scale: Floats) -> float:
    """The noise's covariance over the spreads to expect of the two courses.

    A steady x is all noise, so its spread is that of its noise. y may truly vary, but not by less
    than its noise. With neither spread below the noise's own, the quotient is a correlation.
    """
    xx, xy, yy = _noise_moments(dx, dy, np.sqrt(scale))
    x_centred = x.means - x.means[x.n > 0].mean()
    y_centred = y.means - y.means[x.n > 0].mean()
    alone = x.n_trials == 1  # Such a bin has no jackknife: all of its departure counts as noise.
    xx += x_centred[alone] @ x_centred[alone]
    xy += x_centred[alone] @ y_centred[alone]
    yy += y_centred[alone] @ y_centred[alone]
    y_spread = max(yy, (y_centred[x.n > 0] ** 2).sum())
    null = ratio(xy, np.sqrt(xx * y_spread))
    return float(null.clip(-1, 1))  # Only rounding can take it beyond.


@kernel()
def _noise_moments(dx: Floats, dy: Floats, scale: Floats) -> tuple[float, float, float]:
    """The sums of squares and of products that noise gives the two centred courses."""
    xx = xy = yy = 0.0
    for trial in range(len(dx)):
        x_total = y_total = 0.0
        for k in range(len(scale)):
            x, y = scale[k] * dx[trial, k], scale[k] * dy[trial, k]
            x_total += x
            y_total += y
            xx += x * x
            xy += x * y
            yy += y * y
        xx -= x_total * x_total / len(scale)
        xy -= x_total * y_total / len(scale)
        yy -= y_total * y_total / len(scale)
    return xx, xy, yy


@kernel()
def _shared_noise(dx: Floats, dy: Floats, scale: Floats) -> Floats:
    """Per trial, what its own noise adds to the sum of products of the two centred courses."""
    shared = np.empty(len(dx))
    for trial in range(len(dx)):
        x_total = y_total = products = 0.0
        for k in range(len(scale)):
            x_total += scale[k] * dx[trial, k]
            y_total += dy[trial, k]
            products += scale[k] * dx[trial, k] * dy[trial, k]
        shared[trial] = products - x_total * y_total / len(scale)
    return shared
