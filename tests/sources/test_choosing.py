"""where=, fit_on, and tables that a user has filtered."""

import numpy as np
import pandas as pd
import pytest
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from nwb_files import make_file, read

import neo_lv
from neo_lv import NeoLVError
from neo_lv._nwb.hdf5.reading import Hdf5Node

COLUMNS = {
    "quality": ["good", "mua", "noise", "good", ""],
    "snr": np.array([0.7, 2, 5, np.nan, 3], np.float32),
    "area": ["V1, layer 5", "V1", "CA1", "CA1", "CA1"],
    "kept": [True, False, True, True, False],
}


@pytest.fixture
def file(tmp_path, trains):
    return make_file(tmp_path / "a.nwb", trains + trains[:2], ids=[10, 11, 12, 13, 14], **COLUMNS)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("quality=good", [0, 3]),
        (" quality == good, mua ", [0, 1, 3]),
        ("snr>=0.7", [0, 1, 2, 4]),
        ("snr=0.7,5", [0, 2]),
        ("area!=V1", [0, 2, 3, 4]),
        (["snr<5", "snr>0.7"], [1, 4]),
        ("area=V1, layer 5", [0, 1]),
        ('area="V1, layer 5"', [0]),
        ("kept", [0, 2, 3]),
        ("kept=false", [1, 4]),
        ("id<=11", [0, 1]),
        ([False, False, False, True, True], [3, 4]),
    ],
)
def test_conditions(where, rows, file):
    found = neo_lv.measure(file, where=where)
    pd.testing.assert_frame_equal(found, neo_lv.measure(file).iloc[rows])
    assert found.attrs["where"] in ([where], where, "given per unit")


@pytest.mark.parametrize(("where", "rows"), [("quality!=good,noise", [1]), ("snr!=2", [0, 2, 4])])
def test_units_that_are_dropped_for_want_of_a_value_are_counted(where, rows, file):
    with pytest.warns(neo_lv.NeoLVWarning, match="drops 1 of 5 units for want of a value"):
        found = neo_lv.measure(file, where=where)
    pd.testing.assert_frame_equal(found, neo_lv.measure(file).iloc[rows])


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("quality=Good", "'good', 'mua', 'noise'"),
        (["quality=noise", "snr<1"], "no unit meets all"),
        ("snr>high", "one number"),
        ("snr=>2", "COLUMN OP VALUE"),
        ("quality=good and snr>2", "as a list"),
        ("depth>2", "no|neither"),
        ("firing_rate>2", "before they are measured.*annotate first"),
        ("quality", "true or false"),
        ("spike_times>2", "several values"),
        ("__import__('os').getcwd()=1", "neither"),
        ([True], "one value for each"),
    ],
)
def test_bad_conditions(where, words, file):
    with pytest.raises(NeoLVError, match=words):
        neo_lv.measure(file, where=where)


@pytest.mark.filterwarnings("ignore:.*for want of a value")
@given(st.text("snr=!<>,'\" 25.e\n\0good", max_size=12))
def test_any_text_is_a_choice_or_a_clear_error(file, text):
    try:
        assert len(neo_lv.measure(file, where=text))
    except NeoLVError as error:
        assert str(error)


def test_units_that_were_not_chosen_are_not_read(tmp_path, rng, monkeypatch):
    path = make_file(tmp_path / "a.nwb", np.cumsum(rng.uniform(0.01, 0.1, (5, 30_000)), axis=1))
    sizes, plain_read = [], Hdf5Node.read

    def counted(node, rows=None):
        sizes.append((values := plain_read(node, rows)).size * (node.name == "spike_times"))
        return values

    monkeypatch.setattr(Hdf5Node, "read", counted)
    neo_lv.measure(path, where="id=1,3")
    assert 60_000 <= sum(sizes) < 150_000


def test_annotate_keeps_every_row(file):
    align = {"events": np.arange(2.0, 20), "window": (0, 1), "bin_size": 0.5}
    rows = neo_lv.annotate(file, where="quality=good", histograms=True, align=align)
    stored = neo_lv.read_results(file)
    pd.testing.assert_frame_equal(stored.units, rows)
    assert rows["isi_flags"].tolist() == ["", *["not_selected"] * 2, "", "not_selected"]
    assert rows["lv"].isna().equals(rows["firing_type"] == "unclassified")
    assert stored.units.attrs["where"] == ["quality=good"]
    chosen = neo_lv.time_resolved(file, where="quality=good", **align)
    np.testing.assert_array_equal(stored.time_courses["lv_rescaled"].values[[0, 3]], chosen.values)
    assert stored.histograms.cih.any(axis=1).tolist() == [True, False, False, True, False]
    assert len(chosen.plot(unit=13)) == 3


def test_fit_on_takes_conditions(example):
    conditions = ["true_type!=clumpy-bursty", "n_isi>100"]
    table = neo_lv.classify(neo_lv.measure(example, columns="true_type"), fit_on=conditions)
    rows = neo_lv.annotate(example, dry_run=True, fit_on=conditions)
    assert rows.attrs["typing"] == table.attrs["typing"] and rows.attrs["fit_on"] == conditions
    assert (len(rows), rows.attrs["typing"][0]["n_fitted"]) == (60, 40)


def test_a_filtered_table_goes_with_its_source(example):
    rows = neo_lv.classify(neo_lv.measure(example))
    some, options = rows[rows["lv"] < 1.2], {"events": "trials/cue_time", "window": (0, 1)}
    found = neo_lv.responses(example, by=some["firing_type"], **options)
    same = neo_lv.responses(example, by=rows["firing_type"], where=rows["lv"] < 1.2, **options)
    assert found.unit_ids == tuple(some.index) and np.array_equal(found.counts, same.counts)
    course = neo_lv.time_resolved(example, bin_size=0.5, **options)
    assert course.population(some["firing_type"]).groupby("time")["n_units"].sum().max() == len(
        some
    )
    stimuli = neo_lv.stimulus_responses(example, "stimulus", baseline=(-1, 0), **options)
    conditions = {"on": stimuli.effective_periods().loc[some.index], "off": (0, 100)}
    assert neo_lv.compare_conditions(example, conditions).index.equals(some.index)


def test_the_commands_choose_too(file, tmp_path):
    where = ["--where", "quality=good,mua", "--where", "snr>=2"]
    assert len(run("measure", file, "--format", "csv", *where).stdout.splitlines()) == 2
    assert run("measure", file, "--where", "snr>").exit_code == 2
    assert run("report", file, "-o", tmp_path / "a.html", *where).exit_code == 0
    assert run("survey", file, "-o", tmp_path / "out", "--write", *where).exit_code == 0
    assert pd.read_csv(tmp_path / "out/units.csv")["unit_id"].tolist() == [11]
    with read(file) as written:
        assert np.flatnonzero(np.isfinite(written.units["lv"][:])).tolist() == [1]
