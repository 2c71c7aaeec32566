"""Latency, population responses, slopes, and effective stimuli."""

import hard_trains
import numpy as np
import pytest
import quantities as pq
from scipy import stats

import neo_lv
from neo_lv import NeoLVError, simulate

TIMES = np.arange(-0.24, 0.3, 0.02)


def residual(times, rates, onset):
    design = np.c_[np.ones(len(times)), np.maximum(times - onset, 0)]
    return ((rates - design @ np.linalg.lstsq(design, rates, rcond=None)[0]) ** 2).sum()


@pytest.mark.parametrize("slope", [100, -40])
@pytest.mark.parametrize("onset", [0.043, 0.06, -0.2])
def test_a_clean_ramp_is_found_exactly(onset, slope):
    fit = neo_lv.fit_latency(1000 * TIMES * pq.ms, 30 + slope * np.maximum(TIMES - onset, 0))
    assert fit.latency.units == pq.s
    assert fit.to_dataframe().loc[
        0, ["latency", "ci_low", "ci_high", "baseline", "slope"]
    ].tolist() == pytest.approx([onset, onset, onset, 30, slope], abs=1e-6)


def test_the_fit_is_the_global_best_and_its_interval_the_profile_s(rng):
    grid = np.linspace(TIMES[0], TIMES[-2], 1001)
    for _ in range(12):
        rates = 30 + 60 * np.maximum(TIMES - 0.1, 0) + rng.normal(0, 2, len(TIMES))
        fit, profile = (
            neo_lv.fit_latency(TIMES, rates),
            np.array([residual(TIMES, rates, a) for a in grid]),
        )
        least = residual(TIMES, rates, float(fit.latency))
        assert least <= profile.min() + 1e-9
        inside = grid[profile <= least * (1 + stats.f.ppf(0.95, 1, 24) / 24)]
        assert float(fit.ci_low) == pytest.approx(inside[0], abs=1e-3)
        assert min(float(fit.ci_high), grid[-1]) == pytest.approx(inside[-1], abs=1e-3)


@pytest.mark.parametrize(("latency", "end"), [(0.043, 0.25), (0.131, 0.3)])
def test_the_paper_s_latencies_come_back(latency, end, rng):
    """500 trials at 30 Hz in 20 ms bins. The slope gives about the paper's error of 14 ms."""
    times = np.arange(-0.24, end, 0.02)
    counts = rng.poisson(10 * (30 + 200 * np.maximum(times - latency, 0)), (2000, len(times)))
    fits = [neo_lv.fit_latency(times, row / 10) for row in counts]
    assert np.median([float(f.latency) for f in fits]) == pytest.approx(latency, abs=0.003)
    assert 0.92 <= np.mean([float(f.ci_low) <= latency <= float(f.ci_high) for f in fits]) <= 0.97


def test_no_latency_without_a_response(rng):
    fits = [neo_lv.fit_latency(TIMES, rng.normal(30, 2, len(TIMES))) for _ in range(600)]
    assert np.mean([np.isfinite(f.latency) for f in fits]) < 0.07
    cases = {
        "flat": np.full(27, 0.1),
        "first bin": 30 + 50 * TIMES,
        "6 bins": np.where(TIMES < -0.15, TIMES, np.nan),
    }
    for reason, rates in cases.items():
        fit = neo_lv.fit_latency(TIMES, rates)
        assert np.isnan(fit.latency) and reason in fit.reason and reason in repr(fit)
    for times, rates in ((TIMES, TIMES[1:]), (TIMES[::-1], TIMES)):
        with pytest.raises(NeoLVError):
            neo_lv.fit_latency(times, rates)


def test_population_histograms_by_hand(trains):
    events = np.arange(1.0, 25)
    found = neo_lv.responses(
        trains,
        events=events,
        window=(-0.1, 0.4),
        bin_size=0.05,
        by=["x", "y", "x"],
        conditions=events > 10,
        band="poisson",
    )
    assert list(zip(found.groups, found.conditions, strict=True)) == [
        ("x", False),
        ("x", True),
        ("y", False),
        ("y", True),
    ]
    lags = np.r_[trains[0], trains[2]][:, None] - events[10:]
    counts = np.histogram(lags, np.linspace(-0.1, 0.4, 11))[0]
    assert found.counts[1].tolist() == counts.tolist()
    assert found.rates[1].magnitude == pytest.approx(counts / (28 * 0.05))
    assert (found.ci_high - found.rates)[1].magnitude == pytest.approx(
        1.96 * np.sqrt(counts) / (28 * 0.05), rel=1e-4
    )
    assert found.to_neo().shape == (10, 4) and len(found.to_dataframe()) == 40


