"""neo_lv against its peers. Each race first checks that both give the same answer."""

import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import elephant.statistics
import neo
import numpy as np
import pandas as pd
import pynwb
import quantities as pq
from common import (
    NEO_LV,
    best_time,
    gamma_units,
    in_turns,
    print_table,
    row,
    run_process,
    write_nwb,
)
from spikeinterface.postprocessing.correlograms import _compute_correlograms_one_segment_numba

import neo_lv

PEER_SCRIPT = [sys.executable, str(Path(__file__).with_name("peer_annotate.py"))]


def by_elephant(trains):
    s, found = elephant.statistics, []
    for train in trains:
        intervals = s.isi(train)
        found.append(
            (s.lv(intervals), s.cv(intervals), s.cv2(intervals), s.lvr(intervals, R=5 * pq.ms))
        )
    return np.array(found, float)


def neo_trains(n_units, n_spikes):
    trains = [neo.SpikeTrain(t, units="s", t_stop=t[-1]) for t in gamma_units(n_units, n_spikes)]
    np.testing.assert_allclose(
        neo_lv.measure(trains, ddof=0)[["lv", "cv", "cv2", "lvr"]], by_elephant(trains), rtol=1e-10
    )
    timers = [
        partial(best_time, partial(neo_lv.measure, trains), 10),
        partial(best_time, partial(by_elephant, trains), 1),
    ]
    ours, theirs = in_turns(timers, 10 if n_spikes > 10_000 else 3)
    work = f"`measure`; {n_units:,} Neo trains, {n_units * n_spikes / 1e6:.0f} million spikes"
    yield row(work, "Elephant's `isi`, `lv`, `cv`, `cv2`, `lvr`", ours, theirs)
    if n_spikes > 10_000:
        arrays = [train.magnitude for train in trains]
        yield row(
            "The same",
            "One `sum` over the same memory",
            ours,
            best_time(lambda: [a.sum() for a in arrays], 20),
        )


def lv_alone(n_units, n_spikes):
    arrays = list(gamma_units(n_units, n_spikes))

    def theirs():
        return [elephant.statistics.lv(np.diff(t)) for t in arrays]

    ways = {
        "`neo_lv.lv` in a loop": lambda: [neo_lv.lv(t) for t in arrays],
        '`measure(measures="lv")`': lambda: neo_lv.measure(arrays, measures="lv")["lv"],
    }
    for way, ours in list(ways.items())[: 1 if n_units == 1 else 2]:
        np.testing.assert_allclose(ours(), theirs(), rtol=1e-10)
        work = f"LV alone, {way}; {n_units} x {n_spikes:,} spikes"
        times = in_turns([partial(best_time, side) for side in (ours, theirs)], 20)
        yield row(work, "`elephant.statistics.lv(np.diff(t))`", *times)


def histograms():
    samples = [np.unique((t * 30_000).astype(np.int64)) for t in gamma_units(300, 33_334)]
    times = [ticks / 30_000 for ticks in samples]

    def theirs():
        found = np.zeros((len(samples), 1, 1, 2000), np.int64)
        for ticks, counts in zip(samples, found, strict=True):
            _compute_correlograms_one_segment_numba(
                counts, ticks, np.zeros(len(ticks), np.int32), 30_000, 30, 1000, 1
            )
        return found[:, 0, 0]

    def ours():
        return neo_lv.interval_histograms(times, bin_size=0.001)

    # Its bins of negative lags are ours mirrored, but it leaves out a lag of exactly one second.
    np.testing.assert_array_equal(ours().autocorrelation[:, :-1], theirs()[:, 999:0:-1])
    work = "All four histograms, 1 ms bins to 1 s; 10 million spikes"
    yield row(work, "SpikeInterface's Numba autocorrelogram", best_time(ours), best_time(theirs, 3))


def whole_process(folder, compression):
    original = write_nwb(
        folder / "original.nwb", gamma_units(1000, 45_000), compression=compression
    )
    copies = folder / "ours.nwb", folder / "theirs.nwb"

    def on_a_copy(command, path):
        shutil.copy(original, path)
        subprocess.run(["sync", path], check=True)  # Else our fsync would pay for the copy.
        return run_process([*command, path]).seconds

    commands = [*NEO_LV, "annotate", "--ddof", "0"], PEER_SCRIPT
    times = in_turns([partial(on_a_copy, *side) for side in zip(commands, copies, strict=True)], 5)
    columns = []
    for path in copies:
        with pynwb.NWBHDF5IO(path) as io:
            units = io.read().units
            columns.append([units[name][:] for name in ("lv", "cv", "cv2", "lvr")])
    np.testing.assert_allclose(*columns, rtol=1e-10)
    work = "`neo-lv annotate`, whole process; 1,000 units, 45 million spikes"
    work += ", gzip" if compression else ""
    yield row(work, "A pynwb and Elephant script", *times)


