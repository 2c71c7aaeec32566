"""One compiled pass over a train that gathers all that the standard measures need."""

from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints
from neo_lv._core.trains.screening import LIMITS, Limits, Tally
from neo_lv._plumbing.compiled import kernel

Counts = tuple[int, int, int]  # The first three of a `Tally`.

BURST_INTERVAL = 0.005

# Pairs are taken this many at a time: few enough that a product over them rarely
# underflows, and enough that one logarithm per chunk costs nothing.
_CHUNK = 192
# The pairs also fall into 11 to 20 long blocks, whose means show how far LV drifts. Their size is
# a power of two, so that a train which is still growing can keep the same blocks by merging.
MOST_BLOCKS = 20
_TRAINS_PER_CALL = 8  # Numba compiles anew for each length of a tuple.

_SHORTEST_HOLE = 20.0  # Seconds.
_SHARE_OF_HOLE = 0.02  # Of its run.
_N_PROBES = 256  # Stretches of a run that are searched for one.
# A unit that falls silent by its nature does so again and again, and a recording has few holes.
_MOST_HOLES = 4
_TIMES_OTHER_SILENCES = 20
_FEWEST_INTERVALS_AROUND_HOLE = 100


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
    n_rising: Any  # These are the fields of a `Tally`.
    n_too_soon: Any
    n_soon: Any
    has_hole: Any


def sums_of(times: Floats, bounds: Ints, lv_only: bool = False) -> tuple[float, ...]:
    """The fields of `Sums`, as a plain tuple. With `lv_only`, only those for LV and its error."""
    return tuple(_sums_of_trains([times], bounds[None], lv_only)[0].tolist())


def sums_of_runs(runs: list[Floats], lv_only: bool) -> Floats:
    """A row of `Sums` for each. Their times need not rise: `n_rising` says whether they did."""
    bounds = np.zeros((len(runs), 2), np.int64)
    bounds[:, 1] = [len(times) for times in runs]
    return _sums_of_trains(runs, bounds, lv_only)


def _sums_of_trains(trains: list[Floats], bounds: Ints, lv_only: bool) -> Floats:
    """One call takes several. Threads that come back to Python after every train spend longer
    waiting for its lock than on the spikes."""
    padded = trains + trains[:1] * (-len(trains) % _TRAINS_PER_CALL)
    sums = np.empty((len(trains), len(Sums._fields)))
    scratch = np.empty(_CHUNK + 1), np.empty(MOST_BLOCKS)
    for first in range(0, len(trains), _TRAINS_PER_CALL):
        own = slice(first, first + _TRAINS_PER_CALL)
        _sums_of_each(tuple(padded[own]), bounds[own], lv_only, LIMITS, sums[own], *scratch)
    return sums


def sums_of_windows(times: Floats, pieces: Any, n_windows: int, lv_only: bool) -> Floats:
    """A row of `Sums` for each window. `pieces` says which spikes of which run each holds."""
    firsts = pieces.windows.searchsorted(np.arange(n_windows + 1))
    sums = np.empty((n_windows, len(Sums._fields)))
    scratch = _Scratch(
        np.empty(len(times) if np.diff(firsts).max(initial=0) > 1 else 0),
        np.zeros(len(pieces.lows) + 2, np.int64),
        np.empty(_CHUNK + 1),
        np.empty(MOST_BLOCKS),
    )
    _sums_of_windows(times, pieces, firsts, lv_only, LIMITS, scratch, sums)
    return sums


class _Scratch(NamedTuple):
    """Made once, and used again for each window."""

    times: Floats
    bounds: Ints
    terms: Floats
    blocks: Floats


@kernel(vectorize=True)
def _sums_of_windows(
    times: Floats, pieces: Any, firsts: Ints, lv_only: bool, limits: Limits,
    scratch: _Scratch, sums: Floats,
) -> None:  # fmt: skip
    for window in range(len(sums)):
        first, n_pieces = firsts[window], firsts[window + 1] - firsts[window]
        own, bounds = times, scratch.bounds[: n_pieces + 1]
        if n_pieces == 1:
            bounds[0], bounds[1] = pieces.lows[first], pieces.highs[first]
        else:  # They need not follow each other in memory, so they are laid end to end.
            own, bounds[0] = scratch.times, 0
            for k in range(n_pieces):
                low, high = pieces.lows[first + k], pieces.highs[first + k]
                bounds[k + 1] = bounds[k] + high - low
                for i in range(high - low):
                    own[bounds[k] + i] = times[low + i]
        found = _sums(own, bounds, lv_only, limits, scratch.terms, scratch.blocks)
        for i in range(len(found)):
            sums[window, i] = found[i]


@kernel(vectorize=True)
def _sums_of_each(
    trains: Any, bounds: Ints, lv_only: bool, limits: Limits, sums: Floats,
    terms: Floats, blocks: Floats,
) -> None:  # fmt: skip
    for k in range(len(bounds)):
        found = _sums(trains[k], bounds[k], lv_only, limits, terms, blocks)
        for i in range(len(found)):
            sums[k, i] = found[i]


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


