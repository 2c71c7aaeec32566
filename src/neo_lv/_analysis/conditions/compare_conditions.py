"""Does a measure depend on what is going on, such as a stimulus being present?"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any, Unpack

import pandas as pd

from neo_lv._analysis import results
from neo_lv._analysis.measures.measure import measure_settings
from neo_lv._core.arrays import Floats, correlation
from neo_lv._core.measures.catalog import Calculator, chosen
from neo_lv._core.trains import cleaning, periods
from neo_lv._core.trains.sequences import opening
from neo_lv._errors import InputError, check_count
from neo_lv._plumbing import limits
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import Recording, each
from neo_lv._sources.timing.intervals import as_periods
from neo_lv._types import Spikes, Time


def compare_conditions(
    source: Spikes,
    conditions: Mapping[str, Any],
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
    conditions
        A name and its periods, for each condition. Periods are what ``intervals=`` takes in
        `measure`, or a Series with such periods for each unit, as
        `StimulusResponses.effective_periods` gives.
    join
        Lay each condition's periods end to end, as the paper does. By default no interval
        bridges a gap, which leaves out intervals longer than a period.
    length
        Measure only the first so many intervals of each condition, and give NaN where it has fewer.
        The paper takes 100, so its correlations are far lower than those of all intervals.

    Returns
    -------
    pandas.DataFrame
        One row per unit, with columns (condition, measure). ``.attrs["correlations"]`` has
        Pearson's r over units, for each measure and each two conditions.

    Examples
    --------
    >>> spikes = [0.0, 0.1, 0.2, 0.3, 1.0, 1.1, 1.4]
    >>> table = compare_conditions(spikes, {"on": (0, 0.5), "off": (0.5, 2)}, measures="cv2")
    >>> table["off"].round(2)
        cv2  n_isi  n_pairs
    id
    0   1.0      2        1
    """
    if not isinstance(conditions, Mapping) or len(conditions) < 2:
        raise InputError(
            "conditions must name two or more sets of periods: {'on': ..., 'off': ...}."
        )
    if length is not None:
        check_count("length", length, 2, limits.MAX_SPIKES_PER_UNIT)
    settings, wanted = measure_settings(ddof, R), chosen(measures)
    calculator = Calculator(wanted, settings)
    with open_recording(source, **reading) as recording:
        for given in conditions.values():
            recording = recording.as_in(given)
        sets = [_per_unit(recording, name, given) for name, given in conditions.items()]

        def gather(row: int, train: cleaning.Train) -> list[tuple[float, ...]]:
            parts = (cleaning.restricted(train, per_unit[row]) for per_unit in sets)
            parts = (cleaning.joined(part) if join else part for part in parts)
            return [calculator.gather(opening(part, length) if length else part) for part in parts]

        gathered = recording.run(each(gather))
    columns = {
        (condition, name): values
        for i, condition in enumerate(conditions)
        for name, values in calculator.columns([unit[i] for unit in gathered]).items()
    }
    correlations = [
        {
            "measure": m.name,
            "first": a,
            "second": b,
            "r": correlation(columns[a, m.name], columns[b, m.name]),
        }
        for m in wanted
        for a, b in combinations(conditions, 2)
    ]
    attrs = results.provenance(
        recording,
        **settings._asdict(),
        join=bool(join),
        length=length and int(length),
        correlations=correlations,
    )
    return results.unit_table(recording.ids, columns, attrs)


def _per_unit(recording: Recording, name: str, given: Any) -> list[Floats]:
    def merged(rows: Any) -> Floats:
        return periods.union(as_periods(rows, recording.source.root, f"The condition {name!r}"))

    if isinstance(given, pd.Series):
        return [merged(rows) for rows in recording.per_unit(given, repr(name))]
    return [merged(given)] * len(recording)
