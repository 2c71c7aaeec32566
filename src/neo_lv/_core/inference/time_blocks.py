"""Blocks of time, which are the samples when one unit is compared between two conditions.

A bout is a stretch of one condition that the other does not interrupt: a trial, or a spell of
sleep. Where the conditions alternate, a block holds whole bouts, and block k of one lies beside
block k of the other. Where they do not, each can only be cut into parts.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.trains.cleaning import Train
from neo_lv._plumbing.compiled import kernel

MOST_BLOCKS = 20
FEWEST_BOUTS = 5
_N_PARTS = 10


class Pieces(NamedTuple):
    """A train, cut wherever a run or a block begins."""

    firsts: Ints  # The first spike of each piece.
    blocks: Ints  # The block that it is in.


class Blocks(NamedTuple):
    pieces: list[Pieces]  # Of each of the two trains.
    alternate: bool
    # Trains x blocks: how many turns came before, on average. 0 where there are no turns.
    places: Floats = np.zeros((2, MOST_BLOCKS))


def blocks_of(trains: list[Train]) -> Blocks:
    """`trains` is one unit, restricted to each of two conditions."""
    turns = _turns(trains)
    n_bouts = min(own[-1] // 2 + 1 for own in turns)
    if n_bouts < FEWEST_BOUTS:
        parts = (_equal_parts(t.times, t.bounds, t.observed, t.run_periods()) for t in trains)
        return Blocks([Pieces(*own) for own in parts], alternate=False)
    n_blocks = min(n_bouts, MOST_BLOCKS)
    pieces, places = [], []
    for train, turn_of_period in zip(trains, turns, strict=True):
        turn_of_run = turn_of_period[train.run_periods()]
        block_of_run = turn_of_run // 2 * n_blocks // (turn_of_period[-1] // 2 + 1)
        pieces.append(Pieces(train.bounds[:-1], block_of_run))
        n_spikes = train.bounds[1:] - train.bounds[:-1]
        sizes = np.bincount(block_of_run, n_spikes, MOST_BLOCKS)
        sums = np.bincount(block_of_run, n_spikes * turn_of_run, MOST_BLOCKS)
        places.append(sums / np.maximum(sizes, 1))
    return Blocks(pieces, True, np.array(places))


def _turns(trains: list[Train]) -> list[Ints]:
    """For each train, how often the condition switched before each of its observed periods."""
    starts = np.concatenate([train.observed[:, 0] for train in trains])
    segments = np.concatenate([_segments_of_periods(train) for train in trains])
    is_second = np.lexsort([starts, segments]) >= len(trains[0].observed)  # In the order of time.
    switches = np.concatenate([[0], is_second[1:] != is_second[:-1]]).cumsum()
    return [switches[~is_second], switches[is_second]]


def _segments_of_periods(train: Train) -> Ints:
    return np.arange(len(train.parts)).repeat([len(part.observed) for part in train.parts])


@kernel()
def _equal_parts(
    times: Floats, bounds: Ints, observed: Floats, period_of_run: Ints
) -> tuple[Ints, Ints]:
    """Equal in time, so that they are nearly the same for all units of a recording."""
    earliest, latest = np.inf, -np.inf
    for run in range(len(period_of_run)):
        earliest = min(earliest, times[bounds[run]])
        latest = max(latest, times[bounds[run + 1] - 1])

    # In each period, what turns a time into the observed time that has elapsed before it.
    offsets = np.empty(len(observed))
    elapsed = 0.0
    for period in range(len(observed)):
        start, stop = max(observed[period, 0], earliest), min(observed[period, 1], latest)
        offsets[period] = elapsed - start
        elapsed += max(stop - start, 0)

    firsts = np.empty(_N_PARTS * len(period_of_run), np.int64)
    parts = np.empty_like(firsts)
    n_pieces = 0
    for run, period in enumerate(period_of_run):
        own = times[bounds[run] : bounds[run + 1]]
        first = 0
        for part in range(_N_PARTS):
            stop = elapsed * (part + 1) / _N_PARTS - offsets[period]
            end = np.searchsorted(own, stop) if part + 1 < _N_PARTS else len(own)
            if end > first:
                firsts[n_pieces], parts[n_pieces] = bounds[run] + first, part
                n_pieces += 1
            first = end
    return firsts[:n_pieces], parts[:n_pieces]
