"""A thread pool that keeps order and holds only a few items at a time."""

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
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
    if limit := _thread_limit.get():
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
    """It holds `backlog` items for each thread."""
    threads = int(min(n_threads(), most_threads))
    items = iter(items)
    head = list(islice(items, 2))
    if threads == 1 or len(head) < 2:
        yield from map(function, chain(head, items))
        return
    pending: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="neo_lv")
    try:
        for item in chain(head, items):
            pending.append(pool.submit(function, item))
            if len(pending) > backlog * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
