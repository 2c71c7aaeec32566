"""A row for each spike, with its time and its unit, and perhaps its trial, channel or session."""

import re
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._core.arrays import Floats
from neo_lv._errors import InputError, NoUnitsError, warn
from neo_lv._sources.files import headers
from neo_lv._sources.files.delimited import as_facts, as_numbers, trimmed
from neo_lv._sources.files.headers import Header, Roles
from neo_lv._sources.labels import Labels, first_of_each, joined, labels_of
from neo_lv._sources.options import Options
from neo_lv._sources.shapes import trains
from neo_lv._sources.shapes.time_units import scale_of
from neo_lv._sources.spike_list import SpikeList, gathered

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 2**18
_TELLING_ROWS = 1000
_MOST_UNITS_PER_CHANNEL = 27  # Sorters that number each channel's units afresh use a to z.
_SHORTEST_MEAN_INTERVAL_MS = 3.0
_AXION_ELECTRODE = re.compile(r"([A-Z]\d{1,2})_\d{1,2}")


class _Table:
    """The cells of a table as times, labels or facts."""

    def __init__(self, cells: "pd.DataFrame", name: str) -> None:
        self.name, self._cells = name, cells
        self.names = [str(column) for column in cells.columns]
        self._delimiter = cells.attrs.get("delimiter", "")  # Only a file's text has one.

    def times(self, header: Header) -> np.ndarray:
        cells = self._cells.iloc[:, header.place]
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiu":
            return cells.to_numpy()
        try:
            return as_numbers(cells, self._delimiter, f"{self.name}, column {header.name!r}")
        except InputError as error:
            if trimmed(cells).str.fullmatch(r"[-+\d.,' eE]+", na=False).any():
                raise
            raise NoUnitsError(f"{error} No cell of that column is one.") from None

    def time_unit(self, header: Header) -> str | None:
        """As its header says, or the row of units below that."""
        below = self._cells.attrs.get("time_units", {}).get(header.name)
        if below and header.time_unit not in (None, below):
            raise InputError(f"{self.name}: {header.name!r} has {below!r} below it. Mend one.")
        return below or header.time_unit

    def labels(self, header: Header) -> Labels:
        """Whole numbers in a file become numbers. Anything else stays as it is written."""
        codes, distinct = self._distinct(header.place)
        values = distinct.to_numpy()
        if self._delimiter:
            distinct = _uncommented(distinct)
            values, words = as_facts(distinct), trimmed(distinct).to_numpy(object, na_value=None)
            pairs = zip(values.tolist(), words, strict=True)
            if any(isinstance(x, float) and x % 1 > 0 and str(x) != word for x, word in pairs):
                values = words
        return self._coded(codes, values, header.name)

    def may_be_labels(self, header: Header) -> bool:
        """Whether its first cells repeat a few values. Coding a measurement would take long."""
        first = self._cells.iloc[:_TELLING_ROWS, header.place]
        try:
            return bool(first.nunique() <= len(first) / 4)
        except TypeError:  # Each cell holds an array, such as a waveform.
            return False

    def varies_within(self, place: int, units: Labels) -> bool:
        codes, distinct = self._distinct(place)
        return bool(first_of_each(Labels(codes, list(distinct)), units)[1].any())

    def fact(self, place: int, units: Labels) -> np.ndarray:
        """The one value that each unit has in this column."""
        import pandas as pd

        codes, distinct = self._distinct(place)
        values = as_facts(distinct, self._delimiter) if self._delimiter else distinct.to_numpy()
        labels = self._coded(codes, values, self.names[place])
        chosen, is_mixed = first_of_each(labels, units)
        if is_mixed.any():
            raise InputError(
                f"{self.name}: {self.names[place]!r} differs between the spikes of one unit."
            )
        cells = pd.Series(labels.names).reindex(chosen)
        if cells.dtype.kind in "fiub":
            return as_facts(cells)
        return cells.astype(object).where(cells.notna(), None).to_numpy()

    def _distinct(self, place: int) -> "tuple[np.ndarray, pd.Series]":
        """Each row's place among the column's distinct cells, and those."""
        import pandas as pd

        cells = self._cells.iloc[:, place]
        if isinstance(cells.dtype, pd.CategoricalDtype):
            codes = cells.array.codes
            distinct = pd.Series(cells.cat.categories)
            is_used = np.zeros(len(distinct) + 1, bool)
            for start in range(0, len(codes), _ROWS_AT_ONCE):  # The first rows mostly have all.
                is_used[codes[start : start + _ROWS_AT_ONCE]] = True
                if is_used[:-1].all():
                    return codes, distinct
        try:
            codes, found = pd.factorize(cells)
        except TypeError as error:
            raise InputError(
                f"{self.name}: {self.names[place]!r} must give each spike one value ({error})."
            ) from error
        return codes, pd.Series(np.asarray(found))

    def _coded(self, codes: np.ndarray, values: np.ndarray, column: str) -> Labels:
        distinct = labels_of(values, len(values), f"{self.name}: {column!r}")
        return Labels(np.r_[distinct.codes, -1].astype(np.int32)[codes], distinct.names)


