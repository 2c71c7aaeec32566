"""Changing the columns of a table in an HDF5 file, and nothing else in it.

pynwb would rewrite the file's version and types as it appends, so this uses h5py.
"""

import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from neo_lv._errors import FileError, NeoLVError
from neo_lv._nwb.hdf5 import commit
from neo_lv._nwb.hdf5.overlay import Overlay
from neo_lv._nwb.hdf5.reading import H5_ERRORS, Hdf5Node
from neo_lv._nwb.node import texts
from neo_lv._nwb.tables import Table
from neo_lv._stamps import Change, Column


def write(
    path: Path, descriptor: int, table: str, change: Change, allow_stop: Callable[[], None]
) -> None:
    commit.check_no_undo(path)
    overlay = Overlay(descriptor)
    try:
        # The earliest encoding of each new object keeps the file open to old libraries.
        with h5py.File(overlay, "r+", libver="earliest") as file:
            colnames = _apply(file[table], change)
        with h5py.File(overlay, "r") as file:
            _verify(Table(Hdf5Node(file[table], str(path), table)), change, colnames)
    except NeoLVError:
        raise
    except H5_ERRORS as error:
        raise FileError(
            f"{path}: HDF5 could not add to {table} ({error}). The file is unchanged; "
            "`neo-lv measure` still gives the numbers."
        ) from error
    allow_stop()
    commit.commit(path, descriptor, overlay, allow_stop)


def _apply(group: h5py.Group, change: Change) -> list[str]:
    colnames = change.colnames(texts(group.attrs["colnames"]))
    for name in change.remove:
        del group[name]
    for column in change.add:
        _add(group, column)
    _set_colnames(group, change)
    return colnames


def _add(group: h5py.Group, column: Column) -> None:
    values = column.values
    layout: dict[str, Any] = {}
    # pynwb adds a unit to every column, so ours must grow if the table can. Otherwise they stay
    # in one piece, as MatNWB cannot export chunked columns to a new file.
    most = group["id"].maxshape[0]
    if most is None or most > len(values):
        layout = {"maxshape": (None, *values.shape[1:]), "chunks": True}
        if values.ndim > 1:
            layout |= {"compression": "gzip", "shuffle": True}
    dataset = group.create_dataset(
        column.name,
        data=values,
        dtype=h5py.string_dtype() if values.dtype == object else values.dtype,
        **layout,
    )
    # NWB 2.0 and 2.1 define tables in "core" and demand `help`; the file's own columns tell.
    dataset.attrs["namespace"] = "".join(texts(group["id"].attrs.get("namespace"))) or "hdmf-common"
    if "help" in group["spike_times"].attrs:
        dataset.attrs["help"] = "".join(texts(group["spike_times"].attrs["help"]))
    dataset.attrs["neurodata_type"] = "VectorData"
    dataset.attrs["object_id"] = str(uuid.uuid4())
    dataset.attrs["description"] = column.description


def _set_colnames(group: h5py.Group, change: Change) -> None:
    """Keep the encoding, and the very bytes of the old names: NWB 2.0 and 2.1 allow only ASCII."""
    kind = h5py.check_string_dtype(group.attrs.get_id("colnames").dtype)
    if kind is None:
        raise ValueError("its colnames are not text")
    before = [
        name.decode(errors="surrogateescape") if isinstance(name, bytes) else name
        for name in np.ravel(np.array(group.attrs["colnames"], object))
    ]
    names = [name.encode(errors="surrogateescape") for name in change.colnames(before)]
    width = kind.length
    if width is not None:  # In steps of 64, so that removing our names restores the old width.
        longest = max(map(len, names), default=1)
        width = longest + (width - longest) % 64
    dtype = h5py.string_dtype(kind.encoding, width)
    group.attrs.create("colnames", np.array(names, dtype))


def _verify(table: Table, change: Change, colnames: list[str]) -> None:
    """Read back through the overlay, before the real file is touched."""
    if table.colnames != colnames:
        raise ValueError("the names of the columns did not read back")
    table.ends("spike_times")
    for name, values, _ in change.add:
        if not np.array_equal(table.column(name), values, equal_nan=values.dtype.kind == "f"):
            raise ValueError(f"column {name} did not read back")
