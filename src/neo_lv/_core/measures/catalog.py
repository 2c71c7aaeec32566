"""Every measure, declared once. Columns, descriptions, help and the manual's table follow."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from neo_lv._core import papers
from neo_lv._core.arrays import EDGE, Floats, correlation, ratio
from neo_lv._core.measures import uncut
from neo_lv._core.trains import periods
from neo_lv._errors import InputError, check_choice

if TYPE_CHECKING:  # The command's help reads this module, and must not wait for Numba.
    from neo_lv._core.measures.interval_sums import Sums
    from neo_lv._core.trains.cleaning import Train


class Settings(NamedTuple):
    ddof: int = 1
    R: float = 0.005


@dataclass(frozen=True)
class Measure:
    """A measure is computed either from the shared `Sums` (fast) or from the train itself.

    With both, the train gives a correction to what the sums give.
    """

    name: str
    description: str
    formula: str
    citation: str = ""
    from_sums: Callable[["Sums", Settings], Floats] | None = None
    from_train: Callable[["Train"], float] | None = None
    unit: str = ""


def _lv(s: "Sums", _: Settings) -> Floats:
    return ratio(s.lv, s.n_pairs)


def _lv_se(s: "Sums", _: Settings) -> Floats:
    # Neighbouring terms share an interval, so their covariance adds to the variance of the
    # mean. For independent intervals it cannot be negative, so a negative estimate counts as 0.
    mean = ratio(s.lv, s.n_pairs)
    variance = np.maximum(s.lv2 - s.lv * mean, 0)
    covariance = s.lv_neighbours - mean * (2 * s.lv - s.lv_ends) + s.n_neighbours * mean**2
    steady = ratio(variance + 2 * np.maximum(covariance, 0), s.n_pairs * (s.n_pairs - 1))
    # So few blocks give a noisy estimate. It counts only where it is clearly the greater.
    drifting = ratio(s.lv_blocks, s.n_pairs**2)
    return np.sqrt(np.where(drifting > 1.5 * steady, drifting, steady))


def _cv(s: "Sums", settings: Settings) -> Floats:
    degrees = np.where(s.n_isi > 1, s.n_isi - settings.ddof, 0)
    return np.sqrt(ratio(s.deviation2, degrees)) / ratio(s.length, s.n_isi)


def _skewness(train: "Train") -> float:
    gaps = train.gaps()
    intervals = gaps[~np.isnan(gaps)]
    if len(intervals) < 3 or _is_clockwork(intervals):
        return np.nan
    deviations = intervals - intervals.mean()
    return float(np.mean(deviations**3) / np.mean(deviations**2) ** 1.5)


def _serial_correlation(train: "Train") -> float:
    gaps = train.gaps()
    return np.nan if _is_clockwork(gaps[~np.isnan(gaps)]) else correlation(gaps[:-1], gaps[1:])


def _si(train: "Train") -> float:
    gaps, contrasts = train.gaps(), train.contrasts()
    terms = np.where(  # Each form is exact where the other loses its digits.
        np.abs(contrasts) < 0.5,
        np.log1p(-np.minimum(contrasts**2, 0.5)),
        np.log(4 * gaps[1:] * gaps[:-1] / (gaps[1:] + gaps[:-1]) ** 2),
    )
    return float(ratio(-0.5 * np.nansum(terms), np.sum(~np.isnan(terms))))


def _gamma_shape(train: "Train") -> float:
    from scipy import optimize, special

    si = _si(train)
    if not si > 1e-9:  # Too short, or as regular as a clock.
        return np.nan

    def excess(k: float) -> float:
        return special.digamma(2 * k) - special.digamma(k) - np.log(2) - si

    return optimize.brentq(excess, 0.2 / si, 0.6 / si)  # k si lies between 1/4 and 1/2.


def _burstiness(s: "Sums", _: Settings) -> Floats:
    cv = _cv(s, Settings(ddof=0))
    return (cv - 1) / (cv + 1)


def _burst_index(train: "Train") -> float:
    gaps = train.gaps()
    is_short = gaps < 0.006 - EDGE
    return np.nan if np.isnan(gaps).all() else float(np.mean(is_short | np.roll(is_short, 1)))


def _is_clockwork(intervals: Floats) -> bool:
    """Whether the intervals differ by rounding alone, whose shape would mean nothing."""
    return not len(intervals) or bool(np.ptp(intervals) <= 1e-8 * intervals.max())


def firing_rate(train: "Train") -> float:
    if not train.flags & {"steps_back", "non_finite"}:  # Then its parts need no look of their own.
        is_limit = np.isfinite(train.observed)
        if is_limit.all():
            return _rate(len(train.times), np.diff(train.observed).sum())
        if not is_limit.any():
            return _rate(train.n_intervals, train.time_in_runs())
    spikes, seconds = 0, 0.0
    for part in train.parts:
        observed = np.diff(periods.bounded(part.observed, part.times)).sum()
        in_runs = part.time_in_runs()
        n_runs = len(part.bounds) - 1
        if in_runs > 1.1 * observed:  # Runs overlap, as after a clock reset: the time is unknown.
            return np.nan
        # Where first and last spikes stand in for the ends, n spikes span n - 1 intervals.
        if "non_finite" in part.flags and n_runs > len(part.observed):
            spikes, seconds = spikes + len(part.times) - n_runs, seconds + in_runs
        else:
            open_ended = np.isinf(part.observed).sum() == 2
            spikes, seconds = spikes + max(len(part.times) - int(open_ended), 0), seconds + observed
    return _rate(spikes, seconds)


def _rate_of_run(times: Floats, observed: Floats) -> float:
    """`firing_rate` of a train that is one run, in one period."""
    start, stop = observed.item(0), observed.item(1)
    n_spikes = len(times) - (math.isinf(start) and math.isinf(stop))
    start = times.item(0) if math.isinf(start) else start
    stop = times.item(-1) if math.isinf(stop) else stop
    return _rate(n_spikes, stop - start)


def _rate(n_spikes: int, seconds: float) -> float:
    return float(n_spikes / seconds) if seconds > 0 else math.nan


_OVER_PAIRS = "mean over pairs of neighbouring intervals (a, b) of "

MEASURES = {
    measure.name: measure
    for measure in [
        Measure(
            "lv",
            "Local variation LV: 0 for a regular train, 1 for Poisson, up to 3 for bursts",
            _OVER_PAIRS + "3 (a-b)^2 / (a+b)^2",
            papers.SHINOMOTO_2003,
            _lv,
        ),
        Measure(
            "lv_se",
            "Standard error of LV",
            "from the LV terms' variance and their neighbours' covariance, or from the means of "
            "11 to 20 blocks of them if those show drift",
            from_sums=_lv_se,
        ),
        Measure(
            "lv_uncut",
            "LV as if the train had not been observed in pieces; lv itself if it was not",
            "mean of the LV terms at all spikes, with intervals that a stated limit cuts off "
            "filled in from the unit's own distribution",
            from_sums=_lv,
            from_train=uncut.shift,
        ),
        Measure(
            "ir",
            "Irregularity IR: 0 for a regular train, 1.386 for Poisson",
            _OVER_PAIRS + "abs(ln b - ln a)",
            papers.DAVIES_2006,
            lambda s, _: ratio(s.ir, s.n_pairs),
        ),
        Measure(
            "cv",
            "Coefficient of variation CV: 1 for Poisson; grows when the rate changes",
            "SD of the intervals, with n - ddof in the variance, over their mean",
            papers.SHINOMOTO_2003,
            _cv,
        ),
        Measure(
            "cv2",
            "Local coefficient of variation CV2: 0 for a regular train, 1 for Poisson",
            _OVER_PAIRS + "2 abs(a-b) / (a+b)",
            papers.HOLT_1996,
            lambda s, _: ratio(s.cv2, s.n_pairs),
        ),
        Measure(
            "lvr",
            "Revised local variation LvR: LV, allowing for a refractory period R",
            _OVER_PAIRS + "3 (a-b)^2 / (a+b)^2 x (1 + 4R / (a+b))",
            papers.SHINOMOTO_2009,
            lambda s, settings: ratio(s.lv + 4 * settings.R * s.lv_per_length, s.n_pairs),
        ),
        Measure(
            "burst_fraction",
            "Rate of bursts Rb",
            "share of pairs of neighbouring intervals that are both under 5 ms",
            papers.SHINOMOTO_2005,
            lambda s, _: ratio(s.bursts, s.n_pairs),
        ),
        Measure(
            "skewness",
            "Skewness SK of the intervals: 2 for Poisson",
            "third central moment over the second to the power 1.5, uncorrected",
            papers.SHINOMOTO_2005,
            from_train=_skewness,
        ),
        Measure(
            "serial_correlation",
            "Serial correlation COR: 0 if intervals are independent",
            "Pearson's r over pairs of neighbouring intervals",
            papers.SHINOMOTO_2005,
            from_train=_serial_correlation,
        ),
        Measure(
            "si",
            "Irregularity SI: 0 for a regular train, 0.307 for Poisson",
            _OVER_PAIRS + "-ln(4ab / (a+b)^2) / 2",
            papers.MIURA_2006,
            from_train=_si,
        ),
        Measure(
            "gamma_shape",
            "Shape k of the gamma train with the same SI: 1 for Poisson, more if regular",
            "the k for which digamma(2k) - digamma(k) - ln 2 is SI",
            papers.MIURA_2006,
            from_train=_gamma_shape,
        ),
        Measure(
            "burstiness",
            "Burstiness: -1 for a regular train, 0 for Poisson, towards 1 for bursts",
            "(SD - mean) / (SD + mean) of the intervals, with n in the variance",
            from_sums=_burstiness,
        ),
        Measure(
            "burst_index",
            "Burst index",
            "share of spikes with a neighbour under 6 ms away",
            papers.MIZUSEKI_2012,
            from_train=_burst_index,
        ),
        Measure(
            "mean_isi",
            "Mean interspike interval",
            "sum of the intervals over their number",
            from_sums=lambda s, _: ratio(s.length, s.n_isi),
            unit="s",
        ),
        Measure(
            "firing_rate",
            "Mean firing rate",
            "spikes over observed time; if that is unknown, from the first to the last spike",
            from_train=firing_rate,
            unit="Hz",
        ),
    ]
}
WITH_LV = ("lv_se", "lv_uncut")
DEFAULT_MEASURES = ("lv", *WITH_LV, "ir", "cv", "cv2", "lvr", "burst_fraction")
WITH_RATE = (*DEFAULT_MEASURES, "firing_rate")


def chosen(names: str | Iterable[str] | None) -> list[Measure]:
    """The measures that `measures=` asks for. LV always brings those that qualify it."""
    if names is None:
        names = DEFAULT_MEASURES
    elif isinstance(names, str):
        names = MEASURES if names == "all" else [names]
    found = {}
    for name in names:
        check_choice("Each of measures", name, MEASURES)
        found[name] = MEASURES[name]
        if name == "lv":
            found |= {companion: MEASURES[companion] for companion in WITH_LV}
    if not found:
        raise InputError("measures is empty. Name at least one, or leave it out for the default.")
    return list(found.values())


class Calculator:
    """Measures many trains: `gather` from each, on any thread, then `columns` from all."""

    def __init__(self, measures: Sequence[Measure], settings: Settings) -> None:
        from neo_lv._core.measures.interval_sums import Sums, sums_of

        self._sums, self._sums_of = Sums, sums_of
        self._measures, self._settings = measures, settings
        self._direct = [m.from_train for m in measures if m.from_train]
        self.lv_only = all(m.from_sums in (None, _lv, _lv_se) for m in measures)

    @property
    def n_gathered(self) -> int:
        return len(self._sums._fields) + len(self._direct)

    def gather(self, train: "Train") -> tuple[float, ...]:
        sums = self._sums_of(train.times, train.bounds, self.lv_only)
        return (*sums, *[function(train) for function in self._direct])

    def gather_tidy(self, runs: list[Floats], observed: list[Floats]) -> list[Any]:
        """What `gather` gives for each of these single runs; None if one may earn a flag."""
        from neo_lv._core.measures.interval_sums import sums_of_runs
        from neo_lv._core.trains.screening import is_tidy

        if not set(self._direct) <= {uncut.shift, firing_rate}:  # Others need a `Train`.
            return [None] * len(runs)
        sums = sums_of_runs(runs, self.lv_only)
        direct = np.zeros((len(runs), len(self._direct)))  # One run needs no shift.
        if firing_rate in self._direct:
            direct[:, self._direct.index(firing_rate)] = list(map(_rate_of_run, runs, observed))
        s = self._sums(*sums.T.tolist())
        tallies = zip(s.n_rising, s.n_too_soon, s.n_soon, s.has_hole, strict=True)
        return [
            row if is_tidy(n_intervals, tally) else None
            for row, n_intervals, tally in zip(
                np.hstack([sums, direct]), s.n_isi, tallies, strict=True
            )
        ]

    def columns(self, gathered: Any) -> dict[str, np.ndarray]:
        n_sums = len(self._sums._fields)
        table = np.array(gathered, np.float64).reshape(-1, self.n_gathered).T
        sums, direct = self._sums(*table[:n_sums]), iter(table[n_sums:])
        columns: dict[str, Any] = {
            m.name: (m.from_sums(sums, self._settings) if m.from_sums else 0)
            + (next(direct) if m.from_train else 0)
            for m in self._measures
        }
        columns["n_isi"] = sums.n_isi.astype(np.int64)
        columns["n_pairs"] = sums.n_pairs.astype(np.int64)
        return columns
