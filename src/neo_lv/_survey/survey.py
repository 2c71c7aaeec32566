"""One table of every unit in many files, typed by one pooled mixture."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from neo_lv._analysis.measures.measure import measure_settings
from neo_lv._analysis.types.classify import classify, with_lv
from neo_lv._core.types.firing_types import Model, model_rule
from neo_lv._disk import guard
from neo_lv._errors import InputError, check_count, collected_warnings, counted, warn
from neo_lv._plumbing.docstrings import documented
from neo_lv._plumbing.parallel import n_cores
from neo_lv._report import answers
from neo_lv._sources.files.sheet import read_facts
from neo_lv._sources.options import Reading
from neo_lv._stamps import check_prefix
from neo_lv._storing.annotate import store_rows
from neo_lv._storing.encoding import course_name
from neo_lv._survey import engines, outputs, pooling, running
from neo_lv._survey.cache import Cache
from neo_lv._survey.job import (
    COUNTS,
    Job,
    JobOfEachFile,
    columns_to_read,
    our_columns,
    portable_align,
    portable_conditions,
    portable_reading,
    sheets_in,
)
from neo_lv._survey.listing import Entry, list_files
from neo_lv._survey.packing import unpacked_changes, unpacked_course
from neo_lv._survey.result import Survey
from neo_lv._survey.session_names import labels_of_files
from neo_lv._survey.task import CHANGES, Outcome
from neo_lv._survey.write_back import reads_our_columns, write_back
from neo_lv._tables.choosing import columns_of
from neo_lv._tables.matching import plain
from neo_lv._types import Conditions, Keywords, Time
from neo_lv._version import __version__


@documented
def survey(
    sources: str | os.PathLike | Iterable[str | os.PathLike],
    *,
    output: str | os.PathLike,
    executor: Executor | str | None = None,
    jobs: int | None = None,
    measures: str | Iterable[str] | None = None,
    columns: str | Iterable[str] = (),
    model: Model = None,
    by: str | None = None,
    fit_on: str | Sequence[str] | None = None,
    facts: pd.DataFrame | str | os.PathLike | None = None,
    align: Keywords | Sequence[Keywords] | None = None,
    conditions: Conditions | None = None,
    baseline: str | float | None = None,
    write: bool = False,
    prefix: str = "",
    overwrite: bool = False,
    ddof: int = 1,
    R: Time = 0.005,
    **reading: Unpack[Reading],
) -> Survey:
    """Measure every unit of many files, type them all by one mixture, and compare their groups.

    Remote files are read by range, without their raw data. A bad file is recorded and the rest
    go on. Run again with the same `output`, a survey redoes only the files that failed or
    changed, or all if the parameters did. Here `where` must be conditions on columns.

    Parameters
    ----------
    sources : str, os.PathLike, or list of them
        Files, folders, globs, URLs and dandisets: ``"DANDI:000006"``,
        ``"DANDI:000006/draft/sub-x/"``, or a link to the archive.
    output : str or os.PathLike
        A folder for ``units.parquet``, ``units.csv``, ``failures.csv``, ``typing.json`` and
        ``report.html``; for ``model.json``, if all units share one mixture; and if asked for,
        ``time_course.parquet`` and ``changes.csv``.
    executor : concurrent.futures.Executor or str, optional
        Any executor, a Dask ``Client``, or a Dask scheduler's address. By default local processes.
    jobs : int, optional
        Without an executor, the number of local processes. By default one per core.
    measures : str or list of str, optional
        Names as in `measure`, or ``"all"``. LV and the firing rate are always among them. By
        default also IR, CV, CV2, LvR and the burst fraction.
    %(columns)s
    %(model)s
    by : str, optional
        The groups to compare, each typed on its own: ``"location"``, ``"species"``, ``"file"``, or
        a column of the units or of `facts`. By default all are typed together, and locations are
        compared.
    fit_on : str or list of str, optional
        Fit the cutoffs to the units that meet these conditions, such as ``"quality=good"``, and
        type all. Not with `model`. By default all units.
    facts : pandas.DataFrame, str or os.PathLike, optional
        A lab's own sheet, as in `combine`. Its ``session`` is the end of each file's path, with or
        without the suffix. By default there is none.
    align : dict or list of dict, optional
        The keywords of `time_resolved`, or a list of such, to run on each file. By default none.
    conditions : Conditions, optional
        As in `changes`, to run on each file. By default none. Here, and in `align` and
        `intervals`, a table or text file with a column ``session`` gives each file its own rows.
    baseline : str or float, optional
        The condition that the others are set against. By default the first of the first file.
    write : bool, default False
        Store the measures and the pooled types in the local files, as `annotate` would. Otherwise
        they are only read.
    prefix : str, default ""
        With `write`, put before each column's name.
    overwrite : bool, default False
        With `write`, replace columns of the same name that neo_lv did not write.
    %(ddof)s
    %(R)s
    %(reading)s

    Returns
    -------
    Survey
        The units, the comparison, and the files that failed. A file that lacks the events or the
        conditions keeps its units, and a warning names it.

    Examples
    --------
    >>> import tempfile
    >>> import neo_lv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = neo_lv.simulate.example_file(f"{folder}/day1.nwb", n_units=3, n_trials=10)
    ...     neo_lv.survey(file, output=f"{folder}/survey", jobs=1)
    Survey(3 units of 1 file; 0 failed, 0 skipped)
    """
    engines.check_executor(executor)
    if jobs is not None:
        check_count("jobs", jobs, 1, 4096)
    if (executor is not None and jobs is not None) or (model is not None and fit_on is not None):
        raise InputError("Give either executor or jobs, and either model or fit_on.")
    if model is not None:
        model_rule(model)
    check_prefix(prefix)
    if not isinstance(by, str | None) or (fit_on is not None and not columns_of(fit_on, "fit_on")):
        raise InputError("In a survey, by must be the name of a column, and fit_on conditions.")
    if baseline is not None and conditions is None:
        raise InputError("baseline names one of the conditions. Give conditions= too.")

    stored = with_lv(measures)
    measured = list(dict.fromkeys([*stored, "firing_rate"]))
    sheet = None if facts is None else _facts_beside(read_facts(facts), measured)
    in_sheet = set() if sheet is None else set(sheet)
    if by == "id" and "source_id" in in_sheet:  # The sheet's, and not the units'.
        by = "source_id"
    used = [*([] if by is None else [by]), *columns_of(fit_on, "fit_on")]
    carried = [columns] if isinstance(columns, str) else list(columns)
    job: Job = columns_to_read(measured, carried, [x for x in used if x not in in_sheet]) | {
        "version": __version__,
        "settings": measure_settings(ddof, R)._asdict(),
        "reading": portable_reading(reading),
        "align": portable_align(align),
        "conditions": portable_conditions(conditions),
        "baseline": plain(baseline),
    }
    folder = Path(os.path.expanduser(output))
    outputs.check_folder(folder, job)
    entries, unlisted = _recordings(sources, [facts, *(own.name for own in sheets_in(job))])
    files = [entry.name for entry in entries]
    job_of = JobOfEachFile(job, files)
    sheet = None if sheet is None else _by_file(sheet, files)

    with guard.writing(folder):
        cache = Cache(folder, job_of)
    outcomes, fingerprints, n_resumed = running.run(
        entries, job_of, cache, executor, jobs or n_cores()
    )
    done = {entry: outcomes[entry] for entry in entries if outcomes[entry]["status"] == "done"}
    if not done and job["reading"]["where"]:
        raise InputError(f"No file has a unit to survey. {outcomes[entries[0]]['reason']}")
    notes = [note for outcome in done.values() for note in outcome["notes"]]
    units = classify(pooling.pooled_units(done, job, sheet), model=model, by=by, fit_on=fit_on)
    with collected_warnings() as of_the_study:
        study = _study(units, done, job, notes)
    notes = list(dict.fromkeys([*of_the_study, *notes]))

    units = units.reset_index(drop=True)
    if write:
        store = partial(store_rows, measures=stored, prefix=prefix, overwrite=overwrite)
        outcomes |= write_back(units, [*done], fingerprints, cache, store, reads_our_columns(job))
    found = Survey(units, _failures(entries, outcomes, unlisted), n_resumed, folder, **study)
    outputs.write_outputs(found, notes, model)
    if notes:
        warn(f"report.html lists {counted(len(notes), 'warning')}. The first: {notes[0]}")
    return found


def _facts_beside(facts: pd.DataFrame, measured: list[str]) -> pd.DataFrame:
    """A sheet may say what a file's subject is, but not replace what we measured."""
    taken = our_columns(measured) - {"subject", "species", "location", "unit_id"}
    return facts.rename(columns={name: f"source_{name}" for name in taken})


