"""Bins for a histogram."""

from collections.abc import Sequence

import numpy as np

from neo_lv._core.arrays import Floats

_FEWEST_BINS, _MOST_BINS = 8, 60


def bin_edges(values: Floats, n_groups: int = 1) -> Floats:
    """Round edges that hold every finite value, about as wide as Freedman and Diaconis advise."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.array([0.0, 1.0])
    low, lower, upper, high = np.quantile(known, [0, 0.25, 0.75, 1])
    span = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0
    advised = 2 * (upper - lower) / (len(known) / n_groups) ** (1 / 3)
    rough = max(min(advised, span / _FEWEST_BINS), span / _MOST_BINS)
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = steps[np.abs(np.log(steps / rough)).argmin()]
    if (known == known.round()).all():  # Narrower bins would leave gaps between counts.
        step = max(step, 1)
    edges = step * np.arange(np.floor(low / step), np.floor(high / step) + 2)
    edges[0], edges[-1] = min(edges[0], low), max(edges[-1], high)  # Against rounding.
    return edges


def edges_at(cutoffs: Sequence[float], values: Floats, step: float) -> Floats:
    """Equal bins of about this width, of which none straddles the first or the last cutoff."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 1)
    first, last = min(cutoffs, default=0), max(cutoffs, default=0)
    if last > first:
        step = (last - first) / max(round((last - first) / step), 1)
    anchor = first + 1e-12  # A unit on a cutoff has the type below it.
    numbers = np.arange(np.floor((low - anchor) / step), np.floor((high - anchor) / step) + 2)
    edges = anchor + step * numbers
    edges[0], edges[-1] = min(edges[0], low), max(edges[-1], high)  # Against rounding.
    return edges
