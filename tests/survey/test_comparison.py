"""What a survey finds across its files: groups, time courses and changes."""

import shutil

import hard_trains
import numpy as np
import pandas as pd
import pytest
from commands import run
from nwb_files import make_nwbfile, write
from pynwb.file import Subject

import neo_lv
from neo_lv._survey.pooling import animals

AREAS = ["left anterior lateral motor cortex", "right anterior lateral motor cortex"]
STARTS = 2.0 * np.arange(20)
TRIALS = {"start_time": STARTS, "stop_time": STARTS + 2, "light": ["off", "on"] * 10}
ALIGN = {"events": "trials/start_time", "window": (-1, 1), "bin_size": 0.5}
N_ANIMALS = 6


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Cell types differ in LV, and hemispheres do not. The light makes all more regular."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("animals")
    for animal in range(N_ANIMALS):
        pairs = ([hard_trains.gamma(k)(rng, 25, 40) for k in (own, 2 * own)] for own in [1, 4] * 4)
        trains = [hard_trains.switched(*pair, 4, 2, 4) for pair in pairs]
        nwbfile = make_nwbfile(trains, trials=TRIALS)
        nwbfile.subject = Subject(subject_id=f"m{animal}")
        nwbfile.units.add_column("cell_type", "Kind", ["=pyr", "<b>int"] * 4)
        nwbfile.units.add_column("location", "Area", np.repeat(AREAS, 4).tolist())
        write(folder / f"day{animal}.nwb", nwbfile)
    return folder


@pytest.fixture(scope="module")
def found(folder, tmp_path_factory):
    output = tmp_path_factory.mktemp("out")
    options = {"by": "cell_type", "align": ALIGN, "conditions": "trials/light"}
    return neo_lv.survey(folder, output=output, jobs=1, **options)


def each_file(folder, analyse):
    return neo_lv.combine({path.name: analyse(path) for path in sorted(folder.glob("*.nwb"))})


def test_the_groups_that_were_asked_for_are_compared_across_subjects(found):
    means = found.units.pivot_table("lv", "subject", "cell_type").mean()
    recorded = found.comparison.differences.iloc[0]
    assert recorded["difference"] == pytest.approx(means["=pyr"] - means["<b>int"])
    assert recorded["df"] == pytest.approx(N_ANIMALS - 1)
    page = (found.output / "report.html").read_text(encoding="utf-8")
    assert "<b>int" not in page and "A map of" in page
    assert page.index("at matched rate") < page.index("from &#39;off") < page.index("A map of")


def test_courses_and_changes_are_those_of_each_file(found, folder):
    course = each_file(folder, lambda path: neo_lv.time_resolved(path, **ALIGN))
    np.testing.assert_array_equal(found.time_course.values, course.values)
    assert found.time_course.population(baseline=(-1, 0)).attrs["samples"] == "animals"
    changes = each_file(folder, lambda path: neo_lv.changes(path, "trials/light")).to_dataframe()
    saved = pd.read_csv(found.output / "changes.csv")
    np.testing.assert_allclose(saved["matched_ci_low"], changes["matched_ci_low"])
    assert saved["cell_type"][0] == "'=pyr"
    assert len(pd.read_parquet(found.output / "time_course.parquet")) == course.values.size
    assert "LV (uncut) fell" in str(neo_lv.compare(found.changes))


def test_they_resume_and_what_is_no_longer_asked_for_goes(found, folder, tmp_path):
    output = shutil.copytree(found.output, tmp_path / "out")
    options = {"output": output, "by": "cell_type", "jobs": 1}
    again = neo_lv.survey(folder, align=ALIGN, conditions="trials/light", **options)
    assert again.n_resumed == N_ANIMALS
    assert again.changes.to_dataframe().equals(found.changes.to_dataframe())
    assert again.time_course.to_dataframe().equals(found.time_course.to_dataframe())
    assert neo_lv.survey(folder, align=ALIGN | {"bin_size": 1}, **options).n_resumed == 0
    assert not (output / "changes.csv").exists()


def test_a_file_without_the_trials_keeps_its_units_and_stops_no_other(folder, trains, tmp_path):
    sources = [write(tmp_path / "bare.nwb", make_nwbfile(trains)), folder / "day0.nwb"]
    with pytest.warns(neo_lv.NeoLVWarning, match="bare.nwb is left out of the"):
        found = neo_lv.survey(sources, output=tmp_path / "o", conditions="trials/light", jobs=1)
    assert (len(found.units), len(found.changes.unit_ids)) == (11, 8)


def test_all_files_get_the_first_file_s_baseline(folder, trains, tmp_path):
    flipped = make_nwbfile(trains, trials=TRIALS | {"light": ["on", "off"] * 10})
    sources = [folder / "day0.nwb", write(tmp_path / "flipped.nwb", flipped)]
    found = neo_lv.survey(sources, output=tmp_path / "o", conditions="trials/light", jobs=1)
    assert found.changes.conditions == ("on",) and found.changes.values.shape == (11, 2)


