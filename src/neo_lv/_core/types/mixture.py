"""Gaussian mixtures in one dimension: the model, and fitting it."""

import json
import math
import os
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neo_lv._core.arrays import Floats, Seed, generator
from neo_lv._errors import FileError, InputError, MissingFileError, check_choice, check_count

PUBLISHED = {
    "medial frontal": ((0.38, 0.81), (0.13, 0.16), (0.57, 0.43)),
    "prefrontal": ((0.58, 0.83), (0.09, 0.14), (0.27, 0.73)),
    "area TE": ((0.98, 1.56), (0.21, 0.22), (0.45, 0.55)),
}
GAIN_PER_PARAMETER = 1.5  # AIC'. A component has three parameters.
MIN_SD = 0.05
_MAX_COMPONENTS = 10
_MAX_MODEL_BYTES = 2**20
_MAX_POINTS = 4096  # More values than this are fitted through a histogram this fine.

_erfc = np.vectorize(math.erfc, otypes=[np.float64])


def normal_cdf(z: ArrayLike) -> Floats:
    """Importing SciPy for this one function would take longer than typing a whole file."""
    return 0.5 * _erfc(-np.asarray(z) / math.sqrt(2))


@dataclass(frozen=True, init=False, eq=False)
class Mixture:
    """A mixture of Gaussians, with components sorted by mean and weights that sum to 1.

    Shinomoto, Shima & Tanji (2003), Appendix C.

    >>> model = Mixture([0.38, 0.81], [0.13, 0.16], [0.57, 0.43])
    >>> model.cutoffs.round(3), round(model.misclassification, 3)
    (array([0.596]), 0.066)
    """

    means: Floats
    sds: Floats
    weights: Floats

    def __init__(self, means: ArrayLike, sds: ArrayLike, weights: ArrayLike) -> None:
        try:
            table = np.array([np.atleast_1d(x) for x in (means, sds, weights)], np.float64)
        except (ValueError, TypeError, OverflowError):
            table = np.empty(0)
        if (
            table.ndim != 2
            or not 0 < table.shape[1] <= _MAX_COMPONENTS
            or not ((np.abs(table) < 1e50).all() and (table[1:] > 1e-50).all())
        ):
            raise InputError(
                f"A mixture needs equally many (1 to {_MAX_COMPONENTS}) finite means, positive "
                f"sds and positive weights; got {means!r:.80}, {sds!r:.80} and {weights!r:.80}."
            )
        table = table[:, np.argsort(table[0], kind="stable")]
        if not math.isclose(table[2].sum(), 1, rel_tol=1e-12):  # Else a round trip would drift.
            table[2] /= table[2].sum()
        table.flags.writeable = False
        for name, values in zip(("means", "sds", "weights"), table, strict=True):
            object.__setattr__(self, name, values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mixture) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        parts = (f"{name}={np.round(x, 3).tolist()}" for name, x in self.to_dict().items())
        return f"Mixture({', '.join(parts)})"

    @classmethod
    def published(cls, name: str) -> "Mixture":
        """A fit from the papers: ``"medial frontal"``, ``"prefrontal"`` or ``"area TE"``."""
        check_choice("The name of a published fit", name, PUBLISHED)
        return cls(*PUBLISHED[name])

    @property
    def n_components(self) -> int:
        """The number of Gaussians."""
        return len(self.means)

    @property
    def cutoffs(self) -> Floats:
        """Where each weighted density gives way to the next; infinite if the two never meet."""
        return np.array([self._meeting(i, j) for i, j in pairwise(range(self.n_components))])

    @property
    def misclassification(self) -> float:
        """The weighted area on the wrong sides of the cutoffs, as a fraction."""
        edges = np.maximum.accumulate(np.r_[-np.inf, self.cutoffs, np.inf])
        below = normal_cdf((edges[:-1] - self.means) / self.sds)
        above = normal_cdf((self.means - edges[1:]) / self.sds)
        return float(self.weights @ (below + above))

    @property
    def n_peaks(self) -> int:
        """The peaks of the density. Two components can well add up to one skewed peak."""
        return 1 + len(dips(self))

    def density(self, values: ArrayLike) -> Floats:
        """The probability density at each value."""
        return np.exp(self._log_parts(values)).sum(axis=-1)

    def log_likelihood(self, values: ArrayLike) -> float:
        """The log likelihood of the values that are not NaN."""
        x = np.ravel(np.asarray(values, np.float64))
        return float(np.logaddexp.reduce(self._log_parts(x[~np.isnan(x)]), axis=-1).sum())

    def posteriors(self, values: ArrayLike) -> Floats:
        """The probability that each value came from each component: values x components."""
        parts = self._log_parts(values)
        shares = np.exp(parts - parts.max(axis=-1, keepdims=True))
        return shares / shares.sum(axis=-1, keepdims=True)

    def to_dict(self) -> dict[str, list[float]]:
        """Plain lists, such that ``Mixture(**model.to_dict()) == model``."""
        return {name: getattr(self, name).tolist() for name in ("means", "sds", "weights")}

    def save(self, path: str | os.PathLike) -> None:
        """Write the model as JSON, for `load` or ``neo-lv annotate --model``."""
        try:
            Path(path).write_text(json.dumps({"format": 1, **self.to_dict()}, indent=2) + "\n")
        except OSError as error:
            raise FileError(f"{path}: cannot save the model ({error.strerror}).") from error

    @classmethod
    def load(cls, path: str | os.PathLike) -> "Mixture":
        """Read a model that `save` wrote."""
        try:
            with open(path, "rb") as file:
                saved = json.loads(file.read(_MAX_MODEL_BYTES))
            if saved.get("format", 1) != 1:
                raise ValueError(f"format {saved['format']!r:.20} needs a newer neo_lv")
            return cls(saved["means"], saved["sds"], saved["weights"])
        except OSError as error:
            kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
            raise kind(f"{path}: cannot read the model ({error.strerror}).") from error
        except (ValueError, KeyError, AttributeError, RecursionError) as error:
            raise InputError(
                f"{path} is not a saved mixture ({type(error).__name__}: {error}). Expected JSON "
                "with lists of means, sds and weights, as Mixture.save writes it."
            ) from error

    def _log_parts(self, values: ArrayLike) -> Floats:
        x = np.asarray(values, np.float64)[..., None]
        return _log_weighted(x, self.means, self.sds, self.weights)

    def _meeting(self, i: int, j: int) -> float:
        """The root at which log(density i / density j), a parabola in x, falls through zero."""
        distance = self.means[j] - self.means[i]
        sharp_i, sharp_j = self.sds[[i, j]] ** -2.0
        odds = math.log(self.weights[i] * self.sds[j] / (self.weights[j] * self.sds[i]))
        a, b, c = (sharp_j - sharp_i) / 2, -sharp_j * distance, odds + sharp_j * distance**2 / 2
        discriminant = b * b - 4 * a * c
        if discriminant <= 0:
            return math.copysign(math.inf, c)
        return float(self.means[i] + 2 * c / (math.sqrt(discriminant) - b))


