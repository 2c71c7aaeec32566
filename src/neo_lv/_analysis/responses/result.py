"""Do the firing types respond differently to an event? Latencies and slopes tell."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from neo_lv._analysis import results
from neo_lv._analysis.responses.fit_latency import Latency, as_latency
from neo_lv._analysis.results import Result, with_units
from neo_lv._core.arrays import EDGE, Bools, Ints
from neo_lv._core.responses import onsets
from neo_lv._core.responses.peri_event import Histogram
from neo_lv._errors import InputError, counted
from neo_lv._plumbing.quantity import span_seconds

if TYPE_CHECKING:
    import neo
    import quantities as pq


_MIN_UNITS_TO_RESAMPLE = 3


class Samples(NamedTuple):
    """What the histograms are sums of."""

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


class _Fit(NamedTuple):
    bins: Bools
    trials: Histogram
    onset: onsets.Onset


@dataclass(frozen=True, eq=False, repr=False)
class Responses(Result):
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
        fits = self._latencies(window)
        table = pd.concat([fit.to_dataframe() for fit in fits])
        table["fitted_until"] = [np.r_[np.nan, fit.times.magnitude][-1] for fit in fits]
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
        fits, alpha = self._fits(window), (1 - self.annotations["confidence_level"]) / 2
        spreads = [self._spread(row, fit) for row, fit in enumerate(fits)]
        rows = []
        for i, j in combinations(range(len(fits)), 2):
            if self.conditions[i] != self.conditions[j]:
                continue
            first, second, a, b = fits[i].onset.ramp, fits[j].onset.ramp, spreads[i], spreads[j]
            difference, ends = second.latency - first.latency, [np.nan, np.nan]
            reasons = [f"{self.groups[k]}: {x}" for k, x in ((i, a), (j, b)) if isinstance(x, str)]
            if first.slope * second.slope < 0 and not np.isnan(difference):
                difference, reasons = np.nan, ["one group's rate rises and the other's falls"]
            if not reasons:
                ends = [np.quantile(b[0] - a[1], alpha), np.quantile(b[1] - a[0], 1 - alpha)]
            pair = self.conditions[i], self.groups[i], self.groups[j]
            rows.append((*pair, difference, *ends, "; ".join(reasons)))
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
        rows = [self._slope(unit, self._within(window)) for unit in range(len(self.unit_ids))]
        columns = {
            n: [row[i] for row in rows] for i, n in enumerate(("slope", "p_value", "reason"))
        }
        return results.unit_table(list(self.unit_ids), columns, dict(self.annotations))

    def to_dataframe(self) -> pd.DataFrame:
        """One row per group, condition and bin, in seconds and hertz."""
        cells = {"rate": self.rates, "ci_low": self.ci_low, "ci_high": self.ci_high}
        cells |= {"count": self.counts, "n_observations": self.n_observations}
        table = results.long_table(self.groups, {"time": self.times}, cells, self.annotations)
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

    def plot(self, *, latency_window: Any = None, ax: Any = None) -> Any:
        """Draw each row with its band and, given a window, its fitted latency.

        Colour tells the group and line style the condition. If `ax` is one axes for each
        condition, each gets a panel. Returns the axes.
        """
        from neo_lv.plot._results import responses

        return responses(
            self, None if latency_window is None else self._latencies(latency_window), ax
        )

    def _glance(self) -> pd.DataFrame:
        rates = pd.DataFrame(self.unit_rates.magnitude)
        columns = {
            f"{name} rate (Hz)": rates.agg(name, axis=1).to_numpy() for name in ("mean", "max")
        }
        return results.unit_table(list(self.unit_ids), columns, {})

    def _within(self, window: Any) -> Bools:
        start, stop = (-np.inf, np.inf) if window is None else span_seconds(window, "window")
        return (self.times.magnitude >= start - EDGE) & (self.times.magnitude <= stop + EDGE)

    def _resamplable(self) -> Samples:
        if self._samples is None:
            raise InputError("These histograms lack their trials. Use responses, or fit_latency.")
        return self._samples

    def _fits(self, window: Any) -> list[_Fit]:
        samples, level, fits = self._resamplable(), self.annotations["confidence_level"], []
        for group, rates, row in zip(self.groups, self.rates.magnitude, samples.rows, strict=True):
            if isinstance(window, dict) and group not in window:
                raise InputError(f"window has no entry for the group {group!r}.")
            span = window[group] if isinstance(window, dict) else window
            bins = self._within(span) & ~np.isnan(rates)
            trials, t = samples.by_trial(*row).part(bins), self.times.magnitude[bins]
            onset = onsets.find_onset(t, trials, span is None, level, samples.seed)
            fits.append(_Fit(bins, trials, onset))
        return fits

    def _latencies(self, window: Any) -> list[Latency]:
        return [
            as_latency(
                onset.ramp,
                self.times.magnitude[bins][: onset.n_points],
                trials.rates[: onset.n_points],
                self.annotations["confidence_level"],
            )
            for bins, trials, onset in self._fits(window)
        ]

    def _spread(self, row: int, fit: _Fit) -> Any:
        """A row's onsets in resamples of trials and units, or the reason why there are none."""
        samples, level = self._resamplable(), self.annotations["confidence_level"]
        if fit.onset.ramp.reason:
            return fit.onset.ramp.reason
        units = samples.by_unit(*samples.rows[row]).part(fit.bins)
        if len(units.counts) < _MIN_UNITS_TO_RESAMPLE:
            return (
                f"an interval needs {_MIN_UNITS_TO_RESAMPLE} units, and it has {len(units.counts)}"
            )
        noise = onsets.trial_noise(fit.trials, level, samples.seed)
        noise += units.noise(level, np.random.default_rng([samples.seed, 2, row]))
        return onsets.resampled(self.times.magnitude[fit.bins], fit.onset, noise)

    def _slope(self, unit: int, inside: Bools) -> tuple[float, float, str]:
        use = inside & ~np.isnan(self.unit_rates.magnitude[unit])
        t, rates = self.times.magnitude[use], self.unit_rates.magnitude[unit, use]
        if len(t) < 3:
            return np.nan, np.nan, f"a slope needs 3 bins, and the window has {len(t)}"
        if not np.ptp(rates):
            return 0.0, np.nan, "the rate is the same in every bin"
        line = stats.linregress(t, rates)
        if self.annotations.get("band", "poisson") == "poisson":
            return line.slope, line.pvalue, ""
        trials = self._resamplable().by_trial(np.array([unit]), slice(None)).part(use)
        if (n := len(trials.counts)) < onsets.MIN_TRIALS:
            return line.slope, np.nan, f"a test needs {onsets.MIN_TRIALS} trials, and has {n}"
        shares = trials.deviations() @ (t - t.mean()) / (len(t) * t.var())
        error = max(np.sqrt(shares @ shares * n / (n - 1)), 1e-300)
        return line.slope, 2 * special.stdtr(n - 1, -abs(line.slope) / error), ""
