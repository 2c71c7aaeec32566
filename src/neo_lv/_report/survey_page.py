"""The report on a survey: groups side by side, and every unit."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from neo_lv import plot
from neo_lv._analysis.groups.group_distances import group_distances
from neo_lv._core.types.firing_types import TYPES, UNCLASSIFIED
from neo_lv._errors import counted
from neo_lv._report import wording
from neo_lv._report.comparison import MEASURE, Comparison, compare
from neo_lv._report.page import Picture, picture, write_page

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
    "n_isi": "intervals",
    "median_lv": "median LV uncut, typed units",
    "median_rate": "median rate (Hz), typed units",
    "estimate": "mean LV uncut",
    "ci_low": "95% from",
    "ci_high": "to",
}


def write_survey_page(
    path: Path, units: pd.DataFrame, failures: pd.DataFrame, notes: list[str]
) -> None:
    found, counts = compare(units), failures["status"].value_counts()
    tables = {f"By {found.by}": _groups(units, found)}
    if found.by != "file":
        tables["Files"] = _summary(units, "file")
    shown = ["file", "unit_id", "subject", found.by, "firing_type", "lv", MEASURE, "firing_rate"]
    tables["Units"] = units[list(dict.fromkeys([*shown, "n_isi", "isi_flags"]))]
    write_page(
        path,
        "survey.html",
        units,
        title=f"Survey of {counted(units['file'].nunique(), 'file')}",
        findings=found.findings,
        problems=[
            *(f"{count:,} {status}: see the table below" for status, count in counts.items()),
            *notes[:_MOST_NOTES],
            *[f"and {len(notes) - _MOST_NOTES:,} more warnings"] * (len(notes) > _MOST_NOTES),
        ],
        pictures=[*_group_pictures(found), *_unit_pictures(units)],
        tables=tables | {"Skipped and failed": failures},
        headings=_HEADINGS,
        short=["file", found.by],
        most_rows=_MOST_ROWS,
        methods=" ".join([wording.methods(units), *_methods(found)]),
    )


def _methods(found: Comparison) -> Iterator[str]:
    if found.tests is not None:
        yield (
            f"To compare {found.noun}, the LV of typed units was averaged within each group and "
            f"each of the {found.samples}. These means were fitted by REML with a fixed effect of "
            f"the group and a random intercept for {found.samples}, and tested by F with "
            "Kenward and Roger's covariance and Satterthwaite's degrees of freedom."
        )


def _group_pictures(found: Comparison) -> Iterator[Picture]:
    by, sizes = found.by, found.typed[found.by].value_counts()
    largest = sizes[:_MOST_GROUPS_DRAWN]
    drawn = found.typed[found.typed[by].isin(largest.index)]
    which = f"the {len(largest)}{' largest' * (len(largest) < len(sizes))} {found.noun}"
    height = max(3.6, 0.22 * len(largest))
    if found.tests is not None:
        tests = found.tests.copy()
        tests.attrs["groups"] = [g for g in tests.attrs["groups"] if g["group"] in largest.index]
        yield picture(
            f"Mean LV of {which}, across {found.samples} (their number in brackets).",
            lambda ax: plot.group_estimates(tests, ax=ax),
            height,
        )
    if len(largest) > 1:
        yield picture(
            f"LV of the typed units in {which}, with median and quartiles.",
            lambda ax: plot.lv_by_group(_thinned(drawn), by, measure=MEASURE, ax=ax),
            height,
        )
    if len(mapped := largest.index[largest >= _FEWEST_UNITS_MAPPED]) > 1:
        distances = group_distances(drawn[drawn[by].isin(mapped)], by, measure=MEASURE)
        yield picture(
            f"A map of {found.noun} with {_FEWEST_UNITS_MAPPED} typed units or more: those with "
            "like histograms of LV lie close. A distance of 0 is no more than chance gives, and "
            "one near 1 means no overlap.",
            lambda ax: distances.plot(ax=ax),
            max(3.6, 0.26 * len(mapped)),
        )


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


def _groups(units: pd.DataFrame, found: Comparison) -> pd.DataFrame:
    table = _summary(units, found.by)
    if found.tests is not None:
        estimates = pd.DataFrame(found.tests.attrs["groups"]).set_index("group")
        estimates = estimates.astype({"n_samples": "Int64"}).reindex(table.iloc[:, 0])
        for place, name in enumerate(["n_samples", "estimate", "ci_low", "ci_high"], 2):
            heading = found.samples if name == "n_samples" else name
            table.insert(place, heading, estimates[name].array, allow_duplicates=True)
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
