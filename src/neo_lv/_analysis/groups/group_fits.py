"""Each group's estimate and each pair's difference, in a study of any design."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from neo_lv._analysis.groups.study import EACH_ANIMAL, UNITS, Study
from neo_lv._core.arrays import Floats
from neo_lv._core.inference import changes, mixed_model, rate_matching
from neo_lv._core.inference.estimates import Estimate
from neo_lv._core.inference.robust_errors import AcrossSamples, AcrossUnits
from neo_lv._errors import counted, listing

NO_RATE = "the table has no firing_rate; ask measure for it, with measures="
EXTRAPOLATED = "the groups' rates hardly overlap, so this is an extrapolation"
_MOST_GROUPS_TESTED_JOINTLY = 40  # The memory that it takes grows with their fourth power.


class Finding(NamedTuple):
    value: float = np.nan
    ci_low: float = np.nan
    ci_high: float = np.nan
    df: float = np.nan
    p_value: float = np.nan
    reason: str = ""


def fit_groups(study: Study, design: str) -> GroupFit | FitInEachAnimal:
    return FitInEachAnimal(study) if design == EACH_ANIMAL else GroupFit(study, design)


class GroupFit:
    """One model of all groups that have two samples or more: one cannot speak for its group."""

    def __init__(self, study: Study, design: str) -> None:
        self.design = design
        self._study = study.usable()
        self.n_samples = self._study.samples_per_group(design)
        self._tested = np.flatnonzero(self.n_samples > 1)
        self._fitted = self._study.only(np.isin(self._study.groups.codes, self._tested))
        self._groups = np.searchsorted(self._tested, self._fitted.groups.codes)
        self._rates: list[rate_matching.Rates] = []
        self._failure = ""
        if len(self._tested):
            self._fit()

    def estimate(self, group: int) -> Finding:
        found = self._contrast({group: 1})
        own = self._study.values[self._study.groups.codes == group]
        if self.n_samples[group] == 1 and self._study.log_rates is None:
            return found._replace(value=own.mean())
        return found

    def difference(self, first: int, second: int) -> Finding:
        found = self._contrast({first: -1, second: 1})
        if self._rates and not found.reason:
            a, b = (self._rates[i] for i in self._tested.searchsorted([first, second]))
            if a.hardly_overlap(b):
                return found._replace(reason=EXTRAPOLATED)
        return found

    def joint_test(self) -> tuple[float, float, float]:
        """F, its denominator's degrees of freedom and p, for all tested groups being alike."""
        n = len(self._tested)
        if self._failure or self.design == UNITS or not 1 < n <= _MOST_GROUPS_TESTED_JOINTLY:
            return np.nan, np.nan, np.nan
        assert isinstance(self._errors, AcrossSamples)
        contrasts = np.zeros((n - 1, len(self._errors.coefficients)))
        contrasts[:, :n] = linalg.helmert(n)
        return self._errors.joint_test(contrasts)

    def _fit(self) -> None:
        study, groups = self._fitted, self._groups
        covariates = np.empty((len(groups), 0))
        if study.log_rates is not None:
            covariates = rate_matching.spline(study.log_rates, groups)
            members = (groups == group for group in range(len(self._tested)))
            self._rates = [rate_matching.Rates(study.log_rates[own]) for own in members]
            if not covariates.size and np.ptp(study.log_rates) > 1e-6:
                self._failure = "the rate varies only between the groups, so it cannot be matched"
        if len(groups) <= len(self._tested) + covariates.shape[1]:
            self._failure = "there are too few units to allow for the rate"
        if self._failure:
            return
        self._errors: AcrossUnits | AcrossSamples
        if self.design == UNITS:
            self._errors = AcrossUnits(study.values, covariates, groups)
        else:
            samples = study.samples(self.design)
            fit = mixed_model.fit(study.values, covariates, groups, study.sessions.codes, samples)
            self._errors = AcrossSamples(fit)

    def _contrast(self, weights: dict[int, int]) -> Finding:
        reason = "; ".join(filter(None, map(self._lack, weights))) or self._failure
        if reason:
            return Finding(reason=reason)
        contrast = np.zeros(len(self._errors.coefficients))
        contrast[self._tested.searchsorted(list(weights))] = list(weights.values())
        found = self._errors.estimate(contrast)
        if self._fitted.noise is not None:
            found = self._with_shared_noise(found, contrast)
        reason = "" if found.has_error else f"the {self.design} do not vary"
        return Finding(found.value, *found.interval, found.df, found.p_value, reason)

    def _lack(self, group: int) -> str:
        name = listing([self._study.groups.names[group]])
        if not self.n_samples[group]:
            return f"{name} has no usable unit"
        if self.n_samples[group] == 1:
            return f"{name} has {counted(1, self.design[:-1])}, and a test needs two"
        return ""

    def _with_shared_noise(self, found: Estimate, contrast: Floats) -> Estimate:
        assert self._fitted.noise is not None
        blocks, biases = self._fitted.noise
        weights = (contrast / np.bincount(self._groups))[self._groups]
        if self.design == UNITS:  # Wider samples have noise of their own, which shows between them.
            sessions = self._fitted.sessions.codes
            found = changes.with_shared_noise(found, weights[:, None] * blocks, sessions)
        return changes.with_biases(found, weights @ biases)


class FitInEachAnimal:
    """Two animals cannot show how animals differ. What holds is what both show, of those two."""

    design = EACH_ANIMAL

    def __init__(self, study: Study) -> None:
        study = study.usable()
        self.n_samples = study.samples_per_group(EACH_ANIMAL)
        self.fits = {}
        for code in np.unique(study.animals.codes):
            own = study.only(study.animals.codes == code)
            self.fits[study.animals.names[code]] = GroupFit(own, own.design())

    def estimate(self, group: int) -> Finding:
        return _shown_by_both({name: fit.estimate(group) for name, fit in self.fits.items()})

    def difference(self, first: int, second: int) -> Finding:
        found = {name: fit.difference(first, second) for name, fit in self.fits.items()}
        both = _shown_by_both(found)
        return both._replace(value=np.nan) if np.isnan(both.p_value) else both

    def joint_test(self) -> tuple[float, float, float]:
        return np.nan, np.nan, np.nan


def _shown_by_both(found: dict[object, Finding]) -> Finding:
    """The mean, in an interval that spans both. It holds 0 unless both exclude 0 on one side."""
    reasons = [f"in {listing([name])}, {own.reason}" for name, own in found.items() if own.reason]
    values, lows, highs, degrees, p_values = (
        np.array([own[:5] for own in found.values()]).reshape(-1, 5).T
    )
    known = values[~np.isnan(values)]
    mean = known.mean() if len(known) else np.nan
    if len(found) < 2 or np.isnan(p_values).any():
        return Finding(mean, reason="; ".join(reasons) or "it takes usable units in both animals")
    p_value = p_values.max() if values[0] * values[1] > 0 else 1.0
    return Finding(mean, lows.min(), highs.max(), degrees.min(), p_value, "; ".join(reasons))
