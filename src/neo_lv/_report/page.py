"""The parts that every page is made of."""

import base64
import hashlib
import io
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib
import numpy as np
import pandas as pd
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from neo_lv._core.trains.cleaning import FLAGS
from neo_lv._disk import guard
from neo_lv._errors import counted
from neo_lv._plumbing.text import printable
from neo_lv._report import wording
from neo_lv._report.answers import Answer
from neo_lv._report.table import table_data
from neo_lv._version import __version__
from neo_lv.plot._style import COLORS, ON_PAGE

_TEMPLATES = Path(__file__).with_name("templates")
_SCRIPTS = ("download.js", "table.js", "chart.js", "units.js", "page.js")
_MOST_VECTOR_POINTS = 500
# Text stays editable, and with a fixed salt and no date the same figure gives the same bytes.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "neo_lv", "svg.image_inline": True}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
# Matplotlib's settings are global. Two threads would each restore what the other had set.
_SETTINGS_LOCK = threading.Lock()


class Picture(NamedTuple):
    caption: str
    svg: str  # Base64.
    is_wide: bool


def picture(
    caption: str, draw: Callable[[Any], Any], height: float = 3.6, has_two_panels: bool = False
) -> Picture:
    figure = Figure((11 if has_two_panels else 6.4, height), layout="constrained", gid=ON_PAGE)
    buffer = io.BytesIO()
    with _SETTINGS_LOCK, matplotlib.rc_context(_SVG):
        # The browser has other fonts. No thread can safely take a filter back, so this one stays,
        # and holds for this module alone.
        warnings.filterwarnings("ignore", "Glyph .* missing", module=__name__)
        draw(figure.subplots(1, 1 + has_two_panels))
        points = figure.findobj(PathCollection)
        is_dense = sum(np.size(layer.get_offsets()) // 2 for layer in points) > _MOST_VECTOR_POINTS
        for layer in points:
            layer.set_rasterized(is_dense)
        figure.savefig(buffer, format="svg", dpi=200, metadata=_NO_METADATA)
    return Picture(caption, base64.b64encode(buffer.getvalue()).decode(), has_two_panels)


def write_page(
    path: Path, template: str, rows: pd.DataFrame, answers: list[Answer], **content: Any
) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {"table_data": table_data, "printable": printable}
    script = "\n".join((_TEMPLATES / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    html = environment.get_template(template).render(
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
        colors=COLORS,
        units=counted(len(rows), "unit"),
        types=wording.type_counts(rows),
        flags=wording.flag_counts(rows),
        meanings=FLAGS,
        answers=[(own, [picture(*drawing) for drawing in own.drawings]) for own in answers],
        **content,
    )
    guard.replace_file(path, html.encode())
