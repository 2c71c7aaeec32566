"""Irregularity in bins around an event: the five methods, and the tests that go with them.

Each method gives three sums per trial and bin, which add up across trials. For a measure over
pairs they are the pairs, their terms, and their mean lengths; for CV they are the intervals,
their squares, and their lengths.
"""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints, ratio
from neo_lv._core.time import jackknife, trial_sums
from neo_lv._core.time.alignment import Aligned
from neo_lv._core.time.clock import Clock, candidate_clocks
from neo_lv._core.time.level import uncut_level

MOST_BLOCKS = 16
_HIGHEST = {"lv": 3.0, "cv2": 2.0}
_CLASS_ERROR = 0.005  # Pairs of one class differ a little in length, and so in their terms.


class Method(NamedTuple):
    measure: str
    method: str
    edges: str
    smoothing: float | None
    confidence_level: float
    min_rate: float


class Course(NamedTuple):
    """One value per bin, and from `smoothing` on one for the unit."""

    values: Floats
    ci_low: Floats
    ci_high: Floats
    p_values: Floats
    n_pairs: Ints
    n_trials: Ints
    rate: Floats
    mean_isi: Floats
    smoothing: float
    p_beyond_rate: float
    interval_correlation_null: float
    p_interval_correlation: float


PER_UNIT = Course._fields[Course._fields.index("smoothing") :]


class _Pairs(NamedTuple):
    """The pairs whose middle spike is in each bin, set against what no change would give."""

    sums: Floats
    gain: Floats  # Per bin, what undoes the ends of observation.
    surplus: Floats  # Per trial and bin, the terms less those of pairs of like length.


