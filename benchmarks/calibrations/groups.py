"""Comparisons between groups of units, and the patterns of single ones."""

import coyle_units
import hard_trains
import numpy as np
import pandas as pd

import neo_lv
from calibrations import fires, real_sets, share


def allowing_for_rate(rng):
    layer = np.repeat([0, 1], 144)
    for effect in (0, 0.1):
        found = []
        for _ in range(400):
            rate = rng.lognormal(np.log(3 + 1.5 * layer), 0.9)
            lv = 1.3 - 0.2 * np.log(rate) + effect * layer + rng.normal(0, 0.2, 288)
            table = pd.DataFrame(
                {
                    "lv": lv,
                    "firing_rate": rate,
                    "y": np.log(rate) + effect * 10 * layer + rng.normal(0, 1, 288),
                }
            )
            tests = (
                neo_lv.compare_groups(table, layer),
                neo_lv.partial_correlation(table, "lv", "y"),
            )
            found.append(pd.concat(tests)["p_value"])
        rows = ("ancova", "ancova_log", "partial", "partial_log")
        yield effect, *(fires([p[name] for p in found]) for name in rows)


def across_animals(rng):
    def tests(n_draws, *layout):
        tables = (hard_trains.animals(rng, *layout) for _ in range(n_draws))
        found = (neo_lv.compare_groups(t, "area", covariate=None, samples="animal") for t in tables)
        return pd.DataFrame([table["p_value"] for table in found])

    for name in ("one area each", "some of the areas", "every area"):
        for n_animals, n_groups in ((4, 2), (6, 2), (12, 2), (12, 4)):
            layout = n_animals, n_groups, {"one area each": 1, "every area": n_groups}.get(name)
            null, changed = tests(600, *layout), tests(150, *layout, 0.25)
            shares = map(fires, (null["kruskal"], null["by_sample"], changed["by_sample"]))
            yield name, n_animals, n_groups, *shares


def distances(rng):
    for n in (25, 500):
        cells = []
        for shift in (0, 0.3):
            labels = np.repeat([0, 1], [n, 1000])
            tables = (
                pd.DataFrame({"lvr": rng.normal(1 + shift * labels, 0.3)}) for _ in range(200)
            )
            found = pd.concat(neo_lv.group_distances(t, labels).to_dataframe() for t in tables)
            cells += [f"{found['distance'].mean():.3f}", fires(found["p_value"])]
        yield n, *cells


def layers(rng):
    means = np.array([1.44, 1.27, 1.12])
    for n in (5, 20, 100):
        claimed, right = [], []
        for _ in range(200):
            taught, truth = np.repeat([0, 1, 2], n), rng.integers(0, 3, 50)
            known = pd.DataFrame({"lv": rng.normal(means[taught], 0.33), "layer": taught})
            lv = rng.normal(means[truth].repeat(5), 0.33)
            new = pd.DataFrame({"lv": lv, "site": np.arange(250) // 5})
            p = neo_lv.layer_probabilities(new, layer="layer", site="site", known=known).to_numpy()
            claimed.extend(p.max(axis=1))
            right.extend(p.argmax(axis=1) == truth)
        sure = np.array(claimed) > 0.9
        yield n, f"{np.mean(claimed):.1%}", share(right), share(sure), share(np.array(right)[sure])


def consistency(rng):
    for n_units in (10, 40):
        covered = []
        for _ in range(300):
            values = rng.normal(0.85, 0.18, (n_units, 1)) + rng.normal(0, 0.18, (n_units, 20))
            rows, numbers = np.indices(values.shape).reshape(2, -1)
            table = pd.DataFrame({"row": rows, "sequence": numbers, "cv2": values.ravel()})
            found = neo_lv.consistency(table).loc["cv2"]
            covered.append(found["ci_low"] <= 0.5 <= found["ci_high"])
        yield n_units, share(covered)


def selectivity(rng):
    labels, events = np.arange(140) % 7, 2.0 * np.arange(1, 141)
    gains = np.ones((141, 4))
    gains[1:, 0] += labels == 0
    sets = {
        "Poisson, no response": [hard_trains.gamma(1)(rng, 10, 282) for _ in range(400)],
        "10 to 20 Hz for one": [
            hard_trains.at_rate(rng, 10 * gains.ravel(), 0.5) for _ in range(400)
        ],
    }
    sets |= {
        f"{name}, no response": [
            t - start for t in units for start in np.arange(0, t[-1] - 282, 282)
        ]
        for name, units in real_sets().items()
    }
    for name, units in sets.items():
        if units:
            found = neo_lv.stimulus_responses(
                units, labels, events=events, window=(0, 0.5), baseline=(-0.5, 0)
            )
            yield name, share(found.selectivity()["n_stimuli"].notna())


def patterns(rng):
    sets = {name: [make(rng) for _ in range(200)] for name, make in coyle_units.KINDS.items()}
    sets["Poisson"] = [hard_trains.gamma(1)(rng, r, 600) for r in np.geomspace(1, 60, 400)]
    sets["Poisson on a 4 ms grid"] = [(t / 0.004).round() * 0.004 for t in sets["Poisson"]]
    for name, units in (sets | real_sets()).items():
        counts = neo_lv.interval_histograms(units).features()["pattern"].value_counts()
        yield name, ", ".join(f"{pattern} {n / len(units):.0%}" for pattern, n in counts.items())


TABLES = [
    (
        "Animals differ with an SD of 0.1 in LV: the test fires",
        [
            *("Each animal gives", "Animals", "Areas", "`kruskal`, areas alike"),
            *("`by_sample`, areas alike", "`by_sample`, one higher by 0.25"),
        ],
        across_animals,
    ),
    (
        "`group_distances` from a population of 1,000",
        ["Units", "From its own", "Test fires", "From one an SD away (0.343)", "Test fires"],
        distances,
    ),
    (
        "LV follows the logarithm of the rate: the test fires",
        ["True difference", "`ancova`", "`ancova_log`", "`partial`", "`partial_log`"],
        allowing_for_rate,
    ),
    (
        "`layer_probabilities` for sites of five units",
        ["Units a layer", "Claimed", "Right", "Sites over 0.9", "Right among those"],
        layers,
    ),
    ("`consistency`: the interval covers r = 0.5", ["Units", "Covered"], consistency),
    ("Seven stimuli, 20 trials each", ["Units", "Given a selectivity"], selectivity),
    ("Patterns", ["Units", "Called"], patterns),
]
