"""Every analysis on every kind of source, and how often each reads the spikes."""

import numpy as np
import pandas as pd
import pytest
from kinds import MAKERS, RATE

import neo_lv
from neo_lv._sources.kinds import KINDS, kind_of
from neo_lv._sources.kinds.nwb_file import NwbFile
from neo_lv._sources.source import Source

EVENTS = {"events": np.arange(10, 90, 2.0) + 1e-5}
BINS = {"window": (0, 1), "bin_size": 0.25, **EVENTS}
LABELS = ["a", "b"] * 20
OBSERVED_FOR_200_SECONDS = ("NeoFile", "NeoObjects", "PynappleGroup", "BinnedTrains")


@pytest.fixture
def trains(rng):
    ticks = (np.cumsum(30 + rng.gamma(k, 1500 / k, 2500).round()) for k in (4, 1, 0.5))
    return [np.round(t / 3) * 3 / RATE for t in ticks]  # Whole nanoseconds, as pynapple keeps.


def everything(source):
    periods = {"early": (5, 50), "late": (50, 95)}
    typed = neo_lv.classify(neo_lv.measure(source))
    tables = [
        typed.drop(columns=["isi_flags", "firing_type", "firing_rate"]),
        neo_lv.measure(source, where=[True, False, True])[["lv"]],
        neo_lv.sequences(source)[["lv", "cv"]],
        neo_lv.compare_conditions(source, periods),
        neo_lv.interval_histograms(source).to_dataframe(),
        neo_lv.time_resolved(source, **BINS).to_dataframe(),
        neo_lv.time_resolved_by(source, LABELS, method="CN", **BINS)["b"].to_dataframe(),
        neo_lv.responses(source, **BINS).to_dataframe().drop(columns="condition"),
        neo_lv.stimulus_responses(
            source, LABELS, window=(0, 1), baseline=(-1, 0), **EVENTS
        ).p_values,
        neo_lv.spike_widths(source)[["spike_width"]],
    ]
    return [np.asarray(table, float) for table in tables]


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_the_same_spikes_give_the_same_numbers(kind, trains, tmp_path):
    source = MAKERS[kind.__name__](trains, tmp_path)
    assert kind_of(source) is kind
    for found, expected in zip(everything(source), everything(trains), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    rates = neo_lv.measure(trains)["firing_rate"]
    if kind.__name__ in OBSERVED_FOR_200_SECONDS:
        rates = [len(train) / 200 for train in trains]
    np.testing.assert_allclose(neo_lv.measure(source)["firing_rate"], rates, rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_results_are_stored_whole_or_refused(kind, trains, tmp_path):
    source = MAKERS[kind.__name__](trains, tmp_path)
    is_only_read = kind.__name__ in ("NeoFile", "SpikeFile")
    if kind.store_for.__func__ is Source.store_for.__func__ or is_only_read:
        with pytest.raises(neo_lv.NeoLVError, match="measure"):
            neo_lv.annotate(source)
        return
    neo_lv.annotate(source, measures="all")
    rows = neo_lv.annotate(source, where=[True, True, False])
    stored = neo_lv.read_results(source).units
    pd.testing.assert_frame_equal(stored, rows)
    assert stored.attrs == rows.attrs and neo_lv.clear(source) == list(rows)
    with pytest.raises(neo_lv.NeoLVError, match="no results"):
        neo_lv.read_results(source)


def test_each_job_reads_the_spikes_once(example, tmp_path, monkeypatch):
    passes, units = [], NwbFile.units
    monkeypatch.setattr(NwbFile, "units", lambda *a: passes.append(1) or units(*a))
    events = {"events": "trials/cue_time", "window": (0, 1)}
    align = events | {"bin_size": 0.5}
    for job in (
        lambda: neo_lv.annotate(
            example,
            output=tmp_path / "a.nwb",
            histograms=True,
            align=[align, align | {"method": "CN"}],
            protocol="shinomoto2005",
        ),
        lambda: neo_lv.report(example, tmp_path / "a.html", align=align),
        lambda: neo_lv.time_resolved_by(example, "stimulus", **align),
        lambda: neo_lv.stimulus_responses(example, "stimulus", baseline=(-1, 0), **events),
        lambda: neo_lv.responses(example, **events),
        lambda: neo_lv.windows(example, 20),
        lambda: neo_lv.changes(example, "trials/stimulus"),
    ):
        passes.clear()
        job()
        assert len(passes) == 1


def test_an_annotated_tsgroup_prints_briefly_and_survives_saving(trains, tmp_path):
    import pynapple

    rows = neo_lv.annotate(group := MAKERS["PynappleGroup"](trains, tmp_path))
    assert max(map(len, repr(group).splitlines())) < 400
    group[[0, 1]].save(tmp_path / "group.npz")
    stored = neo_lv.read_results(pynapple.load_file(tmp_path / "group.npz"))
    assert stored.units["lv"].tolist() == rows["lv"][:2].tolist()
