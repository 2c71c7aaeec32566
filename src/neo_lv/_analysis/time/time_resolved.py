"""When in a trial does a unit fire more regularly?"""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from neo_lv._analysis import results
from neo_lv._analysis.time.result import TimeResolved, assemble, bins_of
from neo_lv._core.time import alignment, course
from neo_lv._core.time.methods import MEASURES_IN_TIME, METHODS
from neo_lv._errors import InputError, check_choice, check_confidence, warn
from neo_lv._plumbing.docstrings import documented
from neo_lv._plumbing.quantity import hertz, positive_seconds, span_seconds
from neo_lv._sources.find_trials import find_trials
from neo_lv._sources.opening import open_recording, reopenable
from neo_lv._sources.options import Reading, nested_options
from neo_lv._sources.recording import Recording, Step, together
from neo_lv._sources.trials import Trials
from neo_lv._types import Events, Rate, Span, Spikes, Time, TrialChoice, TrialLabels

_MOST_CELLS_WITH_BLOCKS = 1_000_000


class TimeResolvedOptions(Reading, total=False):
    """The keywords of `time_resolved`."""

    window: Span
    bin_size: Time
    events: Events | None
    step: Time | None
    measure: str
    method: str
    edges: str
    trials: TrialChoice | None
    relative_to: str | None
    min_rate: Rate
    smoothing: Time | None
    confidence_level: float


@documented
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
    trials: TrialChoice | None = None,
    relative_to: str | None = None,
    min_rate: Rate = 0.0,
    smoothing: Time | None = None,
    confidence_level: float = 0.95,
    **reading: Unpack[Reading],
) -> TimeResolved:
    """Measure irregularity in bins around an event, over trials, for all units.

    EX, IN and CN are the methods of Fujiwara & Ikeguchi; ``pooled`` and ``rescaled`` are ours.

    Parameters
    ----------
    %(source)s
    window : Span
        (start, stop) in seconds from the event. Only whole bins within it are kept.
    bin_size : Time
        In seconds. A bin holds its start, and not its stop.
    %(events)s
    step : Time, optional
        From one bin's start to the next, in seconds. By default `bin_size`, so that they do not
        overlap.
    measure : {"lv", "ir", "cv2", "cv"}, default "lv"
        CV works with EX, IN and CN only.
    method : {"rescaled", "pooled", "EX", "IN", "CN"}, default "rescaled"
        ``"EX"`` averages over trials the intervals wholly inside the bin, and ``"IN"`` adds
        those across its edges. ``"CN"`` lays the bin of all trials end to end. ``"pooled"``
        takes all pairs whose middle spike is in the bin. ``"rescaled"`` does so on a clock that
        runs at the trial-averaged rate, so that a change of rate does not pass for irregularity,
        and corrects for the ends of cut trials.
    edges : {"both", "one"}, default "both"
        For IN: add the intervals across both edges of a bin, or across one, its end, so that each
        interval belongs to the bin in which it starts.
    %(trials)s
    %(relative_to)s
    min_rate : Rate, default 0
        In hertz. A unit slower than this within the window gets NaN. The paper uses 10.
    smoothing : Time, optional
        For ``rescaled``, the SD of the Gaussian that smooths the rate, in seconds. By default it is
        chosen for each unit by cross-validation.
    confidence_level : float, default 0.95
        Of each bin's interval, and of the bands of `TimeResolved.population`.
    %(reading)s

    Returns
    -------
    TimeResolved
        The measure with its interval and its test of change, and the rate, as units x bins.

    See Also
    --------
    time_resolved_by : The same for each condition.
    responses : Rates around the event, and their latencies.

    Examples
    --------
    >>> import neo_lv
    >>> cut = neo_lv.simulate.gamma(30, shape=4, t_start=-1, t_stop=2, n_trains=200)
    >>> neo_lv.time_resolved(cut, window=(0, 1), bin_size=0.5).values.round(1)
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


@documented
def time_resolved_by(
    source: Spikes, conditions: TrialLabels, **options: Unpack[TimeResolvedOptions]
) -> dict[Any, TimeResolved]:
    """`time_resolved` for the trials of each condition.

    Parameters
    ----------
    %(source)s
    conditions : TrialLabels
        A column of the events' table, or one label per trial. A trial without a label is left out.
    **options
        The keywords of `time_resolved`, with the same defaults, also those for reading the spikes.
        ``window`` and ``bin_size`` must be given.

    Returns
    -------
    dict of TimeResolved
        By the label of the condition, in sorted order.

    Examples
    --------
    >>> import neo_lv
    >>> cut = neo_lv.simulate.gamma(30, t_stop=1, n_trains=6)
    >>> found = neo_lv.time_resolved_by(cut, ["left", "right"] * 3, window=(0, 1), bin_size=0.5)
    >>> found["left"]
    TimeResolved(lv by rescaled: 1 unit x 2 bins of 0.5 s from 0 to 1 s, 3 trials)
    """
    reading = {name: options.pop(name) for name in Reading.__annotations__ if name in options}  # type: ignore[misc]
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


def checked_align(options: Any, what: str = "align") -> dict[str, Any]:
    """All the options of `time_resolved`. But for the events and trials, they are plain values."""
    given = nested_options(options, what, time_resolved, ["window", "bin_size"])
    of_trials = {name: given.pop(name) for name in ("events", "trials")}
    settings = _settings(**given)
    results.check_cells(1, len(bins_of(settings)))
    return settings | of_trials


def _request(recording: Recording, options: Any, what: str) -> tuple[Trials, dict[str, Any]]:
    settings = checked_align(options, what)
    events, choice = settings.pop("events"), settings.pop("trials")
    return find_trials(recording, events, choice, settings["relative_to"]), settings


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
            shape[:1] if name in course.PER_UNIT else shape,
            np.int64 if name[:2] == "n_" else float,
        )
        for name in course.Course._fields
    }
    how = course.Method(*(settings[name] for name in course.Method._fields))

    # For the test of one session's population. They take twice the room of all the rest.
    keeps_blocks = len(recording) * len(bins) <= _MOST_CELLS_WITH_BLOCKS
    blocks = np.zeros((len(recording) * keeps_blocks, 2, course.MOST_BLOCKS, len(bins)), np.float32)

    def fill(row: int, spikes: alignment.Aligned) -> bool:
        found, is_untested, by_block = course.course(spikes, how)
        for name, values in found._asdict().items():
            arrays[name][row] = values
        if keeps_blocks:
            blocks[row, :, : by_block.shape[1]] = by_block
        return is_untested

    def finish(is_untested: list[bool]) -> TimeResolved:
        if any(is_untested):
            warn(
                f"{recording.name}: {sum(is_untested)} units have no test of change, as "
                "observation ends so near the window that it bends their CV by IN. Use EX or CN."
            )
        annotations = results.provenance(recording, **settings, **trials.description())
        ids, kept = results.unit_ids(recording), blocks if keeps_blocks else None
        return assemble(arrays, trials.events, ids, annotations, replay, kept)

    return trials.step(bins, fill).then(finish)
