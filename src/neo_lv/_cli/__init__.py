"""Arguments in, text out. Each command imports what it needs when it runs, so help is instant."""

import atexit
import gc
import os

from neo_lv._cli.commands import main

__all__ = ["main", "start"]


def start() -> None:
    """Run as a process of our own, where start-up is most of the time and may be tuned."""
    # Imports make many objects and little garbage; searching them, then and at exit, is waste.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # We multiply no large matrices, and BLAS's idle threads would spin on our cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    main()
