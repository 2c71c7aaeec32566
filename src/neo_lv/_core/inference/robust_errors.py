"""Errors from how the samples differ, which hold even if the model of their variances is wrong.

With animals as the samples they are Bell and McCaffrey's cluster-robust errors (CR2), and with
units Welch's. A contrast is a row of weights for the coefficients.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from neo_lv._core.arrays import Bools, Floats, Ints
from neo_lv._core.inference.estimates import Estimate
from neo_lv._core.inference.mixed_model import Fit


class _Influences(NamedTuple):
    """Each animal's part in some contrasts, which the model takes for independent and alike.

    If the model is right, the influences of animals i and j have the covariance `own[i]` if i is j,
    less reach[i]' reach[j].
    """

    observed: Floats  # Animals x contrasts.
    own: Floats
    reach: Floats

    def of(self, animals: Bools) -> "_Influences":
        return _Influences(*(field[animals] for field in self))

    def covariance(self) -> Floats:
        return self.observed.T @ self.observed

    def df(self) -> float:
        """From how much that covariance would itself vary if the model were right."""
        with_itself = self.reach.transpose(0, 2, 1) @ self.reach
        crossed = np.tensordot(self.reach, self.reach, (0, 0))
        variation = np.einsum("psqt,ptqs->", crossed, crossed) + (crossed**2).sum()
        variation += _spread(self.own - with_itself) - _spread(with_itself)
        n = self.observed.shape[1]
        expected = np.einsum("ann->", self.own - with_itself) / n
        return n * (n + 1) * expected**2 / variation if variation > 0 else np.nan


class AcrossSamples:
    """An animal pulls the fit towards itself, so its residuals are too small. CR2 undoes that."""

    def __init__(self, fit: Fit) -> None:
        self.coefficients = fit.coefficients
        self._informs = np.diagonal(fit.information, axis1=1, axis2=2) > 0
        # In these coordinates the animals' shares of the information add up to the identity.
        self._whitening = np.linalg.inv(np.linalg.cholesky(fit.information.sum(axis=0)))
        self._leverage = self._whitening @ fit.information @ self._whitening.T
        shares, directions = np.linalg.eigh(self._leverage)
        # What one animal alone decides leaves no residual to learn from.
        gains = np.where(shares < 1 - 1e-8, 1 / np.sqrt(np.maximum(1 - shares, 1e-8)), 0)
        self._correction = directions * gains[:, None, :] @ directions.transpose(0, 2, 1)
        self._scores = fit.scores @ self._whitening.T

    def estimate(self, contrast: Floats) -> Estimate:
        influences = self._influences(contrast[None])
        df = influences.df()
        has_group = self._informs[:, contrast != 0]
        kinds = has_group @ 2 ** np.arange(has_group.shape[1])
        if np.ptp(kinds):
            df = min(df, _welch_df([influences.of(kinds == kind) for kind in np.unique(kinds)]))
        error = np.sqrt(influences.covariance().item())
        return Estimate(float(contrast @ self.coefficients), error, df)

    def joint_test(self, contrasts: Floats) -> tuple[float, float, float]:
        """F, its denominator's degrees of freedom, and p, for all contrasts being zero.

        This is Pustejovsky and Tipton's approximate Hotelling test. NaN if samples are too few.
        """
        n = len(contrasts)
        basis = linalg.orth(self._whitening @ contrasts.T)
        alike = linalg.solve_triangular(self._whitening, basis, lower=True).T
        influences = self._influences(alike)
        covariance = influences.covariance()
        df = influences.df() if n > 1 else self.estimate(contrasts[0]).df
        denominator = df - n + 1
        if not denominator > 1 - 1e-6 or np.linalg.matrix_rank(covariance) < n:
            return np.nan, np.nan, np.nan
        values = alike @ self.coefficients
        f = float(values @ np.linalg.solve(covariance, values)) * denominator / (df * n)
        return f, denominator, special.fdtrc(n, denominator, f)

    def _influences(self, contrasts: Floats) -> _Influences:
        corrected = self._correction @ (self._whitening @ contrasts.T)  # Animals x columns x n.
        reach = self._leverage @ corrected
        observed = np.einsum("ap,apn->an", self._scores, corrected)
        return _Influences(observed, corrected.transpose(0, 2, 1) @ reach, reach)


def _welch_df(kinds: list[_Influences]) -> float:
    """For animals of several kinds: those with one group of a contrast, the other, or both.

    The model takes all to vary alike. If one kind is seen to give most of the error, then only its
    animals count. This is Welch's formula of 1947, which allows for the noise in each variance.
    """
    variances = np.array([kind.covariance().item() for kind in kinds])
    degrees = np.array([kind.df() for kind in kinds])
    uncertainty = np.nansum(variances**2 / (degrees + 2))
    return max(variances.sum() ** 2 / uncertainty - 2, 1) if uncertainty else np.inf


def _spread(matrices: Floats) -> float:
    """Over the matrices P, the sum of tr(P P) + tr(P)^2."""
    return np.einsum("ast,ats->", matrices, matrices) + (np.einsum("ann->a", matrices) ** 2).sum()


class AcrossUnits:
    """Least squares, in which each group has its own variance."""

    def __init__(self, values: Floats, covariates: Floats, groups: Ints) -> None:
        self._groups = groups
        self._sizes = np.bincount(groups)
        self._centres = _group_means(covariates, groups)
        self._deviations = covariates - self._centres[groups]
        self._slope_weights = np.linalg.pinv(self._deviations)
        slopes = self._slope_weights @ values
        means = np.bincount(groups, values) / self._sizes
        self.coefficients = np.r_[means - self._centres @ slopes, slopes]
        residuals = values - means[groups] - self._deviations @ slopes
        leverage = 1 / self._sizes[groups] + (self._deviations * self._slope_weights.T).sum(axis=1)
        self._variances = residuals**2 / np.maximum(1 - leverage, 1e-8)

    def weights(self, contrast: Floats) -> Floats:
        """What each unit's value counts in the estimate."""
        of_groups = contrast[: len(self._sizes)]
        of_slopes = contrast[len(self._sizes) :] - of_groups @ self._centres
        return (of_groups / self._sizes)[self._groups] + of_slopes @ self._slope_weights

    def estimate(self, contrast: Floats) -> Estimate:
        squares = self.weights(contrast) ** 2
        variances = np.bincount(self._groups, squares * self._variances)
        is_used = variances > 0
        # Where a few units carry the estimate, as in an extrapolation, only they count.
        totals = np.bincount(self._groups, squares)[is_used]
        n_counting = totals**2 / np.bincount(self._groups, squares**2)[is_used]
        uncertainty = (variances[is_used] ** 2 / np.maximum(n_counting - 1, 1)).sum()
        df = variances.sum() ** 2 / uncertainty if is_used.any() else np.nan
        return Estimate(contrast @ self.coefficients, np.sqrt(variances.sum()), df)


def _group_means(columns: Floats, groups: Ints) -> Floats:
    sums = np.zeros((groups.max() + 1, columns.shape[1]))
    np.add.at(sums, groups, columns)
    return sums / np.bincount(groups)[:, None]
