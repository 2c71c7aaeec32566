"""Stored results, as the objects that were returned."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._analysis import results
from neo_lv._errors import InputError, NeoLVError, counted, listing
from neo_lv._plumbing.docstrings import documented
from neo_lv._sources.column_descriptions import is_lost
from neo_lv._sources.opening import ClosedFile, open_recording, recording_of
from neo_lv._sources.options import Options
from neo_lv._sources.recording import Recording
from neo_lv._stamps import Stamp, stamps
from neo_lv._storing import encoding
from neo_lv._tables.table import unit_table
from neo_lv._types import Spikes

if TYPE_CHECKING:
    import pandas as pd

    from neo_lv._analysis.histogram_results import IntervalHistograms
    from neo_lv._analysis.time.result import TimeResolved


@dataclass(frozen=True, eq=False, repr=False)
class StoredResults(results.Shown):
    """All that one run of `annotate` stored, as `read_results` gives it back.

    Attributes
    ----------
    units : pandas.DataFrame
        The measures and the types, by unit id, with the cutoffs and the mixture in ``.attrs``.
    histograms : IntervalHistograms or None
        None unless the run was given ``histograms=``.
    time_courses : dict of TimeResolved
        By the name of the column, such as ``"lv_rescaled"``. Empty unless the run was given
        ``align=``.

    Examples
    --------
    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma(20, t_stop=30)
    >>> align = {"events": range(1, 29), "window": (0, 1), "bin_size": 0.5}
    >>> rows = neo_lv.annotate(train, align=align)
    >>> neo_lv.read_results(train)
    StoredResults(1 unit, histograms: False, time courses: 'lv_rescaled')
    """

    units: pd.DataFrame
    histograms: IntervalHistograms | None
    time_courses: dict[str, TimeResolved]

    def _glance(self) -> pd.DataFrame:
        return self.units

    def __repr__(self) -> str:
        return (
            f"StoredResults({counted(len(self.units), 'unit')}, "
            f"histograms: {self.histograms is not None}, "
            f"time courses: {listing(self.time_courses)})"
        )


@documented
def read_results(source: Spikes, *, prefix: str = "", table: str | None = None) -> StoredResults:
    """Read back what `annotate` stored, without measuring again.

    Parameters
    ----------
    source : Spikes
        A file, a URL, a folder or an object that holds results of `annotate`.
    prefix : str, default ""
        That of the run to read.
    %(table)s

    Returns
    -------
    StoredResults
        The table of units, and any histograms and time courses.

    Examples
    --------
    >>> import neo_lv
    >>> trains = neo_lv.simulate.gamma(20, t_stop=10, n_trains=2)
    >>> rows = neo_lv.annotate(trains, histograms=True)
    >>> neo_lv.read_results(trains).histograms == neo_lv.interval_histograms(trains)
    True
    """
    with open_recording(source, table=table) as recording:
        descriptions = recording.source.descriptions()
        everything = stamps(descriptions, recording.name).values()
        ours = {stamp.column: stamp for stamp in everything if stamp.prefix == prefix}
        if not ours:
            raise InputError(
                f"{recording.name}: no results of neo_lv with the prefix {prefix!r}. Prefixes "
                f"found: {listing(sorted({stamp.prefix for stamp in everything}))}. Annotate first."
            )
        if any(is_lost(descriptions[prefix + column]) for column in ours):
            raise InputError(
                f"{recording.name}: a merge, a split or a conversion kept our columns without "
                "their parameters, and their values may be out of date. Annotate again."
            )
        try:
            return _decode(source, recording, ours)
        except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
            raise InputError(
                f"{recording.name}: what neo_lv stored is incomplete or was edited "
                f"({type(error).__name__}: {error}). Annotate again."
            ) from error


def _decode(source: Spikes, recording: Recording, ours: dict[str, Stamp]) -> StoredResults:
    def read(name: str) -> np.ndarray:
        return recording.source.column(ours[name].prefix + name)

    ids = results.unit_ids(recording)
    columns = {name: read(name) for name in ours if name in encoding.UNIT_COLUMNS}
    return StoredResults(
        unit_table(recording.ids, columns, ours["firing_type"].parameters),
        encoding.read_histograms(read, ours["acg"], ids, "acg_chance" in ours)
        if "acg" in ours
        else None,
        {
            name: encoding.read_course(read, stamp, ids, _as_read(source, recording, stamp))
            for name, stamp in ours.items()
            if "event_times" in stamp.parameters
        },
    )


def _as_read(source: Spikes, recording: Recording, stamp: Stamp) -> Any:
    """For a raster: the spikes as the stored run read them, as far as its record tells."""
    names = ("unsorted", "time_unit", "keep_invalid", "min_interval", "table", "intervals")
    reading = {name: stamp.parameters[name] for name in names if name in stamp.parameters}
    if isinstance(source, str | os.PathLike):
        return ClosedFile(os.fspath(source), reading)
    try:
        return recording_of(recording.source, Options.of(reading))
    except NeoLVError:  # Periods that were given as numbers are only described.
        return None
