"""Can a measure tell in which layer a unit lies?"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special, stats

from neo_lv._core.arrays import Floats
from neo_lv._errors import InputError
from neo_lv._tables.grouping import usable_groups
from neo_lv._tables.table import ResultTable
from neo_lv._types import Labels
from neo_lv._version import __version__

_MIN_UNITS_PER_LAYER = 5


def layer_probabilities(
    table: pd.DataFrame,
    *,
    layer: Labels,
    site: Labels | None = None,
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
    table : pandas.DataFrame
        The units to place: a table of units, sequences or windows.
    layer : Labels
        The layer of each unit to learn from: a column, or one label per unit, empty or NaN where it
        is unknown. It takes two or more layers, each of five or more units.
    site : Labels, optional
        Which units of `table` lie together, given as `layer` is. By default each unit stands alone.
    known : pandas.DataFrame, optional
        The units to learn from. By default `table` itself.
    measure : str, default "lv"
        The column to go by. For ``"lv"``, units flagged ``short_runs`` go by ``lv_uncut``.
    min_sd : float, default 0.05
        A floor for the SD within a layer, in the measure's unit.

    Returns
    -------
    pandas.DataFrame
        One row per site and one column per layer. A row sums to 1, or is NaN for a site with no
        measured unit. ``.attrs["layers"]`` has what was learnt.

    Examples
    --------
    >>> import pandas as pd
    >>> import neo_lv
    >>> known = pd.DataFrame({"lv": [1.2, 1.4, 1.6, 1.8, 2.0, 0.6, 0.8, 1.0, 1.2, 1.4]})
    >>> known["layer"] = ["II-III"] * 5 + ["V-VI"] * 5
    >>> new = pd.DataFrame({"lv": [1.5, 1.6], "site": ["a", "a"]})
    >>> neo_lv.layer_probabilities(new, layer="layer", site="site", known=known).round(2)
          II-III  V-VI
    site
    a       0.82  0.18
    """
    units = ResultTable.of(table).per_unit()
    values = units.measure(measure, is_compared=True).values
    teachers, taught = units, values
    if known is not None:
        teachers = ResultTable.of(known).per_unit()
        taught = teachers.measure(measure, is_compared=True).values
    layers = usable_groups(teachers.groups(layer, "layer"), np.isfinite(taught))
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

    level = pd.Series(values, units.index)
    count = level.notna().astype(int)
    if site is not None:
        sites = level.groupby(units.values(site, "site"))
        level = sites.mean().rename_axis("site")
        count = sites.count()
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
    within = sd**2 * (n - k)
    between = sizes @ (means - sizes @ means / n) ** 2
    log_odds = (n - k) * np.log1p(n) - (n - 1) * np.log1p(n * within / (within + between))
    return float(special.expit(log_odds / 2))
