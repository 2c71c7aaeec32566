"""Steps that keep a small view of each unit's spikes: a raster, and LV along the session."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from neo_lv._analysis.measures.windows import measured_at
from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.measures.catalog import Calculator, Settings, chosen
from neo_lv._core.measures.in_windows import on_one_clock
from neo_lv._core.time import alignment
from neo_lv._core.trains.cleaning import Train
from neo_lv._sources.recording import Step, each
from neo_lv._sources.trials import Trials

_FEWEST_ROWS, _MOST_ROWS = 4, 40
_INTERVALS_PER_ROW = 25
_FEWEST_WINDOWS, _MOST_WINDOWS, _WINDOWS_OF_ALL = 3, 24, 40
_PAIRS_PER_WINDOW, _FEWEST_PAIRS = 100, 20
_LONG_ENOUGH = 8  # Seconds. In a shorter window, only the fast units have an LV.
_WANTED = chosen(["lv", "firing_rate"])
_CALCULATOR = Calculator([m for m in _WANTED if not m.from_train], Settings())


class Row(NamedTuple):
    label: float  # The trial's number, or the time at which the row starts.
    start: float
    stop: float
    times: Floats


class Raster(NamedTuple):
    span: tuple[float, float]
    rows: list[Row]


class Session(NamedTuple):
    """A unit in equally long windows."""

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
        clock, rows, end = on_one_clock(train).times, [], 0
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
    """In as many windows as the unit has pairs for. One window alone would be no course."""
    n_pairs = np.maximum(np.diff(train.bounds) - 2, 0).sum()
    n_windows = int(np.clip(n_pairs // _PAIRS_PER_WINDOW, _FEWEST_WINDOWS, _MOST_WINDOWS))
    clock = on_one_clock(train)
    if n_pairs < 2 * _FEWEST_PAIRS:
        return Session((np.nan, np.nan), *np.empty((3, 0)))
    start, stop = _extent(clock)
    length = (stop - start) / n_windows
    starts = start + length * np.arange(n_windows)
    found = _columns(train, starts, length)
    is_known = found["n_pairs"] >= _FEWEST_PAIRS
    lv = np.where(is_known & (is_known.sum() > 1), found["lv_uncut"], np.nan)
    return Session((start, stop), lv, found["lv_se"], found["firing_rate"])


def windows_of_all() -> Step[pd.DataFrame]:
    """For the population's course. Units of like extent get the same round windows."""

    def visit(row: int, train: Train) -> pd.DataFrame:
        if not train.n_intervals:
            return pd.DataFrame()
        start, stop = _extent(on_one_clock(train))
        rough = max((stop - start) / _WINDOWS_OF_ALL, min((stop - start) / 4, _LONG_ENOUGH))
        length = 2 ** np.floor(np.log2(rough))
        starts = length * np.arange(np.ceil(start / length), np.floor(stop / length))
        place = {"row": row, "window": np.arange(len(starts)), "start": starts}
        columns = place | {"stop": starts + length} | _columns(train, starts, length)
        return pd.DataFrame(columns, pd.Index(np.full(len(starts), row), name="id"))

    return each(visit).then(lambda tables: pd.concat([pd.DataFrame(), *filter(len, tables)]))


def _extent(train: Train) -> tuple[float, float]:
    return train.times.min(), train.times.max()


def _columns(train: Train, starts: Floats, length: float) -> dict[str, Floats]:
    found = measured_at(train, starts, length, _WANTED)
    return _CALCULATOR.columns(found.sums.ravel()) | found.direct
