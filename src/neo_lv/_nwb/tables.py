"""NWB tables: their columns, plain or ragged, checked before anything large is read."""

import contextlib
import math
from collections.abc import Iterator
from contextlib import closing
from functools import cached_property

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._errors import FileError, InputError, listing
from neo_lv._nwb.node import Node, texts
from neo_lv._plumbing import limits
from neo_lv._plumbing.parallel import threaded_map

BLOCK_ROWS = 2**20
_MOST_READERS = 4  # Each holds a block.
_DAMAGED = "The table is damaged: export or download the file again."


class Table:
    def __init__(self, node: Node) -> None:
        self.node = node
        self.colnames = texts(node.attr("colnames"))

    @cached_property
    def ids(self) -> np.ndarray:
        return _plain(self._whole(self._dataset("id"), ndim=1))

    def __len__(self) -> int:
        return (self._dataset("id").shape or (0,))[0]

    def has(self, name: str) -> bool:
        # A column that is listed but missing counts, so that reading it fails aloud.
        return name in self.colnames or self.node.child(name) is not None

    def is_ragged(self, name: str) -> bool:
        return self.node.child(f"{name}_index") is not None

    def descriptions(self) -> dict[str, str]:
        """Of everything in the table, listed as a column or not."""
        found = dict.fromkeys([*self.colnames, *self.node.children()], "")
        for name in found:
            with contextlib.suppress(FileError):  # What cannot be read is not ours.
                node = self.node.child(name)
                found[name] = node.text_attr("description") if node else ""
        return found

    def column(self, name: str) -> np.ndarray:
        """One value per row: numbers, text, or for a ragged column an array.

        References give the names of their objects, and codes their labels.
        """
        dataset = self._checked(name)
        values = _plain(self._values(dataset))
        return _rows(values, self.ends(name)) if self.is_ragged(name) else values

    def cells(self, name: str, rows: Ints) -> Iterator[np.ndarray]:
        """These rows of a column of numbers that may be too large to read whole."""
        dataset = self._checked(name)
        width = max(math.prod((dataset.shape or ())[1:]), 1)
        limits.check_size(f"{dataset.where}, values in a row", width, limits.MAX_TABLE_VALUES, "")
        step = BLOCK_ROWS // width + 1
        if not self.is_ragged(name):
            return (row[0] for row in _streamed(dataset, rows, rows + 1, step))
        ends = np.r_[0, self.ends(name)]
        most = np.diff(ends).max(initial=0) * width
        limits.check_size(f"{dataset.where}, values in a row", most, limits.MAX_TABLE_VALUES, "")
        return _streamed(dataset, ends[rows], ends[rows + 1], step)

    def targets(self, name: str) -> list[Node | None] | None:
        """For a column of references, one to a row, what they refer to."""
        return None if self.is_ragged(name) else self._checked(name).targets()

    def times(self, name: str) -> Floats:
        values = self.column(name)
        if values.dtype.kind not in "fiu" or values.ndim != 1:
            raise InputError(
                f"{self.node.where}: column {name!r} does not hold one time per row. "
                f"Choose among {listing(other for other in self.colnames if other != name)}."
            )
        return values.astype(np.float64)

    def ends(self, name: str) -> Ints:
        """Where each row of a ragged column ends."""
        dataset, index = self._dataset(name), self._dataset(f"{name}_index")
        if index.shape != (len(self),):
            raise InputError(f"{index.where} does not have one value for each id. {_DAMAGED}")
        stored = self._whole(index)
        n_values = (dataset.shape or (0,))[0]
        if not len(stored):
            return np.zeros(0, np.int64)
        if stored.dtype.kind == "O":
            raise InputError(
                f"{index.where} holds region references instead of numbers, as NWB 2.0 betas "
                "wrote it. Export the file again with a current MatNWB or pynwb."
            )
        if stored.dtype.kind not in "fiu" or (stored != np.floor(stored)).any():
            raise InputError(f"{index.where} does not hold whole numbers. {_DAMAGED}")
        if stored.max() > n_values:
            raise InputError(
                f"{index.where} runs past the data: it points to {stored.max():,.0f}, and {name} "
                f"has {n_values:,} values. {_DAMAGED}"
            )
        falls = np.flatnonzero(np.r_[stored[0] < 0, stored[1:] < stored[:-1]])
        if len(falls):
            raise InputError(
                f"{index.where} falls at row {falls[0]} (id {self.ids[falls[0]]}), as when too "
                f"small a type overflows. {_DAMAGED}"
            )
        return stored.astype(np.int64)

    def stream(self, name: str, ends: Ints, rows: Ints, width: int = 1) -> Iterator[np.ndarray]:
        """These rows of a ragged column, read in blocks that take each stored chunk once."""
        dataset = self._dataset(name)
        if not dataset.shape or math.prod(dataset.shape[1:]) > width:
            raise InputError(f"{dataset.where} has the shape {dataset.shape}. {_DAMAGED}")
        return _streamed(dataset, np.r_[0, ends][rows], ends[rows], BLOCK_ROWS)

    def _checked(self, name: str) -> Node:
        dataset = self._dataset(name)
        if self.is_ragged(f"{name}_index"):
            raise InputError(
                f"{dataset.where} holds a list of lists for each row, which neo_lv cannot carry. "
                "Read it with pynwb."
            )
        if not self.is_ragged(name) and (dataset.shape or (None,))[0] != len(self):
            raise InputError(f"{dataset.where} does not have one value for each id. {_DAMAGED}")
        return dataset

    def _values(self, dataset: Node) -> np.ndarray:
        self._check_size(dataset)
        targets = dataset.targets()
        if targets is not None:
            return np.array([target.name if target else "" for target in targets], object)
        values = dataset.read()
        elements = dataset.linked("elements") if values.dtype.kind in "iu" else None
        if elements:
            labels = _plain(self._whole(elements))
            if values.size and not 0 <= values.min() <= values.max() < len(labels):
                raise InputError(f"{dataset.where} has codes without a label. {_DAMAGED}")
            return labels[values]
        return values

    def _dataset(self, name: str) -> Node:
        node = self.node.child(name) if "/" not in name else None
        if node is not None and node.shape is not None:
            return node
        if name == "id" or name in self.colnames or name.removesuffix("_index") in self.colnames:
            raise InputError(f"{self.node.where} lacks the dataset {name!r}. {_DAMAGED}")
        raise InputError(
            f"{self.node.where} has no column {name!r}. It has {listing(self.colnames)}."
        )

    def _whole(self, dataset: Node, ndim: int | None = None) -> np.ndarray:
        self._check_size(dataset, ndim)
        return dataset.read()

    def _check_size(self, dataset: Node, ndim: int | None = None) -> None:
        shape = dataset.shape or ()
        if not shape or ndim not in (None, len(shape)):
            raise InputError(f"{dataset.where} has the shape {shape}. {_DAMAGED}")
        limits.check_size(
            f"{dataset.where}, values",
            math.prod(shape),
            limits.MAX_TABLE_VALUES,
            "Read it with pynwb, or split the table.",
        )


