"""What the report keeps of each unit's spikes."""

import numpy as np
import pytest

import neo_lv
from neo_lv._core.trains.cleaning import clean, merged
from neo_lv._report.unit_views import session, stretch_rasters, windows_of_all


def test_lv_along_the_session_shows_a_drift_and_a_silence(rng):
    regular = np.cumsum(rng.gamma(4, 0.025, 2000))
    bursty = 400 + np.cumsum(1e-4 + rng.gamma(0.5, 0.2, 2000))
    found = session(0, clean(np.r_[regular, bursty]))
    assert found.lv[:7].mean() == pytest.approx(1 / 3, abs=0.05)
    assert found.lv[-7:].mean() == pytest.approx(1.5, abs=0.1)
    assert np.isnan(found.lv[12]) and found.rate[12] == 0


def test_a_short_unit_has_several_windows_or_no_course(trains):
    found, row = session(0, clean(trains[1][:150])), neo_lv.measure(trains[1][:150]).iloc[0]
    assert len(found.lv) == 3 and found.lv.mean() == pytest.approx(row["lv"], abs=row["lv_se"])
    assert found.lv_se.mean() == pytest.approx(3**0.5 * row["lv_se"], rel=0.25)
    assert not len(session(0, clean(trains[1][:30])).lv)


def test_one_window_alone_gets_no_lv():
    found = session(0, clean(np.r_[np.arange(100) / 10, 50, 100]))
    assert np.isnan(found.lv).all() and found.rate[0] == pytest.approx(3)


def test_the_rate_counts_observed_time_and_segments_follow_each_other():
    observed = np.arange(100.0)[:, None] + [0, 0.5]
    part = clean(np.arange(0.025, 100, 0.05), wanted=observed)
    found = session(0, merged([part, part]))
    assert found.span == pytest.approx((0, 199), abs=0.1)
    assert found.rate == pytest.approx(20, rel=0.03)


@pytest.mark.parametrize("most", [40, 600, 3000])
def test_a_raster_is_bounded_and_skips_no_spike_within_a_row(most):
    raster = stretch_rasters(most).visit(0, clean(np.arange(50_000) / 8))
    assert most / 4 < sum(len(row.times) for row in raster.rows) <= most
    assert raster.rows[0].label == 0 and raster.rows[-1].label > 6000
    for row in raster.rows:
        assert np.array_equal(row.times, np.arange(8 * row.stop + 1) / 8)


@pytest.mark.parametrize(("seconds", "length"), [(10, 2), (70, 8), (3600, 64)])
def test_the_population_s_windows_are_several_and_not_too_short(seconds, length):
    table = windows_of_all().visit(0, clean(np.arange(0.1, seconds, 0.2)))
    assert len(table) >= 3 and set(table["stop"] - table["start"]) == {length}
