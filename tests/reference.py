"""The definitions, worked out spike by spike, to test the compiled code against."""

import math
from itertools import pairwise
from statistics import fmean, stdev

TERMS = {
    "lv": lambda a, b: 3 * (a - b) ** 2 / (a + b) ** 2,
    "ir": lambda a, b: abs(math.log(b) - math.log(a)),
    "cv2": lambda a, b: 2 * abs(a - b) / (a + b),
    "lvr": lambda a, b: 3 * (1 - 4 * a * b / (a + b) ** 2) * (1 + 0.02 / (a + b)),
    "burst_fraction": lambda a, b: float(max(a, b) < 0.005 - 1e-9),
}


def runs(times, periods=((-math.inf, math.inf),)):
    found, previous, previous_period = [[]], None, None
    for t in times:
        period = next((p for p in periods if p[0] - 1e-9 <= t <= p[1] + 1e-9), None)
        if not math.isfinite(t) or period is None:
            found.append([])
            continue
        if found[-1] and (t < previous or period != previous_period):
            found.append([])
        if not found[-1] or t != previous:
            found[-1].append(t)
        previous, previous_period = t, period
    return [run for run in found if run]


def measure(name, pieces):
    intervals = [[b - a for a, b in pairwise(piece)] for piece in pieces]
    if name == "cv":
        flat = [x for piece in intervals for x in piece]
        return stdev(flat) / fmean(flat) if len(flat) > 1 else math.nan
    terms = [TERMS[name](a, b) for piece in intervals for a, b in pairwise(piece)]
    return fmean(terms) if terms else math.nan


def in_bin(name, method, trials, start, stop):
    """`trials` holds each trial's spike times, counted from its event."""
    if method == "CN":
        laid_out = [
            t + k * (stop - start)
            for k, trial in enumerate(trials)
            for t in trial
            if start <= t < stop
        ]
        return measure(name, [laid_out])
    pieces = []
    for trial in trials:
        inside = [t for t in trial if start <= t < stop]
        before, after = [t for t in trial if t < start][-1:], [t for t in trial if t >= stop][:1]
        pieces.append(inside if method == "EX" else before + inside + after)
    if method == "pooled":
        return measure(name, pieces)
    values = [value for piece in pieces if not math.isnan(value := measure(name, [piece]))]
    return fmean(values) if values else math.nan


def histograms(tick_runs, selected, width, n_bins):
    """In whole numbers of samples, where no rounding can happen."""
    counts = {name: [0] * n_bins for name in ("isi", "autocorrelation", "cih", "tcih")}
    for run in tick_runs:
        for i, t in enumerate(run[:-1]):
            names = ["autocorrelation"]
            if run[i + 1] - t <= selected:
                names.append("cih")
            elif i and t - run[i - 1] > selected:
                names.append("tcih")
            for j in range(i + 1, len(run)):
                if (k := (run[j] - t - 1) // width) >= n_bins:
                    break
                for name in names + ["isi"] * (j == i + 1):
                    counts[name][k] += 1
    return counts
