"""Does a measure differ between layers or areas?"""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from neo_lv._analysis.groups.group_fits import (
    NO_RATE,
    Finding,
    FitInEachAnimal,
    GroupFit,
    fit_groups,
)
from neo_lv._analysis.groups.study import ANIMALS, Study
from neo_lv._core.arrays import Floats, correlation
from neo_lv._core.inference.estimates import holm
from neo_lv._errors import InputError, collected_warnings, listing
from neo_lv._tables.grouping import Groups, usable_groups
from neo_lv._tables.table import Measured, ResultTable
from neo_lv._types import Labels
from neo_lv._version import __version__

_TEST_COLUMNS = ["statistic", "df", "p_value", "n_units", "reason"]
_NO_LOG = (np.nan, np.nan, np.nan, 0, "negative values have no logarithm")
_BY_PAIRS = (
    "the samples are too few for one test of all groups, so this is the smallest p of any two, "
    "adjusted by Holm's method"
)


def compare_groups(
    table: pd.DataFrame,
    by: Labels,
    *,
    measure: str = "lv",
    covariate: str | None = "firing_rate",
    samples: Labels | None = None,
) -> pd.DataFrame:
    """Test whether a measure differs between groups of units. Shinomoto et al. (2005).

    These are the papers' tests, which take units as independent. For a study of several animals,
    `compare` gives the differences with their intervals.

    Parameters
    ----------
    table : pandas.DataFrame
        A table of units, sequences or windows. Units with a NaN or no label are left out.
    by : Labels
        The groups, such as layer or location: a column, or one label per unit.
    measure : str, default "lv"
        The column to compare. For ``"lv"``, units flagged ``short_runs`` go by ``lv_uncut``.
    covariate : str or None, default "firing_rate"
        The column to allow for. None leaves out the tests that do.
    samples : Labels, optional
        Each unit's animal or session, given as `by` is. By default no test goes by samples.

    Returns
    -------
    pandas.DataFrame
        A row for each test, with its ``statistic``, ``df``, ``p_value``, ``n_units`` and
        ``reason``. ``kruskal`` is the Kruskal-Wallis H test. ``ancova`` is the F test of the groups
        once a line in the covariate is allowed for, and ``ancova_log`` once a line in its logarithm
        is; trust a difference only if both show it. With `samples`, ``by_sample`` and
        ``by_sample_rate`` test all groups at once in the two models of `compare`.
        ``.attrs["groups"]`` has each group's size, median and mean; and with `samples` its
        ``n_samples``, and an ``estimate`` with its 95% interval from ``ci_low`` to ``ci_high``.

    Examples
    --------
    >>> import pandas as pd
    >>> import neo_lv
    >>> table = pd.DataFrame({"lv": [1.5, 1.6, 1.4, 0.9, 1.0, 0.8], "layer": [2, 2, 2, 5, 5, 5]})
    >>> neo_lv.compare_groups(table, "layer", covariate=None)[["statistic", "p_value"]].round(3)
             statistic  p_value
    test
    kruskal      3.857     0.05
    """
    units = ResultTable.of(table).per_unit(by=by, samples=samples)
    (values, label), groups = groups_to_compare(units, by, measure)
    parts = [values[rows] for rows in groups.values()]
    n_units, degrees = sum(map(len, parts)), len(parts) - 1
    if np.ptp(np.concatenate(parts)):
        h, p_value = stats.kruskal(*parts)
        tests: dict[str, tuple] = {"kruskal": (h, degrees, p_value, n_units, "")}
    else:
        tests = {"kruskal": (np.nan, degrees, np.nan, n_units, "all values are the same")}
    if _lacks_rate(units, covariate):
        tests |= dict.fromkeys(("ancova", "ancova_log"), (np.nan, np.nan, np.nan, 0, NO_RATE))
    elif covariate is not None:
        rates = units.numbers(covariate, "covariate")
        tests["ancova"] = _ancova(values, rates, groups)
        tests["ancova_log"] = _NO_LOG if (rates < 0).any() else _ancova(values, _log(rates), groups)
    summary = [
        {"group": name, "n_units": len(x), "median": float(np.median(x)), "mean": float(x.mean())}
        for name, x in zip(groups, parts, strict=True)
    ]
    attrs: dict[str, Any] = {
        "measure": measure,
        "label": label,
        "covariate": covariate,
        "groups": summary,
    }
    if samples is not None:
        with collected_warnings():  # Those about `by` have just been given.
            labels = units.values(by, "by")
        study = Study.of(units, values, labels, samples, None)
        tests["by_sample"], fit, attrs["denominator_df"] = _by_sample(study)
        for own in summary:
            code = study.groups.names.index(own["group"])
            found = fit.estimate(code) if fit else Finding()
            own["n_samples"] = int(study.usable().samples_per_group(ANIMALS)[code])
            own |= {"estimate": found.value, "ci_low": found.ci_low, "ci_high": found.ci_high}
        if _lacks_rate(units, covariate):
            tests["by_sample_rate"] = (np.nan, np.nan, np.nan, 0, NO_RATE)
        elif covariate is not None:
            at_matched_rate = study.at_matched_rate(rates)
            tests["by_sample_rate"] = (
                _NO_LOG if (rates < 0).any() else _by_sample(at_matched_rate)[0]
            )
    return _test_table(tests, **attrs)


