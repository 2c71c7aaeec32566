"""The journal and its lock, on a folder of plain files and folders."""

import itertools
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from functools import partial

import pytest
from faults import at_step, full_disk, killed_at
from nwb_files import everything, make_file

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning
from neo_lv._disk import guard, journal, locks
from neo_lv._errors import collected_warnings

OLD = {"kept": b"0", "changed": b"1", "deleted": b"2", "to_folder": b"3", "to_file": {"a": b"4"}}
CHANGE = {
    "created": b"5",
    "changed": b"6",
    "deleted": None,
    "never_there": None,
    "to_folder": {"B": b"7", "a/c": b"8", "a.c": b""},
    "to_file": b"9",
}
STEPS = ["write", "replace", "unlink", "mkdir", "rmdir"]


def lay_out(folder, contents):
    shutil.rmtree(folder, ignore_errors=True)
    for key, content in contents.items():
        files = {".": content} if isinstance(content, bytes) else content or {}
        for name, data in files.items():
            (folder / key / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / key / name).write_bytes(data)
    return everything(folder)


def commit(folder, contents=CHANGE, allow_stop=lambda: None):
    with guard.writing(folder), locks.exclusive(folder):
        journal.commit(folder, contents, allow_stop)


def repair(folder):
    with collected_warnings() as said:
        journal.repair(folder)
    assert all("was undone" in message for message in said)


@pytest.fixture
def folder(tmp_path):
    lay_out(tmp_path / "folder", OLD)
    return tmp_path / "folder"


@pytest.fixture
def new(tmp_path):
    return lay_out(tmp_path / "expected", OLD | CHANGE)


@pytest.fixture(params=["locks", "no locks"])
def any_locks(request, monkeypatch):
    """Nobody sees who has what open, as from another machine; and perhaps no lock holds either."""
    monkeypatch.setattr(locks, "_holder", lambda path: None)
    if request.param == "no locks":
        monkeypatch.setattr(locks, "_lock", lambda descriptor: True)


def test_files_are_created_replaced_and_deleted(folder, new):
    commit(folder)
    assert everything(folder) == new


def test_an_error_at_each_step_is_rolled_back(folder, new):
    for n in itertools.count():
        old = lay_out(folder, OLD)
        try:
            with at_step(n, full_disk, ["write", "replace", "mkdir"]):
                commit(folder)
        except NeoLVError:
            assert everything(folder) == old
        else:
            break
    assert n > 15 and everything(folder) == new


def test_a_kill_at_each_step_leaves_the_old_or_the_new(folder, new):
    outcomes = []
    for n in itertools.count():
        old = lay_out(folder, OLD)
        if not killed_at(n, partial(commit, folder), STEPS):
            break
        repair(folder)
        outcomes.append([old, new].index(everything(folder)))
    assert outcomes == sorted(outcomes) and set(outcomes) == {0, 1}


def test_a_kill_at_each_step_of_the_repair(folder):
    for n in itertools.count():
        old = lay_out(folder, OLD)
        assert killed_at(0, partial(commit, folder), ["unlink"])  # All is in place, uncommitted.
        was_killed = killed_at(n, partial(repair, folder), STEPS)
        repair(folder)
        assert everything(folder) == old
        if not was_killed:
            break
    assert n > 8


def test_a_journal_of_release_0_1_0_is_repaired(folder):
    """It has no lock file. The digests are those that this release gave."""
    plan = [
        ["lv", None, "1ce0f7cd99fc34275deec70eb9fa18aef8d683c818b1311918ca44f52b6e43bc"],
        [
            "list",
            "bb4921fbe3a5af6ef2c524a9932dc8cefaba7693947c9791b015d995bcbf2fd6",
            "8f80eb665cfb6229c9a3cbee48fb33059135aae1bdfcc1216c7dea65509270ac",
        ],
    ]
    old = lay_out(folder, {"list": b"old"})
    left = {"plan": json.dumps(plan).encode(), "old1": b"old"}
    lay_out(folder, {"lv": {".zarray": b"{}", "c/0": b"1"}, "list": b"new", ".neo_lv-undo": left})
    with pytest.warns(NeoLVWarning, match="was undone"):
        journal.repair(folder)
    assert everything(folder) == old


@pytest.mark.parametrize("lost", ["created", "changed", "deleted", "to_file"])
def test_a_step_that_had_no_effect_is_never_a_success(lost, folder, monkeypatch):
    old, swap = everything(folder), journal._swap
    monkeypatch.setattr(journal, "_swap", lambda to, *rest: to.name == lost or swap(to, *rest))
    with pytest.raises(NeoLVError, match=f"{lost} did not read back"):
        commit(folder)
    assert everything(folder) == old


