"""What `interval_histograms` finds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._analysis import results
from neo_lv._analysis.results import Result, UnitResult, with_units
from neo_lv._core.arrays import Bools, Floats, Ints, ratio
from neo_lv._core.histograms.lags import HISTOGRAMS
from neo_lv._errors import check_choice, counted

if TYPE_CHECKING:
    import pandas as pd
    import quantities as pq


@dataclass(frozen=True, eq=False, repr=False)
class ShuffleControl(Result):
    """One histogram over many shuffles of the intervals. Arrays are units x bins."""

    mean: Floats
    low: Floats
    """The band that holds the central share of the shuffles, bin by bin."""
    high: Floats
    order_dependent: Bools
    """Where the real count is beyond what shuffling gives, corrected for the many bins."""

    def __repr__(self) -> str:
        n_units = self.order_dependent.any(axis=1).sum()
        return f"ShuffleControl(order matters in {n_units} of {counted(len(self.mean), 'unit')})"


@dataclass(frozen=True, eq=False, repr=False)
class IntervalHistograms(UnitResult):
    """Coyle's histograms: counts, units x bins. Bin k holds lags in (edges[k], edges[k + 1]]."""

    isi: Ints
    """Intervals to the next spike."""
    autocorrelation: Ints
    """Lags from each spike to every later one."""
    cih: Ints
    """The same from spikes whose next interval is at most the selected time."""
    tcih: Ints
    """The same from spikes whose previous and next intervals both exceed it."""
    n_reference: dict[str, Ints]
    """For each of these four names, the spikes of each unit that it counts from."""
    exposure: Ints
    """The spikes after which the unit was still observed at each lag."""
    shuffled: dict[str, ShuffleControl]
    """The controls of ``autocorrelation``, ``cih`` and ``tcih``; empty if not asked for."""
    selected_time: pq.Quantity
    """Per unit."""
    edges: pq.Quantity
    unit_ids: tuple[Any, ...]
    annotations: dict[str, Any]
    chance: Floats | None = None
    """The autocorrelation that independent spikes would give, at the unit's rate and on its grid
    of times. None in what release 0.1.0 stored."""

    def __repr__(self) -> str:
        a, (n_units, n_bins) = self.annotations, self.isi.shape
        return (
            f"IntervalHistograms({counted(n_units, 'unit')} x {n_bins} bins of "
            f"{a['bin_size']:g} s, selected time {a['selected_time']}, {a['n_shuffles']} shuffles)"
        )

    def rates(self, histogram: str = "autocorrelation") -> pq.Quantity:
        """A histogram as a firing rate: counts per reference spike and second."""
        check_choice("histogram", histogram, HISTOGRAMS)
        seconds = self.n_reference[histogram][:, None] * self.annotations["bin_size"]
        return with_units(ratio(getattr(self, histogram), seconds), "Hz")

    def features(self) -> pd.DataFrame:
        """The features of Coyle's Table I, one row per unit, in seconds.

        ``pattern`` is ``early peak then trough``, ``repeated peaks``, ``single peak``,
        ``slow decay``, ``flat``, or ``unclassified`` for too few lags. ``peak_times`` and
        ``trough_time`` are centres of bins of the autocorrelation; from ``baseline_start`` on
        nothing departs from its baseline. ``isi_peak_time`` is the interval histogram's highest
        bin; if that has two peaks, ``isi_second_peak_time`` is the other and
        ``isi_trough_time`` the minimum between.
        """
        from neo_lv._core.histograms.patterns import find_features, second_mode

        size, edges = self.annotations["bin_size"], self.edges.magnitude
        chance = np.full(self.isi.shape, np.nan) if self.chance is None else self.chance
        found = [
            find_features(*unit, size)
            for unit in zip(self.autocorrelation, self.exposure, chance, strict=True)
        ]
        centres, weights = edges[:-1] + size / 2, grid_weights(chance, self.exposure)
        modes = [second_mode(*unit) for unit in zip(self.isi, weights, strict=True)]
        peak_times = (tuple(centres[list(f.peaks)].round(9).tolist()) for f in found)
        columns = {
            "pattern": np.array([f.pattern for f in found], object),
            "peak_times": np.fromiter(peak_times, object, len(found)),
            "trough_time": [np.nan if f.trough is None else centres[f.trough] for f in found],
            "baseline_start": [
                np.nan if f.baseline_start is None else edges[f.baseline_start] for f in found
            ],
            "isi_peak_time": np.where(
                self.isi.any(axis=1), centres[self.isi.argmax(axis=1)], np.nan
            ),
            "isi_second_peak_time": [centres[m[0]] if m else np.nan for m in modes],
            "isi_trough_time": [centres[m[1]] if m else np.nan for m in modes],
            "selected_time": self.selected_time.magnitude,
        }
        return self._unit_table(columns)

    def _glance(self) -> pd.DataFrame:
        columns = {f"{name} spikes": counts for name, counts in self.n_reference.items()}
        columns["selected time (s)"] = self.selected_time.magnitude
        return self._unit_table(columns)

    def to_dataframe(self) -> pd.DataFrame:
        """One row per unit and bin, with lags in seconds."""
        cells = {name: getattr(self, name) for name in HISTOGRAMS}
        for name, control in self.shuffled.items():
            cells |= {f"{name}_shuffle_{part}": values for part, values in vars(control).items()}
        lag = {"lag_start": self.edges[:-1], "lag_stop": self.edges[1:]}
        return self._long_table(lag, cells)

    def plot(
        self, unit: Any = None, *, row: int | None = None, rates: bool = False, ax: Any = None
    ) -> Any:
        """Draw one unit's histograms, by id or by row, as counts or rates.

        Each gets a panel. `ax` is four axes, or one for all together. Returns the axes.
        """
        from neo_lv.plot._results import histograms

        return histograms(self, results.row_of(self.unit_ids, unit, row), rates, ax)


def grid_weights(chance: Floats, exposure: Ints) -> Floats:
    """How far the grid of times favours each bin; 1 if it does not."""
    overall = ratio(chance.sum(axis=1), exposure.sum(axis=1))[:, None]
    return np.nan_to_num(ratio(chance, exposure * overall), nan=1)
