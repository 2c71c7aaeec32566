"""One compiled pass over a train that gathers all that the standard measures need."""

from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints
from neo_lv._core.cleaning import Train
from neo_lv._core.doubles import LIMITS
from neo_lv._plumbing.compiled import kernel

BURST_INTERVAL = 0.005

# Pairs are taken this many at a time: few enough that a product over them rarely
# underflows, and enough that one logarithm per chunk costs nothing.
_CHUNK = 192
# The pairs also fall into 11 to 20 long blocks, whose means show how far LV drifts. Their size is
# a power of two, so that a train which is still growing can keep the same blocks by merging.
MOST_BLOCKS = 20
_TRAINS_PER_CALL = 8  # Numba compiles anew for each length of a tuple.
_NO_TALLY = np.zeros(0, np.int64)


class Sums(NamedTuple):
    """Sums over the intervals, and over the pairs (a, b), of one train or of many side by side."""

    n_isi: Any
    n_pairs: Any
    n_neighbours: Any  # Pairs that share an interval with the pair before.
    length: Any  # The intervals.
    deviation2: Any  # Their squared deviations from the mean.
    lv: Any  # The LV terms, 3 (a - b)^2 / (a + b)^2.
    lv2: Any  # Their squares.
    lv_neighbours: Any  # Products of neighbouring terms.
    lv_ends: Any  # The first and the last term of each run.
    lv_blocks: Any  # The variance of the sum of the terms, as the blocks show it.
    lv_per_length: Any  # Terms divided by a + b.
    ir: Any
    cv2: Any
    bursts: Any


def sums_of(train: Train, lv_only: bool = False) -> tuple[float, ...]:
    """The fields of `Sums`, as a plain tuple. With `lv_only`, only those for LV and its error."""
    scratch = np.empty(_CHUNK + 1), np.zeros(MOST_BLOCKS)
    return _sums(train.times, train.bounds, lv_only, _NO_TALLY, *scratch)


def sums_if_tidy(trains: list[Floats], lv_only: bool) -> tuple[Floats, Ints]:
    """`Sums` of uncleaned times, and their `_tally`, which says whether that was in order.

    One call takes several trains in one pass each. Threads that come back to Python after every
    train spend longer waiting for its lock than on the spikes.
    """
    padded = trains + [np.zeros(1)] * (-len(trains) % _TRAINS_PER_CALL)
    sums, tallies = np.empty((len(padded), len(Sums._fields))), np.zeros((len(padded), 3), np.int64)
    scratch = np.zeros(2, np.int64), np.empty(_CHUNK + 1), np.empty(MOST_BLOCKS)
    for first in range(0, len(padded), _TRAINS_PER_CALL):
        own = slice(first, first + _TRAINS_PER_CALL)
        _sums_of_each(tuple(padded[own]), lv_only, sums[own], tallies[own], *scratch)
    return sums[: len(trains)], tallies[: len(trains)]


@kernel()
def _sums_of_each(
    trains: Any,
    lv_only: bool,
    sums: Floats,
    tallies: Ints,
    bounds: Ints,
    terms: Floats,
    blocks: Floats,
) -> None:
    for k in range(len(trains)):
        bounds[1] = len(trains[k])
        for i in range(len(blocks)):
            blocks[i] = 0.0
        found = _sums(trains[k], bounds, lv_only, tallies[k], terms, blocks)
        for i in range(len(found)):
            sums[k, i] = found[i]


@kernel()
def _tally(times: Floats, start: int, n: int, tally: Ints) -> None:
    """Of n intervals, add those that rise, and those under each of `doubles.LIMITS`."""
    rising = n_shorter = n_short = 0
    for i in range(n):
        interval = _interval(times, start + i)
        rising += interval > 0
        n_shorter += interval < LIMITS[0]
        n_short += interval < LIMITS[1]
    tally[0] += rising
    tally[1] += n_shorter
    tally[2] += n_short


@kernel()
def block_size(n_pairs: int) -> int:
    size = 1
    while size * MOST_BLOCKS < n_pairs:
        size *= 2
    return size


@kernel()
def block_variance(blocks: Floats, n_pairs: int) -> float:
    """From the sum of the terms in each block."""
    size, total, squares = block_size(n_pairs), 0.0, 0.0
    n_blocks = (n_pairs + size - 1) // size
    for k in range(n_blocks):
        total += blocks[k]
    for k in range(n_blocks):
        n = size if k < n_blocks - 1 else n_pairs - k * size
        squares += (blocks[k] - total * n / n_pairs) ** 2
    return squares * n_blocks / (n_blocks - 1) if n_blocks > 1 else 0.0


