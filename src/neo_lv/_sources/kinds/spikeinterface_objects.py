"""A SpikeInterface sorting or analyzer. Results become properties of the sorting."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Floats, Ints
from neo_lv._core.trains import periods
from neo_lv._disk import guard
from neo_lv._errors import warn
from neo_lv._sources import column_descriptions
from neo_lv._sources.column_descriptions import LEDGER
from neo_lv._sources.options import Options
from neo_lv._sources.source import Piece, Source, Store, Waveform, is_a, trial_zeros
from neo_lv._stamps import Change

_METRICS = ("quality_metrics", "template_metrics")
_SHORTEST_GAP = 0.001  # A smaller jump in the time vector hides no interval.
_BLOCK = 2**22
_ANNOTATIONS = "annotations.json"


class _Clock(NamedTuple):
    """Of one segment."""

    rate: float
    start: float
    n_samples: float
    vector: Any = None
    shift: float = 0.0  # Of the sorting against its recording.

    def times(self, samples: np.ndarray) -> Floats:
        if self.vector is None:
            return self.start + samples / self.rate + self.shift
        inside = samples.clip(0, len(self.vector) - 1)
        return np.asarray(self.vector)[inside] + (samples - inside) / self.rate + self.shift

    def observed(self) -> Floats:
        if np.isinf(self.n_samples):
            return periods.ALWAYS
        firsts, longest = [0], max(_SHORTEST_GAP, 1.5 / self.rate)
        n_times = 0 if self.vector is None else len(self.vector)
        for start in range(0, n_times, _BLOCK):
            steps = np.diff(self.vector[start : start + _BLOCK + 1])
            firsts.extend(start + 1 + np.flatnonzero(np.abs(steps) > longest))
        return self.spans(np.column_stack([firsts, [*firsts[1:], int(self.n_samples)]]))

    def spans(self, samples: np.ndarray) -> Floats:
        """Periods from first samples and ends. Each lasts until just before the next sample."""
        starts, lasts = self.times(samples[:, 0]), self.times(samples[:, 1] - 1)
        return periods.union(np.column_stack([starts, lasts + (1 - 1e-3) / self.rate]))


class SpikeInterfaceObjects(Source):
    called = "a SpikeInterface sorting or analyzer"
    columns_are_files = True  # Once it is saved.

    def __init__(self, sorting: Any, analyzer: Any, options: Options) -> None:
        super().__init__("the analyzer" if analyzer else "the sorting", sorting.unit_ids.tolist())
        self._sorting, self._analyzer, self._keep_invalid = sorting, analyzer, options.keep_invalid

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        return any(
            is_a(given, "spikeinterface.core", k) for k in ("BaseSorting", "SortingAnalyzer")
        )

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        analyzer = given if hasattr(given, "sorting") else None
        return cls(analyzer.sorting if analyzer else given, analyzer, options)

    def units(self, rows: Ints) -> Iterator[Sequence[Piece]]:
        extension = None if self._keep_invalid else self._extension("valid_unit_periods")
        valid: Any = extension and extension.get_data(outputs="numpy")
        for row in rows.tolist():
            pieces = []
            for k, (clock, observed) in enumerate(self._segments):
                piece = Piece(self._times(self.ids[row], k, clock), 1.0, observed)
                if extension:  # unit_index is a position, and no period means never valid.
                    own = valid[(valid["unit_index"] == row) & (valid["segment_index"] == k)]
                    samples = np.column_stack([own["start_sample_index"], own["end_sample_index"]])
                    piece = piece._replace(valid=clock.spans(periods.union(samples)))
                pieces.append(piece)
            yield pieces

    def column(self, name: str) -> np.ndarray:
        names = list(self._sorting.get_property_keys())
        if name in names:
            self._warn_if_stale(name)
            values = self._sorting.get_property(name)
            return values.astype(object) if values.dtype.kind == "U" else values
        for extension in filter(None, map(self._extension, _METRICS)):
            metrics = extension.get_data()
            if name in metrics:
                return metrics[name].reindex(self.ids).to_numpy(np.float64, na_value=np.nan)
            names += list(metrics)
        raise self.no_column(name, names)

    def descriptions(self) -> dict[str, str]:
        stored = self._sorting.get_annotation(LEDGER)
        if stored is None and self._analyzer and self._analyzer.format == "binary_folder":
            # Before 0.105, SpikeInterface loads a folder's properties without its annotations.
            stored = _annotations(self._analyzer).get(LEDGER)
        names = list(self._sorting.get_property_keys())
        marks = self._sorting.get_property(LEDGER).tolist() if LEDGER in names else []
        entries = column_descriptions.entries_of(stored)
        return column_descriptions.described(names, column_descriptions.marked(marks) | entries)

    def warns_itself_of(self, name: str) -> bool:
        """A merge or a split leaves a property that tells of it, and drops our descriptions."""
        flags = [self._sorting.get_property(key) for key in ("is_merged", "is_split")]
        is_curated = any(flag is not None and flag.any() for flag in flags)
        return is_curated and column_descriptions.is_lost(self.descriptions().get(name, ""))

    def _warn_if_stale(self, name: str) -> None:
        if self.warns_itself_of(name):
            warn(
                f"{self.name}: units were merged or split after annotating, so {name!r} is missing "
                "for the new units, or is their parents'. Annotate again."
            )

    def sampling_rate(self) -> float:
        return float(self._sorting.sampling_frequency)

    def waveforms(self, rows: Ints) -> Iterator[Waveform | None]:
        extension = self._extension("templates")
        if not extension:
            return super().waveforms(rows)
        templates, rate = extension.get_templates(), self._sorting.sampling_frequency
        return (Waveform(np.asarray(templates[row], np.float64), rate) for row in rows)

    def as_trials(self) -> tuple[Source, Floats]:
        if len(self._segments) < 2:
            return super().as_trials()
        return self, trial_zeros(np.array([(x.min(), x.max()) for _, x in self._segments]))

    @classmethod
    def store_for(cls, given: Any, options: Options) -> Store:
        return cls._change

    def _change(self, change: Change) -> None:
        sorting, analyzer = self._sorting, self._analyzer
        entries = column_descriptions.after(self.descriptions(), change)
        gone = [name for name in (*change.remove, LEDGER) if name in sorting.get_property_keys()]
        for name in gone:
            sorting.delete_property(name)
        if entries or not hasattr(sorting, "delete_annotation"):  # Older releases lack it.
            sorting.annotate(**{LEDGER: entries})
        elif LEDGER in sorting.get_annotation_keys():
            sorting.delete_annotation(LEDGER)
        if analyzer and analyzer.format != "memory":
            _prepare_folder(analyzer, gone, entries)
        put = analyzer.set_sorting_property if analyzer else sorting.set_property
        for name, values, _ in change.add:  # The GUI leaves out text that is not of a fixed width.
            put(name, values.astype(str) if values.dtype == object else values)
        if entries:
            put(LEDGER, np.full(len(self), column_descriptions.mark_of(entries)))

    def _extension(self, name: str) -> Any:
        is_there = self._analyzer and self._analyzer.has_extension(name)
        return self._analyzer.get_extension(name) if is_there else None

    def _times(self, unit: Any, segment: int, clock: _Clock) -> Floats:
        if np.isinf(clock.n_samples):  # A sorting alone may know its times better than its samples.
            return self._sorting.get_unit_spike_train(unit, segment, return_times=True)
        return clock.times(self._sorting.get_unit_spike_train(unit, segment).astype(np.int64))

    @cached_property
    def _segments(self) -> list[tuple[_Clock, Floats]]:
        if self._analyzer and self._recording is None:
            warn(
                f"{self.name} cannot find its raw data, and SpikeInterface keeps the recording's "
                "start time and gaps only there. If it had any, times are shifted and intervals "
                "cross the gaps: give the recording to analyzer.set_temporary_recording()."
            )
        clocks = map(self._clock, range(self._sorting.get_num_segments()))
        return [(clock, clock.observed()) for clock in clocks]

    @cached_property
    def _recording(self) -> Any:
        analyzer = self._analyzer
        if analyzer and (analyzer.has_recording() or analyzer.has_temporary_recording()):
            return analyzer.recording
        return self._sorting._recording  # It has no public name. Without this one, reading fails.

    def _clock(self, segment: int) -> _Clock:
        sorting, recording = self._sorting, self._recording
        rate = sorting.sampling_frequency
        # Before 0.105 a sorting has no start of its own, and cannot be shifted.
        own_start = sorting.get_start_time(segment) if hasattr(sorting, "get_start_time") else None
        if recording is None:
            n_samples = self._analyzer.get_num_samples(segment) if self._analyzer else np.inf
            return _Clock(rate, own_start or 0, n_samples)
        vector = recording.get_times(segment) if recording.has_time_vector(segment) else None
        start = recording.get_start_time(segment)
        # A sorting that was never given its recording starts at 0 for want of knowing better.
        knows_start = own_start is not None and (own_start != 0 or sorting.has_recording())
        shift = own_start - start if knows_start else 0.0
        return _Clock(rate, start, recording.get_num_samples(segment), vector, shift)


def _prepare_folder(analyzer: Any, gone: Sequence[str], entries: dict[str, str]) -> None:
    """An analyzer on disk saves a new property, but neither a removal nor an annotation."""
    if analyzer.is_read_only():
        warn(f"{analyzer.folder} is read-only, so the properties are set in memory only.")
        return

    def with_ledger(annotations: dict[str, Any]) -> dict[str, Any]:
        others = {name: value for name, value in annotations.items() if name != LEDGER}
        return others | ({LEDGER: entries} if entries else {})

    with guard.writing(Path(analyzer.folder)):
        if analyzer.format == "zarr":
            import zarr

            # Else zarr 3 would save a listing of its own in each group that loses a member.
            options: Any = {} if zarr.__version__.startswith("2.") else {"use_consolidated": False}
            root = zarr.open_group(str(analyzer.folder), mode="r+", **options)
            sorting = root["sorting"]
            for name in set(gone) & set(sorting["properties"]):
                del sorting["properties"][name]
            sorting.attrs["annotations"] = with_ledger(sorting.attrs.get("annotations", {}))
            zarr.consolidate_metadata(root.store)
            return
        folder = Path(analyzer.folder, "sorting")
        for name in gone:
            (folder / "properties" / f"{name}.npy").unlink(missing_ok=True)
        text = json.dumps(with_ledger(_annotations(analyzer)), indent=4)
        guard.replace_file(folder / _ANNOTATIONS, text.encode())


def _annotations(analyzer: Any) -> dict[str, Any]:
    """Those in its binary folder."""
    path = Path(analyzer.folder, "sorting", _ANNOTATIONS)
    return json.loads(path.read_bytes()) if path.exists() else {}
