"""Where `lv_uncut` cannot make up for short runs."""

import numpy as np

from neo_lv._core.trains.cleaning import Train

_MOST_FILLED_IN = 0.5  # Of the terms. Up to 0.35, real units are off by 0.014 at most.
_N_PARTS = 10  # Of each period.
_FEWEST_RUNS = 20
_MOST_CROWDING = 2.0  # As if all spikes came in one half of each period.


def doubts(train: Train) -> frozenset[str]:
    """The flags that this train earns if short runs shift its LV."""
    if len(train.bounds) < 3 or len(train.observed) < 2 or np.isinf(train.observed).all():
        return frozenset()
    earned = {
        "mostly_filled_in": _share_filled_in(train) > _MOST_FILLED_IN,
        "locked_to_trials": _crowding(train) > _MOST_CROWDING,
    }
    return frozenset(flag for flag, is_earned in earned.items() if is_earned)


def _share_filled_in(train: Train) -> float:
    """Every spike gives a term, and the first and last of a run lack an interval for theirs."""
    return np.minimum(np.diff(train.bounds), 2).sum() / len(train.times)


def _crowding(train: Train) -> float:
    """How much likelier than by chance spikes of different periods lie in the same part of them."""
    period = np.repeat(train.run_periods(), np.diff(train.bounds))
    starts, stops = train.observed[period].T
    is_limited = np.isfinite(stops - starts) & (stops > starts)
    period, times, starts, stops = (x[is_limited] for x in (period, train.times, starts, stops))
    part = (_N_PARTS * (times - starts) / (stops - starts)).astype(np.int64).clip(0, _N_PARTS - 1)
    counts = np.bincount(period * _N_PARTS + part, minlength=len(train.observed) * _N_PARTS)
    counts = counts.reshape(-1, _N_PARTS)
    per_period = counts.sum(axis=1)
    if np.count_nonzero(per_period) < _FEWEST_RUNS:
        return 1.0
    # Spikes of one period are left out, as a burst puts them together wherever it comes.
    in_one_part = (counts.sum(axis=0) ** 2).sum() - (counts**2).sum()
    anywhere = per_period.sum() ** 2 - (per_period**2).sum()
    return _N_PARTS * in_one_part / anywhere
