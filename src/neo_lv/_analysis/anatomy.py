"""Does a measure differ between layers or areas, and can it tell where a unit lies?"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from neo_lv._core.arrays import Floats, correlation
from neo_lv._errors import InputError, listing, warn
from neo_lv._sources.tables import flagged, groups_of, numeric_column, table_column
from neo_lv._version import __version__

_TEST_COLUMNS = ["statistic", "df", "p_value", "n_units", "reason"]
_MIN_UNITS_PER_LAYER = 5
_NO_RATE = "the table has no firing_rate; ask measure for it, with measures="
_NO_LOG = (np.nan, np.nan, np.nan, 0, "negative values have no logarithm")


def compare_groups(
    table: pd.DataFrame, by: Any, *, measure: str = "lv", covariate: str | None = "firing_rate"
) -> pd.DataFrame:
    """Test whether a measure differs between groups of units. Shinomoto et al. (2005).

    `by` is a column of the table, such as layer or location, or one label per unit. The row
    ``kruskal`` is the Kruskal-Wallis H test. The row ``ancova`` is the F test of the groups once
    a straight line in `covariate` is allowed for, and ``ancova_log`` once a line in its logarithm
    is; None leaves both out. Trust a difference only if both show it: where LV follows the
    logarithm of the rate, as it often does, the straight line finds differences that are not there.
    Units with a NaN or no label are left out. ``.attrs["groups"]`` has each group's size, median
    and mean.

    >>> table = pd.DataFrame({"lv": [1.5, 1.6, 1.4, 0.9, 1.0, 0.8], "layer": [2, 2, 2, 5, 5, 5]})
    >>> compare_groups(table, "layer", covariate=None)[["statistic", "p_value"]].round(3)
             statistic  p_value
    test
    kruskal      3.857     0.05
    """
    values = measure_column(table, measure)
    groups = _labelled(table_column(table, by, "by"), np.isfinite(values), "by")
    if len(groups) < 2:
        raise InputError(
            f"A comparison needs two groups with values of {measure}, and there is only: "
            f"{listing(groups)}. Choose another by=."
        )
    samples = [values[rows] for rows in groups.values()]
    n_units, degrees = sum(map(len, samples)), len(samples) - 1
    if np.ptp(np.concatenate(samples)):
        h, p_value = stats.kruskal(*samples)
        tests: dict[str, tuple] = {"kruskal": (h, degrees, p_value, n_units, "")}
    else:
        tests = {"kruskal": (np.nan, degrees, np.nan, n_units, "all values are the same")}
    if _lacks_rate(table, covariate):
        tests |= dict.fromkeys(("ancova", "ancova_log"), (np.nan, np.nan, np.nan, 0, _NO_RATE))
    elif covariate is not None:
        rates = numeric_column(table, covariate, "covariate")
        tests["ancova"] = _ancova(values, rates, groups)
        tests["ancova_log"] = _NO_LOG if (rates < 0).any() else _ancova(values, _log(rates), groups)
    summary = [
        {"group": name, "n_units": len(x), "median": float(np.median(x)), "mean": float(x.mean())}
        for name, x in zip(groups, samples, strict=True)
    ]
    return _test_table(tests, measure=measure, covariate=covariate, groups=summary)


def partial_correlation(
    table: pd.DataFrame, x: Any, y: Any, given: Any = "firing_rate"
) -> pd.DataFrame:
    """Pearson's r between `x` and `y`, plain and with the effect of `given` removed.

    The row ``partial`` removes a straight line in `given`, and ``partial_log`` one in its
    logarithm. Each argument is a column of the table, or one value per unit. Units with a NaN
    are left out. Shinomoto et al. (2005), Figure 7.

    >>> table = pd.DataFrame({"a": [1, 3, 2, 5, 4], "b": [2, 1, 4, 3, 5], "rate": [1, 2, 3, 4, 5]})
    >>> partial_correlation(table, "a", "b", "rate")["statistic"].round(2).to_dict()
    {'pearson': 0.3, 'partial': -0.94, 'partial_log': -0.75}
    """
    a, b = numeric_column(table, x, "x"), numeric_column(table, y, "y")
    if _lacks_rate(table, given):
        no_rate = dict.fromkeys(("partial", "partial_log"), (np.nan, np.nan, np.nan, 0, _NO_RATE))
        return _test_table({"pearson": _partial(a, b, np.zeros(len(a)), False)} | no_rate)
    c = numeric_column(table, given, "given")
    return _test_table(
        {
            "pearson": _partial(a, b, c, False),
            "partial": _partial(a, b, c, True),
            "partial_log": _NO_LOG if (c < 0).any() else _partial(a, b, _log(c), True),
        }
    )


def layer_probabilities(
    table: pd.DataFrame,
    *,
    layer: Any,
    site: Any = None,
    known: pd.DataFrame | None = None,
    measure: str = "lv",
    min_sd: float = 0.05,
) -> pd.DataFrame:
    """The probability of each layer for the units recorded together at a site.

    The layer clue of Shinomoto et al. (2005), made a calculation by us: LV is Gaussian within
    each layer, with one SD for all; all layers are equally likely beforehand; and a site's units
    are independent. It allows for the layers' means being learnt from few units (Student's t), and
    for the chance that they do not differ at all.
    It holds only for the area, species and state that it was learnt in.

    Parameters
    ----------
    layer
        The column with the layer, empty or NaN where it is unknown.
    site
        The column that says which units lie together. By default each unit stands alone.
    known
        The table to learn from, if not `table` itself.

    Returns
    -------
    pandas.DataFrame
        One row per site and one column per layer; NaN for a site with no measured unit.
        ``.attrs["layers"]`` has what was learnt.

    Examples
    --------
    >>> known = pd.DataFrame({"lv": [1.2, 1.4, 1.6, 1.8, 2.0, 0.6, 0.8, 1.0, 1.2, 1.4]})
    >>> known["layer"] = ["II-III"] * 5 + ["V-VI"] * 5
    >>> new = pd.DataFrame({"lv": [1.5, 1.6], "site": ["a", "a"]})
    >>> layer_probabilities(new, layer="layer", site="site", known=known).round(2)
          II-III  V-VI
    site
    a       0.82  0.18
    """
    known = table if known is None else known
    taught = numeric_column(known, measure, "measure")
    layers = _labelled(table_column(known, layer, "layer"), np.isfinite(taught), "layer")
    if len(layers) < 2 or min(map(len, layers.values())) < _MIN_UNITS_PER_LAYER:
        found = {name: len(rows) for name, rows in layers.items()}
        raise InputError(
            f"Learning needs two or more layers of at least {_MIN_UNITS_PER_LAYER} units each; got "
            f"{found}. Merge thin layers, or leave their labels empty."
        )
    means = np.array([taught[rows].mean() for rows in layers.values()])
    sizes = np.array(list(map(len, layers.values())))
    degrees = sizes.sum() - len(sizes)
    squares = sum(taught[rows].var() * len(rows) for rows in layers.values())
    sd = max(np.sqrt(squares / degrees), min_sd)
    values = pd.Series(numeric_column(table, measure, "measure"), table.index)
    level, count = values, values.notna() * 1
    if site is not None:
        sites = values.groupby(table_column(table, site, "site"))
        level, count = sites.mean().rename_axis("site"), sites.count()
    spread = sd * np.sqrt(1 / np.maximum(count.to_numpy(), 1)[:, None] + 1 / sizes)
    evidence = stats.t.logpdf(level.to_numpy()[:, None], degrees, means, spread)
    per_unit = pd.DataFrame(evidence, level.index, list(layers))
    odds = np.exp(per_unit.sub(per_unit.max(axis=1), axis=0))
    differ = _chance_that_layers_differ(sizes, means, sd)
    result = differ * odds.div(odds.sum(axis=1), axis=0) + (1 - differ) / len(layers)
    learnt = [
        {"layer": name, "n_units": len(layers[name]), "mean": float(mean), "sd": float(sd)}
        for name, mean in zip(layers, means, strict=True)
    ]
    result.attrs = {"measure": measure, "layers": learnt, "neo_lv_version": __version__}
    return result


def _chance_that_layers_differ(sizes: np.ndarray, means: Floats, sd: float) -> float:
    """From even odds, by the Bayes factor of a one-way layout under Zellner's prior with g = n."""
    n, k = sizes.sum(), len(sizes)
    within, between = sd**2 * (n - k), sizes @ (means - sizes @ means / n) ** 2
    log_odds = (n - k) * np.log1p(n) - (n - 1) * np.log1p(n * within / (within + between))
    return float(special.expit(log_odds / 2))


