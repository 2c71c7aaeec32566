"""What 0.2.0 stored for Phy, SpikeInterface and pynapple reads back as it read it back itself."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
from former_stores import KINDS, PREFIXES, TRAINS, read_back
from kinds import MAKERS

import neo_lv

RECORD = json.loads(Path(__file__).with_name("stored_by_0.2.0.json").read_text())


def as_stored(kind, folder):
    source = MAKERS[kind](TRAINS, folder)
    if kind == "PhyFolder":
        for name, text in RECORD["files"].items():
            (source / name).write_text(text, newline="")
    elif kind == "SpikeInterfaceObjects":
        for name, (dtype, values) in RECORD["properties"].items():
            source.set_property(name, np.array(values, dtype))
        source.annotate(neo_lv=RECORD["annotation"])
    else:
        for name, (dtype, values) in RECORD["metadata"].items():
            source.set_info(**{name: np.array(values, dtype)})
        source.set_info(neo_lv=np.full(len(TRAINS), io.StringIO(RECORD["ledger"]), object))
    return source


@pytest.mark.parametrize("kind", KINDS)
def test_it_reads_back_whole(kind, tmp_path):
    np.testing.assert_equal(read_back(as_stored(kind, tmp_path)), RECORD[kind])


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_run_keeps_the_other_and_all_can_be_cleared(kind, tmp_path):
    neo_lv.annotate(source := as_stored(kind, tmp_path))
    np.testing.assert_equal(read_back(source)["early_"], RECORD[kind]["early_"])
    assert {f"{prefix}lv" for prefix in PREFIXES} <= set(neo_lv.clear(source))
    assert not neo_lv.clear(source)
