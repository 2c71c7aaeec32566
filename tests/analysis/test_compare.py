"""Groups of units across animals, against plain matrices, statsmodels and SciPy."""

import hard_studies
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats
from statsmodels.formula.api import mixedlm
from statsmodels.stats.multitest import multipletests

import neo_lv
from neo_lv._core.inference import mixed_model


def row(table, rate="as recorded", **options):
    found = neo_lv.compare(table, "group", **options).differences
    return found[found["rate"] == rate].iloc[0]


def fitted(table):
    codes = (table[name].to_numpy() for name in ("group", "session", "subject"))
    return mixed_model.fit(table["lv"].to_numpy(), np.empty((len(table), 0)), *codes)


def plain_cr2(table, levels, contrast):
    """Generalised least squares with CR2, on whole matrices. Its df, and then Welch's."""
    animal, session, group = (
        np.equal.outer(*[table[name].to_numpy()] * 2) for name in ("subject", "session", "group")
    )
    V = np.eye(len(table)) + animal * (levels.animal + levels.animal_in_group * group)
    V += session * (levels.session + levels.session_in_group * group)
    whiten = linalg.inv(linalg.sqrtm(V)).real
    X, y = whiten @ pd.get_dummies(table["group"]).to_numpy(float), whiten @ table["lv"].to_numpy()
    bread = linalg.inv(X.T @ X)
    residualise = np.eye(len(y)) - X @ bread @ X.T
    columns = []
    for rows in table.groupby("subject").indices.values():
        adjust = linalg.inv(linalg.sqrtm(residualise[np.ix_(rows, rows)])).real
        columns.append(residualise[:, rows] @ adjust @ X[rows] @ bread @ contrast)
    G = np.column_stack(columns)
    kinds = table.groupby("subject")["group"].agg(lambda own: str(sorted(set(own)))).to_numpy()
    parts = [G[:, kinds == kind] for kind in set(kinds)]
    uncertainty = sum(linalg.norm(own.T @ y) ** 4 / (bell_mccaffrey_df(own) + 2) for own in parts)
    error = linalg.norm(G.T @ y)
    return contrast @ bread @ X.T @ y, error, bell_mccaffrey_df(G), error**4 / uncertainty - 2


def bell_mccaffrey_df(G):
    eigenvalues = linalg.eigvalsh(G.T @ G)
    return eigenvalues.sum() ** 2 / (eigenvalues**2).sum()


@pytest.mark.parametrize(
    "make",
    [
        "few_units_in_one_group",
        "smaller_group_varies_more",
        "areas_within_animals",
        "within_and_between",
    ],
)
def test_the_interval_is_that_of_cr2_on_whole_matrices(make, rng):
    table = getattr(hard_studies, make)(rng, 0.1)
    value, error, *degrees = plain_cr2(table, fitted(table).levels, np.array([-1, 1]))
    df = min(degrees)
    found = row(table)
    assert [found["difference"], found["df"]] == pytest.approx([value, df], rel=1e-6)
    assert found["ci_high"] == pytest.approx(value + stats.t.ppf(0.975, df) * error, rel=1e-6)
    assert found["p_value"] == pytest.approx(2 * stats.t.sf(abs(value) / error, df), rel=1e-5)


@pytest.mark.filterwarnings("ignore")
def test_the_fit_is_that_of_statsmodels(rng):
    cells = [(a, s, g, rng.integers(2, 9)) for a, s, g in np.ndindex(10, 3, 2)]
    spreads = {"of_animals": 0.15, "of_areas": 0.1, "of_sessions": 0.1}
    table = hard_studies.units_of(rng, cells, 0.1, **spreads)
    table["lv"] += rng.normal(0, 0.1, 20_000)[2 * table["session"] + table["group"]]
    parts = {"a": "0 + C(group)", "b": "0 + C(session)", "c": "0 + C(session):C(group)"}
    peer = mixedlm("lv ~ 0 + C(group)", table, groups="subject", re_formula="1", vc_formula=parts)
    peer = peer.fit(method="bfgs")
    ours = fitted(table)
    assert ours.coefficients == pytest.approx(peer.fe_params.to_numpy(), abs=1e-4)
    variances = np.r_[peer.cov_re.iloc[0, 0], peer.vcomp] / peer.scale
    assert ours.levels == pytest.approx(variances, rel=0.02)


def test_animals_of_equal_size_give_the_paired_t_test_of_their_means(rng):
    cells = [(animal, 0, area, 12) for animal, area in np.ndindex(7, 2)]
    table = hard_studies.units_of(rng, cells, 0.1, of_areas=0.1)
    means = table.pivot_table("lv", "subject", "group")
    expected = stats.ttest_rel(means[1], means[0])
    found = row(table)
    assert [found["p_value"], found["df"]] == pytest.approx([expected.pvalue, 6])


