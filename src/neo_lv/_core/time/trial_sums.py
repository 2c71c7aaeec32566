"""The compiled walks over a unit's trials that fill a table of trials x bins.

A pair is the two intervals a and b on either side of a spike. The three walks share their small
kernels, and so this module.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints
from neo_lv._core.time.alignment import Aligned
from neo_lv._core.time.clock import Clock
from neo_lv._plumbing.compiled import kernel

KINDS = ("lv", "ir", "cv2", "cv")
_LV, _IR, _CV2, _CV = range(4)
_COUNT, _TOTAL, _LENGTH, _EXPECTED = range(4)  # The sums of a cell.

# Pairs are also told apart by their length in real time, from 2 ms on.
N_CLASSES = 48
_SHORTEST = 0.002
_CLASSES_PER_OCTAVE = 4
_MOST_WEIGHT = 10.0  # Of a pair that barely fits, against one that fits anywhere.


class _Taking(NamedTuple):
    """What `within_trials` takes from a bin."""

    kind: int
    across_start: bool
    across_stop: bool
    expected: Floats  # Classes x bins, or empty.


class _SpikeTerms(NamedTuple):
    """Each spike's term and class of length. Sliding bins share them, so they are found once."""

    terms: Floats
    classes: Ints


class _Window(NamedTuple):
    spikes: Ints  # Trials x 2: the range of spikes in it.
    earliest: float  # How far from the event the trials go, as `Aligned.reach` has it.
    latest: float
    edges: Floats  # Of the bins, in order and on the clock.


class _Period(NamedTuple):
    """One observed period of one trial."""

    stop: float  # On the spikes' own clock.
    first: float  # From the event: the start of its first whole bin, and the stop of its last.
    last: float
    left: float  # The same two on the rescaled clock.
    right: float
    left_edge: int  # And as places among the window's edges.
    right_edge: int
    opens: float  # Where observation begins and ends, on the rescaled clock.
    closes: float


def within_trials(
    aligned: Aligned,
    measure: str,
    clock: Clock,
    across: tuple[bool, bool] = (True, True),
    expected: Floats | None = None,
) -> Floats:
    """Four sums per trial and bin: the three of a method, and the terms that were `expected`.

    `across` says whether intervals across a bin's start, and across its stop, are taken.
    `expected` is the term to expect of a pair, by its class and its bin.
    """
    if expected is None:
        expected = np.empty((0, 0))
    taking = _Taking(KINDS.index(measure), *across, expected)
    sums = np.zeros((4, *aligned.low.shape))
    if measure == "cv":
        _sum_intervals(aligned, taking, sums)
    else:
        n_spikes = len(aligned.times)
        scratch = _SpikeTerms(np.empty(n_spikes), np.empty(n_spikes, np.int64))
        _sum_pairs(aligned, taking, clock, scratch, sums)
    return sums


def connected(aligned: Aligned, measure: str) -> Floats:
    """CN's three sums per trial and bin."""
    sums = np.zeros((3, *aligned.low.shape))
    _sum_connected(aligned, KINDS.index(measure), sums)
    return sums


def spread(aligned: Aligned, measure: str, clock: Clock) -> tuple[Floats, Floats, float]:
    """What each bin would hold if nothing changed: pairs and their terms, as classes x bins.

    Each pair is spread evenly over all the places in its trial where it could have been seen.
    Near the end of an observation only a pair with a short interval on that side fits, so the
    outer bins expect other terms than the middle ones. Third comes the mean term, with each pair
    weighted by one over the room that it had; NaN if every pair had the whole window.
    """
    all_edges = np.concatenate([aligned.bin_starts, aligned.bin_stops])
    edges, places = np.unique(all_edges.round(10), return_inverse=True)
    start_places, stop_places = places.reshape(2, -1)
    window = _Window(aligned.spike_ranges(), *aligned.reach(), read(clock, edges))

    # The total up to a time is a sum of ramps, one for each pair: slope * time - offset. So a
    # pair costs the same however many bins it covers. It only notes where its ramp begins and ends.
    changes = np.zeros((2, 2, N_CLASSES, len(edges) + 1))
    mean = _spread(aligned, window, KINDS.index(measure), clock, changes)
    slopes, offsets = changes[..., :-1].cumsum(axis=-1)
    so_far = slopes * window.edges - offsets
    pairs, terms = so_far[..., stop_places] - so_far[..., start_places]
    return pairs, terms, mean


