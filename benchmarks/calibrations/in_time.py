"""Time courses: false alarms where nothing changes, and power where something does."""

import hard_trains
import numpy as np
from hard_trains import STEADY

import neo_lv
from calibrations import fires, random_events, real_sets, share

BINS = {"window": (-0.5, 0.5), "bin_size": 0.1}
METHODS = ("rescaled", "pooled", "IN", "EX", "CN")


def course(units, events, is_cut, **options):
    limits = events[:, None] + BINS["window"] if is_cut else None
    return neo_lv.time_resolved(units, events=events, intervals=limits, **BINS | options)


def steady(rng):
    events = 1.0 + 2 * np.arange(200)
    for name, make in STEADY.items():
        for rate in (3, 8, 20):
            units = [make(rng, rate, 402) for _ in range(300)]
            uncut, found = course(units, events[:50], False), course(units, events, True)
            pooled = course(units, events, True, method="pooled")
            spans = (np.ptp(f.population()["mean"].dropna()) for f in (pooled, found))
            yield (
                *(name, rate, "{:.2f} / {:.2f}".format(*spans)),
                share(np.isfinite(found.values).ravel()),
                *(fires(f.p_change) for f in (uncut, found)),
                *(fires(p) for p in (found.p_beyond_rate, found.p_interval_correlation)),
            )


def level(rng):
    """The same spikes, uncut and in trials of 1 s, in one bin at the middle of the trial."""
    sets = {
        f"{name}, {rate} Hz": [STEADY[name](rng, rate, 1002) for _ in range(100)]
        for name in ("Poisson", "gamma 4", "log-normal", "bursting")
        for rate in (1, 3)
    }
    middle = {"window": (-0.1, 0.1), "bin_size": 0.2}
    for name, units in (sets | real_sets()).items():
        values = []
        for unit in units:
            events = np.arange(1, unit[-1] - 1, 2.0)
            found = [
                course([unit], events, False, **middle),
                course([unit], events, True, method="pooled", **middle),
                course([unit], events, True, **middle),
            ]
            values.append([f.values.item() for f in found])
        uncut, pooled, rescaled = np.array([row for row in values if np.isfinite(row).all()]).T
        yield (
            *(name, f"{uncut.mean():.2f}"),
            *(f"{np.mean(cut - uncut):+.3f}" for cut in (pooled, rescaled)),
            f"{np.sqrt(np.mean((rescaled - uncut) ** 2)):.3f}",
        )


def real(rng):
    """The units of a set are laid on one clock of 100 trials, each from events of its own."""
    zeros = 10.0 + 20 * np.arange(100)
    for name, trains in real_sets().items():
        units = []
        for t in trains * (600 // len(trains)):
            events = random_events(rng, t[-1], 100)
            zeros_used = zip(events, zeros, strict=False)
            units.append([t[slice(*t.searchsorted([e - 9, e + 9]))] - e + z for e, z in zeros_used])
        n_trials = min(map(len, units))
        units = [np.concatenate([np.r_[x, np.nan] for x in unit[:n_trials]]) for unit in units]
        for is_cut in (False, True):
            found = [course(units, zeros[:n_trials], is_cut, method=m) for m in METHODS]
            yield (
                *(name, n_trials, "cut" if is_cut else "uncut"),
                *(fires(f.p_change) for f in found),
                *(fires(p) for p in (found[0].p_beyond_rate, found[0].p_interval_correlation)),
            )


def changing_rate(rng):
    t = np.arange(0.001, 4, 0.002) - 1.5
    events, bins = 1.5 + 4 * np.arange(200), {"window": (-0.5, 1.5)}
    step = (t > 0.05) & (t < 0.65)
    rates = {
        "2 to 40 Hz": np.where(step, 40, 2),
        "10 to 80 Hz, a transient of 30 ms": 10 + 70 * np.exp(-0.5 * ((t - 0.15) / 0.03) ** 2),
    }
    sets = {
        f"gamma 4, {name}": [
            hard_trains.at_rate(rng, np.tile(rate, 200), 0.002, 4) for _ in range(200)
        ]
        for name, rate in rates.items()
    }
    drive = np.tile(np.where(step, 50, 10), 200)
    leads = [hard_trains.at_rate(rng, drive, 0.002) for _ in range(200)]
    sets["dead time 2 ms, 10 to 50 Hz"] = [hard_trains.after_dead_time(x, 0.002) for x in leads]
    sets["bursts of three, 10 to 50 Hz"] = [
        np.ravel(hard_trains.after_dead_time(x[::3], 0.012)[:, None] + [0, 0.004, 0.008])
        for x in leads
    ]
    sets["doublets among single spikes, 10 to 50 Hz"] = [
        np.sort(np.r_[x, x[rng.random(len(x)) < 0.3] + 0.004]) for x in leads
    ]
    for name, units in sets.items():
        found = course(units, events, False, **bins)
        span = f"{np.ptp(found.population()['mean']):.2f}"
        yield name, span, fires(found.p_change), fires(found.p_beyond_rate)


def power(rng):
    def switch(first, second):
        return hard_trains.switched(first, second, 2, 1, 1.9)

    def shapes(first, second):
        made = (hard_trains.gamma(k)(rng, r, 402) for k, r in (first, second))
        return switch(*made)

    sets = {
        "shape 1 to 4, 20 Hz": ([shapes((1, 20), (4, 20)) for _ in range(300)], (10, 20, 50)),
        "shape 1 to 2, 20 Hz": ([shapes((1, 20), (2, 20)) for _ in range(300)], (50, 200)),
        "shape 1 to 4, 10 to 40 Hz": ([shapes((1, 10), (4, 40)) for _ in range(300)], (50,)),
    }
    for name, trains in real_sets().items():
        long = [t[t < 402] for t in trains if np.sum(t < 402) > 2000 and t[-1] > 400]
        made = [switch(t, hard_trains.gamma(8)(rng, len(t) / 402, 402)) for t in long]
        if len(made) >= 5:
            sets[f"{name} over 5 Hz, turning to gamma 8"] = (made, (200,))
    for name, (units, counts) in sets.items():
        for n_trials in counts:
            events = 1.0 + 2 * np.arange(n_trials)
            uncut, cut = (course(units, events, is_cut) for is_cut in (False, True))
            tests = (uncut.p_change, cut.p_change, cut.p_beyond_rate, uncut.p_interval_correlation)
            yield name, n_trials, *map(fires, tests)


_OTHERS = ["`p_beyond_rate`", "`p_interval_correlation`"]
TABLES = [
    (
        "Steady units: false alarms in 50 uncut and 200 cut trials of 1 s",
        [
            *("Trains", "Hz", "Span of the cut course, pooled / rescaled", "Bins given"),
            *("`p_change`, uncut", "`p_change`, cut", *_OTHERS),
        ],
        steady,
    ),
    (
        "The level in the middle 0.2 s of trials of 1 s, against the uncut course",
        ["Units", "Uncut LV", "Bias of `pooled`", "Bias of `rescaled`", "Its RMS error"],
        level,
    ),
    (
        "Real trains with random events: false alarms of `p_change` by method",
        ["Units", "Trials", "", *METHODS, *_OTHERS],
        real,
    ),
    (
        "Only the drive changes, in 200 trials",
        ["Trains", "Span of the course", "`p_change`", "`p_beyond_rate`"],
        changing_rate,
    ),
    (
        "A true change halfway through trials of 1 s: how often it is found",
        ["Change", "Trials", "`p_change`, uncut", "`p_change`, cut", *_OTHERS],
        power,
    ),
]
