"""What a recording system's file holds: spikes by channel and unit, with their waveforms."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._errors import FileError

_SPIKES_AT_ONCE = 2**14


class SortedSpikes(NamedTuple):
    ticks: Ints
    channels: Ints
    units: Ints  # Numbered afresh on each channel.
    channel_names: dict[int, str]  # In the order of the file's header.
    segments: Ints  # Of each spike, as a row of `limits`.
    limits: Floats  # The first and last tick of each stretch of recording.
    rate: float  # Ticks per second.
    waveform_rate: float
    summed_waveform: Callable[[Ints], Floats | None]  # Of these spikes, as time x channels.


def mapped(path: Path, name: str) -> np.ndarray:
    """The file's bytes, which are read as they are needed."""
    try:
        if not path.stat().st_size:
            return np.empty(0, np.uint8)
        return np.asarray(np.memmap(path, np.uint8, "r"))
    except OSError as error:
        raise FileError(f"{name}: cannot be read ({error.strerror}).") from error


def summed_samples(content: np.ndarray, starts: Ints, n_samples: int, dtype: str) -> Floats:
    """The sum of the waveforms that begin at these bytes."""
    offsets = np.arange(n_samples * np.dtype(dtype).itemsize)
    total = np.zeros(n_samples)
    for first in range(0, len(starts), _SPIKES_AT_ONCE):
        places = starts[first : first + _SPIKES_AT_ONCE, None] + offsets
        total += content[places].view(dtype).sum(axis=0, dtype=np.float64)
    return total
