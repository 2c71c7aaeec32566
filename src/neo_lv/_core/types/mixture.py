"""Gaussian mixtures in one dimension: the model, and the public way to fit it."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from neo_lv._core.arrays import Floats, Seed, generator
from neo_lv._core.types import fitting
from neo_lv._core.types.fitting import MIN_SD
from neo_lv._errors import FileError, InputError, MissingFileError, check_choice, check_count

PUBLISHED = {
    "medial frontal": ((0.38, 0.81), (0.13, 0.16), (0.57, 0.43)),
    "prefrontal": ((0.58, 0.83), (0.09, 0.14), (0.27, 0.73)),
    "area TE": ((0.98, 1.56), (0.21, 0.22), (0.45, 0.55)),
}
_MAX_COMPONENTS = 10
_MAX_MODEL_BYTES = 2**20

_erfc = np.vectorize(math.erfc, otypes=[np.float64])


def normal_cdf(z: ArrayLike) -> Floats:
    """Importing SciPy for this one function would take longer than typing a whole file."""
    return 0.5 * _erfc(-np.asarray(z) / math.sqrt(2))


@dataclass(frozen=True, init=False, eq=False)
class Mixture:
    """A mixture of Gaussians, with components sorted by mean and weights that sum to 1.

    The model of Shinomoto, Shima & Tanji (2003), Appendix C. `fit_mixture` fits one, and
    `classify` takes one as its `model`. It cannot be changed.

    Parameters
    ----------
    means : array_like
        The mean of each of 1 to 10 components, in the unit of the values. LV has none.
    sds : array_like
        Their standard deviations, above 0.
    weights : array_like
        Their sizes, above 0 and on any scale.

    Attributes
    ----------
    means : numpy.ndarray
        In rising order.
    sds : numpy.ndarray
        In the order of `means`.
    weights : numpy.ndarray
        In the order of `means`, and scaled to sum to 1.

    Examples
    --------
    >>> import neo_lv
    >>> model = neo_lv.Mixture([0.38, 0.81], [0.13, 0.16], [0.57, 0.43])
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
        has_shape = table.ndim == 2 and 0 < table.shape[1] <= _MAX_COMPONENTS
        is_finite = (np.abs(table) < 1e50).all()
        is_positive = (table[1:] > 1e-50).all()
        if not (has_shape and is_finite and is_positive):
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
    def published(cls, name: str) -> Mixture:
        """A fit from the papers.

        Parameters
        ----------
        name : {"medial frontal", "prefrontal", "area TE"}
            The cortical area of the monkey whose units were fitted.

        Returns
        -------
        Mixture
            Of two components, over LV.

        Examples
        --------
        >>> import neo_lv
        >>> neo_lv.Mixture.published("area TE")
        Mixture(means=[0.98, 1.56], sds=[0.21, 0.22], weights=[0.45, 0.55])
        """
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
        """The probability density at each value.

        Parameters
        ----------
        values : array_like
            Of any shape, in the unit of `means`.

        Returns
        -------
        numpy.ndarray
            Of the shape of `values`.

        Examples
        --------
        >>> import neo_lv
        >>> neo_lv.Mixture(0, 1, 1).density([0, 1]).round(3)
        array([0.399, 0.242])
        """
        return np.exp(self._log_parts(values)).sum(axis=-1)

    def log_likelihood(self, values: ArrayLike) -> float:
        """The log likelihood of a sample.

        Parameters
        ----------
        values : array_like
            Of any shape, in the unit of `means`. NaN is left out.

        Returns
        -------
        float
            The sum of the natural logarithms of `density`.

        Examples
        --------
        >>> import numpy as np
        >>> import neo_lv
        >>> round(neo_lv.Mixture(0, 1, 1).log_likelihood([0, np.nan]), 3)
        -0.919
        """
        x = np.ravel(np.asarray(values, np.float64))
        return float(np.logaddexp.reduce(self._log_parts(x[~np.isnan(x)]), axis=-1).sum())

    def posteriors(self, values: ArrayLike) -> Floats:
        """The probability that each value came from each component.

        Parameters
        ----------
        values : array_like
            Of any shape, in the unit of `means`.

        Returns
        -------
        numpy.ndarray
            The shape of `values`, and a last axis of components along which it sums to 1.

        Examples
        --------
        >>> import neo_lv
        >>> neo_lv.Mixture([0, 2], [1, 1], [1, 1]).posteriors([1, 2]).round(2)
        array([[0.5 , 0.5 ],
               [0.12, 0.88]])
        """
        parts = self._log_parts(values)
        shares = np.exp(parts - parts.max(axis=-1, keepdims=True))
        return shares / shares.sum(axis=-1, keepdims=True)

    def to_dict(self) -> dict[str, list[float]]:
        """The model as plain lists.

        Returns
        -------
        dict
            ``means``, ``sds`` and ``weights``, each a list.

        Examples
        --------
        >>> import neo_lv
        >>> model = neo_lv.Mixture.published("prefrontal")
        >>> neo_lv.Mixture(**model.to_dict()) == model
        True
        """
        return {name: getattr(self, name).tolist() for name in ("means", "sds", "weights")}

    def save(self, path: str | os.PathLike) -> None:
        """Write the model as JSON, for `load` or ``neo-lv annotate --model``.

        Parameters
        ----------
        path : str or os.PathLike
            The file to write. One that is there is replaced.

        Examples
        --------
        >>> import tempfile
        >>> import neo_lv
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     neo_lv.Mixture.published("area TE").save(f"{folder}/model.json")
        """
        try:
            Path(path).write_text(json.dumps({"format": 1, **self.to_dict()}, indent=2) + "\n")
        except OSError as error:
            raise FileError(f"{path}: cannot save the model ({error.strerror}).") from error

    @classmethod
    def load(cls, path: str | os.PathLike) -> Mixture:
        """Read a model that `save` wrote.

        Parameters
        ----------
        path : str or os.PathLike
            A JSON file with lists of ``means``, ``sds`` and ``weights``.

        Returns
        -------
        Mixture
            Equal to the one that was saved.

        Examples
        --------
        >>> import tempfile
        >>> import neo_lv
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     neo_lv.Mixture(1, 0.2, 1).save(f"{folder}/model.json")
        ...     neo_lv.Mixture.load(f"{folder}/model.json")
        Mixture(means=[1.0], sds=[0.2], weights=[1.0])
        """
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
        return fitting.log_weighted(x, self.means, self.sds, self.weights)

    def _meeting(self, i: int, j: int) -> float:
        """The root at which log(density i / density j), a parabola in x, falls through zero."""
        distance = self.means[j] - self.means[i]
        sharp_i, sharp_j = self.sds[[i, j]] ** -2.0
        odds = math.log(self.weights[i] * self.sds[j] / (self.weights[j] * self.sds[i]))
        # The parabola is a u^2 + b u + c, where u is x less the mean of i.
        a = (sharp_j - sharp_i) / 2
        b = -sharp_j * distance
        c = odds + sharp_j * distance**2 / 2
        discriminant = b * b - 4 * a * c
        if discriminant <= 0:
            return math.copysign(math.inf, c)
        return float(self.means[i] + 2 * c / (math.sqrt(discriminant) - b))


