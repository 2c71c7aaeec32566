"""Which column of a table of spikes is which, by the words of its header."""

import re
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from neo_lv._errors import InputError, NoUnitsError, listing

SAMPLES = "samples"
_TIME_UNITS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millis millisec millisecs millisecond milliseconds",
    "us": "us usec usecs microsec microsecs microsecond microseconds",
    "ns": "ns nanosecond nanoseconds",
    "minutes": "minute minutes",
    "hours": "hour hours",
    SAMPLES: "sample samples frame frames step steps tick ticks",
}
_UNIT_WORDS = {word: unit for unit, words in _TIME_UNITS.items() for word in words.split()}
_NUMBERING = "id ids number no nr num idx index"
_TIME = "time times timestamp timestamps t ts spiketime spiketimes"
_CHANNEL = "channel channels chan ch electrode electrodes elec"
# A header has one of the first words, and no others but the second.
_ROLES = {
    "time": (f"{_TIME} sample samples frame frames", "spike spikes stamp stamps in index"),
    "unit": (
        "unit units cluster clusters neuron neurons cell unitid clusterid "
        "sender senders node gid gids",
        f"{_NUMBERING} spike name",
    ),
    "trial": ("trial trials", _NUMBERING),
    "start": ("start begin", f"trial in {_TIME}"),
    "stop": ("stop end", f"trial in {_TIME}"),
    "channel": (f"{_CHANNEL} tetrode", f"{_NUMBERING} name label raw"),
}
# No unit has two of these. If a label has, it stands for several units.
_ORIGINS = (
    "session sessionid sess ses eid recording rec file filename folder dataset "
    "experiment expt exp day date div "
    "subject subjectid subj animal animalid mouse rat monkey bird patient participant "
    "probe insertion pid shank tetrode tt array well plate slice culture population hemisphere"
)
# A unit may well pass through several of these, but one after the other.
_STRETCHES = "block run sweep segment epoch repeat condition treatment group area region site"
# With one of these, a header tells of something measured at each spike.
_MEASURED = f"{_TIME} peak max best main amplitude amp start stop onset count depth position x y"
# A header with one of these yields to any other for the same role.
_SECOND_CHOICE = "sender senders node gid gids step steps tick ticks ns"
_EVENTS = (
    "event events evt onset onsets offset offsets stim stimulus stimuli cue cues trigger triggers "
    "ttl trials reward rewards lick licks light laser start stop end strobed allfile"
)
_SPIKES = "spike spikes spk spiketimes unit units neuron neurons cell cells cluster sig"
_MOST_TITLES = 50

# Of a column that only counts the rows.
INDEX_NAMES = ("", "Unnamed: 0", "index")

# Of the layouts that `table=` can name.
COLUMNS, ROWS = "columns", "rows"


class Header(NamedTuple):
    place: int
    name: str
    time_unit: str | None


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """In lower case. A number is a word of its own."""
    plain = name.replace("\u00b5", "u").replace("\u03bc", "u")
    # Outside brackets, "min" may be a minimum.
    plain = re.sub(r"[(\[]min[)\]]", "(minutes)", plain)
    plain = re.sub(r"[(\[]hr?[)\]]", "(hours)", plain)
    return tuple(re.findall(r"\d+|[^\W\d_]+", spaced(plain)))


def spaced(name: str) -> str:
    """In lower case, with a space before each capital: but "mSec" is one word."""
    joined = re.sub(r"(?<![^\W\d_])([mun]|[Mm]illi|[Mm]icro)S(?=ec|\b)", r"\1s", name)
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", joined).lower()


def has_word(name: str, vocabulary: str) -> bool:
    return not set(words(name)).isdisjoint(vocabulary.split())


def time_unit_in(name: str) -> str | None:
    """Of a header that is known to be that of times."""
    return next((_UNIT_WORDS[word] for word in words(name) if word in _UNIT_WORDS), None)


