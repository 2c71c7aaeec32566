"""The rule that turns LV into a firing type, with the same meaning from file to file."""

import os
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from neo_lv._core.arrays import Floats, Ints, Seed, generator
from neo_lv._core.types import valleys
from neo_lv._core.types.fitting import best_fit
from neo_lv._core.types.mixture import PUBLISHED, Mixture, normal_cdf
from neo_lv._errors import InputError, InputTypeError, listing

TYPES = ("quasi-regular", "likely random", "clumpy-bursty")
UNCLASSIFIED = "unclassified"
PUBLISHED_CUTOFFS = (0.59, 1.25)
MIN_PAIRS = 99
MIN_UNITS_TO_FIT = 30
_MIN_UNITS_PER_COMPONENT = 15
_ALWAYS_RANDOM = (0.9, 1.1)  # Poisson's LV, give or take its SD over 100 intervals.
_SURE_SHARE = 0.95  # Of the resamples must show the valley.
_WIDEST_INTERVAL = 0.2

Model = Mixture | str | os.PathLike | None


@dataclass(frozen=True)
class Cutoff:
    value: float
    below: str
    above: str
    origin: str  # "fitted", "published" or "model"
    reason: str
    ci_low: float | None = None  # Of a fitted cutoff: where 95% of resamples of the units put it.
    ci_high: float | None = None


@dataclass(frozen=True)
class Rule:
    """Cutoffs in rising order, and the mixture, if any, that stands behind them."""

    cutoffs: tuple[Cutoff, ...]
    mixture: Mixture | None = None

    def apply(self, lv: Floats, lv_se: Floats) -> tuple[np.ndarray, Floats]:
        """Each value's type, and the probability that the true LV lies within that type."""
        values = np.array([cutoff.value for cutoff in self.cutoffs])
        names = np.array([self.cutoffs[0].below, *(c.above for c in self.cutoffs)], object)
        level = np.searchsorted(values, lv, "left")  # A value on a cutoff takes the lower type.
        edges = np.r_[-np.inf, values, np.inf]
        error = np.maximum(lv_se, 1e-300)
        with np.errstate(invalid="ignore"):
            below_top = normal_cdf((edges[level + 1] - lv) / error)
            below_bottom = normal_cdf((edges[level] - lv) / error)
        return np.where(np.isnan(lv), UNCLASSIFIED, names[level]), below_top - below_bottom

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Rule":
        mixture = Mixture(**stored["mixture"]) if stored["mixture"] else None
        return cls(tuple(Cutoff(**cutoff) for cutoff in stored["cutoffs"]), mixture)

    def to_dict(self) -> dict[str, Any]:
        return {
            "cutoffs": [dict(vars(cutoff)) for cutoff in self.cutoffs],
            "mixture": self.mixture.to_dict() if self.mixture else None,
            "n_peaks": self.mixture.n_peaks if self.mixture else None,
        }


def published_rule(reason: str) -> Rule:
    return Rule(tuple(_published(level, reason) for level in (0, 1)))


def fitted_rule(lv: Floats, owners: Ints, rng: Seed = None) -> Rule:
    """Fit a mixture, but move a cutoff only to a valley that is real and whose place is known.

    `owners` says which unit each value is of. All the values of one unit together count once.
    """
    order = np.argsort(lv, kind="stable")
    _, first, units, sizes = np.unique(
        owners[order], return_index=True, return_inverse=True, return_counts=True
    )
    if len(sizes) < MIN_UNITS_TO_FIT:
        return published_rule(
            f"a fit needs {MIN_UNITS_TO_FIT} units and there "
            f"{'is' if len(sizes) == 1 else 'are'} {len(sizes)} to fit to"
        )
    # Units are numbered by their lowest value, so that the order of the rows cannot matter.
    numbers = np.argsort(np.argsort(first))
    sample = valleys.Sample(lv[order], counts=1 / sizes[units], units=numbers[units])
    random = generator(rng)
    mixture = Mixture(*best_fit(sample.values, sample.counts, random))
    return Rule(tuple(_fitted(mixture, level, sample, random) for level in (0, 1)), mixture)


