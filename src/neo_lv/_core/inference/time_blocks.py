"""Blocks of time, which are the samples when one unit is compared between two conditions.

A bout is a stretch of one condition that the other does not interrupt: a trial, or a spell of
sleep. Where the conditions alternate, a block holds whole bouts, and block k of one lies beside
block k of the other. Where they do not, each can only be cut into parts.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Ints
from neo_lv._core.trains.cleaning import Train

MOST_BLOCKS = 20
FEWEST_BOUTS = 5
_N_PARTS = 10


class Blocks(NamedTuple):
    firsts: list[Ints]  # For each of the two trains, the first spike of each block.
    alternate: bool


def blocks_of(trains: list[Train]) -> Blocks:
    """`trains` is one unit, restricted to each of two conditions."""
    bouts = _bouts(trains)
    n_bouts = min(own[-1] + 1 for own in bouts)
    if n_bouts < FEWEST_BOUTS:
        return Blocks([_equal_parts(train) for train in trains], alternate=False)
    n_blocks = min(n_bouts, MOST_BLOCKS)
    firsts = []
    for train, bout_of_period in zip(trains, bouts, strict=True):
        block_of_run = (
            bout_of_period[_periods_of_runs(train)] * n_blocks // (bout_of_period[-1] + 1)
        )
        firsts.append(train.bounds[block_of_run.searchsorted(np.arange(n_blocks))])
    return Blocks(firsts, alternate=True)


def _bouts(trains: list[Train]) -> list[Ints]:
    """For each train, the number of the bout that each of its observed periods belongs to."""
    segments = [k for train in trains for k, part in enumerate(train.parts) for _ in part.observed]
    starts = np.concatenate([train.observed[:, 0] for train in trains])
    condition = np.repeat([0, 1], [len(train.observed) for train in trains])
    in_time = condition[np.lexsort([starts, np.array(segments)])]
    switches = np.cumsum(np.diff(in_time, prepend=in_time[0]) != 0)
    return [switches[in_time == own] // 2 for own in (0, 1)]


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
