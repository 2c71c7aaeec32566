"""How the hot loops are compiled."""

from collections.abc import Callable
from typing import TypeVar

import numba

F = TypeVar("F", bound=Callable)


def kernel(*, vectorize: bool = False) -> Callable[[F], F]:
    """Compile on first call, cache on disk, and run without the GIL.

    `vectorize` lets the compiler reorder sums, which SIMD needs. NaN and infinity keep their
    meaning either way. Numba's cache watches one file only, so a kernel may call just the
    kernels of its own module.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "nsz"} if vectorize else False,
        "no_cfunc_wrapper": True,
    }

    def compile_(function: F) -> F:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Neither the install nor the user's cache folder is writable.
            return numba.njit(**options)(function)

    return compile_
