"""The report on one recording."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from neo_lv import plot
from neo_lv._analysis.conditions.changes import nested_changes
from neo_lv._analysis.conditions.result import Changes
from neo_lv._analysis.histogram_results import IntervalHistograms
from neo_lv._analysis.interval_histograms import nested_histograms
from neo_lv._analysis.measures.measure import beside, carried
from neo_lv._analysis.measures.sequences import nested_sequences
from neo_lv._analysis.measures.spike_widths import widths_of
from neo_lv._analysis.responses.responses import responses_step
from neo_lv._analysis.responses.result import Responses
from neo_lv._analysis.time.result import TimeResolved
from neo_lv._analysis.time.time_resolved import nested_course
from neo_lv._analysis.types.classify import typed_step
from neo_lv._core.measures.catalog import DEFAULT_MEASURES
from neo_lv._core.trains.cleaning import FLAGS
from neo_lv._core.types.firing_types import UNCLASSIFIED, Model
from neo_lv._errors import InputError, NeoLVError, collected_warnings, warn
from neo_lv._plumbing import limits
from neo_lv._plumbing.docstrings import documented
from neo_lv._plumbing.quantity import span_seconds
from neo_lv._plumbing.text import shortened
from neo_lv._report import answers, unit_views, wording
from neo_lv._report.curves import curves, most_spikes
from neo_lv._report.page import Picture, picture, write_page
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import Recording, Step, each, together
from neo_lv._sources.timing.conditions import find_conditions
from neo_lv._tables.table import ResultTable, unit_table
from neo_lv._types import Conditions, Keywords, Spikes, UnitChoice
from neo_lv.plot._types import draw_rasters, stretches_step, typed_lv

_NOTHING: Step[None] = Step(lambda *_: None, lambda *_: None)
_HEADINGS = {
    "firing_type": "type",
    "firing_type_confidence": "confidence",
    "lv": "LV",
    "lv_se": "SE",
    "lv_uncut": "LV uncut",
    "lv_sequences": "LV sequences",
    "ir": "IR",
    "cv": "CV",
    "cv2": "CV2",
    "lvr": "LvR",
    "burst_fraction": "bursts",
    "firing_rate": "rate (Hz)",
    "n_pairs": "pairs of intervals",
    "pattern": "pattern",
    "p_change": "p change",
    "p_beyond_rate": "p beyond rate",
    "isi_flags": "flags",
}
_OF_CHANGES = {"change": "change", "p_value": "p", "p_beyond_rate": "p beyond rate"}


@documented
def report(
    source: Spikes,
    output: str | os.PathLike,
    *,
    align: Keywords | None = None,
    conditions: Conditions | None = None,
    baseline: str | float | None = None,
    model: Model = None,
    by: str | None = None,
    fit_on: UnitChoice | None = None,
    protocol: str | None = None,
    columns: str | Iterable[str] = (),
    **reading: Unpack[Reading],
) -> Path:
    """Analyse a recording and write the outcome as one HTML page that works offline.

    The source is only read.

    Parameters
    ----------
    %(source)s
    output : str or os.PathLike
        The page's path, which ends in ``.html``, in a folder that exists.
    align : dict, optional
        The keywords of `time_resolved`. They add the responses, and the time course of each unit
        and of the population. By default none.
    conditions : Conditions, optional
        Periods with their labels, as in `changes`. They add each unit's change and the
        population's. By default none.
    baseline : str or float, optional
        The condition that the others are set against. By default the first.
    %(model)s
    by : str, optional
        The column whose groups are compared, and each typed on its own. By default all are typed
        together, and locations are compared.
    fit_on : UnitChoice, optional
        Fit the cutoffs to these units alone, and type all. It is given as `where` is, and may also
        name a measure. By default all units.
    %(protocol)s
    columns : str or list of str, default ()
        Columns of the units or their electrodes to add to the page's table.
    %(reading)s

    Returns
    -------
    pathlib.Path
        That of the page.

    Examples
    --------
    >>> import tempfile
    >>> import neo_lv
    >>> trains = neo_lv.simulate.gamma(20, t_stop=60, n_trains=3)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     neo_lv.report(trains, f"{folder}/report.html").name
    'report.html'
    """
    path = Path(output).expanduser()
    if path.suffix.lower() not in (".html", ".htm") or not path.parent.is_dir():
        raise InputError(f"{path}: the report must be a .html file in a folder that exists.")
    if baseline is not None and conditions is None:
        raise InputError("baseline names one of the conditions. Give conditions= too.")
    with collected_warnings() as problems, open_recording(source, **reading) as recording:
        limits.check_size(
            "Units in a report", len(recording), limits.MAX_REPORT_UNITS, "Use survey."
        )
        group = by or ("location" if _has_column(recording, "location") else None)
        typing = {"model": model, "by": by, "fit_on": fit_on, "protocol": protocol}
        added = carried(recording, columns) | carried(recording, group or ())
        found = _analyse(recording, [group] if group else [], typing, align, conditions, baseline)
        pictures = list(_pictures(recording, found, _states(conditions, recording)))
        questions = _answers(found, group)
        sampling_rate = recording.source.sampling_rate()
    rows, histograms, course = found.rows, found.histograms, found.course
    problems = list(dict.fromkeys(problems))
    for problem in problems:
        warn(problem)
    # The page explains the flags in a list of their own.
    explained = tuple(f"{FLAGS[flag]}." for flag in wording.flag_counts(rows))
    problems = [problem for problem in problems if not problem.endswith(explained)]
    table = _table(found, added)
    write_page(
        path,
        "recording.html",
        rows,
        questions,
        title=os.path.basename(recording.name.rstrip("/")),
        findings=list(_findings(rows)),
        problems=[problem.removeprefix(f"{recording.name}: ") for problem in problems],
        pictures=pictures,
        table=table,
        headings=_HEADINGS | _headings_of_changes(found.changes),
        added=[name for name in table if name not in _HEADINGS],
        curves=curves(histograms, found.rasters, found.sessions, course),
        has_changes=found.changes is not None,
        methods=wording.methods(
            rows, questions, sampling_rate=sampling_rate, histograms=histograms
        ),
    )
    return path


class _Found(NamedTuple):
    rows: pd.DataFrame
    histograms: IntervalHistograms
    sequences: pd.DataFrame
    stretches: list[np.ndarray]
    sessions: list[unit_views.Session]
    windows: pd.DataFrame
    changes: Changes | None
    rasters: list[unit_views.Raster]
    course: TimeResolved | None = None
    responses: Callable[[np.ndarray], Responses] | None = None


def _analyse(
    recording: Recording,
    columns: list[str],
    typing: dict[str, Any],
    align: Any,
    conditions: Any,
    baseline: Any,
) -> _Found:
    steps: list[Step[Any]] = [
        typed_step(recording, [*DEFAULT_MEASURES, "firing_rate"], columns=columns, **typing).then(
            ResultTable.to_dataframe
        ),
        nested_histograms(recording, {}),
        nested_sequences(recording, measures="lv", max_sequences=30),
        stretches_step(50),
        each(unit_views.session),
        unit_views.windows_of_all(),
        _NOTHING if conditions is None else nested_changes(recording, conditions, baseline),
    ]
    n_spikes = most_spikes(len(recording))
    if align is None:
        steps.append(unit_views.stretch_rasters(n_spikes))
    else:
        trials, course = nested_course(recording, align)
        span = span_seconds(align["window"], "window")
        steps += [
            unit_views.trial_rasters(trials, span, n_spikes),
            course,
            responses_step(trials, span, min(0.02, span[1] - span[0])),
        ]
    return _Found(*recording.run(together(*steps)))


def _has_column(recording: Recording, name: str) -> bool:
    try:
        return all(isinstance(value, str | None) for value in recording.column(name))
    except NeoLVError:
        return False


def _states(conditions: Any, recording: Recording) -> dict[Any, np.ndarray] | None:
    """To shade, if they are the same for all units and on one clock."""
    if conditions is None:
        return None
    _, schedules = find_conditions(conditions, recording)
    if any(len(own.sets) > 1 for own in schedules.values()):
        return None
    return {name: own.sets[0] for name, own in schedules.items()}


def _answers(found: _Found, group: str | None) -> list[answers.Answer]:
    # A file may repeat its ids, and here each row is known to be a unit of its own.
    rows = found.rows.reset_index(drop=True).rename_axis("id")
    facts = rows[[group] if group else []]
    questions = []
    if group and answers.typed_in_groups(rows, group)[group].nunique() > 1:
        questions.append(answers.of_groups(rows, group))
    if found.changes is not None:
        questions.append(answers.of_changes(replace(found.changes, units=facts), group))
    if found.course is not None:
        questions.append(answers.of_course(replace(found.course, units=facts), group))
    return questions


def _findings(rows: pd.DataFrame) -> Iterator[str]:
    typed = rows[rows["firing_type"] != UNCLASSIFIED]
    lv = typed_lv(ResultTable.of(typed)).values
    if len(typed) == 1:
        yield f"The typed unit has an LV of {lv[0]:.2f}."
    elif len(typed):
        low, median, high = np.nanquantile(lv, [0.25, 0.5, 0.75])
        yield f"Typed units have a median LV of {median:.2f} (quartiles {low:.2f} and {high:.2f})."
    fits = rows.attrs["typing"]
    if len(fits) == 1 and fits[0]["mixture"]:
        means = ", ".join(f"{mean:.2f}" for mean in fits[0]["mixture"]["means"])
        peaks = "one peak" if fits[0]["n_peaks"] == 1 else f"{fits[0]['n_peaks']} peaks"
        yield f"The mixture is centred at LV {means}, and its density has {peaks}."


def _pictures(recording: Recording, found: _Found, states: Any) -> Iterator[Picture]:
    rows = found.rows.reset_index(drop=True).rename_axis("id")
    places = recording.rows.searchsorted(found.sequences["row"])
    cuts = found.sequences.assign(firing_type=rows["firing_type"].to_numpy()[places])
    yield picture(
        "LV of the typed units, with the cutoffs.", lambda ax: plot.lv_histogram(rows, ax=ax)
    )
    yield picture(
        "CV against LV. A changing rate lifts a unit above the curve.",
        lambda ax: plot.cv_against_lv(rows, ax=ax),
    )
    if (rows["firing_type"] != UNCLASSIFIED).any():
        yield picture(
            "Up to 50 intervals in a row, from units of each type in order of LV.",
            lambda ax: draw_rasters(found.stretches, ResultTable.of(found.rows), 6, ax),
        )
    if (cuts["sequence"] == 1).sum() >= 3:
        yield picture(
            "Two sequences of 100 intervals from each unit. Near the "
            "diagonal, LV belongs to the unit.",
            lambda ax: plot.sequence_against_sequence(cuts, ax=ax),
        )
    if len(found.windows):
        yield picture(
            "LV and firing rate along the recording.",
            lambda ax: plot.windows(found.windows, states=states, ax=_one_above_other(ax)),
        )
    try:
        widths = widths_of(recording).set_axis(rows.index)
    except NeoLVError as error:
        warn(f"Spike widths are left out: {error}")
    else:
        if widths["spike_width"].notna().any():
            yield picture(
                "Spike width against LV.", lambda ax: plot.width_against_lv(rows, widths, ax=ax)
            )
    if found.responses and len(rows):
        by_type = found.responses(rows["firing_type"].to_numpy())
        yield picture(
            "The mean firing rate of each type around the event.", lambda ax: by_type.plot(ax=ax)
        )


def _one_above_other(ax: Any) -> Any:
    figure = ax.figure
    ax.remove()
    return figure.subplots(2, sharex=True)


def _table(found: _Found, added: dict[str, np.ndarray]) -> pd.DataFrame:
    rows = found.rows.assign(pattern=found.histograms.features()["pattern"].to_numpy())
    if not ResultTable.of(rows).has_short_runs().any():
        rows = rows.drop(columns="lv_uncut")
    changes = {}
    if found.changes is not None:
        changes = _of_each_condition(found.changes)
    if found.course is not None:
        rows = rows.assign(p_change=found.course.p_change, p_beyond_rate=found.course.p_beyond_rate)
    ours = {name: rows[name].to_numpy() for name in _HEADINGS if name in rows}
    table = unit_table(rows.index.to_numpy(), beside(ours | changes, added), {})
    return table.reset_index(allow_duplicates=True)


def _of_each_condition(changes: Changes) -> dict[str, np.ndarray]:
    table, columns = changes.to_dataframe(), {}
    for condition in changes.conditions:
        own = table[table["condition"] == condition]
        columns[f"change in {condition}"] = own["difference"].to_numpy()
        columns[f"p_value in {condition}"] = own["p_value"].to_numpy()
        columns[f"p_beyond_rate in {condition}"] = own["p_beyond_rate"].to_numpy()
    return columns


def _headings_of_changes(changes: Changes | None) -> dict[str, str]:
    return {
        f"{name} in {condition}": f"{shortened(condition, 20)}: {heading}"
        for condition in (() if changes is None else changes.conditions)
        for name, heading in _OF_CHANGES.items()
    }
