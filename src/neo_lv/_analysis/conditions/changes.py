"""Does a unit's irregularity change from one condition or state to another?"""

from __future__ import annotations

from collections.abc import Hashable
from itertools import combinations
from typing import Any, NamedTuple, Unpack

import numpy as np

from neo_lv._analysis import results
from neo_lv._analysis.conditions.result import Changes, Differences
from neo_lv._analysis.measures.measure import short_runs
from neo_lv._core.arrays import EDGE, ratio
from neo_lv._core.inference import changes as core
from neo_lv._core.inference import length_classes
from neo_lv._core.inference.changes import Jackknifed
from neo_lv._core.inference.length_classes import OF_LIKE_LENGTH, Pairs
from neo_lv._core.inference.time_blocks import FEWEST_BOUTS, MOST_BLOCKS, blocks_of
from neo_lv._core.measures.catalog import MEASURES, Calculator, Settings
from neo_lv._core.trains import periods
from neo_lv._core.trains.cleaning import Train
from neo_lv._errors import InputError, check_choice, counted, listing
from neo_lv._plumbing.docstrings import documented
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import Recording, Step, each
from neo_lv._sources.timing.conditions import find_conditions
from neo_lv._sources.timing.schedule import EACH_UNIT, Schedule
from neo_lv._tables.matching import as_text
from neo_lv._types import Conditions, Spikes

FEWEST_PAIRS = 20
_FEWEST_DEGREES = 2
_ROUNDING = 1e-12
_NOT_ALTERNATING = (
    f"the conditions alternate under {FEWEST_BOUTS} times, so drift cannot be told from the effect"
)


@documented
def changes(
    source: Spikes,
    conditions: Conditions,
    *,
    baseline: Hashable | None = None,
    measure: str = "lv",
    **reading: Unpack[Reading],
) -> Changes:
    """Each unit's change from a baseline to each other condition: as recorded, and matched.

    As recorded, it is the difference of ``lv_uncut``, which does not depend on how long the
    periods are. Matched, it compares only pairs of intervals of like length, so that a mere change
    of rate does not pass for one of irregularity. Claim a change beyond rate only if both show it,
    as ``p_beyond_rate`` does. A unit's errors come from a jackknife over blocks of trials or bouts.

    Parameters
    ----------
    %(source)s
    conditions : Conditions
        Periods that do not overlap, with their labels. A dictionary from each name to what
        `intervals` takes; ``"TABLE/COLUMN"`` of an NWB intervals table; a Neo `Epoch`, or the
        name of one or of the segments' annotation; a pynapple `IntervalSet` with the labels as
        metadata; or a DataFrame or text file of start, stop and label, in seconds.
    baseline : hashable, optional
        The label of the condition that the others are set against. By default the first.
    measure : {"lv", "lvr", "cv2", "ir"}, default "lv"
        Only LV is corrected for short periods. LvR has an R of 5 ms.
    %(reading)s

    Returns
    -------
    Changes
        A unit with under 20 pairs of intervals in a condition has NaN there, and a reason.

    See Also
    --------
    combine : Joins the changes of several sessions.
    compare : Tests the change of the population.

    Examples
    --------
    >>> import numpy as np
    >>> import neo_lv
    >>> regular = neo_lv.simulate.gamma(20, shape=4, t_stop=200).magnitude  # LV 0.33
    >>> poisson = neo_lv.simulate.gamma(20, shape=1, t_stop=200).magnitude  # LV 1
    >>> spikes = np.sort(np.r_[regular[regular % 10 < 5], poisson[poisson % 10 > 5]])
    >>> starts = np.arange(0, 200, 10)[:, None]
    >>> found = neo_lv.changes(spikes, {"off": starts + [0, 5], "on": starts + [5, 10]})
    >>> found.to_dataframe()[["condition", "difference", "ci_low", "ci_high"]].round(2)
       condition  difference  ci_low  ci_high
    id
    0         on        0.67    0.62     0.72
    """
    with open_recording(source, **reading) as opened:
        recording, schedules = find_conditions(conditions, opened)
        return recording.run(_step(recording, schedules, baseline, measure))


def nested_changes(recording: Recording, conditions: Any, baseline: Any) -> Step[Changes]:
    """For the `conditions=` argument of a larger job, whose rows it must share."""
    given, schedules = find_conditions(conditions, recording)
    if len(given) < len(recording):
        raise InputError("conditions has periods for only some units. Choose those with where=.")
    return _step(recording, schedules, baseline, "lv")


class _Change(NamedTuple):
    """Of one unit, from the baseline to one condition."""

    recorded: Jackknifed = Jackknifed()
    matched: Jackknifed = Jackknifed()
    reason: str = ""
    may_be_drift: bool = False


