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
    """What `survey` found. The same is in its output folder.

    Attributes
    ----------
    units : pandas.DataFrame
        One row per unit, with the pooled mixture and the cutoffs in ``.attrs["typing"]``. Its
        ``session`` is its file, so `compare` takes it as it is.
    failures : pandas.DataFrame
        ``file``, ``status`` and ``reason``. The status is ``failed``, or ``skipped`` if no units.
    n_resumed : int
        The number of files whose outcome came from an earlier run.
    output : pathlib.Path
        The folder with the tables and ``report.html``.
    comparison : Comparison or None
        `compare` of the typed units, between the groups of ``by`` or else the locations. None if
        no unit could be typed.
    time_course : TimeResolved, dict of TimeResolved, or None
        With ``align``, the combined time course. Of several, a dictionary with keys such as
        ``"lv_ex"``.
    changes : Changes or None
        With ``conditions``, the combined changes.

    Examples
    --------
    >>> import tempfile
    >>> import neo_lv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = neo_lv.simulate.example_file(f"{folder}/day1.nwb", n_units=3, n_trials=10)
    ...     found = neo_lv.survey(file, output=f"{folder}/survey", jobs=1)
    >>> found.units[["subject", "unit_id", "firing_type"]]
         subject  unit_id    firing_type
    0  simulated        0  quasi-regular
    1  simulated        1  likely random
    2  simulated        2  clumpy-bursty
    """

    units: pd.DataFrame
    failures: pd.DataFrame
    n_resumed: int
    output: Path
    _: KW_ONLY
    comparison: Comparison | None = None
    time_course: TimeResolved | dict[str, TimeResolved] | None = None
    changes: Changes | None = None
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
