import warnings

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
import reference
from elephant.trials import TrialsFromBlock, TrialsFromLists
from neo.core.spiketrainlist import SpikeTrainList
from nwb_files import make_file, make_nwbfile, read

import neo_lv
from neo_lv import NeoLVError


def as_neo(trains, **annotations):
    return [
        neo.SpikeTrain(t, units="s", t_stop=100, **{k: v[i] for k, v in annotations.items()})
        for i, t in enumerate(trains)
    ]


def segment(trains):
    made = neo.Segment()
    made.spiketrains.extend(trains)
    return made


def block(*segments):
    made = neo.Block()
    made.segments.extend([segment(trains) for trains in segments])
    return made


def ts_group(trains):
    import pynapple

    return pynapple.TsGroup(dict(enumerate(map(pynapple.Ts, trains))), pynapple.IntervalSet(0, 100))


KINDS = {
    "trains": as_neo,
    "tuple": lambda t: tuple(as_neo(t)),
    "generator": lambda t: iter(as_neo(t)),
    "SpikeTrainList": lambda t: SpikeTrainList(items=as_neo(t)),
    "Segment": lambda t: segment(as_neo(t)),
    "Group": lambda t: neo.Group([*as_neo(t[:1]), neo.Group(as_neo(t[1:]))]),
    "Block": lambda t: block(as_neo(t)),
    "NWBFile": make_nwbfile,
    "Units": lambda t: make_nwbfile(t).units,
    "TsGroup": ts_group,
    "lists": lambda t: [list(x) for x in t],
    "matrix": np.array,
    "quantities": lambda t: [x * 1000 * pq.ms for x in t],
    "dict": lambda t: dict(enumerate(t)),
    "Series": pd.Series,
}
OBSERVED_FOR_100_SECONDS = (
    *("trains", "tuple", "generator", "SpikeTrainList"),
    *("Segment", "Group", "Block", "TsGroup"),
)


@pytest.mark.parametrize("kind", [*KINDS, "path", "str", "open file"])
def test_every_analysis_takes_every_source(kind, trains, path):
    trains = [t.round(6) for t in trains]  # pynapple keeps nanoseconds only.
    make_file(path, trains)
    analyses = [
        neo_lv.measure,
        neo_lv.sequences,
        lambda s: neo_lv.interval_histograms(s).to_dataframe(),
        lambda s: neo_lv.time_resolved(
            s, events=np.arange(2, 20), window=(0, 1), bin_size=0.5, method="IN"
        ).to_dataframe(),
        lambda s: neo_lv.responses(s, events=np.arange(2, 20), window=(0, 1)).to_dataframe(),
    ]
    with read(path) as file:
        warnings.simplefilter("error", neo_lv.NeoLVWarning)
        for analysis in analyses:
            source = (
                KINDS[kind](trains)
                if kind in KINDS
                else {"path": path, "str": str(path)}.get(kind, file)
            )
            expected = analysis(trains)
            if analysis is neo_lv.measure and kind in OBSERVED_FOR_100_SECONDS:
                expected["firing_rate"] = [len(train) / 100 for train in trains]
            pd.testing.assert_frame_equal(analysis(source), expected, rtol=1e-8)


@pytest.mark.filterwarnings("ignore")
def test_proxies_are_loaded_one_at_a_time(tmp_path):
    lazy = neo.io.ExampleIO(str(tmp_path / "a.fake")).read_segment(lazy=True)
    loaded = [proxy.load() for proxy in lazy.spiketrains]
    pd.testing.assert_frame_equal(neo_lv.measure(lazy), neo_lv.measure(loaded))
    assert neo_lv.cv(lazy.spiketrains[0]) == neo_lv.cv(loaded[0])


def test_ids_and_order_are_kept(trains):
    assert neo_lv.measure(as_neo(trains, unit_id=["c", "a", "b"])).index.tolist() == ["c", "a", "b"]
    assert neo_lv.measure(make_nwbfile(trains, ids=[9, 2, 5])).index.tolist() == [9, 2, 5]


def test_a_unit_in_several_segments_is_one_row_and_no_interval_joins_them(trains):
    a, b, c = trains
    expected = [reference.measure("lv", pair) for pair in ([a, b], [c, a])]
    by_position = block(as_neo([a, c]), as_neo([b, a]))
    by_id = block(as_neo([a, c], id=[7, 8]), as_neo([a, b], id=[8, 7]))
    by_group = block(first := as_neo([a, c]), second := as_neo([a, b]))
    by_group.groups.extend([neo.Group([first[0], second[1]]), neo.Group([first[1], second[0]])])
    lists = TrialsFromLists([as_neo([a, c]), as_neo([b, a])])
    for source in (by_position, by_id, by_group, TrialsFromBlock(by_position), lists):
        assert neo_lv.measure(source)["lv"].tolist() == pytest.approx(expected)


def test_segments_that_cannot_be_matched_are_refused(trains):
    with pytest.raises(NeoLVError, match="unit_id"):
        neo_lv.measure(block(as_neo(trains), as_neo(trains[:2])))
    matched = block(as_neo(trains, id=[1, 2, 3]), as_neo(trains[:1], id=[3]))
    assert neo_lv.measure(matched)["n_isi"].tolist() == [599, 599, 1198]


def test_a_list_of_quantities_keeps_each_unit():
    assert neo_lv.lvr([0 * pq.s, 100 * pq.ms, 0.4 * pq.s]) == pytest.approx(
        neo_lv.lvr([0, 0.1, 0.4])
    )


def test_no_units_give_an_empty_table():
    rows = neo_lv.classify(neo_lv.measure(neo.Segment()))
    assert len(rows) == 0 and "firing_type" in rows


