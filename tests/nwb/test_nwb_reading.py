"""Each kind of untidy or unusable NWB file."""

import subprocess
import sys

import h5py
import hdf5plugin
import numpy as np
import pytest
from nwb_files import STANDARD, make_file, read, replace

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning
from neo_lv._nwb import tables
from neo_lv._nwb.hdf5 import reading as hdf5


def lvs(source, **options):
    return neo_lv.measure(source, **options)["lv"].tolist()


def refused(path, words, kind=NeoLVError, **options):
    before = path.read_bytes()
    with pytest.raises(kind, match=words) as caught:
        neo_lv.annotate(path, **options)
    assert isinstance(caught.value, NeoLVError)
    assert str(path.parent) in str(caught.value)
    assert path.read_bytes() == before


@pytest.mark.parametrize("dtype", ["u1", "u2", "i4", "u8", "f8", ">i4"])
def test_any_type_of_index(dtype, tmp_path, trains):
    short = [t[:85] for t in trains]  # Ends at 255, where uint8 arithmetic would overflow.
    path = make_file(tmp_path / "a.nwb", short)
    replace(path, "units/spike_times_index", np.array([85, 170, 255], dtype))
    assert lvs(path) == lvs(short)


@pytest.mark.parametrize(
    ("index", "words"),
    [
        ([600, 500, 1800], "falls at row 1"),
        ([-1, 500, 1800], "falls at row 0"),
        ([600, 1200, 10**15], "runs past the data"),
        (np.array([600, 1200, 2**64 - 1], "u8"), "runs past the data"),
        ([600, 1800], "one value for each id"),
        ([600.5, 1200, 1800], "whole numbers"),
        ([600, np.nan, 1800], "whole numbers"),
    ],
)
def test_a_damaged_index_is_refused_by_name(index, words, path):
    replace(path, "units/spike_times_index", index)
    refused(path, f"spike_times_index.*{words}", ValueError)


def test_units_elsewhere_several_tables_and_subtypes(path, trains):
    with h5py.File(path, "r+") as file:
        file.move("units", "processing/ecephys/sorted")
        file["processing/ecephys/sorted"].attrs.update(
            neurodata_type="MyUnits", namespace="ndx-mine"
        )
    assert lvs(path) == lvs(trains)
    with h5py.File(path, "r+") as file:
        file.copy("processing/ecephys/sorted", "processing/other/curated")
        file["processing/other/curated"].attrs["object_id"] = "another"
        file["processing/other/curated/spike_times"][:600] = np.arange(600)
    refused(path, "table=.*'/processing/ecephys/sorted', '/processing/other/curated'")
    refused(path, "no Units table 'raw'.*curated", table="raw")
    assert lvs(path, table="curated")[0] == lvs(path, table="/processing/other/curated")[0] == 0
    neo_lv.annotate(path, table="sorted")
    with h5py.File(path, "r+") as file:
        assert (
            "lv" in file["processing/ecephys/sorted"]
            and "lv" not in file["processing/other/curated"]
        )
        file.copy("processing/ecephys/sorted", "units")
    assert lvs(path) == lvs(trains)


def test_clear_finds_our_columns_in_every_table(path):
    with h5py.File(path, "r+") as file:
        file.copy("units", "processing/other/curated")
        file["processing/other/curated"].attrs["object_id"] = "another"
    neo_lv.annotate(path)
    neo_lv.annotate(path, table="curated")
    assert neo_lv.clear(path) == STANDARD * 2
    with h5py.File(path) as file:
        assert "lv" not in file["units"] and "lv" not in file["processing/other/curated"]


def test_ids_that_repeat_align_by_row(path, trains):
    replace(path, "units/id", [7, 7, 3])
    rows = neo_lv.annotate(path)
    assert rows.index.tolist() == [7, 7, 3]
    with read(path) as file:
        assert file.units["lv"][:].tolist() == lvs(trains)


