"""What any write needs first: permission, sole access, and Ctrl-C held back."""

import contextlib
import errno
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from neo_lv._errors import AccessError, FileError, NeoLVError

_USE_OUTPUT = "or write a copy with --output (output=)"


def check_writable(path: Path) -> None:
    """`path` is resolved. Its folder must be writable too, for the undo file."""
    if {".git", "annex", "objects"} <= set(path.parts):
        raise AccessError(
            f"{path}: held by git-annex, where a change would corrupt the dataset. "
            f"Run `datalad unlock` on it first, {_USE_OUTPUT}."
        )
    for place in (path,) if path.is_dir() else (path, path.parent):
        # The mode says what the owner meant, even to a superuser who could write regardless.
        if not os.access(place, os.W_OK) or not place.stat().st_mode & 0o222:
            kind = "folder" if place.is_dir() else "file"
            raise AccessError(f"{place}: the {kind} is read-only. Make it writable, {_USE_OUTPUT}.")


@contextlib.contextmanager
def exclusive(path: Path) -> Iterator[int]:
    """A descriptor of a file, or of a store's folder, that nobody else has open."""
    if path.is_dir() and sys.platform == "win32":  # Windows itself refuses to move open files.
        yield -1
        return
    flags = os.O_RDONLY if path.is_dir() else os.O_RDWR | getattr(os, "O_BINARY", 0)
    descriptor = os.open(path, flags)
    try:
        holder = _holder(path, descriptor)
        if holder or not _lock(descriptor):
            raise AccessError(
                f"{path}: in use, open in {holder or 'another program'}. "
                f"Close it there, {_USE_OUTPUT}."
            )
        yield descriptor
    finally:
        os.close(descriptor)


def _lock(descriptor: int) -> bool:
    """Take the lock that the HDF5 library honours. Some cluster file systems have none."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
    return True


def _holder(path: Path, ours: int) -> str | None:
    """Who has the path open. Linux can tell, also of programs that take no lock."""
    name, me = str(path), str(os.getpid())
    for process in filter(str.isdecimal, _entries("/proc")):
        for descriptor in _entries(f"/proc/{process}/fd"):
            with contextlib.suppress(OSError):
                target = os.readlink(f"/proc/{process}/fd/{descriptor}")
                is_ours = (process, descriptor) == (me, str(ours))
                if (target == name or target.startswith(name + "/")) and not is_ours:
                    return "this Python process" if process == me else f"process {process}"
    return None


def _entries(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []


@contextlib.contextmanager
def interrupts_held() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C until the yielded function is called, where stopping is safe.

    Otherwise it could strike inside h5py's calls back into Python, or halfway through an undo.
    One that comes after the last such call is too late to stop anything, and is dropped.
    """
    pressed: list[int] = []

    def allow() -> None:
        if pressed:
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or not callable(signal.getsignal(signal.SIGINT)):
        yield allow
        return
    previous = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield allow
    finally:
        signal.signal(signal.SIGINT, previous)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's errors into ours."""
    try:
        yield
    except NeoLVError:
        raise
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise FileError(
            f"{path}: could not be written ({error.strerror or error}); nothing is lost. "
            + ("Free some space and try again." if full else "Check the disk and permissions.")
        ) from error


def write_at(descriptor: int, offset: int, data: bytes) -> None:
    os.lseek(descriptor, offset, os.SEEK_SET)
    view = memoryview(data)
    while view:
        view = view[os.write(descriptor, view) :]


def write_durably(path: Path, data: bytes, mode: int = 0o666) -> None:
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    descriptor = os.open(path, flags, mode)
    try:
        write_at(descriptor, 0, data)
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a change of names survive a power cut, where the system allows that."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_file(path: Path, data: bytes) -> None:
    """Whoever reads it finds the old file or the new one, never half of one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with writing(path):
        try:
            draft.write_bytes(data)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
