"""Sets of periods: n x 2 arrays of starts and stops, sorted, apart, ends included."""

import numpy as np

from neo_lv._core.arrays import EDGE, Bools, Floats, ranges

ALWAYS = np.array([[-np.inf, np.inf]])


def well_formed(periods: Floats) -> Bools:
    """Which rows are periods at all: no NaN, and no stop before its start."""
    starts, stops = periods.T
    return (starts <= stops) & (starts < np.inf) & (stops > -np.inf)


def union(periods: Floats) -> Floats:
    """Merge periods that overlap or touch, given in any order."""
    if len(periods) < 2:
        return np.array(periods, order="C")
    starts, stops = periods[np.argsort(periods[:, 0])].T
    reach = np.maximum.accumulate(stops)
    gap = starts[1:] > reach[:-1] + EDGE
    return np.column_stack([starts[np.r_[True, gap]], reach[np.r_[gap, True]]])


def intersection(first: Floats, second: Floats) -> Floats:
    if first is ALWAYS or second is ALWAYS:
        return second if first is ALWAYS else first
    low = np.searchsorted(second[:, 1], first[:, 0], "left")
    high = np.searchsorted(second[:, 0], first[:, 1], "right")
    a, b = np.repeat(first, np.maximum(high - low, 0), axis=0), second[ranges(low, high)]
    return np.column_stack([np.maximum(a[:, 0], b[:, 0]), np.minimum(a[:, 1], b[:, 1])])


def complement(periods: Floats) -> Floats:
    gaps = np.r_[-np.inf, periods.ravel(), np.inf].reshape(-1, 2)
    return gaps[well_formed(gaps)]


def containing(periods: Floats, times: Floats) -> np.ndarray:
    """For each time, the row of the last period that starts at or before it; -1 if none does."""
    return np.searchsorted(periods[:, 0], times + EDGE, "right") - 1


def bounded(periods: Floats, times: Floats) -> Floats:
    """Close open ends at the first and last time: all that is known of when a unit was there."""
    if np.isfinite(periods).all():
        return periods
    if not len(times):
        return periods[np.isfinite(periods).all(axis=1)]
    closed = np.where(np.isfinite(periods), periods, [times.min(), times.max()])
    return closed[well_formed(closed)]
