"""Rows divided by their labels."""

from typing import Any

import numpy as np

from neo_lv._core.arrays import Bools, Ints
from neo_lv._errors import InputError
from neo_lv._tables.matching import Matched, as_text, plain

NO_LABEL = -1
Groups = dict[Any, Ints]


def coded(labels: np.ndarray, what: str) -> tuple[Ints, list[Any]]:
    """Each row's place among the sorted labels, or NO_LABEL; and those labels.

    Empty text is no label, as a CSV could not tell it from a missing one.
    """
    import pandas as pd

    try:
        codes, found = pd.factorize(labels, sort=True)
        if len(set(map(as_text, found))) < len(found):  # As 1 and "1", after a trip through a CSV.
            codes, found = pd.factorize(one_column([labels]), sort=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must give each row one label, not a list ({error}).") from error
    names = [_plain_label(name) for name in found]
    if "" in names:
        blank = names.index("")
        codes = np.where(codes == blank, NO_LABEL, codes - (codes > blank))
        del names[blank]
    return codes, names


def rows_by_label(labels: Matched, what: str) -> Groups:
    """The rows of each label, in sorted order. Those with no label come last, under None.

    Rows that were filtered from the labels are in no group at all.
    """
    rows = np.flatnonzero(labels.is_given)
    codes, names = coded(labels.values[rows], what)
    order = np.argsort(codes, kind="stable")
    starts = np.searchsorted(codes[order], np.arange(len(names)))
    unlabelled, *members = np.split(rows[order], starts)
    groups = dict(zip(names, members, strict=True))
    if len(unlabelled):
        groups[None] = unlabelled
    return groups


def usable_groups(groups: Groups, is_usable: Bools) -> Groups:
    """The usable rows of each named group that has some."""
    kept = {name: rows[is_usable[rows]] for name, rows in groups.items() if name is not None}
    return {name: rows for name, rows in kept.items() if len(rows)}


def all_given(values: np.ndarray) -> Matched:
    return Matched(values, np.ones(len(values), bool))


def one_column(parts: list[np.ndarray]) -> np.ndarray:
    """The values of several recordings as one column of one type, which Parquet can store.

    Layer 2 is one group whether a recording has it as 2, 2.0 or "2", and a missing one is none.
    """
    import pandas as pd

    if len({part.dtype.kind == "b" for part in parts}) > 1:  # Or True would become 1.
        parts = [part.astype(object) for part in parts]
    values = np.concatenate(parts) if parts else np.empty(0, object)
    if values.dtype != object:
        return values
    is_known = ~pd.isna(values)
    types = set(map(type, values[is_known]))
    values[~is_known] = None
    if types and types <= {int, float}:
        return values.astype(np.float64 if float in types or not is_known.all() else np.int64)
    if len(types) > 1:
        values[is_known] = list(map(as_text, values[is_known]))
    return values


def _plain_label(name: Any) -> Any:
    name = plain(name)
    if isinstance(name, float) and name.is_integer():  # One empty cell turns layer 2 into 2.0.
        return int(name)
    return name if isinstance(name, str | int | float) else str(getattr(name, "name", name))
