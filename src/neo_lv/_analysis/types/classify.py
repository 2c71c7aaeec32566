"""Which firing type is each unit?"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._analysis.measures.measure import measure_settings, rows_step
from neo_lv._analysis.measures.sequences import nested_sequences, sequences
from neo_lv._core.arrays import Bools, Floats, Seed
from neo_lv._core.measures.catalog import chosen
from neo_lv._core.trains.sequences import protocol_name
from neo_lv._core.types.firing_types import MIN_PAIRS, UNCLASSIFIED, Model, fitted_rule, model_rule
from neo_lv._errors import InputError, NoColumnError
from neo_lv._plumbing.docstrings import documented
from neo_lv._sources.recording import Recording, Step, together
from neo_lv._sources.stale_columns import our_stamp
from neo_lv._tables import choosing
from neo_lv._tables.choosing import columns_of, described
from neo_lv._tables.grouping import all_given, rows_by_label
from neo_lv._tables.table import ResultTable
from neo_lv._types import Labels, Spikes, Time, UnitChoice

if TYPE_CHECKING:
    import pandas as pd

TYPE_COLUMNS = ("firing_type", "firing_type_confidence")
COUNT_COLUMNS = ("n_isi", "n_pairs", "isi_flags")


@documented
def classify(
    measured: pd.DataFrame | Spikes,
    *,
    model: Model = None,
    by: Labels | None = None,
    fit_on: UnitChoice | None = None,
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
    measured : pandas.DataFrame or Spikes
        A table from `measure`, `sequences` or `windows`. With `protocol`, a source will do.
    %(model)s
    by : Labels, optional
        Fit each group on its own: a column, or one label per unit. By default one fit for all.
    fit_on : UnitChoice, optional
        Fit to these units alone, and type all: conditions as ``where=`` takes them, such as
        ``"quality=good"``, or true or false for each unit. Not with `model`. By default all.
    %(protocol)s
    rng : int or numpy.random.Generator, optional
        For the starts of the fit and its resamples. By default a fixed seed.

    Returns
    -------
    pandas.DataFrame
        A new table with one row per unit. It gains ``firing_type`` and ``firing_type_confidence``,
        the probability that the true LV lies within that type's cutoffs. ``.attrs["typing"]`` has,
        for each group, the mixture and the cutoffs, each with its origin and the reason.

    See Also
    --------
    annotate : Measures, types and stores, in one call.
    neo_lv.plot.lv_histogram : Draws the units, the mixture and the cutoffs.

    Examples
    --------
    >>> import neo_lv
    >>> trains = [neo_lv.simulate.gamma(10, shape, t_stop=200) for shape in (4, 1, 0.4)]
    >>> neo_lv.classify(neo_lv.measure(trains))["firing_type"].tolist()
    ['quasi-regular', 'likely random', 'clumpy-bursty']
    """
    from neo_lv._tables.stretches import protocol_name_of, protocol_of, summarized

    _check_typing(model, fit_on)
    if protocol is not None and not _is_result_table(measured):
        columns = [*_names(by), *columns_of(fit_on, "fit_on")]
        measured = sequences(measured, protocol=protocol, columns=columns)
    table = ResultTable.of(measured)
    cut_by = protocol_name_of(table) if table.kind.is_stretch else None
    if protocol is not None and cut_by != protocol_name(protocol):
        raise InputError(
            f"This is no table of sequences that were cut by {protocol}. Pass the source, or the "
            f"table from sequences(source, protocol={protocol!r})."
        )

    fitted_values = None
    if table.kind.is_stretch:
        rows, owners = summarized(table)
        if protocol_of(table).fits_sequences:
            fitted_values = table.numbers("lv", "classify"), owners
    else:
        table.check_rows_are_units()
        # The types are about to be those of lv, and no longer those of an earlier protocol.
        rows = measured.drop(columns="lv_sequences", errors="ignore")  # type: ignore[union-attr]
        rows.attrs = {key: value for key, value in table.attrs.items() if key != "protocol"}

    units = ResultTable.of(rows)
    labels = None if by is None else units.values(by, "by")
    types, typing = _typed(units, labels, _mask(units, fit_on), model, rng, fitted_values)
    if labels is not None and not isinstance(by, str):  # No column says who was in which fit.
        for fit, members in zip(
            typing, rows_by_label(all_given(labels), "by").values(), strict=True
        ):
            fit["ids"] = np.asarray(units.ids, object)[members].tolist()
    for name, values in types.items():
        rows[name] = values
    rows.attrs |= {"by": _described(by), "fit_on": described(fit_on), "typing": typing}
    return rows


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
    model: Model = None,
    by: Any = None,
    fit_on: Any = None,
    rng: Seed = None,
) -> Step[ResultTable]:
    """Whole-train measures with their types, by a protocol if one is named."""
    _check_typing(model, fit_on)
    names = with_lv(measures)
    columns = list(dict.fromkeys([*columns, *_names(by)]))
    labels = None if by is None else recording.matched(by, "by").values
    facts = _facts(recording, columns_of(fit_on, "fit_on"), [*names, *COUNT_COLUMNS])
    marks = fit_on
    if fit_on is not None and choosing.conditions_of(fit_on, "fit_on") is None:
        marks = recording.matched(fit_on, "fit_on").values
    steps: list[Step] = [rows_step(recording, names, measure_settings(ddof, R), columns)]
    if protocol is not None:
        steps.append(nested_sequences(recording, protocol=protocol, measures="lv"))

    def assemble(tables: list[Any]) -> ResultTable:
        units = tables[0]
        found = {_not_a_type(name): values for name, values in units.columns.items()}
        mask = _mask(ResultTable.of_units(units.ids, found | facts, {}), marks)
        attrs = units.attrs | recording.parameters([*columns, *facts])
        if protocol is None:
            types, typing = _typed(units, labels, mask, model, rng)
        else:
            rows = classify(tables[1], by=labels, fit_on=mask, model=model, rng=rng)
            types = {"lv_sequences": rows["lv"].to_numpy()}
            types |= {name: rows[name].to_numpy() for name in ("n_sequences", *TYPE_COLUMNS)}
            typing = rows.attrs["typing"]
            attrs["protocol"] = protocol_name(protocol)
        attrs |= {"by": _described(by), "fit_on": described(fit_on), "typing": typing}
        return ResultTable.of_units(units.ids, found | types, attrs)

    return together(*steps).then(assemble)


