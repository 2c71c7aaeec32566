"""One unit's pairs of intervals in two conditions, tallied by block of time and class of length.

A pair's length is a + b. The edges of the classes are the deciles of both conditions.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.inference.time_blocks import MOST_BLOCKS
from neo_lv._core.measures import uncut
from neo_lv._core.trains.cleaning import Train
from neo_lv._plumbing.compiled import kernel

MEASURES = ("lv", "ir", "cv2", "lvr")
_LV, _IR, _CV2, _LVR = range(len(MEASURES))
_DECILES = np.linspace(0, 1, 11)
_MOST_PAIRS_SAMPLED = 1000  # For the deciles.
# The edges lie a little wide, so that lengths on a sampling grid fall into one class however they
# round.
_WIDENING = np.r_[1 - 1e-6, np.full(19, 1 + 1e-6)]

# Before these comes a class for the pairs that are shorter than any of the other condition. After
# them come one for those that are longer, and one for the terms that ``lv_uncut`` fills in.
OF_LIKE_LENGTH = slice(1, -2)
_FILLED_IN = -1


class Pairs(NamedTuple):
    """Of one unit in one condition."""

    train: Train
    n: int
    cut_spikes: Ints
    filled_terms: Floats  # LV's, at those spikes.

    @classmethod
    def of(cls, train: Train) -> "Pairs":
        in_each_run = train.bounds[1:] - train.bounds[:-1] - 2
        return cls(train, np.maximum(in_each_run, 0).sum(), *uncut.cut_spikes(train))


def tabulated(conditions: list[Pairs], firsts: list[Ints], measure: str, R: float) -> Floats:
    """The pairs and the sum of their terms: those two x conditions x blocks x classes.

    `firsts` has the first spike of each block, for each condition.
    """
    edges = _edges(*map(_deciles, conditions))
    table = np.zeros((2, len(conditions), MOST_BLOCKS, len(edges) + 2))
    counts, sums = table
    kind = MEASURES.index(measure)
    for k, (train, _, cut_spikes, filled_terms) in enumerate(conditions):
        _tabulate(train.times, train.bounds, firsts[k], edges, kind, R, counts[k], sums[k])
        if kind == _LV and len(cut_spikes):
            blocks = np.maximum(firsts[k].searchsorted(cut_spikes, "right") - 1, 0)
            counts[k, :, _FILLED_IN] = np.bincount(blocks, minlength=MOST_BLOCKS)
            sums[k, :, _FILLED_IN] = np.bincount(blocks, filled_terms, MOST_BLOCKS)
    return table


def _edges(first: Floats, second: Floats) -> Floats:
    """The deciles of both conditions, within the range of lengths that both have."""
    shortest, longest = max(first[0], second[0]), min(first[-1], second[-1])
    inner = sorted([*first[1:-1], *second[1:-1]])
    inner = [max(min(edge, longest), shortest) for edge in inner]
    return _WIDENING * [shortest, *inner, longest]


def _deciles(pairs: Pairs) -> Floats:
    """As `np.quantile` gives them, which would take longer than all the rest."""
    lengths = np.empty(min(pairs.n, _MOST_PAIRS_SAMPLED))
    _sample_lengths(pairs.train.times, pairs.train.bounds, pairs.n, lengths)
    lengths.sort()
    return np.interp(_DECILES * (len(lengths) - 1), np.arange(len(lengths)), lengths)


@kernel()
def _sample_lengths(times: Floats, bounds: Ints, n_pairs: int, lengths: Floats) -> None:
    """Of pairs spread evenly over the train."""
    run = n_in_earlier_runs = 0
    for k in range(len(lengths)):
        pair = k * (n_pairs - 1) // (len(lengths) - 1)
        while bounds[run] + pair - n_in_earlier_runs + 2 >= bounds[run + 1]:
            n_in_earlier_runs += max(bounds[run + 1] - bounds[run] - 2, 0)
            run += 1
        first = bounds[run] + pair - n_in_earlier_runs
        lengths[k] = times[first + 2] - times[first]


@kernel()
def _tabulate(
    times: Floats, bounds: Ints, firsts: Ints, edges: Floats, kind: int, R: float,
    counts: Floats, sums: Floats,
) -> None:  # fmt: skip
    """A pair belongs to the block of its middle spike."""
    for block in range(len(firsts)):
        block_end = firsts[block + 1] if block + 1 < len(firsts) else len(times)
        for run in range(len(bounds) - 1):
            first = max(bounds[run], firsts[block] - 1)
            end = min(bounds[run + 1], block_end + 1)
            if end - first > 2:
                _tally(times[first:end], edges, kind, R, counts[block], sums[block])


@kernel()
def _tally(times: Floats, edges: Floats, kind: int, R: float, counts: Floats, sums: Floats) -> None:
    for i in range(len(times) - 2):
        a, b = times[i + 1] - times[i], times[i + 2] - times[i + 1]
        length_class = 0
        for k in range(len(edges)):
            length_class += edges[k] < a + b
        counts[length_class] += 1
        sums[length_class] += _term(kind, a, b, R)


@kernel()
def _term(kind: int, a: float, b: float, R: float) -> float:
    if kind == _IR:
        return abs(np.log(b / a))
    contrast = abs(a - b) / (a + b)
    if kind == _CV2:
        return 2 * contrast
    if kind == _LVR:
        return 3 * contrast * contrast * (1 + 4 * R / (a + b))
    return 3 * contrast * contrast
