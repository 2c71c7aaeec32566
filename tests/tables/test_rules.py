"""The rules for tables, each against the value that a plain calculation gives."""

import re

import hard_trains
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinds import as_samples, phy_folder
from nwb_files import make_file, make_nwbfile
from scipy import stats

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning, plot, simulate

AREAS = ["random"] * 4 + ["regular"] * 4


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def units(rng):
    return [np.cumsum(0.001 + rng.gamma(k, 0.05 / k, 1001)) for k in [1] * 4 + [8] * 4]


def means(table, by):
    tests = neo_lv.compare_groups(table, by, covariate=None)
    return {group["group"]: group["mean"] for group in tests.attrs["groups"]}


# Matching


@given(st.permutations(range(8)), st.permutations(range(8)), st.integers(0, 3))
def test_a_series_goes_by_id_in_any_order(rows, labels, first_id):
    ids = pd.Index(np.arange(8) + first_id, name="id")
    table = pd.DataFrame({"lv": np.arange(8.0)}, ids).iloc[rows]
    areas = pd.Series(AREAS, ids).iloc[labels]
    for held in (table, table.reset_index()):
        for by in (areas, areas.to_frame(), areas.rename("area").reset_index(), areas.to_dict()):
            assert means(held, by) == {"random": 1.5, "regular": 5.5}


def test_a_series_that_lacks_a_unit_gives_it_no_label(units):
    rows = neo_lv.measure(units).assign(area=AREAS)
    with pytest.warns(NeoLVWarning, match="by id, and by position"):
        found = means(rows.loc[1:], rows.loc[:6, "area"])
    assert found == pytest.approx(rows.loc[1:6].groupby("area")["lv"].mean().to_dict())


@pytest.mark.parametrize("first_id", [0, 1])
def test_a_plain_index_that_could_be_ids_or_places_is_warned_of(first_id, units):
    rows = neo_lv.measure({first_id + 7 - place: times for place, times in enumerate(units)})
    with pytest.warns(NeoLVWarning, match=r"to_numpy\(\).*rename_axis"):
        means(rows, pd.Series(AREAS))


def test_what_can_be_read_in_one_way_only_is_not_warned_of(units):
    named = neo_lv.measure(dict(zip("hgfedcba", units, strict=True)))
    expected = means(named, AREAS)
    assert means(named, pd.Series(AREAS)) == expected
    table = neo_lv.measure(units).assign(area=AREAS).sort_values("lv").reset_index()
    assert means(table, table["area"]) == pytest.approx(expected)
    assert means(table[1:], table["area"][1:] == "random") == means(
        table[1:], table["lv"][1:] > 0.5
    )


def test_values_that_cannot_be_matched_say_how_to_match_them(units):
    rows = neo_lv.measure(units)
    for wrong in (
        pd.Series(AREAS, list("abcdefgh")),
        pd.Series(AREAS[:5]),
        pd.Series(AREAS, [0] * 8),
    ):
        with pytest.raises(NeoLVError, match=r"Index it by their ids.*to_numpy"):
            means(rows, wrong)


def test_values_for_trials_go_by_the_index_of_the_events(units, rng):
    trials = pd.DataFrame({"cue": np.arange(1.0, 41, 2), "good": [True, False] * 10}, range(5, 25))
    trials["side"] = rng.choice(["left", "right"], 20)
    mixed = trials.sample(frac=1, random_state=0)
    bins = {"window": (0, 1), "bin_size": 0.5}
    found = neo_lv.time_resolved(units, events=trials["cue"], trials=mixed["good"], **bins)
    assert found.events.magnitude.tolist() == trials["cue"][trials["good"]].tolist()
    sides = neo_lv.time_resolved_by(units, mixed["side"], events=trials["cue"][4:], **bins)
    assert (
        sides["left"].events.magnitude.tolist()
        == trials[4:].query("side == 'left'")["cue"].tolist()
    )
    with pytest.warns(NeoLVWarning, match="sort_index"):
        neo_lv.time_resolved(units, events=trials["cue"].to_numpy(), trials=mixed["good"], **bins)


def test_rates_go_by_the_index_of_their_times():
    points = pd.DataFrame({"time": np.arange(20.0)}, range(100, 120))
    points["rate"] = 5 + np.maximum(points["time"] - 7.5, 0)
    found = neo_lv.fit_latency(points["time"], points["rate"][::-1])
    assert float(found.latency) == pytest.approx(7.5)


