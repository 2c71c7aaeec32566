"""The sums of a course in blocks of trials."""

import hard_trains
import numpy as np
import pytest

from neo_lv._core.time import alignment, course
from neo_lv._core.trains.cleaning import Train

BINS = alignment.Bins.over((0, 1), 0.25, 0.125)


def of_trials(trials, measure, method):
    observed = np.array([[0.0, 1.0]])
    trains = [Train(t, np.array([0, len(t)] if len(t) else [0]), observed) for t in trials]
    aligned = alignment.align_cut(trains, np.zeros(len(trials)), BINS)
    found, _, by_block = course.course(
        aligned, course.Method(measure, method, "both", None, 0.95, 0)
    )
    return found, by_block


@pytest.mark.parametrize("n_trials", [1, 7, 50])
@pytest.mark.parametrize(
    ("measure", "method"),
    [("lv", "rescaled"), ("ir", "pooled"), ("lv", "EX"), ("cv", "IN"), ("lv", "CN"), ("cv", "CN")],
)
def test_the_blocks_add_up_to_the_values(measure, method, n_trials, rng):
    trials = [hard_trains.gamma(2)(rng, 15, 1) for _ in range(n_trials)]
    found, by_block = of_trials(trials, measure, method)
    assert by_block.shape == (2, min(n_trials, 16), len(BINS))
    counts, sums = by_block.sum(axis=1)
    assert np.array_equal(counts == 0, np.isnan(found.values))
    np.testing.assert_allclose(sums[counts > 0] / counts[counts > 0], found.values[counts > 0])


def test_a_block_holds_neighbouring_trials(rng):
    trials = [hard_trains.gamma(2)(rng, 40, 1) for _ in range(48)]
    _, by_block = of_trials(trials, "lv", "pooled")
    third, _ = of_trials(trials[6:9], "lv", "pooled")
    np.testing.assert_allclose(by_block[:, 2], [third.n_pairs, third.n_pairs * third.values])
