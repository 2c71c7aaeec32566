"""How well each method of `time_resolved` recovers LV, and whether its intervals and test hold.

Trials are 2 s in 100 ms bins, simulated with 1 s to spare on either side.
"""

import numpy as np
from common import print_table
from scipy import integrate

import neo_lv
from neo_lv import simulate

METHODS = ("EX", "IN", "CN", "pooled", "rescaled")
TRIAL, LEAD, DEAD_TIME = 4.0, 1.0, 0.005
BINS = {"window": (0, 2), "bin_size": 0.1}

RATES = {
    "steady, 5 Hz": lambda t: 5 + 0 * t,
    "steady, 20 Hz": lambda t: 20 + 0 * t,
    "step, 10 to 60 Hz": lambda t: np.where(t < 1, 10, 60),
    "transient, 10 to 100 Hz": lambda t: 10 + 90 * np.exp(-0.5 * ((t - 0.55) / 0.04) ** 2),
    "25 ± 22 Hz at 4 Hz": lambda t: 25 + 22 * np.sin(2 * np.pi * 4 * t),
}
PROCESSES = {"gamma 0.5": 0.5, "gamma 1": 1, "gamma 4": 4, "dead time 5 ms": None}


def units(rate, shape, n_trials, n_units, rng):
    """Each unit is one run of the experiment. Returns them with their events."""
    profile = np.tile(rate(np.arange(0.0005, TRIAL, 0.001) - LEAD), n_trials)
    span = {"t_stop": n_trials * TRIAL, "n_trains": n_units, "rng": rng}
    if shape is None:
        trains = simulate.dead_time(profile, DEAD_TIME, **span)
    else:
        trains = simulate.gamma(profile, shape, **span)
    return trains, LEAD + TRIAL * np.arange(n_trials)


def dead_time_lv(rate):
    """The LV of a steady dead-time process: the two waits sum to a gamma of shape 2."""
    dead = 2 * DEAD_TIME * rate / (1 - DEAD_TIME * rate)
    return integrate.quad(lambda s: s**3 * np.exp(-s) / (s + dead) ** 2, 0, np.inf)[0]


def true_lv(rate, shape):
    """For a dead time: the steady LV at each moment's rate, averaged over the bin's spikes."""
    if shape is not None:
        return 3 / (2 * shape + 1)
    rates = rate(np.arange(0.0025, 2, 0.005)).reshape(20, -1).astype(float)
    return (np.vectorize(dead_time_lv)(rates) * rates).sum(axis=1) / rates.sum(axis=1)


def errors(rng):
    for rate_name, rate in RATES.items():
        for process, shape in PROCESSES.items():
            cells = [[] for _ in METHODS]
            for n_trials in (10, 50, 100):
                trains, events = units(rate, shape, n_trials, 60, rng)
                for cell, method in zip(cells, METHODS, strict=True):
                    found = neo_lv.time_resolved(trains, events=events, method=method, **BINS)
                    misses = (found.values - true_lv(rate, shape))[~np.isnan(found.values)]
                    cell.append(f"{np.sqrt(np.mean(misses**2)):.3f}" if len(misses) else "none")
            yield rate_name, process, *(" / ".join(cell) for cell in cells)


def calibration(rng, n_runs=1000):
    for rate_name, rate in RATES.items():
        cells = []
        for shape in (0.5, 1, 4):
            trains, events = units(rate, shape, 50, n_runs, rng)
            found, truth = neo_lv.time_resolved(trains, events=events, **BINS), true_lv(rate, shape)
            covered = np.mean((found.ci_low <= truth) & (truth <= found.ci_high))
            cells.append(f"{covered:.1%} / {np.mean(found.p_change < 0.05):.1%}")
        yield rate_name, *cells


def power(rng, n_runs=200):
    for n_trials in (10, 20, 50):
        (before, events), (after, _) = (
            units(RATES["steady, 20 Hz"], shape, n_trials, n_runs, rng) for shape in (1, 4)
        )
        trains = [
            np.sort(np.r_[a[a % TRIAL < LEAD + 1], b[b % TRIAL >= LEAD + 1]])
            for a, b in zip(map(np.asarray, before), map(np.asarray, after), strict=True)
        ]
        found = neo_lv.time_resolved(trains, events=events, **BINS)
        yield n_trials, f"{np.mean(found.p_change < 0.05):.0%}"


if __name__ == "__main__":
    random = np.random.default_rng(0)
    print_table(
        "RMS error of LV at 10 / 50 / 100 trials", ["Rate", "Process", *METHODS], errors(random)
    )
    print_table(
        "rescaled at 50 trials: coverage of the 95% interval / false alarms at 5%",
        ["Rate", "gamma 0.5", "gamma 1", "gamma 4"],
        calibration(random),
    )
    print_table("Finding a change of shape from 1 to 4", ["Trials", "Found"], power(random))
