"""The LV that a train observed in pieces would have had, had it been observed throughout.

Only pairs that fit into a piece can be counted, which keeps bursts and drops the pauses between
them. Here every spike gives a term: an interval that a limit cuts off is known to exceed what was
seen of it, and is filled in from the unit's other intervals.
"""

from typing import TYPE_CHECKING

import numpy as np

from neo_lv._core.arrays import Bools, Floats, Ints

if TYPE_CHECKING:  # The command's help reads this module, and must not wait for Numba.
    from neo_lv._core.trains.cleaning import Train

NOTABLE_SHIFT = 0.03
# The error of the filling in, as a share of the shift. Real units stay below it.
_ERROR_PER_SHIFT = 0.25
_NEGLIGIBLE_SHARE = 0.001  # So few terms, each at most 3, cannot move LV by over 0.003.
_N_CLASSES = 24  # Of each of two kinds: equally full, and equally wide in logarithm.
_N_TAIL_CLASSES = 8
_N_ROUNDS = 10


def is_shifted(lv: Floats, lv_uncut: Floats) -> Bools:
    return np.abs(lv_uncut - lv) > NOTABLE_SHIFT


def best_lv(lv: Floats, lv_se: Floats, lv_uncut: Floats) -> tuple[Floats, Floats]:
    """The value to type a unit by, and its error."""
    shifted, error = is_shifted(lv, lv_uncut), np.hypot(lv_se, _ERROR_PER_SHIFT * (lv_uncut - lv))
    return np.where(shifted, lv_uncut, lv), np.where(shifted, error, lv_se)


def shift(train: "Train") -> float:
    """What to add to LV."""
    if len(train.bounds) < 3 or len(train.observed) < 2:
        return 0.0
    if 2 * len(train.bounds) < _NEGLIGIBLE_SHARE * len(train.times):
        return 0.0
    firsts, lasts, period = train.bounds[:-1], train.bounds[1:] - 1, train.run_periods()
    starts, stops = train.run_limits(period).T
    after = train.gaps()
    before = np.roll(after, 1)
    is_whole_before, is_whole_after = ~np.isnan(before), ~np.isnan(after)
    is_pair, intervals = is_whole_before & is_whole_after, after[is_whole_after]
    before[firsts], after[lasts] = train.times[firsts] - starts, stops - train.times[lasts]
    is_cut = ~is_pair & ~np.isnan(before + after)
    if not is_pair.any() or not is_cut.any():
        return 0.0

    stubs = np.r_[before[firsts], after[lasts]]
    stubs = stubs[~np.isnan(stubs)]
    lengths = np.nan_to_num(np.diff(train.observed)[:, 0], posinf=0)
    silent = lengths.sum() - lengths[np.unique(period)].sum()
    mean = (intervals.sum() + stubs.sum() + silent) / (len(intervals) + len(stubs) / 2)
    elapsed = np.r_[0, np.cumsum(lengths)]
    waits = after[lasts[:-1]] + elapsed[period[1:]] - elapsed[period[:-1] + 1] + before[firsts[1:]]
    edges = _class_edges(intervals, stubs)
    typical, shares = _distribution(edges, intervals, stubs, mean, waits)

    def tally(chosen: Bools) -> Floats:
        a, b = (np.searchsorted(edges, side[chosen]) for side in (before, after))
        return _table(a, b, len(shares))

    filled = _filled_in(
        tally(is_pair),
        tally(is_cut & is_whole_after),
        tally(is_cut & is_whole_before),
        tally(is_cut & ~is_whole_before & ~is_whole_after),
        shares,
    )
    lv = _term(before[is_pair], after[is_pair]).mean()
    return float(
        (filled * (_term(typical[:, None], typical) - lv)).sum() / (is_pair | is_cut).sum()
    )


def _term(a: Floats, b: Floats) -> Floats:
    return 3 * ((a - b) / (a + b)) ** 2


def _table(rows: Ints, columns: Ints, size: int) -> Floats:
    return (
        np.bincount(rows * size + columns, minlength=size * size).reshape(size, size).astype(float)
    )


def _class_edges(intervals: Floats, stubs: Floats) -> Floats:
    """The upper edge of each class of length. The last is the longest stretch that was seen."""
    ordered, longest = np.sort(intervals), max(intervals.max(), stubs.max())
    equally_full = ordered[np.arange(1, _N_CLASSES) * len(ordered) // _N_CLASSES]
    edges = np.r_[equally_full, np.geomspace(ordered[len(ordered) // 100], longest, _N_CLASSES)]
    # A little above, so that times on a sampling grid fall into one class however they round.
    edges = np.sort(edges) * (1 + 1e-6)
    return edges[np.r_[edges[1:] > edges[:-1] * (1 + 1e-6), True]]


def _distribution(
    edges: Floats, intervals: Floats, stubs: Floats, mean: float, waits: Floats
) -> tuple[Floats, Floats]:
    """Each class's typical length and its share of the intervals, by Kaplan and Meier.

    What is left over lies beyond all that was seen. That tail has the shape of the long waits from
    piece to piece, and is as long as it takes to make the mean interval one over the rate.
    """
    classes, n = np.searchsorted(edges, intervals), len(edges)
    ended = np.bincount(classes, minlength=n)
    # An interval is cut off at one end or the other, so each stub stands for half of one.
    lost = np.bincount(np.searchsorted(edges, stubs), minlength=n) / 2
    middles = (np.r_[0, edges[:-1]] + edges) / 2
    typical = np.where(ended, np.bincount(classes, intervals, n) / np.maximum(ended, 1), middles)
    hazard = ended / np.maximum(np.cumsum((ended + lost)[::-1])[::-1] - lost / 2, 1e-9)
    surviving = np.r_[1, np.cumprod(1 - hazard)]
    shares, rest = surviving[:-1] * hazard, max(surviving[-1], 1e-9)

    beyond = np.sort(waits[waits > edges[-1]] - edges[-1])
    if len(beyond) < 2 * _N_TAIL_CLASSES:  # Too few to show a shape: take it for exponential.
        beyond = -np.log(np.linspace(0.995, 0.005, 10 * _N_TAIL_CLASSES))
    shape = np.array([part.mean() for part in np.array_split(beyond, _N_TAIL_CLASSES)])
    excess = max((mean - shares @ typical) / rest - edges[-1], 0)
    tail = edges[-1] + excess * shape / shape.mean()
    return np.r_[typical, tail], np.r_[shares, np.full(len(tail), rest / len(tail))]


def _filled_in(
    whole: Floats, first_cut: Floats, second_cut: Floats, both_cut: Floats, shares: Floats
) -> Floats:
    """The pairs that were cut, spread over the classes that they may truly be in.

    Each table counts pairs by the classes of what was seen of their two intervals. Neighbours
    start out as independent, and expectation-maximization learns how far they are not.
    """
    n = len(shares)
    longer = np.triu(np.ones((n, n)), 1) + np.eye(n) / 2  # [seen, true]
    joint = independent = n * (np.outer(shares, shares) + 1e-15)
    for _ in range(_N_ROUNDS):
        filled = joint * (
            longer.T @ (first_cut / (longer @ joint))
            + (second_cut / (joint @ longer.T)) @ longer
            + longer.T @ (both_cut / (longer @ joint @ longer.T)) @ longer
        )
        joint = whole + filled + independent
    return filled