def test_the_types_of_the_example_differ_in_latency(example):
    options = {"events": "trials/cue_time", "window": (-0.25, 0.3), "bin_size": 0.01}
    found = neo_lv.responses(example, **options)
    assert found.groups == ("quasi-regular", "likely random", "clumpy-bursty")
    assert found.latencies()["latency"].tolist() == pytest.approx([0.043, 0.131, 0.09], abs=0.015)
    first = found.latency_differences().iloc[0]
    assert 0 < first["ci_low"] < 0.088 < first["ci_high"]
    divided = neo_lv.responses(
        example, conditions="stimulus", by="true_type", **options
    ).latency_differences()
    assert sorted(divided["condition"]) == ["blank"] * 3 + ["grating"] * 3
    with pytest.raises(NeoLVError, match="two groups"):
        neo_lv.responses(example, by=["all"] * 60, **options).latency_differences()


def test_slopes():
    def ramp(t):
        return 20 + 500 * np.clip(t % 1 - 0.05, 0, 0.25)

    trains = [simulate.gamma(ramp, t_stop=2000), simulate.gamma(0, t_stop=2000)]
    found = neo_lv.responses(trains, events=np.arange(2000), window=(0, 0.5), by=[0, 1])
    rising, silent = (row for _, row in found.slopes().iterrows())
    assert rising["slope"] == pytest.approx(
        np.polyfit(found.times.magnitude[4:10], found.unit_rates.magnitude[0, 4:10], 1)[0]
    )
    assert rising["slope"] == pytest.approx(500, rel=0.06) and rising["p_value"] < 0.001
    assert np.isnan(silent["p_value"]) and "same" in silent["reason"]
    assert "3 bins" in found.slopes((0, 0.03))["reason"].iloc[0]


@pytest.mark.parametrize("repeats", [8, 20])
def test_effective_stimuli_and_selectivity(repeats):
    gains, labels = np.array([0, 0, 40, 100, 8]), np.tile(np.arange(5), repeats)
    trains = [
        simulate.gamma(np.c_[0 * labels, gains[labels]].ravel() + 10, 4, t_stop=2 * len(labels)),
        np.array([0.5]),
    ]
    events = 1.0 + 2 * np.arange(len(labels))
    found = neo_lv.stimulus_responses(
        trains, labels, events=events, window=(0, 1), baseline=(-1, 0)
    )
    counts = np.histogram(trains[0].magnitude, np.arange(2 * len(labels) + 1))[0]
    changes = (counts[1::2] - counts[::2]).reshape(repeats, 5)
    assert found.responses[0].magnitude == pytest.approx(changes.mean(axis=0))
    assert found.p_values[0] == pytest.approx([stats.wilcoxon(c[c != 0]).pvalue for c in changes.T])
    assert found.effective.tolist() == [[False, False, True, True, True], [False] * 5]
    selectivity = found.selectivity()
    assert (
        selectivity["n_stimuli"].tolist() == pytest.approx([2, np.nan], nan_ok=True)
        and selectivity["reason"].iloc[1]
    )
    compared = neo_lv.compare_conditions(
        trains,
        {"on": found.effective_periods(), "off": events[:, None] + [-1, 0]},
        measures="firing_rate",
    )
    assert compared.loc[0, ("on", "firing_rate")] == pytest.approx(counts[1::2][labels >= 2].mean())


def test_labels_are_never_matched_by_luck(trains):
    import pandas as pd

    options = {"events": [1, 2, 3], "window": (0, 1)}
    for wrong in (
        {"by": pd.Series(list("abc"), [2, 1, 99])},
        {"conditions": pd.Series(list("abc"))[::-1]},
    ):
        with pytest.raises(NeoLVError, match="to_numpy"):
            neo_lv.responses(trains, **options, **wrong)
    assert neo_lv.responses(
        trains, by=[0] * 3, conditions=["a", np.nan, "a"], **options
    ).conditions == ("a",)
    with pytest.raises(NeoLVError, match="equally long"):
        neo_lv.stimulus_responses(trains, list("aaa"), baseline=(-0.1, 0), **options)


STEP = 0.002
FROM_EVENT = np.arange(STEP / 2, 1, STEP) - 0.4


