"""Measure, classify and store, in one step; and take it all out again."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from neo_lv._analysis.types.classify import typed_step, with_lv
from neo_lv._core.arrays import Ints, Seed
from neo_lv._core.trains.sequences import protocol_name
from neo_lv._core.types.firing_types import UNCLASSIFIED, Model, model_rule
from neo_lv._errors import InputError
from neo_lv._plumbing.docstrings import documented
from neo_lv._remote.names import is_remote
from neo_lv._sources.kinds import kind_of
from neo_lv._sources.opening import open_recording, open_sources, settled
from neo_lv._sources.options import Options, Reading
from neo_lv._sources.recording import Recording, Step, together
from neo_lv._sources.source import Source
from neo_lv._sources.stale_columns import OUR_COLUMNS
from neo_lv._stamps import Change, Column, check_prefix, to_remove
from neo_lv._storing import encoding, targets
from neo_lv._tables.table import ResultTable
from neo_lv._types import Keywords, Labels, Spikes, Time, UnitChoice

if TYPE_CHECKING:
    import pandas as pd


@documented
def annotate(
    target: Spikes,
    *,
    output: str | os.PathLike | None = None,
    prefix: str = "",
    overwrite: bool = False,
    dry_run: bool = False,
    measures: str | Iterable[str] | None = None,
    model: Model = None,
    by: Labels | None = None,
    fit_on: UnitChoice | None = None,
    protocol: str | None = None,
    histograms: bool | Keywords = False,
    align: Keywords | Sequence[Keywords] = (),
    ddof: int = 1,
    R: Time = 0.005,
    rng: Seed = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Measure and type every unit, and store the results in the target.

    Nothing else in a file changes, and a write that fails or is interrupted loses nothing. A
    second run with the same prefix replaces the first whole. Units that `where` leaves out keep
    their rows, with NaN, ``unclassified`` and the flag ``not_selected``.

    Parameters
    ----------
    target : Spikes
        An NWB file gets columns, and so does a `Units` table or `NWBFile`, for pynwb to write. A
        Phy folder gets a ``cluster_*.tsv`` for each, Neo trains get annotations, a SpikeInterface
        sorting or analyzer properties, and a pynapple `TsGroup` metadata.
    output : str or os.PathLike, optional
        Leave the file alone, and write an annotated copy here. A URL needs this. By default the
        target itself is changed.
    prefix : str, default ""
        Put before each column's name: up to 64 letters, digits, ``_`` and ``-``. Runs with
        different prefixes stand side by side.
    overwrite : bool, default False
        Replace columns of the same name that neo_lv did not write, and an existing `output`.
    dry_run : bool, default False
        Do everything but store.
    measures : str or list of str, optional
        Names as in `measure`, or ``"all"``. LV is always among them. By default LV, IR, CV, CV2,
        LvR and the burst fraction.
    %(model)s
    by : Labels, optional
        Type each group on its own: a column of the units or their electrodes, or one label per
        unit. By default all are typed together.
    fit_on : UnitChoice, optional
        Fit the cutoffs to these units alone, and type all. It is given as `where` is, and may also
        name a measure. By default all units.
    %(protocol)s
    histograms : bool or dict, default False
        Also store `interval_histograms`: True, or that function's keywords.
    align : dict or list of dict, default ()
        Also store `time_resolved`: that function's keywords, or a list of such for several
        measures or methods.
    %(ddof)s
    %(R)s
    rng : int or numpy.random.Generator, optional
        For the fit of the cutoffs, and for the histograms' shuffles. By default a fixed seed.
    %(reading)s

    Returns
    -------
    pandas.DataFrame
        One row per unit, as `classify` gives them.

    See Also
    --------
    read_results : Gives back all that was stored.
    clear : Takes it out again.

    Examples
    --------
    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma(20, shape=4, t_stop=60)
    >>> rows = neo_lv.annotate([train])
    >>> train.annotations["firing_type"]
    'quasi-regular'
    """
    return annotated_rows(
        target,
        reading,
        output=output,
        prefix=prefix,
        overwrite=overwrite,
        dry_run=dry_run,
        measures=measures,
        histograms=histograms,
        align=align,
        model=model,
        by=by,
        fit_on=fit_on,
        protocol=protocol,
        ddof=ddof,
        R=R,
        rng=rng,
    ).to_dataframe()


