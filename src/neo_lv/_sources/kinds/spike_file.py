"""A file of spikes that we read ourselves, and never write.

`files/` gets the cells or arrays out of it, and `shapes/` makes units of those.
"""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from neo_lv._errors import InputError, NoUnitsError, collected_warnings, listing
from neo_lv._sources.files import headers, simulators
from neo_lv._sources.files.blackrock import read_blackrock
from neo_lv._sources.files.contents import Grid, part_and_layout
from neo_lv._sources.files.excel import EXCEL_SUFFIXES, read_excel
from neo_lv._sources.files.matlab import read_matlab
from neo_lv._sources.files.npy import read_npy, read_npz
from neo_lv._sources.files.other_formats import OTHER_FORMATS, not_read
from neo_lv._sources.files.parquet import read_parquet
from neo_lv._sources.files.plexon import read_plexon
from neo_lv._sources.files.sonata import is_sonata, read_sonata
from neo_lv._sources.files.spike_text import read_text
from neo_lv._sources.files.text import Text
from neo_lv._sources.kinds.spike_table import SpikeTable
from neo_lv._sources.options import Options
from neo_lv._sources.shapes.channels import of_channels
from neo_lv._sources.shapes.grids import of_grid
from neo_lv._sources.shapes.tables import of_table
from neo_lv._sources.shapes.time_units import scale_of
from neo_lv._sources.shapes.variables import of_array, of_variables
from neo_lv._sources.source import Source, Store, existing_file, name_of, suffix_of
from neo_lv._sources.spike_list import SpikeList

Reader = Callable[[Path, str, Options], SpikeList]

_TEXT = (".csv", ".tsv", ".txt", ".tab", ".dat", ".gdf")
_HDF5 = (".h5", ".hdf5")
_RECORDING_SYSTEMS = (".plx", ".nev")


class SpikeFile(SpikeTable):
    called = "the path of a text, Excel, Parquet, NumPy, MATLAB, SONATA, Plexon or Blackrock file"

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        suffix = _suffix(given)
        if suffix in _HDF5:  # NWB files are named so too.
            return is_sonata(Path(os.path.expanduser(given)))
        is_known = suffix in _READERS or suffix in OTHER_FORMATS
        return is_known and not os.path.isdir(given)

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        path, name = existing_file(given)
        suffix = _suffix(given)
        if suffix not in _READERS:
            raise not_read(name, suffix)
        return cls(_READERS[suffix](path, name, options), options)

    @classmethod
    def store_for(cls, given: Any, options: Options) -> Store:
        _, name = existing_file(given)
        if _suffix(given) not in _READERS:
            raise not_read(name, _suffix(given))
        raise _only_read(name)

    @classmethod
    def copied(cls, given: Any, *_: Any) -> Any:  # type: ignore[override]
        raise _only_read(name_of(given) or os.fspath(given))

    @classmethod
    def is_surveyed(cls, path: Path) -> bool:
        return _suffix(path) in _RECORDING_SYSTEMS and not path.is_dir()

    @classmethod
    def may_hold_spikes(cls, path: Path) -> bool:
        """Whether it is of a format that we read, though that may hold anything else as well."""
        return _suffix(path) in _READERS and cls.recognizes(path)

    @classmethod
    def fingerprint(cls, path: Path) -> list[Any]:
        paths = simulators.process_files(path)
        if _suffix(path) == ".npy":
            paths += _clusters_beside(path)
        return [mark for each in paths for mark in Source.fingerprint(each)]


def _only_read(name: str) -> InputError:
    return InputError(
        f"{name}: neo_lv only reads this format, and left the file as it is. Take the table "
        "from `neo-lv measure`, or convert the file to NWB and annotate that."
    )


def _suffix(given: Any) -> str:
    """Packed text has that of the text."""
    suffix = suffix_of(given)
    inner = suffix_of(os.fspath(given)[: -len(".gz")]) if suffix == ".gz" else ""
    return inner if inner in _TEXT else suffix


def _text(path: Path, name: str, options: Options) -> SpikeList:
    text, layout = Text(path, name), options.table
    is_nest, is_pynn = simulators.is_nest(text, path), simulators.is_pynn(text)
    if layout is None and is_nest:
        return of_table(simulators.read_nest(path, name), name, None, options)
    if layout is None and is_pynn:
        return of_table(simulators.read_pynn(text), name, None, options)
    if len(simulators.process_files(path)) > 1:
        raise InputError(f"{name} is one of the files of NEST's processes. Leave out table=.")
    if (is_nest or is_pynn) and options.time_unit == "s":
        options = replace(options, time_unit="ms")
    return _unless_events(_of_text(text, layout, options), path, options)


def _of_text(text: Text, layout: str | None, options: Options) -> SpikeList:
    cells = read_text(text, layout)
    stated = headers.time_unit_in_title(text.first_lines)
    if stated is not None and stated != "s":
        scale = scale_of(stated, f"{text.name}: its title", options)
        options = replace(options, time_unit=scale or 1.0)
    if isinstance(cells, Grid):
        return of_grid(cells, text.name, layout, options)
    return of_table(cells, text.name, layout, options)


