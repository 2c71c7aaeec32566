"""Changing the columns of a table in a Zarr store, in the store's own format."""

import gzip
import json
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from neo_lv._disk import journal
from neo_lv._errors import FileError, import_extra
from neo_lv._nwb.node import texts
from neo_lv._nwb.zarr.reading import FolderStore, Hierarchy, ZarrNode, key_of
from neo_lv._stamps import Change, Column

Documents = dict[str, Any]  # JSON documents by key.


def write(store: Path, table: str, change: Change, allow_stop: Callable[[], None]) -> None:
    hierarchy = Hierarchy(FolderStore(store, str(store)))
    is_2 = hierarchy.format == 2
    ids = ZarrNode(hierarchy, f"{table}/id")
    contents: dict[str, journal.Content] = {}
    documents: Documents = {}
    for column in change.add:
        attributes = {
            "description": column.description,
            "namespace": ids.text_attr("namespace") or "hdmf-common",
            "neurodata_type": "VectorData",
            "object_id": str(uuid.uuid4()),
        }
        describe = _format_2 if is_2 else _format_3
        metadata, chunk_key = describe(column.values, attributes)
        folder = key_of(table, column.name)
        chunks = {chunk_key: _chunk(column)} if column.values.size else {}
        contents[folder] = {name: _dump(item) for name, item in metadata.items()} | chunks
        documents |= {f"{folder}/{name}": item for name, item in metadata.items()}

    # Columns first, then the list of them, then its consolidated copy, and stale columns last:
    # so even a reader that knows nothing of our journal rarely meets a missing column.
    group_key = key_of(table, ".zattrs" if is_2 else "zarr.json")
    group = documents[group_key] = _load(store / group_key)
    listed = group if is_2 else group["attributes"]
    listed["colnames"] = change.colnames(texts(listed["colnames"]))
    contents[group_key] = _dump(group)
    gone = [key_of(table, name) for name in change.remove]
    contents |= _consolidated(store, is_2, documents, gone)
    contents |= {key: None for key in gone if key not in contents}
    journal.commit(store, contents, allow_stop)


def _consolidated(store: Path, is_2: bool, changed: Documents, gone: list[str]) -> dict[str, bytes]:
    """The consolidated metadata with our changes, if the store has any."""
    key = ".zmetadata" if is_2 else "zarr.json"
    root = _load(store / key) if (store / key).exists() else {}
    holder = root if is_2 else root.get("consolidated_metadata")
    copies = holder.get("metadata") if holder else None
    if copies is None:
        return {}
    gone_folders = tuple(f"{key}/" for key in gone)
    for name in list(copies):
        if f"{name}/".startswith(gone_folders):
            del copies[name]
    for name, document in changed.items():
        name = name.removesuffix("/zarr.json")
        copies[name] = document if is_2 else {**copies.get(name, {}), **document}
    if not is_2:  # zarr 3 gathers a group's members only while they stand together.
        for name in sorted(copies, key=lambda name: (name.count("/"), name.split("/"))):
            copies[name] = copies.pop(name)
    return {key: _dump(root)}


def _format_2(values: np.ndarray, attributes: dict[str, str]) -> tuple[Documents, str]:
    is_text = values.dtype == object
    array = {
        "zarr_format": 2,
        "shape": values.shape,
        "chunks": [max(n, 1) for n in values.shape],
        "dtype": values.dtype.newbyteorder("<").str,
        "order": "C",
        "fill_value": None,
        "filters": [{"id": "vlen-utf8"}] if is_text else None,
        "compressor": {"id": "gzip", "level": 1},
    }
    attributes = {**attributes, "zarr_dtype": "str" if is_text else values.dtype.name}
    return {".zarray": array, ".zattrs": attributes}, ".".join(["0"] * values.ndim)


def _format_3(values: np.ndarray, attributes: dict[str, str]) -> tuple[Documents, str]:
    is_text = values.dtype == object
    chunks = [max(n, 1) for n in values.shape]
    array = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": values.shape,
        "data_type": "string" if is_text else values.dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": "" if is_text else values.dtype.type(0).item(),
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}}
            if is_text
            else {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "gzip", "configuration": {"level": 1}},
        ],
        "attributes": {**attributes, "_DTYPE": "str" if is_text else values.dtype.name},
    }
    return {"zarr.json": array}, "c" + "/0" * values.ndim


def _chunk(column: Column) -> bytes:
    values = column.values
    if values.dtype == object:
        numcodecs = import_extra("numcodecs", "zarr", "Writing NWB Zarr")
        data = numcodecs.VLenUTF8().encode(values.copy())
    else:
        data = values.astype(values.dtype.newbyteorder("<")).tobytes()
    return gzip.compress(data, compresslevel=1, mtime=0)


def _load(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError, RecursionError) as error:
        raise FileError(
            f"{path} is damaged ({error}). Restore it, or copy the store again."
        ) from error


def _dump(document: Any) -> bytes:
    return json.dumps(document, indent=2).encode()
