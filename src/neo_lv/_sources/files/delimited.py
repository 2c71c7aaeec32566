"""CSV and TSV files, as programs write them and as spreadsheets save them."""

import codecs
import csv
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._core.arrays import Floats
from neo_lv._errors import FileError, InputError, warn
from neo_lv._plumbing import limits

if TYPE_CHECKING:
    import pandas as pd

_HEAD_BYTES = 2**16
_MOST_TITLE_LINES = 50
_DELIMITERS = "\t;,|"
_MISSING = ["", "nan", "NaN", "NA", "N/A", "#N/A", "null", "NULL", "None"]
_GROUPED = r"-?[1-9]\d{{0,2}}({0}\d{{3}})+"


def read_delimited(
    path: Path, name: str, is_header: Callable[[list[str]], bool], *, as_text: bool = False
) -> "pd.DataFrame | list[str]":
    """The rows below the first line that `is_header`; without one, the first line's cells.

    Columns are numbers where all their cells are, else text; with `as_text` all are text, as
    labels such as 007 need. The index is each row's line.
    """
    import pandas as pd

    try:
        limits.check_size(
            f"{name}, bytes", path.stat().st_size, limits.MAX_TEXT_BYTES, "Save it as Parquet."
        )
        with path.open("rb") as file:
            encoding = _encoding(head := file.read(_HEAD_BYTES))
        lines = re.split(r"\r\n|\r|\n", head.decode(encoding, "replace"))[:_MOST_TITLE_LINES]
        splits = ((n, d, _cells(line, d)) for n, line in enumerate(lines) for d in _DELIMITERS)
        if (found := next((split for split in splits if is_header(split[2])), None)) is None:
            return max((_cells(lines[0], d) for d in _DELIMITERS), key=len)
        n_before, delimiter, header = found
        table = _read(path, name, encoding, n_before + 1, delimiter, len(header), as_text)
    except OSError as error:
        raise FileError(f"{name}: cannot be read ({error.strerror}).") from error
    except (UnicodeError, pd.errors.ParserError, pd.errors.ParserWarning) as error:
        raise InputError(
            f"{name} is not a table with as many cells in each row as in its header "
            f"({str(error).strip():.200}). Mend that, or save it again as CSV in UTF-8."
        ) from error
    table.columns, table.index = header, table.index + n_before + 2
    for i, dtype in enumerate(table.dtypes):
        if dtype.kind not in "fiub":
            text = table.iloc[:, i].astype("string").str.strip()
            table.isetitem(i, text.mask(text.isin(_MISSING)))
    table.attrs["delimiter"] = delimiter
    table = table.loc[table.notna().any(axis=1), [bool(cell) for cell in header]]
    if table.size and str(table.iloc[-1, 0]).lower().rstrip(":") in ("total", "sum"):
        warn(f"{name}: line {table.index[-1]} is a row of totals, and was left out.")
        return table.iloc[:-1]
    return table


def as_numbers(cells: "pd.Series", delimiter: str, where: str) -> Floats:
    """With a decimal comma or separators of thousands, where that is the only way to read them."""
    import pandas as pd

    if cells.dtype.kind in "fiu":
        return cells.to_numpy(np.float64, na_value=np.nan)
    text = cells.astype("string").str.replace("[\\s'\u2019\u00a0\u2009\u202f]", "", regex=True)
    text = text.str.replace("\u2212", "-").mask(text == "")
    if len(commas := text[text.str.contains(",", na=False)]):
        may_group = commas.str.fullmatch(_GROUPED.format(",") + r"(\.\d*)?").all()
        if may_group and text.str.contains(r"\.|,.*,", na=False).any():
            text = text.str.replace(",", "")
        elif may_group and delimiter != ";":
            raise InputError(
                f"{where}, line {commas.index[0]}: the comma in {commas.iloc[0]!r} may mark "
                "decimals or thousands. Save the numbers with a point, and without grouping."
            )
        else:
            is_grouped = text.str.fullmatch(_GROUPED.format(r"\.") + r"(,\d*)?", na=False)
            text = text.mask(is_grouped, text.str.replace(".", "")).str.replace(",", ".")
    if len(bad := cells[pd.to_numeric(text, errors="coerce").isna() & text.notna()]):
        raise InputError(
            f"{where}, line {bad.index[0]}: {bad.iloc[0]!r:.60} is not a number. Mend or remove it."
        )
    return text.fillna("nan").to_numpy(object).astype(np.float64)  # Python's float rounds exactly.


def as_facts(cells: "pd.Series", delimiter: str = "") -> np.ndarray:
    """Whole numbers, numbers with NaN, truth values, or text with None: the first that fits."""
    if cells.dtype.kind in "iub" and not cells.hasnans:
        return cells.to_numpy()
    try:
        numbers = as_numbers(cells, delimiter, "")
    except InputError:
        return cells.astype(object).where(cells.notna(), None).to_numpy()
    is_whole = (np.abs(numbers) < 2**53).all() and (numbers == np.floor(numbers)).all()
    return numbers.astype(np.int64) if is_whole else numbers


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip().lstrip("#\ufeff").strip() for cell in cells]


def _read(
    path: Path,
    name: str,
    encoding: str,
    n_skipped: int,
    delimiter: str,
    n_columns: int,
    as_text: bool,
) -> "pd.DataFrame":
    import pandas as pd

    options: dict[str, Any] = {
        "sep": delimiter,
        "names": range(n_columns),
        "index_col": False,
        "skipinitialspace": True,
        "skip_blank_lines": False,
        "keep_default_na": False,
        "na_values": _MISSING,
        "low_memory": False,
        "dtype": str if as_text else None,
    }
    try:
        with path.open(encoding=encoding) as file, warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)  # It would drop cells.
            for _ in range(n_skipped):
                file.readline()
            return pd.read_csv(file, **options)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise
    warn(f"{name} is not in UTF-8, and was read as Windows-1252. Check any names with accents.")
    return _read(path, name, "cp1252", n_skipped, delimiter, n_columns, as_text)
