"""Latencies and their differences, with noise that units share and on real populations."""

import hard_trains
import numpy as np

import neo_lv
from calibrations import fires, random_events, real_sets, share

STEP, N_TRIALS, ONSET = 0.002, 60, 0.085
TIMES = np.arange(STEP / 2, 1.5, STEP) - 0.6
EVENTS = 0.6 + 1.5 * np.arange(N_TRIALS)
WINDOW = (-0.3, 0.6)
SHAPES = {
    "ramp": lambda t: np.clip(t / 0.5, 0, 1.2),
    "ramp to a plateau": lambda t: np.clip(t / 0.1, 0, 1),
    "transient": lambda t: np.interp(t, [0, 0.04, 0.12, 0.4], [0, 1.5, 0.4, 0]),
    "jump, then decay": lambda t: (t > 0) * 1.2 * np.exp(-t.clip(0) / 0.15),
    "suppression": lambda t: -0.45 * np.clip(t / 0.06, 0, 1),
}


def population(rng, shape, onsets):
    rates = np.array([np.tile(10 + 20 * shape(TIMES - onset), N_TRIALS) for onset in onsets])
    return hard_trains.sharing_noise(rng, rates, STEP)


def with_response(rng, train, events, shape, onset):
    added = hard_trains.at_rate(rng, np.tile(15 * shape(TIMES - onset), len(events)), STEP)
    return np.sort(np.r_[train, events[(added // 1.5).astype(int)] + added % 1.5 - 0.6])


def real_draws(rng, trains, n_draws):
    long = [t for t in trains if t[-1] >= np.median([x[-1] for x in trains]) / 2]
    for _ in range(n_draws):
        yield long, random_events(rng, min(t[-1] for t in long), N_TRIALS)


def together(units, events, **options):
    return neo_lv.responses(units, events=events, window=WINDOW, by=[0] * len(units), **options)


def no_response(rng):
    flat = ((population(rng, np.zeros_like, [0] * 15), EVENTS) for _ in range(300))
    sets = {"shared noise": flat} | {n: real_draws(rng, u, 300) for n, u in real_sets().items()}
    for name, draws in sets.items():
        rows, slopes = [], []
        for units, events in draws:
            found, paper = (together(units, events, band=band) for band in ("trials", "poisson"))
            fit = found.latencies().iloc[0]
            bare = neo_lv.fit_latency(found.times, found.rates[0])
            rows.append(
                [
                    np.isfinite(bare.latency),
                    fit["p_value"] < 0.05,
                    np.isfinite(fit["latency"]),
                    *(f.ci_low[0, 5] <= f.rates.mean() <= f.ci_high[0, 5] for f in (paper, found)),
                ]
            )
            slopes.extend(found.slopes()["p_value"])
        yield name, *map(share, np.transpose(rows)), fires(slopes)


def onsets(rng):
    def simulated(shape):
        return ((population(rng, shape, [ONSET] * 15), EVENTS) for _ in range(200))

    def added(trains, shape):
        for units, events in real_draws(rng, trains, 150):
            yield [with_response(rng, t, events, shape, ONSET) for t in units], events

    sets = {f"shared noise, {name}": simulated(shape) for name, shape in SHAPES.items()}
    sets |= {f"{n}, transient added": added(u, SHAPES["transient"]) for n, u in real_sets().items()}
    for name, draws in sets.items():
        fits = [together(*draw).latencies().iloc[0] for draw in draws]
        given = [fit for fit in fits if not fit["reason"]]
        yield (
            name,
            share([not fit["reason"] for fit in fits]),
            f"{1000 * np.median([fit['latency'] - ONSET for fit in given]):+.0f} ms",
            f"{1000 * np.median([fit['ci_high'] - fit['ci_low'] for fit in given]):.0f} ms",
            share([fit["ci_low"] <= ONSET <= fit["ci_high"] for fit in given]),
        )


def differences(rng):
    shape = SHAPES["ramp to a plateau"]

    def simulated(shift):
        for _ in range(200):
            yield population(rng, shape, rng.normal(0.12, 0.03, 30) + [0, shift] * 15), EVENTS

    def added(trains, shift):
        for units, events in real_draws(rng, trains, 100):
            starts = rng.normal(0.12, 0.03, len(units)) + shift * (np.arange(len(units)) % 2)
            drawn = zip(rng.permutation(len(units)), starts, strict=True)
            yield [with_response(rng, units[i], events, shape, t) for i, t in drawn], events

    makers = {"shared noise": simulated}
    makers |= {name: lambda shift, u=u: added(u, shift) for name, u in real_sets().items()}
    for name, make in makers.items():
        cells = []
        for shift in (0, 0.08):
            rows = [
                neo_lv.responses(units, events=events, window=WINDOW, by=np.arange(len(units)) % 2)
                .latency_differences()
                .iloc[0]
                for units, events in make(shift)
            ]
            cells.append(share([row["ci_low"] > 0 or row["ci_high"] < 0 for row in rows]))
        yield name, *cells


TABLES = [
    (
        "No response, 60 trials",
        [
            *("Population", "`fit_latency` gives a latency", "Test fires", "`latencies` gives one"),
            *("Poisson band covers", "Default band covers", "`slopes` fires"),
        ],
        no_response,
    ),
    (
        "A response at 85 ms, default window",
        ["Population", "Found", "Median error", "Width of the interval", "Covered"],
        onsets,
    ),
    (
        "Two groups whose units' onsets have an SD of 30 ms: a difference is reported",
        ["Population", "With none", "With 80 ms"],
        differences,
    ),
]
