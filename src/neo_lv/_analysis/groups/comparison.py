"""What `compare` finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from neo_lv._analysis.groups.sentences import sentences
from neo_lv._analysis.results import Result
from neo_lv._errors import counted
from neo_lv._plumbing.text import printable
from neo_lv._types import Panels


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Groups side by side, as `compare` finds them. ``print`` gives the sentences for a paper.

    In each table, ``rate`` is ``"as recorded"`` or ``"matched"``. Both are findings: the first is
    true of the neurons, and the second says whether their firing rates alone would explain it.
    Numbers are in the measure's unit, and intervals are of 95%. A ``reason`` says why a number is
    NaN, or what weakens it.

    Attributes
    ----------
    estimates : pandas.DataFrame
        A row for each ``group`` and ``rate``: ``n_units``, ``n_samples``, and the ``estimate`` from
        ``ci_low`` to ``ci_high``. For changes, a row for each ``condition`` too, with ``df``, and
        ``p_value`` and ``p_adjusted`` against no change.
    differences : pandas.DataFrame
        A row for each two groups, ``first`` and ``second``, and ``rate``: the ``difference``,
        second less first, from ``ci_low`` to ``ci_high``; its ``df`` and ``p_value``; and
        ``p_adjusted``, by Holm's method over all pairs. For two animals it is the mean of the two,
        in an interval that spans both.
    within_samples : pandas.DataFrame
        For two animals, the same rows in each ``sample``; else none. For changes, a row whose
        ``first`` is missing has the change of the group ``second`` itself.
    annotations : dict
        The measure, what the samples were, and how many units, sessions and animals there were.

    Examples
    --------
    >>> import pandas as pd
    >>> import neo_lv
    >>> table = pd.DataFrame({"lv": [0.4, 0.5, 0.6, 0.9, 1.1, 1.3], "subject": [1, 2, 3] * 2})
    >>> found = neo_lv.compare(table, ["M1"] * 3 + ["V1"] * 3)
    >>> found
    Comparison(LV: 2 groups, 6 units, samples: animals)
    >>> found.estimates.query("rate == 'as recorded'")["estimate"].round(2).tolist()
    [0.5, 1.1]
    """

    estimates: pd.DataFrame
    differences: pd.DataFrame
    within_samples: pd.DataFrame
    annotations: dict[str, Any]
    _units: Any = field(default=None, compare=False)  # For the figure.

    def __repr__(self) -> str:
        a, n_groups = self.annotations, self.estimates["group"].nunique()
        return (
            f"Comparison({printable(a['measure'])}: {counted(n_groups, 'group')}, "
            f"{counted(a['n_units'], 'unit')}, samples: {a['samples']})"
        )

    def __str__(self) -> str:
        return "\n".join(sentences(self))

    def to_dataframe(self) -> pd.DataFrame:
        """The main table, to save or to join with others.

        Returns
        -------
        pandas.DataFrame
            A copy of `differences`; or of `estimates`, if there is only one group. `annotations` is
            in its ``.attrs``.

        Examples
        --------
        >>> import pandas as pd
        >>> import neo_lv
        >>> table = pd.DataFrame({"lv": [0.4, 0.5, 0.6, 0.9, 1.1, 1.3], "subject": [1, 2, 3] * 2})
        >>> found = neo_lv.compare(table, ["M1"] * 3 + ["V1"] * 3)
        >>> found.to_dataframe()[["first", "second", "rate", "difference"]].head(1).round(2)
          first second         rate  difference
        0    M1     V1  as recorded         0.6
        """
        table = (self.differences if len(self.differences) else self.estimates).copy()
        table.attrs = dict(self.annotations)
        return table

    def plot(self, *, ax: Panels | None = None) -> Panels:
        """Draw the units and each animal's mean, and beside them the differences.

        This is an estimation plot (Ho et al. 2019). Of many groups it shows the 40 largest, and of
        many pairs those with the smallest p.

        Parameters
        ----------
        ax : Panels, optional
            Two Matplotlib axes, or one for the units alone. By default those of a new figure.

        Returns
        -------
        numpy.ndarray of matplotlib.axes.Axes
            The two axes; or `ax`, as it was given.

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> import pandas as pd
        >>> import neo_lv
        >>> table = pd.DataFrame({"lv": [0.4, 0.5, 0.6, 0.9, 1.1, 1.3], "subject": [1, 2, 3] * 2})
        >>> units, differences = neo_lv.compare(table, ["M1"] * 3 + ["V1"] * 3).plot()
        >>> plt.close(units.figure)
        """
        from neo_lv.plot._comparison import comparison

        return comparison(self, ax)

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{escape(line)}</p>" for line in sentences(self))
        return f'<div class="tex2jax_ignore mathjax_ignore">{lines}</div>'
