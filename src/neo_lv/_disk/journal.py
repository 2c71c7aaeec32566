"""Replacing several files and folders of a store, all or nothing.

New content is first built in a journal folder inside the store. Once its plan is written, each
item is moved into place and what it displaces is kept. Removing the plan is the moment of commit.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from neo_lv._disk import guard
from neo_lv._errors import FileError, warn

JOURNAL = ".neo_lv-undo"

# The new content of a key: a file, a folder of files, or nothing.
Content = bytes | Mapping[str, bytes] | None


class Step(NamedTuple):
    key: str
    old: str | None  # Digests; None for absent.
    new: str | None


def commit(store: Path, contents: Mapping[str, Content], allow_stop: Callable[[], None]) -> None:
    """Put the contents in place, in their order."""
    journal = store / JOURNAL
    if os.path.lexists(journal):
        raise FileError(_foreign(store))
    steps: list[Step] = []
    try:
        journal.mkdir()
        for i, (key, content) in enumerate(contents.items()):
            _build(journal / f"new{i}", content, store / key)
            steps.append(Step(key, _digest(store / key), _digest(journal / f"new{i}")))
        allow_stop()
        guard.write_durably(journal / "draft", json.dumps(steps).encode())
        os.replace(journal / "draft", journal / "plan")
        guard.sync_folder(journal)
        guard.sync_folder(store)
        for i, step in enumerate(steps):
            _swap(store / step.key, journal / f"old{i}", journal / f"new{i}")
        allow_stop()
        (journal / "plan").unlink()
    except BaseException:
        _roll_back(store, steps if (journal / "plan").exists() else [])
        raise
    guard.sync_folder(journal)
    shutil.rmtree(journal, ignore_errors=True)


def repair(store: Path) -> None:
    """Undo a commit that was cut off. A journal that does not fit is never applied."""
    journal = store / JOURNAL
    if not os.path.lexists(journal):
        return
    with guard.writing(store), guard.exclusive(store):
        steps = _load(store) if os.path.lexists(journal / "plan") else []
        if steps is None or journal.is_symlink() or journal.is_file():
            warn(_foreign(store))
            return
        _roll_back(store, steps)
        if steps:
            warn(f"{store}: an interrupted write was undone; the store is as it was before.")


def _foreign(store: Path) -> str:
    return (
        f"{store / JOURNAL} is damaged, or does not belong to the store as it is now, so it was "
        "not applied. If the store opens, delete that folder; else restore a backup."
    )


def _build(place: Path, content: Content, target: Path) -> None:
    if isinstance(content, bytes):
        guard.write_durably(place, content)
        if target.exists():
            shutil.copymode(target, place)
    elif content is not None:
        for name, data in content.items():
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            guard.write_durably(place / name, data)
        for folder, _, _ in os.walk(place):
            guard.sync_folder(Path(folder))


def _swap(target: Path, old: Path, new: Path) -> None:
    if target.is_file():  # Copied, not moved, so that a reader never finds metadata missing.
        guard.write_durably(old.with_suffix(".draft"), target.read_bytes())
        shutil.copymode(target, old.with_suffix(".draft"))
        os.replace(old.with_suffix(".draft"), old)
    elif target.exists():
        os.replace(target, old)
    guard.sync_folder(old.parent)
    if new.exists():
        os.replace(new, target)
    guard.sync_folder(target.parent)


def _roll_back(store: Path, steps: list[Step]) -> None:
    """Only renames, so that it works on a full disk and can itself be cut off and repeated."""
    journal = store / JOURNAL
    for i, step in reversed(list(enumerate(steps))):
        target, old = store / step.key, journal / f"old{i}"
        if target.is_dir() and (old.exists() or step.old is None):
            os.replace(target, journal / f"undone{i}")
        if old.exists():
            os.replace(old, target)
        guard.sync_folder(target.parent)
    (journal / "plan").unlink(missing_ok=True)
    shutil.rmtree(journal, ignore_errors=True)


def _load(store: Path) -> list[Step] | None:
    """The plan, if the store is in a state that this very commit can have left."""
    journal = store / JOURNAL
    try:
        steps = [Step(*step) for step in json.loads((journal / "plan").read_bytes())]
        for i, step in enumerate(steps):
            target = (store / step.key).resolve()
            if store not in target.parents or journal in (target, *target.parents):
                return None
            now, kept = _digest(target), _digest(journal / f"old{i}")
            untouched = now == step.old and kept in (None, step.old)
            if not untouched and not (kept == step.old and now in (None, step.new)):
                return None
    except (ValueError, TypeError, OSError, RecursionError):
        return None
    return steps or None


def _digest(path: Path) -> str | None:
    if not path.exists():
        return None
    total = hashlib.sha256()
    for file in [path] if path.is_file() else sorted(filter(Path.is_file, path.rglob("*"))):
        total.update(file.relative_to(path).as_posix().encode() + b"\0" + file.read_bytes())
    return total.hexdigest()