def _uncommented(labels: "pd.Series") -> "pd.Series":
    """A label may have a "#". It begins a comment in "1 # doubtful", and in "# 1" beside "1"."""
    if labels.dtype.kind in "fiub":
        return labels
    text = labels.astype("string").str.replace(r"^ *(\d+) +# *[A-Za-z]{2}.*", r"\1", regex=True)
    return text.mask(text.isin("# " + text.dropna()))


def of_spike_rows(
    cells: "pd.DataFrame", name: str, layout: str | None, options: Options
) -> SpikeList:
    table = _Table(cells, name)
    roles = headers.roles_of(table.names, layout, name)
    stated = table.time_unit(roles.time)
    is_nest = bool(roles.unit and headers.has_word(roles.unit.name, "sender senders"))
    if is_nest:
        _check_is_nest_spikes(table, layout)
    is_taken_for_ms = is_nest and stated is None and options.time_unit == "s"
    if is_taken_for_ms:
        stated = "ms"
    scale = scale_of(stated, f"{name}: {roles.time.name!r}", options)
    times = table.times(roles.time)
    trials = table.labels(roles.trial) if roles.trial else None
    units, is_sorted = _units(table, roles, times, trials)
    if not units.names or np.isnan(times).all():
        raise NoUnitsError(f"{name} holds no spike: no row has both a time and a unit.")
    if trials and not roles.unit and layout is None and len(trials.names) == len(times):
        raise NoUnitsError(f"{name} has one time for each trial, so it lists events, not spikes.")

    spans = None
    if trials and roles.limits:
        spans = {label: np.empty(2) for label in trials.names}
        for end, header in enumerate(roles.limits):
            own = scale_of(table.time_unit(header) or stated, f"{name}: {header.name!r}", options)
            values = _one_for_each_trial(table.times(header), trials, name)
            for label, value in zip(trials.names, values, strict=True):
                spans[label][end] = value * (own or 1) / (scale or 1)
    if is_sorted is not None:
        times = np.where(is_sorted, times, np.nan)  # Without a time, a spike is not missed.
    spikes = gathered(name, times, units, trials, spans, scale)
    if layout is None:
        _check_is_not_sampled(table, roles, units, spikes)
    if is_taken_for_ms:
        _warn_if_too_fast(spikes)
    for header in (*roles.stretches, *filter(table.may_be_labels, roles.unknown)):
        _warn_if_interleaved(name, header, table.labels(header), units, times, trials)

    facts: dict[str, Any] = {}
    for place, column in enumerate(table.names):
        facts.setdefault(column, partial(table.fact, place, units))
    if roles.is_electrode and roles.unit:
        warn(
            f"{name} lists electrodes, and an electrode is not a sorted unit. It may hold several "
            "neurons, whose pooled spikes look more like a Poisson train than each does."
        )
        if _wells(np.array(table.labels(roles.unit).names, object)) is not None:
            electrodes = facts[roles.unit.name]
            facts.setdefault("well", lambda: _wells(electrodes()))
    return replace(spikes, facts=facts)


