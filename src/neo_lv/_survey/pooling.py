"""The outcomes of a survey's files as one table, one time course and one set of changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from neo_lv._analysis.combine import combine
from neo_lv._analysis.conditions.result import Changes
from neo_lv._analysis.time.result import TimeResolved
from neo_lv._errors import InputError, counted, warn
from neo_lv._sources.timing.intervals import describe_periods
from neo_lv._sources.timing.sheets import Sheet
from neo_lv._survey.job import COUNTS, OF_FILES, OF_UNITS, Job
from neo_lv._survey.listing import Entry
from neo_lv._survey.task import Outcome
from neo_lv._tables.sessions import stacked
from neo_lv._tables.table import ResultTable
from neo_lv._version import __version__

R = TypeVar("R", TimeResolved, Changes)
_OWN_ID = "id in the file"  # While the tables are joined, ``id`` is the name of their index.


def pooled_units(done: dict[Entry, Outcome], job: Job, facts: pd.DataFrame | None) -> pd.DataFrame:
    """Indexed as `combine` does it. A file is a session, unless its own column was asked for."""
    first = [*OF_FILES, *OF_UNITS, *job["measures"], *COUNTS, *job["columns"]]
    if done:
        units = stacked({entry.name: _table(entry, own) for entry, own in done.items()}, facts)
    else:
        names = dict.fromkeys([*first, "session", *([] if facts is None else facts)])
        units = pd.DataFrame(columns=list(names), index=pd.Index([], name="id"))
    if "session" in job["columns"] and done:
        units["session"] = units.pop("source_session")
    if "id" in job["columns"] and done:
        units["id"] = units.pop(_OWN_ID)
    for ours, theirs in job["columns"].items():
        if done and units[ours].isna().all():
            notes = [note for note in next(iter(done.values()))["notes"] if theirs in note]
            raise InputError(f"No file has a column {theirs!r}. {' '.join(notes[:1])}")

    units = units[list(dict.fromkeys([*first, *units.columns]))]
    units.attrs = {**job["settings"], **job["reading"], "neo_lv_version": __version__}
    units.attrs["intervals"] = _described(job["reading"]["intervals"])
    rules = {table["electrode_rule"] for outcome in done.values() for table in outcome["tables"]}
    if rules - {None}:
        units.attrs["electrode_rule"] = "; ".join(sorted(rules - {None}))
    return units


def _table(entry: Entry, outcome: Outcome) -> ResultTable:
    columns = outcome.pop("columns")
    ids = columns.pop("unit_id")
    if "id" in columns:
        columns[_OWN_ID] = columns.pop("id")
    for name, value in zip(OF_FILES, (entry.name, entry.asset, entry.version), strict=True):
        columns[name] = np.full(len(ids), value, object)
    return ResultTable.of_units(ids, columns, {})


def _described(intervals: Any) -> str | None:
    if isinstance(intervals, Sheet):
        return intervals.label
    if isinstance(intervals, dict):
        events = intervals["events"]
        name = events.label if isinstance(events, Sheet) else events
        intervals = intervals | {"events": name if isinstance(name, str) else "given times"}
    return describe_periods(intervals, [intervals])


def joined(
    done: dict[Entry, Outcome], name: str, unpack: Callable[[Any], R], facts: pd.DataFrame
) -> R | None:
    """The result of this name, of the files that have it. `facts` has a row for every unit."""
    parts: dict[int, R] = {}
    rows, n_before = [], 0
    for table in (table for outcome in done.values() for table in outcome["tables"]):
        n_units = len(table["rows"] or range(table["n_units"]))
        if name in table["results"]:
            parts[len(parts)] = unpack(table["results"].pop(name))
            rows.append(np.arange(n_before, n_before + n_units))
        n_before += n_units
    if not parts:
        return None
    units = facts.iloc[np.concatenate(rows)]
    return replace(combine(parts), units=units, unit_ids=tuple(units.index))


def animals(units: pd.DataFrame) -> pd.Series:
    """An id such as "1" is an animal's own only within its species and dandiset."""
    subjects, species = (units[name].fillna("").astype(str) for name in ("subject", "species"))
    is_named = subjects != ""
    if is_named.mean() < 0.5:  # A test across the named few would leave out most units.
        if is_named.any():
            warn(
                f"Only {is_named.sum():,} of {counted(len(units), 'unit')} have a named animal, "
                "so the tests do not go across animals, and say nothing of others. Name each "
                "file's subject with facts= (--facts)."
            )
        return pd.Series("", units.index)
    dandisets = units["file"].astype(str).str.replace("/.*", "", regex=True)
    origins = (dandisets.where(units["asset"] != "", "") + " " + species).str.strip()
    is_shared = origins.groupby(subjects).transform("nunique") > 1
    return subjects.mask(is_shared & is_named, subjects + " (" + origins + ")")
