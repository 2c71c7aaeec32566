"""Trials in which a unit was not recorded. A table of spikes shows them as it shows silence."""

import numpy as np

from neo_lv._core.arrays import Bools, Ints

_FEWEST_SPIKES_OTHERWISE = 15  # A unit that has so many in every other trial is never just silent.
_CHANCE = 1e-6


def absent_trials(counts: Ints) -> Bools:
    """Which of the trials without a spike are too unlike the unit's other trials for silence."""
    is_empty = counts == 0
    filled = np.flatnonzero(counts)
    if len(filled) < 2:
        return np.zeros(len(counts), bool)
    if counts[filled].min() >= _FEWEST_SPIKES_OTHERWISE:
        return is_empty
    # A unit that was found late or lost early lacks the trials at one end.
    first, last = filled[0], filled[-1]
    chance_of_silence = (is_empty[first:last].sum() + 1) / (last - first + 2)
    is_absent = np.zeros(len(counts), bool)
    is_absent[:first] = chance_of_silence**first < _CHANCE
    is_absent[last + 1 :] = chance_of_silence ** (len(counts) - last - 1) < _CHANCE
    return is_absent
