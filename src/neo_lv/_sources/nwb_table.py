"""Units that are the rows of an NWB table, in a file or in memory."""

import re
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import repeat

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.trains import periods
from neo_lv._errors import InputError, NoColumnError, listing
from neo_lv._nwb import contents
from neo_lv._nwb.electrodes import Electrodes
from neo_lv._nwb.node import Node
from neo_lv._nwb.tables import Table
from neo_lv._plumbing import limits
from neo_lv._sources.options import Options
from neo_lv._sources.source import (
    Piece,
    Source,
    Waveform,
    check_spikes,
    check_units,
    observation,
)
from neo_lv._sources.timing.invalid_times import valid_periods

_AREA = re.compile(r"area|region|structure|acronym|location", re.I)
_OF_SUBJECT = {"subject": "subject_id", "species": "species"}


class NwbTable(Source):
    has_tables = True

    def __init__(self, root: Node | None, table: Table, options: Options) -> None:
        check_units(table.node.file, len(table))
        super().__init__(table.node.file, table.ids)
        self.root, self.table, self.scale = root, table, options.scale
        self.has_plain_seconds = self.scale == 1
        self.columns_are_files = table.node.children_are_files
        self._ends = table.ends("spike_times")
        self._check_sizes()
        self.table_name = table.node.path
        self._electrodes, self._keep_invalid = Electrodes(table, root), options.keep_invalid
        self._of_electrodes = cache(self._electrodes.column)

    def _check_sizes(self) -> None:
        if len(self):
            counts = np.diff(self._ends, prepend=0)
            check_spikes(f"{self.name}, unit {self.table.ids[counts.argmax()]}", counts.max())
            limits.check_size(
                f"{self.name}, spikes", self._ends[-1], limits.MAX_SPIKES, "Split the file."
            )

    def units(self, rows: Ints) -> Iterator[Sequence[Piece]]:
        trains = self.table.stream("spike_times", self._ends, rows)
        for row, times, stated in zip(rows, trains, self._obs_intervals(rows), strict=False):
            if times.dtype.kind not in "fiu":
                raise InputError(
                    f"{self.table.node.where}/spike_times holds {times.dtype}, not numbers. "
                    "Export the file again."
                )
            observed, flags = (
                (periods.ALWAYS, frozenset()) if stated is None else observation(stated)
            )
            yield [Piece(times.ravel(), self.scale, observed, self._valid[row], flags)]

    @cached_property
    def _valid(self) -> list[Floats]:
        if self.root is None or self._keep_invalid:
            return [periods.ALWAYS] * len(self)
        return valid_periods(self.root, len(self), lambda: self.column("electrode_group"))

    def _obs_intervals(self, rows: Ints) -> Iterator[Floats | None]:
        table = self.table
        if not table.has("obs_intervals"):
            yield from repeat(None, len(rows))
            return
        if table.is_ragged("obs_intervals"):
            ends = table.ends("obs_intervals")
            most = np.diff(ends, prepend=0).max(initial=0)
            limits.check_size(f"{self.name}, obs_intervals", most, limits.MAX_TABLE_VALUES, "")
            cells = table.stream("obs_intervals", ends, rows, width=2)
        else:
            cells = iter(table.column("obs_intervals")[rows])
        for row in cells:
            if row.size and (np.shape(row)[-1:] != (2,) or row.dtype.kind not in "fiu"):
                raise InputError(
                    f"{table.node.where}/obs_intervals does not hold pairs of start and stop. "
                    "Export the file again."
                )
            yield row.reshape(-1, 2).astype(np.float64) * self.scale

    def sampling_rate(self) -> float | None:
        node = self.table.node.child("spike_times")
        period = None if node is None else node.attr("resolution")
        # Some files give the rate itself, and others -1 for unknown.
        return 1 / period if isinstance(period, float) and 1e-9 <= period <= 0.01 else None

    def column(self, name: str) -> np.ndarray:
        if self.table.has(name):
            return self.table.column(name)
        if found := self._of_electrodes(name):
            return found.values
        if self.root and name in _OF_SUBJECT:
            return np.full(len(self), contents.subject(self.root, _OF_SUBJECT[name]), object)
        areas = list(filter(_AREA.search, self.table.colnames)) if name == "location" else []
        raise NoColumnError(
            f"{self.name}: neither the units nor their electrodes have a column {name!r}. "
            + (f"The area may be in {listing(areas)}: name that instead. " if areas else "")
            + f"The units have {listing(self.table.colnames)}."
        )

    def electrode_rules(self, name: str) -> tuple[str, ...]:
        found = None if self.table.has(name) else self._of_electrodes(name)
        return found.rules if found else ()

    def descriptions(self) -> dict[str, str]:
        return self.table.descriptions()

    def waveforms(self, rows: Ints) -> Iterator[Waveform | None]:
        node = self.table.node.child("waveform_mean")
        if node is None:
            yield from super().waveforms(rows)
            return
        rate = np.ravel(node.attr("sampling_rate") or np.nan).astype(np.float64)[0]
        for samples, channel in self._electrodes.waveforms(rows):
            yield Waveform(samples, rate, channel) if samples.size else None
