"""Each way in which real spikes mislead, on trains that are not gamma. `make calibration` has the
full figures."""

import hard_trains
import numpy as np
import pandas as pd
import pytest
from hard_trains import STEADY
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*(short_runs|mostly_filled_in)")


def real(data, name):
    return list(map(np.unique, np.load(data / "uncut" / f"{name}.npz").values()))


@pytest.mark.parametrize("kind", STEADY)
def test_lv_uncut_recovers_the_whole_train_s_lv(kind, rng):
    units = [STEADY[kind](rng, rate, 3000) for rate in (2, 3, 5, 12)]
    whole, cut = (neo_lv.measure(units, intervals=i) for i in (None, hard_trains.pieces(3000, 1)))
    assert cut["lv_uncut"].to_numpy() == pytest.approx(
        whole["lv"], abs=0.02 if kind in ("gamma 4", "pausing") else 0.06
    )
    assert whole["lv_uncut"].equals(whole["lv"])
    is_flagged = cut["isi_flags"].str.startswith("short_runs")
    assert is_flagged.equals(abs(cut["lv_uncut"] - cut["lv"]) > 0.03)


@pytest.mark.parametrize("name", ["interneurons", "purkinje", "retina"])
def test_lv_uncut_on_real_units(name, data):
    units = real(data, name)
    cut = pd.concat(neo_lv.measure([t], intervals=hard_trains.pieces(t[-1], 1)) for t in units)
    errors = cut["lv_uncut"].to_numpy() - neo_lv.measure(units)["lv"].to_numpy()
    assert np.sqrt(np.mean(errors**2)) < 0.06


def test_a_unit_in_short_runs_keeps_its_type_and_is_less_sure_of_it(rng):
    train, periods = hard_trains.bursting(rng, 2, 4000), hard_trains.pieces(4000, 1)
    with pytest.warns(NeoLVWarning, match="short_runs.*cv.*lv_uncut"):
        row = neo_lv.classify(neo_lv.measure(train, intervals=periods)).iloc[0]
    assert row["lv"] < 0.8 and row["firing_type"] == "clumpy-bursty"
    assert row["firing_type_confidence"] < stats.norm.sf(1.25, row["lv_uncut"], row["lv_se"]) - 0.05
    assert neo_lv.measure(train, intervals=periods, measures="cv")["isi_flags"].item()


@pytest.mark.filterwarnings("ignore:.*(non_finite|steps_back)")
def test_only_a_stated_limit_is_filled_in(rng):
    trials = [hard_trains.bursting(rng, 8, 1) for _ in range(300)]
    marked = np.concatenate([np.r_[t + 2 * k, np.nan] for k, t in enumerate(trials)])
    rows = pd.concat(
        [
            neo_lv.measure([marked, np.concatenate(trials)]),
            neo_lv.measure([marked], intervals=(0, 600)),
            neo_lv.measure([marked], intervals=hard_trains.pieces(601, 1), join=True),
        ]
    )
    assert rows["lv_uncut"].equals(rows["lv"])


def test_trials_on_their_own_clocks_give_the_same(rng):
    import neo

    train, periods = hard_trains.bursting(rng, 8, 200), hard_trains.pieces(200, 1)
    segments = [neo.Segment() for _ in periods]
    for segment, (start, stop) in zip(segments, periods, strict=True):
        times = train[(train >= start) & (train <= stop)] - start
        segment.spiketrains.append(neo.SpikeTrain(times, units="s", t_stop=1))
    expected = neo_lv.measure(train, intervals=periods)["lv_uncut"].item()
    assert neo_lv.measure(segments)["lv_uncut"].item() == pytest.approx(expected)


@given(st.lists(st.integers(1, 900), min_size=3, max_size=80), st.integers(50, 2000))
def test_lv_uncut_stays_within_0_and_3(steps, length):
    periods = np.arange(40)[:, None] * 2.1 + [0, length / 1000]
    row = neo_lv.measure([np.cumsum([0, *steps]) / 1000], intervals=periods).iloc[0]
    assert -1e-12 <= row["lv_uncut"] <= 3 if row["n_pairs"] else np.isnan(row["lv_uncut"])


def test_lv_se_allows_for_drift_and_stays_right_without(rng):
    def covered(units):
        rows = neo_lv.measure(units, measures="lv")
        return np.mean(abs(rows["lv"] - rows["lv"].mean()) <= 1.96 * rows["lv_se"])

    assert covered([hard_trains.wandering(rng, 10_000) for _ in range(300)]) > 0.83
    assert 0.93 <= covered([hard_trains.dead_time(rng, 20, 100) for _ in range(2000)]) <= 0.97


