"""Do groups of units differ, across the animals of a study?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from neo_lv._analysis.conditions.result import Changes
from neo_lv._analysis.groups.comparison import Comparison
from neo_lv._analysis.groups.group_fits import (
    NO_RATE,
    Finding,
    FitInEachAnimal,
    GroupFit,
    fit_groups,
)
from neo_lv._analysis.groups.study import EACH_ANIMAL, UNITS, SharedNoise, Study
from neo_lv._core.arrays import Floats
from neo_lv._core.inference.estimates import holm
from neo_lv._errors import InputError, InputTypeError, listing
from neo_lv._plumbing import limits
from neo_lv._tables.grouping import NO_LABEL
from neo_lv._tables.labels import AS_RECORDED, MATCHED, label_of
from neo_lv._tables.table import Measured, ResultTable
from neo_lv._types import Labels
from neo_lv._version import __version__

MAX_GROUPS = 100
_ESTIMATES = [
    "condition",
    "group",
    "rate",
    "n_units",
    "n_samples",
    "estimate",
    *Finding._fields[1:],
]
_DIFFERENCES = ["condition", "first", "second", "rate", "difference", *Finding._fields[1:]]


def compare(
    table: pd.DataFrame | Changes,
    by: Labels | None = None,
    *,
    measure: Labels | None = None,
    samples: Labels | None = None,
    sessions: Labels | None = None,
) -> Comparison:
    """Compare groups of units, with the animals as the samples: as recorded, and at matched rate.

    Groups may lie within animals, as areas do, or between them, as genotypes do, or both. A linear
    mixed model has random levels for the animal, the session, and each of them in each group. Its
    errors are cluster-robust by animal (CR2), with Bell and McCaffrey's degrees of freedom, or
    Welch's where the groups' animals vary unequally. A second fit allows for a natural spline in
    the logarithm of the firing rate.

    Two animals are each tested alone, and a pair's p is the larger of the two. With one animal, or
    none named, the samples are the sessions if there are three, and else the units (Welch's
    interval). The printed sentences say what each of these proves.

    Parameters
    ----------
    table : pandas.DataFrame or Changes
        A table of units, sequences or windows, usually from `combine`; matching the rate takes its
        column ``firing_rate``. Or the result of `changes`, whose units' changes are then tested
        against zero, and between groups.
    by : Labels, optional
        The groups: a column, or one label per unit. By default all units are one group.
    measure : Labels, optional
        A column, or one value per unit. True and false compare shares, as of a firing type. By
        default ``lv_uncut``, or else ``lv``. Changes have their own.
    samples : Labels, optional
        Each unit's animal, given as `by` is. By default the column ``subject``, if there is one.
    sessions : Labels, optional
        Each unit's session. By default the column ``session``, if there is one.

    Returns
    -------
    Comparison
        The estimates and the differences, with 95% intervals. Print it for a paper's sentences.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import neo_lv
    >>> rng = np.random.default_rng(0)
    >>> table = pd.DataFrame({"subject": np.repeat(range(8), 30), "lv": rng.normal(0.8, 0.2, 240)})
    >>> table["genotype"] = np.where(table["subject"] < 4, "control", "mutant")
    >>> table["lv"] += 0.3 * (table["genotype"] == "mutant")
    >>> found = neo_lv.compare(table, "genotype")
    >>> found.differences[["rate", "difference", "ci_low", "ci_high", "df"]].head(1).round(2)
              rate  difference  ci_low  ci_high    df
    0  as recorded        0.26    0.21     0.31  5.18
    """
    if hasattr(table, "population"):
        raise InputTypeError("A time course has its own test: course.population(baseline=(a, b)).")
    if isinstance(table, Changes):
        label, questions = _of_changes(table, by, measure, samples, sessions)
    else:
        label, questions = _of_table(table, by, measure, samples, sessions)
    groups = questions[0].study.groups.names
    limits.check_size("Groups to compare", len(groups), MAX_GROUPS, "Merge or leave out some.")
    recorded = [q.study.usable() for q in questions if q.rate == AS_RECORDED]
    widest = max(recorded, key=lambda study: len(study.values))
    if not len(widest.values):
        why = f"The groups are {listing(groups, 6)}."
        if isinstance(table, Changes) and table.reasons.size and table.reasons.flat[0]:
            why = f"Of the first, {table.reasons.flat[0]}."
        raise InputError(f"No unit has both a group and a value of {label}. {why}")

    design = widest.design()
    estimates: list[tuple] = []
    differences: list[tuple] = []
    within: list[tuple] = []
    designs_within: dict[str, str] = {}
    for question in questions:
        fit = fit_groups(question.study, design)
        estimates += _estimates(question, fit)
        differences += _differences(question, fit)
        for animal, own in fit.fits.items() if isinstance(fit, FitInEachAnimal) else ():
            designs_within.setdefault(str(animal), own.design)
            within += [(animal, *row) for row in _within_animal(question, own)]

    is_change = isinstance(table, Changes)
    annotations = {
        "measure": label,
        "by": by if isinstance(by, str | None) else "given per unit",
        "samples": design,
        "samples_within": designs_within,
        "n_units": len(widest.values),
        "left_out": _left_out(questions[0].study, widest),
        "n_without_animal": questions[0].study.n_without_animal,
        "dominated": widest.dominated_groups(design),
        "n_animals": widest.animals.n_used,
        "n_sessions": len(set(zip(widest.animals.codes, widest.sessions.codes, strict=True))),
        "neo_lv_version": __version__,
    }
    if isinstance(table, Changes):
        annotations |= {key: table.annotations[key] for key in ("baseline", "not_alternating")}
    else:
        annotations["n_with_holes"] = int(ResultTable.of(table).flagged("long_silence").sum())
    found = Comparison(
        estimates=_estimates_table(estimates, is_change),
        differences=_differences_table(differences, _DIFFERENCES, is_change),
        within_samples=_differences_table(within, ["sample", *_DIFFERENCES], is_change),
        annotations=annotations,
        _units=pd.concat([_drawn(q, design) for q in questions if q.rate == AS_RECORDED]),
    )
    if widest.is_share and not is_change:
        _keep_shares_possible(found)
    return found


class _Question(NamedTuple):
    """One fit: of one condition's changes or of a table, as recorded or matched."""

    condition: Any
    rate: str
    study: Study
    failure: str = ""  # Why it has no values, if that is known.