@pytest.mark.parametrize(("wider", "df"), [(1, 8), (2, 6 * 25 / 17 - 2), (1000, 4)])
def test_a_group_whose_animals_vary_more_decides_the_degrees_of_freedom(wider, df, rng):
    """Welch (1947): for 5 + 5 animals, (v1 + v2)^2 / (v1^2 / 6 + v2^2 / 6) - 2, and at most 8."""
    table = hard_studies.units_of(rng, hard_studies.one_group_each([4] * 10, 5), 0)
    offsets = np.array([-2, -1, 0, 1, 2]) / 100
    table["lv"] -= table.groupby("subject")["lv"].transform("mean")
    table["lv"] += np.r_[offsets, 0.1 + wider * offsets][table["subject"]]
    assert row(table)["df"] == pytest.approx(df, rel=1e-4)


def test_units_as_the_samples_give_welch_s_interval(rng):
    table = hard_studies.units_alone(rng, 0.1).drop(columns=["subject", "session"])
    first, second = (own for _, own in table.groupby("group")["lv"])
    expected = stats.ttest_ind(second, first, equal_var=False)
    found = row(table)
    assert [found["ci_low"], found["ci_high"]] == pytest.approx(expected.confidence_interval())
    assert "does not show that other sessions or animals" in str(neo_lv.compare(table, "group"))


def test_pairs_are_sorted_and_adjusted_by_holm(rng):
    cells = [(animal, 0, area, 10) for animal, area in np.ndindex(6, 4)]
    table = hard_studies.units_of(rng, cells, 0.2)
    found = neo_lv.compare(table, np.array(list("dcba"))[table["group"]]).differences
    for _, own in found.groupby("rate"):
        assert (own["first"] + own["second"]).tolist() == ["ab", "ac", "ad", "bc", "bd", "cd"]
        assert own["p_adjusted"].tolist() == pytest.approx(
            multipletests(own["p_value"], method="holm")[1]
        )


def test_a_difference_of_rate_alone_is_gone_at_matched_rate(rng):
    table = hard_studies.lv_follows_the_rate(rng)
    recorded, matched = row(table), row(table, "matched")
    assert recorded["ci_high"] < -0.05 and matched["ci_low"] < 0 < matched["ci_high"]
    assert "beyond that of firing rate was not shown" in str(neo_lv.compare(table, "group"))


def test_rates_that_hardly_overlap_are_called_an_extrapolation(rng):
    table = hard_studies.six_and_six(rng)
    table["firing_rate"] *= 50.0 ** table["group"]
    assert "extrapolation" in row(table, "matched")["reason"]
    assert "extrapolation" in str(neo_lv.compare(table, "group"))


def test_two_animals_claim_only_what_both_show(rng):
    in_one = neo_lv.compare(hard_studies.two_monkeys(rng), "group")
    p_values = in_one.within_samples.query("rate == 'as recorded'")["p_value"]
    assert p_values.min() < 0.01 and in_one.differences["p_value"][0] >= p_values.max() > 0.05
    assert "not shown to differ" in str(in_one) and "says nothing of others" in str(in_one)
    in_both = hard_studies.two_monkeys(rng, 0.3)
    assert "higher in 1 than in 0 in both animals" in str(neo_lv.compare(in_both, "group"))
    in_both["lv"] *= np.where(in_both["subject"], -1, 1)
    assert row(in_both)["p_value"] == 1


def test_true_and_false_compare_shares(rng):
    table = hard_studies.units_of(rng, hard_studies.one_group_each([40] * 8, 4), 0.2)
    found = neo_lv.compare(table, "group", measure=table["lv"] > 1).estimates
    shares = (table["lv"] > 1).groupby(table["group"]).mean()
    assert found.query("rate == 'as recorded'")["estimate"].tolist() == pytest.approx(shares)


@pytest.mark.parametrize("n_animals", [1, 8])
def test_a_small_group_without_a_rare_type_is_not_sure_to_have_none(n_animals):
    is_large = np.arange(224) >= 24
    table = pd.DataFrame({"group": is_large, "rare": is_large & (np.arange(224) % 19 == 0)})
    table["subject"] = (np.arange(224) % 4 + 4 * is_large) % n_animals
    assert stats.fisher_exact(pd.crosstab(table["group"], table["rare"])).pvalue > 0.3
    found = neo_lv.compare(table, "group", measure="rare")
    assert found.differences["p_value"][0] > 0.2 and found.estimates["ci_high"][0] > 0.07


def test_a_share_of_windows_is_called_so(trains):
    table = neo_lv.windows(trains, 5)
    assert "The share of windows was" in str(neo_lv.compare(table, measure=table["lv"] > 1))


