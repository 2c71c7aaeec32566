"""The files that a survey leaves in its folder."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from neo_lv._analysis.results import with_columns
from neo_lv._core.types.mixture import Mixture
from neo_lv._disk import guard
from neo_lv._disk.guard import replace_file
from neo_lv._errors import InputError, listing
from neo_lv._plumbing.text import to_csv
from neo_lv._report.survey_page import write_survey_page
from neo_lv._survey import file_names
from neo_lv._survey.job import Job
from neo_lv._survey.result import Survey

_ROWS_AT_ONCE = 5000  # As text, a table takes several times its own memory.


def check_folder(output: Path, job: Job) -> None:
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. A survey's output is a folder.")
    marks = output / file_names.CACHE
    is_asked = {file_names.COURSE: job["align"], file_names.CHANGES: job["conditions"] is not None}
    foreign = [name for name in is_asked if is_asked[name] and not (marks / name).exists()]
    if not marks.is_dir() or (marks / file_names.NOTHING_WRITTEN).exists():
        foreign += file_names.OF_EVERY_SURVEY
    taken = [name for name in foreign if (output / name).exists()]
    if taken:
        raise InputError(
            f"{output} has {listing(taken)}, but from no survey. Choose another folder."
        )


def write_outputs(found: Survey, notes: list[str], given_model: Any) -> None:
    output, units = found.output, found.units
    with guard.writing(output):
        guard.unlink(output / file_names.CACHE / file_names.NOTHING_WRITTEN)
    replace_file(output / file_names.UNITS, units.to_parquet(index=False))
    replace_file(output / file_names.UNITS_AS_CSV, _csv_pieces(units))
    replace_file(output / file_names.FAILURES, _csv_pieces(found.failures))
    replace_file(output / file_names.TYPING, json.dumps(units.attrs, indent=2).encode())
    _write_model(output / file_names.MODEL, units.attrs["typing"], given_model)
    course = changes = None
    if found.time_course is not None:
        course = _course_table(found.time_course).to_parquet(index=False)
    if found.changes is not None:
        changes = _csv_pieces(found.changes.to_dataframe())
    _write_or_remove(output / file_names.COURSE, course)
    _write_or_remove(output / file_names.CHANGES, changes)
    write_survey_page(output / file_names.PAGE, units, found._answers, found.failures, notes)


def _write_model(path: Path, fits: list[Any], given: Any) -> None:
    """That of an earlier run goes, unless it is the very model that this run was given."""
    is_file = isinstance(given, str | os.PathLike) and os.path.isfile(given)
    if is_file and path.exists() and path.samefile(given):
        return
    with guard.writing(path.parent):
        guard.unlink(path)
    if len(fits) == 1 and fits[0]["mixture"]:
        Mixture(**fits[0]["mixture"]).save(path)


def _csv_pieces(table: pd.DataFrame) -> Iterator[bytes]:
    for first in range(0, max(len(table), 1), _ROWS_AT_ONCE):
        rows = table.iloc[first : first + _ROWS_AT_ONCE]
        yield to_csv(rows, index=False, header=first == 0).encode()


def _write_or_remove(path: Path, content: bytes | Iterable[bytes] | None) -> None:
    """What an earlier run left would pass for a result of this one."""
    mark = path.parent / file_names.CACHE / path.name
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
        table = course.to_dataframe()
        own = {"value": table.pop(measure).to_numpy(), "measure": measure, "method": method}
        tables.append(with_columns(table, own))
    return pd.concat(tables)