@kernel()
def _term(kind: int, a: float, b: float) -> float:
    if kind == _IR:
        return abs(np.log(b / a))
    contrast = abs(a - b) / (a + b)
    return 3 * contrast * contrast if kind == _LV else 2 * contrast


@kernel()
def _class_of(length: float) -> int:
    place = _CLASSES_PER_OCTAVE * np.log2(length / _SHORTEST)
    if not place > 0:  # NaN too.
        return 0
    return int(place) if place < N_CLASSES else N_CLASSES - 1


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
def _reading_at(clock: Clock, time: float) -> float:
    return _read(clock.readings, (time - clock.start) / clock.cell)


@kernel()
def read(clock: Clock, times: Floats) -> Floats:
    """The clock at these times from the event."""
    found = np.empty(len(times))
    for i in range(len(times)):
        found[i] = _reading_at(clock, times[i])
    return found


@kernel()
def _rescaled(clock: Clock, time: float, a: float, b: float) -> tuple[float, float]:
    """A pair's intervals on the clock. `time` is that of its middle spike, from the event."""
    if not len(clock.readings):
        return a, b
    per_cell = 1 / clock.cell
    place = (time - clock.start) * per_cell
    now = _read(clock.readings, place)
    x = now - _read(clock.readings, place - a * per_cell)
    y = _read(clock.readings, place + b * per_cell) - now
    if x > 0 and y > 0:
        return x, y
    return a * per_cell, b * per_cell  # One was so short that it was lost to rounding.


@kernel()
def _sum_pairs(
    aligned: Aligned, taking: _Taking, clock: Clock, scratch: _SpikeTerms, sums: Floats
) -> None:
    """A pair belongs to the bin of its middle spike, which makes IN and pooled the same here."""
    times, before, after = aligned.times, aligned.before, aligned.after
    has_expected = len(taking.expected) > 0
    for trial in range(len(aligned.events)):
        event = aligned.events[trial]
        first_unknown = 0
        for k in range(len(aligned.bin_starts)):
            start = event - EDGE + aligned.bin_starts[k]
            stop = event - EDGE + aligned.bin_stops[k]
            count = total = length = expected = 0.0
            for i in range(aligned.low[trial, k], aligned.high[trial, k]):
                a = times[i] - before[i]
                b = after[i] - times[i]
                if i >= first_unknown:
                    x, y = _rescaled(clock, times[i] - event, a, b)
                    scratch.terms[i] = _term(taking.kind, x, y)
                    scratch.classes[i] = _class_of(a + b) if has_expected else 0
                    first_unknown = i + 1
                has_a = a > 0 and (taking.across_start or before[i] >= start)
                has_b = b > 0 and (taking.across_stop or after[i] < stop)
                if has_a and has_b:
                    count += 1
                    total += scratch.terms[i]
                    length += (a + b) / 2
                    if has_expected:
                        expected += taking.expected[scratch.classes[i], k]
            sums[_COUNT, trial, k] = count
            sums[_TOTAL, trial, k] = total
            sums[_LENGTH, trial, k] = length
            sums[_EXPECTED, trial, k] = expected


@kernel()
def _sum_intervals(aligned: Aligned, taking: _Taking, sums: Floats) -> None:
    """For CV: the interval after each spike of a bin, and the one across the bin's start."""
    times, before, after = aligned.times, aligned.before, aligned.after
    for trial in range(len(aligned.events)):
        for k in range(len(aligned.bin_starts)):
            start = aligned.events[trial] - EDGE + aligned.bin_starts[k]
            stop = aligned.events[trial] - EDGE + aligned.bin_stops[k]
            for i in range(aligned.low[trial, k], aligned.high[trial, k]):
                a = times[i] - before[i]
                b = after[i] - times[i]
                if taking.across_start and a > 0 and before[i] < start:
                    _add(sums, trial, k, a * a, a)
                if b > 0 and (taking.across_stop or after[i] < stop):
                    _add(sums, trial, k, b * b, b)


@kernel()
def _add(sums: Floats, trial: int, k: int, term: float, length: float) -> None:
    sums[_COUNT, trial, k] += 1
    sums[_TOTAL, trial, k] += term
    sums[_LENGTH, trial, k] += length


