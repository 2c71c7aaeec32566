"""An NWB file or Zarr store, by its path or URL. Results become columns of its Units table."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from neo_lv._errors import InputError
from neo_lv._nwb import contents, writing
from neo_lv._nwb.opening import fingerprint, local_path, open_nwb
from neo_lv._nwb.tables import Table
from neo_lv._nwb.zarr.reading import is_store
from neo_lv._remote.names import is_remote, public
from neo_lv._sources.nwb_table import NwbTable
from neo_lv._sources.options import Options
from neo_lv._sources.source import Named, Source, Store, name_of
from neo_lv._stamps import Change


class NwbFile(NwbTable):
    called = "the path or URL of an NWB file"

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        return isinstance(given, str | os.PathLike)

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        root = stack.enter_context(open_nwb(os.fspath(given), name_of(given)))
        return cls(root, contents.units_table(root, options.table), options)

    @classmethod
    def open_all(cls, given: Any, options: Options, stack: ExitStack) -> list[Source]:
        root = stack.enter_context(open_nwb(os.fspath(given), name_of(given)))
        found = [] if options.table else list(map(Table, contents.all_units(root)))
        tables = found if len(found) > 1 else [contents.units_table(root, options.table)]
        return [cls(root, table, options) for table in tables]

    @classmethod
    def store_for(cls, given: Any, options: Options) -> Store:
        if is_remote(given):
            raise InputError(
                f"{public(str(given))}: a file on a server cannot be changed from here. Make an "
                "annotated local copy with --output FILE (output=), or just measure it."
            )
        path, table = local_path(given), _own_table(given, options)
        writing.check_free(path)
        as_read = fingerprint(path)

        def store(_: Source, change: Change) -> None:
            if change.add or change.remove:
                writing.write(path, table, change, as_read)

        return store

    @classmethod
    @contextmanager
    def copied(
        cls, given: Any, output: Any, overwrite: bool, options: Options, check: Callable[[], None]
    ) -> Iterator[Any]:
        if is_remote(output):
            raise InputError("output must be a local path.")
        place = Path(os.path.expanduser(output)).resolve()
        if not is_remote(given) and place.exists() and place.samefile(local_path(given)):
            yield given
            return
        _own_table(given, options)  # Fail before copying gigabytes.
        check()
        writing.check_output(place, overwrite)  # Last, as overwrite= would silence `check` too.
        with writing.draft_copy(given, place) as draft:
            yield Named(draft, public(os.fspath(given)))

    @classmethod
    def is_surveyed(cls, path: Path) -> bool:
        is_nwb = is_store(path) or (path.name.lower().endswith(".nwb") and not path.is_dir())
        return is_nwb and not is_store(path.parent)  # Not a group of a store.

    @classmethod
    def fingerprint(cls, path: Path) -> list[Any]:
        return fingerprint(local_path(path))


def _own_table(given: Any, options: Options) -> str:
    """The path of the table. Whatever is wrong inside a file comes before its being read-only."""
    with open_nwb(os.fspath(given), name_of(given)) as root:
        table = NwbFile(root, contents.units_table(root, options.table), options).table
        for node in (table.node, table.node.child("id"), table.node.child("spike_times")):
            writing.check_is_own(root, node or table.node)
        return table.node.path
