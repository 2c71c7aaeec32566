"""A whole simulated recording, with a known answer to each question that neo_lv asks."""

from __future__ import annotations

import os
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Seed, generator
from neo_lv._errors import FileError, InputError, check_count
from neo_lv.simulate._trains import gamma

_TRIAL = 3.0
_CUE = 1.0  # Seconds into the trial.
_STEP = 0.002
_WAVEFORM_RATE = 30_000.0


class _Kind(NamedTuple):
    name: str
    lv: float
    latency: float
    location: str  # Where most of them lie.
    width: float


_KINDS = (
    _Kind("quasi-regular", 0.38, 0.043, "layer 5", 0.0005),
    _Kind("likely random", 0.92, 0.131, "layer 4", 0.0004),
    _Kind("clumpy-bursty", 1.56, 0.090, "layer 2/3", 0.0006),
)


def example_file(
    path: str | os.PathLike, *, n_units: int = 60, n_trials: int = 80, rng: Seed = None
) -> Path:
    """Write a simulated recording as a new NWB file.

    The column ``true_type`` says what each unit was drawn as. The three types respond 43, 131
    and 90 ms after the trials' ``cue_time``, more to the ``stimulus`` "grating" than to "blank".
    Units have a ``waveform_mean`` and an electrode with a ``location``.

    Parameters
    ----------
    path : str or os.PathLike
        The file to write. It must not exist yet, and its folder must.
    n_units : int, default 60
        Up to 10,000. The three types take turns.
    n_trials : int, default 80
        Up to 10,000. Each lasts 3 s, with the cue at 1 s.
    rng : int or numpy.random.Generator, optional
        By default a fixed seed, so that two like calls give the same spikes.

    Returns
    -------
    pathlib.Path
        The file.

    Examples
    --------
    >>> import tempfile
    >>> import neo_lv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = neo_lv.simulate.example_file(f"{folder}/example.nwb", n_units=3, n_trials=5)
    ...     len(neo_lv.measure(path))
    3
    """
    from pynwb import NWBHDF5IO

    check_count("n_units", n_units, 1, 10_000)
    check_count("n_trials", n_trials, 1, 10_000)
    path = Path(path)
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and an example replaces nothing. Name a new file.")
    file = _recording(n_units, n_trials, generator(rng))
    try:
        with NWBHDF5IO(path, "x") as io:
            io.write(file)
    except OSError as error:
        raise FileError(f"{path}: cannot be created. Check that its folder exists.") from error
    return path


def _recording(n_units: int, n_trials: int, random: np.random.Generator) -> Any:
    from pynwb import NWBFile
    from pynwb.file import Subject
    from pynwb.misc import Units

    file = NWBFile(
        session_description="Simulated by neo_lv: gamma trains of three firing types.",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now(UTC),
        subject=Subject(subject_id="simulated", description="No animal was recorded."),
    )
    device = file.create_device(name="probe")
    shank = file.create_electrode_group("shank", "Simulated", location="cortex", device=device)
    for kind in _KINDS:
        file.add_electrode(group=shank, location=kind.location)

    file.add_trial_column("cue_time", "When the stimulus came on, in seconds.")
    file.add_trial_column("stimulus", "Which stimulus it was.")
    for trial in range(n_trials):
        start = trial * _TRIAL
        stimulus = "blank" if trial % 2 else "grating"
        file.add_trial(start, start + _TRIAL, cue_time=start + _CUE, stimulus=stimulus)

    file.units = Units(name="units", description="Simulated units.", waveform_rate=_WAVEFORM_RATE)
    file.add_unit_column("true_type", "The firing type that the unit was simulated as.")
    for unit in range(n_units):
        kind = _KINDS[unit % 3]
        lv = np.clip(random.normal(kind.lv, 0.08), 0.05, 2.5)
        rates = random.uniform(8, 25) * _gain(kind.latency, n_trials)
        shape = (3 / lv - 1) / 2
        train = gamma(rates, shape, t_stop=n_trials * _TRIAL, rng=random)
        electrode = unit % 3 if random.uniform() < 0.6 else int(random.integers(3))
        file.add_unit(
            spike_times=_refractory(train.magnitude),
            electrodes=[electrode],
            waveform_mean=_waveform(kind.width * random.lognormal(0, 0.15)),
            true_type=kind.name,
        )
    return file


def _refractory(times: Floats) -> Floats:
    """Hold back each spike until a millisecond after the last, as a real neuron would."""
    least = 0.001 * np.arange(len(times))
    return np.maximum.accumulate(times - least) + least


def _gain(latency: float, n_trials: int) -> Floats:
    """A response that ramps up until 0.3 s after the cue, and is over at 1 s."""
    t = np.arange(0, _TRIAL, _STEP) + _STEP / 2 - _CUE
    response = np.interp(t, [latency, 0.3, 1.0], [0, 1, 0])
    strength = np.where(np.arange(n_trials) % 2, 0.5, 2.0)
    return np.ravel(1 + strength[:, None] * response)


def _waveform(width: float) -> Floats:
    t = np.arange(64) / _WAVEFORM_RATE - 0.0005
    trough = np.exp(-((t / 1e-4) ** 2))
    peak = 0.4 * np.exp(-(((t - width) / 2e-4) ** 2))
    return 1e-4 * (peak - trough)