@pytest.mark.parametrize(
    "colnames",
    [
        np.array([b"spike_times"]),
        np.bytes_(b"spike_times"),
        "spike_times",
        np.array([b"spike_times"], h5py.string_dtype("ascii")),
    ],
)
def test_colnames_keep_their_encoding(colnames, path):
    def encoding():
        with h5py.File(path) as file:
            kind = h5py.check_string_dtype(file["units"].attrs.get_id("colnames").dtype)
            return kind.encoding, kind.length is None

    with h5py.File(path, "r+") as file:
        file["units"].attrs["colnames"] = colnames
    before = encoding()
    neo_lv.annotate(path)
    assert encoding() == before
    with read(path) as file:
        assert list(file.units.colnames) == ["spike_times", *STANDARD]


def test_new_columns_match_an_old_schema(path):
    with h5py.File(path, "r+") as file:
        for name in ("id", "spike_times"):
            file["units"][name].attrs.update(namespace="core", help=f"Help on {name}")
    neo_lv.annotate(path)
    with h5py.File(path) as file:
        for name in STANDARD:
            attributes = file["units"][name].attrs
            assert (attributes["namespace"], attributes["help"]) == ("core", "Help on spike_times")
        assert len({file["units"][name].attrs["object_id"] for name in STANDARD}) == len(STANDARD)


def test_what_is_broken_elsewhere_does_not_matter(path, trains):
    with h5py.File(path, "r+") as file:
        file.create_group("acquisition/odd").attrs.update(
            neurodata_type="Odd", namespace="ndx-gone"
        )
        file["processing/lost"] = h5py.ExternalLink("missing.nwb", "/x")
        file["processing/loop"] = h5py.SoftLink("/processing")
        file["analysis/nowhere"] = h5py.SoftLink("/nothing")
        file.move("units", "processing/ecephys/units")
    assert neo_lv.annotate(path)["lv"].tolist() == lvs(trains)


def test_broken_observation_is_never_taken_for_none(tmp_path, trains):
    path = make_file(tmp_path / "a.nwb", trains, obs=[[(0, 5)]] * 3)
    with h5py.File(path, "r+") as file:
        del file["units/obs_intervals"]
    refused(path, "lacks the dataset 'obs_intervals'")


