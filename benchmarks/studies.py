"""`compare`, `windows` and `changes` against their peers, and how `compare` grows."""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import best_time, gamma_units, in_turns, print_table, row, run_process

import neo_lv


def study(n_animals, n_areas):
    """Five sessions of 100 units from each animal."""
    rng = np.random.default_rng(0)
    session = np.arange(5 * n_animals).repeat(100)
    animal, area = session // 5, rng.integers(n_areas, size=len(session))
    lv = 0.8 + 0.02 * area + rng.normal(0, 0.2, len(session))
    lv += rng.normal(0, 0.05, n_animals)[animal] + rng.normal(0, 0.03, 5 * n_animals)[session]
    lv += rng.normal(0, 0.03, (n_animals, n_areas))[animal, area]
    rate = rng.lognormal(2, 0.8, len(session))
    columns = {"lv": lv, "firing_rate": rate, "subject": animal, "session": session, "area": area}
    return pd.DataFrame(columns)


def against_statsmodels():
    from statsmodels.formula.api import mixedlm

    warnings.simplefilter("ignore")  # Importing it turned them on.
    table = study(200, 4)
    ours = neo_lv.compare(table, "area").estimates["estimate"][:4]
    levels = {
        "area": "0 + C(area)",
        "session": "0 + C(session)",
        "both": "0 + C(session):C(area)",
    }
    seconds = best_time(lambda: neo_lv.compare(table, "area"))
    work = "`compare`, both fits; 100,000 units, 1,000 sessions, 200 animals, 4 areas"
    for peer, options in {
        "One fit of statsmodels' `MixedLM`, with the same levels": {"vc_formula": levels},
        "The same, with a level for the animal only": {},
    }.items():
        model = mixedlm("lv ~ 0 + C(area)", table, groups="subject", re_formula="1", **options)
        fits = []
        theirs = best_time(lambda: fits.append(model.fit()), 1)  # noqa: B023
        np.testing.assert_allclose(ours, fits[0].fe_params, atol=1e-3)
        yield row(work, peer, seconds, theirs)


def against_elephant():
    from elephant.statistics import cv, cv2, lv

    units = list(gamma_units(100, 36_000))
    edges = np.arange(0, 3601, 10.0)

    def ours():
        return neo_lv.windows(
            units, 10, measures=["lv", "cv", "cv2"], ddof=0, intervals=[(0, 3600)]
        )

    def theirs():
        pieces = (
            own for times in units for own in np.split(times, times.searchsorted(edges))[1:-1]
        )
        return np.array(
            [
                [f(gaps) if len(gaps) > 1 else np.nan for f in (lv, cv, cv2)]
                for gaps in map(np.diff, pieces)
            ]
        )

    np.testing.assert_allclose(ours()[["lv", "cv", "cv2"]], theirs(), rtol=1e-9)
    times = in_turns([partial(best_time, ours), partial(best_time, theirs, 1)], 2)
    yield row(
        "`windows`; 100 units, an hour, 10 s", "A loop of Elephant's `lv`, `cv`, `cv2`", *times
    )


def against_compare_conditions():
    warnings.simplefilter("ignore")  # Importing Elephant turned them on.
    units = list(gamma_units(100, 36_000))
    for length in (1, 10, 300, 1800):
        off = np.arange(0, 3600, 2.0 * length)[:, None] + [0, length]
        sides = [
            partial(analyse, units, {"off": off, "on": off + length})
            for analyse in (neo_lv.changes, neo_lv.compare_conditions)
        ]
        np.testing.assert_allclose(sides[0]().values[:, 1], sides[1]()["on"]["lv_uncut"])
        times = in_turns([partial(best_time, side, 2) for side in sides], 5)
        work = f"`changes`; 100 units, an hour, two conditions in turns of {length} s"
        yield row(work, "`compare_conditions`, which tests nothing", *times)


def growth():
    for n_animals, n_areas in ((200, 4), (2000, 4), (200, 30)):
        table = study(n_animals, n_areas)
        seconds = best_time(partial(neo_lv.compare, table, "area"), 3)
        code = (
            f"import studies; studies.neo_lv.compare(studies.study({n_animals}, {n_areas}), 'area')"
        )
        cost = run_process([sys.executable, "-c", code], cwd=Path(__file__).parent)
        yield (
            f"{len(table):,}",
            f"{n_animals:,}",
            n_areas,
            f"{seconds:.2f} s",
            f"{cost.megabytes:.0f} MB",
        )


def races():
    for race in (against_statsmodels, against_elephant, against_compare_conditions):
        yield from race()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table("Studies", ["Work", "Peer", "neo_lv", "Peer", "Ratio"], races())
    headings = ["Units", "Animals", "Areas", "Time", "Peak memory of the process"]
    print_table("Growth of `compare`", headings, growth())
