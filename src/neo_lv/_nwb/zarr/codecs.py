"""The metadata of a Zarr array, format 2 or 3, turned into a function that decodes a chunk."""

import math
import pickletools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from neo_lv._errors import import_extra

# Only these are ever run. Format 2 stores can hold pickles, which could execute anything.
_COMPRESSORS = {"blosc", "zstd", "gzip", "zlib", "bz2", "lzma", "lz4"}
_FILTERS = {"delta", "fixedscaleoffset", "quantize", "bitround"}  # From numbers to numbers.
_SAFE = {
    *_COMPRESSORS,
    *_FILTERS,
    *("shuffle", "packbits"),
    *("crc32", "crc32c", "adler32", "fletcher32", "vlen-utf8", "vlen-bytes", "json2"),
}
# The letter that NumPy has for each, and the bytes in a character.
_FIXED_TEXT = {"fixed_length_utf32": ("U", 4), "null_terminated_bytes": ("S", 1)}
_ABSENT = 2**64 - 1  # In the index of a shard.

Decoder = Callable[[Any], np.ndarray]


class Layout(NamedTuple):
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    fill: Any
    key: Callable[[tuple[int, ...]], str]
    decoder: Callable[[], Decoder]  # Built when needed: its codecs may be refused or missing.


def layout(metadata: dict[str, Any]) -> Layout:
    found = (_format_2 if metadata["zarr_format"] == 2 else _format_3)(metadata)
    sizes = (*found.shape, *(size - 1 for size in found.chunks))
    if len(found.shape) != len(found.chunks) or any(type(n) is not int or n < 0 for n in sizes):
        raise ValueError("its shape and chunks do not fit together")
    return found


def references_layout(metadata: dict[str, Any]) -> Layout:
    """For an array of references, which hdmf-zarr pickles in format 2. It gives their paths."""
    if [stage["id"] for stage in metadata.get("filters") or ()] != ["pickle"]:
        return layout(metadata)
    stage = metadata["compressor"]
    size = math.prod(metadata["chunks"])

    def decode(data: Any) -> np.ndarray:
        if stage:
            data = _codec(stage["id"], stage).decode(data)
        paths = _paths_in(bytes(data))
        padding = [""] * (size - len(paths))
        return np.array(paths + padding, object).reshape(metadata["chunks"])

    return layout(metadata)._replace(decoder=lambda: decode)


def _paths_in(pickled: bytes) -> list[str]:
    """The text that follows each key "path". The pickle is only read through, never run."""
    memo: dict[int, Any] = {}
    paths = []
    last = None
    for opcode, argument, _ in pickletools.genops(pickled):
        if opcode.name in ("MEMOIZE", "PUT", "BINPUT", "LONG_BINPUT"):
            memo[len(memo) if argument is None else argument] = last
        elif opcode.name != "FRAME":
            value = memo[argument] if opcode.name.endswith("GET") else argument  # type: ignore[index]
            if last == "path" and isinstance(value, str):
                paths.append(value)
            last = value
    return paths


def _format_2(metadata: dict[str, Any]) -> Layout:
    chunks = tuple(metadata["chunks"])
    separator = metadata.get("dimension_separator") or "."
    stored = metadata["dtype"]
    dtype = np.dtype(stored if isinstance(stored, str) else [tuple(field) for field in stored])

    def decoder() -> Decoder:
        stages = [*(metadata["filters"] or []), metadata["compressor"]]
        codecs = [_codec(stage["id"], stage) for stage in reversed(stages) if stage]

        def decode(data: Any) -> np.ndarray:
            for codec in codecs:
                data = codec.decode(data)
            return _as_array(data, dtype).reshape(chunks, order=metadata["order"])

        return decode

    return Layout(
        tuple(metadata["shape"]),
        chunks,
        dtype,
        _fill(metadata["fill_value"], dtype),
        lambda index: separator.join(map(str, index)) or "0",
        decoder,
    )


def _format_3(metadata: dict[str, Any]) -> Layout:
    chunks = tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])
    stored = metadata["data_type"]
    is_text = stored in ("string", "bytes", "variable_length_bytes")
    if isinstance(stored, dict):
        letter, width = _FIXED_TEXT[stored["name"]]
        stored = f"{letter}{stored['configuration']['length_bytes'] // width}"
    dtype = np.dtype(object if is_text else stored)
    encoding = metadata["chunk_key_encoding"]
    lead = ["c"] if encoding["name"] == "default" else []
    separator = encoding.get("configuration", {}).get("separator", "/" if lead else ".")
    fill = _fill(metadata["fill_value"], dtype)
    return Layout(
        tuple(metadata["shape"]),
        chunks,
        dtype,
        fill,
        lambda index: separator.join([*lead, *map(str, index)]) or "0",
        lambda: _pipeline(metadata["codecs"], chunks, dtype, fill),
    )


