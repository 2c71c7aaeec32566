"""Tables with a row for each spike, files that Neo reads, and rasters."""

import hard_trains
import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
import reference
from commands import run
from elephant.conversion import BinnedSpikeTrain
from hypothesis import given
from hypothesis import strategies as st
from kinds import long_table

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*short_runs")


@pytest.mark.parametrize(
    ("unit", "time", "factor"),
    [("Cluster ID", "Spike time (s)", 1), ("neuron", "time_ms", 1e3), ("unitId", "t [µs]", 1e6)],
)
@pytest.mark.parametrize("suffix", [".csv", ".TSV", ".parquet", None])
def test_headers_and_formats(unit, time, factor, suffix, trains, tmp_path):
    table = long_table(trains).sample(frac=1, random_state=0)
    source = pd.DataFrame({time: table["time"] * factor, unit: table["unit"]})
    source = source.assign(area=table["unit"].map({0: "V1", 1: "CA1", 2: "V1"}), size=table["time"])
    if suffix:
        path = tmp_path / f"a{suffix}"
        source.to_parquet(path) if "q" in suffix else source.to_csv(path, sep=",\t"["T" in suffix])
        source = path
    found = neo_lv.measure(source, where="area=V1")
    pd.testing.assert_frame_equal(found, neo_lv.measure(trains).iloc[[0, 2]])
    with pytest.raises(NeoLVError, match="differs between"):
        neo_lv.measure(source, columns="size")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_a_spreadsheet_saves_it(encoding, trains, tmp_path):
    text = long_table(trains).to_csv(index=False, sep=";", decimal=",", lineterminator="\n")
    text = text.replace("\n", " ; \r\n")
    (tmp_path / "a.csv").write_text(f"Session 4;;\r\n\r\n{text};;\r\n", encoding, newline="")
    pd.testing.assert_frame_equal(neo_lv.measure(tmp_path / "a.csv"), neo_lv.measure(trains))
    assert run("report", tmp_path / "a.csv", "-o", tmp_path / "a.html").exit_code == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("unit,time,timestamp\n1,2,3\n", "any of 'time', 'timestamp'"),
        ("1,0.5\n1,0.7\n", "in no column"),
        ("", "is empty"),
        ("unit,time\n1,0.5\n2,oops\n", "line 3: 'oops'"),
        ("unit,time\n1,0,5\n1,0,7\n", "as many cells"),
        ("unit\ttime\n1\t1,250\n1\t2,500\n", "decimals or thousands"),
        ("unit,sample_index\n1,5\n", "time_unit=1/30000"),
        ("unit,time,value\n,,1\n,,2\n", "holds no spike"),
        ("unit,time (s)\n,ms\n1,5\n", "'ms' below it"),
        ("time,label\n0.5,a\n0.7,b\n", "unit=label"),
    ],
)
def test_tables_that_are_refused(text, words, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(NeoLVError, match=words):
        neo_lv.measure(tmp_path / "a.csv")


@given(st.lists(st.sampled_from([*'0123.,;\t\n\r"e- a\0é', "inf", "unit", "time"]), max_size=40))
@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_any_text_gives_numbers_or_a_clear_error(tmp_path, pieces):
    for header in ("", "unit,time\n", "trial;unit;time;start;stop\n"):
        (tmp_path / "a.csv").write_bytes((header + "".join(pieces)).encode("latin-1"))
        try:
            assert not (neo_lv.measure(tmp_path / "a.csv")["lv"] > 3).any()
        except NeoLVError as error:
            assert "a.csv" in str(error)


@pytest.fixture
def trials(rng):
    """Of two units, as a table and as segments. Trial 3 is silent."""
    spikes = [
        [hard_trains.bursting(rng, 12, 1) - 0.5 if k != 3 else [] for _ in "ab"] for k in range(60)
    ]
    rows = [(k, u, t) for k, trial in enumerate(spikes) for u in (0, 1) for t in trial[u]]
    segments = [neo.Segment() for _ in spikes]
    for segment, trial in zip(segments, spikes, strict=True):
        segment.spiketrains.extend(
            [neo.SpikeTrain(t, units="s", t_start=-0.5, t_stop=0.5) for t in trial]
        )
    return pd.DataFrame(rows, columns=["trial", "unit", "time"]), segments


@pytest.mark.parametrize("reading", [{}, {"min_interval": 0.004}, {"intervals": (-0.4, 0.3)}])
def test_many_units_in_cut_trials_equal_a_block(reading, trials):
    table, segments = trials
    limits = np.tile([-0.5, 0.5], (60, 1))
    source = neo_lv.from_spikes(
        table["time"], table["unit"], trials=table["trial"], trial_limits=limits
    )
    for analyse in (
        lambda s: neo_lv.measure(s, measures="all", **reading),
        lambda s: neo_lv.time_resolved(
            s, window=(-0.4, 0.2), bin_size=0.2, **reading
        ).to_dataframe(),
        lambda s: neo_lv.interval_histograms(s, **reading).to_dataframe(),
    ):
        pd.testing.assert_frame_equal(analyse(source), analyse(segments))


def test_every_way_to_give_the_trials_limits(trials):
    table = trials[0][trials[0]["trial"] > 3]
    time, unit, trial = (table[name] for name in ("time", "unit", "trial"))
    expected = neo_lv.measure(trials[1][4:])
    starts = {k: 5.0 * k for k in range(4, 60)}
    sources = [
        neo_lv.from_spikes(time, unit, trials=trial, trial_limits=(-0.5, 0.5)),
        neo_lv.from_spikes(
            1e3 * time.to_numpy() * pq.ms, unit, trials=trial, trial_limits=(-0.5, 0.5) * pq.s
        ),
        neo_lv.from_spikes(
            time + 5 * trial + 0.5,
            unit,
            trials=trial,
            trial_limits={k: (s, s + 1) for k, s in starts.items()},
        ),
        table.assign(trial_start=-0.5, **{"stop (ms)": 500}),
    ]
    for source in sources:
        pd.testing.assert_frame_equal(neo_lv.measure(source), expected)
    assert neo_lv.measure(table)["lv"].tolist() == expected["lv"].tolist()
    with pytest.raises(NeoLVError, match="dictionary by label"):
        neo_lv.from_spikes(
            [1, 2], [0, 0], trials=[1, 2], trial_limits=[(0, 1), (1, 2), (2, 3), (3, 4)]
        )
    with pytest.raises(NeoLVError, match="each of the 2 times"):
        neo_lv.from_spikes([1, 2], [0])


@pytest.mark.parametrize(
    ("name", "reader", "ids"),
    [
        ("test1.nex", "NeuroExplorerIO", ["neuron1"]),
        ("motor_units.smr", "Spike2IO", ["MU2", "MU1"]),
    ],
)
def test_real_files_that_neo_reads(name, reader, ids, data):
    path = data / "sorted" / name
    trains = getattr(neo.io, reader)(str(path)).read_segment().spiketrains
    expected = {t.name: reference.measure("lv", [t.magnitude]) for t in trains if t.name in ids}
    found = neo_lv.measure(path)
    assert found.index.tolist() == ids and found["lv"].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("suffix", [".nix", ".nex", ".smr", ".plx", ".nev"])
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_damaged_file_of_a_recording_system(suffix, tmp_path):
    (path := tmp_path / f"a{suffix}").write_bytes(b"not a recording" * 9)
    with pytest.raises(NeoLVError, match=path.name):
        neo_lv.measure(path)
    assert path.read_bytes() == b"not a recording" * 9


def test_a_raster_is_units_or_trials(rng):
    raster = rng.random((30, 2000)) < 0.02
    binned = BinnedSpikeTrain(raster, bin_size=1 * pq.ms, t_start=0 * pq.s)
    expected = neo_lv.measure([np.flatnonzero(row) for row in raster], time_unit="ms")
    expected["firing_rate"] = raster.sum(axis=1) / 2  # A raster knows how long it is.
    pd.testing.assert_frame_equal(neo_lv.measure(binned), expected)
    assert len(neo_lv.time_resolved(binned, window=(0, 2), bin_size=1).events) == 30
    with pytest.warns(NeoLVWarning, match="coarse"):
        neo_lv.measure(
            BinnedSpikeTrain(rng.random((3, 900)) < 0.4, bin_size=20 * pq.ms, t_start=0 * pq.s)
        )


def test_a_row_of_totals_is_no_unit(tmp_path):
    (path := tmp_path / "a.csv").write_text("unit,time\n7,0\n7,1\n7,4\n7,5\nTotal,10\n\n")
    with pytest.warns(NeoLVWarning, match="line 6 is a row of totals"):
        assert neo_lv.measure(path)["lv"].to_dict() == {7: 0.75}
