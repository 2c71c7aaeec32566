"""A group or dataset, whether of an HDF5 file, a Zarr store or a pynwb object."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from neo_lv._plumbing import limits

ELECTRODE_GROUPS = "general/extracellular_ephys"


class Node(ABC):
    """Each method gives an answer or raises one of our errors. None means truly absent."""

    file: str
    path: str
    children_are_files = False

    @property
    def where(self) -> str:
        return f"{self.file}: {self.path}"

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...] | None:
        """None for a group."""

    @property
    def chunk_rows(self) -> int:
        return 1

    @property
    def reads_ahead(self) -> bool:
        """Whether several threads may read it at once, and gain by that."""
        return False

    @abstractmethod
    def children(self) -> list[str]: ...

    @abstractmethod
    def child(self, name: str) -> "Node | None": ...

    @abstractmethod
    def attr(self, name: str) -> Any: ...

    @abstractmethod
    def linked(self, attr: str) -> "Node | None":
        """The node that an attribute refers to."""

    @abstractmethod
    def targets(self) -> "list[Node | None] | None":
        """The node that each value refers to; None for a dataset that holds no references."""

    @abstractmethod
    def read(self, rows: slice | None = None) -> np.ndarray: ...

    def find(self, path: str) -> "Node | None":
        node: Node | None = self
        for name in filter(None, path.split("/")):
            node = node.child(name) if node and name not in (".", "..") else None
        return node

    def text_attr(self, name: str) -> str:
        return " ".join(texts(self.attr(name)))

    def _check_chunk(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        what = f"{self.where}, bytes in a chunk"
        size = math.prod(shape) * dtype.itemsize
        limits.check_size(what, size, limits.MAX_CHUNK_BYTES, "Rechunk it.")

    def _below(self, name: str) -> str:
        return f"{self.path.rstrip('/')}/{name}"


def texts(value: Any) -> list[str]:
    """Strings from bytes or text, one or many: writers of NWB differ in both."""
    if value is None:
        return []
    return [_text(item) for item in np.array(value, object).ravel()]


def _text(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    return str(item).encode(errors="replace").decode()  # Lone surrogates cannot be printed.
