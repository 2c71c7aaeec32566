"""Which stimuli does each unit respond to?"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from scipy import stats

from neo_lv._analysis import results
from neo_lv._analysis.results import UnitResult, with_units
from neo_lv._core.arrays import EDGE, Bools, Floats, ratio
from neo_lv._core.time import alignment
from neo_lv._errors import InputError, check_confidence, counted
from neo_lv._plumbing.docstrings import documented
from neo_lv._plumbing.quantity import span_seconds
from neo_lv._sources.find_trials import find_trials
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import Step, together
from neo_lv._sources.trials import Trials
from neo_lv._types import Events, Span, Spikes, TrialChoice, TrialLabels

if TYPE_CHECKING:
    import quantities as pq
    from matplotlib.axes import Axes

_SHARE_OF_BEST = 0.25


@documented
@dataclass(frozen=True, eq=False, repr=False)
class StimulusResponses(UnitResult):
    """Each unit's response to each stimulus, as `stimulus_responses` finds it.

    Arrays are units x stimuli.

    Attributes
    ----------
    stimuli : tuple
        The label of each column, in sorted order.
    responses : Quantity
        The mean rate during the stimulus, less that during the baseline, in hertz.
    errors : Quantity
        Their standard errors over trials, in hertz; NaN with fewer than two.
    p_values : numpy.ndarray
        Of the two-sided Wilcoxon signed-rank test over trials, not corrected.
    events : dict of Quantity
        For each stimulus, when it came, in seconds.
    %(unit_ids)s

    Examples
    --------
    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma([10, 40, 10, 10] * 10, shape=4, t_stop=40)
    >>> trials = {"events": range(1, 40, 2), "window": (0, 1), "baseline": (-1, 0)}
    >>> found = neo_lv.stimulus_responses(train, ["face", "house"] * 10, **trials)
    >>> found.stimuli, found.responses.magnitude.round()
    (('face', 'house'), array([[30.,  1.]]))
    """

    stimuli: tuple[Any, ...]
    responses: pq.Quantity
    p_values: Floats
    events: dict[Any, pq.Quantity]
    unit_ids: tuple[Any, ...]
    annotations: dict[str, Any]
    errors: pq.Quantity | None = None

    def __repr__(self) -> str:
        return (
            f"StimulusResponses({counted(len(self.unit_ids), 'unit')} x "
            f"{len(self.stimuli)} stimuli, {self.effective.sum()} effective)"
        )

    @property
    def effective(self) -> Bools:
        """Units x stimuli: true where a stimulus raises or lowers the rate significantly."""
        return self.p_values < 1 - self.annotations["confidence_level"]

    def _glance(self) -> pd.DataFrame:
        columns = dict(zip(self.stimuli, self.responses.magnitude.T, strict=True))
        return self._unit_table(columns)

    def selectivity(self) -> pd.DataFrame:
        """How many of the stimuli each unit responds to.

        Returns
        -------
        pandas.DataFrame
            One row per unit, by id. ``n_stimuli`` counts those that evoke over 25% of its best
            response; few is selective. It is NaN, with a ``reason``, unless some stimulus raises
            the rate significantly, allowing for their number. ``n_effective`` counts those that are
            `effective`.

        Examples
        --------
        >>> import neo_lv
        >>> train = neo_lv.simulate.gamma([10, 40, 10, 10] * 10, shape=4, t_stop=40)
        >>> trials = {"events": range(1, 40, 2), "window": (0, 1), "baseline": (-1, 0)}
        >>> found = neo_lv.stimulus_responses(train, ["face", "house"] * 10, **trials)
        >>> found.selectivity()[["n_stimuli", "n_effective"]]
            n_stimuli  n_effective
        id
        0         1.0            1
        """
        rises = np.nan_to_num(self.responses.magnitude)
        best = rises.max(axis=1)
        corrected = self.p_values * (~np.isnan(self.p_values)).sum(axis=1, keepdims=True)
        responds = ((corrected < 1 - self.annotations["confidence_level"]) & (rises > 0)).any(
            axis=1
        )
        reason = "no stimulus raises the rate significantly, allowing for their number"
        columns = {
            "n_stimuli": np.where(
                responds, (rises > _SHARE_OF_BEST * best[:, None]).sum(axis=1), np.nan
            ),
            "n_effective": self.effective.sum(axis=1),
            "reason": np.where(responds, "", reason).astype(object),
        }
        return self._unit_table(columns)

    def effective_periods(self) -> pd.Series:
        """Per unit, the periods of its effective stimuli, for `compare_conditions`.

        All trials must be on one clock, with the same events for all units.

        Returns
        -------
        pandas.Series
            By unit id, an array with a row of start and stop, in seconds, for each such trial's
            ``window``.

        Examples
        --------
        >>> import neo_lv
        >>> train = neo_lv.simulate.gamma([10, 40, 10, 10] * 10, shape=4, t_stop=40)
        >>> trials = {"events": range(1, 40, 2), "window": (0, 1), "baseline": (-1, 0)}
        >>> found = neo_lv.stimulus_responses(train, ["face", "house"] * 10, **trials)
        >>> found.effective_periods()[0][:2].tolist()
        [[1.0, 2.0], [5.0, 6.0]]
        """
        if self.annotations["events"] is None or "events_differ_by" in self.annotations:
            raise InputError(
                "These trials have no common clock. Give the same events= for all units, on one."
            )
        spans = [
            self.events[s].magnitude[:, None] + self.annotations["window"] for s in self.stimuli
        ]
        per_unit = (
            np.concatenate([np.empty((0, 2)), *(spans[i] for i in np.flatnonzero(row))])
            for row in self.effective
        )
        columns = {"periods": np.fromiter(per_unit, object, len(self.unit_ids))}
        return self._unit_table(columns)["periods"]

    def to_dataframe(self) -> pd.DataFrame:
        """One row per unit and stimulus.

        Returns
        -------
        pandas.DataFrame
            By unit id: ``stimulus``, ``response`` in hertz, ``p_value`` and ``effective``.

        Examples
        --------
        >>> import neo_lv
        >>> train = neo_lv.simulate.gamma([10, 40, 10, 10] * 10, shape=4, t_stop=40)
        >>> trials = {"events": range(1, 40, 2), "window": (0, 1), "baseline": (-1, 0)}
        >>> found = neo_lv.stimulus_responses(train, ["face", "house"] * 10, **trials)
        >>> found.to_dataframe().round(2)
           stimulus  response  p_value  effective
        id
        0      face      29.5     0.00       True
        0     house       0.9     0.29      False
        """
        cells = {"response": self.responses, "p_value": self.p_values, "effective": self.effective}
        return self._long_table({"stimulus": self.stimuli}, cells)

    @documented
    def plot(
        self, unit: Hashable | None = None, *, row: int | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw one unit's response to each stimulus, with its error.

        Parameters
        ----------
        %(unit)s
        %(ax)s

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> import neo_lv
        >>> train = neo_lv.simulate.gamma([10, 40, 10, 10] * 10, shape=4, t_stop=40)
        >>> trials = {"events": range(1, 40, 2), "window": (0, 1), "baseline": (-1, 0)}
        >>> ax = neo_lv.stimulus_responses(train, ["face", "house"] * 10, **trials).plot()
        >>> plt.close(ax.figure)
        """
        from neo_lv.plot._results import stimuli

        return stimuli(self, results.row_of(self.unit_ids, unit, row), ax)


