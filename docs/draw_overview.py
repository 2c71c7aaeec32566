"""Draws overview.png from simulated data."""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import neo_lv

rng = np.random.default_rng(0)
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(14, 3.9), layout="constrained")

with tempfile.TemporaryDirectory() as folder:
    file = neo_lv.simulate.example_file(Path(folder, "example.nwb"), n_units=180)
    neo_lv.plot.lv_histogram(neo_lv.classify(neo_lv.measure(file)), ax=left)
left.set_title("Firing types", loc="left", pad=28)

before = neo_lv.simulate.gamma(30, 1, t_start=-2, t_stop=0, n_trains=80, rng=rng)
after = neo_lv.simulate.gamma(30, 4, t_stop=2, n_trains=80, rng=rng)
trials = [np.r_[a.magnitude, b.magnitude] for a, b in zip(before, after, strict=True)]
neo_lv.time_resolved(trials, window=(-1, 1), bin_size=0.1).plot(ax=middle)
middle.set_title("A unit that turns regular at a steady rate", loc="left", pad=28)

bursts = np.cumsum(rng.normal(0.38, 0.02, 400))[:, None] + rng.gamma(8, 0.0025, (400, 3)).cumsum(1)
spikes = np.sort(np.r_[bursts.ravel(), rng.uniform(0, bursts.max(), 600)])
neo_lv.interval_histograms(spikes, selected_time=0.03, n_shuffles=200).plot(ax=right)
right.set_title("Periodic bursts among random spikes", loc="left", pad=28)

figure.savefig(Path(__file__).with_name("overview.png"), dpi=110)
