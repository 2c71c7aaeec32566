"""Values per unit, from a table of results or from the user."""

from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._errors import InputError, InputTypeError, listing

if TYPE_CHECKING:
    import pandas as pd


def plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def table_column(table: "pd.DataFrame", given: Any, what: str) -> np.ndarray:
    """A value for each row of a table: one of its columns by name, or the user's own values."""
    if not hasattr(table, "columns"):
        raise InputTypeError(
            f"Expected a table from neo_lv.measure; got a {type(table).__name__}. Measure first."
        )
    if isinstance(given, str):
        if given not in table.columns:
            raise InputError(
                f"{what}: the table has no column {given!r}; it has {listing(table.columns)}. "
                f"Ask measure for it, with measures= or columns=[{given!r}]."
            )
        return np.asarray(table[given])
    return per_row(given, table.index, what)


def labels_array(given: Any) -> np.ndarray:
    """NumPy would turn the NaN in a list of words into the word "nan"."""
    values = np.asarray(given)
    return np.array(given, object) if values.dtype.kind == "U" else values


def is_labelled(given: Any) -> bool:
    """Whether this is one of our tables, or a column of one, whose index holds unit ids."""
    return hasattr(given, "reindex") and given.index.name == "id"


def per_row(given: Any, ids: Any, what: str) -> np.ndarray:
    """The user's value for each unit. A Series is matched by id, also from a filtered table."""
    if hasattr(given, "reindex") and (index := list(given.index)) != list(ids):
        theirs, ours = set(index), set(ids)
        is_part = is_labelled(given) and len(ours) == len(ids) and (theirs < ours or ours < theirs)
        if given.index.is_unique and (theirs == ours or is_part):
            given = given.reindex(list(ids))
        elif index != list(range(len(index))):
            raise InputError(
                f"{what} is a Series whose index cannot be matched to the unit ids. If it is in "
                "the units' order, pass its to_numpy()."
            )
    if isinstance(given, str):
        raise InputError(f"{what} must be one value per unit here, such as table[{given!r}].")
    values = labels_array(given)
    if values.shape != (len(ids),):
        raise InputError(
            f"{what} needs one value for each of the {len(ids)} rows; got the shape {values.shape}."
        )
    return values


def numeric_column(table: "pd.DataFrame", given: Any, what: str) -> np.ndarray:
    values = table_column(table, given, what)
    try:
        return values.astype(np.float64)
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} must be numbers ({error}).") from error


def groups_of(labels: np.ndarray, what: str) -> dict[Any, np.ndarray]:
    """The rows of each label, in sorted order; those with no label come last, under None."""
    import pandas as pd

    try:
        codes, names = pd.factorize(labels, sort=True)
    except TypeError as error:
        raise InputError(f"{what} must give each unit one label, not a list ({error}).") from error
    order = np.argsort(codes, kind="stable")
    missing, *rows = np.split(order, np.searchsorted(codes[order], np.arange(len(names))))
    found = {_label(name): group for name, group in zip(names, rows, strict=True)}
    return found | ({None: missing} if len(missing) else {})


def unit_groups(by: Any, ids: Any) -> dict[Any, np.ndarray]:
    """The rows of each label, or one group of all. Units filtered from a table are in none."""
    groups = groups_of(per_row(["all"] * len(ids) if by is None else by, ids, "by"), "by")
    if not is_labelled(by) or len(by) >= len(ids):
        return groups
    kept = set(by.index)
    is_kept = np.array([unit in kept for unit in ids])
    return {name: rows[is_kept[rows]] for name, rows in groups.items() if is_kept[rows].any()}


def _label(name: Any) -> Any:
    name = plain(name)
    return name if isinstance(name, str | int | float) else str(getattr(name, "name", name))


def flagged(table: "pd.DataFrame", flag: str) -> np.ndarray:
    if "isi_flags" not in table.columns:
        return np.zeros(len(table), bool)
    return np.array([flag in str(words) for words in table["isi_flags"]], bool)


def labelled(labels: np.ndarray, usable: np.ndarray, what: str) -> dict[Any, np.ndarray]:
    """The usable rows of each label that has some. Units without a label are in no group."""
    groups = {name: rows[usable[rows]] for name, rows in groups_of(labels, what).items()}
    return {name: rows for name, rows in groups.items() if name not in (None, "") and len(rows)}
