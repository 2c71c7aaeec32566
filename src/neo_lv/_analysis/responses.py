"""Do the firing types respond differently to an event?"""

from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from scipy import special, stats

from neo_lv._analysis import results
from neo_lv._analysis.classifying import classify
from neo_lv._analysis.latency import Latency, fit_latency
from neo_lv._analysis.measuring import measure
from neo_lv._analysis.results import Result, with_units
from neo_lv._core import windows
from neo_lv._core.arrays import EDGE, Bools, Ints, ratio
from neo_lv._core.firing_types import TYPES
from neo_lv._core.quantity import positive_seconds, span_seconds
from neo_lv._errors import InputError, check_confidence
from neo_lv._sources.opening import Reading, open_recording
from neo_lv._sources.recording import Recording
from neo_lv._sources.tables import groups_of, per_row
from neo_lv._sources.trials import find_trials

if TYPE_CHECKING:
    import neo
    import quantities as pq


@dataclass(frozen=True, eq=False, repr=False)
class Responses(Result):
    """Peri-event population histograms. Arrays have a row for each group and condition."""

    groups: tuple[Any, ...]
    """The group of units, by default the firing type, of each row."""
    conditions: tuple[Any, ...]
    """The condition of each row; ``"all"`` if trials were not divided."""
    rates: "pq.Quantity"
    ci_low: "pq.Quantity"
    """The 2003 paper's band (Appendix D), which takes each count for Poisson."""
    ci_high: "pq.Quantity"
    counts: Ints
    n_observations: Ints
    """Units x trials behind each count."""
    unit_rates: "pq.Quantity"
    """Units x bins, over all trials."""
    times: "pq.Quantity"
    """The centre of each bin."""
    unit_ids: tuple[Any, ...]
    annotations: dict[str, Any]

    def __repr__(self) -> str:
        return (
            f"Responses({len(set(self.groups))} groups x {len(set(self.conditions))} conditions x "
            f"{len(self.times)} bins, from {len(self.unit_ids)} units)"
        )

    def latencies(self, window: Any = None) -> pd.DataFrame:
        """`fit_latency` for each row, in seconds.

        `window` should end before the response saturates. It is one (start, stop), or a
        dictionary with one for each group.
        """
        table = pd.concat([fit.to_dataframe() for fit in self._fits(window)])
        table.index = pd.MultiIndex.from_arrays(
            [self.groups, self.conditions], names=["group", "condition"]
        )
        return table

    def latency_differences(self, window: Any = None) -> pd.DataFrame:
        """Within each condition, how much later the second of two groups responds.

        The interval combines the two latencies' own, which may be lopsided, in quadrature.
        """
        fits = self.latencies(window).reset_index()
        if fits["group"].nunique(dropna=False) < 2:
            raise InputError(
                f"A difference needs two groups, and all units are {self.groups[0]!r}."
            )
        rows = []
        for a, b in combinations(fits.itertuples(), 2):
            if a.condition == b.condition:
                difference = b.latency - a.latency
                low = difference - np.hypot(b.latency - b.ci_low, a.ci_high - a.latency)
                high = difference + np.hypot(b.ci_high - b.latency, a.latency - a.ci_low)
                reason = "; ".join(f"{x.group}: {x.reason}" for x in (a, b) if x.reason)
                rows.append((a.condition, a.group, b.group, difference, low, high, reason))
        names = ["condition", "first", "second", "difference", "ci_low", "ci_high", "reason"]
        table = pd.DataFrame(rows, columns=names)
        table.attrs = dict(self.annotations)
        return table

    def slopes(self, window: Any = (0.08, 0.2)) -> pd.DataFrame:
        """Each unit's regression of rate on time within `window`, in Hz per second.

        Aligned to the onset of a stimulus this is the onset slope of Shinomoto et al. (2005),
        and aligned to its end the offset slope. They keep those with ``p_value`` under 0.05.
        """
        rows = []
        inside = self._within(window)
        for rates in self.unit_rates.magnitude:
            use = inside & ~np.isnan(rates)
            if use.sum() < 3:
                rows.append(
                    (np.nan, np.nan, f"a slope needs 3 bins, and the window has {use.sum()}")
                )
            elif not np.ptp(rates[use]):
                rows.append((0.0, np.nan, "the rate is the same in every bin"))
            else:
                line = stats.linregress(self.times.magnitude[use], rates[use])
                rows.append((line.slope, line.pvalue, ""))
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

    def to_neo(self) -> "neo.AnalogSignal":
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
        """Draw each row with its band and, given a window, its fitted latency. Returns the axes."""
        from neo_lv.plot._results import responses

        return responses(self, None if latency_window is None else self._fits(latency_window), ax)

    def _within(self, window: Any) -> Bools:
        start, stop = (-np.inf, np.inf) if window is None else span_seconds(window, "window")
        return (self.times.magnitude >= start - EDGE) & (self.times.magnitude <= stop + EDGE)

    def _fits(self, window: Any) -> list[Latency]:
        level, fits = self.annotations["confidence_level"], []
        for group, rates in zip(self.groups, self.rates, strict=True):
            if isinstance(window, dict) and group not in window:
                raise InputError(f"window has no entry for the group {group!r}.")
            inside = self._within(window[group] if isinstance(window, dict) else window)
            masked = np.where(inside, rates.magnitude, np.nan)
            fits.append(fit_latency(self.times, masked, confidence_level=level))
        return fits


