"""Each writer's way to say which electrode is a unit's own, in HDF5, Zarr and memory."""

import warnings

import numpy as np
import pytest
from commands import run
from nwb_files import make_nwbfile, replace, write

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning
from neo_lv._nwb.hdf5.reading import Hdf5Node

AREAS, OWN = ["CA1", "CA1", "VISp", "LGd"], [3, 0, 2]
SPIKE = np.interp(np.arange(60), [15, 20, 35, 50], [0, -1, 0.4, 0])


def on(channel):
    return np.outer(SPIKE, np.exp(-np.abs(np.arange(4) - channel)))


def probe_file(trains, describe):
    """`describe(own electrode, groups)` gives a unit's columns."""
    file = make_nwbfile([])
    device = file.create_device(name="rig")
    groups = [
        file.create_electrode_group(f"probe{letter}", "A probe.", location=area, device=device)
        for letter, area in zip("ABCD", AREAS, strict=True)
    ]
    for row, area in enumerate(AREAS):
        file.add_electrode(id=900 - row, group=groups[row], location=area)
    for name in describe(0, groups).keys() - {"electrodes", "waveform_mean", "electrode_group"}:
        file.add_unit_column(name, "A column.")
    for times, own in zip(trains, OWN, strict=True):
        file.add_unit(spike_times=times, **describe(own, groups))
    return file


ALL = {"electrodes": [0, 1, 2, 3]}
WRITERS = {
    "max_electrode": lambda own, _: ALL | {"max_electrode": own, "waveform_mean": on(1)},
    "max_channel": lambda own, _: {"max_channel": float(own)},
    "peak_channel_id": lambda own, _: {"peak_channel_id": 900 - own},
    "extremum_channel_index": lambda own, _: {
        "electrodes": [3, 2, 1, 0],
        "extremum_channel_index": 3 - own,
    },
    "waveform_mean": lambda own, _: ALL | {"waveform_mean": on(own)},
    "electrodes": lambda own, _: {"electrodes": [own]},
    "electrode_group": lambda own, groups: {"electrode_group": groups[own]},
}


@pytest.fixture(params=["a.nwb", "a.nwb.zarr", None])
def save(request, tmp_path):
    return lambda file: write(tmp_path / request.param, file) if request.param else file


@pytest.mark.parametrize("rule", WRITERS)
def test_each_writer_s_rule(rule, save, trains):
    source, areas = save(probe_file(trains, WRITERS[rule])), [AREAS[own] for own in OWN]
    rows = neo_lv.measure(source, columns=["location", "electrode_group"])
    assert rows["location"].tolist() == areas and rows.attrs["electrode_rule"] == rule
    assert rows["electrode_group"].tolist() == ["probeD", "probeA", "probeC"]
    assert neo_lv.measure(source, where="location=VISp").index.tolist() == [2]
    assert [t.annotations["location"] for t in neo_lv.read_spiketrains(source)] == areas


def test_a_survey_by_area_of_good_units_is_right_for_every_writer(tmp_path, trains):
    import pandas as pd

    for rule, describe in WRITERS.items():
        file = probe_file(trains, describe)
        file.units.add_column("quality", "Isolation.", data=["good", "noise", "good"])
        write(tmp_path / f"{rule}.nwb", file)
    options = ["--by", "location", "--where", "quality=good", "--jobs", 1]
    assert run("survey", tmp_path, "-o", tmp_path / "out", *options).exit_code == 0
    assert pd.read_csv(tmp_path / "out/units.csv")["location"].tolist() == ["LGd", "VISp"] * 7


def test_waveforms_are_read_only_if_nothing_else_decides(tmp_path, trains, monkeypatch):
    names, plain_read = set(), Hdf5Node.read
    monkeypatch.setattr(Hdf5Node, "read", lambda n, *a: names.add(n.name) or plain_read(n, *a))
    for i, describe in enumerate(
        (WRITERS["max_electrode"], lambda own, _: {"electrodes": [0, 1], "waveform_mean": on(own)})
    ):
        neo_lv.measure(
            write(tmp_path / f"{i}.nwb", probe_file(trains, describe)), columns="location"
        )
    assert "location" in names and "waveform_mean" not in names