def _by_file(facts: pd.DataFrame, files: list[str]) -> pd.DataFrame:
    labels = labels_of_files(facts["session"], files, "facts")
    file_of = {label: file for file, label in labels.items()}
    return facts.assign(session=[file_of.get(label, label) for label in facts["session"]])


def _recordings(sources: Any, sheets: list[Any]) -> tuple[list[Entry], list[tuple[str, str]]]:
    """The sheets may lie in the folder that is surveyed, and hold no spikes."""
    paths = [own for own in sheets if isinstance(own, str | os.PathLike)]
    others = {os.path.realpath(os.path.expanduser(path)) for path in paths}
    entries, unlisted = list_files(sources)
    entries = [entry for entry in entries if entry.location not in others]
    if not entries:
        reasons = " ".join(reason for _, reason in unlisted)
        raise InputError(reasons or "There are no sources to survey.")
    return entries, unlisted


def _study(
    units: pd.DataFrame, done: dict[Entry, Outcome], job: Job, notes: list[str]
) -> dict[str, Any]:
    """What is found across the files, as fields of the `Survey`."""
    by = units.attrs["by"] or "location"
    units = units.assign(subject=pooling.animals(units))
    numbers = {*job["measures"], *COUNTS, "firing_type_confidence"} - {by}
    facts = units.drop(columns=list(numbers))
    facts.attrs = {}

    def required(name: str, unpack: Any) -> Any:
        found = pooling.joined(done, name, unpack, facts)
        if found is None and done:
            why = next((note for note in notes if "is left out of the" in note), "")
            raise InputError(f"No file has what align or conditions name. {why}")
        return found

    names = [course_name(own["measure"], own["method"]) for own in job["align"]]
    courses = {name: required(name, unpacked_course) for name in names if done}
    changes = None if job["conditions"] is None else required(CHANGES, unpacked_changes)
    of_groups = answers.of_groups(units, by)
    if changes is not None and of_groups.drawings:
        of_groups.lines.append("These values are over all conditions together.")
    return {
        "comparison": of_groups.comparison,
        "time_course": courses if len(courses) > 1 else next(iter(courses.values()), None),
        "changes": changes,
        "_answers": [
            of_groups,
            *([] if changes is None else [answers.of_changes(changes, by)]),
            *(answers.of_course(course, by) for course in courses.values()),
        ],
    }


def _failures(
    entries: list[Entry], outcomes: dict[Entry, Outcome], unlisted: list[tuple[str, str]]
) -> pd.DataFrame:
    rows = [(name, "failed", reason) for name, reason in unlisted]
    for entry in entries:
        if outcomes[entry]["status"] != "done":
            rows.append((entry.name, outcomes[entry]["status"], outcomes[entry]["reason"]))
    return pd.DataFrame(rows, columns=["file", "status", "reason"])
