"""Draws the manual's pictures, from simulated data, into this folder."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import neo_lv
from neo_lv.simulate import dead_time, gamma

BLUE, RED = "#0072b2", "#d55e00"


def panels(n, height=3.0):
    return plt.subplots(1, n, figsize=(9, height), layout="constrained")[1]


def study(rng):
    """Mutants are more irregular, and not only because they are slower."""
    tables, genotypes = {}, ["control"] * 6 + ["mutant"] * 6
    for mouse, genotype in enumerate(genotypes):
        is_mutant = genotype == "mutant"
        rates = rng.lognormal(2.5 - 0.5 * is_mutant, 0.5, rng.integers(8, 30))
        level = rng.normal(1.1 + 0.12 * is_mutant, 0.04)
        lvs = level - 0.15 * np.log(rates) + rng.normal(0, 0.12, len(rates))
        shapes = (3 / lvs - 1) / 2
        trains = [gamma(*unit, t_stop=200, rng=rng) for unit in zip(rates, shapes, strict=True)]
        tables[mouse] = neo_lv.measure(trains)
    facts = pd.DataFrame({"session": range(12), "subject": range(12), "genotype": genotypes})
    found = neo_lv.compare(neo_lv.combine(tables, facts), "genotype")
    print(found)  # The README quotes this.
    found.plot(ax=panels(2))


def uncut(rng):
    left, right = panels(2)
    spikes = np.array([-0.35, 0.22, 0.26, 0.31, 0.62, 0.67, 1.45])
    left.axvspan(0, 1, color="0.92", label="observed")
    left.vlines(spikes, 0, 1, np.where((spikes > 0) & (spikes < 1), "black", "0.7"))
    for middle, name in ((0.285, "a"), (0.465, "b")):
        left.annotate(name, (middle, 1.22), ha="center", color=BLUE, style="italic")
    left.hlines([1.15] * 2, [0.265, 0.315], [0.305, 0.615], BLUE, label="a whole pair")
    left.hlines([-0.15] * 2, [0, 0.67], [0.22, 1], RED, label="stubs")
    left.hlines([-0.15] * 2, [-0.35, 1], [0, 1.45], RED, ":", label="to be filled in")
    left.set(ylim=(-0.4, 2.4), yticks=[], xlabel="Time in the trial (s)")
    left.legend(ncols=2, frameon=False, loc="upper center")

    bursty = np.cumsum(rng.gamma(2, rng.choice([0.005, 0.2], size=60_000, p=[0.6, 0.4])))
    lengths = np.array([0.5, 1, 2, 4, 8, 16])
    starts = [np.arange(0, bursty[-1] - length, 2 * length)[:, None] for length in lengths]
    found = pd.concat(
        neo_lv.measure(bursty, intervals=own + [0, length])
        for own, length in zip(starts, lengths, strict=True)
    )
    right.axhline(neo_lv.lv(bursty), color="black", linestyle=":", label="the whole train")
    right.plot(lengths, found["lv_uncut"], "o-", color=BLUE, label="lv_uncut")
    right.plot(lengths, found["lv"], "o-", color=RED, label="lv")
    right.set(xscale="log", xlabel="Length of the trials (s)", ylabel="LV of a bursty unit")
    right.set_xticks(lengths, [f"{length:g}" for length in lengths])
    right.minorticks_off()
    right.legend(frameon=False)


def rescaled(rng):
    def rate(t):
        return 25 + 22 * np.sin(2 * np.pi * 2 * t)

    left, middle, right = panels(3)
    t = np.linspace(0, 1, 500)
    left.plot(t, rate(t), color="black")
    left.set(xlabel="Time (s)", ylabel="Rate (Hz)")
    clock = np.cumsum(rate(t)) / rate(t).sum()
    ticks = np.arange(0.5, 25) / 25
    spikes = np.interp(ticks, clock, t)
    middle.plot(t, clock, color="black")
    middle.vlines(spikes, 0, ticks, RED, linewidth=0.5)
    middle.hlines(ticks, 0, spikes, BLUE, linewidth=0.5)
    middle.set(xlabel="Time (s): uneven intervals", ylabel="Clock (s): even ones", xlim=0, ylim=0)
    trials = gamma(rate, 4, t_start=-1, t_stop=2, n_trains=200, rng=rng)
    right.axhline(1 / 3, color="black", linestyle=":", label="truth")
    for method, colour in (("pooled", RED), ("rescaled", BLUE)):
        course = neo_lv.time_resolved(trials, window=(0, 1), bin_size=0.1, method=method)
        right.plot(course.times, course.values[0], "o-", color=colour, label=method)
    right.set(xlabel="Time (s)", ylabel="LV", ylim=(0, 1))
    right.legend(frameon=False, ncols=2)


def turning_regular(rng, shape, n_trials):
    before = gamma(30, 1, t_start=-2, t_stop=0.3, n_trains=n_trials, rng=rng)
    after = gamma(30, shape, t_start=0.3, t_stop=2, n_trains=n_trials, rng=rng)
    trials = [np.r_[a.magnitude, b.magnitude] for a, b in zip(before, after, strict=True)]
    return neo_lv.time_resolved(trials, window=(-1, 0.6), bin_size=0.1)


def bin_interval(rng):
    turning_regular(rng, 3, 60).plot(ax=panels(1))


def tilting(rng):
    ax = panels(1)
    is_pause = rng.random(5000) < 0.08
    cells = np.where(is_pause, rng.uniform(0.2, 1.2, 5000), rng.gamma(4, 0.025, 5000))
    for theta, colour, name in [
        (-6, BLUE, "tilted down"),
        (0, "black", "all cells"),
        (2.5, RED, "tilted up"),
    ]:
        weights = np.exp(theta * cells)
        label = f"{name}: mean {np.average(cells, weights=weights):.2f}"
        ax.hist(
            cells, 30, weights=weights, density=True, histtype="step", color=colour, label=label
        )
    ax.set(yscale="log", xlabel="A cell's mean term, in a unit that pauses", ylabel="Density")
    ax.legend(frameon=False, loc="upper right", ncols=3)


def matching(rng):
    left, right = panels(2)
    edges = np.geomspace(0.01, 0.6, 22)
    for rate, colour in ((15, BLUE), (40, RED)):
        gaps = np.diff(dead_time(rate, 0.004, t_stop=20_000, rng=rng).magnitude)
        a, b = gaps[:-1], gaps[1:]
        terms = 3 * ((a - b) / (a + b)) ** 2
        counts, sums = (np.histogram(a + b, edges, weights=w)[0] for w in (None, terms))
        left.stairs(counts / len(a), edges, color=colour, label=f"{rate} Hz: LV {terms.mean():.2f}")
        means = np.where(counts > 2000, sums / np.maximum(counts, 1), np.nan)
        right.plot(np.sqrt(edges[:-1] * edges[1:]), means, "o+"[rate > 20], color=colour)
    left.set(xscale="log", xlabel="Length of the pair, a + b (s)", ylabel="Share of the pairs")
    right.set(xscale="log", xlabel="Length of the pair, a + b (s)", ylabel="Mean term")
    left.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def band(rng):
    sessions = {day: turning_regular(rng, rng.uniform(1.3, 2), 60) for day in range(10)}
    neo_lv.plot.population(neo_lv.combine(sessions), baseline=(-1, 0), ax=panels(1))


if __name__ == "__main__":
    warnings.simplefilter("ignore", neo_lv.NeoLVWarning)
    plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
    for draw in (study, uncut, rescaled, bin_interval, tilting, matching, band):
        draw(np.random.default_rng(0))
        plt.savefig(Path(__file__).with_name(f"{draw.__name__}.png"), dpi=100)
