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


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Groups side by side. ``print`` gives the sentences for a paper.

    In each table, ``rate`` is ``"as recorded"`` or ``"matched"``. Both are findings: the first is
    true of the neurons, and the second says whether their firing rates alone would explain it.
    Intervals are of 95%. A ``reason`` says why a number is NaN, or what weakens it.
    """

    estimates: pd.DataFrame
    """A row for each ``group`` and ``rate``: ``n_units``, ``n_samples``, and the ``estimate`` from
    ``ci_low`` to ``ci_high``. For changes, a row for each ``condition`` too, with ``df``, and
    ``p_value`` and ``p_adjusted`` against no change."""
    differences: pd.DataFrame
    """A row for each two groups, ``first`` and ``second``, and ``rate``: the ``difference``, second
    less first, from ``ci_low`` to ``ci_high``; its ``df`` and ``p_value``; and ``p_adjusted``, by
    Holm's method over all pairs. For two animals it is the mean of the two, in an interval that
    spans both."""
    within_samples: pd.DataFrame
    """For two animals, the same rows in each ``sample``; else none. For changes, a row whose
    ``first`` is missing has the change of the group ``second`` itself."""
    annotations: dict[str, Any]
    """The measure, what the samples were, and how many units, sessions and animals there were."""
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
        """The differences; or the estimates, if there is only one group."""
        table = (self.differences if len(self.differences) else self.estimates).copy()
        table.attrs = dict(self.annotations)
        return table

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the units and each animal's mean, and beside them the differences.

        This is an estimation plot (Ho et al. 2019). Of many groups it shows the 24 largest, and of
        many pairs those with the smallest p.

        Parameters
        ----------
        ax
            Two Matplotlib axes, or one for the units alone. They are returned. By default a new
            figure's.
        """
        from neo_lv.plot._comparison import comparison

        return comparison(self, ax)

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{escape(line)}</p>" for line in sentences(self))
        return f'<div class="tex2jax_ignore mathjax_ignore">{lines}</div>'
