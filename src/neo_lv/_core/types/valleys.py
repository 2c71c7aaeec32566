"""Is a valley in a fitted mixture real, and how well is its place known?"""

from itertools import pairwise

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.types.mixture import GAIN_PER_PARAMETER, Mixture, refitted, score

_N_RESAMPLES = 200
_N_POINTS = 128  # Resamples are fitted through a histogram, whose bins are well below any SD.
_MOST_UNITS = 5000  # More would only narrow an interval that is narrow enough.


def meeting_in_valley(mixture: Mixture, i: int) -> float:
    """Where components i and i + 1 meet; NaN unless that and a dip lie between their means."""
    low, high = list(pairwise(mixture.means))[i]
    value, density = mixture.cutoffs[i], mixture.density(np.linspace(low, high, 201))
    sides = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return float(value) if low < value < high and (density < sides).any() else np.nan


def beats_one_skewed_peak(mixture: Mixture, x: Floats, counts: Floats) -> bool:
    """By AIC', against the best Gaussian after a shift and a power transform (Box and Cox).

    The powers 0 and 1/3 give a log-normal peak and very nearly a gamma one, with either skew.
    """
    n, best = counts.sum(), -np.inf
    for distance in (x - x.min(), x.max() - x):
        for margin in np.geomspace(0.01, 10, 16):
            logs = np.log(distance + margin)
            for power, bent in ((0, logs), (1 / 3, 3 * np.exp(logs / 3))):
                variance = max((bent - bent @ counts / n) ** 2 @ counts / n, 1e-12)
                stretch = (power - 1) * (logs @ counts)
                best = max(best, stretch - n / 2 * np.log(2 * np.pi * np.e * variance))
    more_parameters = 3 * mixture.n_components - 4
    return score(mixture, x, counts) - best > GAIN_PER_PARAMETER * more_parameters


def resampled_meetings(
    mixture: Mixture, i: int, x: Floats, counts: Floats, units: Ints, random: np.random.Generator
) -> Floats:
    """`meeting_in_valley` for each resample of the units. Value k is of the unit `units[k]`."""
    n_units = units.max() + 1
    edges = np.linspace(x.min(), x.max(), _N_POINTS + 1)
    bins = np.minimum(np.searchsorted(edges, x, "right") - 1, _N_POINTS - 1)
    filled = np.unique(bins)
    tallies = np.empty((_N_RESAMPLES, len(filled)))
    for tally in tallies:
        drawn = np.bincount(random.integers(n_units, size=min(n_units, _MOST_UNITS)), None, n_units)
        tally[:] = np.bincount(bins, counts * drawn[units], _N_POINTS)[filled]
    points = np.bincount(bins, x * counts)[filled] / np.bincount(bins, counts)[filled]
    return np.array([meeting_in_valley(fit, i) for fit in refitted(mixture, points, tallies)])