def _step(
    recording: Recording, schedules: dict[Any, Schedule], baseline: Any, measure: str
) -> Step[Changes]:
    check_choice("measure", measure, length_classes.MEASURES)
    names = _baseline_first(list(schedules), baseline, recording.name)
    results.check_cells(len(recording), len(names) * MOST_BLOCKS)
    _check_apart(schedules, recording)
    has_own_periods = any(own.varies_by == EACH_UNIT for own in schedules.values())
    settings = Settings()
    calculator = Calculator([MEASURES[name] for name in (measure, "lv", "firing_rate")], settings)

    def visit(row: int, train: Train) -> tuple[list[tuple[float, ...]], list[_Change]]:
        held = {
            name: Pairs.of(schedules[name].restrict(train, recording.rows[row])) for name in names
        }
        gathered = [
            (*calculator.gather(own.train), len(own.filled_terms), own.filled_terms.sum())
            for own in held.values()
        ]
        found = []
        for name in names[1:]:
            both = {own: held[own] for own in (names[0], name)}
            if has_own_periods and _overlap(*(own.train.observed for own in both.values())):
                found.append(_Change(reason="its periods of the two conditions overlap"))
            else:
                found.append(_change(both, measure, settings.R))
        return gathered, found

    def measured(gathered: list[tuple[float, ...]]) -> dict[str, np.ndarray]:
        """Filling in takes most of the time, so the calculator does not do it again."""
        rows = np.reshape(gathered, (-1, calculator.n_gathered + 2))
        columns = calculator.columns(rows[:, :-2])
        lv, n_filled, filled = columns["lv"], rows[:, -2], rows[:, -1]
        shift = ratio(filled - n_filled * lv, columns["n_pairs"] + n_filled)
        return columns | {"lv_uncut": lv + shift}

    def assemble(units: list[Any]) -> Changes:
        columns = [measured([own[k] for own, _ in units]) for k in range(len(names))]
        if measure != "lv":
            for name, own in zip(names, columns, strict=True):
                short_runs(f"{recording.name}, in {name!r}", recording.ids, own)
        plain, values, rates, n_pairs = (
            np.column_stack([own[name] for own in columns])
            for name in (
                measure,
                "lv_uncut" if measure == "lv" else measure,
                "firing_rate",
                "n_pairs",
            )
        )
        shape = len(recording), len(names) - 1
        found = [change for _, own in units for change in own]
        filled_in = (values - plain)[:, 1:] - (values - plain)[:, :1]
        recorded = _differences(
            [own.recorded for own in found], shape, core.error_of_filling(filled_in)
        )
        reasons = np.array([own.reason for own in found], object).reshape(shape)
        may_be_drift = np.reshape([own.may_be_drift for own in found], shape)
        return Changes(
            conditions=tuple(names[1:]),
            values=values,
            rates=results.with_units(rates, "Hz"),
            n_pairs=n_pairs,
            reasons=reasons,
            unit_ids=results.unit_ids(recording),
            annotations=results.provenance(
                recording,
                measure=measure,
                baseline=names[0],
                not_alternating=[x for k, x in enumerate(names[1:]) if may_be_drift[:, k].any()],
            ),
            _recorded=recorded,
            _matched=_differences([own.matched for own in found], shape, core.ERROR_OF_CLASSES),
        )

    return each(visit).then(assemble)


def _change(both: dict[Any, Pairs], measure: str, R: float) -> _Change:
    for name, pairs in both.items():
        if not len(pairs.train.observed):
            return _Change(reason=f"it was never observed in {name!r}")
        if pairs.n < FEWEST_PAIRS:
            has = f"it has {counted(pairs.n, 'pair')} of intervals in {name!r}"
            return _Change(reason=f"{has}, and needs {FEWEST_PAIRS}")
    blocks = blocks_of([pairs.train for pairs in both.values()])
    table = length_classes.tabulated(list(both.values()), blocks.pieces, measure, R)
    recorded = core.as_recorded(table, blocks.places)
    matched = core.matched(table, blocks.places)
    reason = "" if blocks.alternate else _NOT_ALTERNATING
    if table[0, ..., OF_LIKE_LENGTH].sum(axis=(1, 2)).min() < FEWEST_PAIRS / 2:
        matched = Jackknifed()
        reason = "too few of its pairs of intervals are of like length in the two conditions"
    if not np.abs(recorded.blocks).max() > _ROUNDING:
        reason = "its intervals do not vary, so there is nothing to test against"
    if recorded.df < _FEWEST_DEGREES or matched.df < _FEWEST_DEGREES:
        reason = "its spikes fall into too few blocks of time for a test"
    return _Change(recorded, matched, reason, may_be_drift=not blocks.alternate)


def _differences(found: list[Jackknifed], shape: tuple[int, int], error: Any) -> Differences:
    df = np.reshape([own.df for own in found], shape)
    drift = np.reshape([own.drift for own in found], shape)
    return Differences(
        np.reshape([own.difference for own in found], shape),
        np.reshape([own.blocks for own in found], (*shape, MOST_BLOCKS)),
        np.where(df >= _FEWEST_DEGREES, df, np.nan),
        np.stack([np.broadcast_to(error, shape), drift], axis=-1),
    )


def _baseline_first(names: list[Any], baseline: Any, where: str) -> list[Any]:
    if baseline is None:
        return names
    # The command knows the label 1 only as the text "1".
    found = [name for name in names if name == baseline or as_text(name) == as_text(baseline)]
    if not found:
        raise InputError(f"{where}: baseline must be one of {listing(names)}; got {baseline!r}.")
    return [found[0], *(name for name in names if name is not found[0])]


def _check_apart(schedules: dict[Any, Schedule], recording: Recording) -> None:
    """Periods of single units are checked unit by unit, so that one cannot stop the others."""
    shared = {name: own for name, own in schedules.items() if own.varies_by != EACH_UNIT}
    for segment in range(max((len(own.sets) for own in shared.values()), default=0)):
        sets = {name: own.merged(0, segment) for name, own in shared.items()}
        for first, second in combinations([name for name in sets if len(sets[name])], 2):
            if _overlap(sets[first], sets[second]):
                start = max(periods.intersection(sets[first], sets[second]).tolist(), key=np.ptp)[0]
                raise InputError(
                    f"{recording.name}: the conditions {first!r} and {second!r} overlap, as at "
                    f"{start:g} s, so some spikes would count for both. Give each moment to one."
                )


def _overlap(first: np.ndarray, second: np.ndarray) -> bool:
    """Periods may touch, also but for rounding in a file."""
    both = periods.intersection(periods.union(first), periods.union(second))
    return bool((both[:, 1] > both[:, 0] + 1000 * EDGE).any())
