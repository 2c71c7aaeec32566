"""Which firing type is each unit?"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._analysis.measures.measure import measure_settings, rows_step
from neo_lv._analysis.measures.sequences import (
    is_sequence_table,
    nested_sequences,
    protocol_name,
    protocol_of,
    sequences,
)
from neo_lv._analysis.results import Rows, unit_table
from neo_lv._core.arrays import Floats, Ints, Seed
from neo_lv._core.measures import uncut
from neo_lv._core.measures.catalog import MEASURES, chosen
from neo_lv._core.types.firing_types import MIN_PAIRS, UNCLASSIFIED, Model, fitted_rule, model_rule
from neo_lv._errors import InputError, NoColumnError
from neo_lv._sources.recording import Recording, Step, together
from neo_lv._tables import choosing
from neo_lv._tables.choosing import columns_of, described
from neo_lv._tables.matching import flagged, groups_of, numeric_column, table_column
from neo_lv._types import Time

if TYPE_CHECKING:
    import pandas as pd

TYPE_COLUMNS = ("firing_type", "firing_type_confidence")


def classify(
    measured: Any,
    *,
    model: Model = None,
    by: Any = None,
    fit_on: Any = None,
    protocol: str | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Type each unit by its LV: quasi-regular, likely random or clumpy-bursty.

    A unit with fewer than 99 pairs of intervals is ``unclassified``. The cutoffs are the
    published 0.59 and 1.25, except where a mixture fitted to 30 or more units has a valley
    between two types that is real and whose place is known well; LV 1 is then always likely
    random. A unit flagged ``short_runs`` is typed by ``lv_uncut``, and one flagged
    ``double_counts`` is left out of the fit. The types describe firing; they are not cell
    classes. Shinomoto, Shima & Tanji (2003); Shinomoto et al. (2005).

    Parameters
    ----------
    measured
        A table from `measure` or `sequences`. With `protocol`, a source will do.
    model
        Use this mixture's own cutoffs, and fit nothing: a `Mixture`, the path of a saved one,
        ``"medial frontal"``, ``"prefrontal"`` or ``"area TE"``. ``"published"`` uses 0.59 and
        1.25.
    by
        Fit each group on its own: a column, or one label per unit.
    fit_on
        Fit to these units alone, and type all: conditions as ``where=`` takes them, such as
        ``"quality=good"``, or true or false for each unit.
    protocol
        ``"shinomoto2003"`` fits to sequences and types a unit by their mean;
        ``"shinomoto2005"`` fits to, and types by, the median of a unit's first 30.

    Returns
    -------
    pandas.DataFrame
        One row per unit, with ``firing_type`` and ``firing_type_confidence``, the probability
        that the true LV lies within that type's cutoffs. ``.attrs["typing"]`` has, for each
        group, the mixture and the cutoffs, each with its origin and the reason.

    Examples
    --------
    >>> import neo_lv
    >>> trains = [neo_lv.simulate.gamma(10, shape, t_stop=200) for shape in (4, 1, 0.4)]
    >>> classify(neo_lv.measure(trains))["firing_type"].tolist()
    ['quasi-regular', 'likely random', 'clumpy-bursty']
    """
    given = None if model is None else model_rule(model)
    if given and fit_on is not None:
        raise InputError(
            "fit_on chooses units for a fit, and model= fits nothing. Use one of them."
        )
    if protocol is not None and not hasattr(measured, "columns"):
        measured = sequences(
            measured, protocol=protocol, columns=[*_names(by), *columns_of(fit_on, "fit_on")]
        )
    elif protocol is not None and measured.attrs.get("protocol") != protocol_name(protocol):
        raise InputError(
            f"This table was not cut by {protocol}. Pass the source, or the table from "
            f"sequences(source, protocol={protocol!r})."
        )
    values = numeric_column(measured, "lv", "classify")
    has_sequences = is_sequence_table(measured)
    units = _per_unit(measured) if has_sequences else measured.copy()
    lv, lv_se = uncut.best_lv(
        _typable_lv(units), _optional(units, "lv_se", np.nan), _optional(units, "lv_uncut", np.nan)
    )
    in_fit = ~np.isnan(lv) & _mask(units, fit_on) & ~flagged(units, "double_counts")
    # Under the 2003 protocol each sequence is a value of the fit; else each unit is.
    if has_sequences and protocol_of(measured).fits_sequences:
        owners = measured["row"].to_numpy()
    else:
        values, owners = lv, np.arange(len(lv))

    types, confidence = np.full(len(lv), UNCLASSIFIED, object), np.full(len(lv), np.nan)
    typing = []
    for label, rows in _groups(units, by).items():
        members = rows[in_fit[rows]]
        sample = members if values is lv else np.isin(owners, members)
        rule = given or fitted_rule(values[sample], owners[sample], rng)
        types[rows], confidence[rows] = rule.apply(lv[rows], lv_se[rows])
        typing.append(
            {"group": label, "n_fitted": 0 if given else len(owners[sample]), **rule.to_dict()}
        )
    units["firing_type"], units["firing_type_confidence"] = types, confidence
    units.attrs |= {"by": _described(by), "fit_on": described(fit_on), "typing": typing}
    return units


