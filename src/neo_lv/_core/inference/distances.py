"""How far apart histograms are, and a map of that (Shinomoto et al. 2009)."""

import numpy as np
from scipy import optimize
from scipy.spatial.distance import pdist, squareform

from neo_lv._core.arrays import Floats, Ints

N_PERMUTATIONS = 999


def beyond_chance(first: Ints, second: Ints, random: np.random.Generator) -> tuple[float, float]:
    """The Hellinger distance of two histograms, less what permuted labels give; and its p."""
    both = first + second
    first, both = first[both > 0], both[both > 0]
    drawn = np.r_[
        first[None], random.multivariate_hypergeometric(both, first.sum(), N_PERMUTATIONS)
    ]
    overlap = np.sqrt(drawn * (both - drawn) / (first.sum() * second.sum())).sum(axis=1)
    distances = np.sqrt((1 - overlap).clip(0))
    p_value = np.mean(distances >= distances[0] - 1e-9)
    return max(distances[0] - distances[1:].mean(), 0.0), float(p_value)


def plane_map(distances: Floats) -> Floats:
    """Points whose distances keep the order of these as well as two dimensions allow.

    Kruskal's non-metric scaling, by majorization from the classical solution.
    """
    n, wanted = len(distances), squareform(distances)
    centring = np.eye(n) - 1 / n
    spreads, axes = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    points = axes[:, :-3:-1] * np.sqrt(spreads[:-3:-1].clip(0))
    for _ in range(300 if wanted.any() else 0):
        found = pdist(points)
        order, targets = np.lexsort([found, wanted]), np.empty(len(found))
        targets[order] = optimize.isotonic_regression(found[order]).x
        if ((found - targets) ** 2).sum() < 1e-4 * (found**2).sum():
            break  # Few points fit any order, and going on would let them collapse.
        targets *= np.linalg.norm(wanted) / np.linalg.norm(targets)
        pulls = squareform(targets / np.maximum(found, 1e-12))
        points = (pulls.sum(axis=1)[:, None] * points - pulls @ points) / n
    return points * np.where(points[np.abs(points).argmax(axis=0), [0, 1]] < 0, -1, 1)
