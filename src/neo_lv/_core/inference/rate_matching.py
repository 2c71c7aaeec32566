"""Allowing for the firing rate, which LV often follows, and seldom in a straight line."""

import numpy as np

from neo_lv._core.arrays import Floats, Ints

_KNOTS = (0.05, 0.35, 0.65, 0.95)  # Quantiles of the units' log rates.
_FEWEST_UNITS_TO_BEND = 20
_LEAST_OVERLAP = 0.25


def spline(log_rates: Floats, groups: Ints) -> Floats:
    """The columns of a natural cubic spline, each with a mean of 0; or of a line, for few units.

    Columns that the groups alone would explain are left out, and there may be none.
    """
    x = log_rates - log_rates.mean()
    knots = np.quantile(x, _KNOTS)
    columns = [x]
    if len(x) >= _FEWEST_UNITS_TO_BEND and np.diff(knots).min() > 1e-6:
        cubes = np.maximum(x[:, None] - knots, 0) ** 3
        bends = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
        columns += list((bends[:, :-1] - bends[:, -1:]).T)  # So it is straight beyond the knots.
    basis = np.column_stack(columns)
    basis -= basis.mean(axis=0)
    means = np.column_stack([np.bincount(groups, column) for column in basis.T])
    within = basis - (means / np.bincount(groups)[:, None])[groups]
    _, spreads, directions = np.linalg.svd(within, full_matrices=False)
    is_kept = spreads > 1e-6 * np.sqrt(len(x))
    return basis @ directions[is_kept].T / spreads[is_kept] * np.sqrt(len(x))


class Rates:
    """One group's rates."""

    def __init__(self, log_rates: Floats) -> None:
        self._sorted = np.sort(log_rates)
        self._low, self._high = np.quantile(log_rates, [0.05, 0.95])

    def hardly_overlap(self, other: "Rates") -> bool:
        return max(self._share_among(other), other._share_among(self)) < _LEAST_OVERLAP

    def _share_among(self, other: "Rates") -> float:
        n_below = self._sorted.searchsorted(other._low, "left")
        return (self._sorted.searchsorted(other._high, "right") - n_below) / len(self._sorted)
