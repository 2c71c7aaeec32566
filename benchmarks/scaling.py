"""How start-up, time and memory of the command grow with the job. Needs 6 GB of scratch space."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from common import NEO_LV, gamma_units, print_table, run_process, write_nwb


def best(*command, repeats=5):
    return min(run_process(command) for _ in range(repeats))


def start_up(folder):
    small = write_nwb(folder / "small.nwb", gamma_units(30, 2000))
    commands = [*NEO_LV, "annotate", small], [sys.executable, "-c", "import pynwb"]
    turns = [list(map(run_process, commands)) for _ in range(7)]  # So that both meet the same load.
    ours, pynwb = min(turn[0] for turn in turns), min(turn[1].seconds for turn in turns)
    cold = os.environ | {"NUMBA_CACHE_DIR": str(folder / "empty-cache")}
    for work, cost in {
        "`neo-lv --help`": best(*NEO_LV, "--help"),
        "`neo-lv annotate`, 30 units": ours,
        "The same, first run ever (compiling)": run_process([*NEO_LV, "annotate", small], env=cold),
    }.items():
        yield work, f"{cost.seconds:.2f} s", f"{cost.seconds / pynwb:.2f}"


def compared(change, before, after):
    times = f"{before.seconds:.2f} to {after.seconds:.2f} s ({after.seconds / before.seconds:.2f}x)"
    memory = f"{before.megabytes:.0f} to {after.megabytes:.0f} MB"
    return change, times, f"{memory} ({after.megabytes / before.megabytes:.2f}x)"


def growth(folder):
    few, many = (write_nwb(folder / f"{n}.nwb", gamma_units(n, 45_000)) for n in (100, 1000))
    with_raw = shutil.copy(few, folder / "raw.nwb")
    with h5py.File(with_raw, "r+") as file:
        raw, block = file.create_dataset("acquisition/raw", (50, 10**8), "i1"), np.ones(10**8, "i1")
        for i in range(len(raw)):
            raw[i] = block
    subprocess.run(["sync"], check=True)
    # In turns, so that the machine's drift falls on all three alike.
    turns = [
        [run_process([*NEO_LV, "annotate", f]) for f in (few, with_raw, many)] for _ in range(15)
    ]
    base, more_raw, more_units = map(min, zip(*turns, strict=True))
    yield compared("`annotate`: 100 to 1,000 units of 45,000 spikes", base, more_units)
    yield compared("`annotate`: 100 units, then with 5 GB of raw data", base, more_raw)

    one = write_nwb(folder / "one.nwb", gamma_units(50, 2000))
    costs = []
    for n_files in (100, 1000):
        (files := folder / f"{n_files}-files").mkdir()
        for i in range(n_files):
            shutil.copy(one, files / f"{i}.nwb")
        costs.append(run_process([*NEO_LV, "survey", files, "-o", folder / f"out-{n_files}"]))
    yield compared("`survey`: 100 to 1,000 files of 50 units", *costs)
    yield (
        "`survey`: each further file",
        f"{1000 * (costs[1].seconds - costs[0].seconds) / 900:.1f} ms",
        f"{1024 * (costs[1].megabytes - costs[0].megabytes) / 900:.0f} kB",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table("Start-up", ["Work", "Time", "In imports of pynwb"], start_up(Path(scratch)))
        print_table("Growth", ["Change", "Time", "Peak memory"], growth(Path(scratch)))
