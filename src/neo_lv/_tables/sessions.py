"""The tables of several sessions as one, with what a lab's own sheet says of each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from neo_lv._errors import InputError, counted, listing, warn
from neo_lv._tables.grouping import one_column
from neo_lv._tables.matching import as_text, plain
from neo_lv._tables.table import ResultTable

_KEYS = ("session", "unit_id")


def stacked(tables: Mapping[Any, ResultTable], facts: pd.DataFrame | None) -> pd.DataFrame:
    """All rows, under ids unique to a unit, with ``session``, ``unit_id`` and the facts."""
    parts = [_with_keys(session, table) for session, table in tables.items()]
    sizes = [len(part["id"]) for part in parts]
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        own = [
            part[name] if name in part else np.full(size, np.nan)
            for part, size in zip(parts, sizes, strict=True)
        ]
        columns[name] = one_column([values for values in own if len(values)] or own)
    ids = columns.pop("id")
    if facts is not None:
        if "unit_id" in facts:
            _warn_if_ids_are_lost(tables)
        _add_facts(columns, facts)
    if any(isinstance(name, tuple) for name in columns):  # A table of conditions.
        columns = {n if isinstance(n, tuple) else (n, ""): v for n, v in columns.items()}
    return pd.DataFrame(columns, pd.Index(ids, name="id"))


def _with_keys(session: Any, table: ResultTable) -> dict[Any, np.ndarray]:
    columns = {_plain_name(name): table.values(name, "combine") for name in table.columns}
    columns.pop("id", None)
    sessions = np.full(len(table), session, object)
    # Those of a survey or an earlier combination are kept, or its sessions would become one.
    if all(key in columns for key in _KEYS):
        sessions = np.array([f"{session}/{as_text(own)}" for own in columns.pop("session")], object)
        unit_ids = columns.pop("unit_id")
    else:
        unit_ids = np.asarray(table.ids)
        if table.keys.ids is None:  # A column may still say which unit each row is of.
            unit_ids = columns.pop("unit_id", columns.get("row", unit_ids))
        columns = {f"source_{n}" if n in _KEYS else n: values for n, values in columns.items()}
    ids = [f"{own}/{as_text(unit)}" for own, unit in zip(sessions, unit_ids, strict=True)]
    return {"id": _unique(ids, table), "session": sessions, "unit_id": unit_ids, **columns}


def _warn_if_ids_are_lost(tables: Mapping[Any, ResultTable]) -> None:
    for session, table in tables.items():
        if table.keys.has_lost_ids and "unit_id" not in table:
            warn(
                f"The table of {session!r} has row numbers but no ids, and those were matched to "
                "the unit_id of the facts. Keep the ids as its index, or as its column 'id'."
            )
            return


def _plain_name(name: Any) -> Any:
    return name[0] if isinstance(name, tuple) and not name[1] else name


def _unique(ids: list[str], table: ResultTable) -> np.ndarray:
    """A source may give two units one id. The second is then numbered."""
    places: Any = range(len(ids))
    if table.kind.marker:
        places = table["row"].tolist() if "row" in table else [0] * len(ids)
    seen: Counter[str] = Counter()
    names = {}
    for unit, place in dict.fromkeys(zip(ids, places, strict=True)):
        seen[unit] += 1
        names[unit, place] = unit if seen[unit] == 1 else f"{unit} ({seen[unit]})"
    return np.array([names[key] for key in zip(ids, places, strict=True)], object)


def _add_facts(columns: dict[Any, np.ndarray], facts: pd.DataFrame) -> None:
    keys = [key for key in _KEYS if key in facts]
    rows = _rows_of_facts([columns[key] for key in keys], facts[keys])
    for name in facts.columns.drop(keys):
        values = np.asarray(facts[name].reset_index(drop=True).reindex(rows))
        columns[name] = _over(values, columns[name], name) if name in columns else values


def _rows_of_facts(ours: list[np.ndarray], theirs: pd.DataFrame) -> list[int]:
    """For each unit, its row of the facts; -1 for a unit that a sheet of units leaves out."""
    row_of: dict[tuple[str, ...], int] = {}
    wanted = [tuple(map(as_text, key)) for key in zip(*ours, strict=True)]
    sessions = dict.fromkeys(key[0] for key in wanted)
    for row, cells in enumerate(theirs.itertuples(index=False)):
        key = tuple(map(as_text, cells))
        if key in row_of and key[0] in sessions:
            which = f"session {key[0]!r}" + "".join(f", unit {unit}" for unit in key[1:])
            raise InputError(
                f"facts has two rows for {which}. Keep one; or, for facts about single units, "
                "add a column unit_id."
            )
        row_of[key] = row
    listed = dict.fromkeys(key[0] for key in row_of)
    lacking = [session for session in sessions if session not in listed]
    if lacking:
        raise InputError(
            f"facts lacks {counted(len(lacking), 'session')}: {listing(lacking, 5)}. It has "
            f"{listing(listed, 5)}. Add a row for each, with the name spelt alike."
        )
    unlisted = [key for key in dict.fromkeys(wanted) if key not in row_of]
    if unlisted:
        warn(
            f"facts has no row for {counted(len(unlisted), 'unit')}, such as unit {unlisted[0][1]} "
            f"of session {unlisted[0][0]!r}. They get no facts, and so are in no group."
        )
    return [row_of.get(key, -1) for key in wanted]


def _over(facts: np.ndarray, own: np.ndarray, name: str) -> np.ndarray:
    """The facts where they say something, and else what the results have."""
    is_given, has_own = (~pd.isna(x) & (pd.Series(x) != "").to_numpy(bool) for x in (facts, own))
    both = is_given & has_own
    n_differing = sum(as_text(a) != as_text(b) for a, b in zip(facts[both], own[both], strict=True))
    if n_differing:
        warn(
            f"facts and the results differ in {name!r} for {counted(n_differing, 'row')}, and the "
            "facts were taken. To keep both, give that column of the facts another name."
        )
    cells = (plain(a if given else b) for a, b, given in zip(facts, own, is_given, strict=True))
    return one_column([np.fromiter(cells, object, len(own))])
