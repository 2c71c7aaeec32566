"""Which areas fire alike?"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neo_lv._analysis.groups.group_tests import groups_to_compare
from neo_lv._analysis.results import Result
from neo_lv._core.arrays import Floats, Ints, Seed, generator, ratio
from neo_lv._core.inference.distances import N_PERMUTATIONS, beyond_chance, plane_map
from neo_lv._core.inference.equal_noise import Sample, as_short_as, differ_in_noise
from neo_lv._errors import collected_warnings, listing, warn
from neo_lv._plumbing import limits
from neo_lv._plumbing.docstrings import documented
from neo_lv._tables.table import ResultTable
from neo_lv._types import Labels
from neo_lv._version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BIN_WIDTHS = dict.fromkeys(("lv", "lv_uncut", "lvr"), 0.2)
_MOSTLY = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class GroupDistances(Result):
    """How unlike the groups' distributions of a measure are, as `group_distances` finds it.

    Attributes
    ----------
    distances : pandas.DataFrame
        Groups x groups: 0 for no more unlike than by chance, and towards 1 for no overlap.
    p_values : pandas.DataFrame
        Groups x groups, from permuted labels. Units are the samples, and nothing is corrected.
    coordinates : pandas.DataFrame
        The map: ``x`` and ``y`` for each group. Only the distances on it mean anything.
    annotations : dict
        The ``measure``, the ``bin_width``, each group's ``n_units``, and ``n_permutations``.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import neo_lv
    >>> table = pd.DataFrame({"lvr": np.linspace(0.2, 1.8, 60)})
    >>> found = neo_lv.group_distances(table, np.repeat(["M1", "V1", "TE"], 20))
    >>> found
    GroupDistances(3 groups, by lvr)
    >>> found.p_values.round(2)
    group   M1   TE   V1
    group
    M1     1.0  0.0  0.0
    TE     0.0  1.0  0.0
    V1     0.0  0.0  1.0
    """

    distances: pd.DataFrame
    p_values: pd.DataFrame
    coordinates: pd.DataFrame
    annotations: dict[str, Any]

    def __repr__(self) -> str:
        return f"GroupDistances({len(self.distances)} groups, by {self.annotations['measure']})"

    def to_dataframe(self) -> pd.DataFrame:
        """One row for each two groups.

        Returns
        -------
        pandas.DataFrame
            The groups ``first`` and ``second``, their ``distance``, and its ``p_value``.

        Examples
        --------
        >>> import numpy as np
        >>> import pandas as pd
        >>> import neo_lv
        >>> table = pd.DataFrame({"lvr": np.linspace(0.2, 1.8, 60)})
        >>> neo_lv.group_distances(table, np.repeat(["M1", "TE"], 30)).to_dataframe().round(1)
          first second  distance  p_value
        0    M1     TE       0.7      0.0
        """
        names, (first, second) = self.distances.index, np.triu_indices(len(self.distances), 1)
        columns = {"first": names[first], "second": names[second]}
        columns["distance"] = self.distances.to_numpy()[first, second]
        columns["p_value"] = self.p_values.to_numpy()[first, second]
        table = pd.DataFrame(columns)
        table.attrs = dict(self.annotations)
        return table

    @documented
    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the map, on which groups that fire alike lie close together.

        Parameters
        ----------
        %(ax)s

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> import numpy as np
        >>> import pandas as pd
        >>> import neo_lv
        >>> table = pd.DataFrame({"lvr": np.linspace(0.2, 1.8, 60)})
        >>> ax = neo_lv.group_distances(table, np.repeat(["M1", "V1", "TE"], 20)).plot()
        >>> plt.close(ax.figure)
        """
        from neo_lv.plot._groups import group_map

        return group_map(self, ax)

    def _glance(self) -> pd.DataFrame:
        return self.distances


