"""A long CSV against pandas and Elephant: time, memory, and how the time grows."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv
from common import best_time, gamma_units, in_turns, print_table, run_process
from elephant import statistics

import neo_lv

N_UNITS = 300


def write_csv(path, n_spikes):
    """In the order of time, as sorters list their spikes."""
    units = list(gamma_units(N_UNITS, n_spikes // N_UNITS + 1))
    times = np.concatenate(units).round(6)
    order = np.argsort(times)
    ids = np.repeat(range(N_UNITS), len(units[0]))
    pyarrow.csv.write_csv(pyarrow.table({"unit": ids[order], "time": times[order]}), path)
    return path


def ours(path):
    return neo_lv.measure(path)["lv"].to_numpy()


def theirs(path):
    found = []
    for _, times in pd.read_csv(path).groupby("unit")["time"]:
        intervals = statistics.isi(times.to_numpy())
        found.append(
            [measure(intervals) for measure in (statistics.lv, statistics.cv, statistics.cv2)]
        )
    return np.array(found)[:, 0]


def megabytes(function, path):
    return run_process([sys.executable, __file__, function.__name__, str(path)]).megabytes


def main(folder):
    short = write_csv(folder / "short.csv", 10**6)
    long = write_csv(folder / "long.csv", 10**7)
    np.testing.assert_allclose(ours(long), theirs(long), rtol=1e-9)
    work = (partial(ours, long), partial(theirs, long), partial(ours, short))
    our_time, their_time, short_time = in_turns([partial(best_time, own, 1) for own in work], 10)
    our_memory, their_memory = megabytes(ours, long), megabytes(theirs, long)
    print_table(
        f"A CSV of 10 million spikes of {N_UNITS} units",
        ["Work", "neo_lv", "Peer", "Ratio"],
        [
            [
                "`measure`, against `pandas.read_csv` and Elephant's `lv`, `cv`, `cv2`",
                *(f"{our_time:.2f} s", f"{their_time:.2f} s", f"{their_time / our_time:.1f}x"),
            ],
            [
                "The peak memory of each process",
                *(f"{our_memory:.0f} MB", f"{their_memory:.0f} MB"),
                f"{their_memory / our_memory:.2f}x",
            ],
            [
                "`measure`, against itself on a tenth of the rows",
                *(f"{our_time:.2f} s", f"{short_time:.3f} s"),
                f"{our_time / short_time:.1f} times as long",
            ],
        ],
    )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        {"ours": ours, "theirs": theirs}[sys.argv[1]](sys.argv[2])
    else:
        with tempfile.TemporaryDirectory() as place:
            main(Path(place))
