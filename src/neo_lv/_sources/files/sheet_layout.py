"""Where a table of events or periods lies in its text, among titles and notes."""

import re
from itertools import compress

from neo_lv._errors import warn
from neo_lv._sources.files import delimited, headers
from neo_lv._sources.files.delimited import COMMENT_SIGN, DELIMITERS, ONE_COLUMN, SPACES, Layout
from neo_lv._sources.files.spike_text import HAS_TIME, row_of_units
from neo_lv._sources.files.text import Text

NUMBER = re.compile(r"[-+\u2212]?[\d.,' \u00a0\u2009\u202f\u2019]*\d[.,]?([eE][-+]?\d+)?")
DECIMAL_COMMA = re.compile(r"-?\d+,\d+")
_TELLING_ROWS = 4


def layout_of_times(text: Text) -> Layout | None:
    """The rows begin at the first line with a number in a cell, and the header is above that."""
    lines = text.first_lines
    filled = [place for place, line in enumerate(lines) if line.strip(DELIMITERS + ' "')]
    known = _known_header(lines, filled)
    if known and len(known.names) > 1:
        return _with_units(lines, known)
    if known:  # One name does not show the delimiter.
        filled = [place for place in filled if place >= known.n_skipped]
    found = _first_numbers(lines, filled)
    if found is None:
        return None
    start, delimiter = found
    cells = delimited.split(lines[start], delimiter)
    if _is_header_of_pandas(cells):
        return Layout(cells, delimiter, start + 1)
    above = [place for place in filled if place < start]
    while above and _is_damaged_row(lines[above[-1]], delimiter):
        start = above.pop()
    header = known.n_skipped - 1 if known else _nearest_header(lines, above, cells, delimiter)
    if header is not None:
        names = delimited.header_cells(lines[header], delimiter)
        if len(names) == 1 and DECIMAL_COMMA.fullmatch(lines[start].strip()):
            return _with_units(lines, Layout(names, ONE_COLUMN, header + 1))
        if known or not any(cells[len(names) :]):
            return _with_units(lines, Layout(names, delimiter, header + 1))
    rows = (line for line in lines[start:] if not re.match(COMMENT_SIGN, line))
    width = max(len(delimited.split(line, delimiter)) for line in rows)
    layout = Layout([str(place) for place in range(width)], delimiter, start)
    _warn_if_numbered(text, layout)
    return layout


def _known_header(lines: list[str], filled: list[int]) -> Layout | None:
    """The first line that names a column of times. All below it are rows, however they look."""
    for n_before, place in enumerate(filled):
        below = [lines[other] for other in filled[n_before + 1 :][:_TELLING_ROWS]]
        for delimiter in DELIMITERS + SPACES:
            names = delimited.header_cells(lines[place], delimiter)
            if _heads_times(names, below, delimiter):
                return Layout(names, delimiter, place + 1)
    return None


def _heads_times(names: list[str], below: list[str], delimiter: str) -> bool:
    columns = [place for place, name in enumerate(names) if _names_times(name)]
    fewest = 2 if delimiter == SPACES else 1  # A sentence may have one such word.
    if len(columns) < fewest or any(map(NUMBER.fullmatch, names)):
        return False
    rows = [delimited.split(row, delimiter) for row in below]
    cells = [row[columns[0]] for row in rows if len(row) > columns[0]]
    return any(map(NUMBER.fullmatch, cells)) and not _may_be_name(cells[0])


def _may_be_name(cell: str) -> bool:
    """If so, the line above it is a title."""
    is_value = cell in (*delimited.MISSING, "inf", "Infinity") or bool(HAS_TIME.search(cell))
    return cell[:1].isalpha() and not is_value and not headers.time_unit_alone(cell)


def _names_times(name: str) -> bool:
    has_role = any(headers.candidates([name], role) for role in ("time", "start", "stop"))
    return has_role or headers.time_unit_after(name) is not None


def _first_numbers(lines: list[str], filled: list[int]) -> tuple[int, str] | None:
    """The place of that line, and its delimiter."""
    places = [place for place in filled if not lines[place].startswith("#")]
    for place, following in zip(places, places[1:] + places[-1:], strict=True):
        for delimiter in (*DELIMITERS, SPACES, ONE_COLUMN):
            cells = delimited.split(lines[place], delimiter)
            below = delimited.split(lines[following], delimiter)
            is_split = len(cells) > 1 or delimiter == ONE_COLUMN
            is_title = delimiter == SPACES and "\t" in lines[following] and "\t" not in lines[place]
            if is_split and not is_title and _has_times(cells, below):
                return place, delimiter
    return None


def _has_times(cells: list[str], below: list[str]) -> bool:
    """A title may hold a number too, but the next line then has none in its place."""
    is_parted_alike = (len(cells) > 1) == (len(below) > 1)
    return is_parted_alike and any(
        NUMBER.fullmatch(cell) and (NUMBER.fullmatch(other) or other in delimited.MISSING)
        for cell, other in zip(cells, below, strict=False)
    )


def _is_damaged_row(line: str, delimiter: str) -> bool:
    """A first row with a bad cell must not pass for a title or a header."""
    if re.match(COMMENT_SIGN, line):
        return False
    cells = delimited.split(line, delimiter)
    is_missing = all(cell in delimited.MISSING for cell in cells)
    return is_missing or line.startswith("#") or any(map(NUMBER.fullmatch, cells))


def _nearest_header(
    lines: list[str], above: list[int], cells: list[str], delimiter: str
) -> int | None:
    """The last line above the rows and their units, if it has a name for each filled cell."""
    if len(above) > 1 and row_of_units(lines, Layout([], delimiter, above[-1])) is not None:
        above = above[:-1]
    if not above:
        return None
    names = delimited.header_cells(lines[above[-1]], delimiter)
    if delimiter == SPACES and len(names) != len(cells):
        return None
    # pandas gives the column of its index no name.
    return above[-1] if any(names) and all(compress(names[1:], cells[1:])) else None


def _with_units(lines: list[str], layout: Layout) -> Layout:
    """A row of units below the header goes into the names, as in "start (ms)"."""
    units = row_of_units(lines, layout)
    if units is None:
        return layout
    names = [
        f"{name} ({units[place]})" if name and place in units else name
        for place, name in enumerate(layout.names)
    ]
    return layout._replace(names=names, n_skipped=layout.n_skipped + 1)


def _is_header_of_pandas(cells: list[str]) -> bool:
    """As in ",0,1": its index has no name, and its columns have numbers."""
    first, *others = cells
    return not first and others == [str(place) for place in range(len(others))]


def _warn_if_numbered(text: Text, layout: Layout) -> None:
    """Without its index, pandas' header "0,1" looks like any row."""
    first, *others = (line for line in text.first_lines[layout.n_skipped :] if line.strip())
    is_numbering = delimited.split(first, layout.delimiter) == layout.names
    if is_numbering and others and all("." in line for line in others):
        warn(
            f"{text.name}: its line {first!r:.40} was read as times. If that is a header, give the "
            "columns names, such as time, or start and stop."
        )
