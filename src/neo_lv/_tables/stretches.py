"""Tables of sequences or windows: which unit each row is of, and one row for each unit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from neo_lv._core.arrays import EDGE, Floats, Ints, ratio
from neo_lv._core.measures.catalog import MEASURES
from neo_lv._core.trains.sequences import PROTOCOLS, Protocol
from neo_lv._errors import InputError, listing, warn
from neo_lv._tables.grouping import coded
from neo_lv._tables.matching import Keys, Matched, are_same, is_labelled
from neo_lv._tables.row_kinds import UNIT, WINDOW
from neo_lv._tables.table import RECORDING_COLUMNS, ResultTable, as_numbers


def stretches_of(given: Any, function: str) -> ResultTable:
    table = ResultTable.of(given)
    if not table.kind.is_stretch:
        raise InputError(f"{function} takes a table from neo_lv.sequences or neo_lv.windows.")
    return table


def owners_of(table: ResultTable) -> Ints:
    """For each row, its unit's number. Sorting the table does not change those numbers."""
    keys = [table["row"]] if "row" in table else []
    if table.keys.ids is not None or not keys:
        keys.append(np.asarray(table.ids))
    recordings = [name for name in RECORDING_COLUMNS if name in table]
    by_id = by_recording = _numbered(keys)
    if recordings:
        by_recording = _numbered([*(table[name] for name in recordings), by_id])

    def is_each_once(owners: Ints) -> bool:
        return _numbered([owners, table[table.kind.marker]]).max(initial=-1) + 1 == len(table)

    if table.keys.ids is not None and is_each_once(by_id):
        if by_recording.max(initial=0) > by_id.max(initial=0):
            warn(
                f"Rows with one id differ in {listing(recordings)}, and were taken for one unit. "
                "If they are of different recordings, join their tables with neo_lv.combine."
            )
        return by_id
    if is_each_once(by_recording):
        return by_recording
    raise InputError(
        f"This table has a unit's {table.kind.noun} twice, as when tables are concatenated, which "
        "would merge different units. Join them with neo_lv.combine."
    )


def protocol_name_of(table: ResultTable) -> str | None:
    """Release 0.2.0 had no column for it, so the record is all that its tables have."""
    if "protocol" not in table:
        return table.attrs.get("protocol")
    codes, names = coded(table["protocol"], "protocol")
    if len(set(codes)) > 1 and PROTOCOLS.keys() & names:
        raise InputError(f"Not all these sequences were cut by {listing(names)}. Cut them alike.")
    return next(iter(PROTOCOLS.keys() & names), None)


def protocol_of(table: ResultTable) -> Protocol:
    return PROTOCOLS.get(protocol_name_of(table) or "", Protocol())


class UnitsOfStretches(ResultTable):
    """A unit's number is the mean over its stretches, and its label the one that they share."""

    def __init__(self, stretches: ResultTable, owners: Ints) -> None:
        self.stretches = stretches
        self.owners = owners
        self.firsts = np.unique(owners, return_index=True)[1]
        ids = np.asarray(stretches.ids)
        if not self.is_shared(ids):  # The index was reset, and the place is all that is left.
            ids = stretches["row"]
        super().__init__(Keys("unit", len(self.firsts), ids[self.firsts]), stretches.columns, {})
        self.kind = UNIT

    @classmethod
    def to_count(cls, stretches: ResultTable, by: Any) -> UnitsOfStretches:
        """With a row for each unit in each group that it is in."""
        units = cls(stretches, owners_of(stretches))
        noun = stretches.kind.noun
        if len(units) == 1 and len(stretches) > 1:
            warn(
                f"This table holds one unit, so its {noun}s were taken as the samples. That says "
                f"nothing of other units, and neighbouring {noun}s are not independent."
            )
            return cls(stretches, np.arange(len(stretches)))
        if by is None or units._is_for_units(by):
            return units
        cells = cls(stretches, _numbered([units.owners, stretches.values(by, "by")]))
        if len(cells) > len(units):
            warn(
                f"by differs between the {noun}s of one unit, so a unit counts once in each of its "
                "groups, as if it were several. To compare within units, use neo_lv.changes."
            )
        return cells

    def matched(self, given: Any, what: str) -> Matched:
        if self._is_for_units(given):
            return self.keys.match(given, what)
        values, is_given = self.stretches.matched(given, what)
        if not self.is_shared(values):
            raise InputError(
                f"{what} differs between the {self.stretches.kind.noun}s of one unit, and must "
                "have one value for each unit."
            )
        return Matched(values[self.firsts], is_given[self.firsts])

    def numbers(self, given: Any, what: str) -> Floats:
        if self._is_for_units(given):
            return as_numbers(self.values(given, what), what)
        values = self.stretches.numbers(given, what)
        name = given if isinstance(given, str) else getattr(given, "name", None)
        if name in MEASURES and protocol_of(self.stretches).summary == "median":
            return pd.Series(values).groupby(self.owners).median().to_numpy()
        weights = np.where(np.isnan(values), 0, self._weights(name))
        return ratio(self.total(weights * np.nan_to_num(values)), self.total(weights))

    def total(self, values: np.ndarray) -> Floats:
        """The sum over each unit's stretches."""
        return np.bincount(self.owners, values, len(self)).astype(np.float64)

    def _weights(self, name: Any) -> Any:
        """Sequences hold equally many intervals. Windows do not."""
        if self.stretches.kind != WINDOW or name not in MEASURES or name == "firing_rate":
            return 1.0
        if name == "lv_uncut":  # It has a term for each spike.
            return self.stretches.optional("n_isi", 0) + 1
        return self.stretches.optional("n_pairs", 1)

    def _is_for_units(self, given: Any) -> bool:
        """Whether these are values by position, one for each unit and not for each stretch."""
        if isinstance(given, str) or is_labelled(given):
            return False
        return np.shape(given)[:1] == (len(self),) and len(self) != len(self.stretches)

    def is_shared(self, values: np.ndarray) -> bool:
        return are_same(values[self.firsts][self.owners], values)


