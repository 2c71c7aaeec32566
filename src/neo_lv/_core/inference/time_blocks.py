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


class Blocks(NamedTuple):
    firsts: list[Ints]  # For each of the two trains, the first spike of each block.
    alternate: bool
    # Trains x blocks: how many turns came before, on average. 0 where there are no turns.
    places: Floats = np.zeros((2, MOST_BLOCKS))


def blocks_of(trains: list[Train]) -> Blocks:
    """`trains` is one unit, restricted to each of two conditions."""
    turns = _turns(trains)
    n_bouts = min(own[-1] // 2 + 1 for own in turns)
    if n_bouts < FEWEST_BOUTS:
        parts = [_equal_parts(t.times, t.bounds, t.observed, t.run_periods()) for t in trains]
        return Blocks(parts, alternate=False)
    n_blocks = min(n_bouts, MOST_BLOCKS)
    firsts = np.empty((2, n_blocks), np.int64)
    places = np.zeros((2, MOST_BLOCKS))
    for k, (train, turn_of_period) in enumerate(zip(trains, turns, strict=True)):
        turn_of_run = turn_of_period[train.run_periods()]
        _gather_bouts(train.bounds, turn_of_run, turn_of_period[-1] // 2 + 1, firsts[k], places[k])
    return Blocks(list(firsts), True, places)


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
def _gather_bouts(
    bounds: Ints, turn_of_run: Ints, n_bouts: int, firsts: Ints, places: Floats
) -> None:
    """After a step back in time, a run stays with the latest block so far."""
    run = 0
    for block in range(len(firsts)):
        firsts[block] = bounds[run]
        while run < len(turn_of_run) and turn_of_run[run] // 2 * len(firsts) // n_bouts <= block:
            places[block] += turn_of_run[run] * (bounds[run + 1] - bounds[run])
            run += 1
        places[block] /= max(bounds[run] - firsts[block], 1)


@kernel()
def _equal_parts(times: Floats, bounds: Ints, observed: Floats, period_of_run: Ints) -> Ints:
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

    firsts = np.full(_N_PARTS, len(times))
    part = 0
    for run, period in enumerate(period_of_run):
        own = times[bounds[run] : bounds[run + 1]]
        while part < _N_PARTS:
            start = elapsed * part / _N_PARTS - offsets[period]
            if start > own[-1]:
                break
            firsts[part] = bounds[run] + np.searchsorted(own, start)
            part += 1
    return firsts
