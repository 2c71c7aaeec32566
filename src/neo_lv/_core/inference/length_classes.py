"""One unit's pairs of intervals in two conditions, tallied by block of time and class of length.

A pair's length is a + b. The edges of the classes are the deciles of both conditions.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.inference.time_blocks import MOST_BLOCKS, Pieces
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


def tabulated(conditions: list[Pairs], pieces: list[Pieces], measure: str, R: float) -> Floats:
    """Sums of the terms to the powers 0, 1 and 2: those three x conditions x blocks x classes."""
    edges = _edges(*map(_deciles, conditions))
    table = np.zeros((3, len(conditions), MOST_BLOCKS, len(edges) + 2))
    kind = MEASURES.index(measure)
    for k, (train, _, cut_spikes, filled_terms) in enumerate(conditions):
        firsts, blocks = pieces[k]
        _tabulate(train.times, train.bounds, firsts, blocks, edges, kind, R, table[:, k])
        if kind == _LV and len(cut_spikes):
            own = blocks[firsts.searchsorted(cut_spikes, "right") - 1]
            for power in range(3):
                table[power, k, :, _FILLED_IN] = np.bincount(own, filled_terms**power, MOST_BLOCKS)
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
    times: Floats, bounds: Ints, firsts: Ints, blocks: Ints, edges: Floats, kind: int, R: float,
    table: Floats,
) -> None:  # fmt: skip
    """A pair belongs to the piece of its middle spike."""
    run = 0
    for piece, block in enumerate(blocks):
        while bounds[run + 1] <= firsts[piece]:
            run += 1
        end = firsts[piece + 1] if piece + 1 < len(firsts) else len(times)
        with_neighbours = times[max(bounds[run], firsts[piece] - 1) : min(bounds[run + 1], end + 1)]
        _tally(with_neighbours, edges, kind, R, table[:, block])


@kernel()
def _tally(times: Floats, edges: Floats, kind: int, R: float, classes: Floats) -> None:
    for i in range(len(times) - 2):
        a, b = times[i + 1] - times[i], times[i + 2] - times[i + 1]
        length_class = 0
        for k in range(len(edges)):
            length_class += edges[k] < a + b
        term = _term(kind, a, b, R)
        classes[0, length_class] += 1
        classes[1, length_class] += term
        classes[2, length_class] += term * term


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
