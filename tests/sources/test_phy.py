"""Kilosort and Phy folders, and SpikeInterface."""

import shutil
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import reference
import spikeinterface.core as si
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from kinds import RATE, as_samples, phy_folder
from nwb_files import everything, make_nwbfile, write
from phylib.io.model import load_metadata
from spikeinterface.extractors import read_phy

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning:spikeinterface", "ignore::ResourceWarning"
)


@pytest.fixture
def folder(tmp_path, trains):
    return phy_folder(
        tmp_path / "phy",
        dict(zip([2, 7, 40], as_samples(trains).values(), strict=True)),
        KSLabel="cluster_id\tKSLabel\n2\tgood\n3\tmua\n7\tmua\n40\tgood\n",
    )


@pytest.mark.parametrize("rate", ["30000.", "3.000000e+04  # Hz", "30_000", "np.float64(30000.0)"])
def test_params_py_is_read_but_never_run(rate, folder):
    expected = neo_lv.measure(folder)
    text = f"dat_path = 'C:\\Users\\x.bin'\r\nraise SystemExit\r\nsample_rate = {rate}\r\n"
    (folder / "params.py").write_text(text, newline="")
    pd.testing.assert_frame_equal(neo_lv.measure(folder / "params.py"), expected)


def test_kilosort_1_with_no_clusters_no_params_and_no_order(folder, rng):
    expected, order = neo_lv.measure(folder), rng.permutation(1800)
    np.save(folder / "spike_times.npy", np.load(folder / "spike_times.npy")[order, 0].astype(">i4"))
    np.save(folder / "spike_templates.npy", np.load(folder / "spike_clusters.npy")[order, None])
    for name in ("spike_clusters.npy", "params.py"):
        (folder / name).unlink()
    with pytest.raises(NeoLVError, match="time_unit=1/30000"):
        neo_lv.measure(folder)
    pd.testing.assert_frame_equal(neo_lv.measure(folder, time_unit=1 / RATE), expected)


def test_labels_are_known_by_their_header(folder):
    shutil.copy(folder / "cluster_KSLabel.tsv", folder / "cluster_group.tsv")
    with pytest.raises(NeoLVError, match="no column 'group'"):
        neo_lv.measure(folder, where="group=good")
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n7\tgood\n", encoding="utf-16")
    assert neo_lv.measure(folder, where="group=good").index.tolist() == [7]
    assert neo_lv.measure(folder, where="KSLabel=good").index.tolist() == [2, 40]


def test_phy_and_spikeinterface_read_our_columns_and_clear_leaves_no_trace(folder):
    before, units = everything(folder), read_phy(folder).unit_ids.tolist()
    assert run("annotate", folder, "--measures", "all").exit_code == 0
    rows = neo_lv.annotate(folder, where="KSLabel=good")
    assert not (folder / "cluster_skewness.tsv").exists()
    assert load_metadata(folder / "cluster_lv.tsv")["lv"] == rows["lv"].dropna().to_dict()
    types = load_metadata(folder / "cluster_firing_type.tsv")["firing_type"]
    assert types == rows["firing_type"].to_dict() | {3: "unclassified"}
    assert read_phy(folder).unit_ids.tolist() == units == [2, 3, 7, 40]
    neo_lv.clear(folder)
    assert everything(folder) == before


@pytest.mark.parametrize("name", ["cv", "CV"])
def test_a_file_that_is_not_ours_is_refused(name, folder):
    (folder / f"cluster_{name}.tsv").write_text("cluster_id\tmine\n2\t1\n")
    before = everything(folder)
    with pytest.raises(NeoLVError, match="prefix"):
        neo_lv.annotate(folder)
    assert everything(folder) == before


def test_results_with_bins_are_refused_before_any_reading(folder):
    (folder / "spike_times.npy").write_bytes(b"")
    with pytest.raises(NeoLVError, match="many values"):
        neo_lv.annotate(folder, histograms=True)


def test_curation_after_annotating_is_noticed(folder):
    neo_lv.annotate(folder)
    np.save(folder / "spike_clusters.npy", np.load(folder / "spike_clusters.npy").clip(7))
    with pytest.warns(NeoLVWarning, match="Annotate again"):
        neo_lv.read_results(folder)