def phy_folder(folder):
    rng, n_spikes = np.random.default_rng(0), 50_000_000
    (folder := folder / "phy").mkdir()
    np.save(folder / "spike_times.npy", np.cumsum(rng.integers(1, 5, n_spikes), dtype=np.uint64))
    np.save(folder / "spike_clusters.npy", rng.integers(0, 1000, n_spikes, np.int32))
    (folder / "params.py").write_text("sample_rate = 30000.0\n")
    listed = "".join(f"{cluster}\tgood\n" for cluster in range(1000))
    (folder / "cluster_group.tsv").write_text(f"cluster_id\tgroup\n{listed}")
    peer = (
        "import numpy as np\n"
        "from elephant.statistics import cv, cv2, lv, lvr\n"
        "from spikeinterface.extractors import read_phy\n"
        "sorting = read_phy('.')\n"
        "gaps = (np.diff(sorting.get_unit_spike_train(u)) / 30 for u in sorting.unit_ids)\n"
        "np.save('found.npy', [(lv(x), cv(x), cv2(x), lvr(x)) for x in gaps])"
    )
    commands = [*NEO_LV, "measure", "."], [sys.executable, "-c", peer]
    costs = [min(run_process(command, cwd=folder) for _ in range(2)) for command in commands]
    found = neo_lv.measure(folder, ddof=0)[["lv", "cv", "cv2", "lvr"]]
    np.testing.assert_allclose(found, np.load(folder / "found.npy"), rtol=1e-8)
    ours, theirs = (cost.megabytes * 2**20 / (12 * n_spikes) for cost in costs)
    yield row(
        f"`neo-lv measure`, whole process; Phy, 50 million spikes; memory {ours:.1f}x the arrays",
        f"`read_phy` and Elephant; {theirs:.1f}x",
        *(cost.seconds for cost in costs),
    )


def long_table():
    rng, n_units, n_trials = np.random.default_rng(0), 132, 413
    cells = rng.integers(0, n_units * n_trials, 600_000)
    table = pd.DataFrame({"time": rng.uniform(0, 1, len(cells))})
    table = table.assign(trial=cells // n_units, unit=cells % n_units).sort_values("time")

    def ours():
        return neo_lv.measure(table)["lv"]

    def theirs():
        block, groups = neo.Block(), table.groupby(["trial", "unit"]).indices
        times = table["time"].to_numpy()
        for trial in range(n_trials):
            block.segments.append(segment := neo.Segment())
            segment.spiketrains = [
                neo.SpikeTrain(times[groups.get((trial, unit), [])], units="s", t_stop=1)
                for unit in range(n_units)
            ]
        return neo_lv.measure(block)["lv"]

    np.testing.assert_allclose(ours(), theirs(), rtol=1e-10)
    work = f"`measure`; a long table of {n_units} units x {n_trials} trials"
    yield row(work, "The same through a `neo.Block`", best_time(ours), best_time(theirs, 1))


def pooled_by_numpy(times, events, edges):
    found = np.zeros((2, len(edges) - 1))
    for event in events:
        cuts = np.searchsorted(times, event + edges - 1e-9)
        for k in range(len(edges) - 1):
            intervals = np.diff(times[cuts[k] - 1 : cuts[k + 1] + 1])
            if len(intervals) > 1:
                a, b = intervals[:-1], intervals[1:]
                found[0, k] += np.sum(3 * ((a - b) / (a + b)) ** 2)
                found[1, k] += len(a)
    return found[0] / found[1]


def in_time():
    arrays, events = list(gamma_units(30, 33_334)), 10 + 6.5 * np.arange(500)
    options = {"events": events, "window": (-1, 4), "bin_size": 0.05}
    expected = []
    theirs = best_time(
        lambda: expected.extend(
            pooled_by_numpy(t, events, np.linspace(-1, 4, 101)) for t in arrays
        ),
        1,
    )
    np.testing.assert_allclose(
        neo_lv.time_resolved(arrays, method="pooled", **options).values, expected, rtol=1e-9
    )
    for method in ("pooled", "rescaled"):
        ours = best_time(lambda: neo_lv.time_resolved(arrays, method=method, **options), 3)  # noqa: B023
        work = f"`time_resolved`, {method}; 30 units, 500 trials, 100 bins"
        yield row(work, "A NumPy loop over trials and bins, pooled", ours, theirs)


def races(folder):
    yield from neo_trains(300, 33_334)
    yield from neo_trains(10_000, 200)
    yield from lv_alone(1, 1_000_000)
    yield from lv_alone(300, 33_334)
    yield from histograms()
    yield from whole_process(folder, None)
    yield from whole_process(folder, "gzip")
    yield from phy_folder(folder)
    yield from long_table()
    yield from in_time()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        print_table("Speed", ["Work", "Peer", "neo_lv", "Peer", "Ratio"], races(Path(scratch)))
