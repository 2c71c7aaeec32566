"""Text, Excel, NumPy, MATLAB and simulators' files, against the spikes that were put in."""

import gzip
import sys
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pandas as pd
import pyarrow
import pytest
import quantities as pq
import reference
import scipy.io
from commands import run
from kinds import long_table
from nwb_files import make_file
from spike_files import (
    WRITERS,
    assert_holds,
    cells,
    nest_text,
    padded,
    refused,
    save_matlab,
    save_sonata,
    text_file,
    wide_table,
    written,
)

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*short_runs")


@pytest.fixture
def units(trains):
    return [train[:n] for train, n in zip(trains, (50, 80, 60), strict=True)]


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_is_read_and_none_is_written(name, units, tmp_path):
    path = written(tmp_path, name, units)
    assert_holds(path, units)
    before = path.read_bytes()
    for output in ({}, {"output": tmp_path / "copy.nwb"}):
        with pytest.raises(NeoLVError, match="neo-lv measure"):
            neo_lv.annotate(path, **output)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_tables_in_memory(units):
    table = long_table(units)
    events = {"senders": table["unit"].to_numpy(), "times": table["time"].to_numpy() * 1e3}
    for source in (
        *(wide_table(units), pd.DataFrame(padded(units)), table.to_dict("list")),
        *(table.to_records(index=False), pyarrow.table(table), events, pd.DataFrame(events)),
        events | {"times": events["times"] * 1e3 * pq.us},
    ):
        assert_holds(source, units)
    refused(events | {"V_m": events["times"]}, "record of 'V_m'")
    refused(events | {"times": np.arange(len(table))}, "steps")


@pytest.mark.parametrize(
    ("top", "line", "scale"),
    [
        ("# All spikes\n", "{}  # ok\n", 1),
        ("Session 4\n\nSpike time (ms)\n", "{}\r\n", 1e3),
        ("neuron A\n[ms]\n", '"{}"\n', 1e3),
        ("", "{},", 1),
        ("unit;time\n;us\n", "a;{}\n# a note; with; cells\n", 1e6),
        ("Unit Time (ms)\n", "  7   {}\n", 1e3),
    ],
)
def test_one_unit_as_people_write_it(top, line, scale, units, tmp_path):
    text = top + "".join(line.format(t * scale) for t in units[0])
    assert_holds(text_file(tmp_path, text), units[:1])


def test_a_micro_sign_from_windows_is_not_lost(units, tmp_path):
    text = "Unit,Time [\u00b5s]\n" + "".join(f"1,{t * 1e6}\n" for t in units[0])
    assert_holds(text_file(tmp_path, text, encoding="cp1252"), units[:1])


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 1"])
@pytest.mark.parametrize("line", [0, 9])
def test_a_bad_cell_is_no_comment_and_no_title(cell, line, units, tmp_path):
    lines = [f"{t},{i % 2}\n" for i, t in enumerate(units[0])]
    lines[line] = f"{cell},0\n"
    refused(text_file(tmp_path, "".join(lines)), f"line {line + 1}: '{cell}' is not a number")


def test_a_blank_line_is_a_silent_unit(units, tmp_path):
    lines = [" ".join(map(str, train)) for train in (units[0], [], units[1])]
    found = neo_lv.measure(text_file(tmp_path, "\n".join(lines) + "\n\n"))
    assert found["n_isi"].to_dict() == {0: 49, 1: 0, 2: 79}


def test_what_could_be_read_two_ways_names_both(units, tmp_path):
    grid = np.add.outer(np.arange(12) * 1.01, np.arange(15) ** 1.5) + 0.1
    np.save(path := tmp_path / "a.npy", grid)
    refused(path, 'table="columns".*table="rows"')
    assert_holds(path, grid, table="rows")
    assert_holds(path, grid.T, table="columns")

    np.savetxt(path := tmp_path / "a.txt", np.c_[np.arange(50) ** 2 + 1, units[0]])
    refused(path, 'table="columns".*table="unit,time"')

    path = text_file(tmp_path, "".join(f"{t:.6f}\n" for t in units[0]).replace(".", ","))
    refused(path, 'table="time".*table="unit,time"')
    assert_holds(path, [units[0].round(6)], table="time")
    assert_holds(text_file(tmp_path, "time\n" + path.read_text()), [units[0].round(6)])


