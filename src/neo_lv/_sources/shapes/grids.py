"""Numbers in a grid: a column or a row for each unit, one unit, or a row for each spike.

Which of these it is comes from `table=`, or else from the numbers where they leave no doubt.
"""

from typing import Any

import numpy as np

from neo_lv._errors import InputError, NoUnitsError, listing, warn
from neo_lv._plumbing import limits
from neo_lv._sources.files import headers
from neo_lv._sources.files.contents import Grid
from neo_lv._sources.files.headers import COLUMNS, ROWS
from neo_lv._sources.labels import warn_of_twins
from neo_lv._sources.options import Options
from neo_lv._sources.shapes import trains
from neo_lv._sources.shapes.spike_rows import of_spike_rows
from neo_lv._sources.shapes.time_units import scale_of
from neo_lv._sources.shapes.trains import FEWEST_SPIKES, TELLING_LENGTH
from neo_lv._sources.spike_list import SpikeList, of_trains

_MEANINGS = {
    COLUMNS: "a column for each unit",
    ROWS: "a row for each unit",
    "unit,time": "each spike's unit and time",
    "time,unit": "each spike's time and unit",
    "time": "one unit",
}


def of_grid(grid: Grid, name: str, layout: str | None, options: Options) -> SpikeList:
    grid = _without_index(grid)
    if layout is None:
        layout = _the_layout(grid, name, options)
    if layout == COLUMNS:
        return _of_columns(grid, name, options)
    if layout == ROWS:
        return _of_rows(grid, name, options)
    return _of_spike_rows(grid, name, layout, options)


def is_one_train(grid: Grid) -> bool:
    return grid.row_names is None and 1 in _filled_rows(grid).shape


def readings(grid: Grid) -> list[str]:
    """The layouts that the numbers allow."""
    values = _filled_rows(grid)
    if grid.row_names is not None and values.shape[1] == 1:
        is_list = 2 * len(set(grid.row_names)) <= len(values)
        return ["unit,time"] if is_list and not any(grid.column_names or ()) else []
    if values.size < FEWEST_SPIKES:
        return []
    if is_one_train(grid) and not any((grid.column_names or ())[1:]):
        train = trains.unpadded(values.ravel())
        is_train = len(train) >= FEWEST_SPIKES and trains.mostly_rises(train)
        return [COLUMNS if values.shape[1] == 1 else ROWS] if is_train else []
    is_named = grid.column_names is not None
    is_numbered = all(name.isdecimal() or not name for name in grid.column_names or ())
    found = []
    if grid.row_names is None and _are_units(values.T, is_named) and not _are_periods(values):
        found.append(COLUMNS)
    if is_numbered and _are_units(_without_ids(values)[0], False):
        found.append(ROWS)
    if is_numbered and grid.row_names is None and 2 in values.shape:
        first, second = values.T if values.shape[1] == 2 else values
        if _are_units_and_times(first, second):
            found.append("unit,time")
        if _are_units_and_times(second, first):
            found.append("time,unit")
    return found


def _the_layout(grid: Grid, name: str, options: Options) -> str:
    found = readings(grid)
    values = _filled_rows(grid)
    if not found and is_one_train(grid) and options.unsorted == "sort":
        return COLUMNS if values.shape[1] == 1 else ROWS
    if grid.column_names is not None and found in ([], [COLUMNS]):
        _check_names(grid, name)
    if not found:
        raise _why_not(grid, name)
    if grid.column_names is None and grid.row_names is None and values.shape[1] == 2:
        found += _rivals(found, values)
    if len(found) > 1:
        ways = [f'{_MEANINGS[layout]} (table="{layout}")' for layout in found]
        raise InputError(
            f"{name} may hold {' or '.join(ways)}. Say which with table= (--table), after any "
            "sheet or variable and a colon."
        )
    return found[0]


def _rivals(found: list[str], values: np.ndarray) -> list[str]:
    """Two rising columns are still in doubt if one could be the units of the other's spikes."""
    first, second = (trains.are_whole(column) for column in values.T)
    if found != [COLUMNS] or first == second:
        return []
    return ["unit,time" if first else "time,unit"]


def _are_units(rows: np.ndarray, is_named: bool) -> bool:
    """Whether each row rises. Very many rows of a few numbers are a table of something else."""
    n_units, n_spikes = rows.shape
    is_long_enough = n_spikes >= TELLING_LENGTH or is_named or n_units < 2 * n_spikes
    if n_spikes < FEWEST_SPIKES or not is_long_enough:
        return False
    return all(trains.rises(trains.unpadded(row)) for row in rows)


