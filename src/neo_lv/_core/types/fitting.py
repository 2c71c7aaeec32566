"""Fitting Gaussian mixtures by expectation-maximization.

Values `x` are sorted, and each counts `counts` times.
"""

import math
from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats

GAIN_PER_PARAMETER = 1.5  # AIC'. A component has three parameters.
MIN_SD = 0.05
_MAX_POINTS = 4096  # More values than this are fitted through a histogram this fine.


class Components(NamedTuple):
    """One value for each Gaussian. Several mixtures at once are mixtures x Gaussians."""

    means: Floats
    sds: Floats
    weights: Floats

    def rows(self, chosen: int | np.integer | np.ndarray) -> "Components":
        return Components(self.means[chosen], self.sds[chosen], self.weights[chosen])


def log_weighted(x: Floats, means: Floats, sds: Floats, weights: Floats) -> Floats:
    """The logarithm of each Gaussian's density times its weight."""
    return np.log(weights / (sds * math.sqrt(2 * math.pi))) - 0.5 * ((x - means) / sds) ** 2


def score(components: Components, x: Floats, counts: Floats) -> float:
    """The log likelihood."""
    return float(np.logaddexp.reduce(log_weighted(x[:, None], *components), axis=-1) @ counts)


def best_fit(
    x: Floats,
    counts: Floats,
    random: np.random.Generator,
    max_components: int = 3,
    min_sd: float = MIN_SD,
) -> Components:
    """Add components while each gains what AIC' asks."""
    best = fit(x, counts, 1, min_sd, random)
    for k in range(2, min(max_components, len(x) // 2) + 1):
        richer = fit(x, counts, k, min_sd, random)
        if score(richer, x, counts) - score(best, x, counts) <= 3 * GAIN_PER_PARAMETER:
            break
        best = richer
    return best


def fit(
    x: Floats, counts: Floats, k: int, min_sd: float, random: np.random.Generator
) -> Components:
    """k components: a short race among many starts, then the best three to convergence."""
    if k == 1:
        mean = np.average(x, weights=counts)
        sd = np.average((x - mean) ** 2, weights=counts) ** 0.5
        return Components(np.array([mean]), np.array([max(sd, min_sd)]), np.ones(1))
    starts = _starts(x, k, min_sd, random)
    if len(x) > _MAX_POINTS:
        x, counts = _binned(x, counts)
    raced, scores = _climb(x, counts, starts, min_sd, n_steps=40)
    final, scores = _climb(x, counts, raced.rows(np.argsort(-scores)[:3]), min_sd, n_steps=2000)
    return final.rows(scores.argmax())


def refitted(components: Components, x: Floats, counts: Floats) -> list[Components]:
    """For each row of counts, the best fit that is nearest to these components."""
    starts = Components(*(np.tile(values, (len(counts), 1)) for values in components))
    fits, _ = _climb(x, counts[:, None], starts, MIN_SD, n_steps=100)
    return [fits.rows(row) for row in range(len(counts))]


def _starts(x: Floats, k: int, min_sd: float, random: np.random.Generator) -> Components:
    at_quantiles = np.quantile(x, (np.arange(k) + 0.5) / k)
    at_values = random.choice(x, (10, k))
    anywhere = random.uniform(x[0], x[-1], (9, k))  # These find a small group far out.
    means = np.vstack([at_quantiles, at_values, anywhere])
    sds = np.maximum(x.std() * random.uniform(0.2, 1, means.shape), min_sd)
    return Components(means, sds, np.full_like(means, 1 / k))


def _binned(x: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The mean value and the count of each bin that is not empty."""
    totals, _ = np.histogram(x, _MAX_POINTS, weights=x * counts)
    counts, _ = np.histogram(x, _MAX_POINTS, weights=counts)
    is_filled = counts > 0
    return totals[is_filled] / counts[is_filled], counts[is_filled]


def _climb(
    x: Floats, counts: Floats, starts: Components, min_sd: float, n_steps: int
) -> tuple[Components, Floats]:
    """Improve several mixtures at once, and give their log likelihoods too."""
    # Arrays are mixtures x Gaussians x values.
    means, sds, weights = (values[..., None] for values in starts)
    total = counts.sum(axis=-1, keepdims=True)
    scores = np.full(len(means), -np.inf)
    for _ in range(n_steps):
        parts = np.exp(log_weighted(x, means, sds, weights)) + 1e-300
        density = parts.sum(axis=1, keepdims=True)
        previous = scores
        scores = (np.log(density) * counts).sum(axis=(1, 2))
        if (scores - previous).max() < 1e-8 * total.max():
            break
        # Expectation: share each value out among the Gaussians.
        shares = parts * (counts / density)
        # Maximization: each Gaussian takes on the moments of its shares.
        mass = shares.sum(axis=-1, keepdims=True) + 1e-30
        means = (shares * x).sum(axis=-1, keepdims=True) / mass
        variances = (shares * (x - means) ** 2).sum(axis=-1, keepdims=True) / mass
        sds = np.maximum(np.sqrt(variances), min_sd)
        weights = mass / total
    return Components(means[..., 0], sds[..., 0], weights[..., 0]), scores
