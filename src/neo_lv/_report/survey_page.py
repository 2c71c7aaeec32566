"""The report on a survey: groups side by side, and every unit."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from neo_lv import plot
from neo_lv._analysis.groups.comparison import Comparison
from neo_lv._analysis.groups.group_distances import group_distances
from neo_lv._analysis.groups.study import ANIMALS, EACH_ANIMAL
from neo_lv._core.types.firing_types import TYPES, UNCLASSIFIED
from neo_lv._errors import collected_warnings, counted
from neo_lv._report import wording
from neo_lv._report.answers import Answer, plural, typed_in_groups
from neo_lv._report.page import Picture, picture, write_page
from neo_lv._tables.labels import AS_RECORDED

MEASURE = "lv_uncut"  # Files cut their trials differently, and plain LV would show that.
_MOST_GROUPS_DRAWN = 24
_FEWEST_UNITS_MAPPED = 10
_MOST_POINTS = 50_000
_MOST_ROWS = 15_000
_MOST_NOTES = 50
_HEADINGS = {
    "unit_id": "unit",
    "firing_type": "type",
    "lv": "LV",
    "lv_uncut": "LV uncut",
    "firing_rate": "rate (Hz)",
    "isi_flags": "flags",
    "n_pairs": "pairs of intervals",
    "median_lv": "median LV uncut, typed units",
    "median_rate": "median rate (Hz), typed units",
    "mean_lv": "mean LV uncut",
    "n_samples": "samples",
    "n_units": "units",
    "difference": "second less first",
    "p_value": "p",
    "p_adjusted": "p adjusted",
    "ci_low": "95% from",
    "ci_high": "to",
}


def write_survey_page(
    path: Path, units: pd.DataFrame, answers: list[Answer], failures: pd.DataFrame, notes: list[str]
) -> None:
    """The first of the `answers` is about the groups."""
    by, found = units.attrs["by"] or "location", answers[0].comparison
    counts = failures["status"].value_counts()
    tables = {f"By {by}": _groups(units, by, found)}
    if found is not None:
        tables["Differences"] = found.differences
    for changes in (own.comparison for own in answers[1:] if own.comparison is not None):
        tables |= {"Changes": changes.estimates, "Differences of changes": changes.differences}
    if by != "file":
        tables["Files"] = _summary(units, "file")
    shown = ["file", "unit_id", "subject", by, "firing_type", "lv", MEASURE, "firing_rate"]
    tables["Units"] = units[list(dict.fromkeys([*shown, "n_pairs", "isi_flags"]))]
    write_page(
        path,
        "survey.html",
        units,
        title=f"Survey of {counted(units['file'].nunique(), 'file')}",
        answers=answers,
        findings=[],
        problems=[
            *(f"{count:,} {status}: see the table below" for status, count in counts.items()),
            *notes[:_MOST_NOTES],
            *[f"and {len(notes) - _MOST_NOTES:,} more warnings"] * (len(notes) > _MOST_NOTES),
        ],
        pictures=[*_unit_pictures(units), *_map(units, by)],
        tables=tables | {"Skipped and failed": failures},
        headings=_HEADINGS | _name_of_samples(found),
        short=["file", by],
        most_rows=_MOST_ROWS,
        methods=wording.methods(units, answers),
    )


def _name_of_samples(found: Comparison | None) -> dict[str, str]:
    design = None if found is None else found.annotations["samples"]
    return {"n_samples": "animals"} if design in (ANIMALS, EACH_ANIMAL) else {}


def _map(units: pd.DataFrame, by: str) -> Iterator[Picture]:
    typed = typed_in_groups(units, by)
    largest = typed[by].value_counts().head(_MOST_GROUPS_DRAWN)
    mapped = largest.index[largest >= _FEWEST_UNITS_MAPPED]
    if len(mapped) < 2:
        return
    with collected_warnings() as caveats:
        distances = group_distances(typed[typed[by].isin(mapped)], by, measure=MEASURE)
    caption = (
        f"A map of {plural(by)} with {_FEWEST_UNITS_MAPPED} typed units or more: those with like "
        "histograms of LV lie close. A distance of 0 is no more than chance gives, and one near 1 "
        "means no overlap."
    )
    yield picture(" ".join([caption, *caveats]), lambda ax: distances.plot(ax=ax))


def _unit_pictures(units: pd.DataFrame) -> Iterator[Picture]:
    yield picture(
        "LV of all typed units, with the cutoffs.", lambda ax: plot.lv_histogram(units, ax=ax)
    )
    some = _thinned(units[units["firing_type"] != UNCLASSIFIED])
    if "cv" in some:
        caption = "CV against LV. A changing rate lifts a unit above the curve."
        yield picture(caption, lambda ax: plot.cv_against_lv(some, ax=ax))


def _thinned(units: pd.DataFrame) -> pd.DataFrame:
    return units.iloc[:: len(units) // _MOST_POINTS + 1]


def _groups(units: pd.DataFrame, by: str, found: Comparison | None) -> pd.DataFrame:
    table = _summary(units, by)
    if found is None or not len(found.differences):
        return table
    estimates = found.estimates[found.estimates["rate"] == AS_RECORDED].set_index("group")
    estimates = estimates.rename(columns={"estimate": "mean_lv"}).astype({"n_samples": "Int64"})
    for place, name in enumerate(["n_samples", "mean_lv", "ci_low", "ci_high"], 2):
        values = estimates[name].reindex(table.iloc[:, 0]).array
        table.insert(place, name, values, allow_duplicates=True)
    return table


def _summary(units: pd.DataFrame, column: str) -> pd.DataFrame:
    types, groups = units["firing_type"], units[column].to_numpy()
    typed = units[[MEASURE, "firing_rate"]].astype(float).where(types != UNCLASSIFIED)
    counts = pd.DataFrame({name: types == name for name in (*TYPES, UNCLASSIFIED)})
    counts["flagged"] = units["isi_flags"] != ""
    medians = typed.set_axis(["median_lv", "median_rate"], axis=1).groupby(groups).median()
    sizes = types.groupby(groups).size().rename("units")
    table = pd.concat([sizes, medians, counts.groupby(groups).sum()], axis=1)
    return (
        table.rename(index={"": "(not stated)"})
        .rename_axis(column)
        .reset_index(allow_duplicates=True)
    )
