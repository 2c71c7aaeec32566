"""The cluster_*.tsv files of a Phy folder: reading everyone's, and writing ours."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from neo_lv._core.arrays import Ints
from neo_lv._core.types.firing_types import UNCLASSIFIED
from neo_lv._errors import InputError, NeoLVError, collected_warnings, warn
from neo_lv._sources import column_descriptions
from neo_lv._sources.files.delimited import as_facts, read_delimited
from neo_lv._stamps import Change, Column

RECORD = "neo_lv_columns.json"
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

    def column(self, name: str) -> np.ndarray | None:
        """A value for each cluster; NaN or None for one that the file lacks."""
        own = [path for path in self._paths if path.stem == f"cluster_{name}"]
        tables = [self._read(path) for path in own] + list(self._tables.values())
        if (table := next((table for table in tables if name in table.columns), None)) is None:
            return None
        is_ours = name in self.entries
        if (
            is_ours
            and self._record.get("curation") != self._curation
            and name.endswith("firing_type")
        ):
            warn(
                f"{self._name}: clusters were merged or split after annotating, and Phy gives new "
                "clusters their parents' values. Annotate again."
            )
        cells = table.loc[:, ~table.columns.duplicated()][name].reindex(self._ids)
        if is_ours and name in self._record.get("text", ()):
            return cells.astype(object).fillna("").to_numpy()
        values = as_facts(cells, table.attrs["delimiter"])
        return (
            values.astype(np.float64)
            if is_ours and name not in self._record.get("whole", ())
            else values
        )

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
        # SpikeInterface drops any cluster that one file lacks, and some list empty clusters.
        theirs = [t.index for path, t in self._tables.items() if _named(path) not in change.remove]
        ids = np.unique(np.concatenate([self._ids, *theirs]))
        files: dict[str, bytes | None] = {
            path.name: None for path in self._paths if _named(path) in change.remove
        }
        files |= {f"cluster_{column.name}.tsv": self._tsv(column, ids) for column in change.add}
        entries = column_descriptions.after(self.descriptions(), change)
        record: dict[str, Any] = {"format": 1, "curation": self._curation, "columns": entries}
        for key, kinds in (("text", "O"), ("whole", "iu")):  # An empty cell does not tell.
            kept = [name for name in self._record.get(key, ()) if name not in change.remove]
            record[key] = kept + [c.name for c in change.add if c.values.dtype.kind in kinds]
        return files | {RECORD: json.dumps(record, indent=1).encode() if entries else None}

    @cached_property
    def entries(self) -> dict[str, str]:
        return column_descriptions.entries_of(self._record.get("columns"))

    @cached_property
    def _record(self) -> dict[str, Any]:
        try:
            record = dict(json.loads((self._folder / RECORD).read_bytes()))
            return record | {key: list(record[key]) for key in ("text", "whole")}
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            return {}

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
        table = read_delimited(path, name, lambda cells: any(map(_is_id, cells)) and len(cells) > 1)
        if isinstance(table, list):
            raise InputError(f"{name} has no header with cluster_id and a column's name.")
        place = next(i for i, cell in enumerate(table.columns) if _is_id(cell))
        ids = as_facts(table.iloc[:, place])
        if ids.dtype.kind not in "iu":
            raise InputError(f"{name}: cluster_id must be a whole number in each row.")
        table = table.set_axis(ids).drop(columns=table.columns[place])
        table = table[~table.reset_index(allow_duplicates=True).duplicated().to_numpy()]
        if not table.index.is_unique:
            raise InputError(f"{name} has two different rows for one cluster. Remove one.")
        return table

    def _tsv(self, column: Column, ids: Ints) -> bytes:
        cells = dict(zip(self._ids.tolist(), column.values.tolist(), strict=True))
        empty = UNCLASSIFIED if column.name.endswith("firing_type") else ""
        rows = ((key, cells.get(key, empty)) for key in ids.tolist())
        lines = (f"{key}\t{cell if cell == cell else ''}\n" for key, cell in rows)
        return "".join([f"cluster_id\t{column.name}\n", *lines]).encode()


def _named(path: Path) -> str:
    """The column that a file is named after."""
    return path.stem[len("cluster_") :]


def _is_id(header: str) -> bool:
    return header.lower() in _ID_HEADERS