def test_units_that_were_filtered_from_the_groups_are_in_none(units):
    rows = neo_lv.measure(units).assign(area=list("ABABABAB"))
    by = rows.loc[4:, "area"]
    assert plot.histogram(rows, by=by).get_legend_handles_labels()[1] == [
        "A (2 units)",
        "B (2 units)",
    ]
    assert [t.get_text() for t in plot.lv_by_group(rows, by).get_yticklabels()] == [
        "A\n2 units",
        "B\n2 units",
    ]


# Rows


def test_the_sequences_of_a_unit_count_once(units, rng):
    cuts = neo_lv.sequences(units, measures=["lv", "lvr"])
    cuts = cuts.join(pd.DataFrame({"area": list("ABABABAB"), "depth": rng.random(8)}))
    each = cuts.groupby("row").agg({"lv": "mean", "depth": "first", "area": "first"})
    expected = stats.kruskal(each["lv"][::2], each["lv"][1::2]).pvalue
    for by in ("area", cuts["area"], cuts["area"].to_numpy(), list("ABABABAB")):
        test = neo_lv.compare_groups(cuts, by, covariate=None).loc["kruskal"]
        assert (test["n_units"], test["p_value"]) == (8, pytest.approx(expected))
    r = neo_lv.partial_correlation(cuts, "lv", "depth").loc["pearson", "statistic"]
    assert r == pytest.approx(each["lv"].corr(each["depth"]))
    assert neo_lv.group_distances(cuts, "area").annotations["n_units"] == [4, 4]
    assert plot.histogram(cuts).get_ylabel() == "Sequences"
    assert plot.scatter(cuts, "lv", "depth").get_title("right").endswith("80 sequences")


def test_rows_that_may_be_of_one_unit_are_not_counted_in_silence(units):
    cuts = neo_lv.sequences(units).assign(area=np.repeat(AREAS, 10))
    with pytest.warns(NeoLVWarning, match="80 rows but 8 ids"):
        means(cuts[["lv", "area"]], "area")
    with pytest.warns(NeoLVWarning, match="neo_lv.changes"):
        means(cuts, cuts["sequence"] < 5)
    with pytest.raises(NeoLVError, match="sequence twice"):
        means(pd.concat([cuts, cuts]), "area")
    bins = neo_lv.time_resolved(units, events=np.arange(1, 40), window=(0, 1), bin_size=0.5)
    table = bins.to_dataframe().assign(area=np.repeat(AREAS, 2))
    with pytest.raises(NeoLVError, match="each bin of a unit"):
        means(table, "area")
    assert means(table[table["time"] < 0.5], "area")["random"] == bins.values[:4, 0].mean()


def test_row_is_the_place_in_the_source(units):
    cuts = neo_lv.sequences(units, where=[False, True] * 4)
    assert cuts["row"].unique().tolist() == neo_lv.classify(cuts).index.tolist() == [1, 3, 5, 7]


# Which LV


@pytest.fixture
def cut_and_whole(rng):
    """Like units, of which half were seen in short trials."""
    trains = [hard_trains.bursting(rng, 2, 3000) for _ in range(20)]
    with pytest.warns(NeoLVWarning):
        cut = neo_lv.measure(trains[:10], intervals=hard_trains.pieces(3000, 0.5))
    rows = pd.concat([cut, neo_lv.measure(dict(enumerate(trains[10:], 10)))])
    assert rows["lv"][10:].min() - rows["lv"][:10].max() > 0.5
    return rows.assign(seen=["cut"] * 10 + ["whole"] * 10)


def test_tests_layers_and_figures_take_one_lv(cut_and_whole):
    rows = neo_lv.classify(cut_and_whole)
    assert means(rows, "seen") == pytest.approx(rows.groupby("seen")["lv_uncut"].mean().to_dict())
    assert neo_lv.layer_probabilities(rows, layer="seen").max(axis=None) < 0.8
    figures = (
        plot.cv_against_lv(rows),
        plot.lv_by_group(rows, "seen"),
        plot.scatter(rows, "lv", "ir"),
    )
    for ax in figures:
        dots = np.concatenate(
            [layer.get_offsets() for layer in ax.collections if layer.get_label() in plot.COLORS]
        )
        assert sorted(dots[:, 0]) == sorted(rows["lv_uncut"])
    labels = {ax.get_xlabel() for ax in (*figures, plot.lv_histogram(rows), plot.histogram(rows))}
    assert labels == {"LV, uncut in short runs"} != {plot.histogram(rows[10:]).get_xlabel()}


