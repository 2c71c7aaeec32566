"""What a row of a table is: a unit, or a sequence, window or bin of one. Its columns tell."""

from typing import Any, NamedTuple


class RowKind(NamedTuple):
    noun: str
    marker: str = ""  # The column that tells a unit's rows apart.
    companion: str = ""  # Another that it comes with, and that a user's own column would not.
    way_out: str = ""  # Where one row for each unit is needed.

    @property
    def is_stretch(self) -> bool:
        """Whether a row is a stretch of its unit's train, measured as the whole would be."""
        return self in (SEQUENCE, WINDOW)


UNIT = RowKind("unit")
SEQUENCE = RowKind("sequence", "sequence", "row", "Pass its table from classify.")
WINDOW = RowKind("window", "window", "row", "Pass its table from classify.")
_OTHERS = (
    RowKind("bin", "time", "n_trials", "Keep the rows of one time, or use the result's summary()."),
    RowKind("bin", "lag_start", "lag_stop", "Keep the rows of one lag, or use features()."),
    RowKind("response", "stimulus", "effective", "Keep the rows of one stimulus."),
    RowKind("change", "condition", "matched_difference", "Keep the rows of one condition."),
)


def kind_of_rows(columns: Any, ids_repeat: bool) -> RowKind:
    """`columns` is a DataFrame, or a dictionary of arrays."""
    for kind in (SEQUENCE, WINDOW):
        if kind.marker in columns and (kind.companion in columns or ids_repeat):
            return kind
    for kind in _OTHERS:
        is_ours = kind.marker in columns and kind.companion in columns
        if is_ours and len(set(columns[kind.marker])) > 1:
            return kind
    return UNIT
