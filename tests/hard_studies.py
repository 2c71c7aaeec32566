"""Studies whose designs mislead a plain test, for the tests and for `make calibration`.

Each maker gives a table of units with ``lv``, ``firing_rate``, ``subject``, ``session`` and
``group``. The last group's LV is higher by `effect`, at any one rate.
"""

import numpy as np
import pandas as pd


def units_of(rng, cells, effect, *, noise=0.2, of_animals=0.05, of_areas=0.0, of_sessions=0.0):
    """`cells` has rows of animal, session, group and number of units. The other arguments are
    standard deviations; `noise` may be a function that draws it for the units' groups."""
    cells = np.array(cells)
    animal, session, group = np.repeat(cells[:, :3], cells[:, 3], axis=0).T
    shape = cells[:, :3].max(axis=0) + 1
    lv = 0.9 + effect * (group == group.max())
    lv += rng.normal(0, of_animals, shape[0])[animal]
    lv += rng.normal(0, of_areas, shape[[0, 2]])[animal, group]
    lv += rng.normal(0, of_sessions, shape[:2])[animal, session]
    lv += noise(group) if callable(noise) else rng.normal(0, noise, len(lv))
    columns = {"subject": animal, "session": 1000 * animal + session, "group": group}
    return pd.DataFrame({"lv": lv, "firing_rate": rng.lognormal(2, 0.7, len(lv)), **columns})


def one_group_each(sizes, n_in_first):
    return [(animal, 0, animal >= n_in_first, size) for animal, size in enumerate(sizes)]


def six_and_six(rng, effect=0.0):
    return units_of(rng, one_group_each(rng.integers(1, 61, 12), 6), effect, of_animals=0.1)


def sizes_far_apart(rng, effect=0.0):
    sizes = np.exp(rng.uniform(0, np.log(61), 12)).astype(int)
    return units_of(rng, one_group_each(sizes, 6), effect)


def few_units_in_one_group(rng, effect=0.0):
    sizes = np.r_[rng.integers(1, 4, 4), rng.integers(20, 60, 8)]
    return units_of(rng, one_group_each(sizes, 4), effect)


def smaller_group_varies_more(rng, effect=0.0):
    table = units_of(rng, one_group_each(rng.integers(10, 50, 12), 4), 0)
    table["lv"] = 0.9 + (table["lv"] - 0.9) * (2 - table["group"]) + effect * table["group"]
    return table


def one_of_two_small_groups_varies_more(rng, effect=0.0):
    table = units_of(rng, one_group_each(rng.integers(5, 50, 6), 3), 0, noise=0.1, of_animals=0.03)
    table["lv"] = 0.9 + (table["lv"] - 0.9) * (3 - 2 * table["group"]) + effect * table["group"]
    return table


def one_animal_gives_half(rng, effect=0.0):
    sizes = rng.integers(1, 13, 12)
    sizes[rng.integers(12)] = sizes.sum()
    return units_of(rng, one_group_each(sizes, 6), effect)


def lv_follows_the_rate(rng, effect=0.0):
    table = units_of(rng, one_group_each([30] * 12, 6), effect, noise=0.15)
    table["firing_rate"] *= 2.5 ** table["group"]
    table["lv"] -= 0.3 * np.tanh(np.log(table["firing_rate"]) - 2.5)
    return table


def areas_within_animals(rng, effect=0.0):
    cells = [(a, s, g, rng.integers(1, 12)) for a, s, g in np.ndindex(6, 3, 2)]
    return units_of(rng, cells, effect, of_areas=0.05, of_sessions=0.05)


def within_and_between(rng, effect=0.0):
    areas = [(0,), (1,), (0, 1)] * 3
    cells = [
        (animal, session, area, rng.integers(1, 15))
        for animal, own in enumerate(areas)
        for session in range(rng.integers(1, 5))
        for area in own
    ]
    return units_of(rng, cells, effect, of_areas=0.05, of_sessions=0.05)


def skewed_with_three_and_three(rng, effect=0.0):
    def noise(groups):
        return rng.lognormal(-2, 0.9, len(groups))

    return units_of(rng, one_group_each(rng.integers(5, 40, 6), 3), effect, noise=noise)


def two_monkeys(rng, effect=0.0):
    """In one the areas differ anyway, so that only `effect` is something that both show."""
    cells = [(a, s, g, rng.integers(2, 10)) for a, s, g in np.ndindex(2, 9, 2)]
    table = units_of(rng, cells, effect, of_sessions=0.05)
    table["lv"] += 0.2 * table["group"] * (table["subject"] == 0)
    return table


def one_animal(rng, effect=0.0):
    cells = [(0, session, session % 2, rng.integers(2, 30)) for session in range(10)]
    return units_of(rng, cells, effect, of_sessions=0.05)


def units_alone(rng, effect=0.0):
    def noise(groups):
        return rng.normal(0, 0.1 + 0.15 * groups)

    return units_of(rng, [(0, 0, 0, 200), (0, 0, 1, 15)], effect, noise=noise)


DESIGNS = {
    "6 + 6 animals of 1 to 60 units": six_and_six,
    "The same, but most give few units, and animals differ less": sizes_far_apart,
    "4 animals of 1 to 3 units, against 8 of many": few_units_in_one_group,
    "4 + 8 animals; the 4 are twice as variable": smaller_group_varies_more,
    "6 + 6 animals; LV follows the rate, which differs 2.5-fold": lv_follows_the_rate,
    "6 animals with both areas, in 3 sessions each": areas_within_animals,
    "9 animals with one area or both": within_and_between,
    "3 + 3 animals; skewed values": skewed_with_three_and_three,
    "Two monkeys; the areas differ in one of them anyway": two_monkeys,
    "One animal, 5 + 5 sessions": one_animal,
    "One session: 200 units against 15 that vary more": units_alone,
    "3 + 3 animals; one group is three times as variable": one_of_two_small_groups_varies_more,
    "6 + 6 animals, of which one gives half of the units": one_animal_gives_half,
}
