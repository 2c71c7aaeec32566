"""The features of Coyle's Table I, told apart from the noise of an autocorrelation."""

from typing import NamedTuple

import numpy as np
from scipy import signal, special

from neo_lv._core.arrays import Floats, Ints

MIN_LAGS = 100  # With fewer lags in the whole histogram, a unit is unclassified.
_FALSE_ALARMS = 0.01  # The chance allowed, per unit, that noise makes a feature.
_LEAST_EFFECT = 0.15  # A feature departs from the baseline by at least this share of it.
_WIDEST_FEATURE = 0.1
_LATEST_EARLY_PEAK = 0.1


class Features(NamedTuple):
    """Places are bin numbers."""

    pattern: str
    peaks: tuple[int, ...] = ()
    trough: int | None = None
    baseline_start: int | None = None


class _View(NamedTuple):
    """The histogram at one degree of smoothing."""

    level: Floats  # Over the baseline, so 1 where nothing happens.
    z: Floats


def find_features(counts: Ints, exposure: Ints, bin_size: float) -> Features:
    # Where few spikes were followed long enough, as after short trials, the counts say little.
    n_bins = int(np.sum(exposure >= max(0.2 * exposure[0], 1)))
    counts, exposure = counts[:n_bins], exposure[:n_bins]
    if n_bins < 8 or counts.sum() < MIN_LAGS:
        return Features("unclassified")
    late = slice(n_bins // 3, None)
    baseline = max(counts[late].sum(), 1) / exposure[late].sum()
    views = _views(counts, exposure, baseline, bin_size)
    threshold = -special.ndtri(_FALSE_ALARMS / (2 * n_bins * len(views)))

    peaks = _extremes(views, threshold, 1)
    dips = [dip for dip in _extremes(views, threshold, -1) if peaks and dip > peaks[0]]
    trough = dips[0] if dips and (len(peaks) == 1 or dips[0] < peaks[1]) else None
    departures = np.any(
        [_departs(view, threshold, 1) | _departs(view, threshold, -1) for view in views], axis=0
    )
    start = int(np.flatnonzero(departures)[-1]) + 1 if departures.any() else 0

    # A second peak so early that a third would have shown, and has not, is a rebound.
    is_rebound = len(peaks) == 2 and trough is not None and peaks[1] < n_bins / 4
    if len(peaks) > 1 and not is_rebound:
        pattern = "repeated peaks"
    elif trough is not None and peaks[0] * bin_size < _LATEST_EARLY_PEAK:
        pattern = "early peak then trough"
    else:
        pattern = "single peak" if peaks else "flat"
    has_baseline = pattern != "repeated peaks" and start < n_bins
    return Features(pattern, tuple(peaks), trough, start if has_baseline else None)


def _views(counts: Ints, exposure: Ints, baseline: float, bin_size: float) -> list[_View]:
    # Bursts put lags into the histogram in clumps, so its noise is above Poisson's. By how much
    # follows from the train's own autocovariance (Bartlett's formula).
    excess = counts / exposure - baseline
    between = (excess[:-1] + excess[1:]) / 2
    covariance = np.r_[between[::-1], 1 + excess[0], between]
    views, width = [], 1
    while width == 1 or (width * bin_size <= _WIDEST_FEATURE and width < len(counts) / 4):
        box = np.ones(width)
        dispersion = max(np.sum(signal.convolve(covariance, box) ** 2) / width, 1)
        found = signal.convolve(counts, box, "same").clip(0)
        expected = signal.convolve(exposure * baseline, box, "same")
        deviance = 2 * (special.xlogy(found, found / expected) - found + expected)
        z = np.sign(found - expected) * np.sqrt(deviance.clip(0) / dispersion)
        views.append(_View(found / expected, z))
        width = 2 * width + 1
    return views


def _departs(view: _View, threshold: float, sign: int) -> np.ndarray:
    return (sign * view.z > threshold) & (sign * (view.level - 1) > _LEAST_EFFECT)


def _extremes(views: list[_View], threshold: float, sign: int) -> list[int]:
    """Peaks (sign 1) or dips (-1), each placed by the finest view that shows it."""
    found: list[int] = []
    for view in views:
        # Nothing fires at lag 0, so the first bin can be a peak; the last cannot be told.
        z = np.r_[-np.inf if sign > 0 else np.inf, sign * view.z]
        # Two summits of exactly one height would each count as prominent, so tilt a little.
        z = np.clip(z, -1e6, 1e6) - 1e-7 * np.arange(len(z))
        # To be its own feature, it must stand out from its surroundings as well.
        places, _ = signal.find_peaks(z, prominence=np.sqrt(2) * threshold)
        departs = _departs(view, threshold, sign)
        for place in places[departs[places - 1]] - 1:
            if not any(_are_one(sign * view.z, place, known) for known in found):
                found.append(int(place))
    return sorted(found)


def _are_one(z: Floats, first: int, second: int) -> bool:
    """Whether the curve stays above half the lower of two places all the way between them."""
    between = z[min(first, second) : max(first, second) + 1]
    return bool(between.min() >= 0.5 * min(z[first], z[second]))
