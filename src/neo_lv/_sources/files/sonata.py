"""The file of spikes of SONATA, a format for simulated networks."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._errors import InputError, NeoLVError, NoUnitsError, listing
from neo_lv._nwb.hdf5.reading import open_hdf5
from neo_lv._plumbing import limits
from neo_lv._sources.files import hdf5, headers
from neo_lv._sources.files.failures import failing_clearly

if TYPE_CHECKING:
    import pandas as pd


def is_sonata(path: Path) -> bool:
    try:
        with open_hdf5(path, path.name) as file, _reading(path.name):
            return "nwb_version" not in file.attrs and bool(_populations(file))
    except (NeoLVError, OSError):
        return False


def read_sonata(path: Path, name: str, chosen: str | None) -> "pd.DataFrame":
    """A row for each spike of the chosen population, or of all."""
    import pandas as pd

    with open_hdf5(path, name) as file, _reading(name):
        populations = _populations(file)
        if chosen is not None and chosen not in populations:
            raise InputError(f"{name} has no population {chosen!r}. It has {listing(populations)}.")
        if chosen is not None:
            populations = {chosen: populations[chosen]}
        size = sum(hdf5.size(dataset, name) for pair in populations.values() for dataset in pair)
        limits.check_size(
            f"{name}, bytes unpacked", size, limits.MAX_UNPACKED_BYTES, "Choose with table=."
        )
        for nodes, times in populations.values():
            is_numeric = nodes.dtype.kind in "fiu" and times.dtype.kind in "fiu"
            if not is_numeric or nodes.ndim != 1 or nodes.shape != times.shape:
                raise InputError(f"{name}: {times.parent.name} lacks an id for each time.")
        filled = {title: pair for title, pair in populations.items() if len(pair[1])}
        if not filled:
            raise NoUnitsError(f"{name} holds no spike.")
        units = {_time_unit(times, name) for _, times in filled.values()}
        if len(units) > 1:
            raise InputError(f"{name}: its populations differ in their unit of time. Use table=.")
        table = pd.DataFrame(
            {
                "node_id": np.concatenate([ids[()].astype(np.int64) for ids, _ in filled.values()]),
                f"time_{units.pop()}": np.concatenate([times[()] for _, times in filled.values()]),
            }
        )
        sizes = [len(times) for _, times in filled.values()]
    if list(filled) != [""]:
        codes = np.repeat(np.arange(len(sizes)), sizes)
        table["population"] = pd.Categorical.from_codes(codes, list(filled))
    return table


def _reading(name: str) -> AbstractContextManager[None]:
    return failing_clearly(name, "no sound SONATA file", "Copy it again.")


def _populations(file: Any) -> dict[str, tuple[Any, Any]]:
    """The ids and times of each. The former layout has one population, without a name."""
    spikes = hdf5.members(file).get("spikes")
    found = {}
    for title, group in {"": spikes, **hdf5.members(spikes)}.items():
        datasets = hdf5.members(group)
        nodes = datasets.get("node_ids", datasets.get("gids"))
        if nodes is not None and "timestamps" in datasets:
            found[title] = nodes, datasets["timestamps"]
    return found


def _time_unit(times: Any, name: str) -> str:
    stated = hdf5.text_attribute(times, "units") or "ms"  # The format's own default.
    unit = headers.time_unit_alone(stated)
    if unit is None:
        raise InputError(f"{name}: its times are in {stated!r:.40}, which is not s, ms or us.")
    return unit
