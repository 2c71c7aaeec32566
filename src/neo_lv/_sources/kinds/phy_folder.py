"""A folder that Kilosort, Phy or `export_to_phy` wrote. Results become cluster_*.tsv files."""

import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from neo_lv._core.arrays import Ints
from neo_lv._disk import guard, journal, locks
from neo_lv._errors import FileError, InputError
from neo_lv._plumbing import limits
from neo_lv._plumbing.compiled import kernel
from neo_lv._sources.files.cluster_files import ClusterFiles
from neo_lv._sources.files.npy import NpyColumn
from neo_lv._sources.options import Options
from neo_lv._sources.source import Piece, Source, Store, check_spikes, name_of
from neo_lv._stamps import Change

_TIMES = "spike_times.npy"
_CLUSTERS = ("spike_clusters.npy", "spike_templates.npy")  # Before curation they are the same.
_LONGEST_BATCH = 2**18  # In samples; Kilosort's are a quarter of that by default.
_RATE = re.compile(r"^[ \t]*sample_rate[ \t]*=[ \t]*([^#\r\n]*)", re.M)
_NUMBER = re.compile(r"(?:[\w.]*float\d*\()?([\d_.]+(?:[eE][+-]?\d+)?)\)?;?")


class PhyFolder(Source):
    called = "a Kilosort or Phy folder"
    holds_bins = False
    columns_are_files = True

    def __init__(self, folder: Path, name: str, options: Options) -> None:
        self._times, self._clusters = _arrays(folder, name)
        self._folder, self._options = folder, options
        self._counts = _count(self._clusters)
        ids = np.flatnonzero(self._counts)
        super().__init__(name, ids)
        check_spikes(f"{name}, largest cluster", self._counts.max(initial=0))
        curation = zlib.crc32(np.r_[ids, self._counts[ids]].astype("<i8").tobytes())
        self._files = ClusterFiles(folder, name, ids, f"{curation:08x}")

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        if not isinstance(given, str | os.PathLike):
            return False
        folder = _folder(given)
        has_more = any(os.path.lexists(folder / file) for file in (*_CLUSTERS, "params.py"))
        is_lone_file = Path(given).name == _TIMES and not has_more  # Of one unit.
        return os.path.lexists(folder / _TIMES) and not is_lone_file

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        folder = _folder(given).resolve()
        journal.repair(folder)
        return cls(folder, name_of(given) or os.fspath(given), options)

    @cached_property
    def _scale(self) -> float:
        """Only reading spikes needs it: a folder without params.py can still be cleared."""
        return _seconds_per_sample(self._folder, self.name, self._options)

    def units(self, rows: Ints) -> Iterator[Sequence[Piece]]:
        """The clusters' spikes lie mixed, so all the chosen ones are gathered at once."""
        scale = self._scale
        ids = np.asarray(self.ids)[rows]
        ends = np.cumsum(self._counts[ids])
        starts, free = ends - self._counts[ids], np.full((2, len(self._counts)), 0)
        free[:, ids] = starts, ends
        gathered = np.empty(self._counts[ids].sum(), np.int64)
        for times, clusters in zip(self._times.blocks(), self._clusters.blocks(), strict=True):
            _scatter(times, clusters, free[0], free[1], gathered)
        if (free[0] != free[1]).any():
            raise FileError(f"{self.name} changed while it was read. Run this again.")
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            yield [Piece(_in_order(gathered[start:end]), scale)]

    def sampling_rate(self) -> float:
        return 1 / self._scale

    def column(self, name: str) -> np.ndarray:
        if name == "cluster_id":
            return np.asarray(self.ids)
        values = self._files.column(name)
        if values is None:
            raise self.no_column(name, self._files.names())
        return values

    def descriptions(self) -> dict[str, str]:
        return self._files.descriptions()

    def warns_itself_of(self, name: str) -> bool:
        return self._files.has_warned

    @classmethod
    def store_for(cls, given: Any, options: Options) -> Store:
        folder = _folder(given).resolve()
        journal.repair(folder)
        guard.check_writable(folder)
        as_read = cls.fingerprint(folder)

        def store(source: PhyFolder, change: Change) -> None:
            if not change.add and not change.remove:
                return
            contents = source._files.contents(change)
            with locks.changing(folder, lambda: cls.fingerprint(folder) == as_read) as (_, stop):
                journal.commit(folder, contents, stop)
            source._files.warn_of_summary(change)

        return store

    @classmethod
    def is_surveyed(cls, path: Path) -> bool:
        return os.path.lexists(path / _TIMES)

    @classmethod
    def fingerprint(cls, path: Path) -> list[Any]:
        files = (
            p
            for p in _folder(path).iterdir()
            if p.name.startswith(("spike_", "cluster_", "params"))
        )
        return [
            [p.name, *super(PhyFolder, cls).fingerprint(p)] for p in sorted(files) if p.is_file()
        ]