def test_sessions_are_never_called_animals(rng):
    table = hard_studies.one_animal(rng)
    assert str(neo_lv.compare(table, "group", samples="session")) == str(
        neo_lv.compare(table.drop(columns="subject"), "group")
    )
    two = hard_studies.two_monkeys(rng)
    assert (
        neo_lv.compare(two.assign(session=two["session"] % 1000), "subject").annotations[
            "n_sessions"
        ]
        == 18
    )


def test_a_label_is_the_same_as_a_number_and_as_text(rng):
    table = hard_studies.six_and_six(rng)
    mixed = table["subject"].astype(object).mask(table.index % 2 == 0, table["subject"].astype(str))
    assert row(table.assign(subject=mixed))["p_value"] == pytest.approx(row(table)["p_value"])


def test_the_sentences_tell_of_units_left_out_and_of_a_reversal(rng):
    table = hard_studies.lv_follows_the_rate(rng, 0.12)
    table["lv"] -= 0.3 * np.log(table["firing_rate"])
    table.loc[:2, "lv"] = np.nan
    said = str(neo_lv.compare(table, "group"))
    assert "left out 3 units without a value: 3 in 0" in said and "has the other sign" in said


def test_the_sentences_tell_of_an_animal_that_gives_nearly_all_of_a_group(rng):
    table = hard_studies.units_of(rng, hard_studies.one_group_each([100, 3, 3, 9, 8, 7], 3), 0)
    assert "three quarters of the units in 0, so" in str(neo_lv.compare(table, "group"))
    assert "three quarters" not in str(neo_lv.compare(table.groupby("subject").head(9), "group"))


def test_units_of_no_named_animal_are_left_out_for_that_reason(rng):
    table = hard_studies.lv_follows_the_rate(rng)
    table["subject"] = table["subject"].mask(table.index < 5)
    table["group"] = table["group"].mask(table.index >= 358)
    with pytest.warns(neo_lv.NeoLVWarning):
        found = neo_lv.compare(table, "group")
    assert "2 units without a group" in str(found) and "5 units of no named animal" in str(found)
    assert "without a value" not in str(found)
    pd.testing.assert_frame_equal(
        found.differences, neo_lv.compare(table.dropna(), "group").differences
    )


def test_a_group_that_cannot_be_tested_is_named_and_spares_the_others(rng):
    table = hard_studies.six_and_six(rng).astype({"group": str})
    extra = pd.DataFrame({"lv": [np.nan, 1], "group": ["silent", "lone"], "subject": 0})
    found = neo_lv.compare(pd.concat([table, extra], ignore_index=True), "group").differences
    found = found.query("rate == 'as recorded'").set_index(["first", "second"])
    assert found.loc[("0", "1"), "p_value"] == pytest.approx(row(table)["p_value"])
    assert found.loc[("0", "silent"), "reason"] == "'silent' has no usable unit"
    assert "'lone' has 1 animal" in found.loc[("0", "lone"), "reason"]
    with pytest.raises(neo_lv.NeoLVError, match="No unit has both"):
        neo_lv.compare(table.assign(lv=np.nan), "group")


def test_without_a_rate_the_matched_rows_say_so(rng):
    table = hard_studies.six_and_six(rng).drop(columns="firing_rate")
    assert "firing_rate" in row(table, "matched")["reason"] and row(table)["p_value"] > 0


def test_session_names_may_repeat_between_animals(rng):
    table = hard_studies.within_and_between(rng)
    again = row(table.assign(session=table["session"] % 1000))
    assert again["p_value"] == pytest.approx(row(table)["p_value"])


def test_one_group_of_few_units_raises_no_false_alarms(rng):
    found = [row(hard_studies.few_units_in_one_group(rng))["p_value"] for _ in range(150)]
    assert np.mean(np.array(found) < 0.05) <= 0.075


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from(list(hard_studies.DESIGNS.values())))
def test_order_and_scale_do_not_matter_and_words_follow_the_interval(seed, make):
    rng = np.random.default_rng(seed)
    table = make(rng, 0.1)
    found = neo_lv.compare(table, "group")
    first = found.differences.iloc[0]
    excludes_zero = first["ci_low"] * first["ci_high"] > 0
    assert excludes_zero == (first["p_value"] < 0.05) == (" than in " in str(found))
    other = row(table.assign(lv=5 - 3 * table["lv"]).sample(frac=1, random_state=rng))
    assert other["ci_low"] == pytest.approx(-3 * first["ci_high"], abs=1e-3)


def test_an_ordered_categorical_puts_the_control_first(rng):
    table = hard_studies.six_and_six(rng)
    found = row(table.assign(group=pd.Categorical(table["group"], [5, 1, 0], ordered=True)))
    assert (found["first"], found["second"]) == (1, 0)
    assert found["ci_low"] == pytest.approx(-row(table)["ci_high"], abs=1e-5)
