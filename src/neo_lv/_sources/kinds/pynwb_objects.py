"""An NWBFile or a Units table in memory. Results become columns, for pynwb to write."""

from contextlib import ExitStack
from typing import Any

from neo_lv._errors import InputError
from neo_lv._nwb import contents
from neo_lv._nwb.memory import MemoryNode
from neo_lv._nwb.memory_writing import change_table
from neo_lv._nwb.tables import Table
from neo_lv._sources.nwb_table import NwbTable
from neo_lv._sources.options import Options
from neo_lv._sources.source import Source, Store, is_a


class PynwbObjects(NwbTable):
    called = "a pynwb NWBFile or Units table"

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        return is_a(given, "hdmf", "Container")

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        if is_a(given, "pynwb", "NWBFile"):
            root = MemoryNode(given, "the NWBFile")
            return cls(root, contents.units_table(root, options.table), options)
        if "spike_times" not in getattr(given, "colnames", ()):
            raise InputError(
                f"{type(given).__name__} {given.name!r} has no spike_times column. "
                "Pass a Units table that has one, or the NWBFile."
            )
        file = given.get_ancestor("NWBFile")
        units = Table(MemoryNode(given, "the Units table", f"/{given.name}"))
        return cls(file and MemoryNode(file, "the NWBFile"), units, options)

    @classmethod
    def store_for(cls, given: Any, options: Options) -> Store:
        return lambda source, change: change_table(source.table.node.item, change)
