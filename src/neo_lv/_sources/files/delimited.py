"""CSV and TSV files, as programs write them and as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats
from neo_lv._errors import InputError, warn
from neo_lv._plumbing.parallel import n_threads
from neo_lv._sources.files.text import Text

if TYPE_CHECKING:
    import pandas as pd

DELIMITERS = "\t;,|"
SPACES = " "  # As a delimiter: any run of spaces and tabs.
ONE_COLUMN = "\x1f"  # As a delimiter: none, for this sign is in no text.
MISSING = ["", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None"]
_MISSING_LABELS = [word for word in MISSING if word != "None"]  # That is a control's treatment.
_MOST_TITLE_LINES = 50
_GROUPED = r"-?[1-9]\d{{0,2}}({0}\d{{3}})+"
_TRUTHS = {"true": True, "false": False}
# A spreadsheet's errors, such as #N/A and #DIV/0!, are cells, and so is "sig#1".
COMMENT_SIGN = r"(?<![^\W\d])#(?!N/A|[A-Z/0]+[!?])"
# In a table, "#" may also begin a label. That line then has a number in a later cell.
_HAS_NUMBER = r'.*[\t;,|][ "]*-?\d[\d.,e+-]*[ "]*(?:[\t;,|]|$)'
_COMMENT = re.compile(rf"^ *{COMMENT_SIGN}(?!{_HAS_NUMBER}).*", re.M)


class Layout(NamedTuple):
    """Where a table lies in its text."""

    names: list[str]
    delimiter: str
    n_skipped: int  # The lines before its first row.
    footer: re.Pattern[str] | None = None  # Matches the first line after its last row.
    has_comments: bool = False

    @property
    def has_one_column(self) -> bool:
        """Then a line with NaN is a missing value, and must not pass for an empty row."""
        return sum(map(bool, self.names)) == 1


def read_delimited(
    text: Text, is_header: Callable[[list[str]], bool]
) -> "pd.DataFrame | list[str]":
    """The rows below the first line that `is_header`; without one, the first line's cells."""
    text.check_size()
    layout = find_header(text.first_lines, is_header)
    if layout is None:
        return widest_split(text.first_lines[0])
    return read_cells(text, layout)


def read_cells(text: Text, layout: Layout) -> "pd.DataFrame":
    """All as text, as labels such as 007 need. The index is each row's line."""
    table = _by_pandas(text, layout, range(len(layout.names)), _MISSING_LABELS)
    for place in range(table.shape[1]):
        table.isetitem(place, trimmed(table.iloc[:, place], _MISSING_LABELS))
    return table


def read_rows(
    text: Text, layout: Layout, numbers: Collection[int], labels: Collection[int]
) -> "pd.DataFrame":
    """As `read_cells`, for long files: all is text but the columns at the places `numbers`.

    Those at `labels` are known to repeat a few words. Text may still have spaces around it.
    """
    table = _by_arrow(text, layout, numbers, labels)
    if table is not None:
        return table
    return _by_pandas(text, layout, set(range(len(layout.names))) - set(numbers))


def find_header(
    lines: list[str], is_header: Callable[[list[str]], bool], delimiters: str = DELIMITERS
) -> Layout | None:
    n_titles = 0
    for n_before, line in enumerate(lines):
        for delimiter in delimiters:
            names = header_cells(line, delimiter)
            if is_header(names):
                return Layout(names, delimiter, n_before + 1)
        if not line.startswith("#"):
            n_titles += 1
        if n_titles == _MOST_TITLE_LINES:
            break
    return None


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:  # "Time (s)" is one cell.
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[]\S*)?', line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def header_cells(line: str, delimiter: str) -> list[str]:
    cells = split(line.lstrip("#\ufeff"), delimiter)
    return [cell.lstrip("#\ufeff").strip() for cell in cells]


def widest_split(line: str) -> list[str]:
    return max((header_cells(line, delimiter) for delimiter in DELIMITERS), key=len)


def trimmed(cells: "pd.Series", missing: Collection[str] = MISSING) -> "pd.Series":
    """Text without the spaces around it, and without the words for a missing value."""
    text = cells.astype("string").str.strip()
    return text.mask(text.isin(missing))


