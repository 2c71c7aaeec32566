"""Array types and the small helpers that all of the core shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Seed = int | np.random.Generator | None

# A time this close to an edge is on the edge. It is far below any sampling period, and far
# above the rounding error of float64 seconds, which is 7e-12 ten hours into a recording.
EDGE = 1e-9


def generator(rng: Seed) -> np.random.Generator:
    """The default is a fixed seed, so that the same input gives the same output."""
    return np.random.default_rng(0 if rng is None else rng)


def ranges(starts: Ints, stops: Ints) -> Ints:
    """All of `range(start, stop)`, for each start and stop, end to end."""
    lengths = np.maximum(stops - starts, 0)
    offsets = np.cumsum(lengths) - lengths
    return np.repeat(starts - offsets, lengths) + np.arange(lengths.sum())


def ratio(numerator: Any, denominator: Any) -> Floats:
    """The quotient, or NaN where there is nothing to divide by."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def correlation(x: Floats, y: Floats) -> float:
    """Pearson's r over the places where both are finite; NaN if that is undefined."""
    both = np.isfinite(x) & np.isfinite(y)
    if both.sum() < 3:
        return np.nan
    dx, dy = x[both] - x[both].mean(), y[both] - y[both].mean()
    return float(ratio((dx * dy).sum(), np.sqrt((dx * dx).sum() * (dy * dy).sum())))