def _of_table(
    table: pd.DataFrame, by: Any, measure: Any, samples: Any, sessions: Any
) -> tuple[str, list[_Question]]:
    rows = ResultTable.of(table)
    if "matched_difference" in rows and measure is None:
        raise InputError(
            "This table has lost the errors that units share. Pass the result of changes itself; "
            "or, across animals, give measure='difference' and then 'matched_difference'."
        )
    units = rows.per_unit(by=by, samples=samples)
    values, label = (
        _default_measure(units) if measure is None else units.measure(measure, is_compared=True)
    )
    study = _study(units, values, by, samples, sessions)
    if study.is_share or np.asarray(measure).dtype.kind == "b":
        noun = "unit" if study.is_share else rows.kind.noun
        label = f"the share of {noun}s" + (f" marked {label}" if isinstance(measure, str) else "")
    failure = _why_unmatched(rows, units, values)
    rates = np.full(len(units), np.nan) if failure else units.optional("firing_rate")
    matched = _Question(None, MATCHED, study.at_matched_rate(rates), failure)
    return label or "the measure", [_Question(None, AS_RECORDED, study), matched]


def _why_unmatched(rows: ResultTable, units: ResultTable, values: Floats) -> str:
    """Empty if the values can be compared at matched rate."""
    if "matched_difference" in rows:
        return "for that, compare 'matched_difference'"
    if "firing_rate" not in units:
        return NO_RATE
    rates = units.optional("firing_rate")
    if not (rates > 0).any():
        return "no unit has a firing_rate"
    if np.array_equal(rates, values, equal_nan=True):
        return "the measure is the rate itself"
    return ""


def _study(units: ResultTable, values: Floats, by: Any, samples: Any, sessions: Any) -> Study:
    study = Study.of(units, values, by, samples, sessions)
    name = getattr(samples, "name", samples)
    are_sessions = isinstance(name, str) and name in ("session", "file")
    return study.with_sessions_as_samples() if are_sessions else study


def _default_measure(units: ResultTable) -> Measured:
    if "lv_uncut" not in units:
        return units.measure("lv")
    found = units.measure("lv_uncut")
    was_cut = (np.abs(found.values - units.optional("lv")) > 0).any()
    return found if was_cut else found._replace(label=label_of("lv"))


