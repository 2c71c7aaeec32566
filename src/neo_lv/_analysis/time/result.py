"""Irregularity in time, as it is computed and as it is read back."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neo_lv._analysis import results
from neo_lv._analysis.results import UnitResult, with_units
from neo_lv._analysis.time.population import population
from neo_lv._core.arrays import Floats, Ints, correlation
from neo_lv._core.time import alignment
from neo_lv._errors import NeoLVError, collected_warnings, counted
from neo_lv._plumbing.docstrings import documented
from neo_lv._sources.find_trials import find_trials
from neo_lv._sources.opening import ClosedFile
from neo_lv._tables.table import ResultTable
from neo_lv._types import Labels, Panels, Span

if TYPE_CHECKING:
    import neo
    import quantities as pq


def _none() -> Floats:
    return np.empty(0)


@documented
@dataclass(frozen=True, eq=False, repr=False)
class TimeResolved(UnitResult):
    """Irregularity in time, as `time_resolved` finds it.

    Arrays are units x bins unless said otherwise.

    Attributes
    ----------
    values : numpy.ndarray
        The measure; NaN where a bin has nothing to measure.
    ci_low : numpy.ndarray
        The lower end of its confidence interval, by a jackknife over trials; NaN with under two.
    ci_high : numpy.ndarray
        The upper end.
    p_values : numpy.ndarray
        Whether a bin differs from the whole window, corrected for the many bins.
    n_pairs : numpy.ndarray
        The pairs of intervals measured; for CV, the intervals.
    n_trials : numpy.ndarray
        The trials in which the unit was observed through the bin.
    rate : Quantity
        The firing rate over those trials, in hertz.
    mean_isi : Quantity
        The mean of the intervals that were measured, in seconds.
    smoothing : Quantity
        Per unit, in seconds: the SD of the Gaussian behind the rescaled clock. It is infinite for
        plain time.
    times : Quantity
        The centre of each bin, in seconds from the event.
    events : Quantity
        Time zero of each trial that was used, in seconds.
    p_beyond_rate : numpy.ndarray
        Per unit, like `p_change`, but comparing only pairs of like length in real time. A fixed
        dead time or fixed bursts make LV follow the rate, and this does not fire for that. It has
        little power where rate and irregularity change together, and is NaN for CV.
    interval_correlation_null : numpy.ndarray
        Per unit, the `interval_correlation` to expect if irregularity did not change. It is not
        zero, as both courses come from the same intervals.
    p_interval_correlation : numpy.ndarray
        Per unit, the p-value of the difference between those two.
    %(unit_ids)s

    Examples
    --------
    >>> import neo_lv
    >>> cut = neo_lv.simulate.gamma(30, shape=4, t_stop=1, n_trains=50)
    >>> found = neo_lv.time_resolved(cut, window=(0, 1), bin_size=0.5)
    >>> found.times.magnitude, found.values.round(1)
    (array([0.25, 0.75]), array([[0.3, 0.3]]))
    """

    values: Floats
    ci_low: Floats
    ci_high: Floats
    p_values: Floats
    n_pairs: Ints
    n_trials: Ints
    rate: pq.Quantity
    mean_isi: pq.Quantity
    smoothing: pq.Quantity
    times: pq.Quantity
    events: pq.Quantity
    unit_ids: tuple[Any, ...]
    annotations: dict[str, Any]
    _source: Any = field(default=None, compare=False)  # For the raster, read only when drawn.
    _: KW_ONLY
    p_beyond_rate: Floats = field(default_factory=_none)
    interval_correlation_null: Floats = field(default_factory=_none)
    p_interval_correlation: Floats = field(default_factory=_none)
    _blocks: Any = field(default=None, compare=False)  # Units x (counts, sums) x blocks x bins.

    def __repr__(self) -> str:
        a, (n_units, n_bins) = self.annotations, self.values.shape
        return (
            f"TimeResolved({a['measure']} by {a['method']}: {counted(n_units, 'unit')} x "
            f"{n_bins} bins of {a['bin_size']:g} s from {a['window'][0]:g} to "
            f"{a['window'][1]:g} s, {counted(len(self.events), 'trial')})"
        )

    def __getstate__(self) -> dict[str, Any]:
        is_portable = isinstance(self._source, tuple)  # A ClosedFile, or combined courses.
        return vars(self) | {"_source": self._source if is_portable else None}

    @property
    def p_change(self) -> Floats:
        """Per unit, the p-value against irregularity being the same throughout the window."""
        return np.fmin.reduce(self.p_values, axis=1)

    @property
    def interval_correlation(self) -> Floats:
        """Per unit, Pearson's r over bins between the measure and the mean interval."""
        lengths = self.mean_isi.magnitude
        return np.array([correlation(*unit) for unit in zip(self.values, lengths, strict=True)])

    def summary(self) -> pd.DataFrame:
        """One row per unit: its tests, and its correlation with the mean interval.

        Returns
        -------
        pandas.DataFrame
            By id: `p_change`, `p_beyond_rate`, `interval_correlation`, `interval_correlation_null`,
            `p_interval_correlation`, and the sum of `n_pairs` over the bins. No p-value is adjusted
            for the number of units.

        Examples
        --------
        >>> import neo_lv
        >>> cut = neo_lv.simulate.gamma(30, shape=4, t_stop=1, n_trains=50)
        >>> found = neo_lv.time_resolved(cut, window=(0, 1), bin_size=0.25)
        >>> (found.summary()["p_change"] < 0.05).tolist()
        [False]
        """
        names = (
            *("p_change", "p_beyond_rate", "interval_correlation"),
            *("interval_correlation_null", "p_interval_correlation"),
        )
        columns = {name: getattr(self, name) for name in names if len(getattr(self, name))}
        columns["n_pairs"] = self.n_pairs.sum(axis=1)
        return self._unit_table(columns)

    def _glance(self) -> pd.DataFrame:
        return self.summary()

    def population(
        self,
        by: Labels | None = None,
        *,
        baseline: Span | None = None,
        samples: Labels | None = None,
    ) -> pd.DataFrame:
        """The mean over units in each bin; or, with a baseline, its change and a test.

        For the test, each unit's baseline is taken off, units are averaged within each sample, and
        the samples' signs are flipped. The largest t over the bins gives a band that holds for all
        bins at once. That takes six samples. Use the default method, ``rescaled``: the others also
        show a mere change of rate.

        Parameters
        ----------
        by : Labels, optional
            The groups: a column of `units`, or one label per unit. Each is tested on its own. By
            default all units are one group.
        baseline : Span, optional
            (start, stop) in seconds from the event. It must hold a whole bin. By default there is
            none, and no test.
        samples : Labels, optional
            Each unit's sample, given as `by` is. Without a baseline they are by default the units.
            With one, they are the column ``subject`` if each group has six animals, and else
            ``session``. In one session they are blocks of trials, and the band then says how well
            these units' mean is known, not how other units would change.

        Returns
        -------
        pandas.DataFrame
            A row for each ``group`` and ``time``, in seconds: the ``mean``, its band from
            ``ci_low`` to ``ci_high``, and ``n_units``. With a baseline also ``p_value``, which
            allows for the number of bins, ``n_samples``, and the ``reason`` for a NaN.

        Examples
        --------
        >>> import neo_lv
        >>> units = neo_lv.simulate.gamma(30, shape=4, t_stop=60, n_trains=5)
        >>> found = neo_lv.time_resolved(units, events=range(1, 59), window=(0, 1), bin_size=0.5)
        >>> found.population()[["time", "mean", "n_units"]].round(2)
           time  mean  n_units
        0  0.25  0.33        5
        1  0.75  0.32        5
        """
        return population(self, ResultTable.of(self.units).groups(by), baseline, samples)

    def to_dataframe(self) -> pd.DataFrame:
        """One row per unit and bin.

        Returns
        -------
        pandas.DataFrame
            By unit id: ``time``, the measure under its own name, ``p_value``, ``ci_low``,
            ``ci_high``, ``n_pairs``, ``n_trials``, ``rate`` and ``mean_isi``, in seconds and hertz.

        Examples
        --------
        >>> import neo_lv
        >>> cut = neo_lv.simulate.gamma(30, shape=4, t_stop=1, n_trains=50)
        >>> found = neo_lv.time_resolved(cut, window=(0, 1), bin_size=0.5)
        >>> found.to_dataframe()[["time", "lv", "n_trials"]].round(2)
            time    lv  n_trials
        id
        0   0.25  0.32        50
        0   0.75  0.35        50
        """
        names = ("ci_low", "ci_high", "n_pairs", "n_trials", "rate", "mean_isi")
        cells = {self.annotations["measure"]: self.values, "p_value": self.p_values}
        cells |= {name: getattr(self, name) for name in names}
        return self._long_table({"time": self.times}, cells)

    def to_neo(self) -> neo.AnalogSignal:
        """The values as a Neo signal.

        Returns
        -------
        neo.AnalogSignal
            Bins x units, sampled at the bin centres. The array annotation ``id`` names the units.

        Examples
        --------
        >>> import neo_lv
        >>> cut = neo_lv.simulate.gamma(30, shape=4, t_stop=1, n_trains=50)
        >>> signal = neo_lv.time_resolved(cut, window=(0, 1), bin_size=0.25).to_neo()
        >>> signal.name, signal.shape
        ('lv (rescaled)', (4, 1))
        """
        import neo

        return neo.AnalogSignal(
            self.values.T.copy(),
            units="dimensionless",
            t_start=self.times[0],
            sampling_period=with_units(self.annotations["step"], "s"),
            name=f"{self.annotations['measure']} ({self.annotations['method']})",
            array_annotations={"id": np.array(self.unit_ids)},
            **{name: value for name, value in self.annotations.items() if value is not None},
        )

    @documented
    def plot(
        self, unit: Hashable | None = None, *, row: int | None = None, ax: Panels | None = None
    ) -> Panels:
        """Draw one unit: the measure with its band, the rate, and the raster.

        The raster is read from the source again, and left out if that is gone.

        Parameters
        ----------
        %(unit)s
        ax : Panels, optional
            Three Matplotlib axes, or one for the measure alone. By default those of a new figure.

        Returns
        -------
        numpy.ndarray of matplotlib.axes.Axes
            The axes of the panels; or `ax`, as it was given.

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> import neo_lv
        >>> cut = neo_lv.simulate.gamma(30, shape=4, t_stop=1, n_trains=50)
        >>> axes = neo_lv.time_resolved(cut, window=(0, 1), bin_size=0.25).plot()
        >>> plt.close(axes[0].figure)
        """
        from neo_lv.plot._results import time_course

        row = results.row_of(self.unit_ids, unit, row)
        session, own_row = self._session_of(row)
        own = replace(self, events=session.events)
        return time_course(own, row, session._raster(own_row), ax)

    def _session_of(self, row: int) -> tuple[TimeResolved, int]:
        """The result that a unit came from, if this one was combined, and its row there."""
        for part in self._source if type(self._source) is tuple else ():
            if row < len(part.unit_ids):
                return part._session_of(row)
            row -= len(part.unit_ids)
        return self, row

    def _raster(self, row: int) -> tuple[Ints, Floats] | None:
        """None if the same spikes can no longer be had."""
        if self._source is None:
            return None
        with contextlib.ExitStack() as stack, contextlib.suppress(NeoLVError), collected_warnings():
            recording = self._source
            if isinstance(recording, ClosedFile):
                recording = stack.enter_context(recording.open())
            a = self.annotations
            if a["events"] is None or a.get("events_differ_by") == "segment":
                trials = find_trials(recording, a["events"], a["trials"])
            else:
                trials = find_trials(recording, self.events)
            if results.unit_ids(trials.recording) != self.unit_ids:
                return None
            aligned = trials.align(row, trials.recording.train(row), bins_of(self.annotations))
            # What was stored does not keep its periods, and the spikes may have changed since.
            n_spikes = self.rate.magnitude[row] * self.n_trials[row] * aligned.bins.size
            if np.allclose(aligned.counts.sum(axis=0), np.nan_to_num(n_spikes)):
                return aligned.raster()
        return None


def bins_of(annotations: dict[str, Any]) -> alignment.Bins:
    return alignment.Bins.over(annotations["window"], annotations["bin_size"], annotations["step"])


def assemble(
    arrays: dict[str, Any],
    events: Any,
    ids: tuple[Any, ...],
    annotations: dict[str, Any],
    source: Any,
    blocks: Any = None,
) -> TimeResolved:
    """The result from plain arrays, as they are computed and as they are stored."""
    units = {"rate": "Hz", "mean_isi": "s", "smoothing": "s"}
    return TimeResolved(
        **{name: with_units(v, units[name]) if name in units else v for name, v in arrays.items()},
        times=with_units(bins_of(annotations).centres, "s"),
        events=with_units(events, "s"),
        unit_ids=ids,
        annotations=annotations,
        _source=source,
        _blocks=blocks,
    )