def time_unit_after(name: str) -> str | None:
    """Of a unit's name. Only brackets or "times" tell: "MS 3" may be of the medial septum."""
    if candidates([name], "time"):
        return time_unit_in(name)
    bracketed = re.search(r"[(\[][^()\[\]]*[)\]](?=\s*$)", name)
    if bracketed:
        return time_unit_alone(re.sub(r"\bin ", "", bracketed[0]))
    after_times = re.search(r"(?:[Tt]imes?|[Tt]imestamps?|[Ss]pikes)_(?:in_)?([a-z]+)$", name)
    return time_unit_alone(after_times[1]) if after_times else None


def time_unit_in_title(lines: list[str]) -> str | None:
    """As in "Spike times in ms" or "# Time unit: minutes", above the first line of numbers."""
    for line in takewhile(lambda line: not re.match(r'[\s",;]*-?\d', line), lines[:_MOST_TITLES]):
        found = re.search(r"\btime\w* (?:are )?(?:in|units? ?[:=]) *(\w+)[\s.,;\"]*$", line, re.I)
        if found and time_unit_alone(found[1]) not in (None, SAMPLES):
            return time_unit_alone(found[1])
    return None


def time_unit_alone(cell: str) -> str | None:
    return time_unit_in(cell) if len(words(cell)) == 1 else None


def candidates(names: list[str], role: str) -> list[Header]:
    main, extra = (set(vocabulary.split()) for vocabulary in _ROLES[role])
    if role in ("time", "start", "stop"):
        extra |= _UNIT_WORDS.keys()
    allowed = main | extra
    return [
        Header(place, name, time_unit_in(name))
        for place, name in enumerate(names)
        if not main.isdisjoint(words(name)) and allowed.issuperset(words(name))
    ]


def is_event(name: str) -> bool:
    """Whether it names the times of something else than spikes, such as `cue_time`."""
    is_other_time = has_word(name, _TIME) and not candidates([name], "time")
    is_numbered = any(word.isdigit() for word in words(name))
    is_named_so = has_word(name, _EVENTS) or (is_other_time and not is_numbered)
    return is_named_so and not has_word(name, _SPIKES)


def is_event_file(stem: str) -> bool:
    return has_word(stem, _EVENTS) and not has_word(stem, _SPIKES)


def is_fact(name: str) -> bool:
    """Whether it heads a column of labels, and so not the times of a unit."""
    has_role = any(candidates([name], role) for role in ("unit", "trial", "channel"))
    return has_role or (bool(_described_by([name], _ORIGINS)) and _is_origin(name))


def is_spike_header(names: list[str], role: str) -> bool:
    return bool(candidates(names, "time")) and bool(candidates(names, role))


class Roles(NamedTuple):
    """The columns of a table with a row for each spike."""

    time: Header
    unit: Header | None  # Without it, all rows are of one unit.
    trial: Header | None
    limits: list[Header]  # Each trial's start and stop, or nothing.
    origins: list[Header]  # Such as the session: units may be numbered afresh for each.
    channels: list[Header]  # Likewise, but a unit may also drift from one to the next.
    stretches: list[Header]  # Such as the block.
    unknown: list[Header]  # Their headers do not say whether they tell units apart.
    is_electrode: bool  # Whether `unit` is an electrode, for want of a sorted unit.

    def labels(self) -> list[Header]:
        found = [self.unit, self.trial, *self.origins, *self.channels, *self.stretches]
        return [header for header in found if header]


