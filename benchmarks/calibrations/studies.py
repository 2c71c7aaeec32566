"""`compare`: groups of units across the animals of a study."""

from itertools import combinations

import hard_studies
import hard_trains
import numpy as np
import pandas as pd
import real_studies

import neo_lv
from calibrations import DATA, fires, real_sets, share

N_DRAWS = 600


def differences(tables, **options):
    """The rows as recorded, and those at matched rate."""
    found = pd.concat(neo_lv.compare(table, "group", **options).differences for table in tables)
    return found[found["rate"] == "as recorded"], found[found["rate"] == "matched"]


def covers(found, truth):
    return share((found["ci_low"] <= truth) & (truth <= found["ci_high"]))


def designs(rng):
    for name, make in hard_studies.DESIGNS.items():
        recorded, matched = differences(make(rng) for _ in range(N_DRAWS))
        changed = differences(make(rng, 0.15) for _ in range(N_DRAWS // 2))
        is_by_rate = make is hard_studies.lv_follows_the_rate
        null, judged = (matched, changed[1]) if is_by_rate else (recorded, changed[0])
        alarms = fires(recorded["p_value"]), fires(matched["p_value"])
        truth = np.repeat([0, 0.15], [len(null), len(judged)])
        yield name, *alarms, covers(pd.concat([null, judged]), truth), fires(judged["p_value"])


def past_its_limits(rng):
    def dominated():
        cells = hard_studies.one_group_each([100, 3, 3, 3] * 2, 4)
        return hard_studies.units_of(rng, cells, 0, of_animals=0.07)

    def unlike_shares():
        table = hard_studies.units_of(rng, hard_studies.one_group_each([40] * 11, 3), 0)
        concentrations = np.repeat([3, 40], [3, 8])
        shares = rng.beta(0.15 * concentrations, 0.85 * concentrations)
        return table.assign(lv=rng.random(len(table)) < shares[table["subject"]])

    for name, make in {
        "4 + 4 animals; in each group one gives 100 units, and the others 3": dominated,
        "A share of 15%, which varies much between 3 animals and little between 8": unlike_shares,
    }.items():
        yield name, fires(differences(make() for _ in range(N_DRAWS))[0]["p_value"])


def cortex():
    files = sorted((DATA / "studies" / "000006").rglob("*.nwb"))
    tables = {file.name: neo_lv.measure(file, columns=["subject", "cell_type"]) for file in files}
    return neo_lv.combine(tables).query("n_pairs >= 99")


def real_tables():
    sessions, lights, facts = real_studies.snr(DATA)
    dark = {
        name: neo_lv.measure(spikes, intervals=lights[name][:, None] + [-10, 0])
        for name, spikes in sessions.items()
    }
    yield "SNr, 20 mice", neo_lv.combine(dark, facts).query("n_pairs >= 50"), "subject"
    yield "DANDI:000006, 12 mice", cortex(), "subject"
    sessions, _, facts = real_studies.two_monkeys(DATA)
    monkeys = {name: neo_lv.measure(spikes) for name, spikes in sessions.items()}
    yield "Two monkeys, 18 sessions", neo_lv.combine(monkeys, facts), "session"


def relabelled(rng, table, labelled, effect):
    """Half of the animals, or of the sessions, drawn at random, are one group."""
    codes, names = pd.factorize(table[labelled])
    group = (rng.permutation(len(names)) % 2)[codes]
    return table.assign(group=group, lv_uncut=table["lv_uncut"] + effect * group)


def random_labels(rng):
    for name, table, labelled in real_tables() if DATA.is_dir() else ():
        null = differences(relabelled(rng, table, labelled, 0) for _ in range(N_DRAWS))
        changed, _ = differences(relabelled(rng, table, labelled, 0.15) for _ in range(200))
        alarms = (fires(rows["p_value"]) for rows in null)
        yield name, *alarms, covers(null[0], 0), fires(changed["p_value"])


def every_split(_):
    def alarms(table, values):
        first, *others = table["subject"].unique()
        halves = (table["subject"].isin([first, *own]) for own in combinations(others, 5))
        tables = (table[["subject", "session"]].assign(lv=values, group=own) for own in halves)
        return fires(differences(tables)[0]["p_value"])

    if not DATA.is_dir():
        return
    units = cortex()
    measures = ("lv_uncut", "ir", "cv", "cv2", "lvr", "burst_fraction")
    typed = units.query("cell_type != 'unidentified'")
    for table, measure in [*((units, own) for own in measures), (typed, "lv_uncut")]:
        values = table[measure]
        alike = values - values.groupby(table["cell_type"]).transform("mean")
        yield len(table), f"`{measure}`", alarms(table, values), alarms(table, alike)


def rare_types(rng):
    def draws(make, shares):
        for _ in range(N_DRAWS // 2):
            table = make(rng)
            yield table.assign(rare=rng.random(len(table)) < np.take(shares, table["group"]))

    for name in ("6 + 6 animals of 1 to 60 units", "4 animals of 1 to 3 units, against 8 of many"):
        make = hard_studies.DESIGNS[name]
        found = (
            differences(draws(make, own), measure="rare")[0] for own in ([0.05] * 2, [0.05, 0.3])
        )
        yield name, *(fires(rows["p_value"]) for rows in found)


def recordings_of_unlike_length(rng):
    seconds = np.repeat([10, 300], 100)
    for effect in (0, 0.15):
        by_histograms, by_means = [], []
        for _ in range(200):
            lv = rng.normal(0.8, 0.1, 200) + effect * (seconds == 10)
            makers = map(hard_trains.gamma, (3 / lv - 1) / 2)
            trains = [make(rng, 4, own) for make, own in zip(makers, seconds, strict=True)]
            table = neo_lv.measure(trains)
            by_histograms.append(
                neo_lv.group_distances(table, seconds, measure="lv").p_values.iloc[0, 1]
            )
            by_means.append(neo_lv.compare(table, seconds).differences["p_value"].iloc[0])
        yield effect, fires(by_histograms), fires(by_means)


def real_recordings_of_unlike_length(rng):
    """A random half of the units is measured in one random stretch, and the others throughout."""
    units = [times for own in real_sets().values() for times in own if times[-1] > 60]
    if not units:
        return
    whole = neo_lv.measure(units)
    for seconds in (10, 60):
        p_values = []
        for _ in range(400):
            starts = [rng.uniform(0, times[-1] - seconds) for times in units]
            pieces = [t[(t > s) & (t < s + seconds)] for t, s in zip(units, starts, strict=True)]
            is_short = rng.permutation(len(units)) % 2 == 1
            table = pd.concat([neo_lv.measure(pieces)[is_short], whole[~is_short]]).sort_index()
            found = neo_lv.group_distances(table, is_short, measure="lv")
            p_values.append(found.p_values.iloc[0, 1])
        yield len(units), f"{seconds} s", fires(p_values)


_COLUMNS = ["Fires as recorded", "Fires at matched rate", "Interval covers", "Power for 0.15"]
TABLES = [
    ("`compare` of two groups that are alike, but for their rates", ["Design", *_COLUMNS], designs),
    ("Where `compare` fires too often", ["Design", "Fires as recorded"], past_its_limits),
    ("`compare` with random labels for real animals", ["Study", *_COLUMNS], random_labels),
    (
        "`compare` for all 462 splits of the mice of DANDI:000006 into 6 + 6: the test fires",
        ["Units", "Measure", "As it is", "Less the cell type's mean"],
        every_split,
    ),
    (
        "`compare` of the share of a rare type: the test fires",
        ["Design", "5% in both", "5% against 30%"],
        rare_types,
    ),
    (
        "100 units of 10 s against 100 of 300 s, at 4 Hz: the test fires",
        ["True difference", "`group_distances`", "`compare`"],
        recordings_of_unlike_length,
    ),
    (
        "`group_distances` between random halves of the real units, one of which is cut short",
        ["Units", "Cut to", "Fires"],
        real_recordings_of_unlike_length,
    ),
]
