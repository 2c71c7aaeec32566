"""What Windows and macOS do differently. Each test runs on every system that can show it."""

import errno
import os
import sys
from pathlib import Path

import pytest
from nwb_files import everything, make_file

import neo_lv
from neo_lv import NeoLVError
from neo_lv._disk import guard, journal, locks
from neo_lv._nwb.zarr.reading import FolderStore

THEIRS = [1.5, 2.5, 3.5]
BOTH = pytest.mark.parametrize("name", ["a.nwb", "a.nwb.zarr"])


@pytest.fixture
def folds_case(tmp_path):
    (tmp_path / "probe").touch()
    found = (tmp_path / "PROBE").exists()
    (tmp_path / "probe").unlink()
    return found


@pytest.fixture
def folding(folds_case):
    if not folds_case:
        pytest.skip("this disk tells case apart")


@pytest.mark.parametrize("column", ["CV", "Firing_Type", "LV_SE", "LV_index"])
@pytest.mark.parametrize("options", [{}, {"overwrite": True}, {"dry_run": True}])
def test_a_column_of_another_case_is_never_replaced(column, options, tmp_path, trains):
    store = make_file(tmp_path / "a.nwb.zarr", trains, theirs=THEIRS)
    (store / "units/theirs").rename(store / "units" / column)
    before = everything(tmp_path)
    with pytest.raises(ValueError, match=f"'{column}' differs only by case.*--prefix"):
        neo_lv.annotate(store, **options)
    assert everything(tmp_path) == before


def test_a_prefix_keeps_both_and_so_does_hdf5(tmp_path, trains):
    for name, prefix in (("a.nwb.zarr", "our_"), ("a.nwb", "")):
        path = make_file(tmp_path / name, trains, CV=THEIRS)
        neo_lv.annotate(path, prefix=prefix)
        assert f"{prefix}cv" in neo_lv.clear(path)
        assert neo_lv.measure(path, columns="CV")["CV"].tolist() == THEIRS


def test_prefixes_that_differ_only_by_case(tmp_path, trains):
    store = make_file(tmp_path / "a.nwb.zarr", trains)
    neo_lv.annotate(store, prefix="Rest_")
    before = everything(store)
    with pytest.raises(ValueError, match="only by case"):
        neo_lv.annotate(store, prefix="rest_", overwrite=True)
    assert neo_lv.clear(store, prefix="rest_") == [] and everything(store) == before


@pytest.mark.parametrize(
    "contents",
    [{"units/cv": b""}, {"units/cv": None}, {"Units/lv": b""}, {"units/a": b"", "units/A": b""}],
)
def test_the_journal_refuses_another_case_too(contents, tmp_path):
    (tmp_path / "units").mkdir()
    (tmp_path / "units/CV").write_bytes(b"theirs")
    before = everything(tmp_path)
    with pytest.raises(ValueError, match="only by case"):
        journal.commit(tmp_path, contents, lambda: None)
    assert everything(tmp_path) == before


def test_one_of_two_cases_can_be_removed(tmp_path, folds_case):
    if folds_case:
        pytest.skip("this disk cannot hold both")
    for name in ("cv", "CV"):
        (tmp_path / name).write_text(name)
    journal.commit(tmp_path, {"cv": None}, lambda: None)
    assert everything(tmp_path) == {"CV": b"CV"}


def test_a_lookup_finds_no_other_case(tmp_path, monkeypatch):
    (tmp_path / "units").mkdir()
    (tmp_path / "units/CV").write_bytes(b"theirs")
    monkeypatch.setattr(Path, "is_file", lambda path: True)  # As a disk that folds case says.
    store = FolderStore(tmp_path, "store")
    assert [store.get(key) for key in ("units/CV", "units/cv", "Units/CV")] == [
        b"theirs",
        None,
        None,
    ]


def test_outputs_of_another_case_replace_nothing(folding, path, tmp_path, trains):
    store = make_file(tmp_path / "a.nwb.zarr", trains)
    (tmp_path / "Copy.nwb").write_bytes(b"theirs")
    (tmp_path / "Units.CSV").write_bytes(b"theirs")
    before = everything(tmp_path)
    with pytest.raises(NeoLVError, match="output exists"):
        neo_lv.annotate(path, output=tmp_path / "copy.nwb")
    with pytest.raises(NeoLVError, match="inside the store"):
        neo_lv.annotate(store, output=tmp_path / "A.NWB.ZARR/copy.zarr")
    with pytest.raises(NeoLVError, match="from no survey"):
        neo_lv.survey(path, output=tmp_path)
    assert everything(tmp_path) == before


