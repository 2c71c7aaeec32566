"""The compiled walks over a unit's trials that fill a table of trials x bins."""

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints
from neo_lv._core.time.alignment import Aligned
from neo_lv._core.time.clock import Clock
from neo_lv._plumbing.compiled import kernel

KINDS = ("lv", "ir", "cv2", "cv")
_LV, _IR, _CV2, _CV = range(4)

# Pairs are also told apart by their length in real time, from 2 ms on.
N_CLASSES = 48
_SHORTEST, _CLASSES_PER_OCTAVE = 0.002, 4
_MOST_WEIGHT = 10.0  # Of a pair that barely fits, against one that fits anywhere.


def within_trials(
    a: Aligned,
    measure: str,
    clock: Clock,
    across: tuple[bool, bool] = (True, True),
    expected: Floats | None = None,
) -> Floats:
    """Four sums per trial and bin: the three of a method, and the terms that were `expected`.

    `across` says whether intervals across a bin's start, and across its stop, are taken.
    `expected` is the term to expect of a pair, by its class and its bin.
    """
    sums = np.zeros((4, *a.low.shape))
    _within_trials(
        a.times, a.before, a.after, a.events, a.low, a.high, a.bins.starts, a.bins.stops,
        KINDS.index(measure), *across, clock.readings, clock.start, clock.cell,
        np.empty((0, 0)) if expected is None else expected,
        np.empty(len(a.times)), np.empty(len(a.times), np.int64), sums,
    )  # fmt: skip
    return sums


def connected(a: Aligned, measure: str) -> Floats:
    sums, kind = np.zeros((3, *a.low.shape)), KINDS.index(measure)
    _connected(a.times, a.after, a.events, a.low, a.high, a.bins.starts, a.bins.size, kind, sums)
    return sums


def spread(a: Aligned, measure: str, clock: Clock) -> tuple[Floats, Floats, float]:
    """What each bin would hold if nothing changed: pairs and their terms, as classes x bins.

    Each pair is spread evenly over all the places in its trial where it could have been seen.
    Near the end of an observation only a pair with a short interval on that side fits, so the
    outer bins expect other terms than the middle ones. Third comes the mean term, with each pair
    weighted by one over the room that it had; NaN if every pair had the whole window.
    """
    edges, place = np.unique(np.r_[a.bins.starts, a.bins.stops].round(10), return_inverse=True)
    steps, readings = np.zeros((2, 2, N_CLASSES, len(edges) + 1)), np.empty(len(edges))
    mean = _spread(
        a.times, a.before, a.after, a.events, a.spike_ranges(), a.observed, a.periods, *a.reach(),
        a.bins.starts, a.bins.stops, KINDS.index(measure), clock.readings, clock.start, clock.cell,
        edges, readings, steps,
    )  # fmt: skip
    slope, offset = steps[..., :-1].cumsum(axis=-1)
    so_far = slope * readings - offset
    pairs, terms = so_far[..., place[len(a.bins) :]] - so_far[..., place[: len(a.bins)]]
    return pairs, terms, mean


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
    if last < 0 or not place > 0:
        return place
    if place >= last:
        return readings[last] + place - last
    cell = int(place)
    return readings[cell] + (place - cell) * (readings[cell + 1] - readings[cell])


@kernel()
def _rescaled(readings: Floats, before: float, now: float, after: float) -> tuple[float, float]:
    """A pair's two intervals on the clock, from the places of its three spikes."""
    middle = _read(readings, now)
    a, b = middle - _read(readings, before), _read(readings, after) - middle
    return (a, b) if a > 0 and b > 0 else (now - before, after - now)  # Else lost to rounding.


@kernel()
def _class_of(length: float) -> int:
    place = _CLASSES_PER_OCTAVE * np.log2(length / _SHORTEST)
    return 0 if not place > 0 else int(place) if place < N_CLASSES else N_CLASSES - 1


