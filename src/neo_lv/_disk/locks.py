"""Sole access to a file or folder, against other programs and other machines."""

import contextlib
import errno
import os
import re
import secrets
import shutil
import socket
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from neo_lv._disk import guard
from neo_lv._errors import AccessError, FileError

if sys.platform == "win32":
    import ctypes
    import msvcrt
else:
    import fcntl

LOCK = ".neo_lv-lock"
LEASE = 600  # Seconds for which a claim is believed, if nothing tells whether its process lives.
_CLAIM = re.compile(r"(?P<host>[\w.-]*)@(?P<process>\d{1,10})-[0-9a-f]+", re.ASCII)


@contextlib.contextmanager
def exclusive(path: Path) -> Iterator[int]:
    """A descriptor of a file or folder that nobody else has open; -1 for a folder on Windows."""
    with contextlib.ExitStack() as stack:
        descriptor = -1
        holder = _holder(path)
        if sys.platform != "win32" or not path.is_dir():
            flags = os.O_RDONLY if path.is_dir() else os.O_RDWR
            descriptor, is_free = stack.enter_context(_locked(path, flags))
            if not holder and not is_free:
                holder = "another program"
        if holder:
            raise AccessError(
                f"{path}: in use, open in {holder}. Close it there, {guard.USE_OUTPUT}."
            )
        stack.enter_context(_claimed(path))
        yield descriptor


@contextlib.contextmanager
def changing(
    path: Path, is_as_read: Callable[[], bool]
) -> Iterator[tuple[int, Callable[[], None]]]:
    """For a write: `exclusive`'s descriptor, and `guard.interrupts_held`'s place to stop."""
    with guard.interrupts_held() as allow_stop, guard.writing(path), exclusive(path) as descriptor:
        if not is_as_read():
            raise FileError(f"{path}: changed since it was measured. Run this again.")
        yield descriptor, allow_stop


def drop_stale_lock(path: Path) -> None:
    """Tidy up after a process that was killed, if we may."""
    if os.path.lexists(_lock_folder(path)):
        with contextlib.suppress(OSError), _claimed(path):
            pass


def _lock_folder(path: Path) -> Path:
    return path / LOCK if path.is_dir() else path.with_name(path.name + LOCK)


@contextlib.contextmanager
def _claimed(path: Path) -> Iterator[None]:
    """Keep other neo_lv processes out, also where the system's lock is missing or only local.

    Each puts a lock file, named after itself, into one folder, and then looks for those of others.
    So of two that come at once, at least one sees the other.
    """
    folder = _lock_folder(path)
    ours = folder / f"{_host()}@{os.getpid()}-{secrets.token_hex(3)}"
    try:
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            if sys.platform != "win32":  # Whoever may write here may also clear a stale claim.
                with contextlib.suppress(OSError):
                    shutil.copymode(folder.parent, folder)
        with _locked(ours, os.O_RDWR | os.O_CREAT | os.O_EXCL):
            for other in set(folder.iterdir()) - {ours}:
                owner = _CLAIM.fullmatch(other.name)
                if owner and _is_live(other, owner, ours):
                    raise AccessError(
                        f"{path}: in use by neo_lv, in process {owner['process']} on "
                        f"{owner['host']}. Try again when that is done. If it was killed, delete "
                        f"{folder}."
                    )
                guard.unlink(other)
            ours.stat()  # Another may have found it before it was locked, and taken it for stale.
            yield
    finally:
        with contextlib.suppress(OSError):
            guard.unlink(ours)
            folder.rmdir()


def _host() -> str:
    return re.sub(r"[^\w.-]", "_", socket.gethostname(), flags=re.ASCII)[:64]


def _is_live(claim: Path, owner: re.Match[str], ours: Path) -> bool:
    try:
        if _is_locked(claim):
            return True
        if owner["host"] == _host():
            if _is_locked(ours):  # So locks work here, and that one ended with its process.
                return False
            if sys.platform != "win32":  # There, signal 0 is Ctrl-C.
                return _is_running(int(owner["process"]))
        return time.time() - claim.stat().st_mtime < LEASE
    except FileNotFoundError:
        return False


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except (OSError, OverflowError) as error:
        return isinstance(error, PermissionError)  # It is another user's.
    return True


def _is_locked(path: Path) -> bool:
    if sys.platform == "win32":  # Its owner keeps it open, and that shows on any drive.
        return _is_open(path)
    # NFS locks only what is open for writing, and another user's claim cannot be.
    with _locked(path, os.O_RDWR if os.access(path, os.W_OK) else os.O_RDONLY) as (_, is_free):
        return not is_free


@contextlib.contextmanager
def _locked(path: Path, flags: int) -> Iterator[tuple[int, bool]]:
    """A descriptor, and whether the lock on it was to be had."""
    descriptor = os.open(path, flags | guard.BINARY, 0o666)
    is_free = False
    try:
        is_free = _lock(descriptor)
        yield descriptor, is_free
    finally:
        if is_free:
            _unlock(descriptor)
        os.close(descriptor)


def _lock(descriptor: int) -> bool:
    """Take the lock that the HDF5 library honours. Some cluster file systems have none."""
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
    return True


def _unlock(descriptor: int) -> None:
    """Closing is not enough: Windows frees a lock when it sees fit, and a forked child keeps it."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            os.lseek(descriptor, 0, os.SEEK_SET)
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_UN)


def _holder(path: Path) -> str | None:
    """Who has the path open. Linux and Windows can tell, also of programs that take no lock."""
    if sys.platform == "win32":
        for pause in guard.PAUSES:
            if not _is_open(path):
                return None
            time.sleep(pause)  # It may be only a virus scanner.
        return "this or another program"
    name, me = str(path), str(os.getpid())
    for process in filter(str.isdecimal, _entries("/proc")):
        for descriptor in _entries(f"/proc/{process}/fd"):
            with contextlib.suppress(OSError):
                target = os.readlink(f"/proc/{process}/fd/{descriptor}")
                if target == name or target.startswith(name + "/"):
                    return "this Python process" if process == me else f"process {process}"
    return None


if sys.platform == "win32":

    def _is_open(path: Path) -> bool:
        """Whether anybody has a file open. Of a folder, Windows does not tell."""
        generic_read, open_existing, sharing_violation = 0x80000000, 3, 32
        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.CreateFileW.restype = ctypes.c_ssize_t
        handle = kernel.CreateFileW(str(path), generic_read, 0, None, open_existing, 0, None)
        if handle == -1:
            return ctypes.get_last_error() == sharing_violation
        kernel.CloseHandle(ctypes.c_ssize_t(handle))
        return False


def _entries(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []
