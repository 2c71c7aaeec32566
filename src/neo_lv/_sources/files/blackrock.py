"""The spikes of a Blackrock .nev file. No file beside it is opened."""

import struct
from pathlib import Path

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._errors import InputError
from neo_lv._plumbing import limits
from neo_lv._sources.files.sorted_spikes import SortedSpikes, mapped, summed_samples

_HEADER, _EXTENDED_HEADER = 336, 32  # In bytes.
# A packet's id is the channel of its spike, or says what else it holds.
_LAST_CHANNEL, _RECORDING_EVENT, _FIRST_OTHER, _COMMENT = 10_000, 0xFFF9, 0xFFFB, 0xFFFF
_START, _RESUME = 0, 3  # Of the reasons for a recording event.
_RESTART = b"critical load restart"
_LONGEST_SWAP = 0.01  # Seconds by which packets may be out of order on a running clock.


def read_blackrock(path: Path, name: str) -> SortedSpikes:
    content = mapped(path, name)
    if len(content) < _HEADER or content[:8].tobytes() not in (b"NEURALEV", b"BREVENTS"):
        raise InputError(f"{name} is no Blackrock .nev file, or is cut off. Copy it again.")
    major, _, flags, start, size, rate, waveform_rate = struct.unpack_from(
        "<2BH4I", content.data, 8
    )
    tick_bytes = 8 if major >= 3 else 4
    if not _HEADER <= start <= len(content) or not tick_bytes + 4 <= size <= 2**16 or not rate:
        raise InputError(f"{name} has a damaged header, or is cut off. Copy it again.")
    n_packets = (len(content) - start) // size  # Sound files may end in part of a packet.
    limits.check_size(f"{name}, packets", n_packets, limits.MAX_LISTED_SPIKES, "Split it.")
    fields = [
        ("tick", f"<u{tick_bytes}"),
        ("id", "<u2"),
        ("unit", "u1"),
        ("rest", "u1", (size - tick_bytes - 3,)),
    ]
    packets = content[start : start + n_packets * size].view(fields)
    ticks, ids = packets["tick"].astype(np.int64), packets["id"].astype(np.int64)
    spikes = np.flatnonzero((ids >= 1) & (ids <= _LAST_CHANNEL))
    channels, units = ids[spikes], packets["unit"][spikes].astype(np.int64)

    # The other packets' ticks are no times: one that continues another has all bits set.
    timed = np.flatnonzero((ids <= _LAST_CHANNEL) | (ids >= _FIRST_OTHER))
    timed = timed[packets["tick"][timed] != np.iinfo(packets["tick"].dtype).max]
    resets = _resets(ticks, timed, spikes, channels * 256 + units, _LONGEST_SWAP * rate)
    breaks = np.union1d(resets, _stated_breaks(packets))
    used, firsts = np.unique(np.searchsorted(breaks, timed, "right"), return_index=True)
    ends = [extreme.reduceat(ticks[timed], firsts) for extreme in (np.minimum, np.maximum)]
    widths = _sample_bytes(content[_HEADER:start])

    def summed_waveform(rows: Ints) -> Floats | None:
        width = 2 if flags & 1 else widths.get(channels[rows[0]], 1)
        n_samples = (size - tick_bytes - 4) // width
        starts = start + spikes[rows] * size + tick_bytes + 4
        if not n_samples:
            return None
        return summed_samples(content, starts, n_samples, f"<i{width}")[:, None]

    segments = np.searchsorted(used, np.searchsorted(breaks, spikes, "right"))
    return SortedSpikes(
        ticks=ticks[spikes],
        channels=channels,
        units=units,
        channel_names={channel: f"ch{channel}" for channel in widths},
        segments=segments.clip(max=len(used) - 1),
        limits=np.column_stack(ends).astype(np.float64),
        rate=rate,
        waveform_rate=waveform_rate or np.nan,
        summed_waveform=summed_waveform,
    )


def _sample_bytes(extended_headers: np.ndarray) -> dict[int, int]:
    """Of each channel's waveforms."""
    found = {}
    for start in range(0, len(extended_headers) - _EXTENDED_HEADER + 1, _EXTENDED_HEADER):
        kind, channel, width = struct.unpack_from("<8sH11xB", extended_headers.data, start)
        if kind == b"NEUEVWAV":
            found[channel] = width if width in (2, 4) else 1
    return found


def _stated_breaks(packets: np.ndarray) -> Ints:
    """The packets that say that recording began again."""
    comments = np.flatnonzero(packets["id"] == _COMMENT)
    restarts = [place for place in comments if _RESTART in packets["rest"][place].tobytes()]
    events = np.flatnonzero(packets["id"] == _RECORDING_EVENT)
    resumed = events[np.isin(packets["unit"][events], (_START, _RESUME))]
    return np.r_[np.array(restarts, np.int64), resumed]


def _resets(ticks: Ints, timed: Ints, spikes: Ints, units: Ints, longest_swap: float) -> Ints:
    """The first packet after each reset of the clock.

    The file's times also step back where two channels' packets swap places, and where it lists
    channel after channel. At a reset, a unit that fired before goes on from an earlier time.
    """
    times = ticks[spikes]
    steps = np.flatnonzero(np.diff(times) < -longest_swap)
    if not len(steps):
        return steps
    order = np.argsort(units, kind="stable")
    is_same_unit = np.diff(units[order]) == 0
    earlier, later = order[:-1][is_same_unit], order[1:][is_same_unit]

    def is_spanned(starts: Ints, stops: Ints) -> np.ndarray:
        n_started = np.searchsorted(np.sort(starts), steps, "right")
        return n_started > np.searchsorted(np.sort(stops), steps, "right")

    goes_back = times[later] < times[earlier]
    # After a very short first stretch, no unit need go back; but the clock falls to near zero.
    starts_anew = is_spanned(earlier, later) & (times[steps + 1] < times[steps] / 2)
    steps = steps[is_spanned(earlier[goes_back], later[goes_back]) | starts_anew]
    resets = []
    for step in steps:  # Other packets may lie between the two spikes.
        first, last = np.searchsorted(timed, spikes[step : step + 2])
        between = timed[first : last + 1]
        if len(between) > 1:
            resets.append(between[np.diff(ticks[between]).argmin() + 1])
    return np.array(resets, np.int64)
