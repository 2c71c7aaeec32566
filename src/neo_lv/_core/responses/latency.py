"""The least-squares fit of a level that turns into a ramp (Shinomoto et al. 2003, Appendix E)."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from neo_lv._core.arrays import Floats, ratio

MIN_POINTS = 6
NO_BASELINE = "the rate changes from the first bin on; start the window earlier"


class Ramp(NamedTuple):
    latency: float = np.nan
    ci_low: float = np.nan
    ci_high: float = np.nan
    baseline: float = np.nan
    slope: float = np.nan
    p_value: float = np.nan
    reason: str = ""


class _Profile:
    """The least residual sum of squares for any onset, from sums over the points after it."""

    def __init__(self, t: Floats, y: Floats) -> None:
        self.t, self.y, self.total = t, y, float((y * y).sum())  # y is centred.
        terms = np.stack([np.ones(len(t)), t, t * t, y, t * y])
        self.after = np.c_[np.cumsum(terms[:, ::-1], axis=1)[:, ::-1], np.zeros(5)]

    def residual(self, onset: Floats) -> Floats:
        n, st, stt, sy, sty = self.after[:, np.searchsorted(self.t, onset, "right")]
        spread = stt - 2 * onset * st + n * onset**2 - (st - n * onset) ** 2 / len(self.t)
        return self.total - ratio((sty - onset * sy) ** 2, spread)

    def candidates(self) -> Floats:
        """Every place where the residual can turn: the points, and one onset between each two.

        That one is where the mean of the points before meets the line through those after.
        """
        n, st, stt, sy, sty = self.after[:, 1:-2]
        slope = (sty - st * sy / n) / (stt - st * st / n)
        level = -sy / (len(self.t) - n)
        with np.errstate(all="ignore"):
            meeting = st / n + (level - sy / n) / slope
        inside = (self.t[:-2] < meeting) & (meeting < self.t[1:-1])
        return np.sort(np.r_[self.t[:-1], meeting[inside]])


def too_few(n_points: int) -> Ramp:
    return Ramp(reason=f"a fit needs {MIN_POINTS} bins, and {n_points} have a rate")


def flat(rates: Floats, p_value: float) -> Ramp:
    reason = f"the response does not differ from flat (p = {p_value:.2g})"
    return Ramp(baseline=float(rates.mean()), p_value=p_value, reason=reason)


def best_onset(times: Floats, rates: Floats) -> float:
    end, span = times[-1], times[-1] - times[0]
    profile = _Profile((times - end) / span, rates - rates.mean())
    onsets = profile.candidates()
    return float(end + span * onsets[profile.residual(onsets).argmin()])


def fit_ramp(times: Floats, rates: Floats, confidence_level: float) -> Ramp:
    """With bins taken as independent. `times` rise strictly, and nothing is NaN."""
    if len(times) < MIN_POINTS:
        return too_few(len(times))
    end, span = times[-1], times[-1] - times[0]
    profile = _Profile((times - end) / span, rates - rates.mean())
    onsets = profile.candidates()
    residuals = profile.residual(onsets)
    best = onsets[residuals.argmin()]
    ramp = np.maximum(profile.t - best, 0)
    slope, baseline = np.polyfit(ramp, rates, 1)
    least = float(((rates - baseline - slope * ramp) ** 2).sum())

    degrees = len(times) - 3
    is_constant = np.ptp(rates) <= 1e-12 * np.abs(rates).max()
    gain = max(profile.total - least, 0) / max(least, 1e-30 * profile.total, 1e-300)
    p_value = 1.0 if is_constant else float(special.fdtrc(2, degrees, gain * degrees / 2))
    if p_value > 1 - confidence_level:
        return flat(rates, p_value)
    if best < onsets[0] + 1e-9:
        return Ramp(slope=slope / span, p_value=p_value, reason=NO_BASELINE)

    # F rather than chi-square, as the noise is estimated from the same few bins.
    limit = least * (1 + special.fdtri(1, degrees, confidence_level) / degrees)
    within = np.flatnonzero((residuals <= limit) | (onsets == best))

    def edge(inside: int, outside: int) -> float:
        if outside < 0 or outside == len(onsets):
            return profile.t[0 if outside < 0 else -1]
        if residuals[inside] >= limit:  # An exact fit, to rounding.
            return onsets[inside]
        bracket = sorted(onsets[[inside, outside]])
        return optimize.brentq(lambda onset: profile.residual(onset) - limit, *bracket)

    low, high = edge(within[0], within[0] - 1), edge(within[-1], within[-1] + 1)
    latency, ci_low, ci_high = (float(end + span * place) for place in (best, low, high))
    return Ramp(latency, ci_low, ci_high, float(baseline), float(slope / span), p_value)
