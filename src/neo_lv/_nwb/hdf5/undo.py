"""The undo file: the pages that a commit overwrites, and proof of which file they belong to."""

import hashlib
import os
import struct
from typing import Literal, NamedTuple

import numpy as np

from neo_lv._nwb.hdf5.overlay import PAGE, read_at

_MAGIC = b"neo_lv undo 1\n"
_HEADER = struct.Struct("<QQ32s32s")  # Old size, new size, digests of the tail and the witnesses.
_ENTRY = struct.Struct("<QI")  # Offset and length; then that many old and that many new bytes.
_N_WITNESSES = 64


def digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


class Undo(NamedTuple):
    old_size: int
    new_size: int
    tail_digest: bytes
    witness_digest: bytes
    pages: list[tuple[int, bytes, bytes]]

    def to_bytes(self) -> bytes:
        entries = (_ENTRY.pack(offset, len(old)) + old + new for offset, old, new in self.pages)
        body = _MAGIC + _HEADER.pack(*self[:4]) + b"".join(entries)
        return body + digest(body)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Undo | None":
        """None if the data is damaged in any way."""
        body = data[:-32]
        position = len(_MAGIC) + _HEADER.size
        if not body.startswith(_MAGIC) or len(body) < position or digest(body) != data[-32:]:
            return None
        undo = cls(*_HEADER.unpack_from(body, len(_MAGIC)), [])  # type: ignore[call-arg]
        while position + _ENTRY.size <= len(body):
            offset, length = _ENTRY.unpack_from(body, position)
            if not 0 < length <= PAGE or offset + length > undo.old_size:
                return None
            old = position + _ENTRY.size
            new = old + length
            position = old + 2 * length
            undo.pages.append((offset, body[old:new], body[new:position]))
        return undo if position == len(body) and undo.pages else None

    def state_of(self, descriptor: int) -> Literal["finished", "unfinished", "foreign"]:
        """Whether the file is one that this very commit can have left, and how far it came."""
        size = os.fstat(descriptor).st_size
        if not self.old_size <= size <= max(self.old_size, self.new_size):
            return "foreign"
        if witnesses(descriptor, self.old_size, self.pages) != self.witness_digest:
            return "foreign"
        all_old = all_new = True
        for offset, old, new in self.pages:
            now = read_at(descriptor, offset, len(old))
            found, before, after = (np.frombuffer(page, np.uint8) for page in (now, old, new))
            # A power cut can tear a page, but adds nothing.
            if ((found != before) & (found != after)).any():
                return "foreign"
            all_old = all_old and now == old
            all_new = all_new and now == new
        if all_old:
            return "unfinished"
        # No page is overwritten before the whole tail is on disk.
        if digest(read_at(descriptor, self.old_size, size - self.old_size)) != self.tail_digest:
            return "foreign"
        return "finished" if all_new else "unfinished"


def witnesses(descriptor: int, old_size: int, pages: list[tuple[int, bytes, bytes]]) -> bytes:
    """A digest of pages that the commit leaves alone: the first ones, and some from all over."""
    n_pages = (old_size + PAGE - 1) // PAGE
    spread = range(0, n_pages, n_pages // _N_WITNESSES + 1)
    offsets = {n * PAGE for n in (*range(min(n_pages, _N_WITNESSES)), *spread)}
    untouched = sorted(offsets - {offset for offset, _, _ in pages})
    return digest(b"".join(read_at(descriptor, at, min(PAGE, old_size - at)) for at in untouched))
