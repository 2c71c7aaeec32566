"""A population's change from its baseline."""

from itertools import product

import hard_trains
import numpy as np
import pytest
from scipy import stats

import neo_lv

AROUND = {"events": 2.0 * np.arange(1, 40), "window": (-1, 1), "bin_size": 0.5}
BEFORE = (-1, 0)


def session(rng, shape_after, n_units=3):
    trains = [
        hard_trains.switched(
            hard_trains.gamma(1)(rng, 30, 81), hard_trains.gamma(shape_after)(rng, 30, 81), 2, 0, 1
        )
        for _ in range(n_units)
    ]
    return neo_lv.time_resolved(trains, **AROUND)


def test_the_test_is_that_of_flipping_every_set_of_sessions(rng):
    parts = {name: session(rng, 1.2, 1 + name % 3) for name in range(7)}
    found = neo_lv.combine(parts).population(baseline=BEFORE)
    means = np.array([own.values.mean(axis=0) for own in parts.values()])
    means -= means[:, :2].mean(axis=1, keepdims=True)

    def t_of(samples):
        return np.abs(stats.ttest_1samp(samples, 0).statistic)

    largest = np.array([t_of(means.T.dot(np.diag(s)).T).max() for s in product((1, -1), repeat=7)])
    np.testing.assert_allclose(found["mean"], means.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(
        found["p_value"], [np.mean(largest >= t - 1e-9) for t in t_of(means)]
    )
    assert ((found["ci_low"] * found["ci_high"] > 0) == (found["p_value"] < 0.05)).all()


def test_one_session_is_tested_over_blocks_of_its_trials(rng):
    found = session(rng, 2).population(baseline=BEFORE)
    assert found.attrs["samples"] == "blocks of trials"
    assert (found["p_value"] < 0.05).tolist() == [False, False, True, True]
    assert found["mean"][2:].tolist() == pytest.approx([3 / 5 - 1] * 2, abs=0.08)


def test_too_few_sessions_give_a_reason(rng):
    found = neo_lv.combine({name: session(rng, 2) for name in range(3)}).population(baseline=BEFORE)
    assert found["p_value"].isna().all() and found["mean"].notna().all()
    assert found["reason"].str.contains("needs 6 sessions").all()


def test_a_baseline_without_a_bin_is_refused(rng):
    with pytest.raises(neo_lv.NeoLVError, match="holds no whole bin"):
        session(rng, 1).population(baseline=(-0.2, 0))
