"""A Neo Block as its users build it: a segment for each trial, and a Group for each unit."""

import hard_trains
import neo
import numpy as np
import pytest
import quantities as pq

import neo_lv

BINS = {"window": (-1, 1), "bin_size": 1, "method": "pooled"}
N_TRIALS = 20


@pytest.fixture
def block(rng):
    """Each trial has its own clock and cue. After the cue, "a" is regular in the trials "go"."""
    block = neo.Block()
    block.groups.extend([neo.Group(name="a", area="M1"), neo.Group(name="b", area="PFC")])
    for trial in range(N_TRIALS):
        segment = neo.Segment(kind=["stop", "go"][trial % 2])
        cue = rng.uniform(1.5, 2.5)
        segment.events.append(neo.Event([1000 * cue] * pq.ms, name="cue"))
        segment.events.append(neo.Event([0.1, cue] * pq.s, labels=["fix", "tone"], name="marks"))
        lengths = [cue, 4 - cue] * pq.s
        segment.epochs.append(neo.Epoch([0, cue] * pq.s, lengths, ["wait", "move"], name="phase"))
        for group in block.groups:
            shape = 8 if (group.name, segment.annotations["kind"]) == ("a", "go") else 1
            before, after = (hard_trains.gamma(k)(rng, 40, 4) for k in (1, shape))
            times = hard_trains.switched(before, after, 4, cue, 4)
            segment.spiketrains.append(neo.SpikeTrain(times, units="s", t_stop=4))
            group.add(segment.spiketrains[-1])
        block.segments.append(segment)
    return block


def on_one_clock(block, unit):
    """The plain way: trials laid 10 s apart, with their periods and cues."""
    starts = 10.0 * np.arange(N_TRIALS)
    trains = [own.spiketrains[unit].magnitude for own in block.segments]
    cues = starts + [own.events[0].magnitude[0] / 1000 for own in block.segments]
    return np.concatenate(list(map(np.add, trains, starts))), starts[:, None] + [0, 4], cues


def assert_understood(block):
    times, trials, cues = on_one_clock(block, 0)
    expected = neo_lv.time_resolved(times, events=cues, intervals=trials, **BINS).values[0]
    for events in ("cue", "tone", [segment.events[0] for segment in block.segments]):
        found = neo_lv.time_resolved(block, events=events, **BINS)
        assert found.unit_ids == ("a", "b")
        np.testing.assert_allclose(found.values[0], expected)
    moving = neo_lv.measure(times, intervals=np.c_[cues, trials[:, 1]])["lv"][0]
    assert neo_lv.measure(block, intervals="move")["lv"]["a"] == pytest.approx(moving)
    assert neo_lv.measure(block, columns="area")["area"].to_dict() == {"a": "M1", "b": "PFC"}
    for conditions, name in (("kind", "go"), ("phase", "move")):
        found = neo_lv.changes(block, conditions).to_dataframe()
        assert set(found["condition"]) == {name}
        assert (found["p_value"] < 0.01).to_dict() == {"a": True, "b": False}
    by_kind = neo_lv.time_resolved_by(block, "kind", events="cue", **BINS)
    assert by_kind["go"].values[0, 1] < 0.3 and by_kind["stop"].values[0, 1] > 0.8


def test_events_epochs_and_annotations_go_by_their_names(block):
    assert_understood(block)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_all_survives_nix_with_our_results_on_the_groups(block, tmp_path):
    stored = neo_lv.annotate(block)
    assert block.groups[1].annotations["lv"] == stored.loc["b", "lv"]
    with neo.io.NixIO(str(tmp_path / "a.nix"), "ow") as io:
        io.write_block(block)
    with neo.io.NixIO(str(tmp_path / "a.nix"), "ro") as io:
        again = io.read_block()
    assert_understood(again)
    assert again.groups[1].annotations["lv"] == stored.loc["b", "lv"]
    assert neo_lv.read_results(again).units["lv"].to_dict() == stored["lv"].to_dict()


def test_a_group_alone_is_one_unit(block):
    assert neo_lv.measure(block.groups[0])["lv"].to_dict() == {
        "a": neo_lv.measure(block)["lv"]["a"]
    }


def test_a_segment_without_the_event_or_with_two_is_named(block):
    block.segments[3].events[0].name = "other"
    with pytest.warns(neo_lv.NeoLVWarning, match="segment"):
        assert neo_lv.time_resolved(block, events="cue", **BINS).n_trials.max() == N_TRIALS - 1
    block.segments[5].events.append(neo.Event([3.0] * pq.s, name="cue"))
    with pytest.raises(neo_lv.NeoLVError, match="5"):
        neo_lv.time_resolved(block, events="cue", **BINS)
    with pytest.raises(neo_lv.NeoLVError, match=r"Their names are .*'marks'"):
        neo_lv.time_resolved(block, events="cure", **BINS)


def test_quantities_in_annotations_keep_their_units(block):
    expected = neo_lv.changes(block, "kind").values
    for segment in block.segments:
        segment.annotate(current={"stop": 1 * pq.nA, "go": 1 * pq.pA}[segment.annotations["kind"]])
    found = neo_lv.changes(block, "current")
    assert found.conditions == ("1.0 pA",) and np.array_equal(found.values, expected)
    for group, depth in zip(block.groups, [1.2 * pq.mm, 300 * pq.um], strict=True):
        group.annotate(depth=depth, ragged=[[1, 2], [3]])
    table = neo_lv.measure(block, measures="ir", columns=["depth", "ragged"])
    assert table["depth"].iloc[0] > table["depth"].iloc[1]


def test_trains_that_are_matched_against_their_groups_or_channels_are_told_of(block):
    for number, segment in enumerate(block.segments):
        for train in segment.spiketrains:
            train.annotate(channel_id=int(train is segment.spiketrains[number % 2]))
    groups = list(block.groups)
    block.groups.clear()
    with pytest.warns(neo_lv.NeoLVWarning, match="though it has the channel_id"):
        neo_lv.measure(block, measures="ir")
    block.groups.extend(groups)
    for train in block.list_children_by_class("SpikeTrain"):
        train.annotate(id=train.annotations["channel_id"])
    with pytest.warns(neo_lv.NeoLVWarning, match="Trains of different Groups"):
        neo_lv.measure(block, measures="ir")
