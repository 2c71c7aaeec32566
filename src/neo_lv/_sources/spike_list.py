"""Spikes listed one by one, each with its unit and perhaps its trial."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.trains import periods
from neo_lv._errors import InputError, counted, listing, warn
from neo_lv._plumbing import limits
from neo_lv._plumbing.compiled import kernel
from neo_lv._plumbing.quantity import has_units, numbers, seconds
from neo_lv._sources.labels import Labels, flat, labels_of, warn_of_twins
from neo_lv._sources.source import Waveform, is_a
from neo_lv._tables.matching import in_order_of
from neo_lv._types import Span

# By name, what gives a value for each unit. Most are never asked for.
Facts = Mapping[str, Callable[[], np.ndarray]]


@dataclass(frozen=True, eq=False)
class SpikeList:
    """What `from_spikes` returns: a source for any analysis."""

    name: str
    times: np.ndarray  # By unit, and within a unit by trial.
    scale: float | None  # Seconds per unit of time; None if `time_unit=` is to say.
    ids: list[Any]
    ends: Ints  # Of each unit's spikes.
    trials: Ints | None  # Of each spike, as a row of `trial_limits`.
    trial_limits: Floats  # In the unit of the times, unless `limits_are_seconds`.
    limits_are_seconds: bool = False
    facts: Facts = field(default_factory=dict)
    waveform: Callable[[int], Waveform | None] | None = None  # Of the unit in this row.

    def __repr__(self) -> str:
        trials = "" if self.trials is None else f" in {counted(len(self.trial_limits), 'trial')}"
        return f"<{counted(len(self.times), 'spike')} of {counted(len(self.ids), 'unit')}{trials}>"


def from_spikes(
    times: ArrayLike,
    units: ArrayLike,
    *,
    trials: ArrayLike | None = None,
    trial_limits: ArrayLike | Mapping[Any, Span] | None = None,
) -> SpikeList:
    """A source for any analysis, from one entry per spike, such as IBL's times and clusters.

    Parameters
    ----------
    times : array_like or Quantity
        Of each spike. Plain numbers are seconds, unless the analysis is given ``time_unit=``.
    units : array_like
        Each spike's unit, as a number or a name. These become the ids, in sorted order.
    trials : array_like, optional
        Each spike's trial. No interval crosses from one trial to the next, and the source is
        then trials already cut, which needs no ``events=``. By default there are no trials.
    trial_limits : array_like or dict, optional
        When the trials were observed, on the clock of `times`, and like those in seconds or in
        ``time_unit=``: one (start, stop) for all, a row for each trial in the order of their
        labels, or a dictionary by label. By default they are unknown, and ``lv_uncut`` cannot allow
        for the intervals that the trials cut off.

    Returns
    -------
    SpikeList
        To pass as the ``source`` of `measure` or of any other analysis.

    Examples
    --------
    >>> import neo_lv
    >>> source = neo_lv.from_spikes([0, 0.1, 1, 1.1, 2, 4.1], ["a", "b", "a", "b", "a", "b"])
    >>> neo_lv.measure(source)["lv"].round(2).to_dict()
    {'a': 0.0, 'b': 0.75}
    """
    units = in_order_of(times, units, "spike", "units")
    trials = in_order_of(times, trials, "spike", "trials")
    scale = None
    if has_units(times):  # The limits are then seconds, or quantities themselves.
        times, scale = seconds(times, "times"), 1.0
    return listed("the spikes", times, units, trials, trial_limits, scale)


def listed(
    name: str, times: Any, units: Any, trials: Any, trial_limits: Any, scale: float | None = None
) -> SpikeList:
    times = flat(numbers(times, "times"))
    if times.ndim != 1:
        raise InputError(f"{name}: times must be one row of numbers; got the shape {times.shape}.")
    unit_labels = labels_of(units, len(times), f"{name}: units")
    trial_labels = None if trials is None else labels_of(trials, len(times), f"{name}: trials")
    return gathered(name, times, unit_labels, trial_labels, trial_limits, scale)


def gathered(
    name: str,
    times: np.ndarray,
    units: Labels,
    trials: Labels | None,
    trial_limits: Any,
    scale: float | None,
) -> SpikeList:
    """Each unit's spikes together, and within a unit each trial's."""
    limits.check_size(f"{name}, spikes", len(times), limits.MAX_LISTED_SPIKES, "Split them.")
    warn_of_twins(units.names, f"{name}: the units")
    spans, groups = periods.ALWAYS, units.codes.astype(np.int32, copy=False)
    if trials is not None:
        warn_of_twins(trials.names, f"{name}: the trials")
        rows, spans = _limits(trial_limits, trials.names, name)
        n_cells = len(units.names) * len(spans)
        limits.check_size(f"{name}, units x trials", n_cells, limits.MAX_CELLS, "")
        cells = groups * len(spans) + np.r_[rows, -1][trials.codes]
        groups = np.where((groups < 0) | (trials.codes < 0), -1, cells).astype(np.int32)
    elif trial_limits is not None:
        raise InputError("trial_limits needs trials=. For periods on one clock, use intervals=.")
    n_lost = np.isfinite(times[groups < 0]).sum()
    if n_lost:
        warn(f"{name}: {n_lost:,} spikes have no unit or no trial, and were left out.")

    # The type stays, as a coarse one is flagged. Its bits are moved as whole numbers.
    times = times.astype(np.float64) if times.itemsize > 8 else times
    n_groups = len(units.names) * len(spans)
    bounds = np.zeros(n_groups + 1, np.int64)
    moved = np.empty(np.count_nonzero(groups >= 0), times.dtype)
    bits = f"u{times.itemsize}"
    _sort_by_group(times.view(bits), groups, bounds, moved.view(bits))
    times = moved
    # Rows in no order are sorted. A few steps back are left to be flagged: the clock may have been
    # reset there. Within one trial it cannot have been.
    is_back = np.r_[False, times[1:] < times[:-1], False]
    is_back[bounds] = False
    most_steps_back = len(times) / 4 if trials is None else 0
    if np.count_nonzero(is_back) > most_steps_back:
        times = times[np.lexsort([times, _group_of_each(bounds)])]
    ends = bounds[len(spans) * np.arange(1, len(units.names) + 1)]
    trial_of = None if trials is None else _group_of_each(bounds) % max(len(spans), 1)
    return SpikeList(
        name, times, scale, units.names, ends, trial_of, spans, _has_units(trial_limits)
    )


def of_trains(
    name: str, trains: Sequence[np.ndarray], ids: list[Any], scale: float | None, facts: Facts
) -> SpikeList:
    """From each unit's times, in the order that they have."""
    ends = np.cumsum([len(train) for train in trains], dtype=np.int64)
    times = np.concatenate([train for train in trains if len(train)] or [np.empty(0)])
    return SpikeList(name, times, scale, ids, ends, None, periods.ALWAYS, facts=facts)


