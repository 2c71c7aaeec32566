"""How irregularly does each unit fire?"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from neo_lv._analysis.results import provenance
from neo_lv._core.arrays import Bools
from neo_lv._core.measures import uncut
from neo_lv._core.measures.catalog import Calculator, Settings, chosen
from neo_lv._core.measures.interval_sums import lv_of_run
from neo_lv._core.trains import cleaning, double_counts
from neo_lv._errors import InputError, check_count, warn
from neo_lv._plumbing.limits import MAX_SPIKES_PER_UNIT
from neo_lv._plumbing.quantity import scalar_seconds
from neo_lv._sources.input_warnings import (
    SLOWEST_PLAUSIBLE_INTERVAL,
    Flags,
    flag_words,
    warn_of_flag,
)
from neo_lv._sources.kinds.arrays import Arrays
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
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
        Names of measures, or ``"all"``. The default is LV, IR, CV, CV2, LvR and the burst
        fraction. LV comes with its standard error ``lv_se``, and with ``lv_uncut``, which allows
        for a train that was observed in pieces.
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
    settings, names = measure_settings(ddof, R), [m.name for m in chosen(measures)]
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

    def assemble(gathered: list[Any], flags: list[Flags]) -> dict[str, np.ndarray]:
        columns = calculator.columns(gathered)
        flags = list(flags)
        for row in np.flatnonzero(short_runs(recording.name, recording.ids, columns)):
            flags[row] |= {"short_runs"}
        wanted = {name: columns[name] for name in (*names, "n_isi", "n_pairs")}
        return wanted | {"isi_flags": np.array(list(map(flag_words, flags)), object)}

    return Step(
        lambda _, train: calculator.gather(cleaning.joined(train) if join else train),
        assemble,
        None if join else calculator.gather_tidy,
    )


def short_runs(name: str, ids: Any, columns: dict[str, np.ndarray]) -> Bools:
    """Which of these units have runs so short that they shift LV. It warns of them, too."""
    is_short = uncut.is_shifted(columns["lv"], columns["lv_uncut"])
    if (is_short & (columns["n_pairs"] >= _FEWEST_PAIRS_TO_WARN)).any():
        warn_of_flag(name, ids, "short_runs", is_short)
    return is_short


def measure_settings(ddof: int, R: Time) -> Settings:
    check_count("ddof", ddof, 0, 1)
    refractoriness = scalar_seconds(R, "R")
    if not 0 <= refractoriness < 1:
        raise InputError(f"R must be from 0 to 1 s; got {R!r}. Plain numbers are seconds here.")
    return Settings(int(ddof), refractoriness)


def carried(recording: Recording, columns: str | Iterable[str]) -> dict[str, np.ndarray]:
    names = [columns] if isinstance(columns, str) else columns
    return {name: recording.column(name) for name in names}


def beside(ours: dict[str, np.ndarray], theirs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Both sets of columns. A carried one that has a measure's name becomes `source_<name>`."""
    return ours | {f"source_{name}" if name in ours else name: v for name, v in theirs.items()}


def lv(train: Spikes, **reading: Unpack[Reading]) -> float:
    """The local variation of one train, from its spike times.

    The mean of 3 (a - b)² / (a + b)² over neighbouring intervals a and b: 0 for a regular
    train and 1 for a Poisson train. Shinomoto, Shima & Tanji (2003), equation 2.2.
    Other keywords are those of `measure`.

    >>> round(lv([0.0, 0.1, 0.4, 0.5]), 6)
    0.75
    """
    # In a loop over tidy arrays, the general way's set-up would cost more than the work.
    if not reading and cleaning.is_run_if_rising(train) and 2 < len(train) <= MAX_SPIKES_PER_UNIT:
        n_intervals, (value, tally) = len(train) - 1, lv_of_run(train, double_counts.LIMITS)
        is_plausible = train.item(-1) - train.item(0) < n_intervals * SLOWEST_PLAUSIBLE_INTERVAL
        if is_plausible and tally[0] == n_intervals and not double_counts.is_doubled(*tally):
            return value
    return _of_one_train("lv", train, Settings(), reading)


