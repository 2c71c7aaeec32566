"""Another library's reader can raise anything when it meets a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager

from neo_lv._errors import FileError, InputError, NeoLVError


@contextmanager
def failing_clearly(name: str, problem: str, way_out: str) -> Iterator[None]:
    try:
        yield
    except NeoLVError:
        raise
    except PermissionError as error:
        raise FileError(f"{name}: cannot be read ({error.strerror}).") from error
    except Exception as error:
        cause = f"{type(error).__name__}: {error!s:.200}"
        raise InputError(f"{name}: {problem} ({cause}). {way_out}") from error
