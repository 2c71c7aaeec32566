"""From a path or URL to the root of its NWB file."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from neo_lv._disk import journal, locks
from neo_lv._errors import AccessError, InputError, MissingFileError
from neo_lv._nwb import contents
from neo_lv._nwb.hdf5 import commit
from neo_lv._nwb.hdf5.reading import LINDI, Hdf5Node, open_hdf5
from neo_lv._nwb.node import Node
from neo_lv._nwb.zarr.reading import FolderStore, Hierarchy, ZarrNode, is_store
from neo_lv._remote.names import is_remote


@contextmanager
def open_nwb(source: str | os.PathLike, name: str | None = None) -> Iterator[Node]:
    """Open for reading, having first repaired a write of ours that was cut off."""
    with ExitStack() as stack:
        root: Node
        if is_remote(source):
            root = stack.enter_context(_open_remote(str(source), name))
        else:
            name = name or os.fspath(source)
            path = local_path(source)
            if path.is_dir():
                journal.repair(path)
                root = ZarrNode(Hierarchy(FolderStore(path, name)))
            else:
                commit.repair(path)
                root = Hdf5Node(stack.enter_context(open_hdf5(path, name)), name)
        contents.check_is_nwb(root)
        yield root


def local_path(source: str | os.PathLike) -> Path:
    """The file or store itself, behind any symbolic links."""
    name = os.fspath(source)
    path = Path(os.path.expanduser(name))
    if not os.path.exists(path) or not name:
        if os.path.islink(path) and "annex" in os.readlink(path):
            raise MissingFileError(
                f"{name}: a git-annex link whose content is not here. Fetch it with `datalad get`."
            )
        if "://" in name:
            raise InputError(f"{name.partition('://')[0]}:// cannot be read. Use an https:// URL.")
        raise MissingFileError(f"{name}: no such file. Check the path.")
    if not os.access(path, os.R_OK):
        raise AccessError(f"{name}: you may not read this file. Check its permissions.")
    if (path / "lindi.json").is_file():
        raise InputError(f"{name}: {LINDI}")
    if not path.is_file() and not is_store(path):
        raise InputError(
            f"{name}: neither a file, a Zarr store, nor a sorter's folder with spike_times.npy. "
            "For a folder of files, use `neo-lv survey`."
        )
    return path.resolve()


def fingerprint(path: Path) -> list[Any]:
    """Changes when the content of a file or store does, without reading it."""
    files = [path] if path.is_file() else list(_files_but_raw_data(path))
    stats = [os.stat(file) for file in files]
    return [len(stats), sum(s.st_size for s in stats), sum(s.st_mtime_ns for s in stats)]


def _files_but_raw_data(store: Path) -> Iterator[Path]:
    for folder, folders, files in os.walk(store):
        folders[:] = [name for name in folders if name not in ("data", "timestamps", locks.LOCK)]
        yield from filter(Path.exists, (Path(folder, name) for name in files))


@contextmanager
def _open_remote(source: str, name: str | None) -> Iterator[Node]:
    from neo_lv._remote.files import RemoteFile, open_remote

    remote = open_remote(source, name)
    try:
        if isinstance(remote, RemoteFile):
            with open_hdf5(remote, remote.name) as file:
                yield Hdf5Node(file, remote.name, remote=True)
        else:
            yield ZarrNode(Hierarchy(remote))
    except Exception:
        remote.confirm()  # The network's failure, if there was one, is the true cause.
        raise
    remote.confirm()
