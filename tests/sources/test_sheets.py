"""Tables of events, periods and facts, as people type them and as spreadsheets save them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*short_runs")

STARTS = np.array([1.5, 6.25, 11.125, 16.0, 20.5])
PERIODS = np.c_[STARTS, STARTS + 3.5]
CONDITIONS = pd.DataFrame(
    {"start": STARTS, "stop": STARTS + 3.5, "label": ["rest", "slow run"] * 2 + ["rest"]}
)
FACTS = pd.DataFrame(
    {"session": ["01", "b"], "subject": ["007", "m2"], "line": ["wild type", "\u00e9, 2"]}
).assign(age=[30, 45], weight=[21.5, 1019.25])


def under(top, **options):
    def save(table, path):
        path.write_text(top + table.to_csv(index=False, **options), "utf-8", newline="")

    return save


def with_empty_cells_around(table, path):
    """Excel fills every line up to the width of all that was ever used."""
    lines = ["Mouse 12" + "," * (table.shape[1] - 1), "," * (table.shape[1] - 1)]
    lines += [*table.to_csv(index=False).splitlines(), lines[1]]
    path.write_text("".join(f",{line},\r\n" for line in lines), "utf-8", newline="")


SAVERS = {
    "plain.csv": under(""),
    "excel.csv": under("\ufeff", lineterminator="\r\n"),
    "european.csv": under("", sep=";", decimal=","),
    "told.csv": under("sep=;\n", sep=";"),
    "mac.tsv": under("", sep="\t", lineterminator="\r"),
    "quoted.csv": under("", quoting=1),
    "titled.csv": under("Day 3, first 10 min\n\n"),
    "settings.csv": under("Mouse,12\nDepth,2.5\nGain,1000\n\n"),
    "commented.csv": under("# Exported 2024-01-15\n"),
    "indexed.csv": lambda table, path: table.to_csv(path),
    "padded.CSV": with_empty_cells_around,
    "unicode.txt": lambda table, path: table.to_csv(path, sep="\t", index=False, encoding="utf-16"),
    "book.xlsx": lambda table, path: table.to_excel(path, index=False, startrow=2, startcol=1),
}


@pytest.fixture(params=SAVERS)
def saved(request, tmp_path):
    def save(table):
        SAVERS[request.param](table, tmp_path / request.param)
        return tmp_path / request.param

    return save


@pytest.fixture
def typed(tmp_path):
    def write(text):
        (tmp_path / "a.csv").write_text(text, "utf-8")
        return tmp_path / "a.csv"

    return write


def events_in(given, trains):
    return neo_lv.time_resolved(trains, events=given, window=(0, 1), bin_size=1).events


def assert_periods(given, periods, trains):
    found, expected = (neo_lv.measure(trains, intervals=own) for own in (given, periods))
    pd.testing.assert_frame_equal(found, expected)


def combined(facts, trains, sessions=("01", "b")):
    return neo_lv.combine(dict.fromkeys(sessions, neo_lv.measure(trains)), facts=facts)


def test_events_however_they_are_saved(saved, trains):
    alone = pd.DataFrame({"Time (ms)": STARTS * 1e3 + 0.5})
    assert events_in(saved(alone), trains) == pytest.approx(STARTS + 0.0005)
    assert events_in(saved(CONDITIONS) / "stop", trains) == pytest.approx(STARTS + 3.5)


def test_conditions_however_they_are_saved(saved, trains):
    expected = neo_lv.compare_conditions(trains, {"rest": PERIODS[::2], "slow run": PERIODS[1::2]})
    pd.testing.assert_frame_equal(neo_lv.compare_conditions(trains, saved(CONDITIONS)), expected)


def test_facts_however_they_are_saved(saved, trains):
    pd.testing.assert_frame_equal(combined(saved(FACTS), trains), combined(FACTS, trains))


@pytest.mark.parametrize(
    ("top", "line", "scale"),
    [
        ("", "{}\n \n", 1),
        ("Times\ncue 1\n", "{}\n# checked\n", 1),
        ("US\n", "{}\n", 1),
        ("ms\n", "{}\n", 1e3),
        ("time_msec\n", "{}\n", 1e3),
        ("Time [\u00b5s]\n", "{}\n", 1e6),
        ("Time (min)\n", "{}\n", 1 / 60),
        ("Stim 500 ms (s)\n", "{}\n", 1),
        ("time\nms\n", "{}\n", 1e3),
        ("cue\n[ms]\n", "{}\n", 1e3),
        ("side,onset\n,ms\n", "left,{}\n", 1e3),
        ("time,note\n", '{},"two\nlines"\n', 1),
        (",0\n", "7,{}\n", 1),
    ],
)
def test_events_as_people_type_them(top, line, scale, typed, trains):
    path = typed(top + "".join(line.format(time * scale) for time in STARTS))
    assert events_in(path, trains) == pytest.approx(STARTS)


def test_a_column_keeps_its_name_above_a_row_of_units(typed, trains):
    path = typed("cue,go\ns,ms\n" + "".join(f"{time},{time * 1e3}\n" for time in STARTS))
    for name in ("cue", "go"):
        assert events_in(path / name, trains) == pytest.approx(STARTS)


@pytest.mark.parametrize("top", ["", "At rest\n", "At rest,\n,\n", "sep=,\n", "# By eye\n"])
@pytest.mark.parametrize("periods", [PERIODS, PERIODS.astype(int)])
def test_periods_without_a_header(top, periods, typed, trains):
    path = typed(top + "".join(f"{start},{stop}\n" for start, stop in periods))
    assert_periods(path, periods, trains)


def test_the_numbers_that_pandas_puts_above_are_no_period(typed, trains):
    assert_periods(typed(pd.DataFrame(PERIODS).to_csv()), PERIODS, trains)
    with pytest.warns(NeoLVWarning, match="'0,1' was read as times"):
        neo_lv.measure(trains, intervals=typed(pd.DataFrame(PERIODS).to_csv(index=False)))


def test_a_title_with_a_number_above_tabs(typed, trains):
    assert_periods(typed("Mouse 12\n1\t5\n8\t12\n"), [(1, 5), (8, 12)], trains)


def test_a_short_first_row_is_no_title(typed, trains):
    assert_periods(typed("1,5\n8,12,noisy\n15,20,ok\n"), [(1, 5), (8, 12), (15, 20)], trains)


@pytest.mark.parametrize("top", ["", "cue\n", "Time (s)\n"])
@pytest.mark.parametrize("place", [0, 2])
def test_a_missing_event_is_told_of(top, place, typed, trains):
    lines = [f"{time}\n" for time in STARTS]
    lines.insert(place, "n/a\n")
    with pytest.warns(NeoLVWarning, match="1 of 6 events"):
        events_in(typed(top + "".join(lines)), trains)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Time (ms)\nabout 1500\n2500\n3500\n", "line 2: 'about 1500' is not a number"),
        ("cue\n#DIV/0!\n2.5\n3.5\n", "line 2: '#DIV/0!' is not a number"),
        ("Stim 500 ms\n1.5\n2.5\n", r"\(ms\) or \(s\)"),
        ("time (s)\nms\n1.5\n2.5\n", "two units of time"),
        ("time\nsamples\n100\n200\n", "counts samples"),
        ("1,5\n4,25\n", "comma marks decimals"),
        ('"start" "stop"\n"1" 1.5 2.5\n"2" 3.5 4.5\n', "as many cells"),
        ("time\n", "no line with a time"),
    ],
)
def test_doubtful_events_are_refused(text, words, typed, trains):
    with pytest.raises(NeoLVError, match=words):
        events_in(typed(text), trains)


def test_labels_that_are_nearly_the_same_get_a_warning(typed, trains):
    conditions = CONDITIONS.assign(label=["rest", "run", "Rest", "run", "rest"])
    with pytest.warns(NeoLVWarning, match="'rest' and 'Rest' differ only"):
        neo_lv.compare_conditions(trains, typed(conditions.to_csv()))
    with pytest.warns(NeoLVWarning, match="in 'line', .* differ only"):
        combined(typed("session,line\n01,wild type\nb,wild\u00a0type\n"), trains)


def test_facts_stay_numbers_or_say_why_not(typed, trains):
    found = combined(typed("session,age\n,days\n01,30\nb,45\n,37.5\n"), trains)
    assert found["age"].tolist() == [30] * 3 + [45] * 3
    with pytest.warns(NeoLVWarning, match="'age' was read as text, for line 4 has '#REF!'"):
        combined(typed("session,age\n01,30\nb,45\nc,#REF!\n"), trains)


def test_workbooks(tmp_path, trains):
    facts = pd.DataFrame({"Session": [date(2024, 1, 15)], "age": [30]})
    facts.to_excel(path := tmp_path / "a.xlsx", index=False)
    assert combined(path, trains, ["2024-01-15"])["age"].tolist() == [30] * 3
    with pd.ExcelWriter(path) as book:
        for name in ("old", "new"):
            facts.to_excel(book, sheet_name=name)
    with pytest.raises(NeoLVError, match="the sheets 'old', 'new'"):
        combined(path, trains)


def test_none_is_a_label_among_words_and_missing_among_numbers(trains, tmp_path):
    (tmp_path / "facts.csv").write_text("session,drug,dose\na,None,None\nb,saline,2.5\n")
    tables = dict.fromkeys("ab", neo_lv.measure(trains[0]))
    joined = neo_lv.combine(tables, tmp_path / "facts.csv")
    assert joined["drug"].tolist() == ["None", "saline"]
    np.testing.assert_array_equal(joined["dose"], [np.nan, 2.5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,10,20\n2,30,40\n3,50,60\n", "only count the rows"),
        ("start (ms),stop\n1000,6000\n", "only one of"),
        ("Start time (ms),Duration\n1000,5000\n", "only one of"),
        ("All times in ms\nstart,stop\n1000,6000\n", "a title says"),
    ],
)
def test_periods_that_could_be_read_two_ways_are_refused(text, words, trains, tmp_path):
    (path := tmp_path / "periods.csv").write_text(text)
    with pytest.raises(NeoLVError, match=words):
        neo_lv.measure(trains, intervals=path)


def test_two_columns_of_a_dataframe_are_start_and_stop_unless_they_say_otherwise(trains):
    expected = neo_lv.measure(trains, intervals=[(2, 7)])
    for columns in ({"on": [2], "off": [7]}, {"onset": [2], "dur": [5]}):
        found = neo_lv.measure(trains, intervals=pd.DataFrame(columns))
        pd.testing.assert_frame_equal(found, expected)
    for columns in ({"trial": [1], "start": [2]}, {"on_ms": [2000], "off_ms": [7000]}):
        with pytest.raises(NeoLVError, match="needs the columns start and stop"):
            neo_lv.measure(trains, intervals=pd.DataFrame(columns))


def test_events_in_a_dataframe_and_the_units_that_their_header_has(trains):
    def around(events):
        return neo_lv.measure(trains, intervals={"events": events, "window": (0, 3.5)})

    for header, seconds in {"time": 1, "time_mSec": 1e-3, "onset (millisec)": 1e-3}.items():
        table = pd.DataFrame({header: STARTS / seconds, "kind": "cue"})
        pd.testing.assert_frame_equal(around(table), around(STARTS))
    with pytest.raises(NeoLVError, match="may be in ms"):
        around(pd.DataFrame({"ms_from_start": STARTS * 1000}))


def test_a_condition_called_na_does_not_vanish_without_a_word(trains, tmp_path):
    (path := tmp_path / "drugs.csv").write_text("start,stop,label\n0,5,ACSF\n5,9,NA\n9,15,DA\n")
    with pytest.warns(NeoLVWarning, match="empty or NA, as in line 3"):
        neo_lv.changes(trains, path)
