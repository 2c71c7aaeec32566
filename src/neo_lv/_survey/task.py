"""The work on one file, as it runs on a worker."""

from collections.abc import Callable
from functools import partial
from typing import Any

from neo_lv._analysis.measures.measure import columns_step
from neo_lv._core.measures.catalog import Settings
from neo_lv._errors import (
    InputError,
    NeoLVError,
    NoColumnError,
    NoUnitsError,
    collected_warnings,
    warn,
)
from neo_lv._plumbing.parallel import one_thread
from neo_lv._sources.opening import open_sources, recording_of
from neo_lv._sources.options import Options
from neo_lv._sources.recording import Recording, Step, together
from neo_lv._sources.source import Named, Source
from neo_lv._storing.encoding import course_name
from neo_lv._tables.matching import plain
from neo_lv._version import __version__

# Plain values only: an outcome crosses between processes and is kept as JSON.
Outcome = dict[str, Any]

FACTS = ("subject", "species", "location")  # Collected from every file that has them.
CHANGES = "changes"


def failure(reason: str, status: str = "failed") -> Outcome:
    return {"status": status, "reason": reason}


def survey_file(location: str, name: str, job: dict[str, Any]) -> Outcome:
    if job["version"] != __version__:
        return failure(
            f"A worker has neo_lv {__version__}, not {job['version']}. Install the same."
        )
    try:
        options = Options.of(job["reading"])
        with (
            one_thread(),
            collected_warnings() as notes,
            open_sources(Named(location, name), options) as sources,
        ):
            recordings = _with_units(sources, options)
            parts, tables = [], []
            for recording in recordings:
                measured, results = _analyse(recording, job)
                parts.append(_columns(recording, measured, job, len(sources) > 1))
                tables.append(_table(recording) | {"results": results})
    except NoUnitsError as error:
        return failure(str(error), "skipped")
    except NeoLVError as error:
        return failure(str(error))
    except Exception as error:  # Whatever one file does to us, the others go on.
        return failure(f"{name}: unexpected {type(error).__name__}: {error}")
    columns = {key: [cell for part in parts for cell in part[key]] for key in parts[0]}
    # Flags have a column of their own; other warnings would be lost on a worker.
    flags = set(" ".join(columns["isi_flags"]).split())
    notes = [
        note for note in dict.fromkeys(notes) if not any(f": {flag}" in note for flag in flags)
    ]
    outcome = {"status": "done", "columns": columns, "tables": tables, "notes": notes}
    changes = [table["results"][CHANGES] for table in tables if CHANGES in table["results"]]
    outcome["baseline"] = changes[0]["annotations"]["baseline"] if changes else job["baseline"]
    return outcome


def _with_units(sources: list[Source], options: Options) -> list[Recording]:
    recordings, reason = [], NoUnitsError(f"{sources[0].name}: the Units table has no rows.")
    for source in filter(len, sources):
        try:
            recordings.append(recording_of(source, options))
        except NoUnitsError as error:
            reason = error
    if not recordings:
        raise reason
    return recordings


def _analyse(recording: Recording, job: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The measures, and the other results by name, from one pass over the spikes."""
    measuring = columns_step(recording, job["measures"], Settings(**job["settings"]))
    makers: dict[str, Callable[[], Step]] = {
        course_name(own["measure"], own["method"]): partial(_course_step, recording, own)
        for own in job["align"]
    }
    if job["conditions"] is not None:
        makers[CHANGES] = partial(_changes_step, recording, job)
    if not makers:
        return recording.run(measuring), {}
    optional = (_optional(make, name, recording.name) for name, make in makers.items())
    measured, *found = recording.run(together(measuring, *optional))
    return measured, {name: own for name, own in zip(makers, found, strict=True) if own}


def _course_step(recording: Recording, align: dict[str, Any]) -> Step:
    from neo_lv._analysis.time.time_resolved import nested_course
    from neo_lv._survey.packing import packed_course

    return nested_course(recording, align)[1].then(packed_course)


def _changes_step(recording: Recording, job: dict[str, Any]) -> Step:
    from neo_lv._analysis.conditions.changes import nested_changes
    from neo_lv._survey.packing import packed_changes

    return nested_changes(recording, job["conditions"], job["baseline"]).then(packed_changes)


def _optional(make: Callable[[], Step], name: str, file: str) -> Step:
    """A file without those events or conditions gives None and a note, and keeps its measures."""
    errors: list[InputError] = []

    def attempt(function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return None if errors else function(*arguments)
        except InputError as error:
            errors.append(error)
            return None

    step = attempt(make)

    def assemble(found: list[Any], flags: list[Any]) -> Any:
        result = step and attempt(step.assemble, found, flags)
        if errors:
            what = "changes" if name == CHANGES else "time course"
            warn(f"{file} is left out of the {what}. {errors[0]}")
        return result

    return Step(lambda row, train: step and attempt(step.visit, row, train), assemble)


def _columns(
    recording: Recording, measured: dict[str, Any], job: dict[str, Any], is_one_of_many: bool
) -> dict[str, list]:
    facts = {name: _fact(recording, name, name in job["asked"]) for name in FACTS}
    return {
        "table": [recording.source.table_name if is_one_of_many else ""] * len(recording),
        **{name: ["" if v is None else str(v) for v in cells] for name, cells in facts.items()},
        "unit_id": list(map(plain, recording.ids)),
        **{name: values.tolist() for name, values in measured.items()},
        **{ours: _fact(recording, theirs, True) for ours, theirs in job["columns"].items()},
    }


def _table(recording: Recording) -> dict[str, Any]:
    """What it takes to write the results back, and how the electrodes were found."""
    return {
        "name": recording.source.table_name,
        "n_units": len(recording.source),
        "rows": recording.rows.tolist() if len(recording) < len(recording.source) else None,
        "electrode_rule": recording.parameters(["location"]).get("electrode_rule"),
    }


def _fact(recording: Recording, name: str, is_asked: bool) -> list[Any]:
    """Files differ in their columns, so one that lacks this one gets None, with a note."""
    try:
        values = map(plain, recording.column(name))
    except NeoLVError as error:
        if is_asked or not isinstance(error, NoColumnError):
            warn(f"{error} Its units have no {name}.")
        return [None] * len(recording)
    return [v if isinstance(v, str | int | float | None) else str(v) for v in values]
