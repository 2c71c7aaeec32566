"""What each kind of source provides. The kinds are in `kinds/`, one to a file."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.trains import periods
from neo_lv._errors import (
    InputError,
    InputTypeError,
    MissingFileError,
    NoColumnError,
    listing,
    warn,
)
from neo_lv._nwb.node import Node
from neo_lv._plumbing import limits
from neo_lv._remote.names import is_remote
from neo_lv._sources.options import Options
from neo_lv._stamps import Change


class Piece(NamedTuple):
    """Spike times as the source holds them. A unit has one piece per segment."""

    times: np.ndarray
    scale: float = 1.0  # Seconds per stored unit of time.
    observed: Floats = periods.ALWAYS
    valid: Floats = periods.ALWAYS
    flags: frozenset[str] = frozenset()
    # If given, it is many segments in one: segment k is `times[splits[k]:splits[k + 1]]`, and was
    # observed through row k of `observed`. Hundreds of trials are much faster so.
    splits: Ints | None = None

    def segments(self) -> "list[Piece]":
        if self.splits is None:
            return [self]
        spans = enumerate(pairwise(self.splits.tolist()))
        return [Piece(self.times[a:b], self.scale, self.observed[k : k + 1]) for k, (a, b) in spans]


class Waveform(NamedTuple):
    samples: Floats  # Time x channels.
    sampling_rate: float  # NaN if the source does not say.
    channel: int | None = None  # That of the unit's own electrode, if the source says.


class Named(os.PathLike):
    """A path or URL with the name that messages should use for it."""

    def __init__(self, location: str | os.PathLike, name: str) -> None:
        self.location, self.name = location, name

    def __fspath__(self) -> str:
        return os.fspath(self.location)


# Makes a change. It gets the source that was measured, after that has been closed.
Store = Callable[[Any, Change], None]


class Source(ABC):
    """Units as the user holds them. Whatever takes `rows` gets them in rising order."""

    called: ClassVar[str]  # In the list of what can be passed.
    has_tables: ClassVar[bool] = False  # Whether `table=` means anything.
    holds_bins: ClassVar[bool] = True  # Whether a stored column may have many values for a unit.
    table_name: str | None = None
    segments: Sequence[Any] = ()  # Neo's, with their events and annotations: one for each piece.
    root: Node | None = None  # Of the NWB file, for sources that have one.
    columns_are_files = False  # If so, names that differ only by case may be one file.
    has_plain_seconds = False  # Whether we merely assume that its numbers are seconds.

    def __init__(self, name: str, ids: Sequence[Any] | np.ndarray) -> None:
        check_units(name, len(ids))
        self.name, self.ids = name, ids

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    @abstractmethod
    def recognizes(cls, given: Any) -> bool:
        """Without importing any library that the user has not."""

    @classmethod
    @abstractmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> "Source":
        """Whatever must be closed afterwards goes onto the stack."""

    @classmethod
    def open_all(cls, given: Any, options: Options, stack: ExitStack) -> "list[Source]":
        """Each table of a source that may hold several."""
        return [cls.open(given, options, stack)]

    @abstractmethod
    def units(self, rows: Ints) -> Iterator[Sequence[Piece]]: ...

    def sampling_rate(self) -> float | None:
        """Of the clock that timed the spikes, in hertz, if the source says."""
        return None

    def column(self, name: str) -> np.ndarray:
        """A fact about each unit, such as its location."""
        raise NoColumnError(
            f"{self.name} has no column {name!r}. Pass one value per unit instead of a name."
        )

    def no_column(self, name: str, names: Iterable[str]) -> NoColumnError:
        return NoColumnError(f"{self.name} has no column {name!r}. It has {listing(names)}.")

    def electrode_rules(self, name: str) -> tuple[str, ...]:
        """If that is a fact about electrodes, what decided which is each unit's own."""
        return ()

    def descriptions(self) -> dict[str, str]:
        """Each name that is taken by a column, and its description."""
        return {}

    def warns_itself_of(self, name: str) -> bool:
        """Whether it knows that this column of ours is stale, and has said why."""
        return False

    def waveforms(self, rows: Ints) -> Iterator[Waveform | None]:
        return iter([None] * len(rows))

    def as_trials(self) -> "tuple[Source, Floats]":
        """This source as trials already cut, one piece each, and each trial's time zero."""
        raise InputError(
            f"{self.name} is not cut into trials. Give events=, the times to align to: an array, "
            "a neo.Event, or an NWB column such as 'trials/start_time'."
        )

    @classmethod
    def store_for(cls, given: Any, options: Options) -> Store:
        """How to store columns in it. If that cannot be done, it fails now, before the work."""
        raise InputTypeError(
            f"Results cannot be stored in this source ({cls.called}). "
            "Use neo_lv.classify(neo_lv.measure(source)), or `neo-lv measure`."
        )

    @classmethod
    def copied(
        cls, given: Any, output: Any, overwrite: bool, options: Options, check: Callable[[], None]
    ) -> AbstractContextManager[Any]:
        """A copy to store in, which becomes `output` if all goes well. `check` comes first."""
        raise InputError(
            "output= copies an NWB file, and this target is in memory or of another kind. "
            "Leave it out."
        )

    @classmethod
    def is_surveyed(cls, path: Path) -> bool:
        """Whether a survey of a folder takes this file or folder in it."""
        return False

    @classmethod
    def fingerprint(cls, path: Path) -> list[Any]:
        """Something that changes when the content does, without reading it."""
        stat = path.stat()
        return [stat.st_size, stat.st_mtime_ns]


