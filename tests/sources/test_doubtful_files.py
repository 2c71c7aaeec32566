"""Tables that would give a wrong number if they were taken at first sight."""

import csv

import numpy as np
import pandas as pd
import pytest
from kinds import long_table
from spike_files import assert_holds, refused, save_matlab, text_file

import neo_lv
from neo_lv import NeoLVWarning


@pytest.fixture
def units(trains):
    return [train[:n] for train, n in zip(trains, (150, 180, 160), strict=True)]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("Time (min)", 60), ("time [h]", 3600), ("time_hours", 3600), ("time_msecs", 1e-3)],
)
def test_units_of_time_in_a_header(header, seconds, units):
    table = long_table(units)
    assert_holds(pd.DataFrame({"unit": table["unit"], header: table["time"] / seconds}), units)


def test_units_of_time_in_a_name(units, tmp_path):
    np.save(path := tmp_path / "unit3_times_ms.npy", units[0] * 1e3)
    assert_holds(path, units[:1])
    assert_holds(pd.DataFrame({"a (min)": units[0] / 60}), units[:1])
    assert_holds(pd.DataFrame({"MS 3": units[0]}), units[:1])


@pytest.mark.parametrize("column", ["eid", "pid", "subj", "SessionID", "bird"])
def test_other_words_for_an_origin(column, units):
    table = long_table(units).rename(columns={"unit": column}).assign(unit=1)
    assert assert_holds(table, units) == ["0#1", "1#1", "2#1"]


def test_an_unknown_column_that_parts_a_unit_is_told_of(units, tmp_path):
    table = long_table(units).rename(columns={"unit": "fish"}).assign(unit=1)
    for source in (table, text_file(tmp_path, table.to_csv())):
        with pytest.warns(NeoLVWarning, match="'fish' alternate.*table=\"unit,time\""):
            neo_lv.measure(source)
        assert assert_holds(source, units, table="fish,unit,time") == ["0#1", "1#1", "2#1"]
        assert len(neo_lv.measure(source, table="unit,time")) == 1


def test_what_is_measured_at_each_spike_parts_no_unit(units, rng):
    table = long_table(units)
    table["width"], table["amplitude"] = rng.random(len(table)), rng.integers(0, 3, len(table))
    table["waveform"] = list(rng.random((len(table), 4)))
    assert_holds(table, units)


def test_binned_counts_are_not_spikes(rng):
    clock = long_table([np.arange(1, 200) / 10] * 2)
    refused(clock.assign(n=rng.poisson(1, len(clock))), "samples or bins")
    assert neo_lv.measure(clock.assign(area="V1"))["lv"].tolist() == pytest.approx([0, 0])


def test_a_series_with_the_units_in_its_index(units):
    times = long_table(units).set_index("unit")["time"]
    for name in ("time", None, "onset", 0):
        assert assert_holds(times.rename(name), units) == [0, 1, 2]
    assert_holds((times * 1e3).rename("time_ms"), units)
    assert_holds((times * 1e3).rename("onset (ms)"), units)


def test_labels_of_text_beside_the_times(units, tmp_path):
    table = long_table(units)
    names = np.array(["a", "b", "c"])[table["unit"]]
    for labels in (names, names.astype("S")):
        np.savez(path := tmp_path / "a.npz", times=table["time"], unit=labels)
        assert assert_holds(path, units) == ["a", "b", "c"]
    np.savez(path, st=table["time"], who=names)
    refused(path, 'table="st".*table=":time=st,unit=who"')
    assert_holds(path, units, table=":time=st,unit=who")


def test_the_marker_codes_of_spike2(units, tmp_path):
    table = long_table(units)
    codes = np.c_[table["unit"], np.zeros((len(table), 3))].astype(np.uint8)
    channel = {"times": table[["time"]].to_numpy(), "codes": codes}
    path = save_matlab(tmp_path / "a.mat", {"Ch1": channel}, "7")
    refused(path, 'table="Ch1/times".*table="Ch1:time=times,unit=codes"')
    assert_holds(path, units, table="Ch1:time=times,unit=codes")