def _typed(
    units: ResultTable,
    labels: np.ndarray | None,
    is_chosen: Bools,
    model: Model,
    rng: Seed,
    fitted_values: tuple[Floats, np.ndarray] | None = None,
) -> tuple[dict[str, np.ndarray], list[dict[str, Any]]]:
    """The columns of types, and a record of each group's rule.

    A mixture is fitted to the units' LVs, or else to `fitted_values`, which come with the unit
    that each is of.
    """
    lv, lv_se = _typable_lv(units)
    values, owners = fitted_values or (lv, np.arange(len(lv)))
    in_fit = ~np.isnan(lv) & is_chosen & ~units.flagged("double_counts")
    given_rule = None if model is None else model_rule(model)
    groups = {None: np.arange(len(units))}
    if labels is not None:
        groups = rows_by_label(all_given(labels), "by")

    types = np.full(len(lv), UNCLASSIFIED, object)
    confidence = np.full(len(lv), np.nan)
    typing = []
    for label, rows in groups.items():
        members = rows[in_fit[rows]]
        sample = np.flatnonzero(np.isin(owners, members)) if fitted_values else members
        rule = given_rule or fitted_rule(values[sample], owners[sample], rng)
        types[rows], confidence[rows] = rule.apply(lv[rows], lv_se[rows])
        n_fitted = 0 if given_rule else len(sample)
        typing.append({"group": label, "n_fitted": n_fitted, **rule.to_dict()})
    return {"firing_type": types, "firing_type_confidence": confidence}, typing


def _typable_lv(units: ResultTable) -> tuple[Floats, Floats]:
    """LV and its error; NaN for a unit that is too short."""
    plain_lv = units.numbers("lv", "classify")
    if ((plain_lv < 0) | (plain_lv > 3 + 1e-9)).any():
        raise InputError(
            "LV lies between 0 and 3, and the table has values outside that, as unsorted spike "
            "times give. Compute it with neo_lv.measure."
        )
    lv, lv_se = units.best_lv()
    n_pairs = units.optional("n_pairs", units.optional("n_isi", np.inf) - 1)
    return np.where(n_pairs >= MIN_PAIRS, lv, np.nan), lv_se


def _check_typing(model: Model, fit_on: Any) -> None:
    if model is None:
        return
    model_rule(model)
    if fit_on is not None:
        raise InputError(
            "fit_on chooses units for a fit, and model= fits nothing. Use one of them."
        )


def _is_result_table(given: Any) -> bool:
    """A DataFrame may also be a source, with a row for each spike."""
    return "lv" in getattr(given, "columns", ())


def _facts(recording: Recording, names: list[str], measured: list[str]) -> dict[str, np.ndarray]:
    """These columns of the source, but for those that are about to be measured anew."""
    facts = {}
    for name in names:
        if name in measured and our_stamp(recording.source, name):
            continue
        try:
            facts[name] = recording.column(name)
        except NoColumnError:
            if name not in measured:
                raise
    return facts


def _mask(units: ResultTable, fit_on: Any) -> Bools:
    if fit_on is None:
        return np.ones(len(units), bool)
    return choosing.chosen(fit_on, lambda given: units.values(given, "fit_on"), "fit_on")


def _not_a_type(name: str) -> str:
    return f"source_{name}" if name in TYPE_COLUMNS else name


def _names(argument: Any) -> list[str]:
    return [argument] if isinstance(argument, str) else []


def _described(argument: Any) -> str | None:
    return argument if argument is None or isinstance(argument, str) else "given per unit"