@kernel()
def _sum_connected(aligned: Aligned, kind: int, sums: Floats) -> None:
    """What is counted goes to the trial of the spike that completes it."""
    times = aligned.times
    for k in range(len(aligned.bin_starts)):
        start = aligned.bin_starts[k]
        a = np.nan
        waited = np.nan  # From the last spike to the start of this trial's bin.
        for trial in range(len(aligned.events)):
            event = aligned.events[trial]
            first, end = aligned.low[trial, k], aligned.high[trial, k]
            if end < 0:  # Not observed.
                continue
            for i in range(first, end):
                if i == first:
                    b = waited + (times[i] - event - start)
                elif aligned.after[i - 1] == times[i]:
                    b = times[i] - times[i - 1]
                else:  # Only trials are connected: a run that ends within a bin stays ended.
                    b = np.nan
                if kind == _CV and b > 0:
                    _add(sums, trial, k, b * b, b)
                elif a > 0 and b > 0:
                    _add(sums, trial, k, _term(kind, a, b), (a + b) / 2)
                a = b
            if end > first:
                waited = aligned.bin_size - (times[end - 1] - event - start)
            else:
                waited += aligned.bin_size


@kernel()
def _spread(aligned: Aligned, window: _Window, kind: int, clock: Clock, changes: Floats) -> float:
    """Note each pair's ramp in `changes`, and return the weighted mean term."""
    total_weight = weighted_terms = 0.0
    is_cut = False
    for trial in range(len(aligned.events)):
        first, end = window.spikes[trial, 0], window.spikes[trial, 1]
        if first == end:
            continue
        period = _period_at(aligned, window, clock, trial, aligned.times[first])
        for i in range(first, end):
            if aligned.times[i] > period.stop + EDGE:
                period = _period_at(aligned, window, clock, trial, aligned.times[i])
            time = aligned.times[i] - aligned.events[trial]
            a = aligned.times[i] - aligned.before[i]
            b = aligned.after[i] - aligned.times[i]
            if not (a + b > 0 and period.first <= time + EDGE < period.last):
                continue
            x, y = _rescaled(clock, time, a, b)
            low, high = _room(period, x, y)
            if not high > low:
                continue
            term = _term(kind, x, y)
            _note_ramp(changes, window.edges, period, low, high, _class_of(a + b), term)

            full_room = period.right - period.left
            is_cut |= high - low < full_room
            weight = min(full_room / (high - low), _MOST_WEIGHT)
            total_weight += weight
            weighted_terms += weight * term
    return weighted_terms / total_weight if is_cut else np.nan


@kernel()
def _period_at(aligned: Aligned, window: _Window, clock: Clock, trial: int, time: float) -> _Period:
    """The period that holds this spike time."""
    row, end = aligned.periods[trial, 0], aligned.periods[trial, 1]
    row = min(row + np.searchsorted(aligned.observed[row:end, 1], time - EDGE), end - 1)
    start = aligned.observed[row, 0] - aligned.events[trial]
    stop = aligned.observed[row, 1] - aligned.events[trial]

    first_bin = np.searchsorted(aligned.bin_starts, start - EDGE)
    last_bin = np.searchsorted(aligned.bin_stops, stop + EDGE) - 1
    first = last = 0.0
    if first_bin <= last_bin:
        first, last = aligned.bin_starts[first_bin], aligned.bin_stops[last_bin]
    left, right = _reading_at(clock, first), _reading_at(clock, last)
    return _Period(
        stop=aligned.observed[row, 1],
        first=first,
        last=last,
        left=left,
        right=right,
        left_edge=int(np.searchsorted(window.edges, left)),
        right_edge=int(np.searchsorted(window.edges, right)),
        opens=_reading_at(clock, max(start, window.earliest)),
        closes=_reading_at(clock, min(stop, window.latest)),
    )


@kernel()
def _room(period: _Period, x: float, y: float) -> tuple[float, float]:
    """From where to where in the window a pair of x and y could have had its middle spike."""
    slack = 1e-4 * (period.right - period.left)  # Even a pair that just fits has some room.
    low = max(period.opens + x - slack, period.left)
    high = min(period.closes - y + slack, period.right)
    return low, high


@kernel()
def _note_ramp(
    changes: Floats, edges: Floats, period: _Period,
    low: float, high: float, group: int, term: float,
) -> None:  # fmt: skip
    """`changes` is (slope, offset) x (pairs, terms) x classes x edges."""
    begins = np.searchsorted(edges, low) if low > period.left else period.left_edge
    ends = np.searchsorted(edges, high) if high < period.right else period.right_edge
    for row, amount in enumerate((1.0, term)):
        slope = amount / (high - low)
        changes[0, row, group, begins] += slope
        changes[0, row, group, ends] -= slope
        changes[1, row, group, begins] += slope * low
        changes[1, row, group, ends] -= slope * high