def roles_of(names: list[str], layout: str | None, where: str) -> Roles:
    """With a `layout`, only the columns that it lists have a role."""
    meant = names if layout is None else _as_listed(names, layout, where)

    def own(headers: list[Header]) -> list[Header]:
        """Under the table's own names, which may say the unit of time."""
        return [
            Header(place, names[place], time_unit or time_unit_in(names[place]))
            for place, _, time_unit in headers
        ]

    def the_one(role: str) -> Header | None:
        found = own(candidates(meant, role))
        found = [header for header in found if not has_word(header.name, _SECOND_CHOICE)] or found
        if len(found) > 1:
            raise InputError(
                f"{where}: each spike's {role} could be any of {listing(h.name for h in found)}. "
                'List the columns that are meant, as in table="unit,time" (--table).'
            )
        return found[0] if found else None

    if layout is None and candidates(names, "time") and not _tells_units(names):
        raise no_column_for("unit", names, where)
    time, unit, trial = the_one("time"), the_one("unit"), the_one("trial")
    if time is None:
        raise no_column_for("time", names, where)
    ends = [the_one("start"), the_one("stop")] if trial else []
    limits = [end for end in ends if end] if all(ends) else []
    # A label says more than a number.
    electrodes = sorted(
        own(candidates(meant, "channel")), key=lambda h: not has_word(h.name, "label name")
    )
    is_electrode = unit is None and bool(electrodes)
    if is_electrode:
        unit = electrodes[0]
    taken = {header.place for header in (time, unit, trial, *limits) if header}
    others = ["" if place in taken else name for place, name in enumerate(meant)]
    if layout is not None:  # Whatever else the user lists is part of the unit.
        origins = own([Header(place, name, None) for place, name in enumerate(others) if name])
        return Roles(time, unit, trial, limits, origins, [], [], [], is_electrode)
    described = _described_by(others, _ORIGINS)
    origins = [header for header in described if _is_origin(header.name)]
    origins.sort(key=lambda h: not has_word(h.name, "label name"))
    stretches = [h for h in _described_by(others, f"{_ORIGINS} {_STRETCHES}") if h not in origins]
    channels = _described_by(others, _CHANNEL)
    known = {header.place for header in (*origins, *channels, *stretches)}
    unknown = [
        Header(place, name, None)
        for place, name in enumerate(others)
        if name and place not in known and not is_fact(name)
    ]
    return Roles(time, unit, trial, limits, origins, channels, stretches, unknown, is_electrode)


def _tells_units(names: list[str]) -> bool:
    """By a column for them; or by having no column that could be one, and so only one unit."""
    if candidates(names, "unit") or candidates(names, "channel"):
        return True
    known = [h.name for role in ("time", "trial", "start", "stop") for h in candidates(names, role)]
    return all(not name or name in known or has_word(name, "amplitude amp") for name in names)


def _is_origin(name: str) -> bool:
    """As "Animal ID" and "Probe (raw)" are, and "animal_state" is not."""
    before_brackets = re.split(r"[(\[]", name)[0]
    return set(words(before_brackets)) <= set(f"{_ORIGINS} {_NUMBERING} name label code".split())


def no_column_for(role: str, names: list[str], where: str) -> NoUnitsError:
    return NoUnitsError(
        f"{where}: each spike's {role} is in no column. Its columns are {listing(names)}. If it "
        'has a row for each spike, say which is which, as in table="unit=label,time=onset" '
        '(--table), or table="time" for one unit. With a column for each unit, each must hold '
        "rising numbers alone."
    )


def listed_names(layout: str) -> list[str]:
    """The headers that a layout such as "unit=label,time" lists."""
    return [item.rpartition("=")[2].strip() for item in layout.split(",")]


def _as_listed(names: list[str], layout: str, where: str) -> list[str]:
    """Each column's name in the layout; empty if it is not listed."""
    meant = [""] * len(names)
    folded = [name.casefold() for name in names]
    for item, name in zip(layout.split(","), listed_names(layout), strict=True):
        if name and name.casefold() not in folded:
            raise InputError(
                f"{where} has no column {name!r}, which table= lists. It has {listing(names)}."
            )
        if name:
            place = names.index(name) if name in names else folded.index(name.casefold())
            meant[place] = item.partition("=")[0].strip()
    return meant


def _described_by(names: list[str], vocabulary: str) -> list[Header]:
    """Headers with one of these words, whatever follows."""
    return [
        Header(place, name, None)
        for place, name in enumerate(names)
        if has_word(name, vocabulary) and not is_measured(name)
    ]


def is_measured(name: str) -> bool:
    """Whether it heads something measured at each spike, as "peak_channel" and "ch1" do."""
    return has_word(name, _MEASURED) or any(word.isdigit() for word in words(name))
