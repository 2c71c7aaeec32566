"""Blocks of time, which are the samples when one unit is compared between two conditions.

A bout is a stretch of one condition that the other does not interrupt: a trial, or a spell of
sleep. Where the conditions alternate, a block holds whole bouts, and block k of one lies beside
block k of the other. Where they do not, each can only be cut into parts.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.trains.cleaning import Train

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
        return Blocks([_equal_parts(train) for train in trains], alternate=False)
    n_blocks = min(n_bouts, MOST_BLOCKS)
    firsts, places = [], []
    for train, turn_of_period in zip(trains, turns, strict=True):
        turn_of_run = turn_of_period[_periods_of_runs(train)]
        block_of_run = turn_of_run // 2 * n_blocks // (turn_of_period[-1] // 2 + 1)
        firsts.append(train.bounds[block_of_run.searchsorted(np.arange(n_blocks))])
        n_spikes = np.diff(train.bounds)
        sizes = np.bincount(block_of_run, n_spikes, MOST_BLOCKS)
        sums = np.bincount(block_of_run, n_spikes * turn_of_run, MOST_BLOCKS)
        places.append(sums / np.maximum(sizes, 1))
    return Blocks(firsts, True, np.array(places))


def _turns(trains: list[Train]) -> list[Ints]:
    """For each train, how often the condition switched before each of its observed periods."""
    segments = [k for train in trains for k, part in enumerate(train.parts) for _ in part.observed]
    starts = np.concatenate([train.observed[:, 0] for train in trains])
    condition = np.repeat([0, 1], [len(train.observed) for train in trains])
    in_time = condition[np.lexsort([starts, np.array(segments)])]
    switches = np.cumsum(np.diff(in_time, prepend=in_time[0]) != 0)
    return [switches[in_time == own] for own in (0, 1)]


def _equal_parts(train: Train) -> Ints:
    """Equal in time, so that they are nearly the same for all units of a recording."""
    starts, stops = train.observed.clip(train.times.min(), train.times.max()).T
    elapsed = np.cumsum(stops - starts)
    edges = elapsed[-1] * np.arange(_N_PARTS) / _N_PARTS
    first_spikes = train.bounds[_periods_of_runs(train).searchsorted(np.arange(len(starts) + 1))]
    firsts = []
    for edge, period in zip(edges, elapsed.searchsorted(edges), strict=True):
        first, end = first_spikes[period : period + 2]
        time = stops[period] - (elapsed[period] - edge)
        firsts.append(first + train.times[first:end].searchsorted(time))
    return np.maximum.accumulate(firsts)


def _periods_of_runs(train: Train) -> Ints:
    """After a step back in time, a run stays with the latest period so far."""
    return np.maximum.accumulate(train.run_periods())
