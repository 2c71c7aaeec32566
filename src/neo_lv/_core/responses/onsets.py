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
_CLEAR_IN_SDS = 5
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

    curve = trials.rates
    n = len(t)
    if is_to_first_peak:
        curve = curve[: _first_peak(t, trials) + 1]
        n = int(_knees(t, curve[None])[0]) + 1
    found = Onset(Ramp(), n, curve, is_to_first_peak)
    onset = latency.best_onset(t[:n], curve[:n])
    if onset >= t[n - 2] - EDGE:  # One bin on the ramp says only that it began after the last.
        onset = (t[n - 2] + t[n - 1]) / 2
    rise = np.maximum(t[:n] - onset, 0)
    slope, baseline = np.polyfit(rise, curve[:n], 1).tolist()

    noise = trial_noise(trials, confidence_level, seed)
    early, late = resampled(t, found, noise)
    tail = (1 - confidence_level) / 2
    low = min(np.quantile(early, tail), onset)
    high = max(np.quantile(late, 1 - tail), onset)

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
    ends = np.full(len(curves), len(onset.curve) - 1)
    if onset.has_knee:
        ends = _knees(t, curves)
    early = np.empty(len(curves))
    for end in np.unique(ends):
        places = np.linspace(t[0], t[end - 1], _N_ONSETS)
        shapes = np.maximum(t[: end + 1] - places[:, None], 0)
        early[ends == end] = places[_best(shapes, curves[ends == end, : end + 1])]
    within_three_bins = early >= t[ends - 3]
    within_one_bin = early >= t[ends - 1] - EDGE
    late = np.where(within_three_bins, (early + t[ends]) / 2, early)
    return early, np.where(within_one_bin, t[ends], late)


def _best(shapes: Floats, curves: Floats) -> Ints:
    """For each curve, the shape that fits it best with any level and scale."""
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    return np.abs(curves @ shapes.T).argmax(axis=1)


def _knots(n_bins: int) -> Ints:
    return np.unique(np.linspace(0, n_bins - 1, _MOST_KNOTS).round().astype(np.int64))


def _knees(t: Floats, curves: Floats) -> Ints:
    """The bin where each curve's ramp ends, if a plateau may follow it."""
    n_bins = curves.shape[1]
    knots = _knots(n_bins)
    starts, ends = (knots[side] for side in np.triu_indices(len(knots), 1))
    is_long_enough = ends >= MIN_POINTS - 1
    starts, ends = starts[is_long_enough], ends[is_long_enough]
    shapes = np.clip(t[:n_bins], t[starts, None], t[ends, None])  # Level, ramp and plateau.
    return ends[_best(shapes, curves)]


def _running_totals(rows: Floats) -> Floats:
    """Column k is the sum of the first k, so that any stretch is a difference of two."""
    return np.column_stack([np.zeros(len(rows)), rows.cumsum(axis=1)])


def _p_of_flat(centred: Floats, random: np.random.Generator) -> float:
    """Does any stretch differ from all that came before it? Whole trials flip their signs."""
    n_trials, n_bins = centred.shape
    totals = _running_totals(centred)
    starts = _knots(n_bins)[1:, None]
    lengths = 2 ** np.arange(n_bins.bit_length() + 1)
    stops = np.minimum(starts + lengths, n_bins)
    within = (totals[:, stops] - totals[:, starts]) / (stops - starts)
    before = totals[:, starts] / starts
    steps = within - before  # Trials x starts x lengths.

    sizes = np.linalg.norm(steps, axis=0)
    # Rates are skewed, so a stretch that happens to be low also looks steady. Hence the floor.
    sizes = np.maximum(sizes, np.sqrt(np.mean(sizes**2, axis=0)))
    steps = (steps / np.where(sizes > 1e-9, sizes, np.inf)).reshape(n_trials, -1)

    flips = random.choice([-1.0, 1.0], (_N_FLIPS, n_trials))
    signs = np.vstack([np.ones(n_trials), flips])  # The trials as they were come first.
    largest = np.abs(signs @ steps).max(axis=1)
    return float(np.mean(largest >= largest[0] - 1e-9))


def _first_peak(t: Floats, trials: Histogram) -> int:
    """The first summit or trough after the event."""
    n_before = max(int(np.sum(t < 0)), 3)
    if n_before >= len(t) - 1:
        return len(t) - 1
    change, noise = _clear_change(trials, n_before)

    highest = np.abs(change).max()
    threshold = np.clip(4 * noise, _LEAST_PEAK * highest, 0.8 * highest)
    begins = int(np.argmax(np.abs(change) >= threshold))
    rising = change[begins:] * np.sign(change[begins])  # A trough is turned over.
    so_far = np.maximum.accumulate(rising)
    has_fallen = so_far - rising > np.maximum(3 * noise, 0.1 * so_far)
    ends = has_fallen.argmax() if has_fallen.any() else len(rising)
    return max(n_before + begins + int(rising[:ends].argmax()), MIN_POINTS - 1)


def _clear_change(trials: Histogram, n_before: int) -> tuple[Floats, float]:
    """The change from the baseline and its noise, in the least smoothing that shows it clearly."""
    rows = np.vstack([trials.rates, trials.deviations()])
    rows = rows[:, n_before:] - rows[:, :n_before].mean(axis=1, keepdims=True)
    totals = _running_totals(rows)
    n_bins = rows.shape[1]
    views = []
    for reach in (0, *2 ** np.arange((n_bins // 4).bit_length())):
        low = (np.arange(n_bins) - reach).clip(0)
        high = (np.arange(n_bins) + reach + 1).clip(0, n_bins)
        smooth = (totals[:, high] - totals[:, low]) / (high - low)
        noise = max(np.sqrt((smooth[1:] ** 2).sum(axis=0).mean()), 1e-12)
        views.append((smooth[0], noise))
    clarity = np.array([np.abs(change).max() / noise for change, noise in views])
    is_clear = clarity >= min(_CLEAR_IN_SDS, clarity.max())
    return views[is_clear.argmax()]


def _fits_badly(
    t: Floats, curve: Floats, left: Floats, noise: Floats, onset: float, reach: float
) -> bool:
    """Whether more is left than noise explains, and that is much or moves the onset."""
    by_chance = noise.var(axis=1)
    if left.var() <= np.quantile(by_chance, 0.99) + 1e-12 * curve.var():
        return False
    end = _knees(t, curve[None])[0] + 1
    moves = abs(latency.best_onset(t[:end], curve[:end]) - onset) > max(reach, t[1] - t[0])
    is_much = left.var() - by_chance.mean() > _MOST_MISFIT * curve.var()
    return bool(moves or is_much)
