"""Windows along a recording: where they lie, and which spikes each holds."""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints, ranges
from neo_lv._core.trains import periods
from neo_lv._core.trains.cleaning import Train


class Pieces(NamedTuple):
    """The spikes of one run in one window: `times[lows[k]:highs[k]]`. Sorted by window."""

    windows: Ints
    runs: Ints
    lows: Ints
    highs: Ints


def on_one_clock(train: Train) -> Train:
    """A segment whose clock starts anew follows the one before."""
    if not train.segments:
        return train
    times, observed, end = [np.empty(0)], [np.empty((0, 2))], -np.inf
    for part in train.parts:
        own = periods.bounded(part.observed, part.times)
        if len(own):
            shift = max(end - own[0, 0], 0)
            times.append(part.times + shift)
            observed.append(own + shift)
            end = own[-1, 1] + shift
    return Train(np.concatenate(times), train.bounds, np.concatenate(observed), train.flags)


def spans_to_tile(train: Train, length: float, step: float) -> tuple[Floats, Floats]:
    """The spans that windows are laid in, each from its start; and the observed periods.

    Those are the same, unless most periods are shorter than a window, as trials are. Where no
    start is stated, windows lie on multiples of the step, so that units have them in common.
    """
    observed = periods.bounded(train.observed, train.times).copy()
    if not len(observed):
        return observed, observed
    has_start = np.isfinite(train.observed[0, 0])
    if not has_start and 0 <= observed[0, 0] < length:  # It was surely recorded from 0 on.
        observed[0, 0] = 0
    spans = observed.copy()
    if len(spans) > 1 and np.median(np.diff(spans)) < length - EDGE:
        spans = np.array([[step * np.floor(spans[0, 0] / step + EDGE), spans[-1, 1]]])
    elif not has_start:
        spans[0, 0] = step * np.ceil(spans[0, 0] / step - EDGE)
    return spans, observed


def counts_in(spans: Floats, length: float, step: float) -> Floats:
    """The whole windows that fit into each span."""
    return np.maximum(np.floor((spans[:, 1] - spans[:, 0] - length + EDGE) / step) + 1, 0)


def starts_in(spans: Floats, counts: Floats, step: float) -> Floats:
    whole = counts.astype(np.int64)
    return np.repeat(spans[:, 0], whole) + step * ranges(np.zeros_like(whole), whole)


def seconds_observed(observed: Floats, starts: Floats, stops: Floats) -> Floats:
    if not len(observed):
        return np.zeros(len(starts))
    lengths = observed[:, 1] - observed[:, 0]
    so_far = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)]).ravel()
    return np.interp(stops, observed.ravel(), so_far) - np.interp(starts, observed.ravel(), so_far)


def pieces_of(train: Train, starts: Floats, stops: Floats) -> Pieces:
    """A window holds the spikes from its start on, up to but without its stop."""
    starts, stops = starts - EDGE, stops - EDGE
    firsts, ends = train.bounds[:-1], train.bounds[1:]
    first_windows = stops.searchsorted(train.times[firsts], "right")
    end_windows = starts.searchsorted(train.times[ends - 1], "right")
    windows = ranges(first_windows, end_windows)
    runs = np.repeat(np.arange(len(firsts)), np.maximum(end_windows - first_windows, 0))
    lows, highs = (_first_from(train, runs, edges[windows]) for edges in (starts, stops))
    order = np.argsort(windows, kind="stable")
    order = order[(highs > lows)[order]]
    return Pieces(windows[order], runs[order], lows[order], highs[order])


def _first_from(train: Train, runs: Ints, times: Floats) -> Ints:
    """In each of these runs, the first spike from that time on."""
    firsts, ends = train.bounds[:-1], train.bounds[1:]
    if (train.times[firsts[1:]] > train.times[ends[:-1] - 1]).all():
        return train.times.searchsorted(times).clip(firsts[runs], ends[runs])
    found = np.empty(len(runs), np.int64)
    for run, own in enumerate(
        np.split(np.arange(len(runs)), runs.searchsorted(range(1, len(ends))))
    ):
        found[own] = firsts[run] + train.times[firsts[run] : ends[run]].searchsorted(times[own])
    return found


def terms_across_edges(train: Train, pieces: Pieces, n_windows: int) -> tuple[Floats, Floats]:
    """Per window, the number and the sum of the LV terms of pairs that reach out of it.

    Those are at its first and last spike, wherever the run goes on beyond the window.
    """
    is_several = pieces.highs - pieces.lows > 1
    middle = np.r_[pieces.lows, pieces.highs[is_several] - 1]
    runs = np.r_[pieces.runs, pieces.runs[is_several]]
    windows = np.r_[pieces.windows, pieces.windows[is_several]]
    has_pair = (middle > train.bounds[runs]) & (middle < train.bounds[runs + 1] - 1)
    middle, windows = middle[has_pair], windows[has_pair]
    a = train.times[middle] - train.times[middle - 1]
    b = train.times[middle + 1] - train.times[middle]
    counts = np.bincount(windows, minlength=n_windows).astype(np.float64)
    terms = 3 * ((a - b) / (a + b)) ** 2
    return counts, np.bincount(windows, terms, n_windows).astype(np.float64)
