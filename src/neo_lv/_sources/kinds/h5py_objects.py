"""An NWB file that the user has opened with h5py, or its group of units."""

from contextlib import ExitStack
from typing import Any

from neo_lv._errors import FileError
from neo_lv._nwb import contents
from neo_lv._nwb.hdf5.reading import Hdf5Node
from neo_lv._sources.nwb_table import NwbTable
from neo_lv._sources.options import Options
from neo_lv._sources.source import Source, is_a


class H5pyObjects(NwbTable):
    called = "an NWB file that is open in h5py"

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        # Any other group is a dictionary of arrays.
        return is_a(given, "h5py", "Group") and (
            not given
            or any(key in given.attrs for key in ("nwb_version", "neurodata_type", "colnames"))
        )

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        if not given:
            raise FileError("This h5py file has been closed. Keep it open, or pass its path.")
        root = Hdf5Node(given.file, "the h5py file")
        name = options.table if given.name == "/" else given.name
        return cls(root, contents.units_table(root, name), options)