def test_many_lines_without_a_header(trains, tmp_path):
    assert_holds(path := written(tmp_path, "bare.txt", trains), trains)
    path.write_text(path.read_text() + "1 oops\n")
    refused(path, "line 1802: 'oops'")


def test_columns_can_be_named(units, tmp_path):
    assert_holds(written(tmp_path, "pynn.dat", units), units, table="time,unit")
    lines = (f"{time},n{unit}\n" for unit, time in long_table(units).itertuples(index=False))
    assert_holds(text_file(tmp_path, "".join(lines)), units, table="time,unit")
    table = long_table(units).assign(channel=4)[["channel", "unit", "time"]]
    path = text_file(tmp_path, table.to_csv(index=False, header=False))
    refused(path, "channel,unit,time")
    assert_holds(path, units, table="channel,unit,time")
    table.set_axis(["c", "label", "onset"], axis=1).to_csv(path, index=False)
    refused(path, "in no column")
    assert_holds(path, units, table="unit=label,time=onset")
    refused(path, "no column 'when'", table="unit=label,time=when")


@pytest.mark.parametrize(
    "make",
    [
        lambda t: {"time": np.arange(50) / 10, "voltage": t},
        lambda t: {"cue_time": t, "reward_time": t + 2},
        lambda t: {"trial": np.arange(50), "go": t},
        lambda t: {"a": t, "b": t + 1e-4},
        lambda t: {"a": t, "b": np.sin(40 * t)},
        lambda t: {"session": "a", "weight": t},
        lambda t: {"frame": np.arange(50), "time": t, "x": t},
    ],
)
def test_tables_of_other_things_are_refused(make, units, tmp_path):
    table = pd.DataFrame(make(units[0]))
    for source in (table, text_file(tmp_path, table.to_csv(index=False))):
        refused(source, "table=")


def test_columns_that_are_not_plainly_units(units, tmp_path):
    table = wide_table(units)
    with pytest.warns(NeoLVWarning, match="'Event001' seem to be events"):
        assert_holds(table.assign(Event001=table["sig0a"][:20]), units)
    spaced = table.to_csv(index=False, sep=" ").replace("  ", " ")
    refused(text_file(tmp_path, spaced), "table=|tabs or commas")
    table.iloc[30, 1] = 0.5
    refused(table, "'sig1a' steps back")
    with pytest.warns(NeoLVWarning, match="steps_back"):
        assert neo_lv.measure(table, table="columns")["n_isi"].tolist() == [49, 78, 59]


@pytest.mark.parametrize("column", ["Channel (raw)", "session", "Tetrode #", "animal_id", "probe"])
def test_a_label_that_several_origins_share_is_several_units(column, units, tmp_path):
    table = long_table(units)
    table[column], table["unit"] = table["unit"].map({0: 2, 1: 2, 2: 10}), table["unit"] % 2 + 1
    for source in (table, text_file(tmp_path, table.to_csv(index=False))):
        assert assert_holds(source, units) == ["2#1", "2#2", "10#1"]
        assert neo_lv.measure(source, columns=column)[column].tolist() == [2, 2, 10]


def test_other_columns_split_no_unit(units, rng):
    table = long_table(units).assign(
        session=lambda t: t["unit"] // 2, block=lambda t: t["time"] > 1
    )
    table["peak_channel"], table["ch1"], table["node"] = rng.integers(0, 4, (3, len(table)))
    table["animal_state"] = table["block"]
    assert assert_holds(table, units) == [0, 1, 2]
    with pytest.warns(NeoLVWarning, match="'block' alternate"):
        neo_lv.measure(table.assign(block=rng.integers(0, 2, len(table))))
    drifting = long_table(units).assign(channel=lambda t: t["unit"] ** 3 + (t["time"] > 1))
    drifting = drifting.astype({"channel": "int64"})  # NumPy 1 on Windows would make it 32 bits.
    drifting.loc[drifting["unit"] == 2, "channel"] += rng.integers(0, 3, 60)
    refused(drifting, 'table="channel,unit,time".*table="unit,time"')
    assert_holds(drifting, units, table="unit,time")


