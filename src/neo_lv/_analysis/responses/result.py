"""Do the firing types respond differently to an event? Latencies and slopes tell."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neo_lv._analysis import results
from neo_lv._analysis.responses import fits
from neo_lv._analysis.results import UnitResult, with_units
from neo_lv._core.arrays import Ints
from neo_lv._errors import InputError, counted
from neo_lv._plumbing.docstrings import documented
from neo_lv._tables.table import unit_table
from neo_lv._types import Panels, Span

if TYPE_CHECKING:
    import neo
    import quantities as pq


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Responses(UnitResult):
    """Peri-event population histograms, as `responses` finds them.

    Unless said otherwise, arrays have a row for each group and condition, and a column per bin.

    Attributes
    ----------
    groups : tuple
        The group of units, by default the firing type, of each row.
    conditions : tuple
        The condition of each row; ``"all"`` if trials were not divided.
    rates : Quantity
        The mean rate over units and trials, in hertz.
    ci_low : Quantity
        The lower edge of its band, in hertz. The band says how well these units' mean is known, not
        how other units would respond.
    ci_high : Quantity
        The upper edge, in hertz.
    counts : numpy.ndarray
        The spikes of all those units and trials.
    n_observations : numpy.ndarray
        The number of units times trials behind each count.
    unit_rates : Quantity
        Units x bins: each unit's own rate over all trials, in hertz.
    times : Quantity
        The centre of each bin, in seconds from the event.
    %(unit_ids)s

    Examples
    --------
    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma([10, 40] * 100, shape=4, t_stop=200)
    >>> found = neo_lv.responses(train, events=range(1, 200, 2), window=(-1, 1), bin_size=1)
    >>> found.times.magnitude, found.rates.magnitude.round()
    (array([-0.5,  0.5]), array([[10., 39.]]))
    """

    groups: tuple[Any, ...]
    conditions: tuple[Any, ...]
    rates: pq.Quantity
    ci_low: pq.Quantity
    ci_high: pq.Quantity
    counts: Ints
    n_observations: Ints
    unit_rates: pq.Quantity
    times: pq.Quantity
    unit_ids: tuple[Any, ...]
    annotations: dict[str, Any]
    _samples: Any = field(default=None, compare=False)

    def __repr__(self) -> str:
        return (
            f"Responses({counted(len(set(self.groups)), 'group')} x "
            f"{counted(len(set(self.conditions)), 'condition')} x {len(self.times)} bins, "
            f"from {counted(len(self.unit_ids), 'unit')})"
        )

    def latencies(self, window: Span | dict[Any, Span] | None = None) -> pd.DataFrame:
        """The onset of each row's response: where a level turns into a ramp.

        The test flips the signs of whole trials, and the interval resamples them; that takes six
        trials. A response that is flat, begins before the event or is no ramp has no latency.

        Parameters
        ----------
        window : Span or dict of Span, optional
            The part to fit, which should end before the response saturates: (start, stop) in
            seconds, or a dictionary with one for each group. By default it ends at the response's
            first peak or trough, or where that turns into a plateau.

        Returns
        -------
        pandas.DataFrame
            By group and condition, the columns of `Latency.to_dataframe`, with the ``reason`` for a
            NaN. ``fitted_until`` is the centre of the last bin that was fitted, in seconds.

        Examples
        --------
        >>> import numpy as np
        >>> import neo_lv
        >>> def rate(t):  # In each second, a ramp begins at 0.55 s.
        ...     return np.interp(t % 1, [0.55, 0.8], [20, 100])
        >>> train = neo_lv.simulate.gamma(rate, shape=4, t_stop=100)
        >>> found = neo_lv.responses(train, events=np.arange(100) + 0.5, window=(-0.3, 0.3))
        >>> found.latencies((-0.3, 0.3))[["latency", "ci_low", "ci_high"]].round(2)
                                 latency  ci_low  ci_high
        group         condition
        quasi-regular all           0.06    0.04     0.07
        """
        found = fits.latencies(self, window)
        table = pd.concat([fit.to_dataframe() for fit in found])
        table["fitted_until"] = [np.r_[np.nan, fit.times.magnitude][-1] for fit in found]
        table.index = pd.MultiIndex.from_arrays(
            [self.groups, self.conditions], names=["group", "condition"]
        )
        return table

    def latency_differences(self, window: Span | dict[Any, Span] | None = None) -> pd.DataFrame:
        """Within each condition, how much later the second of two groups responds.

        The interval resamples both trials and units, so it says whether other such units would
        differ too. It takes three units in each group.

        Parameters
        ----------
        window : Span or dict of Span, optional
            The part to fit, in seconds, with the default of `latencies`.

        Returns
        -------
        pandas.DataFrame
            A row for each ``condition`` and two groups, ``first`` and ``second``: the
            ``difference`` in seconds, from ``ci_low`` to ``ci_high``, and the ``reason`` for a NaN.

        Examples
        --------
        >>> import numpy as np
        >>> import neo_lv
        >>> def units(onset):
        ...     rates = np.interp(np.arange(0, 1, 0.01), [onset, 0.9], [20, 100])
        ...     return neo_lv.simulate.gamma(np.tile(rates, 60), 4, t_stop=60, n_trains=3)
        >>> trains, areas = units(0.55) + units(0.65), ["V1"] * 3 + ["V4"] * 3
        >>> found = neo_lv.responses(trains, events=np.r_[0.5:60], window=(-0.3, 0.4), by=areas)
        >>> found.latency_differences()[["first", "second", "difference"]].round(1)
          first second  difference
        0    V1     V4         0.1
        """
        if len(set(self.groups)) < 2:
            raise InputError(
                f"A difference needs two groups, and all units are {self.groups[0]!r}."
            )
        rows = fits.latency_differences(self, window)
        names = ["condition", "first", "second", "difference", "ci_low", "ci_high", "reason"]
        table = pd.DataFrame(rows, columns=names)
        table.attrs = dict(self.annotations)
        return table

    def slopes(self, window: Span = (0.08, 0.2)) -> pd.DataFrame:
        """Each unit's regression of rate on time, over all trials.

        Aligned to the onset of a stimulus this is the onset slope of Shinomoto et al. (2005),
        and aligned to its end the offset slope. They keep those with ``p_value`` under 0.05. It
        takes trials as the samples, or with ``band="poisson"`` the bins, as they did.

        Parameters
        ----------
        window : Span, default (0.08, 0.2)
            (start, stop) in seconds from the event. It must hold the centres of three bins.

        Returns
        -------
        pandas.DataFrame
            One row per unit, by id: ``slope`` in hertz per second, ``p_value`` against no slope,
            and the ``reason`` for a NaN.

        Examples
        --------
        >>> import neo_lv
        >>> train = neo_lv.simulate.gamma(lambda t: 20 + 100 * (t % 1), shape=4, t_stop=100)
        >>> found = neo_lv.responses(train, events=range(1, 99), window=(0, 1))
        >>> found.slopes((0.1, 0.9))["slope"].round(-1).tolist()
        [100.0]
        """
        inside = fits.bins_within(self, window)
        rows = [fits.slope(self, unit, inside) for unit in range(len(self.unit_ids))]
        columns = {
            n: [row[i] for row in rows] for i, n in enumerate(("slope", "p_value", "reason"))
        }
        return self._unit_table(columns)

    def to_dataframe(self) -> pd.DataFrame:
        """One row per group, condition and bin.

        Returns
        -------
        pandas.DataFrame
            By group: ``condition``, ``time`` in seconds, the ``rate`` in hertz from ``ci_low`` to
            ``ci_high``, ``count`` and ``n_observations``.

        Examples
        --------
        >>> import neo_lv
        >>> train = neo_lv.simulate.gamma([10, 40] * 100, shape=4, t_stop=200)
        >>> found = neo_lv.responses(train, events=range(1, 200, 2), window=(-1, 1), bin_size=1)
        >>> found.to_dataframe()[["time", "rate", "n_observations"]].round({"rate": 0})
                       time  rate  n_observations
        group
        quasi-regular  -0.5  10.0             100
        quasi-regular   0.5  39.0             100
        """
        cells = {"rate": self.rates, "ci_low": self.ci_low, "ci_high": self.ci_high}
        cells |= {"count": self.counts, "n_observations": self.n_observations}
        columns = results.long_columns(len(self.groups), {"time": self.times}, cells)
        groups = [group for group in self.groups for _ in self.times]
        table = unit_table(groups, columns, self.annotations)
        table.insert(0, "condition", [c for c in self.conditions for _ in self.times])
        return table.rename_axis("group")

    def to_neo(self) -> neo.AnalogSignal:
        """The rates as a Neo signal.

        Returns
        -------
        neo.AnalogSignal
            Bins x rows, in hertz, sampled at the bin centres. The array annotations ``group`` and
            ``condition`` name the rows.

        Examples
        --------
        >>> import neo_lv
        >>> train = neo_lv.simulate.gamma(20, shape=4, t_stop=30)
        >>> neo_lv.responses(train, events=range(1, 29), window=(-0.2, 0.4)).to_neo().shape
        (30, 1)
        """
        import neo

        labels = {"group": self.groups, "condition": self.conditions}
        return neo.AnalogSignal(
            self.rates.T.copy(),
            t_start=self.times[0],
            sampling_period=with_units(self.annotations["bin_size"], "s"),
            array_annotations={name: np.array([str(x) for x in v]) for name, v in labels.items()},
        )

    def plot(
        self,
        *,
        latency_window: Span | dict[Any, Span] | None = None,
        baseline: Span | None = None,
        ax: Panels | None = None,
    ) -> Panels:
        """Draw each row with its band. Colour tells the group, and line style the condition.

        Parameters
        ----------
        latency_window : Span or dict of Span, optional
            Also draw the latencies that are fitted in this window, in seconds, as `latencies` takes
            it. By default none are drawn.
        baseline : Span, optional
            (start, stop) in seconds. Each row is then drawn less its mean rate in that span, with
            the band of that difference over trials. By default the rates are drawn as they are.
        ax : Panels, optional
            One Matplotlib axes, or one for each condition. By default that of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on; or `ax`, as it was given.

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> import neo_lv
        >>> train = neo_lv.simulate.gamma([10, 40] * 30, shape=4, t_stop=60)
        >>> found = neo_lv.responses(train, events=range(1, 60, 2), window=(-0.5, 0.5))
        >>> ax = found.plot(baseline=(-0.5, 0))
        >>> plt.close(ax.figure)
        """
        from neo_lv.plot._results import responses

        found = None if latency_window is None else fits.latencies(self, latency_window)
        if baseline is None:
            return responses(self, found, ax)
        levels, reaches = fits.less_baseline(self, baseline)
        rates = self.rates - with_units(levels[:, None], "Hz")
        reach = with_units(reaches, "Hz")
        shifted = replace(self, rates=rates, ci_low=rates - reach, ci_high=rates + reach)
        if found:
            found = [
                replace(fit, baseline=fit.baseline - with_units(level, "Hz"))
                for fit, level in zip(found, levels, strict=True)
            ]
        return responses(shifted, found, ax, baseline)

    def _glance(self) -> pd.DataFrame:
        rates = pd.DataFrame(self.unit_rates.magnitude)
        columns = {
            f"{name} rate (Hz)": rates.agg(name, axis=1).to_numpy() for name in ("mean", "max")
        }
        return self._unit_table(columns)
