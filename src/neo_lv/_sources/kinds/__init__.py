"""The kinds of source. Each file says how one is recognized, read, and stored in."""

from typing import Any

from neo_lv._errors import InputTypeError
from neo_lv._sources.kinds.arrays import Arrays
from neo_lv._sources.kinds.binned_trains import BinnedTrains
from neo_lv._sources.kinds.h5py_objects import H5pyObjects
from neo_lv._sources.kinds.neo_file import NeoFile
from neo_lv._sources.kinds.neo_objects import NeoObjects
from neo_lv._sources.kinds.nwb_file import NwbFile
from neo_lv._sources.kinds.phy_folder import PhyFolder
from neo_lv._sources.kinds.pynapple_group import PynappleGroup
from neo_lv._sources.kinds.pynwb_objects import PynwbObjects
from neo_lv._sources.kinds.spike_file import SpikeFile
from neo_lv._sources.kinds.spike_table import SpikeTable
from neo_lv._sources.kinds.spikeinterface_objects import SpikeInterfaceObjects
from neo_lv._sources.source import Source

# The first that recognizes a source takes it. NwbFile takes any path, and Arrays any collection.
KINDS: tuple[type[Source], ...] = (
    PhyFolder,
    SpikeFile,
    NeoFile,
    NwbFile,
    PynwbObjects,
    H5pyObjects,
    SpikeInterfaceObjects,
    PynappleGroup,
    SpikeTable,
    BinnedTrains,
    NeoObjects,
    Arrays,
)


def kind_of(given: Any) -> type[Source]:
    for kind in KINDS:
        if kind.recognizes(given):
            return kind
    raise InputTypeError(
        f"A {type(given).__name__} is no source of spikes. Pass one of these: "
        f"{'; '.join(kind.called for kind in KINDS)}."
    )
