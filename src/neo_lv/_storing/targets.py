"""Where results go: the objects, the file, or a copy of the file."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from neo_lv._errors import InputError, InputTypeError
from neo_lv._nwb import contents, writing
from neo_lv._nwb.memory import MemoryNode
from neo_lv._nwb.opening import fingerprint, local_path, open_nwb
from neo_lv._remote.names import is_remote, public
from neo_lv._sources.from_neo import NeoRecording
from neo_lv._sources.from_nwb import NwbRecording
from neo_lv._sources.opening import Named, Reading, open_recording
from neo_lv._sources.recording import Recording
from neo_lv._stamps import Change
from neo_lv._storing import in_memory

Planner = Callable[[Recording], Change]


def apply(target: Any, plan: Planner, reading: Reading, dry_run: bool = False) -> Change:
    """Open the target, ask `plan` what should change, and change it."""
    if dry_run:
        with open_recording(target, **reading) as recording:
            return plan(recording)
    if isinstance(target, str | os.PathLike):
        return _apply_to_file(target, plan, reading)
    with open_recording(target, **reading) as recording:
        if isinstance(recording, NeoRecording):
            in_memory.change_trains(recording, change := plan(recording))
        elif isinstance(recording, NwbRecording) and isinstance(recording.table.node, MemoryNode):
            in_memory.change_table(recording.table.node.item, change := plan(recording))
        else:
            raise InputTypeError(
                "Results can be stored in Neo trains, a Units table or an NWB file, but not in "
                f"{recording.name}. Use neo_lv.classify(neo_lv.measure(source))."
            )
    return change


def table_names(target: Any) -> list[str | None]:
    """Each Units table of a local file that has several; else None, for the usual one."""
    if isinstance(target, str | os.PathLike) and not is_remote(target):
        with open_nwb(target) as root:
            if len(found := contents.all_units(root)) > 1:
                return [node.path for node in found]
    return [None]


def _apply_to_file(target: str | os.PathLike, plan: Planner, reading: Reading) -> Change:
    if is_remote(target):
        raise InputError(
            f"{public(str(target))}: a file on a server cannot be changed from here. Make an "
            "annotated local copy with --output FILE (output=), or just measure it."
        )
    path = local_path(target)
    with open_recording(target, **reading) as recording:  # Whatever is wrong inside comes first.
        table = _own_table(recording)
    writing.check_free(path)
    as_read = fingerprint(path)
    with open_recording(target, **reading) as recording:
        change = plan(recording)
    if change.add or change.remove:
        writing.write(path, table, change, as_read)
    return change


def _own_table(recording: Recording) -> str:
    assert isinstance(recording, NwbRecording) and recording.root
    writing.check_is_own(recording.root, recording.table.node)
    return recording.table.node.path


@contextmanager
def output_copy(
    source: Any, output: Any, overwrite: bool, reading: Reading, check: Callable[[Recording], Any]
) -> Iterator[Any]:
    """The target to annotate: a copy that becomes `output` on success, or the source if none."""
    if output is None:
        yield source
        return
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "output= copies a file, and this target is in memory. Write it with pynwb or Neo."
        )
    if is_remote(output):
        raise InputError("output must be a local path.")
    place = Path(os.path.expanduser(output)).resolve()
    if not is_remote(source) and place.exists() and place.samefile(local_path(source)):
        yield source
        return
    with open_recording(source, **reading) as recording:  # Fail before copying gigabytes.
        _own_table(recording)
        check(recording)
    writing.check_output(place, overwrite)  # Second, as overwrite= would silence the first too.
    with writing.draft_copy(source, place) as draft:
        yield Named(draft, recording.name)
