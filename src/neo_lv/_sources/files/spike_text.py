"""Spikes as text: finding where the table begins, with or without a header."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._errors import InputError, NoUnitsError, warn
from neo_lv._plumbing import limits
from neo_lv._sources.files import delimited, headers
from neo_lv._sources.files.contents import Grid
from neo_lv._sources.files.delimited import COMMENT_SIGN, DELIMITERS, ONE_COLUMN, SPACES, Layout
from neo_lv._sources.files.headers import COLUMNS, ROWS
from neo_lv._sources.files.text import Text

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,']*(e[-+]?\d+)?|[-+]?inf", re.I)
# A fraction or a long number after a space, as in "about 1.5", and unlike "unit 3" or "sig001".
HAS_TIME = re.compile(r"(?<!\S)(\d+[^\w\s]\d+|\d{3,})(?!\S)")
_SPACED_THOUSANDS = re.compile("(?<=\\d)[\u00a0\u2009\u202f\u2019](?=\\d)")
_AXION_FOOTER = re.compile(r'^"?Well( Information)?"?([\t;,].*)?$', re.M)
_TELLING_LETTERS = 2000  # So much of a long line shows how it is written.
_MANY_LINES = 300
_LINES_AT_ONCE = 2**14


def read_text(text: Text, layout: str | None) -> "pd.DataFrame | Grid":
    """A table if a header or the `layout` names a column of times; else a grid."""
    if text.is_binary:
        raise NoUnitsError(
            f"{text.name} is not text, but perhaps a raw recording. Pass the sorter's output, or "
            "save the spikes as CSV with the columns unit and time."
        )
    if text.is_empty():
        raise NoUnitsError(f"{text.name} is empty. Save or copy it again.")
    text.check_size()
    listed = None if layout in (COLUMNS, ROWS) else layout
    if layout not in (COLUMNS, ROWS):
        found = _spike_header(text.first_lines, listed)
        if found:
            return read_spike_rows(text, _with_row_numbers(text.first_lines, found), listed)
    found = find_numbers(text, 0 if listed is None else len(headers.listed_names(listed)))
    if layout is None and _may_have_decimal_commas(text, found):
        found = find_numbers(text, n_listed=1)
        if not headers.candidates(found.names, "time"):
            raise InputError(
                f"{text.name}: {text.first_lines[found.n_skipped]!r:.40} may be one time with a "
                'decimal comma, or two columns. Give table="time" for the first, or '
                'table="unit,time" for the second (--table).'
            )
    if listed is not None and not found.names:
        return read_spike_rows(text, with_names(text, found, headers.listed_names(listed)), listed)
    if listed is not None or (layout is None and headers.candidates(found.names, "time")):
        return read_spike_rows(text, found, listed)
    return _read_tidy_grid(text, found) or _read_grid(text, found)


def read_spike_rows(text: Text, found: Layout, listed: str | None = None) -> "pd.DataFrame":
    units = row_of_units(text.first_lines, found)
    if units is not None:
        found = found._replace(n_skipped=found.n_skipped + 1)
    roles = headers.roles_of(found.names, listed, text.name)
    if roles.is_electrode:
        found = found._replace(footer=_AXION_FOOTER)
    numbers = [header.place for header in (roles.time, *roles.limits)]
    labels = [header.place for header in roles.labels()]
    table = delimited.read_rows(text, found._replace(has_comments=True), numbers, labels)
    table.attrs["time_units"] = {found.names[place]: unit for place, unit in (units or {}).items()}
    return table


def with_names(text: Text, found: Layout, names: list[str]) -> Layout:
    """For a table without a header. Columns beyond these names are passed over."""
    cells = delimited.split(text.first_lines[found.n_skipped], found.delimiter)
    if len(cells) < len(names):
        raise InputError(
            f"{text.name} has {len(cells)} of the {len(names)} columns {', '.join(names)}."
        )
    return found._replace(names=names + [""] * (len(cells) - len(names)))


def find_numbers(text: Text, n_listed: int = 0) -> Layout:
    """The first line of numbers, its delimiter, and the header above it if there is one.

    `n_listed` is the number of columns that the user has named.
    """
    lines = text.first_lines
    delimiters = ONE_COLUMN if n_listed == 1 else ""
    delimiters += DELIMITERS + SPACES + ONE_COLUMN
    numeric = {delimiter: _numeric_lines(lines, delimiter, n_listed) for delimiter in delimiters}
    delimiter = max(numeric, key=lambda delimiter: len(numeric[delimiter]))
    places = numeric[delimiter]
    if not places or 2 * len(places) < sum(map(_has_content, lines[places[0] :])):
        raise headers.no_column_for("time", delimited.widest_split(lines[0]), text.name)
    start = places[0]
    if _is_numbered_header(lines, places, delimiter, text.name):
        return Layout(delimited.header_cells(lines[start], delimiter), delimiter, start + 1)
    while start and _is_damaged_row(lines[start - 1], lines[start], delimiter):
        start -= 1
    above = [place for place in range(start) if re.search(r"\w", lines[place])]
    if len(above) > 1 and row_of_units(lines, Layout([], delimiter, above[-1])):
        above.pop()
    if len(above) > 1 and _is_damaged_time(lines[above[-1]], lines[above[-2]], delimiter):
        start = above.pop()
    if not above:
        return Layout([], delimiter, start)
    header = Layout(delimited.header_cells(lines[above[-1]], delimiter), delimiter, above[-1] + 1)
    names = _with_row_numbers(lines, header).names
    cells = delimited.split(lines[places[0]], delimiter)
    n_filled = max(place + 1 for place, cell in enumerate(cells) if cell)
    fits = len(names) == n_filled if delimiter == SPACES else len(names) >= n_filled
    if lines[above[-1]].lstrip().startswith("#"):  # It may be prose.
        is_list = len(names) > 1 and delimiter != SPACES
        fits = fits and (is_list or bool(headers.candidates(names, "time")))
    is_title = n_filled > 1 and not any(names[1:])
    if not fits or is_title:
        return Layout([], delimiter, start)
    return header._replace(names=names)


def _with_row_numbers(lines: list[str], found: Layout) -> Layout:
    """R's write.table numbers the rows, and gives that column no cell in the header."""
    rows = [delimited.split(line, found.delimiter) for line in lines[found.n_skipped :][:10]]
    is_numbered = all(
        len(row) == len(found.names) + 1 and row[0] == str(number)
        for number, row in enumerate(rows, 1)
    )
    return found._replace(names=["", *found.names]) if is_numbered and len(rows) > 2 else found


