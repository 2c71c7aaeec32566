"""When does a response begin?"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neo_lv._analysis.results import Result, with_units
from neo_lv._core.arrays import Floats
from neo_lv._core.responses.latency import Ramp, fit_ramp
from neo_lv._errors import InputError, check_confidence
from neo_lv._plumbing.quantity import hertz, seconds
from neo_lv._tables.matching import in_order_of
from neo_lv._version import __version__

if TYPE_CHECKING:
    import quantities as pq


@dataclass(frozen=True, eq=False, repr=False)
class Latency(Result):
    """A level that turns into a ramp, fitted to a response."""

    latency: "pq.Quantity"
    """Where the ramp begins; NaN if `reason` says why there is none."""
    ci_low: "pq.Quantity"
    ci_high: "pq.Quantity"
    baseline: "pq.Quantity"
    slope: "pq.Quantity"
    p_value: float
    """Against a flat response."""
    reason: str
    times: "pq.Quantity"
    """The points that were fitted."""
    rates: "pq.Quantity"
    annotations: dict[str, Any]

    def __repr__(self) -> str:
        if self.reason:
            return f"Latency(none: {self.reason})"
        latency, low, high = (1000 * float(t) for t in (self.latency, self.ci_low, self.ci_high))
        level = self.annotations["confidence_level"]
        return f"Latency({latency:.1f} ms, {level:.0%} interval {low:.1f} to {high:.1f} ms)"

    def _glance(self) -> pd.DataFrame:
        return self.to_dataframe()

    def to_dataframe(self) -> pd.DataFrame:
        """One row, in seconds and hertz."""
        names = ("latency", "ci_low", "ci_high", "baseline", "slope", "p_value")
        table = pd.DataFrame(
            [{n: float(getattr(self, n)) for n in names} | {"reason": self.reason}]
        )
        table.attrs = dict(self.annotations)
        return table

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the points, the fit and the latency's interval. Returns the axes."""
        from neo_lv.plot._results import latency

        return latency(self, ax)


def fit_latency(times: Any, rates: Any, *, confidence_level: float = 0.95) -> Latency:
    """Fit c for t < a, and c + b (t - a) after, by least squares; a is the latency.

    The best a is found exactly, between bin centres too, and its interval comes from the
    profile likelihood. Pass only the part of the response before it saturates. Bins with a NaN
    rate are left out. Shinomoto, Shima & Tanji (2003), Appendix E.

    A bare histogram cannot be resampled, so the test and the interval take the bins' errors to be
    independent and equal. In real populations they are not, and up to half of all flat responses
    then get a latency. `Responses.latencies` resamples the trials instead.

    >>> t = np.arange(-0.2, 0.3, 0.02)
    >>> fit_latency(t, 10 + 100 * np.maximum(t - 0.043, 0))
    Latency(43.0 ms, 95% interval 43.0 to 43.0 ms)
    """
    check_confidence(confidence_level)
    rates = in_order_of(times, rates, "time", "rates")
    t = seconds(times, "times").squeeze()
    y = hertz(rates, "rates").squeeze()
    if t.ndim != 1 or t.shape != y.shape:
        raise InputError(f"times and rates must be equally long rows; got {t.shape} and {y.shape}.")
    if not np.isfinite(t).all() or (np.diff(t) <= 0).any():
        raise InputError("times must be finite and rise, as the centres of bins do.")
    t, y = t[np.isfinite(y)], y[np.isfinite(y)]
    return as_latency(fit_ramp(t, y, confidence_level), t, y, confidence_level)


def as_latency(ramp: Ramp, t: Floats, y: Floats, confidence_level: float) -> Latency:
    units = ("s", "s", "s", "Hz", "Hz/s")
    return Latency(
        **{
            name: with_units(getattr(ramp, name), u)
            for name, u in zip(ramp._fields, units, strict=False)
        },
        p_value=ramp.p_value,
        reason=ramp.reason,
        times=with_units(t, "s"),
        rates=with_units(y, "Hz"),
        annotations={"confidence_level": confidence_level, "neo_lv_version": __version__},
    )
