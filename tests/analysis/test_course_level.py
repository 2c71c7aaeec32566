"""The level of a rescaled course in cut trials."""

import hard_trains
import numpy as np
import pytest

import neo_lv

EVENTS = 3 + 3.0 * np.arange(500)


def cut_and_uncut(units, trial, window, **options):
    options |= {"events": EVENTS, "window": window, "bin_size": (window[1] - window[0]) / 2}
    cut = neo_lv.time_resolved(units, intervals=EVENTS[:, None] + trial, **options)
    return cut.values.mean(axis=0), neo_lv.time_resolved(units, **options).values.mean(axis=0)


@pytest.mark.parametrize(
    ("kind", "rate", "trial", "window", "measure"),
    [
        ("Poisson", 3, (-0.5, 0.5), (-0.1, 0.1), "lv"),
        ("Poisson", 3, (-0.5, 0.5), (-0.1, 0.1), "ir"),
        ("Poisson", 3, (-0.5, 0.5), (-0.1, 0.1), "cv2"),
        ("gamma 0.5", 5, (-0.1, 0.4), (0, 0.1), "lv"),
        ("gamma 4", 2, (0, 2), (0, 0.4), "lv"),
        ("log-normal", 3, (-0.5, 0.5), (-0.5, 0.5), "lv"),
        ("bursting", 5, (-0.5, 0.5), (-0.2, 0.2), "lv"),
    ],
)
def test_cut_trials_give_the_level_of_uncut_ones(kind, rate, trial, window, measure, rng):
    units = [hard_trains.STEADY[kind](rng, rate, 1510) for _ in range(25)]
    cut, uncut = cut_and_uncut(units, trial, window, measure=measure)
    assert cut.mean() == pytest.approx(uncut.mean(), rel=0.025)
    assert cut == pytest.approx(uncut, rel=0.08)


def test_the_level_is_the_window_s_own(rng):
    """The rest of the trial is Poisson, and must not rub off on a regular window."""
    units = [
        hard_trains.switched(*(hard_trains.gamma(k)(rng, 10, 1510) for k in (1, 4)), 3, 0, 1)
        for _ in range(10)
    ]
    cut, uncut = cut_and_uncut(units, (-1.5, 0.75), (0.4, 0.7))
    assert cut == pytest.approx(uncut, abs=0.02) and cut.max() < 0.4


def test_the_silence_around_a_response_is_not_taken_for_pauses(rng):
    rate = np.tile(np.r_[30, np.zeros(14)] + 0.01, 505)
    units = [hard_trains.at_rate(rng, rate, 0.2, shape=4) for _ in range(5)]
    cut, _ = cut_and_uncut(units, (-0.5, 0.5), (0, 0.2))
    assert cut == pytest.approx(1 / 3, abs=0.03)


def test_limits_that_nobody_states_count_only_if_trials_end_alike(rng):
    options = {"window": (0.4, 0.6), "bin_size": 0.2}
    poisson = hard_trains.gamma(1)(rng, 3, 4000)
    alike = np.split(poisson % 1, np.searchsorted(poisson, np.arange(1, 4000)))
    assert neo_lv.time_resolved(alike, **options).values == pytest.approx(1, abs=0.06)
    unequal = [hard_trains.gamma(4)(rng, 20, end) for end in rng.uniform(0.5, 1.5, 600)]
    assert neo_lv.time_resolved(unequal, **options).values == pytest.approx(1 / 3, abs=0.025)
