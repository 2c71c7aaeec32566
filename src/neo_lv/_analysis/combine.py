"""The results of several sessions as one."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from neo_lv._analysis.conditions.result import Changes, Differences
from neo_lv._analysis.histogram_results import IntervalHistograms, ShuffleControl
from neo_lv._analysis.responses.responses import joined_responses
from neo_lv._analysis.responses.result import Responses
from neo_lv._analysis.results import with_units
from neo_lv._analysis.time.result import TimeResolved
from neo_lv._errors import InputError, InputTypeError, listing, warn
from neo_lv._sources.files.sheet import read_facts
from neo_lv._tables.matching import as_text, plain
from neo_lv._tables.sessions import stacked
from neo_lv._tables.table import ResultTable

Joinable = TypeVar("Joinable", pd.DataFrame, TimeResolved, IntervalHistograms, Responses, Changes)

# What must be the same in all, for their numbers to mean the same.
_SETTINGS: dict[type, tuple[str, ...]] = {
    TimeResolved: ("measure", "method", "edges", "bin_size", "step", "window", "confidence_level"),
    IntervalHistograms: ("bin_size", "max_lag", "selected_time", "n_shuffles", "confidence_level"),
    Responses: ("bin_size", "window", "band", "confidence_level"),
    Changes: ("measure", "baseline"),
}
_SETTINGS_OF_TABLES = ("ddof", "R", "join", "length", "step", "protocol")
_OF_ONE_SESSION = ("unit_ids", "unit_rows", "correlations", "trials")


def combine(
    results: Mapping[Any, Joinable], facts: pd.DataFrame | str | os.PathLike | None = None
) -> Joinable:
    """Join the results of several sessions into one of the same kind.

    Analyse each recording on its own clock, and join the results with this. Each unit gets the id
    ``"session/unit"``, and the columns ``session`` and ``unit_id``. A result that is no table keeps
    those and the facts in ``.units``, where ``by=`` and ``samples=`` find them.

    Parameters
    ----------
    results : dict
        Each session's name and its result. All are of one kind, with the same bins: tables from
        `measure`, `sequences`, `windows` and their kin, or the results of `time_resolved`,
        `interval_histograms`, `responses` or `changes`.
    facts : pandas.DataFrame, str or os.PathLike, optional
        What else is known, such as ``subject``, genotype or area: a DataFrame or a CSV file with a
        column ``session``, and a row for each. With a column ``unit_id`` too, it has a row for each
        unit. By default none.

    Returns
    -------
    pandas.DataFrame, TimeResolved, IntervalHistograms, Responses or Changes
        With the units of all sessions, in the order given. To type them by one mixture, `classify`
        the joined table.

    See Also
    --------
    compare : Tests groups of the joined units, across animals.
    survey : Analyses many files and joins them, in one call.

    Examples
    --------
    >>> import pandas as pd
    >>> import neo_lv
    >>> tables = {day: neo_lv.measure(neo_lv.simulate.gamma(20, t_stop=9)) for day in ("a", "b")}
    >>> facts = pd.DataFrame({"session": ["a", "b"], "subject": ["m1", "m2"]})
    >>> neo_lv.combine(tables, facts)[["session", "unit_id", "subject"]]
        session  unit_id subject
    id
    a/0       a        0      m1
    b/0       b        0      m2
    """
    sessions = _by_name(results)
    kind = _one_kind(sessions)
    sheet = None if facts is None else read_facts(facts)
    if sheet is not None and set(sheet) & {"lv", "lv_se", "lv_uncut"}:
        raise InputError("facts has a column of LV, which would replace ours. Rename or drop it.")
    if kind is pd.DataFrame:
        return _joined_tables(sessions, sheet)

    _check_alike(sessions, _SETTINGS[kind])
    parts = list(sessions.values())
    units = stacked({name: ResultTable.of(own.units) for name, own in sessions.items()}, sheet)
    shared = {
        "units": units,
        "unit_ids": tuple(units.index),
        "annotations": _common([own.annotations for own in parts], keep_keys=True)
        | {key: parts[0].annotations.get(key) for key in _SETTINGS[kind]},
    }
    return _JOINERS[kind](parts, shared)


def _by_name(results: Any) -> dict[Any, Any]:
    if not isinstance(results, Mapping) or not results:
        raise InputTypeError(
            "combine takes a dictionary from each session's name to its result, with one or more: "
            "{'day 1': ..., 'day 2': ...}. Split a table of all sessions' spikes by session first."
        )
    named = {_name_of(session): result for session, result in results.items()}
    if len(set(map(as_text, named))) < len(results):
        raise InputError(f"Two sessions have one name, as text: {listing(results, 8)}. Rename one.")
    return named


def _name_of(session: Any) -> Any:
    if isinstance(session, tuple):  # As groupby gives them.
        return _name_of(session[0]) if len(session) == 1 else "/".join(map(as_text, session))
    session = plain(session)
    return session if isinstance(session, str | int) else as_text(session)


def _one_kind(sessions: dict[Any, Any]) -> type:
    def described(result: Any) -> str:
        if not isinstance(result, pd.DataFrame):
            return type(result).__name__
        if result.columns.nlevels > 1:
            return "a table of conditions"
        kind = ResultTable.of(result).kind
        return f"a table of {kind.noun if kind.is_stretch else 'unit'}s"

    (first, result), *others = sessions.items()
    for session, other in others:
        if described(other) != described(result):
            raise InputError(
                f"Session {first!r} is {described(result)}, and {session!r} {described(other)}. "
                "Combine each kind on its own."
            )
    if isinstance(result, pd.DataFrame):
        return pd.DataFrame
    if type(result) not in _SETTINGS:
        raise InputTypeError(
            "combine takes tables, time courses, histograms, responses or changes; session "
            f"{first!r} is a {type(result).__name__}. Analyse each session first."
        )
    return type(result)


def _check_alike(sessions: dict[Any, Any], settings: Sequence[str]) -> None:
    (first, ours), *others = ((name, own.annotations) for name, own in sessions.items())
    for session, theirs in others:
        for key in settings:
            a, b = ours.get(key), theirs.get(key)
            if not _are_alike(a, b):
                raise InputError(
                    f"Session {first!r} has the {key} {a!r}, and {session!r} has {b!r}. "
                    f"Analyse all with the same {key}=."
                )


def _are_alike(a: Any, b: Any) -> bool:
    if isinstance(a, float | list) and isinstance(b, float | list):
        return np.allclose(a, b, rtol=1e-9, atol=1e-12)
    return bool(a == b)


def _common(records: list[dict[str, Any]], keep_keys: bool = False) -> dict[str, Any]:
    """What all records say alike. With `keep_keys`, the rest is said to differ."""
    common = {}
    for key, value in records[0].items():
        if all(key in own and own[key] == value for own in records) and key not in _OF_ONE_SESSION:
            common[key] = value
        elif keep_keys:
            common[key] = None if key in _OF_ONE_SESSION else "differs between sessions"
    return common


def _joined_tables(sessions: dict[Any, pd.DataFrame], facts: pd.DataFrame | None) -> pd.DataFrame:
    records = [table.attrs for table in sessions.values()]
    for key in _SETTINGS_OF_TABLES:
        values = dict.fromkeys(own[key] for own in records if key in own)
        if len(values) > 1:
            warn(f"The sessions were measured with different values of {key}: {listing(values)}.")
    tables = {name: ResultTable.of(own) for name, own in sessions.items()}
    for own in tables.values():
        own.warn_if_units_repeat()  # They are about to get ids of their own, which would hide it.
    table = stacked(tables, facts)
    table.attrs = _common(records)
    return table


def _rows_of_all(parts: Sequence[Any], name: str) -> Any:
    """One field of each, which has a row for each unit."""
    values = [getattr(own, name) for own in parts]
    if any(own is None for own in values):
        return None
    if isinstance(values[0], dict):
        return {key: np.concatenate([own[key] for own in values]) for key in values[0]}
    joined = np.concatenate([np.asarray(own) for own in values])
    return with_units(joined, values[0].dimensionality) if hasattr(values[0], "units") else joined


def _joined_rows(parts: Sequence[Any], given: dict[str, Any]) -> Any:
    names = [field.name for field in fields(parts[0]) if field.name not in given]
    return replace(parts[0], **given, **{name: _rows_of_all(parts, name) for name in names})


def _joined_courses(parts: list[TimeResolved], shared: dict[str, Any]) -> TimeResolved:
    blocks = parts[0]._blocks if len(parts) == 1 else None
    own = {"times": parts[0].times, "_source": tuple(parts), "_blocks": blocks}
    return _joined_rows(parts, shared | own)


def _joined_histograms(
    parts: list[IntervalHistograms], shared: dict[str, Any]
) -> IntervalHistograms:
    controls: dict[str, ShuffleControl] = {
        name: _joined_rows([own.shuffled[name] for own in parts], {}) for name in parts[0].shuffled
    }
    return _joined_rows(parts, shared | {"edges": parts[0].edges, "shuffled": controls})


def _joined_changes(parts: list[Changes], shared: dict[str, Any]) -> Changes:
    """A session need not have every condition."""
    conditions = tuple(dict.fromkeys(name for own in parts for name in own.conditions))
    parts = [own._with_conditions(conditions) for own in parts]
    drifting = dict.fromkeys(name for own in parts for name in own.annotations["not_alternating"])
    shared["annotations"]["not_alternating"] = list(drifting)
    differences = {
        kind: Differences(
            *map(np.concatenate, zip(*(getattr(own, kind) for own in parts), strict=True))
        )
        for kind in ("_recorded", "_matched")
    }
    return _joined_rows(parts, shared | differences | {"conditions": conditions})


_JOINERS: dict[type, Any] = {
    TimeResolved: _joined_courses,
    IntervalHistograms: _joined_histograms,
    Responses: joined_responses,
    Changes: _joined_changes,
}
