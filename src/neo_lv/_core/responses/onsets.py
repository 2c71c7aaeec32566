"""The onset of a population's response, with trials as the independent samples."""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints
from neo_lv._core.responses import latency
from neo_lv._core.responses.latency import MIN_POINTS, Ramp
from neo_lv._core.responses.peri_event import Histogram

MIN_TRIALS = 6  # With fewer, flipping signs cannot reach 5%.
_N_FLIPS = 1999
_MOST_KNOTS = 48
_N_ONSETS = 400
_LEAST_PEAK = 0.2  # A first peak has at least this share of the highest one's height.
_MOST_MISFIT = 0.15  # Of the response's variance, beyond noise.


class Onset(NamedTuple):
    ramp: Ramp
    n_points: int  # That the ramp was fitted to.
    curve: Floats = np.empty(0)  # The rates that a resample is fitted to.
    has_knee: bool = False  # Whether each resample chooses where its ramp ends.


def find_onset(
    t: Floats, trials: Histogram, is_to_first_peak: bool, confidence_level: float, seed: int
) -> Onset:
    """`t` rises strictly, and every bin has a rate."""
    if len(t) < MIN_POINTS:
        return Onset(latency.too_few(len(t)), len(t))
    if len(trials.counts) < MIN_TRIALS:
        reason = f"a test needs {MIN_TRIALS} trials, and there are {len(trials.counts)}"
        return Onset(Ramp(reason=reason), len(t))
    p_value = _p_of_flat(trials.centred(), np.random.default_rng([seed, 0]))
    if p_value > 1 - confidence_level:
        return Onset(latency.flat(trials.rates, p_value), len(t))

    curve = trials.rates[: _first_peak(t, trials) + 1] if is_to_first_peak else trials.rates
    n = int(_knees(t, curve[None])[0]) + 1 if is_to_first_peak else len(t)
    found = Onset(Ramp(), n, curve, is_to_first_peak)
    noise = trial_noise(trials, confidence_level, seed)
    early, late = resampled(t, found, noise)
    onset, alpha = latency.best_onset(t[:n], curve[:n]), (1 - confidence_level) / 2
    if onset >= t[n - 2] - EDGE:  # One bin on the ramp says only that it began after the last.
        onset = (t[n - 2] + t[n - 1]) / 2
    low, high = min(np.quantile(early, alpha), onset), max(np.quantile(late, 1 - alpha), onset)
    rise = np.maximum(t[:n] - onset, 0)
    slope, baseline = np.polyfit(rise, curve[:n], 1).tolist()

    ramp = Ramp(baseline=baseline, slope=slope, p_value=p_value)
    left = curve[:n] - baseline - slope * rise
    if _fits_badly(t[:n], curve[:n], left, noise[:, :n], onset, (high - low) / 2):
        ramp = ramp._replace(
            reason="a level and a ramp fit badly; choose a window that has a steady baseline and "
            "ends before the response's first peak"
        )
    elif onset <= t[0] + EDGE:
        ramp = ramp._replace(reason=latency.NO_BASELINE)
    elif onset < 0:
        reason = (
            f"the change begins {-1000 * onset:.0f} ms before the event, so is no response to it"
        )
        ramp = ramp._replace(ci_low=low, ci_high=high, reason=reason)
    else:
        ramp = ramp._replace(latency=onset, ci_low=low, ci_high=high)
    return found._replace(ramp=ramp)


def trial_noise(trials: Histogram, confidence_level: float, seed: int) -> Floats:
    """One seed draws the same trials for every group, which keeps the noise that they share."""
    return trials.noise(confidence_level, np.random.default_rng([seed, 1]))


def resampled(t: Floats, onset: Onset, noise: Floats) -> tuple[Floats, Floats]:
    """The earliest and the latest onset that each resample allows.

    They differ where it rises within a bin or two, which a jump inside a bin would look like too.
    """
    curves = onset.curve + noise[:, : len(onset.curve)]
    ends = _knees(t, curves) if onset.has_knee else np.full(len(curves), len(onset.curve) - 1)
    early = np.empty(len(curves))
    for end in np.unique(ends):
        places = np.linspace(t[0], t[end - 1], _N_ONSETS)
        shapes = np.maximum(t[: end + 1] - places[:, None], 0)
        early[ends == end] = places[_best(shapes, curves[ends == end, : end + 1])]
    late = np.where(early >= t[ends - 3], (early + t[ends]) / 2, early)
    return early, np.where(early >= t[ends - 1] - EDGE, t[ends], late)


