"""A column that we stored earlier describes the spikes of that time, and may no longer fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from neo_lv._core.measures.catalog import MEASURES
from neo_lv._errors import NeoLVError, collected_warnings, counted, warn
from neo_lv._stamps import Stamp, stamps

if TYPE_CHECKING:
    from neo_lv._sources.recording import Recording
    from neo_lv._sources.source import Source

OUR_COLUMNS = (
    *MEASURES,
    *("n_isi", "n_pairs", "isi_flags", "lv_sequences", "n_sequences"),
    *("firing_type", "firing_type_confidence"),
)
_DECIDE_THE_SPIKES = ("intervals", "unsorted", "time_unit", "keep_invalid", "min_interval")


def our_stamp(source: Source, name: str) -> Stamp | None:
    """The stamp of a column of measures or types, if it is one that we stored."""
    if not name.endswith(OUR_COLUMNS):
        return None
    return stamps(source.descriptions(), source.name).get(name)


def warn_if_stale(recording: Recording, name: str) -> None:
    """Merging, splitting, slicing and other periods all change the number of a unit's intervals."""
    stamp = our_stamp(recording.source, name)
    if stamp is None or recording.source.warns_itself_of(name):
        return
    now = recording.parameters()
    is_read_alike = all(stamp.parameters.get(key) == now[key] for key in _DECIDE_THE_SPIKES)
    if stamp.prefix and not is_read_alike:  # Whoever asks for rest_lv means those other periods.
        return
    with collected_warnings():
        try:
            stored = recording.source.column(f"{stamp.prefix}n_isi")[recording.rows]
            flags = recording.source.column(f"{stamp.prefix}isi_flags")[recording.rows]
        except NeoLVError:
            return
        n_intervals = recording.count_intervals()
    was_measured = np.array([words != "not_selected" for words in flags], bool)
    n_stale = np.sum(was_measured & (stored != n_intervals))
    if n_stale:
        cause = "spikes that have changed since" if is_read_alike else "other periods or options"
        warn(
            f"{recording.name}: {name!r} is what neo_lv stored earlier, for "
            f"{counted(n_stale, 'unit')} from {cause}. Annotate again, or choose from a new table "
            "of results. If that is intended, store it under a prefix (--prefix)."
        )
