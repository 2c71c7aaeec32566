"""What a survey says of its groups."""

import numpy as np
import pytest
from commands import run
from neo_lv._report.comparison import compare
from nwb_files import make_nwbfile, write
from pynwb.file import Subject

import neo_lv

AREAS = ["left anterior lateral motor cortex", "right anterior lateral motor cortex"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Four animals. Cell types differ in LV, and hemispheres do not."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("animals")
    for animal in range(4):
        nwbfile = make_nwbfile([np.cumsum(rng.gamma(k, 0.05 / k, 300)) for k in [1, 4] * 6])
        nwbfile.subject = Subject(subject_id=f"m{animal}")
        nwbfile.units.add_column("cell_type", "Kind", ["=pyr", "<b>int"] * 6)
        nwbfile.units.add_column("location", "Area", np.repeat(AREAS, 6).tolist())
        write(folder / f"{animal}.nwb", nwbfile)
    return folder


@pytest.fixture(scope="module")
def by_type(folder, tmp_path_factory):
    return neo_lv.survey(folder, output=tmp_path_factory.mktemp("out"), by="cell_type", jobs=1)


def test_the_groups_that_were_asked_for_are_compared_across_subjects(by_type):
    found = compare(by_type.units)
    means = by_type.units.pivot_table("lv", "subject", "cell_type")
    assert found.samples == "subjects" and found.findings[0].startswith("LV differs between cell")
    assert f"lowest in <b>int: {means['<b>int'].mean():.2f}" in found.findings[1]
    page = (by_type.output / "report.html").read_text(encoding="utf-8")
    assert "<b>int" not in page and "A map of" in page and '"name":"firing_rate"' in page


def test_the_command_compares_areas_by_default(folder, tmp_path):
    said = run("survey", folder, "-o", tmp_path, "--jobs", "1").output
    assert "between areas, with subjects as the samples" in said
    assert "in left" in said and "in right" in said


def test_without_subjects_files_are_the_samples_and_that_is_said(by_type):
    found = compare(by_type.units.assign(subject=""))
    assert found.samples == "files" and "says nothing of others" in found.findings[-1]


def test_one_recording_gives_no_verdict(by_type):
    units = by_type.units[:12]
    (line,) = compare(units).findings
    assert "cannot be told" in line and "=pyr" in line and "p =" not in line


def test_one_group_says_the_way_out(by_type):
    (line,) = compare(by_type.units[::2]).findings
    assert "=pyr" in line and "--by" in line


@pytest.mark.parametrize("apart", ["dandiset", "species", "nothing"])
def test_animals_that_share_an_id_are_told_apart(apart, by_type):
    units, lab = by_type.units.copy(), by_type.units["subject"].isin(["m0", "m1"])
    units["subject"] = np.where(units["subject"].isin(["m0", "m2"]), "1", "2")
    if apart == "species":
        units["species"] = np.where(lab, "Mus musculus", "Rattus norvegicus")
    elif apart == "dandiset":
        units["file"] = np.where(lab, "DANDI:000001/draft/", "DANDI:000002/draft/") + units["file"]
        units["asset"] = "an id"
    is_as_before = compare(units).findings == compare(by_type.units).findings
    assert is_as_before == (apart != "nothing")
