"""A thread pool that keeps order and holds only a few items at a time."""

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from itertools import chain, islice
from typing import TypeVar

from neo_lv._errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def n_cores() -> int:
    """The cores that this process may use, which on a cluster are fewer than the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def n_threads() -> int:
    limit = _thread_limit.get()
    if limit:
        return limit
    setting = os.environ.get("NEO_LV_THREADS", "")
    if setting and not (setting.isdecimal() and int(setting) > 0):
        raise InputError(f"NEO_LV_THREADS must be a whole number above 0; got {setting!r}.")
    return int(setting) if setting else n_cores()


@contextmanager
def one_thread() -> Iterator[None]:
    """For work that is already one task among many."""
    token = _thread_limit.set(1)
    try:
        yield
    finally:
        _thread_limit.reset(token)


def threaded_map(
    function: Callable[[T], R], items: Iterable[T], most_threads: float = math.inf, backlog: int = 2
) -> Generator[R, None, None]:
    """The caller's thread is one of the threads. It holds `backlog` items for each."""
    threads = int(min(n_threads(), most_threads))
    items = iter(items)
    head = list(islice(items, 2))
    if threads == 1 or len(head) < 2:
        yield from map(function, chain(head, items))
        return
    pending: deque[tuple[T, Future[R]]] = deque()
    pool = ThreadPoolExecutor(threads - 1, thread_name_prefix="neo_lv")
    try:
        for item in chain(head, items):
            pending.append((item, pool.submit(copy_context().run, function, item)))
            if len(pending) > backlog * threads:
                yield _oldest(pending, function)
        while pending:
            yield _oldest(pending, function)
    finally:
        pool.shutdown(cancel_futures=True)


def _oldest(pending: deque[tuple[T, Future[R]]], function: Callable[[T], R]) -> R:
    """Until that result is there, do items that no thread has begun.

    New threads are put on the other cores, and for a short job they stay there. A caller that
    merely waited would leave its own core idle.
    """
    for i in range(len(pending)):
        item, future = pending[i]
        if not pending[0][1].done() and future.cancel():
            future = Future()
            pending[i] = item, future
            try:
                future.set_result(function(item))
            except Exception as error:  # In its turn, so that the first fault is the one reported.
                future.set_exception(error)
    return pending.popleft()[1].result()