@kernel(vectorize=True)
def _sums(
    times: Floats, bounds: Ints, lv_only: bool, tally: Ints, terms: Floats, blocks: Floats
) -> tuple[float, ...]:
    n_isi = n_pairs = n_neighbours = length = 0.0
    for run in range(len(bounds) - 1):
        n = bounds[run + 1] - bounds[run]
        n_isi += n - 1
        n_pairs += n - 2 if n > 2 else 0
        n_neighbours += n - 3 if n > 3 else 0
        length += times[bounds[run + 1] - 1] - times[bounds[run]]
    mean, size, done = length / n_isi, block_size(int(n_pairs)), 0

    deviation2 = lv = lv2 = lv_neighbours = lv_ends = lv_per_length = ir = cv2 = bursts = 0.0
    for run in range(len(bounds) - 1):
        first, end = bounds[run], bounds[run + 1]
        if end - first > 1:
            deviation = _interval(times, first) - mean
            deviation2 += deviation * deviation
            if len(tally):
                _tally(times, first, 1, tally)
        terms[0] = 0.0  # Carries the last term of the chunk before.
        for start in range(first, end - 2, _CHUNK):
            n = _CHUNK if start + _CHUNK < end - 2 else end - 2 - start
            shorts = longs = 1.0
            for i in range(n if lv_only else 0):
                a, b = _interval(times, start + i), _interval(times, start + i + 1)
                terms[i + 1] = _term(a, b)
            for i in range(0 if lv_only else n):
                a, b = _interval(times, start + i), _interval(times, start + i + 1)
                short, long = (a, b) if a < b else (b, a)
                per_length = 1.0 / (a + b)
                contrast = (long - short) * per_length
                terms[i + 1] = term = _term(a, b)
                lv_per_length += term * per_length
                cv2 += contrast
                bursts += 1.0 if long < BURST_INTERVAL - EDGE else 0.0
                deviation2 += (b - mean) * (b - mean)
                shorts *= short * per_length
                longs *= long * per_length
            if len(tally):
                _tally(times, start + 1, n, tally)
            i = 0
            while i < n:
                stop, part = i + size - done % size, 0.0
                stop = stop if stop < n else n
                for j in range(np.uint64(i), np.uint64(stop)):
                    term = terms[j + np.uint64(1)]
                    part += term
                    lv2 += term * term
                    lv_neighbours += terms[j] * term
                blocks[done // size] += part
                lv, done, i = lv + part, done + stop - i, stop
            if shorts > 1e-290:
                ir += np.log(longs / shorts)
            else:
                for i in range(start, start + n):
                    ir += abs(np.log(_interval(times, i + 1) / _interval(times, i)))
            if start == first:
                lv_ends += terms[1]
            terms[0] = terms[n]
        lv_ends += terms[0]
    return (
        n_isi, n_pairs, n_neighbours, length, deviation2,
        lv, lv2, lv_neighbours, lv_ends, block_variance(blocks, done),
        lv_per_length, ir, 2 * cv2, bursts,
    )  # fmt: skip


@kernel(vectorize=True)
def lv_if_tidy(times: Floats, shorter: float, short: float) -> tuple[float, int, int]:
    """LV alone, in the time of one pass over memory, and the intervals under two limits.

    It takes three or more times, and gives NaN unless they rise strictly.
    """
    n_pairs, first = len(times) - 2, _interval(times, 0)
    total, rising, n_shorter, n_short = (
        0.0,
        int(first > 0),
        int(first < shorter),
        int(first < short),
    )
    for i in range(n_pairs):
        a, b = _interval(times, i), _interval(times, i + 1)
        contrast = (a - b) / (a + b)
        total += contrast * contrast
        rising += b > 0
        n_shorter += b < shorter
        n_short += b < short
    return 3 * total / n_pairs if rising > n_pairs else np.nan, n_shorter, n_short


@kernel()
def _term(a: float, b: float) -> float:
    """Not reordered, so that LV is the same to the last digit whatever else is summed."""
    contrast = (a - b) * (1.0 / (a + b))
    return 3.0 * contrast * contrast


@kernel()
def _interval(times: Floats, i: int) -> float:
    """Not vectorized itself, so that large times cancel before anything is reordered.

    Unsigned indices spare the check for negative ones, which would rule out SIMD.
    """
    return times[np.uint64(i + 1)] - times[np.uint64(i)]
