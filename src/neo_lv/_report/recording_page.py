"""The report on one recording."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from neo_lv import plot
from neo_lv._analysis.anatomy import compare_groups
from neo_lv._analysis.classifying import typed_step
from neo_lv._analysis.histograms import IntervalHistograms, nested_histograms
from neo_lv._analysis.responses import Responses, responses_step
from neo_lv._analysis.sequences import sequences_step
from neo_lv._analysis.time_course import TimeResolved, nested_course
from neo_lv._analysis.widths import widths_of
from neo_lv._core.firing_types import Model
from neo_lv._core.lags import HISTOGRAMS
from neo_lv._core.measures import DEFAULT_MEASURES
from neo_lv._errors import InputError, NeoLVError, collected_warnings, warn
from neo_lv._plumbing import limits
from neo_lv._plumbing.quantity import span_seconds
from neo_lv._report import wording
from neo_lv._report.page import Picture, picture, write_page
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import Recording, Step, together
from neo_lv._types import Spikes
from neo_lv.plot._population import draw_rasters, stretches_step

_MOST_BINS_DRAWN = 400
_MOST_GROUPS_DRAWN = 30
_HEADINGS = {
    "firing_type": "type",
    "firing_type_confidence": "confidence",
    "lv": "LV",
    "lv_se": "SE",
    "ir": "IR",
    "cv": "CV",
    "cv2": "CV2",
    "lvr": "LvR",
    "burst_fraction": "bursts",
    "firing_rate": "rate (Hz)",
    "n_isi": "intervals",
    "pattern": "pattern",
    "p_change": "p, change",
    "isi_flags": "flags",
}


def report(
    source: Spikes,
    output: str | os.PathLike,
    *,
    align: Mapping[str, Any] | None = None,
    model: Model = None,
    by: str | None = None,
    fit_on: Any = None,
    protocol: str | None = None,
    **reading: Unpack[Reading],
) -> Path:
    """Analyse a recording and write the outcome as one HTML page that works offline.

    The source is only read. `align` holds the options of `time_resolved`, and adds the responses
    and each unit's time course. The other arguments are those of `annotate`. Returns the path.
    """
    path = Path(output)
    if path.suffix.lower() not in (".html", ".htm") or not path.parent.is_dir():
        raise InputError(f"{path}: the report must be a .html file in a folder that exists.")
    with collected_warnings() as problems, open_recording(source, **reading) as recording:
        limits.check_size(
            "Units in a report", len(recording), limits.MAX_REPORT_UNITS, "Use survey."
        )
        group = by or ("location" if _has_column(recording, "location") else None)
        typing = {"model": model, "by": by, "fit_on": fit_on, "protocol": protocol}
        found = _analyse(recording, [group] if group else [], typing, align)
        pictures = list(_pictures(recording, found, group))
    rows, histograms, course = found.rows, found.histograms, found.course
    problems = list(dict.fromkeys(problems))
    for problem in problems:
        warn(problem)
    write_page(
        path,
        "recording.html",
        rows,
        title=os.path.basename(recording.name.rstrip("/")),
        findings=list(_findings(rows, group, course)),
        problems=[problem.removeprefix(f"{recording.name}: ") for problem in problems],
        pictures=pictures,
        table=_table(rows, group, histograms, course),
        curves=_curves(histograms, course),
        methods=wording.methods(rows, histograms, course),
    )
    return path


class _Found(NamedTuple):
    rows: pd.DataFrame
    histograms: IntervalHistograms
    sequences: pd.DataFrame
    stretches: list[np.ndarray]
    course: TimeResolved | None = None
    responses: Callable[[np.ndarray], Responses] | None = None


def _analyse(
    recording: Recording, columns: list[str], typing: dict[str, Any], align: Any
) -> _Found:
    steps: list[Step[Any]] = [
        typed_step(recording, [*DEFAULT_MEASURES, "firing_rate"], columns=columns, **typing),
        nested_histograms(recording, {}),
        sequences_step(recording, measures="lv", max_sequences=30),
        stretches_step(50),
    ]
    if align is not None:
        trials, course = nested_course(recording, align)
        span = span_seconds(align["window"], "window")
        steps += [course, responses_step(trials, span, min(0.02, span[1] - span[0]))]
    return _Found(*recording.run(together(*steps)))


def _has_column(recording: Recording, name: str) -> bool:
    try:
        return all(isinstance(value, str | None) for value in recording.column(name))
    except NeoLVError:
        return False


def _findings(rows: pd.DataFrame, group: str | None, course: TimeResolved | None) -> Iterator[str]:
    typed = rows[rows["firing_type"] != "unclassified"]
    if len(typed):
        low, median, high = typed["lv"].quantile([0.25, 0.5, 0.75])
        yield f"Typed units have a median LV of {median:.2f} (quartiles {low:.2f} and {high:.2f})."
    fits = rows.attrs["typing"]
    if len(fits) == 1 and fits[0]["mixture"]:
        means = ", ".join(f"{mean:.2f}" for mean in fits[0]["mixture"]["means"])
        peaks = "one peak" if fits[0]["n_peaks"] == 1 else f"{fits[0]['n_peaks']} peaks"
        yield f"The mixture is centred at LV {means}, and its density has {peaks}."
    if group and typed[group].replace("", None).nunique() > 1:
        p = compare_groups(typed, group, measure="lv_uncut")["p_value"]
        yield (
            f"LV by {group}: p = {p['kruskal']:.2g} (Kruskal-Wallis), and "
            f"p = {p['ancova_log']:.2g} allowing for log firing rate (ANCOVA)."
        )
    if course is not None:
        p_change = course.p_change[~np.isnan(course.p_change)]
        yield (
            f"Around {course.annotations['events']}, irregularity changes (p < 0.05) in "
            f"{np.sum(p_change < 0.05)} of the {len(p_change)} units that could be tested; "
            f"chance alone would give up to {0.05 * len(p_change):.0f}."
        )


def _pictures(recording: Recording, found: _Found, group: str | None) -> Iterator[Picture]:
    rows, cuts = found.rows, found.sequences
    yield picture(
        "LV of the typed units, with the cutoffs.", lambda ax: plot.lv_histogram(rows, ax=ax)
    )
    yield picture(
        "CV against LV. A changing rate lifts a unit above the curve.",
        lambda ax: plot.cv_against_lv(rows, ax=ax),
    )
    if (rows["firing_type"] != "unclassified").any():
        yield picture(
            "Up to 50 intervals in a row, from units of each type in order of LV.",
            lambda ax: draw_rasters(found.stretches, rows, 6, ax),
        )
    if (cuts["sequence"] == 1).sum() >= 3:
        yield picture(
            "Two sequences of 100 intervals from each unit. Near the "
            "diagonal, LV belongs to the unit.",
            lambda ax: plot.sequence_against_sequence(cuts, typed=rows, ax=ax),
        )
    if group and 1 < (n_groups := rows[group].nunique()) <= _MOST_GROUPS_DRAWN:
        yield picture(
            f"LV by {group}, with median and quartiles.",
            lambda ax: plot.lv_by_group(rows, group, ax=ax),
            max(3.6, 0.25 * n_groups),
        )
    try:
        widths = widths_of(recording)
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
            "Population response of each type, with its 95% band.", lambda ax: by_type.plot(ax=ax)
        )


def _table(
    rows: pd.DataFrame,
    group: str | None,
    histograms: IntervalHistograms,
    course: TimeResolved | None,
) -> pd.DataFrame:
    table = rows.assign(pattern=histograms.features()["pattern"].to_numpy())
    if course is not None:
        table["p_change"] = course.p_change
    headings = _HEADINGS | ({group: group} if group else {})
    return (
        table[[name for name in headings if name in table]]
        .rename(columns=headings)
        .reset_index(allow_duplicates=True)
    )


def _curves(histograms: IntervalHistograms, course: TimeResolved | None) -> dict[str, Any]:
    """The numbers that the page's script draws a unit from: far smaller than a picture of each."""
    curves = {name: getattr(histograms, name).tolist() for name in HISTOGRAMS}
    curves["lag"] = _rounded(1000 * histograms.edges.magnitude, 3)
    curves["selected"] = 1000 * histograms.annotations["selected_time"]
    if course is not None:
        drawn = slice(None, None, -(-len(course.times) // _MOST_BINS_DRAWN))
        curves["course"] = {
            "measure": course.annotations["measure"].upper(),
            "time": _rounded(course.times.magnitude[drawn], 6),
            "rate": _rounded(course.rate.magnitude[:, drawn], 1),
            **{
                n: _rounded(getattr(course, n)[:, drawn], 2)
                for n in ("values", "ci_low", "ci_high")
            },
        }
    return curves


def _rounded(values: np.ndarray, digits: int) -> list[Any]:
    """With None for NaN, which JSON lacks."""
    return np.ma.masked_invalid(values.round(digits)).tolist()
