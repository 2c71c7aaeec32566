"""Reading HDF5."""

import contextlib
import errno
import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from neo_lv._errors import AccessError, FileError, InputError, NeoLVError
from neo_lv._nwb.hdf5.inflating import Inflater
from neo_lv._nwb.node import ELECTRODE_GROUPS, Node

# What h5py raises on a damaged file.
H5_ERRORS = (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError, SystemError)

LINDI = (
    "a LINDI file, which refers to the data of another. Open it with lindi and pynwb and pass the "
    "NWBFile, or pass the URL of the NWB file itself."
)


def open_hdf5(source: Path | Any, name: str) -> h5py.File:
    try:
        options = {"locking": "best-effort"} if isinstance(source, Path) else {}
        try:
            return h5py.File(source, "r", **options)
        except OSError as error:
            if "locking flag" not in str(error):
                raise
            return h5py.File(source, "r")  # This process has it open, with its own setting.
    except NeoLVError:
        raise
    except H5_ERRORS as error:
        raise _why_not(source, name, error) from error


def _why_not(source: Any, name: str, error: Exception) -> NeoLVError:
    said = str(error)
    if "unable to lock" in said.lower() or "already open for write" in said:
        return AccessError(
            f"{name}: locked by a program that is writing it. Close that program and try again. "
            "If it crashed, run `h5clear -s` on a copy."
        )
    if getattr(error, "errno", None) == errno.EACCES:
        return AccessError(f"{name}: you may not read this file. Check its permissions.")
    if "truncated file" in said:
        return InputError(
            f"{name}: the file is cut off, as by an unfinished download. Fetch or copy it again."
        )
    if "signature not found" in said:
        return InputError(f"{name}: {_what_it_is(source, name)}")
    return FileError(f"{name}: cannot be opened as HDF5 ({said}). Restore it from a backup.")


def _what_it_is(source: Any, name: str) -> str:
    with source.open("rb") if isinstance(source, Path) else contextlib.nullcontext(source) as file:
        file.seek(0)
        head = file.read(4096)
    if head.startswith(b"version https://git-lfs"):
        return "a Git LFS pointer, not the file itself. Fetch that with `git lfs pull`."
    if head.startswith(b"/annex/objects/"):
        return "a git-annex pointer, not the file itself. Fetch that with `datalad get`."
    if head.startswith(b"PK\x03\x04"):
        return "a zip archive. If it holds a Zarr store or an NWB file, unzip it and pass that."
    if head.startswith(b"lindi.json") or (head.lstrip().startswith(b"{") and b'"refs"' in head):
        return LINDI
    if ".nwb" in name.lower() or not os.path.splitext(name)[1]:
        return "not an HDF5 file, so not NWB. Check that it is the right file."
    if not isinstance(source, Path):
        return "not an HDF5 file, and only NWB is read from a server. Download it, and pass that."
    return (
        f"neo_lv does not read {os.path.splitext(name)[1]:.20} files. Save the spike times as CSV, "
        "with the columns unit and time, or convert them to NWB with NeuroConv."
    )


class Hdf5Node(Node):
    def __init__(self, item: h5py.HLObject, file: str, path: str = "/", remote: bool = False):
        self.item, self.file, self.path, self._remote = item, file, path, remote

    @property
    def shape(self) -> tuple[int, ...] | None:
        with self._reading():
            return self.item.shape if isinstance(self.item, h5py.Dataset) else None

    @property
    def chunk_rows(self) -> int:
        with self._reading():
            return self.item.chunks[0] if self.item.chunks else 1

    @property
    def reads_ahead(self) -> bool:
        with self._reading():
            return self.item.file.driver in ("sec2", "windows") and self._inflater is not None

    def children(self) -> list[str]:
        with self._reading():
            names = list(self.item) if isinstance(self.item, h5py.Group) else []
            return [name for name in names if isinstance(name, str)]

    def child(self, name: str) -> Node | None:
        with self._reading():
            if not isinstance(self.item, h5py.Group) or not name:
                return None
            link = self.item.get(name, getlink=True)
            if link is None:
                return None
            if isinstance(link, h5py.ExternalLink) and (self._remote or not self.item.get(name)):
                raise FileError(
                    f"{self.file}: {self._below(name)} is a link to the file {link.filename!r}, "
                    "which cannot be opened from here. Use that file itself."
                )
            return Hdf5Node(self.item[name], self.file, self._below(name), self._remote)

    def attr(self, name: str) -> Any:
        with self._reading():
            # Not attrs.get, which takes a damaged attribute for an absent one.
            value = self.item.attrs[name] if name in self.item.attrs else None  # noqa: SIM401
            return None if isinstance(value, h5py.Empty) else value

    def linked(self, attr: str) -> Node | None:
        reference = self.attr(attr)
        if not isinstance(reference, h5py.Reference) or not reference:
            return None
        with self._reading():
            # Asking the target for its name would search the whole file.
            return Hdf5Node(self.item.file[reference], self.file, self._below(attr), self._remote)

    def targets(self) -> list[Node | None] | None:
        with self._reading():
            if h5py.check_ref_dtype(self.item.dtype) is not h5py.Reference:
                return None
            # Most are electrode groups, and asking for a name would search the whole file.
            file = self.item.file
            paths = {item: item.name for item in file.get(ELECTRODE_GROUPS, {}).values() if item}
            items = [file[reference] if reference else None for reference in self.read().ravel()]
            paths |= {item: item.name or "" for item in set(items) - paths.keys() if item}
            return [item and Hdf5Node(item, self.file, paths[item], self._remote) for item in items]

    def read(self, rows: slice | None = None) -> np.ndarray:
        with self._reading():
            dataset = self.item
            if self._remote and (dataset.external or dataset.is_virtual):
                raise FileError(f"{self.where} is stored in other files. Download them all.")
            if dataset.chunks:
                self._check_chunk(dataset.chunks, dataset.dtype)
                self._load_filters()
            values = self._inflater.read(rows or slice(None)) if self._inflater else None
            if values is not None:
                return values
            return np.asarray(dataset[() if rows is None else rows])

    @cached_property
    def _inflater(self) -> Inflater | None:
        return Inflater.of(self.item)

    def _load_filters(self) -> None:
        properties = self.item.id.get_create_plist()
        for i in range(properties.get_nfilters()):
            code, _, _, label = properties.get_filter(i)
            if not h5py.h5z.filter_avail(code):
                with contextlib.suppress(ImportError):
                    import hdf5plugin  # noqa: F401  (importing it registers its filters)
            if not h5py.h5z.filter_avail(code):
                raise FileError(
                    f"{self.where} is compressed with HDF5 filter {code} "
                    f"({label.decode(errors='replace') or 'unnamed'}), which is not installed. "
                    "Most filters come with: pip install hdf5plugin"
                )

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except NeoLVError:
            raise
        except H5_ERRORS as error:
            raise FileError(
                f"{self.where} is damaged ({error}). Restore the file from a backup."
            ) from error