def ir(train: Spikes, **reading: Unpack[Reading]) -> float:
    """The irregularity IR of one train, from its spike times.

    The mean of abs(ln b - ln a) over neighbouring intervals: 2 ln 2 for a Poisson train.
    Davies, Gerstein & Baker (2006).

    >>> round(ir([0.0, 0.1, 0.3]), 4)
    0.6931
    """
    return _of_one_train("ir", train, Settings(), reading)


def cv(train: Spikes, *, ddof: int = 1, **reading: Unpack[Reading]) -> float:
    """The coefficient of variation of one train, from its spike times.

    The SD of the intervals over their mean, with n - 1 in the variance as in Shinomoto, Shima &
    Tanji (2003), equation 2.1. ``ddof=0`` gives Elephant's value.

    >>> round(cv([0.0, 0.1, 0.4], ddof=0), 6)
    0.5
    """
    return _of_one_train("cv", train, measure_settings(ddof, 0), reading)


def cv2(train: Spikes, **reading: Unpack[Reading]) -> float:
    """The local coefficient of variation CV2 of one train, from its spike times.

    The mean of 2 abs(a - b) / (a + b) over neighbouring intervals: 1 for a Poisson train.
    Holt, Softky, Koch & Douglas (1996).

    >>> round(cv2([0.0, 0.1, 0.4]), 6)
    1.0
    """
    return _of_one_train("cv2", train, Settings(), reading)


def lvr(train: Spikes, *, R: Time = 0.005, **reading: Unpack[Reading]) -> float:
    """The revised local variation LvR of one train, from its spike times.

    The mean of 3 (a - b)² / (a + b)² (1 + 4R / (a + b)) over neighbouring intervals. A plain
    `R` is in seconds, where Elephant takes milliseconds. Shinomoto et al. (2009).

    >>> round(lvr([0.0, 0.1, 0.4]), 6)
    0.7875
    """
    return _of_one_train("lvr", train, measure_settings(1, R), reading)


def _of_one_train(name: str, train: Any, settings: Settings, reading: Reading) -> float:
    with open_recording([train] if _is_empty_list(train) else train, **reading) as recording:
        if len(recording) != 1:
            raise InputError(
                f"neo_lv.{name} takes one train, and this source has {len(recording)} units. "
                "Use neo_lv.measure."
            )
        step = columns_step(recording, [name], settings)

        def visit(row: int, cleaned: cleaning.Train) -> Any:
            if cleaned.flags and isinstance(recording.source, Arrays):
                _check_not_intervals(name, recording)
            return step.visit(row, cleaned)

        columns = recording.run(Step(visit, step.assemble))
    value = columns[name].item()
    if np.isnan(value) and "unordered" not in columns["isi_flags"][0]:
        warn(f"{name} is NaN: the train is too short. It needs at least three spikes in a row.")
    return value


def _is_empty_list(train: Any) -> bool:
    return isinstance(train, list | tuple) and not train


def _check_not_intervals(name: str, recording: Recording) -> None:
    """Elephant's functions of these names take intervals, which rise and fall, or never change."""
    times = next(recording.source.units(recording.rows))[0].times.astype(np.float64)
    steps = np.diff(times[np.isfinite(times)])
    wander = 4 * np.sum(steps < 0) > np.sum(steps != 0) and recording.options.unsorted != "sort"
    if wander or (len(steps) >= 4 and not steps.any()):
        raise InputError(
            f"neo_lv.{name} takes spike times, and these values do not rise: they look like "
            "intervals, which Elephant takes. Pass the train "
            "itself, or np.cumsum([0, *intervals]). "
            'If they are spike times out of order, use unsorted="sort".'
        )
