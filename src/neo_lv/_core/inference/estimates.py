"""An estimate with its error, and the p-values of several."""

from typing import NamedTuple

import numpy as np
from scipy import special

from neo_lv._core.arrays import Floats, Ints

LEVEL = 0.05
_ROUNDING = 1e-9  # An error this small says that the samples do not vary, not that they are sure.


class Estimate(NamedTuple):
    value: float = np.nan
    error: float = np.nan
    df: float = np.nan

    @property
    def has_error(self) -> bool:
        return bool(self.error > _ROUNDING * max(abs(self.value), 1e-3))

    @property
    def interval(self) -> tuple[float, float]:
        if not self.has_error:
            return np.nan, np.nan
        reach = special.stdtrit(self.df, 1 - LEVEL / 2) * self.error
        return self.value - reach, self.value + reach

    @property
    def p_value(self) -> float:
        """Against zero."""
        if not self.has_error:
            return np.nan
        return float(2 * special.stdtr(self.df, -abs(self.value) / self.error))


def holm(p_values: Floats) -> Floats:
    """Adjusted for their number by Holm's method. A NaN is no test."""
    tested = np.flatnonzero(~np.isnan(p_values))
    order = tested[np.argsort(p_values[tested])]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def no_surer_than_counts(found: Estimate, weights: Floats, n_true: np.ndarray, n: Ints) -> Estimate:
    """For a contrast of groups' shares. A group without a true unit shows no spread, yet is not
    known to have none. So the error is at least Agresti and Caffo's, for independent units."""
    shares = (n_true + 1) / (n + 2)
    least = np.sqrt((weights**2 * shares * (1 - shares) / (n + 2)).sum())
    df = found.df if found.df > 0 else n[weights != 0].min() - 1
    return Estimate(found.value, max(found.error, least), df)
