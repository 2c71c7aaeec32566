"""Whatever we parse ends in a result or in one of our errors, and damages nothing.

Set NEO_LV_EXAMPLES for a longer run.
"""

import contextlib
import gzip
import json
import shutil
from urllib.parse import quote

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from nwb_files import everything, make_file, make_nwbfile, replace
from spike_files import WRITERS, nev_bytes, plx_bytes, written

import neo_lv
from neo_lv import NeoLVError
from neo_lv._nwb.hdf5 import commit, undo
from neo_lv._remote import names
from neo_lv._survey.listing import list_files

pytestmark = pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")

values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3)
    ),
    max_leaves=6,
)
ALIGN = {"events": "trials/start_time", "window": (0, 1), "bin_size": 0.5}


@pytest.fixture
def rich(tmp_path, trains):
    trials = {"start_time": [1.0, 5.0], "stop_time": [2.0, 6.0]}
    return lambda name: make_file(
        tmp_path / name,
        trains,
        obs=[[(0, 99)]] * 3,
        locations=["CA1"],
        trials=trials,
        invalid=[(8, 9)],
    )


@pytest.fixture
def template(rich):
    return rich("template.nwb")


@pytest.fixture
def store(rich):
    return rich("a.nwb.zarr")


def mutated(data, document):
    """The JSON document with one value, at any depth, replaced or dropped."""
    if not isinstance(document, dict | list) or not document or data.draw(st.integers(0, 9)) == 0:
        return data.draw(values)
    copy = document.copy()
    key = data.draw(st.sampled_from(list(copy) if isinstance(copy, dict) else range(len(copy))))
    if data.draw(st.integers(0, 5)):
        copy[key] = mutated(data, copy[key])
    else:
        del copy[key]
    return copy


@given(st.data())
def test_saved_models(tmp_path, data):
    text = json.dumps(
        mutated(data, {"format": 1, **neo_lv.Mixture.published("area TE").to_dict()})
    ).encode()
    (tmp_path / "m.json").write_bytes(
        data.draw(st.sampled_from([text, text, text[:20], b"[" * 10**5]) | st.binary())
    )
    with contextlib.suppress(NeoLVError):
        rows = neo_lv.classify(neo_lv.measure([np.arange(200.0)]), model=tmp_path / "m.json")
        assert 0 <= rows["firing_type_confidence"].item() <= 1


@pytest.fixture(scope="module")
def annotated():
    file = make_nwbfile([np.arange(200) / 10])
    neo_lv.annotate(file, histograms=True, align=ALIGN | {"events": [1, 2]})
    return file


@given(st.data(), st.sampled_from(["firing_type", "acg", "lv_rescaled", "lv_rescaled_rate"]))
def test_stored_parameters(annotated, data, name):
    fields = annotated.units[name].fields
    original = fields["description"]
    prose, brace, payload = original.partition('{"prefix"')
    fields["description"] = prose + json.dumps(mutated(data, json.loads(brace + payload)))
    try:
        with contextlib.suppress(NeoLVError):
            stored = neo_lv.read_results(annotated)
            assert len(stored.units) == 1 and repr(stored)
    finally:
        fields["description"] = original


@given(
    st.sampled_from(
        [
            "",
            "DANDI:",
            "dandi://dandi/",
            "DANDI:000006/",
            "https://",
            "http://[",
            "https://dandiarchive.org/dandiset/",
        ]
    ),
    st.text(max_size=30),
)
def test_source_names(tmp_path, start, rest):
    with contextlib.suppress(NeoLVError):
        assert (
            names.dandi_name(start + rest) is None
            or len(names.dandi_name(start + rest).dandiset) == 6
        )
    assert "secret" not in names.public(f"https://user:secret@{quote(rest)}/a?x=secret#secret")
    local = f"{tmp_path}/nothing/{rest.replace('..', '')}"
    with pytest.raises(NeoLVError):
        neo_lv.measure(local)
    assert list_files(local)[0] == []


