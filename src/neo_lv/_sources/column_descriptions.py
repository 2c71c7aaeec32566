"""Where columns have no descriptions, one more entry holds those of ours: the ledger.

Merges, splits and conversions carry columns and drop all else. So where the ledger is no column,
a short column of the same name lists ours: the mark, such as "(lv cv) rest_(lv cv)".
"""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from neo_lv._stamps import Change, Stamp, stamped, stamps

LEDGER = "neo_lv"
_RUN = re.compile(r"([A-Za-z0-9_-]{0,64})\(([\w ]*)\)")
_LOST = "Stored by neo_lv. Its description was lost in a merge, a split or a conversion."


def entries_of(ledger: Any) -> dict[str, str]:
    """From JSON or a dictionary. What cannot be read says that nothing is ours."""
    try:
        entries = json.loads(ledger) if isinstance(ledger, str | bytes) else ledger
        return {name: str(text) for name, text in entries.items()}
    except (ValueError, TypeError, AttributeError, RecursionError):
        return {}


def after(entries: Mapping[str, str], change: Change) -> dict[str, str]:
    """Entries without text, which `described` gives for the columns of others, are left out."""
    kept = {name: text for name, text in entries.items() if text and name not in change.remove}
    return kept | {column.name: column.description for column in change.add}


def described(names: Any, entries: Mapping[str, str]) -> dict[str, str]:
    """Each name with its description, if it is ours; ours first, in the order of storing."""
    present = set(names) - {LEDGER}
    return {name: entries.get(name, "") for name in (*entries, *names) if name in present}


def mark_of(entries: Mapping[str, str]) -> str:
    runs: dict[str, list[str]] = {}
    for stamp in stamps(entries, "the ledger").values():
        runs.setdefault(stamp.prefix, []).append(stamp.column)
    return " ".join(f"{prefix}({' '.join(columns)})" for prefix, columns in runs.items())


def marked(cells: Iterable[Any]) -> dict[str, str]:
    """Entries without parameters, for the columns that the marks of all units list."""
    marks = dict.fromkeys(cell for cell in cells if isinstance(cell, str) and cell)
    each = [_entries_in(mark) for mark in marks] or [{}]
    return {name: text for name, text in each[0].items() if all(name in own for own in each)}


def is_lost(description: str) -> bool:
    return description.startswith(_LOST)


def _entries_in(mark: str) -> dict[str, str]:
    columns = [
        stamped(Stamp(prefix, name, {}), np.empty(0), _LOST)
        for prefix, names in _RUN.findall(mark)
        for name in names.split()
    ]
    return {column.name: column.description for column in columns}
