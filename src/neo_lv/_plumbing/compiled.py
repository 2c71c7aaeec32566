"""How the hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable)

# The releases whose cache `_load_lightly` has been checked against. Others load in Numba's way.
_KNOWN_NUMBA = (0, 60) <= numba.version_info.short <= (0, 68)


def kernel(*, vectorize: bool = False, inline: bool = False) -> Callable[[F], F]:
    """Compile on first call, cache on disk, and run without the GIL.

    `vectorize` lets the compiler reorder sums, which SIMD needs. NaN and infinity keep their
    meaning either way. A kernel that others call must not be vectorized itself: each caller would
    hold its own order of its sums, and the one that was loaded first would decide the last digit.
    With `inline` it becomes part of each caller, and is vectorized with that.

    Numba's cache watches one file only, so a kernel may call just the kernels of its own module.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "nsz"} if vectorize else False,
        "inline": "always" if inline else "never",
        "no_cfunc_wrapper": True,
    }

    def compile_(function: F) -> F:
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Neither the install nor the user's cache folder is writable.
            return numba.njit(**options)(function)
        cache = getattr(dispatcher, "_cache", None)  # There is none with NUMBA_DISABLE_JIT.
        if _KNOWN_NUMBA and hasattr(cache, "load_overload"):
            _load_lightly(cache)
        return dispatcher

    return compile_


def _load_lightly(cache: Any) -> None:
    """Before it loads a cached kernel, Numba imports all that it could compile, SciPy included.

    That takes a third of the time for a small file, and finished code needs only the runtime.
    """
    load_in_numbas_way = cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            with cache._guard_against_spurious_io_errors():
                return cache._load_overload(signature, context)
        except (ImportError, AttributeError, TypeError):  # These names are private.
            return load_in_numbas_way(signature, context)

    cache.load_overload = load
