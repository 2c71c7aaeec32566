"""Reading Zarr stores of format 2 and 3.

This goes straight to the keys, through numcodecs. The zarr library reads format 3 only from
version 3 on, which users of hdmf-zarr 0.13 cannot install, and it would decode pickles.
"""

import contextlib
import json
import lzma
import math
import os
import zlib
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, product
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from neo_lv._disk.guard import other_cases
from neo_lv._errors import FileError, InputError, NeoLVError
from neo_lv._nwb.node import Node
from neo_lv._nwb.zarr import codecs
from neo_lv._plumbing import limits
from neo_lv._remote.names import leads_out

_DAMAGE = (
    SystemError,  # From Blosc, for a size that is negative.
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RuntimeError),
    *(OSError, EOFError, SyntaxError, zlib.error, lzma.LZMAError),
)
_REFERENCES = (("object", None), (None, "object_reference"))  # In format 2, and in format 3.


class Store(Protocol):
    name: str

    def get(self, key: str) -> bytes | None: ...

    def folders(self, path: str) -> list[str] | None: ...


class FolderStore:
    def __init__(self, root: Path, name: str) -> None:
        self.root, self.name = root, name
        self._listings: dict[Path, set[str]] = {}

    def get(self, key: str) -> bytes | None:
        path = self.root / key
        if path.is_symlink() and not path.exists():
            raise FileError(f"{path}: a link to nothing. If it is annexed, run `datalad get`.")
        return path.read_bytes() if path.is_file() and self._is_spelled(key) else None

    def folders(self, path: str) -> list[str] | None:
        return sorted(item.name for item in (self.root / path).iterdir() if item.is_dir())

    def _is_spelled(self, key: str) -> bool:
        """Asked for units/cv, Windows and macOS hand out units/CV."""
        folder = self.root
        for name in Path(key).parts:
            if folder not in self._listings:
                self._listings[folder] = set(os.listdir(folder))
            if name not in self._listings[folder] and other_cases(name, self._listings[folder]):
                return False
            folder /= name
        return True


def is_store(path: Path) -> bool:
    return (path / ".zgroup").exists() or (path / "zarr.json").exists()


def key_of(path: str, name: str) -> str:
    return f"{path}/{name}".lstrip("/")


