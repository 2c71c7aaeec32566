"""Each kind of untidy spike times."""

import neo
import numpy as np
import pytest
import quantities as pq
import reference
from nwb_files import make_file, make_nwbfile

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning


def flagged(source, flag, **options):
    with pytest.warns(NeoLVWarning, match=flag) as caught:
        rows = neo_lv.measure(source, **options)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    return rows


def lv_of(*runs):
    return pytest.approx(reference.measure("lv", runs), rel=1e-11)


def test_a_step_back_ends_the_run_and_spares_other_units(trains):
    a, b, c = trains
    rows = flagged([np.r_[a, b], c, np.r_[b, a]], "steps_back in 2 of 3 units")
    assert rows["lv"].tolist() == [lv_of(a, b), lv_of(c), lv_of(b, a)]
    assert rows["isi_flags"].tolist() == ["steps_back", "", "steps_back"]
    assert rows["n_isi"].tolist() == [1198, 599, 1198]


def test_sorting_and_raising_on_request(trains):
    both = np.r_[trains[0], trains[1]]
    assert flagged(both, "sorted", unsorted="sort")["lv"].item() == lv_of(np.sort(both))
    with pytest.raises(NeoLVError, match="unit 1: spike times step back"):
        neo_lv.measure([trains[0], both], unsorted="raise")


def test_sorting_keeps_a_gap_marked_by_nan():
    times = [0, 1, 3, np.nan, 10, 14, 12, 17]
    with pytest.warns(NeoLVWarning):
        assert neo_lv.lv(times, unsorted="sort") == lv_of([0, 1, 3], [10, 12, 14, 17])


def test_shuffled_times_give_nan_and_name_sort(trains, rng):
    rows = flagged([rng.permutation(trains[0]), trains[1]], 'unordered.*"sort"', measures="all")
    assert rows.iloc[0].drop(["n_isi", "n_pairs", "isi_flags"]).isna().all()
    assert rows["isi_flags"].tolist() == ["unordered", ""]
    assert rows["lv"].iloc[1] == lv_of(trains[1])


@pytest.mark.parametrize("name", ["lv", "ir", "cv", "cv2", "lvr"])
def test_intervals_in_place_of_times_are_an_error(name, trains):
    regular = np.arange(200) * 0.1
    for intervals in (np.diff(trains[1]), np.diff(trains[0]) * pq.s, np.diff(regular), [0.1] * 50):
        with pytest.raises(NeoLVError, match="takes spike times"):
            getattr(neo_lv, name)(intervals)


def test_equal_times_are_one_spike(trains):
    assert flagged(np.repeat(trains[0], 2), "duplicates")["lv"].item() == lv_of(trains[0])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_non_finite_times_end_the_run(bad, trains):
    t = trains[1]
    units = [np.r_[t, bad, bad], np.r_[bad, t], np.r_[t[:300], bad, t[300:]], [bad]]
    rows = flagged(units, "non_finite")
    assert rows["lv"].tolist()[:3] == [lv_of(t), lv_of(t), lv_of(t[:300], t[300:])]
    assert set(rows["isi_flags"]) == {"non_finite"}


def test_masked_times_count_as_missing():
    times = np.ma.masked_equal([0, 1, 3, -99, 10, 11, 15], -99)
    assert flagged(times, "non_finite")["lv"].item() == lv_of([0, 1, 3], [10, 11, 15])


def test_short_units_keep_their_rows():
    rows = neo_lv.classify(neo_lv.measure([[], [1.0], [1.0, 2.0], [1.0, 2.0, 4.0]]))
    assert rows["lv"].isna().tolist() == rows["cv"].isna().tolist() == [True, True, True, False]
    assert rows["n_isi"].tolist() == [0, 0, 1, 2]
    assert set(rows["firing_type"]) == {"unclassified"}
    for train in ([], [1.0], [1.0, 2.0]):
        with pytest.warns(NeoLVWarning, match="too short"):
            assert np.isnan(neo_lv.lv(train))


def test_negative_times_are_ordinary(trains):
    assert neo_lv.lv(trains[0] - 15) == lv_of(trains[0] - 15)


@pytest.mark.parametrize("dtype", ["u2", "i2", "u8", "i8", "f4", ">f8"])
def test_any_numeric_type_becomes_float64_first(dtype):
    ticks = [10, 30, 100, 130, 20, 50, 150, 160, 300]  # Unsigned differences would wrap round.
    rows = flagged(np.array(ticks, dtype), "steps_back", time_unit="ms")
    assert rows["lvr"].item() == pytest.approx(
        reference.measure("lvr", reference.runs(np.divide(ticks, 1000)))
    )


