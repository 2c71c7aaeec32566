"""Measure, classify and store, in one step; and take it all out again."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from neo_lv._analysis.classifying import measure_and_type, with_lv
from neo_lv._analysis.sequences import protocol_name
from neo_lv._core.arrays import Seed
from neo_lv._core.firing_types import Model, model_rule
from neo_lv._errors import InputError
from neo_lv._nwb.zarr.reading import ZarrNode
from neo_lv._sources.from_nwb import NwbRecording
from neo_lv._sources.opening import Reading, nested_options
from neo_lv._sources.recording import Recording
from neo_lv._stamps import Change, Column, check_prefix, to_remove
from neo_lv._storing import encoding, targets

if TYPE_CHECKING:
    import pandas as pd


def annotate(
    target: Any,
    *,
    output: str | os.PathLike | None = None,
    prefix: str = "",
    overwrite: bool = False,
    dry_run: bool = False,
    measures: str | Iterable[str] | None = None,
    model: Model = None,
    by: Any = None,
    fit_on: Any = None,
    protocol: str | None = None,
    histograms: bool | Mapping[str, Any] = False,
    align: Mapping[str, Any] | Sequence[Mapping[str, Any]] = (),
    ddof: int = 1,
    R: Any = 0.005,
    rng: Seed = None,
    **reading: Unpack[Reading],
) -> "pd.DataFrame":
    """Measure and type every unit, and store the results in the target.

    Neo trains get annotations; a `Units` table or `NWBFile` gets columns, for pynwb to write;
    a path gets columns in the file. Nothing else in a file changes, and a write that fails or
    is interrupted loses nothing. A second run with the same prefix replaces the first whole.

    Parameters
    ----------
    output
        Leave the file alone, and write an annotated copy here. A URL needs this.
    prefix
        Put before each column's name. Runs with different prefixes stand side by side.
    overwrite
        Replace columns of the same name that neo_lv did not write, and an existing `output`.
    dry_run
        Do everything but store.
    measures, ddof, R
        As in `measure`, like the other keywords. LV is always among the measures.
    model, by, fit_on, protocol
        As in `classify`. `by` and `fit_on` may name a column of the units or their electrodes.
    histograms
        Also store `interval_histograms`: True, or that function's options.
    align
        Also store `time_resolved`: that function's options, or a list of such for several
        measures or methods.

    Returns
    -------
    pandas.DataFrame
        The rows of `classify`. `read_results` gives them back, and all else that was stored.

    Examples
    --------
    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma(20, shape=4, t_stop=60)
    >>> rows = annotate([train])
    >>> train.annotations["firing_type"]
    'quasi-regular'
    """
    check_prefix(prefix)
    protocol = None if protocol is None else protocol_name(protocol)
    if model is not None:
        model_rule(model)  # Fails now, not after the measuring.
    measured = with_lv(measures)
    names = stored_names(measured, protocol is not None)
    rows: Any = None

    def check(recording: Recording) -> None:
        new = [prefix + name for name in names]
        _to_remove(recording, new, prefix, overwrite)

    def plan(recording: Recording) -> Change:
        nonlocal rows
        check(recording)
        extra = _array_columns(recording, histograms, align, rng, prefix)
        rows = measure_and_type(
            recording,
            measured,
            protocol=protocol,
            ddof=ddof,
            R=R,
            model=model,
            by=by,
            fit_on=fit_on,
            rng=rng,
        )
        columns = [*encoding.unit_columns(rows, names, prefix), *extra]
        return _change(recording, columns, prefix, overwrite)

    with targets.output_copy(
        target, None if dry_run else output, overwrite, reading, check
    ) as place:
        targets.apply(place, plan, reading, dry_run)
    return rows


def clear(target: Any, *, prefix: str | None = None, table: str | None = None) -> list[str]:
    """Remove all that neo_lv stored in the target, or only the run with this prefix.

    Returns the names that were removed. Nobody else's columns are touched. Without `table`, all
    Units tables of a file are cleared.

    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma(20, t_stop=10)
    >>> rows = annotate(train)
    >>> clear(train)[:3], train.annotations
    (['lv', 'lv_se', 'lv_uncut'], {})
    """

    plan = partial(_change, columns=[], prefix=prefix, overwrite=False)
    tables = [table] if table else targets.table_names(target)
    return [name for each in tables for name in targets.apply(target, plan, {"table": each}).remove]


def store_rows(
    path: str, rows: "pd.DataFrame", measures: list[str], prefix: str, overwrite: bool
) -> None:
    """Store rows that were typed elsewhere, as a survey's are."""
    names = stored_names(measures, by_sequences=False)
    columns = list(encoding.unit_columns(rows, names, prefix))

    plan = partial(_change, columns=columns, prefix=prefix, overwrite=overwrite)
    targets.apply(path, plan, {"table": rows.attrs["table"]})


def _change(
    recording: Recording, columns: list[Column], prefix: str | None, overwrite: bool
) -> Change:
    names = [column.name for column in columns]
    return Change(_to_remove(recording, names, prefix, overwrite), columns, prefix)


def _to_remove(
    recording: Recording, names: list[str], prefix: str | None, overwrite: bool
) -> list[str]:
    are_files = isinstance(recording, NwbRecording) and isinstance(recording.table.node, ZarrNode)
    return to_remove(
        recording.descriptions(), names, prefix, overwrite, recording.name, ignore_case=are_files
    )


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


def _array_columns(
    recording: Recording, histograms: Any, align: Any, rng: Seed, prefix: str
) -> list[Column]:
    columns: list[Column] = []
    for options in align if isinstance(align, list | tuple) else [align] if align else ():
        from neo_lv._analysis.time_course import aligned

        course = aligned(recording, options)
        columns += encoding.course_columns(course, prefix)
    if len({column.name for column in columns}) < len(columns):
        raise InputError("align has one measure and method twice. Store the second with a prefix.")
    if histograms or isinstance(histograms, Mapping):
        from neo_lv._analysis.histograms import interval_histograms

        given = {} if histograms is True else nested_options(histograms, "histograms")
        columns += encoding.histogram_columns(
            interval_histograms(recording, **{"rng": rng, **given}), prefix
        )
    return columns
