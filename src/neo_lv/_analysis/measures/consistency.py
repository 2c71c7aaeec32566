"""Does a measure stay the same within a unit, and differ between units?"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from neo_lv._analysis.types.classify import classify
from neo_lv._core.arrays import Floats, Ints, Seed, ratio
from neo_lv._core.measures.catalog import MEASURES
from neo_lv._core.trains.sequences import two_of_each
from neo_lv._core.types.firing_types import UNCLASSIFIED, Model, Rule
from neo_lv._plumbing.docstrings import documented
from neo_lv._tables.stretches import owners_of, record_of, stretches_of, summarized
from neo_lv._tables.table import ResultTable

_COLUMNS = [
    *("correlation", "sd_within", "sd_between", "sd_total", "f", "p_value", "mistyped"),
    *("n_units", "reason", "ci_low", "ci_high"),
]


@documented
def consistency(
    table: pd.DataFrame,
    measures: str | Iterable[str] | None = None,
    *,
    pair: tuple[int, int] | str | None = None,
    model: Model = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """How far each measure is a property of the neuron, from `sequences` or `windows`.

    Shinomoto, Shima & Tanji (2003), sections 3 and 4; Shinomoto et al. (2005), Figure 4.

    Parameters
    ----------
    table : pandas.DataFrame
        From `sequences` or `windows`. Only units with two or more rows count.
    measures : str or list of str, optional
        The columns to judge. By default all the table's measures but ``lv_se``.
    pair : (int, int) or "random", optional
        By default the correlation is over every two sequences of a unit, with each unit counting
        once. The papers take one pair, which leaves much to chance: ``(0, 14)``, counted from 0,
        in 2005, and ``"random"`` in 2003.
    %(model)s
    rng : int or numpy.random.Generator, optional
        For ``pair="random"``. By default a fixed seed.

    Returns
    -------
    pandas.DataFrame
        One row per measure: ``correlation`` between two sequences of one unit, with its 95%
        interval from ``ci_low`` to ``ci_high``, by a jackknife over units; ``sd_within``,
        the mean of the units' own SDs; ``sd_between``, the SD of their means; ``sd_total``; the
        ANOVA's ``f`` and ``p_value``; for LV, ``mistyped``, the share of sequences whose type by
        `model` is not their unit's; ``n_units``; and the ``reason`` for any NaN.

    Examples
    --------
    >>> import neo_lv
    >>> trains = [neo_lv.simulate.gamma(20, k, t_stop=100, rng=k) for k in (1, 3, 6, 9)]
    >>> found = neo_lv.consistency(neo_lv.sequences(trains), "lv")
    >>> found[["correlation", "sd_within", "sd_between"]].round(2)
             correlation  sd_within  sd_between
    measure
    lv              0.97       0.05        0.37
    """
    stretches = stretches_of(table, "consistency")
    if measures is None:
        measures = [name for name in stretches.columns if name in MEASURES and name != "lv_se"]
    owners = owners_of(stretches)
    found = {}
    two = None
    if pair is not None:
        two = two_of_each(owners, stretches[stretches.kind.marker], pair, rng)
    for name in [measures] if isinstance(measures, str) else measures:
        values = stretches.measure(name, "measures").values
        summary = _spread(values, owners)
        if two is None:
            per_unit = len(owners) / max(len(set(owners)), 1)
            summary |= _correlation(_of_all_pairs(values, owners), per_unit)
        else:
            summary |= _correlation(_of_two(values[two[0]], values[two[1]]), 2)
        if np.isnan(summary["correlation"]) and not summary["reason"]:
            summary["reason"] = "a correlation needs three units that have both sequences"
        if name == "lv":
            summary["mistyped"] = _mistyped(stretches, values, model)
        found[name] = summary
    result = pd.DataFrame(found.values(), pd.Index(found, name="measure"), _COLUMNS)
    result.attrs = record_of(stretches) | {"pair": pair}
    return result


def _of_two(x: Floats, y: Floats) -> Floats:
    """Per unit: x, y, their squares and their product."""
    x, y = np.array([x, y])[:, ~np.isnan(x + y)]
    x, y = x - x[:1], y - y[:1]
    return np.array([x, y, x * x, y * y, x * y])


def _of_all_pairs(values: Floats, rows: Ints) -> Floats:
    """The same, as means over every ordered pair of a unit's sequences."""
    known = ~np.isnan(values)
    x = values[known] - values[known][:1]
    n, total, squares = (np.bincount(rows[known], x**power) for power in range(3))
    n, total, squares = n[n > 1], total[n > 1], squares[n > 1]
    return np.array([total, total, squares, squares, (total**2 - squares) / (n - 1)]) / n


def _correlation(moments: Floats, per_unit: float) -> dict[str, float]:
    """The interval is found on Fisher's scale for so many sequences per unit."""
    others = max(per_unit - 1, 1)

    def fisher(r: Any) -> Floats:
        return np.log(np.maximum(1 + others * r, 1e-12) / np.maximum(1 - r, 1e-12))

    def r(means: Floats) -> Floats:
        x, y, xx, yy, xy = means
        return ratio(xy - x * y, np.sqrt(((xx - x * x) * (yy - y * y)).clip(0))).clip(-1, 1)

    n = moments.shape[1]
    if n < 3:
        return {"correlation": np.nan}
    value = float(r(moments.mean(axis=1)))
    totals = moments.sum(axis=1, keepdims=True)
    without_each = fisher(r((totals - moments) / (n - 1)))
    reach = special.stdtrit(n - 1, 0.975) * without_each.std() * np.sqrt(n - 1)
    odds = np.exp(np.minimum(fisher(value) + np.array([-reach, reach]), 50))
    low, high = (odds - 1) / (odds + others)
    return {"correlation": value, "ci_low": min(low, value), "ci_high": high}


def _spread(values: Floats, rows: Ints) -> dict[str, Any]:
    known = ~np.isnan(values)
    units = [v.to_numpy() for _, v in pd.Series(values[known]).groupby(rows[known]) if len(v) > 1]
    if len(units) < 2:
        reason = f"it needs two units with two sequences each, and has {len(units)}"
        return {"n_units": len(units), "reason": reason}
    summary: dict[str, Any] = {
        "sd_within": np.mean([unit.std(ddof=1) for unit in units]),
        "sd_between": np.std([unit.mean() for unit in units], ddof=1),
        "sd_total": np.concatenate(units).std(ddof=1),
        "n_units": len(units),
    }
    if not any(np.ptp(unit) for unit in units):
        return summary | {"reason": "the measure does not vary within any unit"}
    f, p_value = stats.f_oneway(*units)
    return summary | {"f": f, "p_value": p_value, "reason": ""}


def _mistyped(stretches: ResultTable, lv: Floats, model: Model) -> float:
    """The share of stretches whose type is not their unit's, in typed units that have several."""
    units = classify(stretches.columns, model=model)
    _, owners = summarized(stretches)
    of_unit = units["firing_type"].to_numpy()[owners]
    rule = Rule.from_dict(units.attrs["typing"][0])
    own, _ = rule.apply(lv, np.full(len(lv), np.nan))
    is_counted = (of_unit != UNCLASSIFIED) & (own != UNCLASSIFIED)
    is_counted &= np.bincount(owners)[owners] > 1
    return float(np.mean((own != of_unit)[is_counted])) if is_counted.any() else np.nan
