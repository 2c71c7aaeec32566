"""Is a measure a property of the neuron? Sequences of its intervals tell."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from neo_lv._analysis.measures.measure import beside, carried, measure_settings
from neo_lv._analysis.results import provenance, unit_ids
from neo_lv._core.measures.catalog import Calculator, chosen
from neo_lv._core.trains import cleaning
from neo_lv._core.trains.sequences import PROTOCOLS, Protocol, central, consecutive, protocol_name
from neo_lv._errors import InputError, check_count
from neo_lv._plumbing import limits
from neo_lv._plumbing.docstrings import documented
from neo_lv._sources.input_warnings import Flags, flag_words
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading, nested_options
from neo_lv._sources.recording import Recording, Step
from neo_lv._tables.row_kinds import SEQUENCE, RowKind
from neo_lv._tables.table import unit_table
from neo_lv._types import Spikes, Time

if TYPE_CHECKING:
    import pandas as pd


@documented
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
    %(source)s
    length : int, default 100
        The intervals in a sequence, 2 or more.
    protocol : {"shinomoto2003", "shinomoto2005"}, optional
        The first takes the central intervals of each trial; give the trials as `intervals`, or else
        each run counts as one. The second takes the first 30 sequences, and none from a unit that
        has fewer. By default one sequence follows another, as many as fit.
    max_sequences : int, optional
        Take only the first so many of each unit. By default all.
    measures : str or list of str, optional
        Names as in `measure`, or ``"all"``. By default LV, IR, CV, CV2, LvR and the burst fraction.
        A sequence has no ``lv_uncut``.
    %(columns)s
    join : bool, default False
        Lay the periods end to end first, as Shinomoto et al. (2005) do. That makes intervals
        which never occurred.
    %(ddof)s
    %(R)s
    %(reading)s

    Returns
    -------
    pandas.DataFrame
        One row per sequence, indexed by unit id, with the columns of `measure`. ``row`` is the
        unit's place in the source and ``sequence`` counts from 0. ``start`` and ``stop`` are its
        first and last spike, in seconds. Whatever takes a table of units takes this one too, and
        counts each unit once.

    See Also
    --------
    consistency : How well a unit's sequences agree.
    windows : Cuts by time instead.

    Examples
    --------
    >>> import numpy as np
    >>> import neo_lv
    >>> neo_lv.sequences([np.arange(251) / 10])[["sequence", "start", "stop", "n_isi"]]
        sequence  start  stop  n_isi
    id
    0          0    0.0  10.0    100
    0          1   10.0  20.0    100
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
    extra = carried(recording, columns)
    attrs = provenance(
        recording,
        extra,
        **settings._asdict(),
        length=int(length),
        protocol=protocol,
        join=bool(join),
    )

    def gather(row: int, train: cleaning.Train) -> list[tuple[float, ...]]:
        """For each sequence its start, its stop, and what the calculator gathers."""
        if rules.is_central:
            cuts: Iterable[cleaning.Train] = (
                cut
                for k, part in enumerate(train.parts)
                for cut in central(part, length, recording.intervals.given(recording.rows[row], k))
            )
        else:
            cuts = consecutive(cleaning.joined(train) if join else train, length)
        taken = list(islice(cuts, rules.n_sequences or max_sequences))
        if len(taken) < (rules.n_sequences or 0):
            return []
        return [(cut.times[0], cut.times[-1], *calculator.gather(cut)) for cut in taken]

    def visit(row: int, train: cleaning.Train) -> np.ndarray:
        return np.reshape(gather(row, train)[:max_sequences], (-1, 2 + calculator.n_gathered))

    def assemble(gathered: list[np.ndarray], flags: list[Flags]) -> pd.DataFrame:
        cells = np.concatenate([np.empty((0, 2 + calculator.n_gathered)), *gathered])
        values = {"start": cells[:, 0], "stop": cells[:, 1], **calculator.columns(cells[:, 2:])}
        if protocol is not None:  # A column, as it decides how a unit is typed.
            values["protocol"] = np.full(len(cells), protocol, object)
        counts = list(map(len, gathered))
        return stretch_table(recording, SEQUENCE, counts, values, flags, extra, attrs)

    return Step(visit, assemble)


def stretch_table(
    recording: Recording,
    kind: RowKind,
    counts: Sequence[int],
    values: dict[str, np.ndarray],
    flags: list[Flags],
    extra: dict[str, np.ndarray],
    attrs: dict[str, Any],
) -> pd.DataFrame:
    """A row for each sequence or window. `counts`, `flags` and `extra` have an entry per unit."""
    import pandas as pd

    owners = np.repeat(np.arange(len(counts)), counts)
    firsts = np.cumsum(counts, dtype=np.int64) - np.array(counts, np.int64)
    words = pd.Series(list(map(flag_words, flags)), dtype=str)
    ours = {
        "row": recording.rows[owners],
        kind.marker: np.arange(len(owners)) - firsts[owners],
        **values,
        "isi_flags": words.array.take(owners),
    }
    theirs = {name: column[owners] for name, column in extra.items()}
    ids = list(unit_ids(recording))
    attrs = attrs | {"unit_ids": ids, "unit_rows": recording.rows.tolist()}
    return unit_table(pd.Index(ids, tupleize_cols=False)[owners], beside(ours, theirs), attrs)
