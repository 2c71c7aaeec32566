"""The outcome of each file, kept so that a survey can resume."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from neo_lv._disk.guard import replace_file
from neo_lv._sources.timing.sheets import Sheet
from neo_lv._survey import file_names
from neo_lv._survey.job import Job
from neo_lv._survey.listing import Entry
from neo_lv._survey.task import Outcome


class Cache:
    """One small file per recording. Whatever does not fit, or does not read, is measured again."""

    def __init__(self, output: Path, job_of: Callable[[str], Job]) -> None:
        self._folder = output / file_names.CACHE
        self._job_of = job_of
        if not self._folder.is_dir():
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / file_names.NOTHING_WRITTEN).touch()

    def get(self, entry: Entry, fingerprint: Any) -> Outcome | None:
        try:
            seal, _, text = self._path(entry).read_bytes().partition(b"\n")
        except OSError:
            return None
        is_valid = fingerprint is not None and seal == self._seal(entry, fingerprint, text)
        return json.loads(text) if is_valid else None

    def put(self, entry: Entry, fingerprint: Any, outcome: Outcome) -> None:
        if outcome["status"] != "failed":  # A failure may pass, so it is tried again.
            text = json.dumps(outcome, default=str).encode()
            replace_file(self._path(entry), self._seal(entry, fingerprint, text) + b"\n" + text)

    def _path(self, entry: Entry) -> Path:
        # A URL is known by its name, as its signature changes from day to day.
        key = entry.name if "://" in entry.location else entry.location
        return self._folder / hashlib.sha256(ascii(key).encode()).hexdigest()

    def _seal(self, entry: Entry, fingerprint: Any, text: bytes) -> bytes:
        premises = json.dumps([fingerprint, self._job_of(entry.name)], default=_content).encode()
        return hashlib.sha256(premises + text).hexdigest().encode()


def _content(value: Any) -> Any:
    return (
        [value.label, value.table.to_csv(index=False)] if isinstance(value, Sheet) else str(value)
    )
