"""Errors and warnings. Each error is a `NeoLVError` and the fitting built-in."""

import importlib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType, ModuleType
from typing import Any


class NeoLVError(Exception):
    """Base of every error that bad input causes.

    Its message names the cause and the way out. Each is also the fitting built-in error: a
    `ValueError`, `TypeError`, `OSError` or `ImportError`.

    Examples
    --------
    >>> import neo_lv
    >>> try:
    ...     neo_lv.lv([0.0, 0.1, 0.4], unsorted="ignore")
    ... except neo_lv.NeoLVError as error:
    ...     print(error)
    unsorted must be one of 'split', 'sort', 'raise'; got 'ignore'.
    """


class NeoLVWarning(UserWarning):
    """Something in the input was left out, repaired or looks wrong.

    The analysis goes on. What concerns a unit's spike times is also in its ``isi_flags``.

    Examples
    --------
    >>> import neo_lv
    >>> import warnings
    >>> warnings.simplefilter("ignore", neo_lv.NeoLVWarning)
    >>> neo_lv.measure([0.0, 0.1, 0.1, 0.4, 0.5])["isi_flags"].tolist()
    ['duplicates']
    """


class InputError(NeoLVError, ValueError):
    """A value, or the content of a file, cannot be used."""


class InputTypeError(NeoLVError, TypeError):
    """An argument is of a kind that neo_lv does not take."""


class NoUnitsError(InputError):
    """A sound source holds no spike times, or no chosen unit. A survey skips such files."""


class NoColumnError(InputError):
    """A source has no column of that name, as opposed to one that cannot be read."""


class FileError(NeoLVError, OSError):
    """A file or server cannot be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or remote object does not exist."""


class AccessError(FileError, PermissionError):
    """A file is read-only or in use, or a server denies access."""


class MissingExtraError(NeoLVError, ImportError):
    """An optional dependency is not installed."""


_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def warnings_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Hand our warnings to `listener`. Unlike `catch_warnings`, this is per thread."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather our warnings instead of giving them."""
    messages: list[str] = []
    with warnings_to(messages.append):
        yield messages


def warn(message: str) -> None:
    """Warn, pointing at the caller's line rather than at ours."""
    if (listener := _listener.get()) is not None:
        listener(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, NeoLVWarning, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    """Context managers and cached properties put frames of Python's own between ours."""
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package in ("neo_lv", "contextlib", "functools")


def listing(items: Iterable[Any], most: int = 30) -> str:
    """Quote items for a message, cutting a long list short."""
    shown = [repr(item.item() if hasattr(item, "item") else item) for item in items]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more if shown else "none"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def check_choice(argument: str, value: Any, allowed: Iterable[str]) -> None:
    allowed = list(allowed)
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{argument} must be one of {listing(allowed)}; got {value!r}.")


def check_count(argument: str, value: Any, least: int, most: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value <= most:
        raise InputError(
            f"{argument} must be a whole number from {least} to {most:,}; got {value!r}."
        )


def check_confidence(level: Any) -> None:
    if not isinstance(level, float) or not 0 < level < 1:
        raise InputError(f"confidence_level must lie between 0 and 1, as 0.95 does; got {level!r}.")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f"Install it with: pip install 'neo-lv[{extra}]'"
        ) from error