def dips(mixture: Mixture) -> Floats:
    """Where the density has a local minimum. All of them lie between the outer means."""
    x = np.unique([np.linspace(*pair, 1001) for pair in pairwise(mixture.means)])
    slope = (mixture.posteriors(x) * (mixture.means - x[:, None]) / mixture.sds**2).sum(axis=1)
    return x[1:][(slope[:-1] < 0) & (slope[1:] >= 0)]


def fit_mixture(
    values: ArrayLike,
    n_components: int | None = None,
    *,
    max_components: int = 3,
    min_sd: float = MIN_SD,
    rng: Seed = None,
) -> Mixture:
    """Fit a Gaussian mixture by maximum likelihood, from many starts.

    Parameters
    ----------
    values
        Usually the LV of each unit. NaN is left out.
    n_components
        If None, components are added while each gains over 4.5 in log likelihood: the AIC'
        rule of Shinomoto, Shima & Tanji (2003), Appendix C.
    max_components
        Where that search stops.
    min_sd
        A floor that keeps a component from collapsing onto a few values. The default suits LV.
    rng
        A seed or generator for the starts.

    Examples
    --------
    >>> values = np.random.default_rng(1).normal([0.4, 1.0], 0.1, (500, 2)).ravel()
    >>> fit_mixture(values).means.round(1)
    array([0.4, 1. ])
    """
    x = _fit_values(values)
    if n_components is not None:
        check_count("n_components", n_components, 1, _MAX_COMPONENTS)
    check_count("max_components", max_components, 1, _MAX_COMPONENTS)
    if not min_sd > 0:
        raise InputError(f"min_sd must be above 0; got {min_sd!r}.")
    if len(x) < (needed := 2 * (n_components or 1)):
        raise InputError(
            f"The fit needs at least {needed} values that are not NaN; got {len(x)}. "
            "Pool more units, or use Mixture.published."
        )
    if n_components is not None:
        return _fit(x, np.ones(len(x)), n_components, min_sd, generator(rng))
    return best_mixture(x, np.ones(len(x)), generator(rng), max_components, min_sd)