def as_numbers(cells: "pd.Series", delimiter: str, where: str) -> Floats:
    """With a decimal comma or separators of thousands, where that is the only way to read them."""
    import pyarrow

    if cells.dtype.kind in "fiu":
        return cells.to_numpy(np.float64, na_value=np.nan)
    text = trimmed(cells)
    try:
        return _plain_numbers(text)
    except pyarrow.ArrowInvalid:
        text = text.str.replace("[\\s'\u2019\u00a0\u2009\u202f]", "", regex=True)
        text = text.str.replace("\u2212", "-").mask(text == "")
        text = _with_decimal_points(text, delimiter, where)
    try:
        return _plain_numbers(text)
    except pyarrow.ArrowInvalid:
        row = _first_that_is_no_number(text)
    raise InputError(
        f"{where}, line {cells.index[row]}: {str(cells.iloc[row]).strip()!r:.60} is not a number. "
        "Mend or remove it."
    )


def as_facts(cells: "pd.Series", delimiter: str = "") -> np.ndarray:
    """Whole numbers, numbers with NaN, truth values, or text with None: the first that fits.

    Text stays text if two of its words would become one number, as 3.1 and 3.10 would.
    """
    if cells.dtype.kind in "iub" and not cells.hasnans:
        return cells.to_numpy()
    if cells.dtype.kind == "f":
        return _whole_if_all_are(as_numbers(cells, delimiter, ""))
    text = trimmed(cells)
    if len(text) and text.str.lower().isin(_TRUTHS).all():
        return text.str.lower().map(_TRUTHS).to_numpy(bool)
    words = trimmed(cells, _MISSING_LABELS).to_numpy(object, na_value=None)
    if len(text) and text.str.fullmatch(r"-?[1-9][0-9]{0,30}|0", na=False).all():
        whole = [int(word) for word in words]  # Long ones have more digits than a float.
        return np.array(whole, np.int64) if max(map(abs, whole)) < 2**63 else words
    try:
        numbers = as_numbers(text, delimiter, "")
    except InputError:
        return words
    spellings = text.str.replace(r"[.,]0*$", "", regex=True)  # 3 and 3.0 are the same word.
    if len(np.unique(numbers[~np.isnan(numbers)])) < spellings.nunique():
        return words
    return _whole_if_all_are(numbers)


def _whole_if_all_are(numbers: Floats) -> np.ndarray:
    is_whole = (np.abs(numbers) < 2**53).all() and (numbers == np.floor(numbers)).all()
    return numbers.astype(np.int64) if is_whole else numbers


def _plain_numbers(text: "pd.Series") -> Floats:
    import pyarrow

    return np.array(pyarrow.array(text).cast(pyarrow.float64()), np.float64)


def _first_that_is_no_number(text: "pd.Series") -> int:
    """By halving, as pyarrow does not say where it failed."""
    import pyarrow

    start, stop = 0, len(text)
    while stop - start > 1:
        middle = (start + stop) // 2
        try:
            _plain_numbers(text.iloc[start:middle])
            start = middle
        except pyarrow.ArrowInvalid:
            stop = middle
    return start


def _with_decimal_points(text: "pd.Series", delimiter: str, where: str) -> "pd.Series":
    commas = text[text.str.contains(",", na=False)]
    if not len(commas):
        return text
    may_group = commas.str.fullmatch(_GROUPED.format(",") + r"(\.\d*)?").all()
    if may_group and text.str.contains(r"\.|,.*,", na=False).any():
        return text.str.replace(",", "")
    if may_group and delimiter != ";":
        raise InputError(
            f"{where}, line {commas.index[0]}: the comma in {commas.iloc[0]!r} may mark "
            "decimals or thousands. Save the numbers with a point, and without grouping."
        )
    is_grouped = text.str.fullmatch(_GROUPED.format(r"\.") + r"(,\d*)?", na=False)
    return text.mask(is_grouped, text.str.replace(".", "")).str.replace(",", ".")


