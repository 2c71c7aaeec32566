"""Reading pynwb objects, laid out as their file would be."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from neo_lv._errors import FileError
from neo_lv._nwb.node import Node

_ATTRIBUTES = {"sampling_rate": "waveform_rate"}  # pynwb keeps these on the table, renamed.


class MemoryNode(Node):
    def __init__(self, item: Any, file: str, path: str = "/") -> None:
        self.item, self.file, self.path = item, file, path

    @property
    def shape(self) -> tuple[int, ...] | None:
        if self._members() or not hasattr(self.item, "data"):
            return None
        if not self._is_open():
            raise FileError(
                f"{self.where} lies in a file that has been closed. "
                "Call neo_lv inside the `with NWBHDF5IO(...)` block, or pass the path."
            )
        data = self.item.data
        if hasattr(data, "shape") and data.shape is not None:
            return tuple(data.shape)
        return (len(data), *np.shape(data[0])) if len(data) else (0,)

    @property
    def chunk_rows(self) -> int:
        chunks = getattr(self.item.data, "chunks", None)
        return chunks[0] if chunks else 1

    def children(self) -> list[str]:
        return list(self._members())

    def child(self, name: str) -> Node | None:
        member = self._members().get(name)
        return None if member is None else MemoryNode(member, self.file, self._below(name))

    def attr(self, name: str) -> Any:
        if name in _ATTRIBUTES and hasattr(getattr(self.item, "parent", None), _ATTRIBUTES[name]):
            return getattr(self.item.parent, _ATTRIBUTES[name])
        return getattr(self.item, name, None)

    def linked(self, attr: str) -> Node | None:
        target = self.attr(attr)
        return None if target is None else MemoryNode(target, self.file, self._below(attr))

    def targets(self) -> list[Node | None] | None:
        data = self.item.data
        if not len(data) or not hasattr(data[0], "object_id"):
            return None
        return [MemoryNode(item, self.file, f"/{item.name}") for item in data[:]]

    def read(self, rows: slice | None = None) -> np.ndarray:
        return np.asarray(self.item.data[rows or slice(None)])

    def _is_open(self) -> bool:
        hdf5_id = getattr(self.item.data, "id", None)
        return bool(getattr(hdf5_id, "valid", True))

    def _members(self) -> Mapping[str, Any]:
        item = self.item
        if isinstance(item, Mapping):
            return item
        if hasattr(item, "session_start_time"):
            standard = (item.trials, item.epochs, item.invalid_times)
            intervals = {table.name: table for table in standard if table is not None}
            return {
                "units": item.units,
                "intervals": {**item.intervals, **intervals},
                "processing": item.processing,
                "analysis": item.analysis,
                "acquisition": item.acquisition,
                "events": getattr(item, "events", None),
                "general": {
                    "subject": item.subject,
                    "extracellular_ephys": {**item.electrode_groups, "electrodes": item.electrodes},
                },
            }
        # A table that pynwb 3.1 has converted from an old file has columns, but no children.
        own = (item.id, *item.columns) if hasattr(item, "colnames") else ()
        return {child.name: child for child in (*own, *getattr(item, "children", ()))}