def population(rng, gains, by=None, **options):
    """One unit at 10 Hz for each row of gains, with shared noise, in 40 trials."""
    units = hard_trains.sharing_noise(rng, 10 * np.tile(gains, 40), STEP)
    by = [0] * len(units) if by is None else by
    return neo_lv.responses(units, events=0.4 + np.arange(40), window=(-0.3, 0.5), by=by, **options)


def plateau(onsets, height=2):
    return 1 + height * np.clip((FROM_EVENT - np.reshape(onsets, (-1, 1))) / 0.1, 0, 1)


def test_shared_noise_makes_no_latency_and_widens_the_band(rng):
    found = [population(rng, np.ones((15, 500))) for _ in range(100)]
    assert np.mean([f.latencies()["p_value"].item() < 0.05 for f in found]) <= 0.08
    covered = [(f.ci_low.magnitude <= 10) & (f.ci_high.magnitude >= 10) for f in found]
    assert 0.93 <= np.mean(covered) <= 0.97
    assert np.mean([f.slopes()["p_value"] < 0.05 for f in found[:30]]) <= 0.08


def test_the_band_is_student_s_over_trials(rng):
    trials = [hard_trains.gamma(1)(rng, rng.uniform(800, 1200), 1) for _ in range(20)]
    found = neo_lv.responses(trials, window=(0, 1), bin_size=1, by=[0])
    expected = stats.ttest_1samp(list(map(len, trials)), 0).confidence_interval()
    assert (found.ci_low.item(), found.ci_high.item()) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "gain",
    [
        plateau(0.085)[0],
        plateau(0.085, -0.9)[0],
        1 + 2 * (FROM_EVENT > 0.085) * np.exp(-(FROM_EVENT - 0.085).clip(0) / 0.15),
        1 + np.interp(FROM_EVENT, [0.085, 0.13, 0.2, 0.3, 0.45], [0, 2, 0, 0, 4]),
    ],
    ids=["plateau", "suppression", "jump", "two peaks"],
)
def test_the_default_window_finds_the_onset(gain, rng):
    fits = [population(rng, np.tile(gain, (15, 1))).latencies().iloc[0] for _ in range(50)]
    assert np.nanmedian([fit["latency"] for fit in fits]) == pytest.approx(0.085, abs=0.02)
    covered = [fit["ci_low"] <= 0.085 <= fit["ci_high"] for fit in fits if not fit["reason"]]
    assert np.mean(covered) >= 0.9 and len(covered) >= 45


def test_impossible_latencies_have_a_reason(rng):
    early = population(rng, plateau([-0.12] * 30)).latencies().iloc[0]
    assert np.isnan(early["latency"]) and "before the event" in early["reason"]
    bump = 1 + np.interp(FROM_EVENT, [0.05, 0.1, 0.3], [0, 5, 0])
    whole = population(rng, np.tile(bump, (30, 1))).latencies((-0.3, 0.5)).iloc[0]
    assert np.isnan(whole["latency"]) and "fit badly" in whole["reason"]
    gains = np.r_[plateau([0.1] * 15), plateau([0.1] * 15, -0.9)]
    opposed = population(rng, gains, by=[0] * 15 + [1] * 15).latency_differences().iloc[0]
    assert np.isnan(opposed["difference"]) and "falls" in opposed["reason"]
    few = population(rng, plateau([0.1] * 3), trials=range(4))
    assert "6 trials" in few.latencies()["reason"].item()


@pytest.mark.parametrize(("shift", "least", "most"), [(0, 0, 0.08), (0.12, 0.8, 1)])
def test_a_difference_resamples_units(shift, least, most, rng):
    rows = [
        population(rng, plateau(rng.normal(0.12, 0.03, 30) + [0, shift] * 15), by=[0, 1] * 15)
        .latency_differences()
        .iloc[0]
        for _ in range(25)
    ]
    assert least <= np.mean([row["ci_low"] > 0 or row["ci_high"] < 0 for row in rows]) <= most


def test_no_selectivity_without_a_response(rng):
    units = [hard_trains.gamma(1)(rng, 10, 290) for _ in range(100)]
    found = neo_lv.stimulus_responses(
        units,
        np.arange(140) % 7,
        events=2.0 * np.arange(1, 141),
        window=(0, 0.5),
        baseline=(-0.5, 0),
    ).selectivity()
    assert found["n_stimuli"].notna().mean() <= 0.05 < 0.15 < (found["n_effective"] > 0).mean()
