"""A file of a recording system, read through Neo. It is never written.

The reader is chosen from a fixed table: `neo.io.get_io` hides errors, and would unpickle.
"""

from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

from neo_lv._errors import InputError, NoUnitsError, import_extra
from neo_lv._sources.files.failures import failing_clearly
from neo_lv._sources.kinds.neo_objects import NeoObjects
from neo_lv._sources.options import Options
from neo_lv._sources.source import Piece, Source, Store, existing_file, suffix_of

_READERS = {
    ".nix": "NixIO",
    ".nex": "NeuroExplorerIO",
    ".smr": "Spike2IO",
}
_NEURON_VARIABLE = 0  # NeuroExplorer's type for them.


class NeoFile(NeoObjects):
    called = f"the path of a file that Neo reads ({', '.join(_READERS)})"

    @classmethod
    def recognizes(cls, given: Any) -> bool:
        return suffix_of(given) in _READERS

    @classmethod
    def open(cls, given: Any, options: Options, stack: ExitStack) -> Source:
        path, name = existing_file(given)
        suffix = suffix_of(given)
        with _through_neo(name):
            if suffix == ".nix":
                source = cls._of_nix(path, name, options)
            else:
                source = cls(*_sorted_units(path, name, suffix), "segments", options)
        if not len(source):
            raise NoUnitsError(
                f"{name} holds no sorted spikes. Use the file that the sorter wrote."
            )
        source.name = name
        return source

    @classmethod
    def _of_nix(cls, path: Path, name: str, options: Options) -> Source:
        import neo

        import_extra("nixio", "nix", "Reading NIX")
        with neo.io.NixIO(str(path), mode="ro") as reader:
            blocks = reader.read_all_blocks()
        if len(blocks) != 1:
            raise InputError(f"{name} has {len(blocks)} Blocks. Read it with Neo, and pass one.")
        source: Any = super().open(blocks[0], options, ExitStack())
        names = [next(t.name for t in unit if t is not None) for unit in source.trains]
        if isinstance(source.ids, range) and len(set(filter(None, names))) == len(names):
            source.ids = names
        return source

    def _piece(self, train: Any) -> Piece:
        with _through_neo(self.name):
            return super()._piece(train)

    @classmethod
    def store_for(cls, given: Any, options: Options) -> Store:
        raise InputError(
            f"{given}: neo_lv only reads this format. Use `neo-lv measure`, or convert the file to "
            "NWB with NeuroConv and annotate that."
        )

    @classmethod
    def is_surveyed(cls, path: Path) -> bool:
        return path.suffix.lower() in _READERS and not path.is_dir()


def _sorted_units(path: Path, name: str, suffix: str) -> tuple[list[list[Any]], list[str]]:
    import neo

    options = {"try_signal_grouping": False} if suffix == ".smr" else {}
    reader = getattr(neo.io, _READERS[suffix])(str(path), **options)
    segments = reader.read_block(lazy=True).segments
    names, codes = (reader.header["spike_channels"][key].tolist() for key in ("name", "id"))
    kept = list(range(len(names)))
    if suffix == ".nex":  # A variable of waveforms repeats the times of its neuron.
        # Should Neo rename this private field, reading fails with its name.
        kinds = [reader._entity_headers[int(code)]["type"] for code in codes]
        kept = [i for i in kept if kinds[i] == _NEURON_VARIABLE] or kept
    if len({names[i] for i in kept}) < len(kept):  # Those name the channel.
        names = [f"{x}#{code.rpartition('#')[2]}" for x, code in zip(names, codes, strict=True)]
    trains = [list(segment.spiketrains) for segment in segments]
    return [[segment[i] for segment in trains] for i in kept], [names[i] for i in kept]


def _through_neo(name: str) -> AbstractContextManager[None]:
    return failing_clearly(
        name, "Neo cannot read it", "Check that it is whole and that its suffix is right."
    )
