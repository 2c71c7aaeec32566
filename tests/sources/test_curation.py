"""Our columns through merges, splits, new sortings and conversions."""

import io
import json
import sys
import warnings

import numpy as np
import pandas as pd
import pynapple
import pytest
import reference
import spikeinterface.core as si
from kinds import MAKERS, RATE, as_samples, phy_folder
from phylib.io.model import load_metadata, save_metadata
from phylib.utils import write_tsv
from spikeinterface import exporters
from spikeinterface.extractors import read_phy

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning:spikeinterface", "ignore::ResourceWarning", "ignore:.*double_counts"
)


@pytest.fixture
def folder(tmp_path, trains):
    return phy_folder(tmp_path / "phy", as_samples(trains))


def renumber(folder, new_ids):
    path = folder / "spike_clusters.npy"
    np.save(path, np.array(new_ids, np.int32)[np.load(path)])


def save_as_phy(folder, **changed):
    for path in folder.glob("cluster_*.tsv"):
        for name, values in load_metadata(path).items():
            save_metadata(path, name, values | changed.get(name, {}))


def test_any_stale_column_warns_under_any_prefix(folder):
    neo_lv.annotate(folder, prefix="old_")
    renumber(folder, [0, 3, 3])
    neo_lv.annotate(folder)
    neo_lv.measure(folder, where="lv<9")
    for use in (
        lambda: neo_lv.measure(folder, where="old_cv<9"),
        lambda: neo_lv.read_results(folder, prefix="old_"),
    ):
        with pytest.warns(NeoLVWarning, match="merged") as caught:
            use()
        assert sum("merged" in str(warning.message) for warning in caught) == 1


def test_values_that_phy_saved_over_ours_are_noticed(folder):
    rows = neo_lv.annotate(folder, where=[True, False, True])
    save_as_phy(folder)
    pd.testing.assert_frame_equal(neo_lv.read_results(folder).units, rows, check_exact=True)
    save_as_phy(folder, lv={0: 0.5})
    with pytest.warns(NeoLVWarning, match="'lv' no longer has the values"):
        neo_lv.read_results(folder)


def test_the_former_record_is_still_read(folder):
    rows = neo_lv.annotate(folder)
    record = json.loads((path := folder / "neo_lv_columns.json").read_text())
    former = {key: record[key] for key in ("curation", "columns", "text", "whole")}
    path.write_text(json.dumps({"format": 1, **former}))
    (folder / "cluster_neo_lv.tsv").unlink()
    stored = neo_lv.read_results(folder).units
    pd.testing.assert_frame_equal(stored, rows)
    assert stored.attrs == rows.attrs
    renumber(folder, [0, 3, 3])
    neo_lv.annotate(folder, prefix="new_")
    with pytest.warns(NeoLVWarning, match="merged"):
        neo_lv.read_results(folder)


def test_phys_summary_is_left_alone_and_told_of_when_it_is_out_of_date(folder):
    rows = neo_lv.annotate(folder).rename_axis("cluster_id")
    summary = folder / "cluster_info.tsv"
    write_tsv(summary, rows.reset_index().to_dict("records"), first_field="cluster_id")
    before = summary.read_bytes()
    neo_lv.annotate(folder)
    for change in (
        lambda: neo_lv.annotate(folder, intervals=(0, 20)),
        lambda: neo_lv.clear(folder),
    ):
        with pytest.warns(NeoLVWarning, match="cluster_info.tsv.*open the folder in Phy"):
            change()
    assert summary.read_bytes() == before


@pytest.mark.parametrize("mend", [neo_lv.annotate, lambda folder: neo_lv.clear(folder, prefix="")])
def test_a_new_sorting_in_an_annotated_folder_loses_no_cluster(mend, folder):
    for prefix in ("", "rest_"):
        neo_lv.annotate(folder, prefix=prefix)
    renumber(folder, [0, 5, 6])
    assert not {5, 6} & set(read_phy(folder).unit_ids)
    mend(folder)
    assert read_phy(folder).unit_ids.tolist() == [0, 5, 6]
    (folder / "params.py").unlink()
    assert "rest_lv" in neo_lv.clear(folder) and not list(folder.glob("cluster_*"))


def test_a_wrapped_count_of_samples_is_flagged_and_a_late_batch_is_not(tmp_path, trains):
    samples = as_samples(trains)[0] + 2**31 - 400_000
    folder = phy_folder(tmp_path / "phy", {0: samples})
    expected = neo_lv.measure(folder)
    samples[[7, 8]] = samples[[8, 7]]
    np.save(folder / "spike_times.npy", samples)
    pd.testing.assert_frame_equal(neo_lv.measure(folder), expected)
    np.save(folder / "spike_times.npy", samples.astype(np.int32))
    with pytest.warns(NeoLVWarning, match="steps_back"):
        assert neo_lv.measure(folder)["n_isi"].item() == 598


def test_reading_leaves_the_filters_of_warnings_alone(folder, monkeypatch):
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tgood\n")
    callers, catch = [], warnings.catch_warnings.__init__

    def noting(self, *args, **kwargs):
        callers.append(sys._getframe(1).f_globals["__name__"])
        catch(self, *args, **kwargs)

    monkeypatch.setattr(warnings.catch_warnings, "__init__", noting)
    assert len(neo_lv.measure(folder, where="group=good")) == 1
    assert not [caller for caller in callers if caller.startswith("neo_lv")]


