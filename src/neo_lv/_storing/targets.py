"""Changing the columns of any kind of source."""

from collections.abc import Callable, Mapping
from typing import Any

from neo_lv._sources.kinds import kind_of
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Options
from neo_lv._sources.recording import Recording
from neo_lv._stamps import Change


def apply(
    target: Any,
    plan: Callable[[Recording], Change],
    reading: Mapping[str, Any],
    dry_run: bool = False,
) -> Change:
    """Open the target, ask `plan` what should change, and change it."""
    store = None if dry_run else kind_of(target).store_for(target, Options.of(reading))
    with open_recording(target, **reading) as recording:
        change = plan(recording)
    if store:
        store(recording.source, change)
    return change