def _is_damaged_row(line: str, next_line: str, delimiter: str) -> bool:
    """A first row with a bad cell must not pass for a title or a header."""
    cells = delimited.split(_uncommented(line), delimiter)
    if any(cells) and not any(cells[1:]):  # No title is "NaN", or a spreadsheet's error.
        return cells[0] in delimited.MISSING or cells[0].startswith("#") or _is_number(cells[0])
    if len(cells) < 2 or len(cells) != len(delimited.split(_uncommented(next_line), delimiter)):
        return False
    is_numbering = len(cells) > 2 and all(cell.isdecimal() or not cell for cell in cells[1:])
    return any(map(_is_number, cells)) and not is_numbering


def _is_damaged_time(line: str, line_above: str, delimiter: str) -> bool:
    """Taken for a unit's name, "about 1.5" would hide the true header and its unit of time."""
    names = delimited.header_cells(line_above, delimiter)
    is_below_header = len(names) == 1 and bool(headers.candidates(names, "time"))
    return is_below_header and bool(HAS_TIME.search(_uncommented(line)))


def _spike_header(lines: list[str], listed: str | None) -> Layout | None:
    """The line that names a time and a unit, or else a time and an electrode."""
    if listed is not None:
        wanted = {name.casefold() for name in headers.listed_names(listed) if name}
        return delimited.find_header(
            lines,
            lambda names: wanted <= {name.casefold() for name in names},
            DELIMITERS + SPACES if len(wanted) > 1 else ONE_COLUMN + DELIMITERS,
        )
    # Long lines of numbers are slow to split, and have none of these letters.
    worded = [line if re.search("[tm#]", line, re.I) else "" for line in lines]
    for role in ("unit", "channel"):

        def is_header(names: list[str], role: str = role) -> bool:
            return headers.is_spike_header(names, role)

        found = delimited.find_header(worded, is_header)
        if found:
            return found
        found = delimited.find_header(worded, is_header, SPACES)
        if found and _has_rows(lines, found):  # Else it is a sentence.
            return found
    return None


def _has_rows(lines: list[str], found: Layout) -> bool:
    rows = [delimited.split(line, SPACES) for line in lines[found.n_skipped :][:3]]
    time = headers.candidates(found.names, "time")[0]
    return any(len(row) == len(found.names) and _is_number(row[time.place]) for row in rows)


