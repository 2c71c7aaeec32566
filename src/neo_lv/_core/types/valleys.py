"""Is a valley in a fitted mixture real, and how well is its place known?"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.types.fitting import GAIN_PER_PARAMETER, Components, refitted, score
from neo_lv._core.types.mixture import Mixture

_N_RESAMPLES = 200
_N_POINTS = 128  # Resamples are fitted through a histogram, whose bins are well below any SD.
_MOST_UNITS = 5000  # More would only narrow an interval that is narrow enough.


class Sample(NamedTuple):
    """What a mixture was fitted to."""

    values: Floats  # In rising order.
    counts: Floats  # What each is worth. Those of one unit add up to 1.
    units: Ints  # The unit that each is of.


def meeting_in_valley(mixture: Mixture, i: int) -> float:
    """Where components i and i + 1 meet; NaN unless that and a dip lie between their means."""
    low, high = mixture.means[i : i + 2]
    meeting = mixture.cutoffs[i]
    density = mixture.density(np.linspace(low, high, 201))
    highest_to_the_left = np.maximum.accumulate(density)
    highest_to_the_right = np.maximum.accumulate(density[::-1])[::-1]
    has_dip = (density < np.minimum(highest_to_the_left, highest_to_the_right)).any()
    return float(meeting) if low < meeting < high and has_dip else np.nan


def beats_one_skewed_peak(mixture: Mixture, sample: Sample) -> bool:
    """By AIC', against the best Gaussian after a shift and a power transform (Box and Cox).

    The powers 0 and 1/3 give a log-normal peak and very nearly a gamma one, with either skew.
    """
    x, counts, _ = sample
    best = max(
        _box_cox_score(distance + margin, counts, power)
        for distance in (x - x.min(), x.max() - x)
        for margin in np.geomspace(0.01, 10, 16)
        for power in (0, 1 / 3)
    )
    more_parameters = 3 * mixture.n_components - 4
    return score(_components(mixture), x, counts) - best > GAIN_PER_PARAMETER * more_parameters


def _box_cox_score(x: Floats, counts: Floats, power: float) -> float:
    """The log likelihood of positive values, if this power of them is Gaussian."""
    n = counts.sum()
    logs = np.log(x)
    bent = np.exp(power * logs) / power if power else logs
    mean = bent @ counts / n
    variance = max((bent - mean) ** 2 @ counts / n, 1e-12)
    log_jacobian = (power - 1) * (logs @ counts)
    return log_jacobian - n / 2 * np.log(2 * np.pi * np.e * variance)


def resampled_meetings(
    mixture: Mixture, i: int, sample: Sample, random: np.random.Generator
) -> Floats:
    """`meeting_in_valley` for each resample of the units."""
    x, counts, units = sample
    edges = np.linspace(x.min(), x.max(), _N_POINTS + 1)
    bins = np.minimum(np.searchsorted(edges, x, "right") - 1, _N_POINTS - 1)
    filled = np.unique(bins)
    points = np.bincount(bins, x * counts)[filled] / np.bincount(bins, counts)[filled]

    n_units = units.max() + 1
    tallies = np.empty((_N_RESAMPLES, len(filled)))
    for tally in tallies:
        drawn = random.integers(n_units, size=min(n_units, _MOST_UNITS))
        times_drawn = np.bincount(drawn, minlength=n_units)
        tally[:] = np.bincount(bins, counts * times_drawn[units], _N_POINTS)[filled]
    fits = refitted(_components(mixture), points, tallies)
    return np.array([meeting_in_valley(Mixture(*fit), i) for fit in fits])


def _components(mixture: Mixture) -> Components:
    return Components(mixture.means, mixture.sds, mixture.weights)