def _excel(path: Path, name: str, options: Options) -> SpikeList:
    sheets, layout = read_excel(path, name, options.table)
    if len(sheets) == 1:
        (sheet,) = sheets.values()
        return _unless_events(_of_text(sheet, layout, options), path, options)
    for title, sheet in sheets.items():
        if _may_be_spikes(sheet, layout, options):
            raise InputError(
                f'{name} has the sheets {listing(sheets)}. Choose, as in table="{title}" (--table).'
            )
    raise NoUnitsError(f"{name}: no sheet holds spikes. Those with content: {listing(sheets)}.")


def _may_be_spikes(text: Text, layout: str | None, options: Options) -> bool:
    try:
        with collected_warnings():
            _of_text(text, layout, options)
    except InputError as error:
        return not isinstance(error, NoUnitsError)
    return True


def _parquet(path: Path, name: str, options: Options) -> SpikeList:
    spikes = of_table(read_parquet(path, name), name, options.table, options)
    return _unless_events(spikes, path, options)


def _npy(path: Path, name: str, options: Options) -> SpikeList:
    import pandas as pd

    array = read_npy(path, name)
    stated = headers.time_unit_after(path.stem)
    for beside in _clusters_beside(path) if options.table is None else ():
        clusters = read_npy(beside, f"{name}: {beside.name}")
        if not array.ndim or not clusters.ndim:
            continue
        if len(clusters) != len(array):
            if not headers.has_word(path.stem, "times"):
                continue
            raise InputError(
                f"{name} has {len(array):,} spikes, and {beside.name} beside it {len(clusters):,}. "
                'Export both again; or, if all spikes are of one unit, give table="time" (--table).'
            )
        is_flat = array.size == clusters.size == len(array)
        if not headers.has_word(path.stem, "times") or not is_flat or array.dtype.kind not in "fiu":
            raise NoUnitsError(f"{name} is a part of a sorter's output. Pass its spike times.")
        table = pd.DataFrame({"time": array.ravel(), "cluster": clusters.ravel()})
        is_samples = array.dtype.kind in "iu"
        table.attrs["time_units"] = {"time": headers.SAMPLES if is_samples else stated}
        return of_table(table, name, None, options)
    return _unless_events(of_array(array, name, options.table, stated, options), path, options)


def _clusters_beside(path: Path) -> list[Path]:
    """Each spike's cluster, as IBL and Kilosort keep it. Without that, all would be one unit."""
    for kind, prefix in product(("clusters", "templates"), ("spikes.", "spikes_", "spike_")):
        start, found, _ = path.name.partition(prefix)
        beside = path.with_name(f"{start}{prefix}{kind}.npy")
        if found and beside.is_file():
            return [beside]
    return []


def _npz(path: Path, name: str, options: Options) -> SpikeList:
    chosen, layout = part_and_layout(options.table)
    variables = read_npz(path, name, chosen)
    spikes = of_variables(variables, name, chosen, layout, options, all_may_be_units=True)
    return _unless_events(spikes, path, options)


def _matlab(path: Path, name: str, options: Options) -> SpikeList:
    chosen, layout = part_and_layout(options.table)
    variables = read_matlab(path, name, chosen)
    spikes = of_variables(variables, name, chosen, layout, options, all_may_be_units=False)
    return _unless_events(spikes, path, options)


def _sonata(path: Path, name: str, options: Options) -> SpikeList:
    return of_table(read_sonata(path, name, options.table), name, None, options)


def _recording_system(path: Path, name: str, options: Options) -> SpikeList:
    if options.table is not None:
        raise InputError(f"{name} has no table {options.table!r}. Leave out table=.")
    read = read_plexon if suffix_of(path) == ".plx" else read_blackrock
    return of_channels(read(path, name), name)


def _unless_events(spikes: SpikeList, path: Path, options: Options) -> SpikeList:
    """Only its name tells a bare list of events from a bare list of spikes."""
    has_unit_column = bool(headers.candidates(list(spikes.facts), "unit"))
    is_bare = len(spikes.ids) == 1 and not has_unit_column
    if is_bare and options.table is None and headers.is_event_file(path.name):
        raise NoUnitsError(
            f"{spikes.name} is one list of times, and named like a list of events. If they are "
            'spikes, give table="time" (--table), or the name of their sheet or variable.'
        )
    return spikes


_READERS: dict[str, Reader] = {
    **dict.fromkeys(_TEXT, _text),
    **dict.fromkeys(EXCEL_SUFFIXES, _excel),
    **dict.fromkeys((".parquet", ".pq"), _parquet),
    ".npy": _npy,
    ".npz": _npz,
    ".mat": _matlab,
    **dict.fromkeys(_HDF5, _sonata),
    **dict.fromkeys(_RECORDING_SYSTEMS, _recording_system),
}