def _units(
    table: _Table, roles: Roles, times: np.ndarray, trials: Labels | None
) -> tuple[Labels, np.ndarray | None]:
    """Each spike's unit; and if some spikes are unsorted, which are not."""
    if roles.unit is None:
        units = numbering = Labels(np.zeros(len(times), np.int32), [0])
    else:
        units = numbering = table.labels(roles.unit)
    parts = [numbering]

    def is_split_by(labels: Labels) -> bool:
        is_measured = len(labels.names) > max(len(times) / 4, 100)
        return not is_measured and bool(first_of_each(labels, units)[1].any())

    for header in (*roles.origins, *roles.channels):
        labels = table.labels(header)
        if not is_split_by(labels):
            continue
        may_drift = header in roles.channels and not roles.is_electrode
        if may_drift and not _is_numbered_afresh(table.name, roles, header, numbering, labels):
            continue
        if trials and not first_of_each(labels, trials)[1].any():
            warn(
                f"{table.name}: each {header.name!r} has its own trials, and its units count as "
                f"silent in all others. For rates, pass one {header.name!r} at a time."
            )
        parts.insert(-1, labels)
        units = parts[0]
        for part in parts[1:]:
            units = joined(units, part)
    if not roles.channels or roles.is_electrode or 0 not in numbering.names:
        return units, None
    return _without_unsorted(table.name, roles, units, numbering, is_paired=len(parts) > 1)


def _is_numbered_afresh(
    name: str, roles: Roles, header: Header, units: Labels, channels: Labels
) -> bool:
    """Of units that each lie on several channels. If so, most channels have a first unit."""
    assert roles.unit
    is_first = (units.codes >= 0) & (units.codes < 2) & (channels.codes >= 0)
    if 2 * len(np.unique(channels.codes[is_first])) > len(channels.names):
        return True
    others = [each.name for each in (roles.trial, *roles.limits) if each]
    alone = ",".join([roles.unit.name, roles.time.name, *others])
    doubt = (
        f"{name}: one unit has several values of {header.name!r}. Units may be numbered afresh for "
        f'each: then give table="{header.name},{alone}" (--table). Or they drift: then give '
        f'table="{alone}"'
    )
    if len(units.names) <= _MOST_UNITS_PER_CHANNEL:
        raise InputError(f"{doubt}.")
    warn(f"{doubt}, as was assumed.")
    return False


def _without_unsorted(
    name: str, roles: Roles, units: Labels, numbering: Labels, is_paired: bool
) -> tuple[Labels, np.ndarray | None]:
    """In Offline Sorter's "Channel,Unit,Timestamp", unit 0 is what no unit took."""
    assert roles.unit
    is_offline_sorter = roles.unit.name == "Unit" and roles.time.name.startswith("Timestamp")
    if not is_offline_sorter or len(numbering.names) == 1:
        if is_offline_sorter or (is_paired and roles.unit.name.lower() == "unit"):
            warn(
                f"{name}: sorters that number each channel's units afresh call unsorted spikes "
                f'unit 0. To leave those out, give where="{roles.unit.name}!=0" (--where).'
            )
        return units, None
    is_sorted = numbering.codes != numbering.names.index(0)
    warn(
        f"{name}: {np.sum(~is_sorted):,} unsorted spikes (Unit 0) are no units, and were left out."
    )
    is_kept = np.zeros(len(units.names) + 1, bool)
    is_kept[units.codes[is_sorted]] = True
    is_kept[-1] = False
    codes = np.where(is_kept, np.cumsum(is_kept) - 1, -1)[units.codes]
    return Labels(codes, [units.names[i] for i in np.flatnonzero(is_kept)]), is_sorted


