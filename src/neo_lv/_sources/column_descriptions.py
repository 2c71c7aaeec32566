"""Where columns have no descriptions, one more entry holds those of ours: the ledger."""

import json
from collections.abc import Mapping
from typing import Any

from neo_lv._stamps import Change

LEDGER = "neo_lv"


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
