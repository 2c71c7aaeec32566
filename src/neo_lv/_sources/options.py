"""How a source is to be read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

from neo_lv._core.trains.cleaning import UNSORTED
from neo_lv._errors import InputError, InputTypeError, check_choice, listing
from neo_lv._plumbing.quantity import positive_seconds, scalar_seconds
from neo_lv._tables.choosing import conditions_of
from neo_lv._types import Periods, Time, UnitChoice

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


class Reading(TypedDict, total=False):
    """Every analysis takes these; `_plumbing/docstrings.py` explains them."""

    intervals: "Periods | None"
    unsorted: str
    time_unit: "str | Time"
    table: str | None
    keep_invalid: bool
    min_interval: Time
    where: "UnitChoice | None"


@dataclass(frozen=True)
class Options:
    """A `Reading`, checked and complete."""

    intervals: Any = None
    unsorted: str = "split"
    time_unit: str | float = "s"
    table: str | None = None
    keep_invalid: bool = False
    min_interval: float = 0.0
    where: Any = None  # A list of conditions, or one truth value per unit.

    @classmethod
    def of(cls, reading: Mapping[str, Any]) -> "Options":
        _check_known(reading, Reading.__annotations__)
        given = vars(cls(**reading))
        check_choice("unsorted", given["unsorted"], UNSORTED)
        checked: dict[str, Any] = {
            "time_unit": _time_unit(given["time_unit"]),
            "keep_invalid": bool(given["keep_invalid"]),
            "min_interval": _min_interval(given["min_interval"]),
        }
        if (conditions := conditions_of(given["where"], "where")) is not None:
            checked["where"] = [condition.text for condition in conditions] or None
        return cls(**given | checked)

    @property
    def scale(self) -> float:
        """The seconds in one unit of a plain spike time."""
        return TIME_UNITS[self.time_unit] if isinstance(self.time_unit, str) else self.time_unit


def nested_options(
    given: Any, what: str, function: Callable[..., Any], required: Sequence[str] = ()
) -> dict[str, Any]:
    """All the keywords of `function`, as one part of a larger job that reads in one way."""
    if not isinstance(given, Mapping) or any(given.get(name) is None for name in required):
        needs = f", with {listing(required)}" if required else ""
        raise InputTypeError(f"{what} must be a dictionary of options{needs}; got {given!r:.80}.")
    if shared := given.keys() & Reading.__annotations__:
        raise InputError(f"{listing(shared)} applies to the whole run: pass it beside {what}=.")
    defaults = function.__kwdefaults__ or {}
    _check_known(given, [*defaults, *required])
    return {**defaults, **given}


def _check_known(given: Mapping[str, Any], names: Any) -> None:
    if unknown := [name for name in given if name not in names]:
        raise InputTypeError(f"Unknown argument {listing(unknown)}. See the function's help.")


def _min_interval(given: Any) -> float:
    if not 0 <= (least := scalar_seconds(given, "min_interval")) <= 0.1:
        raise InputError(
            f"min_interval must be from 0 to 0.1 s; got {given!r}. Plain numbers are seconds, so "
            "half a millisecond is 0.0005."
        )
    return least


def _time_unit(time_unit: Any) -> str | float:
    if isinstance(time_unit, str):
        if time_unit not in TIME_UNITS:
            raise InputError(
                f"time_unit must be one of {listing(TIME_UNITS)}, or the seconds per sample; "
                f"got {time_unit!r}."
            )
        return time_unit
    scale = positive_seconds(time_unit, "time_unit")
    if scale > 60:
        raise InputError(
            f"time_unit is the seconds per sample. For {scale:g} Hz, give 1/{scale:g}."
        )
    return scale