def group_distances(
    table: pd.DataFrame, by: Labels, *, measure: str = "lvr", rng: Seed = None
) -> GroupDistances:
    """Distances between groups' histograms of a measure, and a map. Shinomoto et al. (2009).

    The distance is Hellinger's, sqrt(1 - Σ sqrt(p q)), less its mean over permuted labels, since
    small groups differ much by chance. That also draws a small group somewhat towards all others.
    The bins are our choice: 0.2 wide for LV and LvR, and half the SD of any other measure.

    A short recording gives noisier values and loses its slow units. Where two groups differ in
    that, the longer is first given the noise of the shorter, by ``lv_se`` and ``n_pairs``. For
    measures other than LV and LvR there is a warning instead.

    Parameters
    ----------
    table : pandas.DataFrame
        A table of units, sequences or windows.
    by : Labels
        The groups: a column, or one label per unit.
    measure : str, default "lvr"
        The column whose histograms are compared.
    rng : int or numpy.random.Generator, optional
        For the permutations and the noise. By default a fixed seed.

    Returns
    -------
    GroupDistances
        The distance and its p-value for each two groups, and the map.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import neo_lv
    >>> table = pd.DataFrame({"area": np.repeat(["M1", "PMd", "TE"], 200)})
    >>> table["lvr"] = np.random.default_rng(0).normal(np.repeat([0.6, 0.6, 1.4], 200), 0.2)
    >>> neo_lv.group_distances(table, "area").distances.round(1)
    area   M1  PMd   TE
    area
    M1    0.0  0.0  0.8
    PMd   0.0  0.0  0.8
    TE    0.8  0.8  0.0
    """
    units = ResultTable.of(table).per_unit(by=by)
    (values, label), groups = groups_to_compare(units, by, measure)
    limits.check_size("Groups", len(groups), limits.MAX_GROUPS_MAPPED, "Merge or leave out some.")
    rows = np.concatenate(list(groups.values()))
    width = _BIN_WIDTHS.get(measure) or float(values[rows].std() / 2) or 1.0
    with collected_warnings():  # They have just been given.
        everyone = units.groups(by)
    samples = {name: _sample(units, values, everyone[name]) for name in groups}

    distances, p_values = np.zeros((len(groups),) * 2), np.ones((len(groups),) * 2)
    random = generator(rng)
    unlike = []
    for (i, first), (j, second) in combinations(enumerate(groups), 2):
        pair = [values[groups[first]], values[groups[second]]]
        a, b = samples[first], samples[second]
        if "n_pairs" in units and "lv_se" in units and differ_in_noise(a, b):
            equalled = [as_short_as(a, b, random), as_short_as(b, a, random)]
            n_before, n_after = (sum(map(len, own)) for own in (pair, equalled))
            if measure in _BIN_WIDTHS and all(map(len, equalled)):
                pair = equalled
            if pair is not equalled or n_after < _MOSTLY * n_before:
                unlike.append((first, second))
        distances[[i, j], [j, i]], p_values[[i, j], [j, i]] = beyond_chance(
            *_histograms(pair, width), random
        )
    if unlike:
        warn(
            f"{listing(unlike[0])} differ much in their units' numbers of intervals, as after "
            "recordings of different lengths, and that could not be wholly allowed for. Cut both "
            "to one duration with intervals=, and keep units with like numbers of pairs."
        )
    names = pd.Index(list(groups), name=by if isinstance(by, str) else "group")
    return GroupDistances(
        pd.DataFrame(distances, names, names),
        pd.DataFrame(p_values, names, names),
        pd.DataFrame(plane_map(distances), names, ["x", "y"]),
        {
            "measure": measure,
            "label": label,
            "bin_width": width,
            "n_units": list(map(len, groups.values())),
            "n_permutations": N_PERMUTATIONS,
            "neo_lv_version": __version__,
        },
    )


def _sample(units: ResultTable, values: Floats, rows: Ints) -> Sample:
    """Any measure is taken to be as uncertain, for its size, as LV is."""
    errors = values * ratio(units.optional("lv_se"), units.optional("lv", values))
    return Sample(values[rows], errors[rows], np.nan_to_num(units.optional("n_pairs")[rows]))


def _histograms(pair: list[Floats], width: float) -> tuple[Ints, Ints]:
    """Over the bins that either fills."""
    filled, bins = np.unique(np.floor(np.concatenate(pair) / width), return_inverse=True)
    first, second = np.split(bins, [len(pair[0])])
    return np.bincount(first, minlength=len(filled)), np.bincount(second, minlength=len(filled))
