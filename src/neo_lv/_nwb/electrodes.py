"""Which electrode is a unit's own. Each writer of NWB says that in a way of its own."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._errors import FileError, InputError, warn
from neo_lv._nwb.node import ELECTRODE_GROUPS, Node
from neo_lv._nwb.tables import Table

_UNKNOWN = -1
_FEWEST_SAMPLES = 10  # No waveform is shorter, so a shorter axis is one of channels.


class Found(NamedTuple):
    values: np.ndarray  # One per unit; None where it is unknown.
    rules: tuple[str, ...]  # The columns of the units that decided.


class Electrodes:
    def __init__(self, units: Table, root: Node | None) -> None:
        self._units, self._root = units, root

    def column(self, name: str) -> Found | None:
        """A column of the electrodes at each unit's own; None if the file gives no way to it.

        The unit's group stands in for its location, and its electrode for its group.
        """
        try:
            found = self._of_electrodes("group" if name == "electrode_group" else name)
        except (InputError, FileError) as error:
            if name not in ("location", "electrode_group") and not self._has(name):
                raise
            warn(f"{error} The units' electrodes are taken as unknown.")
            found = Found(np.full(len(self._units), None), ())
        if name == "location" and (found is None or not found.rules):
            return self._group_locations() or found
        return found

    def waveforms(self, rows: Ints) -> Iterator[tuple[Floats, int | None]]:
        """Each unit's mean waveform as time x channels, and its own channel if the file says it."""
        try:
            listed = self._listed
            own = self._stated[0]
        except (InputError, FileError):
            listed = [np.empty(0, np.int64)] * len(self._units)
            own = np.full(len(self._units), _UNKNOWN)
        # Where the column is ragged, as the Allen Institute has it, a unit's rows are channels.
        by_channel = self._units.is_ragged("waveform_mean")
        for row, cell in zip(rows, self._units.cells("waveform_mean", rows), strict=True):
            samples = np.asarray(cell.T if by_channel else cell, np.float64)
            samples = _time_first(samples, len(listed[row])) if samples.size else np.empty((0, 0))
            places = np.flatnonzero(listed[row] == own[row])
            is_known = len(places) and samples.shape[1] == len(listed[row])
            yield samples, int(places[0]) if is_known else None

    def _has(self, name: str) -> bool:
        return self._table is not None and self._table.has(name)

    def _of_electrodes(self, name: str) -> Found | None:
        if self._table is None or not self._has(name):
            return None
        values = self._table.column(name)
        own, rules = self._stated
        if not rules and not self._units.has("electrodes"):
            return None
        own = own.copy()
        undecided = []
        for row in np.flatnonzero(own == _UNKNOWN):
            listed = self._listed[row]
            if len(listed) and _all_equal(values[listed]):
                own[row] = listed[0]
                rules += ("electrodes",)
            elif len(listed):
                undecided.append(row)
        if undecided and self._units.has("waveform_mean"):  # Last, as it is much to read.
            own[undecided] = self._by_waveform(np.array(undecided))
            if (own[undecided] != _UNKNOWN).any():
                rules += ("waveform_mean",)
        n_unknown = int(np.sum(own[undecided] == _UNKNOWN))
        if n_unknown:
            warn(
                f"{self._units.node.file}: {name} is unknown for {n_unknown} of {len(own)} units, "
                "as the electrodes that they list differ in it and nothing says which is their "
                "own. Add a column max_electrode, or give the labels yourself."
            )
            rules = rules or ("electrodes",)
        rules = tuple(dict.fromkeys(rules))  # Each once.
        if (own != _UNKNOWN).all():
            return Found(values[own], rules)
        cells = (None if row == _UNKNOWN else values[row] for row in own)
        return Found(np.fromiter(cells, object, len(own)), rules)

    def _group_locations(self) -> Found | None:
        if not self._units.has("electrode_group"):
            return None
        groups = self._units.targets("electrode_group")
        if not groups:
            return None
        places = [group.text_attr("location") if group else "" for group in groups]
        return Found(np.array([place or None for place in places], object), ("electrode_group",))

    @cached_property
    def _table(self) -> Table | None:
        for name in ("electrodes", "max_electrode", "max_channel"):
            link = self._units.node.child(name)
            target = link.linked("table") if link else None
            if target:
                return Table(target)
        node = self._root and self._root.find(f"{ELECTRODE_GROUPS}/electrodes")
        return Table(node) if node else None

    @cached_property
    def _listed(self) -> list[Ints]:
        """The rows of the electrodes table that each unit lists."""
        if not self._units.has("electrodes"):
            return [np.empty(0, np.int64)] * len(self._units)
        return [
            self._rows(np.ravel(cell), "electrodes") for cell in self._units.column("electrodes")
        ]

    @cached_property
    def _stated(self) -> tuple[Ints, tuple[str, ...]]:
        """Each unit's own electrode where a column of the units says it, and those columns."""
        own = np.full(len(self._units), _UNKNOWN)
        rules = []
        for name in ("max_electrode", "max_channel", "peak_channel_id", "extremum_channel_index"):
            if self._table is not None and (own == _UNKNOWN).any() and self._units.has(name):
                rows = self._pointed_at(name)
                is_new = (own == _UNKNOWN) & (rows != _UNKNOWN)
                if is_new.any():
                    own[is_new] = rows[is_new]
                    rules.append(name)
        return own, tuple(rules)

    def _pointed_at(self, name: str) -> Ints:
        assert self._table is not None
        numbers = [_whole_number(cell) for cell in self._units.column(name)]
        if name == "peak_channel_id":  # The Allen Institute: an id.
            row_of = {key: row for row, key in enumerate(self._table.ids.tolist())}
            return np.array([row_of.get(number, _UNKNOWN) for number in numbers], np.int64)
        pairs = list(zip(numbers, self._listed, strict=True))
        if name == "extremum_channel_index":  # AIND: a place among those that the unit lists.
            return np.array([x[n] if 0 <= n < len(x) else _UNKNOWN for n, x in pairs], np.int64)
        # IBL and NeuroConv: a row. A sorter's own number of that name may be none of the unit's.
        if any(n != _UNKNOWN and len(x) and n not in x for n, x in pairs):
            return np.full(len(numbers), _UNKNOWN)
        rows = np.array(numbers, np.int64)
        self._rows(rows[rows != _UNKNOWN], name)
        return rows

    def _by_waveform(self, rows: Ints) -> list[int]:
        found = []
        for row, (samples, _) in zip(rows, self.waveforms(rows), strict=True):
            sizes = np.nan_to_num(np.abs(samples)).max(axis=0, initial=0)
            listed = self._listed[row]
            # Units that list fewer electrodes than others are padded with empty channels.
            fits = len(sizes) >= len(listed) and sizes.any() and not sizes[len(listed) :].any()
            found.append(listed[sizes.argmax()] if fits else _UNKNOWN)
        return found

    def _rows(self, rows: np.ndarray, name: str) -> Ints:
        n = len(self._table) if self._table is not None else 0
        if rows.size and (rows.dtype.kind not in "iu" or not 0 <= rows.min() <= rows.max() < n):
            raise InputError(
                f"{self._units.node.where}/{name} points outside the electrodes table, as when "
                "rows are counted from 1."
            )
        return rows.astype(np.int64)


def _time_first(samples: Floats, n_electrodes: int) -> Floats:
    """The schema has time first, and some writers channels."""
    samples = samples.reshape(len(samples), -1)
    first, second = samples.shape
    matches_electrodes = first == n_electrodes and second != n_electrodes
    is_too_short = first < min(_FEWEST_SAMPLES, second)
    return samples.T if matches_electrodes or is_too_short else samples


def _all_equal(values: np.ndarray) -> bool:
    if values.dtype == object and np.ndim(values[0]):
        return len(values) == 1
    are_all_nan = (values != values).all()
    return bool((values == values[0]).all() or are_all_nan)


def _whole_number(cell: Any) -> int:
    try:
        (number,) = np.ravel(cell).astype(np.float64)
    except (ValueError, TypeError):
        return _UNKNOWN
    return int(number) if 0 <= number < 2**62 and number.is_integer() else _UNKNOWN
