"""Requests past a limit are refused before memory is taken; those below it need little."""

import gzip
import subprocess
import sys
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from nwb_files import make_file, replace
from spike_files import save_matlab, written

import neo_lv
from neo_lv._plumbing import limits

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


def packed_file(path, n_bytes):
    """One that is small, and unpacks to so many bytes."""
    if path.suffix == ".gz":
        path.write_bytes(gzip.compress(b"1,2\n" * 2**18, 1) * (n_bytes // 2**20))
    elif path.suffix == ".npz":
        np.savez_compressed(path, a=np.zeros(n_bytes // 8))
    elif path.suffix == ".xlsx":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("xl/sharedStrings.xml", bytes(n_bytes))
    elif path.name == "7.mat":
        save_matlab(path, {"a": np.zeros(n_bytes // 8)}, "7")
    else:
        with h5py.File(path, "w") as file:
            for name in ("spikes/gids", "spikes/timestamps"):
                file.create_dataset(name, (n_bytes // 16,), "f8", chunks=True)


@pytest.mark.parametrize("name", ["a.csv.gz", "a.npz", "a.xlsx", "7.mat", "73.mat", "a.h5"])
def test_a_file_that_unpacks_past_the_limit_takes_no_memory(name, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**22)
    packed_file(tmp_path / name, 2**25)

    def refuse():
        with pytest.raises(neo_lv.NeoLVError, match="over the limit"):
            neo_lv.measure(tmp_path / name)

    assert peak_bytes(refuse) < 2**24


def test_a_matlab_file_is_not_believed_about_its_sizes(tmp_path, trains):
    content = bytearray((path := written(tmp_path, "structs.mat", trains)).read_bytes())
    content[160:168] = np.array([2**15, 2**15], "<i4").tobytes()  # The shape of its cell array.
    path.write_bytes(content)
    with pytest.raises(neo_lv.NeoLVError, match="not of the size that it states"):
        neo_lv.measure(path)
