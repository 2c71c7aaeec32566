"""Public recordings, found through NEO_LV_TEST_DATA."""

import gc
import shutil
from collections import Counter

import numpy as np
import pandas as pd
import pynwb
import pytest
import real_studies
from commands import run
from nwb_files import STANDARD, contents, read
from real_files import ALIGNED, FILES, HUMAN, MONKEY, MOUSE

import neo_lv
from neo_lv._core.inference import robust_errors

pytestmark = pytest.mark.filterwarnings("ignore")


def attempt(function, path):
    """What a reader makes of a file; some cannot open the original either."""
    try:
        return function(path)
    except Exception as error:
        return f"fails with {type(error).__name__}"


def validation(path):
    return sorted(map(str, pynwb.validate(path=path)))


def by_pynapple(path):
    import pynapple

    file = pynapple.load_file(str(path))
    try:
        return file["units"].metadata
    finally:
        file.close()


def by_spikeinterface(path):
    from spikeinterface.extractors import read_nwb_sorting

    sorting = read_nwb_sorting(str(path), sampling_frequency=30_000.0, t_start=0.0)
    return pd.DataFrame({k: list(sorting.get_property(k)) for k in sorting.get_property_keys()})


@pytest.mark.parametrize("name", FILES)
def test_annotating_a_copy(name, data, tmp_path):
    original = data / "nwb" / name
    path = shutil.copyfile(original, tmp_path / original.name)
    extra = f"--histograms {ALIGNED[name]} --bin-size 0.1".split() if name in ALIGNED else []
    assert run("annotate", path, *extra).exit_code == 0

    with read(path) as file:
        stored = pd.DataFrame(
            {column: file.units[column][:] for column in STANDARD}, file.units.id[:]
        )
        if extra:
            course = neo_lv.read_results(path).time_courses["lv_rescaled"]
            np.testing.assert_array_equal(file.units["lv_rescaled"][:], course.values)
            assert (
                np.isfinite(course.values).mean() > 0.6 and 0.7 < np.nanmedian(course.values) < 1.1
            )
            assert file.units["tcih"][:].shape == (len(stored), 100)
    if not name.startswith("synthetic"):
        expected = pd.read_csv(data / "expected" / f"{original.stem}.csv", index_col="id")
        assert stored.index.tolist() == expected.index.tolist()
        np.testing.assert_allclose(stored[expected.columns], expected, rtol=1e-9)

    before, after = contents(original), contents(path)
    assert [key for key in before if before[key] != after[key]] == ["units@colnames"]
    assert all(key.startswith("units/") for key in after.keys() - before.keys())
    assert attempt(validation, path) == attempt(validation, original)
    gc.collect()  # pynwb 3.1 leaves the file open when its validator fails.
    assert run("clear", path).exit_code == 0
    assert contents(path) == before


@pytest.mark.parametrize("reader", [by_pynapple, by_spikeinterface])
def test_other_readers_see_the_columns(reader, data, tmp_path):
    readable = [name for name in FILES if not isinstance(attempt(reader, data / "nwb" / name), str)]
    assert len(readable) >= 3
    for i, name in enumerate(readable):
        rows = neo_lv.annotate(data / "nwb" / name, output=tmp_path / f"{i}.nwb", histograms=True)
        seen = reader(tmp_path / f"{i}.nwb")
        np.testing.assert_array_equal(seen["lv"], rows["lv"])
        assert seen["firing_type"].tolist() == rows["firing_type"].tolist()


def test_nwbinspector_finds_nothing_new(data, tmp_path):
    from nwbinspector import inspect_nwbfile

    neo_lv.annotate(data / "nwb" / MONKEY, output=tmp_path / "a.nwb")
    before, after = (
        Counter(finding.check_function_name for finding in inspect_nwbfile(path))
        for path in (data / "nwb" / MONKEY, tmp_path / "a.nwb")
    )
    assert after == before


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("index_past_the_data", "runs past the data"),
        ("matnwb_ecephys_tutorial_2.0b", "region references"),
        ("no_units_2.9.0", "no Units table"),
        ("no_units_with_extension", "no Units table"),
        ("not_nwb_bmtk_spikes", "not an NWB file"),
        ("nwb1_allen_496908818s", "NWB 1"),
    ],
)
def test_refused_files(name, words, data, tmp_path):
    original = data / "refused" / f"{name}.nwb"
    result = run("annotate", path := shutil.copyfile(original, tmp_path / original.name))
    assert (result.exit_code, result.stdout) == (1, "")
    assert words in result.stderr and original.name in result.stderr
    assert path.read_bytes() == original.read_bytes() and len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("name", [MOUSE, MONKEY, HUMAN])
