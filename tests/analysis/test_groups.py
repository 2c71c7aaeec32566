"""Comparing areas across animals, and mapping them."""

import hard_studies
import hard_trains
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from statsmodels.stats import multivariate

import neo_lv


def by_animal(table):
    found = neo_lv.compare_groups(table, "area", covariate=None, samples="animal")
    return found.loc["by_sample"], pd.DataFrame(found.attrs["groups"])


def of_equal_size(table):
    table = table.groupby(["animal", "area"]).head(10)
    return table, table.pivot_table("lv", "animal", "area")


def test_animals_with_one_area_each_give_welch_s_test_of_their_means(rng):
    table, means = of_equal_size(hard_trains.animals(rng, 10, 2, 1, 0.2))
    test, groups = by_animal(table)
    t = stats.ttest_ind(means[0].dropna(), means[1].dropna(), equal_var=False).statistic
    df = min(8, means.var().sum() ** 2 / (means.var() ** 2 / 6).sum() - 2)  # Welch (1947).
    assert (test["statistic"], test["p_value"]) == pytest.approx((t**2, stats.f.sf(t**2, 1, df)))
    assert groups["estimate"].tolist() == pytest.approx(means.mean().tolist())
    assert groups["n_samples"].tolist() == [5, 5]


def test_animals_with_every_area_give_hotelling_s_test(rng):
    table, means = of_equal_size(hard_trains.animals(rng, 7, 4, 4, 0.05))
    expected = multivariate.test_mvmean(np.diff(means))
    test, _ = by_animal(table)
    assert (test["statistic"], test["p_value"]) == pytest.approx(
        (expected.statistic, expected.pvalue), rel=1e-4
    )


def test_by_sample_is_the_model_of_compare(rng):
    table = hard_studies.lv_follows_the_rate(rng)
    tests = neo_lv.compare_groups(table, "group", samples="subject")["p_value"]
    expected = neo_lv.compare(table, "group").differences["p_value"]
    assert tests[["by_sample", "by_sample_rate"]].tolist() == pytest.approx(expected.tolist())


def test_too_few_samples_give_a_reason(rng):
    for layout in ((3, 2, 1), (1, 3, 3)):
        test, _ = by_animal(hard_trains.animals(rng, *layout))
        assert np.isnan(test["p_value"]) and "too few" in test["reason"]
    test, groups = by_animal(hard_trains.animals(rng, 5, 3, 1))
    assert test["p_value"] > 0 and test["reason"].endswith("2") and np.isnan(groups["ci_low"][2])


@pytest.mark.parametrize("measure", ["lv", "lvr"])
def test_the_length_of_the_recordings_does_not_tell_a_population_from_itself(measure, rng):
    seconds = np.repeat([10, 300], 150)
    p_values = []
    for _ in range(10):
        makers = map(hard_trains.gamma, (3 / rng.normal(0.8, 0.1, 300) - 1) / 2)
        trains = [make(rng, 4, own) for make, own in zip(makers, seconds, strict=True)]
        table = neo_lv.measure(trains, measures=measure)
        p_values.append(neo_lv.group_distances(table, seconds, measure=measure).p_values.iloc[0, 1])
    assert np.sum(np.array(p_values) < 0.05) <= 2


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
