"""A DataFrame as the data from which the page's script builds, filters and exports a table."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from neo_lv._plumbing.text import csv_cell, distinct_labels, printable

_LONGEST_LABEL = 50
_KINDS = {"integer": "integer", "floating": "float", "mixed-integer-float": "float"}


def table_data(
    frame: pd.DataFrame,
    headings: Mapping[Any, str],
    short: Collection[Any],
    words: Mapping[Any, Mapping[str, str]],
) -> list[dict[str, Any]]:
    """The columns, without the index. The macro `data_table` explains the arguments."""
    return [
        {
            "name": str(csv_cell(name)),
            "heading": printable(headings.get(name, name)),
            "words": words.get(name),
            **_cells(str(name), values, name in short),
        }
        for name, values in frame.items()
    ]


def _cells(name: str, values: pd.Series, is_shortened: bool) -> dict[str, Any]:
    """`cells` are as the CSV has them, so that the script needs no guard of its own."""
    present = list(zip(values.tolist(), values.isna().tolist(), strict=True))
    if kind := _KINDS.get(pd.api.types.infer_dtype(values)):
        is_p = kind == "float" and name.startswith("p_") and values.dropna().between(0, 1).all()
        # As text, since JSON has no infinity and JavaScript rounds long integers.
        cells = ["" if is_missing else str(value) for value, is_missing in present]
        return {"kind": "p" if is_p else kind, "cells": cells}
    # Text repeats, so each is stored once.
    plain = ["" if is_missing else str(_listed(value)) for value, is_missing in present]
    codes = {text: code for code, text in enumerate(dict.fromkeys(["", *plain]))}
    texts = list(codes)
    return {
        "kind": "text",
        "codes": [codes[text] for text in plain],
        "cells": list(map(csv_cell, texts)),
        "texts": list(map(printable, texts)),
        "labels": ["", *distinct_labels(texts[1:], _LONGEST_LABEL)] if is_shortened else None,
    }


def _listed(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value
