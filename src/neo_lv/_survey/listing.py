"""From paths, folders, globs, URLs and dandisets to single files."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from neo_lv._errors import InputTypeError, MissingFileError, NeoLVError, listing, warn
from neo_lv._plumbing import limits
from neo_lv._remote.names import dandi_name, is_remote, public
from neo_lv._sources.files.simulators import process_files
from neo_lv._sources.kinds import KINDS, kind_of
from neo_lv._sources.kinds.spike_file import SpikeFile
from neo_lv._survey import file_names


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
                    f"{public(str(source))}: no NWB file, sorter output or other file of spikes "
                    "there. Check the name."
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
    if is_remote(location) or not os.path.exists(location):
        return location
    inode = os.stat(location).st_ino
    return (location.casefold(), inode) if inode else location


def _expand(source: str) -> Iterator[Entry]:
    wanted = dandi_name(source)
    if wanted:
        from neo_lv._remote.dandi import assets

        for asset in assets(wanted):
            yield Entry(asset.name, asset.url, asset.identifier, asset.version, asset.modified)
    elif is_remote(source):
        yield Entry(public(source), source)
    else:
        for path in _local_paths(os.path.expanduser(source)):
            # NEST's files for one recorder are one recording, which goes by the first's name.
            first = process_files(Path(path))[0].name
            if first != Path(path).name:
                path = os.path.join(os.path.dirname(path), first)
            # A link keeps its own name, and a broken one is left to fail with its own message.
            location = os.path.realpath(path) if os.path.exists(path) else os.path.abspath(path)
            yield Entry(path, location)


def _local_paths(source: str) -> list[str]:
    if os.path.isdir(source):
        return _in_folder(source, is_named=True)
    if os.path.lexists(source):
        return [source]
    matches = [] if "\0" in source else sorted(glob.glob(source, recursive=True))
    paths = []
    for match in matches:
        if os.path.isdir(match):
            paths += _in_folder(match, is_named=False)
        elif _is_recording(match) or _is_plain_file(match, Path(source).parent):
            paths.append(match)
    return paths


def _in_folder(folder: str, is_named: bool) -> list[str]:
    """Beside NWB files and their like, tables and arrays are notes, events or copies."""
    files = list(_walk(folder))
    if any(is_recording for _, is_recording in files):
        _warn_of_passing_over(folder, [path for path, is_recording in files if not is_recording])
        return [path for path, is_recording in files if is_recording or os.path.isdir(path)]
    named = Path(folder) if is_named else None
    return [path for path, _ in files if os.path.isdir(path) or _is_plain_file(path, named)]


def _warn_of_passing_over(folder: str, others: list[str]) -> None:
    """Only of the kinds that are seldom anything but spikes."""
    likely = [path for path in others if Path(path).suffix.lower() in (".mat", ".gdf", ".npz")]
    if likely:
        warn(
            f"{folder}: only its NWB files and their like are surveyed, and not "
            f"{listing(likely, 3)}. If those hold spikes too, name them, as by '*.mat'."
        )


def _walk(path: str) -> Iterator[tuple[str, bool]]:
    """Each file, store or sorter's folder, and whether it is surely a recording."""
    if _is_recording(path):
        yield path, True
    elif not os.path.isdir(path):
        yield path, False
    else:
        try:
            names = sorted(name for name in os.listdir(path) if not name.startswith("."))
        except OSError:
            yield path, False  # To be reported as failed.
            return
        for child in (os.path.join(path, name) for name in names):
            leads_back = Path(path).resolve().is_relative_to(os.path.realpath(child))
            if not leads_back:
                yield from _walk(child)


def _is_recording(path: str) -> bool:
    return any(kind.is_surveyed(Path(path)) for kind in KINDS)


def _is_plain_file(location: str, named_folder: Path | None) -> bool:
    """Whether it may hold spikes. A survey's output has none, unless it was put beside them."""
    path = Path(location)
    if not SpikeFile.may_hold_spikes(path):
        return False
    is_in_output = (path.parent / file_names.CACHE).is_dir()
    if is_in_output and (path.name in file_names.ALL or path.parent != named_folder):
        return False
    is_excels_lock = path.name.startswith("~$")
    is_phys_table = path.name.startswith("cluster_") and path.suffix == ".tsv"
    return not (is_excels_lock or is_phys_table or _is_recording(str(path.parent)))


def _with_distinct_names(entries: Iterable[Entry]) -> list[Entry]:
    """URLs that differ only in their query, which is never shown, are numbered."""
    seen: dict[str, int] = {}
    named = []
    for entry in entries:
        seen[entry.name] = count = seen.get(entry.name, 0) + 1
        named.append(entry._replace(name=f"{entry.name} ({count})") if count > 1 else entry)
    return named