def _folder(given: str | os.PathLike) -> Path:
    """Phy is started on params.py, so people name that as well."""
    path = Path(os.path.expanduser(given))
    return path.parent if path.name in ("params.py", _TIMES, *_CLUSTERS) else path


def _in_order(train: Ints) -> Ints:
    """Kilosort 1 leaves spikes in the order of its batches, and some exports in none.

    A few long steps back stay, to be flagged: the count of samples has wrapped or restarted there.
    """
    is_back = train[1:] < train[:-1]
    if not is_back.any():
        return train
    long_steps = np.flatnonzero(np.diff(train) < -_LONGEST_BATCH)
    is_unordered = np.count_nonzero(is_back) > len(train) / 4 and len(long_steps) > 1
    for stretch in [train] if is_unordered else np.split(train, long_steps + 1):
        stretch.sort()
    return train


def _arrays(folder: Path, name: str) -> tuple[NpyColumn, NpyColumn]:
    found = next((file for file in _CLUSTERS if os.path.lexists(folder / file)), None)
    if found is None:
        raise InputError(
            f"{name} has {_TIMES} but no {_CLUSTERS[0]}. Copy the whole folder, or if that is one "
            "unit, pass the file."
        )
    times, clusters = (NpyColumn(folder / file, f"{name}: {file}") for file in (_TIMES, found))
    if len(times) != len(clusters):
        raise InputError(
            f"{name}: {_TIMES} has {len(times):,} spikes and {found} has {len(clusters):,}, so "
            "they are not of one sorting. Copy or export it again."
        )
    return times, clusters


def _seconds_per_sample(folder: Path, name: str, options: Options) -> float:
    rate = _sample_rate(folder)
    if not 1 <= rate < np.inf:
        if options.time_unit == "s":
            raise InputError(
                f"{name}: spike times are in samples, and no params.py gives a sample_rate. Give "
                "the seconds per sample: time_unit=1/30000 (--time-unit 1/30000)."
            )
        return options.scale
    if options.time_unit != "s" and abs(options.scale * rate - 1) > 0.01:
        raise InputError(
            f"{name}: params.py says {rate:g} Hz, and time_unit {1 / options.scale:g} Hz. "
            "Leave out time_unit, or correct params.py."
        )
    return 1 / rate if options.time_unit == "s" else options.scale


def _sample_rate(folder: Path) -> float:
    """params.py is never run, nor even parsed: a Windows path in it is often a syntax error."""
    try:
        with (folder / "params.py").open("rb") as file:
            text = file.read(2**20).replace(b"\0", b"").decode("ascii", "ignore")
        settings = _RATE.findall(text.replace("\r", "\n"))
        number = _NUMBER.fullmatch(settings[-1].strip()) if settings else None
        return float(number[1]) if number else np.nan
    except (OSError, ValueError):
        return np.nan


def _count(clusters: NpyColumn) -> Ints:
    """The spikes of each id from 0 to the highest."""
    counts = np.zeros(0, np.int64)
    for block in clusters.blocks():
        if block.min() < 0 or block.max() >= limits.MAX_CLUSTER_ID:
            raise InputError(
                f"{clusters.name}: ids must lie from 0 to {limits.MAX_CLUSTER_ID:,}. For others, "
                "use neo_lv.from_spikes(times, clusters)."
            )
        found = np.bincount(block, minlength=len(counts))
        found[: len(counts)] += counts
        counts = found
    return counts


@kernel()
def _scatter(times: Ints, clusters: Ints, free: Ints, ends: Ints, gathered: Ints) -> None:
    for i in range(len(times)):
        cluster = clusters[i]
        if 0 <= cluster < len(free) and free[cluster] < ends[cluster]:
            gathered[free[cluster]] = times[i]
            free[cluster] += 1
