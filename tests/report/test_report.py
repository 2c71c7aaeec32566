"""The pages, in a real browser."""

import csv
import io
import os
import re
import shutil
from contextlib import contextmanager
from xml.etree import ElementTree

import h5py
import numpy as np
import pandas as pd
import pytest
from commands import run
from nwb_files import make_file
from real_files import ALIGNED

import neo_lv
from neo_lv._plumbing.text import to_csv
from neo_lv._report.page import picture, write_page
from neo_lv._sources.recording import Recording

HOSTILE = "</script><img src=x onerror=alert(1)>{{7*7}}$\\x$"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        flags = [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-quic",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@contextmanager
def visit(browser, path):
    page, complaints, requests = browser.new_page(), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: complaints.append(what))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    yield page
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    page.close()
    assert complaints == [] and [url for url in requests if not url.startswith("data:")] == [
        path.as_uri()
    ]


def assert_sorts(page):
    heading = page.locator("#units th", has=page.get_by_text("LV", exact=True))
    for sign in (1, -1):
        heading.click()
        cells = page.locator("#units td:nth-child(4)").all_text_contents()
        values = [sign * float(cell) if cell else np.inf for cell in cells]
        assert values == sorted(values)


def test_the_report_on_the_example(browser, example, tmp_path):
    before = example.read_bytes()
    path = neo_lv.report(
        example,
        tmp_path / "r.html",
        align={"events": "trials/cue_time", "window": (-0.5, 1), "bin_size": 0.1},
    )
    assert example.read_bytes() == before
    with visit(browser, path) as page:
        headings = page.locator("h2").all_text_contents()
        assert headings == [
            "Do the areas differ?",
            "Does LV (rescaled) change around trials/cue_time?",
            "Firing types",
            "What was wrong with the input",
            "The population",
            "The units",
            "Methods",
        ]
        assert page.locator("img").count() == 10 and page.locator("#unit-charts svg").count() == 9
        assert_sorts(page)
        page.locator("#units tbody tr").first.click()
        assert (
            page.text_content("#unit-title")
            == f"Unit {neo_lv.measure(example)['lv'].idxmax()}: clumpy-bursty"
        )
        for words in ("Shinomoto", "Coyle", "80 trials", "bins of 100 ms", neo_lv.__version__):
            assert words in page.text_content("#methods")


@pytest.mark.parametrize("name", ALIGNED)
def test_the_reports_on_real_recordings(name, browser, data, tmp_path):
    result = run(
        "report",
        data / "nwb" / name,
        "-o",
        tmp_path / "r.html",
        *ALIGNED[name].split(),
        "--bin-size",
        "0.1",
    )
    assert result.exit_code == 0
    with visit(browser, tmp_path / "r.html") as page:
        assert_sorts(page)
        assert ("steps_back in 65 of 66" in page.text_content("body")) == name.startswith("000006")


def test_text_from_the_file_stays_text(browser, tmp_path, trains):
    path = make_file(tmp_path / "<b>a&.nwb", [*trains, []], locations=[HOSTILE, "海馬"])
    neo_lv.survey(path, output=tmp_path / "survey", by="location")
    for report in (
        neo_lv.report(path, tmp_path / "r.html", by="location"),
        tmp_path / "survey/report.html",
    ):
        with visit(browser, report) as page:
            cells = page.locator("td").all_text_contents()
            assert (
                HOSTILE in cells
                and "海馬" in cells
                and any("<b>a&.nwb" in t for t in [page.title(), *cells])
            )


def test_a_thousand_units_stay_small(browser, rng, tmp_path):
    units = np.cumsum(0.001 + rng.exponential(0.05, (1000, 2000)), axis=1)
    align = {
        "events": np.arange(2, 90, 4),
        "window": (-1, 3),
        "bin_size": 0.2,
        "step": 0.0095,
        "method": "pooled",
    }
    path = neo_lv.report(units, tmp_path / "r.html", align=align)
    assert path.stat().st_size < 5e6
    with visit(browser, path) as page:
        assert page.locator("#units tbody tr").count() == 1000


def test_a_report_cannot_replace_a_recording(path):
    with pytest.raises(neo_lv.NeoLVError, match="html"):
        neo_lv.report(path, path)


def test_a_report_on_next_to_nothing(browser, tmp_path):
    for source in ([], [[1.0]]):
        with visit(browser, neo_lv.report(source, tmp_path / "r.html")) as page:
            assert page.locator("#units tbody tr").count() == len(source)


ALIGN = {"events": "trials/cue_time", "window": (-0.5, 1), "bin_size": 0.1}


@pytest.fixture(scope="module")
def aligned(example, tmp_path_factory):
    return neo_lv.report(example, tmp_path_factory.mktemp("page") / "r.html", align=ALIGN)


