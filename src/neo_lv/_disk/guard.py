"""What any write needs: permission, Ctrl-C held back, and each system's quirks."""

import contextlib
import errno
import os
import secrets
import shutil
import signal
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from neo_lv._errors import AccessError, FileError, NeoLVError

if sys.platform != "win32":
    import fcntl

PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)  # Between tries, while a virus scanner holds a file.

BINARY = getattr(os, "O_BINARY", 0)
USE_OUTPUT = "or, of an NWB file, write a copy with --output (output=)"


def check_writable(path: Path) -> None:
    """`path` is resolved. Its folder must be writable too, for the undo file."""
    if {".git", "annex", "objects"} <= set(path.parts):
        raise AccessError(
            f"{path}: held by git-annex, where a change would corrupt the dataset. "
            f"Run `datalad unlock` on it first, {USE_OUTPUT}."
        )
    for place in (path,) if path.is_dir() else (path, path.parent):
        if sys.platform == "win32" and place.is_dir():
            continue  # Explorer marks Documents and Desktop read-only, which forbids nothing.
        # The mode says what the owner meant, even to a superuser who could write regardless.
        if not os.access(place, os.W_OK) or not place.stat().st_mode & 0o222:
            kind = "folder" if place.is_dir() else "file"
            raise AccessError(f"{place}: the {kind} is read-only. Make it writable, {USE_OUTPUT}.")


def other_cases(name: str, names: Iterable[str]) -> list[str]:
    """The names that Windows and macOS take for this one, though they are spelled otherwise."""
    return [other for other in names if other != name and other.casefold() == name.casefold()]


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
        advice = "Free some space and try again." if full else "Check the disk and permissions."
        raise FileError(
            f"{path}: could not be written ({error.strerror or error}); nothing is lost. {advice}"
        ) from error


def write_at(descriptor: int, offset: int, data: bytes) -> None:
    os.lseek(descriptor, offset, os.SEEK_SET)
    view = memoryview(data)
    while view:
        view = view[os.write(descriptor, view) :]


def write_durably(path: Path, data: bytes, mode: int = 0o666) -> None:
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | BINARY
    descriptor = os.open(path, flags, mode)
    try:
        write_at(descriptor, 0, data)
        sync(descriptor)
    finally:
        os.close(descriptor)


def sync(descriptor: int) -> None:
    """Get what was written onto the disk. On macOS, fsync leaves it in the drive's cache."""
    if sys.platform != "win32" and hasattr(fcntl, "F_FULLFSYNC"):
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:  # Network drives do not know it.
            if error.errno not in (errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOTTY):
                raise
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a change of names survive a power cut, where the system allows that."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def replace_file(path: Path, data: bytes | Iterable[bytes]) -> None:
    """Whoever reads it finds the old file or the new one, never half of one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with writing(path):
        try:
            with draft.open("wb") as file:
                file.writelines([data] if isinstance(data, bytes) else data)
            replace(draft, path)
        finally:
            unlink(draft)


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A folder in which to build what is then moved to `parent`."""
    folder = parent / f".neo_lv-{secrets.token_hex(4)}"
    # On Windows 0o700, as mkdtemp has it, means an owner-only ACL, which a file takes along.
    folder.mkdir(0o777 if sys.platform == "win32" else 0o700)
    try:
        yield folder
    finally:
        discard(folder)


def replace(source: Path, target: Path) -> None:
    _patiently(lambda: os.replace(source, target))


def unlink(path: Path, missing_ok: bool = True) -> None:
    _patiently(lambda: path.unlink(missing_ok=missing_ok))


def discard(folder: Path) -> None:
    """Remove a folder of our own, if that can be done."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":  # Which deletes nothing that is marked read-only.
            for item in folder.rglob("*"):
                if not item.is_symlink():
                    item.chmod(stat.S_IWRITE)
        _patiently(lambda: shutil.rmtree(folder))


def _patiently(action: Callable[[], object]) -> None:
    """A virus scanner or an indexer opens each new file, and Windows then denies changes to it."""
    for pause in PAUSES:
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause)
    action()