@given(st.text(max_size=20))
def test_urls(archive, rest):
    with pytest.raises(NeoLVError):
        neo_lv.measure(f"{archive.bucket}/open/absent{rest}")


@pytest.fixture
def interrupted(path, monkeypatch):
    """A file with half of a commit's pages written, the undo file, and the original."""
    original = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(type(path), "unlink", lambda *_, **__: None)
        neo_lv.annotate(path)
    record = commit.undo_path(path).read_bytes()
    return original[:4096] + path.read_bytes()[4096:], record, original


@given(st.data())
def test_undo_files(path, interrupted, data):
    broken, record, original = interrupted
    at = data.draw(st.integers(0, 110) | st.integers(0, len(record) - 1))
    changed = (
        record[:at] + data.draw(st.binary(max_size=4)) + record[at + data.draw(st.integers(0, 4)) :]
    )
    is_resealed = data.draw(st.booleans())  # Then the checksum does not hide the parser from us.
    path.write_bytes(broken)
    commit.undo_path(path).write_bytes(
        changed[:-32] + undo.digest(changed[:-32]) if is_resealed else changed
    )
    commit.repair(path)
    if changed == record:
        assert path.read_bytes() == original
    elif not is_resealed:
        assert path.read_bytes() == broken
    else:
        assert len(path.read_bytes()) in (len(original), len(broken))


@given(
    values
    | st.lists(
        st.lists(
            st.sampled_from(["units/id", "../x", "/", "", ".neo_lv-undo", None, 1]),
            min_size=3,
            max_size=3,
        )
    )
)
def test_zarr_journals(store, plan):
    (store / ".neo_lv-undo").mkdir(exist_ok=True)
    (store / ".neo_lv-undo/plan").write_text(json.dumps(plan))
    before = everything(store / "units")
    assert len(neo_lv.measure(store)) == 3
    assert everything(store / "units") == before


DATASETS = [
    *(
        f"units/{name}"
        for name in (
            "id",
            "spike_times",
            "spike_times_index",
            "obs_intervals",
            "obs_intervals_index",
            "electrodes",
            "electrodes_index",
        )
    ),
    *(
        "intervals/trials/start_time",
        "intervals/invalid_times/stop_time",
        "general/extracellular_ephys/electrodes/location",
    ),
]
shapes = st.sampled_from(
    [(), (0,), (1,), (2,), (3,), (3, 1), (3, 2), (3, 2, 2), (1800,), (1800, 2)]
)
kinds = st.sampled_from(["f8", "f2", "i8", "u1", "?", "S3", "c8", [("a", "i4"), ("b", "f8")]])


@given(
    st.sampled_from(DATASETS),
    st.sampled_from(["replace"] * 4 + ["drop", "group", "colnames", "attribute"]),
    arrays.arrays(kinds.map(np.dtype), shapes),
)
def test_damaged_tables(template, tmp_path, name, damage, array):
    path = shutil.copy(template, tmp_path / "damaged.nwb")
    if damage == "replace":
        replace(path, name, array)
    with h5py.File(path, "r+") as file:
        if damage in ("drop", "group"):
            del file[name]
        if damage == "group":
            file.create_group(name)
        if damage in ("colnames", "attribute") and array.size < 9:
            file["units" if damage == "colnames" else name].attrs[
                "colnames" if damage == "colnames" else "description"
            ] = array
    before = path.read_bytes()
    with contextlib.suppress(NeoLVError):
        neo_lv.read_spiketrains(path)
    try:
        rows = neo_lv.annotate(path, by="location", histograms=True, align=ALIGN)
    except NeoLVError:
        assert path.read_bytes() == before
    else:
        assert not (rows["lv"] > 3).any() and len(neo_lv.read_results(path).units) == len(rows)


