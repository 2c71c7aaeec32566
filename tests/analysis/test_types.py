import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sklearn.mixture import GaussianMixture

import neo_lv
from neo_lv import Mixture, NeoLVError


def table(lv, **more):
    return pd.DataFrame({"lv": lv, "lv_se": 0.03, "n_pairs": 1000, **more})


def cutoffs(rows, group=0):
    return [(round(c["value"], 3), c["origin"]) for c in rows.attrs["typing"][group]["cutoffs"]]


def quantiles(mean, sd, n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n, mean, sd)


@pytest.mark.parametrize(
    ("name", "cutoff", "error"),
    [("medial frontal", 0.59, 0.069), ("prefrontal", 0.66, 0.123), ("area TE", 1.25, 0.087)],
)
def test_published_cutoffs(name, cutoff, error):
    model = Mixture.published(name)
    assert model.cutoffs == pytest.approx([cutoff], abs=0.015)
    assert model.misclassification == pytest.approx(error, abs=0.01)

    def lesser(x):
        return min(model.weights * stats.norm.pdf(x, model.means, model.sds))

    assert model.misclassification == pytest.approx(
        integrate.quad(lesser, 0, 3, points=model.cutoffs)[0], abs=3e-3
    )
    assert model.posteriors(model.cutoffs[0]) == pytest.approx([0.5, 0.5])


def test_mixture_sorts_and_counts_its_peaks():
    model = Mixture([1.0, 0.4], [0.1, 0.1], [2, 2])
    assert (model.means.tolist(), model.weights.tolist(), model.n_peaks) == (
        [0.4, 1.0],
        [0.5, 0.5],
        2,
    )
    assert model.cutoffs == pytest.approx([0.7])
    # Two equal Gaussians make two peaks only from 2 SD apart.
    assert [Mixture([0, d], [1, 1], [1, 1]).n_peaks for d in (1.95, 2.05)] == [1, 2]
    buried = Mixture([1, 1.1], [0.3, 0.1], [0.99, 0.01])
    assert (buried.cutoffs[0], buried.misclassification) == (np.inf, pytest.approx(0.01))
    assert Mixture(1, 0.1, 1).cutoffs.size == Mixture(1, 0.1, 1).misclassification == 0


@pytest.mark.parametrize(
    "parts", [([1, 2], [1], [1, 1]), ([1], [0], [1]), ([np.nan], [1], [1]), ([], [], [])]
)
def test_impossible_mixtures(parts):
    with pytest.raises(NeoLVError, match="positive"):
        Mixture(*parts)


