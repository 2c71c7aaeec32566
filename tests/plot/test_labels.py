"""Groups must be told apart, in figures and in the lines on cutoffs."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import neo_lv
from neo_lv._plumbing.text import distinct_labels
from neo_lv._report.wording import cutoff_lines

PLACE = "region: {}; subregion: N/A; side: {}; full_name: not available"


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["V1 left", "V1 right", 0], ["V1 left", "V1 right", "0"]),
        (
            [PLACE.format("M2", "left"), PLACE.format("M2", "right"), "unknown"],
            ["side: left", "side: right", "unknown"],
        ),
        ([PLACE.format("M2", "left"), PLACE.format("V1", "right")], ["M2; left", "V1; right"]),
        ([f"data/sub-1/sub-1_ses-{n}_ecephys.nwb" for n in (1, 2)], ["ses-1", "ses-2"]),
        (
            ["x" * 30 + n + "y" * 30 for n in "12"],
            ["...xxx1yy...yyyyyyyy", "...xxx2yy...yyyyyyyy"],
        ),
        ([None, "", 1, "1"], ["no label #1", "no label #2", "1 #3", "1 #4"]),
    ],
)
def test_labels_keep_what_differs(names, labels):
    assert distinct_labels(names, 20) == labels


PARTS = st.sampled_from(["a" * 15, "b", " ", "; ", "_", " #1", "\n", "\\n", "..."])


@given(st.lists(st.lists(PARTS, max_size=8).map("".join), max_size=12), st.integers(10, 40))
def test_labels_always_differ_and_fit(names, most):
    labels = distinct_labels(names, most)
    assert len(set(labels)) == len(names)
    assert all(0 < len(label) <= most and label.isprintable() for label in labels)


def test_groups_that_share_a_cutoff_share_its_line(trains):
    places = [PLACE.format("M2", side) for side in ("left", "middle", "right")]
    rows = neo_lv.classify(neo_lv.measure(trains), by=places)
    rows.attrs["typing"][1]["cutoffs"][0] |= {"value": 0.7, "origin": "fitted"}
    assert [line.split(", then")[0] for line in cutoff_lines(rows)] == [
        "every group: likely random up to LV 1.250",
        "side: left, side: right: quasi-regular up to LV 0.590",
        "side: middle: quasi-regular up to LV 0.700",
    ]