@pytest.mark.parametrize("chunk", [7, 500, 1800])
def test_each_compressed_chunk_is_read_once(chunk, path, trains, monkeypatch):
    replace(path, "units/spike_times", np.concatenate(trains), chunks=(chunk,), compression="gzip")
    monkeypatch.setattr(tables, "BLOCK_ROWS", 100)
    chunks, plain_read = [], hdf5.Hdf5Node.read

    def spying_read(node, rows=None):
        if node.path.endswith("spike_times"):
            chunks.extend(sorted({i // chunk for i in range(rows.start, rows.stop)}))
        return plain_read(node, rows)

    monkeypatch.setattr(hdf5.Hdf5Node, "read", spying_read)
    assert lvs(path) == lvs(trains)
    assert chunks == list(range(-(-1800 // chunk)))


def test_a_plugin_filter_is_loaded_or_named(path, trains):
    replace(path, "units/spike_times", np.concatenate(trains), **hdf5plugin.Zstd())
    code = "import sys, neo_lv\n{}\nprint(neo_lv.measure(sys.argv[1])['lv'].tolist())"
    with_it, without = (
        subprocess.run(
            [sys.executable, "-c", code.format(line), path], capture_output=True, text=True
        )
        for line in ("", "sys.modules['hdf5plugin'] = None")
    )
    assert with_it.stdout.strip() == str(lvs(trains))
    assert "filter 32015" in without.stderr and "pip install hdf5plugin" in without.stderr


def test_an_external_table_is_read_but_not_written_through(path, tmp_path, trains):
    outer, before = make_file(tmp_path / "outer.nwb", trains[:1]), path.read_bytes()
    with h5py.File(outer, "r+") as file:
        del file["units"]
        file["units"] = h5py.ExternalLink(path.name, "/units")
    assert lvs(outer) == lvs(trains)
    refused(outer, "external link into .*units.nwb")
    refused(outer, "external link", output=tmp_path / "copy.nwb")
    assert path.read_bytes() == before
    path.unlink()
    refused(outer, "link to the file 'units.nwb'")


def test_read_only_file_or_folder(path, tmp_path):
    path.chmod(0o444)
    refused(path, "file is read-only.*--output", PermissionError)
    neo_lv.annotate(path, output=tmp_path / "copy.nwb")
    neo_lv.annotate(tmp_path / "copy.nwb")
    path.chmod(0o644)
    tmp_path.chmod(0o555)
    if sys.platform == "win32":  # Where the mark means nothing for a folder.
        neo_lv.annotate(path)
    else:
        refused(path, "folder is read-only.*--output", PermissionError)
    tmp_path.chmod(0o755)


def test_git_annex_links(path, tmp_path, symlinks):
    content = tmp_path / ".git/annex/objects/ab/SHA256E-s1--0.nwb"
    content.parent.mkdir(parents=True)
    path.rename(content)
    path.symlink_to(content)
    refused(path, "git-annex.*datalad unlock")
    content.unlink()
    with pytest.raises(FileNotFoundError, match="datalad get"):
        neo_lv.measure(path)


def test_files_that_are_not_usable_nwb(path, tmp_path):
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    refused(path, "cut off")
    for junk in (b"", b"<html>Not found</html>"):
        path.write_bytes(junk)
        refused(path, "not an HDF5 file")
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        del file["units/spike_times"], file["units/spike_times_index"]
        file["units"].attrs["colnames"] = ["quality"]
    refused(path, "no spike_times column")
    with h5py.File(path, "r+") as file:
        del file["units"]
    refused(path, "no Units table")
    with h5py.File(path, "w") as file:
        file["nwb_version"] = "NWB-1.0.5"
    refused(path, "NWB 1")
    with pytest.raises(FileNotFoundError, match="no such file"):
        neo_lv.measure(tmp_path / "absent.nwb")
    with pytest.raises(NeoLVError, match="survey"):
        neo_lv.measure(tmp_path)


def test_locations_are_carried_as_they_are(tmp_path, trains):
    compound = "brain_region: ALM; cortical_layer: 5"
    path = make_file(tmp_path / "a.nwb", trains, locations=[compound, "x"])
    replace(path, "general/extracellular_ephys/electrodes/location", np.array([compound, ""], "S"))

    def locations():
        return neo_lv.measure(path, columns="location")["location"].fillna("none").tolist()

    assert locations() == [compound, "", compound]
    replace(path, "units/electrodes_index", [2, 2, 3])
    with pytest.warns(NeoLVWarning, match="unknown for 1 of 3"):
        assert locations() == ["none", "none", compound]
    with h5py.File(path, "r+") as file:
        del file["units/electrodes_index"]
    assert locations() == [compound, "", compound]
    with pytest.raises(NeoLVError, match=r"'layer'.*'spike_times'"):
        neo_lv.measure(path, columns="layer")


def test_intervals_from_a_table(tmp_path, trains):
    trials = {"start_time": [1.0, 10.0, 20.0], "stop_time": [8.0, 15.0, np.nan]}
    path = make_file(tmp_path / "a.nwb", trains, trials=trials)
    with read(path) as file:
        for given in ("trials", file.trials, file.trials.to_dataframe()):
            with pytest.warns(neo_lv.NeoLVWarning, match="1 of 3 periods"):
                assert lvs(path, intervals=given) == lvs(trains, intervals=[(1, 8), (10, 15)])
    refused(path, "no intervals table 'epochs'. It has 'trials'", intervals="epochs")