def row_of_units(lines: list[str], found: Layout) -> dict[int, str] | None:
    """The unit of time at each place; None unless the first row has units or dashes."""
    first_row = "".join(lines[found.n_skipped : found.n_skipped + 1])
    cells = delimited.split(_uncommented(first_row), found.delimiter)
    if any(map(_is_number, cells)):
        return None
    units = {place: headers.time_unit_alone(cell) for place, cell in enumerate(cells)}
    stated = {place: unit for place, unit in units.items() if unit}
    has_only_dashes = "-" in first_row and not _has_content(first_row)
    return stated if stated or has_only_dashes else None


def _uncommented(line: str) -> str:
    return re.split(COMMENT_SIGN, line, maxsplit=1)[0] if "#" in line else line


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_SPACED_THOUSANDS.sub("", cell)))


def _has_content(line: str) -> bool:
    return bool(re.search(r"\w", _uncommented(line)))


def _numeric_lines(lines: list[str], delimiter: str, n_listed: int) -> list[int]:
    """The places of lines that this delimiter parts into numbers, or a label and numbers."""
    plain, labelled, is_used = [], [], delimiter == ONE_COLUMN
    for place, line in enumerate(lines):
        cells = delimited.split(_uncommented(line[:_TELLING_LETTERS]), delimiter)
        if len(line) > _TELLING_LETTERS:
            cells = cells[:-1]
        are_numbers = [_is_number(cell) for cell in cells if cell not in delimited.MISSING]
        is_as_listed = len(are_numbers) == n_listed  # Its labels may then be anywhere.
        if not any(are_numbers) or not (all(are_numbers[1:]) or is_as_listed):
            continue
        if are_numbers[0]:
            plain.append(place)
            is_used = is_used or len(cells) > 1
        else:
            labelled.append(place)
    if len(labelled) > len(plain):
        return labelled
    return plain if is_used else []


def _is_numbered_header(lines: list[str], places: list[int], delimiter: str, name: str) -> bool:
    """Whether the first numbers are names, such as the 0,1,2 that pandas puts above times."""
    first, *rows = (delimited.split(lines[place], delimiter) for place in places[:10])
    worded = [line for line in lines[: places[0]] if re.search(r"[^\W\d]", line)]
    if not rows or any(_may_be_header(line, len(first), delimiter) for line in worded):
        return False
    names = [cell for cell in first if cell]
    if not names or not all(cell.isdecimal() for cell in names) or len(set(names)) < len(names):
        return False
    if len(names) >= 10 and names == [str(place) for place in range(len(names))]:
        return all(len(row) == len(first) for row in rows)
    if len(places) < 10:
        return False
    n_unnamed = first.index(names[0])
    are_whole = [cell.isdecimal() for row in rows for cell in row[n_unnamed:]]
    if 4 * sum(are_whole) >= len(are_whole):
        if _counts_rising_columns(first, rows):
            warn(f"{name}: its line {lines[places[0]]!r:.40} was taken for the units' names.")
            return True
        return False
    if len(first) == 1 and names == ["0"]:
        warn(f"{name}: the 0 in its first line was taken for a header, not for a spike.")
        return True
    return len(first) > 1


def _may_be_header(line: str, n_columns: int, delimiter: str) -> bool:
    """A title has one cell, where a header has one for each column."""
    n_cells = sum(map(bool, delimited.header_cells(line, delimiter)))
    return n_cells > 1 or n_columns == 1


def _counts_rising_columns(first: list[str], rows: list[list[str]]) -> bool:
    """Whether it is 0,1,2 or 1,2,3, above columns that could each be a unit's times."""
    if len(first) < 2 or not all(cell.isdecimal() for cell in first):
        return False
    try:
        numbers = np.array([first, *rows], np.float64)
    except ValueError:
        return False
    steps = np.diff(numbers, axis=0)
    is_counter = numbers[0, 0] <= 1 and (np.diff(numbers[0]) == 1).all()
    return bool(is_counter and (steps > 0).all() and np.ptp(steps, axis=0).all())


def _may_have_decimal_commas(text: Text, found: Layout) -> bool:
    """Lines such as 12,345 are one number in much of the world."""
    lines = [line.strip() for line in text.first_lines[found.n_skipped :] if _has_content(line)]
    if found.delimiter != "," or found.names or len(lines) < 2:
        return False
    if not all(re.fullmatch(r"[0-9]+(,[0-9]+)?", line) for line in lines):
        return False
    times = [float(line.replace(",", ".")) for line in lines]
    return times == sorted(times)


