"""The figures of firing types: the histogram with its cutoffs, and rasters of each type."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from neo_lv._core.arrays import Floats
from neo_lv._core.trains.cleaning import Train
from neo_lv._core.types.firing_types import (
    TYPES,
    UNCLASSIFIED,
    Rule,
    published_rule,
)
from neo_lv._core.types.mixture import Mixture
from neo_lv._errors import InputError, listing, warn
from neo_lv._plumbing.docstrings import documented
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import Step, each
from neo_lv._tables.table import Measured, ResultTable
from neo_lv._types import Spikes
from neo_lv.plot._bins import edges_at
from neo_lv.plot._general import counted_rows, draw_bars
from neo_lv.plot._legend import legend
from neo_lv.plot._style import COLORS, GREY, INK, axes, labels, note

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
def lv_histogram(
    table: pd.DataFrame, *, group: Hashable | None = None, ax: Axes | None = None
) -> Axes:
    """LV of the typed units in a table from `classify`, with the mixture and the cutoffs.

    Parameters
    ----------
    table : pandas.DataFrame
        From `neo_lv.classify` or `neo_lv.annotate`. Without types, all rows are drawn in grey.
    group : hashable, optional
        If it was fitted ``by=`` groups, the one whose fit and units to draw. By default the
        cutoffs of all groups are drawn.
    %(ax)s

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import neo_lv
    >>> trains = neo_lv.simulate.gamma(20, shape=4, t_stop=20, n_trains=12)
    >>> ax = neo_lv.plot.lv_histogram(neo_lv.classify(neo_lv.measure(trains)))
    >>> ax.get_legend_handles_labels()[1][-1]
    'quasi-regular (12 units)'
    >>> plt.close(ax.figure)
    """
    units = ResultTable.of(table)
    lv, label = typed_lv(units)
    types = units.types()
    rules = _rules(units)
    if group is not None:
        lv = np.where(_is_in_fit(units, group), lv, np.nan)
        rules = {group: rules[group]}
    if "firing_type" in units:
        lv = np.where(types == UNCLASSIFIED, np.nan, lv)

    ax = axes(ax, label, counted_rows(units))
    n_shown = np.isfinite(lv).sum()
    is_narrow = n_shown >= 150 or (n_shown and np.nanmax(lv) - np.nanmin(lv) < 0.8)
    users = Counter((c.value, c.origin) for rule in rules.values() for c in rule.cutoffs)
    shared = [cutoff for cutoff, count in users.items() if count == len(rules)]
    # Wider bins would smear three peaks.
    edges = edges_at([value for value, _ in shared], lv, 0.05 if is_narrow else 0.1)
    draw_bars(ax, lv, types, edges, units.kind.noun)
    right = max(edges[-1], 1.5) + 0.1
    mixtures = [rule.mixture for rule in rules.values()]
    if len(mixtures) == 1 and mixtures[0]:
        _draw_mixture(ax, mixtures[0], np.linspace(0, right, 400), n_shown * (edges[1] - edges[0]))
    _draw_cutoffs(ax, shared, [value for value, origin in users if (value, origin) not in shared])
    ax.set(xlim=(0, right), ylim=(0, None))
    legend(ax)
    return ax


def typed_lv(units: ResultTable) -> Measured:
    """The LV that each unit was typed by."""
    return units.measure("lv_sequences" if "lv_sequences" in units else "lv", "lv")


def _rules(units: ResultTable) -> dict[Any, Rule]:
    """Each group's rule: from the record, or as far as the columns still show it."""
    if "typing" in units.attrs:
        return {fit["group"]: Rule.from_dict(fit) for fit in units.attrs["typing"]}
    is_typed = units.types() != UNCLASSIFIED
    if not is_typed.any():
        return {}
    published = published_rule("the types agree with it")
    types, _ = published.apply(*units.best_lv())
    agrees = (types == units.types())[is_typed].all()
    drawn = "the published cutoffs, which its types agree with" if agrees else "no cutoffs"
    warn(
        "The table has lost its .attrs, as in a join or a CSV, and with them the mixture and the "
        f"cutoffs. The histogram shows {drawn}. Classify it again, or give it the .attrs of the "
        "table that classify returned."
    )
    return {None: published} if agrees else {}


def _is_in_fit(units: ResultTable, group: Any) -> np.ndarray:
    fits = {fit["group"]: fit for fit in units.attrs.get("typing", ())}
    if fits and group not in fits:
        raise InputError(f"group must be one of {listing(fits)}; got {group!r}.")
    if fits and units.attrs["by"] in units:
        return np.isin(np.arange(len(units)), units.groups(units.attrs["by"]).get(group, []))
    ids = pd.Index(units.ids, tupleize_cols=False)
    if fits and "ids" in fits[group] and units.keys.ids is not None and ids.is_unique:
        return ids.isin(fits[group]["ids"])
    raise InputError(
        "The table does not say which units were fitted as that group. Put the groups into a "
        "column, and classify it again with by= that column."
    )