def test_a_journal_that_is_taken_away_is_never_a_success(folder, monkeypatch):
    """A reader of release 0.1.0 knows no lock file."""
    old, build = everything(folder), journal._build

    def build_and_lose(place, *rest):
        build(place, *rest)
        if place.name == "new0":
            place.unlink()

    monkeypatch.setattr(journal, "_build", build_and_lose)
    with pytest.raises(NeoLVError, match="did not read back"):
        commit(folder)
    assert everything(folder) == old


def test_pages_that_did_not_arrive_are_never_a_success(path, monkeypatch):
    old, write_at = everything(path.parent), guard.write_at
    size = path.stat().st_size
    monkeypatch.setattr(
        guard, "write_at", lambda fd, at, data: 0 < at < size or write_at(fd, at, data)
    )
    with pytest.raises(NeoLVError, match="did not read back"):
        neo_lv.annotate(path)
    assert everything(path.parent) == old


def test_a_read_only_file_is_not_replaced(folder):
    old = everything(folder)
    (folder / "changed").chmod(0o444)
    with pytest.raises(PermissionError, match="changed: the file is read-only"):
        commit(folder)
    assert everything(folder) == old


def test_a_reader_who_may_not_write_leaves_the_journal_alone(folder, monkeypatch):
    assert killed_at(0, partial(commit, folder), ["unlink"])
    left = everything(folder / journal.JOURNAL)
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    with pytest.raises(PermissionError, match="user who may write"):
        journal.repair(folder)
    assert everything(folder / journal.JOURNAL) == left
    (folder / journal.JOURNAL / "plan").unlink()
    journal.repair(folder)  # Without a plan there is nothing to undo, so reading may go on.


@pytest.mark.parametrize("name", ["a.nwb", "a.nwb.zarr"])
def test_a_reader_never_undoes_a_live_write(name, any_locks, tmp_path, trains, monkeypatch):
    path, refusals = make_file(tmp_path / name, trains), []

    def read_meanwhile(_):
        with pytest.raises(PermissionError, match="in use"):
            neo_lv.measure(path)
        refusals.append(True)

    sync_folder = guard.sync_folder
    is_live = lambda: any(tmp_path.rglob("*.neo_lv-undo"))  # noqa: E731
    monkeypatch.setattr(
        guard, "sync_folder", lambda at: read_meanwhile(at) if is_live() else sync_folder(at)
    )
    rows = neo_lv.annotate(path, measures="lv")
    assert refusals and neo_lv.read_results(path).units.equals(rows)
    assert not list(tmp_path.rglob("*.neo_lv*"))


def test_a_second_writer_is_refused_and_no_lock_remains(folder, any_locks):
    old = everything(folder)
    with locks.exclusive(folder):
        for _ in range(2):  # The first refusal must not have cleared the way.
            with pytest.raises(PermissionError, match="in use"):
                commit(folder)
    assert everything(folder) == old


PAUSED_WRITER = """
import sys, pathlib
from neo_lv._disk import guard, journal, locks
folder = pathlib.Path(sys.argv[1])
def pause():
    if (folder / "created").exists():
        print(flush=True)
        sys.stdin.read()
with locks.exclusive(folder):
    journal.commit(folder, {"created": b"5", "deleted": None}, pause)
"""


def test_another_process_is_respected_until_it_is_killed(folder, any_locks):
    old, command = everything(folder), [sys.executable, "-c", PAUSED_WRITER, folder]
    with subprocess.Popen(command, stdin=-1, stdout=-1) as writer:
        assert writer.stdout.readline()
        with pytest.raises(PermissionError, match="in use"):
            journal.repair(folder)
        assert (folder / "created").exists()
        writer.kill()
        writer.wait()
    with pytest.warns(NeoLVWarning, match="was undone"):
        journal.repair(folder)
    assert everything(folder) == old


def test_a_claim_of_another_machine_is_believed_for_a_while(folder, monkeypatch):
    old = everything(folder)
    with monkeypatch.context() as patch:
        patch.setattr(socket, "gethostname", lambda: "node7")
        assert killed_at(0, partial(commit, folder), ["unlink"])
    with pytest.raises(PermissionError, match=r"on node7\..* delete .*neo_lv-lock"):
        journal.repair(folder)
    (claim,) = (folder / locks.LOCK).iterdir()
    os.utime(claim, (time.time() - locks.LEASE - 1,) * 2)
    repair(folder)
    assert everything(folder) == old


def test_a_stale_lock_goes_even_if_its_process_number_is_in_use_again(folder, new):
    (folder / locks.LOCK).mkdir()
    (folder / locks.LOCK / f"{locks._host()}@{os.getpid()}-0").touch()
    commit(folder)
    assert everything(folder) == new
