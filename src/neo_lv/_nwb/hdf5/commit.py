"""Putting an overlay's changes into the real file, all or nothing.

The order is what makes it safe: undo file, new tail, changed pages, each synced before the next;
then the undo file goes. Whenever the process dies, the undo file, if there is one, is complete.
"""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path

from neo_lv._disk import guard, locks
from neo_lv._errors import AccessError, FileError, warn
from neo_lv._nwb.hdf5.overlay import Overlay, read_at
from neo_lv._nwb.hdf5.undo import Undo, digest, witnesses

UNDO_SUFFIX = ".neo_lv-undo"
_MAX_UNDO_BYTES = 2**34


def undo_path(path: Path) -> Path:
    return path.with_name(path.name + UNDO_SUFFIX)


def _draft_path(path: Path) -> Path:
    return path.with_name(path.name + ".neo_lv-new")


def commit(path: Path, descriptor: int, overlay: Overlay, allow_stop: Callable[[], None]) -> None:
    pages = overlay.changed_pages()
    tail = overlay.content(overlay.old_size, overlay.size)
    if not pages:
        return
    proof = witnesses(descriptor, overlay.old_size, pages)
    undo = Undo(overlay.old_size, overlay.size, digest(tail), proof, pages)
    try:
        guard.unlink(_draft_path(path))
        # It holds pieces of the file, so it is no more readable than the file is.
        guard.write_durably(_draft_path(path), undo.to_bytes(), path.stat().st_mode & 0o666)
        guard.replace(_draft_path(path), undo_path(path))
        guard.sync_folder(path.parent)
        guard.write_at(descriptor, overlay.old_size, tail)
        guard.sync(descriptor)
        for offset, _, new in pages:
            guard.write_at(descriptor, offset, new)
        guard.sync(descriptor)
        if undo.state_of(descriptor) != "finished":
            raise FileError(
                f"{path} did not read back as it was written, so the write was given up. Make "
                "sure that no other program is changing the file, and run this again."
            )
        allow_stop()
        guard.unlink(undo_path(path), missing_ok=False)
    except BaseException:
        _roll_back(path, descriptor, undo)
        raise
    guard.sync_folder(path.parent)
    if overlay.size < overlay.old_size:  # HDF5 ignores what lies past its end, so this can wait.
        os.ftruncate(descriptor, overlay.size)


def repair(path: Path) -> None:
    """Undo a commit that was cut off. An undo file that does not fit is never applied."""
    locks.drop_stale_lock(path)
    if os.path.lexists(_draft_path(path)):  # Left by a commit that had not touched the file yet.
        with contextlib.suppress(OSError), locks.exclusive(path):
            guard.unlink(_draft_path(path))
    if not os.path.lexists(undo_path(path)):
        return
    try:
        with locks.exclusive(path) as descriptor:
            undo = _load(undo_path(path))
            state = undo.state_of(descriptor) if undo else "foreign"
            if undo and state == "unfinished":
                _roll_back(path, descriptor, undo)
                warn(f"{path}: an interrupted write was undone; the file is as it was before.")
            elif state == "finished":
                guard.unlink(undo_path(path))
            elif os.path.lexists(undo_path(path)):
                warn(_foreign(path))
    except AccessError:
        raise
    except OSError as error:
        raise FileError(
            f"{path}: a write was interrupted, and undoing it failed ({error.strerror}). Run "
            f"neo_lv on it as a user who may write it, and keep {undo_path(path).name} beside it."
        ) from error


def check_no_undo(path: Path) -> None:
    if os.path.lexists(undo_path(path)):
        raise FileError(_foreign(path))


def _foreign(path: Path) -> str:
    return (
        f"{undo_path(path)} is damaged, or does not belong to the file as it is now, so it was "
        "not applied. If the file opens, delete the undo file; else restore a backup."
    )


def _load(path: Path) -> Undo | None:
    if not path.is_file() or path.stat().st_size > _MAX_UNDO_BYTES:
        return None
    return Undo.from_bytes(path.read_bytes())


def _roll_back(path: Path, descriptor: int, undo: Undo) -> None:
    for offset, old, _ in undo.pages:
        if read_at(descriptor, offset, len(old)) != old:  # A full disk may refuse even this write.
            guard.write_at(descriptor, offset, old)
    guard.sync(descriptor)
    os.ftruncate(descriptor, undo.old_size)
    guard.sync(descriptor)
    guard.unlink(_draft_path(path))
    guard.unlink(undo_path(path))
    guard.sync_folder(path.parent)
