"""Comparing areas across animals, and mapping them."""

import hard_trains
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from statsmodels.formula.api import mixedlm
from statsmodels.stats.anova import AnovaRM

import neo_lv
from neo_lv._core.inference import mixed_model


def by_animal(table):
    found = neo_lv.compare_groups(table, "area", covariate=None, samples="animal")
    cells = table.groupby(["animal", "area"], as_index=False)["lv"].mean()
    return found.loc["by_sample"], pd.DataFrame(found.attrs["groups"]), cells


def test_animals_with_one_area_each_give_the_anova_of_their_means(rng):
    test, groups, cells = by_animal(hard_trains.animals(rng, 11, 3, 1, 0.2))
    expected = stats.f_oneway(*(lv for _, lv in cells.groupby("area")["lv"]))
    assert (test["statistic"], test["p_value"]) == pytest.approx(tuple(expected))
    assert groups["estimate"].tolist() == pytest.approx(cells.groupby("area")["lv"].mean().tolist())
    assert groups["n_samples"].tolist() == [4, 4, 3]


@pytest.mark.parametrize("n_areas", [2, 4])
def test_animals_with_every_area_give_the_repeated_measures_anova(n_areas, rng):
    test, _, cells = by_animal(hard_trains.animals(rng, 7, n_areas, n_areas, 0.05))
    expected = AnovaRM(cells, "lv", "animal", ["area"]).fit().anova_table.iloc[0]
    assert (test["statistic"], test["p_value"]) == pytest.approx(
        (expected["F Value"], expected["Pr > F"]), rel=1e-4
    )


@pytest.mark.filterwarnings("ignore")
def test_a_mixed_design_gives_statsmodels_estimates(rng):
    _, groups, cells = by_animal(hard_trains.animals(rng, 15, 3, None, 0.2))
    peer = mixedlm("lv ~ 0 + C(area)", cells, groups="animal").fit(method="powell")
    assert groups["estimate"].tolist() == pytest.approx(peer.fe_params.tolist(), abs=1e-3)
    assert (
        ((groups["ci_high"] - groups["estimate"]) / peer.bse_fe.to_numpy()).between(1.96, 2.4).all()
    )


def test_animals_that_differ_raise_no_alarm(rng):
    """On the samples' means, which is quick enough for the many draws that it takes."""
    areas, animals = (
        np.array([0, 0, 0, 1, 1, 0, 1, 0, 1, 0, 1, 1]),
        np.array([0, 1, 2, 3, 4, 5, 5, 6, 6, 7, 7, 8]),
    )
    draws = rng.normal(1, 0.1, (700, 9))[:, animals] + rng.normal(0, 0.06, (700, 12))
    assert (
        np.mean([mixed_model.compare(means, areas, animals).p_value < 0.05 for means in draws])
        <= 0.07
    )


def test_too_few_samples_give_a_reason(rng):
    for layout in ((2, 2, 2), (3, 2, 1), (1, 3, 3)):
        test, groups, _ = by_animal(hard_trains.animals(rng, *layout))
        assert np.isnan(test["p_value"]) and "too few" in test["reason"]
        assert groups["estimate"].isna().all()
    test, groups, _ = by_animal(hard_trains.animals(rng, 5, 3, 1))
    assert test["p_value"] > 0 and test["reason"].endswith("2") and np.isnan(groups["estimate"][2])


def test_distances_are_hellinger_s_less_chance(rng):
    means = np.array([0.5, 0.7, 0.9, 1.3, 1.4])
    table = pd.DataFrame(
        {"lvr": rng.normal(means.repeat(20_000), 0.3), "area": np.repeat(list("abcde"), 20_000)}
    )
    found = neo_lv.group_distances(table, "area")
    exact = np.sqrt(1 - np.exp(-((means[:, None] - means) ** 2) / (8 * 0.3**2)))
    np.testing.assert_allclose(found.distances, exact, atol=0.03)
    assert stats.spearmanr(pdist(found.coordinates), squareform(found.distances))[0] > 0.98
    assert found.to_dataframe()["p_value"].tolist() == [0.001] * 10
    assert found == neo_lv.group_distances(table, "area")


def test_a_small_group_is_no_further_from_its_own_population(rng):
    labels = np.repeat(["all", "many", "few"], [2000, 500, 25])
    found = [
        neo_lv.group_distances(pd.DataFrame({"lvr": rng.normal(1, 0.3, 2525)}), labels)
        for _ in range(40)
    ]
    mean = sum(f.distances["all"] for f in found) / 40
    assert mean["few"] < mean["many"] + 0.03
    assert np.mean([f.p_values.loc["all", "few"] < 0.05 for f in found]) <= 0.1


def test_results_show_a_small_table_in_a_notebook(trains):
    units, options = (
        dict(zip(["<b>x", "y", "z"], trains, strict=True)),
        {"events": np.arange(2, 20), "window": (0, 1)},
    )
    course = neo_lv.time_resolved(units, bin_size=0.5, **options)
    assert course.summary()["p_change"].to_dict() == dict(zip(units, course.p_change, strict=True))
    for result in (
        course,
        neo_lv.interval_histograms(units),
        neo_lv.responses(units, **options),
        neo_lv.stimulus_responses(units, ["a", "b"] * 9, baseline=(-1, 0), **options),
    ):
        assert "<th>&lt;b&gt;x</th>" in result._repr_html_() and "<b>" not in result._repr_html_()


def test_few_animals_with_some_of_the_areas_always_get_their_intervals(rng):
    areas, animals = np.array([0, 1, 0, 0, 1, 1, 0]), np.array([0, 0, 1, 2, 3, 4, 5])
    for means in rng.normal(1, 0.1, (60, 7)):
        found = mixed_model.compare(means, areas, animals)
        assert (found.ci_high - found.ci_low > 0.2 * means.std()).all()
        # One animal with both areas cannot show how noisy a difference within an animal is.
        parts = means[areas == 0], means[areas == 1]
        assert found.estimates == pytest.approx([part.mean() for part in parts])
        assert 0 <= found.f <= stats.f_oneway(*parts).statistic
