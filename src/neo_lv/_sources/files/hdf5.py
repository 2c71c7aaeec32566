"""What the readers of HDF5 files that are not NWB share."""

import math
from typing import Any

import h5py
import numpy as np

from neo_lv._errors import InputError
from neo_lv._plumbing import limits


def members(group: Any) -> dict[str, Any]:
    """By name, without links to other places. Anything but a group has none."""
    if not isinstance(group, h5py.Group):
        return {}
    names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: group[name] for name in names}


def size(dataset: h5py.Dataset, name: str) -> int:
    """The bytes that reading it takes."""
    if dataset.is_virtual or dataset.external:
        raise InputError(f"{name}: {dataset.name} lies in other files. Save it all in one.")
    n_values = max(math.prod(dataset.shape or ()), math.prod(dataset.chunks or ()))
    limits.check_size(f"{name}, values", n_values, limits.MAX_LISTED_SPIKES, "Split it.")
    return n_values * dataset.dtype.itemsize


def text_attribute(item: Any, key: str) -> str:
    value = np.ravel(item.attrs.get(key, ""))[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
