"""A sheet of an Excel workbook, as the text that Excel would save it as."""

import csv
import io
import zipfile
from contextlib import AbstractContextManager, closing
from datetime import datetime, time
from pathlib import Path
from typing import Any

from neo_lv._errors import InputError, import_extra, listing
from neo_lv._plumbing import limits
from neo_lv._sources.files.contents import part_and_layout
from neo_lv._sources.files.failures import failing_clearly
from neo_lv._sources.files.text import Text

EXCEL_SUFFIXES = (".xlsx", ".xlsm")


def read_excel(path: Path, name: str, table: str | None) -> tuple[dict[str, Text], str | None]:
    """The chosen sheet, or each that is not empty; and the layout that `table` names."""
    with _as_workbook(name), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check_size(f"{name}, bytes unpacked", size, limits.MAX_UNPACKED_BYTES, "Save it as CSV.")
    openpyxl = import_extra("openpyxl", "excel", f"{name}: unless you save it as CSV, reading it")
    with (
        _as_workbook(name),
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        chosen, layout = (table, None) if table in sheets else part_and_layout(table)
        if chosen is not None and chosen not in sheets:
            raise InputError(f"{name} has no sheet {chosen!r}. It has {listing(sheets)}.")
        titles = list(sheets) if chosen is None else [chosen]
        texts = {title: _as_text(sheets[title], name) for title in titles}
    filled = {title: Text(text, name) for title, text in texts.items() if text.strip()}
    return filled, layout


def _as_text(sheet: Any, name: str) -> bytes:
    sheet.reset_dimensions()  # Some programs state too few rows, and others a million.
    text, n_cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in sheet.iter_rows(values_only=True):
        n_cells += len(row) + 1
        limits.check_size(f"{name}, cells", n_cells, limits.MAX_TABLE_VALUES, "Save it as CSV.")
        limits.check_size(
            f"{name}, bytes unpacked", text.tell(), limits.MAX_UNPACKED_BYTES, "Save it as CSV."
        )
        cells = list(map(_as_shown, row))
        writer.writerow(cells if any(cell is not None for cell in cells) else [])
    return text.getvalue().encode(errors="replace")


def _as_shown(cell: Any) -> Any:
    """Text on one line, and a date without the midnight that openpyxl adds."""
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date()
    return " ".join(cell.split()) if isinstance(cell, str) else cell


def _as_workbook(name: str) -> AbstractContextManager[None]:
    return failing_clearly(
        name, "no sound Excel workbook", "Save it again without a password, or as CSV."
    )
