"""Where another library drops a private name that we use, we fall back or fail aloud."""

import io
import sys
import types

import h5py
import numpy as np
import pytest
import quantities as pq
from nwb_files import make_nwbfile

import neo_lv
from neo_lv._nwb.hdf5.inflating import Inflater
from neo_lv._nwb.hdf5.reading import Hdf5Node
from neo_lv._nwb.memory_writing import change_table
from neo_lv._plumbing import compiled
from neo_lv._plumbing.quantity import seconds
from neo_lv._stamps import Change


class Milliseconds(np.ndarray):
    """A quantity with only the public names."""

    dimensionality = property(lambda _: pq.ms.dimensionality)
    units = property(lambda _: 1 * pq.ms)


def test_units_are_kept_without_the_private_dimensionality():
    times = np.array([100.0, 300, 400, 900]).view(Milliseconds)
    assert seconds(times, "times") == pytest.approx([0.1, 0.3, 0.4, 0.9])
    assert seconds([times], "times")[0] == pytest.approx([0.1, 0.3, 0.4, 0.9])


def test_h5py_reads_gzip_itself_without_its_private_lock(monkeypatch):
    values = np.arange(3000.0)
    with h5py.File(io.BytesIO(), "w") as file:
        dataset = file.create_dataset("x", data=values, chunks=(1024,), compression="gzip")
        assert Inflater.of(dataset) is not None
        monkeypatch.setitem(sys.modules, "h5py._objects", types.ModuleType("h5py._objects"))
        assert Inflater.of(dataset) is None
        np.testing.assert_array_equal(Hdf5Node(dataset, "f").read(), values)


def doubled(x):
    return 2 * x


def test_numba_loads_a_kernel_itself_without_the_private_methods_of_its_cache():
    cache = types.SimpleNamespace(load_overload=lambda signature, context: f"loaded {signature}")
    compiled._load_lightly(cache)
    assert cache.load_overload("f8", compiled.kernel()(doubled).targetctx) == "loaded f8"


def test_a_kernel_runs_without_numba_s_private_cache(monkeypatch):
    monkeypatch.setattr(compiled.numba, "njit", lambda **options: lambda function: function)
    assert compiled.kernel()(doubled)(3) == 6


@pytest.mark.parametrize(
    "field",
    [
        "_DynamicTable__df_cols",
        "_DynamicTable__colids",
        "_DynamicTable__indices",
        "_AbstractContainer__children",
    ],
)
def test_a_table_stays_whole_without_a_private_field_of_hdmf(field, trains):
    table = make_nwbfile(trains).units
    table.add_column("stale", "To be removed.", data=np.zeros(len(table)))
    kept = vars(table).pop(field)
    with pytest.raises(neo_lv.NeoLVError, match="this release of hdmf"):
        change_table(table, Change(["stale"], [], ""))
    vars(table)[field] = kept
    assert "stale" in table.colnames and "stale" in table.to_dataframe()