@pytest.mark.parametrize("step", range(0, 30, 4))
def test_an_interrupted_write_leaves_no_half_of_a_run(step, folder, monkeypatch):
    import os

    neo_lv.annotate(folder, measures="skewness")
    before, calls, replace = everything(folder), iter(range(999)), os.replace

    def failing(*arguments):
        if next(calls) == step:
            raise KeyboardInterrupt
        replace(*arguments)

    monkeypatch.setattr(os, "replace", failing)
    try:
        neo_lv.annotate(folder)
    except KeyboardInterrupt:
        assert everything(folder) == before
    else:
        assert step > 14 and "cv" in neo_lv.read_results(folder).units


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda p: p.write_bytes(p.read_bytes()[:-9]), "cut off"),
        (lambda p: np.save(p, np.load(p)[1:]), "1,799 spikes"),
        (lambda p: np.save(p, np.array([{}] * 1800)), "one number"),
        (lambda p: np.save(p, np.load(p) / 7), "fractions"),
        (lambda p: np.save(p, np.zeros((900, 2), int)), "one number"),
    ],
)
def test_bad_arrays(spoil, words, folder):
    spoil(folder / "spike_times.npy")
    with pytest.raises(NeoLVError, match=words):
        neo_lv.measure(folder)


@given(
    st.sampled_from(["spike_times.npy", "spike_clusters.npy", "params.py", "cluster_KSLabel.tsv"]),
    st.integers(0, 127),
    st.binary(max_size=6),
    st.integers(0, 6),
)
@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_a_damaged_file_gives_numbers_or_a_clear_error(folder, name, at, noise, lost):
    sound = (folder / name).read_bytes()
    at %= len(sound)
    (folder / name).write_bytes(sound[:at] + noise + sound[at + lost :])
    try:
        assert len(neo_lv.measure(folder, columns="KSLabel"))
    except NeoLVError as error:
        assert "phy" in str(error)
    finally:
        (folder / name).write_bytes(sound)


def test_a_survey_finds_sorter_outputs_and_no_stray_tables(folder, path, tmp_path):
    (tmp_path / "notes.csv").write_text("unit,time\n1,2\n")
    found = neo_lv.survey(tmp_path, output=tmp_path / "out", jobs=1, write=True)
    assert found.units["unit_id"].tolist() == [2, 7, 40, 0, 1, 2] and found.failures.empty
    assert neo_lv.read_results(folder).units["lv"].tolist() == found.units["lv"].tolist()[:3]
    assert neo_lv.survey(tmp_path, output=tmp_path / "out", jobs=1).n_resumed == 2


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_the_real_kilosort_folder(data):
    folder = data / "sorted/kilosort"
    times, clusters = (
        np.load(folder / f"spike_{name}.npy").ravel() for name in ("times", "clusters")
    )
    expected = {
        k: reference.measure("lv", [np.unique(times[clusters == k]) / RATE]) for k in set(clusters)
    }
    assert neo_lv.measure(folder, time_unit=1 / RATE)["lv"].to_dict() == pytest.approx(expected)