def is_a(value: Any, module: str, name: str) -> bool:
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(value, kind)


def name_of(path: str | os.PathLike) -> str | None:
    return path.name if isinstance(path, Named) else None


def members(given: Any) -> tuple[list[Any] | None, list[Any]]:
    """The keys, if it has any, and the items of a collection."""
    if isinstance(given, Mapping) or is_a(given, "pandas", "Series"):
        return list(given.keys()), [item for _, item in given.items()]
    return None, list(given)


def is_collection(given: Any) -> bool:
    is_other = isinstance(given, str | bytes | set | frozenset) or is_a(
        given, "pandas", "DataFrame"
    )
    return isinstance(given, Iterable) and not is_other


def check_units(name: str, n_units: int) -> None:
    limits.check_size(f"{name}, units", n_units, limits.MAX_UNITS, "Take them in several parts.")


def check_spikes(name: str, n_spikes: int) -> None:
    limits.check_size(
        f"{name}, spikes", n_spikes, limits.MAX_SPIKES_PER_UNIT, "Split the recording in time."
    )


def observation(stated: Floats) -> tuple[Floats, frozenset[str]]:
    """Periods from a unit's obs_intervals, and its flags. An empty list sets no limit."""
    sound = periods.well_formed(stated)
    flags = frozenset(() if sound.all() else ["bad_obs_intervals"])
    return (periods.union(stated[sound]) if sound.any() else periods.ALWAYS), flags


def trial_zeros(spans: Floats) -> Floats:
    """Time zero of each cut trial, from its start and stop, which are NaN if it is empty."""
    # Trials that share a moment are on one clock already; others follow each other in time.
    if np.nanmax(spans[:, 0]) >= np.nanmin(spans[:, 1]):
        return np.nan_to_num(spans[:, 0])
    if np.nanmin(spans[:, 0]) >= 0 and np.nanstd(spans[:, 0]) > 1e-9:
        warn(
            "The trials overlap in time but start at different times, and were not shifted. "
            "To align them at their starts, shift each, in Neo with time_shift(-train.t_start)."
        )
    return np.zeros(len(spans))


def suffix_of(given: Any) -> str:
    """Of a local path, in lower case; empty for anything else."""
    is_local = isinstance(given, str | os.PathLike) and not is_remote(os.fspath(given))
    return os.path.splitext(os.fspath(given))[1].lower() if is_local else ""


def existing_file(given: str | os.PathLike) -> tuple[Path, str]:
    """The path, and the name for messages."""
    path, name = Path(os.path.expanduser(given)), name_of(given) or os.fspath(given)
    if not path.is_file():
        raise MissingFileError(f"{name}: no such file. Check the path.")
    return path, name
