"""Text on disk or in memory: its packing, its encoding, its size and its first lines."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from neo_lv._errors import FileError, InputError, warn
from neo_lv._plumbing import limits

T = TypeVar("T")

_HEAD_BYTES = 2**20
_HEAD_LINES = 500
_BLOCK_BYTES = 2**22
_GZIP_MARK = b"\x1f\x8b"
_BEST_GZIP_RATIO = 1032  # Nothing unpacks to more times its size.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


class Text:
    def __init__(self, content: Path | bytes, name: str) -> None:
        self._content, self.name = content, name
        with self._reading():
            with self._stored() as file:
                self._is_packed = file.read(2) == _GZIP_MARK
            with self._unpacked() as file:
                self._head = file.read(_HEAD_BYTES)
        self.encoding = _encoding(self._head)
        start = self._head.decode(self.encoding, "replace")
        self.is_binary = len(_CONTROL.findall(start[:4096])) > max(len(start[:4096]) / 20, 8)
        self.first_lines = re.split(r"\r\n|\r|\n", start, maxsplit=_HEAD_LINES)[:_HEAD_LINES]

    def is_empty(self) -> bool:
        return len(self._head) < _HEAD_BYTES and not self._head.strip()

    def check_size(self) -> None:
        """Packed text is counted as it unpacks, and not kept."""
        with self._reading():
            with self._stored() as file:
                size = file.seek(0, io.SEEK_END)
            if self._is_packed and size * _BEST_GZIP_RATIO > limits.MAX_UNPACKED_BYTES:
                size = self._unpacked_size()
        limits.check_size(
            f"{self.name}, bytes of text", size, limits.MAX_UNPACKED_BYTES, "Save it as Parquet."
        )

    def read(self, parse: Callable[[io.TextIOWrapper], T], n_skipped: int) -> T:
        """What `parse` makes of the lines after the first few."""
        with self._reading():
            try:
                parsed = self._parse(parse, n_skipped)
            except UnicodeDecodeError:
                if self.encoding != "utf-8-sig":
                    raise
                self.encoding = "cp1252"
                parsed = self._parse(parse, n_skipped)
        if self.encoding == "cp1252" and not self._has_only_signs_of_units():
            warn(
                f"{self.name} is not in UTF-8, and was read as Windows-1252. Check any names with "
                "accents."
            )
        return parsed

    def for_arrow(self, n_skipped: int) -> Any:
        """The same lines as a stream of bytes that pyarrow reads without Python's lock."""
        import pyarrow

        content = self._content
        stream = pyarrow.input_stream(
            pyarrow.py_buffer(content) if isinstance(content, bytes) else str(content),
            compression="gzip" if self._is_packed else None,
        )
        skipped = self._head.splitlines(keepends=True)[:n_skipped]
        stream.read(sum(map(len, skipped)))
        return stream

    def _parse(self, parse: Callable[[io.TextIOWrapper], T], n_skipped: int) -> T:
        with self._unpacked() as file, io.TextIOWrapper(file, self.encoding) as lines:
            for _ in range(n_skipped):
                lines.readline()
            return parse(lines)

    def _has_only_signs_of_units(self) -> bool:
        """The micro and degree signs are the same bytes in all western encodings."""
        others = self._head.translate(None, b"\xb5\xb0")
        return others != self._head and others.isascii()

    def _stored(self) -> Any:
        if isinstance(self._content, bytes):
            return io.BytesIO(self._content)
        return self._content.open("rb")

    @contextmanager
    def _unpacked(self) -> Iterator[Any]:
        with self._stored() as file:
            yield gzip.GzipFile(fileobj=file) if self._is_packed else file

    def _unpacked_size(self) -> int:
        size = 0
        with self._unpacked() as file:
            for block in iter(lambda: file.read(_BLOCK_BYTES), b""):
                size += len(block)
                if size > limits.MAX_UNPACKED_BYTES:
                    break
        return size

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise InputError(
                f"{self.name} is cut off or damaged, and cannot be unpacked. Copy it again."
            ) from error
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is text in no known encoding. Save it again as CSV in UTF-8."
            ) from error
        except OSError as error:
            raise FileError(f"{self.name}: cannot be read ({error.strerror}).") from error


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)  # It may end within a letter.
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
