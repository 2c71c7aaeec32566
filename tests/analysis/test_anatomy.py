import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
import statsmodels.formula.api as smf
from nwb_files import make_nwbfile, read
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from statsmodels.stats.anova import anova_lm

import neo_lv
from neo_lv import NeoLVError


@pytest.fixture
def units(rng):
    """LV differs between the layers only because the rate does."""
    layer = rng.choice(["II", "IV", "V"], 300)
    rate = rng.normal(np.select([layer == "II", layer == "IV"], [7, 9], 12), 2)
    lv = 1.8 - 0.06 * rate + rng.normal(0, 0.1, 300)
    return pd.DataFrame(
        {"layer": layer, "firing_rate": rate, "lv": lv, "slope": rate + rng.normal(0, 2, 300)}
    )


def test_groups_against_the_textbook_and_statsmodels(units):
    untidy = pd.concat(
        [units, pd.DataFrame({"layer": [None, "", "V"], "lv": [9, 9, np.nan], "firing_rate": 1})]
    )
    found = neo_lv.compare_groups(untidy, "layer")
    ranks = units["lv"].rank().groupby(units["layer"])
    assert found.loc["kruskal", "statistic"] == pytest.approx(
        12 / (300 * 301) * (ranks.sum() ** 2 / ranks.size()).sum() - 3 * 301
    )
    expected = anova_lm(smf.ols("lv ~ layer + firing_rate", units).fit(), typ=2).loc["layer"]
    assert found.loc["ancova", ["statistic", "p_value"]].tolist() == pytest.approx(
        expected[["F", "PR(>F)"]].tolist()
    )
    assert found.loc["kruskal", "p_value"] < 1e-10 and found.loc["ancova", "p_value"] > 0.05
    units["lv"] += 0.2 * (units["layer"] == "IV")
    assert neo_lv.compare_groups(units, "layer").loc["ancova", "p_value"] < 1e-10


def test_partial_correlation(units):
    found, r = neo_lv.partial_correlation(units, "lv", "slope"), units.corr(numeric_only=True)
    xy, xz, yz = r.loc["lv", "slope"], r.loc["lv", "firing_rate"], r.loc["slope", "firing_rate"]
    assert found.loc["partial", "statistic"] == pytest.approx(
        (xy - xz * yz) / np.sqrt((1 - xz**2) * (1 - yz**2))
    )
    assert found.loc["partial", "p_value"] == pytest.approx(
        smf.ols("lv ~ slope + firing_rate", units).fit().pvalues["slope"]
    )
    assert found.loc["pearson", "p_value"] == pytest.approx(
        stats.pearsonr(units["lv"], units["slope"])[1], rel=1e-6, abs=0
    )
    assert (
        found.loc["pearson", "statistic"] < -0.6 and abs(found.loc["partial", "statistic"]) < 0.15
    )


def test_what_cannot_be_tested(units):
    with pytest.raises(NeoLVError, match="two groups"):
        neo_lv.compare_groups(units[units["layer"] == "V"], "layer")
    with pytest.raises(NeoLVError, match=r"depth.*columns="):
        neo_lv.compare_groups(units, "layer", covariate="depth")
    for found in (
        neo_lv.compare_groups(units.assign(lv=1.0), "layer"),
        neo_lv.partial_correlation(units[:2], "lv", "slope"),
        neo_lv.partial_correlation(units.assign(slope=0.1), "lv", "slope"),
    ):
        assert found["p_value"].isna().all() and found["reason"].all()
    with pytest.raises(NeoLVError, match="at least 5"):
        neo_lv.layer_probabilities(units[:6], layer="layer")


