"""A table with a row for each spike: a DataFrame, a CSV, TSV or Parquet file, or `from_spikes`."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._errors import InputError, InputTypeError
from neo_lv._plumbing import limits
from neo_lv._sources.files import headers
from neo_lv._sources.files.delimited import as_facts, as_numbers, read_delimited
from neo_lv._sources.files.headers import SAMPLES, Header, the_one
from neo_lv._sources.options import TIME_UNITS, Options
from neo_lv._sources.source import Piece, Source, existing_file, is_a, suffix_of, trial_zeros
from neo_lv._sources.spike_list import SpikeList, listed

_PARQUET = (".parquet", ".pq")
_MOST_UNITS_PER_CHANNEL = 27  # Sorters that number each channel's units afresh use a to z.


class LongTable(Source):
    called = "a table with a row for each spike, or neo_lv.from_spikes(times, units)"

    def __init__(self, spikes: SpikeList, options: Options, table: Any = None) -> None:
        """`table` is indexed by each row's unit."""
        super().__init__(spikes.name, spikes.ids)
        self._spikes, self._table, self._scale = spikes, table, spikes.scale or options.scale
        self._limits = spikes.trial_limits * self._scale
        self.has_plain_seconds = spikes.scale is None and options.scale == 1

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        is_table = isinstance(given, SpikeList) or is_a(given, "pandas", "DataFrame")
        return is_table or suffix_of(given) in (".csv", ".tsv", *_PARQUET)

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        if isinstance(given, SpikeList):
            return cls(given, options)
        name, table = ("the table", given) if hasattr(given, "columns") else _read(given)
        if any(level is not None for level in table.index.names):
            table = table.reset_index(allow_duplicates=True)
        spikes, units = _spikes(name, table, options)
        return cls(spikes, options, table.set_axis(units))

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
        names = [] if self._table is None else list(self._table.columns)
        if name not in names:
            raise self.no_column(name, names)
        cells = self._table.iloc[:, names.index(name)].groupby(level=0, observed=True)
        if (cells.nunique() > 1).any():
            raise InputError(f"{self.name}: {name!r} differs between the spikes of one unit.")
        return as_facts(cells.first().reindex(self.ids), self._table.attrs.get("delimiter", ""))

    def as_trials(self) -> tuple[Source, Floats]:
        if self._spikes.trials is None:
            return super().as_trials()
        return self, trial_zeros(self._limits)


def _read(given: Any) -> tuple[str, Any]:
    path, name = existing_file(given)
    if suffix_of(given) not in _PARQUET:
        table = read_delimited(path, name, _is_header)
        if isinstance(table, list):  # No line is a header: say what the first one lacks.
            for role in ("time", "unit"):
                the_one(table, role, name, is_needed=True)
        return name, table
    import pyarrow
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            n_rows = file.metadata.num_rows
            limits.check_size(f"{name}, rows", n_rows, limits.MAX_LISTED_SPIKES, "Split it.")
            return name, file.read().to_pandas(ignore_metadata=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{name} cannot be read as Parquet ({error}). Copy it again.") from error


def _is_header(cells: list[str]) -> bool:
    return all(headers.candidates(cells, role) for role in ("time", "unit"))


def _spikes(name: str, table: Any, options: Options) -> tuple[SpikeList, np.ndarray]:
    """The spikes, and each row's unit."""
    names, delimiter = list(map(str, table.columns)), table.attrs.get("delimiter", "")
    if "spike_times" in table.columns and len(table) and np.ndim(table["spike_times"].iloc[0]):
        raise InputTypeError("This DataFrame has a row for each unit. Pass its spike_times column.")
    time, unit = (the_one(names, role, name, is_needed=True) for role in ("time", "unit"))
    trial = the_one(names, "trial", name)
    assert time and unit

    def scale_of(header: Header) -> float | None:
        return _scale(header.time_unit or time.time_unit, f"{name}: {header.name!r}", options)

    def times_in(header: Header) -> Any:
        cells = table.iloc[:, header.place]
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiu":
            return cells.to_numpy()
        return as_numbers(cells, delimiter, f"{name}, column {header.name!r}")

    def labels_in(header: Header) -> np.ndarray:
        cells = table.iloc[:, header.place]
        return as_facts(cells) if delimiter else cells.to_numpy()

    units, trials, spans = labels_in(unit), trial and labels_in(trial), None
    _check_channels(name, table, units, headers.candidates(names, "channel"))
    if trial and all(ends := [the_one(names, role, name) for role in ("start", "stop")]):
        factors = [(scale_of(end) or 1) / (scale_of(time) or 1) for end in ends if end]
        rows = np.column_stack([times_in(end) for end in ends if end]) * factors
        spans = _limits_by_trial(name, trials, rows)
    return listed(name, times_in(time), units, trials, spans, scale_of(time)), units


def _scale(stated: str | None, what: str, options: Options) -> float | None:
    if stated == SAMPLES and options.time_unit == "s":
        raise InputError(
            f"{what} counts samples. Give the seconds per sample: time_unit=1/30000 (--time-unit)."
        )
    if stated in (None, SAMPLES):
        return None if options.time_unit == "s" else options.scale
    if options.time_unit != "s" and options.scale != TIME_UNITS[stated]:
        raise InputError(f"{what} says that it is in {stated}. Leave out time_unit, or rename it.")
    return TIME_UNITS[stated]


def _limits_by_trial(name: str, trials: Any, rows: Floats) -> dict[Any, Floats]:
    import pandas as pd

    by_trial = pd.DataFrame(rows).groupby(trials)
    if (by_trial.nunique() > 1).any(axis=None):
        raise InputError(f"{name}: rows of one trial differ in its start or stop. Mend them.")
    return {label: row.to_numpy() for label, row in by_trial.first().iterrows()}


def _check_channels(name: str, table: Any, units: np.ndarray, channels: list[Header]) -> None:
    for header in channels:
        spread = table.iloc[:, header.place].groupby(units).nunique()
        if len(spread) <= _MOST_UNITS_PER_CHANNEL and (spread > 1).any():
            raise InputError(
                f"{name}: one unit has several values of {header.name!r}, so units may be numbered "
                "afresh for each. If so, join the two columns into one; if not, drop that column."
            )
