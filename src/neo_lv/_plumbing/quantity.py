"""The way in for a time or a rate, whether it is a quantity or a plain number.

Quantities are known by what they can do, so that a job on a file never imports their library.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from neo_lv._errors import InputError, InputTypeError

Floats = NDArray[np.float64]

_scales: dict[tuple[Any, ...], float] = {}


def has_units(value: Any) -> bool:
    return hasattr(type(value), "dimensionality")


def scale_to(unit: str, quantity: Any, what: str) -> float:
    """How many of `unit` make one of the quantity's units. Cached: asking takes 0.1 ms."""
    # The public property makes a copy each time, which shows where there are many short trains.
    parts = getattr(quantity, "_dimensionality", None) or quantity.dimensionality
    key = (unit, *[(part.name, power) for part, power in parts.items()])
    if key not in _scales:
        try:
            _scales[key] = float(quantity.units.astype(np.float64).rescale(unit))
        except ValueError as error:
            raise InputError(
                f"{what} is in {quantity.dimensionality}, which cannot be converted to {unit}."
            ) from error
    return _scales[key]


def numbers(value: Any, what: str) -> np.ndarray:
    """Real numbers, in the type that they came in. Masked values become NaN."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(np.float64), np.nan)
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(np.float64)
    except (ValueError, TypeError) as error:
        raise InputTypeError(f"{what} must be numbers of one shape ({error}).") from error
    if array.dtype.kind not in "fiu":
        raise InputTypeError(f"{what} must be numbers or quantities; got {value!r:.80}.")
    return array


def _convert(value: Any, unit: str, what: str) -> Floats:
    if has_units(value):
        return numbers(value, what).astype(np.float64) * scale_to(unit, value, what)
    if isinstance(value, list | tuple) and _holds_units(value):
        # NumPy would drop the units of a list's items without a word.
        value = [_convert(item, unit, what) for item in value]
    return numbers(value, what).astype(np.float64)


def _holds_units(items: list | tuple) -> bool:
    return any(_holds_units(x) if isinstance(x, list | tuple) else has_units(x) for x in items)


def seconds(value: Any, what: str) -> Floats:
    return _convert(value, "s", what)


def hertz(value: Any, what: str) -> Floats:
    return _convert(value, "Hz", what)


def scalar_seconds(value: Any, what: str) -> float:
    time = seconds(value, what)
    if time.size != 1 or not np.isfinite(time).all():
        raise InputError(f"{what} must be one finite time; got {value!r:.80}.")
    return time.item()


def positive_seconds(value: Any, what: str) -> float:
    time = scalar_seconds(value, what)
    if time <= 0:
        raise InputError(f"{what} must be above 0; got {value!r}.")
    return time


def span_seconds(value: Any, what: str) -> tuple[float, float]:
    span = seconds(value, what)
    if span.shape != (2,) or not np.isfinite(span).all() or span[0] >= span[1]:
        raise InputError(f"{what} must be (start, stop) with start < stop; got {value!r:.80}.")
    return float(span[0]), float(span[1])