class Hierarchy:
    """The metadata of a store. A remote store is asked for its consolidated copy."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.consolidated: dict[str, Any] | None = None
        with _reading(store.name):
            root = self._json("zarr.json")
            self.format = 2 if root is None else 3
            if not isinstance(store, FolderStore):
                self._consolidate(root)
            if self.metadata("/") is None:
                raise InputError(f"{store.name}: not a Zarr store. Check the address.")

    def _consolidate(self, root: dict | None) -> None:
        if root is None:
            self.consolidated = (self._json(".zmetadata") or {}).get("metadata")
        elif root.get("consolidated_metadata"):
            inline = root["consolidated_metadata"]
            nodes = {key_of(path, "zarr.json"): item for path, item in inline["metadata"].items()}
            self.consolidated = {"zarr.json": root, **nodes}

    def metadata(self, path: str) -> dict[str, Any] | None:
        """What format 3 keeps in zarr.json, for either format."""
        if self.format == 3:
            return self._json(key_of(path, "zarr.json"))
        found = self._json(key_of(path, ".zarray")) or self._json(key_of(path, ".zgroup"))
        return found and {**found, "attributes": self._json(key_of(path, ".zattrs")) or {}}

    def children(self, path: str) -> list[str]:
        if self.consolidated is None:
            return [n for n in self.store.folders(path.strip("/")) or () if not n.startswith(".")]
        prefix = key_of(path.rstrip("/"), "")
        below = (
            key[len(prefix) :].split("/") for key in self.consolidated if key.startswith(prefix)
        )
        return sorted({parts[0] for parts in below if len(parts) == 2})

    def keys(self) -> Iterator[str]:
        """Every key that a remote store can have, known from its consolidated metadata."""
        if self.consolidated is None:
            raise InputError(
                f"{self.store.name} has no consolidated metadata, so its content cannot be "
                "listed. Download it with `dandi download` or the server's own tools."
            )
        yield ".zmetadata"
        for key, metadata in self.consolidated.items():
            with _reading(f"{self.store.name}: {key}"):
                for found in chain([key], _chunk_keys(key, metadata)):
                    if leads_out(found):
                        raise ValueError("a key leads out of the store")
                    yield found

    def _json(self, key: str) -> Any:
        if self.consolidated is not None:
            return self.consolidated.get(key)
        data = self.store.get(key)
        if data is None:
            return None
        limits.check_size(f"{self.store.name}: {key}", len(data), limits.MAX_METADATA_BYTES, "")
        return json.loads(data)


class ZarrNode(Node):
    children_are_files = True

    def __init__(self, hierarchy: Hierarchy, path: str = "/", metadata: Any = None) -> None:
        self.hierarchy, self.file, self.path = hierarchy, hierarchy.store.name, path
        with _reading(self.where):
            self._metadata = dict(metadata or hierarchy.metadata(path) or {})
            self._attributes = dict(self._metadata.get("attributes", {}))

    @cached_property
    def _layout(self) -> codecs.Layout:
        with _reading(self.where):
            return codecs.layout(self._metadata)

    @property
    def shape(self) -> tuple[int, ...] | None:
        return self._layout.shape if "shape" in self._metadata else None

    @property
    def chunk_rows(self) -> int:
        return self._layout.chunks[0]

    def children(self) -> list[str]:
        with _reading(self.where):
            return [] if "shape" in self._metadata else self.hierarchy.children(self.path)

    def child(self, name: str) -> Node | None:
        if "\\" in name or "\0" in name or {"", ".", ".."} & set(name.split("/")):
            return None
        with _reading(f"{self.file}: {self._below(name)}"):
            metadata = self.hierarchy.metadata(self._below(name))
            if metadata:
                return ZarrNode(self.hierarchy, self._below(name), metadata)
            for link in self.attr("zarr_link") or self.attr("_LINKS") or ():
                if link["name"] == name:
                    return self._follow(link)
        return None

    def attr(self, name: str) -> Any:
        return self._attributes.get(name)

    def linked(self, attr: str) -> Node | None:
        with _reading(self.where):
            reference = self.attr(attr)
            return reference and self._follow(reference.get("value") or reference["_REFERENCE"])

    def _follow(self, link: dict[str, str]) -> Node | None:
        # hdmf-zarr 0.10 named the store itself, by the name that it had when it was written.
        root = ZarrNode(self.hierarchy)
        source_id = link.get("source_object_id")
        is_own = source_id is not None and source_id == root.attr("object_id")
        if not is_own and link.get("source") not in (".", None, Path(self.file).name):
            raise FileError(
                f"{self.where} links to another store, {link['source']!r}. Use that store itself."
            )
        return root.child(link["path"].strip("/"))

    def targets(self) -> list[Node | None] | None:
        if (self.attr("zarr_dtype"), self.attr("_DTYPE")) not in _REFERENCES:
            return None
        with _reading(self.where):
            links = self._read(codecs.references_layout(self._metadata), None).ravel()
            paths = [link["path"] if isinstance(link, dict) else link for link in links]
            nodes = {path: self._follow({"path": path}) for path in set(paths) if path}
            return [nodes.get(path) for path in paths]

    def read(self, rows: slice | None = None) -> np.ndarray:
        return self._read(self._layout, rows)

    def _read(self, array: codecs.Layout, rows: slice | None) -> np.ndarray:
        self._check_chunk(array.chunks, array.dtype)
        wanted = [range(n) for n in array.shape]
        if rows is not None:
            wanted[0] = wanted[0][rows]
        with _reading(self.where):
            decode = array.decoder()
            values = np.empty([len(span) for span in wanted], array.dtype)
            grid = [
                range(span.start // n, math.ceil(span.stop / n) if span else 0)
                for span, n in zip(wanted, array.chunks, strict=True)
            ]
            for index in product(*grid):
                into, out_of = _overlap(wanted, index, array.chunks)
                data = self.hierarchy.store.get(key_of(self.path, array.key(index)))
                if data is None and self._is_lost(values[into].size):
                    raise ValueError(f"chunk {array.key(index)} is missing")
                values[into] = array.fill if data is None else decode(data)[out_of]
        return values

    def _is_lost(self, n_values: int) -> bool:
        """Zarr leaves out a chunk of all fill values, so most missing chunks are no loss."""
        if self.name == "spike_times":  # No train is many spikes at one time.
            return n_values > 1 and not np.isnan(self._layout.fill)
        if self.name.endswith("_index"):  # Nor do all rows end at 0, if there is anything in them.
            indexed = self.hierarchy.metadata(self.path.removesuffix("_index")) or {}
            return bool(indexed.get("shape", [0])[0])
        return self.name == "id" and n_values > 1


def _chunk_keys(key: str, metadata: dict[str, Any]) -> Iterator[str]:
    if key.endswith((".zarray", "zarr.json")) and "shape" in metadata:
        # Only the chunk grid matters here, so any type of data will do.
        array = codecs.layout({**metadata, "dtype": "u1", "data_type": "uint8"})
        sizes = zip(array.shape, array.chunks, strict=True)
        for index in product(*(range(math.ceil(size / n)) for size, n in sizes)):
            yield key_of(key.rpartition("/")[0], array.key(index))


def _overlap(
    wanted: list[range], index: tuple[int, ...], chunks: tuple[int, ...]
) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Where a chunk meets the wanted block: as a part of the block, and as a part of the chunk."""
    into, out_of = [], []
    for span, i, n in zip(wanted, index, chunks, strict=True):
        start, stop = max(span.start, i * n), min(span.stop, (i + 1) * n)
        into.append(slice(start - span.start, stop - span.start))
        out_of.append(slice(start - i * n, stop - i * n))
    return tuple(into), tuple(out_of)


@contextlib.contextmanager
def _reading(where: str) -> Iterator[None]:
    try:
        yield
    except NeoLVError:
        raise
    except _DAMAGE as error:
        raise FileError(
            f"{where} cannot be read ({type(error).__name__}: {error}). "
            "If the store is damaged or incomplete, copy it again."
        ) from error
