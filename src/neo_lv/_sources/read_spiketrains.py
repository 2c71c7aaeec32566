"""The units of an NWB file as Neo spike trains."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING, Any

import neo
import numpy as np
import quantities as pq

from neo_lv import _stamps as columns
from neo_lv._core.trains import periods
from neo_lv._errors import FileError, InputError, InputTypeError
from neo_lv._plumbing.docstrings import documented
from neo_lv._sources.column_descriptions import LEDGER
from neo_lv._sources.nwb_table import NwbTable
from neo_lv._sources.opening import open_recording
from neo_lv._sources.recording import Recording
from neo_lv._sources.source import Piece
from neo_lv._tables.matching import plain
from neo_lv._types import Time, UnitChoice

if TYPE_CHECKING:
    import pynwb


@documented
def read_spiketrains(
    path: str | os.PathLike | pynwb.NWBFile | pynwb.misc.Units,
    *,
    table: str | None = None,
    time_unit: str | Time = "s",
    where: UnitChoice | None = None,
) -> list[neo.SpikeTrain]:
    """Read a Units table as Neo trains, with the spike times as they are stored.

    Parameters
    ----------
    path : str, os.PathLike, pynwb.NWBFile or pynwb.misc.Units
        The path or URL of an NWB file, or the file or its table as pynwb holds it.
    %(table)s
    %(time_unit)s
    %(where)s

    Returns
    -------
    list of neo.SpikeTrain
        One for each row, in seconds. A train's annotations hold its ``id``, its columns and its
        electrode's ``location``. Ragged columns but for ``electrodes``, and very large ones, are
        left out. ``obs_intervals`` and ``invalid_times`` come as flat arrays (start, stop, start,
        stop, ...), which NIX can store, and neo_lv honours them. ``t_start`` and ``t_stop`` are the
        table's first and last spike, unless a unit has ``obs_intervals``.

    Examples
    --------
    >>> import tempfile
    >>> import neo_lv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = neo_lv.simulate.example_file(f"{folder}/day1.nwb", n_units=3, n_trials=5)
    ...     trains = neo_lv.read_spiketrains(path)
    >>> [train.annotations["true_type"] for train in trains]
    ['quasi-regular', 'likely random', 'clumpy-bursty']
    """
    with open_recording(path, table=table, time_unit=time_unit, where=where) as opened:
        if not isinstance(source := opened.source, NwbTable):
            raise InputTypeError(
                "read_spiketrains takes the path or URL of an NWB file, or its objects."
            )
        facts = _facts(opened, source)
        described = source.descriptions()
        ours = {name: described[name] for name in columns.stamps(described, source.name)}
        pieces = [piece for (piece,) in source.units(opened.rows)]
        times = list(map(_seconds, pieces))
        # The units that were not chosen also show how long the recording was.
        others = source.units(np.setdiff1d(np.arange(len(source)), opened.rows))
        whole = _extent(chain(times, (_seconds(piece) for (piece,) in others)))
    shared: dict[str, Any] = {LEDGER: json.dumps(ours)} if ours else {}
    trains = []
    for row, (spikes, piece) in enumerate(zip(times, pieces, strict=True)):
        is_stated = np.isfinite(piece.observed).any()
        start, stop = _extent([spikes, piece.observed.ravel()]) if is_stated else whole
        train = neo.SpikeTrain(
            spikes, units=pq.s, t_start=start, t_stop=stop, file_origin=source.name
        )
        train.annotations |= {name: plain(values[row]) for name, values in facts.items()} | shared
        if piece.valid is not periods.ALWAYS:
            train.annotations["invalid_times"] = periods.complement(piece.valid).ravel() * pq.s
        if is_stated:
            train.annotations["obs_intervals"] = piece.observed.ravel() * pq.s
        trains.append(train)
    return trains


def _seconds(piece: Piece) -> np.ndarray:
    """Neo allows NaN but no infinity, and the two mean the same to us."""
    return np.where(np.isfinite(piece.times), piece.times.astype(np.float64) * piece.scale, np.nan)


def _facts(recording: Recording, source: NwbTable) -> dict[str, np.ndarray]:
    table, facts = source.table, {"id": np.asarray(recording.ids)}
    for name in dict.fromkeys([*table.colnames, "location"]):
        if name == "electrodes" or not (table.is_ragged(name) or name == "obs_intervals"):
            with contextlib.suppress(FileError, InputError):  # No label keeps the spikes from us.
                values = source.column(name)[recording.rows]
                if name == "location" and values.dtype == object:
                    values = np.array([place or "" for place in values], object)
                first = values.flat[0] if values.size else ""
                if values.dtype.kind in "fiub" or isinstance(first, str | np.ndarray):
                    facts[name] = values
    return facts


def _extent(arrays: Iterable[np.ndarray]) -> tuple[float, float]:
    finite = (array[np.isfinite(array)] for array in arrays)
    ends = [end for array in finite if len(array) for end in (array.min(), array.max())]
    return min(ends, default=0.0), max(ends, default=0.0)