def test_neo_trains_of_mixed_units(trains):
    t = trains[1]
    mixed = [
        neo.SpikeTrain(t * n, units=u, t_stop=99 * n)
        for u, n in (("s", 1), ("ms", 1e3), ("min", 1 / 60))
    ]
    assert neo_lv.measure(mixed)["lvr"].tolist() == pytest.approx([neo_lv.lvr(t)] * 3)


def test_float32_is_flagged_only_when_too_coarse(trains):
    fine, coarse = trains[0].astype("f4"), (trains[0] + 36_000).astype("f4")
    assert flagged([fine, coarse], "coarse_float32")["isi_flags"].tolist() == ["", "coarse_float32"]


@pytest.mark.parametrize(("factor", "unit"), [(1000, "ms"), (30_000, 1 / 30_000), (1000, pq.ms)])
def test_milliseconds_or_samples_stored_as_seconds(factor, unit, trains):
    stored = [t * factor for t in trains]
    flagged(stored, "time_unit")
    assert neo_lv.measure(stored, time_unit=unit)["lvr"].tolist() == pytest.approx(
        neo_lv.measure(trains)["lvr"].tolist()
    )


def test_obs_intervals_are_united_with_their_ends(trains):
    t = trains[1]
    stated = [(t[300], t[-1]), (t[0], t[50]), (t[40], t[100]), (t[100], t[200])]
    file = make_nwbfile([t, t, t], obs=[stated, [(t[0], t[-1])], []])
    rows = flagged(file, "outside_observation")
    assert rows["lv"].tolist() == [lv_of(t[:201], t[300:]), lv_of(t), lv_of(t)]
    assert rows["isi_flags"].tolist() == ["outside_observation", "", ""]


def test_a_gap_in_observation_ends_the_run_even_if_no_spike_is_lost():
    file = make_nwbfile([[0, 1, 3, 10, 11, 15]], obs=[[(0, 4), (9, 20)]])
    assert neo_lv.lv(file) == lv_of([0, 1, 3], [10, 11, 15])


def test_obs_intervals_with_nan_are_flagged():
    file = make_nwbfile([[0, 1, 3]], obs=[[(0, 4), (9, np.nan)]])
    assert flagged(file, "bad_obs_intervals")["lv"].item() == lv_of([0, 1, 3])


@pytest.mark.filterwarnings("ignore:.*keep_invalid")
def test_invalid_times_are_left_out_unless_kept(tmp_path, trains):
    t = trains[1]
    path = make_file(tmp_path / "a.nwb", [t], invalid=[(5, 9), (8, 12), (20, 20)])
    expected = lv_of(t[t < 5], t[(t > 12) & (t < 20)], t[t > 20])
    assert neo_lv.lv(path) == expected
    assert neo_lv.lv(neo_lv.read_spiketrains(path)) == expected
    assert neo_lv.lv(path, keep_invalid=True) == lv_of(t)
    assert neo_lv.lv(neo_lv.read_spiketrains(path), keep_invalid=True) == lv_of(t)


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
@pytest.mark.parametrize("measures", ["lv", None, "all"])
def test_the_shortcut_for_tidy_units_changes_nothing(measures, rng, monkeypatch):
    from neo_lv._sources.recording import Recording

    trains = [np.cumsum(rng.gamma(2, 0.02, n)) for n in [400] * 40 + [0, 1, 2, 3, 193, 194, 195]]
    for k, place in enumerate([0, 1, 192, 193, 194, 398, 399]):
        for j, fault in enumerate([np.nan, np.inf, -np.inf, -1, trains[9][place - 1]]):
            trains.append(trains[9 if j == 4 else k].copy())
            trains[-1][place] = fault
    trains += [np.sort(np.r_[t, t[::9] + 1e-4]) for t in trains[:3]] + [trains[0][::2]]
    monkeypatch.setenv("NEO_LV_THREADS", "1")
    quick = neo_lv.measure(trains, measures=measures)
    monkeypatch.setattr(Recording, "_by_shortcut", lambda *_: {})
    assert quick.equals(neo_lv.measure(trains, measures=measures))
    assert {"", "double_counts", "duplicates", "non_finite"} < set(quick["isi_flags"])
