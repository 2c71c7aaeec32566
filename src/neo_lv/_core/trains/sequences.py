"""Sequences of a fixed number of intervals, as the Shinomoto papers cut them."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints, Seed, generator
from neo_lv._core.trains import periods
from neo_lv._core.trains.cleaning import Train, merged
from neo_lv._errors import InputError, check_choice


class Protocol(NamedTuple):
    is_central: bool = False  # One sequence from the middle of each trial.
    n_sequences: int | None = None  # Exactly this many per unit, or the unit is left out.
    summary: str = "mean"  # What stands for the unit.
    fits_sequences: bool = False  # Whether the mixture is fitted to sequences rather than units.


PROTOCOLS = {
    "shinomoto2003": Protocol(is_central=True, fits_sequences=True),
    "shinomoto2005": Protocol(n_sequences=30, summary="median"),
}


def protocol_name(protocol: Any) -> str:
    name = f"shinomoto{protocol}" if protocol in ("2003", "2005", 2003, 2005) else protocol
    check_choice("protocol", name, PROTOCOLS)
    return name


def consecutive(train: Train, length: int) -> Iterator[Train]:
    """Cut each run into sequences. Neighbours share a spike but no interval."""
    for first, end in pairwise(train.bounds):
        for start in range(first, end - length, length):
            yield _sequence(train.times[start : start + length + 1])


def opening(train: Train, length: int) -> Train:
    """The train as observed until its first so many intervals; nothing if it has too few."""
    if train.n_intervals < length:
        return Train(train.times[:0], np.zeros(1, np.int64), train.observed[:0])
    taken = []
    for part in train.parts:
        if part.n_intervals >= length:
            break
        taken.append(part)
        length -= part.n_intervals
    n_spikes = np.flatnonzero(~np.isnan(part.gaps()))[length - 1] + 2
    times = part.times[:n_spikes]
    bounds = np.r_[part.bounds[part.bounds < n_spikes], n_spikes]
    observed = periods.intersection(part.observed, np.array([[-np.inf, times.max()]]))
    if part.observed is periods.ALWAYS:
        observed = periods.ALWAYS
    return merged([*taken, Train(times, bounds, observed, part.flags)])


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


def is_random(pair: Any) -> bool:
    return pair is None or (isinstance(pair, str) and pair == "random")


def two_of_each(rows: Ints, numbers: Ints, pair: Any, rng: Seed) -> tuple[Ints, Ints]:
    """Places of two sequences of each unit that has them: the numbered pair, or two at random."""
    if is_random(pair):
        lots = np.empty(len(rows))  # Dealt in a fixed order, so that sorting the table is harmless.
        lots[np.lexsort([numbers, rows])] = generator(rng).random(len(rows))
        order = np.lexsort([lots, rows])
        _, starts, counts = np.unique(rows[order], return_index=True, return_counts=True)
        return order[starts[counts > 1]], order[starts[counts > 1] + 1]
    if np.shape(pair) != (2,) or pair[0] == pair[1]:
        raise InputError(
            f"pair must be 'random', or two different numbers such as (0, 14); got {pair!r}."
        )
    first, second = (np.flatnonzero(numbers == number) for number in pair)
    _, i, j = np.intersect1d(rows[first], rows[second], return_indices=True)
    return first[i], second[j]


def _sequence(times: Floats) -> Train:
    return Train(times, np.array([0, len(times)]), periods.ALWAYS)