def responses(
    source: Any,
    *,
    window: Any,
    bin_size: Any = 0.02,
    events: Any = None,
    by: Any = None,
    conditions: Any = None,
    trials: Any = None,
    relative_to: str | None = None,
    confidence_level: float = 0.95,
    **reading: Unpack[Reading],
) -> Responses:
    """Peri-event population histograms for each firing type. Shinomoto, Shima & Tanji (2003).

    Parameters
    ----------
    by
        The groups of units: a column of the source, or one label per unit. By default the
        units are typed as `classify` would.
    conditions
        Divides the trials: a column of the events' table, or one label per trial. The other
        arguments are those of `time_resolved`.

    Examples
    --------
    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma(20, shape=4, t_stop=100)
    >>> responses(train, events=np.arange(1, 99), window=(-0.2, 0.4)).groups
    ('quasi-regular',)
    """
    span, size = span_seconds(window, "window"), positive_seconds(bin_size, "bin_size")
    check_confidence(confidence_level)
    bins = windows.Bins.over(span, size, size)
    with open_recording(source, **reading) as opened:
        found = find_trials(opened, events, trials, relative_to)
        recording = found.recording
        divided = {"all": found} if conditions is None else found.by(conditions)
        masks = [np.isin(found.chosen, part.chosen) for part in divided.values()]
        masks.append(np.ones(len(found.chosen), bool))
        results.check_cells(len(recording), len(bins) * len(masks))
        groups = _unit_groups(recording, by)

        def tally(_: int, aligned: windows.Aligned) -> Ints:
            cells = np.stack([aligned.counts, aligned.seen])
            return np.stack([cells[:, mask].sum(axis=1) for mask in masks])

        tallies = np.array(found.map(bins, tally))  # Units x conditions and all x 2 x bins.
    rows = [(group, c) for group in groups for c in range(len(divided))]
    counts, seen = np.stack([tallies[groups[group], c].sum(axis=0) for group, c in rows], axis=1)
    reach = special.ndtri((1 + confidence_level) / 2) * np.sqrt(counts)
    rates, ci_low, ci_high = (
        with_units(ratio(count, seen * size), "Hz")
        for count in (counts, (counts - reach).clip(0), counts + reach)
    )
    return Responses(
        groups=tuple(group for group, _ in rows),
        conditions=tuple(list(divided)[c] for _, c in rows),
        rates=rates,
        ci_low=ci_low,
        ci_high=ci_high,
        counts=counts,
        n_observations=seen,
        unit_rates=with_units(ratio(tallies[:, -1, 0], tallies[:, -1, 1] * size), "Hz"),
        times=with_units(bins.centres, "s"),
        unit_ids=results.unit_ids(recording),
        annotations=results.provenance(
            recording,
            window=list(span),
            bin_size=size,
            confidence_level=confidence_level,
            **found.description(),
        ),
    )


def _unit_groups(recording: Recording, by: Any) -> dict[Any, Ints]:
    if not len(recording):
        raise InputError(f"{recording.name} has no units, so there is no response to average.")
    if by is None:
        by = classify(measure(recording, measures="lv"))["firing_type"].to_numpy()
    labels = recording.column(by) if isinstance(by, str) else per_row(by, recording.ids, "by")
    groups = groups_of(labels, "by")
    return {name: groups[name] for name in (*TYPES, *groups) if name in groups}
