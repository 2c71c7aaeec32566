"""Measures in windows along the recording."""

import hard_trains
import neo
import numpy as np
import pytest
from elephant import statistics
from hypothesis import given
from hypothesis import strategies as st

import neo_lv


def train_of(times, stop):
    return neo.SpikeTrain(times, units="s", t_stop=stop)


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
@given(st.integers(0, 2**32), st.floats(2, 30), st.floats(0.2, 1.5))
def test_each_window_has_elephant_s_values(seed, length, overlap):
    times = hard_trains.log_normal(np.random.default_rng(seed), 15, 60)
    found = neo_lv.windows(train_of(times, 60), length, step=length * overlap, ddof=0)
    assert found["start"].iloc[0] == 0 and found["stop"].iloc[-1] <= 60 + 1e-6
    assert found["stop"].iloc[-1] + length * overlap > 60
    for row in found.query("n_pairs > 1").itertuples():
        inside = times[(times >= row.start) & (times < row.stop)]
        gaps = np.diff(inside)
        expected = statistics.lv(gaps), statistics.cv(gaps), statistics.cv2(gaps)
        assert (row.lv, row.cv, row.cv2) == pytest.approx(expected)
        assert (row.firing_rate, row.n_pairs) == pytest.approx(
            (len(inside) / length, len(gaps) - 1)
        )


def test_no_window_lies_in_a_gap(rng):
    times = hard_trains.gamma(2)(rng, 20, 100)
    found = neo_lv.windows(times, 10, intervals=[(3, 28), (61, 85)])
    assert found["start"].tolist() == [3, 13, 61, 71]


def test_short_windows_bias_lv_but_not_lv_uncut(rng):
    times = hard_trains.bursting(rng, 8, 3000)
    with pytest.warns(neo_lv.NeoLVWarning, match="short_runs"):
        found = neo_lv.windows(times, 1)
    pooled = np.average(found["lv_uncut"].fillna(0), weights=found["firing_rate"])
    assert pooled == pytest.approx(neo_lv.lv(times), abs=0.02)
    assert found["lv"].mean() < neo_lv.lv(times) - 0.1


def test_what_takes_sequences_takes_windows(rng):
    trains = [train_of(hard_trains.gamma(k)(rng, 20, 200), 200) for k in (0.5, 1, 2, 4, 8, 16)]
    found, in_sequences = neo_lv.windows(trains, 10), neo_lv.sequences(trains)
    assert neo_lv.consistency(found).loc["lv", "ci_low"] > 0.5
    for table in (found, in_sequences):
        assert neo_lv.compare(table).annotations["n_units"] == 6
    first = in_sequences.iloc[0]
    assert (first["start"], first["stop"]) == tuple(trains[0].magnitude[[0, 100]])


def test_too_many_windows_are_refused_and_none_is_said(trains):
    with pytest.raises(neo_lv.NeoLVError, match="Units x windows"):
        neo_lv.windows(trains, 1, step=1e-8)
    with pytest.warns(neo_lv.NeoLVWarning, match="no whole window"):
        assert neo_lv.windows(trains, 10_000).empty


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_windows_that_overlap_count_each_interval_once(rng):
    trains = list(rng.gamma(2, 0.05, (100, 1000)).cumsum(axis=1))
    tables = (neo_lv.windows(trains, 10, step=step, intervals=[(0, 80)]) for step in (10, 1))
    apart, overlapping = (neo_lv.classify(table) for table in tables)
    np.testing.assert_allclose(overlapping["n_pairs"], apart["n_pairs"], rtol=0.03)
    assert overlapping["lv_se"].mean() == pytest.approx(overlapping["lv"].std(), rel=0.25)
