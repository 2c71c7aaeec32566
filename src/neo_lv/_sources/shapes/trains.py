"""Whether numbers look like one unit's spike times."""

import numpy as np

from neo_lv._core.arrays import Ints

FEWEST_SPIKES = 3  # For one pair of intervals.
TELLING_LENGTH = 10  # Fewer numbers may rise, or be whole, by chance.


def unpadded(values: np.ndarray) -> np.ndarray:
    """Without the NaN or the zeros that fill a matrix after a short unit's last spike."""
    filled = np.flatnonzero(~np.isnan(values) & (values != 0))
    if not len(filled):
        return values[:0]
    end = filled[-1] + 1
    ends_at_zero = values[end - 1] < 0 and end < len(values) and values[end] == 0
    return values[: end + 1] if ends_at_zero else values[:end]


def known(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def mostly_rises(train: np.ndarray) -> bool:
    """A few steps back or repeated times are a flag's business."""
    times = known(train)
    return bool(4 * np.count_nonzero(times[1:] <= times[:-1]) <= len(times))


def steps_back(train: np.ndarray) -> Ints:
    """The places of times that are earlier than the one before."""
    places = np.flatnonzero(np.isfinite(train))
    return places[1:][train[places[1:]] < train[places[:-1]]]


def rises(train: np.ndarray) -> bool:
    return mostly_rises(train) and not len(steps_back(train))


def are_whole(values: np.ndarray) -> bool:
    return bool((values == np.floor(values)).all() and np.isfinite(values).all())


def is_counter(values: np.ndarray) -> bool:
    """Whether it is 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 1 and values[0] in (0, 1) and bool((values[1:] == values[:-1] + 1).all())


def is_clock(values: np.ndarray) -> bool:
    """Whether it is evenly spaced, as the times of a signal's samples are."""
    steps = np.diff(known(values).astype(np.float64))
    return len(steps) >= TELLING_LENGTH and bool(np.ptp(steps) <= 0.01 * steps.mean())
