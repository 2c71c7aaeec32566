"""Arrays by name, as MATLAB and NumPy save them: which of them are the spikes."""

import fnmatch
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from neo_lv._errors import InputError, NoUnitsError, listing
from neo_lv._sources.files import headers
from neo_lv._sources.files.contents import Grid, Variables
from neo_lv._sources.files.headers import COLUMNS
from neo_lv._sources.options import Options
from neo_lv._sources.shapes import trains
from neo_lv._sources.shapes.grids import of_grid, of_units, readings, without_events
from neo_lv._sources.shapes.tables import of_table
from neo_lv._sources.shapes.time_units import scale_of
from neo_lv._sources.spike_list import Facts, SpikeList, of_trains

_CELL_EXPLORER = "spikes/times"
_MOST_LABELS_PER_SPIKE = 4
_BOUNDS = "index indptr offsets bounds"  # As in NWB's spike_times_index.


def of_variables(
    variables: Variables,
    name: str,
    chosen: str | None,
    layout: str | None,
    options: Options,
    *,
    all_may_be_units: bool,
) -> SpikeList:
    """`chosen` is a variable, a struct, or a pattern such as "sig*".

    `all_may_be_units` if people save an array for each unit in this kind of file.
    """
    if chosen in variables:
        return _of_variable(variables, str(chosen), name, layout, options)
    paths = [path for path in variables if chosen is None or _is_within(path, chosen)]
    if chosen is not None and not paths:
        raise InputError(f"{name} has no variable {chosen!r}. It has {listing(variables)}.")
    known = [path for path in paths if f"/{path}".endswith(f"/{_CELL_EXPLORER}")]
    if len(known) == 1 and variables[known[0]].dtype == object:
        return _of_variable(variables, known[0], name, layout, options)

    vectors = {path: variables[path].ravel() for path in paths if _is_vector(variables[path])}
    labels = {path: _as_labels(path, variables[path]) for path in paths}
    columns = vectors | {path: values for path, values in labels.items() if values is not None}
    tables = _spike_tables(columns, layout)
    beside = variables | columns  # The vectors flat, and the matrices as they are.
    candidates = [path for path in paths if _may_be_spikes(path, variables[path])]
    if len(tables) == 1 and not any(variables[path].dtype == object for path in candidates):
        return of_table(next(iter(tables.values())), name, layout, options)
    is_pattern = chosen is not None and "*" in chosen
    if is_pattern or (layout == COLUMNS and len(vectors) > 1):
        units = {path: vector for path, vector in vectors.items() if is_pattern or len(vector) != 1}
        return of_units(name, list(units.values()), list(units), None, options)
    if all_may_be_units and not tables and set(candidates) <= set(vectors):
        units = _one_for_each_unit(vectors)
        if any(path in candidates for path in units):
            for path in units:
                _check_is_not_pooled(path, beside, name)
            titles, arrays = without_events(name, list(units), list(units.values()))
            return of_units(name, arrays, titles, None, options)
    if layout is not None and not candidates:
        candidates = [path for path in paths if variables[path].size > 1]
    if len(candidates) == 1 and not tables:
        _check_is_not_pooled(candidates[0], beside, name)
        return _of_variable(variables, candidates[0], name, layout, options)
    if not candidates and not tables:
        raise NoUnitsError(
            f"{name}: nothing in it looks like spike times, which are rising numbers in a vector, "
            f"a matrix or a cell array. It has {listing(paths)}. Choose with table= (--table)."
        )
    ways = [*filter(None, tables), *candidates]
    raise InputError(
        f"{name}: the spikes could be in any of {listing(ways)}. Choose, as in "
        f'table="{ways[0]}" (--table). A pattern such as table="sig*" makes a unit of each vector.'
    )


def of_array(
    array: np.ndarray, name: str, layout: str | None, stated: str | None, options: Options
) -> SpikeList:
    import pandas as pd

    if array.dtype.names:
        return of_table(pd.DataFrame(array.ravel()), name, layout, options)
    if array.dtype.kind not in "fiu" or array.ndim > 2:
        raise NoUnitsError(
            f"{name} holds {array.dtype} in the shape {array.shape}. Spike times are numbers in a "
            "vector or a matrix."
        )
    return of_grid(_as_grid(array, stated), name, layout, options)


def _as_grid(array: np.ndarray, stated: str | None = None) -> Grid:
    return Grid(array if array.ndim == 2 else array.reshape(-1, 1), time_unit=stated)


def _is_within(path: str, chosen: str) -> bool:
    return path.startswith(chosen.rstrip("/") + "/") or fnmatch.fnmatchcase(path, chosen)