def test_offline_sorters_unit_0_is_unsorted(units, tmp_path):
    table = long_table(units)
    table = pd.DataFrame(
        {
            "Channel": table["unit"] // 2 + 1,
            "Unit": table["unit"].clip(0, 1),
            "Timestamp": table["time"],
        }
    )
    with pytest.warns(NeoLVWarning, match="50 unsorted spikes"):
        assert assert_holds(text_file(tmp_path, table.to_csv()), units[1:]) == ["1#1", "2#1"]


def test_spike_lists_of_multiwell_plates(units, tmp_path):
    names, table = ["A1_11", "A1_12", "B2_11"], long_table(units)
    axion = "Investigator,Ann,Time (s),Electrode,Amplitude(mV)\n"
    axion += "".join(f",,{t},{names[u]},0.05\n" for u, t in table.itertuples(index=False))
    axion += "\nWell Information\nWell,A1,A2,A3,A4,B1,B2\nConcentration,1,2,3,4,5,6\n"
    mcs = "Channel ID,Channel Label,Well ID,Well Label,Timestamp [\u00b5s]\n" + "".join(
        f"{u},{names[u][3:]},{u // 2},{names[u][:2]},{t * 1e6}\n"
        for u, t in table.itertuples(index=False)
    )
    with pytest.warns(NeoLVWarning, match="an electrode is not a sorted unit"):
        assert assert_holds(text_file(tmp_path, axion), units[:2], where="well=A1") == names[:2]
        assert assert_holds(text_file(tmp_path, mcs), units) == ["A1#11", "A1#12", "B2#11"]


@pytest.mark.parametrize(
    "labels", [["3.1", "3.10", "3.2"], ["01", "1", "2"], ["# 1", "#2", "#3"], [7, 8, 2**60 + 1]]
)
def test_labels_are_text(labels, units, tmp_path):
    table = long_table(units).assign(unit=lambda t: t["unit"].map(dict(enumerate(labels))))
    table["site"] = table["unit"]
    for source in (table, text_file(tmp_path, table.to_csv(index=False) + "# The end\n")):
        assert assert_holds(source, units) == labels
        assert neo_lv.measure(source, columns="site")["site"].tolist() == labels
    trials = table.set_axis(["trial", "time", "unit"], axis=1).assign(unit=1)
    assert neo_lv.measure(text_file(tmp_path, trials.to_csv()))["n_isi"].item() == len(table) - 3


@pytest.mark.parametrize("twin", ["C\u00c9l", "ce\u0301l", "c\u00e9l."])
def test_labels_that_are_nearly_the_same_get_a_warning(twin, units, tmp_path):
    table = pd.DataFrame({"unit": ["c\u00e9l", twin] * 25, "time": units[0]})
    with pytest.warns(NeoLVWarning, match="differ only"):
        assert len(neo_lv.measure(text_file(tmp_path, table.to_csv()))) == 2


def test_a_missing_time_ends_a_run(tmp_path):
    with pytest.warns(NeoLVWarning, match="non_finite"):
        path = text_file(tmp_path, "unit,time\na,1\na,2\na,n/a\na,4\na,5\n")
        assert neo_lv.measure(path)["n_isi"].item() == 2


def test_limits_with_a_unit_are_not_scaled_again(units):
    spikes = (units[0] * 1e3, np.zeros(50))
    for limits in ([0, 5000], [0, 5000] * pq.ms, {0: (0 * pq.s, 5 * pq.s)}):
        source = neo_lv.from_spikes(*spikes, trials=np.zeros(50), trial_limits=limits)
        found = neo_lv.measure(source, time_unit="ms", measures="firing_rate")
        assert found["firing_rate"].item() == pytest.approx(50 / 5)


def test_sheets(units, tmp_path, monkeypatch):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        wide_table(units[:1]).to_excel(book, sheet_name="Day 1, left", index=False)
        pd.DataFrame(padded(units[1:])).to_excel(book, sheet_name="b", index=False, header=False)
    refused(path, "'Day 1, left', 'b'.*table=")
    assert_holds(path, units[:1], table="Day 1, left")
    assert_holds(path, units[1:], table="b:rows")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    refused(path, r"neo-lv\[excel\]")


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", a=np.array([Trap()]))
    for name in ("a.npy", "a.npz"):
        refused(tmp_path / name, "Python objects")
    assert not (tmp_path / "sprung").exists()