def _best(shapes: Floats, curves: Floats) -> Ints:
    """For each curve, the shape that fits it best with any level and scale."""
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    return np.abs(curves @ shapes.T).argmax(axis=1)


def _knots(n_bins: int) -> Ints:
    return np.unique(np.linspace(0, n_bins - 1, _MOST_KNOTS).round().astype(np.int64))


def _knees(t: Floats, curves: Floats) -> Ints:
    """The bin where each curve's ramp ends, if a plateau may follow it."""
    t, knots = t[: curves.shape[1]], _knots(curves.shape[1])
    starts, ends = (knots[side] for side in np.triu_indices(len(knots), 1))
    starts, ends = starts[ends >= MIN_POINTS - 1], ends[ends >= MIN_POINTS - 1]
    return ends[_best(np.clip(t, t[starts, None], t[ends, None]), curves)]


def _p_of_flat(centred: Floats, random: np.random.Generator) -> float:
    """Does any stretch differ from all that came before it? Whole trials flip their signs."""
    n_bins, totals = centred.shape[1], np.c_[np.zeros(len(centred)), centred.cumsum(axis=1)]
    starts = _knots(n_bins)[1:, None]
    stops = np.minimum(starts + 2 ** np.arange(n_bins.bit_length() + 1), n_bins)
    steps = (totals[:, stops] - totals[:, starts]) / (stops - starts) - totals[:, starts] / starts
    sizes = np.linalg.norm(steps, axis=0)
    # Rates are skewed, so a stretch that happens to be low also looks steady. Hence the floor.
    sizes = np.maximum(sizes, np.sqrt(np.mean(sizes**2, axis=0)))
    steps = (steps / np.where(sizes > 1e-9, sizes, np.inf)).reshape(len(steps), -1)
    signs = np.r_[np.ones((1, len(steps))), random.choice([-1.0, 1.0], (_N_FLIPS, len(steps)))]
    largest = np.abs(signs @ steps).max(axis=1)
    return float(np.mean(largest >= largest[0] - 1e-9))


def _first_peak(t: Floats, trials: Histogram) -> int:
    """The first summit or trough after the event, in the least smoothing that shows one clearly."""
    n_before = max(int(np.sum(t < 0)), 3)
    if n_before >= len(t) - 1:
        return len(t) - 1
    rows = np.r_[trials.rates[None], trials.deviations()]
    rows = rows[:, n_before:] - rows[:, :n_before].mean(axis=1, keepdims=True)
    totals, places = np.c_[np.zeros(len(rows)), rows.cumsum(axis=1)], np.arange(rows.shape[1])
    views = []
    for reach in (0, *2 ** np.arange((len(places) // 4).bit_length())):
        low, high = (places - reach).clip(0), (places + reach + 1).clip(0, len(places))
        smooth = (totals[:, high] - totals[:, low]) / (high - low)
        noise = max(np.sqrt((smooth[1:] ** 2).sum(axis=0).mean()), 1e-12)
        views.append((np.abs(smooth[0]).max() / noise, smooth[0], noise))
    clear = min(5, max(view[0] for view in views))
    _, change, noise = next(view for view in views if view[0] >= clear)

    highest = np.abs(change).max()
    first = int(
        np.argmax(np.abs(change) >= np.clip(4 * noise, _LEAST_PEAK * highest, 0.8 * highest))
    )
    change = change[first:] * np.sign(change[first])
    so_far = np.maximum.accumulate(change)
    has_fallen = np.r_[so_far - change > np.maximum(3 * noise, 0.1 * so_far), True]
    return max(n_before + first + int(change[: has_fallen.argmax()].argmax()), MIN_POINTS - 1)


def _fits_badly(
    t: Floats, curve: Floats, left: Floats, noise: Floats, onset: float, reach: float
) -> bool:
    """Whether more is left than noise explains, and that is much or moves the onset."""
    by_chance = noise.var(axis=1)
    if left.var() <= np.quantile(by_chance, 0.99) + 1e-12 * curve.var():
        return False
    end = _knees(t, curve[None])[0] + 1
    moves = abs(latency.best_onset(t[:end], curve[:end]) - onset) > max(reach, t[1] - t[0])
    return bool(moves or left.var() - by_chance.mean() > _MOST_MISFIT * curve.var())
