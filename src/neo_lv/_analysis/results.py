"""What all results share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._errors import InputError, listing
from neo_lv._plumbing import limits
from neo_lv._sources.recording import Recording
from neo_lv._tables.matching import plain
from neo_lv._tables.table import unit_table
from neo_lv._version import __version__

if TYPE_CHECKING:
    import pandas as pd


class Shown:
    """In a notebook, it shows its `repr` and a few rows."""

    def _glance(self) -> "pd.DataFrame | None":
        return None

    def _repr_html_(self) -> str:
        table = self._glance()
        rows = (
            ""
            if table is None
            else table.to_html(max_rows=10, max_cols=14, float_format="{:.3g}".format)
        )
        # The classes keep MathJax from typesetting what stands between dollars in a name.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(repr(self))}</p>{rows}</div>'


class Result(Shown):
    """Base of the frozen dataclasses. Two are equal if their public fields are, NaN included."""

    def __eq__(self, other: object) -> bool:
        names = [f.name for f in fields(self) if f.compare]  # type: ignore[arg-type]
        return type(other) is type(self) and all(
            _same(getattr(self, name), getattr(other, name)) for name in names
        )


@dataclass(frozen=True, eq=False, repr=False)
class UnitResult(Result):
    """A result with something for each unit, which `combine` can join with others."""

    units: "pd.DataFrame" = field(default=None, kw_only=True)
    """A row for each unit, by id. After `combine` it has ``session``, ``unit_id`` and the facts."""

    def __post_init__(self) -> None:
        if self.units is None:
            ids = list(self.unit_ids)  # type: ignore[attr-defined]
            object.__setattr__(self, "units", unit_table(ids, {}, {}))

    def _unit_table(self, columns: Mapping[Any, Any]) -> "pd.DataFrame":
        """These columns, after whatever else is known of the units."""
        facts = {_beside(name, columns): values.array for name, values in self.units.items()}
        attrs = self.annotations  # type: ignore[attr-defined]
        return unit_table(self.units.index, {**facts, **columns}, attrs)

    def _long_table(
        self, per_bin: Mapping[str, Any], per_cell: Mapping[str, Any]
    ) -> "pd.DataFrame":
        n_bins = len(next(iter(per_bin.values())))
        table = self._unit_table({}).iloc[np.repeat(np.arange(len(self.units)), n_bins)]
        return with_columns(table, long_columns(len(self.units), per_bin, per_cell))


def with_columns(facts: "pd.DataFrame", columns: Mapping[str, Any]) -> "pd.DataFrame":
    return facts.rename(columns=lambda name: _beside(name, columns)).assign(**columns)


def _beside(fact: Any, columns: Mapping[Any, Any]) -> Any:
    """A lab's own "condition" may be a genotype, and must not be lost to a column of ours."""
    return f"source_{fact}" if fact in columns else fact


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray):
        return np.array_equal(np.asarray(a), np.asarray(b), equal_nan=a.dtype.kind == "f")
    if isinstance(a, tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    if hasattr(a, "equals"):
        return a.equals(b)
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    return bool(a == b or (a != a and b != b))


def with_units(values: Any, unit: str) -> Any:
    import quantities as pq

    return pq.Quantity(values, unit)


def provenance(
    recording: Recording, columns: Iterable[str] = (), /, **parameters: Any
) -> dict[str, Any]:
    """Plain values only, so that they survive JSON, Parquet and NIX."""
    return {**parameters, **recording.parameters(columns), "neo_lv_version": __version__}


def unit_ids(recording: Recording) -> tuple[Any, ...]:
    return tuple(map(plain, recording.ids))


def long_columns(
    n_rows: int, per_bin: Mapping[str, Any], per_cell: Mapping[str, Any]
) -> dict[str, np.ndarray]:
    """Arrays of bins, and of rows x bins, as the columns of a table with a line for each cell."""
    columns = {name: np.tile(np.asarray(values), n_rows) for name, values in per_bin.items()}
    return columns | {name: np.asarray(values).ravel() for name, values in per_cell.items()}


def row_of(ids: Sequence[Any], unit: Any, row: int | None) -> int:
    """The row that a plot was asked for: by id, by number, or else the first."""
    rows = range(len(ids))
    if unit is not None:
        found = [i for i in rows if ids[i] == unit]
        if len(found) != 1:
            raise InputError(
                f"{len(found)} units have the id {unit!r}. Choose among {listing(ids, 10)}, "
                "or by number with row=."
            )
        return found[0]
    if (row or 0) not in rows:
        raise InputError(f"row must be from 0 to {len(ids) - 1}; got {row!r}.")
    return row or 0


def check_cells(n_rows: int, n_bins: float) -> None:
    limits.check_size(
        "Units x bins", max(n_rows, 1) * n_bins, limits.MAX_CELLS, "Use wider bins or fewer units."
    )
