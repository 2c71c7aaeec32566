"""How do irregularity and rate run along a recording?"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from neo_lv._analysis.measures.measure import (
    carried,
    measure_settings,
    names_of,
    short_runs,
    with_rate,
)
from neo_lv._analysis.measures.sequences import stretch_table
from neo_lv._analysis.results import provenance
from neo_lv._core.arrays import EDGE, Floats, ratio
from neo_lv._core.measures import in_windows, uncut
from neo_lv._core.measures.catalog import Calculator, Measure, Settings, chosen
from neo_lv._core.measures.interval_sums import Sums, sums_of_windows
from neo_lv._core.trains import periods
from neo_lv._core.trains.cleaning import Train
from neo_lv._errors import warn
from neo_lv._plumbing import limits
from neo_lv._plumbing.docstrings import documented
from neo_lv._plumbing.quantity import positive_seconds
from neo_lv._sources.input_warnings import Flags
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import Recording, Step
from neo_lv._tables.row_kinds import WINDOW
from neo_lv._types import Spikes, Time

if TYPE_CHECKING:
    import pandas as pd


@documented
def windows(
    source: Spikes,
    length: Time,
    *,
    step: Time | None = None,
    measures: str | Iterable[str] | None = None,
    columns: str | Iterable[str] = (),
    ddof: int = 1,
    R: Time = 0.005,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Measure each unit in windows along the recording.

    Whole windows are laid in each observed period, from its start. Where most periods are shorter
    than a window, as trials are, the windows run over the gaps, and a rate is of the observed time.
    Without stated limits a unit counts as observed from its first spike, or from 0 if that spike
    is in the first window, to its last.

    Parameters
    ----------
    %(source)s
    length : Time
        Of a window, in seconds.
    step : Time, optional
        From one window's start to the next, in seconds. By default `length`, so that they do not
        overlap.
    measures : str or list of str, optional
        Names as in `measure`, or ``"all"``. By default LV, IR, CV, CV2, LvR, the burst fraction and
        the firing rate.
    %(columns)s
    %(ddof)s
    %(R)s
    %(reading)s

    Returns
    -------
    pandas.DataFrame
        One row per unit and window, indexed by unit id: ``row``, the unit's place in the source;
        ``window``, which counts from 0; ``start`` and ``stop`` in seconds; and the columns of
        `measure`. They are of the intervals wholly inside the window. Only ``lv_uncut`` takes
        those across its edges too, so that short windows do not bias it. Whatever takes
        `sequences` takes this table.

    See Also
    --------
    neo_lv.plot.windows : Draws this table.
    changes : Tests for a change between states.

    Examples
    --------
    >>> import numpy as np
    >>> import neo_lv
    >>> neo_lv.windows([np.arange(251) / 10], 10)[["start", "stop", "firing_rate", "n_pairs"]]
        start  stop  firing_rate  n_pairs
    id
    0     0.0  10.0         10.0       98
    0    10.0  20.0         10.0       98
    """
    length = positive_seconds(length, "length")
    step = length if step is None else positive_seconds(step, "step")
    settings = measure_settings(ddof, R)
    columns = names_of(columns)
    names = [m.name for m in chosen(with_rate(measures, columns))]
    with open_recording(source, **reading) as recording:
        table = recording.run(_step(recording, length, step, names, settings, columns))
    if len(recording) and not len(table):
        warn(
            f"{recording.name}: no whole window of {length:g} s fits into any unit's recording. "
            "Plain numbers are seconds."
        )
    return table


class InWindows(NamedTuple):
    """One unit. Each array has an entry for each window."""

    starts: Floats
    sums: Floats  # Rows of `Sums`.
    direct: dict[str, Floats]  # The measures that the sums do not give.


