"""A recording system's spikes: a unit is a channel and a number."""

from dataclasses import replace

import numpy as np

from neo_lv._errors import NoUnitsError, listing, warn
from neo_lv._sources.files.sorted_spikes import SortedSpikes
from neo_lv._sources.source import Waveform
from neo_lv._sources.spike_list import SpikeList

_UNSORTED, _NOISE = 0, 255
_UNITS_PER_CHANNEL = 2**16


def of_channels(spikes: SortedSpikes, name: str) -> SpikeList:
    keys, unit_of = np.unique(
        spikes.channels * _UNITS_PER_CHANNEL + spikes.units, return_inverse=True
    )
    channels, numbers = np.divmod(keys, _UNITS_PER_CHANNEL)
    titles = [spikes.channel_names.get(channel, f"ch{channel}") for channel in channels.tolist()]
    ids = [f"{title}#{number}" for title, number in zip(titles, numbers, strict=True)]
    rank = {channel: place for place, channel in enumerate(spikes.channel_names)}
    order = sorted(range(len(keys)), key=lambda unit: rank.get(int(channels[unit]), len(rank)))
    kept = [unit for unit in order if numbers[unit] not in (_UNSORTED, _NOISE)]
    if not kept:
        raise NoUnitsError(f"{name} holds no sorted spikes. Use the file that the sorter wrote.")
    if len(kept) < len(order):
        others = [ids[unit] for unit in order if numbers[unit] in (_UNSORTED, _NOISE)]
        warn(
            f"{name}: unsorted spikes and noise ({listing(others, 3)}) are no units, and were "
            "left out."
        )

    rows = np.split(np.argsort(unit_of, kind="stable"), np.cumsum(np.bincount(unit_of))[:-1])
    rows = [rows[unit] for unit in kept]

    def waveform(row: int) -> Waveform | None:
        samples = spikes.summed_waveform(rows[row])
        return None if samples is None else Waveform(samples, spikes.waveform_rate)

    all_rows = np.concatenate(rows)
    listed = SpikeList(
        name,
        spikes.ticks[all_rows] / spikes.rate,
        1.0,
        [ids[unit] for unit in kept],
        np.cumsum([len(own) for own in rows]),
        spikes.segments[all_rows],
        spikes.limits / spikes.rate,
    )
    facts = {"channel": channels[kept].copy, "unit": numbers[kept].copy}
    return replace(listed, facts=facts, waveform=waveform)
