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
from neo_lv._core.time.change import p_of_change
from neo_lv._core.time.clock import Clock, candidate_clocks
from neo_lv._core.time.covariation import covariation
from neo_lv._core.time.jackknife import Cells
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


class _Estimate(NamedTuple):
    values: Floats
    ci_low: Floats
    ci_high: Floats
    cells: Floats  # Counts and sums, per trial and bin, whose ratio over trials is the value.


def course(aligned: Aligned, how: Method) -> tuple[Course, bool, Floats]:
    """The course, whether cut trials kept it from being tested, and its sums `_by_block`."""
    n_trials = aligned.seen.sum(axis=0)
    n_spikes = aligned.counts.sum(axis=0)
    if n_spikes.sum() < how.min_rate * n_trials.sum() * aligned.bin_size * (1 - 1e-9):
        aligned = aligned._replace(high=aligned.low)  # Every bin is then empty.

    clock, level = Clock(), np.nan
    if how.method == "rescaled":
        clock = _clock(aligned, how.smoothing)
        level = uncut_level(aligned, how.measure, clock)
    # CV has no pairs. Those of LV show whether the ends of observation reach into its window.
    pairs = _pairs(aligned, "lv" if how.measure == "cv" else how.measure, clock, level)
    sums = _sums(aligned, how, pairs)
    estimate = _estimate(sums, how)

    is_cv_by_in = how.measure == "cv" and how.method == "IN"
    is_untested = is_cv_by_in and bool((np.abs(pairs.gain - 1) > 0.01).any())
    counts, terms, lengths = _tested(how, sums, estimate, pairs)
    if is_untested:
        counts, terms = np.zeros_like(counts), np.zeros_like(terms)
    p_values = p_of_change(Cells(counts, terms))
    null, p_correlation = covariation(Cells(counts, terms), Cells(counts, lengths))

    count, _, length = sums.sum(axis=1)
    highest = _HIGHEST.get(how.measure, np.inf)
    found = Course(
        values=np.minimum(estimate.values, highest),
        ci_low=np.minimum(estimate.ci_low, highest),
        ci_high=np.minimum(estimate.ci_high, highest),
        p_values=np.where(np.isnan(estimate.values), np.nan, p_values),
        n_pairs=count.astype(np.int64),
        n_trials=n_trials,
        rate=ratio(n_spikes, n_trials * aligned.bin_size),
        mean_isi=ratio(length, count),
        smoothing=clock.width,
        p_beyond_rate=_p_beyond_rate(aligned, how.measure, clock, pairs),
        interval_correlation_null=null,
        p_interval_correlation=p_correlation,
    )
    return found, is_untested, _by_block(estimate.cells, highest)


def _clock(aligned: Aligned, width: float | None) -> Clock:
    """Of the candidates, the clock on which the intervals are most alike.

    A clock that follows a true change of rate makes them more so. One that resolves single
    spikes, locked to the event, stretches their jitter and makes them less so.
    """
    clocks = candidate_clocks(aligned, width)
    if len(clocks) == 1:
        return clocks[0]
    return min(clocks, key=lambda clock: trial_sums.within_trials(aligned, "lv", clock)[1].sum())


def _pairs(aligned: Aligned, measure: str, clock: Clock, level: float = np.nan) -> _Pairs:
    """The gain brings a steady unit to `level` in every bin, or else to its weighted mean."""
    pairs, terms, weighted_mean = trial_sums.spread(aligned, measure, clock)
    if np.isnan(level):
        level = weighted_mean  # NaN too if nothing was cut, and the gain is then 1.
    steady = ratio(terms.sum(axis=0), pairs.sum(axis=0))
    gain = np.nan_to_num(ratio(level, np.where(steady > 1e-9, steady, 0)), nan=1)

    by_class = np.divide(terms, pairs, out=np.zeros_like(terms), where=pairs > 1e-9)
    sums = trial_sums.within_trials(aligned, measure, clock, expected=by_class)
    return _Pairs(sums[:3], gain, surplus=sums[1] - sums[3])