@documented
def stimulus_responses(
    source: Spikes,
    stimuli: TrialLabels,
    *,
    window: Span,
    baseline: Span,
    events: Events | None = None,
    trials: TrialChoice | None = None,
    relative_to: str | None = None,
    confidence_level: float = 0.95,
    **reading: Unpack[Reading],
) -> StimulusResponses:
    """Find each unit's effective stimuli and its selectivity. Shinomoto et al. (2005).

    Parameters
    ----------
    %(source)s
    stimuli : TrialLabels
        Which stimulus each trial had: a column of the events' table, or one label per trial.
    window : Span
        When the response is counted: (start, stop) in seconds from the event.
    baseline : Span
        What it is set against, also in seconds from the event, and as long as `window`. A trial
        counts if the unit was observed through both.
    %(events)s
    %(trials)s
    %(relative_to)s
    confidence_level : float, default 0.95
        A stimulus is effective where its p-value is under 1 less this.
    %(reading)s

    Returns
    -------
    StimulusResponses
        The change of rate and its test, as units x stimuli.

    Examples
    --------
    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma([10, 40, 10, 10] * 10, shape=4, t_stop=40)
    >>> trials = {"events": range(1, 40, 2), "window": (0, 1), "baseline": (-1, 0)}
    >>> neo_lv.stimulus_responses(train, ["face", "house"] * 10, **trials).effective
    array([[ True, False]])
    """
    during, before = span_seconds(window, "window"), span_seconds(baseline, "baseline")
    check_confidence(confidence_level)
    if abs(np.ptp(during) - np.ptp(before)) > EDGE:
        raise InputError(
            f"window ({np.ptp(during):g} s) and baseline ({np.ptp(before):g} s) must be equally "
            "long, or the Wilcoxon test finds responses where there are none."
        )
    with open_recording(source, **reading) as recording:
        found = find_trials(recording, events, trials, relative_to)
        divided = found.by(stimuli, "stimuli")
        results.check_cells(len(found.recording), len(found.chosen))
        rates = found.recording.run(together(_rates(found, during), _rates(found, before)))
    changes = (rates[0] - rates[1]).round(9)  # So that equal differences of counts are exact ties.
    blocks = [changes[:, np.isin(found.chosen, part.chosen)] for part in divided.values()]
    means = [ratio(np.nansum(block, axis=1), (~np.isnan(block)).sum(axis=1)) for block in blocks]
    return StimulusResponses(
        stimuli=tuple(divided),
        responses=with_units(np.column_stack(means), "Hz"),
        p_values=np.column_stack([[_wilcoxon(unit) for unit in block] for block in blocks]),
        events={label: with_units(part.events, "s") for label, part in divided.items()},
        unit_ids=results.unit_ids(found.recording),
        annotations=results.provenance(
            recording,
            window=list(during),
            baseline=list(before),
            confidence_level=confidence_level,
            **found.description(),
        ),
        errors=with_units(np.column_stack([pd.DataFrame(b).sem(axis=1) for b in blocks]), "Hz"),
    )


