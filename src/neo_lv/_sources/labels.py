"""Which unit, trial or session each spike belongs to."""

import unicodedata
from typing import Any, NamedTuple

import numpy as np

from neo_lv._errors import InputError, warn
from neo_lv._tables.matching import labels_array


class Labels(NamedTuple):
    codes: np.ndarray  # Each spike's place among the names, or -1 if it has none.
    names: list[Any]  # In sorted order.


def labels_of(given: Any, n_spikes: int, what: str) -> Labels:
    import pandas as pd

    values = given if isinstance(given, pd.Series) else flat(labels_array(given))
    if values.shape != (n_spikes,):
        raise InputError(
            f"{what} needs one entry for each of the {n_spikes:,} times; got the shape "
            f"{values.shape}."
        )
    try:
        codes, found = pd.factorize(values, sort=True)
    except TypeError as error:
        raise InputError(f"{what} must give each spike one label ({error}).") from error
    names = [int(x) if isinstance(x, float) and x.is_integer() else x for x in found.tolist()]
    return Labels(codes, names)


def flat(values: np.ndarray) -> np.ndarray:
    return values.ravel() if values.shape[1:] == (1,) else values


def first_of_each(values: Labels, groups: Labels) -> tuple[np.ndarray, np.ndarray]:
    """A code of `values` for each group, or -1; and whether the group has other values too."""
    own, group = values.codes, groups.codes
    is_known = (own >= 0) & (group >= 0)
    if not is_known.all():
        own, group = own[is_known], group[is_known]
    chosen = np.full(len(groups.names), -1, np.int32)
    chosen[group] = own
    is_mixed = np.zeros(len(groups.names), bool)
    is_mixed[group[chosen[group] != own]] = True
    return chosen, is_mixed


def joined(outer: Labels, inner: Labels) -> Labels:
    """A label for each pair that occurs, such as "12#1" for unit 1 of channel 12."""
    import pandas as pd

    is_known = (outer.codes >= 0) & (inner.codes >= 0)
    pairs = outer.codes[is_known].astype(np.int64) * len(inner.names) + inner.codes[is_known]
    codes = np.full(len(is_known), -1, np.int64)
    codes[is_known], found = pd.factorize(pairs, sort=True)
    places = (divmod(pair, len(inner.names)) for pair in found.tolist())
    return Labels(codes, [f"{outer.names[i]}#{inner.names[j]}" for i, j in places])


def warn_of_twins(names: list[Any], what: str) -> None:
    """Labels that someone probably meant to be the same."""
    seen: dict[str, str] = {}
    for name in names:
        if not isinstance(name, str):
            continue
        plain = unicodedata.normalize("NFKC", name).casefold().strip().rstrip(".")
        if plain in seen and seen[plain] != name:
            warn(
                f"{what} {seen[plain]!a} and {name!a} differ only in case, Unicode form, spaces or "
                "a last period, and were kept apart. If they are one, spell them alike."
            )
            return
        seen[plain] = name
