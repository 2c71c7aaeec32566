"""What the benchmarks share: timing, Markdown tables, and simulated files."""

import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

NEO_LV = [sys.executable, "-m", "neo_lv"]

# The tests' stand-in for DANDI and their simulated units serve here too.
sys.path.append(str(Path(__file__).parents[1] / "tests"))


def best_time(function, repeats=5):
    """The shortest of several runs, which is the one least disturbed by the machine."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(timers, rounds):
    """The best time of each. They take turns, so that a slow spell cannot fall on one alone."""
    return np.min([[timer() for timer in timers] for _ in range(rounds)], axis=0)


def row(work, peer, ours, theirs):
    return work, peer, f"{ours:.3g} s", f"{theirs:.3g} s", f"{theirs / ours:.3g}x"


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run_process(command, **options):
    """The time and peak memory of a command. A small parent starts it, as a child's peak
    would begin at that of a large one."""
    code = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    output = subprocess.check_output([sys.executable, "-c", code, *command], **options)
    seconds, kilobytes = map(float, output.split())
    return Cost(seconds, kilobytes / 1024)


def print_table(title, headings, rows):
    print(f"\n## {title}\n")
    print("| " + " | ".join(headings) + " |")
    print("|" + "---|" * len(headings))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def gamma_units(n_units, n_spikes, seed=0, duration=3600.0):
    """Spike times of units of all three types, with a refractory period of 1 ms."""
    rng = np.random.default_rng(seed)
    for unit in range(n_units):
        shape = (4, 1, 0.5)[unit % 3] * rng.uniform(0.8, 1.25)
        yield np.cumsum(0.001 + rng.gamma(shape, (duration / n_spikes - 0.001) / shape, n_spikes))


def write_nwb(path, units, *, compression=None, acquisition=()):
    from pynwb import NWBHDF5IO, H5DataIO, NWBFile
    from pynwb.core import VectorData, VectorIndex
    from pynwb.misc import Units

    units = list(units)
    data = np.concatenate(units)
    if compression:
        data = H5DataIO(data, compression=compression, chunks=(min(2**16, len(data)),))
    times = VectorData(name="spike_times", description="Simulated.", data=data)
    ends = np.cumsum([len(unit) for unit in units])
    index = VectorIndex(name="spike_times_index", data=ends, target=times)
    file = NWBFile("A benchmark.", "benchmark", datetime.now(UTC), acquisition=list(acquisition))
    file.units = Units(name="units", columns=[times, index], id=list(range(len(units))))
    with NWBHDF5IO(path, "w") as io:
        io.write(file)
    return path
