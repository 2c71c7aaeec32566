"""Cut, starve and interrupt the write at each of its steps; nothing may be lost."""

import itertools
import os
import shutil
import signal
import subprocess
import sys
import warnings
from functools import partial

import h5py
import numpy as np
import pandas as pd
import pytest
from faults import STEPS, at_step, full_disk, killed_at
from nwb_files import contents, everything, make_file, read

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning
from neo_lv._disk import locks
from neo_lv._nwb.hdf5 import commit, overlay

SECOND_RUN = {"measures": ["lv", "mean_isi"], "intervals": (0, 20)}


@pytest.fixture(params=["a.nwb", "a.nwb annotated", "a.nwb.zarr annotated"])
def fresh(request, tmp_path, trains):
    """Gives a new copy, alone in its folder, each time."""
    name, *annotated = request.param.split()
    is_long = any(words in request.node.name for words in ("each_step", "during_the_repair"))
    if "NEO_LV_WINE" in os.environ and name.endswith(".zarr") and is_long:
        pytest.skip("too slow under Wine; test_journal.py takes a small folder through each step")
    master = make_file(tmp_path / name, trains)
    if annotated:
        neo_lv.annotate(master, measures=["lv", "cv"])
    neo_lv.annotate(master, dry_run=True, **SECOND_RUN)  # Loads the kernels before any fork.

    def copy():
        shutil.rmtree(tmp_path / "work", ignore_errors=True)
        (tmp_path / "work").mkdir()
        return (shutil.copytree if master.is_dir() else shutil.copy)(
            master, tmp_path / "work" / name
        )

    return copy


def units_of(path):
    with read(path) as file:
        return file.units.to_dataframe().drop(columns="spike_times")


def repair(path):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*interrupted write was undone", NeoLVWarning)
        neo_lv.measure(path)


def test_kill_at_each_step(fresh):
    path = fresh()
    old, new, outcomes = everything(path.parent), None, []
    neo_lv.annotate(path, **SECOND_RUN)
    new = units_of(path)
    # A kill does not undo a write, so syncs make no new state; and a store has many.
    steps = [step for step in STEPS if step != "fsync" or path.is_file()]
    for n in itertools.count():
        path = fresh()
        if not killed_at(n, lambda: neo_lv.annotate(path, **SECOND_RUN), steps):  # noqa: B023
            break
        repair(path)
        outcomes.append(everything(path.parent) == old)
        if not outcomes[-1]:
            pd.testing.assert_frame_equal(neo_lv.read_results(path).units, new, check_dtype=False)
            assert [name for name in everything(path.parent) if ".neo_lv" in name] == []
            if outcomes[-2]:
                pd.testing.assert_frame_equal(units_of(path), new)
    assert n > 8 and outcomes == sorted(outcomes, reverse=True) and len(set(outcomes)) == 2


def half_written(fresh):
    """A file whose commit was killed after it had begun to change what was there."""
    old = everything(fresh().parent)
    for n in itertools.count():
        path = fresh()
        step = "write" if path.is_file() else "replace"
        assert killed_at(n, partial(neo_lv.annotate, path, **SECOND_RUN), [step])
        now = everything(path.parent)
        if any(data and (now.get(name) or b"")[: len(data)] != data for name, data in old.items()):
            break
    return path, old


def test_kill_during_the_repair(fresh, tmp_path):
    path, old = half_written(fresh)
    shutil.copytree(path.parent, tmp_path / "broken")
    for n in itertools.count():
        shutil.rmtree(path.parent)
        shutil.copytree(tmp_path / "broken", path.parent)
        was_killed = killed_at(n, lambda: repair(path), [s for s in STEPS if s != "fsync"])
        repair(path)
        assert everything(path.parent) == old
        if not was_killed:
            break
    assert n > 2


