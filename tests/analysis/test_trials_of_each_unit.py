"""Events and periods that differ between units, and trials in which a unit was not recorded."""

import hard_trains
import numpy as np
import pandas as pd
import pytest

import neo_lv

BINS = {"window": (0, 1), "bin_size": 0.5}


@pytest.fixture
def units(rng):
    return {name: hard_trains.gamma(2)(rng, 30, 100) for name in "ab"}


@pytest.mark.parametrize("held", [dict, pd.Series])
def test_each_unit_may_have_its_own_events_and_periods(held, units):
    events = {"b": np.arange(50.0, 98, 2), "a": np.arange(1.0, 30, 3)}
    periods = {"b": [(40, 90)], "a": [(0, 30), (50, 60)]}
    course = neo_lv.time_resolved(units, events=held(events), **BINS)
    rates = neo_lv.responses(units, events=held(events), window=(0, 1)).unit_rates
    table = neo_lv.measure(units, intervals=held(periods))
    for row, (name, times) in enumerate(units.items()):
        alone = neo_lv.time_resolved(times, events=events[name], **BINS)
        np.testing.assert_allclose(course.values[row], alone.values[0])
        alone = neo_lv.responses(times, events=events[name], window=(0, 1))
        np.testing.assert_allclose(rates[row].magnitude, alone.unit_rates[0].magnitude)
        assert table.loc[name, "lv"] == neo_lv.measure(times, intervals=periods[name])["lv"][0]


def in_trials(rng, n_trials):
    rows = [
        (time, unit, trial)
        for unit, own in enumerate(n_trials)
        for trial in range(own)
        for time in hard_trains.gamma(2)(rng, 30, 4)
    ]
    return pd.DataFrame(rows, columns=["time", "unit", "trial"])


def test_a_trial_without_the_unit_is_not_silence(rng):
    spikes = in_trials(rng, [5, 10])
    source = neo_lv.from_spikes(
        *spikes.T.to_numpy()[:2], trials=spikes["trial"], trial_limits=(0, 4)
    )
    with pytest.warns(neo_lv.NeoLVWarning, match="absent_trials in 1 of 2"):
        found = neo_lv.time_resolved(source, window=(0, 4), bin_size=4)
    assert found.n_trials[:, 0].tolist() == [5, 10]
    assert found.rate.magnitude[:, 0] == pytest.approx([30, 30], rel=0.1)


def test_a_slow_unit_s_empty_trials_are_silence(rng):
    counts = rng.poisson(1, 60)
    trials = np.repeat(np.arange(60), counts)
    limits = dict.fromkeys(range(60), (0, 1))
    source = neo_lv.from_spikes(
        rng.random(len(trials)), 0 * trials, trials=trials, trial_limits=limits
    )
    found = neo_lv.responses(source, window=(0, 1)).to_dataframe()
    assert found["rate"].mean() == pytest.approx(counts.mean())


@pytest.mark.filterwarnings("ignore:.*outside_observation")
def test_a_series_of_limits_goes_by_the_trials_labels(rng):
    spikes = in_trials(rng, [3])
    stops = {2: 4, 0: 1, 1: 2}
    limits = pd.Series({trial: (0, stop) for trial, stop in stops.items()})
    source = neo_lv.from_spikes(
        spikes["time"], spikes["unit"], trials=spikes["trial"], trial_limits=limits
    )
    n_inside = (spikes["time"] <= spikes["trial"].map(stops)).sum()
    assert neo_lv.measure(source)["n_isi"].tolist() == [n_inside - 3]
