"""Spikes listed one by one, each with its unit and perhaps its trial."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.trains import periods
from neo_lv._errors import InputError, counted, listing, warn
from neo_lv._plumbing import limits
from neo_lv._plumbing.quantity import has_units, numbers, seconds
from neo_lv._tables.matching import labels_array


@dataclass(frozen=True, eq=False)
class SpikeList:
    """What `from_spikes` returns: a source for any analysis."""

    name: str
    times: np.ndarray  # By unit, and within a unit by trial.
    scale: float | None  # Seconds per unit of time; None if `time_unit=` is to say.
    ids: list[Any]
    ends: Ints  # Of each unit's spikes.
    trials: Ints | None  # Of each spike, as a row of `trial_limits`.
    trial_limits: Floats  # In the unit of the times.

    def __repr__(self) -> str:
        trials = "" if self.trials is None else f" in {counted(len(self.trial_limits), 'trial')}"
        return f"<{counted(len(self.times), 'spike')} of {counted(len(self.ids), 'unit')}{trials}>"


def from_spikes(
    times: ArrayLike,
    units: ArrayLike,
    *,
    trials: ArrayLike | None = None,
    trial_limits: "ArrayLike | Mapping[Any, Any] | None" = None,
) -> SpikeList:
    """A source for any analysis, from one entry per spike, such as IBL's times and clusters.

    Parameters
    ----------
    times
        Quantities, or plain numbers: seconds, unless the analysis is given ``time_unit=``.
    units
        Each spike's unit, as a number or a name. These become the ids, in sorted order.
    trials
        Each spike's trial. No interval crosses from one trial to the next, and the source is
        then trials already cut, which needs no ``events=``.
    trial_limits
        When the trials were observed, on the clock of `times`: one (start, stop) for all, a row
        for each trial in the order of their labels, or a dictionary by label. Without them,
        ``lv_uncut`` cannot allow for the intervals that the trials cut off.

    Examples
    --------
    >>> import neo_lv
    >>> source = from_spikes([0, 0.1, 1, 1.1, 2, 4.1], ["a", "b", "a", "b", "a", "b"])
    >>> neo_lv.measure(source)["lv"].round(2).to_dict()
    {'a': 0.0, 'b': 0.75}
    """
    scale = None
    if has_units(times):  # The limits are then seconds, or quantities themselves.
        times, scale = seconds(times, "times"), 1.0
    return listed("the spikes", times, units, trials, trial_limits, scale)


def listed(
    name: str, times: Any, units: Any, trials: Any, trial_limits: Any, scale: float | None = None
) -> SpikeList:
    times = _flat(numbers(times, "times"))
    limits.check_size(f"{name}, spikes", len(times), limits.MAX_LISTED_SPIKES, "Split them.")
    unit_of, ids = _coded(units, len(times), f"{name}: units")
    trial_of, spans, key = None, periods.ALWAYS, unit_of
    if trials is not None:
        trial_of, labels = _coded(trials, len(times), f"{name}: trials")
        rows, spans = _limits(trial_limits, labels, name)
        limits.check_size(f"{name}, units x trials", len(ids) * len(spans), limits.MAX_CELLS, "")
        trial_of = np.r_[rows, -1][trial_of]
        key = np.where((unit_of < 0) | (trial_of < 0), -1, unit_of * len(spans) + trial_of)
    elif trial_limits is not None:
        raise InputError("trial_limits needs trials=. For periods on one clock, use intervals=.")
    if n_lost := np.sum((key < 0) & np.isfinite(times)):
        warn(f"{name}: {n_lost:,} spikes have no unit or no trial, and were left out.")
    order = _stable_order(key)[np.sum(key < 0) :]
    # Rows in no order are sorted. A few steps back are left to be flagged: the clock may have been
    # reset there. Within one trial it cannot have been.
    is_back = (np.diff(times[order].astype(np.float64)) < 0) & (np.diff(key[order]) == 0)
    if is_back.sum() > (len(order) / 4 if trial_of is None else 0):
        order = order[np.lexsort([times[order], key[order]])]
    ends = np.cumsum(np.bincount(unit_of[order], minlength=len(ids)))
    trial_of = None if trial_of is None else trial_of[order]
    return SpikeList(name, times[order], scale, ids, ends, trial_of, spans)


def _flat(values: np.ndarray) -> np.ndarray:
    return values.ravel() if values.shape[1:] == (1,) else values


def _stable_order(key: Ints) -> Ints:
    is_small = key.max(initial=0) < 2**15  # NumPy then sorts by radix, several times as fast.
    return np.argsort(key.astype(np.int16) if is_small else key, kind="stable")


def _coded(given: Any, n_spikes: int, what: str) -> tuple[Ints, list[Any]]:
    """Each spike's place among the sorted labels, or -1 if it has none; and those labels."""
    import pandas as pd

    values = given if isinstance(given, pd.Series) else _flat(labels_array(given))
    if values.shape != (n_spikes,):
        raise InputError(
            f"{what} needs one entry for each of the {n_spikes:,} times; got the shape "
            f"{values.shape}."
        )
    try:
        codes, found = pd.factorize(values, sort=True)
    except TypeError as error:
        raise InputError(f"{what} must give each spike one label ({error}).") from error
    labels = [int(x) if isinstance(x, float) and x.is_integer() else x for x in found.tolist()]
    return codes.astype(np.int64), labels


def _limits(given: Any, labels: list[Any], name: str) -> tuple[Ints, Floats]:
    """The row of each label, and the rows. A trial without any spike has a row but no label."""
    rows = np.arange(len(labels))
    if given is None:
        return rows, periods.ALWAYS.repeat(len(labels), axis=0)
    if hasattr(given, "columns") and set(labels) <= set(given.index):
        given = dict(zip(given.index, given.to_numpy(), strict=True))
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
