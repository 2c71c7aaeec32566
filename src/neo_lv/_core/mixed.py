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

    best = optimize.minimize_scalar(lambda r: fit(r)[0], bounds=(-8, 16), options={"xatol": 1e-9})
    _, weights, estimates, covariance = fit(best.x)
    moments = [design.T * (weights**2 * part) @ design for part in parts]
    seconds = np.array([[design.T * (weights**3 * a * b) @ design for b in parts] for a in parts])
    products = np.array([[a @ covariance @ b for b in moments] for a in moments])
    information = (weights**2 * parts) @ parts.T
    information += np.einsum("ij,abji->ab", covariance, products - 2 * seconds)
    uncertainty = 2 * linalg.pinv(information, rtol=1e-13)
    # The weights are estimates too. Kenward and Roger (1997) say what that adds; 0 if balanced.
    added = covariance @ np.einsum("ab,abij->ij", uncertainty, seconds - products) @ covariance
    widened = covariance + 2 * added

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