@kernel()
def _within_trials(
    times: Floats, before: Floats, after: Floats, events: Floats, low: Ints, high: Ints,
    starts: Floats, stops: Floats, kind: int, across_start: bool, across_stop: bool,
    readings: Floats, clock_start: float, cell: float, expected: Floats,
    terms: Floats, classes: Ints, sums: Floats,
) -> None:  # fmt: skip
    """A pair belongs to the bin of its middle spike, which makes IN and pooled the same here."""
    per_cell = 1 / cell
    for trial in range(len(events)):
        origin, known = events[trial] + clock_start, 0  # Sliding bins share terms: keep them.
        for k in range(len(starts)):
            start, stop = events[trial] - EDGE + starts[k], events[trial] - EDGE + stops[k]
            count = total = length = due = 0.0
            for i in range(low[trial, k], high[trial, k]):
                a, b = times[i] - before[i], after[i] - times[i]
                has_a = a > 0 and (across_start or before[i] >= start)
                has_b = b > 0 and (across_stop or after[i] < stop)
                if kind == _CV:
                    if has_a and before[i] < start:
                        count, total, length = count + 1, total + a * a, length + a
                    if has_b:
                        count, total, length = count + 1, total + b * b, length + b
                    continue
                if i >= known:
                    x, y, now, known = a, b, (times[i] - origin) * per_cell, i + 1
                    if len(readings):
                        x, y = _rescaled(readings, now - a * per_cell, now, now + b * per_cell)
                    terms[i] = _term(kind, x, y) if x + y > 0 else _term(kind, a, b)
                    classes[i] = _class_of(a + b) if len(expected) else 0
                if has_a and has_b:
                    count, total, length = count + 1, total + terms[i], length + (a + b) / 2
                    due += expected[classes[i], k] if len(expected) else 0.0
            sums[0, trial, k], sums[1, trial, k] = count, total
            sums[2, trial, k], sums[3, trial, k] = length, due


@kernel()
def _spread(
    times: Floats, before: Floats, after: Floats, events: Floats, spike_ranges: Ints,
    observed: Floats, period_ranges: Ints, earliest: float, latest: float,
    starts: Floats, stops: Floats, kind: int, readings: Floats, clock_start: float, cell: float,
    edges: Floats, edge_readings: Floats, steps: Floats,
) -> float:  # fmt: skip
    """`steps` gets, at each edge, the changes in slope and offset of the running totals."""
    for k in range(len(edges)):
        edge_readings[k] = _read(readings, (edges[k] - clock_start) / cell)
    weights = weighted = first = last = left = right = opens = closes = 0.0
    is_cut, i_left, i_right = False, 0, 0
    for trial in range(len(events)):
        zero, end = events[trial], period_ranges[trial, 1]
        period, is_new = period_ranges[trial, 0], True
        for i in range(spike_ranges[trial, 0], spike_ranges[trial, 1]):
            if is_new or observed[period, 1] + EDGE < times[i]:
                found = np.searchsorted(observed[period:end, 1], times[i] - EDGE)
                period, is_new = min(period + found, end - 1), False
                start, stop = observed[period, 0] - zero, observed[period, 1] - zero
                k, past = np.searchsorted(starts, start - EDGE), np.searchsorted(stops, stop + EDGE)
                first, last = (starts[k], stops[past - 1]) if k < past else (0.0, 0.0)
                left = _read(readings, (first - clock_start) / cell)
                right = _read(readings, (last - clock_start) / cell)
                opens = _read(readings, (max(start, earliest) - clock_start) / cell)
                closes = _read(readings, (min(stop, latest) - clock_start) / cell)
                i_left = int(np.searchsorted(edge_readings, left))
                i_right = int(np.searchsorted(edge_readings, right))
            a, b, t = times[i] - before[i], after[i] - times[i], times[i] - zero
            if not (a + b > 0 and first <= t + EDGE < last):
                continue
            now = (t - clock_start) / cell
            x, y = _rescaled(readings, now - a / cell, now, now + b / cell)
            term, group = _term(kind, x, y) if x + y > 0 else _term(kind, a, b), _class_of(a + b)
            slack = 1e-4 * (right - left)  # Even a pair that fits in just one place has some room.
            low, high = max(opens + x - slack, left), min(closes - y + slack, right)
            if not high > low:
                continue
            i_low = np.searchsorted(edge_readings, low) if low > left else i_left
            i_high = np.searchsorted(edge_readings, high) if high < right else i_right
            is_cut = is_cut or high - low < right - left
            weight = min((right - left) / (high - low), _MOST_WEIGHT)
            weights, weighted = weights + weight, weighted + weight * term
            for row in range(2):
                density = (term if row else 1.0) / (high - low)
                steps[0, row, group, i_low] += density
                steps[0, row, group, i_high] -= density
                steps[1, row, group, i_low] += density * low
                steps[1, row, group, i_high] -= density * high
    return weighted / weights if is_cut else np.nan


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
