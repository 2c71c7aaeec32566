"""An estimate with its error, and the p-values of several."""

from typing import NamedTuple

import numpy as np
from scipy import special

from neo_lv._core.arrays import Floats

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
