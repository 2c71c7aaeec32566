"""Confidence intervals, and a test of change, with trials as the independent samples."""

from collections.abc import Callable

import numpy as np
from scipy import special

from neo_lv._core.arrays import Floats, ratio

MIN_TRIALS_TO_TEST = 5


def estimate(
    parts: Floats, estimator: Callable[[Floats], Floats], confidence_level: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Per bin: the value, its interval, and the corrected p that it is the whole window's value.

    `parts` is sums x trials x bins, with a count as its first sum, and `estimator` turns such
    sums into a value. The measures are positive and skewed, so the work is on their logarithm.
    """
    totals = parts.sum(axis=1, keepdims=True)
    values = estimator(totals)[0]
    n_trials = (parts[0] > 0).sum(axis=0)
    degrees = np.where(n_trials > 1, n_trials - 1, np.nan)
    with np.errstate(all="ignore"):
        influence = _influence(parts, totals, estimator)
        error = _standard_error(influence, n_trials)
        reach = np.exp(special.stdtrit(degrees, (1 + confidence_level) / 2) * error)
        reach[(values == 0) & (n_trials > 1)] = 1

        window, window_total = parts.sum(axis=2, keepdims=True), totals.sum(axis=2, keepdims=True)
        departure = np.log(values / estimator(window_total)[0])
        error = _standard_error(influence - _influence(window, window_total, estimator), n_trials)
        # A bin whose error happens to come out small would raise false alarms. If nothing changes,
        # all bins have one variance per count, so no bin's error is taken to be below that.
        counts = np.where(np.isfinite(error), totals[0, 0], 0)
        per_count = np.nansum(error**2 * counts**2) / counts.sum()
        error = np.maximum(error, np.sqrt(per_count / counts))
        p_values = 2 * special.stdtr(degrees, -np.abs(ratio(departure, error)))
        p_values[(n_trials < MIN_TRIALS_TO_TEST) | ~(values > 1e-12)] = np.nan
        p_values = np.minimum(p_values * np.sum(~np.isnan(p_values)), 1)  # Bonferroni.
        return values, values / reach, values * reach, p_values


def _influence(parts: Floats, totals: Floats, estimator: Callable[[Floats], Floats]) -> Floats:
    """How much leaving out each trial changes the value, relative to the value."""
    return estimator(totals - parts) / estimator(totals) - 1


def _standard_error(influence: Floats, n_trials: np.ndarray) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", influence, influence) * ratio(n_trials - 1, n_trials))
