"""The one way in which a user's values are matched to units, trials, events or spikes.

A list or an array goes by position. A Series, a DataFrame or a dictionary goes by label. Where
both readings are possible and give different answers, one is taken, with a warning.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Bools, Ints
from neo_lv._errors import InputError, listing, warn

ABSENT = -1
_ID_NAMES = ("id", "unit_id", "cluster_id")


class Matched(NamedTuple):
    values: np.ndarray
    is_given: Bools  # False for a row that a filtered Series no longer has.


class _Reading(NamedTuple):
    how: str
    places: Ints  # For each row, where its value stands among those given, or ABSENT.

    @property
    def is_complete(self) -> bool:
        return bool((self.places != ABSENT).all())


@dataclass(frozen=True, eq=False)
class Keys:
    """What names the rows that values are to be matched to."""

    noun: str
    n_rows: int
    ids: Sequence[Any] | np.ndarray | None = None
    index: Any = None  # Of the pandas object that the rows came in, unless that holds the ids.
    rising_is_in_order: bool = False  # Whether any rising index may stand for positions.

    @property
    def are_places(self) -> bool:
        """Whether the rows have nothing but their order, as the times in an array have."""
        return self.ids is None and self.index is None

    @property
    def has_lost_ids(self) -> bool:
        """Whether all that is left is the numbering which pandas makes up."""
        return self.ids is None and is_counting(self.index)

    def match(self, given: Any, what: str, expected: np.ndarray | None = None) -> Matched:
        """A value for each row. Values equal to `expected` are known to be matched rightly."""
        if isinstance(given, str):
            raise InputError(f"{what} must be one value per {self.noun} here; got {given!r}.")
        if not is_labelled(given):
            return Matched(self._by_position(given, what), np.ones(self.n_rows, bool))

        series = _as_series(given, what)
        taken, *rivals = self._readings(series, what)
        values = _take(series, taken.places)
        if expected is None or not are_same(values, expected):
            self._warn_if_ambiguous(series, values, taken, rivals, what)
        return Matched(values, taken.places != ABSENT)

    def _by_position(self, given: Any, what: str) -> np.ndarray:
        values = labels_array(given)
        if values.shape != (self.n_rows,):
            raise InputError(
                f"{what} needs one value for each of the {self.n_rows} {self.noun}s; got the shape "
                f"{values.shape}. A Series goes by its index instead."
            )
        return values

    def _readings(self, series: Any, what: str) -> list[_Reading]:
        """The ways to match a Series: first the one to take, then others that may be meant."""
        labels = series.index
        by_id = _by_label(series, self.ids, "by id")
        by_index = _by_label(series, self.index, "by the index")
        by_position = _Reading("by position", np.arange(self.n_rows))
        labelled = [reading for reading in (by_index, by_id) if reading is not None]
        complete = [reading for reading in labelled if reading.is_complete]
        # An index of 0, 1, 2 ... is what pandas makes up when it is given none.
        is_made_up = is_counting(labels)
        is_in_order = is_made_up or (self.rising_is_in_order and labels.is_monotonic_increasing)
        may_be_places = is_in_order and len(labels) == self.n_rows

        if by_id is not None and labels.name in _ID_NAMES:
            return [by_id, by_position] if may_be_places and not by_id.is_complete else [by_id]
        if self.index is not None and labels.equals(self.index) and not is_made_up:
            return [by_position]
        if complete:
            return [*complete, by_position] if may_be_places else complete
        if may_be_places:
            return [by_position, *labelled]
        if self.are_places and len(labels) == self.n_rows:
            return [by_position, _Reading("in the order of its index", labels.argsort())]
        for reading in labelled:  # A filtered Series lacks some rows, but has no others.
            if not is_made_up and len(set(reading.places) - {ABSENT}) == labels.nunique():
                return [reading]
        raise self._unmatched(labels, what)

    def _warn_if_ambiguous(
        self, series: Any, values: np.ndarray, taken: _Reading, rivals: list[_Reading], what: str
    ) -> None:
        if self.noun == "row" and self.has_lost_ids and series.index.name in _ID_NAMES:
            warn(
                f"{what} is indexed by id, and the table has row numbers but no ids, so the two "
                "were taken for the same. Keep the ids as the table's index or its column 'id', or "
                "pass to_numpy() to go by position."
            )
            return
        only_counts = series.index.name not in _ID_NAMES and is_counting(series.index)
        if only_counts and taken.how == "by id" and len(series) > len(set(taken.places)):
            warn(
                f"{what} has {len(series):,} values and an index that only counts them, which was "
                "taken for the ids. If it is, say so with its rename_axis('id'); if not, index it "
                f"by id, or pass one value for each {self.noun} with to_numpy()."
            )
            return
        for rival in rivals:
            if not are_same(values, _take(series, rival.places)):
                warn(
                    f"{what} was matched to the {self.noun}s {taken.how}, and {rival.how} it gives "
                    f"other values. Say which is meant: pass its to_numpy() to go by position, or "
                    f"{self._way_to_label()}."
                )
                return

    def _way_to_label(self) -> str:
        if self.ids is not None:
            return "its rename_axis('id') to go by id"
        if self.index is not None:
            return f"its loc[...] with the index of the {self.noun}s to go by label"
        return "its sort_index() to go by its index"

    def _unmatched(self, labels: Any, what: str) -> InputError:
        known = self.index if self.ids is None else self.ids
        ours = "" if known is None else f" ({listing(known, 4)})"
        return InputError(
            f"{what} has the index {listing(labels, 4)}, which cannot be matched to the "
            f"{self.n_rows} {self.noun}s{ours}. Index it by their ids, with one value for each; "
            "or, if it is in their order, pass its to_numpy()."
        )


def is_labelled(given: Any) -> bool:
    """Whether values come with labels. This does not import pandas."""
    return hasattr(given, "reindex") or isinstance(given, Mapping)


def keys_of(rows: Any, noun: str) -> Keys:
    """Of a row of values, such as the times of events, that others are to go with."""
    index = rows.index if hasattr(rows, "reindex") else None
    return Keys(noun, len(rows), index=index, rising_is_in_order=True)


def in_order_of(rows: Any, given: Any, noun: str, what: str) -> Any:
    """`given` matched to `rows` if both are Series, and else as it is."""
    if not (hasattr(rows, "reindex") and is_labelled(given)) or _has_index(given, rows.index):
        return given
    return keys_of(rows, noun).match(given, what).values


def plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def labels_array(given: Any) -> np.ndarray:
    """NumPy would turn the NaN in a list of words into the word "nan"."""
    values = np.asarray(given)
    return np.array(given, object) if values.dtype.kind == "U" else values


def as_text(label: Any) -> str:
    """A label as a CSV has it, where 2, 2.0 and "2" are one."""
    label = plain(label)
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return str(label)


def are_same(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two rows of values are equal, with all missing values counting as one."""
    import pandas as pd

    is_missing = pd.isna(first)
    if first.shape != second.shape or (is_missing != pd.isna(second)).any():
        return False
    first, second = first[~is_missing], second[~is_missing]
    if first.dtype != object and second.dtype != object:
        return np.array_equal(first, second)
    return all(a is b or np.array_equal(a, b) for a, b in zip(first, second, strict=True))


