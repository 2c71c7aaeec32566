"""The usual recipe: add four columns to a file with pynwb and Elephant."""

import sys

import numpy as np
import quantities as pq
from elephant import statistics
from pynwb import NWBHDF5IO

with NWBHDF5IO(sys.argv[1], "r+") as io:
    file = io.read()
    columns = {"lv": [], "cv": [], "cv2": [], "lvr": []}
    for row in range(len(file.units)):
        intervals = np.diff(file.units["spike_times"][row])
        for name in ("lv", "cv", "cv2"):
            columns[name].append(getattr(statistics, name)(intervals))
        columns["lvr"].append(statistics.lvr(intervals * pq.s, R=5 * pq.ms))
    for name, values in columns.items():
        file.units.add_column(name, f"{name} by Elephant.", data=np.array(values, float))
    io.write(file)
