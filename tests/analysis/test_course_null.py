"""The correlation between a course and its mean interval that chance gives."""

import hard_trains
import numpy as np
import pytest

import neo_lv


@pytest.mark.parametrize("method", ["rescaled", "IN", "CN"])
def test_the_null_is_a_correlation_where_a_unit_is_nearly_silenced(method, rng):
    def silenced():
        phase = np.arange(0, 20, 0.1)
        ends = rng.uniform(11, 17, (10, 1))
        rate = np.where((phase > 10) & (phase < ends), 0.3, 20.0)
        return hard_trains.at_rate(rng, rate.ravel(), 0.1, shape=2)

    options = {"events": 10 + 20.0 * np.arange(10), "window": (-8, 9), "bin_size": 1}
    found = neo_lv.time_resolved([silenced() for _ in range(40)], method=method, **options)
    assert np.abs(found.interval_correlation_null).max() < 1  # And not by being clipped to 1.


@pytest.mark.parametrize("kind", ["bursting", "pausing"])
@pytest.mark.parametrize("bin_size", [0.1, 0.25])
def test_the_null_is_what_steady_units_give(kind, bin_size, rng):
    units = [hard_trains.STEADY[kind](rng, 20, 110) for _ in range(120)]
    events = 4 + 2.0 * np.arange(50)
    found = neo_lv.time_resolved(units, events=events, window=(-0.5, 0.5), bin_size=bin_size)
    observed, null = found.interval_correlation, found.interval_correlation_null
    assert null.mean() == pytest.approx(observed.mean(), abs=0.1)
    assert null.std() < observed.std()