@pytest.mark.parametrize(
    "source",
    [
        *(None, 3.0, b"bytes", ["a.nwb", "b.nwb"], [["x", "y"]], [[1j, 2j]], [[True, False]]),
        *(np.ones((2, 3, 4)), [[1, 2] * pq.mV], pd.DataFrame({"a": [1]}), [as_neo([[1], [2]])]),
        neo.AnalogSignal([1, 2], units="s", sampling_rate=1 * pq.Hz),
    ],
)
def test_what_is_no_source_is_refused(source):
    with pytest.raises(NeoLVError):
        neo_lv.measure(source)


def test_the_source_is_not_changed(trains):
    times = np.r_[trains[1], trains[0]]
    kept = times.copy()
    with pytest.warns(neo_lv.NeoLVWarning):
        neo_lv.measure(times, unsorted="sort", time_unit=2.0)
    assert np.array_equal(times, kept)


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_read_spiketrains_carries_ids_columns_and_observation(tmp_path, trains):
    obs = [[(0, 5), (10, 50)], [], [(0, 50)]]
    units = [trains[0], np.r_[trains[1] - 3, np.inf], []]
    path = make_file(
        tmp_path / "a.nwb",
        units,
        ids=[4, 2, 9],
        obs=obs,
        locations=["CA1", "V1"],
        depth=[1.5, 2.5, 3.5],
    )
    found = neo_lv.read_spiketrains(path)
    facts = [tuple(t.annotations[key] for key in ("id", "depth", "location")) for t in found]
    assert facts == [
        (4, 1.5, "CA1"),
        (2, 2.5, "V1"),
        (9, 3.5, "CA1"),
    ]
    assert np.array_equal(found[0].rescale("s").magnitude, trains[0])
    expected = neo_lv.measure(path)
    # A Neo train must have limits, also where the file gives none.
    expected.loc[2, "firing_rate"] = len(trains[1]) / float(found[1].t_stop - found[1].t_start)
    pd.testing.assert_frame_equal(neo_lv.measure(found), expected)


@pytest.mark.filterwarnings("ignore")
def test_a_file_that_neo_wrote_has_a_row_per_train(tmp_path, trains):
    from datetime import UTC, datetime

    source = block(as_neo(trains[:2]), as_neo(trains[2:]))
    source.annotate(session_start_time=datetime(2020, 1, 1, tzinfo=UTC))
    neo.io.NWBIO(str(tmp_path / "neo.nwb"), "w").write_all_blocks([source])
    assert (
        neo_lv.annotate(tmp_path / "neo.nwb")["lv"].tolist()
        == neo_lv.measure(trains)["lv"].tolist()
    )


def test_objects_of_a_closed_file_are_explained(path):
    with read(path) as file:
        pass
    with pytest.raises(NeoLVError, match="closed"):
        neo_lv.measure(file.units)


def test_labels_match_trains_across_segments_or_are_refused(trains):
    a, _, c = trains
    expected = pytest.approx([neo_lv.lv(a), neo_lv.lv(c)])
    for labels in (
        {"name": ["A", "B"]},
        {"unit_id": [1.0, 2.0]},
        {"unit_id": [1, 1], "channel_id": [3, 4]},
    ):
        swapped = {key: values[::-1] for key, values in labels.items()}
        source = block(
            as_neo([a, c], id=[10, 11], **labels), as_neo([c, a], id=[12, 13], **swapped)
        )
        assert neo_lv.measure(source)["lv"].tolist() == expected
    with pytest.raises(NeoLVError, match="cannot be matched"):
        neo_lv.measure(block(as_neo(trains, id=[7, 9, 9]), as_neo(trains, id=[9, 9, 7])))


def test_several_units_are_not_taken_for_trials(path, trains):
    for source in (neo_lv.read_spiketrains(path), dict(zip("abc", as_neo(trains), strict=True))):
        with pytest.raises(NeoLVError, match="events="):
            neo_lv.time_resolved(source, window=(0, 9), bin_size=3)
    found = neo_lv.time_resolved(as_neo(trains, unit_id=[4] * 3), window=(0, 9), bin_size=3)
    assert found.unit_ids == (4,)


def test_what_numpy_and_pynapple_make_of_a_train(trains):
    import pynapple

    (train,) = as_neo(trains[:1])
    with pytest.raises(NeoLVError, match="takes spike times"):
        neo_lv.lv(np.diff(train))
    for source in (train * 1, pynapple.Tsd(t=trains[0], d=trains[0])):
        assert neo_lv.lv(source) == pytest.approx(neo_lv.lv(train))


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_the_firing_rate_counts_only_time_that_is_known(tmp_path):
    t = np.arange(1001) / 10
    late = neo_lv.read_spiketrains(make_file(tmp_path / "a.nwb", [t + 5000]))
    rates = [
        neo_lv.measure(s, measures="firing_rate")["firing_rate"].item()
        for s in (late, np.r_[t, np.nan, t + 900], np.tile(t, 20))
    ]
    assert rates == pytest.approx([10, 10, np.nan], rel=0.002, nan_ok=True)


def test_times_in_the_wrong_unit_are_noticed(trains):
    with pytest.warns(neo_lv.NeoLVWarning, match="holds no spike"):
        neo_lv.measure(trains, intervals=(10_000, 60_000))
    with pytest.warns(neo_lv.NeoLVWarning, match="9 of 10 trials"):
        neo_lv.responses(trains, events=2000 * np.arange(10), window=(0, 1))
    with pytest.raises(NeoLVError, match="1/30000"):
        neo_lv.measure(trains, time_unit=30_000)
