"""The claims of the four papers that need no recording, rerun. docs/papers.md reads the outcome."""

import warnings

import numpy as np
from common import print_table

import neo_lv
from neo_lv import simulate

N_TRIALS = 50  # Fujiwara and Ikeguchi do not give theirs.


def renewal(rng, shape, n_intervals, n_trains=1, mean=0.05):
    return np.cumsum(rng.gamma(shape, mean / shape, (n_trains, n_intervals + 1)), axis=1)


def shinomoto_2003(rng):
    for shape in (1, 2, 4):
        row = neo_lv.measure(renewal(rng, shape, 10**6)).iloc[0]
        paper = f"{3 / (2 * shape + 1):.3f}, {shape**-0.5:.3f}"
        yield (
            f"LV and CV of a gamma train of shape {shape}",
            paper,
            f"{row['lv']:.3f}, {row['cv']:.3f}",
        )
    spreads = [neo_lv.measure(renewal(rng, 1, n, 10_000))["lv"].std() for n in (100, 400)]
    yield (
        "SD of LV over 100 and 400 Poisson intervals",
        "about 0.10, then half",
        "{:.3f}, {:.3f}".format(*spreads),
    )
    for name, paper in (("medial frontal", "0.59, 6.9%"), ("prefrontal", "0.66, 12.3%")):
        yield cutoff(name, paper)
    rate = simulate.ornstein_uhlenbeck(30, 12, 1.0, t_stop=5000, rng=rng)
    row = neo_lv.measure(simulate.gamma(rate, t_stop=5000, rng=rng)).iloc[0]
    claim = "Poisson at a drifting rate (30 ± 12 Hz, time scale 1 s)"
    yield claim, "LV stays, CV moves", f"LV {row['lv']:.2f}, CV {row['cv']:.2f}"
    trials = simulate.gamma(30, t_stop=2, n_trains=500, rng=rng)
    found = neo_lv.responses(trials, window=(0, 2), bin_size=0.05, band="poisson")
    yield (
        "Band of 500 trials at 30 Hz in 50 ms bins",
        "± 2 Hz",
        f"± {float((found.ci_high - found.rates).mean()):.2f} Hz",
    )
    for latency, end in ((0.043, 0.25), (0.131, 0.3)):
        for slope in (100, 200, 400):
            yield latencies(rng, latency, end, slope)


def cutoff(name, paper):
    model = neo_lv.Mixture.published(name)
    return (
        f"Cutoff and error, {name}",
        paper,
        f"{model.cutoffs[0]:.3f}, {model.misclassification:.1%}",
    )


def latencies(rng, latency, end, slope):
    times = np.arange(-0.24, end, 0.02)
    counts = rng.poisson(10 * (30 + slope * np.maximum(times - latency, 0)), (4000, len(times)))
    fits = [neo_lv.fit_latency(times, row / 10) for row in counts]
    found, low, high = 1000 * np.array([[f.latency, f.ci_low, f.ci_high] for f in fits], float).T
    covered = np.mean((low <= 1000 * latency) & (1000 * latency <= high))
    ours = f"{np.median(found):.1f} ± {np.median(high - low) / 2:.0f} ms, covers {covered:.1%}"
    return f"Latency, with a ramp of {slope} Hz/s", f"{1000 * latency:.0f} ± 14 ms", ours


def shinomoto_2005(rng):
    yield cutoff("area TE", "1.25, 8.7%")
    bursts = neo_lv.measure(renewal(rng, 1, 4 * 10**6, mean=0.12))["burst_fraction"].item()
    yield "Rate of bursts, Poisson with a mean interval of 120 ms", "about 0.002", f"{bursts:.4f}"
    serial = neo_lv.measure(renewal(rng, 1, 100, 10_000), measures="serial_correlation").iloc[:, 0]
    yield (
        "Mean and SD of COR, renewal, 100 intervals",
        "0, 0.1",
        f"{serial.mean():.3f}, {serial.std():.3f}",
    )
    alternating = np.cumsum(np.tile([0.01, 0.01 * (2 + 3**0.5)], 500))
    yield "LV of two alternating intervals (1 : 3.73)", "can be 1", f"{neo_lv.lv(alternating):.3f}"


READINGS = {
    "EX": {"method": "EX"},
    "IN, both edges": {"method": "IN"},
    "IN, one edge": {"method": "IN", "edges": "one"},
    "CN": {"method": "CN"},
}