def test_a_copy_never_merges_two_cases(folding, tmp_path, trains, monkeypatch):
    store, walk = make_file(tmp_path / "a.nwb.zarr", trains), os.walk

    def with_twins(top, *arguments, **options):
        for folder, folders, files in walk(top, *arguments, **options):
            yield folder, folders, [*files, *map(str.upper, files)] if top == store else files

    monkeypatch.setattr(os, "walk", with_twins)
    with pytest.raises(ValueError, match="only by case"):
        neo_lv.annotate(store, output=tmp_path / "copy.zarr")
    assert os.listdir(tmp_path) == ["a.nwb.zarr"]


def test_the_read_only_mark_of_a_folder_means_nothing_on_windows(path, monkeypatch):
    path.parent.chmod(0o555)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", "win32")
            guard.check_writable(path)
            path.chmod(0o444)
            with pytest.raises(PermissionError, match="the file is read-only"):
                guard.check_writable(path)
    finally:
        path.parent.chmod(0o755)


@pytest.mark.parametrize(("system", "mode"), [("win32", 0o777), ("linux", 0o700)])
def test_a_copy_is_built_in_a_private_folder_except_on_windows(system, mode, tmp_path, monkeypatch):
    modes, mkdir = [], os.mkdir
    with monkeypatch.context() as patch:
        patch.setattr(os, "mkdir", lambda path, mode: (modes.append(mode), mkdir(path, mode)))
        patch.setattr(sys, "platform", system)
        with guard.scratch_folder(tmp_path) as folder:
            (folder / "file").touch()
    assert modes == [mode] and not folder.exists()


@BOTH
def test_each_lock_is_released_before_it_is_closed(name, tmp_path, trains, monkeypatch):
    path, held, n_locks = make_file(tmp_path / name, trains), set(), []
    lock, unlock, close = locks._lock, locks._unlock, os.close

    def checked_close(descriptor):
        close(descriptor)
        assert descriptor not in held

    monkeypatch.setattr(locks, "_lock", lambda fd: (held.add(fd), n_locks.append(1), lock(fd))[2])
    monkeypatch.setattr(locks, "_unlock", lambda fd: (held.remove(fd), unlock(fd)))
    monkeypatch.setattr(os, "close", checked_close)
    neo_lv.annotate(path)
    assert n_locks and not held


@BOTH
def test_a_scanner_that_holds_each_file_for_a_moment(name, tmp_path, trains, monkeypatch):
    path, seen = make_file(tmp_path / name, trains), set()

    def hold_once(call):
        def held(*arguments, **options):
            if (call, arguments) not in seen:
                seen.add((call, arguments))
                raise PermissionError(errno.EACCES, "used by another process")
            return call(*arguments, **options)

        return held

    monkeypatch.setattr(guard, "PAUSES", [0] * 50)
    for step in ("replace", "unlink"):
        monkeypatch.setattr(os, step, hold_once(getattr(os, step)))
    rows = neo_lv.annotate(path, output=tmp_path / f"copy{name}")
    assert neo_lv.read_results(tmp_path / f"copy{name}").units.equals(rows)
    assert seen and not list(tmp_path.rglob("*.neo_lv*"))


def test_a_file_that_stays_held_leaves_all_as_it_was(tmp_path, monkeypatch):
    held = ".zmetadata"
    (tmp_path / "units").mkdir()
    (tmp_path / held).write_bytes(b"old")
    before, replace = everything(tmp_path), os.replace

    def refuse(source, target):
        if target == tmp_path / held:
            raise PermissionError(errno.EACCES, "used by another process")
        replace(source, target)

    monkeypatch.setattr(guard, "PAUSES", [0])
    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(NeoLVError, match="another process"), guard.writing(tmp_path):
        journal.commit(tmp_path, {"units/lv": {"0": b"new"}, held: b"new"}, lambda: None)
    assert everything(tmp_path) == before


@pytest.mark.parametrize(
    ("answer", "calls"), [(None, ["full"]), (errno.ENOTSUP, ["full", "plain"]), (errno.EIO, None)]
)
def test_macos_is_asked_for_a_full_sync(answer, calls, tmp_path, monkeypatch):
    fcntl, made = pytest.importorskip("fcntl", reason="Windows has no fcntl"), []

    def full_sync(descriptor, command):
        assert command == fcntl.F_FULLFSYNC
        made.append("full")
        if answer:
            raise OSError(answer, os.strerror(answer))

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full_sync)
    monkeypatch.setattr(os, "fsync", lambda descriptor: made.append("plain"))
    if calls:
        guard.write_durably(tmp_path / "file", b"data")
        assert made == calls
    else:
        with pytest.raises(OSError, match="Input/output"):
            guard.write_durably(tmp_path / "file", b"data")
