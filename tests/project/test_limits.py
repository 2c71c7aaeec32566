"""Requests past a limit are refused before memory is taken; those below it need little."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from nwb_files import make_file, replace

import neo_lv

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
from neo_lv._cli import main
from click.testing import CliRunner
for arguments in sys.argv[1:]:
    result = CliRunner().invoke(main, arguments.split("|"), catch_exceptions=False)
    print(result.exit_code, result.stderr.strip())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_refusals_under_a_memory_cap(tmp_path, trains, monkeypatch):
    trials = {"start_time": np.arange(30.0), "stop_time": np.arange(30.0) + 1}
    spikes, units, chunk, obs, sound = (
        make_file(tmp_path / f"{i}.nwb", trains, trials=trials, obs=[[(0, 99)]] * 3)
        for i in range(5)
    )
    replace(spikes, "units/spike_times", shape=(10**12,), dtype="f8", chunks=(1000,))
    replace(spikes, "units/spike_times_index", [1, 2, 10**12])
    replace(units, "units/id", shape=(10**11,), dtype="i8", chunks=(1000,))
    replace(
        chunk, "units/spike_times", shape=(1800,), maxshape=(None,), dtype="f8", chunks=(2**29 - 1,)
    )
    replace(obs, "units/obs_intervals", shape=(10**11, 2), dtype="f8", chunks=(1000, 2))
    replace(obs, "units/obs_intervals_index", [1, 2, 10**11])
    requests = [f"measure|{path}" for path in (spikes, units, chunk, obs)] + [
        f"annotate|{sound}|--histograms|--lag-bin-size|5e-8",
        f"annotate|{sound}|--histograms|--max-lag|1e6",
        f"annotate|{sound}|--histograms|--lag-bin-size|1e-4|--shuffles|10000",
        f"annotate|{sound}|--align|trials/start_time|--window|0|1e6|--bin-size|0.001",
        f"annotate|{sound}|--align|trials/start_time|--window|0|1000|--bin-size|0.001",
    ]
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *requests], capture_output=True, text=True, check=True
    )
    lines = done.stdout.splitlines()
    assert len(lines) == len(requests)
    for line in lines:
        assert line.startswith("1 error:") and "over the limit" in line


def peak_bytes(function):
    function()  # Imports and compiling do not count.
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_histograms_hold_no_pairs():
    dense = np.arange(100_000) / 1000  # 100 million pairs.
    assert peak_bytes(lambda: neo_lv.interval_histograms(dense)) < 2 * dense.nbytes


@pytest.mark.filterwarnings("ignore:.*milliseconds")
def test_overlapping_trials_do_not_multiply_the_spikes():
    dense, events = np.arange(100_000) / 1000, np.linspace(0, 1, 200)
    assert (
        peak_bytes(lambda: neo_lv.time_resolved(dense, events=events, window=(0, 90), bin_size=9))
        < 30 * dense.nbytes
    )
