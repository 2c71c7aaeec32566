"""The stored format: how a column's description marks it as ours and carries its parameters.

Everything lives in the description because that is the one place that every NWB reader keeps,
also through an export. docs/stored-columns.md is the specification.
"""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from neo_lv._errors import InputError, listing
from neo_lv._version import __version__

FORMAT = 1
_MARK = re.compile(r"\[neo_lv [\w.+!-]{1,40}, format (\d{1,9})\] (?=\{)", re.ASCII)


class Column(NamedTuple):
    name: str
    values: np.ndarray  # float64, int64, bool, or object for text; one row per unit.
    description: str


class Stamp(NamedTuple):
    prefix: str
    column: str
    parameters: dict[str, Any]


class Change(NamedTuple):
    remove: Sequence[str]
    add: Sequence[Column]
    prefix: str | None  # Of the run that is replaced; None for all runs.

    def colnames(self, before: Sequence[str]) -> list[str]:
        kept = [name for name in before if name not in self.remove]
        return kept + [column.name for column in self.add]


def check_prefix(prefix: Any) -> None:
    if not isinstance(prefix, str) or not re.fullmatch(r"[A-Za-z0-9_-]{0,64}", prefix):
        raise InputError(
            f"prefix may hold up to 64 letters, digits, '_' and '-', as in 'rest_'; got {prefix!r}."
        )


def stamped(stamp: Stamp, values: np.ndarray, meaning: str) -> Column:
    payload = json.dumps(stamp._asdict())
    description = f"{meaning} [neo_lv {__version__}, format {FORMAT}] {payload}"
    return Column(stamp.prefix + stamp.column, values, description)


def stamps(descriptions: Mapping[str, str], where: str) -> dict[str, Stamp]:
    """The columns that are ours. One copied under another name, or edited, no longer is."""
    found = {}
    for name, description in descriptions.items():
        mark = _MARK.search(description)
        if not mark:
            continue
        if int(mark[1]) > FORMAT:
            raise InputError(
                f"{where}: column {name!r} is of format {mark[1]}, and this neo_lv knows up to "
                f"{FORMAT}. Upgrade neo_lv."
            )
        try:
            stamp = Stamp(**json.loads(description[mark.end() :]))
        except (ValueError, TypeError, RecursionError):
            continue
        is_sound = [type(field) for field in stamp] == [str, str, dict]
        if is_sound and stamp.prefix + stamp.column == name:
            found[name] = stamp
    return found


def to_remove(
    descriptions: Mapping[str, str],
    names: Sequence[str],
    prefix: str | None,
    overwrite: bool,
    where: str,
    *,
    ignore_case: bool = False,
) -> list[str]:
    """What must go before `names` are stored: our last run with this prefix, and namesakes.

    Columns that are files need `ignore_case`, on every system, as folders get copied.
    """
    ours = [n for n, stamp in stamps(descriptions, where).items() if prefix in (None, stamp.prefix)]
    # Readers would take a dataset called lv_index for the index of our lv.
    claimed = {name + suffix for name in names for suffix in ("", "_index", "_index_index")}
    folded = {name.casefold() for name in claimed} if ignore_case else set()
    twins = [name for name in descriptions if name.casefold() in folded and name not in claimed]
    if twins:  # Not even with overwrite, as whoever asks for that does not mean these.
        raise InputError(
            f"{where}: {listing(twins)} differs only by case from a column to be stored, and on "
            "Windows and macOS the two would be one file. Keep both with --prefix (prefix=), or "
            "with another prefix."
        )
    foreign = [name for name in descriptions if name in claimed and name not in ours]
    if foreign and not overwrite:
        raise InputError(
            f"{where}: {listing(foreign)} is taken by someone else or "
            "by another prefix. Keep both with "
            "--prefix (prefix=), or replace with --overwrite (overwrite=True)."
        )
    return ours + foreign
