"""Names for what public functions take, so that an editor can show them."""

from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import os
    from collections.abc import Iterable, Mapping, Sequence
    from typing import Any

    import neo
    import pandas as pd
    import pynwb
    from numpy.typing import ArrayLike
    from quantities import Quantity

Time: TypeAlias = "float | Quantity"
"""A quantity, or a plain number that means seconds."""

Span: TypeAlias = "tuple[Time, Time] | Sequence[Time] | Quantity"
"""A start and a stop."""

Events: TypeAlias = "ArrayLike | neo.Event | str | tuple[str, str] | os.PathLike | pd.Series"
"""Times, or the column of an NWB table that holds them: ``"trials/start_time"``."""

Periods: TypeAlias = "ArrayLike | neo.Epoch | str | os.PathLike | Mapping[Any, Any] | pd.Series"
"""Rows of start and stop, or what names them."""

Conditions: TypeAlias = "Mapping[Any, Periods] | str | os.PathLike | neo.Epoch | pd.DataFrame"
"""Periods with their labels. `neo_lv.changes` lists the kinds."""

Labels: TypeAlias = "str | ArrayLike | pd.Series"
"""The name of a column, or a value for each unit: a list by position, a Series by id."""

Spikes: TypeAlias = (
    "str | os.PathLike | neo.SpikeTrain | neo.Segment | neo.Block | pynwb.NWBFile "
    "| Iterable[ArrayLike] | Mapping[Any, ArrayLike] | object"
)
"""A source of spikes. `neo_lv.measure` lists the kinds, some of which are of optional libraries."""