def annotated_rows(
    target: Spikes,
    reading: Reading,
    *,
    output: str | os.PathLike | None,
    prefix: str,
    overwrite: bool,
    dry_run: bool,
    measures: str | Iterable[str] | None,
    histograms: Any,
    align: Any,
    protocol: str | None,
    **typing: Any,
) -> ResultTable:
    """`annotate` without pandas, for the command."""
    check_prefix(prefix)
    protocol = None if protocol is None else protocol_name(protocol)
    if typing["model"] is not None:
        model_rule(typing["model"])  # Fails now, not after the measuring.
    measured = with_lv(measures)
    names = stored_names(measured, protocol is not None)
    rows: Any = None

    target = settled(target)
    if (histograms or histograms == {} or align) and not (kind := kind_of(target)).holds_bins:
        raise InputError(
            f"Histograms and time courses have many values for a unit, and {kind.called} holds "
            "one. Leave them out, and use interval_histograms, time_resolved or `neo-lv report`."
        )

    def check(recording: Recording) -> None:
        _in_the_way(recording.source, [prefix + name for name in names], prefix, overwrite)

    def check_original() -> None:
        with open_recording(target, **reading) as recording:
            check(recording)

    def plan(recording: Recording) -> Change:
        nonlocal rows
        check(recording)
        typed = typed_step(recording, measured, protocol=protocol, **typing)
        binned = _binned_steps(recording, histograms, align, typing.get("rng"), prefix)
        rows, *more = recording.run(together(typed, *binned))
        rows = rows_for_all(rows, recording.rows, recording.source.ids)
        columns = [*encoding.unit_columns(rows, names, prefix)]
        for column in chain(*more):
            values = _for_all(column.values, recording.rows, len(recording.source))
            columns.append(column._replace(values=values))
        if len({column.name for column in columns}) < len(columns):
            raise InputError("align has one measure and method twice. Store one with a prefix.")
        return _change(recording, columns, prefix, overwrite)

    with (
        nullcontext(target)
        if output is None or dry_run
        else kind_of(target).copied(target, output, overwrite, Options.of(reading), check_original)
    ) as place:
        targets.apply(place, plan, reading, dry_run)
    return rows


def clear(target: Spikes, *, prefix: str | None = None, table: str | None = None) -> list[str]:
    """Remove what neo_lv stored in the target. Nobody else's columns are touched.

    Parameters
    ----------
    target : Spikes
        A local file, a folder or an object that `annotate` has stored results in.
    prefix : str, optional
        Remove only the run with this prefix; ``""`` is the run without one. By default all runs.
    table : str, optional
        The name or path of one Units table. By default all those of a file are cleared.

    Returns
    -------
    list of str
        The names of the columns that were removed.

    Examples
    --------
    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma(20, t_stop=10)
    >>> rows = neo_lv.annotate(train)
    >>> neo_lv.clear(train)[:3], train.annotations
    (['lv', 'lv_se', 'lv_uncut'], {})
    """

    plan = partial(_change, columns=[], prefix=prefix, overwrite=False)
    target = settled(target)
    tables: list[str | None] = [table]
    if table is None and not is_remote(target):
        with open_sources(target, Options()) as sources:
            tables = [source.table_name for source in sources] if len(sources) > 1 else tables
    return [name for each in tables for name in targets.apply(target, plan, {"table": each}).remove]


def store_rows(
    path: str,
    table: str | None,
    rows: ResultTable,
    measures: list[str],
    prefix: str,
    overwrite: bool,
) -> None:
    """Store rows that were typed elsewhere, as a survey's are."""
    names = stored_names(measures, by_sequences=False)
    columns = list(encoding.unit_columns(rows, names, prefix))

    plan = partial(_change, columns=columns, prefix=prefix, overwrite=overwrite)
    targets.apply(path, plan, {"table": table})


def _change(
    recording: Recording, columns: list[Column], prefix: str | None, overwrite: bool
) -> Change:
    names = [column.name for column in columns]
    return Change(_in_the_way(recording.source, names, prefix, overwrite), columns, prefix)


def _in_the_way(source: Source, names: list[str], prefix: str | None, overwrite: bool) -> list[str]:
    taken, are_files = source.descriptions(), source.columns_are_files
    return to_remove(taken, names, prefix, overwrite, source.name, ignore_case=are_files)


def rows_for_all(table: Any, rows: Ints, ids: Any) -> ResultTable:
    """With a row for each unit that was not chosen, too."""
    words = {"firing_type": UNCLASSIFIED, "isi_flags": "not_selected"}
    columns = {}
    for name in table.columns:
        values = np.asarray(table[name])
        if name not in OUR_COLUMNS and len(rows) < len(ids):  # A label of 0 would be a group.
            values = values.astype(object)
        columns[name] = _for_all(values, rows, len(ids), words.get(name))
    return ResultTable.of_units(ids, columns, table.attrs)


def _for_all(values: np.ndarray, rows: Ints, n_units: int, word: str | None = None) -> np.ndarray:
    if len(rows) == n_units:
        return values
    blank = {"f": np.nan, "O": word}.get(values.dtype.kind, 0)
    whole = np.full((n_units, *values.shape[1:]), blank, values.dtype)
    whole[rows] = values
    return whole


def stored_names(measured: list[str], by_sequences: bool) -> list[str]:
    typed_by = ["lv_sequences", "n_sequences"] if by_sequences else []
    return [
        *measured,
        "n_isi",
        "n_pairs",
        "isi_flags",
        *typed_by,
        "firing_type",
        "firing_type_confidence",
    ]


def _binned_steps(
    recording: Recording, histograms: Any, align: Any, rng: Seed, prefix: str
) -> Iterator[Step[Iterable[Column]]]:
    """Their modules are imported only if asked for, as they bring SciPy and pandas."""
    for options in align if isinstance(align, list | tuple) else [align] if align else ():
        from neo_lv._analysis.time.time_resolved import nested_course

        _, step = nested_course(recording, options)
        yield step.then(partial(encoding.course_columns, prefix=prefix))
    if histograms or isinstance(histograms, Mapping):
        from neo_lv._analysis.interval_histograms import nested_histograms

        given = {} if histograms is True else histograms
        counting = nested_histograms(
            recording, {"rng": rng, **given} if isinstance(given, Mapping) else given
        )
        yield counting.then(partial(encoding.histogram_columns, prefix=prefix))