def best_mixture(
    x: Floats,
    counts: Floats,
    random: np.random.Generator,
    max_components: int = 3,
    min_sd: float = MIN_SD,
) -> Mixture:
    """The choice by AIC', for sorted values that each count so many times."""
    best = _fit(x, counts, 1, min_sd, random)
    for k in range(2, min(max_components, len(x) // 2) + 1):
        richer = _fit(x, counts, k, min_sd, random)
        if score(richer, x, counts) - score(best, x, counts) <= 3 * GAIN_PER_PARAMETER:
            break
        best = richer
    return best


def score(mixture: Mixture, x: Floats, counts: Floats) -> float:
    return float(np.logaddexp.reduce(mixture._log_parts(x), axis=-1) @ counts)


def refitted(mixture: Mixture, x: Floats, counts: Floats) -> list[Mixture]:
    """The nearest best fit to each row of counts."""
    start = np.array([mixture.means, mixture.sds, mixture.weights])[:, None, :, None]
    models, _ = _climb(x, counts[:, None], start.repeat(len(counts), axis=1), MIN_SD, 100)
    return [Mixture(*model) for model in models[..., 0].swapaxes(0, 1)]


def _fit_values(values: ArrayLike) -> Floats:
    try:
        x = np.asarray(values, np.float64)
    except (ValueError, TypeError) as error:
        raise InputError(f"values must be numbers, such as table['lv'] ({error}).") from error
    if x.squeeze().ndim > 1 or np.isinf(x).any():
        raise InputError("values must be one column of finite numbers or NaN, such as table['lv'].")
    return np.sort(x[~np.isnan(x)])  # Sorted, so that the order of the units cannot matter.


def _log_weighted(x: Any, means: Floats, sds: Floats, weights: Floats) -> Floats:
    return np.log(weights / (sds * math.sqrt(2 * math.pi))) - 0.5 * ((x - means) / sds) ** 2


def _fit(x: Floats, counts: Floats, k: int, min_sd: float, random: np.random.Generator) -> Mixture:
    """Expectation-maximization: a short race among many starts, then the best to convergence."""
    if k == 1:
        mean = np.average(x, weights=counts)
        return Mixture(mean, max(np.average((x - mean) ** 2, weights=counts) ** 0.5, min_sd), 1)
    means = np.vstack(
        [
            np.quantile(x, (np.arange(k) + 0.5) / k),
            random.choice(x, (10, k)),
            random.uniform(x[0], x[-1], (9, k)),  # These find a small group far out.
        ]
    )
    sds = np.maximum(x.std() * random.uniform(0.2, 1, means.shape), min_sd)
    starts = np.stack([means, sds, np.full_like(means, 1 / k)])[..., None]
    if len(x) > _MAX_POINTS:
        totals, _ = np.histogram(x, _MAX_POINTS, weights=x * counts)
        counts, _ = np.histogram(x, _MAX_POINTS, weights=counts)
        x, counts = totals[counts > 0] / counts[counts > 0], counts[counts > 0]
    raced, scores = _climb(x, counts, starts, min_sd, 40)
    final, scores = _climb(x, counts, raced[:, np.argsort(-scores)[:3]], min_sd, 2000)
    return Mixture(*final[:, scores.argmax(), :, 0])


def _climb(
    x: Floats, counts: Floats, models: Floats, min_sd: float, n_steps: int
) -> tuple[Floats, Floats]:
    """Improve models (means, sds, weights) x starts x components x 1; give their scores too."""
    means, sds, weights = models
    scores, total = np.full(len(means), -np.inf), counts.sum(axis=-1, keepdims=True)
    for _ in range(n_steps):
        parts = np.exp(_log_weighted(x, means, sds, weights)) + 1e-300
        density = parts.sum(axis=1, keepdims=True)
        previous, scores = scores, (np.log(density) * counts).sum(axis=(1, 2))
        if (scores - previous).max() < 1e-8 * total.max():
            break
        shares = parts * (counts / density)
        mass = shares.sum(axis=-1, keepdims=True) + 1e-30
        means = (shares * x).sum(axis=-1, keepdims=True) / mass
        variances = (shares * (x - means) ** 2).sum(axis=-1, keepdims=True) / mass
        sds, weights = np.maximum(np.sqrt(variances), min_sd), mass / total
    return np.stack([means, sds, weights]), scores
