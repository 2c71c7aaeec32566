"""Which firing patterns hide in a unit's autocorrelation?"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from neo_lv._analysis import results
from neo_lv._analysis.histogram_results import IntervalHistograms, ShuffleControl, grid_weights
from neo_lv._analysis.results import with_units
from neo_lv._core.arrays import EDGE, Seed, generator
from neo_lv._core.histograms import lags
from neo_lv._core.histograms.lags import HISTOGRAMS
from neo_lv._core.trains.cleaning import Train
from neo_lv._errors import InputError, check_choice, check_confidence, check_count, warn
from neo_lv._plumbing import limits
from neo_lv._plumbing.docstrings import documented
from neo_lv._plumbing.quantity import positive_seconds
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading, nested_options
from neo_lv._sources.recording import Recording, Step
from neo_lv._tables.matching import plain
from neo_lv._types import Spikes, Time

if TYPE_CHECKING:
    import quantities as pq

_SELECTED_TIME = 0.04


@documented
def interval_histograms(
    source: Spikes,
    *,
    selected_time: Time | str = _SELECTED_TIME,
    bin_size: Time = 0.01,
    max_lag: Time = 1.0,
    n_shuffles: int = 0,
    confidence_level: float = 0.95,
    rng: Seed = None,
    **reading: Unpack[Reading],
) -> IntervalHistograms:
    """The interval histogram, autocorrelation, CIH and TCIH of each unit. Coyle (1970).

    An autocorrelation averages all of a unit's patterns. The CIH is that of the spikes whose next
    interval is short, and the TCIH that of the spikes with a long interval on both sides.

    Parameters
    ----------
    %(source)s
    selected_time : Time or "auto", default 0.04
        In seconds: the longest interval that counts as short. ``"auto"`` takes, for each unit, the
        end of the bin after its first autocorrelation peak, or 40 ms if it has none.
    bin_size : Time, default 0.01
        In seconds. Lag zero is not counted.
    max_lag : Time, default 1
        In seconds. Whole bins are counted up to here.
    n_shuffles : int, default 0
        Also count this many shuffles of each unit's intervals, for the control. 200 will do, and a
        level of 0.95 needs at least 19.
    confidence_level : float, default 0.95
        Of the control's band and its test.
    rng : int or numpy.random.Generator, optional
        For the shuffles. By default a fixed seed.
    %(reading)s

    Returns
    -------
    IntervalHistograms
        The counts, units x bins. Its ``features()`` names each unit's pattern.

    Examples
    --------
    >>> import neo_lv
    >>> found = neo_lv.interval_histograms([0, 0.02, 0.1, 0.2], bin_size=0.05, max_lag=0.2)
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
        if n_uneven := np.sum(np.ptp(grid_weights(chance, exposure), axis=1) > 0.1):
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


def _auto(train: Train, bin_size: float, n_bins: int) -> float:
    from neo_lv._core.histograms.patterns import find_features

    found = lags.count_lags(train, _SELECTED_TIME, bin_size, n_bins)
    chance = lags.chance_counts(train, found.exposure, bin_size)
    peaks = find_features(found.counts[1], found.exposure, chance, bin_size).peaks
    return (peaks[0] + 2) * bin_size if peaks else _SELECTED_TIME
