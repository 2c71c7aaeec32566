"""The LV that a train observed in pieces would have had, had it been observed throughout.

Only pairs that fit into a piece can be counted, which keeps bursts and drops the pauses between
them. Here every spike gives a term: an interval that a limit cuts off is known to exceed what was
seen of it, its stub, and is filled in from the unit's other intervals.

docs/methods.md derives this, with the same names. The steps are:

1. `_sides_of`: the interval or the stub on either side of each spike.
2. `_length_classes`: how long intervals are, the cut ones included.
3. `_pair_table`: which lengths follow which.
4. `filled_terms`: the terms to expect of the spikes beside a stub.
"""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from neo_lv._core.arrays import Bools, Floats, Ints

if TYPE_CHECKING:  # The command's help reads this module, and must not wait for Numba.
    from neo_lv._core.trains.cleaning import Train

NOTABLE_SHIFT = 0.03
NEGLIGIBLE_SHARE = 0.001  # So few terms, each at most 3, cannot move LV by over 0.003.
# The error of the filling in, as a share of the shift. Real units stay below it.
_ERROR_PER_SHIFT = 0.25
_N_CLASSES = 24  # Of each of two kinds: equally full, and equally wide in logarithm.
_N_TAIL_CLASSES = 8
_N_ROUNDS = 10


class Sides(NamedTuple):
    """What was seen on either side of each spike, and the pieces of time that it was seen in."""

    a: Floats  # The interval before the spike, or its stub. NaN if not even that is known.
    b: Floats  # Likewise after it.
    is_whole_a: Bools
    is_whole_b: Bools
    piece: Ints  # The piece that the spike is in.
    piece_lengths: Floats

    @property
    def is_pair(self) -> Bools:
        return self.is_whole_a & self.is_whole_b

    @property
    def is_cut(self) -> Bools:
        """Whether the spike's term is to be filled in."""
        return ~self.is_pair & ~np.isnan(self.a + self.b)


class _Classes(NamedTuple):
    """Intervals by their length. The last classes, the tail, lie beyond the last edge."""

    edges: Floats
    lengths: Floats  # The typical length in each class.
    shares: Floats


class _CutPairs(NamedTuple):
    """Counts of spikes, by the classes of what was seen of a (rows) and of b (columns)."""

    a_cut: Floats
    b_cut: Floats
    both_cut: Floats


def is_shifted(lv: Floats, lv_uncut: Floats) -> Bools:
    return np.abs(lv_uncut - lv) > NOTABLE_SHIFT


def best_lv(lv: Floats, lv_se: Floats, lv_uncut: Floats) -> tuple[Floats, Floats]:
    """The value to type a unit by, and its error."""
    shifted = is_shifted(lv, lv_uncut)
    error = np.hypot(lv_se, _ERROR_PER_SHIFT * (lv_uncut - lv))
    return np.where(shifted, lv_uncut, lv), np.where(shifted, error, lv_se)


def shift(train: "Train") -> float:
    """What to add to LV."""
    sides = _sides_if_cut(train)
    if sides is None:
        return 0.0
    is_pair = sides.is_pair
    lv = lv_term(sides.a[is_pair], sides.b[is_pair]).mean()
    filled = filled_terms(sides, sides.is_cut, lv_term)
    return float((filled - lv).sum() / (is_pair.sum() + len(filled)))


def cut_spikes(train: "Train") -> tuple[Ints, Floats]:
    """The spikes whose terms ``lv_uncut`` fills in, and those terms."""
    sides = _sides_if_cut(train)
    if sides is None:
        return np.empty(0, np.int64), np.empty(0)
    return np.flatnonzero(sides.is_cut), filled_terms(sides, sides.is_cut, lv_term)


def lv_term(a: Floats, b: Floats) -> Floats:
    return 3 * ((a - b) / (a + b)) ** 2


