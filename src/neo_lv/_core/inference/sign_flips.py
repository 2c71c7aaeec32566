"""A band for all bins at once, and a test, from flipping the signs of whole samples.

If nothing changes, a sample's departure from its baseline is as likely to have the other sign. The
largest t over the bins, under such flips, is what chance gives.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, generator, ratio

FEWEST_SAMPLES = 6  # With fewer, no flip is rare enough to reach 5%.
# A step of rate bends a rescaled course by about this much, alike in all samples.
ERROR_OF_METHOD = 0.003
_MOST_FLIPS = 2048
_FLIPS_AT_ONCE = 128


class Band(NamedTuple):
    """One value per bin."""

    mean: Floats
    low: Floats
    high: Floats
    p_values: Floats
    n_samples: np.ndarray


def flipped(samples: Floats, confidence_level: float) -> Band:
    """`samples` is samples x bins, with NaN where a sample has no value."""
    n = np.sum(~np.isnan(samples), axis=0)
    samples = np.nan_to_num(samples)
    mean = ratio(samples.sum(axis=0), n)
    squares = (samples**2).sum(axis=0)

    def errors(means: Floats) -> Floats:
        return np.sqrt(ratio(np.maximum(squares - n * means**2, 0), n * (n - 1)))

    is_tested = (n >= FEWEST_SAMPLES) & (errors(mean) > 1e-9)
    if not is_tested.any():
        return Band(mean, *np.full((3, len(n)), np.nan), n)  # type: ignore[call-arg, arg-type]
    signs, largest = _signs(len(samples)), []
    for first in range(0, len(signs), _FLIPS_AT_ONCE):
        means = ratio(signs[first : first + _FLIPS_AT_ONCE] @ samples, n)
        largest.append(
            np.max(
                np.abs(means) / np.maximum(errors(means), 1e-300),
                axis=1,
                where=is_tested,
                initial=0,
            )
        )
    by_chance = np.sort(np.concatenate(largest))

    error = np.where(is_tested, np.hypot(errors(mean), ERROR_OF_METHOD), np.nan)
    n_smaller = by_chance.searchsorted(np.abs(mean) / error * (1 - 1e-9))
    p_values = np.where(is_tested, 1 - n_smaller / len(by_chance), np.nan)
    reach = error * by_chance[-1 - int((1 - confidence_level) * len(by_chance))]
    return Band(mean, mean - reach, mean + reach, p_values, n)


def _signs(n_samples: int) -> Floats:
    """The first row flips none. A row and its opposite give the same t, so one of them will do."""
    if 2 ** (n_samples - 1) <= _MOST_FLIPS:
        is_flipped = np.arange(2 ** (n_samples - 1))[:, None] >> np.arange(n_samples) & 1
    else:
        is_flipped = generator(None).integers(0, 2, (_MOST_FLIPS, n_samples))
        is_flipped[0] = 0
    return 1.0 - 2 * is_flipped
