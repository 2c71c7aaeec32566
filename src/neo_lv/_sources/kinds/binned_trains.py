"""Elephant's BinnedSpikeTrain, which is the way in for rasters. A spike lies at its bin's start."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from neo_lv._errors import warn
from neo_lv._plumbing.quantity import scalar_seconds
from neo_lv._sources.kinds.arrays import Arrays
from neo_lv._sources.options import Options
from neo_lv._sources.source import Piece, Source, is_a

_FEWEST_BINS_PER_INTERVAL = 5  # In the median one. With fewer, LV is off by some hundredths.


class BinnedTrains(Arrays):
    called = "an Elephant BinnedSpikeTrain"

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        return is_a(given, "elephant.conversion", "BinnedSpikeTrain")

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        start, stop, size = (
            scalar_seconds(getattr(given, name), name) for name in ("t_start", "t_stop", "bin_size")
        )
        matrix = given.sparse_matrix.tocsr().sorted_indices()
        places = [
            np.repeat(matrix.indices[a:b], matrix.data[a:b].astype(np.int64))
            for a, b in zip(matrix.indptr, matrix.indptr[1:], strict=False)
        ]
        medians = [np.median(np.diff(row)) for row in places if len(row) > 10]
        n_coarse = sum(median < _FEWEST_BINS_PER_INTERVAL for median in medians)
        if n_coarse:
            warn(
                f"Bins of {size:g} s are coarse for {n_coarse} of {len(places)} rows: they round "
                "the short intervals and merge the shortest. Use the spike times, or finer bins."
            )
        units = [[Piece(start + size * row, 1.0, np.array([[start, stop]]))] for row in places]
        return cls(units, range(len(units)), is_plain=False)
