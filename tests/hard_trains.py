"""Trains that break the assumptions of a gamma process, for tests and for `make calibration`."""

import numpy as np
from scipy.signal import lfilter


def _renewal(draw):
    """A maker of steady trains, from a way to draw n intervals with a given mean."""

    def make(rng, rate, duration):
        times = np.cumsum(draw(rng, 1 / rate, int(1.5 * rate * (duration + 20)) + 100)) - 20
        return times[(times >= 0) & (times < duration)]

    return make


def gamma(shape):
    return _renewal(lambda rng, mean, n: rng.gamma(shape, mean / shape, n))


@_renewal
def log_normal(rng, mean, n):
    return mean * rng.lognormal(-0.5, 1, n)


@_renewal
def dead_time(rng, mean, n):
    return 0.004 + rng.exponential(mean - 0.004, n)


@_renewal
def bursting(rng, mean, n):
    """Bursts of three spikes on average, 4 ms apart."""
    within, between = 0.002 + rng.gamma(4, 0.0005, n), 0.01 + rng.exponential(3 * mean - 0.018, n)
    return np.where(rng.random(n) < 2 / 3, within, between)


@_renewal
def pausing(rng, mean, n):
    """Regular, like a Purkinje cell, with a pause in 3% of the intervals."""
    return mean / 1.12 * (rng.gamma(30, 1 / 30, n) + (rng.random(n) < 0.03) * rng.exponential(4, n))


@_renewal
def rarely_pausing(rng, mean, n):
    """Regular, but for 2% of the intervals, which are six times as long."""
    return mean / 1.1 * rng.gamma(30, 1 / 30, n) * np.where(rng.random(n) < 0.02, 6, 1)


STEADY = {
    "gamma 0.5": gamma(0.5),
    "Poisson": gamma(1),
    "gamma 4": gamma(4),
    "log-normal": log_normal,
    "dead time": dead_time,
    "bursting": bursting,
    "pausing": pausing,
}


def slow_noise(rng, n, memory):
    """Gaussian noise of unit variance that forgets over about `memory` steps."""
    keep = np.exp(-1 / memory)
    noise = rng.standard_normal(n)
    noise[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], noise)


def wandering(rng, n):
    """A rate that wanders over a fixed dead time, so that LV wanders with it."""
    return np.cumsum(0.004 + rng.exponential(0.03, n) * np.exp(0.8 * slow_noise(rng, n, 200)))


def place_cell(rng, rate, duration):
    """Bursts while the animal is in the cell's field, and near silence elsewhere."""
    gain = 0.1 + 9 * (slow_noise(rng, int(duration / 0.1), 20) > 1.28)
    leads = at_rate(rng, rate * gain / 1.8, 0.1)
    sizes = rng.geometric(0.55, len(leads))
    places = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.sort(
        np.repeat(leads, sizes) + places * np.repeat(rng.uniform(4e-3, 9e-3, len(leads)), sizes)
    )


def at_rate(rng, rates, step, shape=1):
    """A gamma train whose rate is `rates[k]` during step k."""
    clock = np.r_[0, np.cumsum(rates) * step]
    ticks = np.cumsum(rng.gamma(shape, 1 / shape, int(1.3 * clock[-1]) + 200)) - 20
    return np.interp(ticks[(ticks > 0) & (ticks < clock[-1])], clock, step * np.arange(len(clock)))


def sharing_noise(rng, rates, step):
    """Poisson units, one for each row of rates, under one gain that wanders over 100 ms."""
    gain = np.exp(0.5 * slow_noise(rng, rates.shape[1], 0.1 / step) - 0.125)
    return [at_rate(rng, row * gain, step) for row in rates]


def after_dead_time(times, dead):
    kept = [times[0]]
    for t in times[1:].tolist():
        if t - kept[-1] >= dead:
            kept.append(t)
    return np.array(kept)


def doubled(rng, times, share):
    """With a share of the spikes counted again within 0.5 ms, at 30 kHz."""
    twice = times[rng.random(len(times)) < share]
    return np.sort(np.r_[times, twice + rng.integers(1, 16, len(twice)) / 30_000])


def switched(first, second, period, start, stop):
    """The first train, but the second from `start` to `stop` within every period."""
    a, b = first % period, second % period
    return np.sort(np.r_[first[(a < start) | (a >= stop)], second[(b >= start) & (b < stop)]])


def pieces(duration, length):
    """Periods of this length, with gaps as long between them."""
    return np.arange(0, duration - length, 2 * length)[:, None] + [0, length]


def animals(rng, n_animals, n_groups, per_animal, effect=0.0):
    """A table of units whose animals differ. Each animal gives `per_animal` of the groups, or a
    random number of them if that is None. The last group's LV is higher by `effect`."""
    import pandas as pd

    rows = []
    for animal in range(n_animals):
        level, first = rng.normal(1, 0.1), animal % n_groups
        for group in (first + np.arange(per_animal or rng.integers(1, n_groups + 1))) % n_groups:
            mean = level + rng.normal(0, 0.04) + effect * (group == n_groups - 1)
            rows += [(animal, group, lv) for lv in rng.normal(mean, 0.25, rng.integers(10, 60))]
    return pd.DataFrame(rows, columns=["animal", "area", "lv"])