def _step(
    recording: Recording,
    length: float,
    step: float,
    names: list[str],
    settings: Settings,
    columns: Iterable[str] = (),
) -> Step[pd.DataFrame]:
    wanted = chosen([*names, "lv"])  # LV tells of short runs.
    calculator = Calculator([m for m in wanted if not m.from_train], settings)
    extra = carried(recording, columns)
    attrs = provenance(recording, extra, **settings._asdict(), length=length, step=step)

    def visit(_: int, train: Train) -> InWindows:
        return _tiled(train, length, step, wanted, len(recording))

    def assemble(units: list[InWindows], flags: list[Flags]) -> pd.DataFrame:
        starts = np.concatenate([np.empty(0), *(own.starts for own in units)])
        found = calculator.columns(
            np.concatenate([np.empty(0), *(own.sums.ravel() for own in units)])
        )
        for measure in wanted:
            if measure.from_train:
                own = (unit.direct[measure.name] for unit in units)
                found[measure.name] = np.concatenate([np.empty(0), *own])
        counts = [len(own.starts) for own in units]
        is_short = short_runs(recording.name, recording.ids, _of_whole_units(found, counts))
        flags = [own | {"short_runs"} if x else own for own, x in zip(flags, is_short, strict=True)]
        values = {"start": starts, "stop": starts + length}
        values |= {name: found[name] for name in (*names, "n_isi", "n_pairs")}
        return stretch_table(recording, WINDOW, counts, values, flags, extra, attrs)

    return Step(visit, assemble)


def _tiled(
    train: Train, length: float, step: float, wanted: list[Measure], n_units: int
) -> InWindows:
    spans, observed = in_windows.spans_to_tile(in_windows.on_one_clock(train), length, step)
    counts = in_windows.counts_in(spans, length, step)
    way_out = "Use longer steps or fewer units. Plain numbers are seconds."
    limits.check_size("Units x windows", n_units * counts.sum(), limits.MAX_WORK_CELLS, way_out)
    starts = in_windows.starts_in(spans, counts, step)
    seconds = in_windows.seconds_observed(observed, starts, starts + length)
    return measured_at(train, starts[seconds > EDGE], length, wanted, observed)


def measured_at(
    whole: Train,
    starts: Floats,
    length: float,
    wanted: list[Measure],
    observed: Floats | None = None,
) -> InWindows:
    """One unit in the windows that begin at `starts`."""
    train = in_windows.on_one_clock(whole)
    if observed is None:
        observed = periods.bounded(train.observed, train.times)
    seconds = in_windows.seconds_observed(observed, starts, starts + length)
    pieces = in_windows.pieces_of(train, starts, starts + length)
    lv_only = Calculator(wanted, Settings()).lv_only
    rows = sums_of_windows(train.times, pieces, len(starts), lv_only)
    sums = Sums(*rows.T)
    n_across, across = in_windows.terms_across_edges(train, pieces, len(starts))
    # Gaps in the observation cut pairs off too. What that does is known only for the whole unit.
    lv_uncut = ratio(sums.lv + across, sums.n_pairs + n_across) + uncut.shift(whole)
    n_spikes = np.bincount(pieces.windows, pieces.highs - pieces.lows, len(starts))
    # Where runs overlap, as after a clock reset, it is not known how long they were observed.
    rates = np.where(sums.length > 1.1 * seconds, np.nan, ratio(n_spikes, seconds.round(9)))
    direct = {"lv_uncut": lv_uncut.clip(0, 3), "firing_rate": rates}
    for measure in wanted:
        if measure.from_train and measure.name not in direct:
            trains = _each_window(train, pieces, len(starts))
            direct[measure.name] = np.array(list(map(measure.from_train, trains)), np.float64)
    return InWindows(starts, rows, direct)


def _each_window(train: Train, pieces: in_windows.Pieces, n_windows: int) -> Iterable[Train]:
    firsts = pieces.windows.searchsorted(np.arange(n_windows + 1))
    for window in range(n_windows):
        own = range(firsts[window], firsts[window + 1])
        runs = [train.times[pieces.lows[k] : pieces.highs[k]] for k in own]
        bounds = np.cumsum([0, *map(len, runs)], dtype=np.int64)
        yield Train(np.concatenate([np.empty(0), *runs]), bounds, periods.ALWAYS)


def _of_whole_units(found: dict[str, np.ndarray], counts: list[int]) -> dict[str, np.ndarray]:
    """LV over all of each unit's windows, with and without the pairs across their edges."""
    owners = np.repeat(np.arange(len(counts)), counts)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(owners, np.nan_to_num(values), len(counts))

    n_terms = np.where(np.isnan(found["lv_uncut"]), 0, found["n_isi"] + 1)
    return {
        "lv": ratio(total(found["lv"] * found["n_pairs"]), total(found["n_pairs"])),
        "lv_uncut": ratio(total(found["lv_uncut"] * n_terms), total(n_terms)),
        "n_pairs": total(found["n_pairs"]),
    }