def _is_vector(value: Any) -> bool:
    is_numeric = isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    return is_numeric and value.size in (0, max(value.shape, default=1))


def _as_labels(path: str, value: np.ndarray) -> np.ndarray | None:
    """Labels that are no vector of numbers: text, or the first of Spike2's four marker codes."""
    if path.rpartition("/")[2] == "codes" and value.shape[1:] == (4,):
        return value[:, 0] if value.dtype.kind in "fiu" else None
    if value.size < 2 or value.size != max(value.shape):
        return None
    if value.dtype.kind == "S":
        return np.char.decode(value.ravel(), "utf-8", "replace")
    is_text = value.dtype.kind in "UO" and all(isinstance(item, str) for item in value.flat)
    return value.ravel() if is_text else None


def _may_be_spikes(path: str, value: np.ndarray) -> bool:
    if headers.is_event(path.rpartition("/")[2]):
        return False
    if value.dtype.names:
        return bool(headers.candidates(list(value.dtype.names), "time"))
    if value.dtype == object:
        leaves = [leaf for _, leaf in _leaves(value)]
        if not all(map(_is_vector, leaves)):
            return False
        units = [trains.unpadded(leaf.ravel()) for leaf in leaves]
        has_spikes = any(len(unit) >= trains.FEWEST_SPIKES and not _is_axis(unit) for unit in units)
        return has_spikes and all(map(trains.mostly_rises, units))
    if value.dtype.kind not in "fiu" or value.ndim > 2:
        return False
    is_axis = _is_vector(value) and _is_axis(value.ravel())
    return not is_axis and bool(readings(_as_grid(value)))


def _is_axis(values: np.ndarray) -> bool:
    return trains.is_counter(values) or trains.is_clock(values)