def test_times_with_an_index_of_each_units_end(units, tmp_path):
    ends = np.cumsum([len(unit) for unit in units])
    np.savez(path := tmp_path / "a.npz", spike_times=np.concatenate(units), spike_times_index=ends)
    refused(path, "'spike_times_index' parts")


@pytest.mark.parametrize("top", ["", "time\n", "time,\n", "Spike times (s)\n"])
@pytest.mark.parametrize("word", ["NaN", "n/a"])
@pytest.mark.parametrize("place", [0, 70])
def test_a_missing_time_in_a_lone_column_ends_a_run(top, word, place, units, tmp_path):
    cells = [*units[0][:place], word, *units[0][place:], ""]
    end = ",\n" if "," in top else "\n"
    with pytest.warns(NeoLVWarning, match="non_finite"):
        found = neo_lv.measure(text_file(tmp_path, top + "".join(f"{x}{end}" for x in cells)))
    assert found["n_isi"].to_dict() == {0: 148 if place else 149}


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 1.5", "about 150"])
def test_a_bad_first_cell_does_not_replace_the_header(cell, units, tmp_path):
    text = f"Time (ms)\n{cell}\n" + "".join(f"{time * 1e3}\n" for time in units[0])
    refused(text_file(tmp_path, text), f"line 2: '{cell}' is not a number")


def test_nests_first_row_may_lack_its_time(units, tmp_path):
    rows = "".join(f"{unit:g}\t{time * 1e3}\n" for unit, time in long_table(units).to_numpy())
    with pytest.warns(NeoLVWarning, match="non_finite"):
        assert len(neo_lv.measure(text_file(tmp_path, "0\t\n" + rows, "a.gdf"))) == 3


def test_numbers_as_names_are_told_how_to_be_names(units, tmp_path):
    rows = "".join(f"{a},{b}\n" for a, b in zip(units[0], units[1] + 9, strict=False))
    refused(text_file(tmp_path, "31.1,31.2\n" + rows), "put a letter before each")


def test_a_warning_points_at_the_users_line(units):
    with pytest.warns(NeoLVWarning, match="electrode") as caught:
        neo_lv.measure(long_table(units).rename(columns={"unit": "electrode"}))
    assert caught[0].filename == __file__


@pytest.fixture
def grid(units):
    """A column for each unit, none of which starts before 5 s."""
    return pd.DataFrame({name: 5 + own[:150] for name, own in zip("abc", units, strict=True)})


def columns_of(grid):
    return list(grid.to_numpy().T)


@pytest.mark.parametrize("column", ["stim_amplitude", "stim1", "target_position"])
def test_trials_that_are_numbered_afresh_for_each_stimulus_are_told_of(column, units):
    table = long_table(units).rename(columns={"unit": column}).assign(unit=1, trial=0)
    with pytest.warns(NeoLVWarning, match=f"'{column}' alternate"):
        neo_lv.measure(table.sort_values([column, "time"]))


def test_a_slow_unit_that_is_pooled_with_a_fast_one_is_told_of(units):
    table = long_table([units[0][::12], np.sort(np.r_[units[1], units[2]])])
    table = table.rename(columns={"unit": "area"}).assign(unit=1)
    slow = table[table["area"] == 0]
    table = pd.concat([table, slow.assign(time=slow["time"] + 0.3)]).sort_values("time")
    with pytest.warns(NeoLVWarning, match="'area' alternate"):
        neo_lv.measure(table)


def test_numbers_for_names_are_no_spikes(grid, tmp_path):
    grid.columns = [1, 2, 3]
    below_a_title = text_file(tmp_path, "Rat A\n" + grid.to_csv(index=False))
    assert assert_holds(below_a_title, columns_of(grid)) == [1, 2, 3]
    samples = (grid * 30_000).round().astype(int)
    for text in (samples.to_csv(index=False), samples.T.to_csv(header=False)):
        with pytest.warns(NeoLVWarning, match="taken for"):
            ids = assert_holds(
                text_file(tmp_path, text), columns_of(samples / 30_000), time_unit=1 / 30_000
            )
        assert ids == [1, 2, 3]
    samples = samples.astype(str) + ".5"
    samples.iloc[3, 1] = samples.iloc[3, 1].removesuffix(".5")  # As Excel writes 10.0.
    path = text_file(tmp_path, samples.to_csv(index=False))
    assert_holds(path, columns_of(samples.astype(float) / 30_000), time_unit=1 / 30_000)


