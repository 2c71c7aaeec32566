"""`changes` between conditions, and a population's change around an event."""

import hard_trains
import numpy as np
import pandas as pd
import real_studies

import neo_lv
from calibrations import DATA, fires, random_events, real_sets, share

CYCLES = 20.0 * np.arange(30)[:, None]
HALVES = {"a": CYCLES + [0, 10], "b": CYCLES + [10, 20]}
LONG = hard_trains.pieces(650, 60.0)
N_TOGETHER = 10


def in_turns(make_first, make_second):
    return lambda rng: hard_trains.switched(make_first(rng), make_second(rng), 20, 10, 20)


def at(make, rate):
    return lambda rng: make(rng, rate, 600)


def drifting(rng):
    shapes = (3 / np.linspace(0.7, 0.9, 6000) - 1) / 2
    return np.cumsum(rng.gamma(shapes, 0.1 / shapes))


def with_doublets(rng, rate, duration):
    times = hard_trains.gamma(1)(rng, rate, duration)
    return np.sort(np.r_[times, times[rng.random(len(times)) < 0.5] + 0.006])


def tested(found):
    """The p-values as recorded and beyond rate: of each unit, and of the population."""
    units, population = found.to_dataframe(), neo_lv.compare(found).estimates
    has_one_sign = population["estimate"].prod() > 0
    beyond = np.max(population["p_value"].to_numpy()) if has_one_sign else 1
    return units["p_value"], units["p_beyond_rate"], [population["p_value"][0]], [beyond]


def shares(results):
    return (fires(np.concatenate(column)) for column in zip(*map(tested, results), strict=True))


def simulated(rng):
    gamma, slowed = hard_trains.gamma, hard_trains.log_normal
    unequal = {"a": CYCLES + [0, 10], "b": 11 + 2.0 * np.arange(4) + CYCLES}
    unequal["b"] = unequal["b"].reshape(-1, 1) + [0, 1]
    cases = {
        "Steady bursting, periods of 10 s against 1 s": (at(hard_trains.bursting, 8), unequal),
        "Steady and pausing": (at(hard_trains.pausing, 20), HALVES),
        "Rare pauses; 590 s against 10 s, at 5 Hz": (
            at(hard_trains.rarely_pausing, 5),
            {"a": (0, 590), "b": (590, 600)},
        ),
        "A dead time, at 15 against 40 Hz": (
            in_turns(at(hard_trains.dead_time, 15), at(hard_trains.dead_time, 40)),
            HALVES,
        ),
        "Log-normal, slowed from 20 to 10 Hz": (in_turns(at(slowed, 20), at(slowed, 10)), HALVES),
        "LV drifts from 0.7 to 0.9, over 5 turns": (drifting, {"a": LONG, "b": LONG + 60}),
        "Doublets among single spikes, at 3 against 9 Hz": (
            in_turns(at(with_doublets, 3), at(with_doublets, 9)),
            HALVES,
        ),
        "**Changed:** LV 1 to 0.9, at 10 Hz": (
            in_turns(at(gamma(1), 10), at(gamma(7 / 6), 10)),
            HALVES,
        ),
    }
    for name, (make, conditions) in cases.items():
        sessions = ([make(rng) for _ in range(N_TOGETHER)] for _ in range(200))
        yield name, *shares(neo_lv.changes(trains, conditions) for trains in sessions)


def sham_conditions(rng, duration, lengths):
    """Slots of 12 s, each given at random to one of two conditions."""
    slots = rng.permutation(np.arange(rng.uniform(0, 12), duration - 12, 12))[:120]
    first, second = np.sort(slots[::2])[:, None], np.sort(slots[1::2])[:, None]
    pieces = np.arange(0, 10, 2 * lengths[1])
    return {"a": first + [0, lengths[0]], "b": (second + pieces).reshape(-1, 1) + [0, lengths[1]]}


def real_units(rng):
    for name, units in real_sets().items():
        duration = np.median([times[-1] for times in units])
        for lengths in ((10, 10), (10, 1)):
            shams = (sham_conditions(rng, duration, lengths) for _ in range(200))
            found = (neo_lv.changes(units, conditions) for conditions in shams)
            yield f"{name}, periods of {lengths[0]} s against {lengths[1]} s", *shares(found)


