"""Does a measure depend on what is going on, such as a stimulus being present?"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from typing import Unpack

import numpy as np
import pandas as pd

from neo_lv._analysis import results
from neo_lv._analysis.measures.measure import measure_settings, short_runs
from neo_lv._core.arrays import correlation
from neo_lv._core.measures.catalog import Calculator, chosen
from neo_lv._core.trains import cleaning
from neo_lv._core.trains.sequences import opening
from neo_lv._errors import check_count
from neo_lv._plumbing import limits
from neo_lv._plumbing.docstrings import documented
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import each
from neo_lv._sources.timing.conditions import find_conditions
from neo_lv._tables.table import ResultTable, unit_table
from neo_lv._types import Conditions, Spikes, Time


@documented
def compare_conditions(
    source: Spikes,
    conditions: Conditions,
    *,
    measures: str | Iterable[str] | None = None,
    join: bool = False,
    length: int | None = None,
    ddof: int = 1,
    R: Time = 0.005,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Measure each unit in each of several sets of periods. Shinomoto et al. (2005), Figure 5.

    Parameters
    ----------
    %(source)s
    conditions : Conditions
        A dictionary from each condition's name to its periods, or whatever else `changes` takes.
        Periods are what `intervals` takes: also a Series with those of each unit, as
        `StimulusResponses.effective_periods` gives. They may overlap.
    measures : str or list of str, optional
        Names as in `measure`, or ``"all"``. By default LV, IR, CV, CV2, LvR and the burst fraction.
    join : bool, default False
        Lay each condition's periods end to end, as the paper does. Otherwise no interval
        bridges a gap, which leaves out intervals longer than a period.
    length : int, optional
        Measure only the first so many intervals of each condition, and give NaN where it has fewer.
        The paper takes 100, so its correlations are far lower than those of all intervals, which
        are the default.
    %(ddof)s
    %(R)s
    %(reading)s

    Returns
    -------
    pandas.DataFrame
        One row per unit, with columns (condition, measure). ``short_runs`` is 1 where the periods
        are so short that they bias all but ``lv_uncut``. ``.attrs["correlations"]`` has
        Pearson's r over units, for each measure and each two conditions.

    See Also
    --------
    changes : Tests each unit's change, also at matched rate.

    Examples
    --------
    >>> import neo_lv
    >>> spikes = [0.0, 0.1, 0.2, 0.3, 1.0, 1.1, 1.4]
    >>> periods = {"on": (0, 0.5), "off": (0.5, 2)}
    >>> neo_lv.compare_conditions(spikes, periods, measures="cv2")["off"].round(2)
        cv2  n_isi  n_pairs  short_runs
    id
    0   1.0      2        1           0
    """
    if length is not None:
        check_count("length", length, 2, limits.MAX_SPIKES_PER_UNIT)
    settings = measure_settings(ddof, R)
    names = [m.name for m in chosen(measures)]
    calculator = Calculator(chosen([*names, "lv"]), settings)  # LV tells of short runs.
    with open_recording(source, **reading) as opened:
        recording, schedules = find_conditions(conditions, opened)

        def gather(row: int, train: cleaning.Train) -> list[tuple[float, ...]]:
            parts = (own.restrict(train, recording.rows[row]) for own in schedules.values())
            parts = (cleaning.joined(part) if join else part for part in parts)
            return [calculator.gather(opening(part, length) if length else part) for part in parts]

        gathered = recording.run(each(gather))

    columns: dict[tuple[str, str], np.ndarray] = {}
    measured = {}
    for i, condition in enumerate(schedules):
        own = calculator.columns([unit[i] for unit in gathered])
        is_short = short_runs(f"{recording.name}, in {condition!r}", recording.ids, own)
        measured[condition] = ResultTable.of_units(recording.ids, own, {})
        columns |= {(condition, name): own[name] for name in (*names, "n_isi", "n_pairs")}
        # A number and not a word, so that one condition can be subtracted from another.
        columns[condition, "short_runs"] = is_short.astype(np.int64)
    correlations = [
        {
            "measure": name,
            "first": a,
            "second": b,
            "r": correlation(measured[a].measure(name).values, measured[b].measure(name).values),
        }
        for name in names
        for a, b in combinations(schedules, 2)
    ]
    attrs = results.provenance(
        recording,
        **settings._asdict(),
        join=bool(join),
        length=length and int(length),
        correlations=correlations,
    )
    return unit_table(recording.ids, columns, attrs)
