"""What a page leads with, and the terminal says: do groups differ, and does anything change?"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from neo_lv._analysis.groups.compare import MAX_GROUPS, compare
from neo_lv._core.arrays import EDGE
from neo_lv._core.inference.estimates import LEVEL
from neo_lv._core.types.firing_types import MIN_PAIRS, UNCLASSIFIED
from neo_lv._errors import InputError, counted, listing
from neo_lv._plumbing.text import distinct_labels, p_value, shortened
from neo_lv._tables.labels import label_of
from neo_lv._tables.table import ResultTable
from neo_lv.plot import population
from neo_lv.plot._comparison import height_of

if TYPE_CHECKING:
    import pandas as pd

    from neo_lv import Changes, Comparison, TimeResolved

_PLURALS = {"location": "areas", "subject": "subjects", "file": "files", "species": "species"}
_MOST_GROUPS_IN_TIME = 6  # More courses than that cannot be told apart in one figure.


class Drawing(NamedTuple):
    caption: str
    draw: Callable[[Any], Any]
    height: float = 3.6  # In inches.
    has_two_panels: bool = False


class Answer(NamedTuple):
    question: str
    lines: list[str]
    drawings: Sequence[Drawing] = ()
    comparison: Comparison | None = None
    course: TimeResolved | None = None


def plural(by: str) -> str:
    return _PLURALS.get(by, f"{by} groups")


def typed_in_groups(units: pd.DataFrame, by: str) -> pd.DataFrame:
    return units[(units["firing_type"] != UNCLASSIFIED) & units[by].notna() & (units[by] != "")]


def of_groups(units: pd.DataFrame, by: str) -> Answer:
    question = f"Do the {plural(by)} differ?"
    if units.empty:
        return Answer(question, ["No unit could be read."])
    if (units["firing_type"] == UNCLASSIFIED).all():
        return Answer(question, ["No unit is long enough to be typed and compared."])
    typed = typed_in_groups(units, by)
    sizes = typed[by].value_counts()
    if len(sizes) < 2:
        have = f"only {listing(sizes.index)}" if len(typed) else "none"
        lack = f"There are no two {plural(by)} to compare: the typed units have {have}."
        found = compare(units[units["firing_type"] != UNCLASSIFIED])
        return Answer(question, [f"{lack} Choose another column with --by."], (), found)

    scope = f"Only typed units count: those with {MIN_PAIRS} pairs of intervals or more."
    if len(sizes) > MAX_GROUPS:
        typed = typed[typed[by].isin(sizes.index[:MAX_GROUPS])]
        scope += f" Of {len(sizes):,} {plural(by)}, the {MAX_GROUPS} largest were compared."
    try:
        found = compare(typed, by)
    except InputError as error:
        return Answer(question, [str(error)])
    caption = f"Each typed unit by {by}, and the differences: as recorded, and at matched rate."
    return Answer(question, [*str(found).splitlines(), scope], [_drawing(caption, found)], found)


def of_changes(changes: Changes, by: str | None) -> Answer:
    baseline = f"'{shortened(changes.annotations['baseline'])}'"
    question = f"Does irregularity change from {baseline}?"
    rows = changes.to_dataframe()
    if rows["difference"].isna().all():
        return Answer(question, [f"No unit has a change; of the first, {rows['reason'].iloc[0]}."])
    by = _few_groups(changes.units, by)
    found = compare(changes, by)
    lines = str(found).splitlines()
    drawings = [_drawing(f"Each unit's change from {baseline}, and the population's.", found)]
    for condition in changes.conditions[:_MOST_GROUPS_IN_TIME]:
        name, own = f"'{shortened(condition)}'", rows[rows["condition"] == condition]
        lines.append(
            f"Of {counted(own['p_value'].count(), 'unit')} tested alone in {name}, "
            f"{(own['p_value'] < LEVEL).sum():,} changed (p < {LEVEL}, not adjusted), and "
            f"{(own['p_beyond_rate'] < LEVEL).sum():,} of those at matched rate too."
        )
        caption = f"Each unit in {baseline} and in {name}, and its change against that of its rate."

        def draw(ax: Any, condition: Any = condition) -> None:
            changes.plot(condition, by=by, ax=ax)

        drawings.append(Drawing(caption, draw, has_two_panels=True))
    return Answer(question, lines, drawings, found)


def of_course(course: TimeResolved, by: str | None) -> Answer:
    """The baseline is all that comes before the event, or else the first bin."""
    a = course.annotations
    measure = f"{label_of(a['measure'])} ({a['method']})"
    question = f"Does {measure} change around {shortened(a['events'] or 'time zero', 60)}?"
    if np.isnan(course.values).all():
        return Answer(question, ["No unit has a value in any bin."], course=course)
    if len(course.times) < 2:
        return Answer(question, ["The window holds one bin. A course takes two or more."])
    start, stop = a["window"]
    has_bin_before = start + a["bin_size"] <= EDGE and stop > 0
    baseline = (start, 0.0 if has_bin_before else start + a["bin_size"])
    by = _few_groups(course.units, by)
    lines = list(_departures(course.population(by, baseline=baseline), measure, by))
    if a["method"] != "rescaled":
        lines.append(f"By {a['method']}, a change of rate alone can give a change of the measure.")
    lines += _units_that_change(course)
    drawings = [
        Drawing(
            f"The population's change of {measure} from its baseline.",
            lambda ax: population(course, by=by, baseline=baseline, ax=ax),
        ),
        Drawing(
            f"{measure} itself. Its intervals are across units, and are no test of change.",
            lambda ax: population(course, by=by, ax=ax),
        ),
    ]
    return Answer(question, lines, drawings, course=course)


def _drawing(caption: str, found: Comparison) -> Drawing:
    return Drawing(caption, lambda ax: found.plot(ax=ax), height_of(found), has_two_panels=True)


def _few_groups(units: pd.DataFrame, by: str | None) -> str | None:
    """`by`, unless its groups are too many to draw, or are themselves the samples."""
    if by is None or by in ("file", "session", "subject"):
        return None
    names = ResultTable.of(units).groups(by).keys() - {None}
    return by if 1 < len(names) <= _MOST_GROUPS_IN_TIME else None


def _departures(means: pd.DataFrame, measure: str, by: str | None) -> Iterator[str]:
    start, stop = means.attrs["baseline"]
    if means["p_value"].notna().any():
        yield (
            f"The population was tested against its mean from {start:g} to {stop:g} s, with "
            f"{means.attrs['samples']} as the samples. Each p allows for the number of bins, but "
            "not for that of the groups."
        )
    groups = dict(list(means.groupby("group", sort=False)))
    for name, own in zip(distinct_labels(groups, 40), groups.values(), strict=True):
        what = measure if by is None else f"In {name}, {measure}"
        if own["p_value"].isna().all():
            yield f"{what} could not be tested: {own['reason'].iloc[0]}."
            continue
        best = own.loc[own["p_value"].idxmin()]
        n_differing = (own["p_value"] < 1 - means.attrs["confidence_level"]).sum()
        if not n_differing:
            yield f"{what} was not shown to change in any bin ({p_value(best['p_value'])})."
            continue
        yield (
            f"{what} differed in {n_differing} of {len(own)} bins, most surely at "
            f"{best['time']:.3g} s: by {best['mean']:.3f} ({best['ci_low']:.3f} to "
            f"{best['ci_high']:.3f}; {p_value(best['p_value'])})."
        )


def _units_that_change(course: TimeResolved) -> Iterator[str]:
    n_tested = np.sum(~np.isnan(course.p_change))
    beyond = course.p_beyond_rate[course.p_change < LEVEL]
    if not n_tested:
        yield "No unit could be tested alone."
        return
    chance = f"; chance alone would give up to {LEVEL * n_tested:.0f}" * bool(LEVEL * n_tested >= 1)
    yield (
        f"Of {counted(n_tested, 'unit')} tested alone, {len(beyond):,} changed "
        f"(p < {LEVEL}, not adjusted){chance}."
    )
    if np.isfinite(beyond).any():
        yield (
            f"In {counted(int(np.sum(beyond < LEVEL)), 'unit')}, the change was also more than the "
            f"change of rate explains (p beyond rate < {LEVEL}). That test has less power."
        )
