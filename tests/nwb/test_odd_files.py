"""Files that are sound but unusual, and things that only look like NWB or like spike times."""

import json
import zipfile

import h5py
import neo
import numpy as np
import pynwb
import pytest
from commands import run
from elephant.trials import TrialsFromBlock
from hdmf.common import EnumData
from nwb_files import make_file, make_nwbfile, read, replace, write
from pynwb.misc import Units
from real_files import MOUSE

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning


@pytest.mark.filterwarnings("ignore:.*long_silence")
def test_untimed_spikes_are_dropped_but_early_ones_are_not(trains):
    t = trains[0] + 30
    with pytest.warns(NeoLVWarning, match="stray_negative in 2 of 4"):
        rows = neo_lv.measure([np.r_[-1, t], np.r_[t[:99], -1, -1, t[99:]], t, np.r_[-1, -0.5, t]])
    assert rows["cv"].iloc[0] == rows["cv"].iloc[1] == rows["cv"].iloc[2] < rows["cv"].iloc[3]
    with pytest.warns(NeoLVWarning, match="stray_negative"):
        assert neo_lv.lv(np.r_[-1, t]) == pytest.approx(rows["lv"].iloc[2])


@pytest.mark.filterwarnings("ignore:.*experimental")
@pytest.mark.parametrize("name", ["a.nwb", "a.nwb.zarr", None])
def test_codes_give_their_labels(name, tmp_path, trains):
    file = make_nwbfile([])
    file.units = Units(name="units")
    file.units.add_column("kind", "A code.", enum=True)
    for times, kind in zip(trains, ["pyr", "int", "pyr"], strict=True):
        file.add_unit(spike_times=times, kind=kind)
    assert isinstance(file.units["kind"], EnumData)
    source = write(tmp_path / name, file) if name else file
    assert neo_lv.measure(source, columns="kind")["kind"].tolist() == ["pyr", "int", "pyr"]


def test_a_column_that_cannot_be_carried_is_not_called_damage(tmp_path):
    file = make_nwbfile([])
    file.add_unit(spike_times=[1.0, 2, 4], waveforms=np.ones((3, 2, 30)))
    with pytest.raises(NeoLVError, match="list of lists") as caught:
        neo_lv.measure(write(tmp_path / "a.nwb", file), columns="waveforms")
    assert "damaged" not in str(caught.value)


def test_waveforms_too_large_to_read_whole(tmp_path, trains, monkeypatch):
    from neo_lv._plumbing import limits

    file = make_nwbfile([])
    for times in trains:
        file.add_unit(
            spike_times=times, waveform_mean=np.outer([0, 0, -3, 0, 1, 0, *[0] * 9], [1, 2])
        )
    monkeypatch.setattr(limits, "MAX_TABLE_VALUES", 40)
    path = write(tmp_path / "a.nwb", file)
    assert neo_lv.spike_widths(path, sampling_rate=1000)["spike_width"].tolist() == [0.002] * 3
    assert len(neo_lv.read_spiketrains(path)) == 3


def test_events_tables(tmp_path, trains):
    events = pytest.importorskip("pynwb.event").EventsTable(name="cues", description="Cues.")
    for time in range(2, 20):
        events.add_row(timestamp=float(time))
    file, bins = make_nwbfile(trains), {"window": (0, 1), "bin_size": 0.5}
    file.add_events_table(events)
    expected = neo_lv.time_resolved(trains, events=np.arange(2, 20), **bins).values
    for source in (file, write(tmp_path / "a.nwb", file)):
        found = neo_lv.time_resolved(source, events="events/cues/timestamp", **bins)
        np.testing.assert_array_equal(found.values, expected)


def test_a_survey_takes_every_table_and_writes_each_back(tmp_path, trains):
    file = make_nwbfile([])
    for name, own in (("left", trains[:1]), ("right", trains[1:])):
        file.add_acquisition(units := Units(name=name))
        units.add_column("cv", "The lab's own.")
        for times in own:
            units.add_unit(spike_times=times, cv=7.0)
    path = write(tmp_path / "a.nwb", file)
    options = {"output": tmp_path / "out", "jobs": 1, "write": True, "prefix": "x_"}
    with pytest.warns(NeoLVWarning, match="units have no location"):
        found = neo_lv.survey(path, columns=["cv", "location"], **options).units
    assert found["table"].tolist() == ["/acquisition/left", *["/acquisition/right"] * 2]
    assert found["source_cv"].tolist() == [7] * 3 and found["cv"].max() < 3
    stored = neo_lv.read_results(path, table="right", prefix="x_").units
    assert stored["lv"].tolist() == found["lv"].tolist()[1:]


def test_things_that_are_named_for_what_they_are(tmp_path):
    with h5py.File(tmp_path / "NWB 1", "w") as old:
        old.attrs["neurodata_type"], old["nwb_version"] = "NWBFile", "NWB-1.0.5"
    (tmp_path / "LINDI").write_text(json.dumps({"refs": {}}))
    (tmp_path / "git lfs pull").write_text("version https://git-lfs.github.com/spec/v1\noid x\n")
    with zipfile.ZipFile(tmp_path / "unzip", "w") as archive:
        archive.writestr(".zgroup", "{}")
    for path in list(tmp_path.iterdir()):
        with pytest.raises(NeoLVError, match=path.name):
            neo_lv.measure(path.rename(tmp_path / "a.nwb"))
        (tmp_path / "a.nwb").unlink()