def course(aligned: Aligned, how: Method) -> tuple[Course, bool, Floats]:
    """The course, whether cut trials kept it from being tested, and its sums `_by_block`."""
    n_trials, n_spikes = aligned.seen.sum(axis=0), aligned.counts.sum(axis=0)
    rate = ratio(n_spikes, n_trials * aligned.bins.size)
    if n_spikes.sum() < how.min_rate * n_trials.sum() * aligned.bins.size * (1 - 1e-9):
        aligned = aligned._replace(high=aligned.low)
    clock = _clock(aligned, how.smoothing) if how.method == "rescaled" else Clock()
    level = uncut_level(aligned, how.measure, clock) if how.method == "rescaled" else np.nan
    pairs = _pairs(aligned, "lv" if how.measure == "cv" else how.measure, clock, level)
    sums = _sums(aligned, how, pairs)

    estimator, parts = (_cv, sums) if how.measure == "cv" else (_mean, sums[:2])
    if how.method in ("EX", "IN"):  # Each trial that gives a value counts once.
        per_trial = estimator(sums)
        estimator, parts = _mean, np.stack([~np.isnan(per_trial), np.nan_to_num(per_trial)])
    values, ci_low, ci_high = jackknife.interval(parts, estimator, how.confidence_level)
    count, _, length = sums.sum(axis=1)
    mean_isi, highest = ratio(length, count), _HIGHEST.get(how.measure, np.inf)

    # EX and CN stay inside a bin, where the ends of observation cannot reach. The others share
    # their pairs, and so the test that allows for those ends; but CV has no pairs.
    is_untested = False
    if how.method in ("EX", "CN") or how.measure == "cv":
        counts, tested = _as_mean(sums, values) if estimator is _cv else parts
        lengths = np.nan_to_num(counts * ratio(sums[2], sums[0]))
        is_untested = how.method == "IN" and bool((np.abs(pairs.gain - 1) > 0.01).any())
        counts, tested = counts * (not is_untested), tested * (not is_untested)
        if how.method == "CN":  # Its pairs span neighbouring trials, so those go together.
            starts = np.arange(0, len(counts), int(np.clip(len(counts) // 10, 1, 8)))
            counts, tested, lengths = np.add.reduceat([counts, tested, lengths], starts, axis=1)
    else:
        counts, tested, lengths = pairs.sums[0], pairs.sums[1] * pairs.gain, pairs.sums[2]
    null, p_together = jackknife.covariation(counts, tested, lengths)
    found = Course(
        np.minimum(values, highest),
        np.minimum(ci_low, highest),
        np.minimum(ci_high, highest),
        np.where(np.isnan(values), np.nan, jackknife.p_of_change(counts, tested)),
        count.astype(np.int64),
        n_trials,
        rate,
        mean_isi,
        clock.width,
        np.nan if how.measure == "cv" else _p_beyond_rate(aligned, how.measure, clock, pairs),
        null,
        p_together,
    )
    cells = _as_mean(sums, values) if estimator is _cv else parts
    return found, is_untested, _by_block(cells, highest)


def _by_block(cells: Floats, highest: float) -> Floats:
    """Counts and sums in blocks of neighbouring trials: 2 x blocks x bins.

    Over all blocks, their ratio is the value of each bin.
    """
    n_trials = cells.shape[1]
    n_blocks = min(n_trials, MOST_BLOCKS)
    blocks = np.add.reduceat(cells, np.arange(n_blocks) * n_trials // n_blocks, axis=1)
    values = _mean(blocks.sum(axis=1))
    too_high = values > highest
    blocks[1][:, too_high] *= highest / values[too_high]
    return blocks


def _clock(aligned: Aligned, width: float | None) -> Clock:
    """A clock that follows a true change of rate makes intervals more alike. One that resolves
    single spikes, locked to the event, stretches their jitter and makes them less so."""
    clocks = candidate_clocks(aligned, width)
    if len(clocks) == 1:
        return clocks[0]
    return min(clocks, key=lambda clock: trial_sums.within_trials(aligned, "lv", clock)[1].sum())


def _pairs(aligned: Aligned, measure: str, clock: Clock, level: float = np.nan) -> _Pairs:
    pairs, terms, mean = trial_sums.spread(aligned, measure, clock)
    if not np.isnan(level):
        mean = level
    by_class = np.divide(terms, pairs, out=np.zeros_like(terms), where=pairs > 1e-9)
    sums = trial_sums.within_trials(aligned, measure, clock, expected=by_class)
    steady = ratio(terms.sum(axis=0), pairs.sum(axis=0))
    gain = np.nan_to_num(ratio(mean, np.where(steady > 1e-9, steady, 0)), nan=1)
    return _Pairs(sums[:3], gain, sums[1] - sums[3])


def _p_beyond_rate(aligned: Aligned, measure: str, clock: Clock, pairs: _Pairs) -> float:
    """A change must show on the clock, where a steady shape is steady, and in real time, where
    fixed bursts are."""
    p_values = jackknife.p_of_change(pairs.sums[0], pairs.surplus, _CLASS_ERROR)
    if len(clock.readings) and (p_values < 1).any():
        real = _pairs(aligned, measure, Clock())
        p_values = np.maximum(
            p_values, jackknife.p_of_change(real.sums[0], real.surplus, _CLASS_ERROR)
        )
    return np.fmin.reduce(p_values)


def _sums(aligned: Aligned, how: Method, pairs: _Pairs) -> Floats:
    if how.method == "CN":
        return trial_sums.connected(aligned, how.measure)
    if how.method == "rescaled":
        return pairs.sums * np.stack([ones := np.ones_like(pairs.gain), pairs.gain, ones])[:, None]
    across = (False, False) if how.method == "EX" else (how.edges == "both", True)
    if all(across) and how.measure != "cv":
        return pairs.sums
    return trial_sums.within_trials(aligned, how.measure, Clock(), across)[:3]


def _mean(sums: Floats) -> Floats:
    return ratio(sums[1], sums[0])


def _cv(sums: Floats) -> Floats:
    count, squares, length = sums
    mean = ratio(length, count)
    return ratio(np.sqrt(ratio(np.maximum(squares - length * mean, 0), count - 1)), mean)


def _as_mean(sums: Floats, cv: Floats) -> Floats:
    """Counts and sums whose mean is each bin's CV, and which move as it does to first order."""
    count, squares, length = sums
    n, total_squares, total_length = sums.sum(axis=1)
    change = n * (ratio(squares, total_squares) - 2 * ratio(length, total_length)) + count
    linear = cv * count + ratio(1 + cv**2, 2 * cv) * change
    return np.stack([count * ~np.isnan(linear), np.nan_to_num(linear)])