@pytest.fixture
def ctrl_c_heard():
    """A shell's background job starts with Ctrl-C ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("ctrl_c_heard")
@pytest.mark.parametrize(
    ("trouble", "error"),
    [(full_disk, NeoLVError), (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt)],
    ids=["full disk", "Ctrl-C"],
)
def test_an_error_at_each_step_leaves_every_byte(trouble, error, fresh):
    old, n_failed = everything(fresh().parent), 0
    for n in itertools.count():
        path = fresh()
        try:
            with at_step(
                n, trouble, ["write", "replace", "mkdir", "fsync"][: 4 if path.is_file() else 3]
            ) as struck:
                neo_lv.annotate(path, **SECOND_RUN)
        except error:
            n_failed += 1
            assert everything(path.parent) == old
        else:  # Past the moment of commit, or at a step that does not matter.
            assert "mean_isi" in neo_lv.read_results(path).units
        if not struck:
            break
    assert n_failed > 6 and n - n_failed <= 2


def test_a_disk_that_really_has_no_room(path):
    resource = pytest.importorskip("resource", reason="Windows has no limit on a file's size")

    before, limits = everything(path.parent), resource.getrlimit(resource.RLIMIT_FSIZE)
    neo_lv.annotate(path, dry_run=True)
    for room in (100, path.stat().st_size + 100):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(OSError, match="Free some space"):
                neo_lv.annotate(path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert everything(path.parent) == before


@pytest.mark.parametrize(
    "opening",
    [
        "h5py.File(p, 'r')",
        "h5py.File(p, 'r+')",
        "h5py.File(p, 'r', locking=False)",
        "open(p, 'rb')",
    ],
)
def test_a_file_open_elsewhere_is_refused(opening, path):
    if ("locking" in opening or "rb" in opening) and sys.platform not in ("linux", "win32"):
        pytest.skip("only Linux and Windows tell of programs that take no lock")
    code = f"import h5py, sys; p = sys.argv[1]; f = {opening}; print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", code, path], stdin=-1, stdout=-1) as holder:
        holder.stdout.readline()
        before = path.read_bytes()
        with pytest.raises(PermissionError, match=r"in use|locked"):
            neo_lv.annotate(path)
        assert path.read_bytes() == before
    neo_lv.annotate(path)


@pytest.mark.skipif(sys.platform == "win32", reason="HDF5 takes no lock on Windows")
def test_the_lock_alone_suffices(path, monkeypatch):
    monkeypatch.setattr(locks, "_holder", lambda *_: None)
    with h5py.File(path), pytest.raises(PermissionError, match="in use"):
        neo_lv.annotate(path)


def test_a_file_that_changes_while_it_is_measured(path, monkeypatch):
    from neo_lv._storing import encoding

    encode = encoding.unit_columns
    monkeypatch.setattr(
        encoding, "unit_columns", lambda *a: (os.utime(path, (1, 1)), encode(*a))[1]
    )
    with pytest.raises(NeoLVError, match="changed since"):
        neo_lv.annotate(path)


def test_permissions_and_links_survive(path, tmp_path, symlinks):
    (tmp_path / "soft.nwb").symlink_to(path)
    os.link(path, tmp_path / "hard.nwb")
    path.chmod(0o640)
    mode = path.stat().st_mode  # Windows keeps less of it.
    neo_lv.annotate(tmp_path / "soft.nwb")
    assert (tmp_path / "soft.nwb").is_symlink() and path.samefile(tmp_path / "hard.nwb")
    assert path.stat().st_mode == mode and "lv" in units_of(path)


def test_the_work_follows_the_table_not_the_file(path, monkeypatch):
    with h5py.File(path, "r+") as file:
        file.create_dataset("acquisition/raw", (2**30,), "i2")[-1] = 1  # 2 GB, sparse on disk.
    moved, size = [], path.stat().st_size
    for name in ("read", "write"):
        call = getattr(os, name)
        monkeypatch.setattr(
            os,
            name,
            lambda fd, x, call=call: (
                moved.append(x if isinstance(x, int) else len(x)),
                call(fd, x),
            )[1],
        )
    neo_lv.annotate(path)
    assert 0 < sum(moved) < 3e6 and path.stat().st_size - size < 1e5


@pytest.mark.parametrize("fresh", ["a.nwb", "a.nwb.zarr annotated"], indirect=True)
@pytest.mark.parametrize("fault", ["foreign", "stale", "damaged"])
def test_an_undo_that_does_not_fit_is_never_applied(fault, fresh, tmp_path, trains):
    path, _ = half_written(fresh)
    place = commit.undo_path(path) if path.is_file() else path / ".neo_lv-undo"
    kept = shutil.move(place, tmp_path / "kept")
    path = fresh()
    if fault == "foreign":
        shutil.rmtree(path) if path.is_dir() else path.unlink()
        make_file(path, trains)
    elif fault == "stale":
        neo_lv.annotate(path, histograms=True)
    shutil.move(kept, place)
    if fault == "damaged":
        record = place if place.is_file() else place / "plan"
        record.write_bytes(record.read_bytes()[:-9])
    before = everything(path.parent)
    with pytest.warns(NeoLVWarning, match="not applied"):
        assert neo_lv.measure(path)["lv"].tolist() == neo_lv.measure(trains)["lv"].tolist()
        with pytest.raises(NeoLVError, match="delete"):
            neo_lv.annotate(path)
    assert everything(path.parent) == before


@pytest.mark.parametrize(
    "options",
    [
        {"libver": "latest"},
        {"userblock_size": 512},
        {"fs_strategy": "page", "fs_persist": True},
        {"track_order": True},
    ],
)
def test_other_layouts_of_hdf5(options, path, tmp_path):
    with h5py.File(path) as source, h5py.File(tmp_path / "b.nwb", "w", **options) as target:
        target.attrs["nwb_version"] = "2.7.0"
        units = target.create_group("units", track_order=options.get("track_order"))
        units.attrs.update(source["units"].attrs)
        for name, dataset in source["units"].items():
            units[name] = dataset[:]
    before = contents(tmp_path / "b.nwb")
    for _ in range(2):
        rows = neo_lv.annotate(tmp_path / "b.nwb", histograms=True)
    pd.testing.assert_frame_equal(neo_lv.read_results(tmp_path / "b.nwb").units, rows)
    neo_lv.clear(tmp_path / "b.nwb")
    assert contents(tmp_path / "b.nwb") == before


def test_the_overlay_acts_as_a_file_would(tmp_path, rng):
    (tmp_path / "f").write_bytes(original := rng.bytes(10_000))
    model = bytearray(original)
    with open(tmp_path / "f", "rb") as file:
        view = overlay.Overlay(file.fileno())
        for _ in range(100):
            start, data = int(rng.integers(len(model))), rng.bytes(rng.integers(6000))
            view.seek(start)
            view.write(data)
            model[start : start + len(data)] = data
            view.seek(start := int(rng.integers(len(model))))
            assert view.read(5000) == model[start : start + 5000]
        assert b"".join(new for _, _, new in view.changed_pages()) == model[:10_000]
    assert np.array_equal((tmp_path / "f").read_bytes(), original)