def real_studies_with_shams(rng):
    """A session is measured for a few shams, and a study draws one of them for each session."""
    if not DATA.is_dir():
        return
    snr, lights, snr_facts = real_studies.snr(DATA)
    monkeys, events, monkey_facts = real_studies.two_monkeys(DATA)

    def in_the_dark(name):
        halves = (lights[name][:, None] + [-10, -5]).reshape(-1, 2)
        first, second = rng.permuted(halves, axis=1).T
        return {"a": first[:, None] + [0, 5], "b": second[:, None] + [0, 5]}

    def in_the_task(name):
        return sham_conditions(rng, events[name][-1], (10, 1))

    for study, sessions, facts, sham in (
        ("SNr, 20 mice: halves of the dark, at random", snr, snr_facts, in_the_dark),
        ("Two monkeys: 10 s against 1 s", monkeys, monkey_facts, in_the_task),
    ):
        facts = pd.read_csv(facts)
        pool = {
            name: [neo_lv.changes(spikes, sham(name)) for _ in range(8)]
            for name, spikes in sessions.items()
        }
        drawn = ({name: own[rng.integers(8)] for name, own in pool.items()} for _ in range(200))
        yield study, *shares(neo_lv.combine(parts, facts) for parts in drawn)


AROUND = {"window": (-0.5, 0.5), "bin_size": 0.125}


def any_bin(course):
    return course.population(baseline=(-0.5, 0))["p_value"].min()


def around_random_events(rng):
    if not DATA.is_dir():
        return
    sessions, events, _ = real_studies.two_monkeys(DATA)

    def course(units, duration, is_cut):
        times = random_events(rng, duration, 100)
        trials = times[:, None] + [-0.5, 0.5] if is_cut else None
        return neo_lv.time_resolved(units, events=times, intervals=trials, **AROUND)

    for is_cut, how in ((False, "uncut"), (True, "cut into trials of 1 s")):
        pool = {
            name: [course(own, events[name][-1], is_cut) for _ in range(20)]
            for name, own in sessions.items()
        }
        drawn = ({name: own[rng.integers(20)] for name, own in pool.items()} for _ in range(400))
        yield (
            f"Two monkeys, {how}",
            "18 sessions",
            fires([any_bin(neo_lv.combine(x)) for x in drawn]),
        )
        alone = [any_bin(own) for courses in pool.values() for own in courses]
        yield f"Each of their sessions alone, {how}", "Blocks of trials", fires(alone)
    retina = real_sets()["retina"]
    found = [any_bin(course(retina, 3600, False)) for _ in range(200)]
    yield "Retina, whose units share bursts", "Blocks of trials", fires(found)


def around_simulated_events(rng):
    events = 2.0 * np.arange(1, 60)

    def session(shape_after, rate_after):
        def unit():
            before = hard_trains.gamma(1)(rng, 15, 121)
            after = hard_trains.gamma(shape_after)(rng, rate_after, 121)
            return hard_trains.switched(before, after, 2, 0, 1)

        def stepped():
            return hard_trains.at_rate(rng, np.tile([rate_after, 15], 61), 1)

        make = stepped if shape_after == 1 else unit
        return neo_lv.time_resolved([make() for _ in range(5)], events=events, **AROUND)

    for name, case in {
        "Poisson, from 15 to 40 Hz": (1, 40),
        "**Changed:** LV 1 to 0.9, at 15 Hz": (7 / 6, 15),
    }.items():
        studies = [[session(*case) for _ in range(8)] for _ in range(200)]
        found = [any_bin(neo_lv.combine(dict(enumerate(own)))) for own in studies]
        yield name, "8 sessions of 5 units and 59 trials", share(np.array(found) < 0.05)


def of_changes(rng):
    for rows in (simulated, real_units, real_studies_with_shams):
        yield from rows(rng)


def of_populations(rng):
    yield from around_random_events(rng)
    yield from around_simulated_events(rng)


TABLES = [
    (
        "`changes`: the test fires",
        ["Units", "A unit", "Beyond rate", "The population", "Beyond rate"],
        of_changes,
    ),
    (
        "`population(baseline=)`: the test fires in some bin",
        ["Units", "Samples", "Fires"],
        of_populations,
    ),
]
