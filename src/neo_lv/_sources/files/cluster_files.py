"""The cluster_*.tsv files of a Phy folder: reading everyone's, and writing ours."""

import json
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from neo_lv._core.arrays import Ints
from neo_lv._core.types.firing_types import UNCLASSIFIED
from neo_lv._errors import InputError, NeoLVError, collected_warnings, listing, warn
from neo_lv._sources import column_descriptions
from neo_lv._sources.column_descriptions import LEDGER
from neo_lv._sources.files.delimited import as_facts, as_numbers, read_delimited
from neo_lv._sources.files.text import Text
from neo_lv._stamps import Change

RECORD = "neo_lv_columns.json"
_FORMAT = 2  # Format 1 has one `curation` for all columns, and no `checksums`.
_ID_HEADERS = ("cluster_id", "cluster id", "id")
_SUMMARY = "cluster_info"  # Phy's copy of all the others, as they were when it last saved.


class ClusterFiles:
    def __init__(self, folder: Path, name: str, ids: Ints, curation: str) -> None:
        """`curation` changes whenever clusters are merged or split."""
        self._folder, self._name, self._ids, self._curation = folder, name, ids, curation
        self._paths = [
            path
            for path in sorted(folder.iterdir(), key=lambda p: (p.stem == _SUMMARY, p.name))
            if path.name.lower().startswith("cluster_") and path.suffix.lower() in (".tsv", ".csv")
        ]
        self.has_warned = False

    def column(self, name: str) -> np.ndarray | None:
        """A value for each cluster; NaN or None for one that the file lacks."""
        own = [path for path in self._paths if path.stem == f"cluster_{name}"]
        tables = [self._read(path) for path in own] + list(self._tables.values())
        table = next((table for table in tables if name in table.columns), None)
        if table is None:
            return None
        cells = table[name].reindex(self._ids)
        values = as_facts(cells, table.attrs["delimiter"])
        if name not in self.entries:
            return values
        if name in self._record["text"]:
            values = cells.astype(object).fillna("").to_numpy()
        elif name not in self._record["whole"] and name in self._record["columns"]:
            values = as_numbers(cells, table.attrs["delimiter"], f"{self._name}: {name!r}")
        self._warn_if_stale(name, values)
        return values

    def _warn_if_stale(self, name: str, values: np.ndarray) -> None:
        """Once: the way out is the same for all columns."""
        record = self._record
        if self.has_warned or name not in record["columns"]:
            return
        if self._curation_of(name) != self._curation:
            cause = (
                f"clusters were merged, split or sorted again after {name!r} was stored, and Phy "
                "gives new clusters their parents' values."
            )
        elif record["checksums"].get(name, _checksum(values)) != _checksum(values):
            cause = (
                f"{name!r} no longer has the values that were stored. An open Phy saves its own "
                "over them, which may be those from before a merge or a split. Close Phy."
            )
        else:
            return
        self.has_warned = True
        warn(f"{self._name}: {cause} Annotate again.")

    def _curation_of(self, name: str) -> Any:
        return self._record["curations"].get(name, self._record.get("curation"))

    def names(self, with_summary: bool = True) -> list[str]:
        tables = (t for path, t in self._tables.items() if with_summary or path.stem != _SUMMARY)
        return list(dict.fromkeys(name for table in tables for name in table.columns))

    def descriptions(self) -> dict[str, str]:
        """A name is taken by a file that bears it, too, whatever that holds."""
        files = [_named(path) for path in self._paths]
        return column_descriptions.described(
            [*files, *self.names(with_summary=False)], self.entries
        )

    def contents(self, change: Change) -> dict[str, bytes | None]:
        """The files that this change writes, and with None those that it removes."""
        entries = column_descriptions.after(self.descriptions(), change)
        kept = [name for name in entries if name in self.entries and name not in change.remove]
        ours = {*self.entries, *change.remove, LEDGER}
        # SpikeInterface drops any cluster that one file lacks, and some list empty clusters.
        theirs = [table.index for path, table in self._tables.items() if _named(path) not in ours]
        ids = np.unique(np.concatenate([self._ids, *theirs]))

        files: dict[str, bytes | None] = {
            path.name: None for path in self._paths if _named(path) in (*change.remove, LEDGER)
        }
        for path, table in self._tables.items():  # Of other runs, from before a new sorting.
            name = _named(path)
            if name in kept and list(table) == [name] and not np.isin(ids, table.index).all():
                cells = table[name].dropna().to_dict()
                files[path.name] = _tsv(name, cells, np.union1d(ids, table.index))
        for name, values, _ in change.add:
            cells = dict(zip(self._ids.tolist(), values.tolist(), strict=True))
            files[f"cluster_{name}.tsv"] = _tsv(name, cells, ids)
        self._check_nothing_is_lost(files)
        if not entries:
            return files | {RECORD: None}
        marks = dict.fromkeys(ids.tolist(), column_descriptions.mark_of(entries))
        files[f"cluster_{LEDGER}.tsv"] = _tsv(LEDGER, marks, ids)
        record = self._new_record(entries, kept, change)
        return files | {RECORD: json.dumps(record, indent=1).encode()}

    def _check_nothing_is_lost(self, files: dict[str, bytes | None]) -> None:
        """Someone may have added a column of their own to a file that is about to be replaced."""
        replaced = {name.casefold() for name in files}
        for path, table in self._tables.items():
            if path.name.casefold() in replaced and len(table.columns) > 1:
                others = [name for name in table.columns if name != _named(path)]
                raise InputError(
                    f"{self._name}: {path.name} also has {listing(others)}, which would be lost. "
                    "Move that to a cluster_*.tsv file of its own. Nothing was changed."
                )

    def _new_record(self, entries: dict[str, str], kept: list[str], change: Change) -> Any:
        old = self._record
        record: dict[str, Any] = {
            "format": _FORMAT,
            "curation": self._curation,
            "columns": dict(entries),
            "text": [name for name in kept if name in old["text"]],
            "whole": [name for name in kept if name in old["whole"]],
            "curations": {name: self._curation_of(name) for name in kept},
            "checksums": {name: crc for name, crc in old["checksums"].items() if name in kept},
        }
        for name, values, _ in change.add:
            record["curations"][name] = self._curation
            record["checksums"][name] = _checksum(values)
            if values.dtype == object:  # An empty cell does not tell.
                record["text"].append(name)
            elif values.dtype.kind in "iu":
                record["whole"].append(name)
        for name in set(kept) - set(old["columns"]):  # Known by the mark alone: let them stay so.
            del record["columns"][name]
        return record

    def warn_of_summary(self, change: Change) -> None:
        """After a change. That file is Phy's, so we leave it as it is."""
        added = {column.name: column.values for column in change.add}
        for path, table in self._tables.items():
            if path.stem != _SUMMARY:
                continue
            has_removed = any(name in table.columns for name in set(change.remove) - set(added))
            if has_removed or not all(self._has(table, *column) for column in added.items()):
                warn(
                    f"{self._name}: {path.name} is Phy's copy of all columns as of its last save, "
                    "and now out of date. SpikeInterface's read_phy, and so NeuroConv, read that "
                    "file alone. To refresh it, open the folder in Phy anew and save; or move it "
                    "out of the folder."
                )

    def _has(self, table: Any, name: str, values: np.ndarray) -> bool:
        """Whether the summary has these values. Phy rounds them to four decimals there."""
        if name not in table.columns:
            return False
        cells = table[name].reindex(self._ids)
        if values.dtype == object:
            return cells.astype(object).fillna("").tolist() == values.tolist()
        theirs = as_facts(cells)
        return theirs.dtype != object and np.allclose(theirs, values, 0, 1e-4, equal_nan=True)

    @cached_property
    def entries(self) -> dict[str, str]:
        """The mark is all that a folder has if SpikeInterface exported it."""
        own = [table for path, table in self._tables.items() if _named(path) == LEDGER]
        marks = [cell for table in own if LEDGER in table.columns for cell in table[LEDGER]]
        return column_descriptions.marked(marks) | self._record["columns"]

    @cached_property
    def _record(self) -> dict[str, Any]:
        """With all its parts, which are empty if it cannot be read."""
        try:
            record = dict(json.loads((self._folder / RECORD).read_bytes()))
            record["columns"] = column_descriptions.entries_of(record.get("columns"))
            record |= {key: list(record[key]) for key in ("text", "whole")}
            return record | {key: dict(record.get(key, {})) for key in ("curations", "checksums")}
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            return {"columns": {}, "text": [], "whole": [], "curations": {}, "checksums": {}}

    @cached_property
    def _tables(self) -> dict[Path, Any]:
        """Of the files that can be read. One that cannot keeps nobody from the spikes."""
        tables = {}
        for path in self._paths:
            try:
                with collected_warnings():
                    tables[path] = self._read(path)
            except NeoLVError as error:
                warn(f"{error} Its columns are left out.")
        return tables

    def _read(self, path: Path) -> Any:
        name = f"{self._name}: {path.name}"
        table = read_delimited(Text(path, name), _is_header)
        if isinstance(table, list):
            raise InputError(f"{name} has no header with cluster_id and a column's name.")
        place = next(i for i, cell in enumerate(table.columns) if _is_id(cell))
        ids = as_facts(table.iloc[:, place])
        if ids.dtype.kind not in "iu":
            raise InputError(f"{name}: cluster_id must be a whole number in each row.")
        table = table.set_axis(ids).drop(columns=table.columns[place])
        table = table.loc[:, ~table.columns.duplicated()]
        table = table[~table.reset_index(allow_duplicates=True).duplicated().to_numpy()]
        if not table.index.is_unique:
            raise InputError(f"{name} has two different rows for one cluster. Remove one.")
        return table


def _tsv(name: str, cells: dict[int, Any], ids: Ints) -> bytes:
    empty = UNCLASSIFIED if name.endswith("firing_type") else ""
    lines = [f"cluster_id\t{name}\n"]
    for cluster in ids.tolist():
        cell = cells.get(cluster, empty)
        is_nan = cell != cell
        lines.append(f"{cluster}\t{'' if is_nan else cell}\n")
    return "".join(lines).encode()


def _checksum(values: np.ndarray) -> str:
    """Of the values, not of the file: Phy writes the same values in a way of its own."""
    cells = values if values.dtype == object else values.astype(np.float64)
    text = "\n".join(map(str, cells.tolist()))
    return f"{zlib.crc32(text.encode()):08x}"


def _named(path: Path) -> str:
    """The column that a file is named after."""
    return path.stem[len("cluster_") :]


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and any(map(_is_id, cells))


def _is_id(header: str) -> bool:
    return header.lower() in _ID_HEADERS
