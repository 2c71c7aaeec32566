"""Renewal processes, at a steady or a changing rate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, overload

import neo
import numpy as np
import quantities as pq

from neo_lv._core.arrays import Floats, Seed, generator
from neo_lv._errors import InputError, check_count
from neo_lv._plumbing import limits
from neo_lv._plumbing.quantity import hertz, positive_seconds, scalar_seconds, seconds
from neo_lv._types import Rate, RateInTime, Time

_PROFILE_STEP = 0.001


@overload
def gamma(
    rate: RateInTime,
    shape: float = ...,
    *,
    t_stop: Time,
    t_start: Time = ...,
    n_trains: None = ...,
    rng: Seed = ...,
) -> neo.SpikeTrain: ...
@overload
def gamma(
    rate: RateInTime,
    shape: float = ...,
    *,
    t_stop: Time,
    t_start: Time = ...,
    n_trains: int,
    rng: Seed = ...,
) -> list[neo.SpikeTrain]: ...
def gamma(
    rate: RateInTime,
    shape: float = 1.0,
    *,
    t_stop: Time,
    t_start: Time = 0.0,
    n_trains: int | None = None,
    rng: Seed = None,
) -> neo.SpikeTrain | list[neo.SpikeTrain]:
    """A gamma process, whose LV is 3 / (2 shape + 1). Shape 1 is Poisson.

    Parameters
    ----------
    rate : RateInTime
        In hertz: a number; an array of rates, which divides the time from `t_start` to `t_stop`
        evenly; a function, which is called with an array of times in seconds, 1 ms apart; or a
        `neo.AnalogSignal`. A changing rate stretches time, so the shape stays what it is.
    shape : float, default 1
        Of the intervals' gamma distribution. Above 1 is regular, and below 1 bursty.
    t_stop : Time
        The end, in seconds.
    t_start : Time, default 0
        The start, in seconds.
    n_trains : int, optional
        How many independent trains to return, as a list. By default one, and no list.
    rng : int or numpy.random.Generator, optional
        By default a fixed seed, so that two like calls give the same.

    Returns
    -------
    neo.SpikeTrain or list of neo.SpikeTrain
        In seconds. Each is in its steady state from the start.

    Examples
    --------
    >>> import neo_lv
    >>> round(neo_lv.lv(neo_lv.simulate.gamma(20, shape=4, t_stop=1000)), 1)
    0.3
    """
    if not 0 < shape < np.inf:
        raise InputError(f"shape must be above 0; got {shape!r}.")
    random = generator(rng)
    edges, rates = _profile(rate, t_start, t_stop)

    def draw(expected: float) -> Floats:
        # The interval that holds the start is a long one, of shape + 1.
        first = random.uniform() * random.gamma(shape + 1, 1 / shape)
        return _renewal(first, lambda n: random.gamma(shape, 1 / shape, n), expected)

    return _trains(draw, edges, rates, n_trains)


@overload
def dead_time(
    rate: RateInTime,
    dead_time: Time = ...,
    *,
    t_stop: Time,
    t_start: Time = ...,
    n_trains: None = ...,
    rng: Seed = ...,
) -> neo.SpikeTrain: ...
@overload
def dead_time(
    rate: RateInTime,
    dead_time: Time = ...,
    *,
    t_stop: Time,
    t_start: Time = ...,
    n_trains: int,
    rng: Seed = ...,
) -> list[neo.SpikeTrain]: ...
def dead_time(
    rate: RateInTime,
    dead_time: Time = 0.002,
    *,
    t_stop: Time,
    t_start: Time = 0.0,
    n_trains: int | None = None,
    rng: Seed = None,
) -> neo.SpikeTrain | list[neo.SpikeTrain]:
    """A Poisson process that is silent for a fixed time after each spike.

    The dead time does not stretch with the rate, so this process is more regular where it is
    faster.

    Parameters
    ----------
    rate : RateInTime
        The rate that results, in hertz, and in any form that `gamma` takes.
    dead_time : Time, default 0.002
        In seconds. It must be under one over the highest rate.
    t_stop : Time
        The end, in seconds.
    t_start : Time, default 0
        The start, in seconds.
    n_trains : int, optional
        How many independent trains to return, as a list. By default one, and no list.
    rng : int or numpy.random.Generator, optional
        By default a fixed seed, so that two like calls give the same.

    Returns
    -------
    neo.SpikeTrain or list of neo.SpikeTrain
        In seconds. Each is in its steady state from the start.

    Examples
    --------
    >>> import numpy as np
    >>> import neo_lv
    >>> train = neo_lv.simulate.dead_time(50, 0.004, t_stop=100)
    >>> bool(np.diff(train.magnitude).min() >= 0.004)
    True
    """
    dead = scalar_seconds(dead_time, "dead_time")
    edges, rates = _profile(rate, t_start, t_stop)
    if not 0 <= dead * rates.max() < 1:
        raise InputError(
            f"dead_time must be at least 0 and under 1 / rate, which is {1 / rates.max():g} s "
            f"here; got {dead:g} s."
        )
    random = generator(rng)

    def thin(times: Floats) -> Floats:
        # A start inside the dead time of an earlier spike is as likely as any other moment's.
        free = edges[0]
        if random.uniform() < dead * rates[0]:
            free += dead * random.uniform()
        kept = []
        for t in times.tolist():
            if t >= free:
                kept.append(t)
                free = t + dead
        return np.array(kept)

    def draw(expected: float) -> Floats:
        return _renewal(random.exponential(), lambda n: random.exponential(1, n), expected)

    drive = rates / (1 - dead * rates)  # The Poisson rate that leaves `rates` after thinning.
    return _trains(draw, edges, drive, n_trains, thin)


def ornstein_uhlenbeck(
    mean: Rate,
    sd: Rate,
    time_scale: Time,
    *,
    t_stop: Time,
    t_start: Time = 0.0,
    step: Time = _PROFILE_STEP,
    rng: Seed = None,
) -> neo.AnalogSignal:
    """A randomly drifting rate, cut off at zero, to pass to `gamma` or `dead_time`.

    Parameters
    ----------
    mean : Rate
        In hertz, before the cut-off.
    sd : Rate
        The standard deviation in hertz, before the cut-off.
    time_scale : Time
        In seconds: the lag at which the autocorrelation has fallen to 1/e.
    t_stop : Time
        The end, in seconds.
    t_start : Time, default 0
        The start, in seconds.
    step : Time, default 0.001
        The sampling period, in seconds.
    rng : int or numpy.random.Generator, optional
        By default a fixed seed, so that two like calls give the same.

    Returns
    -------
    neo.AnalogSignal
        One channel, in hertz.

    Examples
    --------
    >>> import neo_lv
    >>> rate = neo_lv.simulate.ornstein_uhlenbeck(20, 5, 0.1, t_stop=10)
    >>> rate.shape, len(neo_lv.simulate.gamma(rate, 4, t_stop=10, n_trains=3))
    ((10000, 1), 3)
    """
    from scipy.signal import lfilter

    step = positive_seconds(step, "step")
    start, stop = _span(t_start, t_stop)
    memory = np.exp(-step / positive_seconds(time_scale, "time_scale"))
    noise = generator(rng).standard_normal(_n_steps(start, stop, step))
    noise[1:] *= np.sqrt(1 - memory**2)
    rates = hertz(mean, "mean") + hertz(sd, "sd") * lfilter([1], [1, -memory], noise)
    return neo.AnalogSignal(
        np.maximum(rates, 0), units="Hz", sampling_period=step * pq.s, t_start=start * pq.s
    )


def _span(t_start: Any, t_stop: Any) -> tuple[float, float]:
    start, stop = scalar_seconds(t_start, "t_start"), scalar_seconds(t_stop, "t_stop")
    if stop <= start:
        raise InputError(f"t_stop ({stop:g} s) must come after t_start ({start:g} s).")
    return start, stop


def _n_steps(start: float, stop: float, step: float) -> int:
    n_steps = np.ceil((stop - start) / step - 1e-6)
    limits.check_size("Steps of the rate", n_steps, limits.MAX_TABLE_VALUES, "Simulate less time.")
    return max(int(n_steps), 1)


def _profile(rate: Any, t_start: Any, t_stop: Any) -> tuple[Floats, Floats]:
    """Any kind of rate, as edges in time and a constant rate between each two."""
    start, stop = _span(t_start, t_stop)
    if isinstance(rate, neo.AnalogSignal):
        edges = np.r_[seconds(rate.times, "rate"), seconds(rate.t_stop, "rate")]
        if rate.shape[1] != 1 or edges[0] > start + 1e-9 or edges[-1] < stop - 1e-9:
            raise InputError("A rate signal must have one channel and cover t_start to t_stop.")
        edges = np.clip(edges, start, stop)
        rates = hertz(rate, "rate")[:, 0]
    elif callable(rate):
        edges = np.linspace(start, stop, _n_steps(start, stop, _PROFILE_STEP) + 1)
        middles = (edges[:-1] + edges[1:]) / 2
        rates = hertz(rate(middles), "rate") * np.ones(len(middles))  # It may give one number.
    else:
        rates = np.ravel(hertz(rate, "rate"))
        edges = np.linspace(start, stop, len(rates) + 1)
    if not len(rates) or not ((rates >= 0) & (rates < np.inf)).all():
        raise InputError("rate must be finite and at least 0 throughout.")
    return edges, rates


def _renewal(first: float, intervals: Callable[[int], Floats], end: float) -> Floats:
    """Event times of unit rate, up to `end`."""
    pieces = [np.array([first])]
    last = first
    while last < end:
        pieces.append(last + np.cumsum(intervals(int(end - last) + 32)))
        last = pieces[-1][-1]
    times = np.concatenate(pieces)
    return times[times < end]


def _trains(
    draw: Callable[[float], Floats],
    edges: Floats,
    rates: Floats,
    n_trains: int | None,
    finish: Callable[[Floats], Floats] = np.unique,  # Very short intervals can round to zero.
) -> Any:
    """Draw at unit rate, and stretch time by the clock that counts the expected spikes."""
    if n_trains is not None:
        check_count("n_trains", n_trains, 1, limits.MAX_UNITS)
    clock = np.r_[0, np.cumsum(rates * np.diff(edges))]
    limits.check_size(
        "Spikes to simulate",
        clock[-1] * (n_trains or 1),
        limits.MAX_SPIKES_PER_UNIT,
        "Simulate less at a time.",
    )
    trains = [
        neo.SpikeTrain(
            finish(np.interp(draw(clock[-1]), clock, edges)),
            units=pq.s,
            t_start=edges[0],
            t_stop=edges[-1],
        )
        for _ in range(n_trains or 1)
    ]
    return trains if n_trains else trains[0]