@given(st.data())
def test_damaged_zarr_stores(store, data):
    file = data.draw(
        st.sampled_from(sorted(p for p in (store / "units").rglob("*") if p.is_file()))
    )
    original = file.read_bytes()
    is_json = file.name.startswith((".z", "zarr"))
    file.write_bytes(
        json.dumps(mutated(data, json.loads(original))).encode()
        if is_json
        else original[: data.draw(st.integers(0, 40))]
    )
    try:
        with contextlib.suppress(NeoLVError):
            assert not (neo_lv.annotate(store, by="location", dry_run=True)["lv"] > 3).any()
    finally:
        file.write_bytes(original)


@pytest.fixture(scope="module")
def sound_files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("sound"), np.random.default_rng(0)
    units = [np.cumsum(rng.exponential(0.1, n)).round(3) for n in (12, 15, 11)]
    spikes = sorted((int(t * 3e4), u % 2 + 1, u // 2 + 1) for u in range(3) for t in units[u])
    files = {name: written(folder, name, units).read_bytes() for name in WRITERS}
    return files | {"a.plx": plx_bytes(spikes), "a.nev": nev_bytes(spikes)}


def numbers_or_a_clear_error(path, **reading):
    try:
        assert not (neo_lv.measure(path, **reading)["lv"] > 3).any()
    except NeoLVError as error:
        assert path.name in str(error)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
@given(st.data())
def test_damaged_files_of_spikes(sound_files, tmp_path, data):
    for name in data.draw(st.lists(st.sampled_from(list(sound_files)), min_size=3, max_size=3)):
        content = sound_files[name]
        at = data.draw(st.integers(0, 300) | st.integers(0, len(content))) % len(content)
        noise = data.draw(st.binary(max_size=4))
        rest = data.draw(st.sampled_from([at + len(noise)] * 3 + [at, len(content)]))
        (tmp_path / name).write_bytes(content[:at] + noise + content[rest:])
        numbers_or_a_clear_error(tmp_path / name)


PIECES = [*'0123.,;\t\n\n\r"#e- a\0', "1.5", "2.5", "nan", "unit", "time", "ms", "sender", "Well"]
LAYOUTS = [None, None, None, "rows", "columns", "time", "unit,time", "a:rows", ",", "unit=a,time"]


@given(
    st.lists(st.sampled_from(PIECES), max_size=40),
    st.sampled_from(["", "a,b\n", "Channel,Unit,Timestamp\n", "# first_id = 0\n", "1.1\n1.2\n"]),
    st.sampled_from(["a.txt", "a.gdf", "a.csv.gz"]),
    st.sampled_from(LAYOUTS),
)
def test_any_text_in_any_layout(tmp_path, pieces, top, name, layout):
    content = (top + "".join(pieces)).encode()
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    numbers_or_a_clear_error(tmp_path / name, table=layout)


SHEET_PIECES = [*PIECES, "start", "stop", "session", "unit_id", " (ms)", "#N/A", "s1", "1,2\n"]


@given(
    st.lists(st.sampled_from(SHEET_PIECES), max_size=30),
    st.sampled_from(["", "time\n", "start,stop,label\n", "session;age\ns1;", "A title\n", ",0\n"]),
)
def test_any_text_as_a_sheet(tmp_path, pieces, top):
    (path := tmp_path / "a.csv").write_bytes((top + "".join(pieces)).encode())
    trains = [np.arange(50) / 10]
    for use in (
        lambda: neo_lv.measure(trains, intervals=path),
        lambda: neo_lv.measure(trains, intervals={"events": path, "window": (0, 1)}),
        lambda: neo_lv.compare_conditions(trains, path),
        lambda: neo_lv.combine({"s1": neo_lv.measure(trains)}, facts=path),
    ):
        with contextlib.suppress(NeoLVError):
            use()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(
    arrays.arrays(kinds.map(np.dtype), arrays.array_shapes(min_dims=0, min_side=0, max_side=4)),
    st.sampled_from(LAYOUTS),
)
def test_any_array_in_any_layout(tmp_path, array, layout):
    np.save(tmp_path / "a.npy", array)
    np.savez(tmp_path / "a.npz", a=array, time=[1, 2.5, 3])
    for name in ("a.npy", "a.npz"):
        numbers_or_a_clear_error(tmp_path / name, table=layout)