def test_the_command_takes_a_lab_s_sheets(found, folder, tmp_path):
    days = [f"day{animal}" for animal in range(N_ANIMALS)]
    facts = pd.DataFrame({"session": days, "line": ["=wild", "<i>mutant"] * 3})
    facts.to_csv(tmp_path / "facts.csv", sep=";", index=False)
    bouts = pd.concat([pd.DataFrame(TRIALS).assign(session=day) for day in days])
    bouts.to_csv(tmp_path / "bouts.csv", index=False)
    said = run(
        *("survey", folder, "-o", tmp_path / "out", "--jobs", "1", "--by", "line"),
        *("--facts", tmp_path / "facts.csv", "--conditions", tmp_path / "bouts.csv"),
        *("--align", tmp_path / "bouts.csv" / "start_time", "--window", "-1", "1"),
        *("--bin-size", "0.5", "--method", "ex", "--method", "in", "--method", "cn"),
    ).output
    assert "between =wild and <i>mutant" in said and "at matched rate" in said
    saved = pd.read_csv(tmp_path / "out" / "changes.csv")
    np.testing.assert_allclose(saved["difference"], found.changes.to_dataframe()["difference"])
    assert saved["line"][0] == "'=wild"
    assert "<i>mutant" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    methods = pd.read_parquet(tmp_path / "out" / "time_course.parquet")["method"]
    assert methods.unique().tolist() == ["EX", "IN", "CN"]


def test_a_file_that_the_facts_lack_is_named(folder, tmp_path):
    facts = pd.DataFrame({"session": ["day0"], "line": ["wild"]})
    with pytest.raises(neo_lv.NeoLVError, match="day1"):
        neo_lv.survey(folder, output=tmp_path, facts=facts, jobs=1)


def test_the_command_compares_areas_by_default(folder, tmp_path):
    said = run("survey", folder, "-o", tmp_path, "--jobs", "1").output
    assert "Do the areas differ?" in said and "with animals as the samples" in said
    assert "in left" in said and "in right" in said


def test_one_group_says_the_way_out(folder, tmp_path):
    where = "--where", f"location={AREAS[0]}"
    said = run("survey", folder / "day0.nwb", "-o", tmp_path, "--jobs", "1", *where).output
    assert "no two areas to compare" in said and "--by" in said


@pytest.mark.parametrize("apart", ["dandiset", "species", "nothing"])
def test_animals_that_share_an_id_are_told_apart(apart, found):
    units, lab = found.units.assign(subject="1"), found.units["subject"] == "m0"
    if apart == "species":
        units["species"] = np.where(lab, "Mus musculus", "Rattus norvegicus")
    elif apart == "dandiset":
        units["file"] = np.where(lab, "DANDI:000001/draft/", "DANDI:000002/draft/") + units["file"]
        units["asset"] = "an id"
    assert animals(units).nunique() == (1 if apart == "nothing" else 2)


def test_a_resumed_survey_has_the_baseline_of_a_fresh_one(folder, trains, tmp_path):
    flipped = make_nwbfile(trains, trials=TRIALS | {"light": ["on", "off"] * 10})
    sources = [write(tmp_path / "a.nwb", flipped), shutil.copy(folder / "day0.nwb", tmp_path)]
    options = {"output": tmp_path / "o", "conditions": "trials/light", "jobs": 1}
    for chosen, baseline in ((sources, "on"), (sources[1:], "off"), (sources, "on")):
        assert neo_lv.survey(chosen, **options).changes.annotations["baseline"] == baseline
    assert neo_lv.survey(sources, **options).n_resumed == 2


def test_each_file_gets_its_own_events_however_the_column_is_spelt(found, folder, tmp_path):
    days = (pd.DataFrame({"Session": f"day{day}", "time": STARTS}) for day in range(N_ANIMALS))
    events = pd.concat(days)
    own = neo_lv.survey(folder, output=tmp_path, align=ALIGN | {"events": events}, jobs=1)
    np.testing.assert_array_equal(own.time_course.n_pairs, found.time_course.n_pairs)
    events = events.rename(columns={"Session": "file"})
    with pytest.raises(neo_lv.NeoLVError, match="Call it 'session'"):
        neo_lv.survey(folder, output=tmp_path, align=ALIGN | {"events": events}, jobs=1)


def test_a_few_named_animals_are_not_dropped_without_a_word():
    units = pd.DataFrame({"subject": ["m1", "", ""], "species": "", "file": "a", "asset": ""})
    with pytest.warns(neo_lv.NeoLVWarning, match="Only 1 of 3 units have a named animal"):
        assert (animals(units) == "").all()


def test_a_unit_without_a_group_does_not_change_the_samples(found):
    area = found.time_course.units["location"].copy()
    area.iloc[0] = None
    means = found.time_course.population(area, baseline=(-1, 0))
    assert means.attrs["samples"] == "animals"


def test_a_fact_is_not_lost_to_a_column_of_ours(folder):
    parts = {"a": neo_lv.changes(folder / "day0.nwb", "trials/light")}
    facts = pd.DataFrame({"session": ["a"], "condition": "knockout", "id": 7})
    table = neo_lv.combine(parts, facts).to_dataframe().reset_index()
    row = table[["condition", "source_condition", "source_id"]].iloc[0]
    assert row.tolist() == ["on", "knockout", 7]


def test_the_methods_of_two_animals_and_a_window_of_one_bin(folder, tmp_path):
    two = [folder / "day0.nwb", folder / "day1.nwb"]
    align = ALIGN | {"window": (0, 0.5)}
    neo_lv.survey(two, output=tmp_path, by="cell_type", align=align, jobs=1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Each of the two animals was tested alone" in page and "REML" not in page
    assert "The window holds one bin" in page and "from its baseline" not in page


def test_a_column_called_id_is_the_files_or_the_sheet_s(folder, tmp_path):
    units = neo_lv.survey(folder, output=tmp_path, columns="id", jobs=1).units
    assert units["id"].tolist() == units["unit_id"].tolist()
    facts = pd.DataFrame({"session": [f"day{i}" for i in range(N_ANIMALS)], "id": list("xy") * 3})
    found = neo_lv.survey(folder, output=tmp_path, facts=facts, by="id", jobs=1)
    assert set(found.comparison.estimates["group"]) == {"x", "y"}
