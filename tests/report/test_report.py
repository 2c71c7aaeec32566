"""The pages, in a real browser."""

import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from commands import run
from nwb_files import make_file
from real_files import ALIGNED

import neo_lv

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
        assert (headings[:2], headings[-1]) == (
            ["What was found", "What was wrong with the input"],
            "Methods",
        )
        assert page.locator("img").count() == 7 and page.locator("#unit-charts svg").count() == 4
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
    assert path.stat().st_size < 15e6
    with visit(browser, path) as page:
        assert page.locator("#units tbody tr").count() == 1000


def test_a_report_cannot_replace_a_recording(path):
    with pytest.raises(neo_lv.NeoLVError, match="html"):
        neo_lv.report(path, path)


def test_a_report_on_next_to_nothing(browser, tmp_path):
    for source in ([], [[1.0]]):
        with visit(browser, neo_lv.report(source, tmp_path / "r.html")) as page:
            assert page.locator("#units tbody tr").count() == len(source)
