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
from neo_lv._tables.table import unit_table

if TYPE_CHECKING:
    import neo
    import quantities as pq


@dataclass(frozen=True, eq=False, repr=False)
class Responses(UnitResult):
    """Peri-event population histograms. Arrays have a row for each group and condition."""

    groups: tuple[Any, ...]
    """The group of units, by default the firing type, of each row."""
    conditions: tuple[Any, ...]
    """The condition of each row; ``"all"`` if trials were not divided."""
    rates: pq.Quantity
    ci_low: pq.Quantity
    """How well these units' mean is known; see `band` in `responses`."""
    ci_high: pq.Quantity
    counts: Ints
    n_observations: Ints
    """Units x trials behind each count."""
    unit_rates: pq.Quantity
    """Units x bins, over all trials."""
    times: pq.Quantity
    """The centre of each bin."""
    unit_ids: tuple[Any, ...]
    annotations: dict[str, Any]
    _samples: Any = field(default=None, compare=False)

    def __repr__(self) -> str:
        return (
            f"Responses({counted(len(set(self.groups)), 'group')} x "
            f"{counted(len(set(self.conditions)), 'condition')} x {len(self.times)} bins, "
            f"from {counted(len(self.unit_ids), 'unit')})"
        )

    def latencies(self, window: Any = None) -> pd.DataFrame:
        """The onset of each row's response, in seconds: where a level turns into a ramp.

        The test flips the signs of whole trials, and the interval resamples them. A response that
        is flat, begins before the event or is no ramp has no latency, and a ``reason``.

        `window` is the part to fit, which should end before the response saturates: one (start,
        stop), or a dictionary with one for each group. By default it ends at the response's first
        peak or trough, or where that turns into a plateau; ``fitted_until`` says where.
        """
        found = fits.latencies(self, window)
        table = pd.concat([fit.to_dataframe() for fit in found])
        table["fitted_until"] = [np.r_[np.nan, fit.times.magnitude][-1] for fit in found]
        table.index = pd.MultiIndex.from_arrays(
            [self.groups, self.conditions], names=["group", "condition"]
        )
        return table

    def latency_differences(self, window: Any = None) -> pd.DataFrame:
        """Within each condition, how much later the second of two groups responds.

        The interval resamples both trials and units, so it says whether other such units would
        differ too. `window` is as in `latencies`.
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

    def slopes(self, window: Any = (0.08, 0.2)) -> pd.DataFrame:
        """Each unit's regression of rate on time within `window`, in Hz per second.

        Aligned to the onset of a stimulus this is the onset slope of Shinomoto et al. (2005),
        and aligned to its end the offset slope. They keep those with ``p_value`` under 0.05. It
        takes trials as the samples, or with ``band="poisson"`` the bins, as they did.
        """
        inside = fits.bins_within(self, window)
        rows = [fits.slope(self, unit, inside) for unit in range(len(self.unit_ids))]
        columns = {
            n: [row[i] for row in rows] for i, n in enumerate(("slope", "p_value", "reason"))
        }
        return self._unit_table(columns)

    def to_dataframe(self) -> pd.DataFrame:
        """One row per group, condition and bin, in seconds and hertz."""
        cells = {"rate": self.rates, "ci_low": self.ci_low, "ci_high": self.ci_high}
        cells |= {"count": self.counts, "n_observations": self.n_observations}
        columns = results.long_columns(len(self.groups), {"time": self.times}, cells)
        groups = [group for group in self.groups for _ in self.times]
        table = unit_table(groups, columns, self.annotations)
        table.insert(0, "condition", [c for c in self.conditions for _ in self.times])
        return table.rename_axis("group")

    def to_neo(self) -> neo.AnalogSignal:
        """The rates as a signal with a channel for each row, sampled at the bin centres."""
        import neo

        labels = {"group": self.groups, "condition": self.conditions}
        return neo.AnalogSignal(
            self.rates.T.copy(),
            t_start=self.times[0],
            sampling_period=with_units(self.annotations["bin_size"], "s"),
            array_annotations={name: np.array([str(x) for x in v]) for name, v in labels.items()},
        )

    def plot(self, *, latency_window: Any = None, baseline: Any = None, ax: Any = None) -> Any:
        """Draw each row with its band. Colour tells the group, and line style the condition.

        Parameters
        ----------
        latency_window
            Also draw the latencies that are fitted in this window, as `latencies` takes it.
        baseline
            (start, stop) in seconds. Each row is then drawn less its mean rate in that span, with
            the band of that difference over trials.
        ax
            One Matplotlib axes, or one for each condition. They are returned. By default a new
            figure's.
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
