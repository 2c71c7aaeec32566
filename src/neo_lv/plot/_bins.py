"""Bins for a histogram."""

import numpy as np

from neo_lv._core.arrays import Floats

_FEWEST_BINS, _MOST_BINS = 8, 60


def bin_edges(values: Floats, widest: float = np.inf, n_groups: int = 1) -> Floats:
    """Round edges that hold every finite value, about as wide as Freedman and Diaconis advise."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.array([0.0, min(1.0, widest)])
    low, lower, upper, high = np.quantile(known, [0, 0.25, 0.75, 1])
    span = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0
    advised = 2 * (upper - lower) / (len(known) / n_groups) ** (1 / 3)
    rough = max(min(advised, span / _FEWEST_BINS, widest), span / _MOST_BINS)
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = steps[np.abs(np.log(steps / rough)).argmin()]
    if (known == known.round()).all():  # Narrower bins would leave gaps between counts.
        step = max(step, min(1, widest))
    edges = step * np.arange(np.floor(low / step), np.floor(high / step) + 2)
    edges[0], edges[-1] = min(edges[0], low), max(edges[-1], high)  # Against rounding.
    return edges