def test_times_beside_their_clusters_are_not_one_unit(units, tmp_path):
    np.save(tmp_path / "spike_times.npy", units[0])
    assert_holds(tmp_path / "spike_times.npy", units[:1])
    table = long_table(units)
    np.save(tmp_path / "spikes.times.npy", table["time"])
    np.save(tmp_path / "spikes.clusters.npy", table["unit"])
    assert_holds(tmp_path / "spikes.times.npy", units)
    path = save_matlab(tmp_path / "a.mat", {"st": [table["time"]], "clu": [table["unit"]]}, "7")
    refused(path, 'table="st".*table=":time=st,unit=clu"')
    assert_holds(path, units, table=":time=st,unit=clu")


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_matlab_variables(version, units, tmp_path):
    nested = cells([cells(units[:2]), cells(units[2:])])
    variables = {"data": {"ts": nested, "t": np.arange(99) / 9}, "sig1": units[0], "sig2": units[1]}
    path = save_matlab(tmp_path / "a.mat", variables, version)
    refused(path, "any of 'data/ts', 'sig1', 'sig2'")
    refused(path, "no variable 'nothing'", table="nothing")
    assert assert_holds(path, units, table="data/ts") == ["{1}{1}", "{1}{2}", "{2}{1}"]
    assert assert_holds(path, units[:2], table="sig*") == ["sig1", "sig2"]

    spikes = {"times": cells(units), "ts": cells([t * 2e4 for t in units])}
    spikes |= {"UID": np.array([4.0, 5, 9]), "region": cells(["CA1", "CA3", "CA1"])}
    path = save_matlab(tmp_path / "b.mat", {"spikes": spikes}, version)
    assert assert_holds(path, units[::2], where="region=CA1") == [4, 9]

    structs = np.array([[(t, "V1") for t in units]], [("times", object), ("area", object)])
    path = save_matlab(tmp_path / "c.mat", {"units": structs}, version)
    assert assert_holds(path, units, where="area=V1") == [1, 2, 3]


def test_sonata_populations(units, tmp_path):
    path = save_sonata(tmp_path / "a.h5", {"lgn": units[:2], "v1": units[2:]})
    assert assert_holds(path, units) == ["lgn#0", "lgn#1", "v1#0"]
    assert_holds(path, units[2:], where="population=v1")
    assert assert_holds(path, units[2:], table="v1") == [0]
    refused(path, "says that it is in ms", time_unit="us")
    assert_holds(make_file(tmp_path / "a.nwb", units).rename(tmp_path / "nwb.h5"), units)


def surveyed(sources, output):
    with ThreadPoolExecutor(1) as executor:
        return neo_lv.survey(sources, output=output, executor=executor)


def test_nests_processes_are_one_recording(units, tmp_path):
    for process, own in enumerate([[units[0], [], units[2]], [[], units[1]], [[]]]):
        text_file(tmp_path, nest_text(own), f"rec-9-{process}.dat")
    assert assert_holds(tmp_path / "rec-9-1.dat", units) == [0, 1, 2]
    found = surveyed(tmp_path, tmp_path / "out").units
    assert found["unit_id"].tolist() == [0, 1, 2] and found["file"].nunique() == 1
    text_file(tmp_path, nest_text([[], [], [], units[0]]), "rec-9-2.dat")
    assert len(surveyed(tmp_path, tmp_path / "out").units) == 4
    (tmp_path / "rec-9-1.dat").unlink()
    with pytest.warns(NeoLVWarning, match="3 processes"):
        neo_lv.measure(tmp_path / "rec-9-0.dat")
    text_file(tmp_path, nest_text(units), "rec-9-1.dat")
    refused(tmp_path / "rec-9-0.dat", "separate runs")


