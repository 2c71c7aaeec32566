"""Which of a file's invalid periods concern which unit.

The Allen Institute tags each with the one probe that failed, or with "stimulus" where only the
screen did. A period without such a tag concerns all units.
"""

import re
from collections.abc import Callable

import numpy as np

from neo_lv._core.arrays import Floats
from neo_lv._core.trains import periods
from neo_lv._errors import NeoLVError, collected_warnings
from neo_lv._nwb import contents
from neo_lv._nwb.node import ELECTRODE_GROUPS, Node, texts
from neo_lv._sources.timing.intervals import sound_rows

_PROBE = re.compile(r"probe[ _-]?([a-z]|\d+)", re.I)


def valid_periods(root: Node, n_units: int, groups: Callable[[], np.ndarray]) -> list[Floats]:
    """For each unit. `groups` gives the units' electrode groups, and is called only if needed."""
    if not root.find("intervals/invalid_times"):
        return [periods.ALWAYS] * n_units
    table = contents.intervals_table(root, "invalid_times")
    rows = np.column_stack([table.times("start_time"), table.times("stop_time")])
    is_used = sound_rows(rows, table.node.where, required=False)
    tags = [set(texts(cell)) for cell in table.column("tags")] if table.has("tags") else []
    named = set(node.children()) if (node := root.find(ELECTRODE_GROUPS)) else set()
    probes = [{tag for tag in own if tag in named or _PROBE.fullmatch(tag)} for own in tags]
    for row, own in enumerate(tags):
        is_used[row] &= bool(probes[row]) or "all_probes" in own or "stimulus" not in own

    def of(group: str | None) -> Floats:
        concerns = [not group or not own or group in own for own in probes] or True
        invalid = rows[is_used & concerns]
        return periods.complement(periods.union(invalid)) if len(invalid) else periods.ALWAYS

    owners = _known(groups, n_units) if any(probes) else [None] * n_units
    if not {tag for own in probes for tag in own} & named and not any(map(_PROBE.fullmatch, named)):
        owners = [None] * n_units  # The tags name probes in a way that the file's groups do not.
    valid = {group: of(group) for group in set(owners)}
    return [valid[group] for group in owners]


def _known(groups: Callable[[], np.ndarray], n_units: int) -> list[str | None]:
    try:
        with collected_warnings():  # Nobody asked for them. An unknown group loses every period.
            return [group if isinstance(group, str) else None for group in groups()]
    except NeoLVError:
        return [None] * n_units
