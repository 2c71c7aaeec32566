"""The numbers that the page's script draws a unit from: far smaller than a picture of each."""

import string
from typing import Any

import numpy as np

from neo_lv._analysis.histogram_results import IntervalHistograms
from neo_lv._analysis.time.result import TimeResolved
from neo_lv._core.arrays import Floats
from neo_lv._core.histograms.lags import HISTOGRAMS
from neo_lv._report.unit_views import Raster, Session
from neo_lv.plot._style import measure_label

_DIGITS = np.frombuffer(f"{string.ascii_letters}{string.digits}+-".encode(), np.uint8)
_MISSING = 64**2 - 1


def most_spikes(n_units: int) -> int:
    """Of one unit's raster. Like the bins, so few that 1,000 units stay under 5 MB."""
    return int(np.clip(600_000 // max(n_units, 1), 600, 3000))


def _most_bins(n_units: int) -> int:
    return int(np.clip(120_000 // max(n_units, 1), 120, 400))


def curves(
    histograms: IntervalHistograms,
    rasters: list[Raster],
    sessions: list[Session],
    course: TimeResolved | None,
) -> dict[str, Any]:
    ends = [end for session in sessions if len(session.lv) for end in session.span] or [0, 1]
    units = [
        {name: packed(getattr(histograms, name)[row]) for name in HISTOGRAMS}
        | {"raster": _raster(raster), "session": _session(session)}
        for row, (raster, session) in enumerate(zip(rasters, sessions, strict=True))
    ]
    shared = {
        "lags": (1000 * histograms.edges.magnitude).round(3).tolist(),
        "selected": 1000 * histograms.annotations["selected_time"],
        "session": [min(ends), max(ends)],
    }
    if course is not None:
        drawn = slice(None, None, -(-len(course.times) // _most_bins(len(units))))
        shared["course"] = {
            "measure": measure_label(course.annotations["measure"]),
            "method": course.annotations["method"],
            "level": f"{course.annotations['confidence_level']:.0%}",
            "window": course.annotations["window"],
            "times": course.times.magnitude[drawn].round(6).tolist(),
        }
        for row, unit in enumerate(units):
            values = course.values[row, drawn]
            top = 2 * np.nanmax(np.r_[values, 1])  # Off the chart, and would cost precision.
            unit["course"] = {
                "values": packed(values),
                "low": packed(course.ci_low[row, drawn]),
                "high": packed(course.ci_high[row, drawn].clip(max=top)),
                "rate": packed(course.rate.magnitude[row, drawn]),
            }
    return shared | {"units": units}


def _raster(raster: Raster) -> dict[str, Any]:
    """`rows` has each row's start, stop and spikes from the left edge, and then a NaN."""
    rows = [np.r_[row.start, row.stop, row.times, np.nan] for row in raster.rows]
    named = {0, len(rows) // 2, len(rows) - 1} if rows else ()
    return {
        "span": [float(f"{end:.6g}") for end in raster.span],
        "rows": packed(np.concatenate([[], *rows]) - raster.span[0]),
        "ticks": [[i, round(raster.rows[i].label)] for i in sorted(named)],
    }


def _session(session: Session) -> dict[str, Any]:
    span = [round(end, 3) for end in session.span] if len(session.lv) else [0, 1]
    return {"span": span} | {name: packed(getattr(session, name)) for name in session._fields[1:]}


def packed(values: Floats) -> tuple[float, str]:
    """The largest value, and each as two digits of base 64 that say its share of that.

    This is finer than any chart. Values below zero become zero. `unpacked` in units.js undoes it.
    """
    known = np.isfinite(values)
    top = float(f"{np.max(values, where=known, initial=0):.6g}") or 1.0
    levels = np.where(known, (values / top).clip(0, 1) * (_MISSING - 1), _MISSING).round()
    return top, _DIGITS[np.column_stack(divmod(levels.astype(int), 64))].tobytes().decode()
