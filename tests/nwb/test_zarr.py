"""Our Zarr reader against the zarr library, and format 3 where that cannot write it."""

import gzip
import json
import pickle
import shutil
import sys

import numcodecs
import numpy as np
import pytest
import zarr
from nwb_files import everything, make_file, read

import neo_lv
from neo_lv import NeoLVError
from neo_lv._nwb.zarr.reading import FolderStore, Hierarchy, ZarrNode

HAS_ZARR_3 = not zarr.__version__.startswith("2")


def node(root, name):
    return ZarrNode(Hierarchy(FolderStore(root, "store"))).child(name)


FORMAT_2 = [
    {},
    {"compressor": None, "order": "F"},
    {"compressor": numcodecs.Zstd(), "dimension_separator": "/"},
    {"compressor": numcodecs.GZip(), "filters": [numcodecs.Delta("<i4")]},
    {"compressor": numcodecs.LZMA(), "fill_value": 7},
]


@pytest.mark.parametrize("options", FORMAT_2)
def test_format_2_layouts(options, tmp_path, rng):
    (tmp_path / ".zgroup").write_text('{"zarr_format": 2}')
    version = {"zarr_format": 2} if HAS_ZARR_3 else {}
    array = zarr.create(
        store=str(tmp_path / "a"), shape=(23, 5), chunks=(4, 3), dtype="<i4", **options, **version
    )
    array[:17] = rng.integers(100, size=(17, 5))
    for rows in (slice(None), slice(3, 9), slice(16, 23), slice(5, 5)):
        np.testing.assert_array_equal(node(tmp_path, "a").read(rows), array[rows])


@pytest.mark.skipif(not HAS_ZARR_3, reason="only zarr 3, on Python 3.12 and up, writes format 3")
@pytest.mark.filterwarnings("ignore")
def test_format_3_layouts(tmp_path, rng):
    from zarr import codecs

    root = zarr.open_group(tmp_path, mode="w", zarr_format=3)
    layouts = [
        {},
        {"shards": (8, 6), "fill_value": 7},
        {
            "compressors": [codecs.BloscCodec(), codecs.Crc32cCodec()],
            "serializer": codecs.BytesCodec(endian="big"),
        },
        {"filters": [codecs.TransposeCodec(order=(1, 0))], "chunk_key_encoding": {"name": "v2"}},
    ]
    for i, options in enumerate(layouts):
        array = root.create_array(str(i), shape=(23, 5), chunks=(4, 3), dtype="f8", **options)
        array[:10] = rng.random((10, 5))
        np.testing.assert_array_equal(node(tmp_path, str(i)).read(slice(2, 22)), array[2:22])


def test_a_format_3_store_keeps_its_format(tmp_path, trains):
    """Written by hand from the specification, so that it runs with zarr 2 as well."""
    store = tmp_path / "a.nwb.zarr"
    documents = {
        "units": {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": {"colnames": ["spike_times"]},
        }
    }
    arrays = {
        "id": np.arange(3),
        "spike_times": np.concatenate(trains),
        "spike_times_index": np.array([600, 1200, 1800]),
    }
    for name, values in arrays.items():
        (store / "units" / name / "c").mkdir(parents=True)
        (store / "units" / name / "c/0").write_bytes(
            gzip.compress(values.astype(values.dtype.newbyteorder(">")).tobytes())
        )
        documents[f"units/{name}"] = {
            "zarr_format": 3,
            "node_type": "array",
            "shape": values.shape,
            "data_type": values.dtype.name,
            "fill_value": 0,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": values.shape}},
            "chunk_key_encoding": {"name": "default"},
            "codecs": [{"name": "bytes", "configuration": {"endian": "big"}}, {"name": "gzip"}],
        }
    root = {
        "zarr_format": 3,
        "attributes": {"nwb_version": "2.9.0"},
        "consolidated_metadata": {"metadata": documents},
    }
    for name, document in {"": root, **documents}.items():
        (store / name / "zarr.json").write_text(json.dumps(document))
    rows = neo_lv.annotate(store, histograms=True)
    assert rows["lv"].tolist() == neo_lv.measure(trains)["lv"].tolist()
    assert neo_lv.read_results(store).histograms == neo_lv.interval_histograms(trains)
    consolidated = json.loads((store / "zarr.json").read_text())["consolidated_metadata"][
        "metadata"
    ]
    assert consolidated == {
        p.parent.relative_to(store).as_posix(): json.loads(p.read_text())
        for p in store.glob("units/**/zarr.json")
    }
    assert consolidated["units/firing_type"]["attributes"]["_DTYPE"] == "str" and not list(
        store.rglob(".z*")
    )


@pytest.fixture
def store(tmp_path, trains):
    return make_file(tmp_path / "a.nwb.zarr", trains, locations=["CA1", "V1"], obs=[[(0, 99)]] * 3)


def test_only_the_list_of_columns_changes(store):
    before = everything(store)
    neo_lv.annotate(store, by="location")
    after = everything(store)
    changed = {name for name, data in before.items() if after[name] != data}
    assert changed in ({".zmetadata", "units/.zattrs"}, {"zarr.json", "units/zarr.json"})
    with read(store) as file:
        assert file.units["firing_type"][0] == "quasi-regular"


def test_a_pickle_is_never_decoded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    (tmp_path / "a").mkdir()
    (tmp_path / ".zgroup").write_text('{"zarr_format": 2}')
    array = {
        "zarr_format": 2,
        "shape": [1],
        "chunks": [1],
        "dtype": "|O",
        "order": "C",
        "fill_value": 0,
    }
    (tmp_path / "a/0").write_bytes(pickle.dumps(Trap()))
    for codecs in (
        {"filters": [{"id": "pickle"}], "compressor": None},
        {"filters": None, "compressor": {"id": "pickle"}},
    ):
        (tmp_path / "a/.zarray").write_text(json.dumps(array | codecs))
        with pytest.raises(NeoLVError, match="'pickle'"):
            node(tmp_path, "a").read()
    assert not (tmp_path / "sprung").exists()


def test_a_lost_chunk_of_spikes_is_an_error(store):
    shutil.rmtree(store / "units/spike_times/c") if HAS_ZARR_3 else (
        store / "units/spike_times/0"
    ).unlink()
    with pytest.raises(NeoLVError, match="is missing"):
        neo_lv.measure(store)


def test_the_missing_extra_is_named(store, monkeypatch):
    monkeypatch.setitem(sys.modules, "numcodecs", None)
    with pytest.raises(ImportError, match=r"pip install 'neo-lv\[zarr\]'"):
        neo_lv.measure(store)


@pytest.mark.skipif(not HAS_ZARR_3, reason="only zarr 3, on Python 3.12 and up, writes format 3")
@pytest.mark.filterwarnings("ignore")
def test_filters_and_a_fill_value_in_hex(tmp_path, rng):
    from zarr.codecs.numcodecs import BitRound, Delta

    group = zarr.open_group(tmp_path, mode="w")
    for name, stage in {"delta": Delta(dtype="<f8"), "rounded": BitRound(keepbits=20)}.items():
        array = group.create_array(name, shape=(50,), chunks=(16,), dtype="f8", filters=[stage])
        array[:30] = rng.random(30).cumsum()
        place = tmp_path / name / "zarr.json"
        place.write_text(
            json.dumps(json.loads(place.read_text()) | {"fill_value": "0x7ff8000000000000"})
        )
        np.testing.assert_array_equal(
            node(tmp_path, name).read(), zarr.open_array(tmp_path / name)[:]
        )
