"""A table of results, after whatever its user did to it.

Every function that takes a table reads it through `ResultTable`, which keeps these rules:

1. Values are matched to rows in one way, that of `matching`.
2. Several rows of a unit are never several units: `per_unit` makes one of them.
3. `measure` decides when ``lv_uncut`` stands in for ``lv``, and says so in the label.
4. Numbers come from the columns. ``.attrs`` are a record, which a join or a CSV drops.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Bools, Floats
from neo_lv._core.measures import uncut
from neo_lv._core.measures.catalog import MEASURES
from neo_lv._core.types.firing_types import TYPES, UNCLASSIFIED
from neo_lv._errors import InputError, InputTypeError, counted, listing, warn
from neo_lv._tables.grouping import Groups, all_given, rows_by_label
from neo_lv._tables.labels import PARTLY_UNCUT, label_of
from neo_lv._tables.matching import Keys, Matched
from neo_lv._tables.row_kinds import UNIT, RowKind, kind_of_rows

if TYPE_CHECKING:
    import pandas as pd

RECORDING_COLUMNS = ("session", "file", "subject")  # Each may number its units afresh.
_BIASED_BY_SHORT_RUNS = MEASURES.keys() - {"lv_uncut", "lv_se", "firing_rate"}


class Measured(NamedTuple):
    values: Floats
    label: str  # For an axis or a sentence.


class ResultTable:
    """`columns` is a DataFrame, or a dictionary of arrays: a small job never imports pandas."""

    def __init__(self, keys: Keys, columns: Any, attrs: Mapping[str, Any]) -> None:
        self.keys = keys
        self.columns = columns
        self.attrs = dict(attrs)

    @classmethod
    def of_units(
        cls, ids: Sequence[Any] | np.ndarray, columns: Any, attrs: Mapping[str, Any]
    ) -> ResultTable:
        return ResultTable(Keys("unit", len(ids), ids), columns, attrs)

    @classmethod
    def of(cls, table: Any) -> ResultTable:
        """A user's DataFrame, with the ids in its index, in its column ``id``, or lost."""
        if isinstance(table, ResultTable):
            return table
        if not hasattr(table, "columns"):
            raise InputTypeError(
                f"Expected a table from neo_lv.measure; got a {type(table).__name__}. "
                "Measure first."
            )
        index = table.index
        if index.name == "id":
            keys = Keys("row", len(table), ids=index)
        elif "id" in index.names:
            keys = Keys("row", len(table), index.get_level_values("id"), index)
        elif "id" in table.columns and table["id"].ndim == 1:
            keys = Keys("row", len(table), np.asarray(table["id"]), index)
        else:
            keys = Keys("row", len(table), index=index)
        return ResultTable(keys, table, table.attrs)

    def __len__(self) -> int:
        return self.keys.n_rows

    def __contains__(self, name: Any) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values(name, name)

    @property
    def ids(self) -> Any:
        """Of each row's unit. A table without any has only its index to go by."""
        return self.keys.index if self.keys.ids is None else self.keys.ids

    @property
    def index(self) -> pd.Index:
        """For a result with the same rows, so that it can be joined to this table."""
        import pandas as pd

        if self.keys.index is not None:
            return self.keys.index
        return pd.Index(self.ids, name="id", tupleize_cols=False)

    @cached_property
    def kind(self) -> RowKind:
        return kind_of_rows(self.columns, self._ids_repeat)

    def to_dataframe(self) -> pd.DataFrame:
        return unit_table(self.ids, {name: self[name] for name in self.columns}, self.attrs)

    def matched(self, given: Any, what: str) -> Matched:
        """A value for each row: a column by its name, or the user's own values."""
        if self._is_name(given):
            return all_given(self._column(given, what))
        # A Series that says what the column of its name says is that column.
        name = getattr(given, "name", None)
        own = np.asarray(self.columns[name]) if self._is_name(name) and name in self else None
        return self.keys.match(given, what, own)

    def values(self, given: Any, what: str) -> np.ndarray:
        return self.matched(given, what).values

    def numbers(self, given: Any, what: str) -> Floats:
        return as_numbers(self.values(given, what), what)

    def optional(self, name: str, default: Any = np.nan) -> Floats:
        """A column of numbers that the table may lack."""
        return self.numbers(name, name) if name in self else np.broadcast_to(default, len(self))

    def groups(self, by: Any, what: str = "by") -> Groups:
        """The rows of each label; without `by`, one group of all."""
        if by is None:
            return {"all": np.arange(len(self))}
        return rows_by_label(self.matched(by, what), what)

    def types(self) -> np.ndarray:
        """Each row's firing type; unclassified if it has none."""
        if "firing_type" not in self:
            return np.full(len(self), UNCLASSIFIED, object)
        names = map(str, self["firing_type"])
        return np.array([name if name in TYPES else UNCLASSIFIED for name in names], object)

    def flagged(self, flag: str) -> Bools:
        if "isi_flags" not in self:
            return np.zeros(len(self), bool)
        return np.array([flag in str(words) for words in self["isi_flags"]], bool)

    def has_short_runs(self) -> Bools:
        if "lv" in self and "lv_uncut" in self:
            return uncut.is_shifted(self.optional("lv"), self.optional("lv_uncut"))
        return self.flagged("short_runs") | (self.optional("short_runs") > 0)

    def best_lv(self) -> tuple[Floats, Floats]:
        """LV and its error, with ``lv_uncut`` standing in for the units with short runs."""
        if "lv_uncut" not in self:
            self._warn_of_short_runs("lv")
        lv = self.numbers("lv", "measure")
        return uncut.best_lv(lv, self.optional("lv_se"), self.optional("lv_uncut"))

    def measure(self, given: Any, what: str = "measure", *, is_compared: bool = False) -> Measured:
        """The numbers to test or draw, and what to call them.

        `is_compared` says that a bias between units could pass for a finding.
        """
        if isinstance(given, tuple) and self._is_name(given):
            return self._measure_in_condition(given, what, is_compared)
        if isinstance(given, str) and given == "lv":
            is_replaced = "lv_uncut" in self and self.has_short_runs().any()
            return Measured(self.best_lv()[0], PARTLY_UNCUT if is_replaced else label_of("lv"))
        values = self.numbers(given, what)
        name = given if isinstance(given, str) else getattr(given, "name", None)
        if not isinstance(name, str):
            return Measured(values, "")
        if is_compared and name in _BIASED_BY_SHORT_RUNS:
            self._warn_of_short_runs(name)
        return Measured(values, label_of(name))

    def per_unit(self, *, by: Any = None, samples: Any = None) -> ResultTable:
        """This table with one row for each unit, for an analysis that counts units.

        `by` and `samples` are that analysis's groups and animals, if it has any.
        """
        from neo_lv._tables.stretches import UnitsOfStretches

        if self.kind.is_stretch:
            return UnitsOfStretches.to_count(self, by)
        self.check_rows_are_units()
        self.warn_if_units_repeat(samples)
        return self

    def check_rows_are_units(self) -> None:
        if self.kind != UNIT:
            raise InputError(
                f"This table has a row for each {self.kind.noun} of a unit, and those are not "
                f"several units. {self.kind.way_out}"
            )

    def by_id(self, values: np.ndarray, what: str) -> pd.Series:
        """A value for each row, labelled so that it can be matched to another table or a source."""
        import pandas as pd

        if self.keys.has_lost_ids:
            warn(
                f"{what} has row numbers but no ids, so its rows were taken to be in their first "
                "order. Keep the ids as its index, or as its column 'id'."
            )
            return pd.Series(values)
        return pd.Series(values, pd.Index(self.ids, name="id", tupleize_cols=False))

    @cached_property
    def _ids_repeat(self) -> bool:
        is_unique = getattr(self.ids, "is_unique", None)  # pandas knows without a set of all.
        return len(set(self.ids)) < len(self) if is_unique is None else not is_unique

    @property
    def _has_conditions(self) -> bool:
        """Whether it names its columns by pairs, as the table of `compare_conditions` does."""
        return hasattr(self.columns, "columns") and self.columns.columns.nlevels == 2

    def _is_name(self, given: Any) -> bool:
        is_pair = type(given) is tuple and len(given) == 2
        return isinstance(given, str) or (is_pair and self._has_conditions)

    def _column(self, name: Any, what: str) -> np.ndarray:
        column = self.columns[name] if name in self else None
        if column is None and name == "id" and self.keys.ids is not None:
            return np.asarray(self.keys.ids)
        if column is not None and not hasattr(column, "columns"):
            return np.asarray(column)
        if self._has_conditions:
            raise InputError(
                f"{what} must be a (condition, measure) of this table: "
                f"{listing(self.columns, 12)}; got {name!r}."
            )
        if column is not None:
            raise InputError(f"{what}: the table has several columns {name!r}. Keep one of them.")
        raise InputError(
            f"{what}: the table has no column {name!r}; it has {listing(self.columns)}. "
            f"Ask measure for it, with measures= or columns=[{name!r}]."
        )

    def _measure_in_condition(self, pair: tuple, what: str, is_compared: bool) -> Measured:
        values = self.numbers(pair, what)
        condition, name = pair
        if not name:
            return Measured(values, str(condition))
        own = ResultTable(self.keys, self.columns[condition], self.attrs)
        measured = own.measure(name, what, is_compared=is_compared)
        return measured._replace(label=f"{measured.label}, {condition}")

    def _warn_of_short_runs(self, name: str) -> None:
        n_flagged = self.has_short_runs().sum()
        if n_flagged:
            warn(
                f"short_runs in {n_flagged} of {counted(len(self), self.kind.noun)}: their {name} "
                "is biased, the more so the slower they fire, and that can pass for a difference. "
                "Only LV has a correction: use the column lv_uncut of neo_lv.measure."
            )

    def warn_if_units_repeat(self, samples: Any = None) -> None:
        """Ids repeat between recordings, and also where one unit was measured twice."""
        if self.keys.ids is None or self.kind != UNIT or not self._ids_repeat:
            return
        apart = [self[name] for name in RECORDING_COLUMNS if name in self]
        if samples is not None:
            apart.append(self.values(samples, "samples"))
        units = set(zip(self.ids, *(map(str, labels) for labels in apart), strict=True))
        if len(units) < len(self):
            warn(
                f"The table has {len(self):,} rows but {counted(len(set(self.ids)), 'id')}, and "
                "each row was taken for a unit of its own. If they are of several sessions, join "
                "those with neo_lv.combine; if a unit has several rows, keep one or their mean."
            )


def as_numbers(values: np.ndarray, what: str) -> Floats:
    if values.dtype == object:
        import pandas as pd

        values = np.where(pd.isna(values), np.nan, values)
    try:
        return values.astype(np.float64)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{what} must be numbers, or true and false as == gives them ({error})."
        ) from error


def unit_table(
    ids: Sequence[Any] | np.ndarray, columns: Mapping[Any, Any], attrs: Mapping[str, Any]
) -> pd.DataFrame:
    """The DataFrame that users get. A column with several values for a unit holds arrays."""
    import pandas as pd

    cells = dict(columns)
    for name, values in columns.items():
        if np.ndim(values) > 1:
            cells[name] = np.fromiter(values, object, len(values))
    table = pd.DataFrame(cells, index=pd.Index(ids, name="id", tupleize_cols=False))
    table.attrs = dict(attrs)
    return table
