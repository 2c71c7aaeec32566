"""Plexon and Blackrock files, against Neo where it is right, and else the spikes put in."""

import neo
import numpy as np
import pandas as pd
import pytest
import reference
from spike_files import nev_bytes, plx_bytes

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*short_runs")

UNITS = [(1, 1), (1, 2), (2, 1)]


@pytest.fixture
def ticks(rng):
    return [np.cumsum(90 + rng.gamma(4, 700, n).astype(int)).tolist() for n in (120, 90, 40)]


def listed(ticks):
    """Unit after unit."""
    return [(tick, *unit) for unit, own in zip(UNITS, ticks, strict=True) for tick in own]


def measured(path, content):
    path.write_bytes(content)
    return neo_lv.measure(path)


def assert_as_neo(path, reader):
    segments = reader.read_block(load_waveforms=True).segments
    codes = reader.header["spike_channels"]["id" if path.suffix == ".plx" else "name"]
    is_sorted = [not code.endswith("#0") for code in codes]
    for analyse in (lambda s, **k: neo_lv.measure(s, measures="all", **k), neo_lv.spike_widths):
        ours, theirs = analyse(path), analyse(segments, where=is_sorted)
        pd.testing.assert_frame_equal(ours.reset_index(drop=True), theirs.reset_index(drop=True))
    assert ours["spike_width"].notna().any()
    return ours.index.tolist()


@pytest.mark.filterwarnings("ignore:.*(unsorted spikes|undocumented segments|reset)")
def test_sound_files_are_read_as_neo_reads_them(ticks, tmp_path):
    spikes = sorted([*listed(ticks), (5, 2, 0)])
    (path := tmp_path / "a.plx").write_bytes(plx_bytes(spikes))
    ids = assert_as_neo(path, neo.io.PlexonIO(str(path)))
    assert ids == ["sig1#1", "sig1#2", "sig2#1"]
    # Neo leaves out a spike that ends a segment, so each ends in an unsorted one.
    stretch = [*spikes, (spikes[-1][0] + 99, 1, 0)]
    (path := tmp_path / "a.nev").write_bytes(nev_bytes(stretch * 2))
    assert assert_as_neo(path, neo.io.BlackrockIO(str(path))) == ["ch1#1", "ch1#2", "ch2#1"]


def test_a_real_plexon_file(data):
    path = data / "formats/sorted.plx"
    with pytest.warns(NeoLVWarning, match="unsorted spikes"):
        assert len(assert_as_neo(path, neo.io.PlexonIO(str(path)))) == 18


@pytest.mark.parametrize("suffix", [".plx", ".nev"])
def test_a_file_that_lists_unit_after_unit_loses_nothing(suffix, ticks, tmp_path, capsys):
    content = (
        plx_bytes(listed(ticks), text=b"\xff\xfe") if suffix == ".plx" else nev_bytes(listed(ticks))
    )
    (folder := tmp_path / "day.nev_sorted").mkdir()
    (folder / "a.ns2").write_bytes(b"not to be opened")
    found = measured(folder / f"a{suffix}", content)
    assert found["lv"].tolist() == pytest.approx([reference.measure("lv", [t]) for t in ticks])
    assert found["n_isi"].tolist() == [119, 89, 39] and capsys.readouterr().err == ""


def test_plexons_clock_has_five_bytes_and_its_files_get_cut_off(ticks, tmp_path):
    content = plx_bytes(sorted(listed([[t + 2**32 - 9999 for t in own] for own in ticks])))
    assert measured(tmp_path / "a.plx", content)["n_isi"].sum() == 247
    with pytest.warns(NeoLVWarning, match="cut off"):
        assert measured(tmp_path / "a.plx", content[:-9])["n_isi"].sum() == 246
    with pytest.raises(NeoLVError, match="damaged at byte"):
        measured(tmp_path / "a.plx", content[:-800] + b"\7" + content[-799:])


@pytest.mark.parametrize("major", [2, 3])
def test_only_a_reset_or_a_pause_ends_a_run(major, ticks, tmp_path):
    def n_intervals(packets):
        return measured(tmp_path / "a.nev", nev_bytes(packets, major=major))["n_isi"].sum()

    spikes = sorted(listed(ticks))
    late = sorted(spikes, key=lambda spike: spike[0] + 250 * spike[1])
    assert late != spikes and n_intervals(late) == 247
    assert n_intervals(spikes + spikes) == 2 * 247
    pause = [(spikes[49][0], 0xFFF9, 2), (spikes[50][0], 0xFFF9, 3)]
    assert n_intervals(spikes[:50] + pause + spikes[50:]) == 247 - 3
