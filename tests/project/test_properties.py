import shutil
from itertools import pairwise

import neo
import numpy as np
import pandas as pd
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from nwb_files import contents, replace

import neo_lv
from neo_lv._nwb import tables
from neo_lv._sources import recording

pytestmark = pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")

# Multiples of 2^-10 s, so that shifting and scaling them is exact.
tidy = st.lists(st.integers(1, 2000), min_size=3, max_size=250).map(
    lambda steps: np.cumsum(steps) / 1024
)
faults = st.sampled_from([0, -300, np.nan, np.inf])


@st.composite
def untidy(draw):
    steps = np.array(
        draw(st.lists(st.one_of(*[st.integers(1, 200)] * 5, faults), max_size=60)), float
    )
    return np.where(np.isfinite(steps), np.cumsum(np.nan_to_num(steps, posinf=0)) / 1024, steps)


periods = st.lists(st.integers(-300, 4000), min_size=2, max_size=8, unique=True).map(
    lambda edges: (np.sort(edges)[: len(edges) // 2 * 2].reshape(-1, 2) / 1024).tolist()
)


@given(tidy, st.integers(-36_000, 36_000), st.floats(1e-3, 1e3))
def test_shift_and_scale(times, shift, scale):
    plain, shifted, scaled = (
        neo_lv.measure([times, times + shift, times * scale], measures="all")
        .drop(columns="isi_flags")
        .to_dict("records")
    )
    assert shifted == pytest.approx(plain, nan_ok=True)
    for name in ("lv", "ir", "cv", "cv2"):
        assert scaled[name] == pytest.approx(plain[name], abs=1e-9)


@given(
    st.lists(st.floats(-1e12, 1e12).map(lambda x: round(x, 15)) | faults, max_size=40),
    st.sampled_from(["split", "sort"]),
)
def test_lv_stays_within_0_and_3(times, unsorted):
    row = neo_lv.measure([times], unsorted=unsorted).iloc[0]
    assert 0 <= row["lv"] <= 3 if row["n_pairs"] else np.isnan(row["lv"])


@given(untidy(), periods)
def test_untidy_trains_equal_the_definitions(times, wanted):
    row = neo_lv.measure([times], intervals=wanted).iloc[0]
    steps = np.diff(times[np.isfinite(times)])
    runs = [] if 4 * (steps < 0).sum() > len(steps) else reference.runs(times, wanted)
    assert row["n_isi"] == sum(len(run) - 1 for run in runs)
    for name in ("cv", *reference.TERMS):
        assert row[name] == pytest.approx(reference.measure(name, runs), nan_ok=True, abs=1e-12)


@given(tidy | untidy())
def test_the_shortcut_for_lv_alone_changes_nothing(times):
    row = neo_lv.measure([times]).iloc[0]
    try:
        assert neo_lv.lv(times) == pytest.approx(row["lv"], nan_ok=True, rel=1e-12)
    except neo_lv.NeoLVError:  # They look like intervals.
        assert row["isi_flags"]


@given(untidy(), st.lists(st.integers(0, 60), max_size=12))
def test_typing_on_line_does_not_depend_on_how_spikes_arrive(times, cuts):
    typer, row = neo_lv.OnlineTyper(), neo_lv.measure([times]).iloc[0]
    for start, stop in pairwise([0, *sorted(cuts), 60]):
        typer.feed(times[start:stop])
    assert (typer.n_isi, typer.flags) == (row["n_isi"], row["isi_flags"])
    assert (typer.lv, typer.lv_se) == pytest.approx(
        (row["lv"], row["lv_se"]), nan_ok=True, abs=1e-6
    )


def with_units(template, tmp_path, units, chunk=None):
    path = shutil.copy(template, tmp_path / "drawn.nwb")
    spikes = np.concatenate([*units, [0.0]])  # A value past the last row is harmless.
    replace(path, "units/id", np.arange(len(units), dtype=np.int64))
    replace(path, "units/spike_times_index", np.cumsum([len(unit) for unit in units], dtype=int))
    replace(path, "units/spike_times", spikes, chunks=chunk and (min(chunk, len(spikes)),))
    return path


@given(
    st.lists(untidy(), min_size=1, max_size=6),
    st.integers(1, 100),
    st.integers(1, 50),
    st.integers(1, 4),
)
def test_blocks_threads_and_kind_of_source_do_not_matter(
    path, tmp_path, units, block, chunk, threads
):
    def analyse(source):
        return neo_lv.measure(source), neo_lv.interval_histograms(
            source, n_shuffles=19, max_lag=0.1
        )

    rows, histograms = analyse(units)
    as_neo = [
        neo.SpikeTrain(np.where(np.isinf(u), np.nan, u), units="s", t_start=-99, t_stop=99)
        for u in units
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables, "BLOCK_ROWS", block)
        patch.setattr(recording, "_BATCH_SPIKES", block)
        patch.setenv("NEO_LV_THREADS", str(threads))
        found_rows, found_histograms = analyse(with_units(path, tmp_path, units, chunk))
        from_neo = neo_lv.measure(as_neo)
    # Only the rate is of the time between a Neo train's limits.
    pd.testing.assert_frame_equal(
        from_neo.drop(columns="firing_rate"), rows.drop(columns="firing_rate"), check_exact=True
    )
    pd.testing.assert_frame_equal(found_rows, rows, check_exact=True)
    assert found_histograms == histograms


@settings(max_examples=15)
@given(
    st.lists(untidy(), max_size=4),
    st.lists(st.tuples(st.sampled_from(["", "a_", "lv_"]), st.booleans()), max_size=3),
)
def test_annotate_then_clear_gives_back_the_contents(path, tmp_path, units, runs):
    file = with_units(path, tmp_path, units)
    before = contents(file)
    for prefix, histograms in runs:
        neo_lv.annotate(file, prefix=prefix, histograms=histograms)
    neo_lv.clear(file)
    assert contents(file) == before
