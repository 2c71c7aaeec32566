"""Latencies and slopes of the rows of `Responses`."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special, stats

from neo_lv._analysis.responses.fit_latency import Latency, as_latency
from neo_lv._analysis.responses.tallies import Samples
from neo_lv._core.arrays import EDGE, Bools, Floats, ratio
from neo_lv._core.responses import onsets
from neo_lv._core.responses.peri_event import Histogram
from neo_lv._errors import InputError
from neo_lv._plumbing.quantity import span_seconds

if TYPE_CHECKING:
    from neo_lv._analysis.responses.result import Responses

_MIN_UNITS_TO_RESAMPLE = 3


class _Fit(NamedTuple):
    bins: Bools
    trials: Histogram
    onset: onsets.Onset


class _Spread(NamedTuple):
    """The earliest and the latest onset that each resample allows, or why there are none."""

    early: Floats = np.empty(0)
    late: Floats = np.empty(0)
    reason: str = ""


def latencies(responses: Responses, window: Any) -> list[Latency]:
    level = responses.annotations["confidence_level"]
    found = []
    for bins, trials, onset in _fits(responses, window):
        times = responses.times.magnitude[bins][: onset.n_points]
        found.append(as_latency(onset.ramp, times, trials.rates[: onset.n_points], level))
    return found


def latency_differences(responses: Responses, window: Any) -> list[tuple]:
    """For each two groups in one condition: those three, the difference, its ends and a reason."""
    groups, conditions = responses.groups, responses.conditions
    alpha = (1 - responses.annotations["confidence_level"]) / 2
    fits = _fits(responses, window)
    spreads = [_spread(responses, row, fit) for row, fit in enumerate(fits)]
    rows = []
    for i, j in combinations(range(len(fits)), 2):
        if conditions[i] != conditions[j]:
            continue
        first, second = fits[i].onset.ramp, fits[j].onset.ramp
        difference = second.latency - first.latency
        reason = "; ".join(f"{groups[k]}: {spreads[k].reason}" for k in (i, j) if spreads[k].reason)
        if first.slope * second.slope < 0 and not np.isnan(difference):
            difference = np.nan
            reason = "one group's rate rises and the other's falls"
        low = high = np.nan
        if not reason:
            low = np.quantile(spreads[j].early - spreads[i].late, alpha)
            high = np.quantile(spreads[j].late - spreads[i].early, 1 - alpha)
        rows.append((conditions[i], groups[i], groups[j], difference, low, high, reason))
    return rows


def slope(responses: Responses, unit: int, inside: Bools) -> tuple[float, float, str]:
    """Of one unit's rate in these bins, with its p-value and the reason for any NaN."""
    rates = responses.unit_rates.magnitude[unit]
    used = inside & ~np.isnan(rates)
    t = responses.times.magnitude[used]
    if len(t) < 3:
        return np.nan, np.nan, f"a slope needs 3 bins, and the window has {len(t)}"
    if not np.ptp(rates[used]):
        return 0.0, np.nan, "the rate is the same in every bin"
    line = stats.linregress(t, rates[used])
    if responses.annotations.get("band", "poisson") == "poisson":
        return line.slope, line.pvalue, ""
    trials = samples_of(responses).by_trial(np.array([unit]), slice(None)).part(used)
    n_trials = len(trials.counts)
    if n_trials < onsets.MIN_TRIALS:
        return line.slope, np.nan, f"a test needs {onsets.MIN_TRIALS} trials, and has {n_trials}"
    shares = trials.deviations() @ (t - t.mean()) / (len(t) * t.var())
    error = max(np.sqrt(shares @ shares * n_trials / (n_trials - 1)), 1e-300)
    return line.slope, 2 * special.stdtr(n_trials - 1, -abs(line.slope) / error), ""


def less_baseline(responses: Responses, baseline: Any) -> tuple[Floats, Floats]:
    """Each row's rate in the baseline, and the reach of the band of its rates less that."""
    inside = bins_within(responses, baseline)
    if not inside.any():
        raise InputError(f"baseline={baseline!r} holds no bin. Plain numbers are seconds.")
    samples = samples_of(responses)
    levels, reaches = [], []
    for row in samples.rows:
        trials = samples.by_trial(*row).part(slice(None))
        used = inside & ~np.isnan(trials.rates)
        weights = ratio(used, used.sum())
        deviations = trials.deviations()
        deviations = deviations - (np.nan_to_num(deviations) @ weights)[:, None]
        n = len(deviations)
        t = special.stdtrit(n - 1, (1 + responses.annotations["confidence_level"]) / 2)
        levels.append(np.nan_to_num(trials.rates) @ weights)
        reaches.append(t * np.sqrt(ratio((deviations**2).sum(axis=0) * n, np.array(n - 1))))
    return np.array(levels), np.array(reaches)


def bins_within(responses: Responses, window: Any) -> Bools:
    start, stop = (-np.inf, np.inf) if window is None else span_seconds(window, "window")
    times = responses.times.magnitude
    return (times >= start - EDGE) & (times <= stop + EDGE)


def samples_of(responses: Responses) -> Samples:
    if responses._samples is None:
        raise InputError("These histograms lack their trials. Use responses, or fit_latency.")
    return responses._samples


def _fits(responses: Responses, window: Any) -> list[_Fit]:
    samples = samples_of(responses)
    level = responses.annotations["confidence_level"]
    fits = []
    for row, group in enumerate(responses.groups):
        if isinstance(window, dict) and group not in window:
            raise InputError(f"window has no entry for the group {group!r}.")
        span = window[group] if isinstance(window, dict) else window
        bins = bins_within(responses, span) & ~np.isnan(responses.rates.magnitude[row])
        trials = samples.by_trial(*samples.rows[row]).part(bins)
        times = responses.times.magnitude[bins]
        onset = onsets.find_onset(times, trials, span is None, level, samples.seed)
        fits.append(_Fit(bins, trials, onset))
    return fits


def _spread(responses: Responses, row: int, fit: _Fit) -> _Spread:
    """A row's onsets in resamples of both trials and units."""
    if fit.onset.ramp.reason:
        return _Spread(reason=fit.onset.ramp.reason)
    samples = samples_of(responses)
    level = responses.annotations["confidence_level"]
    units = samples.by_unit(*samples.rows[row]).part(fit.bins)
    if len(units.counts) < _MIN_UNITS_TO_RESAMPLE:
        needs = f"an interval needs {_MIN_UNITS_TO_RESAMPLE} units"
        return _Spread(reason=f"{needs}, and it has {len(units.counts)}")
    noise = onsets.trial_noise(fit.trials, level, samples.seed)
    noise += units.noise(level, np.random.default_rng([samples.seed, 2, row]))
    return _Spread(*onsets.resampled(responses.times.magnitude[fit.bins], fit.onset, noise))
