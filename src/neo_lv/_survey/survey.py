"""One table of every unit in many files, typed by one pooled mixture."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from neo_lv._analysis.measures.measure import measure_settings
from neo_lv._analysis.results import Shown
from neo_lv._analysis.types.classify import TYPE_COLUMNS, classify, with_lv
from neo_lv._core.types.firing_types import Model, model_rule
from neo_lv._disk import guard
from neo_lv._errors import InputError, NeoLVError, check_count, counted, warn
from neo_lv._plumbing.parallel import n_cores
from neo_lv._plumbing.progress import tracked
from neo_lv._remote.names import is_remote
from neo_lv._sources.opening import portable_reading
from neo_lv._sources.options import Reading
from neo_lv._sources.stale_columns import OUR_COLUMNS
from neo_lv._sources.timing.intervals import describe_periods
from neo_lv._stamps import check_prefix
from neo_lv._storing.annotate import rows_for_all, store_rows
from neo_lv._survey import engines, outputs
from neo_lv._survey.cache import Cache
from neo_lv._survey.listing import Entry, list_files
from neo_lv._survey.task import FACTS, Outcome, failure
from neo_lv._tables.choosing import columns_of
from neo_lv._tables.grouping import one_column
from neo_lv._types import Time
from neo_lv._version import __version__

_FACTS = ("file", "asset", "version", "subject", "species", "location", "unit_id", "table")
_COUNTS = ("n_isi", "n_pairs", "isi_flags")


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Shown):
    """What `survey` found. The same is in its output folder."""

    units: pd.DataFrame
    """One row per unit, with the pooled mixture and the cutoffs in ``.attrs["typing"]``."""
    failures: pd.DataFrame
    """``file``, ``status`` and ``reason``. The status is ``failed``, or ``skipped`` if no units."""
    n_resumed: int
    """The files whose outcome came from an earlier run."""
    output: Path

    def _glance(self) -> pd.DataFrame:
        return self.units[["file", "unit_id", "subject", "location", "lv", "firing_type"]]

    def __repr__(self) -> str:
        failed = (self.failures["status"] == "failed").sum()
        n_files = self.units["file"].nunique()
        return (
            f"Survey({counted(len(self.units), 'unit')} of {counted(n_files, 'file')}; "
            f"{failed} failed, {len(self.failures) - failed} skipped)"
        )


def survey(
    sources: Any,
    *,
    output: str | os.PathLike,
    executor: Any = None,
    jobs: int | None = None,
    measures: str | Iterable[str] | None = None,
    columns: str | Iterable[str] = (),
    model: Model = None,
    by: str | None = None,
    fit_on: str | Sequence[str] | None = None,
    write: bool = False,
    prefix: str = "",
    overwrite: bool = False,
    ddof: int = 1,
    R: Time = 0.005,
    **reading: Unpack[Reading],
) -> Survey:
    """Measure every unit of many files, and type them all by one mixture.

    Remote files are read by range, without their raw data. A bad file is recorded and the rest
    go on. Run again with the same `output`, a survey redoes only the files that failed or
    changed, or all if the parameters did.

    Parameters
    ----------
    sources
        Files, folders, globs, URLs and dandisets: ``"DANDI:000006"``,
        ``"DANDI:000006/draft/sub-x/"``, or a link to the archive.
    output
        A folder for ``units.parquet``, ``units.csv``, ``failures.csv``, ``model.json``,
        ``typing.json`` and ``report.html``.
    executor
        Any `concurrent.futures.Executor`, a Dask ``Client``, or a Dask scheduler's address.
    jobs
        Without an executor, the number of local processes; by default one per core.
    by, fit_on
        As in `classify`, by ``"location"``, ``"species"``, ``"file"``, or any column of the units.
    write
        Store the measures and the pooled types in the local files, as `annotate` would, with
        `prefix` and `overwrite`. The other arguments are those of `measure` and `classify`.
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
    used = [*([] if by is None else [by]), *columns_of(fit_on, "fit_on")]
    stored = with_lv(measures)
    job = _job(
        stored, [columns] if isinstance(columns, str) else list(columns), used, ddof, R, reading
    )
    folder = Path(output)
    outputs.check_folder(folder)
    entries, unlisted = list_files(sources)
    if not entries:
        raise InputError(
            " ".join(reason for _, reason in unlisted) or "There are no sources to survey."
        )

    with guard.writing(folder):
        cache = Cache(folder, job)
    fingerprints, outcomes = _resume(entries, cache)
    n_resumed = sum(outcome["status"] != "failed" for outcome in outcomes.values())
    waiting = [entry for entry in entries if entry not in outcomes]
    for entry, outcome in tracked(
        engines.run(waiting, job, executor, jobs or n_cores()), len(waiting), "files"
    ):
        cache.put(entry, fingerprints[entry], outcome)
        outcomes[entry] = _compact(outcome)

    done = [entry for entry in entries if outcomes[entry]["status"] == "done"]
    if not done and job["reading"]["where"]:
        raise InputError(f"No file has a unit to survey. {outcomes[entries[0]]['reason']}")
    units = classify(_pool(done, outcomes, job), model=model, by=by, fit_on=fit_on)
    notes = [note for entry in done for note in outcomes[entry]["notes"]]
    if write:
        store = partial(store_rows, measures=stored, prefix=prefix, overwrite=overwrite)
        outcomes |= _write_back(units, done, fingerprints, cache, store, _reads_our_columns(job))
    failures = pd.DataFrame(
        [(name, "failed", reason) for name, reason in unlisted]
        + [
            (e.name, o["status"], o["reason"])
            for e in entries
            if (o := outcomes[e])["status"] != "done"
        ],
        columns=["file", "status", "reason"],
    )
    outputs.write_outputs(folder, units, failures, notes)
    if notes:
        warn(f"report.html lists {counted(len(notes), 'warning')}. The first: {notes[0]}")
    return Survey(units, failures, n_resumed, folder)


