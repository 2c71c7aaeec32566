"""The parts that every page is made of."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from neo_lv._disk import guard
from neo_lv._plumbing.text import printable
from neo_lv._report import wording
from neo_lv._version import __version__
from neo_lv.plot import COLORS

_TEMPLATES = Path(__file__).with_name("templates")


class Picture(NamedTuple):
    caption: str
    png: str  # Base64.


def picture(caption: str, draw: Callable[[Any], Any], height: float = 3.6) -> Picture:
    figure, buffer = Figure((5.6, height), layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables show such names in full.
        draw(figure.subplots())
        figure.savefig(buffer, format="png", dpi=150)
    return Picture(caption, base64.b64encode(buffer.getvalue()).decode())


def write_page(path: Path, template: str, rows: pd.DataFrame, **content: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {"cell": _cell, "printable": printable}
    script = (_TEMPLATES / "page.js").read_text(encoding="utf-8")
    html = environment.get_template(template).render(
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
        colors=COLORS,
        n_units=len(rows),
        types=wording.type_counts(rows),
        cutoffs=wording.cutoff_lines(rows),
        **content,
    )
    guard.replace_file(path, html.encode())


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    return f"{value:.3f}" if isinstance(value, float) else printable(value)
