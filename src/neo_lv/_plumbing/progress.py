"""Progress bars: off in the library, switched on by the command."""

from collections.abc import Iterable
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

show_progress: ContextVar[bool] = ContextVar("show_progress", default=False)


def tracked(items: Iterable[T], total: int, unit: str) -> Iterable[T]:
    if not show_progress.get():
        return items
    from tqdm import tqdm

    return tqdm(items, total=total, unit=f" {unit}", delay=1, leave=False)