def _by_arrow(
    text: Text, layout: Layout, numbers: Collection[int], labels: Collection[int]
) -> "pd.DataFrame | None":
    """Several times as fast as pandas, for a tidy file. None for any other."""
    import pandas as pd
    import pyarrow
    import pyarrow.csv

    has_spaced_quotes = any(' "' in line for line in text.first_lines[layout.n_skipped :])
    if text.encoding != "utf-8-sig" or has_spaced_quotes:
        return None
    types = dict.fromkeys(range(len(layout.names)), pyarrow.string())
    types |= dict.fromkeys(labels, pyarrow.dictionary(pyarrow.int32(), pyarrow.string()))
    types |= dict.fromkeys(numbers, pyarrow.float64())
    types_by_name = {str(place): kind for place, kind in types.items()}
    try:
        with text.for_arrow(layout.n_skipped) as stream:
            read = pyarrow.csv.read_csv(
                stream,
                pyarrow.csv.ReadOptions(
                    use_threads=n_threads() > 1, column_names=list(types_by_name)
                ),
                pyarrow.csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=types_by_name, null_values=MISSING, strings_can_be_null=True
                ),
            )
    except (pyarrow.ArrowException, OSError):
        return None
    has_missing = any(column.null_count for column in read.columns)
    if has_missing and layout.delimiter == SPACES:
        return None  # To pyarrow, two spaces have an empty cell between them.
    if has_missing and layout.has_one_column:
        return None
    as_text = {pyarrow.string(): pd.StringDtype("pyarrow")}
    table = read.to_pandas(types_mapper=as_text.get, split_blocks=True, use_threads=n_threads() > 1)
    del read
    pyarrow.default_memory_pool().release_unused()  # NumPy, which works next, cannot use its pool.
    return _finished(table, text.name, layout)


def _by_pandas(
    text: Text, layout: Layout, texts: Iterable[int], missing: list[str] = MISSING
) -> "pd.DataFrame":
    import pandas as pd

    # pandas would drop a first row's surplus cells with a mere warning, so they get columns.
    first_rows = text.first_lines[layout.n_skipped :][:_MOST_TITLE_LINES]
    widths = [len(split(line, layout.delimiter)) for line in first_rows]
    n_columns = len(layout.names)
    missing = [""] if layout.has_one_column else missing
    options: dict[str, Any] = {
        "sep": r"\s+" if layout.delimiter == SPACES else layout.delimiter,
        "names": range(max([n_columns, *widths]) + 1),
        "index_col": False,
        "skipinitialspace": True,
        "skip_blank_lines": False,
        "keep_default_na": False,
        "na_values": missing,
        "low_memory": False,
        "dtype": dict.fromkeys(texts, str),
    }

    def parse(lines: Any) -> "pd.DataFrame":
        return pd.read_csv(_RowsOnly(lines, layout), **options)

    try:
        table = text.read(parse, layout.n_skipped)
    except pd.errors.ParserError as error:
        raise _uneven(text.name, str(error).strip()) from error
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind not in "fiub":
            table.isetitem(place, trimmed(table.iloc[:, place], missing))
    has_surplus = table.iloc[:, n_columns:].notna().any(axis=1).to_numpy()
    if has_surplus.any():
        raise _uneven(text.name, f"line {has_surplus.argmax() + layout.n_skipped + 1} has more")
    return _finished(table.iloc[:, :n_columns], text.name, layout)


def _uneven(name: str, where: str) -> InputError:
    return InputError(
        f"{name} is not a table with as many cells in each row as in its header "
        f"({where:.200}). Mend that, or save it again as CSV in UTF-8."
    )


class _RowsOnly(io.TextIOBase):
    """A table's text with its comments left blank, up to its footer."""

    def __init__(self, lines: io.TextIOBase, layout: Layout) -> None:
        self._lines, self._layout, self._has_ended = lines, layout, False

    def read(self, size: int | None = -1) -> str:
        if self._has_ended:
            return ""
        block = self._lines.read(size) + self._lines.readline()
        footer = self._layout.footer and self._layout.footer.search(block)
        if footer:
            block, self._has_ended = block[: footer.start()], True
        if self._layout.has_comments and "#" in block:
            return _COMMENT.sub("", block)
        return block


def _finished(table: "pd.DataFrame", name: str, layout: Layout) -> "pd.DataFrame":
    """With names and lines, and without empty rows, unnamed columns or a row of totals."""
    table.columns = layout.names
    table.index = table.index + layout.n_skipped + 1
    if all(cells.hasnans for _, cells in table.items()):
        table = table[table.notna().any(axis=1)]
    if not all(layout.names):
        table = table.loc[:, [bool(cell) for cell in layout.names]]
    if table.size and is_total(str(table.iloc[-1, 0])):
        warn(f"{name}: line {table.index[-1]} is a row of totals, and was left out.")
        table = table.iloc[:-1]
    table.attrs["delimiter"] = layout.delimiter
    return table


def is_total(cell: str) -> bool:
    return cell.strip().lower().rstrip(":") in ("total", "sum")
