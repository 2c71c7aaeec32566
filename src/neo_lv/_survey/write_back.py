"""Storing a survey's rows in the files that they came from."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from neo_lv._errors import InputError, NeoLVError, counted, warn
from neo_lv._plumbing.progress import tracked
from neo_lv._remote.names import is_remote
from neo_lv._sources.stale_columns import OUR_COLUMNS
from neo_lv._storing.annotate import rows_for_all
from neo_lv._survey.cache import Cache
from neo_lv._survey.job import Job
from neo_lv._survey.listing import Entry
from neo_lv._survey.task import Outcome, failure
from neo_lv._tables.choosing import columns_of


def reads_our_columns(job: Job) -> bool:
    """If so, what a survey writes changes what the next one finds."""
    names = [*job["columns"].values(), *columns_of(job["reading"]["where"], "where")]
    return any(name.endswith(OUR_COLUMNS) for name in names)


def write_back(
    units: pd.DataFrame,
    done: list[Entry],
    fingerprints: dict[Entry, Any],
    cache: Cache,
    store: Callable[[str, str | None, Any], None],
    changes_outcomes: bool,
) -> dict[Entry, Outcome]:
    """Store each local file's rows in it. Returns the failures."""
    local = [entry for entry in done if not is_remote(entry.location)]
    if len(local) < len(done):
        warn(f"Nothing was written to {counted(len(done) - len(local), 'remote file')}.")
    failures, rows_of = {}, units.groupby("file").indices
    for entry in tracked(local, len(local), "files written"):
        try:
            outcome = cache.get(entry, fingerprints[entry])
            if outcome is None or entry.fingerprint() != fingerprints[entry]:
                raise InputError(f"{entry.name}: changed since it was measured. Run this again.")
            own = units.iloc[rows_of[entry.name]]
            for table in outcome["tables"]:
                rows = np.array(table["rows"] or range(table["n_units"]))
                whole = rows_for_all(own.iloc[: len(rows)], rows, range(table["n_units"]))
                store(entry.location, table["name"], whole)
                own = own.iloc[len(rows) :]
            if not changes_outcomes:
                cache.put(entry, entry.fingerprint(), outcome)
        except NeoLVError as error:
            failures[entry] = failure(f"Measured, but not written. {error}")
    return failures
