"""One compiled pass over a train that gathers all that the standard measures need."""

from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints
from neo_lv._core.cleaning import Train
from neo_lv._core.compiled import kernel

BURST_INTERVAL = 0.005

# Pairs are taken this many at a time: few enough that a product over them rarely
# underflows, and enough that one logarithm per block costs nothing.
_BLOCK = 192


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
    lv_per_length: Any  # Terms divided by a + b.
    ir: Any
    cv2: Any
    bursts: Any


def sums_of(train: Train) -> tuple[float, ...]:
    """The fields of `Sums`, as a plain tuple."""
    return _sums(train.times, train.bounds, np.empty(_BLOCK + 1))


@kernel(vectorize=True)
def _sums(times: Floats, bounds: Ints, terms: Floats) -> tuple[float, ...]:
    n_isi = n_pairs = n_neighbours = length = 0.0
    for run in range(len(bounds) - 1):
        n = bounds[run + 1] - bounds[run]
        n_isi += n - 1
        n_pairs += n - 2 if n > 2 else 0
        n_neighbours += n - 3 if n > 3 else 0
        length += times[bounds[run + 1] - 1] - times[bounds[run]]
    mean = length / n_isi

    deviation2 = lv = lv2 = lv_neighbours = lv_ends = lv_per_length = ir = cv2 = bursts = 0.0
    for run in range(len(bounds) - 1):
        first, end = bounds[run], bounds[run + 1]
        if end - first > 1:
            deviation = _interval(times, first) - mean
            deviation2 += deviation * deviation
        terms[0] = 0.0  # Carries the last term of the block before.
        for start in range(first, end - 2, _BLOCK):
            n = _BLOCK if start + _BLOCK < end - 2 else end - 2 - start
            shorts = longs = 1.0
            for i in range(n):
                a, b = _interval(times, start + i), _interval(times, start + i + 1)
                short, long = (a, b) if a < b else (b, a)
                per_length = 1.0 / (a + b)
                contrast = (long - short) * per_length
                term = 3.0 * contrast * contrast
                terms[i + 1] = term
                lv += term
                lv2 += term * term
                lv_per_length += term * per_length
                cv2 += contrast
                bursts += 1.0 if long < BURST_INTERVAL - EDGE else 0.0
                deviation2 += (b - mean) * (b - mean)
                shorts *= short * per_length
                longs *= long * per_length
            for i in range(n):
                lv_neighbours += terms[i] * terms[i + 1]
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
        lv, lv2, lv_neighbours, lv_ends, lv_per_length, ir, 2 * cv2, bursts,
    )  # fmt: skip


@kernel(vectorize=True)
def lv_if_tidy(times: Floats) -> float:
    """LV alone, in the time of one pass over memory; NaN unless the times rise strictly."""
    n_pairs = len(times) - 2
    if n_pairs < 1:
        return np.nan
    total, rising = 0.0, 0
    for i in range(n_pairs):
        a, b = _interval(times, i), _interval(times, i + 1)
        contrast = (a - b) / (a + b)
        total += contrast * contrast
        rising += b > 0
    return 3 * total / n_pairs if rising == n_pairs and times[1] > times[0] else np.nan


@kernel()
def _interval(times: Floats, i: int) -> float:
    """Not vectorized itself, so that large times cancel before anything is reordered.

    Unsigned indices spare the check for negative ones, which would rule out SIMD.
    """
    return times[np.uint64(i + 1)] - times[np.uint64(i)]
