"""Do groups differ, when animals do? A linear model with a random level for each sample.

The observations are the means of each sample's groups. It is fitted by restricted maximum
likelihood, with Kenward and Roger's covariance and Satterthwaite's degrees of freedom. So where
each sample gives one group it is the one-way ANOVA of the samples' means, and where each gives all
it is the repeated-measures ANOVA.
statsmodels fits such models too, but tests them as if the samples were many.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, stats

from neo_lv._core.arrays import Floats, Ints


class Comparison(NamedTuple):
    f: float
    denominator_df: float
    p_value: float
    estimates: Floats  # Of each group, as are the limits of their 95% intervals.
    ci_low: Floats
    ci_high: Floats


def compare(means: Floats, groups: Ints, samples: Ints) -> Comparison:
    y, design, sizes = _independent_rows(means, groups, samples)
    n_groups, parts = design.shape[1], np.stack([np.ones(len(y)), sizes])

    def fit(log_ratio: float) -> tuple[float, Floats, Floats, Floats]:
        """The deviance, the weights, the groups' means and their covariance."""
        variances = 1 + np.expm1(log_ratio) * sizes / sizes.max()
        inverse = linalg.inv(design.T / variances @ design)
        estimates = inverse @ (design.T @ (y / variances))
        scale = ((y - design @ estimates) ** 2 / variances).sum() / (len(y) - n_groups) + 1e-300
        deviance = (len(y) - n_groups) * np.log(scale) + np.log(variances).sum()
        deviance -= np.linalg.slogdet(inverse)[1]
        return deviance, 1 / (scale * variances), estimates, scale * inverse

    # The ANOVA lets the samples' variance be negative. Unless each sample gives every group, that
    # would let the fit put all its trust in the few that give the most.
    bounds = -8 if (sizes[sizes > 0] == n_groups).all() else 0, 16
    within = design[sizes == 0]
    if len(within) <= np.linalg.matrix_rank(within, tol=1e-9) if len(within) else True:
        bounds = 0, 0  # Nothing tells the two variances apart, so the means count alike.
    best = optimize.minimize_scalar(lambda r: fit(r)[0], bounds=bounds, options={"xatol": 1e-9})
    _, weights, estimates, covariance = fit(best.x)
    moments = [design.T * (weights**2 * part) @ design for part in parts]
    uncertainty, added = _cost_of_estimating(weights, design, parts)
    widened = covariance + 2 * covariance @ added @ covariance

    def degrees(contrasts: Floats) -> Floats:
        leverage = contrasts @ covariance
        slopes = np.array([(leverage @ moment * leverage).sum(axis=1) for moment in moments])
        noise = np.einsum("ai,ab,bi->i", slopes, uncertainty, slopes)
        return (2 * (leverage * contrasts).sum(axis=1) ** 2 / noise).clip(1, len(y) - n_groups)

    differences = linalg.helmert(n_groups)
    variances, directions = linalg.eigh(differences @ widened @ differences.T)
    contrasts = directions.T @ differences
    f, df = np.mean((contrasts @ estimates) ** 2 / variances), stats.hmean(degrees(contrasts))
    reach = stats.t.ppf(0.975, degrees(np.eye(n_groups))) * np.sqrt(np.diag(widened))
    p_value = stats.f.sf(f, n_groups - 1, df)
    return Comparison(f, df, p_value, estimates, estimates - reach, estimates + reach)


def _cost_of_estimating(weights: Floats, design: Floats, parts: Floats) -> tuple[Floats, Floats]:
    """The covariance of the two variances, and what Kenward and Roger (1997) add for it.

    Weights can differ a millionfold, so both are built from squares, which stay positive.
    """
    whitened, shares = design * np.sqrt(weights)[:, None], weights * parts
    basis = linalg.orth(whitened)
    inner = np.array([basis.T * share @ basis for share in shares])
    information = shares * (1 - 2 * (basis**2).sum(axis=1)) @ shares.T
    information += np.einsum("aij,bij->ab", inner, inner)
    scale = np.outer(sizes := shares.max(axis=1), sizes)
    values, vectors = linalg.eigh(information / scale)
    root = (vectors / sizes[:, None])[:, values > 1e-12] * np.sqrt(2 / values[values > 1e-12])
    moved = (root.T @ shares)[:, :, None] * whitened
    left = moved - basis @ (basis.T @ moved)
    return root @ root.T, np.einsum("ani,anj->ij", left, left)


def _independent_rows(means: Floats, groups: Ints, samples: Ints) -> tuple[Floats, Floats, Floats]:
    """Each sample's means, rotated into their sum and their differences. Only the sum carries the
    sample's own level, as often as the third array says."""
    rows, sizes, order = [], [], np.argsort(samples, kind="stable")
    table = np.column_stack([means, groups[:, None] == np.arange(groups.max() + 1)])[order]
    for block in np.split(table, np.flatnonzero(np.diff(samples[order])) + 1):
        rows.append(linalg.helmert(len(block), full=True) @ block)
        sizes += [len(block)] + [0] * (len(block) - 1)
    rotated = np.concatenate(rows)
    return rotated[:, 0], rotated[:, 1:], np.array(sizes, float)
