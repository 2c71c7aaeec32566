"""MATLAB's .mat files: up to version 7 through SciPy, and version 7.3, which is HDF5.

A struct's fields become variables of their own, as "data/times". In an array of structs, each
field becomes a cell array. Whatever else is not numbers, text or cells becomes None.
"""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from neo_lv._errors import InputError
from neo_lv._nwb.hdf5.reading import open_hdf5
from neo_lv._plumbing import limits
from neo_lv._sources.files import hdf5
from neo_lv._sources.files.contents import Variables
from neo_lv._sources.files.failures import failing_clearly
from neo_lv._sources.files.matlab_check import check_elements

_DEEPEST = 32
_BYTES_PER_OBJECT = 4096  # So that the limit on size also bounds their number.
_NUMBERS = "double single int8 int16 int32 int64 uint8 uint16 uint32 uint64"


def read_matlab(path: Path, name: str, chosen: str | None) -> Variables:
    """All variables; or at least the one that `chosen` lies in, if there is such a one."""
    top = (chosen or "").partition("/")[0]
    with failing_clearly(
        name, "no sound MATLAB file", "Save it again with save(..., '-v7'), or as CSV."
    ):
        read = _hdf5 if h5py.is_hdf5(path) else _classic
        return _flattened(read(path, name, top), "")


def _flattened(struct: dict[str, Any], prefix: str) -> Variables:
    found: Variables = {}
    for field, value in struct.items():
        value = _by_field(value)
        if isinstance(value, dict):
            found |= _flattened(value, f"{prefix}{field}/")
        elif value is not None:
            found[prefix + field] = np.asarray(value)
    return found


def _by_field(value: Any) -> Any:
    """A cell array of structs as a struct of cell arrays. Anything else stays as it is."""
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    items = [_by_field(item) for item in value.flat]
    structs = [item for item in items if isinstance(item, dict)]
    others = [item for item in items if not isinstance(item, dict)]
    if not structs or any(np.size(item) for item in others):
        return value
    fields = dict.fromkeys(field for struct in structs for field in struct)
    nothing = np.empty((0, 0))
    return {
        field: _cells(
            [item.get(field, nothing) if isinstance(item, dict) else nothing for item in items],
            value.shape,
        )
        for field in fields
    }


def _cells(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _classic(path: Path, name: str, top: str) -> dict[str, Any]:
    import scipy.io

    check_elements(path, name)
    with path.open("rb") as file:
        loaded = scipy.io.loadmat(file, variable_names=[top]) if top else {}
        if top not in loaded:
            file.seek(0)
            loaded = scipy.io.loadmat(file)
    return {key: _from_scipy(value) for key, value in loaded.items() if key[:2] != "__"}


def _from_scipy(value: Any) -> Any:
    if type(value) is not np.ndarray:  # Sparse matrices, functions, tables and other objects.
        return None
    if value.dtype.names:
        structs = [
            {field: _from_scipy(record[field]) for field in value.dtype.names}
            for record in value.flat
        ]
        return structs[0] if len(structs) == 1 else _cells(structs, value.shape)
    if value.dtype == object:
        return _cells([_from_scipy(item) for item in value.flat], value.shape)
    if value.dtype.kind == "U":
        return " ".join(value.ravel())
    return value if value.dtype.kind in "fiu" else None


def _hdf5(path: Path, name: str, top: str) -> dict[str, Any]:
    with open_hdf5(path, name) as file:
        items = {key: item for key, item in hdf5.members(file).items() if key[0] != "#"}
        if top in items:
            items = {top: items[top]}
        walk = _Hdf5Walk(name)
        found = {key: walk.value_of(item, 0) for key, item in items.items()}
        walk.fill_arrays()
    return found


class _Hdf5Walk:
    """Finds all arrays and adds up their sizes before any is read."""

    def __init__(self, name: str) -> None:
        self._name, self._n_bytes = name, 0
        self._unread: list[tuple[h5py.Dataset, np.ndarray]] = []

    def value_of(self, item: Any, depth: int) -> Any:
        if depth > _DEEPEST:
            raise InputError(f"{self._name} has cells or structs over {_DEEPEST} deep. Flatten it.")
        self._count(_BYTES_PER_OBJECT)
        kind = hdf5.text_attribute(item, "MATLAB_class")
        if isinstance(item, h5py.Group):
            if kind not in ("struct", ""):
                return None
            return {key: self.value_of(v, depth + 1) for key, v in hdf5.members(item).items()}
        self._count(hdf5.size(item, self._name))
        if item.attrs.get("MATLAB_empty"):  # It then holds its shape.
            return "" if kind == "char" else np.empty((0, 0))
        if h5py.check_ref_dtype(item.dtype):
            self._count(item.size * _BYTES_PER_OBJECT // 2)
            references = item[()].T  # MATLAB stores column by column.
            items = [self.value_of(item.file[each], depth + 1) for each in references.flat]
            return _cells(items, references.shape)
        if kind == "char":
            return item[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
        if item.dtype.kind not in "fiu" or (kind and kind not in _NUMBERS.split()):
            return None
        array = np.empty(item.shape, item.dtype.newbyteorder("="))  # No memory until it is filled.
        self._unread.append((item, array))
        return array.T

    def fill_arrays(self) -> None:
        for dataset, array in self._unread:
            if array.size:
                dataset.read_direct(array)

    def _count(self, n_bytes: int) -> None:
        self._n_bytes += n_bytes
        limits.check_size(
            f"{self._name}, bytes unpacked",
            self._n_bytes,
            limits.MAX_UNPACKED_BYTES,
            "Choose a variable with table=, or save the spikes alone.",
        )