def dips(mixture: Mixture) -> Floats:
    """Where the density has a local minimum. All of them lie between the outer means."""
    x = np.unique([np.linspace(*pair, 1001) for pair in pairwise(mixture.means)])
    pulls = (mixture.means - x[:, None]) / mixture.sds**2
    slope = (mixture.posteriors(x) * pulls).sum(axis=1)  # Of the density's logarithm.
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
    values : array_like
        One column of numbers, usually the LV of each unit. NaN is left out.
    n_components : int, optional
        From 1 to 10. By default, components are added while each gains over 4.5 in log
        likelihood: the AIC' rule of Shinomoto, Shima & Tanji (2003), Appendix C.
    max_components : int, default 3
        Where that search stops.
    min_sd : float, default 0.05
        In the unit of `values`: a floor that keeps a component from collapsing onto a few of
        them. The default suits LV.
    rng : int or numpy.random.Generator, optional
        For the starts. By default a fixed seed.

    Returns
    -------
    Mixture
        The best fit that was found. It does not depend on the order of the values.

    Examples
    --------
    >>> import numpy as np
    >>> import neo_lv
    >>> values = np.random.default_rng(1).normal([0.4, 1.0], 0.1, (500, 2)).ravel()
    >>> neo_lv.fit_mixture(values).means.round(1)
    array([0.4, 1. ])
    """
    x = _fit_values(values)
    if n_components is not None:
        check_count("n_components", n_components, 1, _MAX_COMPONENTS)
    check_count("max_components", max_components, 1, _MAX_COMPONENTS)
    if not min_sd > 0:
        raise InputError(f"min_sd must be above 0; got {min_sd!r}.")
    needed = 2 * (n_components or 1)
    if len(x) < needed:
        raise InputError(
            f"The fit needs at least {needed} values that are not NaN; got {len(x)}. "
            "Pool more units, or use Mixture.published."
        )
    counts = np.ones(len(x))
    if n_components is None:
        return Mixture(*fitting.best_fit(x, counts, generator(rng), max_components, min_sd))
    return Mixture(*fitting.fit(x, counts, n_components, min_sd, generator(rng)))


def _fit_values(values: ArrayLike) -> Floats:
    try:
        x = np.asarray(values, np.float64)
    except (ValueError, TypeError) as error:
        raise InputError(f"values must be numbers, such as table['lv'] ({error}).") from error
    if x.squeeze().ndim > 1 or np.isinf(x).any():
        raise InputError("values must be one column of finite numbers or NaN, such as table['lv'].")
    return np.sort(x[~np.isnan(x)])  # Sorted, so that the order of the units cannot matter.
