"""Whole trains: cut into pieces, drifting, and badly sorted."""

import hard_trains
import numpy as np
import pandas as pd

import neo_lv
from calibrations import real_sets, share


def typed(units, **options):
    return neo_lv.classify(neo_lv.measure(units, **options), model="published")


def in_pieces(rng):
    rates = np.geomspace(2, 20, 30)
    sets = real_sets() | {
        name: [hard_trains.STEADY[name](rng, rate, 2000) for rate in rates]
        for name in ("gamma 4", "pausing", "log-normal", "bursting")
    }
    sets["place cells"] = [hard_trains.place_cell(rng, rate / 4, 3000) for rate in rates]
    for name, units in sets.items():
        whole = typed(units)
        for length in (1, 2):
            cut = pd.concat(typed([t], intervals=hard_trains.pieces(t[-1], length)) for t in units)
            known = (cut["firing_type"] != "unclassified").to_numpy()
            truth, cut = whole[known], cut[known].set_axis(whole.index[known])
            by_lv = neo_lv.classify(cut[["lv"]], model="published")
            yield (
                name,
                f"{length} s",
                len(cut),
                f"{(cut['lv'] - truth['lv']).mean():+.3f}",
                share(by_lv["firing_type"] != truth["firing_type"]),
                f"{(cut['lv_uncut'] - truth['lv']).mean():+.3f}",
                f"{np.sqrt(((cut['lv_uncut'] - truth['lv']) ** 2).mean()):.3f}",
                share(cut["firing_type"] != truth["firing_type"]),
            )


def coverage(rng):
    sets = {
        name: [make(rng, 20, 250) for _ in range(1500)] for name, make in hard_trains.STEADY.items()
    }
    sets["rate wanders over a dead time"] = [
        hard_trains.wandering(rng, 10_000) for _ in range(1000)
    ]
    for name, units in sets.items():
        rows = neo_lv.measure(units, measures="lv")
        yield name, share(abs(rows["lv"] - rows["lv"].mean()) <= 1.96 * rows["lv_se"])
    for name, units in real_sets().items():
        a, b = (typed([np.array_split(t, 2)[half] for t in units]) for half in (0, 1))
        reach = 1.96 * np.hypot(a["lv_se"], b["lv_se"])
        yield f"{name}: one half against the other", share(abs(a["lv"] - b["lv"]) <= reach)


def double_counts(rng):
    sets = real_sets() | {
        f"gamma {shape}": [hard_trains.gamma(shape)(rng, r, 600) for r in np.geomspace(1, 80, 200)]
        for shape in (0.3, 1, 4)
    }
    for name, units in sets.items():
        clean, cells = typed(units), []
        for part in (0, 0.01, 0.05):
            dirty = [hard_trains.doubled(rng, t, part) for t in units]
            cells.append(share(typed(dirty)["isi_flags"].str.contains("double_counts")))
        mended = typed(dirty, min_interval=0.0005)
        yield name, *cells, share(mended["firing_type"] != clean["firing_type"])


def sorting_faults(rng):
    units = [t for units in real_sets().values() for t in units]

    def with_false(t, part):
        return np.sort(np.r_[t, rng.uniform(t[0], t[-1], int(part * len(t)))])

    faults = {
        "1% counted twice": lambda t: hard_trains.doubled(rng, t, 0.01),
        "5% counted twice": lambda t: hard_trains.doubled(rng, t, 0.05),
        "10% false spikes": lambda t: with_false(t, 0.1),
        "20% false spikes": lambda t: with_false(t, 0.2),
        "20% missed": lambda t: t[rng.random(len(t)) > 0.2],
        "times rounded to 1 ms": lambda t: t.round(3),
    }
    for name, spoil in faults.items() if units else ():
        clean, dirty = typed(units), typed(list(map(spoil, units)))
        moved = f"{(dirty['lv'] - clean['lv']).mean():+.3f}"
        yield name, moved, share(dirty["firing_type"] != clean["firing_type"])


def flags_on_sound_data(rng):
    for name, units in real_sets().items():
        with_hole = [np.where(t > t[-1] / 2, t + 600, t) for t in units]
        cells = [_flagged("long_silence", neo_lv.measure(own)) for own in (units, with_hole)]
        for length in (10, 2, 1, 0.3):
            cut = (neo_lv.measure([t], intervals=hard_trains.pieces(t[-1], length)) for t in units)
            cells.append(_flagged("mostly_filled_in", pd.concat(cut)))
        yield name, *cells


def _flagged(flag, table):
    return share(table["isi_flags"].str.contains(flag))


TABLES = [
    (
        "Cut into pieces, against the uncut LV",
        [
            *("Units", "Pieces", "Typed", "Bias of `lv`", "Retyped by it"),
            *("Bias of `lv_uncut`", "Its RMS error", "Retyped by it"),
        ],
        in_pieces,
    ),
    ("Coverage of `lv` ± 1.96 `lv_se`", ["Trains", "Covered"], coverage),
    (
        "Flagged `double_counts`",
        ["Units", "Clean", "1% doubled", "5% doubled", "Retyped after `min_interval`"],
        double_counts,
    ),
    ("Sorting faults, in all the real units", ["Fault", "LV moves by", "Retyped"], sorting_faults),
    (
        "Flagged `long_silence`, and in pieces `mostly_filled_in`",
        ["Units", "As recorded", "With a hole of 10 minutes", "10 s", "2 s", "1 s", "0.3 s"],
        flags_on_sound_data,
    ),
]