@pytest.mark.filterwarnings("ignore:.*differ much in their units' numbers of intervals")
@pytest.mark.parametrize("measure", ["lvr", "cv2", "ir", "cv"])
def test_a_measure_without_a_correction_warns(measure, cut_and_whole):
    rows = cut_and_whole
    for analyse in (
        lambda: neo_lv.compare_groups(rows, "seen", measure=measure),
        lambda: neo_lv.compare_groups(rows.drop(columns="lv_uncut"), "seen"),
        lambda: neo_lv.compare(rows, "seen", measure=measure),
        lambda: neo_lv.group_distances(rows, "seen", measure=measure),
        lambda: neo_lv.partial_correlation(rows, rows[measure], "n_isi"),
        lambda: neo_lv.layer_probabilities(rows, layer="seen", measure=measure),
        lambda: plot.lv_by_group(rows, "seen", measure=measure),
    ):
        with pytest.warns(NeoLVWarning, match="short_runs in 10 of 20 units"):
            analyse()


def test_the_warning_counts_the_units_that_are_flagged():
    trains = [simulate.gamma(rate, t_stop=80, rng=i) for i, rate in enumerate([0.5, 1, 2, 5] * 8)]
    with pytest.warns(NeoLVWarning) as said:
        rows = neo_lv.measure(trains, intervals=0.8 * np.arange(100)[:, None] + [0, 0.7])
    flagged = rows[rows["isi_flags"].str.contains("short_runs")]
    counts = re.findall(r"short_runs in (\d+)", " ".join(str(w.message) for w in said))
    assert counts == [str(len(flagged))] and flagged["n_pairs"].min() < 20


def test_the_first_intervals_of_a_condition_have_its_rate_and_its_uncut_lv():
    train = np.arange(0.025, 300, 0.05)
    starts = np.arange(0, 300, 10.0)
    conditions = {"on": starts[:, None] + [0, 1], "off": starts[:, None] + [1, 10]}
    table = neo_lv.compare_conditions([train], conditions, measures="firing_rate", length=100)
    assert table.xs("n_isi", axis=1, level=1).to_numpy().tolist() == [[100, 100]]
    assert table.xs("firing_rate", axis=1, level=1).iloc[0].tolist() == pytest.approx(
        [20, 20], 0.01
    )


# The record decides nothing


def test_a_protocol_is_kept_in_a_column(rng):
    trains = [np.cumsum(np.r_[rng.gamma(8, 0.01, 2000), rng.gamma(0.3, 0.1, 1100)]) for _ in "ab"]
    cuts = neo_lv.sequences(trains, protocol="shinomoto2005")
    cuts.attrs = {}
    assert neo_lv.classify(cuts)["lv"].tolist() == cuts.groupby("id")["lv"].median().tolist()
    rows = neo_lv.annotate(make_nwbfile(trains), protocol="shinomoto2005")
    with pytest.raises(NeoLVError, match="no table of sequences"):
        neo_lv.classify(rows, protocol="shinomoto2005")


def test_cutoffs_that_a_join_lost_are_recovered_or_missed_aloud(units):
    notes = pd.DataFrame({"note": list("abcdefgh")})
    with pytest.warns(NeoLVWarning, match="shows the published cutoffs"):
        ax = plot.lv_histogram(neo_lv.classify(neo_lv.measure(units)).join(notes))
    assert [line.get_xdata()[0] for line in ax.lines] == [0.59, 1.25]
    by_model = neo_lv.classify(neo_lv.measure(units), model="area TE")
    with pytest.warns(NeoLVWarning, match="shows no cutoffs"):
        assert not plot.lv_histogram(by_model.join(notes)).lines


def test_a_fit_by_given_labels_can_be_drawn_alone(units):
    rows = neo_lv.classify(neo_lv.measure(units), by=list("AAABBBBB")).sort_values("lv")
    assert sum(bar.get_height() for bar in plot.lv_histogram(rows, group="A").patches) == 3


