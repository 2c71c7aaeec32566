"""How irregularly does each unit fire?"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._analysis.results import provenance
from neo_lv._core.arrays import Bools
from neo_lv._core.measures import cut_trials, uncut
from neo_lv._core.measures.catalog import WITH_RATE, Calculator, Settings, chosen
from neo_lv._core.trains import cleaning
from neo_lv._errors import InputError, check_count
from neo_lv._plumbing.docstrings import documented
from neo_lv._plumbing.quantity import scalar_seconds
from neo_lv._sources.input_warnings import (
    Flags,
    flag_words,
    warn_of_flag,
)
from neo_lv._sources.opening import open_recording
from neo_lv._sources.recording import Recording, Step
from neo_lv._tables.table import ResultTable
from neo_lv._types import Periods, Spikes, Time, UnitChoice

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_PAIRS_TO_WARN = 20  # In fewer, chance moves LV as much as short runs do.


@documented
def measure(
    source: Spikes,
    *,
    measures: str | Iterable[str] | None = None,
    intervals: Periods | None = None,
    unsorted: str = "split",
    time_unit: str | Time = "s",
    table: str | None = None,
    keep_invalid: bool = False,
    min_interval: Time = 0.0,
    where: UnitChoice | None = None,
    columns: str | Iterable[str] = (),
    join: bool = False,
    ddof: int = 1,
    R: Time = 0.005,
) -> pd.DataFrame:
    """Measure how irregularly each unit of a source fires.

    Parameters
    ----------
    %(source)s
    measures : str or list of str, optional
        By default ``"lv"``, ``"ir"``, ``"cv"``, ``"cv2"``, ``"lvr"``, ``"burst_fraction"`` and
        ``"firing_rate"``. ``"all"`` adds ``"skewness"``, ``"serial_correlation"``, ``"si"``,
        ``"gamma_shape"``, ``"burstiness"``, ``"burst_index"`` and ``"mean_isi"``. LV comes with its
        standard error ``lv_se``, and with ``lv_uncut``, which allows for a train that was observed
        in pieces.
    %(intervals)s
    %(unsorted)s
    %(time_unit)s
    %(table)s
    %(keep_invalid)s
    %(min_interval)s
    %(where)s
    %(columns)s
    join : bool, default False
        Lay the periods end to end first, as Shinomoto et al. (2005) do. That makes intervals
        which never occurred.
    %(ddof)s
    %(R)s

    Returns
    -------
    pandas.DataFrame
        One row per unit in the source's order, indexed by unit id: the measures; ``n_isi`` and
        ``n_pairs``, the intervals and the pairs of neighbouring ones that were used; and
        ``isi_flags``, words for what was untidy. ``firing_rate`` is in hertz and ``mean_isi`` in
        seconds, and the others have no unit. NaN marks a unit too short for a measure. The
        parameters are in ``.attrs``.

    See Also
    --------
    classify : Gives each unit of this table a firing type.
    windows : The same measures along the recording.
    compare : Tests whether groups of units differ.

    Examples
    --------
    >>> import neo_lv
    >>> neo_lv.measure([[0, 1, 2, 3], [0, 1, 4, 5]])[["lv", "cv", "n_isi"]]
          lv       cv  n_isi
    id
    0   0.00  0.00000      3
    1   0.75  0.69282      3
    """
    settings = measure_settings(ddof, R)
    columns = names_of(columns)
    names = [m.name for m in chosen(with_rate(measures, columns))]
    with open_recording(
        source,
        intervals=intervals,
        unsorted=unsorted,
        time_unit=time_unit,
        table=table,
        keep_invalid=keep_invalid,
        min_interval=min_interval,
        where=where,
    ) as recording:
        return recording.run(rows_step(recording, names, settings, columns, join)).to_dataframe()


def rows_step(
    recording: Recording,
    names: list[str],
    settings: Settings,
    columns: str | Iterable[str] = (),
    join: bool = False,
) -> Step[ResultTable]:
    extra = carried(recording, columns)
    attrs = provenance(recording, extra, **settings._asdict(), join=bool(join))
    return columns_step(recording, names, settings, join).then(
        lambda values: ResultTable.of_units(recording.ids, beside(values, extra), attrs)
    )


def columns_step(
    recording: Recording, names: list[str], settings: Settings, join: bool = False
) -> Step[dict[str, np.ndarray]]:
    """The columns of `measure`, as arrays."""
    calculator = Calculator(chosen([*names, "lv"]), settings)  # LV tells of short runs.

    doubts: dict[int, Flags] = {}

    def visit(row: int, train: cleaning.Train) -> tuple[float, ...]:
        train = cleaning.joined(train) if join else train
        doubts[row] = cut_trials.doubts(train)
        return calculator.gather(train)

    def assemble(gathered: list[Any], flags: list[Flags]) -> dict[str, np.ndarray]:
        columns = calculator.columns(gathered)
        flags = list(flags)
        for row in np.flatnonzero(
            short_runs(recording.name, recording.ids, columns, doubts)
        ).tolist():
            flags[row] |= {"short_runs", *doubts[row]}
        wanted = {name: columns[name] for name in (*names, "n_isi", "n_pairs")}
        return wanted | {"isi_flags": np.array(list(map(flag_words, flags)), object)}

    return Step(visit, assemble, None if join else calculator.gather_tidy)


def short_runs(
    name: str, ids: Any, columns: Mapping[str, np.ndarray], doubts: Mapping[int, Flags] = {}
) -> Bools:
    """Which of these units have runs so short that they shift LV. It warns of them, too.

    `doubts` has, by row, the further flags that a unit then earns.
    """
    is_short = uncut.is_shifted(columns["lv"], columns["lv_uncut"])
    is_clear = columns["n_pairs"] >= _FEWEST_PAIRS_TO_WARN
    marks = {"short_runs": is_short}
    for row in np.flatnonzero(is_short).tolist():
        for flag in doubts.get(row, ()):
            marks.setdefault(flag, np.zeros(len(is_short), bool))[row] = True
    for flag, is_flagged in sorted(marks.items(), reverse=True):
        if (is_flagged & is_clear).any():
            warn_of_flag(name, ids, flag, is_flagged)
    return is_short


def with_rate(measures: Any, columns: list[str]) -> Any:
    """The default has the rate, unless a column of that name is carried."""
    return WITH_RATE if measures is None and "firing_rate" not in columns else measures


def names_of(columns: str | Iterable[str]) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns)


def measure_settings(ddof: int, R: Time) -> Settings:
    check_count("ddof", ddof, 0, 1)
    refractoriness = scalar_seconds(R, "R")
    if not 0 <= refractoriness < 1:
        raise InputError(f"R must be from 0 to 1 s; got {R!r}. Plain numbers are seconds here.")
    return Settings(int(ddof), refractoriness)


def carried(recording: Recording, columns: str | Iterable[str]) -> dict[str, np.ndarray]:
    return {name: recording.column(name) for name in names_of(columns)}


def beside(ours: dict[str, np.ndarray], theirs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Both sets of columns. A carried one that has a measure's name becomes `source_<name>`."""
    return ours | {f"source_{name}" if name in ours else name: v for name, v in theirs.items()}
