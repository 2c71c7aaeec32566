import neo
import numpy as np
import pandas as pd
import pynwb
import pytest
from nwb_files import STANDARD, contents, everything, make_file, make_nwbfile, read, write

import neo_lv
from neo_lv import NeoLVError

EVENTS = {"events": np.arange(1, 25), "window": (-0.2, 0.4), "bin_size": 0.2, "step": 0.1}
EVERYTHING = {
    "histograms": {"n_shuffles": 19, "selected_time": "auto"},
    "align": [EVENTS, EVENTS | {"method": "CN", "measure": "ir"}],
}


def as_neo(trains):
    return [neo.SpikeTrain(t, units="s", t_stop=100) for t in trains]


@pytest.fixture(params=["units.nwb", "units.nwb.zarr"])
def file(request, tmp_path, trains):
    return make_file(tmp_path / request.param, trains, quality=["good", "mua", "good"])


def colnames(path):
    with read(path) as file:
        return list(file.units.colnames)


def assert_reads_back(target, rows, source):
    stored = neo_lv.read_results(target)
    pd.testing.assert_frame_equal(stored.units, rows)
    assert stored.units.attrs == rows.attrs
    assert stored.histograms == neo_lv.interval_histograms(source, **EVERYTHING["histograms"])
    assert stored.time_courses == {
        "lv_rescaled": neo_lv.time_resolved(source, **EVERYTHING["align"][0]),
        "ir_cn": neo_lv.time_resolved(source, **EVERYTHING["align"][1]),
    }
    assert stored.time_courses["lv_rescaled"] != stored.time_courses["ir_cn"]


def test_a_file_gets_columns_that_pynwb_and_we_read(file, trains):
    rows = neo_lv.annotate(file, **EVERYTHING)
    assert rows["firing_type"].tolist() == ["quasi-regular", "likely random", "clumpy-bursty"]
    assert_reads_back(file, rows, trains)
    with read(file) as nwb:
        pd.testing.assert_frame_equal(nwb.units.to_dataframe()[STANDARD], rows, check_dtype=False)
        assert np.array_equal(nwb.units["cih"][:], neo_lv.read_results(file).histograms.cih)
        assert nwb.units["lv_rescaled"].data.shape == (3, 5)
        assert nwb.units["lv"].data.dtype == np.float64
        for words in (
            "Local variation",
            "Shinomoto",
            f"neo_lv {neo_lv.__version__}",
            "format 1",
            "unsorted",
        ):
            assert words in nwb.units["lv"].description
        assert pynwb.validate(io=nwb.get_read_io()) == []


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_neo_annotations_survive_nix(trains, tmp_path):
    block, source = neo.Block(), as_neo([*trains, [1.0]])
    block.segments.append(neo.Segment())
    block.segments[0].spiketrains.extend(source)
    rows = neo_lv.annotate(block, **EVERYTHING)
    assert source[0].annotations["lv"] == pytest.approx(neo_lv.lv(trains[0]), rel=1e-12)
    with neo.io.NixIO(str(tmp_path / "a.nix"), "ow") as io:
        io.write_block(block)
    with neo.io.NixIO(str(tmp_path / "a.nix"), "ro") as io:
        again = io.read_block()
    assert_reads_back(again, rows, source)
    neo_lv.annotate(again)
    assert "acg" not in again.segments[0].spiketrains[0].annotations


def test_annotating_a_slice_leaves_its_parent_alone(trains):
    (train,) = as_neo(trains[:1])
    whole = neo_lv.annotate(train)["lv"].item()
    part = neo_lv.annotate(train[:200])["lv"].item()
    assert train.annotations["lv"] == whole != part


def test_a_foreign_annotation_is_refused(trains):
    source = as_neo(trains)
    neo_lv.annotate(source[:2])
    source[2].annotate(lv="mine")
    with pytest.raises(NeoLVError, match="prefix"):
        neo_lv.annotate(source)
    assert source[2].annotations == {"lv": "mine"}
    neo_lv.clear(source)
    assert [t.annotations for t in source] == [{}, {}, {"lv": "mine"}]


def test_a_table_in_memory_is_annotated_twice_and_written_by_pynwb(trains, tmp_path):
    nwb = make_nwbfile(trains, lv=[[1], [2], [3]])
    neo_lv.annotate(nwb.units, overwrite=True, measures="all")
    rows = neo_lv.annotate(nwb, **EVERYTHING)
    assert "skewness" not in nwb.units.to_dataframe()
    assert nwb.units.lv[:].tolist() == rows["lv"].tolist()
    path = write(tmp_path / "a.nwb", nwb)
    assert pynwb.validate(path=path) == []
    assert_reads_back(path, rows, trains)


def test_pynwb_can_append_and_export_but_not_replace(path, tmp_path):
    with pynwb.NWBHDF5IO(path, "r+") as io:
        nwb = io.read()
        rows = neo_lv.annotate(nwb)
        io.write(nwb)
    pd.testing.assert_frame_equal(neo_lv.read_results(path).units, rows)
    with pynwb.NWBHDF5IO(path, "r+") as io, pytest.raises(NeoLVError, match="pass its path"):
        neo_lv.annotate(io.read(), ddof=0)
    with pynwb.NWBHDF5IO(path, "r") as io, pynwb.NWBHDF5IO(tmp_path / "b.nwb", "w") as out:
        nwb = io.read()
        rows = neo_lv.annotate(nwb, ddof=0)
        out.export(io, nwb)
    pd.testing.assert_frame_equal(neo_lv.read_results(tmp_path / "b.nwb").units, rows)


