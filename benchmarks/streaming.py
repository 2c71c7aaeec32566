"""Measuring a remote file, beside pynwb with remfile, from a loopback server at 50 ms a request.

The public files in NEO_LV_TEST_DATA are included if that is set.
"""

import gc
import os
import tempfile
import warnings
from pathlib import Path

import h5py
import numpy as np
import pynwb
import remfile
from common import best_time, gamma_units, print_table, write_nwb

import neo_lv


def by_pynwb(url):
    with h5py.File(remfile.File(url)) as file, pynwb.NWBHDF5IO(file=file) as io:
        return neo_lv.measure(io.read())


def files(folder):
    def series(n, samples):
        return [
            pynwb.TimeSeries(name=f"raw{i}", data=np.ones(samples, "i2"), unit="V", rate=3e4)
            for i in range(n)
        ]

    units = list(gamma_units(100, 5000))
    yield (
        "300 MB, mostly raw data",
        write_nwb(folder / "raw.nwb", units, acquisition=series(1, 150_000_000)),
    )
    yield (
        "300 MB, 300 time series",
        write_nwb(folder / "many.nwb", units, acquisition=series(300, 500_000)),
    )
    yield (
        "5 million spikes, gzip",
        write_nwb(folder / "gzip.nwb", gamma_units(100, 50_000), compression="gzip"),
    )
    if data := os.environ.get("NEO_LV_TEST_DATA"):
        for path in sorted(Path(data).glob("nwb/0*/*.nwb")):
            yield f"DANDI:{path.parent.name}, {path.stat().st_size / 1e6:.2f} MB", path


def races(folder):
    from archive import Archive

    with Archive() as archive:
        archive.latency = 0.05
        for name, path in files(folder):
            url, cells, times = archive.serve(path), [], []
            for way in (neo_lv.measure, by_pynwb):
                gc.collect()  # The stand-in turns automatic collection off.
                assert way(url).equals(neo_lv.measure(path))
                archive.requests, archive.bytes_sent = [], 0
                times.append(best_time(lambda: way(url), 1))  # noqa: B023
                cells.append(
                    f"{len(archive.requests)}, {archive.bytes_sent / 1e6:.1f} MB, {times[-1]:.2f} s"
                )
            yield name, *cells, f"{times[1] / times[0]:.1f}x"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        headings = ["File", "neo_lv: requests, bytes, time", "pynwb with remfile", "Ratio"]
        print_table("Streaming", headings, races(Path(scratch)))
