"""Simulated units of the four kinds in Coyle's Table I, of about 1,500 spikes in five minutes."""

import numpy as np


def flat(rng, n=1500):
    """Random firing after a refractory period."""
    return np.cumsum(0.005 + rng.exponential(0.17, n))


def single_peak(rng, n=1000):
    """Random spikes, half of which are followed by another about 35 ms later."""
    first = np.cumsum(rng.exponential(0.25, n))
    second = first[rng.random(n) < 0.5]
    return np.sort(np.r_[first, second + rng.gamma(8, 0.035 / 8, len(second))])


def peak_then_trough(rng, n=1100):
    """Doublets of about 15 ms, and inhibition that lasts about 100 ms after each event."""
    first = np.cumsum(rng.normal(0.11, 0.015, n).clip(0.06) + rng.exponential(0.13, n))
    second = first[rng.random(n) < 0.4]
    return np.sort(np.r_[first, second + rng.gamma(10, 0.0015, len(second))])


def repeated_peaks(rng, n=350):
    """A burst about every 380 ms, with random spikes in between."""
    bursts = np.cumsum(rng.normal(0.38, 0.02, n))
    spikes = bursts[:, None] + np.cumsum(rng.gamma(8, 0.0025, (n, 3)), axis=1)
    spikes = spikes[rng.random(spikes.shape) < 0.85]
    return np.sort(np.r_[spikes, rng.uniform(0, bursts[-1], 3 * n // 2)])


KINDS = {
    "flat": flat,
    "single peak": single_peak,
    "early peak then trough": peak_then_trough,
    "repeated peaks": repeated_peaks,
}
