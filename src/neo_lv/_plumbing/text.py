"""Keeping text from a user's file mere text, wherever it is shown."""

from typing import Any

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def printable(value: Any) -> str:
    """With control characters spelled out, so that none can steer a terminal or reorder a line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def shortened(value: Any, most: int = 40) -> str:
    text = printable(value)
    return text if len(text) <= most else f"{text[: most - 11]}...{text[-8:]}"


def csv_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula. Numbers stay numbers."""
    if value is None or isinstance(value, int | float | np.number | np.bool_):
        return value
    text = str(value.tolist() if hasattr(value, "tolist") else value)
    is_formula = text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" * is_formula + printable(text)


def to_csv(table: Any, index: bool) -> str:
    """A DataFrame as CSV text."""
    safe = table.reset_index(drop=not index, allow_duplicates=True)
    safe.attrs = {}
    for i, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "fiub":
            safe.isetitem(i, safe.iloc[:, i].map(csv_cell))
    return safe.rename(columns=csv_cell).to_csv(index=False, lineterminator="\n")