def measure_column(table: pd.DataFrame, measure: str) -> Floats:
    """The values to compare, with a warning if a known bias may pass for a difference."""
    values = numeric_column(table, measure, "measure")
    if measure == "lv" and "lv_uncut" in table and (n := flagged(table, "short_runs").sum()):
        warn(
            f"{n} units are flagged short_runs, so their lv is biased, the more so the slower they "
            'fire. Compare measure="lv_uncut" instead.'
        )
    return values


def _lacks_rate(table: pd.DataFrame, name: Any) -> bool:
    """The default covariate is not among the default measures."""
    return isinstance(name, str) and name == "firing_rate" and name not in table.columns


def _log(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _partial(a: Floats, b: Floats, c: Floats, removes_c: bool) -> tuple:
    a, b, c = np.array([a, b, c])[:, np.isfinite(a + b + c)]
    design = [np.ones(len(c)), c][: 1 + removes_c]
    degrees = len(c) - len(design) - 1
    r = correlation(*(_residuals(v, design)[0] for v in (a, b))) if degrees > 0 else np.nan
    p_value = special.betainc(degrees / 2, 0.5, max(1 - r * r, 0)) if r == r else np.nan
    reason = "" if r == r else "too few units" if degrees < 1 else "a variable does not vary"
    return r, max(degrees, 0), p_value, len(c), reason


def _labelled(labels: np.ndarray, usable: np.ndarray, what: str) -> dict[Any, np.ndarray]:
    groups = {name: rows[usable[rows]] for name, rows in groups_of(labels, what).items()}
    return {name: rows for name, rows in groups.items() if name not in (None, "") and len(rows)}


def _residuals(y: Floats, design: list[Floats]) -> tuple[Floats, int]:
    """What least squares leaves of y, beyond rounding, and the rank of the design."""
    matrix = np.column_stack(design)
    coefficients, _, rank, _ = linalg.lstsq(matrix, y, cond=1e-10)
    left = y - matrix @ coefficients
    return left * (np.abs(left).max() > 1e-10 * np.abs(y).max()), rank


def _ancova(values: Floats, covariate: Floats, groups: dict[Any, np.ndarray]) -> tuple:
    members = [rows[np.isfinite(covariate[rows])] for rows in groups.values()]
    rows, codes = (
        np.concatenate(members),
        np.repeat(np.arange(len(members)), list(map(len, members))),
    )
    if len(rows) < len(members) + 2:
        return np.nan, np.nan, np.nan, len(rows), "too few units for so many groups"
    y, x = values[rows], covariate[rows]
    plain, plain_rank = _residuals(y, [np.ones(len(x)), x])
    full, full_rank = _residuals(y, [*(codes == code for code in np.unique(codes)), x])
    degrees, left = full_rank - plain_rank, len(rows) - full_rank
    if degrees < 1 or not full.any():
        return np.nan, degrees, np.nan, len(rows), "groups and covariate leave nothing to test"
    f = (plain @ plain - full @ full) / degrees / (full @ full / left)
    return f, degrees, stats.f.sf(f, degrees, left), len(rows), ""


def _test_table(tests: dict[str, tuple], **attrs: Any) -> pd.DataFrame:
    table = pd.DataFrame(tests.values(), pd.Index(tests, name="test"), _TEST_COLUMNS)
    table.attrs = attrs | {"neo_lv_version": __version__}
    return table
