"""The text files of NEST and PyNN. Both count in milliseconds."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from neo_lv._errors import InputError, NeoLVError, NoUnitsError, listing, warn
from neo_lv._sources.files import delimited
from neo_lv._sources.files.spike_text import find_numbers, read_spike_rows, with_names
from neo_lv._sources.files.text import Text

if TYPE_CHECKING:
    import pandas as pd

# The recorder's label and id, the number of the process, and the suffix.
_PROCESS_FILE = re.compile(r"(.*-\d+-)(\d+)(\.(?:gdf|dat)(?:\.gz)?)", re.I)
_PYNN_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(.*?)\s*")


def is_nest(text: Text, path: Path) -> bool:
    is_gdf = path.name.lower().endswith((".gdf", ".gdf.gz"))
    return not text.is_binary and (is_gdf or text.first_lines[0].startswith("# NEST version"))


def process_files(path: Path) -> list[Path]:
    """The files that NEST's processes wrote for one recorder, in order; or just this one."""
    own = _PROCESS_FILE.fullmatch(path.name)
    try:
        if not own or not is_nest(Text(path, path.name), path):
            return [path]
        matches = [_PROCESS_FILE.fullmatch(other.name) for other in path.parent.iterdir()]
    except (NeoLVError, OSError):  # Reading it will say what is wrong.
        return [path]
    fellows = [match for match in matches if match and match.group(1, 3) == own.group(1, 3)]
    fellows.sort(key=lambda match: int(match[2]))
    if not fellows or int(fellows[0][2]) != 0:  # Then the numbers mean something else.
        return [path]
    return [path.with_name(match[0]) for match in fellows]


def read_nest(path: Path, name: str) -> "pd.DataFrame":
    """The spikes of all the recorder's processes, whichever file is named."""
    import pandas as pd

    paths = process_files(path)
    if len(paths) == 1:
        return _nest_file(Text(path, name))
    last = int(paths[-1].name.rpartition("-")[2].partition(".")[0])
    if last >= len(paths):
        warn(
            f"{name}: NEST ran at least {last + 1} processes, and the files of only {len(paths)} "
            "are here. The neurons of the others are missing."
        )
    tables = [_nest_file(Text(each, f"{name} ({each.name})")) for each in paths]
    tables = [table for table in tables if len(table)] or tables[:1]
    senders = [table["sender"].unique() for table in tables if "sender" in table]
    if len(senders) < len(tables) or sum(map(len, senders)) > len(set().union(*senders)):
        raise InputError(
            f"{name}: {listing((each.name for each in paths), 3)} are named as the processes of "
            "one NEST recorder, but do not each have senders of their own. If they are separate "
            "runs, give each a folder."
        )
    joined = pd.concat(tables)
    joined.attrs = tables[0].attrs
    return joined


def _nest_file(text: Text) -> "pd.DataFrame":
    import pandas as pd

    text.check_size()
    found = delimited.find_header(text.first_lines, lambda names: names[:1] == ["sender"], "\t ")
    if found is None and not any(line.partition("#")[0].strip() for line in text.first_lines):
        return pd.DataFrame({"sender": [], "time": []})  # No neuron of this process fired.
    if found is None:
        found = find_numbers(text)
        # Any one row may lack a cell.
        lines = [line.partition("#")[0] for line in text.first_lines[found.n_skipped :]]
        has_senders = any(any(delimited.split(line, found.delimiter)[1:]) for line in lines)
        # NEST writes milliseconds with decimals, and steps without.
        is_whole = not any(re.search("[.,eE]", line) for line in text.first_lines)
        time = "time_step" if is_whole else "time"
        if not found.names:
            found = with_names(text, found, ["sender", time] if has_senders else [time])
    table = read_spike_rows(text, found)
    if "sender" not in table:
        return table.rename(columns={"time": "time_ms"})
    return table


def is_pynn(text: Text) -> bool:
    return "first_id" in _pynn_settings(text)


def read_pynn(text: Text) -> "pd.DataFrame":
    variable = _pynn_settings(text).get("variable", "spikes")
    if variable != "spikes":
        raise NoUnitsError(f"{text.name} is PyNN's record of {variable!r:.40}, not of spikes.")
    text.check_size()
    found = with_names(text, find_numbers(text), ["time_ms", "neuron"])
    return read_spike_rows(text, found)


def _pynn_settings(text: Text) -> dict[str, str]:
    matches = (_PYNN_SETTING.fullmatch(line[:200]) for line in text.first_lines)
    return {match[1]: match[2] for match in matches if match}
