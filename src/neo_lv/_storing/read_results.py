"""Stored results, as the objects that were returned."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._analysis import results
from neo_lv._errors import InputError, counted, listing
from neo_lv._sources.column_descriptions import is_lost
from neo_lv._sources.opening import open_recording, reopenable
from neo_lv._sources.recording import Recording
from neo_lv._stamps import Stamp, stamps
from neo_lv._storing import encoding
from neo_lv._types import Spikes

if TYPE_CHECKING:
    import pandas as pd

    from neo_lv._analysis.interval_histograms import IntervalHistograms
    from neo_lv._analysis.time.result import TimeResolved


@dataclass(frozen=True, eq=False, repr=False)
class StoredResults(results.Shown):
    """All that one run of `annotate` stored."""

    units: pd.DataFrame
    """The rows that `annotate` returned, with the cutoffs and the mixture in ``.attrs``."""
    histograms: IntervalHistograms | None
    time_courses: dict[str, TimeResolved]
    """By the name of the column, such as ``"lv_rescaled"``."""

    def _glance(self) -> pd.DataFrame:
        return self.units

    def __repr__(self) -> str:
        return (
            f"StoredResults({counted(len(self.units), 'unit')}, "
            f"histograms: {self.histograms is not None}, "
            f"time courses: {listing(self.time_courses)})"
        )


def read_results(source: Spikes, *, prefix: str = "", table: str | None = None) -> StoredResults:
    """Read back what `annotate` stored with this prefix in a file, a table or Neo trains.

    >>> import neo_lv
    >>> trains = neo_lv.simulate.gamma(20, t_stop=10, n_trains=2)
    >>> rows = neo_lv.annotate(trains, histograms=True)
    >>> read_results(trains).histograms == neo_lv.interval_histograms(trains)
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
        replay = reopenable(source, recording)
        try:
            return _decode(recording, ours, replay)
        except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
            raise InputError(
                f"{recording.name}: what neo_lv stored is incomplete or was edited "
                f"({type(error).__name__}: {error}). Annotate again."
            ) from error


def _decode(recording: Recording, ours: dict[str, Stamp], replay: Any) -> StoredResults:
    def read(name: str) -> np.ndarray:
        return recording.column(ours[name].prefix + name)

    ids = results.unit_ids(recording)
    columns = {name: read(name) for name in ours if name in encoding.UNIT_COLUMNS}
    return StoredResults(
        results.unit_table(recording.ids, columns, ours["firing_type"].parameters),
        encoding.read_histograms(read, ours["acg"], ids, "acg_chance" in ours)
        if "acg" in ours
        else None,
        {
            name: encoding.read_course(read, stamp, ids, replay)
            for name, stamp in ours.items()
            if "event_times" in stamp.parameters
        },
    )
