"""The spikes of a Plexon .plx file. Its continuous channels and its free text are not read."""

import struct
from pathlib import Path

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._errors import InputError, warn
from neo_lv._plumbing import limits
from neo_lv._plumbing.compiled import kernel
from neo_lv._sources.files.sorted_spikes import SortedSpikes, mapped, summed_samples

# The sizes in bytes of the file's header, and of those for each channel of three kinds.
_HEADER, _SPIKE_CHANNEL, _EVENT_CHANNEL, _SLOW_CHANNEL = 7504, 1020, 296, 296
_SPIKE, _EVENT, _CONTINUOUS = 1, 4, 5
# The 16-bit words that begin each block. Its samples follow.
_KIND, _TICKS_TOP, _TICKS_LOW, _TICKS_HIGH, _CHANNEL, _UNIT, _N_WAVEFORMS, _N_SAMPLES = range(8)
_BLOCK_WORDS = 8


def read_plexon(path: Path, name: str) -> SortedSpikes:
    content = mapped(path, name)
    if len(content) < _HEADER or content[:4].tobytes() != b"PLEX":
        raise InputError(f"{name} is no .plx file, or is cut off. Export it again as .plx.")
    rate, n_spiking, n_events, n_slow = struct.unpack_from("<4I", content.data, 136)
    (waveform_rate,) = struct.unpack_from("<I", content.data, 188)
    start = _HEADER + n_spiking * _SPIKE_CHANNEL + n_events * _EVENT_CHANNEL
    start += n_slow * _SLOW_CHANNEL
    if start > len(content) or not rate:
        raise InputError(f"{name} has a damaged header, or is cut off. Copy it again.")
    body = content[start : len(content) - len(content) % 2]
    words = body.view("<u2")

    n_spikes, last_tick, end = _find_spikes(words, np.empty(0, np.int64))
    _check_end(words, end, start, name)
    limits.check_size(f"{name}, spikes", n_spikes, limits.MAX_LISTED_SPIKES, "Split it.")
    places = np.empty(n_spikes, np.int64)
    _find_spikes(words, places)

    def field(word: int, blocks: Ints = places) -> Ints:
        return words[blocks + word].astype(np.int64)

    def summed_waveform(spikes: Ints) -> Floats | None:
        blocks = places[spikes]
        sizes = field(_N_WAVEFORMS, blocks) * field(_N_SAMPLES, blocks)
        if not sizes.any():
            return None
        blocks = blocks[sizes == sizes.max()]
        total = summed_samples(body, 2 * (blocks + _BLOCK_WORDS), sizes.max(), "<i2")
        return total.reshape(field(_N_WAVEFORMS, blocks)[0], -1).T

    return SortedSpikes(
        ticks=field(_TICKS_TOP) << 32 | field(_TICKS_HIGH) << 16 | field(_TICKS_LOW),
        channels=field(_CHANNEL),
        units=field(_UNIT),
        channel_names=_channel_names(content, n_spiking),
        segments=np.zeros(n_spikes, np.int64),
        limits=np.array([[0.0, last_tick]]),
        rate=rate,
        waveform_rate=waveform_rate or np.nan,
        summed_waveform=summed_waveform,
    )


def _channel_names(content: np.ndarray, n_channels: int) -> dict[int, str]:
    names = {}
    for start in range(_HEADER, _HEADER + n_channels * _SPIKE_CHANNEL, _SPIKE_CHANNEL):
        padded, number = struct.unpack_from("<32s32xi", content.data, start)
        text = padded.partition(b"\0")[0]
        try:
            names[number] = text.decode()
        except UnicodeDecodeError:
            names[number] = text.decode("cp1252", "replace")
    return names


def _check_end(words: np.ndarray, end: int, start: int, name: str) -> None:
    rest = words[end:]
    if not rest.any():  # Some writers pad the file with zeros.
        return
    if rest[_KIND] not in (_SPIKE, _EVENT, _CONTINUOUS):
        raise InputError(f"{name} is damaged at byte {start + 2 * end:,}. Copy or export it again.")
    warn(f"{name} is cut off within a block. The spikes before that were read.")


@kernel()
def _find_spikes(words: np.ndarray, places: Ints) -> tuple[int, int, int]:
    """Gives the number of spikes, the latest tick, and where the sound blocks end.

    It notes where each spike's block begins, as far as `places` has room.
    """
    n_spikes, last_tick, place = 0, 0, 0
    while place + _BLOCK_WORDS <= len(words):
        kind = words[place + _KIND]
        n_samples = np.int64(words[place + _N_WAVEFORMS]) * np.int64(words[place + _N_SAMPLES])
        is_known = kind in (_SPIKE, _EVENT, _CONTINUOUS)
        if not is_known or place + _BLOCK_WORDS + n_samples > len(words):
            break
        tick = np.int64(words[place + _TICKS_TOP]) << 32
        tick += np.int64(words[place + _TICKS_HIGH]) << 16
        tick += np.int64(words[place + _TICKS_LOW])
        last_tick = max(last_tick, int(tick))
        if kind == _SPIKE:
            if n_spikes < len(places):
                places[n_spikes] = place
            n_spikes += 1
        place += _BLOCK_WORDS + int(n_samples)
    return n_spikes, last_tick, place
