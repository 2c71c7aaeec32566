"""Which file a lab's sheet means by a session's name."""

from collections.abc import Iterable, Iterator
from typing import Any

from neo_lv._errors import InputError, listing
from neo_lv._tables.matching import as_text


def labels_of_files(labels: Iterable[Any], files: Iterable[str], sheet: str) -> dict[str, Any]:
    """The sheet's label for each file that it has one for.

    A label is the end of the file's path, with or without its suffix, in any case.
    """
    given = [label for label in dict.fromkeys(labels) if label is not None and label == label]
    by_key: dict[str, list[Any]] = {}
    for label in given:
        by_key.setdefault(_key(as_text(label)), []).append(label)

    found: dict[str, Any] = {}
    file_of: dict[Any, str] = {}
    names = list(files)
    for file in names:
        own = [label for tail in _tails(file) for label in by_key.get(tail, ())]
        if len(own) > 1:
            raise InputError(f"{sheet} names {file} twice, as {listing(own)}. Keep one.")
        for label in own:
            if file_of.setdefault(label, file) != file:
                raise InputError(
                    f"The session {label!r} of {sheet} could be {file_of[label]} or {file}. Write "
                    "it with its folder."
                )
            found[file] = label
    if not found:
        raise InputError(
            f"No session of {sheet} is among the files. It has {listing(given, 3)}, and the files "
            f"are {listing(names, 3)}. Give each file's name in the column 'session'. A file "
            "that holds several sessions must be split first."
        )
    return found


def names_any_of(labels: Iterable[Any], files: Iterable[str]) -> bool:
    keys = {_key(as_text(label)) for label in labels}
    return any(tail in keys for file in files for tail in _tails(file))


def _key(name: str) -> str:
    return name.replace("\\", "/").strip().removeprefix("./").strip("/").casefold()


def _tails(file: str) -> Iterator[str]:
    *folders, name = _key(file).split("/")
    stem = name.removesuffix(".gz").removesuffix(".zarr")
    for last in dict.fromkeys([name, stem, stem.rpartition(".")[0] or stem]):
        for first in range(len(folders) + 1):
            yield "/".join([*folders[first:], last])