def _job(
    measures: list[str], carried: list[str], used: list[str], ddof: int, R: Time, reading: Reading
) -> dict[str, Any]:
    """All that decides a file's outcome, in plain values."""
    if not all(isinstance(name, str) for name in carried):
        raise InputError("In a survey, columns must be names of columns.")
    names = list(dict.fromkeys([*measures, "firing_rate"]))
    ours = {*_FACTS, *names, *_COUNTS, *TYPE_COLUMNS}
    columns = {name: name for name in used if name not in ours}
    columns |= {f"source_{n}" if n in ours else n: n for n in carried if n not in _FACTS}
    return {
        "version": __version__,
        "measures": names,
        "columns": dict(sorted(columns.items())),
        "asked": sorted({*carried, *used} & set(FACTS)),
        "settings": measure_settings(ddof, R)._asdict(),
        "reading": portable_reading(reading),
    }


def _resume(entries: list[Entry], cache: Cache) -> tuple[dict[Entry, Any], dict[Entry, Outcome]]:
    fingerprints, outcomes = {}, {}
    for entry in tracked(entries, len(entries), "files checked"):
        try:
            fingerprints[entry] = entry.fingerprint()
        except (NeoLVError, OSError) as error:
            outcomes[entry] = failure(str(error))
            continue
        if outcome := cache.get(entry, fingerprints[entry]):
            outcomes[entry] = _compact(outcome)
    return fingerprints, outcomes


def _compact(outcome: Outcome) -> Outcome:
    """Arrays take a quarter of the memory of lists, and equal words are kept once."""
    for name, values in outcome.get("columns", {}).items():
        is_numeric = set(map(type, values)) in ({float}, {int}, {bool})
        shared: dict[Any, Any] = {}
        cells = values if is_numeric else [shared.setdefault(v, v) for v in values]
        outcome["columns"][name] = np.array(cells, None if is_numeric else object)
    return outcome


def _pool(done: list[Entry], outcomes: dict[Entry, Outcome], job: dict[str, Any]) -> pd.DataFrame:
    parts = [outcomes[entry].pop("columns") for entry in done]
    sizes = [len(part["unit_id"]) for part in parts]
    columns = {
        name: np.repeat(np.array([getattr(entry, field) for entry in done], object), sizes)
        for name, field in (("file", "name"), ("asset", "asset"), ("version", "version"))
    }
    for name in (*_FACTS[3:], *job["measures"], *_COUNTS, *job["columns"]):
        values = one_column([part.pop(name) for part in parts])
        if parts and name in job["columns"] and pd.isna(values).all():
            notes = [note for note in outcomes[done[0]]["notes"] if job["columns"][name] in note]
            raise InputError(
                f"No file has a column {job['columns'][name]!r}. {' '.join(notes[:1])}"
            )
        columns[name] = values
    units = pd.DataFrame(columns)
    intervals = job["reading"]["intervals"]
    units.attrs = {**job["settings"], **job["reading"], "neo_lv_version": __version__}
    units.attrs["intervals"] = describe_periods(intervals, intervals)
    rules = {table["electrode_rule"] for entry in done for table in outcomes[entry]["tables"]}
    if rules - {None}:
        units.attrs["electrode_rule"] = "; ".join(sorted(rules - {None}))
    return units


def _reads_our_columns(job: dict[str, Any]) -> bool:
    """If so, what a survey writes changes what the next one finds."""
    names = [*job["columns"].values(), *columns_of(job["reading"]["where"], "where")]
    return any(name.endswith(OUR_COLUMNS) for name in names)


def _write_back(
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
