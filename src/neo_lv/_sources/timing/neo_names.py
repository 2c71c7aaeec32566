"""The Events, Epochs and annotations of Neo segments, by their names."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats
from neo_lv._errors import InputError, NoColumnError, listing
from neo_lv._plumbing.quantity import seconds
from neo_lv._tables.matching import plain


class Marks(NamedTuple):
    """Some events or epochs of one segment, in the order of their objects."""

    times: Floats
    durations: Floats
    columns: dict[str, list[Any]]  # "label", and the array annotations.

    @property
    def periods(self) -> Floats:
        return np.column_stack([self.times, self.times + self.durations])


def events(segments: Sequence[Any], name: str) -> list[Marks]:
    return _named([segment.events for segment in segments], name, "Event")


def epochs(segments: Sequence[Any], name: str) -> list[Marks]:
    return _named([segment.epochs for segment in segments], name, "Epoch")


def marks_of(items: Sequence[Any], label: str | None = None) -> Marks:
    """Of these Events or Epochs, all marks or those with a label."""
    times, durations, rows = [np.empty(0)], [np.empty(0)], []
    for item in map(_loaded, items):
        labels = _labels(item)
        chosen = [i for i, own in enumerate(labels) if label in (None, own)]
        times.append(seconds(item.times, "An event")[chosen])
        lengths = seconds(item.durations, "An epoch") if is_epoch(item) else 0.0
        durations.append(np.broadcast_to(lengths, len(labels))[chosen])
        cells = {"label": labels, **item.array_annotations}
        rows += [{name: plain(values[i]) for name, values in cells.items()} for i in chosen]
    names = dict.fromkeys(["label", *(name for row in rows for name in row)])
    columns = {name: [row.get(name) for row in rows] for name in names}
    return Marks(np.concatenate(times), np.concatenate(durations), columns)


def annotation(segments: Sequence[Any], name: str) -> np.ndarray:
    """One value for each segment; None where it has none."""
    values = [_as_label(segment.annotations.get(name)) for segment in segments]
    if all(value is None for value in values):
        names = dict.fromkeys(key for segment in segments for key in segment.annotations)
        raise NoColumnError(f"No segment has the annotation {name!r}. They have {listing(names)}.")
    return np.fromiter(values, object, len(values))


def _as_label(value: Any) -> Any:
    """A quantity, such as the current that was injected, keeps its unit: "10.0 pA"."""
    if isinstance(value, np.ndarray) and not value.ndim:
        return str(value) if hasattr(value, "units") else value.item()
    return plain(value)


def is_event(item: Any) -> bool:
    return _is_of_class(item, "Event")


def is_epoch(item: Any) -> bool:
    return _is_of_class(item, "Epoch")


def are_of_segments(given: Any, segments: Sequence[Any]) -> bool:
    """Whether this is a list with an Event or Epoch of each segment, in their order."""
    if not isinstance(given, list | tuple) or not len(given) == len(segments) > 1:
        return False
    return all(
        (is_event(item) or is_epoch(item)) and item.segment is segment
        for item, segment in zip(given, segments, strict=True)
    )


def _named(lists: list[Sequence[Any]], name: str, kind: str) -> list[Marks]:
    """The objects of that name; or, if there is none, the marks with that label."""
    if any(item.name == name for items in lists for item in items):
        return [marks_of([item for item in items if item.name == name]) for items in lists]
    found = [marks_of(items, name) for items in lists]
    if not any(len(own.times) for own in found):
        every = [item for items in lists for item in items]
        names = dict.fromkeys(item.name for item in every if item.name)
        labels = dict.fromkeys(filter(None, marks_of(every).columns["label"]))
        raise InputError(
            f"No segment has an {kind} with the name or label {name!r}. Their names are "
            f"{listing(names, 10)}, and their labels {listing(labels, 10)}."
        )
    return found


def _labels(item: Any) -> list[str]:
    """Without labels of their own, the marks go by their object's name."""
    labels = [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in item.labels]
    return labels or [item.name or ""] * len(item)


def _loaded(item: Any) -> Any:
    return item.load() if hasattr(item, "proxy_for") else item


def _is_of_class(item: Any, name: str) -> bool:
    """Also for a proxy, and without importing Neo."""
    kind = getattr(item, "proxy_for", type(item))
    bases = getattr(kind, "__mro__", ())
    return any(base.__name__ == name and base.__module__.startswith("neo.") for base in bases)