def test_a_survey_of_plain_files_skips_what_is_not_spikes(units, tmp_path):
    spikes = [written(tmp_path, name, units) for name in ("cells.mat", "lines.txt", "wide.csv")]
    others = {
        "notes.txt": "The unit lost time\nafter we moved by\n42\nmicrons.\nSo it goes\nThe end\n",
        "facts.csv": "session,subject,age\ns1,m1,30\ns2,m1,31\n",
        "go.csv": "trial,time\n1,0.5\n2,2.5\n3,4.7\n",
        "log.csv": "electrode,time\n1,12:30\n1,12:45\n",
        "cues.txt": "1.5\n2.5\n3.7\n9\n",
        "trials.csv": "trial,start,stop\n1,0,1\n2,2,3\n3,4,5\n",
        "raw.dat": "\0\1\2\3" * 99,
    }
    for name, text in (others | {"cluster_group.tsv": "cluster_id\tgroup\n"}).items():
        text_file(tmp_path, text, name)
    for source in (tmp_path, tmp_path, f"{tmp_path}/**"):  # Later, its own output is there too.
        found = surveyed(source, tmp_path / "out")
        assert found.units["file"].unique().tolist() == list(map(str, spikes))
        statuses = found.failures.set_index("file")["status"].to_dict()
        assert statuses == {str(tmp_path / name): "skipped" for name in others}
    make_file(tmp_path / "a.nwb", units)
    with pytest.warns(NeoLVWarning, match=r"and not .*cells\.mat"):
        assert surveyed(tmp_path, tmp_path / "out").units["file"].nunique() == 1
    assert surveyed(f"{tmp_path}/*.mat", tmp_path / "out").units["unit_id"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("suffix", "way_out"),
    [
        (".nex5", r"\.nex,"),
        (".PL2", r"\.plx"),
        (".smrx", r"\.smr,"),
        (".xlsx", "CSV"),
        (".q", "CSV"),
    ],
)
def test_other_formats_are_told_what_to_be_saved_as(suffix, way_out, tmp_path):
    refused(text_file(tmp_path, "unit,time\n", f"a{suffix}"), way_out)


def test_the_command(units, tmp_path):
    result = run("measure", written(tmp_path, "cells.mat", units), "--table", "data/ts")
    assert (
        result.exit_code == 0 and f"{reference.measure('lv', units[:1]):.2f}"[:3] in result.stdout
    )


def by_unit(ids, times):
    return [times[ids == unit] for unit in np.unique(ids)]


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_real_files(data):
    folder = data / "formats"
    nest, pynn = np.loadtxt(folder / "nest.gdf").T, np.loadtxt(folder / "pynn.dat").T
    with gzip.open(folder / "axion_spike_list.csv.gz") as file:
        axion = pd.read_csv(file, usecols=[2, 3])
    wide = pd.read_csv(folder / "column_per_unit.csv")
    metrics = scipy.io.loadmat(folder / "cell_metrics.cellinfo.mat", simplify_cells=True)
    expected = {
        "nest.gdf": by_unit(nest[0], nest[1] / 1e3),
        "pynn.dat": by_unit(pynn[1], pynn[0] / 1e3),
        "one_unit.txt": [np.loadtxt(folder / "one_unit.txt")],
        "column_per_unit.csv": [wide[name].dropna() for name in wide],
        "axion_spike_list.csv.gz": [own for _, own in axion.groupby("Electrode")["Time (s)"]],
        "cell_metrics.cellinfo.mat": metrics["cell_metrics"]["spikes"]["times"],
    }
    for name, ids in (("sonata.h5", "v1/node_ids"), ("sonata_old.h5", "gids")):
        with h5py.File(folder / name) as file:
            nodes = file["spikes"][ids]
            expected[name] = by_unit(nodes[()], nodes.parent["timestamps"][()] / 1e3)
    for name, trains in expected.items():
        found = neo_lv.measure(folder / name, measures=["lv", "mean_isi"])
        arrays = neo_lv.measure([np.asarray(t) for t in trains], measures=["lv", "mean_isi"])
        np.testing.assert_allclose(found[["lv", "mean_isi"]], arrays[["lv", "mean_isi"]], 1e-8)
    found = neo_lv.measure(folder / "cell_metrics.cellinfo.mat", columns="brainRegion")
    assert found["brainRegion"].tolist() == list(metrics["cell_metrics"]["brainRegion"])
    assert found.index.tolist() == list(metrics["cell_metrics"]["UID"])
