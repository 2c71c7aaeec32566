"""A look at a .mat file of version 5 to 7, before SciPy reads it.

SciPy believes the sizes and types that a file states: a damaged one can take all memory, or crash
the process. The file is a list of elements, each a type, a length and that many bytes.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from neo_lv._plumbing import limits

_HEADER_BYTES = 128
_BLOCK_BYTES = 2**12  # It may unpack to a thousand times that.
_MATRIX, _PACKED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800


def check_elements(path: Path, name: str) -> None:
    """Raises ValueError, or one of zlib or struct, for what is damaged."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if 0 in header[:4]:  # Version 4 has plain matrices, and nothing packed.
            _check_size(name, path.stat().st_size)
            return
        order = {b"IM": "<", b"MI": ">"}.get(header[-2:])
        if order is None:
            raise ValueError("no header")
        n_bytes = 0
        for block in (block for variable in _variables(file, order) for block in variable):
            n_bytes += len(block)
            _check_size(name, n_bytes)
        file.seek(_HEADER_BYTES)
        for variable in _variables(file, order):
            for kind, content in _elements(memoryview(b"".join(variable)), order):
                if kind != _MATRIX:
                    raise ValueError("a variable is no matrix")
                _check_matrix(content, order)


def _check_size(name: str, n_bytes: int) -> None:
    limits.check_size(
        f"{name}, bytes unpacked", n_bytes, limits.MAX_UNPACKED_BYTES, "Save the spikes alone."
    )


def _variables(file: IO[bytes], order: str) -> Iterator[Iterator[bytes]]:
    """Each as one unpacked element, in blocks."""
    for tag in iter(lambda: file.read(8), b""):
        kind, length = struct.unpack(order + "II", tag)
        yield _blocks(file, length, None if kind == _PACKED else tag)


def _blocks(file: IO[bytes], length: int, tag: bytes | None) -> Iterator[bytes]:
    """Without a tag it is packed, and has its tag inside."""
    unpacker = zlib.decompressobj()
    yield tag or b""
    while length:
        block = file.read(min(length, _BLOCK_BYTES))
        if not block:
            raise ValueError("cut off")
        length -= len(block)
        yield block if tag else unpacker.decompress(block)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place < len(content):
        kind, length = struct.unpack_from(order + "II", content, place)
        if kind >> 16:  # Up to four bytes share the eight of their tag.
            yield kind & 0xFFFF, content[place + 4 : place + 4 + min(kind >> 16, 4)]
            place += 8
            continue
        if place + 8 + length > len(content):
            raise ValueError("cut off")
        yield kind, content[place + 8 : place + 8 + length]
        place += 8 + length + -length % 8


def _check_matrix(content: memoryview, order: str) -> None:
    elements = list(_elements(content, order))
    if not elements:
        return
    plain = [part for kind, part in elements if kind in _PLAIN_TYPES]
    inner = [part for kind, part in elements[len(plain) :] if kind == _MATRIX]
    if len(plain) + len(inner) < len(elements) or len(plain[0]) != 8:
        raise ValueError("an element of an unknown type")
    (flags,) = struct.unpack_from(order + "I", plain[0])
    if (len(plain), len(inner)) != _expected_parts(flags, plain, order):
        raise ValueError("an array is not of the size that it states")
    for part in inner:
        _check_matrix(part, order)


def _expected_parts(flags: int, plain: list[memoryview], order: str) -> tuple[int, int]:
    """How many plain elements an array has, from its flags on, and how many inner arrays."""
    kind = flags & 0xFF
    if kind == _OPAQUE:
        return 4, 1
    if kind == _FUNCTION:
        return 3, 1
    n_items = math.prod(struct.unpack(f"{order}{len(plain[1]) // 4}I", plain[1]))
    n_parts = 2 if flags & _COMPLEX_FLAG else 1
    if kind == _SPARSE:
        return 5 + n_parts, 0
    if n_items > limits.MAX_UNITS and not len(plain[-1]) and kind != _CELL:
        raise ValueError("a large array without content")
    if kind == _CELL:
        return 3, n_items
    if kind in (_STRUCT, _OBJECT):
        (name_length,) = struct.unpack(order + "I", plain[-2])
        n_fields = len(plain[-1]) // name_length
        return (5 if kind == _STRUCT else 6), n_items * n_fields
    return (4 if kind == _TEXT else 3 + n_parts), 0