def _pipeline(stages: list[dict], shape: tuple[int, ...], dtype: np.dtype, fill: Any) -> Decoder:
    """Format 3 lists codecs in the order of writing: each one undoes what follows it first."""
    name, options = _stage(stages[0])
    rest = stages[1:]
    if name == "transpose":
        inner = _pipeline(rest, tuple(shape[i] for i in options["order"]), dtype, fill)
        return lambda data: inner(data).transpose(np.argsort(options["order"]))
    if name in _FILTERS:
        codec = _codec(name, options)
        inner = _pipeline(rest, shape, np.dtype(options.get("astype") or dtype), fill)
        return lambda data: _unfiltered(codec, inner(data), dtype)
    if name == "sharding_indexed":
        to_array = _shard(options, shape, dtype, fill)
    elif name == "bytes":
        ordered = dtype.newbyteorder(">" if options.get("endian") == "big" else "<")
        to_array = lambda data: _as_array(data, ordered)  # noqa: E731
    elif name.startswith("vlen-"):
        to_array = _codec(name, {}).decode
    else:
        raise ValueError(f"the codec {name!r} is not one that neo_lv decodes")
    # The checksum needs a library that numcodecs does not bring, so it is only cut off.
    unpackers = [
        (lambda data: bytes(data)[:-4]) if name == "crc32c" else _codec(name, options).decode
        for name, options in map(_stage, reversed(rest))
    ]

    def decode(data: Any) -> np.ndarray:
        for unpack in unpackers:
            data = unpack(data)
        return to_array(data).reshape(shape)

    return decode


def _unfiltered(codec: Any, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if codec.codec_id == "bitround":  # It only zeroes digits, so there is nothing to undo.
        return values
    flat = np.ascontiguousarray(values, values.dtype.newbyteorder("=")).ravel()
    return np.asarray(codec.decode(flat), dtype).reshape(values.shape)


def _shard(options: dict, shape: tuple[int, ...], dtype: np.dtype, fill: Any) -> Decoder:
    inner = tuple(options["chunk_shape"])
    grid = tuple(size // step for size, step in zip(shape, inner, strict=True))
    decode_inner = _pipeline(options["codecs"], inner, dtype, fill)
    decode_index = _pipeline(options["index_codecs"], (*grid, 2), np.dtype("u8"), 0)
    n_checksums = sum(_stage(stage)[0] == "crc32c" for stage in options["index_codecs"])
    size = 16 * math.prod(grid) + 4 * n_checksums

    def decode(data: Any) -> np.ndarray:
        at_start = options.get("index_location") == "start"
        index = decode_index(data[:size] if at_start else data[-size:])
        values = np.empty(shape, dtype)
        for place in np.ndindex(grid):
            offset, length = index[place].tolist()
            block = tuple(slice(i * n, (i + 1) * n) for i, n in zip(place, inner, strict=True))
            values[block] = fill if offset == _ABSENT else decode_inner(data[offset:][:length])
        return values

    return lambda data: decode(memoryview(data))


def _stage(stage: dict) -> tuple[str, dict]:
    return stage["name"].removeprefix("numcodecs."), stage.get("configuration", {})


def _codec(name: str, options: dict) -> Any:
    if name not in _SAFE:
        raise ValueError(f"the codec {name!r} is not one that neo_lv decodes")
    numcodecs = import_extra("numcodecs", "zarr", "Reading NWB Zarr")
    # These say in their own header how they were set, and the two formats spell settings apart.
    self_describing = name in _COMPRESSORS - {"lzma"}
    return numcodecs.get_codec({**({} if self_describing else options), "id": name})


def _as_array(data: Any, dtype: np.dtype) -> np.ndarray:
    if dtype.hasobject:
        return np.asarray(data, object)
    return np.frombuffer(data, dtype)


def _fill(stored: Any, dtype: np.dtype) -> Any:
    if dtype.kind in "OSU":
        return stored if isinstance(stored, str) and dtype.kind != "S" else ""
    if isinstance(stored, str) and stored.startswith("0x"):  # The very bits, as for a certain NaN.
        return np.frombuffer(bytes.fromhex(stored[2:]), dtype.newbyteorder(">"))[0]
    if isinstance(stored, str) and dtype.kind == "f":  # Such as "NaN".
        return float(stored)
    return stored or 0
