import numpy as np
import pynwb
import pytest
import quantities as pq
from scipy import stats

import neo_lv
from neo_lv import simulate


@pytest.mark.parametrize("shape", [0.5, 1, 4])
def test_gamma_intervals(shape):
    train = simulate.gamma(0.02 * pq.kHz, shape, t_start=-500, t_stop=500_000 * pq.ms)
    assert (float(train.t_start), float(train.t_stop), train.units) == (-500, 500, pq.s)
    assert (
        stats.kstest(np.diff(train.magnitude), stats.gamma(shape, scale=0.05 / shape).cdf).pvalue
        > 0.01
    )


def test_dead_time_intervals():
    intervals = np.diff(simulate.dead_time(50, 4 * pq.ms, t_stop=400).magnitude)
    assert stats.kstest(intervals, stats.expon(0.004, 0.016).cdf).pvalue > 0.01


@pytest.mark.parametrize("process", [lambda r, **k: simulate.gamma(r, 8, **k), simulate.dead_time])
def test_the_rate_follows_its_profile_from_the_start(process):
    for profile in ([10, 10, 0, 60], lambda t: np.select([t < 0.2, t < 0.3], [10, 0], 60)):
        trains = process(profile, t_stop=0.4, n_trains=3000)
        counts = np.histogram(np.concatenate([t.magnitude for t in trains]), 4, (0, 0.4))[0]
        assert counts / 300 == pytest.approx([10, 10, 0, 60], rel=0.06)


def test_ornstein_uhlenbeck():
    signal = simulate.ornstein_uhlenbeck(50, 5, 0.1, t_stop=1000)
    rate = signal.magnitude[:, 0]
    assert (rate.mean(), rate.std()) == pytest.approx((50, 5), rel=0.03)
    assert np.corrcoef(rate[:-100], rate[100:])[0, 1] == pytest.approx(np.exp(-1), abs=0.03)
    assert len(simulate.gamma(signal, 4, t_stop=1000)) == pytest.approx(rate.sum() / 1000, rel=0.01)
    assert simulate.ornstein_uhlenbeck(1, 5, 0.1, t_stop=10).min() == 0


def test_seeds():
    first, again, other = (
        simulate.gamma(9, t_stop=9, rng=rng).magnitude.tolist() for rng in (None, None, 5)
    )
    assert first == again != other


@pytest.mark.parametrize(
    "call",
    [
        lambda: simulate.gamma(-1, t_stop=1),
        lambda: simulate.gamma(1, 0, t_stop=1),
        lambda: simulate.gamma(1, t_stop=0),
        lambda: simulate.gamma(1e6, t_stop=1e6),
        lambda: simulate.dead_time(500, 0.002, t_stop=1),
        lambda: simulate.gamma(simulate.ornstein_uhlenbeck(1, 1, 1, t_stop=1), t_stop=2),
    ],
)
def test_impossible_requests(call):
    with pytest.raises(neo_lv.NeoLVError):
        call()


def test_the_example_is_valid_and_replaces_nothing(example):
    assert pynwb.validate(path=example) == []
    with pytest.raises(neo_lv.NeoLVError, match="exists"):
        simulate.example_file(example)