@kernel()
def _sort_by_group(values: np.ndarray, groups: np.ndarray, bounds: Ints, moved: np.ndarray) -> None:
    """A counting sort. Group k comes to lie in `moved[bounds[k]:bounds[k + 1]]`."""
    for group in groups:
        if group >= 0:
            bounds[group + 1] += 1
    start = 0
    for group in range(len(bounds) - 1):  # Until it is full, a group ends where it starts.
        size = bounds[group + 1]
        bounds[group + 1] = start
        start += size
    for i in range(len(values)):
        if groups[i] >= 0:
            moved[bounds[groups[i] + 1]] = values[i]
            bounds[groups[i] + 1] += 1


def _group_of_each(bounds: Ints) -> Ints:
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def _has_units(given: Any) -> bool:
    if isinstance(given, Mapping):
        return any(map(_has_units, given.values()))
    return any(map(_has_units, given)) if isinstance(given, list | tuple) else has_units(given)


def _limits(given: Any, labels: list[Any], name: str) -> tuple[Ints, Floats]:
    """The row of each label, and the rows. A trial without any spike has a row but no label."""
    rows = np.arange(len(labels))
    if given is None:
        return rows, periods.ALWAYS.repeat(len(labels), axis=0)
    if hasattr(given, "columns") and set(labels) <= set(given.index):
        given = dict(zip(given.index, given.to_numpy(), strict=True))
    elif is_a(given, "pandas", "Series") and given.dtype == object:
        given = given.to_dict()
    spans = seconds(list(given.values()) if isinstance(given, Mapping) else given, "trial_limits")
    if (
        spans.ndim > 2
        or spans.shape[-1:] != (2,)
        or not periods.well_formed(spans.reshape(-1, 2)).all()
    ):
        raise InputError(f"{name}: trial_limits must be a start and a later stop for each trial.")
    if spans.ndim == 1:
        return rows, np.tile(spans, (len(labels), 1))
    keys: Any = list(given) if isinstance(given, Mapping) else _numbering(labels, spans)
    row_of = {key: row for row, key in enumerate(keys)}
    if unknown := [label for label in labels if label not in row_of]:
        raise InputError(
            f"{name}: trial_limits has {len(spans)} rows for {len(labels)} trials with spikes, and "
            f"none is plainly that of {listing(unknown, 3)}. Give a dictionary by label."
        )
    return np.array([row_of[label] for label in labels], np.int64), spans


def _numbering(labels: list[Any], spans: Floats) -> Sequence[Any]:
    """The label of each row; none if trials might as well be counted from 0 as from 1."""
    if len(labels) == len(spans):
        return labels
    if len(spans) in labels:
        return range(1, len(spans) + 1)
    return range(len(spans)) if 0 in labels or not np.ptp(spans, axis=0).any() else ()
