"""Names for what public functions take, so that an editor can show them."""

from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import os
    from collections.abc import Iterable, Mapping, Sequence
    from typing import Any

    import neo
    import pynwb
    from numpy.typing import ArrayLike
    from quantities import Quantity

Time: TypeAlias = "float | Quantity"
"""A quantity, or a plain number that means seconds."""

Span: TypeAlias = "tuple[Time, Time] | Sequence[Time] | Quantity"
"""A start and a stop."""

Events: TypeAlias = "ArrayLike | neo.Event | str | tuple[str, str]"
"""Times, or the column of an NWB table that holds them: ``"trials/start_time"``."""

Periods: TypeAlias = "ArrayLike | neo.Epoch | str | Mapping[str, Any]"
"""Rows of start and stop, or what names them."""

Spikes: TypeAlias = (
    "str | os.PathLike | neo.SpikeTrain | neo.Segment | neo.Block | pynwb.NWBFile "
    "| Iterable[ArrayLike] | Mapping[Any, ArrayLike] | object"
)
"""A source of spikes. `neo_lv.measure` lists the kinds, some of which are of optional libraries."""
