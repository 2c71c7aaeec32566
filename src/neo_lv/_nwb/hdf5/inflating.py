"""Gzip chunks through libdeflate, which is faster than HDF5's zlib and lets other threads run."""

from contextlib import AbstractContextManager

import deflate
import h5py
import numpy as np

from neo_lv._errors import NeoLVError

_PIPELINES = ([h5py.h5z.FILTER_DEFLATE], [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE])
_FEWEST_ROWS = 1024  # For smaller chunks, a call from Python costs more than it saves.


def _h5py_lock() -> AbstractContextManager | None:
    """HDF5 takes one thread at a time, and h5py locks the reading of a raw chunk only from 3.16 on.

    Its lock is private. Without it, h5py does all the reading.
    """
    try:
        from h5py._objects import phil
    except ImportError:
        return None
    return phil


class Inflater:
    """Reads a column of numbers whose only filters are gzip and shuffle."""

    def __init__(
        self, dataset: h5py.Dataset, is_shuffled: bool, lock: AbstractContextManager
    ) -> None:
        self._id = dataset.id
        self._dtype = dataset.dtype
        self._length = len(dataset)
        self._step = dataset.chunks[0]
        self._is_shuffled = is_shuffled
        self._lock = lock

    @classmethod
    def of(cls, dataset: h5py.Dataset) -> "Inflater | None":
        """None for any other dataset, one with checksums too."""
        lock = _h5py_lock()
        if lock is None or dataset.ndim != 1 or dataset.dtype.kind not in "fiu":
            return None
        if not dataset.chunks or dataset.chunks[0] < _FEWEST_ROWS:
            return None
        properties = dataset.id.get_create_plist()
        filters = [properties.get_filter(i) for i in range(properties.get_nfilters())]
        codes = [code for code, *_ in filters]
        is_shuffled = len(filters) > 1
        is_plain = dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)  # No odd precision.
        if codes not in _PIPELINES or not is_plain:
            return None
        if is_shuffled and filters[0][2] != (dataset.dtype.itemsize,):
            return None
        return cls(dataset, is_shuffled, lock)

    def read(self, rows: slice) -> np.ndarray | None:
        """None if a chunk is missing, stored raw or damaged: h5py fills in, or names the fault."""
        start, stop, _ = rows.indices(self._length)
        values = np.empty(max(stop - start, 0), self._dtype)
        if not len(values):
            return values
        for first in range(start - start % self._step, stop, self._step):
            chunk = self._chunk(first)
            if chunk is None:
                return None
            part = chunk[max(start - first, 0) : stop - first]
            place = max(first - start, 0)
            values[place : place + len(part)] = part
        return values

    def _chunk(self, first: int) -> np.ndarray | None:
        size = self._step * self._dtype.itemsize
        try:
            with self._lock:
                skipped_filters, stored = self._id.read_direct_chunk((first,))
            raw = b"" if skipped_filters else deflate.zlib_decompress(stored, size)
        except NeoLVError:  # From a server.
            raise
        except Exception:  # Such as a wrong checksum. Whatever it is, h5py will meet it too.
            return None
        if len(raw) != size:
            return None
        data = np.frombuffer(raw, np.uint8)
        if self._is_shuffled:
            data = np.stack(list(data.reshape(self._dtype.itemsize, -1)), axis=1).ravel()
        return data.view(self._dtype)