def summarized(stretches: ResultTable) -> tuple[pd.DataFrame, Ints]:
    """A table with a row for each unit and all the columns; and each stretch's row in it."""
    units = UnitsOfStretches(stretches, owners_of(stretches))
    own_columns = ["id", stretches.kind.marker, "start", "stop"]
    columns = stretches.columns.drop(columns=own_columns, errors="ignore")
    rows = columns.iloc[units.firsts].set_axis(units.index)
    for name in columns:
        if name in MEASURES:
            rows[name] = units.numbers(name, name)
        elif not units.is_shared(stretches[name]):  # It says nothing of the unit as a whole.
            rows[name] = np.nan
    repeats = _times_covered(units)
    rows["lv_se"] = _error_of_lv(units) * np.sqrt(repeats)
    counts = {
        name: stretches.optional(name) / repeats[units.owners]
        for name in ("n_isi", "n_pairs")
        if name in stretches
    }
    counts[f"n_{stretches.kind.noun}s"] = np.ones(len(stretches))
    for name, values in counts.items():
        rows[name] = units.total(values)

    rows, places = _with_empty_units(rows, stretches.attrs)
    rows[list(counts)] = rows[list(counts)].fillna(0).round().astype(np.int64)
    rows = rows.drop(columns="row", errors="ignore")
    rows.attrs = record_of(stretches)
    return rows, places[units.owners]


def record_of(stretches: ResultTable) -> dict[str, Any]:
    """Its ``.attrs``, for a result that has other rows."""
    return {k: v for k, v in stretches.attrs.items() if k not in ("unit_ids", "unit_rows")}


def _times_covered(units: UnitsOfStretches) -> Floats:
    """For each unit, how many of its windows hold a moment, on average. 1 unless they overlap."""
    windows = units.stretches
    if windows.kind != WINDOW or "start" not in windows or "stop" not in windows:
        return np.ones(len(units))
    order = np.lexsort([windows.optional(WINDOW.marker), units.owners])
    owners = units.owners[order]
    starts, stops = (windows.optional(name)[order] for name in ("start", "stop"))
    lengths = stops - starts
    steps = np.diff(starts, prepend=np.inf)
    # A step back leads into a segment with a clock of its own.
    overlaps = (np.diff(owners, prepend=-1) == 0) & (steps > 0) & (steps < lengths - EDGE)
    new = np.where(overlaps, steps, lengths)
    return np.fmax(ratio(np.bincount(owners, lengths), np.bincount(owners, new)), 1)


def _error_of_lv(units: UnitsOfStretches) -> Floats:
    stretches = units.stretches
    lv = pd.Series(stretches.numbers("lv", "classify")).groupby(units.owners)
    # A few stretches can agree by chance, so their own errors set a floor.
    own_variance = units.total(np.nan_to_num(stretches.optional("lv_se")) ** 2)
    floor = ratio(np.sqrt(own_variance), lv.count().to_numpy())
    error = np.fmax(lv.sem().to_numpy(), floor)
    if protocol_of(stretches).summary == "median":
        error *= np.sqrt(np.pi / 2)  # By this much a normal sample's median is less certain.
    return error


def _numbered(columns: list[np.ndarray]) -> Ints:
    """One number, from 0, for each combination of labels that occurs."""
    numbers = np.zeros(len(columns[0]), np.int64)
    for labels in columns:
        codes, names = coded(labels, "A column of labels")
        numbers = np.unique(numbers * (len(names) + 1) + codes + 1, return_inverse=True)[1]
    return numbers


def _with_empty_units(rows: pd.DataFrame, attrs: dict[str, Any]) -> tuple[pd.DataFrame, Ints]:
    """Also the units that were too short for any stretch; and where the others now stand.

    Only the record knows of them. It adds empty rows, and so decides no number.
    """
    ids = attrs.get("unit_ids", [])
    source_rows = attrs.get("unit_rows", range(len(ids)))
    place_of = {unit: place for place, unit in enumerate(zip(source_rows, ids, strict=True))}
    own = list(zip(rows.get("row", [None] * len(rows)), rows.index, strict=True))
    if len(set(own)) < len(own) or not place_of.keys() >= set(own):
        return rows, np.arange(len(rows))
    places = np.array([place_of[unit] for unit in own], np.int64)
    whole = rows.set_axis(places).reindex(range(len(ids)))
    return whole.set_axis(pd.Index(ids, name="id", tupleize_cols=False)), places