@kernel(inline=True)
def _sums(
    times: Floats, bounds: Ints, lv_only: bool, limits: Limits, terms: Floats, blocks: Floats
) -> tuple[float, ...]:
    n_isi = n_pairs = n_neighbours = length = 0.0
    for run in range(len(bounds) - 1):
        n = bounds[run + 1] - bounds[run]
        n_isi += n - 1
        n_pairs += n - 2 if n > 2 else 0
        n_neighbours += n - 3 if n > 3 else 0
        length += times[bounds[run + 1] - 1] - times[bounds[run]]
    mean, size = length / n_isi, block_size(int(n_pairs))
    block, room = 0, size
    for i in range(len(blocks)):
        blocks[i] = 0.0

    deviation2 = lv = lv2 = lv_neighbours = lv_ends = lv_per_length = ir = cv2 = bursts = 0.0
    tally = (0, 0, 0)
    for run in range(len(bounds) - 1):
        first, end = bounds[run], bounds[run + 1]
        if end - first > 1:
            deviation = _interval(times, first) - mean
            deviation2 += deviation * deviation
            tally = _tallied(tally, _interval(times, first), limits)
        terms[0] = 0.0  # Carries the last term of the chunk before.
        for start in range(first, end - 2, _CHUNK):
            n = _CHUNK if start + _CHUNK < end - 2 else end - 2 - start
            shorts = longs = 1.0
            for i in range(n if lv_only else 0):
                a, b = _interval(times, start + i), _interval(times, start + i + 1)
                terms[i + 1] = _term(a, b)
                tally = _tallied(tally, b, limits)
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
                tally = _tallied(tally, b, limits)
            i = 0
            while i < n:
                stop, part = i + room if i + room < n else n, 0.0
                for j in range(np.uint64(i), np.uint64(stop)):
                    term = terms[j + np.uint64(1)]
                    part += term
                    lv2 += term * term
                    lv_neighbours += terms[j] * term
                blocks[block] += part
                lv, room, i = lv + part, room - (stop - i), stop
                if not room:
                    block, room = block + 1, size
            if shorts > 1e-290:
                ir += 0.0 if lv_only else np.log(longs / shorts)
            else:
                for i in range(start, start + n):
                    ir += abs(np.log(_interval(times, i + 1) / _interval(times, i)))
            if start == first:
                lv_ends += terms[1]
            terms[0] = terms[n]
        lv_ends += terms[0]
    return (
        n_isi, n_pairs, n_neighbours, length, deviation2,
        lv, lv2, lv_neighbours, lv_ends, block_variance(blocks, int(n_pairs)),
        lv_per_length, ir, 2 * cv2, bursts,
        float(tally[0]), float(tally[1]), float(tally[2]), 1.0 * _has_hole(times, bounds),
    )  # fmt: skip


@kernel(vectorize=True)
def lv_of_run(times: Floats, limits: Limits) -> tuple[float, Tally]:
    """LV without its error, in the time of one pass over memory. It takes three or more times."""
    total, tally = 0.0, _tallied((0, 0, 0), _interval(times, 0), limits)
    for i in range(len(times) - 2):
        a, b = _interval(times, i), _interval(times, i + 1)
        contrast = (a - b) / (a + b)
        total += contrast * contrast
        tally = _tallied(tally, b, limits)
    return 3 * total / (len(times) - 2), (*tally, _has_hole(times, (0, len(times))))


@kernel()
def tally_of(times: Floats, bounds: Ints, limits: Limits) -> Tally:
    tally = (0, 0, 0)
    for run in range(len(bounds) - 1):
        for i in range(bounds[run], bounds[run + 1] - 1):
            tally = _tallied(tally, _interval(times, i), limits)
    return (*tally, _has_hole(times, bounds))


@kernel()
def _tallied(tally: Counts, interval: float, limits: Limits) -> Counts:
    rising, too_soon, soon = tally
    return rising + (interval > 0), too_soon + (interval < limits[0]), soon + (interval < limits[1])


@kernel()
def _has_hole(times: Floats, bounds: Any) -> bool:
    """Whether a long interval is far longer than the unit's own silences ever are."""
    longest, n_intervals = 0.0, 0
    for run in range(len(bounds) - 1):
        longest = max(longest, _longest_if_long(times, bounds[run], bounds[run + 1]))
        n_intervals += bounds[run + 1] - bounds[run] - 1
    if longest == 0 or n_intervals < _FEWEST_INTERVALS_AROUND_HOLE:
        return False
    n_silences = 0
    for run in range(len(bounds) - 1):
        for i in range(bounds[run], bounds[run + 1] - 1):
            n_silences += _interval(times, i) * _TIMES_OTHER_SILENCES >= longest
            if n_silences > _MOST_HOLES:
                return False
    return True


@kernel()
def _longest_if_long(times: Floats, first: int, end: int) -> float:
    """The longest interval of a run if it is long enough for a hole, and else 0.

    Only a stretch that lasts so long can hold one, so most spikes need not be looked at.
    """
    least = max(_SHORTEST_HOLE, _SHARE_OF_HOLE * (times[end - 1] - times[first]))
    stride = (end - first) // _N_PROBES + 1
    longest = 0.0
    for start in range(first, end - 1, stride):
        stop = min(start + stride, end - 1)
        if times[stop] - times[start] >= least:
            for i in range(start, stop):
                longest = max(longest, _interval(times, i))
    return longest if longest >= least else 0.0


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