def test_the_blocks_by_hand_and_on_line(rng):
    times = hard_trains.wandering(rng, 4098)
    gaps = np.diff(times)
    blocks = (3 * (np.diff(gaps) / (gaps[1:] + gaps[:-1])) ** 2).reshape(16, 256).mean(axis=1)
    typer = neo_lv.OnlineTyper()
    for part in np.array_split(times, 37):
        typer.feed(part)
    assert neo_lv.measure(times)["lv_se"].item() == pytest.approx(stats.sem(blocks))
    assert typer.lv_se == pytest.approx(stats.sem(blocks))


def test_double_counts_are_flagged_kept_out_of_the_fit_and_mended(rng):
    clean = [hard_trains.dead_time(rng, 10, 400) for _ in range(35)]
    dirty = [hard_trains.doubled(rng, t, 0.05) for t in clean[:4]] + clean[4:]
    with pytest.warns(NeoLVWarning, match="double_counts in 4 of 35.*min_interval"):
        rows = neo_lv.classify(neo_lv.measure(dirty))
    assert rows.attrs["typing"][0]["n_fitted"] == 31
    mended = neo_lv.measure(dirty, min_interval=0.0005)
    pd.testing.assert_frame_equal(mended, neo_lv.measure(clean))
    assert mended.attrs["min_interval"] == 0.0005
    with pytest.warns(NeoLVWarning, match="double_counts"):
        neo_lv.lv(dirty[0])
    typer = neo_lv.OnlineTyper()
    typer.feed(dirty[0])
    assert typer.flags == "double_counts"
    with pytest.raises(NeoLVError, match=r"0\.0005"):
        neo_lv.measure(dirty, min_interval=0.5)


@pytest.mark.filterwarnings("ignore:.*(double_counts|duplicates)")
def test_the_flag_on_real_units_and_gamma_trains(data, rng):
    def flagged(units):
        return neo_lv.measure(units)["isi_flags"].str.contains("double_counts").mean()

    units = real(data, "interneurons") + real(data, "retina") + real(data, "purkinje")
    assert flagged(units) == 0 and flagged([hard_trains.doubled(rng, t, 0.05) for t in units]) > 0.8
    assert flagged([hard_trains.gamma(0.3)(rng, r, 300) for r in np.geomspace(1, 80, 200)]) <= 0.01


@given(st.lists(st.integers(1, 40), min_size=3, max_size=60), st.integers(0, 40))
@pytest.mark.filterwarnings("ignore:.*double_counts")
def test_min_interval_counts_from_the_last_spike_kept(steps, least):
    kept = [0]
    for tick in np.cumsum(steps):
        kept += [tick] * bool(tick - kept[-1] > least)
    found = neo_lv.measure([np.cumsum([0, *steps]) / 30_000], min_interval=least / 30_000)
    pd.testing.assert_frame_equal(found, neo_lv.measure([np.array(kept) / 30_000]))


def cutoffs(lv):
    return neo_lv.classify(pd.DataFrame({"lv": lv})).attrs["typing"][0]["cutoffs"]


@pytest.mark.parametrize(
    ("means", "sds", "sizes", "reason"),
    [
        ([0.68, 1.35], [0.06, 0.1], [60, 40], "LV 1"),
        ([0.95, 1.8], [0.1, 0.1], [60, 8], "8 units"),
    ],
)
def test_valleys_that_move_no_cutoff(means, sds, sizes, reason, rng):
    upper = cutoffs(rng.normal(np.repeat(means, sizes), np.repeat(sds, sizes)))[1]
    assert (upper["value"], upper["origin"]) == (1.25, "published") and reason in upper["reason"]


def test_a_clear_valley_is_used_and_a_skewed_peak_is_not(rng):
    lower = cutoffs(rng.normal([0.4, 1.0], 0.1, (150, 2)).ravel())[0]
    assert lower["origin"] == "fitted" and lower["value"] == pytest.approx(0.7, abs=0.04)
    assert lower["ci_low"] < lower["value"] < lower["ci_high"]
    skewed = [cutoffs(rng.gamma(4, 0.15, 200)) for _ in range(20)]
    assert sum(c["origin"] == "fitted" for found in skewed for c in found) <= 1


def test_samples_of_one_mixture_are_labelled_alike(rng):
    samples = np.where(rng.random((20, 2, 100)) < 0.45, 0.98, 1.56) + rng.normal(
        0, 0.215, (20, 2, 100)
    )
    labels = [
        [np.searchsorted([c["value"] for c in cutoffs(x)], pair) for x in pair] for pair in samples
    ]
    assert np.mean([a != b for a, b in labels]) <= 0.05
