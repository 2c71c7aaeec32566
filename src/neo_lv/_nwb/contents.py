"""Where things are in an NWB file. Only what is asked for is touched."""

import contextlib
from collections.abc import Iterator

from neo_lv._errors import FileError, InputError, NoUnitsError, listing
from neo_lv._nwb.node import Node, texts
from neo_lv._nwb.tables import Table

_SEARCH_DEPTH = 3


def check_is_nwb(root: Node) -> None:
    if root.attr("nwb_version") is not None:
        return
    old = root.child("nwb_version") or root.child("neurodata_version")
    if old and not " ".join(texts(old.read())).removeprefix("NWB-").startswith("2"):
        raise InputError(
            f"{root.file}: this is NWB 1, which has no Units table. Convert it to NWB 2, "
            "or pass its spike times as arrays."
        )
    if old or root.text_attr("neurodata_type") == "NWBFile":
        return
    raise InputError(
        f"{root.file}: not an NWB file, as it has no nwb_version. Convert it, for example with "
        "NeuroConv, or pass its spike times as arrays."
    )


def units_table(root: Node, name: str | None) -> Table:
    """The named table, else /units, else the only table of spike times."""
    node = root.find(name or "units")
    if node is not None and _has_spikes(node):
        return Table(node)
    found = all_units(root)
    paths = listing(table.path for table in found)
    if node is not None and (name is None or node.attr("colnames") is not None):
        if len(found) == 1 and name is None and not len(Table(node)):
            return Table(found[0])
        problem = f"{node.where} has no spike_times column, so there is nothing to measure."
        if found:
            raise InputError(f"{problem} Choose table= among {paths}.")
        raise NoUnitsError(f"{problem} Use the file with the sorted spikes.")
    matches = [table for table in found if name in (None, table.path.rpartition("/")[2])]
    if len(matches) == 1:
        return Table(matches[0])
    if not found:
        raise NoUnitsError(
            f"{root.file}: no Units table, so no spike times. Sort the spikes first, or use the "
            "file of this recording that holds them."
        )
    problem = "several Units tables" if matches else f"no Units table {name!r}"
    raise InputError(f"{root.file}: {problem}. Choose with table= (--table) among {paths}.")


def _has_spikes(node: Node) -> bool:
    listed = node.attr("colnames")
    return listed is not None and (
        "spike_times" in texts(listed) or bool(node.child("spike_times"))
    )


def all_units(root: Node) -> list[Node]:
    """Known by their column, not their type, which an extension may have renamed."""
    found: dict[str, Node] = {}
    for top in ("units", "processing", "analysis", "acquisition"):
        for node in _groups(root, top, _SEARCH_DEPTH):
            with contextlib.suppress(FileError):
                if _has_spikes(node):
                    found.setdefault(node.text_attr("object_id") or node.path, node)
    return list(found.values())


def _groups(parent: Node, name: str, depth: int) -> Iterator[Node]:
    with contextlib.suppress(FileError):  # A broken object elsewhere is no concern of ours.
        node = parent.child(name)
        if node is not None and node.shape is None:
            yield node
            if depth and node.attr("colnames") is None and not node.child("data"):
                for child in node.children():
                    yield from _groups(node, child, depth - 1)


def intervals_names(root: Node) -> list[str]:
    """The tables of periods by name, and those of events by path."""
    periods, events = root.child("intervals"), root.child("events")
    period_names = periods.children() if periods else []
    event_names = events.children() if events else []
    return [*period_names, *(f"events/{name}" for name in event_names)]


def intervals_table(root: Node, name: str) -> Table:
    node = root.find(f"intervals/{name}") or root.find(name) or root.find(f"events/{name}")
    if node is None or not (node.child("start_time") or node.child("timestamp")):
        raise InputError(
            f"{root.file}: no intervals table {name!r}. It has {listing(intervals_names(root))}."
        )
    return Table(node)


def subject(root: Node, field: str) -> str:
    """A fact about the subject; empty if the file does not say it legibly."""
    with contextlib.suppress(FileError):
        node = root.find(f"general/subject/{field}")
        if node is not None and node.shape in ((), (1,)):
            return " ".join(texts(node.read()))
        whole = root.find("general/subject")
        if whole:  # In memory, its facts are attributes.
            return whole.text_attr(field)
    return ""
