"""Trouble at a chosen step of a write."""

import errno
import itertools
import os
import signal
from contextlib import contextmanager, suppress

import pytest

STEPS = ("write", "fsync", "replace", "unlink", "ftruncate", "mkdir", "rmdir")


def full_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


@contextmanager
def at_step(n, trouble, steps=STEPS):
    """Call `trouble` before the nth call that changes the disk; a write gets halfway first."""
    counter, struck = itertools.count(), []

    def wrap(name, call):
        def wrapped(*args, **kwargs):
            if not (name == "mkdir" and os.path.isdir(args[0])) and next(counter) == n:
                struck.append(name)
                if name == "write":
                    done = call(args[0], args[1][: len(args[1]) // 2])
                    trouble()
                    return done
                trouble()
            return call(*args, **kwargs)

        return wrapped

    with pytest.MonkeyPatch.context() as patch:
        for name in steps:
            patch.setattr(os, name, wrap(name, getattr(os, name)))
        yield struck


def killed_at(n, action, steps=STEPS):
    """Run in a child that gets SIGKILL at step n. False if it finished first."""
    if not hasattr(os, "fork"):
        return _paralysed_at(n, action, steps)
    if (child := os.fork()) == 0:
        try:
            with at_step(n, lambda: os.kill(os.getpid(), signal.SIGKILL), steps):
                action()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return status != 0


class _Killed(BaseException):
    pass


def _paralysed_at(n, action, steps):
    """A kill as the disk sees it, where a new process for each step would take too long."""
    is_dead = False

    def die():
        nonlocal is_dead
        is_dead = True
        raise _Killed

    with pytest.MonkeyPatch.context() as patch:
        for name in STEPS:
            call = getattr(os, name)
            patch.setattr(os, name, lambda *a, call=call, **k: die() if is_dead else call(*a, **k))
        with at_step(n, die, steps), suppress(_Killed):
            action()
    return is_dead
