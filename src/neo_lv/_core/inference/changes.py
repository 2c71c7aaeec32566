"""How much one unit's irregularity differs between two conditions, and how sure that is.

As recorded, it is the difference of the two values. Matched, it compares only pairs of intervals
of like length, a + b: a dead time makes irregularity follow the rate, and short periods keep only
short pairs. The errors come from a jackknife over blocks of time.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints, ratio
from neo_lv._core.inference.estimates import Estimate
from neo_lv._core.inference.time_blocks import MOST_BLOCKS
from neo_lv._core.trains.cleaning import Train
from neo_lv._plumbing.compiled import kernel

MEASURES = ("lv", "ir", "cv2", "lvr")
_LV, _IR, _CV2, _LVR = range(len(MEASURES))
_DECILES = np.linspace(0, 1, 11)
_MOST_PAIRS_SAMPLED = 1000  # For the deciles.
# The correction for short runs is off by about this share of itself, and alike in like units.
_ERROR_OF_FILLING = 0.1
# Pairs of one class still differ a little in length, and so in their terms, also alike in all.
ERROR_OF_CLASSES = 0.003


class Jackknifed(NamedTuple):
    difference: float = np.nan
    blocks: Floats = np.zeros(MOST_BLOCKS)  # Each one's share of the error: squares add up.
    df: float = np.nan
    drift: float = 0.0  # The part of the difference that a steady trend in time would give.


def tabulated(trains: list[Train], firsts: list[Ints], measure: str, R: float) -> Floats:
    """The pairs and the sum of their terms: those two x conditions x blocks x classes of length.

    `firsts` has the first spike of each block. The outer two classes hold the pairs that are
    shorter or longer than any of the other condition.
    """
    deciles = np.array([np.quantile(_some_lengths(train), _DECILES) for train in trains])
    shortest, longest = deciles[:, 0].max(), deciles[:, -1].min()
    inner = np.sort(deciles[:, 1:-1], axis=None).clip(shortest, max(longest, shortest))
    # A little wide, so that lengths on a sampling grid fall into one class however they round.
    edges = np.r_[shortest * (1 - 1e-6), inner * (1 + 1e-6), longest * (1 + 1e-6)]
    table = np.zeros((len(trains), MOST_BLOCKS, len(edges) + 1, 2))
    for train, own_firsts, own in zip(trains, firsts, table, strict=True):
        _tabulate(train.times, train.bounds, own_firsts, edges, MEASURES.index(measure), R, own)
    return np.moveaxis(table, -1, 0)


def as_recorded(table: Floats, places: Floats) -> Jackknifed:
    return _jackknifed(table.sum(axis=-1, keepdims=True), places)


def matched(table: Floats, places: Floats) -> Jackknifed:
    return _jackknifed(table[..., 1:-1], places)


def _jackknifed(table: Floats, places: Floats) -> Jackknifed:
    totals = table.sum(axis=2, keepdims=True)
    differences = _difference(np.concatenate([totals, totals - table], axis=2))
    whole, without_each = differences[0], differences[1:]
    sizes = table[0].sum(axis=-1)
    is_used = sizes.any(axis=0)
    n_blocks = is_used.sum()
    if np.isnan(whole) or np.isnan(without_each).any():
        return Jackknifed(whole, df=0)
    deviations = np.where(is_used, without_each - without_each[is_used].mean(), 0)
    # Where a few blocks hold most of a condition's pairs, only they count.
    n_counting = (sizes.sum(axis=1) ** 2 / (sizes**2).sum(axis=1)).min()
    blocks = deviations * np.sqrt((n_blocks - 1) / n_blocks)
    return Jackknifed(whole, blocks, n_counting - 1, _drift(table, places))


def _drift(table: Floats, places: Floats) -> float:
    """The trend within the conditions, times how much later the second comes.

    If it always follows the first, a trend shifts every block alike, unseen by the jackknife.
    """
    counts, sums = table
    class_means = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    residuals = (sums - counts * class_means).sum(axis=-1)
    sizes = counts.sum(axis=-1)
    centres = np.average(places, axis=1, weights=sizes)
    offsets = places - centres[:, None]
    spread = (sizes * offsets**2).sum()
    return (residuals * offsets).sum() / spread * (centres[1] - centres[0]) if spread else 0.0


def _difference(table: Floats) -> Floats:
    """The mean over classes, each weighted by n1 n2 / (n1 + n2), of second less first."""
    (n_first, n_second), (first, second) = table
    n_both = np.maximum(n_first + n_second, 1)
    weighted = (second * n_first - first * n_second) / n_both
    return ratio(weighted.sum(axis=-1), (n_first * n_second / n_both).sum(axis=-1))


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


def _some_lengths(train: Train) -> Floats:
    """Of pairs spread evenly over the train."""
    n_pairs = np.maximum(np.diff(train.bounds) - 2, 0)
    ends = np.cumsum(n_pairs)
    numbers = np.linspace(0, ends[-1] - 1, min(ends[-1], _MOST_PAIRS_SAMPLED)).astype(np.int64)
    run = ends.searchsorted(numbers, "right")
    first = train.bounds[run] + numbers - (ends - n_pairs)[run]
    return train.times[first + 2] - train.times[first]


@kernel()
def _tabulate(
    times: Floats, bounds: Ints, firsts: Ints, edges: Floats, kind: int, R: float, table: Floats
) -> None:
    block = 0
    for run in range(len(bounds) - 1):
        for i in range(bounds[run] + 1, bounds[run + 1] - 1):
            while block + 1 < len(firsts) and firsts[block + 1] <= i:
                block += 1
            a, b = times[i] - times[i - 1], times[i + 1] - times[i]
            length_class = 0
            for k in range(len(edges)):
                length_class += edges[k] < a + b
            table[block, length_class, 0] += 1
            table[block, length_class, 1] += _term(kind, a, b, R)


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
