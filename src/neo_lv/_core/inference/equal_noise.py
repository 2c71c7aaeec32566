"""Two groups' LVs as if both had been recorded for the shorter time.

LV from few pairs of intervals is noisy, which widens a group's histogram, and a short recording
loses its slow units. Either would tell two samples of one population apart.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats

_FEWEST_PAIRS = 5  # The noise of fewer is too lopsided to be imitated.
_NOTABLE_SHARE = 0.05  # Of the variance between units.
_NOTABLE_FACTOR = 1.5


class Sample(NamedTuple):
    """One group's units, also those that are too short for a value."""

    values: Floats
    errors: Floats
    n_pairs: Floats


def differ_in_noise(first: Sample, second: Sample) -> bool:
    """Whether one has far fewer pairs, and is so much noisier that its histogram shows it."""
    fewer, more = sorted(np.median(own.n_pairs) for own in (first, second))
    if more <= _NOTABLE_FACTOR * fewer:
        return False
    noise = [np.mean(np.nan_to_num(own.errors) ** 2) for own in (first, second)]
    spread = min(np.nanvar(own.values) for own in (first, second))
    return bool(abs(noise[0] - noise[1]) > _NOTABLE_SHARE * spread)


def as_short_as(own: Sample, other: Sample, random: np.random.Generator) -> Floats:
    """The values of `own`, each with no more pairs than the unit of its rank in `other`."""
    order = np.lexsort([own.values, own.n_pairs])
    values, errors, n_pairs = (part[order] for part in own)
    ranks = (np.arange(len(values)) + 0.5) / len(values)
    n_kept = np.minimum(n_pairs, np.quantile(other.n_pairs, ranks))
    is_used = (n_kept >= _FEWEST_PAIRS) & ~np.isnan(values + errors)
    values = values[is_used]
    added = errors[is_used] ** 2 * (n_pairs[is_used] / n_kept[is_used] - 1)
    # A gamma variable has that mean and variance, and like LV is never negative.
    is_noised = (added > 0) & (values > 0)
    scale = added[is_noised] / values[is_noised]
    values[is_noised] = random.gamma(values[is_noised] / scale, scale)
    return values
