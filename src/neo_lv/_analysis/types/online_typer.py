"""What type is this unit, so far?"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from neo_lv._core.measures.catalog import MEASURES, Calculator, Settings
from neo_lv._core.measures.interval_sums import (
    MOST_BLOCKS,
    Sums,
    block_size,
    block_variance,
    sums_of,
)
from neo_lv._core.trains import cleaning, periods, screening
from neo_lv._core.types.firing_types import MIN_PAIRS, Model, model_rule
from neo_lv._plumbing.quantity import seconds
from neo_lv._sources.input_warnings import flag_words
from neo_lv._types import Time

_MEMORY = 3  # Spikes: enough for the next pair, and its covariance with the last one.


class OnlineTyper:
    """Types one unit while its spikes come in, as Shinomoto, Shima & Tanji (2003) propose.

    At any moment it agrees with `measure` and `classify` on the spikes so far, in constant
    memory.

    Parameters
    ----------
    model : Mixture, str or os.PathLike, optional
        The mixture whose cutoffs to type by, in any form that `classify` takes. By default the
        published cutoffs, 0.59 and 1.25.

    Examples
    --------
    >>> import neo_lv
    >>> typer = neo_lv.OnlineTyper()
    >>> for spike in neo_lv.simulate.gamma(20, shape=4, t_stop=10).magnitude:
    ...     typer.feed(spike)
    >>> typer.firing_type, round(typer.lv, 1)
    ('quasi-regular', 0.3)
    """

    def __init__(self, model: Model = None) -> None:
        self._rule = model_rule("published" if model is None else model)
        self._recent = np.empty(0)
        self._sums = np.zeros(len(Sums._fields))
        self._steps = np.zeros(len(cleaning.Steps._fields), np.int64)
        self._blocks: np.ndarray = np.zeros(MOST_BLOCKS)

    def feed(self, times: Time | ArrayLike) -> None:
        """Take the next spike time, or several.

        Parameters
        ----------
        times : Time or array_like
            In seconds. A NaN marks a gap, across which no interval is taken. A time of -1 counts as
            a spike, since only a whole train shows it to be a stray.

        Examples
        --------
        >>> import neo_lv
        >>> typer = neo_lv.OnlineTyper()
        >>> typer.feed([0.0, 0.1, 0.4])
        >>> typer.feed(0.5)
        >>> typer
        OnlineTyper(unclassified: LV 0.750 from 3 intervals)
        """
        stream = np.r_[self._recent, np.ravel(seconds(times, "times"))]
        n_known = int(Sums(*self._sums).n_pairs)
        # What the recent spikes gave on their own has been counted before.
        for sign, spikes in ((-1, self._recent), (1, stream)):
            train, steps = cleaning.cut(spikes, periods.ALWAYS)
            self._sums += sign * np.array(sums_of(train.times, train.bounds))
            self._steps += sign * np.array(steps)
        self._extend_blocks(train, n_known)
        last_run = train.times[train.bounds[-2:][0] :]
        is_open = not len(stream) or np.isfinite(stream[-1])
        self._recent = np.r_[last_run[-_MEMORY:], [] if is_open else [np.nan]]

    @property
    def lv(self) -> float:
        """The LV so far; NaN before the third spike."""
        return self._measured()["lv"].item()

    @property
    def lv_se(self) -> float:
        """The standard error of `lv`."""
        return self._measured()["lv_se"].item()

    @property
    def n_isi(self) -> int:
        """The intervals used so far."""
        return self._measured()["n_isi"].item()

    @property
    def firing_type(self) -> str:
        """The type so far; ``unclassified`` before 99 pairs of intervals."""
        return self._typed()[0].item()

    @property
    def confidence(self) -> float:
        """The probability that the true LV lies within that type's cutoffs."""
        return self._typed()[1].item()

    @property
    def flags(self) -> str:
        """What was wrong with the spike times, as in ``isi_flags``."""
        steps, s = cleaning.Steps(*self._steps), Sums(*self._sums)
        is_doubled = not steps.unordered and screening.is_doubled(s.n_isi, s.n_too_soon, s.n_soon)
        return flag_words(frozenset([*steps.flags(), *["double_counts"] * is_doubled]))

    def __repr__(self) -> str:
        return f"OnlineTyper({self.firing_type}: LV {self.lv:.3f} from {self.n_isi} intervals)"

    def _extend_blocks(self, train: cleaning.Train, n_known: int) -> None:
        """Add the train's last pairs, which are new, to the blocks that `measure` would make."""
        n_pairs, terms = int(Sums(*self._sums).n_pairs), 3 * train.contrasts() ** 2
        terms = terms[~np.isnan(terms)]
        places = np.r_[np.arange(MOST_BLOCKS) * block_size(n_known), np.arange(n_known, n_pairs)]
        sums = np.r_[self._blocks, terms[len(terms) - (n_pairs - n_known) :]]
        self._blocks = np.bincount(places // block_size(n_pairs), sums, MOST_BLOCKS)

    def _measured(self) -> dict[str, np.ndarray]:
        sums, is_usable = Sums(*self._sums), not cleaning.Steps(*self._steps).unordered
        sums = sums._replace(lv_blocks=block_variance(self._blocks, int(sums.n_pairs)))
        calculator = Calculator([MEASURES["lv"], MEASURES["lv_se"]], Settings())
        return calculator.columns(np.array(sums) * is_usable)

    def _typed(self) -> tuple[np.ndarray, np.ndarray]:
        now = self._measured()
        return self._rule.apply(
            np.where(now["n_pairs"] >= MIN_PAIRS, now["lv"], np.nan), now["lv_se"]
        )
