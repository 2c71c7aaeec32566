"""Peri-event histograms whose uncertainty comes from their samples: trials, or units."""

from typing import NamedTuple

import numpy as np
from scipy import special

from neo_lv._core.arrays import Floats, Ints, ratio

# More trials than this are gathered into as many blocks of neighbours. That bounds the memory,
# and allows for neighbouring trials being alike.
MOST_BLOCKS = 32
N_RESAMPLES = 1000


def block_starts(n_trials: int) -> Ints:
    n_blocks = min(n_trials, MOST_BLOCKS)
    return np.arange(n_blocks) * n_trials // max(n_blocks, 1)


class Histogram(NamedTuple):
    """Spikes and the seconds that they were looked for, as samples x bins."""

    counts: Floats
    seconds: Floats

    @property
    def rates(self) -> Floats:
        return ratio(self.counts.sum(axis=0), self.seconds.sum(axis=0))

    def part(self, bins: np.ndarray | slice) -> "Histogram":
        """These bins, from the samples that saw any of them."""
        counts, seconds = self.counts[:, bins], self.seconds[:, bins]
        saw_any = seconds.any(axis=1)
        return Histogram(counts[saw_any], seconds[saw_any])

    def deviations(self) -> Floats:
        """Each sample's share of the error of the rates."""
        return ratio(self.counts - self.seconds * self.rates, self.seconds.sum(axis=0))

    def centred(self) -> Floats:
        """Each sample's share of the rates, less its own level. Without a response, mere noise."""
        levels = ratio(self.counts.sum(axis=1), self.seconds.sum(axis=1))
        return ratio(self.counts - self.seconds * levels[:, None], self.seconds.sum(axis=0))

    def band(self, confidence_level: float) -> tuple[Floats, Floats]:
        """By a jackknife over the samples, on the root of the rate; NaN with fewer than two."""
        n = (self.seconds > 0).sum(axis=0)
        degrees = np.where(n > 1, n - 1, np.nan)
        total = self.seconds.sum(axis=0)
        influences = self.deviations() * ratio(total, total - self.seconds)
        rate_error = np.sqrt((influences**2).sum(axis=0) * degrees / n)
        root = np.sqrt(self.rates)
        # With no spike at all, the root of a Poisson count still has an SD of a half.
        error = np.where(root > 0, ratio(rate_error, 2 * root), np.sqrt(ratio(0.5, total)))
        reach = special.stdtrit(degrees, (1 + confidence_level) / 2) * error
        return (root - reach).clip(0) ** 2, (root + reach) ** 2

    def noise(self, confidence_level: float, random: np.random.Generator) -> Floats:
        """What resampling adds to the rates, widened as Student's t is where samples are few."""
        n = len(self.counts)
        level = (1 + confidence_level) / 2
        widening = np.sqrt(n / (n - 1)) * special.stdtrit(n - 1, level) / special.ndtri(level)
        drawn = random.multinomial(n, np.full(n, 1 / n), N_RESAMPLES)
        return widening * (drawn - 1) @ self.deviations()
