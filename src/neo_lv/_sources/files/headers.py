"""Which column of a table of spikes is which, by the words of its header."""

import re
from typing import NamedTuple

from neo_lv._errors import InputError, listing

SAMPLES = "samples"
_TIME_UNITS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millisecond milliseconds",
    "us": "us usec microsecond microseconds",
    SAMPLES: "sample samples frame frames",
}
_UNIT_WORDS = {word: unit for unit, words in _TIME_UNITS.items() for word in words.split()}
_NUMBERING = "id ids number no nr num idx index"
_TIME = "time times timestamp timestamps t ts spiketime spiketimes"
# A header has one of the first words, and no others but the second.
_ROLES = {
    "time": (f"{_TIME} sample samples frame frames", "spike spikes stamp in index"),
    "unit": (
        "unit units cluster clusters neuron neurons cell unitid clusterid",
        f"{_NUMBERING} spike name",
    ),
    "trial": ("trial trials", _NUMBERING),
    "start": ("start begin", f"trial in {_TIME}"),
    "stop": ("stop end", f"trial in {_TIME}"),
    "channel": ("channel chan ch electrode tetrode shank probe", f"{_NUMBERING} name"),
}


class Header(NamedTuple):
    place: int
    name: str
    time_unit: str | None


def candidates(names: list[str], role: str) -> list[Header]:
    main, extra = (set(words.split()) for words in _ROLES[role])
    extra |= _UNIT_WORDS.keys() if role in ("time", "start", "stop") else set()
    found = []
    for place, name in enumerate(names):
        spaced = re.sub(
            r"(?<=[a-z])(?=[A-Z])", " ", name.replace("\u00b5", "u").replace("\u03bc", "u")
        )
        words = re.findall(r"[^\W_]+", spaced.lower())
        if main & set(words) and set(words) <= main | extra:
            units = (_UNIT_WORDS[word] for word in words if word in _UNIT_WORDS)
            found.append(Header(place, name, next(units, None)))
    return found


def the_one(names: list[str], role: str, where: str, is_needed: bool = False) -> Header | None:
    found = candidates(names, role)
    if len(found) > 1 or (is_needed and not found):
        problem = (
            f"could be any of {listing(h.name for h in found)}" if found else "is in no column"
        )
        raise InputError(
            f"{where}: each spike's {role} {problem}. Its columns are {listing(names)}. The table "
            f"needs a header, a row for each spike, and one column named {role!r}. Or use "
            "neo_lv.from_spikes(times, units)."
        )
    return found[0] if found else None
