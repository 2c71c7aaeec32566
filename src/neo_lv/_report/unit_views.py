"""Steps that keep a small view of each unit's spikes: a raster, and LV along the session."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints, ratio
from neo_lv._core.time import alignment
from neo_lv._core.trains import periods
from neo_lv._core.trains.cleaning import Train
from neo_lv._sources.recording import Step, each
from neo_lv._sources.trials import Trials

_FEWEST_ROWS, _MOST_ROWS = 4, 40
_INTERVALS_PER_ROW = 25
_MOST_BLOCKS = 24
_PAIRS_PER_BLOCK, _FEWEST_PAIRS = 100, 20


class Row(NamedTuple):
    label: float  # The trial's number, or the time at which the row starts.
    start: float
    stop: float
    times: Floats


class Raster(NamedTuple):
    span: tuple[float, float]
    rows: list[Row]


class Session(NamedTuple):
    """A unit in equally long blocks of time."""

    span: tuple[float, float]
    lv: Floats
    lv_se: Floats
    rate: Floats


def trial_rasters(
    trials: Trials, span: tuple[float, float], most_spikes: int
) -> Step[list[Raster]]:
    """Trials spread evenly over the session, each as far as the unit was observed."""
    size, picked = (span[1] - span[0]) / 200, _spread(len(trials.chosen), _MOST_ROWS)
    some, bins = (
        replace(trials, chosen=trials.chosen[picked]),
        alignment.Bins.over(span, size, size),
    )

    def visit(unit: int, train: Train) -> Raster:
        aligned = some.align(unit, train, bins)
        trial, times = aligned.raster()
        rows = [
            Row(some.chosen[i] + 1, bins.starts[seen][0], bins.stops[seen][-1], times[trial == i])
            for i, seen in enumerate(aligned.seen)
            if seen.any()
        ]
        return Raster(span, _thinned(rows, most_spikes))

    return each(visit)


def stretch_rasters(most_spikes: int) -> Step[list[Raster]]:
    """Stretches spread evenly over a unit's spikes. Each starts at a spike and stays in its run."""

    def visit(_: int, train: Train) -> Raster:
        times, bounds = train.times, train.bounds
        if (n_intervals := len(times) - len(bounds) + 1) < 1:
            return Raster((0, 1), [])
        longest = (times[bounds[1:] - 1] - times[bounds[:-1]]).max()
        width = min(_INTERVALS_PER_ROW * train.time_in_runs() / n_intervals, longest)
        clock, rows, end = _session_clock(train)[0], [], 0
        for first in (i * len(times) // _MOST_ROWS for i in range(_MOST_ROWS)):
            if first >= end:  # No spike is shown twice.
                run = times[first : bounds[bounds.searchsorted(first, "right")]]
                shown = run[: run.searchsorted(run[0] + width, "right")] - run[0]
                rows.append(Row(clock[first], 0, min(run[-1] - run[0], width), shown))
                end = first + len(shown)
        return Raster((0, width), _thinned(rows, most_spikes))

    return each(visit)


def _spread(n: int, most: int) -> Ints:
    return np.linspace(0, n - 1, min(n, most)).round().astype(np.int64)


def _thinned(rows: list[Row], most_spikes: int) -> list[Row]:
    """Fewer rows, and at last shorter ones. With spikes left out it would look irregular."""
    counts = np.array([len(row.times) for row in rows])
    for n_rows in range(len(rows), min(len(rows), _FEWEST_ROWS) - 1, -1):
        if counts[kept := _spread(len(rows), n_rows)].sum() <= most_spikes:
            return [rows[i] for i in kept]
    n = most_spikes // len(kept)
    return [
        row._replace(stop=row.times[n - 1], times=row.times[:n].copy())
        if len(row.times) > n
        else row
        for row in (rows[i] for i in kept)
    ]


def session(_: int, train: Train) -> Session:
    """A pair of intervals belongs to the block of its middle spike."""
    terms, (times, observed) = 3 * train.contrasts() ** 2, _session_clock(train)
    if not (is_pair := ~np.isnan(terms)).any():
        return Session((np.nan, np.nan), *np.empty((3, 0)))
    n_blocks = int(np.clip(is_pair.sum() // _PAIRS_PER_BLOCK, 1, _MOST_BLOCKS))
    edges = np.linspace(times.min(), times.max(), n_blocks + 1)
    block = edges[1:-1].searchsorted(times, "right")

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(block[1:], np.nan_to_num(values), n_blocks)

    n_pairs = total(is_pair)
    lv = np.where(n_pairs >= _FEWEST_PAIRS, ratio(total(terms), n_pairs), np.nan)
    # Neighbouring terms share an interval, so their covariance counts, as in lv_se.
    offsets = terms - lv[block[1:]]
    spread = total(offsets**2) + 2 * total(np.r_[offsets[1:] * offsets[:-1], 0]).clip(0)
    seconds = np.diff(observed.clip(edges[:-1, None, None], edges[1:, None, None])).sum(axis=(1, 2))
    rate = ratio(np.bincount(block, minlength=n_blocks), seconds)
    return Session((edges[0], edges[-1]), lv, ratio(np.sqrt(spread), n_pairs), rate)


def _session_clock(train: Train) -> tuple[Floats, Floats]:
    """Spikes and observed periods. A segment whose clock starts anew follows the one before."""
    times, observed, end = [np.empty(0)], [np.empty((0, 2))], -np.inf
    for part in train.parts:
        if len(own := periods.bounded(part.observed, part.times)):
            shift = max(end - own[0, 0], 0)
            times.append(part.times + shift)
            observed.append(own + shift)
            end = own[-1, 1] + shift
    return np.concatenate(times), np.concatenate(observed)
