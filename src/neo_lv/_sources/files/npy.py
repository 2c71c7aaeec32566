"""One column of whole numbers in a .npy file, read in blocks. Nothing is ever unpickled."""

import math
import tokenize
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from neo_lv._core.arrays import Ints
from neo_lv._errors import FileError, InputError
from neo_lv._plumbing import limits

_BLOCK = 2**19


class NpyColumn:
    def __init__(self, path: Path, name: str) -> None:
        self._path, self.name = path, name
        try:
            with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
                is_old = np.lib.format.read_magic(file) == (1, 0)
                read = (
                    np.lib.format.read_array_header_1_0
                    if is_old
                    else np.lib.format.read_array_header_2_0
                )
                shape, _, self._dtype = read(file)
                self._offset, size = file.tell(), path.stat().st_size
        except OSError as error:
            raise FileError(f"{name}: cannot be read ({error.strerror}).") from error
        except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
            raise InputError(f"{name} is no .npy file, or is cut off. Copy it again.") from error
        self._length = math.prod(shape)
        if (
            self._dtype.kind not in "fiu"
            or min(shape, default=-1) < 0
            or self._length not in (0, max(shape))
        ):
            raise InputError(
                f"{name} must hold one number for each spike; it holds {self._dtype} in the shape "
                f"{shape}. Export the sorting again."
            )
        limits.check_size(f"{name}, spikes", self._length, limits.MAX_LISTED_SPIKES, "Split it.")
        if size < self._offset + self._length * self._dtype.itemsize:
            raise InputError(f"{name} is cut off, as by an unfinished copy. Copy it again.")

    def __len__(self) -> int:
        return self._length

    def blocks(self) -> Iterator[Ints]:
        with self._path.open("rb") as file:
            file.seek(self._offset)
            for start in range(0, len(self), _BLOCK):
                block = np.fromfile(file, self._dtype, n := min(_BLOCK, len(self) - start))
                if len(block) < n:
                    raise FileError(f"{self.name} changed while it was read. Run this again.")
                if (
                    block.dtype.kind == "f"
                    and not ((np.abs(block) < 2**53) & (block == block.round())).all()
                ):
                    raise InputError(
                        f"{self.name} holds fractions, where samples or cluster ids are due. For "
                        "times in seconds, use neo_lv.from_spikes(times, clusters)."
                    )
                yield block.astype(np.int64, copy=False)