def _streamed(dataset: Node, starts: Ints, ends: Ints, block_rows: int) -> Iterator[np.ndarray]:
    spans = list(zip(starts.tolist(), ends.tolist(), strict=True))
    plan = _blocks(starts, ends, dataset.chunk_rows, block_rows)
    n_readers = _MOST_READERS if dataset.reads_ahead else 1
    blocks = threaded_map(dataset.read, plan.values(), n_readers, backlog=1)
    block = dataset.read(slice(0, 0))
    block_start = 0
    with closing(blocks):
        for i, (start, end) in enumerate(spans):
            span = block[start - block_start : end - block_start]
            if i in plan:
                block = next(blocks)
                block_start = plan[i].start
                rest = block[: end - block_start]
                span = np.concatenate([span, rest]) if len(span) else rest
            yield span


def _blocks(starts: Ints, ends: Ints, step: int, block_rows: int) -> dict[int, slice]:
    """What to read, for each span that reaches past all that was read before."""
    # A block reads on through the spans that follow, but not across a wide gap between two.
    is_wide_gap = starts[1:] - ends[:-1] > max(step, block_rows // 64)
    gaps = np.append(np.flatnonzero(is_wide_gap), len(ends) - 1)
    plan = {}
    stop = 0
    for i, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        first = max(stop, start)
        if end > first:
            # Stop where a span does, unless that would split a chunk.
            last = int(np.searchsorted(ends, first + block_rows, "right")) - 1
            last = max(min(last, gaps[gaps.searchsorted(i)]), i)
            stop = min(math.ceil(ends[last] / step) * step, int(ends[-1]))
            plan[i] = slice(first, stop)
    return plan


def _plain(values: np.ndarray) -> np.ndarray:
    """Text as `str`, and numbers in this machine's byte order, which pandas insists on."""
    first = values.flat[0] if values.size else ""
    if values.dtype.kind in "SUT" or (values.dtype.kind == "O" and isinstance(first, str | bytes)):
        return np.array(texts(values), object).reshape(values.shape)
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _rows(values: np.ndarray, ends: Ints) -> np.ndarray:
    return np.fromiter(np.split(values, ends)[:-1], object, len(ends))