def filled_terms(sides: Sides, chosen: Bools, term: Callable[[Floats, Floats], Floats]) -> Floats:
    """The term to expect of each of the `chosen` cut spikes. All spikes are learnt from."""
    classes = _length_classes(sides)
    joint = _pair_table(sides, classes)
    weighted = joint * term(classes.lengths[:, None], classes.lengths)
    longer = _longer(len(joint))
    cells = tuple(np.searchsorted(classes.edges, side[chosen]) for side in (sides.a, sides.b))
    if_a_cut = (longer @ weighted) / (longer @ joint)
    if_b_cut = (weighted @ longer.T) / (joint @ longer.T)
    if_both_cut = (longer @ weighted @ longer.T) / (longer @ joint @ longer.T)
    return np.select(
        [sides.is_whole_b[chosen], sides.is_whole_a[chosen]],
        [if_a_cut[cells], if_b_cut[cells]],
        if_both_cut[cells],
    )


def _sides_if_cut(train: "Train") -> Sides | None:
    """None if there is nothing to fill in, or nothing to learn it from."""
    is_in_pieces = len(train.bounds) > 2 and len(train.observed) > 1
    if not is_in_pieces or 2 * len(train.bounds) < NEGLIGIBLE_SHARE * len(train.times):
        return None
    sides = _sides_of(train)
    return sides if sides.is_pair.any() and sides.is_cut.any() else None


def _sides_of(train: "Train") -> Sides:
    b = train.gaps()
    a = np.roll(b, 1)
    is_whole_a = ~np.isnan(a)
    is_whole_b = ~np.isnan(b)

    run_pieces = train.run_periods()
    starts, stops = train.run_limits(run_pieces).T
    firsts, lasts = train.bounds[:-1], train.bounds[1:] - 1
    a[firsts] = train.times[firsts] - starts
    b[lasts] = stops - train.times[lasts]

    piece = np.repeat(run_pieces, np.diff(train.bounds))
    piece_lengths = np.nan_to_num(np.diff(train.observed)[:, 0], posinf=0)
    return Sides(a, b, is_whole_a, is_whole_b, piece, piece_lengths)


def _length_classes(sides: Sides) -> _Classes:
    intervals = sides.b[sides.is_whole_b]
    stubs = np.concatenate([sides.a[~sides.is_whole_a], sides.b[~sides.is_whole_b]])
    stubs = stubs[~np.isnan(stubs)]
    seen, rest = _kaplan_meier(_class_edges(intervals, stubs), intervals, stubs)

    # The rest is longer than all that was seen: by as much as it takes to make the mean interval
    # one over the rate.
    longest = seen.edges[-1]
    mean = _mean_interval(sides, intervals, stubs)
    excess = max((mean - seen.shares @ seen.lengths) / rest - longest, 0)
    tail_lengths = longest + excess * _tail_shape(_waits(sides), longest)
    tail_shares = np.full(_N_TAIL_CLASSES, rest / _N_TAIL_CLASSES)
    return _Classes(
        seen.edges,
        np.concatenate([seen.lengths, tail_lengths]),
        np.concatenate([seen.shares, tail_shares]),
    )