def with_lv(measures: Any) -> list[str]:
    """The measures asked for, and LV, which typing needs."""
    names = [m.name for m in chosen(measures)]
    return [m.name for m in chosen(names if "lv" in names else ["lv", *names])]


def typed_step(
    recording: Recording,
    measures: Any,
    *,
    protocol: str | None = None,
    columns: Sequence[str] = (),
    ddof: int = 1,
    R: Time = 0.005,
    **typing: Any,
) -> Step[Rows]:
    """Whole-train measures, with types from `classify(**typing)`, by a protocol if one is named."""
    by, fit_on, names = typing.pop("by", None), typing.pop("fit_on", None), with_lv(measures)
    columns = list(dict.fromkeys([*columns, *_names(by)]))
    labels = None if by is None else recording.per_unit(by, "by")
    facts = {}
    for name in columns_of(fit_on, "fit_on"):
        try:
            facts[name] = recording.column(name)
        except NoColumnError:  # It may be one of those that we are about to measure.
            if name not in (*names, "n_isi", "n_pairs", "isi_flags"):
                raise
    marks = (
        fit_on if fit_on is None or columns_of(fit_on, "") else recording.per_unit(fit_on, "fit_on")
    )
    steps: list[Step] = [rows_step(recording, names, measure_settings(ddof, R), columns)]
    if protocol is not None:
        steps.append(nested_sequences(recording, protocol=protocol, measures="lv"))

    def assemble(tables: list[Any]) -> Rows:
        rows = tables[0]
        rows.columns = {"source_" * (k in TYPE_COLUMNS) + k: v for k, v in rows.columns.items()}
        mask = None if marks is None else _mask(Rows(rows.index, rows.columns | facts, {}), marks)
        typed = classify(tables[-1], by=labels, fit_on=mask, **typing)
        if protocol is None:
            rows = typed
        else:
            rows["lv_sequences"] = typed["lv"].to_numpy()
            for name in ("n_sequences", *TYPE_COLUMNS):
                rows[name] = typed[name].to_numpy()
            rows.attrs |= {key: typed.attrs[key] for key in ("typing", "protocol")}
        rows.attrs |= recording.parameters([*columns, *facts])
        rows.attrs |= {"by": _described(by), "fit_on": described(fit_on)}
        return rows

    return together(*steps).then(assemble)


def _names(*arguments: Any) -> list[str]:
    return [argument for argument in arguments if isinstance(argument, str)]


def _described(argument: Any) -> str | None:
    return argument if argument is None or isinstance(argument, str) else "given per unit"


def _optional(table: pd.DataFrame, name: str, default: Any) -> Floats:
    if name in table.columns:
        return numeric_column(table, name, name)
    return np.broadcast_to(default, len(table))


def _typable_lv(units: pd.DataFrame) -> Floats:
    lv = numeric_column(units, "lv", "lv")
    if ((lv < 0) | (lv > 3 + 1e-9)).any():
        raise InputError(
            "LV lies between 0 and 3, and the table has values outside that, as unsorted spike "
            "times give. Compute it with neo_lv.measure."
        )
    n_pairs = _optional(units, "n_pairs", _optional(units, "n_isi", np.inf) - 1)
    return np.where(n_pairs >= MIN_PAIRS, lv, np.nan)


def _mask(units: Any, fit_on: Any) -> Any:
    if fit_on is None:
        return True
    return choosing.chosen(
        fit_on, lambda name: table_column(units, name, "fit_on"), units.index, "fit_on"
    )


def _groups(units: pd.DataFrame, by: Any) -> dict[Any, Ints]:
    return (
        {None: np.arange(len(units))}
        if by is None
        else groups_of(table_column(units, by, "by"), "by")
    )


def _per_unit(table: pd.DataFrame) -> pd.DataFrame:
    """One row per unit from its sequences. A unit with none keeps its row."""
    attrs, summary = dict(table.attrs), protocol_of(table).summary
    ids = attrs.pop("unit_ids", None)
    if ids is None:
        raise InputError("This table of sequences has lost its .attrs. Pass it as it was returned.")
    grouped, rows = table.drop(columns="sequence").groupby("row"), range(len(ids))
    units = grouped.first()
    for name in units.columns.intersection(list(MEASURES)):
        units[name] = grouped[name].agg(summary)
    counts = grouped[["n_isi", "n_pairs"]].sum().assign(n_sequences=grouped.size())
    # A few sequences can agree by chance, so their own errors set a floor.
    floor = np.sqrt((table["lv_se"] ** 2).groupby(table["row"]).sum()) / grouped.size()
    error = np.fmax(grouped["lv"].sem(), floor)
    # The median of a normal sample is sqrt(pi / 2) times less certain than its mean.
    units["lv_se"] = error * (np.sqrt(np.pi / 2) if summary == "median" else 1)
    units = units.reindex(rows).assign(**counts.reindex(rows, fill_value=0))
    return unit_table(ids, {name: units[name].to_numpy() for name in units.columns}, attrs)