def test_a_raster_shows_the_spikes_that_were_measured(units, tmp_path):
    path, events = make_file(tmp_path / "a.nwb", units), np.arange(1.0, 41, 2)
    options = {"events": events, "window": (0, 1), "bin_size": 0.25}
    halves = events[:, None] + [0, 0.5]
    found = neo_lv.time_resolved(path, intervals=halves, where="id>2", **options)
    ticks = [line[0, 0] for line in found.plot(unit=4)[2].collections[0].get_segments()]
    after = units[4][:, None] - events
    assert sorted(ticks) == pytest.approx(sorted(after[(after >= 0) & (after < 0.5)]))
    with pytest.warns(NeoLVWarning, match="short_runs"):
        neo_lv.annotate(path, intervals=halves, align=options)
    assert len(neo_lv.read_results(path).time_courses["lv_rescaled"].plot()) == 2


def test_choosing_units_moves_no_limit_and_no_label(rng):
    file = make_nwbfile([np.sort(rng.uniform(0, stop, 200)) for stop in (10, 100)])
    file.units.add_column("shank", "Where", [3, 4])
    whole, chosen = neo_lv.read_spiketrains(file)[0], neo_lv.read_spiketrains(file, where="id=0")[0]
    assert (chosen.t_start, chosen.t_stop) == (whole.t_start, whole.t_stop)
    assert neo_lv.annotate(file, where="id=0", by="shank")["shank"].tolist() == [3, None]


# Our own old columns


def test_fit_on_means_the_values_of_this_run():
    trains = [simulate.gamma(5 + i / 2, t_stop=60, rng=i) for i in range(40)]
    neo_lv.annotate(trains, intervals=(0, 10))
    rows = neo_lv.annotate(trains, fit_on="n_isi>=500")
    assert rows.attrs["typing"][0]["n_fitted"] == sum(len(train) > 500 for train in trains)


def test_a_stored_column_that_no_longer_fits_is_warned_of():
    trains = simulate.gamma(20, t_stop=60, n_trains=3)
    neo_lv.annotate(trains, intervals=(0, 10), prefix="early_")
    neo_lv.annotate(trains)
    assert len(neo_lv.measure(trains, where=["lv>0.5", "early_lv>0.5"])) == 3
    trains[1] = trains[1][::2]
    for use in (
        lambda: neo_lv.measure(trains, where="lv>0.5"),
        lambda: neo_lv.annotate(trains, by="firing_type", dry_run=True),
        lambda: neo_lv.responses(trains, by="firing_type", events=range(1, 9), window=(0, 1)),
    ):
        with pytest.warns(NeoLVWarning, match="1 unit from spikes that have changed"):
            use()
    with pytest.warns(NeoLVWarning, match="3 units from other periods"):
        neo_lv.measure(trains, where="n_isi>300", intervals=(0, 10))


def test_a_survey_resumes_nothing_that_it_overwrote(units, tmp_path):
    folder = phy_folder(tmp_path / "phy", as_samples(units))
    neo_lv.annotate(folder, intervals=(0, 10))
    options = {"output": tmp_path / "out", "columns": "n_isi", "jobs": 1}
    with pytest.warns(NeoLVWarning, match="stored earlier"):
        neo_lv.survey(folder, write=True, **options)
    found = neo_lv.survey(folder, **options).units
    assert found["source_n_isi"].tolist() == found["n_isi"].tolist()
    with pytest.raises(NeoLVError, match="must be conditions"):
        neo_lv.survey(folder, where=[True] * 8, **options)


def test_a_survey_keeps_a_group_whole_however_files_store_it(units, tmp_path):
    sheets = {"a": "0\t2\n1\t5\n", "b": "0\t2\n", "c": ""}
    for name, sheet in sheets.items():
        tables = {"layer": f"cluster_id\tlayer\n{sheet}"} if sheet else {}
        phy_folder(tmp_path / name, as_samples(units[:2]), **tables)
    with pytest.warns(NeoLVWarning, match="no layer"):
        found = neo_lv.survey(tmp_path, output=tmp_path / "out", by="layer", jobs=1)
    assert found.units["layer"].value_counts().to_dict() == {2: 2, 5: 1}
