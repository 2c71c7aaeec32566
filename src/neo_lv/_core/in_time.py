"""Irregularity in bins around an event: the five methods.

Each method gives three sums per trial and bin, which add up across trials. For a measure over
pairs they are the pairs, their terms, and their mean lengths; for CV they are the intervals,
their squares, and their lengths.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core import jackknife
from neo_lv._core.arrays import EDGE, Floats, Ints, ratio
from neo_lv._core.clock import Clock, fit_clock
from neo_lv._core.compiled import kernel
from neo_lv._core.windows import Aligned

_LV, _IR, _CV2, _CV = range(4)
_KINDS = {"lv": _LV, "ir": _IR, "cv2": _CV2, "cv": _CV}
_HIGHEST = {"lv": 3.0, "cv2": 2.0}


class Course(NamedTuple):
    """One value per bin, but for `smoothing`."""

    values: Floats
    ci_low: Floats
    ci_high: Floats
    p_values: Floats
    n_pairs: Ints
    n_trials: Ints
    rate: Floats
    mean_isi: Floats
    smoothing: float


def course(
    aligned: Aligned,
    measure: str,
    method: str,
    smoothing: float | None,
    confidence_level: float,
    min_rate: float,
) -> Course:
    n_trials, n_spikes = aligned.seen.sum(axis=0), aligned.counts.sum(axis=0)
    rate = ratio(n_spikes, n_trials * aligned.bins.size)
    sums, clock = np.zeros((3, *aligned.low.shape)), Clock()
    if n_spikes.sum() >= min_rate * n_trials.sum() * aligned.bins.size * (1 - 1e-9):
        if method == "rescaled":
            clock = fit_clock(aligned, smoothing)
        _fill(sums, aligned, _KINDS[measure], method, clock)
    estimator = _cv if measure == "cv" else _mean
    parts = sums if measure == "cv" else sums[:2]
    if method in ("EX", "IN"):  # Each trial that gives a value counts once.
        per_trial = estimator(sums)
        estimator, parts = _mean, np.stack([~np.isnan(per_trial), np.nan_to_num(per_trial)])
    count, _, length = sums.sum(axis=1)
    values, ci_low, ci_high, p_values = jackknife.estimate(parts, estimator, confidence_level)
    return Course(
        values,
        ci_low,
        np.minimum(ci_high, _HIGHEST.get(measure, np.inf)),
        p_values,
        count.astype(np.int64),
        n_trials,
        rate,
        ratio(length, count),
        clock.width,
    )


def _mean(sums: Floats) -> Floats:
    return ratio(sums[1], sums[0])


def _cv(sums: Floats) -> Floats:
    count, squares, length = sums
    mean = ratio(length, count)
    return ratio(np.sqrt(ratio(np.maximum(squares - length * mean, 0), count - 1)), mean)


def _fill(sums: Floats, a: Aligned, kind: int, method: str, clock: Clock) -> None:
    starts, stops = a.bins.starts, a.bins.stops
    if method == "CN":
        _connected(a.times, a.after, a.events, a.low, a.high, starts, a.bins.size, kind, sums)
    else:
        _within_trials(
            a.times, a.before, a.after, a.events, a.low, a.high, starts, stops,
            kind, method == "EX", clock.readings, clock.start, clock.cell,
            np.empty(len(a.times)), sums,
        )  # fmt: skip


@kernel()
def _term(kind: int, a: float, b: float) -> float:
    if kind == _IR:
        return abs(np.log(b / a))
    contrast = abs(a - b) / (a + b)
    return 3 * contrast * contrast if kind == _LV else 2 * contrast


@kernel()
def _read(readings: Floats, place: float) -> float:
    """The clock at a place on its grid. Past its ends it runs at the mean rate, 1 a cell."""
    last = len(readings) - 1
    if not place > 0:
        return place
    if place >= last:
        return readings[last] + place - last
    cell = int(place)
    return readings[cell] + (place - cell) * (readings[cell + 1] - readings[cell])


@kernel()
def _within_trials(
    times: Floats, before: Floats, after: Floats, events: Floats, low: Ints, high: Ints,
    starts: Floats, stops: Floats, kind: int, inside_only: bool,
    readings: Floats, clock_start: float, cell: float, terms: Floats, sums: Floats,
) -> None:  # fmt: skip
    """A pair belongs to the bin of its middle spike, which makes IN and pooled the same here."""
    per_cell = 1 / cell
    for trial in range(len(events)):
        origin, known = events[trial] + clock_start, 0  # Sliding bins share terms: keep them.
        for k in range(len(starts)):
            start, stop = events[trial] - EDGE + starts[k], events[trial] - EDGE + stops[k]
            count = total = length = 0.0
            for i in range(low[trial, k], high[trial, k]):
                a, b = times[i] - before[i], after[i] - times[i]
                a_outside, b_outside = before[i] < start, after[i] >= stop
                if kind == _CV:
                    if a_outside and not inside_only:
                        count, total, length = count + 1, total + a * a, length + a
                    if b > 0 and not (b_outside and inside_only):
                        count, total, length = count + 1, total + b * b, length + b
                    continue
                if i >= known:
                    terms[i], known = _term(kind, a, b) if not len(readings) else np.nan, i + 1
                    if len(readings):
                        now = _read(readings, (times[i] - origin) * per_cell)
                        rescaled_a = now - _read(readings, (before[i] - origin) * per_cell)
                        rescaled_b = _read(readings, (after[i] - origin) * per_cell) - now
                        sound = rescaled_a > 0 and rescaled_b > 0  # Else lost to rounding.
                        terms[i] = (
                            _term(kind, rescaled_a, rescaled_b) if sound else _term(kind, a, b)
                        )
                if a > 0 and b > 0 and not (inside_only and (a_outside or b_outside)):
                    count, total, length = count + 1, total + terms[i], length + (a + b) / 2
            sums[0, trial, k], sums[1, trial, k], sums[2, trial, k] = count, total, length


@kernel()
def _connected(
    times: Floats, after: Floats, events: Floats, low: Ints, high: Ints,
    starts: Floats, size: float, kind: int, sums: Floats,
) -> None:  # fmt: skip
    """CN. What is counted goes to the trial of the spike that completes it."""
    for k in range(len(starts)):
        a = waited = np.nan  # The last interval, and the time from the last spike to this bin.
        for trial in range(len(events)):
            first, end = low[trial, k], high[trial, k]
            if end < 0:
                continue
            for i in range(first, end):
                if i == first:
                    b = waited + (times[i] - events[trial] - starts[k])
                else:  # Only trials are connected: a run that ends within a bin stays ended.
                    b = times[i] - times[i - 1] if after[i - 1] == times[i] else np.nan
                if kind == _CV and b > 0:
                    sums[0, trial, k] += 1
                    sums[1, trial, k] += b * b
                    sums[2, trial, k] += b
                elif a > 0 and b > 0:
                    sums[0, trial, k] += 1
                    sums[1, trial, k] += _term(kind, a, b)
                    sums[2, trial, k] += (a + b) / 2
                a = b
            waited += size
            if end > first:
                waited = size - (times[end - 1] - events[trial] - starts[k])