def test_the_layer_clue_is_calibrated_and_improves_with_more_units(rng):
    deep = np.repeat(rng.random(1500) < 0.5, 4)
    table = pd.DataFrame(
        {"lv": rng.normal(np.where(deep, 1.1, 1.45), 0.3), "site": np.arange(6000) // 4}
    )
    table["layer"] = np.where(table["site"] < 500, np.where(deep, "deep", "upper"), None)
    alone, together = (
        neo_lv.layer_probabilities(table, layer="layer", site=site) for site in (None, "site")
    )
    peer = LinearDiscriminantAnalysis(priors=[0.5, 0.5]).fit(
        table[["lv"]][:2000], table["layer"][:2000]
    )
    np.testing.assert_allclose(alone, peer.predict_proba(table[["lv"]]), atol=1e-3)
    right = (together["deep"] > 0.5) == deep[::4]
    assert right.mean() == pytest.approx(stats.norm.cdf(0.175 / 0.15), abs=0.025)
    assert right.mean() == pytest.approx(together.max(axis=1).mean(), abs=0.025)
    assert np.mean((alone["deep"] > 0.5) == deep) < right.mean() - 0.1


def spike(width):
    t = np.arange(90) / 30_000 - 0.00071
    return 0.4 * np.exp(-(((t - width) / 1.2e-4) ** 2)) - np.exp(-((t / 8e-5) ** 2))


def test_widths_from_neo_waveforms_on_the_deepest_channel():
    waveforms = np.tile([0.3 * spike(0.0009), spike(0.00045)], (2, 1, 1)) * pq.uV
    trains = [
        neo.SpikeTrain([1, 2], units="s", t_stop=3, **more)
        for more in (
            {"waveforms": waveforms, "sampling_rate": 30 * pq.kHz},
            {"waveforms": waveforms},
            {},
        )
    ]
    found = neo_lv.spike_widths(trains)
    assert found["spike_width"].tolist() == pytest.approx(
        [0.00045, np.nan, np.nan], abs=3e-6, nan_ok=True
    )
    assert "sampling_rate" in found["reason"][1] and found["reason"][2] == "no waveform"


def test_widths_from_waveform_mean(example):
    file = make_nwbfile([[1.0]] * 3)
    shapes = np.array(
        [np.c_[0 * spike(1), spike(0.0006)], np.zeros((90, 2)), np.full((90, 2), np.nan)]
    )
    file.units.add_column("waveform_mean", "Mean.", data=shapes)
    found = neo_lv.spike_widths(file, sampling_rate=30_000)
    assert found["spike_width"].tolist() == pytest.approx(
        [0.0006, np.nan, np.nan], abs=3e-6, nan_ok=True
    )
    from_path = neo_lv.spike_widths(example)
    assert from_path["spike_width"].between(2e-4, 1e-3).all()
    with read(example) as opened:
        pd.testing.assert_frame_equal(neo_lv.spike_widths(opened), from_path)


def test_a_curved_dependence_on_rate_is_taken_out_on_the_logarithm(units):
    logged = units.assign(firing_rate=np.log(units["firing_rate"]))
    for analyse, row in (
        (lambda table: neo_lv.compare_groups(table, "layer"), "ancova"),
        (lambda table: neo_lv.partial_correlation(table, "lv", "slope"), "partial"),
    ):
        assert analyse(units).loc[f"{row}_log"].tolist() == analyse(logged).loc[row].tolist()
        assert "logarithm" in analyse(units.assign(firing_rate=-1.0)).loc[f"{row}_log", "reason"]


def test_the_default_table_can_be_compared(example):
    found = neo_lv.compare_groups(neo_lv.measure(example, columns="true_type"), "true_type")
    assert (found.loc[["kruskal", "ancova"], "p_value"] < 1e-6).all()
    plain = neo_lv.measure(example, measures="lv", columns="true_type")
    assert "firing_rate" in neo_lv.compare_groups(plain, "true_type").loc["ancova", "reason"]


def test_few_units_teach_no_certainty_about_layers(rng):
    def top(means):
        known = pd.DataFrame(
            {"lv": rng.normal(np.repeat(means, 5), 0.33), "layer": np.arange(15) // 5}
        )
        new = pd.DataFrame({"lv": rng.normal(np.tile(means, 5), 0.33), "site": np.arange(15) % 3})
        return neo_lv.layer_probabilities(new, layer="layer", site="site", known=known).max(axis=1)

    assert np.mean([top([1.44, 1.27, 1.12]) > 0.9 for _ in range(100)]) < 0.03
    assert np.mean([top([0.3, 1.5, 2.7]) > 0.9 for _ in range(20)]) > 0.9
