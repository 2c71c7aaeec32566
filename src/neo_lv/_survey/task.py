"""The work on one file, as it runs on a worker."""

from typing import Any

from neo_lv._analysis.measuring import columns_step
from neo_lv._core.measures import Settings
from neo_lv._errors import InputError, NeoLVError, NoUnitsError, collected_warnings
from neo_lv._nwb import contents
from neo_lv._plumbing.parallel import one_thread
from neo_lv._sources.opening import open_recording
from neo_lv._sources.recording import Recording
from neo_lv._sources.source import Named
from neo_lv._sources.tables import plain
from neo_lv._version import __version__

# Plain values only: an outcome crosses between processes and is kept as JSON.
Outcome = dict[str, Any]


def failure(reason: str, status: str = "failed") -> Outcome:
    return {"status": status, "reason": reason}


def survey_file(location: str, name: str, job: dict[str, Any]) -> Outcome:
    if job["version"] != __version__:
        return failure(
            f"A worker has neo_lv {__version__}, not {job['version']}. Install the same."
        )
    try:
        with (
            one_thread(),
            collected_warnings() as notes,
            open_recording(Named(location, name), **job["reading"]) as recording,
        ):
            columns = _columns(recording, job)
    except NoUnitsError as error:
        return failure(str(error), "skipped")
    except NeoLVError as error:
        return failure(str(error))
    except Exception as error:  # Whatever one file does to us, the others go on.
        return failure(f"{name}: unexpected {type(error).__name__}: {error}")
    if not len(recording):
        return failure(f"{name}: the Units table has no rows.", "skipped")
    # Flags have a column of their own; other warnings would be lost on a worker.
    flags = set(" ".join(columns["isi_flags"]).split())
    notes = [note for note in notes if not any(f": {flag}" in note for flag in flags)]
    return {"status": "done", "columns": columns, "notes": notes}


def _columns(recording: Recording, job: dict[str, Any]) -> dict[str, list[Any]]:
    assert recording.source.root
    measured = recording.run(columns_step(recording, job["measures"], Settings(**job["settings"])))
    return {
        "subject": [contents.subject(recording.source.root, "subject_id")] * len(recording),
        "species": [contents.subject(recording.source.root, "species")] * len(recording),
        "location": ["" if v is None else str(v) for v in _fact(recording, "location")],
        "unit_id": recording.ids.tolist(),  # type: ignore[union-attr]
        **{name: values.tolist() for name, values in measured.items()},
        **{name: _fact(recording, name) for name in job["columns"]},
    }


def _fact(recording: Recording, name: str) -> list[Any]:
    """Files differ in their columns, so one that lacks this one gets None."""
    try:
        values = map(plain, recording.column(name))
    except InputError:
        return [None] * len(recording)
    return [v if isinstance(v, str | int | float | None) else str(v) for v in values]
