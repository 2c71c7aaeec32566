"""A pynapple TsGroup, observed throughout its time support. Results become its metadata."""

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from neo_lv._core.arrays import Ints
from neo_lv._core.trains import periods
from neo_lv._sources import column_descriptions
from neo_lv._sources.column_descriptions import LEDGER
from neo_lv._sources.options import Options
from neo_lv._sources.source import Piece, Source, Store, is_a
from neo_lv._stamps import Change

_PRINTED_WHOLE = 1000  # NumPy prints only the ends of a longer array.


class PynappleGroup(Source):
    called = "a pynapple TsGroup"
    holds_bins = False

    def __init__(self, group: Any) -> None:
        super().__init__("the TsGroup", [int(key) for key in group])
        self._group = group

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        return is_a(given, "pynapple", "TsGroup")

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        return cls(given)

    def units(self, rows: Ints) -> Iterator[Sequence[Piece]]:
        support = periods.union(np.asarray(self._group.time_support.values, np.float64))
        for row in rows:
            yield [Piece(np.asarray(self._group[self.ids[row]].t), 1.0, support)]

    def column(self, name: str) -> np.ndarray:
        if name not in self._group.metadata_columns:
            raise self.no_column(name, self._group.metadata_columns)
        values = np.asarray(self._group.get_info(name))
        return values.astype(object) if values.dtype.kind == "U" else values

    def descriptions(self) -> dict[str, str]:
        names = list(self._group.metadata_columns)
        cells = list(self.column(LEDGER)) if LEDGER in names else []
        entries = column_descriptions.entries_of(_as_text(cells[0])) if cells else {}
        # A group that SpikeInterface made of a sorting has that sorting's mark.
        return column_descriptions.described(names, entries or column_descriptions.marked(cells))

    @classmethod
    def store_for(cls, given: Any, options: Options) -> Store:
        return cls._change

    def _change(self, change: Change) -> None:
        entries = column_descriptions.after(self.descriptions(), change)
        for name in {*change.remove, LEDGER} & set(self._group.metadata_columns):
            self._group.drop_info(name)
        self._group.set_info(**{column.name: column.values for column in change.add})
        if entries:  # A column too, as nothing else survives choosing units or saving.
            # As an array of bytes: text would be printed, all of it, and Parquet takes no object.
            text = json.dumps(entries).ljust(_PRINTED_WHOLE + 1)
            cell = np.frombuffer(text.encode(), np.uint8)
            self._group.set_info(**{LEDGER: np.tile(cell, (len(self), 1))})


def _as_text(cell: Any) -> Any:
    if isinstance(cell, io.StringIO):  # As 0.2.0 stored it.
        return cell.getvalue()
    if isinstance(cell, np.ndarray) and cell.dtype.kind in "iu":
        return cell.astype(np.uint8).tobytes()
    return cell
