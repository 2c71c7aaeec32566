"""From paths, folders, globs, URLs and dandisets to single files."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from neo_lv._errors import InputTypeError, MissingFileError, NeoLVError
from neo_lv._plumbing import limits
from neo_lv._remote.names import dandi_name, is_remote, public
from neo_lv._sources.kinds import KINDS, kind_of


class Entry(NamedTuple):
    name: str  # What outputs show. It holds no secret.
    location: str  # An absolute path, or a URL.
    asset: str = ""
    version: str = ""
    modified: str = ""

    def fingerprint(self) -> Any:
        """Something that changes when the file does; None if nothing is known to."""
        if self.asset:
            return [self.asset, self.modified]
        if not is_remote(self.location):
            return kind_of(self.location).fingerprint(Path(self.location))
        from neo_lv._remote.files import etag

        return etag(self.location)


def list_files(sources: Any) -> tuple[list[Entry], list[tuple[str, str]]]:
    """Each file once, in the order given; and the sources that could not be listed, with why."""
    is_one = isinstance(sources, str | os.PathLike) or not isinstance(sources, Iterable)
    entries: dict[Any, Entry] = {}
    unlisted = []
    for source in [sources] if is_one else sources:
        if not isinstance(source, str | os.PathLike):
            raise InputTypeError(f"A survey takes paths, URLs and DANDI names; got {source!r:.80}.")
        try:
            found = list(_expand(os.fspath(source)))
            if not found:
                raise MissingFileError(
                    f"{public(str(source))}: no NWB file or sorter output there. Check the name."
                )
        except NeoLVError as error:
            unlisted.append((public(str(source)), str(error)))
            continue
        for entry in found:
            entries.setdefault(_identity(entry.location), entry)
        limits.check_size("Files in a survey", len(entries), limits.MAX_FILES, "Make several.")
    return _with_distinct_names(entries.values()), unlisted


def _identity(location: str) -> Any:
    """On macOS one file has many paths, which differ in case."""
    inode = not is_remote(location) and os.path.exists(location) and os.stat(location).st_ino
    return (location.casefold(), inode) if inode else location


def _expand(source: str) -> Iterator[Entry]:
    if wanted := dandi_name(source):
        from neo_lv._remote.dandi import assets

        for asset in assets(wanted):
            yield Entry(asset.name, asset.url, asset.identifier, asset.version, asset.modified)
    elif is_remote(source):
        yield Entry(public(source), source)
    else:
        source = os.path.expanduser(source)
        if os.path.lexists(source):
            paths = _recordings(source) if os.path.isdir(source) else [source]
        else:
            matches = [] if "\0" in source else sorted(glob.glob(source, recursive=True))
            paths = (path for match in matches for path in _recordings(match))
        # A link keeps its own name, and a broken one is left to fail with its own message.
        yield from (
            Entry(p, os.path.realpath(p) if os.path.exists(p) else os.path.abspath(p))
            for p in paths
        )


def _recordings(path: str) -> Iterator[str]:
    if any(kind.is_surveyed(Path(path)) for kind in KINDS):
        yield path
    elif os.path.isdir(path):
        try:
            names = sorted(name for name in os.listdir(path) if not name.startswith("."))
        except OSError:
            yield path  # To be reported as failed.
            return
        for child in (os.path.join(path, name) for name in names):
            leads_back = Path(path).resolve().is_relative_to(os.path.realpath(child))
            if not leads_back:
                yield from _recordings(child)


def _with_distinct_names(entries: Iterable[Entry]) -> list[Entry]:
    """URLs that differ only in their query, which is never shown, are numbered."""
    seen: dict[str, int] = {}
    named = []
    for entry in entries:
        seen[entry.name] = count = seen.get(entry.name, 0) + 1
        named.append(entry._replace(name=f"{entry.name} ({count})") if count > 1 else entry)
    return named
