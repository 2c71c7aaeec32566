"""The level that a course would have had if its trials had not been cut.

A pair with a long interval fits nowhere in the window, so no weighting of the pairs that were seen
can stand for it. Its middle spike is seen all the same. So, as for `lv_uncut`, every spike in the
window gives a term, and an interval that was cut off is filled in: here on the rescaled clock.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints, ranges
from neo_lv._core.measures import uncut
from neo_lv._core.time.alignment import Aligned, first_in_each
from neo_lv._core.time.clock import Clock, span_of_pairs

_TERMS = {
    "lv": uncut.lv_term,
    "ir": lambda a, b: np.abs(np.log(b / a)),
    "cv2": lambda a, b: 2 * np.abs(a - b) / (a + b),
}
# Trials count as cut alike if this outer part of them has this much of its share of the spikes.
_OUTER_PART = 0.1
_LEAST_OF_ITS_SHARE = 0.75


class _Pieces(NamedTuple):
    """Stretches of unbroken observation in and around the window; usually one for each trial."""

    trials: Ints
    starts: Floats  # From the trial's event.
    stops: Floats


class _Spikes(NamedTuple):
    """The spikes of all pieces, in order."""

    indices: Ints  # Into the arrays of `Aligned`.
    piece: Ints
    events: Floats


def uncut_level(aligned: Aligned, measure: str, clock: Clock) -> float:
    """The mean term of all spikes in the window; NaN if none was cut, or where is unknown."""
    n_runs = np.isnan(aligned.before).sum()
    if n_runs < 2:
        return np.nan
    window = aligned.spike_ranges()
    has_pair = ~np.isnan(aligned.before + aligned.after)
    n_spikes = (window[:, 1] - window[:, 0]).sum()
    n_pairs = has_pair[ranges(*window.T)].sum()
    if not n_pairs or n_spikes - n_pairs <= uncut.NEGLIGIBLE_SHARE * n_spikes:
        return np.nan

    pieces = _pieces(aligned)
    if pieces is None:
        return np.nan
    spikes = _spikes_in(aligned, pieces)
    a, b = _intervals(aligned, spikes, clock)
    sides = _sides(aligned, pieces, spikes, clock, a, b)

    first, end = window[pieces.trials[spikes.piece]].T
    in_window = (first <= spikes.indices) & (spikes.indices < end)
    is_pair = in_window & has_pair[spikes.indices]
    is_cut = in_window & ~is_pair & sides.is_cut
    n_unknown = n_spikes - is_pair.sum() - is_cut.sum()  # Beside a NaN or a step back in time.
    if is_cut.sum() <= n_unknown or not sides.is_pair.any():
        return np.nan
    term = _TERMS[measure]
    total = term(a[is_pair], b[is_pair]).sum() + uncut.filled_terms(sides, is_cut, term)
    return float(total / (is_pair.sum() + is_cut.sum()))


def _pieces(aligned: Aligned) -> _Pieces | None:
    """The observed periods that meet the window, as far out as the clock knows the rate."""
    observed, events = aligned.observed, aligned.events
    window_starts = events + aligned.bins.starts[0]
    window_stops = events + aligned.bins.stops[-1]
    first = first_in_each(observed[:, 1], aligned.periods, window_starts + EDGE)
    end = first_in_each(observed[:, 0], aligned.periods, window_stops - EDGE)
    trials = np.repeat(np.arange(len(events)), np.maximum(end - first, 0))
    starts, stops = (observed[ranges(first, end)] - events[trials, None]).T

    # Where no limit is stated, the outermost spike of all trials stands in for it. That is wrong
    # for trials of unequal length, whose spikes thin out towards that end.
    earliest, latest = aligned.reach()
    outer = _OUTER_PART * (latest - earliest)
    enough = _LEAST_OF_ITS_SHARE * _OUTER_PART * _count(aligned, earliest, latest)
    if np.isinf(starts).any() and _count(aligned, earliest, earliest + outer) < enough:
        return None
    if np.isinf(stops).any() and _count(aligned, latest - outer, latest) < enough:
        return None
    starts = np.where(np.isinf(starts), earliest, starts)
    stops = np.where(np.isinf(stops), latest, stops)

    span = span_of_pairs(aligned)
    return _Pieces(trials, starts.clip(*span), stops.clip(*span))


def _count(aligned: Aligned, start: float, stop: float) -> int:
    """The spikes of all trials between two times from the event."""
    first = first_in_each(aligned.times, aligned.spikes, aligned.events + start - EDGE)
    end = first_in_each(aligned.times, aligned.spikes, aligned.events + stop + EDGE)
    return int((end - first).sum())


def _spikes_in(aligned: Aligned, pieces: _Pieces) -> _Spikes:
    events, own = aligned.events[pieces.trials], aligned.spikes[pieces.trials]
    first = first_in_each(aligned.times, own, events + pieces.starts - EDGE)
    end = first_in_each(aligned.times, own, events + pieces.stops + EDGE)
    piece = np.repeat(np.arange(len(first)), np.maximum(end - first, 0))
    return _Spikes(ranges(first, end), piece, events[piece])


def _intervals(aligned: Aligned, spikes: _Spikes, clock: Clock) -> tuple[Floats, Floats]:
    """The intervals before and after each spike, on the clock; NaN at the ends of runs."""
    before = aligned.before[spikes.indices]
    times = aligned.times[spikes.indices]
    after = aligned.after[spikes.indices]
    now = clock.read(times - spikes.events)
    a = now - clock.read(before - spikes.events)
    b = clock.read(after - spikes.events) - now
    # The very shortest can be lost to rounding.
    a = np.where(a > 0, a, (times - before) / clock.cell)
    b = np.where(b > 0, b, (after - times) / clock.cell)
    return a, b


def _sides(
    aligned: Aligned, pieces: _Pieces, spikes: _Spikes, clock: Clock, a: Floats, b: Floats
) -> uncut.Sides:
    """The intervals, with stubs in place of those that leave their piece."""
    now = clock.read(aligned.times[spikes.indices] - spikes.events)
    opens, closes = clock.read(pieces.starts), clock.read(pieces.stops)
    is_first = np.diff(spikes.piece, prepend=-1) > 0
    is_last = np.diff(spikes.piece, append=len(opens)) > 0
    return uncut.Sides(
        a=np.where(is_first, now - opens[spikes.piece], a).clip(0),
        b=np.where(is_last, closes[spikes.piece] - now, b).clip(0),
        is_whole_a=~is_first & ~np.isnan(a),
        is_whole_b=~is_last & ~np.isnan(b),
        piece=spikes.piece,
        piece_lengths=(closes - opens).clip(0),
    )
