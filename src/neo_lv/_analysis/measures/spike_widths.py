"""How wide is each unit's spike?"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from neo_lv._analysis import results
from neo_lv._core.arrays import Floats, ratio
from neo_lv._errors import InputError
from neo_lv._plumbing.docstrings import documented
from neo_lv._plumbing.quantity import hertz
from neo_lv._sources.opening import open_recording
from neo_lv._sources.recording import Recording
from neo_lv._sources.source import Waveform
from neo_lv._tables.table import unit_table
from neo_lv._types import Rate, Spikes, UnitChoice


@documented
def spike_widths(
    source: Spikes,
    *,
    sampling_rate: Rate | None = None,
    table: str | None = None,
    where: UnitChoice | None = None,
) -> pd.DataFrame:
    """The time from the trough of each unit's mean spike to the highest point after it.

    It is read on the unit's own electrode if the file names one, else on the channel with the
    deepest trough, and refined between samples by a parabola. Shinomoto et al. (2005), Figure 9.

    Parameters
    ----------
    source : Spikes
        A source of `measure` that has waveforms, such as an NWB file with ``waveform_mean``, a
        SpikeInterface analyzer with templates, or Neo trains with ``waveforms``.
    sampling_rate : Rate, optional
        Of the waveforms, in hertz. By default what the source says.
    %(table)s
    %(where)s

    Returns
    -------
    pandas.DataFrame
        One row per unit, by id: ``spike_width`` in seconds, and the ``reason`` for a NaN.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> import neo_lv
    >>> shape = np.array([[[0, -1, -4, -1, 1, 2, 1, 0]]]) * pq.uV
    >>> train = neo.SpikeTrain([1], units="s", t_stop=2, waveforms=shape, sampling_rate=10 * pq.kHz)
    >>> neo_lv.spike_widths(train)["spike_width"].round(6).tolist()
    [0.0003]
    """
    rate = None if sampling_rate is None else float(hertz(sampling_rate, "sampling_rate"))
    if rate is not None and not 0 < rate < np.inf:
        raise InputError(f"sampling_rate must be above 0; got {sampling_rate!r}.")
    with open_recording(source, table=table, where=where) as recording:
        return widths_of(recording, rate)


def widths_of(recording: Recording, rate: float | None = None) -> pd.DataFrame:
    found = [_width(waveform, rate) for waveform in recording.source.waveforms(recording.rows)]
    columns = {"spike_width": [w for w, _ in found], "reason": [reason for _, reason in found]}
    return unit_table(recording.ids, columns, results.provenance(recording, sampling_rate=rate))


def _width(waveform: Waveform | None, rate: float | None) -> tuple[float, str]:
    if waveform is None or not np.isfinite(waveform.samples).any():
        return np.nan, "no waveform"
    rate = rate or waveform.sampling_rate
    if not rate > 0:
        return np.nan, "the waveform has no sampling rate; give sampling_rate="
    samples = waveform.samples
    if waveform.channel is not None and np.isfinite(samples[:, waveform.channel]).any():
        samples = samples[:, [waveform.channel]]
    trough, channel = np.unravel_index(np.nanargmin(samples), samples.shape)
    trace = samples[:, channel]
    peak = trough + np.nanargmax(trace[trough:])
    if _rebound(samples[trough]) > 0.15 and _rebound(trace) < 0.02:
        return np.nan, f"a waveform of the shape {samples.shape} looks like channels x samples"
    if trough == 0 or peak == trough or peak >= np.flatnonzero(~np.isnan(trace))[-1]:
        return np.nan, "the waveform has no trough followed by a peak"
    return (_vertex(trace, peak) - _vertex(trace, trough)) / rate, ""


def _rebound(trace: Floats) -> float:
    """A spike swings back in time, and hardly from channel to channel."""
    return float(ratio(np.nanmax(trace), -np.nanmin(trace)))


def _vertex(trace: Floats, i: Any) -> float:
    before, at, after = trace[i - 1 : i + 2]
    bend = before - 2 * at + after
    return float(i + (before - after) / (2 * bend) if abs(bend) > 0 else i)
