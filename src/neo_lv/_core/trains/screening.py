"""Faults that only a whole train shows: spikes counted twice, and a hole in the recording."""

import math

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints
from neo_lv._plumbing.compiled import kernel

Limits = tuple[float, float]
# The intervals above 0, and under each of `LIMITS`; and whether one is a hole in the recording.
Tally = tuple[int, int, int, bool]

_TOO_SOON = 0.0006  # No neuron fires again so soon.
_SOON = 0.0015
LIMITS = (_TOO_SOON - EDGE, _SOON - EDGE)
_LEAST_SHARE = 0.002
# Of the intervals under _SOON, a Poisson train has 0.4 under _TOO_SOON, and one of shape 0.3 has
# 0.76. Requiring more than this keeps every smooth distribution of intervals from the flag.
_INNOCENT_SHARE = 0.8
_ALPHA = 0.001


def is_tidy(n_intervals: float, tally: Tally) -> bool:
    """Whether the times rise throughout, and earn no flag."""
    n_rising, n_too_soon, n_soon, has_hole = tally
    if n_rising != n_intervals or has_hole:
        return False
    return not is_doubled(n_intervals, n_too_soon, n_soon)


def is_doubled(n_intervals: float, n_too_soon: float, n_soon: float) -> bool:
    """Whether the shortest intervals are many, and pile up as no smooth distribution's do."""
    if n_too_soon <= max(_LEAST_SHARE * n_intervals, _INNOCENT_SHARE * n_soon):
        return False
    return bool(_binomial_tail(int(n_too_soon), int(n_soon), _INNOCENT_SHARE) < _ALPHA)


def _binomial_tail(k: int, n: int, p: float) -> float:
    """P(at least k), for k above the mean. Importing SciPy would take longer than a whole file."""
    ways = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    further = np.arange(k, n)
    steps = np.cumprod((n - further) / (further + 1) * p / (1 - p))
    return math.exp(ways + k * math.log(p) + (n - k) * math.log(1 - p)) * (1 + steps.sum())


@kernel()
def thin(times: Floats, bounds: Ints, least: float, kept: Floats, kept_bounds: Ints) -> None:
    """Drop each spike that comes at most `least` after the last one kept in its run."""
    n_kept = kept_bounds[0] = 0
    for run in range(len(bounds) - 1):
        last = -np.inf
        for t in times[bounds[run] : bounds[run + 1]]:
            if t - last > least + EDGE:
                kept[n_kept] = last = t
                n_kept += 1
        kept_bounds[run + 1] = n_kept