def _class_edges(intervals: Floats, stubs: Floats) -> Floats:
    """The upper edge of each class of length. The last is the longest stretch that was seen."""
    ordered = np.sort(intervals)
    longest = max(ordered[-1], stubs.max())
    equally_full = ordered[np.arange(1, _N_CLASSES) * len(ordered) // _N_CLASSES]
    equally_wide = np.geomspace(ordered[len(ordered) // 100], longest, _N_CLASSES)
    # A little above, so that times on a sampling grid fall into one class however they round.
    edges = np.sort(np.concatenate([equally_full, equally_wide])) * (1 + 1e-6)
    is_distinct = np.append(edges[1:] > edges[:-1] * (1 + 1e-6), True)
    return edges[is_distinct]


def _kaplan_meier(edges: Floats, intervals: Floats, stubs: Floats) -> tuple[_Classes, float]:
    """The classes up to the last edge, and the share of intervals that is longer still."""
    n_classes = len(edges)
    classes = np.searchsorted(edges, intervals)
    ended = np.bincount(classes, minlength=n_classes)
    # An interval is cut off at one end or the other, so each stub stands for half of one.
    lost = np.bincount(np.searchsorted(edges, stubs), minlength=n_classes) / 2
    at_risk = np.cumsum((ended + lost)[::-1])[::-1] - lost / 2
    hazard = ended / np.maximum(at_risk, 1e-9)
    surviving = np.append(1, np.cumprod(1 - hazard))

    means = np.bincount(classes, intervals, n_classes) / np.maximum(ended, 1)
    middles = (np.append(0, edges[:-1]) + edges) / 2
    lengths = np.where(ended > 0, means, middles)
    return _Classes(edges, lengths, surviving[:-1] * hazard), max(surviving[-1], 1e-9)


def _mean_interval(sides: Sides, intervals: Floats, stubs: Floats) -> float:
    """One over the rate: all the time that was observed, by the spikes in it."""
    is_silent = np.ones(len(sides.piece_lengths), bool)
    is_silent[sides.piece] = False
    observed = intervals.sum() + stubs.sum() + sides.piece_lengths[is_silent].sum()
    return observed / (len(intervals) + len(stubs) / 2)


def _waits(sides: Sides) -> Floats:
    """The observed time from the last spike of each run to the first of the next."""
    lasts = np.flatnonzero(~sides.is_whole_b[:-1])
    firsts = lasts + 1
    elapsed = np.append(0, np.cumsum(sides.piece_lengths))
    in_silent_pieces = elapsed[sides.piece[firsts]] - elapsed[sides.piece[lasts] + 1]
    return sides.b[lasts] + in_silent_pieces + sides.a[firsts]


def _tail_shape(waits: Floats, longest: float) -> Floats:
    """How far each class of the tail lies beyond `longest`, on a scale whose mean is 1."""
    beyond = np.sort(waits[waits > longest] - longest)
    if len(beyond) < 2 * _N_TAIL_CLASSES:  # Too few to show a shape: take it for exponential.
        beyond = -np.log(np.linspace(0.995, 0.005, 10 * _N_TAIL_CLASSES))
    shape = np.array([part.mean() for part in np.array_split(beyond, _N_TAIL_CLASSES)])
    return shape / shape.mean()


def _pair_table(sides: Sides, classes: _Classes) -> Floats:
    """How often an interval of one class (rows) is followed by one of another (columns).

    Neighbours start out as independent, and expectation-maximization learns how far they are not.
    """
    whole = _tally(sides, sides.is_pair, classes)
    cut = _cut_pairs(sides, classes)
    # Worth one pair for each class. It stays in, so that no combination is ever ruled out.
    independent = len(classes.shares) * (np.outer(classes.shares, classes.shares) + 1e-15)
    joint = independent
    for _ in range(_N_ROUNDS - 1):  # The last round is the caller's.
        joint = whole + _filled_in(cut, joint) + independent
    return joint


def _cut_pairs(sides: Sides, classes: _Classes) -> _CutPairs:
    chosen = sides.is_cut
    return _CutPairs(
        a_cut=_tally(sides, chosen & sides.is_whole_b, classes),
        b_cut=_tally(sides, chosen & sides.is_whole_a, classes),
        both_cut=_tally(sides, chosen & ~sides.is_whole_a & ~sides.is_whole_b, classes),
    )


def _tally(sides: Sides, chosen: Bools, classes: _Classes) -> Floats:
    size = len(classes.shares)
    rows = np.searchsorted(classes.edges, sides.a[chosen])
    columns = np.searchsorted(classes.edges, sides.b[chosen])
    counts = np.bincount(rows * size + columns, minlength=size * size)
    return counts.reshape(size, size).astype(float)


def _filled_in(cut: _CutPairs, joint: Floats) -> Floats:
    """The cut pairs, spread over the classes that they may truly be in, as `joint` has those."""
    longer = _longer(len(joint))
    a_filled = longer.T @ (cut.a_cut / (longer @ joint))
    b_filled = (cut.b_cut / (joint @ longer.T)) @ longer
    both_filled = longer.T @ (cut.both_cut / (longer @ joint @ longer.T)) @ longer
    return joint * (a_filled + b_filled + both_filled)


@cache
def _longer(size: int) -> Floats:
    """[stub, interval]: the chance that an interval of one class outlasts a stub of another."""
    return np.triu(np.ones((size, size)), 1) + np.eye(size) / 2
