"""The report on a survey: areas and files side by side."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from neo_lv import plot
from neo_lv._analysis.anatomy import compare_groups
from neo_lv._core.firing_types import TYPES, UNCLASSIFIED
from neo_lv._report import wording
from neo_lv._report.page import Picture, picture, write_page

_MOST_GROUPS_DRAWN = 24
_MOST_POINTS = 50_000
_MOST_ROWS = 2000


def write_survey_page(
    path: Path, units: pd.DataFrame, failures: pd.DataFrame, notes: list[str]
) -> None:
    typed = units[units["firing_type"] != UNCLASSIFIED]
    write_page(
        path,
        "survey.html",
        units,
        title=f"Survey of {units['file'].nunique():,} files",
        findings=list(_findings(typed)),
        problems=[
            *(
                f"{count:,} {status}: see the table below"
                for status, count in failures["status"].value_counts().items()
            ),
            *notes[:50],
        ],
        pictures=list(_pictures(units, typed)),
        tables={
            "Areas": _summary(units, "location"),
            "Files": _summary(units, "file"),
            "Skipped and failed": failures,
        },
        most_rows=_MOST_ROWS,
        methods=wording.methods(units),
    )


def _findings(typed: pd.DataFrame) -> Iterator[str]:
    for column, name in (("location", "areas"), ("file", "files")):
        if typed[column].replace("", None).nunique() > 1:
            p_value = compare_groups(typed, column, measure="lv_uncut", covariate=None).loc[
                "kruskal", "p_value"
            ]
            yield f"LV between {name}: p = {p_value:.2g} (Kruskal-Wallis, over units)."


def _pictures(units: pd.DataFrame, typed: pd.DataFrame) -> Iterator[Picture]:
    yield picture(
        "LV of all typed units, with the cutoffs.", lambda ax: plot.lv_histogram(units, ax=ax)
    )
    some = typed.iloc[:: len(typed) // _MOST_POINTS + 1]
    if "cv" in some:
        yield picture("CV against LV.", lambda ax: plot.cv_against_lv(some, ax=ax))
    for column, name in (("location", "areas"), ("file", "files")):
        largest = some[column].value_counts().index[:_MOST_GROUPS_DRAWN]
        shown = some[some[column].isin(largest)]
        labels = shown[column].map(_short_names(list(largest)) if column == "file" else str)
        yield picture(
            f"LV in the {len(largest)} {name} with the most typed units: median and quartiles.",
            partial(_by_group, shown, labels.to_numpy()),
            max(3.6, 0.25 * len(largest)),
        )


def _by_group(table: pd.DataFrame, labels: Any, ax: Any) -> None:
    plot.lv_by_group(table, labels, ax=ax)


def _short_names(files: list[str]) -> dict[str, str]:
    short = {file: PurePath(file).stem for file in files}
    return short if len(set(short.values())) == len(files) else {file: file for file in files}


def _summary(units: pd.DataFrame, column: str) -> pd.DataFrame:
    types = units["firing_type"]
    per_unit = pd.DataFrame({name: types == name for name in (*TYPES, UNCLASSIFIED)})
    per_unit["flagged"] = units["isi_flags"] != ""
    table = per_unit.groupby(units[column]).sum()
    table.insert(
        0, "median LV", units["lv"].where(types != UNCLASSIFIED).groupby(units[column]).median()
    )
    table.insert(0, "units", units.groupby(column).size())
    return table.reset_index()
