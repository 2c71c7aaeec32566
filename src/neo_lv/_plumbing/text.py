"""Keeping text from a user's file mere text, wherever it is shown."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
# Ever finer parts of a name, each with the marks that follow it: fields, then words.
_PARTS = (r"([^;,|]+)([;,|\s]*)", r"([^;,|\s/_]+)([;,|\s/_]*)")


def printable(value: Any) -> str:
    """With control characters spelled out, so that none can steer a terminal or reorder a line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def shortened(value: Any, most: int = 40) -> str:
    text, tail = printable(value), max(min(8, (most - 3) // 2), 1)
    return text if len(text) <= most else f"{text[: max(most - 3 - tail, 0)]}...{text[-tail:]}"


def distinct_labels(names: Iterable[Any], most: int) -> list[str]:
    """A label of at most `most` characters for each name, no two alike.

    Names that are too long lose what they share. If that does not do, they are numbered.

    >>> distinct_labels([f"area: ALM; side: {s}; layer: 5" for s in ("left", "right")], 20)
    ['side: left', 'side: right']
    """
    texts = ["no label" if name is None or name == "" else printable(name) for name in names]
    long = [i for i, text in enumerate(texts) if len(text) > most]
    for i, text in zip(long, _differences([texts[i] for i in long], most), strict=True):
        texts[i] = shortened(text, most)
    counts = Counter(texts)
    taken, number = set(texts), 0
    for i, text in enumerate(texts):
        while counts[text] > 1 and texts[i] in taken:
            number += 1
            texts[i] = f"{shortened(text, most - len(str(number)) - 2)} #{number}"
        taken.add(texts[i])
    return texts


def _differences(texts: list[str], most: int) -> list[str]:
    if len(texts) < 2:
        return texts
    for pattern in _PARTS:
        parts = [re.findall(pattern, text) for text in texts]
        counts = [Counter(part for part, _ in own) for own in parts]
        shared = {part for part, n in counts[0].items() if all(c[part] == n for c in counts)}
        kept = ["".join(p + m for p, m in own if p not in shared).strip(";,| /_") for own in parts]
        if all(kept) and len(set(kept)) == len(set(texts)):
            texts = kept
        if max(map(len, texts)) <= most:
            return texts
    if len({shortened(text, most) for text in texts}) == len(texts):
        return texts
    pairs = enumerate(zip(min(texts), max(texts), strict=False))
    start = max(next((i for i, (a, b) in pairs if a != b), len(min(texts))) - 3, 0)
    return [f"...{text[start:]}" for text in texts] if start else texts


def p_value(p: float) -> str:
    if p != p:
        return "no p-value"
    return f"p = {p:.2g}" if p else "p < 1e-300"  # Smaller ones are rounded to 0.


def csv_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula. Numbers stay numbers."""
    if value is None or isinstance(value, int | float | np.number | np.bool_):
        return value
    text = str(value.tolist() if hasattr(value, "tolist") else value)
    is_formula = text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" * is_formula + printable(text)


def to_csv(table: Any, index: bool, header: bool = True) -> str:
    """A DataFrame as CSV text."""
    safe = table.reset_index(drop=not index, allow_duplicates=True)
    safe.attrs = {}
    for i, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "fiub":
            safe.isetitem(i, safe.iloc[:, i].map(csv_cell))
    return safe.rename(columns=csv_cell).to_csv(index=False, header=header, lineterminator="\n")
