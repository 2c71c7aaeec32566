"""Programs keep working, and stored data keeps opening. Each folder records a release."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
import record

import neo_lv

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/record.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    path = tmp_path / "old.nwb"
    path.write_bytes(gzip.decompress((request.param / "annotated.nwb.gz").read_bytes()))
    return json.loads((request.param / "record.json").read_text()), path


def test_every_released_call_still_binds(release):
    now = record.signatures()
    for name, old in release[0]["signatures"].items():
        positional = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        assert [p for p in old if p not in now[name]] == [], name
        added = [p for p in now[name] if p not in old and not p[1].startswith("VAR")]
        assert [p for p in added if "_empty" in p[2]] == [], name


def test_every_released_flag_and_column_is_still_there(release):
    old, path = release
    for kind, now in (("flags", record.flags()), ("columns", record.result_columns(path))):
        for name, items in old[kind].items():
            assert set(items) <= set(now[name]), name


def test_what_it_stored_reads_back_as_it_was_stored(release):
    old, path = release
    np.testing.assert_equal(record.stored_values(path), old["stored"])
    stored = neo_lv.read_results(path)
    assert len(stored.histograms.features()) == len(
        stored.time_courses["lv_rescaled"].p_beyond_rate
    )
    assert len(stored.time_courses["lv_rescaled"].plot()) == 3
    neo_lv.plot.lv_histogram(stored.units)
    np.testing.assert_allclose(
        neo_lv.annotate(path)["lv"], old["stored"]["units"]["lv"], rtol=1e-12
    )
    assert "lv_rescaled" not in neo_lv.clear(path)
