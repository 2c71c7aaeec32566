"""What peri-event histograms are sums of, which is kept so that it can be resampled."""

from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Ints
from neo_lv._core.responses.peri_event import Histogram


class Samples(NamedTuple):
    tallies: list[np.ndarray]  # Per unit: spikes and trials seen x blocks of trials x bins.
    rows: list[tuple[Ints, slice]]  # Of each histogram, its units and its blocks.
    bin_size: float
    seed: int

    def by_trial(self, units: Ints, blocks: slice) -> Histogram:
        total = np.zeros(self.tallies[0][:, blocks].shape)
        for unit in units:
            total += self.tallies[unit][:, blocks]
        return Histogram(total[0], total[1] * self.bin_size)

    def by_unit(self, units: Ints, blocks: slice) -> Histogram:
        sums = np.stack([self.tallies[unit][:, blocks].sum(axis=1) for unit in units], axis=1)
        return Histogram(sums[0] * 1.0, sums[1] * self.bin_size)