def _are_periods(values: np.ndarray) -> bool:
    """Starts and stops take turns, which two units would not do for long."""
    is_long_pair = values.shape[1] == 2 and len(values) >= TELLING_LENGTH
    return is_long_pair and bool((np.diff(values.ravel()) >= 0).all())


def _are_units_and_times(units: np.ndarray, times: np.ndarray) -> bool:
    if len(units) < FEWEST_SPIKES or not trains.are_whole(units):
        return False
    order = np.argsort(units, kind="stable")
    is_same_unit = units[order][1:] == units[order][:-1]
    rising = times[order][1:] > times[order][:-1]
    n_repeats = np.count_nonzero(is_same_unit)
    # Where both columns are whole, only many repeats tell the units from the times.
    fewest_repeats = len(units) / 2 if trains.are_whole(times) else 2
    return bool(n_repeats >= fewest_repeats and rising[is_same_unit].mean() >= 0.9)


def _check_names(grid: Grid, name: str) -> None:
    """Other tables have rising columns too: trials, events, and the samples of a signal."""
    columns = dict(zip(grid.column_names or (), _filled_rows(grid).T, strict=True))
    odd = [
        title
        for title, column in columns.items()
        if headers.is_fact(title) or (len(columns) > 1 and trains.is_counter(column))
    ]
    events = [title for title in columns if headers.is_event(title)]
    lengths = {len(trains.unpadded(column)) for column in columns.values()}
    if events and (len(events) == len(columns) or len(lengths) == 1):
        odd += events
    if odd:
        raise NoUnitsError(
            f"{name} seems to be a table of something else than spikes, for it has the column "
            f"{listing(odd, 3)}, and each spike's time is in no column. If each column is a unit, "
            'give table="columns" (--table). Or name them, as in table="unit=label,time=onset".'
        )


def _why_not(grid: Grid, name: str) -> InputError:
    values, titles = _filled_rows(grid), grid.column_names
    if is_one_train(grid):
        return NoUnitsError(
            f"{name} does not hold {FEWEST_SPIKES} or more rising numbers, as a unit's spike times "
            'would be. For times out of order, give unsorted="sort" (--unsorted sort).'
        )
    is_long = len(values) >= TELLING_LENGTH
    if is_long and all(trains.mostly_rises(trains.unpadded(column)) for column in values.T):
        for place, column in enumerate(values.T):
            for row in trains.steps_back(trains.unpadded(column))[:1]:
                way_out = 'If each column is a unit all the same, give table="columns" (--table).'
                if row == 1 and not titles:
                    way_out += " If the first row holds names, put a letter before each."
                return InputError(
                    f"{name}: column {titles[place] if titles else place + 1!r} steps back from "
                    f"{trains.known(column[:row])[-1]:g} to {column[row]:g}. {way_out}"
                )
    if titles:
        return headers.no_column_for("time", titles, name)
    return NoUnitsError(
        f"{name} has no header, so each spike's unit is in no column by name; and its "
        f"{' x '.join(map(str, values.shape))} numbers are not plainly a column or a row for each "
        'unit. If they are spikes, give table="columns" or "rows" (--table), or name the columns, '
        'as in table="unit,time" or "channel,unit,time".'
    )


def _filled_rows(grid: Grid) -> np.ndarray:
    has_blanks = grid.is_blank is not None and grid.is_blank.any()
    return grid.values[~np.asarray(grid.is_blank)] if has_blanks else grid.values


def _without_index(grid: Grid) -> Grid:
    """Without columns that have neither name nor content, or that only count the rows."""
    if grid.column_names is None:
        return grid
    kept = []
    for place, column in enumerate(_filled_rows(grid).T):
        is_nameless = grid.column_names[place] in headers.INDEX_NAMES
        if not is_nameless or not (np.isnan(column).all() or trains.is_counter(column)):
            kept.append(place)
    if len(kept) == len(grid.column_names):
        return grid
    names = [grid.column_names[place] for place in kept]
    return grid._replace(values=grid.values[:, kept], column_names=names)