def _sums(aligned: Aligned, how: Method, pairs: _Pairs) -> Floats:
    """The method's three sums x trials x bins."""
    if how.method == "CN":
        return trial_sums.connected(aligned, how.measure)
    if how.method == "rescaled":
        sums = pairs.sums.copy()
        sums[1] *= pairs.gain
        return sums
    if how.method == "EX":
        across = (False, False)
    elif how.edges == "one":
        across = (False, True)
    elif how.measure == "cv":
        across = (True, True)
    else:
        return pairs.sums
    return trial_sums.within_trials(aligned, how.measure, Clock(), across)[:3]


def _estimate(sums: Floats, how: Method) -> _Estimate:
    if how.method in ("EX", "IN"):  # Each trial that gives a value counts once.
        per_trial = _cv(sums) if how.measure == "cv" else _mean(sums)
        cells = np.stack([~np.isnan(per_trial), np.nan_to_num(per_trial)])
    elif how.measure == "cv":
        values, ci_low, ci_high = jackknife.interval(sums, _cv, how.confidence_level)
        return _Estimate(values, ci_low, ci_high, _as_mean(sums, values))
    else:
        cells = sums[:2]
    return _Estimate(*jackknife.interval(cells, _mean, how.confidence_level), cells)


def _tested(
    how: Method, sums: Floats, estimate: _Estimate, pairs: _Pairs
) -> tuple[Floats, Floats, Floats]:
    """The counts, terms and lengths that the tests are made on: samples x bins.

    EX and CN stay inside a bin, where the ends of observation cannot reach. The others share
    their pairs, and so the test that allows for those ends; but CV has no pairs.
    """
    if how.method not in ("EX", "CN") and how.measure != "cv":
        counts, terms, lengths = pairs.sums
        return counts, terms * pairs.gain, lengths
    counts, terms = estimate.cells
    lengths = np.nan_to_num(counts * ratio(sums[2], sums[0]))
    if how.method == "CN":  # Its pairs span neighbouring trials, so those go together.
        trials_per_sample = int(np.clip(len(counts) // 10, 1, 8))
        starts = np.arange(0, len(counts), trials_per_sample)
        counts, terms, lengths = np.add.reduceat([counts, terms, lengths], starts, axis=1)
    return counts, terms, lengths


def _p_beyond_rate(aligned: Aligned, measure: str, clock: Clock, pairs: _Pairs) -> float:
    """The test of change among pairs of like length.

    A change must show on the clock, where a steady shape is steady, and in real time, where
    fixed bursts are.
    """
    if measure == "cv":
        return np.nan
    p_values = p_of_change(Cells(pairs.sums[0], pairs.surplus), _CLASS_ERROR)
    if len(clock.readings) and (p_values < 1).any():
        real = _pairs(aligned, measure, Clock())
        in_real_time = p_of_change(Cells(real.sums[0], real.surplus), _CLASS_ERROR)
        p_values = np.maximum(p_values, in_real_time)
    return np.fmin.reduce(p_values)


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


def _mean(sums: Floats) -> Floats:
    return ratio(sums[1], sums[0])


def _cv(sums: Floats) -> Floats:
    count, squares, length = sums
    mean = ratio(length, count)
    variance = ratio(np.maximum(squares - length * mean, 0), count - 1)
    return ratio(np.sqrt(variance), mean)


def _as_mean(sums: Floats, cv: Floats) -> Floats:
    """Counts and sums whose mean is each bin's CV, and which move as it does to first order."""
    count, squares, length = sums
    n, total_squares, total_length = sums.sum(axis=1)
    # 1 + CV^2 is n * squares / length^2. This is n times each cell's part in its logarithm.
    change = n * (ratio(squares, total_squares) - 2 * ratio(length, total_length)) + count
    linear = cv * count + ratio(1 + cv**2, 2 * cv) * change
    return np.stack([np.where(np.isnan(linear), 0, count), np.nan_to_num(linear)])