def shown(page, column=1):
    return page.locator(f"#units td:nth-child({column})").all_text_contents()


def filter_of(page, heading):
    return page.get_by_label(f"Filter {heading}", exact=True)


def downloaded(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.suggested_filename, download.value.path().read_text(encoding="utf-8")


def page_of(table, tmp_path):
    """Any DataFrame on the page that has no unit charts."""
    rows, path = neo_lv.classify(neo_lv.measure([])), tmp_path / "table.html"
    content = {"title": "", "findings": [], "problems": [], "pictures": [], "methods": []}
    content |= {"headings": {}, "short": []}
    write_page(path, "survey.html", rows, [], tables={"Units": table}, most_rows=9999, **content)
    return path


def test_filters_combine_and_the_csv_follows_them(browser, aligned, example):
    rows = neo_lv.classify(neo_lv.measure(example, columns="location"))
    wanted = rows.query("firing_type == 'likely random' and location == 'layer 4' and .9 <= lv < 1")
    assert 0 < len(wanted) < 20
    with visit(browser, aligned) as page:
        filter_of(page, "type").select_option("likely random")
        filter_of(page, "location").select_option("layer 4")
        filter_of(page, "LV").fill(">=.9 <1")
        assert shown(page) == list(map(str, wanted.index))
        assert page.text_content("output") == f"{len(wanted)} of 60 rows"
        assert page.text_content("#unit-title") == f"Unit {wanted.index[0]}: likely random"
        name, text = downloaded(page, page.get_by_text("Download CSV"))
        table = pd.read_csv(io.StringIO(text), index_col="id", float_precision="round_trip")
        assert name == "units.csv" and table["lv"].to_dict() == wanted["lv"].to_dict()
        assert "p_change,p_beyond_rate" in text and "lv_uncut" not in table
        filter_of(page, "LV").fill("0.5-1")
        assert filter_of(page, "LV").get_attribute("aria-invalid") == "true"
        filter_of(page, "LV").fill(">9")
        assert shown(page) == [] and page.locator("#unit-charts svg").count() == 0
        page.get_by_text("Clear filters").click()
        assert len(shown(page)) == 60


def test_flags_are_explained_once_and_filtered_one_by_one(browser, trains, tmp_path):
    twice = np.r_[trains[0][0], trains[0]]
    source = make_file(
        tmp_path / "a.nwb",
        [trains[0], twice, np.r_[twice, np.nan]],
        quality=["good", "mua", "good"],
        pattern=[3, 2, 1],
    )
    added = "--column", "quality", "--column", "pattern"
    assert run("report", source, "-o", tmp_path / "r.html", *added).exit_code == 0
    with visit(browser, tmp_path / "r.html") as page:
        assert page.inner_text("body").count("equal spike times were counted as one spike") == 1
        for choice, ids in {"duplicates": "12", "without non_finite": "01", "(none)": "0"}.items():
            filter_of(page, "flags").select_option(choice)
            assert shown(page) == list(ids)
        filter_of(page, "flags").select_option("all")
        filter_of(page, "quality").select_option("good")
        filter_of(page, "source_pattern").fill("1")
        assert shown(page) == ["2"]


def test_units_with_short_runs_show_the_lv_that_typed_them(browser, rng, tmp_path):
    periods = np.arange(400)[:, None] + [0, 0.4]
    with (
        pytest.warns(neo_lv.NeoLVWarning, match="short_runs"),
        pytest.warns(neo_lv.NeoLVWarning, match="mostly_filled_in"),
    ):
        path = neo_lv.report(
            [np.cumsum(0.001 + rng.gamma(0.5, 0.3, 2600))], tmp_path / "r.html", intervals=periods
        )
    with visit(browser, path) as page:
        assert page.locator("#units th").nth(5).inner_text().strip() == "LV uncut"
        assert f"has an LV of {float(shown(page, 6)[0]):.2f}" in page.inner_text("body")


def test_small_p_values_read_and_sort(browser, tmp_path):
    table = pd.DataFrame({"p_change": [0.5, 2e-9, np.nan, 3.14e-40, 0.0042, 0]})
    with visit(browser, page_of(table, tmp_path)) as page:
        page.locator("#units th button").click()
        assert shown(page) == ["<1e-300", "3.1e-40", "2.0e-9", "0.0042", "0.50", ""]
        filter_of(page, "p_change").fill(">0 <1e-8")
        assert shown(page) == ["3.1e-40", "2.0e-9"]


def test_the_csv_of_any_table_is_the_command_s(browser, tmp_path):
    table = pd.DataFrame(
        {
            "=name": ["=1+1", " @x", "\t-2", 'a,"b"', "x\ny", HOSTILE, "海馬;=1", None],
            "long": np.arange(8) + 2**60,
            "float": [-1.5, np.inf, -np.inf, np.nan, 1e-30, 0, 1, 2],
            "truth": [True, False] * 4,
            "lists": [np.arange(n) for n in range(8)],
        }
    )
    with visit(browser, page_of(table, tmp_path)) as page:
        assert shown(page)[:2] == ["=1+1", " @x"] and shown(page, 2)[1] == str(2**60 + 1)
        _, text = downloaded(page, page.get_by_text("Download CSV"))
    cells = list(csv.reader(io.StringIO(text)))
    assert [row[0] for row in cells[:3]] == ["'=name", "'=1+1", "' @x"]
    assert cells == list(csv.reader(io.StringIO(to_csv(table, index=False))))


def test_a_long_table_comes_in_parts_but_is_filtered_and_saved_whole(browser, tmp_path):
    table = pd.DataFrame({"name": [f"Unit {i}" for i in range(1500)]})
    with visit(browser, page_of(table, tmp_path)) as page:
        assert len(shown(page)) == 1000
        assert downloaded(page, page.get_by_text("Download CSV"))[1].count("\n") == 1501
        filter_of(page, "name").fill("unit 1499")
        assert shown(page) == ["Unit 1499"]
        page.get_by_text("Clear filters").click()
        page.get_by_text("Show more").click()
        assert len(shown(page)) == 1500


def test_every_figure_downloads_as_svg_with_text_as_text(browser, aligned):
    with visit(browser, aligned) as page:
        files = {}
        for figure in page.locator("figure").all():
            page.wait_for_timeout(120)  # Chromium drops downloads beyond ten in a second.
            files.update([downloaded(page, figure.locator("button"))])
    assert len(files) == 19 and all(name.endswith(".svg") for name in files)
    for text in files.values():
        assert len(ElementTree.fromstring(text).findall(".//{http://www.w3.org/2000/svg}text")) > 4


def test_the_table_and_the_charts_are_in_view_together_and_fit_a_phone(browser, aligned):
    with visit(browser, aligned) as page:
        page.set_viewport_size({"width": 1366, "height": 650})  # What a browser leaves of 768.
        page.locator("#explorer").evaluate("box => box.scrollIntoView()")
        page.locator("#units tbody tr").nth(4).click()
        page.keyboard.press("ArrowDown")
        assert page.text_content("#unit-title").startswith("Unit 5:")
        for part in page.locator("#explorer .scroll, #unit-charts svg").all():
            box = part.bounding_box()
            assert box["y"] >= 0 and box["y"] + box["height"] <= 650 and box["height"] > 150
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_raster_on_the_page_has_the_unit_s_spikes(browser, tmp_path):
    spikes = np.array([0.2, 1.1, 1.25, 1.7, 2.95, 3.5, 4.4])
    align = {"events": [1, 3], "window": (-0.2, 0.8), "bin_size": 0.5}
    with visit(browser, neo_lv.report([spikes], tmp_path / "r.html", align=align)) as page:
        rows = page.evaluate("(c => rasterOf(c.units[0], c).rows)(JSON.parse(curvesScript.text))")
    assert rows[0] == pytest.approx([-0.2, 0.8, 0.1, 0.25, 0.7], abs=3e-4)
    assert rows[1] == pytest.approx([-0.2, 0.8, -0.05, 0.5], abs=3e-4)


def test_cutoffs_are_stated_once_and_after_the_findings(browser, example, tmp_path):
    with visit(browser, neo_lv.report(example, tmp_path / "r.html", by="location")) as page:
        assert page.inner_text("body").count("up to LV") == 2
        assert page.inner_text("#methods").count("every group: ") == 2


def test_a_report_reads_the_spikes_once_and_is_reproducible(
    example, aligned, tmp_path, monkeypatch
):
    read, clean = [], Recording._train
    monkeypatch.setattr(Recording, "_train", lambda *a: read.append(a[1]) or clean(*a))
    path = neo_lv.report(example, tmp_path / "r.html", align=ALIGN)
    assert sorted(read) == list(range(60))
    assert path.read_bytes() == aligned.read_bytes()


def test_a_survey_s_units_are_filtered_and_saved(browser, example, tmp_path):
    units = neo_lv.survey(example, output=tmp_path, jobs=1).units
    with visit(browser, tmp_path / "report.html") as page:
        table = page.locator(".data-table", has=page.locator("#units"))
        filter_of(table, "rate (Hz)").fill(f">{units['firing_rate'].median()}")
        _, text = downloaded(page, table.get_by_text("Download CSV"))
    expected = units[units["firing_rate"] > units["firing_rate"].median()]
    assert pd.read_csv(io.StringIO(text))["unit_id"].tolist() == expected["unit_id"].tolist()


def test_a_legend_on_a_page_leaves_the_width_to_the_data(example):
    rows, drawn = neo_lv.classify(neo_lv.measure(example)), []
    names = [f"{n} {'long name ' * 5}{n}" for n in range(12)] * 5
    picture("", lambda ax: drawn.append(neo_lv.plot.histogram(rows, by=names, ax=ax)))
    (ax,) = drawn
    (legend,) = ax.figure.legends
    ax.figure.draw_without_rendering()
    box, page = legend.get_window_extent(), ax.figure.bbox
    assert ax.bbox.width > 0.85 * page.width and ax.bbox.height > 2.8 * ax.figure.dpi
    assert box.x0 >= 0 and box.x1 <= page.x1 and 0 <= box.y0 < box.y1 < ax.get_tightbbox().y0


def test_a_report_tests_conditions_for_the_units_and_the_population(browser, tmp_path):
    starts = np.arange(0, 200, 10.0)[:, None]
    conditions = {"rest": starts + np.array([0, 5]), HOSTILE: starts + np.array([5, 10])}
    kinds = [neo_lv.simulate.gamma(20, shape, t_stop=200, n_trains=6) for shape in (4, 1)]
    trains = [
        np.sort(np.r_[a.magnitude[a.magnitude % 10 < 5], b.magnitude[b.magnitude % 10 >= 5]])
        for a, b in zip(*kinds, strict=True)
    ]
    expected = neo_lv.changes(trains, conditions).to_dataframe()
    with visit(browser, neo_lv.report(trains, tmp_path / "r.html", conditions=conditions)) as page:
        assert page.locator("h2").first.inner_text() == "Does irregularity change from 'rest'?"
        assert " rose" in page.inner_text(".answer") and page.locator("figure.wide").count() == 2
        headings = page.locator("#units th button").all_text_contents()[-3:]
        assert [text.split(": ")[-1] for text in headings] == ["change", "p", "p beyond rate"]
        assert all(text.startswith("</script>") for text in headings)
        assert "jackknife over blocks of time" in page.inner_text("#methods")
        _, text = downloaded(page, page.get_by_text("Download CSV"))
    table = pd.read_csv(io.StringIO(text))
    assert table[f"change in {HOSTILE}"].tolist() == pytest.approx(expected["difference"].tolist())


def test_a_page_of_one_unit_speaks_of_one(browser, trains, tmp_path):
    align = {"events": np.arange(2, 25), "window": (-0.4, 0.4), "bin_size": 0.2}
    with visit(browser, neo_lv.report(trains[:1], tmp_path / "r.html", align=align)) as page:
        text = page.inner_text("body")
    assert not re.findall(r"\b1 (?:units|rows|trials)|are 1\b|those 1\b|the 1 unit|quartiles", text)


def methods_of(path):
    return path.read_text(encoding="utf-8").split('<div id="methods">')[1].split("</div>")[0]


def test_the_methods_give_the_sampling_rate_if_it_is_known(trains, tmp_path):
    page, samples = tmp_path / "r.html", np.unique((trains[0] * 30_000).astype(np.int64))
    assert "sampled at 30,000 Hz" in methods_of(neo_lv.report([samples], page, time_unit=1 / 3e4))

    np.save(tmp_path / "spike_times.npy", samples)
    np.save(tmp_path / "spike_clusters.npy", np.zeros(len(samples), int))
    (tmp_path / "params.py").write_text("sample_rate = 24414.0625")
    assert "sampled at 24,414.0625 Hz" in methods_of(neo_lv.report(tmp_path, page))

    file = make_file(tmp_path / "a.nwb", trains[:1])
    for resolution, rates in ((1 / 32_000, ["32,000"]), (-1.0, []), (32_000.0, [])):
        with h5py.File(file, "r+") as opened:
            opened["units/spike_times"].attrs["resolution"] = resolution
        assert re.findall(r"sampled at (\S+) Hz", methods_of(neo_lv.report(file, page))) == rates


def test_an_empty_chart_of_a_unit_says_so(browser, tmp_path):
    with visit(browser, neo_lv.report([np.arange(300) * 0.123], tmp_path / "r.html")) as page:
        empty = page.locator("#unit-charts svg", has_text="too few spikes")
        assert [chart.get_attribute("aria-label") for chart in empty.all()] == ["Unit 0, CIH"]


def test_a_survey_s_page_counts_pairs_and_describes_its_time_course(browser, example, tmp_path):
    neo_lv.survey(example, output=tmp_path, jobs=1, align=ALIGN)
    with visit(browser, tmp_path / "report.html") as page:
        assert "pairs of intervals" in page.locator("#units th button").all_text_contents()
        for words in ("each session's trials", "bins of 100 ms", "flipping the signs", "Welch"):
            assert words in page.inner_text("#methods")
