"""The features of Coyle's Table I, told apart from the noise of an autocorrelation."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal, special

from neo_lv._core.arrays import Floats, Ints

MIN_LAGS = 100  # With fewer lags in the whole histogram, a unit is unclassified.
_FALSE_ALARMS = 0.01  # The chance allowed, per unit, that noise makes a feature.
_LEAST_EFFECT = 0.04  # Of the baseline: by this a feature departs from it, and stands out.
_WIDEST_FEATURE = 0.1
# Coyle's early peaks lie at 10 to 30 ms and his troughs at 40 to 100 ms; both are over by 200 ms.
_LATEST_EARLY_PEAK = 0.06
_LATEST_TROUGH = 0.2
_SILENCE = 0.4  # A later trough must be this deep. No smooth rhythm of the rate goes below 0.5.
_PEAK, _DIP = 1, -1  # Signs.
_TILT = 1e-7  # Per bin. Two summits of exactly one height would each count as prominent.
_SLOW = 0.1  # A peak that keeps half its height for this long is a change of rate.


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
    width: int


def find_features(counts: Ints, exposure: Ints, chance: Floats, bin_size: float) -> Features:
    """`chance` is what independent spikes would count; NaN if that is not known."""
    # Where few spikes were followed long enough, as after short trials, the counts say little.
    n_bins = int(np.sum(exposure >= max(0.2 * exposure[0], 1)))
    counts, exposure, chance = counts[:n_bins], exposure[:n_bins], chance[:n_bins]
    if n_bins < 8 or counts.sum() < MIN_LAGS:
        return Features("unclassified")
    views = _views(counts, exposure, _baseline(counts, exposure, chance), bin_size)
    threshold = -special.ndtri(_FALSE_ALARMS / (2 * n_bins * len(views)))

    peaks = _extremes(views, threshold, _PEAK)
    trough = _trough(peaks, _extremes(views, threshold, _DIP))
    pattern = _pattern(peaks, trough, views, bin_size)
    is_late = trough is not None and trough * bin_size >= _LATEST_TROUGH
    if is_late and pattern in ("slow decay", "single peak"):
        trough = None  # Merely the low end of a decay.
    start = _baseline_start(views, threshold)
    has_baseline = pattern != "repeated peaks" and start < n_bins
    return Features(pattern, tuple(peaks), trough, start if has_baseline else None)


def _trough(peaks: list[int], dips: list[int]) -> int | None:
    """The first dip after the first peak, unless a second peak comes before it."""
    if not peaks:
        return None
    second_peak = peaks[1] if len(peaks) > 1 else np.inf
    return next((dip for dip in dips if peaks[0] < dip < second_peak), None)


def _baseline_start(views: list[_View], threshold: float) -> int:
    """The bin after the last that departs from the baseline in any view."""
    departures = [_departs(view, threshold, sign) for view in views for sign in (_PEAK, _DIP)]
    departing = np.flatnonzero(np.any(departures, axis=0))
    return int(departing[-1]) + 1 if len(departing) else 0


def second_mode(isi: Ints, weights: Floats) -> tuple[int, int] | None:
    """Of an interval histogram with two peaks: the lower of them, and the minimum between.

    `weights` is how far each bin is favoured by the grid that the spike times lie on.
    """
    bins = np.flatnonzero(weights > 1e-9)
    threshold = -2 * special.ndtri(_FALSE_ALARMS / len(isi))  # Noise moves both peak and minimum.
    for width in (1, 3, 7):
        level = ndimage.uniform_filter1d(isi[bins] / weights[bins], width).clip(0)
        # Twice the root of a Poisson count has an SD of 1.
        z = 2 * np.sqrt(width * level) - _TILT * np.arange(len(bins))
        # With a low bin put in front, the first can be a peak.
        places, found = signal.find_peaks(np.append(-np.inf, z), prominence=threshold)
        if len(places) > 1:
            other, main = places[np.argsort(found["prominences"])[-2:]] - 1
            first, last = sorted((main, other))
            return bins[other], bins[first + level[first:last].argmin()]
    return None


def _baseline(counts: Ints, exposure: Ints, chance: Floats) -> Floats:
    """The level of the late lags, which a drifting rate lifts above chance.

    Where they lie well below chance they are in a trough themselves, and chance is the baseline.
    """
    late = slice(len(counts) // 3, None)
    is_known = chance.sum() > 0
    shape = np.maximum(chance, 1e-9) if is_known else exposure.astype(float)
    level = max(counts[late].sum(), 1) / shape[late].sum()
    return shape if is_known and level < 0.9 else level * shape


def _pattern(peaks: list[int], trough: int | None, views: list[_View], bin_size: float) -> str:
    if not peaks:
        return "flat"
    fine, smooth = views[0].level, views[-1].level
    n_bins = len(fine)
    if trough is not None and peaks[0] * bin_size < _LATEST_EARLY_PEAK:
        # A second peak so early that a third would have shown, and has not, is a rebound.
        is_alone = len(peaks) == 1 or (len(peaks) == 2 and peaks[1] < n_bins / 4)
        if is_alone and (trough * bin_size < _LATEST_TROUGH or smooth[trough] < _SILENCE):
            return "early peak then trough"
    if len(peaks) > 1:
        return "repeated peaks"
    peak_bins = max(round(0.02 / bin_size), 1)
    height = (fine[peaks[0] : peaks[0] + peak_bins] - 1).mean()
    later = peaks[0] + round(_SLOW / bin_size)
    is_slow = later < n_bins and smooth[later] - 1 > height / 2
    return "slow decay" if is_slow else "single peak"


def _views(counts: Ints, exposure: Ints, baseline: Floats, bin_size: float) -> list[_View]:
    # Bursts put lags into the histogram in clumps, so its noise is above Poisson's. By how much
    # follows from the train's own autocovariance (Bartlett's formula).
    excess = (counts - baseline) / exposure
    between = (excess[:-1] + excess[1:]) / 2
    covariance = np.r_[between[::-1], 1 + excess[0], between]
    views = []
    width = 1
    while width == 1 or (width * bin_size <= _WIDEST_FEATURE and width < len(counts) / 4):
        box = np.ones(width)
        dispersion = max(np.sum(signal.convolve(covariance, box) ** 2) / width, 1)
        found = signal.convolve(counts, box, "same").clip(0)
        expected = signal.convolve(baseline, box, "same").clip(1e-9)
        deviance = 2 * (special.xlogy(found, found / expected) - found + expected)
        z = np.sign(found - expected) * np.sqrt(deviance.clip(0) / dispersion)
        views.append(_View(found / expected, z, width))
        width = 2 * width + 1
    return views


def _departs(view: _View, threshold: float, sign: int) -> np.ndarray:
    return (sign * view.z > threshold) & (sign * (view.level - 1) > _LEAST_EFFECT)


def _extremes(views: list[_View], threshold: float, sign: int) -> list[int]:
    """Peaks (sign 1) or dips (-1), each placed by the finest view that shows it."""
    found: list[int] = []
    for view in views:
        # Nothing fires at lag 0, so the first bin can be a peak. Past the last lies the baseline.
        first = -np.inf if sign == _PEAK else np.inf
        z = np.r_[first, sign * view.z, 0]
        z = np.clip(z, -1e6, 1e6) - _TILT * np.arange(len(z))
        level = np.r_[first, sign * view.level, sign]
        # To be its own feature, it must stand out from its surroundings as well.
        places, bases = signal.find_peaks(z, prominence=np.sqrt(2) * threshold)
        ground = np.maximum(level[bases["left_bases"]], level[bases["right_bases"]])
        stands_out = level[places] - ground > _LEAST_EFFECT
        places = places - 1  # Without the bin that was put in front.
        for place in places[stands_out & _departs(view, threshold, sign)[places]]:
            is_known = any(
                abs(place - known) <= view.width or _are_one(sign * view.z, place, known)
                for known in found
            )
            if not is_known:
                found.append(int(place))
    return sorted(found)


def _are_one(z: Floats, first: int, second: int) -> bool:
    """Whether the curve stays above half the lower of two places all the way between them."""
    between = z[min(first, second) : max(first, second) + 1]
    return bool(between.min() >= 0.5 * min(z[first], z[second]))
