"""The README and the manual run, and say what the code does. `make docs` runs the tutorials."""

import re
import shlex
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from commands import run
from kinds import as_samples, phy_folder
from nwb_files import make_nwbfile, write
from ruamel.yaml import YAML

import neo_lv
from neo_lv._core.measures.catalog import MEASURES
from neo_lv._core.trains.cleaning import FLAGS

ROOT = Path(__file__).parents[2]

# Released names. Add to this list; never take from it.
PUBLIC = """
Changes Comparison GroupDistances IntervalHistograms Latency Mixture NeoLVError NeoLVWarning
OnlineTyper Responses ShuffleControl StimulusResponses StoredResults Survey TimeResolved __version__
annotate changes classify clear combine compare compare_conditions compare_groups consistency cv cv2
fit_latency fit_mixture from_spikes group_distances interval_histograms ir layer_probabilities lv
lvr measure partial_correlation plot read_results read_spiketrains report responses sequences
simulate spike_widths stimulus_responses survey time_resolved time_resolved_by windows
"""


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"(?<!-->\n)^```(python|sh)\n(.*?)^```", text(page), re.M | re.S)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    yield tmp_path
    plt.close("all")


def readers_data(folder, trains):
    """What the manual takes its reader to have: a sorting, and sessions of several animals."""
    groups = "cluster_id\tgroup\n0\tgood\n1\tmua\n2\tgood\n"
    phy_folder(folder / "kilosort", as_samples(trains), group=groups)
    (folder / "sessions").mkdir()
    days, spikes = [f"day{animal}" for animal in range(4)], []
    for animal, day in enumerate(days):
        own = [times[: 450 + 50 * animal] for times in trains]
        write(folder / "sessions" / f"{day}.nwb", make_nwbfile(own, locations=["M1", "V1"]))
        spikes += [(day, unit, x) for unit, samples in as_samples(own).items() for x in samples]
    tables = {
        "animals": {
            "session": days,
            "subject": list("abcd"),
            "genotype": ["control", "mutant"] * 2,
        },
        "events": {"session": days * 5, "light_on": np.repeat([2, 6, 10, 14, 18], 4)},
        "spikes": dict(zip(["session", "unit", "sample"], zip(*spikes, strict=True), strict=True)),
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if examples(page)]


@pytest.mark.filterwarnings("ignore:.*short_runs")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, scratch, example, trains):
    if page.name in ("README.md", "index.md", "studies.md", "states.md"):
        readers_data(scratch, trains)
    if "neo-lv demo -o" not in "".join(code for _, code in examples(page)):
        shutil.copy(example, scratch / "recording.nwb")
    namespace = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, namespace)
        for line in re.findall(r"^neo-lv (.*)", code, re.M):
            result = run(*shlex.split(line, comments=True))
            assert result.exit_code == 0, result.output


def test_the_tutorials_are_listed():
    names = sorted(path.name for path in ROOT.glob("tutorials/[0-9]*.md"))
    assert re.findall(r"\]\((.*)\)", text("tutorials/README.md")) == names


def test_the_manual_has_every_measure_and_flag():
    for m in MEASURES.values():
        row = f"| `{m.name}` | {m.description} | {m.formula} | {m.citation} |"
        assert row in text("docs/measures.md"), f"docs/measures.md needs the row\n{row}"
    assert [flag for flag in FLAGS if f"| `{flag}` |" not in text("docs/sources.md")] == []


def test_the_public_names_are_deliberate_and_documented():
    assert sorted(neo_lv.__all__) == PUBLIC.split()
    for name in set(PUBLIC.split()) - {"__version__"}:
        assert getattr(neo_lv, name).__doc__
        assert re.search(rf":: neo_lv\.{name}\b", text("docs/api.md"))


def test_the_citation_is_of_this_version():
    citation = YAML().load(text("CITATION.cff"))
    assert citation["version"] == neo_lv.__version__ and len(citation["references"]) == 4