def test_spikeinterface_is_not_imported_for_others(folder):
    code = (
        "import sys, neo_lv; neo_lv.measure(sys.argv[1]); sys.exit('spikeinterface' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, folder]).returncode == 0


@pytest.fixture
def sorted_recording(simulated_sorting):
    return simulated_sorting([20.0], num_channels=4, num_units=3, seed=0)


def lv_in(sorting, unit, spans):
    runs = [sorting.get_unit_spike_train(unit, k, start, stop) for k, start, stop in spans]
    return reference.measure("lv", runs)


@pytest.mark.filterwarnings("ignore:.*(short_runs|keep_invalid)")
def test_segments_gaps_and_valid_periods(simulated_sorting):
    recording, sorting = simulated_sorting([10.0, 8.0], num_channels=4, num_units=3, seed=0)
    times = recording.get_times(0)
    recording.set_times(times + 500 * (times >= 4), 0)
    analyzer, unit = (
        si.create_sorting_analyzer(sorting, recording, sparse=False),
        sorting.unit_ids[1],
    )
    spans = [(0, 0, 100_000), (0, 100_000, None), (1, 0, None)]
    row = neo_lv.measure(analyzer, measures="all").loc[unit]
    assert row["lv"] == pytest.approx(lv_in(sorting, unit, spans))
    assert row["firing_rate"] == pytest.approx((row["n_isi"] + 3) / 18, rel=1e-4)

    if not hasattr(si.base, "unit_period_dtype"):
        pytest.skip("this SpikeInterface has no valid_unit_periods yet")
    import spikeinterface.postprocessing  # noqa: F401  (it registers the extension)

    valid = np.array([(1, 5_000, 150_000, 1), (0, 0, 250_000, 2)], si.base.unit_period_dtype)
    analyzer.compute(
        "valid_unit_periods",
        method="user_defined",
        user_defined_periods=valid,
        minimum_valid_period_duration=0,
    )
    rows = neo_lv.measure(analyzer)
    assert rows["lv"].tolist()[:2] == pytest.approx(
        [np.nan, lv_in(sorting, unit, [(1, 5_000, 150_000)])], nan_ok=True
    )
    assert neo_lv.measure(analyzer, keep_invalid=True).loc[unit, "lv"] == row["lv"]


@pytest.mark.filterwarnings("ignore:Consolidated metadata")  # zarr 3 says so to SpikeInterface.
@pytest.mark.parametrize("form", ["binary_folder", "zarr"])
def test_properties_survive_saving_and_are_replaced_whole(form, sorted_recording, tmp_path):
    recording, sorting = sorted_recording
    place = tmp_path / ("a.zarr" if form == "zarr" else "a")
    analyzer = si.create_sorting_analyzer(
        sorting, recording, format=form, folder=place, sparse=False
    )
    neo_lv.annotate(analyzer, measures="all")
    loaded = si.load_sorting_analyzer(place)
    # Only some releases save a simulated recording.
    with nullcontext() if loaded.has_recording() else pytest.warns(NeoLVWarning, match="raw data"):
        rows = neo_lv.annotate(loaded, where=[True, False, True])
    again = si.load_sorting_analyzer(place)
    pd.testing.assert_frame_equal(neo_lv.read_results(again).units, rows, check_like=True)
    assert again.get_sorting_property("firing_type").dtype.kind == "U"
    neo_lv.clear(again)
    assert not {"lv", "neo_lv"} & {*si.load_sorting_analyzer(place).sorting.get_property_keys()}


def test_our_properties_are_known_where_annotations_are_not_loaded(sorted_recording, tmp_path):
    recording, sorting = sorted_recording
    options = {"format": "binary_folder", "folder": tmp_path / "a", "sparse": False}
    rows = neo_lv.annotate(si.create_sorting_analyzer(sorting, recording, **options))
    again = si.load_sorting_analyzer(tmp_path / "a")
    again.sorting._annotations.pop("neo_lv", None)  # As SpikeInterface before 0.105 loads it.
    assert set(neo_lv.clear(again)) == set(rows)


@pytest.mark.filterwarnings("ignore")
def test_properties_go_on_to_phy_and_through_neuroconv(
    sorted_recording, tmp_path, neuroconv_writer
):
    from spikeinterface.exporters import export_to_phy

    recording, sorting = sorted_recording
    analyzer = si.create_sorting_analyzer(sorting, recording, sparse=False)
    analyzer.compute(["random_spikes", "templates"], progress_bar=False)
    rows = neo_lv.annotate(analyzer)
    assert neo_lv.spike_widths(analyzer)["spike_width"].between(1e-4, 2e-3).all()

    quick = {"compute_pc_features": False, "compute_amplitudes": False, "copy_binary": False}
    export_to_phy(
        analyzer, tmp_path / "phy", additional_properties=list(rows), verbose=False, **quick
    )
    exported = neo_lv.measure(tmp_path / "phy", columns="lv")
    np.testing.assert_allclose(exported[["lv", "source_lv"]], rows[["lv", "lv"]])

    descriptions = analyzer.sorting.get_annotation("neo_lv")
    neuroconv_writer(
        analyzer, nwbfile=(file := make_nwbfile([])), property_descriptions=descriptions
    )
    path = write(tmp_path / "a.nwb", file)
    assert neo_lv.read_results(path).units["firing_type"].tolist() == rows["firing_type"].tolist()
    np.testing.assert_allclose(neo_lv.annotate(path)["lv"], rows["lv"])


def test_a_column_that_someone_added_to_a_file_of_ours_is_never_lost(folder):
    neo_lv.annotate(folder)
    table = pd.read_csv(folder / "cluster_lv.tsv", sep="\t").assign(my_note="keep")
    table.to_csv(folder / "cluster_lv.tsv", sep="\t", index=False)
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    for change in (neo_lv.annotate, neo_lv.clear):
        with pytest.raises(NeoLVError, match="also has 'my_note'"):
            change(folder)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before
