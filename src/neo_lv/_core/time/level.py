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
from neo_lv._core.time.trial_sums import read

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
    now: Floats  # On the clock, as are the intervals.
    a: Floats  # NaN at the start of a run.
    b: Floats  # NaN at its end.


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
    spikes = _spikes_in(aligned, pieces, clock)
    sides = _sides(pieces, spikes, clock)

    first, end = window[pieces.trials[spikes.piece]].T
    in_window = (first <= spikes.indices) & (spikes.indices < end)
    is_pair = in_window & has_pair[spikes.indices]
    is_cut = in_window & ~is_pair & sides.is_cut
    n_unknown = n_spikes - is_pair.sum() - is_cut.sum()  # Beside a NaN or a step back in time.
    if is_cut.sum() <= n_unknown or not sides.is_pair.any():
        return np.nan
    term = _TERMS[measure]
    whole = term(spikes.a[is_pair], spikes.b[is_pair]).sum()
    filled = uncut.filled_terms(sides, is_cut, term).sum()
    return float((whole + filled) / (is_pair.sum() + is_cut.sum()))


def _pieces(aligned: Aligned) -> _Pieces | None:
    """The observed periods that meet the window, as far out as the clock knows the rate."""
    observed, events = aligned.observed, aligned.events
    window_start, window_stop = aligned.window
    first = first_in_each(observed[:, 1], aligned.periods, events + window_start + EDGE)
    end = first_in_each(observed[:, 0], aligned.periods, events + window_stop - EDGE)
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


def _spikes_in(aligned: Aligned, pieces: _Pieces, clock: Clock) -> _Spikes:
    events, own = aligned.events[pieces.trials], aligned.spikes[pieces.trials]
    first = first_in_each(aligned.times, own, events + pieces.starts - EDGE)
    end = first_in_each(aligned.times, own, events + pieces.stops + EDGE)
    indices = ranges(first, end)
    piece = np.repeat(np.arange(len(first)), np.maximum(end - first, 0))

    before, times, after = aligned.before[indices], aligned.times[indices], aligned.after[indices]
    zeros = events[piece]
    now = read(clock, times - zeros)
    a = now - read(clock, before - zeros)
    b = read(clock, after - zeros) - now
    # The very shortest can be lost to rounding.
    a = np.where(a > 0, a, (times - before) / clock.cell)
    b = np.where(b > 0, b, (after - times) / clock.cell)
    return _Spikes(indices, piece, now, a, b)


def _sides(pieces: _Pieces, spikes: _Spikes, clock: Clock) -> uncut.Sides:
    """The intervals, with stubs in place of those that leave their piece."""
    opens, closes = read(clock, pieces.starts), read(clock, pieces.stops)
    is_first = np.diff(spikes.piece, prepend=-1) > 0
    is_last = np.diff(spikes.piece, append=len(opens)) > 0
    return uncut.Sides(
        a=np.where(is_first, spikes.now - opens[spikes.piece], spikes.a).clip(0),
        b=np.where(is_last, closes[spikes.piece] - spikes.now, spikes.b).clip(0),
        is_whole_a=~is_first & ~np.isnan(spikes.a),
        is_whole_b=~is_last & ~np.isnan(spikes.b),
        piece=spikes.piece,
        piece_lengths=(closes - opens).clip(0),
    )
