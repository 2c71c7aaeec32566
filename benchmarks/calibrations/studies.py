"""`compare`: groups of units across the animals of a study."""

import hard_studies
import hard_trains
import numpy as np
import pandas as pd
import real_studies

import neo_lv
from calibrations import DATA, fires, share

N_DRAWS = 600


def differences(tables, **options):
    """The rows as recorded, and those at matched rate."""
    found = pd.concat(neo_lv.compare(table, "group", **options).differences for table in tables)
    return found[found["rate"] == "as recorded"], found[found["rate"] == "matched"]


def covers(found, truth):
    found = found.dropna(subset="ci_low")
    return share((found["ci_low"] <= truth) & (truth <= found["ci_high"]))


def designs(rng):
    for name, make in hard_studies.DESIGNS.items():
        recorded, matched = differences(make(rng) for _ in range(N_DRAWS))
        changed = differences(make(rng, 0.15) for _ in range(N_DRAWS // 2))
        is_by_rate = make is hard_studies.lv_follows_the_rate
        judged = changed[is_by_rate]
        alarms = fires(recorded["p_value"]), fires(matched["p_value"])
        yield name, *alarms, covers(judged, 0.15), fires(judged["p_value"])


def real_tables():
    sessions, lights, facts = real_studies.snr(DATA)
    dark = {
        name: neo_lv.measure(spikes, intervals=lights[name][:, None] + [-10, 0])
        for name, spikes in sessions.items()
    }
    yield "SNr, 20 mice", neo_lv.combine(dark, facts).query("n_pairs >= 50"), "subject"
    files = sorted((DATA / "studies" / "000006").rglob("*.nwb"))
    cortex = {file.name: neo_lv.measure(file, columns="subject") for file in files}
    yield "DANDI:000006, 12 mice", neo_lv.combine(cortex).query("n_pairs >= 99"), "subject"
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
        yield name, *alarms, covers(changed, 0.15), fires(changed["p_value"])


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


_COLUMNS = ["Fires as recorded", "Fires at matched rate", "Interval covers", "Power for 0.15"]
TABLES = [
    ("`compare` of two groups that are alike, but for their rates", ["Design", *_COLUMNS], designs),
    ("`compare` with random labels for real animals", ["Study", *_COLUMNS], random_labels),
    (
        "100 units of 10 s against 100 of 300 s, at 4 Hz: the test fires",
        ["True difference", "`group_distances`", "`compare`"],
        recordings_of_unlike_length,
    ),
]