def _as_series(given: Any, what: str) -> Any:
    import pandas as pd

    if isinstance(given, Mapping):
        values = np.fromiter(given.values(), object, len(given))
        index = pd.Index(list(given), name="id", tupleize_cols=False)
        return pd.Series(values, index).infer_objects()
    if not hasattr(given, "columns"):
        return given
    id_columns = [name for name in _ID_NAMES if name in given.columns]
    table = given.set_index(id_columns[0]) if id_columns else given
    if len(table.columns) != 1:
        raise InputError(
            f"{what} is a DataFrame with the columns {listing(table.columns, 6)}. Pass one of "
            "them, with the ids as its index or as a column 'id' beside it."
        )
    return table.iloc[:, 0]


def _by_label(series: Any, keys: Any, how: str) -> _Reading | None:
    """None if no key is among the labels, or if one label has two values."""
    import pandas as pd

    if keys is None:
        return None
    labels = series.index
    keys = keys if isinstance(keys, pd.Index) else pd.Index(keys, tupleize_cols=False)
    if labels.equals(keys):
        return _Reading(how, np.arange(len(keys)))

    # Labels repeat in a column of sequences, which says the same of a unit many times.
    firsts = np.flatnonzero(~labels.duplicated())
    unique = labels[firsts]
    if len(unique) < len(labels):
        repeated = _take(series, firsts[unique.get_indexer(labels)])
        if not are_same(repeated, np.asarray(series)):
            return None

    found = unique.get_indexer(keys) if unique.nlevels == keys.nlevels else np.array([ABSENT])
    if (found == ABSENT).all() and unique.map(as_text).is_unique:  # A CSV turns "7" into 7.
        found = unique.map(as_text).get_indexer(keys.map(as_text))
    if (found == ABSENT).all():
        return None
    return _Reading(how, np.where(found == ABSENT, ABSENT, firsts[found]))


def _has_index(given: Any, index: Any) -> bool:
    return getattr(given, "ndim", 0) == 1 and given.index.equals(index)


def _take(series: Any, places: Ints) -> np.ndarray:
    """The values at these places, and a missing one for ABSENT."""
    return np.asarray(series.reset_index(drop=True).reindex(places))


def is_counting(index: Any) -> bool:
    if index is None or getattr(index.dtype, "kind", "") not in "iu":
        return False
    return np.array_equal(index, np.arange(len(index)))
