"""Time courses and changes as plain values, which a survey's cache keeps as JSON."""

from __future__ import annotations

import base64
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._analysis.conditions.result import Changes, Differences
from neo_lv._analysis.results import with_units
from neo_lv._analysis.time.result import assemble
from neo_lv._core.time.course import Course

if TYPE_CHECKING:
    from neo_lv._analysis.time.result import TimeResolved


def packed_course(course: TimeResolved) -> dict[str, Any]:
    return {
        "arrays": {name: _packed(getattr(course, name)) for name in Course._fields},
        "events": _packed(course.events),
        "ids": course.unit_ids,
        "annotations": course.annotations,
    }


def unpacked_course(packed: dict[str, Any]) -> TimeResolved:
    arrays = {name: _unpacked(own) for name, own in packed["arrays"].items()}
    events = _unpacked(packed["events"])
    return assemble(arrays, events, tuple(packed["ids"]), packed["annotations"], None)


def packed_changes(found: Changes) -> dict[str, Any]:
    return {
        "conditions": found.conditions,
        "arrays": [_packed(own) for own in (found.values, found.rates, found.n_pairs)],
        "reasons": found.reasons.tolist(),
        "ids": found.unit_ids,
        "annotations": found.annotations,
        "recorded": list(map(_packed, found._recorded)),
        "matched": list(map(_packed, found._matched)),
    }


def unpacked_changes(packed: dict[str, Any]) -> Changes:
    values, rates, n_pairs = map(_unpacked, packed["arrays"])
    return Changes(
        conditions=tuple(packed["conditions"]),
        values=values,
        rates=with_units(rates, "Hz"),
        n_pairs=n_pairs,
        reasons=np.array(packed["reasons"], object),
        unit_ids=tuple(packed["ids"]),
        annotations=packed["annotations"],
        _recorded=Differences(*map(_unpacked, packed["recorded"])),
        _matched=Differences(*map(_unpacked, packed["matched"])),
    )


def _packed(values: Any) -> list[Any]:
    array = np.asarray(values)
    return [array.dtype.str, array.shape, base64.b64encode(array.tobytes()).decode()]


def _unpacked(packed: list[Any]) -> np.ndarray:
    dtype, shape, text = packed
    return np.frombuffer(base64.b64decode(text), dtype).reshape(shape)