def _without_ids(rows: np.ndarray) -> tuple[np.ndarray, list[int] | None]:
    """A whole number of its own before each row of fractions is that unit's id. So is 1, 2, 3."""
    firsts, rest = rows[:, 0], trains.known(rows[:, 1 : 1 + 10 * TELLING_LENGTH])
    are_ids = len(rows) > 1 and trains.are_whole(firsts) and len(set(firsts)) == len(firsts)
    if not are_ids or len(rest) < TELLING_LENGTH:
        return rows, None
    if np.mean(rest % 1 == 0) < 0.2 or (len(rows) > 2 and trains.is_counter(firsts)):
        return rows[:, 1:], [int(first) for first in firsts]
    return rows, None


def _of_columns(grid: Grid, name: str, options: Options) -> SpikeList:
    if not grid.has_columns:
        raise InputError(
            f"{name}: spaces part its cells and some lines are short, so it is unclear which "
            "column has ended. Save it with tabs or commas, or with NaN in the empty cells."
        )
    columns = list(_filled_rows(grid).T)
    if grid.column_names is None:
        is_long = len(columns) > 1 and len(columns[0]) >= TELLING_LENGTH
        if options.table is None and is_long and trains.is_counter(columns[0]):
            warn(f"{name}: its first column only counts the rows, and was left out.")
            columns = columns[1:]
        return of_units(name, columns, None, grid.time_unit, options)
    titles = grid.column_names
    if options.table is None or not options.table.endswith(COLUMNS):
        titles, columns = without_events(name, titles, columns)
    return of_units(name, columns, titles, grid.time_unit, options)


def _of_rows(grid: Grid, name: str, options: Options) -> SpikeList:
    rows, ids = _filled_rows(grid), grid.row_names
    if ids is None and rows.size:
        rows, ids = _without_ids(rows)
        if ids is not None and trains.are_whole(trains.known(rows)):
            warn(f"{name}: the first number of each row was taken for its unit's id.")
    if ids is None and grid.is_blank is not None and rows.size:
        filled = np.flatnonzero(~grid.is_blank)
        is_double_spaced = len(filled) > 2 and (np.diff(filled) == 2).all()
        if not is_double_spaced:  # A blank line is then a silent unit.
            rows = grid.values[: filled[-1] + 1]
    return of_units(name, list(rows), ids, grid.time_unit, options)


def without_events(
    name: str, titles: list[str], arrays: list[np.ndarray]
) -> tuple[list[str], list[np.ndarray]]:
    """NeuroExplorer exports a session's events beside its units."""
    events = [title for title in titles if headers.is_event(title)]
    if events:
        warn(
            f"{name}: {listing(events, 3)} seem to be events, and were left out. If they are "
            'units, give table="columns" (--table).'
        )
    kept = [place for place, title in enumerate(titles) if title not in events]
    return [titles[place] for place in kept], [arrays[place] for place in kept]


def of_units(
    name: str, arrays: list[np.ndarray], ids: list[Any] | None, stated: str | None, options: Options
) -> SpikeList:
    """An array for each unit. Their names may say the unit of time."""
    limits.check_size(f"{name}, units", len(arrays), limits.MAX_UNITS, "Split it.")
    if not any(np.isfinite(array).any() for array in arrays):
        raise NoUnitsError(f"{name} holds no spike.")
    titles = [str(title) for title in ids or ()]
    units = {stated, *map(headers.time_unit_after, titles)} - {None}
    if len(units) > 1:
        raise InputError(f"{name}: its units have times in {listing(sorted(map(str, units)))}.")
    if ids is None or not any(titles):
        ids = list(range(len(arrays)))
    elif all(
        title.isdecimal() and len(title) < 19 and str(int(title)) == title for title in titles
    ):
        ids = [int(title) for title in titles]
    warn_of_twins(ids, f"{name}: the units")
    scale = scale_of(units.pop() if units else None, name, options)
    return of_trains(name, [trains.unpadded(array) for array in arrays], ids, scale, {})


def _of_spike_rows(grid: Grid, name: str, layout: str, options: Options) -> SpikeList:
    """The layout names the columns; or the rows, if they are few and long."""
    import pandas as pd

    names, values = headers.listed_names(layout), _filled_rows(grid)
    is_lying = grid.row_names is None and len(values) == len(names) != values.shape[1]
    columns: list[Any] = list(values if is_lying else values.T[: len(names)])
    if grid.row_names is not None:
        columns = [grid.row_names, *columns][: len(names)]
    if len(columns) < len(names):
        raise InputError(f"{name} has {len(columns)} of the {len(names)} columns {layout}.")
    table = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    table.attrs["time_units"] = dict.fromkeys(names, grid.time_unit)
    return of_spike_rows(table, name, layout, options)