def test_path_pynwb_and_neo_agree(name, data):
    path = data / "nwb" / name
    expected = neo_lv.measure(path, columns="location")
    with read(path) as file:
        pd.testing.assert_frame_equal(neo_lv.measure(file, columns="location"), expected)
    from_neo = neo_lv.measure(neo_lv.read_spiketrains(path), columns="location")
    # A Neo train must have limits, and its rate is of the time between them.
    rates = from_neo.pop("firing_rate"), expected.pop("firing_rate")
    assert (rates[0] / rates[1]).median() == pytest.approx(1, abs=0.02)
    pd.testing.assert_frame_equal(from_neo, expected, check_index_type=False)


def test_the_trials_of_the_mouse(data):
    path, bins = data / "nwb" / MOUSE, {"window": (-1, 1), "bin_size": 0.5}
    with (
        pytest.warns(neo_lv.NeoLVWarning, match="relative_to"),
        pytest.raises(neo_lv.NeoLVError, match="no trial"),
    ):
        neo_lv.time_resolved(path, events="trials/cue_start_time", **bins)
    with pytest.raises(neo_lv.NeoLVError, match=r"254 of 254 periods.*NaN"):
        neo_lv.measure(path, intervals="trials")


def test_the_zarr_store(data, tmp_path):
    if not pytest.importorskip("zarr").__version__.startswith("2"):
        pytest.skip("with zarr 3, hdmf-zarr opens this format 2 store only by decoding its pickles")
    copy = tmp_path / "a.nwb.zarr"
    rows = neo_lv.annotate(data / "nwb/synthetic/ecephys_tutorial.nwb.zarr", output=copy)
    with read(copy) as file:
        assert file.units["lv"][:].tolist() == rows["lv"].tolist()
        assert rows["lv"].tolist() == neo_lv.measure(file.units["spike_times"][:])["lv"].tolist()


def test_a_survey_of_the_archive_equals_the_local_one(data, archive, tmp_path):
    names = sorted([*FILES, "synthetic/ecephys_tutorial.nwb.zarr"])
    archive.publish("000006", {name: data / "nwb" / name for name in names}, "0.220126.1855")
    archive.troubles, archive.uses_per_signature = [429, None, 503, "drop"] * 6, 2
    remote = neo_lv.survey("DANDI:000006", output=tmp_path / "remote", jobs=2)
    local = neo_lv.survey(data / "nwb", output=tmp_path / "local", jobs=2)
    assert len(remote.units) == 230 and remote.failures.empty and not archive.troubles
    of_files = ["file", "asset", "version", "session"]
    pd.testing.assert_frame_equal(
        remote.units.drop(columns=of_files), local.units.drop(columns=of_files), check_exact=True
    )
    assert set(local.units["species"]) == {"Mus musculus", "Macaca mulatta", "Homo sapiens", ""}


def test_the_cell_types_of_a_dandiset_differ_as_their_rates_do(data, tmp_path, monkeypatch):
    """The figures are an independent fit's, with Bell and McCaffrey's degrees of freedom alone."""

    def intervals(folder):
        found = neo_lv.survey(data / "studies/000006", output=folder, by="cell_type", jobs=1)
        rows = found.comparison.differences.query("second == 'PTupper'")
        return rows[["difference", "ci_low", "ci_high"]].to_numpy()

    ours = intervals(tmp_path / "ours")
    monkeypatch.setattr(robust_errors, "_welch_df", lambda kinds: np.inf)
    without_welch = intervals(tmp_path / "theirs")
    expected = [[-0.095, -0.142, -0.048], [-0.003, -0.12, 0.12]]
    np.testing.assert_allclose(without_welch, expected, atol=0.005)
    widening = np.diff(ours[:, 1:]) / np.diff(without_welch[:, 1:])
    assert ((widening >= 1) & (widening < 1.1)).all()


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_the_light_makes_the_snr_irregular_mostly_by_slowing_it(data):
    sessions, lights, facts = real_studies.snr(data)
    parts = {}
    for name, spikes in sessions.items():
        on = lights[name][:, None] + [0, 10]
        parts[name] = neo_lv.changes(spikes, {"off": on - 10, "on": on})
    recorded, matched = neo_lv.compare(neo_lv.combine(parts, facts)).estimates.itertuples()
    assert recorded.n_samples == 20 and recorded.ci_low > 0.05 > matched.ci_high
