"""Names for what public functions take, so that `help` and an editor can show them.

A module that uses one needs ``from __future__ import annotations``, or `help` spells it out.
"""

from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import os
    from collections.abc import Callable, Iterable, Mapping, Sequence
    from typing import Any

    import neo
    import numpy as np
    import pandas as pd
    import pynwb
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike
    from quantities import Quantity

Time: TypeAlias = "float | Quantity"
"""A quantity, or a plain number that means seconds."""

Rate: TypeAlias = "float | Quantity"
"""A quantity, or a plain number that means hertz."""

RateInTime: TypeAlias = "Rate | ArrayLike | Callable[[np.ndarray], ArrayLike] | neo.AnalogSignal"
"""A steady or a changing rate. `neo_lv.simulate.gamma` explains the kinds."""

Span: TypeAlias = "tuple[Time, Time] | Sequence[Time] | Quantity"
"""A start and a stop."""

Events: TypeAlias = (
    "ArrayLike | neo.Event | str | tuple[str, str] | os.PathLike | pd.Series | pd.DataFrame"
)
"""Times, or the column of an NWB table that holds them: ``"trials/start_time"``."""

Periods: TypeAlias = "ArrayLike | neo.Epoch | str | os.PathLike | Mapping[Any, Any] | pd.Series"
"""Rows of start and stop, or what names them."""

Conditions: TypeAlias = "Mapping[Any, Periods] | str | os.PathLike | neo.Epoch | pd.DataFrame"
"""Periods with their labels. `neo_lv.changes` lists the kinds."""

Labels: TypeAlias = "str | ArrayLike | pd.Series"
"""The name of a column, or a value for each unit: a list by position, a Series by id."""

TrialLabels: TypeAlias = "str | ArrayLike | pd.Series"
"""The name of a column of the events' table, or a label for each trial."""

UnitChoice: TypeAlias = "str | Sequence[str] | ArrayLike | pd.Series"
"""Conditions on columns, such as ``"quality=good"``, or true or false for each unit."""

TrialChoice: TypeAlias = "str | slice | ArrayLike | pd.Series"
"""Row numbers, true or false for each trial, or the name of a column that has that."""

Keywords: TypeAlias = "Mapping[str, Any]"
"""The keywords of another function, as a dictionary."""

Panels: TypeAlias = "Axes | Sequence[Axes] | np.ndarray"
"""One Matplotlib axes, or several."""

Spikes: TypeAlias = (
    "str | os.PathLike | neo.SpikeTrain | neo.Segment | neo.Block | pynwb.NWBFile "
    "| Iterable[ArrayLike] | Mapping[Any, ArrayLike] | object"
)
"""A source of spikes. `neo_lv.measure` lists the kinds, some of which are of optional libraries."""
