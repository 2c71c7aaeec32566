"""How much one unit's irregularity differs between two conditions, and how sure that is.

As recorded, it is the difference of the two values. Matched, it compares only pairs of intervals
of like length, a + b: a dead time makes irregularity follow the rate, and short periods keep only
short pairs. The errors come from a jackknife over blocks of time.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.inference.estimates import Estimate
from neo_lv._core.inference.length_classes import OF_LIKE_LENGTH
from neo_lv._core.inference.time_blocks import MOST_BLOCKS
from neo_lv._plumbing.compiled import kernel

# The correction for short runs is off by about this share of itself, and alike in like units.
_ERROR_OF_FILLING = 0.1
# Pairs of one class still differ a little in length, and so in their terms, also alike in all.
ERROR_OF_CLASSES = 0.003
_NO_BLOCK = -1


class Jackknifed(NamedTuple):
    difference: float = np.nan
    blocks: Floats = np.zeros(MOST_BLOCKS)  # Each one's share of the error: squares add up.
    df: float = np.nan
    drift: float = 0.0  # The part of the difference that a steady trend in time would give.


class _Tallies(NamedTuple):
    counts: Floats  # Conditions x blocks x classes.
    sums: Floats  # Of the terms, likewise.
    class_counts: Floats  # Conditions x classes.
    class_sums: Floats
    block_counts: Floats  # Conditions x blocks.


def as_recorded(table: Floats, places: Floats) -> Jackknifed:
    """All in one class, with the terms that were filled in: they too vary by chance."""
    return Jackknifed(*_jackknifed(table.sum(axis=-1, keepdims=True), places))


def matched(table: Floats, places: Floats) -> Jackknifed:
    return Jackknifed(*_jackknifed(table[..., OF_LIKE_LENGTH].copy(), places))


@kernel()
def _jackknifed(table: Floats, places: Floats) -> tuple[float, Floats, float, float]:
    tallies = _tallied(table[0], table[1])
    whole = _difference(tallies, _NO_BLOCK)
    first, second = tallies.block_counts[0], tallies.block_counts[1]
    used = [k for k in range(MOST_BLOCKS) if first[k] or second[k]]
    without_each = [_difference(tallies, k) for k in used]
    mean = sum(without_each) / len(used)
    blocks = np.zeros(MOST_BLOCKS)
    if np.isnan(mean):  # The conditions have pairs of like length in one block at most.
        return whole, blocks, 0.0, 0.0
    for i, k in enumerate(used):
        blocks[k] = (without_each[i] - mean) * np.sqrt((len(used) - 1) / len(used))
    error = np.sqrt((blocks * blocks).sum())
    if error > 0:
        blocks *= max(1.0, _least_error(tallies, table[2]) / error)
    df = min(_n_counting(first), _n_counting(second)) - 1
    return whole, blocks, df, _drift(tallies, places)


@kernel()
def _tallied(counts: Floats, sums: Floats) -> _Tallies:
    n_classes = counts.shape[2]
    class_counts, class_sums = np.zeros((2, n_classes)), np.zeros((2, n_classes))
    block_counts = np.zeros((2, MOST_BLOCKS))
    for condition in range(2):
        for k in range(MOST_BLOCKS):
            for c in range(n_classes):
                class_counts[condition, c] += counts[condition, k, c]
                class_sums[condition, c] += sums[condition, k, c]
                block_counts[condition, k] += counts[condition, k, c]
    return _Tallies(counts, sums, class_counts, class_sums, block_counts)


@kernel()
def _difference(tallies: _Tallies, without: int) -> float:
    """The mean over classes, each weighted by n1 n2 / (n1 + n2), of second less first."""
    weighted = weights = 0.0
    for c in range(tallies.counts.shape[2]):
        n_first, first = _cell(tallies, 0, c, without)
        n_second, second = _cell(tallies, 1, c, without)
        if n_first and n_second:
            weight = n_first * n_second / (n_first + n_second)
            weighted += weight * (second / n_second - first / n_first)
            weights += weight
    return weighted / weights


@kernel()
def _cell(tallies: _Tallies, condition: int, c: int, without: int) -> tuple[float, float]:
    """The count and the sum of one class, over all blocks but one."""
    count, total = tallies.class_counts[condition, c], tallies.class_sums[condition, c]
    if without != _NO_BLOCK:
        count -= tallies.counts[condition, without, c]
        total -= tallies.sums[condition, without, c]
    return count, total


@kernel()
def _least_error(tallies: _Tallies, squares: Floats) -> float:
    """The error if all terms were independent, and varied alike in both conditions.

    A few pairs may miss the rare large terms, and then seem both regular and sure.
    """
    variance = weights = 0.0
    for c in range(squares.shape[2]):
        n_first, first = _cell(tallies, 0, c, _NO_BLOCK)
        n_second, second = _cell(tallies, 1, c, _NO_BLOCK)
        if n_first and n_second:
            weight = n_first * n_second / (n_first + n_second)
            deviations = squares[:, :, c].sum() - first**2 / n_first - second**2 / n_second
            variance += weight * max(deviations, 0) / (n_first + n_second)
            weights += weight
    return np.sqrt(variance) / weights


@kernel()
def _n_counting(sizes: Floats) -> float:
    """Where a few blocks hold most of a condition's pairs, only they count."""
    return sum(sizes) / _mean(sizes, sizes)


@kernel()
def _drift(tallies: _Tallies, places: Floats) -> float:
    """The trend within the conditions, times how much later the second comes.

    If it always follows the first, a trend shifts every block alike, unseen by the jackknife.
    """
    counts, sums, class_counts, class_sums, block_counts = tallies
    centres = _mean(places[0], block_counts[0]), _mean(places[1], block_counts[1])
    products = squares = 0.0
    for condition in range(2):
        for c in range(counts.shape[2]):
            class_mean = class_sums[condition, c] / max(class_counts[condition, c], 1)
            for k in range(MOST_BLOCKS):
                offset = places[condition, k] - centres[condition]
                products += (sums[condition, k, c] - counts[condition, k, c] * class_mean) * offset
                squares += counts[condition, k, c] * offset**2
    return products / squares * (centres[1] - centres[0]) if squares else 0.0


@kernel()
def _mean(values: Floats, weights: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k] * weights[k]
    return total / sum(weights)


def with_shared_noise(across_units: Estimate, blocks: Floats, sessions: Ints) -> Estimate:
    """Units that were recorded together share noise, which their spread does not show.

    `blocks` has each unit's jackknife, times its weight in the estimate. The two variances are
    added, less the units' own noise, which both hold.
    """
    sums = np.zeros((sessions.max() + 1, blocks.shape[1]))
    np.add.at(sums, sessions, blocks)
    of_units, of_blocks = across_units.error**2, (sums**2).sum()
    variance = max(of_units + of_blocks - (blocks**2).sum(), of_units, of_blocks)
    df_of_blocks = np.maximum(np.count_nonzero(sums, axis=1) - 1, 0).sum()
    if not df_of_blocks:
        return Estimate(across_units.value)
    return Estimate(across_units.value, np.sqrt(variance), min(across_units.df, df_of_blocks))


def with_biases(found: Estimate, biases: Floats) -> Estimate:
    """Each bias that it may have counts as an error of that size."""
    return found._replace(error=float(np.hypot(found.error, np.linalg.norm(biases))))


def error_of_filling(filled_in: Floats) -> Floats:
    """Of a difference of which this much is the correction for short runs."""
    return _ERROR_OF_FILLING * filled_in