def test_electrodes_that_disagree_give_no_area(trains):
    with pytest.warns(NeoLVWarning, match="location is unknown for 3 of 3"):
        rows = neo_lv.measure(probe_file(trains, lambda *_: ALL), columns="location")
    assert rows["location"].isna().all()


def test_a_refusal_of_location_points_to_the_units_own_column(trains):
    with pytest.raises(NeoLVError, match="may be in 'brain_area'"):
        neo_lv.measure(make_nwbfile(trains, brain_area=list("abc")), columns="location")


def test_electrodes_counted_from_one_keep_no_function_from_the_spikes(tmp_path, trains):
    path = write(tmp_path / "a.nwb", probe_file(trains, WRITERS["electrodes"]))
    replace(path, "units/electrodes", np.add(OWN, 1))
    for function in (
        lambda: neo_lv.measure(path, columns="location"),
        lambda: neo_lv.read_spiketrains(path),
        lambda: neo_lv.survey(path, output=tmp_path / "out", jobs=1).units,
    ):
        with pytest.warns(NeoLVWarning, match="counted from 1"):
            assert len(function()) == 3


def test_widths_are_taken_on_the_unit_s_own_electrode_and_along_time(trains):
    def describe(own, _):
        waves = on(own)
        waves[:, (own + 1) % 4] = 3 * np.roll(SPIKE[::-1], -15)  # A neighbour's larger spike.
        return ALL | {"max_electrode": own, "waveform_mean": waves.T}

    widths = neo_lv.spike_widths(probe_file(trains, describe), sampling_rate=30_000)
    assert widths["spike_width"].tolist() == pytest.approx([0.0005] * 3, abs=2e-5)
    swapped = np.outer(np.exp(-np.abs(np.arange(40) - 9) / 3), SPIKE)
    unknown = probe_file(trains, lambda *_: {"waveform_mean": swapped})
    assert "(40, 60)" in neo_lv.spike_widths(unknown, sampling_rate=30_000)["reason"].iloc[0]


@pytest.mark.parametrize(
    ("tags", "cut"),
    [
        (["EcephysProbe", "123", "probeC"], [False, False, True]),
        (["EcephysProbe", "124", "probeF"], [False] * 3),
        (["EcephysSession", "7", "stimulus"], [False] * 3),
        (["EcephysSession", "7", "all_probes"], [True] * 3),
        (["artefact"], [True] * 3),
    ],
)
def test_invalid_times_concern_the_probe_that_they_name(tags, cut, save, trains):
    file = probe_file(trains, WRITERS["peak_channel_id"])
    file.add_invalid_time_interval(0.0, 15.0, tags=tags)
    source = save(file)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for rows in (neo_lv.measure(source), neo_lv.measure(neo_lv.read_spiketrains(source))):
            assert (rows["n_isi"] < 599).tolist() == cut
    assert any("keep_invalid" in str(warning.message) for warning in caught) == any(cut)


@pytest.mark.filterwarnings("ignore")
def test_a_file_that_neuroconv_wrote_from_an_analyzer(
    tmp_path, simulated_sorting, neuroconv_writer
):
    import spikeinterface.core as si

    recording, sorting = simulated_sorting([10.0], num_channels=8, num_units=6, seed=0)
    recording.set_property("brain_area", [f"area {k}" for k in range(8)])
    analyzer = si.create_sorting_analyzer(sorting, recording, sparse=False)
    analyzer.compute(["random_spikes", "templates"], progress_bar=False)
    neuroconv_writer(analyzer, nwbfile=(file := make_nwbfile([])))
    peaks = np.abs(analyzer.get_extension("templates").get_templates()).max(axis=1).argmax(axis=1)
    rows = neo_lv.measure(write(tmp_path / "a.nwb", file), columns="location")
    assert rows["location"].tolist() == [f"area {k}" for k in peaks] and len(set(peaks)) > 2
