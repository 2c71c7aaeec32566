"""A table of spikes in memory, NEST's dictionary of events, or what `from_spikes` returns."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._errors import InputError
from neo_lv._plumbing.quantity import has_units, seconds
from neo_lv._sources.files import headers
from neo_lv._sources.options import Options
from neo_lv._sources.shapes.tables import of_table
from neo_lv._sources.source import Piece, Source, Waveform, is_a, trial_zeros
from neo_lv._sources.spike_list import SpikeList

_NAME = "the table"


class SpikeTable(Source):
    called = "a table of spikes, or neo_lv.from_spikes(times, units)"
    has_tables = True

    def __init__(self, spikes: SpikeList, options: Options) -> None:
        super().__init__(spikes.name, spikes.ids)
        self._spikes, self._scale = spikes, spikes.scale or options.scale
        self._limits = spikes.trial_limits * (1 if spikes.limits_are_seconds else self._scale)
        self.has_plain_seconds = spikes.scale is None and options.scale == 1

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        if isinstance(given, np.ndarray):
            return bool(given.dtype.names)
        if isinstance(given, Mapping):
            names = [key for key in given if isinstance(key, str)]
            return any(headers.is_spike_header(names, role) for role in ("unit", "channel"))
        if is_a(given, "pandas", "Series"):  # Times, with each spike's unit in the index.
            levels = [str(level) for level in given.index.names]
            return given.dtype.kind in "fiu" and bool(headers.candidates(levels, "unit"))
        is_table = is_a(given, "pandas", "DataFrame") or is_a(given, "pyarrow", "Table")
        return is_table or isinstance(given, SpikeList)

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        if not isinstance(given, SpikeList):
            return cls(of_table(_as_frame(given), _NAME, options.table, options), options)
        if options.table is not None:
            raise InputError(f"from_spikes has no table {options.table!r}. Leave out table=.")
        return cls(given, options)

    def units(self, rows: Ints) -> Iterator[Sequence[Piece]]:
        spikes, bounds = self._spikes, np.r_[0, self._spikes.ends]
        for row in rows.tolist():
            own = slice(bounds[row], bounds[row + 1])
            piece = Piece(spikes.times[own], self._scale, self._limits)
            if spikes.trials is not None and len(self._limits) > 1:
                splits = np.searchsorted(spikes.trials[own], np.arange(len(self._limits) + 1))
                piece = piece._replace(splits=splits)
            yield [piece]

    def column(self, name: str) -> np.ndarray:
        if name not in self._spikes.facts:
            raise self.no_column(name, self._spikes.facts)
        return self._spikes.facts[name]()

    def waveforms(self, rows: Ints) -> Iterator[Waveform | None]:
        if self._spikes.waveform is None:
            return super().waveforms(rows)
        return map(self._spikes.waveform, rows.tolist())

    def as_trials(self) -> tuple[Source, Floats]:
        if self._spikes.trials is None:
            return super().as_trials()
        return self, trial_zeros(self._limits)


def _as_frame(given: Any) -> Any:
    import pandas as pd

    if isinstance(given, np.ndarray):
        return pd.DataFrame(given.ravel())
    if is_a(given, "pyarrow", "Table"):
        return given.to_pandas()
    if isinstance(given, pd.Series):
        return given.to_frame(_header_of_times(str(given.name)))
    if not isinstance(given, Mapping):
        return given
    columns, time_units = dict(given), {}
    for header in headers.candidates([str(key) for key in given], "time"):
        times = given[header.name]
        if has_units(times):
            columns[header.name], time_units[header.name] = seconds(times, header.name), "s"
        elif "senders" in given and np.asarray(times).dtype.kind in "iu":  # NEST's time_in_steps.
            time_units[header.name] = headers.SAMPLES
    try:
        table = pd.DataFrame({key: _as_column(values) for key, values in columns.items()})
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{_NAME}: each column needs one entry for each spike ({error})."
        ) from error
    table.attrs["time_units"] = time_units
    return table


def _header_of_times(name: str) -> str:
    """A Series may have any name. Only its unit of time counts."""
    if headers.candidates([name], "time"):
        return name
    unit = headers.time_unit_after(name)
    return f"time ({unit})" if unit else "time"


def _as_column(values: Any) -> Any:
    """Also of a dataset in h5py."""
    return (
        np.asarray(values) if hasattr(values, "shape") and not hasattr(values, "index") else values
    )
