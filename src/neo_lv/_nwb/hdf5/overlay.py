"""A file object over a real file that keeps every change in memory."""

import io
import os
from typing import Any

PAGE = 4096


def read_at(descriptor: int, offset: int, size: int) -> bytes:
    os.lseek(descriptor, offset, os.SEEK_SET)
    data = b""
    while len(data) < size:
        more = os.read(descriptor, size - len(data))
        if not more:
            break
        data += more
    return data


class Overlay(io.RawIOBase):
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self.old_size = self.size = os.fstat(descriptor).st_size
        self._pages: dict[int, bytearray] = {}
        self._position = 0

    def readable(self) -> bool:
        return True

    writable = seekable = readable

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self.size}
        self._position = origins[whence] + offset
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = self.content(self._position, min(self._position + len(view), self.size))
        view[: len(data)] = data
        self._position += len(data)
        return len(data)

    def write(self, buffer: Any) -> int:
        rest = view = memoryview(buffer).cast("B")
        while rest:
            number, offset = divmod(self._position, PAGE)
            piece, rest = rest[: PAGE - offset], rest[PAGE - offset :]
            page = self._pages[number] = self._page(number)
            page[offset : offset + len(piece)] = piece
            self._position += len(piece)
        self.size = max(self.size, self._position)
        return len(view)

    def content(self, start: int, stop: int) -> bytes:
        first = start // PAGE
        pages = b"".join(self._page(n) for n in range(first, (stop + PAGE - 1) // PAGE))
        return pages[start - first * PAGE : max(stop - first * PAGE, 0)]

    def changed_pages(self) -> list[tuple[int, bytes, bytes]]:
        """Offset, old bytes and new bytes of each page of the real file that would differ."""
        changes = []
        for number in sorted(n for n in self._pages if n * PAGE < self.old_size):
            old = read_at(self._descriptor, number * PAGE, min(PAGE, self.old_size - number * PAGE))
            new = bytes(self._pages[number][: len(old)])
            if old != new:
                changes.append((number * PAGE, old, new))
        return changes

    def _page(self, number: int) -> bytearray:
        if number in self._pages:
            return self._pages[number]
        on_disk = number * PAGE < self.old_size
        data = read_at(self._descriptor, number * PAGE, PAGE) if on_disk else b""
        return bytearray(data.ljust(PAGE, b"\0"))
