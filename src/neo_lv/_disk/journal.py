"""Replacing several files and folders of a store or other folder, all or nothing.

New content is first built in a journal folder inside the store. Once its plan is written, each
item is moved into place and what it displaces is kept. Removing the plan is the moment of commit.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from neo_lv._disk import guard, locks
from neo_lv._errors import AccessError, FileError, InputError, warn

JOURNAL = ".neo_lv-undo"

# The new content of a key: a file, a folder of files, or nothing.
Content = bytes | Mapping[str, bytes] | None


class Step(NamedTuple):
    key: str
    old: str | None  # Digests; None for absent.
    new: str | None


def commit(store: Path, contents: Mapping[str, Content], allow_stop: Callable[[], None]) -> None:
    """Put the contents in place, in their order. The caller holds `locks.exclusive(store)`."""
    journal = store / JOURNAL
    if os.path.lexists(journal):
        raise FileError(_foreign(store))
    _check_case(store, contents)
    for key in contents:
        if (store / key).is_file():  # Windows would neither replace it nor put it back.
            guard.check_writable((store / key).resolve())
    steps = [Step(key, _digest(store / key), _digest_of(new)) for key, new in contents.items()]
    try:
        journal.mkdir()
        for i, (key, content) in enumerate(contents.items()):
            _build(journal / f"new{i}", content, store / key)
        allow_stop()
        guard.write_durably(journal / "draft", json.dumps(steps).encode())
        guard.replace(journal / "draft", journal / "plan")
        guard.sync_folder(journal)
        guard.sync_folder(store)
        for i, step in enumerate(steps):
            _swap(store / step.key, journal / f"old{i}", journal / f"new{i}")
        _verify(store, steps)
        allow_stop()
        guard.unlink(journal / "plan", missing_ok=False)
    except BaseException:
        _roll_back(store, steps if (journal / "plan").exists() else [])
        raise
    guard.sync_folder(journal)
    guard.discard(journal)


def repair(store: Path) -> None:
    """Undo a commit that was cut off. A journal that does not fit is never applied."""
    locks.drop_stale_lock(store)
    if not os.path.lexists(store / JOURNAL):
        return
    may_write = os.access(store, os.W_OK)  # Which taking the lock needs.
    with guard.writing(store), locks.exclusive(store) if may_write else nullcontext():
        steps = _load(store.resolve())
        if steps is None:
            warn(_foreign(store))
        elif may_write:
            _roll_back(store, steps)
            if steps:
                warn(f"{store}: an interrupted write was undone; the store is as it was before.")
        elif steps:
            raise AccessError(
                f"{store}: a write is under way or was interrupted, and you may not undo it. "
                "Run neo_lv on it as a user who may write it."
            )


def _check_case(store: Path, contents: Mapping[str, Content]) -> None:
    """Refuse on every system what would hit another entry on some, as folders get copied."""
    written = [store / key for key, content in contents.items() if content is not None]
    for key, content in contents.items():
        place = store
        for name in Path(key).parts:
            there = os.listdir(place) if place.is_dir() else []
            planned = [path.name for path in written if path.parent == place]
            twins = guard.other_cases(name, [*there, *planned])
            # Where both are listed the system tells them apart, and removing one is the cure.
            if twins and not (content is None and name in there):
                raise InputError(
                    f"{place}: {name!r} and {twins[0]!r} differ only by case, so on Windows and "
                    "macOS they are one. Choose other names with --prefix (prefix=)."
                )
            place /= name


def _verify(store: Path, steps: list[Step]) -> None:
    for step in steps:
        if _digest(store / step.key) != step.new:
            raise FileError(
                f"{store / step.key} did not read back as it was written, so the write was given "
                "up. Make sure that no other program is changing the folder, and run this again."
            )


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
        place.mkdir()
        for name, data in content.items():
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            guard.write_durably(place / name, data)
        for folder, _, _ in os.walk(place):
            guard.sync_folder(Path(folder))


def _swap(target: Path, old: Path, new: Path) -> None:
    if target.is_file() and new.is_file():  # Copied, so that a reader never finds it missing.
        guard.write_durably(old.with_suffix(".draft"), target.read_bytes())
        shutil.copymode(target, old.with_suffix(".draft"))
        guard.replace(old.with_suffix(".draft"), old)
    elif target.exists():
        guard.replace(target, old)
    guard.sync_folder(old.parent)
    if new.exists():
        guard.replace(new, target)
    guard.sync_folder(target.parent)


def _roll_back(store: Path, steps: list[Step]) -> None:
    """Only renames, so that it works on a full disk and can itself be cut off and repeated."""
    journal = store / JOURNAL
    for i, step in reversed(list(enumerate(steps))):
        target, old = store / step.key, journal / f"old{i}"
        is_placed = step.new is not None and not (journal / f"new{i}").exists()
        is_kept = os.path.lexists(old)
        if is_kept and old.is_file() and target.is_file():
            if is_placed:  # If not, it may be the very file that Windows would not let go of.
                guard.replace(old, target)
        else:
            if is_placed and target.exists() and (is_kept or step.old is None):
                guard.replace(target, journal / f"undone{i}")
            if is_kept:
                guard.replace(old, target)
        guard.sync_folder(target.parent)
    guard.unlink(journal / "plan")
    guard.discard(journal)


def _load(store: Path) -> list[Step] | None:
    """The steps to undo; None unless the store is in a state that this commit can have left."""
    journal = store / JOURNAL
    if journal.is_symlink() or journal.is_file():
        return None
    if not os.path.lexists(journal / "plan"):
        return []
    try:
        steps = [Step(*step) for step in json.loads((journal / "plan").read_bytes())]
        for i, step in enumerate(steps):
            target = (store / step.key).resolve()
            if store not in target.parents or journal in (target, *target.parents):
                return None
            now, kept = _digest(target), _digest(journal / f"old{i}")
            untouched = now == step.old and kept in (None, step.old)
            displaced = kept == step.old and now in (None, step.new)
            if not (untouched or displaced):
                return None
    except (ValueError, TypeError, OSError, RecursionError):
        return None
    return steps or None


def _digest(path: Path) -> str | None:
    if not path.exists():
        return None
    files = [path] if path.is_file() else sorted(filter(Path.is_file, path.rglob("*")))
    return _hash((file.relative_to(path), file.read_bytes()) for file in files)


def _digest_of(content: Content) -> str | None:
    """What `_digest` must find once the content is in place."""
    if content is None:
        return None
    files = {".": content} if isinstance(content, bytes) else content
    return _hash(sorted((Path(name), data) for name, data in files.items()))


def _hash(files: Iterable[tuple[Path, bytes]]) -> str:
    total = hashlib.sha256()
    for name, data in files:
        total.update(name.as_posix().encode() + b"\0" + data)
    return total.hexdigest()