@pytest.mark.parametrize("delimiter", [" ", "\t"])
def test_the_row_numbers_of_r_are_no_unit(delimiter, grid, tmp_path):
    for table in (grid, long_table(columns_of(grid))):
        table.index = (np.arange(len(table)) + 1).astype(str)
        text = table.to_csv(sep=delimiter, index_label=False, quoting=csv.QUOTE_NONNUMERIC)
        assert_holds(text_file(tmp_path, text, "r.txt"), columns_of(grid))
    with pytest.warns(NeoLVWarning, match="only counts the rows"):
        assert_holds(text_file(tmp_path, grid.to_csv(header=False)), columns_of(grid))


@pytest.mark.parametrize(
    ("top", "seconds"),
    [
        ("Spike times in minutes\na,b,c", 60),
        ("# Time unit: ms\na,b,c", 1e-3),
        ("a (in ms),b (in ms),c (in ms)", 1e-3),
        ("a (mSec),b (mSec),c (mSec)", 1e-3),
        ("Times in MS, a nucleus\na,b,c", 1),
    ],
)
def test_units_of_time_above_the_columns(top, seconds, grid, tmp_path):
    text = f"{top}\n" + (grid / seconds).to_csv(index=False, header=False)
    assert_holds(text_file(tmp_path, text), columns_of(grid))


def test_senders_whose_times_are_seconds(units):
    table = long_table(units).rename(columns={"unit": "sender"})
    with pytest.warns(NeoLVWarning) as caught:
        neo_lv.measure(table)
    assert "give time_unit=1.0" in str(caught[0].message)
    assert_holds(table, units, time_unit=1.0)


def test_a_comment_makes_no_unit_and_a_label_is_no_comment(grid, tmp_path):
    lines = long_table(columns_of(grid))[["time", "unit"]].to_csv(index=False).splitlines()
    lines[50] += " # doubtful"
    assert_holds(text_file(tmp_path, "\n".join(lines)), columns_of(grid))
    rows = grid.set_axis(["sig#1", "sig#2", "sig#3"], axis=1).T.to_csv(header=False)
    assert assert_holds(text_file(tmp_path, rows), columns_of(grid)) == ["sig#1", "sig#2", "sig#3"]
    lettered = long_table(columns_of(grid)).replace({"unit": {0: "7#a", 1: "7#b", 2: "7 #c"}})
    path = text_file(tmp_path, lettered.to_csv(index=False))
    assert len(neo_lv.measure(path)) == 3
    struck_out = long_table(columns_of(grid)).to_csv(index=False) + "# 1,5.5\n"
    with pytest.warns(NeoLVWarning, match="left out"):
        assert_holds(text_file(tmp_path, struck_out), columns_of(grid))


def test_untidy_labels_beside_the_times_do_not_pool_the_units(units, tmp_path):
    table = long_table(units).sort_values("time")
    times, labels = table["time"].to_numpy(), table["unit"].to_numpy(float)
    for own in (np.r_[np.nan, labels[1:]], 3.1 + labels / 10, np.c_[labels, labels]):
        refused(save_matlab(tmp_path / "a.mat", {"st": times, "clu": own}, "5"), "may be one unit")
    np.save(path := tmp_path / "spikes.times.npy", times)
    np.save(tmp_path / "spikes.templates.npy", labels.astype(int))
    assert_holds(path, units)
    np.save(tmp_path / "spikes.clusters.npy", labels[1:].astype(int))
    refused(path, "490 spikes, and spikes.clusters.npy beside it 489")


def test_a_simulation_s_time_axis_is_no_unit(units, tmp_path):
    np.savez(path := tmp_path / "a.npz", a=units[0], b=units[1], t=np.arange(0, 20, 0.001))
    assert assert_holds(path, units[:2]) == ["a", "b"]
