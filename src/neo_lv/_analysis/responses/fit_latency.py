"""When does a response begin?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from neo_lv._analysis.results import Result, with_units
from neo_lv._core.arrays import Floats
from neo_lv._core.responses.latency import Ramp, fit_ramp
from neo_lv._errors import InputError, check_confidence
from neo_lv._plumbing.docstrings import documented
from neo_lv._plumbing.quantity import hertz, seconds
from neo_lv._tables.matching import in_order_of
from neo_lv._version import __version__

if TYPE_CHECKING:
    import quantities as pq
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Latency(Result):
    """A level that turns into a ramp, as `fit_latency` fits it to a response.

    Attributes
    ----------
    latency : Quantity
        Where the ramp begins, in seconds; NaN if `reason` says why there is none.
    ci_low : Quantity
        The lower end of its confidence interval, in seconds.
    ci_high : Quantity
        The upper end, in seconds.
    baseline : Quantity
        The level before the ramp, in hertz.
    slope : Quantity
        Of the ramp, in hertz per second. It is negative where the rate falls.
    p_value : float
        Against a flat response.
    reason : str
        Why there is no latency; else empty.
    times : Quantity
        Of the points that were fitted, in seconds.
    rates : Quantity
        At those points, in hertz.
    annotations : dict
        The ``confidence_level``, and the version of neo_lv.

    Examples
    --------
    >>> import numpy as np
    >>> import neo_lv
    >>> t = np.arange(-0.2, 0.3, 0.02)
    >>> found = neo_lv.fit_latency(t, 10 + 100 * np.maximum(t - 0.043, 0))
    >>> round(float(found.latency), 3), round(float(found.slope))
    (0.043, 100)
    """

    latency: pq.Quantity
    ci_low: pq.Quantity
    ci_high: pq.Quantity
    baseline: pq.Quantity
    slope: pq.Quantity
    p_value: float
    reason: str
    times: pq.Quantity
    rates: pq.Quantity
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
        """The fit as one row.

        Returns
        -------
        pandas.DataFrame
            ``latency``, ``ci_low``, ``ci_high``, ``baseline``, ``slope``, ``p_value`` and
            ``reason``, as plain numbers in seconds and hertz.

        Examples
        --------
        >>> import numpy as np
        >>> import neo_lv
        >>> t = np.arange(-0.2, 0.3, 0.02)
        >>> found = neo_lv.fit_latency(t, 10 + 100 * np.maximum(t - 0.043, 0))
        >>> found.to_dataframe()[["latency", "baseline", "slope"]].round(3)
           latency  baseline  slope
        0    0.043      10.0  100.0
        """
        names = ("latency", "ci_low", "ci_high", "baseline", "slope", "p_value")
        table = pd.DataFrame(
            [{n: float(getattr(self, n)) for n in names} | {"reason": self.reason}]
        )
        table.attrs = dict(self.annotations)
        return table

    @documented
    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the points, the fit and the latency's interval.

        Parameters
        ----------
        %(ax)s

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> import numpy as np
        >>> import neo_lv
        >>> t = np.arange(-0.2, 0.3, 0.02)
        >>> ax = neo_lv.fit_latency(t, 10 + 100 * np.maximum(t - 0.043, 0)).plot()
        >>> plt.close(ax.figure)
        """
        from neo_lv.plot._results import latency

        return latency(self, ax)


def fit_latency(times: ArrayLike, rates: ArrayLike, *, confidence_level: float = 0.95) -> Latency:
    """Fit c for t < a, and c + b (t - a) after, by least squares; a is the latency.

    The best a is found exactly, between bin centres too, and its interval comes from the
    profile likelihood. Shinomoto, Shima & Tanji (2003), Appendix E.

    A bare histogram cannot be resampled, so the test and the interval take the bins' errors to be
    independent and equal. In real populations they are not, and up to half of all flat responses
    then get a latency. `Responses.latencies` resamples the trials instead.

    Parameters
    ----------
    times : array_like or Quantity
        The centres of the bins, rising, in seconds. Pass only the part of the response before it
        saturates.
    rates : array_like or Quantity
        The rate in each bin, in hertz. Bins with NaN are left out.
    confidence_level : float, default 0.95
        Of the interval and the test.

    Returns
    -------
    Latency
        The latency with its interval, or the reason why there is none.

    Examples
    --------
    >>> import numpy as np
    >>> import neo_lv
    >>> t = np.arange(-0.2, 0.3, 0.02)
    >>> neo_lv.fit_latency(t, 10 + 100 * np.maximum(t - 0.043, 0))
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
