"""Changing a table in place, or in a copy, whatever the file's format."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from neo_lv._disk import guard, locks
from neo_lv._errors import AccessError, InputError
from neo_lv._nwb.hdf5 import writing as hdf5_write
from neo_lv._nwb.hdf5.reading import Hdf5Node
from neo_lv._nwb.node import Node
from neo_lv._nwb.opening import fingerprint, local_path, open_nwb
from neo_lv._nwb.zarr import writing as zarr_write
from neo_lv._nwb.zarr.reading import Hierarchy
from neo_lv._remote.names import is_remote
from neo_lv._stamps import Change


def check_is_own(root: Node, table: Node) -> None:
    """Refuse a table that really lies in another file."""
    if isinstance(root, Hdf5Node) and isinstance(table, Hdf5Node):
        owner: h5py.File = table.item.file
        if owner != root.item.file:
            name = owner.filename
            owner.close()  # Or the traceback keeps it open, and it cannot be annotated either.
            raise AccessError(
                f"{table.where} is an external link into {name}, and neo_lv does not "
                "write through links. Annotate that file itself."
            )


def check_free(path: Path) -> None:
    """Fail now, if a write would fail after all the work."""
    guard.check_writable(path)
    with guard.writing(path), locks.exclusive(path):
        pass


def write(path: Path, table: str, change: Change, as_read: list[Any]) -> None:
    """Apply the change, provided that the file still has the fingerprint that it was read with."""
    guard.check_writable(path)
    with locks.changing(path, lambda: fingerprint(path) == as_read) as (descriptor, allow_stop):
        if path.is_dir():
            guard.check_writable((path / table.strip("/")).resolve())
            zarr_write.write(path, table, change, allow_stop)
        else:
            hdf5_write.write(path, descriptor, table, change, allow_stop)


def check_output(output: Path, overwrite: bool) -> None:
    if not output.parent.is_dir():
        raise InputError(f"{output.parent}: no such folder for the output. Create it first.")
    if output.is_dir():
        raise InputError(f"{output}: a folder is there. Name a new file or store as the output.")
    if output.exists():
        if not overwrite:
            raise InputError(
                f"{output}: the output exists. Name another, or replace it with --overwrite "
                "(overwrite=True)."
            )
        check_free(output)


@contextmanager
def draft_copy(source: str | os.PathLike, output: Path) -> Iterator[Path]:
    """A complete copy to work on, which becomes `output` only if all goes well."""
    with guard.writing(output), guard.scratch_folder(output.parent) as folder:
        draft = folder / output.name
        if is_remote(source):
            _download(os.fspath(source), draft)
        else:
            _copy(os.fspath(source), draft)
        yield draft
        if output.is_file() and draft.is_file():
            shutil.copymode(output, draft)
        guard.replace(draft, output)
        guard.sync_folder(output.parent)


def _copy(source: str, draft: Path) -> None:
    path = local_path(source)
    if any(map(path.samefile, draft.parents)):  # On macOS a resolved path keeps its spelling.
        raise InputError(f"{source}: the output cannot lie inside the store. Name another place.")
    with open_nwb(source):  # Repairs it first, and keeps writers out meanwhile.
        if path.is_file():
            shutil.copyfile(path, draft)
            return
        # Not copytree, which would make the copy of a read-only store read-only.
        for folder, folders, files in os.walk(path, followlinks=True):
            folders[:] = [name for name in folders if name != locks.LOCK]
            inside = Path(folder).relative_to(path)
            _vacant(draft, inside, source).mkdir()
            for name in files:
                shutil.copyfile(Path(folder, name), _vacant(draft, inside / name, source))


def _vacant(draft: Path, key: Path, source: str) -> Path:
    """The place of a key in the copy, where no other key may have landed."""
    if (draft / key).exists():
        raise InputError(
            f"{source}: {key.as_posix()!r} differs only by case from another name in the store, "
            "and the output's disk takes them for one. Name an output on a disk that tells case "
            "apart."
        )
    return draft / key


def _download(source: str, draft: Path) -> None:
    from neo_lv._remote.files import RemoteFile, open_remote

    remote = open_remote(source)
    if isinstance(remote, RemoteFile):
        remote.download(draft)
        return
    for key in remote.listed_keys() or Hierarchy(remote).keys():
        data = remote.get(key)
        if data is not None:
            (draft / key).parent.mkdir(parents=True, exist_ok=True)
            _vacant(draft, Path(key), remote.name).write_bytes(data)
    remote.confirm()
