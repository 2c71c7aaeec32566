"""Fitted cutoffs: how steady they are, and how often there is one without a valley."""

import numpy as np
import pandas as pd

import neo_lv
from calibrations import share


def cutoffs(lv):
    return neo_lv.classify(pd.DataFrame({"lv": lv.clip(0, 3)})).attrs["typing"][0]["cutoffs"]


def drawn(rng, model, n):
    component = rng.choice(model.n_components, n, p=model.weights)
    return rng.normal(model.means[component], model.sds[component])


def is_fitted(found):
    return any(cutoff["origin"] == "fitted" for cutoff in found)


def steadiness(rng):
    for name in ("area TE", "medial frontal"):
        for n in (40, 100, 300):
            samples = drawn(rng, neo_lv.Mixture.published(name), (100, 2, n))
            found = [[cutoffs(x) for x in pair] for pair in samples]
            differ = [
                np.mean(np.not_equal(*(np.searchsorted([c["value"] for c in f], x) for f in fits)))
                for x, fits in zip(samples, found, strict=True)
            ]
            fitted = share([is_fitted(f) for fits in found for f in fits])
            yield name, n, fitted, f"{np.mean(differ):.1%}", f"{np.max(differ):.0%}"


def one_peak(rng):
    draws = {
        "log-normal about 1.0": lambda n: rng.lognormal(0, 0.3, n),
        "gamma about 0.6": lambda n: rng.gamma(4, 0.15, n),
        "skewed to the left": lambda n: 1.6 - rng.gamma(3, 0.15, n),
    }
    for name, draw in draws.items():
        yield name, *(share([is_fitted(cutoffs(draw(n))) for _ in range(100)]) for n in (50, 300))


def valleys(rng):
    for means, sds in (([0.4, 1.0], [0.12, 0.12]), ([0.95, 1.75], [0.15, 0.18])):
        model = neo_lv.Mixture(means, sds, [0.5, 0.5])
        truth = model.cutoffs[0]
        found = [cutoffs(drawn(rng, model, 300))[int(truth > 1)] for _ in range(100)]
        fitted = [cutoff for cutoff in found if cutoff["origin"] == "fitted"]
        yield (
            f"{truth:.2f}",
            f"{len(fitted)}%",
            f"{np.sqrt(np.mean([(c['value'] - truth) ** 2 for c in fitted])):.3f}",
            share([c["ci_low"] <= truth <= c["ci_high"] for c in fitted]),
        )


TABLES = [
    (
        "Two samples from one published mixture",
        ["Mixture", "Units", "A cutoff is fitted", "Labels that differ", "At worst"],
        steadiness,
    ),
    ("One skewed peak: a cutoff is fitted", ["LV", "50 units", "300 units"], one_peak),
    ("A clear valley in 300 units", ["At", "Used", "RMS error", "Interval covers"], valleys),
]
