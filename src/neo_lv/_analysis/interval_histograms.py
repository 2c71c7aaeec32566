"""Which firing patterns hide in a unit's autocorrelation?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from neo_lv._analysis import results
from neo_lv._analysis.results import Result, UnitResult, with_units
from neo_lv._core.arrays import EDGE, Bools, Floats, Ints, Seed, generator, ratio
from neo_lv._core.histograms import lags
from neo_lv._core.histograms.lags import HISTOGRAMS
from neo_lv._core.trains.cleaning import Train
from neo_lv._errors import InputError, check_choice, check_confidence, check_count, counted, warn
from neo_lv._plumbing import limits
from neo_lv._plumbing.quantity import positive_seconds
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading, nested_options
from neo_lv._sources.recording import Recording, Step
from neo_lv._tables.matching import plain
from neo_lv._types import Spikes, Time

if TYPE_CHECKING:
    import pandas as pd
    import quantities as pq

_SELECTED_TIME = 0.04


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
        centres, weights = edges[:-1] + size / 2, _grid_weights(chance, self.exposure)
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


def interval_histograms(
    source: Spikes,
    *,
    selected_time: Any = _SELECTED_TIME,
    bin_size: Time = 0.01,
    max_lag: Time = 1.0,
    n_shuffles: int = 0,
    confidence_level: float = 0.95,
    rng: Seed = None,
    **reading: Unpack[Reading],
) -> IntervalHistograms:
    """The interval histogram, autocorrelation, CIH and TCIH of each unit. Coyle (1970).

    Parameters
    ----------
    source
        As in `measure`.
    selected_time
        The interval that tells CIH spikes from TCIH spikes. ``"auto"`` takes, for each unit, the
        end of the bin after its first autocorrelation peak, or 40 ms if it has none.
    bin_size, max_lag
        Whole bins up to `max_lag`. Lag zero is not counted.
    n_shuffles
        Also count this many shuffles of each unit's intervals, for the control. 200 will do.
    confidence_level
        Of the control's band and its test.

    Examples
    --------
    >>> found = interval_histograms([0, 0.02, 0.1, 0.2], bin_size=0.05, max_lag=0.2)
    >>> print(found.autocorrelation, found.cih, found.tcih)
    [[1 3 0 2]] [[1 1 0 1]] [[0 1 0 0]]
    """
    with open_recording(source, **reading) as recording:
        step = histograms_step(
            recording, selected_time, bin_size, max_lag, n_shuffles, confidence_level, rng
        )
        return recording.run(step)


def histograms_step(
    recording: Recording,
    selected_time: Any,
    bin_size: Time,
    max_lag: Time,
    n_shuffles: int,
    confidence_level: float,
    rng: Seed,
) -> Step[IntervalHistograms]:
    size, reach = positive_seconds(bin_size, "bin_size"), positive_seconds(max_lag, "max_lag")
    n_bins = n_lag_bins(size, reach)
    if isinstance(selected_time, str):
        check_choice("selected_time, if not a time,", selected_time, ["auto"])
    else:
        selected_time = positive_seconds(selected_time, "selected_time")
        if selected_time > max(reach, _SELECTED_TIME):
            raise InputError(
                f"selected_time ({selected_time:g} s) is past max_lag. Plain numbers are seconds."
            )
    check_confidence(confidence_level)
    if n_shuffles != 0:  # With fewer, no bin could ever reach the level.
        check_count("n_shuffles", n_shuffles, round(1 / (1 - confidence_level)) - 1, 100_000)
        limits.check_size(
            "Shuffles x bins", n_shuffles * n_bins, limits.MAX_WORK_CELLS, "Use fewer."
        )
    seed = int(generator(rng).integers(2**53))

    n_units = len(recording)
    results.check_cells(n_units, n_bins)
    counts, exposure = (
        np.empty((4, n_units, n_bins), np.int64),
        np.empty((n_units, n_bins), np.int64),
    )
    n_reference, selected = np.empty((4, n_units), np.int64), np.empty(n_units)
    chance = np.empty((n_units, n_bins))
    shape = (3 if n_shuffles else 0, n_units, n_bins)
    controls = lags.Control(*np.empty((3, *shape)), np.empty(shape, bool))  # type: ignore[call-arg]

    def fill(row: int, train: Train) -> None:
        selected[row] = _auto(train, size, n_bins) if selected_time == "auto" else selected_time
        found = lags.count_lags(train, selected[row], size, n_bins)
        counts[:, row], n_reference[:, row], exposure[row] = found
        chance[row] = lags.chance_counts(train, found.exposure, size)
        if n_shuffles:
            random = np.random.default_rng([seed, recording.rows[row]])  # Its own, on any thread.
            control = lags.shuffle_control(
                train, selected[row], size, found.counts, n_shuffles, confidence_level, random
            )
            for whole, part in zip(controls, control, strict=True):
                whole[:, row] = part

    def assemble(*_: Any) -> IntervalHistograms:
        if n_uneven := np.sum(np.ptp(_grid_weights(chance, exposure), axis=1) > 0.1):
            warn(
                f"{recording.name}: the spike times of {n_uneven} units lie on a grid that does "
                "not divide bin_size, so the counts ripple from bin to bin. features() allows for "
                "that; for smooth counts, make bin_size a multiple of the sampling period."
            )
        return IntervalHistograms(
            **dict(zip(HISTOGRAMS, counts, strict=True)),
            n_reference=dict(zip(HISTOGRAMS, n_reference, strict=True)),
            exposure=exposure,
            chance=chance,
            shuffled={
                name: ShuffleControl(*parts)
                for name, *parts in zip(HISTOGRAMS[1:], *controls, strict=False)
            },
            selected_time=with_units(selected, "s"),
            edges=edges_of(size, n_bins),
            unit_ids=results.unit_ids(recording),
            annotations=results.provenance(
                recording,
                selected_time=selected_time,
                bin_size=size,
                max_lag=reach,
                n_shuffles=int(n_shuffles),
                confidence_level=confidence_level,
                rng=plain(rng) if isinstance(rng, int | np.integer | None) else "a generator",
            ),
        )

    return Step(fill, assemble)


def nested_histograms(recording: Recording, options: Any) -> Step[IntervalHistograms]:
    """For the `histograms=` argument of a larger job."""
    return histograms_step(recording, **nested_options(options, "histograms", interval_histograms))


def edges_of(bin_size: float, n_bins: int) -> pq.Quantity:
    return with_units(bin_size * np.arange(n_bins + 1), "s")


def n_lag_bins(bin_size: float, max_lag: float) -> int:
    hint = "Plain numbers are seconds."
    limits.check_size("max_lag in seconds", max_lag, limits.MAX_LAG, hint)
    n_bins = np.floor((max_lag + EDGE) / bin_size)
    if n_bins < 1:
        raise InputError(
            f"bin_size ({bin_size:g} s) is longer than max_lag ({max_lag:g} s). {hint}"
        )
    results.check_cells(1, n_bins)
    return int(n_bins)


def _grid_weights(chance: Floats, exposure: Ints) -> Floats:
    """How far the grid of times favours each bin; 1 if it does not."""
    overall = ratio(chance.sum(axis=1), exposure.sum(axis=1))[:, None]
    return np.nan_to_num(ratio(chance, exposure * overall), nan=1)


def _auto(train: Train, bin_size: float, n_bins: int) -> float:
    from neo_lv._core.histograms.patterns import find_features

    found = lags.count_lags(train, _SELECTED_TIME, bin_size, n_bins)
    chance = lags.chance_counts(train, found.exposure, bin_size)
    peaks = find_features(found.counts[1], found.exposure, chance, bin_size).peaks
    return (peaks[0] + 2) * bin_size if peaks else _SELECTED_TIME
