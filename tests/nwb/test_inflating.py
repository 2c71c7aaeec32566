"""The fast path for gzip gives h5py's bytes, or h5py's error."""

import io
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nwb_files import make_file, replace

import neo_lv
from neo_lv._nwb import tables
from neo_lv._nwb.hdf5.inflating import Inflater
from neo_lv._nwb.hdf5.reading import Hdf5Node

CHUNK, LENGTH = 1024, 3500
GZIP = {"chunks": (CHUNK,), "compression": "gzip"}
VALUES = np.random.default_rng(0).uniform(0, 100, LENGTH)
LIMIT = st.integers(0, LENGTH + 10)


def in_memory():
    return h5py.File(io.BytesIO(), "w")


@given(st.sampled_from(["<f8", ">f8", "<f4", "<i8", ">u2", "u1"]), st.booleans(), LIMIT, LIMIT)
def test_any_rows_are_those_of_h5py(dtype, shuffle, start, stop):
    with in_memory() as file:
        dataset = file.create_dataset("x", data=VALUES.astype(dtype), shuffle=shuffle, **GZIP)
        ours, theirs = Inflater.of(dataset).read(slice(start, stop)), dataset[start:stop]
        assert (ours.dtype, ours.tobytes()) == (theirs.dtype, theirs.tobytes())


@pytest.mark.parametrize(
    "options", [{"fletcher32": True}, {"scaleoffset": 2}, {"compression": "lzf"}], ids=str
)
def test_other_filters_go_through_h5py(options):
    with in_memory() as file:
        dataset = file.create_dataset("x", data=VALUES, **GZIP | options)
        assert Inflater.of(dataset) is None
        np.testing.assert_array_equal(Hdf5Node(dataset, "f").read(), dataset[()])


def test_a_missing_chunk_is_filled_in_and_a_raw_one_taken_as_it_is():
    with in_memory() as file:
        dataset = file.create_dataset("x", (LENGTH,), "f8", fillvalue=7, **GZIP)
        dataset[:CHUNK] = VALUES[:CHUNK]
        dataset.id.write_direct_chunk((2 * CHUNK,), VALUES[:CHUNK].tobytes(), filter_mask=1)
        file.flush()
        expected = np.r_[VALUES[:CHUNK], [7] * CHUNK, VALUES[:CHUNK]]
        for k in range(3):
            rows = slice(k * CHUNK, (k + 1) * CHUNK)
            np.testing.assert_array_equal(Hdf5Node(dataset, "f").read(rows), expected[rows])


DAMAGE = {
    "a bit flipped": lambda x: x[:500] + bytes([x[500] ^ 1]) + x[501:],
    "a wrong checksum": lambda x: x[:-1] + bytes([x[-1] ^ 1]),
    "cut off": lambda x: x[:-100],
    "no stream": lambda x: bytes(len(x)),
}


@pytest.mark.parametrize("fletcher32", [False, True])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_chunk_is_an_error(damage, fletcher32, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "BLOCK_ROWS", CHUNK)
    times = np.cumsum(VALUES) / 1000
    path = make_file(tmp_path / "f.nwb", np.split(times, 7))
    replace(path, "units/spike_times", times, fletcher32=fletcher32, **GZIP)
    assert neo_lv.measure(path).equals(neo_lv.measure(np.split(times, 7)))
    with h5py.File(path, "r+") as file:
        stored = file["units/spike_times"].id
        stored.write_direct_chunk((CHUNK,), DAMAGE[damage](stored.read_direct_chunk((CHUNK,))[1]))
    with pytest.raises(OSError, match="spike_times is damaged"):
        neo_lv.measure(path)


@pytest.mark.parametrize("n_values", [CHUNK - 1, CHUNK + 1])
def test_a_chunk_of_another_size_is_left_to_h5py(n_values):
    with in_memory() as file:
        dataset = file.create_dataset("x", data=VALUES, **GZIP)
        dataset.id.write_direct_chunk((0,), zlib.compress(VALUES[:n_values].tobytes()))
        assert Inflater.of(dataset).read(slice(0, 10)) is None


class SlowToSeek(io.BytesIO):
    """Lets another thread in between a seek and its read. HDF5 reads in those steps on Windows."""

    def seek(self, *where):
        place = super().seek(*where)
        time.sleep(0.001)
        return place


def test_threads_never_get_each_others_chunks():
    """That is up to us with h5py before 3.16, which `make test-lowest` and `test-wine` use."""
    stored, values = io.BytesIO(), np.arange(40.0).repeat(CHUNK)
    with h5py.File(stored, "w") as file:
        file.create_dataset("x", data=values, **GZIP)
    with h5py.File(SlowToSeek(stored.getvalue())) as file, ThreadPoolExecutor(4) as pool:
        chunks = [slice(first, first + CHUNK) for first in range(0, len(values), CHUNK)]
        found = list(pool.map(Hdf5Node(file["x"], "f").read, chunks))
    np.testing.assert_array_equal(np.concatenate(found), values)
