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
    """The least residual sum of squares for any onset, from sums over the points after it.

    `t` is time, scaled to run from -1 to 0, and `y` is the rate less its mean. `st` is the sum of
    t, `sty` that of t * y, and so on.
    """

    def __init__(self, times: Floats, rates: Floats) -> None:
        self.end = times[-1]
        self.span = times[-1] - times[0]
        t = (times - self.end) / self.span
        y = rates - rates.mean()
        self.t = t
        self.total = float((y * y).sum())
        terms = np.stack([np.ones(len(t)), t, t * t, y, t * y])
        from_each_point_on = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1]
        self.after = np.column_stack([from_each_point_on, np.zeros(len(terms))])

    def seconds(self, t: float) -> float:
        return float(self.end + self.span * t)

    def residual(self, onset: Floats) -> Floats:
        """Of the regression of y on the ramp, which is t - onset after the onset and 0 before."""
        n, st, stt, sy, sty = self.after[:, np.searchsorted(self.t, onset, "right")]
        ramp_spread = stt - 2 * onset * st + n * onset**2 - (st - n * onset) ** 2 / len(self.t)
        return self.total - ratio((sty - onset * sy) ** 2, ramp_spread)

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
    profile = _Profile(times, rates)
    onsets = profile.candidates()
    return profile.seconds(onsets[profile.residual(onsets).argmin()])


def fit_ramp(times: Floats, rates: Floats, confidence_level: float) -> Ramp:
    """With bins taken as independent. `times` rise strictly, and nothing is NaN."""
    if len(times) < MIN_POINTS:
        return too_few(len(times))
    profile = _Profile(times, rates)
    onsets = profile.candidates()
    best = onsets[profile.residual(onsets).argmin()]
    ramp = np.maximum(profile.t - best, 0)
    scaled_slope, baseline = np.polyfit(ramp, rates, 1)
    least = float(((rates - baseline - scaled_slope * ramp) ** 2).sum())
    slope = float(scaled_slope / profile.span)

    degrees = len(times) - 3
    p_value = _p_of_flat(rates, profile.total, least, degrees)
    if p_value > 1 - confidence_level:
        return flat(rates, p_value)
    if best < onsets[0] + 1e-9:
        return Ramp(slope=slope, p_value=p_value, reason=NO_BASELINE)

    # F rather than chi-square, as the noise is estimated from the same few bins.
    limit = least * (1 + special.fdtri(1, degrees, confidence_level) / degrees)
    low, high = _onsets_within(profile, best, limit)
    latency, ci_low, ci_high = (profile.seconds(t) for t in (best, low, high))
    return Ramp(latency, ci_low, ci_high, float(baseline), slope, p_value)


def _p_of_flat(rates: Floats, total: float, least: float, degrees: int) -> float:
    """The F test of a ramp's two further parameters, from the sums of squares without and with."""
    if np.ptp(rates) <= 1e-12 * np.abs(rates).max():
        return 1.0
    gain = max(total - least, 0) / max(least, 1e-30 * total, 1e-300)
    return float(special.fdtrc(2, degrees, gain * degrees / 2))


def _onsets_within(profile: _Profile, best: float, limit: float) -> tuple[float, float]:
    """The first and the last onset whose residual is no more than the limit."""
    onsets = profile.candidates()
    residuals = profile.residual(onsets)
    within = np.flatnonzero((residuals <= limit) | (onsets == best))
    first, last = within[0], within[-1]

    def crossing(inside: int, outside: int) -> float:
        if residuals[inside] >= limit:  # An exact fit, to rounding.
            return onsets[inside]
        bracket = sorted(onsets[[inside, outside]])
        return optimize.brentq(lambda onset: profile.residual(onset) - limit, *bracket)

    low = crossing(first, first - 1) if first > 0 else profile.t[0]
    high = crossing(last, last + 1) if last + 1 < len(onsets) else profile.t[-1]
    return low, high
