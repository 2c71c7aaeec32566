"""How irregularly does each unit fire?"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from neo_lv._analysis.results import provenance
from neo_lv._core.arrays import Bools
from neo_lv._core.measures import cut_trials, uncut
from neo_lv._core.measures.catalog import WITH_RATE, Calculator, Settings, chosen
from neo_lv._core.trains import cleaning
from neo_lv._errors import InputError, check_count
from neo_lv._plumbing.quantity import scalar_seconds
from neo_lv._sources.input_warnings import (
    Flags,
    flag_words,
    warn_of_flag,
)
from neo_lv._sources.opening import open_recording
from neo_lv._sources.recording import Recording, Step
from neo_lv._tables.table import ResultTable
from neo_lv._types import Periods, Spikes, Time

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_PAIRS_TO_WARN = 20  # In fewer, chance moves LV as much as short runs do.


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
    where: str | Sequence[str] | ArrayLike | None = None,
    columns: str | Iterable[str] = (),
    join: bool = False,
    ddof: int = 1,
    R: Time = 0.005,
) -> pd.DataFrame:
    """Measure every unit of a source.

    Parameters
    ----------
    source
        The path or URL of an NWB file, or its pynwb or h5py objects; a Kilosort or Phy folder; a
        SpikeInterface sorting or analyzer; Neo trains, a `neo.Segment`, `Group` or `Block`, or a
        file that Neo reads; Elephant `Trials` or a `BinnedSpikeTrain`; a pynapple `TsGroup`; a
        table with a row for each spike, or `from_spikes`; or arrays of spike times.
    measures
        Names of measures, or ``"all"``. The default is LV, IR, CV, CV2, LvR, the burst fraction
        and the firing rate. LV comes with its standard error ``lv_se``, and with ``lv_uncut``,
        which allows for a train that was observed in pieces.
    intervals
        Use only these periods: rows of start and stop, a `neo.Epoch`, or an NWB intervals table
        or its name; or a window around events, as ``{"events": "trials/cue_time", "window":
        (-1, 2)}``, with ``"relative_to"`` if need be. No interval is taken across a gap.
    unsorted
        What to do where times step back: ``"split"`` the train there, ``"sort"`` it, or
        ``"raise"``.
    time_unit
        What spike times without a unit count in: ``"s"``, ``"ms"``, ``"us"``, or the seconds
        per sample. It applies to ``obs_intervals`` too, and to nothing else.
    table
        The name or path of the Units table, if a file has several.
    keep_invalid
        Keep the spikes in the file's ``invalid_times``.
    min_interval
        Drop a spike that comes this soon, or sooner, after the last one kept. 0.0005 removes
        spikes that a sorter counted twice.
    where
        Measure only these units: a condition on a column, such as ``"quality=good,mua"`` or
        ``"snr>=2"``; a list of conditions that must all hold; or true or false for each unit.
    columns
        Columns of the units or their electrodes, or Neo annotations, to carry into the result,
        such as ``"location"``.
    join
        Lay the periods end to end first, as Shinomoto et al. (2005) do. That makes intervals
        which never occurred.
    ddof
        For CV: 1 as in the papers, 0 as in Elephant.
    R
        The refractoriness constant of LvR.

    Returns
    -------
    pandas.DataFrame
        One row per unit in the source's order, indexed by unit id: the measures, ``n_isi``,
        ``n_pairs`` and ``isi_flags``. NaN marks a unit too short for a measure. The parameters
        are in ``.attrs``.

    Examples
    --------
    >>> measure([[0, 1, 2, 3], [0, 1, 4, 5]], measures=["lv", "cv"])[["lv", "cv", "n_isi"]]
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