def _rates(trials: Trials, span: tuple[float, float]) -> Step[Floats]:
    """Units x trials; NaN where the unit was not observed."""
    bins = alignment.Bins(np.array(span[:1]), span[1] - span[0])

    def rates(row: int, aligned: alignment.Aligned) -> Floats:
        counts, seen = (trials.in_all_trials(row, own) for own in (aligned.counts, aligned.seen))
        return ratio(counts, seen * bins.size)[:, 0]

    return trials.step(bins, rates).then(
        lambda rates: np.reshape(rates, (len(rates), len(trials.chosen)))
    )


def _wilcoxon(changes: Floats) -> float:
    if np.isnan(changes).all():
        return np.nan
    changes = changes[np.abs(changes) > 0]
    ranks = np.sort(np.sign(changes) * stats.rankdata(np.abs(changes)))
    return _signed_rank_p(tuple(ranks)) if len(ranks) else 1.0


@lru_cache(maxsize=2**16)
def _signed_rank_p(ranks: tuple[float, ...]) -> float:
    """Spike counts often tie, and SciPy's exact test is slow with ties: enumerate small cases."""
    if len(ranks) > 13:
        return float(stats.wilcoxon(ranks).pvalue)
    sums = np.zeros(1)
    for rank in ranks:
        sums = np.r_[sums + rank, sums - rank]
    return float(np.mean(np.abs(sums) >= abs(sum(ranks))))