def _of_changes(
    found: Changes, by: Any, measure: Any, samples: Any, sessions: Any
) -> tuple[str, list[_Question]]:
    own = found.annotations["measure"]
    if measure is not None and not (isinstance(measure, str) and measure == own):
        raise InputError(f"These are changes of {own}. For another, give measure= to changes.")
    units = ResultTable.of(found.units)
    study = _study(units, np.zeros(len(units)), by, samples, sessions)
    questions = []
    for k, condition in enumerate(found.conditions):
        for rate, kind in ((AS_RECORDED, found._recorded), (MATCHED, found._matched)):
            noise = SharedNoise(kind.blocks[:, k], kind.biases[:, k])
            own_study = replace(study, values=study.values + kind.differences[:, k], noise=noise)
            questions.append(_Question(condition, rate, own_study))
    return label_of("lv_uncut" if own == "lv" else own), questions


def _left_out(everyone: Study, kept: Study) -> list[tuple[Any, int]]:
    """How many units each group lost; and under None, how many had no group."""
    names = [None, *everyone.groups.names]
    before, after = (
        np.bincount(own.groups.codes - NO_LABEL, minlength=len(names)) for own in (everyone, kept)
    )
    before[0] -= everyone.n_without_animal
    return [(name, int(n)) for name, n in zip(names, before - after, strict=True) if n]


def _estimates(question: _Question, fit: GroupFit | FitInEachAnimal) -> Iterator[tuple]:
    groups = question.study.usable().groups
    sizes = np.bincount(groups.codes, minlength=len(groups.names))
    for code, name in enumerate(groups.names):
        found = Finding(reason=question.failure) if question.failure else fit.estimate(code)
        yield question.condition, name, question.rate, sizes[code], fit.n_samples[code], *found


def _differences(question: _Question, fit: GroupFit | FitInEachAnimal) -> Iterator[tuple]:
    for (i, first), (j, second) in combinations(enumerate(question.study.groups.names), 2):
        found = Finding(reason=question.failure) if question.failure else fit.difference(i, j)
        yield question.condition, first, second, question.rate, *found


def _within_animal(question: _Question, fit: GroupFit) -> Iterator[tuple]:
    """For changes, also each group's own change: from the baseline, None, to that group."""
    if question.condition is not None:
        for code, name in enumerate(question.study.groups.names):
            yield question.condition, None, name, question.rate, *fit.estimate(code)
    yield from _differences(question, fit)


def _estimates_table(rows: list[tuple], is_change: bool) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=_ESTIMATES)
    if is_change:
        return _adjusted(table, ["rate"])
    return table.drop(columns=["condition", "df", "p_value"])


def _differences_table(rows: list[tuple], columns: list[str], is_change: bool) -> pd.DataFrame:
    numbers = dict.fromkeys(["difference", "ci_low", "ci_high", "df", "p_value"], float)
    table = pd.DataFrame(rows, columns=columns).astype(numbers)
    table = _adjusted(table, [name for name in ("sample", "rate") if name in table])
    return table if is_change else table.drop(columns="condition")


def _keep_shares_possible(found: Comparison) -> None:
    for table, value, lowest in (
        (found.estimates, "estimate", 0),
        (found.differences, "difference", -1),
        (found.within_samples, "difference", -1),
    ):
        numbers = [value, "ci_low", "ci_high"]
        table[numbers] = table[numbers].clip(lowest, 1)


def _adjusted(table: pd.DataFrame, families: list[str]) -> pd.DataFrame:
    adjusted = np.full(len(table), np.nan)
    for rows in table.groupby(families, sort=False).indices.values():
        adjusted[rows] = holm(table["p_value"].to_numpy()[rows])
    table.insert(table.columns.get_loc("reason"), "p_adjusted", adjusted)
    return table


def _drawn(question: _Question, design: str) -> pd.DataFrame:
    """What the figure shows of each unit."""
    study = question.study.usable()
    sample = np.full(len(study.values), -1) if design == UNITS else study.samples(design)
    if design == EACH_ANIMAL:
        sample = np.unique(sample, return_inverse=True)[1]
    columns = {"group": study.groups.codes, "sample": sample, "value": study.values}
    return pd.DataFrame(columns).assign(condition=[question.condition] * len(sample))
