"""Sequences of a fixed number of intervals, as the Shinomoto papers cut them."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints, Seed, generator
from neo_lv._core.trains import periods
from neo_lv._core.trains.cleaning import Train
from neo_lv._errors import InputError


def consecutive(train: Train, length: int) -> Iterator[Train]:
    """Cut each run into sequences. Neighbours share a spike but no interval."""
    for first, end in pairwise(train.bounds):
        for start in range(first, end - length, length):
            yield _sequence(train.times[start : start + length + 1])


def opening(train: Train, length: int) -> Train:
    """The train's first intervals, in as many runs as it takes; none if it has too few."""
    ends = np.flatnonzero(~np.isnan(train.gaps())) + 2
    n = ends[length - 1] if len(ends) >= length else 0
    bounds = np.r_[train.bounds[train.bounds < n], n]
    return Train(train.times[:n], bounds, periods.ALWAYS)


def central(train: Train, length: int, trials: Floats) -> Iterator[Train]:
    """The middle intervals of each trial that has enough of them in one run.

    Without trials, which is `periods.ALWAYS`, each run stands for a trial.
    """
    runs = [train.times[a:b] for a, b in pairwise(train.bounds) if b - a > length]
    longest: dict[int, Floats] = {}
    for number, run in enumerate(runs):
        lows = np.searchsorted(run, trials[:, 0] - EDGE, "left")
        highs = np.searchsorted(run, trials[:, 1] + EDGE, "right")
        for trial in np.flatnonzero(highs - lows > length):
            key = number if trials is periods.ALWAYS else int(trial)
            if highs[trial] - lows[trial] > len(longest.get(key, ())):
                longest[key] = run[lows[trial] : highs[trial]]
    for _, spikes in sorted(longest.items()):
        start = (len(spikes) - 1 - length) // 2
        yield _sequence(spikes[start : start + length + 1])


def two_of_each(rows: Ints, numbers: Ints, pair: Any, rng: Seed) -> tuple[Ints, Ints]:
    """Places of two sequences of each unit that has them: the numbered pair, or two at random."""
    if pair is None:
        order = np.lexsort([generator(rng).random(len(rows)), rows])
        _, starts, counts = np.unique(rows[order], return_index=True, return_counts=True)
        return order[starts[counts > 1]], order[starts[counts > 1] + 1]
    if np.shape(pair) != (2,) or pair[0] == pair[1]:
        raise InputError(f"pair must be two different sequence numbers, as (0, 14); got {pair!r}.")
    first, second = (np.flatnonzero(numbers == number) for number in pair)
    _, i, j = np.intersect1d(rows[first], rows[second], return_indices=True)
    return first[i], second[j]


def _sequence(times: Floats) -> Train:
    return Train(times, np.array([0, len(times)]), periods.ALWAYS)
