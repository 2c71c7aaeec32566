"""The files that a survey leaves in its folder."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from neo_lv._core.types.mixture import Mixture
from neo_lv._disk import guard
from neo_lv._disk.guard import replace_file
from neo_lv._errors import InputError, listing
from neo_lv._plumbing.text import to_csv
from neo_lv._report.survey_page import write_survey_page
from neo_lv._survey import cache
from neo_lv._survey.job import Job
from neo_lv._survey.result import Survey

_NAMES = ("units.parquet", "units.csv", "failures.csv", "model.json", "typing.json", "report.html")
# These are ours only if the cache has a mark of that name: a user may have saved such a file.
_COURSE, _CHANGES = "time_course.parquet", "changes.csv"


def check_folder(output: Path, job: Job) -> None:
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. A survey's output is a folder.")
    marks = output / cache.FOLDER
    asked = [_COURSE] * bool(job["align"]) + [_CHANGES] * (job["conditions"] is not None)
    foreign = [name for name in asked if not (marks / name).exists()]
    foreign += [] if marks.is_dir() else _NAMES
    taken = [name for name in foreign if (output / name).exists()]
    if taken:
        raise InputError(
            f"{output} has {listing(taken)}, but from no survey. Choose another folder."
        )


def write_outputs(found: Survey, notes: list[str]) -> None:
    output, units = found.output, found.units
    replace_file(output / "units.parquet", units.to_parquet(index=False))
    replace_file(output / "units.csv", to_csv(units, index=False).encode())
    replace_file(output / "failures.csv", to_csv(found.failures, index=False).encode())
    replace_file(output / "typing.json", json.dumps(units.attrs, indent=2).encode())
    fits = units.attrs["typing"]
    with guard.writing(output):
        guard.unlink(output / "model.json")
    if len(fits) == 1 and fits[0]["mixture"]:
        Mixture(**fits[0]["mixture"]).save(output / "model.json")
    course = changes = None
    if found.time_course is not None:
        course = _course_table(found.time_course).to_parquet(index=False)
    if found.changes is not None:
        changes = to_csv(found.changes.to_dataframe(), index=False).encode()
    _write_or_remove(output / _COURSE, course)
    _write_or_remove(output / _CHANGES, changes)
    write_survey_page(output / "report.html", units, found._answers, found.failures, notes)


def _write_or_remove(path: Path, content: bytes | None) -> None:
    """What an earlier run left would pass for a result of this one."""
    mark = path.parent / cache.FOLDER / path.name
    if content is not None:
        replace_file(mark, b"")
        replace_file(path, content)
    elif mark.exists():
        with guard.writing(path.parent):
            guard.unlink(path)
            guard.unlink(mark)


def _course_table(courses: Any) -> pd.DataFrame:
    tables = []
    for course in courses.values() if isinstance(courses, dict) else [courses]:
        measure, method = course.annotations["measure"], course.annotations["method"]
        table = course.to_dataframe().rename(columns={measure: "value"})
        tables.append(table.assign(measure=measure, method=method))
    return pd.concat(tables)
