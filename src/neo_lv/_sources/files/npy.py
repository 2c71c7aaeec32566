"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from neo_lv._core.arrays import Ints
from neo_lv._errors import FileError, InputError, NeoLVError, NoUnitsError
from neo_lv._plumbing import limits
from neo_lv._sources.files.contents import Variables

_BLOCK = 2**19
_LONGEST_HEADER = 2**16
_TYPE = r"'([<>|=]?(?:[biufcSUV][1-9]\d{0,5}|O\d?|[mM]8\[\w+\]))'"
_HEADER = re.compile(
    rf"\{{'descr': *(?:{_TYPE}|\[(.*)\]), *'fortran_order': *(True|False), *"
    r"'shape': *\(([\dL, ]*)\),? *\}\s*"
)


class _Header(NamedTuple):
    dtype: np.dtype
    shape: tuple[int, ...]
    is_fortran: bool

    @property
    def n_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def read_npy(path: Path, name: str) -> np.ndarray:
    with _reading(name), path.open("rb") as file:
        header = _header(file)
        if header.dtype.hasobject:
            raise _pickled(name)
        if path.stat().st_size < file.tell() + header.n_bytes:
            raise EOFError
        _check_size(name, header.n_bytes)
        return _array(file, header)


def read_npz(path: Path, name: str, chosen: str | None) -> Variables:
    """The array of that name if there is one, and else all."""
    with _reading(name), zipfile.ZipFile(path) as archive:
        files = [file for file in archive.namelist() if file.endswith(".npy")]
        if f"{chosen}.npy" in files:
            files = [f"{chosen}.npy"]
        n_bytes = 0
        for file in files:
            with archive.open(file) as stream:
                header = _header(stream)
            if header.dtype.hasobject:
                raise _pickled(f"{name}: {file.removesuffix('.npy')!r}")
            n_bytes += header.n_bytes
        _check_size(name, n_bytes)
        arrays = {}
        for file in files:
            with archive.open(file) as stream:
                arrays[file.removesuffix(".npy")] = _array(stream, _header(stream))
    return arrays


def _pickled(what: str) -> NoUnitsError:
    return NoUnitsError(
        f"{what} holds Python objects. Unpickling them could run any code, so neo_lv does not. "
        "Save an array for each unit, as np.savez(path, *trains) does, or load it yourself and "
        "pass the arrays."
    )


def _check_size(name: str, n_bytes: int) -> None:
    limits.check_size(f"{name}, bytes unpacked", n_bytes, limits.MAX_UNPACKED_BYTES, "Split it.")


def _header(file: IO[bytes]) -> _Header:
    """NumPy's own reader parses it as Python, with warnings that no thread can safely hide."""
    major, _ = np.lib.format.read_magic(file)
    length = int.from_bytes(file.read(2 if major == 1 else 4), "little")
    text = file.read(min(length, _LONGEST_HEADER)).decode("latin-1" if major < 3 else "utf-8")
    found = _HEADER.fullmatch(text)
    if not found or len(text) == _LONGEST_HEADER:
        raise ValueError("no header")
    plain, fields, is_fortran, shape = found.groups()
    pairs = re.findall(rf"\('([^']*)', {_TYPE}\)", fields or "")
    if fields and len(pairs) != fields.count("('"):
        raise ValueError("fields within fields")
    lengths = tuple(map(int, re.findall(r"\d+", shape)))
    return _Header(np.dtype(plain or pairs), lengths, is_fortran == "True")


def _array(file: IO[bytes], header: _Header) -> np.ndarray:
    content = file.read(header.n_bytes)
    values = np.frombuffer(content, header.dtype).astype(header.dtype.newbyteorder("="), copy=False)
    return values.reshape(header.shape, order="F" if header.is_fortran else "C")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except NeoLVError:
        raise
    except OSError as error:
        raise FileError(f"{name}: cannot be read ({error.strerror}).") from error
    except (ValueError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{name} is no NumPy file of plain arrays, or is cut off. Copy it again."
        ) from error


class NpyColumn:
    """One column of whole numbers, read in blocks."""

    def __init__(self, path: Path, name: str) -> None:
        self._path, self.name = path, name
        with _reading(name), path.open("rb") as file:
            header = _header(file)
            self._offset, size = file.tell(), path.stat().st_size
        self._dtype, self._length = header.dtype, math.prod(header.shape)
        is_column = bool(header.shape) and self._length in (0, max(header.shape))
        if self._dtype.kind not in "fiu" or not is_column:
            raise InputError(
                f"{name} must hold one number for each spike; it holds {self._dtype} in the shape "
                f"{header.shape}. Export the sorting again."
            )
        limits.check_size(f"{name}, spikes", self._length, limits.MAX_LISTED_SPIKES, "Split it.")
        if size < self._offset + header.n_bytes:
            raise InputError(f"{name} is cut off, as by an unfinished copy. Copy it again.")

    def __len__(self) -> int:
        return self._length

    def blocks(self) -> Iterator[Ints]:
        with self._path.open("rb") as file:
            file.seek(self._offset)
            for start in range(0, len(self), _BLOCK):
                n_wanted = min(_BLOCK, len(self) - start)
                block = np.fromfile(file, self._dtype, n_wanted)
                if len(block) < n_wanted:
                    raise FileError(f"{self.name} changed while it was read. Run this again.")
                if block.dtype.kind == "f" and not _are_whole(block):
                    raise InputError(
                        f"{self.name} holds fractions, where samples or cluster ids are due. For "
                        "times in seconds, use neo_lv.from_spikes(times, clusters)."
                    )
                yield block.astype(np.int64, copy=False)


def _are_whole(values: np.ndarray) -> bool:
    return bool((np.abs(values) < 2**53).all() and (values == values.round()).all())