def _warn_if_interleaved(
    name: str, header: Header, labels: Labels, units: Labels, times: Floats, trials: Labels | None
) -> None:
    """Blocks that follow each other do no harm. On clocks of their own they mix when sorted."""
    mixed = np.flatnonzero(first_of_each(labels, units)[1])
    if not len(mixed) or len(labels.names) > len(times) / 4:
        return
    rows = np.flatnonzero(np.isin(units.codes, mixed[:10]))
    runs = units.codes[rows].astype(np.int64)
    if trials:
        runs = runs * (len(trials.names) + 1) + trials.codes[rows]
    codes = labels.codes[rows]
    n_changes = _n_changes(codes, runs, np.lexsort([times[rows], runs]))
    if headers.is_measured(header.name):  # Then it changes as often in the order of the rows.
        n_changes -= _n_changes(codes, runs, np.argsort(runs, kind="stable"))
    if n_changes <= 20:  # As with blocks that follow each other.
        return
    shuffled = np.random.default_rng(0).permutation(len(rows))
    n_by_chance = _n_changes(codes, runs, np.lexsort([shuffled, runs]))
    if n_changes > min(n_by_chance / 2, (len(rows) - len(np.unique(runs))) / 4):
        warn(
            f"{name}: spikes with different {header.name!r} alternate within one unit, and were "
            "pooled. If each has its own clock, call that column trial; if its own units, session. "
            'If pooling is right, list the columns that count, as in table="unit,time" (--table).'
        )


def _n_changes(codes: np.ndarray, runs: np.ndarray, order: np.ndarray) -> int:
    """How often the label differs from one row of a run to the next, in this order."""
    return int(((np.diff(codes[order]) != 0) & (np.diff(runs[order]) == 0)).sum())


def _one_for_each_trial(values: np.ndarray, trials: Labels, name: str) -> Floats:
    labels = labels_of(values, len(values), name)
    chosen, is_mixed = first_of_each(labels, trials)
    if is_mixed.any():
        raise InputError(f"{name}: rows of one trial differ in its start or stop. Mend them.")
    return np.array([*labels.names, np.nan], np.float64)[chosen]


def _check_is_not_sampled(table: _Table, roles: Roles, units: Labels, spikes: SpikeList) -> None:
    """A model neuron may fire like a clock, but then has no value that changes at each tick."""
    for times in np.split(spikes.times, spikes.ends[:-1]):
        steps = np.diff(times[:_TELLING_ROWS].astype(np.float64))
        forward = steps[steps > 0]  # Each trial may begin anew.
        if not trains.is_clock(np.cumsum(forward)):
            return
    with_role = {header.place for header in (roles.time, *roles.limits, *roles.labels())}
    for place, name in enumerate(table.names):
        is_index = name in headers.INDEX_NAMES
        if place not in with_role and not is_index and table.varies_within(place, units):
            raise NoUnitsError(
                f"{table.name} has evenly spaced times with a value of {name!r} at each, so it "
                "seems to hold samples or bins, not spikes. If each row is a spike, list the "
                'columns that count, as in table="unit,time" (--table).'
            )


def _check_is_nest_spikes(table: _Table, layout: str | None) -> None:
    """NEST's other recorders also have senders and times."""
    for name in table.names if layout is None else ():
        if headers.has_word(name, "offset offsets"):
            raise InputError(
                f"{table.name} has NEST's steps and offsets. Record with time_in_steps=False, or "
                "pass the steps times the resolution, less the offsets."
            )
        if re.fullmatch(r"[VIgUw](_\w+)?|weights?|rate", name):
            raise NoUnitsError(
                f"{table.name} is NEST's record of {name!r}. Pass that of a spike recorder."
            )


def _warn_if_too_fast(spikes: SpikeList) -> None:
    steps = np.diff(spikes.times[:_TELLING_ROWS].astype(np.float64))
    forward = steps[steps > 0]
    if len(forward) >= trains.TELLING_LENGTH and forward.mean() < _SHORTEST_MEAN_INTERVAL_MS:
        warn(
            f"{spikes.name} has senders, so its times were taken for milliseconds, as NEST's are. "
            f"Its units then fire at about {1000 / forward.mean():,.0f} Hz. If the times are "
            "seconds, give time_unit=1.0 (--time-unit)."
        )


def _wells(electrodes: np.ndarray) -> np.ndarray | None:
    """A1 for Axion's electrode A1_11; None unless all are named so."""
    matches = [_AXION_ELECTRODE.fullmatch(str(electrode)) for electrode in electrodes]
    return np.array([match[1] for match in matches if match], object) if all(matches) else None
