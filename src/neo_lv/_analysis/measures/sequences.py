"""Is a measure a property of the neuron? Sequences of its intervals tell."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from neo_lv._analysis.measures.measure import beside, carried, measure_settings
from neo_lv._analysis.results import provenance, unit_ids, unit_table
from neo_lv._core.measures.catalog import Calculator, chosen
from neo_lv._core.trains import cleaning
from neo_lv._core.trains.sequences import central, consecutive
from neo_lv._errors import InputError, check_choice, check_count
from neo_lv._plumbing import limits
from neo_lv._sources.input_warnings import Flags, flag_words
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading, nested_options
from neo_lv._sources.recording import Recording, Step
from neo_lv._types import Spikes, Time

if TYPE_CHECKING:
    import pandas as pd


class Protocol(NamedTuple):
    is_central: bool = False  # One sequence from the middle of each trial.
    n_sequences: int | None = None  # Exactly this many per unit, or the unit is left out.
    summary: str = "mean"  # What stands for the unit.
    fits_sequences: bool = False  # Whether the mixture is fitted to sequences rather than units.


PROTOCOLS = {
    "shinomoto2003": Protocol(is_central=True, fits_sequences=True),
    "shinomoto2005": Protocol(n_sequences=30, summary="median"),
}


def protocol_name(protocol: Any) -> str:
    name = f"shinomoto{protocol}" if protocol in ("2003", "2005", 2003, 2005) else protocol
    check_choice("protocol", name, PROTOCOLS)
    return name


def sequences(
    source: Spikes,
    *,
    length: int = 100,
    protocol: str | None = None,
    max_sequences: int | None = None,
    measures: str | Iterable[str] | None = None,
    columns: str | Iterable[str] = (),
    join: bool = False,
    ddof: int = 1,
    R: Time = 0.005,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Cut each unit into sequences of `length` intervals, and measure each sequence.

    A sequence never crosses a gap, unless `join` has closed the gaps first.

    Parameters
    ----------
    protocol
        ``"shinomoto2003"`` takes the central intervals of each trial; give the trials as
        ``intervals=``, or else each run counts as one. ``"shinomoto2005"`` takes the first 30
        sequences, and none from a unit that has fewer.
    max_sequences
        Take only the first so many of each unit.

    Returns
    -------
    pandas.DataFrame
        One row per sequence, indexed by unit id. ``row`` is the unit's place in the source and
        ``sequence`` counts from 0. `classify` and `consistency` take this table. Other
        keywords are those of `measure`.

    Examples
    --------
    >>> sequences([np.arange(251) / 10], measures="cv2")[["sequence", "n_isi"]]
        sequence  n_isi
    id
    0          0    100
    0          1    100
    """
    with open_recording(source, **reading) as recording:
        step = _step(recording, length, protocol, max_sequences, measures, columns, join, ddof, R)
        return recording.run(step)


def nested_sequences(recording: Recording, **options: Any) -> Step[pd.DataFrame]:
    """For a larger job, with the options of `sequences`."""
    return _step(recording, **nested_options(options, "sequences", sequences))


def _step(
    recording: Recording,
    length: int,
    protocol: str | None,
    max_sequences: int | None,
    measures: str | Iterable[str] | None,
    columns: str | Iterable[str],
    join: bool,
    ddof: int,
    R: Time,
) -> Step[pd.DataFrame]:
    check_count("length", length, 2, limits.MAX_SPIKES_PER_UNIT)
    if max_sequences is not None:
        check_count("max_sequences", max_sequences, 1, limits.MAX_SPIKES_PER_UNIT)
    protocol = None if protocol is None else protocol_name(protocol)
    rules = PROTOCOLS.get(protocol or "", Protocol())
    if join and rules.is_central:
        raise InputError("join=True removes the trials that shinomoto2003 needs. Use one of them.")
    settings = measure_settings(ddof, R)
    calculator = Calculator([m for m in chosen(measures) if m.name != "lv_uncut"], settings)
    extra, ids = carried(recording, columns), unit_ids(recording)
    attrs = provenance(
        recording,
        extra,
        **settings._asdict(),
        length=int(length),
        protocol=protocol,
        join=bool(join),
    )

    def gather(_: int, train: cleaning.Train) -> np.ndarray:
        if rules.is_central:
            cuts: Iterable[cleaning.Train] = (
                s for part in train.parts for s in central(part, length, recording.intervals)
            )
        else:
            cuts = consecutive(cleaning.joined(train) if join else train, length)
        found = list(map(calculator.gather, islice(cuts, rules.n_sequences or max_sequences)))
        return np.array(found[:max_sequences] if len(found) >= (rules.n_sequences or 0) else [])

    def assemble(gathered: list[np.ndarray], flags: list[Flags]) -> pd.DataFrame:
        counts = np.array([len(unit) for unit in gathered], np.int64)
        rows = np.repeat(np.arange(len(counts)), counts)
        values = {
            "row": rows,
            "sequence": np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts),
            **calculator.columns(np.concatenate([np.empty(0), *map(np.ravel, gathered)])),
            "isi_flags": np.array(list(map(flag_words, flags)), object)[rows],
        }
        return unit_table(
            [ids[row] for row in rows],
            beside(values, {name: column[rows] for name, column in extra.items()}),
            attrs | {"unit_ids": list(ids)},
        )

    return Step(gather, assemble)


def is_sequence_table(table: Any) -> bool:
    if not {"row", "sequence"} <= set(getattr(table, "columns", ())):
        return False
    if table.duplicated(["row", "sequence"]).any():
        raise InputError(
            "This table has a unit's sequence twice, as when tables are concatenated, which would "
            "merge different units. Pass all the trains to sequences at once."
        )
    return True


def protocol_of(table: pd.DataFrame) -> Protocol:
    return PROTOCOLS.get(table.attrs.get("protocol") or "", Protocol())