def partial_correlation(
    table: pd.DataFrame, x: Labels, y: Labels, given: Labels = "firing_rate"
) -> pd.DataFrame:
    """Pearson's r between `x` and `y`, plain and with the effect of `given` removed.

    Shinomoto et al. (2005), Figure 7. The tests take units as independent.

    Parameters
    ----------
    table : pandas.DataFrame
        A table of units, sequences or windows. Units with a NaN in any of the three are left out.
    x, y : Labels
        Each is a column, or one value per unit. For ``"lv"``, units flagged ``short_runs`` go by
        ``lv_uncut``.
    given : Labels, default "firing_rate"
        What to allow for, given as `x` is.

    Returns
    -------
    pandas.DataFrame
        The row ``pearson`` is plain, ``partial`` removes a straight line in `given`, and
        ``partial_log`` one in its logarithm. Each has r as its ``statistic``, ``df``, a two-sided
        ``p_value``, ``n_units``, and the ``reason`` for a NaN.

    Examples
    --------
    >>> import pandas as pd
    >>> import neo_lv
    >>> table = pd.DataFrame({"a": [1, 3, 2, 5, 4], "b": [2, 1, 4, 3, 5], "rate": [1, 2, 3, 4, 5]})
    >>> neo_lv.partial_correlation(table, "a", "b", "rate")["statistic"].round(2).to_dict()
    {'pearson': 0.3, 'partial': -0.94, 'partial_log': -0.75}
    """
    units = ResultTable.of(table).per_unit()
    a = units.measure(x, "x", is_compared=True).values
    b = units.measure(y, "y", is_compared=True).values
    if _lacks_rate(units, given):
        no_rate = dict.fromkeys(("partial", "partial_log"), (np.nan, np.nan, np.nan, 0, NO_RATE))
        return _test_table({"pearson": _partial(a, b, np.zeros(len(a)), False)} | no_rate)
    c = units.measure(given, "given").values
    return _test_table(
        {
            "pearson": _partial(a, b, c, False),
            "partial": _partial(a, b, c, True),
            "partial_log": _NO_LOG if (c < 0).any() else _partial(a, b, _log(c), True),
        }
    )


def groups_to_compare(units: ResultTable, by: Any, measure: Any) -> tuple[Measured, Groups]:
    """The values, and the rows of each group that has some."""
    measured = units.measure(measure, is_compared=True)
    groups = usable_groups(units.groups(by), np.isfinite(measured.values))
    if len(groups) < 2:
        raise InputError(
            f"A comparison needs two groups with values, and there is only: "
            f"{listing(groups)}. Choose another by=."
        )
    return measured, groups


def _by_sample(study: Study) -> tuple[tuple, GroupFit | FitInEachAnimal | None, float]:
    """The test over all groups, the fit behind it, and its denominator's degrees of freedom."""
    usable = study.usable()
    n_samples = usable.samples_per_group(ANIMALS)
    tested = np.flatnonzero(n_samples > 1)
    n_units = np.isin(usable.groups.codes, tested).sum()
    if len(tested) < 2:
        reason = (
            f"too few samples: it needs two groups with two each, and has {listing(n_samples, 6)}"
        )
        return (np.nan, max(len(tested) - 1, 0), np.nan, n_units, reason), None, np.nan

    fit = fit_groups(study, usable.design())
    f, denominator, p_value = fit.joint_test()
    left_out = [name for name, n in zip(study.groups.names, n_samples, strict=True) if n == 1]
    reasons = [f"left out, for want of two samples: {listing(left_out, 6)}"] if left_out else []
    if np.isnan(p_value):
        pairs = [fit.difference(*pair) for pair in combinations(tested.tolist(), 2)]
        p_value = np.fmin.reduce(holm(np.array([pair.p_value for pair in pairs])))
        reasons.append(pairs[0].reason if np.isnan(p_value) else _BY_PAIRS)
    return (f, len(tested) - 1, p_value, n_units, "; ".join(reasons)), fit, float(denominator)


def _lacks_rate(table: ResultTable, name: Any) -> bool:
    """A table may have been measured without the default covariate."""
    return isinstance(name, str) and name == "firing_rate" and name not in table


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