def _draw_cutoffs(ax: Any, shared: list[tuple[float, str]], others: list[float]) -> None:
    for value in others:  # There may be many, too close together for a number each.
        ax.axvline(value, color=GREY, ls=":", lw=1, label="cutoff of some groups")
    for value, origin in shared:
        ax.axvline(value, color=INK, ls=":", lw=1, label="cutoff")
        ax.annotate(
            f"{value:.2f}\n{origin}",
            (value, 1),
            xycoords=("data", "axes fraction"),
            ha="center",
            va="bottom",
            fontsize="small",
        )


def _draw_mixture(ax: Any, mixture: Mixture, x: Floats, area: float) -> None:
    total = area * mixture.density(x)
    parts = total[:, None] * mixture.posteriors(x)
    ax.plot(x, total, color=INK, lw=1.4, label="mixture")
    if parts.shape[1] > 1:
        for line in ax.plot(x, parts, color=INK, lw=0.7, ls="--"):
            line.set_label("its components")


@documented
def rasters(
    source: Spikes,
    typed: pd.DataFrame,
    *,
    n_units: int = 6,
    n_intervals: int = 50,
    ax: Axes | None = None,
    **reading: Unpack[Reading],
) -> Axes:
    """A stretch of some units of each type, in order of LV.

    Time is in mean intervals, so that units of different rates can be compared. Each row has its
    unit's id and LV, and is grey from where its stretch ends.

    Parameters
    ----------
    %(source)s
    typed : pandas.DataFrame
        Its table from `neo_lv.classify`. Only the units that it has are drawn.
    n_units : int, default 6
        How many units of each type to draw.
    n_intervals : int, default 50
        How many intervals in a row to draw of each.
    %(ax)s
    %(reading)s

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import neo_lv
    >>> trains = neo_lv.simulate.gamma(20, shape=4, t_stop=20, n_trains=12)
    >>> ax = neo_lv.plot.rasters(trains, neo_lv.classify(neo_lv.measure(trains)), n_units=3)
    >>> len(ax.get_yticks())
    3
    >>> plt.close(ax.figure)
    """
    units = ResultTable.of(typed)
    units.check_rows_are_units()
    places = units.by_id(np.arange(len(units)), "typed")
    with open_recording(source, **reading) as recording:
        rows, is_given = recording.matched(places, "typed")
        if is_given.sum() != len(units):
            raise InputError(
                f"The table has {len(units)} rows, and the source only {is_given.sum()} of those "
                "units. Pass the source that the table was measured from."
            )
        found = recording.only(is_given).run(stretches_step(n_intervals))
    stretches = [found[place] for place in np.argsort(rows[is_given])]
    return draw_rasters(stretches, units, n_units, ax)


def stretches_step(n_intervals: int) -> Step[list[Floats]]:
    """The middle of each unit's longest run."""

    def stretch(_: int, train: Train) -> Floats:
        if not len(train.times):
            return train.times
        longest = np.diff(train.bounds).argmax()
        run = train.times[train.bounds[longest] : train.bounds[longest + 1]]
        return run[max(len(run) - n_intervals - 1, 0) // 2 :][: n_intervals + 1].copy()

    return each(stretch)


def draw_rasters(stretches: list[Floats], units: ResultTable, n_units: int, ax: Any) -> Any:
    lv, label = typed_lv(units)
    types = units.types()
    ax = axes(ax, "Time (mean intervals)", f"Unit (its {label})")
    shown: dict[float, int] = {}  # The unit on each line.
    line = 0.0
    for name in TYPES:
        rows = [row for row in np.argsort(lv) if types[row] == name and len(stretches[row]) > 2]
        if not rows:
            continue
        for place in np.unique(np.linspace(0, len(rows) - 1, n_units).round().astype(int)):
            times = stretches[rows[place]]
            scaled = (times - times[0]) / np.diff(times).mean()
            ax.vlines(scaled, line - 0.4, line + 0.4, COLORS[name], lw=0.9, label=name)
            shown[line] = rows[place]
            line += 1
        line += 0.6
    if shown:  # Or the blank after a short stretch would pass for a silence.
        ends = np.array([len(stretches[row]) - 1 for row in shown.values()])
        right = 1.01 * ends.max()
        if ends.min() < ends.max():
            ax.barh(list(shown), right - ends, 0.8, ends, color="#dddddd", label="row has ended")
        ax.set_xlim(-0.01 * right, right)
    else:
        note(ax, "No unit has a firing type.")
    ids = list(units.ids)
    names = labels((ids[row] for row in shown.values()), 16)
    ticks = [f"{names[ids[row]]} ({lv[row]:.2f})" for row in shown.values()]
    ax.set_yticks(list(shown), ticks, fontsize="small")
    ax.set_ylim(max(max(shown, default=0) + 1, 5), -1)  # Or a lone row would fill the figure.
    legend(ax)
    return ax
