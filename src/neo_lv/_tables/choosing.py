"""Conditions on units, such as ``quality=good,mua`` or ``snr>=2``. Parsed, never evaluated."""

import csv
import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Bools
from neo_lv._errors import InputError, NoUnitsError, listing, warn
from neo_lv._tables.matching import plain

_FORM = re.compile(r"\s*(.*?)\s*(<=|>=|!=|==|=|<|>)\s*(.*?)\s*", re.S)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TRUTHS = {"true": 1.0, "false": 0.0}


class Condition(NamedTuple):
    text: str
    column: str
    sign: str = ""  # Without one, the column is itself true or false.
    value: str = ""

    @classmethod
    def parse(cls, text: str, what: str) -> "Condition":
        match = _FORM.fullmatch(text)
        if not match:
            return cls(text, text)
        column, sign, value = match.groups()
        if (
            not column
            or not value
            or value[0] in "=<>"
            or re.search(r"( and | or |&).*[=<>]", value)
        ):
            raise InputError(
                f"{what}: {text!r} is not COLUMN OP VALUE, as quality=good,mua or snr>=2 are. "
                "Give several conditions as a list, or repeat the option."
            )
        if sign in _ORDERS and np.isnan(_number(value)):
            raise InputError(f"{what}: in {text!r}, {sign} needs one number after it.")
        return cls(text, column, sign, value)

    def holds(self, values: np.ndarray, what: str) -> Bools:
        """A unit without a value meets no condition."""
        if values.ndim > 1 or (values.dtype == object and any(map(np.ndim, values))):
            raise InputError(f"{what}: {self.column!r} has several values for a unit, not one.")
        if not self.sign:
            return as_mask(values, what)
        cells = _cells(values)
        numbers = np.array([_number(cell) for cell in cells])
        # In the column's own precision, or 0.7 in float32 would be less than 0.7.
        like = values.dtype.type if values.dtype.kind == "f" else float
        if self.sign in _ORDERS:
            return _ORDERS[self.sign](numbers, like(_number(self.value)))
        # A value may hold commas itself, as the names of areas do.
        words = {self.value, *map(str.strip, next(csv.reader([self.value], skipinitialspace=True)))}
        words |= {word[1:-1] for word in words if word.startswith("'") and word.endswith("'")}
        targets = [float(like(_number(word))) for word in words]
        is_equal = [
            cell in words if isinstance(cell, str) else number in targets
            for cell, number in zip(cells, numbers.tolist(), strict=True)
        ]
        is_known = np.array([cell is not None for cell in cells], bool)
        return is_known & (np.array(is_equal, bool) != (self.sign == "!="))


def conditions_of(given: Any, what: str) -> list[Condition] | None:
    """None if it is not text, but one truth value per unit."""
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        return None
    return [Condition.parse(text, what) for text in texts]


def columns_of(given: Any, what: str) -> list[str]:
    return [condition.column for condition in conditions_of(given, what) or ()]


def described(given: Any) -> Any:
    """In plain values, to be recorded with a result."""
    if given is None or isinstance(given, str):
        return given
    return list(given) if conditions_of(given, "") is not None else "given per unit"


def chosen(given: Any, values_of: Callable[[Any], np.ndarray], what: str) -> Any:
    """Which units meet all conditions. `values_of` takes a column's name, or the user's values."""
    conditions = conditions_of(given, what)
    if conditions is None:
        return as_mask(values_of(given), what)
    mask: Any = True
    for condition in conditions:
        values = values_of(condition.column)
        holds = condition.holds(values, what)
        if condition.sign and not holds.any():
            raise NoUnitsError(
                f"{what}: no unit has {condition.text!r}. {condition.column} is {_summary(values)}."
            )
        if condition.sign == "!=":
            _warn_of_unknown(condition, values, what)
        mask = mask & holds
    return mask


def as_mask(marks: np.ndarray, what: str) -> Bools:
    cells = _cells(marks)
    if not all(cell in (0, 1, None) for cell in cells):
        raise InputError(
            f"{what} must be true or false for each unit, or a condition such as 'quality=good'."
        )
    return np.array([cell == 1 for cell in cells], bool)


def _cells(values: np.ndarray) -> list[Any]:
    """With None for each kind of missing value."""
    return [None if str(cell) in ("nan", "<NA>", "") else cell for cell in values.tolist()]


def _warn_of_unknown(condition: Condition, values: np.ndarray, what: str) -> None:
    """Whoever writes group!=noise may expect to keep the clusters that nobody has labelled."""
    n_unknown = sum(cell is None for cell in _cells(values))
    if n_unknown:
        warn(
            f"{what}: {condition.text!r} also drops {n_unknown} of {len(values)} units for want of "
            f"a value of {condition.column}. To keep them, give them one, or pass true or false "
            "for each unit."
        )


def _number(cell: Any) -> float:
    try:
        return float(_TRUTHS.get(str(cell).lower(), cell))
    except (ValueError, TypeError):
        return np.nan


def _summary(values: np.ndarray) -> str:
    found = list(dict.fromkeys(plain(cell) for cell in _cells(values) if cell is not None))
    if len(found) > 10 and values.dtype.kind in "fiu":
        return f"from {min(found):g} to {max(found):g}"
    return listing(sorted(found, key=str)) if found else "unknown for all"
