"""The sections of `make calibration`. Each lists its TABLES: title, headings and rows."""

import os
from functools import cache
from pathlib import Path

import common  # noqa: F401  (it puts the tests' simulators on the path)
import numpy as np

import neo_lv

DATA = Path(os.environ.get("NEO_LV_TEST_DATA", "none"))
HUMAN = "nwb/000207/sub-4_ses-4_ecephys+image.nwb"


@cache
def real_sets():
    """Uncut recordings by name, each a list of trains that start at zero."""
    if not DATA.is_dir():
        return {}
    sets = {
        name: list(np.load(DATA / "uncut" / f"{name}.npz").values())
        for name in ("interneurons", "purkinje", "retina")
    }
    sets["human"] = [train.magnitude for train in neo_lv.read_spiketrains(DATA / HUMAN)]
    starts = {name: min(t[0] for t in units) for name, units in sets.items()}
    is_together = {"retina", "human"}
    return {
        name: [np.unique(t) - (starts[name] if name in is_together else t[0]) for t in units]
        for name, units in sets.items()
    }


def random_events(rng, duration, n_events):
    """At least 2 s apart, so that trials of 1 s neither overlap nor touch."""
    slots = np.arange(1, duration - 2, 3.0)
    chosen = np.sort(rng.choice(slots, min(n_events, len(slots)), replace=False))
    return chosen + rng.uniform(0, 1, len(chosen))


def fires(p_values):
    """The share under 0.05 of the tests that could be made."""
    p_values = np.asarray(p_values, float)
    known = p_values[~np.isnan(p_values)]
    return share(known < 0.05)


def share(marks):
    return f"{np.mean(marks):.1%}" if len(marks) else "none"