def test_columns_that_are_external_links_are_read_but_not_written(path, tmp_path):
    copy = tmp_path / "b.nwb"
    with pynwb.NWBHDF5IO(path) as io, pynwb.NWBHDF5IO(copy, "w", manager=io.manager) as out:
        out.write(io.read().copy())
    assert len(neo_lv.measure(copy)) == 3
    with pytest.raises(NeoLVError, match=r"external link into .*units\.nwb"):
        neo_lv.annotate(copy)


@pytest.mark.parametrize("can_grow", [True, False])
def test_our_columns_grow_if_the_table_can(can_grow, tmp_path, trains):
    path = make_file(tmp_path / "a.nwb", [t[:50] for t in trains])
    replace(path, "units/id", np.arange(3), maxshape=(None,) if can_grow else None)
    replace(path, "units/spike_times", np.concatenate([t[:50] for t in trains]), maxshape=(None,))
    replace(path, "units/spike_times_index", np.uint32([50, 100, 150]), maxshape=(None,))
    neo_lv.annotate(path, histograms=True)
    with h5py.File(path) as file:
        assert {file["units"][name].chunks is not None for name in ("lv", "acg")} == {can_grow}
    if can_grow:
        with pynwb.NWBHDF5IO(path, "r+") as io:
            units = (file := io.read()).units
            units.add_unit(**{name: units[name][0] for name in units.colnames})
            io.write(file)
        with read(path) as file:
            assert len(file.units.to_dataframe()) == 4


def test_a_lost_chunk_of_an_index_is_an_error(tmp_path, trains):
    store = make_file(tmp_path / "a.nwb.zarr", trains)
    next(p for p in (store / "units/spike_times_index").rglob("0")).unlink()
    with pytest.raises(NeoLVError, match="missing"):
        neo_lv.measure(store)


def test_a_reference_that_names_the_store_itself(tmp_path, trains):
    store = make_file(tmp_path / "a.nwb.zarr", trains, locations=["CA1"])
    (place,) = (
        p for p in (store / "units/electrodes").iterdir() if p.name in (".zattrs", "zarr.json")
    )
    text = json.dumps(json.loads(place.read_text()))
    place.write_text(text.replace('"source": "."', '"source": "a.nwb.zarr"'))
    assert '"source": "."' in text
    assert set(neo_lv.measure(store, columns="location")["location"]) == {"CA1"}


def test_elephant_s_trials_are_matched_by_their_block_s_groups(trains):
    block, groups = neo.Block(), [neo.Group(), neo.Group()]
    for order in ([0, 1], [1, 0]):
        block.segments.append(segment := neo.Segment())
        for unit in order:
            segment.spiketrains.append(train := neo.SpikeTrain(trains[unit], units="s", t_stop=99))
            groups[unit].add(train)
    block.groups.extend(groups)
    assert neo_lv.measure(TrialsFromBlock(block))["lv"].tolist() == pytest.approx(
        neo_lv.measure(trains[:2])["lv"].tolist()
    )


def test_arrays_that_are_no_spike_times(rng, trains):
    raster = rng.random((20, 1000)) < 0.02
    for source in (raster, raster * 1.0, raster[0].astype(int), list(raster.astype(np.uint8))):
        with pytest.raises(NeoLVError, match="raster"):
            neo_lv.measure(source)
    with pytest.raises(NeoLVError, match="from_spikes"):
        neo_lv.measure((trains[0], rng.integers(0, 5, 600)))


def test_slips_of_scale_get_a_warning(rng):
    trials, units = np.sort(rng.uniform(0, 1.5, (50, 30))), np.sort(rng.uniform(0, 900, (3, 5000)))
    with pytest.warns(NeoLVWarning, match="milliseconds"):
        neo_lv.time_resolved(trials, window=(0, 1500), bin_size=100)
    with pytest.warns(NeoLVWarning, match="milliseconds"):
        neo_lv.responses(units, events=np.arange(10, 800, 3), window=(-200, 500), bin_size=20)
    with pytest.warns(NeoLVWarning, match="look like units"):
        neo_lv.time_resolved(units, window=(0, 1), bin_size=0.1)


@pytest.mark.filterwarnings("ignore:.*short_runs")
def test_periods_around_an_event(example, tmp_path):
    cues = 1.0 + 3 * np.arange(80)
    expected = neo_lv.measure(example, intervals=cues[:, None] + [0.5, 2.9]).round(9)
    around = ["--intervals", "trials/cue_time", "--intervals-window", 0.5, 2.9]
    printed = json.loads(run("measure", example, "--format", "json", *around).stdout)
    assert [row["n_isi"] for row in printed] == expected["n_isi"].tolist()
    assert run("survey", example, "-o", tmp_path, "--jobs", 1, *around).exit_code == 0
    assert json.loads((tmp_path / "typing.json").read_text())["intervals"].startswith("0.5 to 2.9")
    assert run("measure", example, *around[2:]).exit_code == 2


@pytest.mark.filterwarnings("ignore:.*(short_runs|filled_in|steps_back|duplicates|double_counts)")
def test_the_recipe_for_overlapping_trials(data):
    window = {"events": "trials/cue_start_time", "relative_to": "start_time", "window": (-2.4, 1.8)}
    whole, cut = (neo_lv.measure(data / "nwb" / MOUSE, intervals=i) for i in (None, window))
    assert 0.5 < cut["n_isi"].sum() / whole["n_isi"].sum() < 0.75
    assert np.median(np.abs(cut["lv_uncut"] - whole["lv"])) < 0.05
