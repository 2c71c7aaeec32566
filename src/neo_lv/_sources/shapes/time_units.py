"""What a file's times count in: as it says itself, and as `time_unit=` says."""

from neo_lv._errors import InputError
from neo_lv._sources.files.headers import SAMPLES
from neo_lv._sources.options import TIME_UNITS, Options

SECONDS = TIME_UNITS | {"ns": 1e-9, "minutes": 60.0, "hours": 3600.0}


def scale_of(stated: str | None, what: str, options: Options) -> float | None:
    """Seconds per unit of time; None if nobody says, and they are merely taken for seconds."""
    is_given = options.time_unit != "s"
    if stated == SAMPLES and not is_given:
        raise InputError(
            f"{what} counts samples or steps. Give the seconds per sample: time_unit=1/30000 "
            '(--time-unit), or time_unit="ms" if they are milliseconds.'
        )
    if stated is None or stated == SAMPLES:
        return options.scale if is_given else None
    if is_given and options.scale != SECONDS[stated]:
        raise InputError(f"{what} says that it is in {stated}. Leave out time_unit, or rename it.")
    return SECONDS[stated]
