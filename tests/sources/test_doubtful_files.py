"""Tables that would give a wrong number if they were taken at first sight."""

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
