"""What `changes` finds."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from neo_lv._analysis.results import UnitResult, with_units
from neo_lv._core.arrays import Floats, Ints, ratio
from neo_lv._core.inference.estimates import LEVEL
from neo_lv._errors import counted, listing
from neo_lv._plumbing.docstrings import documented
from neo_lv._types import Labels, Panels

if TYPE_CHECKING:
    import quantities as pq


class Differences(NamedTuple):
    """Of one kind, as recorded or matched. Arrays are units x conditions."""

    differences: Floats
    blocks: Floats  # With a last axis for the blocks of the jackknife.
    df: Floats  # NaN where the blocks are too few for a test.
    biases: Floats  # Of the method and of drift, on a last axis. With signs, as units share them.

    def columns(self, prefix: str) -> dict[str, Floats]:
        errors = np.sqrt((self.blocks**2).sum(axis=-1) + (self.biases**2).sum(axis=-1))
        reach = special.stdtrit(self.df, 1 - LEVEL / 2) * errors
        t = ratio(np.abs(self.differences), np.where(errors > 1e-12, errors, 0))
        return {
            f"{prefix}difference": self.differences,
            f"{prefix}ci_low": self.differences - reach,
            f"{prefix}ci_high": self.differences + reach,
            f"{prefix}p_value": 2 * special.stdtr(self.df, -t),
        }


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Changes(UnitResult):
    """Each unit's change from a baseline, as `changes` finds it.

    `to_dataframe` has the differences and their tests.

    Attributes
    ----------
    conditions : tuple
        The conditions but for the baseline, which is ``annotations["baseline"]``.
    values : numpy.ndarray
        The measure, for LV ``lv_uncut``. It has a row for each unit, a column for the baseline, and
        then one for each of `conditions`.
    rates : Quantity
        The firing rates in hertz, laid out as `values`.
    n_pairs : numpy.ndarray
        The whole pairs of intervals, laid out as `values`.
    reasons : numpy.ndarray
        Units x conditions: why a change is NaN, or what weakens it; else empty.
    %(unit_ids)s

    Examples
    --------
    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma([10, 30], shape=4, t_stop=200)
    >>> found = neo_lv.changes(train, {"rest": (0, 100), "run": (100, 200)})
    >>> found
    Changes(lv of 1 unit, from 'rest' to 'run')
    >>> found.values.round(1), found.rates.magnitude.round()
    (array([[0.3, 0.3]]), array([[10., 30.]]))
    """

    conditions: tuple[Any, ...]
    values: Floats
    rates: pq.Quantity
    n_pairs: Ints
    reasons: np.ndarray
    unit_ids: tuple[Any, ...]
    annotations: dict[str, Any]
    _recorded: Differences
    _matched: Differences

    def __repr__(self) -> str:
        a = self.annotations
        return (
            f"Changes({a['measure']} of {counted(len(self.unit_ids), 'unit')}, from "
            f"{listing([a['baseline']])} to {listing(self.conditions, 5)})"
        )

    def to_dataframe(self) -> pd.DataFrame:
        """One row for each unit and condition, set against the baseline.

        Returns
        -------
        pandas.DataFrame
            ``condition``; ``baseline_rate`` and ``firing_rate`` in hertz; ``baseline_value`` and
            ``value``; ``difference`` as recorded, with its 95% interval from ``ci_low`` to
            ``ci_high`` and its ``p_value``; the same four with ``matched_`` before them;
            ``p_beyond_rate``, the larger of the two if both differences have one sign, and else 1;
            the ``n_pairs`` of the condition with fewer; and a ``reason``. No p-value is adjusted
            for the number of units.

        Examples
        --------
        >>> import neo_lv
        >>> train = neo_lv.simulate.gamma(20, shape=4, t_stop=200)
        >>> found = neo_lv.changes(train, {"rest": (0, 100), "run": (100, 200)})
        >>> found.to_dataframe()[["condition", "difference", "matched_difference"]].round(2)
           condition  difference  matched_difference
        id
        0        run        0.02                0.02
        """
        shape, rates = self.reasons.shape, self.rates.magnitude
        cells: dict[str, Any] = {
            "baseline_rate": np.broadcast_to(rates[:, :1], shape),
            "firing_rate": rates[:, 1:],
            "baseline_value": np.broadcast_to(self.values[:, :1], shape),
            "value": self.values[:, 1:],
            **self._recorded.columns(""),
            **self._matched.columns("matched_"),
        }
        larger = np.maximum(cells["p_value"], cells["matched_p_value"])
        disagree = cells["difference"] * cells["matched_difference"] <= 0
        cells["p_beyond_rate"] = np.where(disagree & ~np.isnan(larger), 1.0, larger)
        cells["n_pairs"] = np.minimum(self.n_pairs[:, :1], self.n_pairs[:, 1:])
        cells["reason"] = self.reasons
        conditions = np.fromiter(self.conditions, object, len(self.conditions))
        return self._long_table({"condition": conditions}, cells).infer_objects()

    def plot(
        self,
        condition: Hashable | None = None,
        *,
        by: Labels | None = None,
        ax: Panels | None = None,
    ) -> Panels:
        """Draw each unit's pair and each animal's, and the change against the change of rate.

        Parameters
        ----------
        condition : hashable, optional
            The one to set against the baseline. By default the first.
        by : Labels, optional
            Colours groups of units: a column of `units`, or one label per unit. By default none.
        ax : Panels, optional
            Two Matplotlib axes, or one for the pairs alone. By default those of a new figure.

        Returns
        -------
        numpy.ndarray of matplotlib.axes.Axes
            The two axes; or `ax`, as it was given.

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> import neo_lv
        >>> trains = neo_lv.simulate.gamma(20, shape=4, t_stop=60, n_trains=5)
        >>> pairs, against_rate = neo_lv.changes(trains, {"rest": (0, 30), "run": (30, 60)}).plot()
        >>> plt.close(pairs.figure)
        """
        from neo_lv.plot._changes import changes

        return changes(self, condition, by, ax)

    def _with_conditions(self, conditions: tuple[Any, ...]) -> Changes:
        """In this order, with NaN and a reason for those that it lacks."""
        n_own = len(self.conditions)
        places = np.array(
            [self.conditions.index(c) if c in self.conditions else n_own for c in conditions]
        )

        def taken(values: np.ndarray, blank: Any, has_baseline: bool = False) -> np.ndarray:
            padded = np.concatenate([values, np.full_like(values[:, :1], blank)], axis=1)
            return padded[:, np.r_[0, places + 1] if has_baseline else places]

        blanks = Differences(np.nan, 0, np.nan, 0)  # type: ignore[arg-type]
        return replace(
            self,
            conditions=conditions,
            values=taken(self.values, np.nan, True),
            rates=with_units(taken(self.rates.magnitude, np.nan, True), "Hz"),
            n_pairs=taken(self.n_pairs, 0, True),
            reasons=taken(self.reasons, "its session does not have this condition"),
            _recorded=Differences(*map(taken, self._recorded, blanks)),
            _matched=Differences(*map(taken, self._matched, blanks)),
        )

    def _glance(self) -> pd.DataFrame:
        return self.to_dataframe()