def model_rule(model: Mixture | str | os.PathLike) -> Rule:
    """The rule of a mixture, a published fit's name, a saved model's path, or "published"."""
    if isinstance(model, str) and model == "published":
        return published_rule("asked for")
    mixture = _as_mixture(model)
    levels = _levels(mixture)
    cutoffs = tuple(
        Cutoff(float(value), TYPES[low], TYPES[high], "model", "the given mixture's own")
        for value, (low, high) in zip(mixture.cutoffs, pairwise(levels), strict=True)
        if low != high
    )
    values = [cutoff.value for cutoff in cutoffs]
    if not values or not np.isfinite(values).all() or values != sorted(values):
        raise InputError(
            f"{mixture!r} cannot tell types apart: it needs components of different types whose "
            'densities meet in order. Use model="published" for the cutoffs 0.59 and 1.25.'
        )
    return Rule(cutoffs, mixture)


def _as_mixture(model: Any) -> Mixture:
    if isinstance(model, Mixture):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputTypeError(f"model must be a Mixture, a name or a path; got {model!r:.80}.")
    for name in PUBLISHED:
        if _spelling(model) in (_spelling(name), _spelling(name).removeprefix("area")):
            return Mixture.published(name)
    if not os.path.exists(model):
        raise InputError(
            f"model {str(model)!r} is neither a saved model nor one of "
            f"{listing([*PUBLISHED, 'published'])}."
        )
    return Mixture.load(model)


def _spelling(name: Any) -> str:
    return "".join(letter for letter in str(name).lower() if letter not in " _-")


def _levels(mixture: Mixture) -> list[int]:
    """The type of each component, by its mean, as an index into `TYPES`."""
    return np.searchsorted(PUBLISHED_CUTOFFS, mixture.means, "left").tolist()


def _published(level: int, reason: str) -> Cutoff:
    return Cutoff(PUBLISHED_CUTOFFS[level], TYPES[level], TYPES[level + 1], "published", reason)


def _fitted(
    mixture: Mixture, level: int, sample: valleys.Sample, random: np.random.Generator
) -> Cutoff:
    """The cutoff above the type `level`: the valley if it passes every check, else published."""
    neighbours = list(pairwise(_levels(mixture)))
    if (level, level + 1) not in neighbours:
        return _published(level, "the units do not form a separate group for each of these types")
    i = neighbours.index((level, level + 1))
    value = valleys.meeting_in_valley(mixture, i)
    if np.isnan(value):
        return _published(level, "the fitted density has no dip where the two components meet")
    smaller = round(mixture.weights[i : i + 2].min() * sample.counts.sum())
    if smaller < _MIN_UNITS_PER_COMPONENT:
        needs = f"needs {_MIN_UNITS_PER_COMPONENT}"
        return _published(level, f"one of the two components has {smaller} units, and {needs}")
    spares_poisson = value < _ALWAYS_RANDOM[0] if level == 0 else value > _ALWAYS_RANDOM[1]
    if not spares_poisson:
        return _published(level, f"the valley at {value:.2f} would keep LV 1 from being random")
    if not valleys.beats_one_skewed_peak(mixture, sample):
        return _published(level, "one skewed peak fits about as well as the mixture")

    places = valleys.resampled_meetings(mixture, i, sample, random)
    sure = np.mean(~np.isnan(places))
    if sure < _SURE_SHARE:
        return _published(level, f"the valley at {value:.2f} is in only {sure:.0%} of resamples")
    ci_low, ci_high = np.nanquantile(places, [0.025, 0.975]).tolist()
    span = f"{ci_low:.2f} to {ci_high:.2f}"
    if ci_high - ci_low > _WIDEST_INTERVAL:
        return _published(level, f"the valley's place is not known well enough ({span})")
    low, high = mixture.means[i : i + 2]
    reason = f"the valley between the components at {low:.2f} and {high:.2f}; 95% interval {span}"
    return Cutoff(value, TYPES[level], TYPES[level + 1], "fitted", reason, ci_low, ci_high)