def test_a_second_run_leaves_nothing_stale(file):
    before = colnames(file)
    neo_lv.annotate(file, measures="all", **EVERYTHING)
    rows = neo_lv.annotate(file, ddof=0)
    assert colnames(file) == before + STANDARD
    with read(file) as nwb:
        assert nwb.units["cv"][:].tolist() == rows["cv"].tolist()
        assert len(nwb.units.columns) == len(before) + 1 + len(STANDARD)
    assert neo_lv.clear(file) == STANDARD
    assert (colnames(file), neo_lv.clear(file)) == (before, [])


def test_prefixes_stand_side_by_side(file):
    before = colnames(file)
    whole, early = neo_lv.annotate(file), neo_lv.annotate(file, prefix="early_", intervals=(0, 10))
    assert colnames(file) == before + STANDARD + [f"early_{name}" for name in STANDARD]
    pd.testing.assert_frame_equal(neo_lv.read_results(file, prefix="early_").units, early)
    neo_lv.clear(file, prefix="early_")
    pd.testing.assert_frame_equal(neo_lv.read_results(file).units, whole)
    with pytest.raises(NeoLVError, match="Prefixes found: ''"):
        neo_lv.read_results(file, prefix="early_")
    with pytest.raises(NeoLVError, match="prefix"):
        neo_lv.annotate(file, prefix="../x")


@pytest.mark.parametrize("name", ["a.nwb", "a.nwb.zarr"])
def test_someone_else_s_column(name, tmp_path, trains):
    nwb = make_nwbfile(trains)
    nwb.units.add_column("cv", "Theirs, and ragged.", data=[[1.0], [2.0, 3.0], [4.0]], index=True)
    path = write(tmp_path / name, nwb)
    before = everything(tmp_path)
    for options in ({}, {"dry_run": True}, {"output": tmp_path / "copy"}):
        with pytest.raises(NeoLVError, match=r"'cv'.*--prefix.*--overwrite"):
            neo_lv.annotate(path, **options)
    assert (neo_lv.clear(path), everything(tmp_path)) == ([], before)
    rows = neo_lv.annotate(path, overwrite=True)
    with read(path) as nwb:
        assert nwb.units["cv"][:].tolist() == rows["cv"].tolist()


def test_dry_run_and_output_leave_the_file_alone(file, tmp_path):
    before, copy = everything(tmp_path), tmp_path / f"copy-{file.name}"
    rows = neo_lv.annotate(file, dry_run=True, output=copy)
    assert everything(tmp_path) == before
    neo_lv.annotate(file, output=copy)
    assert {k: v for k, v in everything(tmp_path).items() if not k.startswith("copy-")} == before
    pd.testing.assert_frame_equal(neo_lv.read_results(copy).units, rows)


def test_an_output_replaces_nothing_unasked(path, tmp_path):
    other = tmp_path / "other.nwb"
    other.write_bytes(b"precious")
    with pytest.raises(NeoLVError, match="exists"):
        neo_lv.annotate(path, output=other)
    with pytest.raises(NeoLVError, match="nothing"):
        neo_lv.annotate(path, output=other, overwrite=True, by="nothing")
    assert (
        sorted(everything(tmp_path)) == ["other.nwb", "units.nwb"]
        and other.read_bytes() == b"precious"
    )
    neo_lv.annotate(path, output=other, overwrite=True)
    neo_lv.annotate(path, output=path)
    assert colnames(path) == colnames(other) == ["spike_times", *STANDARD]


def test_annotate_then_clear_gives_back_the_contents(path):
    before = contents(path)
    neo_lv.annotate(path, **EVERYTHING)
    assert contents(path) != before
    neo_lv.clear(path)
    assert contents(path) == before


def test_trains_read_from_an_annotated_file_can_be_annotated_again(path):
    neo_lv.annotate(path, histograms=True)
    trains = neo_lv.read_spiketrains(path)
    assert neo_lv.read_results(trains).histograms == neo_lv.read_results(path).histograms
    neo_lv.annotate(trains)
    assert "acg" not in trains[0].annotations


def test_types_per_location_keep_their_fits(example, tmp_path):
    rows = neo_lv.annotate(example, output=tmp_path / "a.nwb", by="location")
    fits = neo_lv.read_results(tmp_path / "a.nwb").units.attrs["typing"]
    assert [fit["group"] for fit in fits] == sorted(set(rows["location"]))


def test_what_cannot_hold_results(trains):
    with pytest.raises(TypeError, match="classify"):
        neo_lv.annotate(trains)
    with pytest.raises(NeoLVError, match="in memory"):
        neo_lv.annotate(as_neo(trains), output="a.nwb")
    with pytest.raises(NeoLVError, match="events="):
        neo_lv.annotate(as_neo(trains), align={"window": (0, 1), "bin_size": 0.5})


def test_format_1_keeps_opening():
    """These descriptions are what the first release wrote. Never change them to pass."""
    mark = "Meaning. [neo_lv 0.1.0, format 1] "
    nwb = make_nwbfile([[0, 1, 2]])
    for name, values in {"lv": [0.25], "firing_type": ["quasi-regular"]}.items():
        stamp = f'{{"prefix": "x_", "column": "{name}", "parameters": {{"ddof": 1}}}}'
        nwb.units.add_column(f"x_{name}", mark + stamp, data=values)
    nwb.units.add_column("x_lv_backup", nwb.units["x_lv"].description, data=[0.25])
    stored = neo_lv.read_results(nwb, prefix="x_").units
    assert (stored.to_dict("list"), stored.attrs) == (
        {"lv": [0.25], "firing_type": ["quasi-regular"]},
        {"ddof": 1},
    )
    assert neo_lv.clear(nwb) == ["x_lv", "x_firing_type"]
    nwb.units.add_column("lv", mark.replace("format 1", "format 2") + "{}", data=[0.0])
    with pytest.raises(NeoLVError, match="Upgrade"):
        neo_lv.annotate(nwb)
