import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from commands import run
from nwb_files import STANDARD, everything, make_file

import neo_lv
from neo_lv._plumbing import progress


def test_version_and_help():
    assert neo_lv.__version__ in run("--version").stdout
    assert "serial_correlation" in run("annotate", "--help").stdout


def test_demo(tmp_path):
    result = run("demo", "-o", tmp_path / "demo.nwb")
    assert result.exit_code == 0 and str(tmp_path / "demo.nwb") in result.stdout
    assert "60 of 60 units" in result.stdout
    assert len(neo_lv.read_results(tmp_path / "demo.nwb").units) == 60


def test_measure_prints_three_formats_and_writes_nothing(tmp_path, trains):
    path = make_file(tmp_path / "a.nwb", [*trains, [1.0], np.r_[trains[0], trains[0]]])
    before = everything(tmp_path)
    with pytest.warns(neo_lv.NeoLVWarning):
        expected = neo_lv.classify(neo_lv.measure(path))
    table, csv, as_json = (
        run("measure", path, "--format", style) for style in ("table", "csv", "json")
    )
    assert (
        "0.590" in table.stdout and "published" in table.stdout and "steps_back (1)" in table.stdout
    )
    assert (
        csv.stderr.startswith("warning:")
        and csv.stderr.count("\n") == 1
        and "NaN" not in as_json.stdout
    )
    for found in (
        pd.read_csv(io.StringIO(csv.stdout), float_precision="round_trip"),
        pd.DataFrame(json.loads(as_json.stdout)),
    ):
        assert list(found) == ["id", *STANDARD]
        np.testing.assert_array_equal(found["lv"], expected["lv"])
    assert everything(tmp_path) == before


def test_text_from_the_file_stays_text(tmp_path, trains):
    names = ["=HYPERLINK(0)", "\x1b[2J\u202e", " -1+1"]
    path = make_file(
        tmp_path / "a.nwb", [t - 50 for t in trains], locations=names, depth=[-1.5, 2.0, 3.0]
    )
    shown = run("measure", path, "--by", "location").stdout
    assert r"\x1b[2J\u202e" in shown and "\x1b" not in shown
    cells = pd.read_csv(
        io.StringIO(
            run(
                "measure", path, "--column", "location", "--column", "depth", "--format", "csv"
            ).stdout
        )
    )
    assert (
        cells["location"].tolist() == ["'=HYPERLINK(0)", r"\x1b[2J\u202e", "' -1+1"]
        and cells["depth"][0] == -1.5
    )


def test_annotate_goes_on_after_a_bad_file(path, tmp_path):
    result = run("annotate", tmp_path / "absent.nwb", path)
    assert (
        result.exit_code == 1
        and "absent.nwb" in result.stderr
        and "3 units annotated" in result.stdout
    )
    assert (
        "removed lv, lv_se" in run("clear", path).stdout and "nothing" in run("clear", path).stdout
    )
    assert (
        "nothing was written" in run("annotate", path, "--dry-run").stdout
        and neo_lv.clear(path) == []
    )


def test_annotate_passes_its_options_on(example, tmp_path):
    copy, model = tmp_path / "a.nwb", tmp_path / "m.json"
    options = (
        "--prefix x_ --measures ir,firing_rate --histograms "
        "--selected-time auto --shuffles 19 --max-lag 0.2 "
        "--align trials/cue_time --window -0.5 1 --bin-size 0.25 --method "
        "ex --method CN --align-measure ir "
        "--protocol shinomoto2005"
    )
    assert (
        run("annotate", example, "-o", copy, "--save-model", model, *options.split()).exit_code == 0
    )
    stored = neo_lv.read_results(copy, prefix="x_")
    assert list(stored.time_courses) == ["ir_ex", "ir_cn"] and stored.histograms.cih.shape == (
        60,
        20,
    )
    assert {"firing_rate", "lv_sequences"} <= set(stored.units)
    assert "(model:" in run("measure", example, "--model", model).stdout


@pytest.mark.parametrize(
    "arguments",
    [
        *(
            "annotate",
            "annotate a b -o c",
            "annotate a --window 0 1",
            "annotate a --align t/c",
            "annotate a --shuffles 20",
        ),
        *(
            "annotate a --align t/c --window 1 0 --bin-size 1",
            "annotate a --prefix a/b",
            "annotate a --save-model a",
        ),
        *(
            "measure a --format xml",
            "measure a --measures fano",
            "measure a --time-unit hours",
            "report a",
        ),
        *("survey a", "survey a -o b --jobs 2 --scheduler c", "nothing"),
    ],
)
def test_wrong_usage_exits_with_2(arguments):
    assert run(*arguments.split()).exit_code == 2


def test_progress_is_shown_only_when_switched_on():
    items = [1, 2]
    assert progress.tracked(items, 2, "units") is items
    token = progress.show_progress.set(True)
    bar = progress.tracked(items, 2, "units")
    progress.show_progress.reset(token)
    assert (bar.total, list(bar)) == (2, items)


def imported_by(*arguments):
    code = "from neo_lv._cli import main\nmain(standalone_mode=False)"
    code = (
        "import atexit, sys; atexit.register(lambda: print(*filter(sys.modules.get, "
        "list(sys.modules)), file=sys.stderr))\n" + code
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


def test_a_job_imports_only_what_it_needs(path):
    assert not imported_by("--help") & {"numpy", "numba", "h5py"}
    unneeded = {
        "pynwb",
        "neo",
        "elephant",
        "quantities",
        "matplotlib",
        "requests",
        "scipy.stats",
        "pandas",
        "jinja2",
    }
    assert not imported_by("annotate", path) & unneeded


def test_no_module_of_ours_needs_posix_at_import():
    import ast
    from pathlib import Path

    posix_only = {"fcntl", "resource", "pwd", "grp", "termios", "posix"}
    for file in Path(neo_lv.__file__).parent.rglob("*.py"):
        for node in ast.parse(file.read_text(encoding="utf-8")).body:
            names = (
                [a.name for a in node.names]
                if isinstance(node, ast.Import)
                else [getattr(node, "module", "")]
            )
            assert not posix_only & set(names), file


def test_kernels_work_where_no_cache_can_be_written():
    from neo_lv._plumbing.compiled import kernel

    namespace = {}
    exec("def twice(x): return 2 * x", namespace)  # With no file, Numba finds no place for a cache.
    assert kernel()(namespace["twice"])(4) == 8
