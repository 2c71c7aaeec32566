"""One measure of one train, as a plain number."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from neo_lv._analysis.measures.measure import columns_step, measure_settings
from neo_lv._core.measures.catalog import Settings
from neo_lv._core.measures.interval_sums import lv_of_run
from neo_lv._core.trains import cleaning, screening
from neo_lv._errors import InputError, warn
from neo_lv._plumbing.docstrings import documented
from neo_lv._plumbing.limits import MAX_SPIKES_PER_UNIT
from neo_lv._sources.input_warnings import (
    SLOWEST_PLAUSIBLE_INTERVAL,
)
from neo_lv._sources.kinds.arrays import Arrays
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import Recording, Step
from neo_lv._types import Spikes, Time


@documented
def lv(train: Spikes, **reading: Unpack[Reading]) -> float:
    """The local variation LV of one train, from its spike times.

    The mean of 3 (a - b)² / (a + b)² over neighbouring intervals a and b. A slow change of rate
    hardly moves it. Shinomoto, Shima & Tanji (2003), equation 2.2.

    Parameters
    ----------
    %(train)s
    %(reading)s

    Returns
    -------
    float
        0 for a regular train, 1 for a Poisson train, and up to 3 for bursts. NaN, with a warning,
        without three spikes in a row.

    See Also
    --------
    measure : For many units, and with the standard error.

    Examples
    --------
    >>> import neo_lv
    >>> round(neo_lv.lv([0.0, 0.1, 0.4, 0.5]), 6)
    0.75
    """
    # In a loop over tidy arrays, the general way's set-up would cost more than the work.
    if not reading and cleaning.is_run_if_rising(train) and 2 < len(train) <= MAX_SPIKES_PER_UNIT:
        n_intervals = len(train) - 1
        value, tally = lv_of_run(train, screening.LIMITS)
        is_plausible = train.item(-1) - train.item(0) < n_intervals * SLOWEST_PLAUSIBLE_INTERVAL
        if is_plausible and screening.is_tidy(n_intervals, tally):
            return value
    return _of_one_train("lv", train, Settings(), reading)


@documented
def ir(train: Spikes, **reading: Unpack[Reading]) -> float:
    """The irregularity IR of one train, from its spike times.

    The mean of abs(ln b - ln a) over neighbouring intervals a and b. Davies, Gerstein & Baker
    (2006).

    Parameters
    ----------
    %(train)s
    %(reading)s

    Returns
    -------
    float
        0 for a regular train, and 2 ln 2 = 1.386 for a Poisson train. NaN, with a warning, without
        three spikes in a row.

    Examples
    --------
    >>> import neo_lv
    >>> round(neo_lv.ir([0.0, 0.1, 0.3]), 4)
    0.6931
    """
    return _of_one_train("ir", train, Settings(), reading)


@documented
def cv(train: Spikes, *, ddof: int = 1, **reading: Unpack[Reading]) -> float:
    """The coefficient of variation CV of one train, from its spike times.

    The SD of the intervals over their mean. Shinomoto, Shima & Tanji (2003), equation 2.1.

    Parameters
    ----------
    %(train)s
    %(ddof)s
    %(reading)s

    Returns
    -------
    float
        0 for a regular train and 1 for a Poisson train. Any change of rate raises it. NaN, with a
        warning, for fewer than two intervals.

    Examples
    --------
    >>> import neo_lv
    >>> round(neo_lv.cv([0.0, 0.1, 0.4], ddof=0), 6)
    0.5
    """
    return _of_one_train("cv", train, measure_settings(ddof, 0), reading)


@documented
def cv2(train: Spikes, **reading: Unpack[Reading]) -> float:
    """The local coefficient of variation CV2 of one train, from its spike times.

    The mean of 2 abs(a - b) / (a + b) over neighbouring intervals a and b. Holt, Softky, Koch &
    Douglas (1996).

    Parameters
    ----------
    %(train)s
    %(reading)s

    Returns
    -------
    float
        0 for a regular train, 1 for a Poisson train, and up to 2 for bursts. NaN, with a warning,
        without three spikes in a row.

    Examples
    --------
    >>> import neo_lv
    >>> round(neo_lv.cv2([0.0, 0.1, 0.4]), 6)
    1.0
    """
    return _of_one_train("cv2", train, Settings(), reading)


@documented
def lvr(train: Spikes, *, R: Time = 0.005, **reading: Unpack[Reading]) -> float:
    """The revised local variation LvR of one train, from its spike times.

    The mean of 3 (a - b)² / (a + b)² (1 + 4R / (a + b)) over neighbouring intervals a and b. It
    makes up for the regularity that a refractory period gives a fast unit. Shinomoto et al. (2009).

    Parameters
    ----------
    %(train)s
    %(R)s
    %(reading)s

    Returns
    -------
    float
        0 for a regular train, and 1 + 4R x rate for a Poisson train. It has no upper limit. NaN,
        with a warning, without three spikes in a row.

    Examples
    --------
    >>> import neo_lv
    >>> round(neo_lv.lvr([0.0, 0.1, 0.4]), 6)
    0.7875
    """
    return _of_one_train("lvr", train, measure_settings(1, R), reading)


def _of_one_train(name: str, train: Any, settings: Settings, reading: Reading) -> float:
    with open_recording([train] if _is_empty_list(train) else train, **reading) as recording:
        if len(recording) != 1:
            raise InputError(
                f"neo_lv.{name} takes one train, and this source has {len(recording)} units. "
                "Use neo_lv.measure."
            )
        step = columns_step(recording, [name], settings)

        def visit(row: int, cleaned: cleaning.Train) -> Any:
            if cleaned.flags and isinstance(recording.source, Arrays):
                _check_not_intervals(name, recording)
            return step.visit(row, cleaned)

        columns = recording.run(Step(visit, step.assemble))
    value = columns[name].item()
    if np.isnan(value) and "unordered" not in columns["isi_flags"][0]:
        warn(f"{name} is NaN: the train is too short. It needs at least three spikes in a row.")
    return value


def _is_empty_list(train: Any) -> bool:
    return isinstance(train, list | tuple) and not train


def _check_not_intervals(name: str, recording: Recording) -> None:
    """Elephant's functions of these names take intervals, which rise and fall, or never change."""
    times = next(recording.source.units(recording.rows))[0].times.astype(np.float64)
    steps = np.diff(times[np.isfinite(times)])
    wander = 4 * np.sum(steps < 0) > np.sum(steps != 0) and recording.options.unsorted != "sort"
    if wander or (len(steps) >= 4 and not steps.any()):
        raise InputError(
            f"neo_lv.{name} takes spike times, and these values do not rise: they look like "
            "intervals, which Elephant takes. Pass the train "
            "itself, or np.cumsum([0, *intervals]). "
            'If they are spike times out of order, use unsorted="sort".'
        )
