"""What `survey` finds."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from neo_lv._analysis.results import Shown
from neo_lv._errors import counted

if TYPE_CHECKING:
    import pandas as pd

    from neo_lv import Changes, Comparison, TimeResolved
    from neo_lv._report.answers import Answer


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Shown):
    """What `survey` found. The same is in its output folder."""

    units: pd.DataFrame
    """One row per unit, with the pooled mixture and the cutoffs in ``.attrs["typing"]``. Its
    ``session`` is its file, so `compare` takes it as it is."""
    failures: pd.DataFrame
    """``file``, ``status`` and ``reason``. The status is ``failed``, or ``skipped`` if no units."""
    n_resumed: int
    """The files whose outcome came from an earlier run."""
    output: Path
    """The folder with the tables and ``report.html``."""
    _: KW_ONLY
    comparison: Comparison | None = None
    """`compare` of the typed units, between the groups of ``by`` or else the locations. None if
    no unit could be typed."""
    time_course: TimeResolved | dict[str, TimeResolved] | None = None
    """With ``align``, the combined time course. Of several, a dictionary with keys such as
    ``"lv_ex"``."""
    changes: Changes | None = None
    """With ``conditions``, the combined changes."""
    _answers: list[Answer] = field(default_factory=list)  # For the page and the terminal.

    def _glance(self) -> pd.DataFrame:
        return self.units[["file", "unit_id", "subject", "location", "lv", "firing_type"]]

    def __repr__(self) -> str:
        failed = (self.failures["status"] == "failed").sum()
        n_files = self.units["file"].nunique()
        return (
            f"Survey({counted(len(self.units), 'unit')} of {counted(n_files, 'file')}; "
            f"{failed} failed, {len(self.failures) - failed} skipped)"
        )
