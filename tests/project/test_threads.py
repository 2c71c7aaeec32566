"""Global settings that are changed and restored are not safe on threads."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import pytest
from matplotlib.figure import Figure

import neo_lv
from neo_lv._cli.terminal import plain_speech
from neo_lv._errors import warn
from neo_lv._report.page import picture

NOT_IN_THE_FONT = "\u6d77\u99ac"


def test_no_module_swaps_the_filters_of_warnings():
    modules = Path(neo_lv.__file__).parent.rglob("*.py")
    assert not [path for path in modules if "catch_warnings(" in path.read_text("utf-8")]


def test_the_command_prints_its_own_warnings_and_not_another_threads(capsys):
    theirs = pytest.warns(neo_lv.NeoLVWarning, match="theirs")
    with theirs, ThreadPoolExecutor(1) as pool, plain_speech():
        warn("ours")
        pool.submit(warn, "theirs").result()
    assert capsys.readouterr().err == "warning: ours\n"


def test_pictures_on_threads_are_alike_and_leave_the_settings_alone():
    def draw(_):
        return picture("", lambda ax: ax.set_title(NOT_IN_THE_FONT))

    settings, interval = dict(matplotlib.rcParams), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)  # So that the threads surely overlap.
    try:
        with ThreadPoolExecutor(4) as pool:
            assert len(set(pool.map(draw, range(8)))) == 1
    finally:
        sys.setswitchinterval(interval)
    assert dict(matplotlib.rcParams) == settings


def test_a_users_own_figure_still_warns_of_missing_glyphs(tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        picture("", lambda ax: ax.set_title(NOT_IN_THE_FONT))
        assert not caught
        figure = Figure()
        figure.suptitle(NOT_IN_THE_FONT)
        figure.savefig(tmp_path / "a.png")
    assert "Glyph" in str(caught[0].message)
