"""The arguments and fields that several public names share, each described once.

In a docstring under `@documented`, a line such as ``%(source)s`` becomes that entry of `SHARED`.
"""

import re
from typing import TypeVar

_Item = TypeVar("_Item")
_MARK = re.compile(r"^( *)%\((\w+)\)s$", re.MULTILINE)

_SPIKES = """
source : Spikes
    The path or URL of an NWB file, or its pynwb or h5py objects; a Kilosort or Phy folder; a
    SpikeInterface sorting or analyzer; Neo trains, a `neo.Segment`, `Group` or `Block`, or a file
    that Neo reads; Elephant `Trials` or a `BinnedSpikeTrain`; a pynapple `TsGroup`; a table or
    file with a row for each spike, or `from_spikes`; or arrays of spike times in seconds.

train : Spikes
    Spike times, not intervals: an array in seconds, a `neo.SpikeTrain`, or any source of `measure`
    that has one unit.
"""

_READING = """
intervals : Periods, optional
    Use only these periods: rows of start and stop in seconds, a `neo.Epoch`, or an NWB intervals
    table or its name; or a window around events, as ``{"events": "trials/cue_time", "window":
    (-1, 2)}``, with ``"relative_to"`` if need be. A Series by id gives each unit its own. No
    interval is taken across a gap. By default all the time in which a unit was observed.

unsorted : {"split", "sort", "raise"}, default "split"
    What to do where spike times step back: split the train there, sort it, or raise an error.

time_unit : {"s", "ms", "us"} or Time, default "s"
    What spike times without a unit count in, or the seconds per sample, such as ``1 / 30000``. It
    applies to ``obs_intervals`` too, and to nothing else.

table : str, optional
    The name or path of the Units table in an NWB file. By default ``/units``, or else the only
    table with spike times.

keep_invalid : bool, default False
    Keep the spikes in the file's ``invalid_times``.

min_interval : Time, default 0
    In seconds, up to 0.1. Drop a spike that comes this soon, or sooner, after the last one kept.
    0.0005 removes spikes that a sorter counted twice.

where : UnitChoice, optional
    Take only these units: a condition on a column of the source, such as ``"quality=good,mua"`` or
    ``"snr>=2"``; a list of conditions that must all hold; or true or false for each unit. By
    default all units.

**reading
    How to read the spikes. These are the keywords that follow, which all analyses share.
%(intervals)s
%(unsorted)s
%(time_unit)s
%(table)s
%(keep_invalid)s
%(min_interval)s
%(where)s
"""

_MEASURING = """
columns : str or list of str, default ()
    Columns of the units or their electrodes, or Neo annotations, to carry into the result, such
    as ``"location"``. One that has the name of a column of ours gets ``source_`` before it.

ddof : {1, 0}, default 1
    For CV, the variance of n intervals is their squared deviations' sum over n - ddof: 1 as in the
    papers, 0 as in Elephant.

R : Time, default 0.005
    The refractoriness constant of LvR, in seconds and under 1. Elephant takes milliseconds.

model : Mixture, str or os.PathLike, optional
    Type by this mixture's own cutoffs, and fit nothing: a `Mixture`, the path of a saved one,
    ``"medial frontal"``, ``"prefrontal"`` or ``"area TE"``. ``"published"`` uses 0.59 and 1.25.
    By default the cutoffs are chosen from the units, as `classify` explains.

protocol : {"shinomoto2003", "shinomoto2005"}, optional
    Type as that paper did, from sequences of 100 intervals. The first fits to the central sequence
    of each trial, and types a unit by their mean. The second fits to, and types by, the median of
    a unit's first 30. By default neither.
"""

_TRIALS = """
events : Events, optional
    Time zero of each trial: times in seconds, a `neo.Event` or its name, a table or text file of
    times, or a column of an NWB table, such as ``"trials/start_time"``. NaN is skipped. A Series by
    id gives each unit its own. By default the source must be trials already cut: Elephant `Trials`,
    a `neo.Block` with a segment per trial, a table with a column of trials, or a list of one unit's
    trains.

trials : TrialChoice, optional
    Use only these trials: row numbers from 0, a slice, true or false for each, or the name of
    such a column of the events' table. By default all.

relative_to : str, optional
    A column to add to the events, usually ``"start_time"``, where a file counts them from the start
    of the trial. By default they are on the clock of the spikes.
"""

_RESULTS = """
unit : hashable, optional
    The id of the unit to draw. By default `row` says which.
row : int, optional
    Or its place among the units, from 0. By default the first.

ax : matplotlib.axes.Axes, optional
    The axes to draw on. By default those of a new figure.

unit_ids : tuple
    The id of each unit, in the source's order.
units : pandas.DataFrame
    A row for each unit, by id. After `combine` it has ``session``, ``unit_id`` and the facts.
annotations : dict
    The parameters of the analysis, in seconds and hertz, and the version of neo_lv.
"""

SHARED = {
    re.findall(r"\w+", entry)[0]: entry
    for subject in (_SPIKES, _READING, _MEASURING, _TRIALS, _RESULTS)
    for entry in subject.strip().split("\n\n")
}
"""Each paragraph above, by its first word."""


def documented(item: _Item) -> _Item:
    """Fill in the docstring of a function or class, which is otherwise left as it is."""
    if item.__doc__:  # python -OO drops them.
        item.__doc__ = _filled(item.__doc__)
    return item


def _filled(text: str) -> str:
    def entry(mark: re.Match[str]) -> str:
        indent, name = mark.groups()
        return "\n".join(indent + line for line in _filled(SHARED[name]).splitlines())

    return _MARK.sub(entry, text)