def _one_for_each_unit(vectors: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Empty unless all are trains. A lone number is a spike if it is named as the units are."""

    def stem(path: str) -> tuple[str, ...]:
        return tuple(word for word in headers.words(path) if not word.isdigit())

    stems = {stem(path) for path, vector in vectors.items() if len(vector) != 1}
    units = {path: v for path, v in vectors.items() if len(v) != 1 or stem(path) in stems}
    for axis in headers.candidates(list(units), "time") if len(stems) > 1 else ():
        if trains.is_clock(units[axis.name]):  # A simulation's steps.
            del units[axis.name]
    are_trains = all(trains.mostly_rises(trains.unpadded(unit)) for unit in units.values())
    has_ids = any(headers.is_fact(path) or trains.is_counter(v) for path, v in units.items())
    return units if are_trains and not (has_ids and len(stems) > 1) else {}


def _spike_tables(vectors: dict[str, np.ndarray], layout: str | None) -> dict[str, Any]:
    """By struct: the vectors of one length, if they name each spike's time and unit."""
    import pandas as pd

    structs: dict[str, dict[str, np.ndarray]] = {}
    for path, vector in vectors.items():
        struct, _, field = path.rpartition("/")
        structs.setdefault(struct, {})[field] = vector
    tables = {}
    for struct, fields in structs.items():
        if layout is None:
            numeric = [field for field in fields if _is_vector(fields[field])]
            wanted = [header.name for header in headers.candidates(numeric, "time")]
        else:
            wanted = [field for field in headers.listed_names(layout) if field in fields]
        for length in {len(fields[field]) for field in wanted}:
            columns = {field: vector for field, vector in fields.items() if len(vector) == length}
            names = list(columns)
            is_table = any(headers.is_spike_header(names, r) for r in ("unit", "channel", "trial"))
            if length > 1 and (is_table or layout is not None):
                tables[struct] = pd.DataFrame(columns)
    return tables


def _check_is_not_pooled(path: str, arrays: dict[str, np.ndarray], name: str) -> None:
    """An array beside the times may say each spike's unit, or where each unit's spikes end."""
    if not _is_vector(arrays[path]):
        return
    n_times = len(arrays[path])
    struct, _, field = path.rpartition("/")
    for other, values in arrays.items():
        own_struct, _, own_field = other.rpartition("/")
        if own_struct != struct or other == path:
            continue
        if headers.has_word(own_field, _BOUNDS) and _are_bounds(values, n_times):
            raise InputError(
                f'{name}: {path!r} may be one unit (table="{path}"), or several that {other!r} '
                "parts. Then split it with np.split, and pass the arrays."
            )
        if values.ndim == 2 and any(map(_are_few_labels, _columns_of(values, n_times))):
            raise InputError(
                f'{name}: {path!r} may be one unit (table="{path}"), or a column of {other!r} may '
                "give each spike's unit. Then load both, and pass them to neo_lv.from_spikes."
            )
        if values.shape == (n_times,) and _are_few_labels(values):
            raise InputError(
                f'{name}: {path!r} may be one unit (table="{path}"), or {other!r} may give each '
                f'spike\'s unit (table="{struct}:time={field},unit={own_field}"). Say which.'
            )


def _are_few_labels(values: np.ndarray) -> bool:
    """Fractions, such as 3.1 for a channel's first unit, must repeat more often than others."""
    if values.dtype.kind not in "fiuU" and not all(isinstance(item, str) for item in values):
        return False
    labels = trains.known(values) if _is_vector(values) else values
    has_fractions = _is_vector(values) and not trains.are_whole(labels)
    return 1 < len(np.unique(labels)) <= len(labels) / (20 if has_fractions else 2)


def _columns_of(matrix: np.ndarray, n_times: int) -> list[np.ndarray]:
    """Of a few numbers for each spike. A wider matrix holds waveforms."""
    lying = matrix if matrix.shape[1] == n_times else matrix.T
    is_narrow = lying.shape[1] == n_times and len(lying) <= _MOST_LABELS_PER_SPIKE
    return list(lying) if is_narrow and matrix.dtype.kind in "fiu" else []


def _are_bounds(values: np.ndarray, n_times: int) -> bool:
    """Whether they could be the places where each unit's spikes start or end."""
    if not _is_vector(values) or not 1 < len(values) < n_times:
        return False
    return trains.are_whole(values) and not len(trains.steps_back(values)) and values[-1] <= n_times


def _of_variable(
    variables: Variables, path: str, name: str, layout: str | None, options: Options
) -> SpikeList:
    value, where = variables[path], f"{name}, {path!r}"
    stated = headers.time_unit_after(path.rpartition("/")[2])
    if path.endswith("spikes/ts") and f"{path[:-2]}sr" in variables:  # CellExplorer's samples.
        stated = headers.SAMPLES
    if value.dtype != object:
        return replace(of_array(value, where, layout, stated, options), name=name)
    leaves = dict(_leaves(value))
    for place, leaf in leaves.items():
        if not _is_vector(leaf):
            raise InputError(f"{where}: cell {place} is no vector of spike times. Choose another.")
    ids: list[Any] = list(leaves)
    facts: Facts = {}
    if all(place.strip("{}").isdigit() for place in leaves):  # One plain row of cells.
        facts = _facts_beside(variables, path, len(ids))
        ids = list(range(1, len(ids) + 1))
        own = facts["UID"]() if "UID" in facts else None
        if own is not None and own.dtype.kind == "i" and len(set(own)) == len(ids):
            ids = own.tolist()
    arrays = [trains.unpadded(leaf.ravel()) for leaf in leaves.values()]
    return of_trains(name, arrays, ids, scale_of(stated, where, options), facts)


def _leaves(cells: np.ndarray, outer: str = "") -> Iterator[tuple[str, Any]]:
    """What nested cells hold, each with its place as MATLAB writes it: {2}{1}, or {2,3}."""
    is_vector = cells.size == max(cells.shape, default=1)
    for number, index in enumerate(np.ndindex(cells.shape)):
        subscripts = [number] if is_vector else index
        place = outer + "{" + ",".join(str(i + 1) for i in subscripts) + "}"
        item = cells[index]
        if isinstance(item, np.ndarray) and item.dtype == object and item.size:
            yield from _leaves(item, place)
        elif isinstance(item, np.ndarray) and not item.size:
            yield place, np.empty(0)
        else:
            yield place, item


def _facts_beside(variables: Variables, path: str, n_units: int) -> Facts:
    """Variables with a value for each unit, in the spikes' struct or in one that holds that."""
    facts = {}
    for other in sorted(variables, key=lambda other: other.count("/")):  # The nearest wins.
        struct, slash, field = other.rpartition("/")
        value = variables[other]
        is_one_each = value.size == n_units == max(value.shape, default=1)
        if other != path and path.startswith(struct + slash) and is_one_each:
            cells = list(value.flat)
            if not value.dtype.names and all(np.size(cell) <= 1 for cell in cells):
                facts[field] = partial(_as_fact, cells)
    return facts


def _as_fact(cells: list[Any]) -> np.ndarray:
    values = [np.asarray(cell).item() if np.size(cell) else None for cell in cells]
    if not all(isinstance(value, int | float | None) for value in values):
        return np.array([None if value == "" else value for value in values], object)
    numbers = np.array(values, np.float64)
    is_whole = trains.are_whole(numbers) and (np.abs(numbers) < 2**53).all()
    return numbers.astype(np.int64) if is_whole else numbers