@pytest.mark.parametrize("n", [300, 6000])
@pytest.mark.parametrize("k", [2, 3])
def test_fit_is_as_likely_as_scikit_learn_s(k, n, rng):
    values = rng.normal([0.4, 0.9, 1.5][:k], [0.13, 0.16, 0.2][:k], (n // k, k)).ravel()
    peer = GaussianMixture(k, n_init=3, tol=1e-8, max_iter=2000, random_state=0).fit(
        values[:, None]
    )
    ours = neo_lv.fit_mixture(values, k)
    assert ours.means == pytest.approx(np.sort(peer.means_.ravel()), abs=2e-3)
    assert ours.log_likelihood(values) == pytest.approx(peer.score(values[:, None]) * n, abs=0.01)
    assert neo_lv.fit_mixture(np.r_[rng.permutation(values), np.nan], k) == ours


def test_a_component_must_gain_over_4_5():
    seen = set()
    for gap in np.linspace(0.2, 0.4, 9):
        values = np.r_[quantiles(0.7, 0.1, 50), quantiles(0.7 + gap, 0.1, 50)]
        one, two = (neo_lv.fit_mixture(values, k).log_likelihood(values) for k in (1, 2))
        seen.add(n := neo_lv.fit_mixture(values).n_components)
        assert n == (2 if two - one > 4.5 else 1)
    assert seen == {1, 2}


def test_fit_needs_values_and_survives_equal_ones():
    assert neo_lv.fit_mixture([1.0] * 40) == Mixture(1, 0.05, 1)
    with pytest.raises(NeoLVError, match="at least 4"):
        neo_lv.fit_mixture([1, 2, np.nan], 2)


@pytest.mark.parametrize(
    ("name", "types"),
    [
        ("medial frontal", ["quasi-regular", "likely random"]),
        ("area TE", ["likely random", "clumpy-bursty"]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(duplicates|double_counts)")
def test_published_populations_are_typed_right(name, types, rng):
    model = Mixture.published(name)
    component = rng.choice(2, 1000, p=model.weights)
    shapes = (3 / rng.normal(model.means[component], model.sds[component]).clip(0.02, 2.3) - 1) / 2
    measured = neo_lv.measure([np.cumsum(rng.gamma(k, 0.1 / k, 3001)) for k in shapes])
    for given in (None, name):
        assert (
            np.mean(
                neo_lv.classify(measured, model=given)["firing_type"] == np.take(types, component)
            )
            >= 0.86
        )


@pytest.mark.parametrize("n_units", [5, 50, 500])
def test_poisson_units_are_all_likely_random(n_units, rng):
    rows = neo_lv.classify(neo_lv.measure(np.cumsum(rng.exponential(0.1, (n_units, 1501)), axis=1)))
    assert set(rows["firing_type"]) == {"likely random"}


def test_limits_of_the_rule():
    rows = neo_lv.classify(
        table([0.59, 0.5901, 1.25, 1.2501, 1.0, np.nan], n_pairs=[99, 99, 99, 99, 98, 99])
    )
    assert rows["firing_type"].tolist() == [
        "quasi-regular",
        *["likely random"] * 2,
        "clumpy-bursty",
        *["unclassified"] * 2,
    ]
    assert rows["firing_type_confidence"].tolist()[::2] == pytest.approx(
        [0.5, 0.5, np.nan], nan_ok=True
    )
    one = neo_lv.classify(table([0.7], lv_se=0.2))["firing_type_confidence"].item()
    assert one == pytest.approx(stats.norm.cdf(1.25, 0.7, 0.2) - stats.norm.cdf(0.59, 0.7, 0.2))


def test_a_cutoff_is_fitted_only_at_a_valley_between_neighbouring_types():
    published = [(0.59, "published"), (1.25, "published")]
    valley = np.r_[quantiles(0.3, 0.06, 15), quantiles(1.1, 0.06, 15)]
    assert cutoffs(neo_lv.classify(table(valley))) == [(0.7, "fitted"), published[1]]
    cases = {
        "needs 30 units": valley[1:],
        "no dip": np.r_[quantiles(0.56, 0.09, 1000), quantiles(0.8, 0.17, 4000)],
        "separate group": np.r_[quantiles(0.3, 0.06, 40), quantiles(1.7, 0.06, 40)],
    }
    for reason, values in cases.items():
        rows = neo_lv.classify(table(values))
        assert cutoffs(rows) == published
        assert reason in rows.attrs["typing"][0]["cutoffs"][0]["reason"]


def test_a_model_is_saved_and_applied_elsewhere(tmp_path):
    model = Mixture([0.5, 1.0], [0.1, 0.1], [1, 1])
    model.save(tmp_path / "model.json")
    assert Mixture.load(tmp_path / "model.json") == model
    for given in (model, tmp_path / "model.json"):
        rows = neo_lv.classify(table([0.7, 0.8, 2.0]), model=given)
        assert rows["firing_type"].tolist() == ["quasi-regular", "likely random", "likely random"]
        assert cutoffs(rows) == [(0.75, "model")]
    with pytest.raises(NeoLVError, match="cannot tell types apart"):
        neo_lv.classify(table([0.7]), model=Mixture(1, 0.1, 1))
    with pytest.raises(NeoLVError, match="'area TE'"):
        neo_lv.classify(table([0.7]), model="V1")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_that_an_editor_saved(encoding, tmp_path):
    path = tmp_path / "model.json"
    Mixture.published("area TE").save(path)
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert Mixture.load(path) == Mixture.published("area TE")


def test_fitting_per_group_and_on_chosen_units():
    first, second = (
        np.r_[quantiles(low, 0.06, 20), quantiles(1.1, 0.06, 20)] for low in (0.3, 0.5)
    )
    measured = table(np.r_[first, second, 0.75], area=["a"] * 40 + ["b"] * 40 + [None])
    kept = measured.copy()
    rows = neo_lv.classify(measured, by="area")
    assert [cutoffs(rows, i)[0] for i in range(3)] == [
        (0.7, "fitted"),
        (0.8, "fitted"),
        (0.59, "published"),
    ]
    for labels in (measured["area"][::-1], measured["area"].tolist()):
        pd.testing.assert_frame_equal(neo_lv.classify(measured, by=labels), rows)
    chosen = neo_lv.classify(measured, fit_on=measured["area"] == "b")
    assert (cutoffs(chosen)[0], chosen["firing_type"].iloc[-1]) == (
        (0.8, "fitted"),
        "quasi-regular",
    )
    pd.testing.assert_frame_equal(measured, kept)


@pytest.mark.parametrize(
    ("measured", "options", "words"),
    [
        (table([3.4]), {}, "between 0 and 3"),
        (table([1.0]), {"by": "location"}, "columns="),
        (table([1.0]), {"by": [1, 2]}, "one value for each"),
        (table([1.0], quality="good"), {"fit_on": "quality"}, "true or false"),
        (table([1.0]), {"protocol": "shinomoto2005"}, "sequences"),
        ([[1, 2, 3]], {}, "Measure first"),
    ],
)
def test_what_cannot_be_classified(measured, options, words):
    with pytest.raises(NeoLVError, match=words):
        neo_lv.classify(measured, **options)