def analyzer_of(sorting):
    recording = si.generate_recording(2, float(RATE), [40.0], seed=0)
    return si.create_sorting_analyzer(sorting, recording, sparse=False)


@pytest.mark.parametrize("comes_from_phy", [False, True])
@pytest.mark.skipif(not hasattr(si.SortingAnalyzer, "split_units"), reason="it is too old for that")
def test_our_properties_stay_ours_through_merges_and_splits(comes_from_phy, folder, trains):
    if comes_from_phy:
        neo_lv.annotate(folder)
        analyzer = analyzer_of(read_phy(folder))
    else:
        neo_lv.annotate(analyzer := analyzer_of(MAKERS["SpikeInterfaceObjects"](trains, None)))
    analyzer.set_sorting_property("firing_rate", np.ones(3))
    halves = [np.arange(0, 600, 2), np.arange(1, 600, 2)]
    for curated in (analyzer.merge_units([[0, 1]]), analyzer.split_units({1: halves})):
        with pytest.warns(NeoLVWarning, match="merged or split"):
            neo_lv.measure(curated, columns="cv")
        with pytest.raises(NeoLVError, match="Annotate again"):
            neo_lv.read_results(curated)
        neo_lv.annotate(curated)
        spikes = [np.unique(curated.sorting.get_unit_spike_train(u)) for u in curated.unit_ids]
        expected = [reference.measure("lv", [own]) for own in spikes]
        assert neo_lv.read_results(curated).units["lv"].tolist() == pytest.approx(expected)
        neo_lv.clear(curated)
        left = set(curated.sorting.get_property_keys())
        assert "firing_rate" in left and not left & {"lv", "neo_lv"}


@pytest.mark.skipif(not hasattr(exporters, "to_pynapple_tsgroup"), reason="it is too old for that")
def test_our_properties_stay_ours_in_pynapple(trains):
    neo_lv.annotate(sorting := MAKERS["SpikeInterfaceObjects"](trains, None), prefix="a_")
    group = exporters.to_pynapple_tsgroup(sorting)
    rows = neo_lv.annotate(group, prefix="a_", measures="lv")
    assert "a_cv" not in group.metadata_columns
    pd.testing.assert_frame_equal(neo_lv.read_results(group, prefix="a_").units, rows)


@pytest.mark.skipif(not hasattr(si.BaseSorting, "shift_times"), reason="it came with 0.105")
@pytest.mark.filterwarnings("ignore:.*short_runs")
def test_a_shifted_sorting_lies_where_spikeinterface_says(trains):
    sorting = MAKERS["SpikeInterfaceObjects"](trains, None)
    recording = si.generate_recording(2, float(RATE), [40.0], seed=0)
    recording.shift_times(3.0)
    sorting.register_recording(recording)
    sorting.shift_times(10.0)
    times = [sorting.get_unit_spike_train(unit, return_times=True) for unit in range(3)]
    expected = [reference.measure("lv", [own[own <= 20]]) for own in times]
    for source in (sorting, si.create_sorting_analyzer(sorting, recording, sparse=False)):
        assert neo_lv.measure(source, intervals=(0, 20))["lv"].tolist() == pytest.approx(expected)


def test_an_analyzer_without_its_raw_data_says_what_is_lost(trains, tmp_path, monkeypatch):
    analyzer = analyzer_of(MAKERS["SpikeInterfaceObjects"](trains, None))
    expected = neo_lv.measure(analyzer)
    analyzer._recording = analyzer.sorting._recording = None
    monkeypatch.delattr(si.BaseSorting, "get_start_time", raising=False)  # As before 0.105.
    with pytest.warns(NeoLVWarning, match="start time and gaps"):
        pd.testing.assert_frame_equal(neo_lv.measure(analyzer), expected)


def test_pynapples_metadata_go_into_parquet_and_the_former_ledger_is_read(trains):
    rows = neo_lv.annotate(group := MAKERS["PynappleGroup"](trains, None))
    saved = pd.read_parquet(io.BytesIO(group.metadata.to_parquet())).drop(columns="rate")
    former = io.StringIO(bytes(saved["neo_lv"].iloc[0]).decode().rstrip())
    for metadata in (saved, saved.assign(neo_lv=[former] * 3)):
        again = MAKERS["PynappleGroup"](trains, None)
        again.set_info(metadata)
        stored = neo_lv.read_results(again).units
        pd.testing.assert_frame_equal(stored, rows)
        assert stored.attrs == rows.attrs


def test_pynapples_samples_are_not_spikes(trains):
    group = MAKERS["PynappleGroup"](trains, None)
    signal = pynapple.Tsd(np.arange(99) / 10, np.sin(np.arange(99)))
    for source in (group.count(0.1), group[0].count(0.1), {"a": signal}):
        with pytest.raises(NeoLVError, match="not spikes"):
            neo_lv.measure(source)
    with pytest.raises(NeoLVError, match="to_tsgroup"):
        neo_lv.measure(group.to_tsd())
