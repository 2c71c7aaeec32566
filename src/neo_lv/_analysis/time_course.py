"""When in a trial does a unit fire more regularly?"""

from __future__ import annotations

import contextlib
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from scipy import special

from neo_lv._analysis import results
from neo_lv._analysis.results import Result, with_units
from neo_lv._core import in_time, windows
from neo_lv._core.arrays import Floats, Ints, correlation
from neo_lv._core.methods import MEASURES_IN_TIME, METHODS
from neo_lv._errors import InputError, NeoLVError, check_choice, check_confidence, warn
from neo_lv._plumbing.quantity import hertz, positive_seconds, span_seconds
from neo_lv._sources.opening import open_recording, reopenable
from neo_lv._sources.options import Reading, nested_options
from neo_lv._sources.recording import Recording, Step, together
from neo_lv._sources.tables import groups_of, is_labelled, per_row
from neo_lv._sources.trials import Trials, find_trials
from neo_lv._types import Events, Span, Spikes, Time

if TYPE_CHECKING:
    import neo
    import quantities as pq


def _none() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class TimeResolved(Result):
    """Irregularity in time. Arrays are units x bins unless said otherwise."""

    values: Floats
    """The measure; NaN where a bin has nothing to measure."""
    ci_low: Floats
    """The confidence interval, by a jackknife over trials; NaN with fewer than two."""
    ci_high: Floats
    p_values: Floats
    """Whether a bin differs from the whole window, corrected for the many bins."""
    n_pairs: Ints
    """The pairs of intervals measured; for CV, the intervals."""
    n_trials: Ints
    """The trials in which the unit was observed through the bin."""
    rate: pq.Quantity
    mean_isi: pq.Quantity
    """The mean of the intervals that were measured."""
    smoothing: pq.Quantity
    """Per unit, the SD of the Gaussian behind the rescaled clock; infinite for plain time."""
    times: pq.Quantity
    """The centre of each bin, from the event."""
    events: pq.Quantity
    """Time zero of each trial that was used."""
    unit_ids: tuple[Any, ...]
    annotations: dict[str, Any]
    _source: Any = field(default=None, compare=False)  # For the raster, read only when drawn.
    _: KW_ONLY
    p_beyond_rate: Floats = field(default_factory=_none)
    """Per unit, like `p_change`, but comparing only pairs of like length in real time. A fixed
    dead time or fixed bursts make LV follow the rate, and this does not fire for that. It has
    little power where rate and irregularity change together, and is NaN for CV."""
    interval_correlation_null: Floats = field(default_factory=_none)
    """Per unit, the `interval_correlation` to expect if irregularity did not change. It is not
    zero, as both courses come from the same intervals."""
    p_interval_correlation: Floats = field(default_factory=_none)
    """Per unit, the p-value of the difference between those two."""

    def __repr__(self) -> str:
        a, (n_units, n_bins) = self.annotations, self.values.shape
        return (
            f"TimeResolved({a['measure']} by {a['method']}: {n_units} units x {n_bins} bins of "
            f"{a['bin_size']:g} s from {a['window'][0]:g} to {a['window'][1]:g} s, "
            f"{len(self.events)} trials)"
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_source": self._source if isinstance(self._source, str) else None}

    @property
    def p_change(self) -> Floats:
        """Per unit, the p-value against irregularity being the same throughout the window."""
        return np.fmin.reduce(self.p_values, axis=1)

    @property
    def interval_correlation(self) -> Floats:
        """Per unit, Pearson's r over bins between the measure and the mean interval."""
        lengths = self.mean_isi.magnitude
        return np.array([correlation(*unit) for unit in zip(self.values, lengths, strict=True)])

    def summary(self) -> pd.DataFrame:
        """One row per unit: its tests, and its correlation with the mean interval."""
        names = (
            *("p_change", "p_beyond_rate", "interval_correlation"),
            *("interval_correlation_null", "p_interval_correlation"),
        )
        columns = {name: values for name in names if len(values := getattr(self, name))}
        columns["n_pairs"] = self.n_pairs.sum(axis=1)
        return results.unit_table(list(self.unit_ids), columns, dict(self.annotations))

    def _glance(self) -> pd.DataFrame:
        return self.summary()

    def population(self, by: Any = None) -> pd.DataFrame:
        """The mean over units in each bin, with units as the samples of its interval.

        `by` gives a label for each unit, such as its firing type.
        """
        labels = ["all"] * len(self.unit_ids) if by is None else by
        level = (1 + self.annotations["confidence_level"]) / 2
        tables = []
        groups = groups_of(per_row(labels, self.unit_ids, "by"), "by")
        if is_labelled(by) and len(by) < len(self.unit_ids):  # The others were filtered out.
            groups.pop(None)
        for group, rows in groups.items():
            values = pd.DataFrame(self.values[rows])
            mean, count = values.mean(), values.count()
            reach = special.stdtrit(count - 1, level) * values.sem()
            columns = {
                "mean": mean,
                "ci_low": mean - reach,
                "ci_high": mean + reach,
                "n_units": count,
            }
            tables.append(pd.DataFrame({"group": group, "time": self.times.magnitude, **columns}))
        table = pd.concat(tables, ignore_index=True)
        table.attrs = dict(self.annotations)
        return table

    def to_dataframe(self) -> pd.DataFrame:
        """One row per unit and bin, in seconds and hertz."""
        names = ("ci_low", "ci_high", "n_pairs", "n_trials", "rate", "mean_isi")
        cells = {self.annotations["measure"]: self.values, "p_value": self.p_values}
        cells |= {name: getattr(self, name) for name in names}
        return results.long_table(self.unit_ids, {"time": self.times}, cells, self.annotations)

    def to_neo(self) -> neo.AnalogSignal:
        """The values as a signal with one channel per unit, sampled at the bin centres."""
        import neo

        return neo.AnalogSignal(
            self.values.T.copy(),
            units="dimensionless",
            t_start=self.times[0],
            sampling_period=with_units(self.annotations["step"], "s"),
            name=f"{self.annotations['measure']} ({self.annotations['method']})",
            array_annotations={"id": np.array(self.unit_ids)},
            **{name: value for name, value in self.annotations.items() if value is not None},
        )

    def plot(self, unit: Any = None, *, row: int | None = None, ax: Any = None) -> Any:
        """Draw one unit, by id or by row: the measure with its band, the rate, and the raster.

        `ax` is three axes, or one for the measure alone. The raster is read from the source
        again, and left out if that is gone. Returns the axes.
        """
        from neo_lv.plot._results import time_course

        row = results.row_of(self.unit_ids, unit, row)
        return time_course(self, row, self._raster(row), ax)

    def _raster(self, row: int) -> tuple[Ints, Floats] | None:
        a = self.annotations
        reading = {name: a[name] for name in ("unsorted", "time_unit", "keep_invalid", "table")}
        reading["min_interval"] = a.get("min_interval", 0)  # Release 0.1.0 did not store it.
        is_open = isinstance(self._source, Recording)
        with (
            contextlib.suppress(NeoLVError),
            contextlib.nullcontext(self._source)
            if is_open
            else open_recording(self._source, **reading) as recording,
        ):
            if a["events"] is None:
                trials = find_trials(recording, None, a["trials"])
            else:
                trials = find_trials(recording, self.events)
            ids = results.unit_ids(trials.recording)
            if ids != self.unit_ids and a.get("where") and ids.count(self.unit_ids[row]) == 1:
                ids, row = self.unit_ids, ids.index(self.unit_ids[row])
            if ids == self.unit_ids:
                return trials.align(row, trials.recording.train(row), bins_of(a)).raster()
        return None


def bins_of(annotations: dict[str, Any]) -> windows.Bins:
    return windows.Bins.over(annotations["window"], annotations["bin_size"], annotations["step"])


def time_resolved(
    source: Spikes,
    *,
    window: Span,
    bin_size: Time,
    events: Events | None = None,
    step: Time | None = None,
    measure: str = "lv",
    method: str = "rescaled",
    edges: str = "both",
    trials: Any = None,
    relative_to: str | None = None,
    min_rate: Any = 0.0,
    smoothing: Time | None = None,
    confidence_level: float = 0.95,
    **reading: Unpack[Reading],
) -> TimeResolved:
    """Measure irregularity in bins around an event, over trials, for all units.

    EX, IN and CN are the methods of Fujiwara & Ikeguchi; ``pooled`` and ``rescaled`` are ours.

    Parameters
    ----------
    source
        As in `measure`. Without `events` it must be trials already cut: Elephant `Trials`, a
        `neo.Block` with a segment per trial, or a list of one unit's trains.
    window, bin_size, step
        Bins are [start, stop) within ``window = (start, stop)`` around the event, each `step`
        after the last. By default they do not overlap.
    events
        Times, a `neo.Event`, or a column of an NWB intervals table: ``"trials/start_time"``.
    measure
        ``"lv"``, ``"ir"``, ``"cv2"``, or with EX, IN and CN also ``"cv"``.
    method
        ``"EX"`` averages over trials the intervals wholly inside the bin, and ``"IN"`` adds
        those across its edges. ``"CN"`` lays the bin of all trials end to end. ``"pooled"``
        takes all pairs whose middle spike is in the bin. ``"rescaled"`` does so on a clock that
        runs at the trial-averaged rate, so that a change of rate does not pass for irregularity,
        and corrects for the ends of cut trials.
    edges
        For IN: add the intervals across ``"both"`` edges of a bin, or across ``"one"``, its end,
        so that each interval belongs to the bin in which it starts.
    trials
        Use only these: a mask, row numbers, or a true-or-false column of the events' table.
    relative_to
        A column to add to the events, usually ``"start_time"``, where a file counts them from
        the start of the trial.
    min_rate
        A unit slower than this within the window gets NaN. The paper uses 10 Hz.
    smoothing
        For ``rescaled``, the SD of the Gaussian that smooths the rate. By default it is chosen
        for each unit by cross-validation.

    Examples
    --------
    >>> import neo_lv
    >>> cut = neo_lv.simulate.gamma(30, shape=4, t_start=-1, t_stop=2, n_trains=200)
    >>> time_resolved(cut, window=(0, 1), bin_size=0.5).values.round(1)
    array([[0.3, 0.3]])
    """
    settings = _settings(
        window,
        bin_size,
        step,
        measure,
        method,
        edges,
        relative_to,
        min_rate,
        smoothing,
        confidence_level,
    )
    with open_recording(source, **reading) as recording:
        found = find_trials(recording, events, trials, relative_to)
        return found.recording.run(_step(found, settings, reopenable(source, recording)))


def time_resolved_by(source: Spikes, conditions: Any, **options: Any) -> dict[Any, TimeResolved]:
    """`time_resolved` for each condition, with that function's options.

    `conditions` is a column of the events' table, or one label per trial.

    >>> import neo_lv
    >>> cut = neo_lv.simulate.gamma(30, t_stop=1, n_trains=6)
    >>> found = time_resolved_by(cut, ["left", "right"] * 3, window=(0, 1), bin_size=0.5)
    >>> found["left"]
    TimeResolved(lv by rescaled: 1 units x 2 bins of 0.5 s from 0 to 1 s, 3 trials)
    """
    reading = {name: options.pop(name) for name in Reading.__annotations__ if name in options}
    with open_recording(source, **reading) as recording:
        everything, settings = _request(recording, options, "options")
        divided, replay = everything.by(conditions), reopenable(source, recording)
        steps = (_step(trials, settings, replay) for trials in divided.values())
        return dict(zip(divided, everything.recording.run(together(*steps)), strict=True))


def nested_course(recording: Recording, options: Any) -> tuple[Trials, Step[TimeResolved]]:
    """For the `align=` argument of a larger job, whose rows it must share."""
    trials, settings = _request(recording, options, "align")
    if len(trials.recording) != len(recording):
        raise InputError("align needs events=: without it these trains are one unit's trials.")
    return trials, _step(trials, settings, None)


def _request(recording: Recording, options: Any, what: str) -> tuple[Trials, dict[str, Any]]:
    given = nested_options(options, what, time_resolved, ["window", "bin_size"])
    events, choice = given.pop("events"), given.pop("trials")
    settings = _settings(**given)
    return find_trials(recording, events, choice, given["relative_to"]), settings


def _settings(
    window: Span,
    bin_size: Time,
    step: Time | None,
    measure: str,
    method: str,
    edges: str,
    relative_to: str | None,
    min_rate: Any,
    smoothing: Time | None,
    confidence_level: float,
) -> dict[str, Any]:
    span, size = span_seconds(window, "window"), positive_seconds(bin_size, "bin_size")
    method = next((name for name in METHODS if name.lower() == str(method).lower()), method)
    check_choice("method", method, METHODS)
    check_choice("measure", measure, MEASURES_IN_TIME)
    check_confidence(confidence_level)
    if measure == "cv" and method in ("pooled", "rescaled"):
        raise InputError(f"{method} takes pairs of intervals, and CV has none. Use EX, IN or CN.")
    if smoothing is not None and method != "rescaled":
        raise InputError(f"smoothing belongs to the method 'rescaled'; {method} has no use for it.")
    check_choice("edges", edges, ("both", "one"))
    if edges != "both" and method != "IN":
        raise InputError(f"edges belongs to the method 'IN'; {method} has no use for it.")
    return {
        "measure": measure,
        "method": method,
        "edges": edges,
        "window": list(span),
        "bin_size": size,
        "step": size if step is None else positive_seconds(step, "step"),
        "min_rate": float(hertz(min_rate, "min_rate")),
        "smoothing": None if smoothing is None else positive_seconds(smoothing, "smoothing"),
        "confidence_level": confidence_level,
        "relative_to": relative_to,
    }


def _step(trials: Trials, settings: dict[str, Any], replay: Any) -> Step[TimeResolved]:
    recording, bins = trials.recording, bins_of(settings)
    results.check_cells(len(recording), len(bins))
    shape = (len(recording), len(bins))
    arrays: dict[str, Any] = {
        name: np.empty(
            shape[:1] if name in in_time.PER_UNIT else shape,
            np.int64 if name[:2] == "n_" else float,
        )
        for name in in_time.Course._fields
    }
    how = in_time.Method(*(settings[name] for name in in_time.Method._fields))

    def fill(row: int, spikes: windows.Aligned) -> bool:
        found, is_untested = in_time.course(spikes, how)
        for name, values in found._asdict().items():
            arrays[name][row] = values
        return is_untested

    def finish(is_untested: list[bool]) -> TimeResolved:
        if any(is_untested):
            warn(
                f"{recording.name}: {sum(is_untested)} units have no test of change, as "
                "observation ends so near the window that it bends their CV by IN. Use EX or CN."
            )
        annotations = results.provenance(recording, **settings, **trials.description())
        return assemble(arrays, trials.events, results.unit_ids(recording), annotations, replay)

    return trials.step(bins, fill).then(finish)


def assemble(
    arrays: dict[str, Any],
    events: Any,
    ids: tuple[Any, ...],
    annotations: dict[str, Any],
    source: Any,
) -> TimeResolved:
    """The result from plain arrays, as they are computed and as they are stored."""
    units = {"rate": "Hz", "mean_isi": "s", "smoothing": "s"}
    return TimeResolved(
        **{name: with_units(v, units[name]) if name in units else v for name, v in arrays.items()},
        times=with_units(bins_of(annotations).centres, "s"),
        events=with_units(events, "s"),
        unit_ids=ids,
        annotations=annotations,
        _source=source,
    )
