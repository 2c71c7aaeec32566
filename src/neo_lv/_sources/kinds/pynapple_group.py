"""A pynapple TsGroup, observed throughout its time support."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from neo_lv._core import periods
from neo_lv._core.arrays import Ints
from neo_lv._errors import NoColumnError, listing
from neo_lv._sources.options import Options
from neo_lv._sources.source import Piece, Source, is_a


class PynappleGroup(Source):
    called = "a pynapple TsGroup"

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
            raise NoColumnError(
                f"The TsGroup has no column {name!r}. It has "
                f"{listing(self._group.metadata_columns)}."
            )
        return np.asarray(self._group.get_info(name))
