"""The time course of a group of units, and whether it departs from its baseline."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from neo_lv._core.arrays import EDGE, Bools, Floats, Ints, ratio
from neo_lv._core.inference.sign_flips import FEWEST_SAMPLES, flipped
from neo_lv._errors import InputError, counted, warn
from neo_lv._plumbing.quantity import span_seconds
from neo_lv._tables.grouping import NO_LABEL, Groups, coded
from neo_lv._tables.table import ResultTable

if TYPE_CHECKING:
    from neo_lv._analysis.time.result import TimeResolved

BLOCKS = "blocks of trials"
_NOUNS = {"subject": "animals", "session": "sessions"}


class _Samples(NamedTuple):
    noun: str
    codes: Ints | None  # For each unit; None if the samples are blocks of trials.


def population(course: TimeResolved, groups: Groups, baseline: Any, samples: Any) -> pd.DataFrame:
    units = ResultTable.of(course.units)
    level = course.annotations["confidence_level"]
    span = None if baseline is None else span_seconds(baseline, "baseline")
    in_baseline = None if span is None else _bins_within(course, span)
    chosen = _samples(units, groups, samples, is_tested=span is not None)
    tables = []
    for group, rows in groups.items():
        values = course.values[rows]
        if in_baseline is None:
            assert chosen.codes is not None
            columns = _bin_by_bin(_mean_of_each(values, chosen.codes[rows]), level)
        else:
            values = _less_baseline(values, in_baseline)
            columns = _tested(course, rows, values, in_baseline, chosen)
        is_counted = ~np.isnan(values)
        if chosen.codes is not None:
            is_counted &= chosen.codes[rows, None] != NO_LABEL
        table = pd.DataFrame({"group": group, "time": course.times.magnitude, **columns})
        table.insert(5, "n_units", is_counted.sum(axis=0))
        tables.append(table)
    table = pd.concat(tables, ignore_index=True)
    table.attrs = course.annotations | {"baseline": span and list(span), "samples": chosen.noun}
    return table


def _samples(units: ResultTable, groups: Groups, given: Any, is_tested: bool) -> _Samples:
    """By default, for a test, the widest samples of which every group has enough."""
    if given is not None:
        noun = _NOUNS.get(given, "samples") if isinstance(given, str) else "samples"
        return _Samples(noun, coded(units.values(given, "samples"), "samples")[0])
    if not is_tested:
        return _Samples("units", np.arange(len(units)))
    if "subject" in units:
        codes, _ = coded(units["subject"], "subject")
        named = [rows for name, rows in groups.items() if name is not None] or groups.values()
        if all(len(set(codes[rows]) - {NO_LABEL}) >= FEWEST_SAMPLES for rows in named):
            if NO_LABEL in codes:
                warn(
                    f"The test leaves out {counted(np.sum(codes == NO_LABEL), 'unit')} whose "
                    "animal is not named. Name it in the column 'subject', or give samples=."
                )
            return _Samples("animals", codes)
    if "session" in units and len(set(units["session"])) > 1:
        return _Samples("sessions", coded(units["session"], "session")[0])
    return _Samples(BLOCKS, None)


def _bins_within(course: TimeResolved, span: tuple[float, float]) -> Bools:
    times, half = course.times.magnitude, course.annotations["bin_size"] / 2
    inside = (times - half >= span[0] - EDGE) & (times + half <= span[1] + EDGE)
    if not inside.any():
        raise InputError(
            f"baseline, from {span[0]:g} to {span[1]:g} s, holds no whole bin. The bins are "
            f"{2 * half:g} s long, from {times[0] - half:g} to {times[-1] + half:g} s."
        )
    return inside


def _bin_by_bin(samples: Floats, level: float) -> dict[str, Any]:
    table = pd.DataFrame(samples)
    mean = table.mean()
    reach = special.stdtrit(table.count() - 1, (1 + level) / 2) * table.sem()
    return {"mean": mean, "ci_low": mean - reach, "ci_high": mean + reach}


def _tested(
    course: TimeResolved, rows: Ints, changes: Floats, in_baseline: Bools, chosen: _Samples
) -> dict[str, Any]:
    reason = f"a test needs {FEWEST_SAMPLES} {chosen.noun} with a value"
    if chosen.codes is not None:
        samples = _mean_of_each(changes, chosen.codes[rows])
    elif course._blocks is not None:
        samples = _of_blocks(course._blocks[rows], in_baseline)
    else:
        samples = _mean(changes, axis=0)[None]
        reason = f"this result does not keep its trials, so a test needs {FEWEST_SAMPLES} sessions"
    band = flipped(samples, course.annotations["confidence_level"])
    reasons = np.where(band.n_samples < FEWEST_SAMPLES, reason, "the samples do not vary")
    return {
        "mean": band.mean,
        "ci_low": band.low,
        "ci_high": band.high,
        "p_value": band.p_values,
        "n_samples": band.n_samples,
        "reason": np.where(np.isnan(band.p_values), reasons, ""),
    }


def _of_blocks(blocks: Floats, in_baseline: Bools) -> Floats:
    """Each block's pseudo-value of the mean change, from units x (counts, sums) x blocks x bins.

    A block of few trials has empty bins. What its absence does to the mean is always known.
    """
    totals = blocks.sum(axis=2, keepdims=True, dtype=np.float64)
    parts = np.concatenate([totals, totals - blocks], axis=2)
    values = ratio(parts[:, 1], np.where(parts[:, 0] > 1e-6, parts[:, 0], 0))
    changes = _mean(_less_baseline(values, in_baseline), axis=0)
    whole, without_each = changes[0], changes[1:]
    is_filled = blocks[:, 0].any(axis=0)
    without_each = np.where(is_filled, without_each, np.nan)
    return whole - (is_filled.sum(axis=0) - 1) * (without_each - _mean(without_each, axis=0))


def _less_baseline(values: Floats, in_baseline: Bools) -> Floats:
    return values - _mean(values[..., in_baseline], axis=-1)[..., None]


def _mean_of_each(values: Floats, codes: Ints) -> Floats:
    """Samples x bins, from units x bins."""
    is_named = codes != NO_LABEL
    return pd.DataFrame(values[is_named]).groupby(codes[is_named]).mean().to_numpy()


def _mean(values: Floats, axis: int) -> Floats:
    """NumPy's nanmean warns of each slice that has no value."""
    return ratio(np.nansum(values, axis=axis), np.sum(~np.isnan(values), axis=axis))
