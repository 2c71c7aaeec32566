"""What `interval_histograms` finds."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._analysis import results
from neo_lv._analysis.results import Result, UnitResult, with_units
from neo_lv._core.arrays import Bools, Floats, Ints, ratio
from neo_lv._core.histograms.lags import HISTOGRAMS
from neo_lv._errors import check_choice, counted
from neo_lv._plumbing.docstrings import documented
from neo_lv._types import Panels

if TYPE_CHECKING:
    import pandas as pd
    import quantities as pq


@dataclass(frozen=True, eq=False, repr=False)
class ShuffleControl(Result):
    """One histogram over many shuffles of the intervals. Arrays are units x bins.

    A shuffle keeps the interval histogram, and destroys whatever depends on the intervals' order.
    `IntervalHistograms.shuffled` holds these.

    Attributes
    ----------
    mean : numpy.ndarray
        The mean count of the shuffles.
    low : numpy.ndarray
        The lower edge of the band that holds the central share of the shuffles' counts, bin by bin.
        That share is the ``confidence_level``.
    high : numpy.ndarray
        The upper edge.
    order_dependent : numpy.ndarray of bool
        Where the real count is beyond what shuffling gives, corrected for the many bins. A slow
        change of rate is a dependence on order too.

    Examples
    --------
    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma([5, 50], t_stop=60)
    >>> neo_lv.interval_histograms(train, n_shuffles=40).shuffled["autocorrelation"]
    ShuffleControl(order matters in 1 of 1 unit)
    """

    mean: Floats
    low: Floats
    high: Floats
    order_dependent: Bools

    def __repr__(self) -> str:
        n_units = self.order_dependent.any(axis=1).sum()
        return f"ShuffleControl(order matters in {n_units} of {counted(len(self.mean), 'unit')})"


@documented
@dataclass(frozen=True, eq=False, repr=False)
class IntervalHistograms(UnitResult):
    """Coyle's histograms, as `interval_histograms` counts them.

    Arrays are units x bins unless said otherwise. Bin k holds lags in (edges[k], edges[k + 1]].

    Attributes
    ----------
    isi : numpy.ndarray
        Counts of the intervals to the next spike.
    autocorrelation : numpy.ndarray
        Counts of the lags from each spike to every later one.
    cih : numpy.ndarray
        The same from spikes whose next interval is at most the selected time.
    tcih : numpy.ndarray
        The same from spikes whose previous and next intervals both exceed it.
    n_reference : dict of numpy.ndarray
        For each of these four names, the number of each unit's spikes that it counts from.
    exposure : numpy.ndarray
        The number of spikes after which the unit was still observed at each lag.
    chance : numpy.ndarray or None
        The autocorrelation that independent spikes would give, at the unit's rate and on its grid
        of times. None in what release 0.1.0 stored.
    shuffled : dict of ShuffleControl
        The controls of ``autocorrelation``, ``cih`` and ``tcih``; empty if not asked for.
    selected_time : Quantity
        Per unit, in seconds: the interval that tells CIH spikes from TCIH spikes.
    edges : Quantity
        Of the bins, in seconds. There is one more than there are bins.
    %(unit_ids)s

    Examples
    --------
    >>> import neo_lv
    >>> found = neo_lv.interval_histograms(neo_lv.simulate.gamma(20, t_stop=60, n_trains=2))
    >>> found.cih.shape, found.edges.magnitude[:3]
    ((2, 100), array([0.  , 0.01, 0.02]))
    """

    isi: Ints
    autocorrelation: Ints
    cih: Ints
    tcih: Ints
    n_reference: dict[str, Ints]
    exposure: Ints
    shuffled: dict[str, ShuffleControl]
    selected_time: pq.Quantity
    edges: pq.Quantity
    unit_ids: tuple[Any, ...]
    annotations: dict[str, Any]
    chance: Floats | None = None

    def __repr__(self) -> str:
        a, (n_units, n_bins) = self.annotations, self.isi.shape
        return (
            f"IntervalHistograms({counted(n_units, 'unit')} x {n_bins} bins of "
            f"{a['bin_size']:g} s, selected time {a['selected_time']}, {a['n_shuffles']} shuffles)"
        )

    def rates(self, histogram: str = "autocorrelation") -> pq.Quantity:
        """A histogram as a firing rate: counts per reference spike and second.

        Parameters
        ----------
        histogram : {"isi", "autocorrelation", "cih", "tcih"}, default "autocorrelation"
            The one to scale.

        Returns
        -------
        Quantity
            Units x bins, in hertz. NaN for a unit that has no spike to count from.

        Examples
        --------
        >>> import neo_lv
        >>> train = neo_lv.simulate.gamma(20, t_stop=300)
        >>> neo_lv.interval_histograms(train, bin_size=0.25).rates().magnitude.round()
        array([[20., 20., 20., 20.]])
        """
        check_choice("histogram", histogram, HISTOGRAMS)
        seconds = self.n_reference[histogram][:, None] * self.annotations["bin_size"]
        return with_units(ratio(getattr(self, histogram), seconds), "Hz")

    def features(self) -> pd.DataFrame:
        """The features of Coyle's Table I, and each unit's pattern.

        Returns
        -------
        pandas.DataFrame
            One row per unit, in seconds. ``pattern`` is ``early peak then trough``,
            ``repeated peaks``, ``single peak``, ``slow decay``, ``flat``, or ``unclassified`` for
            too few lags. ``peak_times`` and ``trough_time`` are centres of bins of the
            autocorrelation; from ``baseline_start`` on nothing departs from its baseline.
            ``isi_peak_time`` is the interval histogram's highest bin; if that has two peaks,
            ``isi_second_peak_time`` is the other and ``isi_trough_time`` the minimum between.
            ``selected_time`` is the unit's own.

        Examples
        --------
        >>> import neo_lv
        >>> trains = [neo_lv.simulate.gamma(10, shape, t_stop=300) for shape in (1, 40)]
        >>> neo_lv.interval_histograms(trains).features()["pattern"].tolist()
        ['flat', 'repeated peaks']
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
        """One row per unit and bin.

        Returns
        -------
        pandas.DataFrame
            By unit id: ``lag_start`` and ``lag_stop`` in seconds, and the counts ``isi``,
            ``autocorrelation``, ``cih`` and ``tcih``. With shuffles also the fields of each
            `ShuffleControl`, named as ``cih_shuffle_mean`` is.

        Examples
        --------
        >>> import neo_lv
        >>> found = neo_lv.interval_histograms([0, 0.02, 0.1, 0.2], bin_size=0.1, max_lag=0.2)
        >>> found.to_dataframe()
            lag_start  lag_stop  isi  autocorrelation  cih  tcih
        id
        0         0.0       0.1    3                4    2     1
        0         0.1       0.2    0                2    1     0
        """
        cells = {name: getattr(self, name) for name in HISTOGRAMS}
        for name, control in self.shuffled.items():
            cells |= {f"{name}_shuffle_{part}": values for part, values in vars(control).items()}
        lag = {"lag_start": self.edges[:-1], "lag_stop": self.edges[1:]}
        return self._long_table(lag, cells)

    @documented
    def plot(
        self,
        unit: Hashable | None = None,
        *,
        row: int | None = None,
        rates: bool = False,
        ax: Panels | None = None,
    ) -> Panels:
        """Draw one unit's four histograms, each in a panel.

        Parameters
        ----------
        %(unit)s
        rates : bool, default False
            Draw hertz, as `rates` gives them, instead of counts.
        ax : Panels, optional
            Four Matplotlib axes, or one for all together. By default those of a new figure.

        Returns
        -------
        numpy.ndarray of matplotlib.axes.Axes
            The four axes; or `ax`, as it was given.

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> import neo_lv
        >>> found = neo_lv.interval_histograms(neo_lv.simulate.gamma(20, shape=4, t_stop=60))
        >>> axes = found.plot(unit=0, rates=True)
        >>> plt.close(axes[0].figure)
        """
        from neo_lv.plot._results import histograms

        return histograms(self, results.row_of(self.unit_ids, unit, row), rates, ax)


def grid_weights(chance: Floats, exposure: Ints) -> Floats:
    """How far the grid of times favours each bin; 1 if it does not."""
    overall = ratio(chance.sum(axis=1), exposure.sum(axis=1))[:, None]
    return np.nan_to_num(ratio(chance, exposure * overall), nan=1)