def squared_errors(rng, draw, truths, shape, bin_size, n_trials=N_TRIALS, n_runs=40):
    """The mean for each measure in `truths`, under each reading."""
    errors = {(measure, reading): [] for measure in truths for reading in READINGS}
    for _ in range(n_runs):
        trains = simulate.gamma(draw(), shape, t_stop=7, n_trains=n_trials, rng=rng)
        laid_out = np.concatenate([t.magnitude + 7 * k for k, t in enumerate(trains)])
        options = {"events": 7 * np.arange(n_trials), "window": (1, 6), "bin_size": bin_size}
        for (measure, reading), found in errors.items():
            course = neo_lv.time_resolved(laid_out, measure=measure, **options, **READINGS[reading])
            found.extend((course.values[~np.isnan(course.values)] - truths[measure]) ** 2)
    return {key: np.mean(found) for key, found in errors.items()}


def fujiwara(rng):
    yield "IR of a Poisson train", "2 ln 2 = 1.386", f"{neo_lv.ir(renewal(rng, 1, 10**6)[0]):.3f}"
    trials = [np.arange(-1, 2, 0.03) + phase for phase in rng.uniform(0, 0.03, N_TRIALS)]
    means = [
        neo_lv.time_resolved(trials, window=(0, 1), bin_size=0.1, method=m).values.mean()
        for m in ("IN", "CN")
    ]
    yield "LV of regular trains out of step, IN and CN", "0, not 0", "{:.3f}, {:.3f}".format(*means)


def fujiwara_figure_1(rng):
    """Their rate of 0.02 and noise of 0.01 are per millisecond, so the SD is 10 sqrt(s / 2) Hz."""
    import hard_trains

    for below_zero, mend in (("cut off", lambda x: x.clip(0)), ("reflected", np.abs)):
        for ms in (3, 30, 100, 190, 500, 2000):

            def rate(ms=ms, mend=mend):
                return mend(20 + 10 * (ms / 2) ** 0.5 * hard_trains.slow_noise(rng, 7000, ms))

            errors = squared_errors(rng, rate, {"lv": 1, "ir": np.log(4)}, 1, 0.1)
            cells = (f"{errors['lv', name]:.3f} / {errors['ir', name]:.3f}" for name in READINGS)
            yield below_zero, ms, *cells


def fujiwara_figure_2(rng):
    shapes = np.array([1, 1.5, 2, 3, 4, 5, 6, 8])
    for n_trials in (50, 70, 100):
        errors = [
            squared_errors(rng, lambda: 20, {"lv": 3 / (2 * k + 1)}, k, 0.05, n_trials, 20)
            for k in shapes
        ]
        leads = (
            [np.log(e["lv", "CN"] / e["lv", name]) for e in errors] for name in list(READINGS)[1:3]
        )
        yield n_trials, *(f"{np.interp(0, lead, shapes):.1f}" for lead in leads)


def coyle(rng):
    import coyle_units

    found = neo_lv.interval_histograms(
        coyle_units.repeated_peaks(rng), selected_time=0.03, n_shuffles=999
    )
    real, control = found.cih[0], found.shuffled["cih"]
    for lag, paper in ((15, "stays"), (385, "goes"), (765, "goes")):
        k = lag // 10
        verdict = "depends on order" if control.order_dependent[0, k] else "does not"
        yield (
            f"CIH peak at {lag} ms after shuffling",
            paper,
            f"{real[k]} to {control.mean[0, k]:.0f}; {verdict}",
        )
    heights = [h[0, 36:40].mean() / h[0, 50:65].mean() for h in (found.cih, found.tcih)]
    yield (
        "Peak at 380 ms over the level between peaks, CIH and TCIH",
        "peak, flat",
        "{:.1f}, {:.1f}".format(*heights),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", neo_lv.NeoLVWarning)
    random, claims = np.random.default_rng(0), ["Claim", "Paper", "neo_lv"]
    print_table("Shinomoto, Shima & Tanji (2003)", claims, shinomoto_2003(random))
    print_table("Shinomoto, Miyazaki, Tamura & Fujita (2005)", claims, shinomoto_2005(random))
    print_table("Fujiwara & Ikeguchi", claims, fujiwara(random))
    print_table(
        "Their Figure 1: squared error of LV / IR",
        ["Rates below zero", "Time scale (ms)", *READINGS],
        fujiwara_figure_1(random),
    )
    print_table(
        "Their Figure 2: the shape from which IN beats CN",
        ["Trials", *list(READINGS)[1:3]],
        fujiwara_figure_2(random),
    )
    print_table("Coyle (1970)", claims, coyle(random))