def _read_tidy_grid(text: Text, found: Layout) -> Grid | None:
    """NumPy is much faster with very many short lines, if all are alike. None for other text."""
    lines = text.first_lines[found.n_skipped :]
    n_columns = len(delimited.split(lines[0], found.delimiter))
    if len(lines) < _MANY_LINES or n_columns > 2 or len(found.names) not in (0, n_columns):
        return None
    delimiter = found.delimiter if found.delimiter in DELIMITERS else None

    def parse(rows: Any) -> np.ndarray:
        return np.loadtxt(rows, delimiter=delimiter, comments=None, ndmin=2)

    try:
        return Grid(text.read(parse, found.n_skipped), found.names or None)
    except ValueError:
        return None


def _read_grid(text: Text, found: Layout) -> Grid:
    import pandas as pd

    stated = row_of_units(text.first_lines, found)
    units = set((stated or {}).values())
    if len(units) > 1:
        raise InputError(f"{text.name}: its columns differ in their unit of time. Use one.")
    n_skipped = found.n_skipped if stated is None else found.n_skipped + 1
    cells, widths, lines = text.read(lambda rows: _cells(rows, found, text.name), n_skipped)
    n_columns = max(widths.max(initial=0), len(found.names))
    limits.check_size(
        f"{text.name}, rows x longest row",
        len(widths) * n_columns,
        limits.MAX_TABLE_VALUES,
        "Save it with a row for each spike.",
    )
    cells.index = pd.Index(np.repeat(lines + n_skipped + 1, widths))
    firsts = (np.cumsum(widths) - widths)[widths > 0]
    if len(firsts) and delimited.is_total(str(cells.iloc[firsts[-1]])):
        warn(f"{text.name}: line {cells.index[-1]} is a row of totals, and was left out.")
        widths[np.flatnonzero(widths)[-1]] = 0
        cells, firsts = cells.iloc[: firsts[-1]], firsts[:-1]
    row_names = _row_names(cells.iloc[firsts]) if n_columns > 1 else None
    if row_names is not None:
        cells.iloc[firsts] = ""
    values = np.full((len(widths), n_columns), np.nan)
    values[np.arange(n_columns) < widths[:, None]] = delimited.as_numbers(
        cells, found.delimiter, text.name
    )
    names = found.names + [""] * (n_columns - len(found.names))
    if row_names is not None:
        values, names = values[:, 1:], names[1:]
    return Grid(
        values,
        names if found.names else None,
        row_names,
        units.pop() if units else None,
        is_blank=widths == 0,
        has_columns=found.delimiter != SPACES or len(set(widths[widths > 0])) < 2,
    )


def _row_names(first_cells: "pd.Series") -> list[str] | None:
    """The first cell of each line, if most are words."""
    sample = delimited.trimmed(first_cells.iloc[:100]).dropna()
    if 2 * sum(not _is_number(cell) for cell in sample) <= len(sample):
        return None
    return first_cells.str.strip().tolist()


def _cells(lines: Iterable[str], found: Layout, name: str) -> tuple[Any, np.ndarray, np.ndarray]:
    """All cells in one Series; and of each row, the number of its cells and its line."""
    import pandas as pd

    rows = _rows(lines, found.delimiter, name)
    parts, widths, places = [pd.Series([], dtype="string[pyarrow]")], [], []
    for batch in iter(lambda: list(islice(rows, _LINES_AT_ONCE)), []):
        parts.append(pd.Series([cell for _, row in batch for cell in row], dtype="string[pyarrow]"))
        widths += [len(row) for _, row in batch]
        places += [place for place, _ in batch]
    return pd.concat(parts), np.array(widths, np.int64), np.array(places, np.int64)


def _rows(lines: Iterable[str], delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Without comments, and without the empty cells at the end of a line."""
    for place, line in enumerate(lines):
        if "#" in line:
            line = _uncommented(line)
            if not line.strip():
                continue
        if delimiter == SPACES:
            cells = line.replace('"', "").split()
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"{name}: a quote is not closed ({error}). Mend it.") from error
        else:
            cells = line.split(delimiter)
        while cells and not cells[-1].strip():
            cells.pop()
        yield place, cells
