"""A remote file read by range, and the choice between that and a Zarr store."""

import io
import re
import zlib
from copy import copy
from itertools import count
from pathlib import Path
from typing import Any

from neo_lv._errors import AccessError, FileError, NeoLVError
from neo_lv._plumbing.progress import tracked
from neo_lv._remote import dandi, http, names
from neo_lv._remote.stores import DandiStore, RemoteStore

# A request costs as much time as some hundred kilobytes do, so fetch generously. HDF5 keeps
# much of its structure at the start, and a small file arrives whole with the first request.
_BLOCK = 2**18
_FIRST_BLOCKS = 4
_MOST_BLOCKS_AT_ONCE = 64
_CACHED_BLOCKS = 160
_DOWNLOAD_STEP = 2**24


class RemoteFile(io.RawIOBase):
    """What h5py reads from. Call `confirm` before trusting anything that was read."""

    def __init__(self, url: str, name: str) -> None:
        self.name = name
        self._url = self._signed_url = url
        self._position = 0
        self._blocks: dict[int, bytes] = {}
        self._checksums: list[tuple[int, int, int]] = []
        self._failure: NeoLVError | None = None
        self.size = 0
        self.version: tuple[int, str | None, str | None] | None = None
        self._load(0, _FIRST_BLOCKS)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self.size}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        start = self._position
        view = memoryview(buffer).cast("B")
        stop = min(start + len(view), self.size)
        while self._position < stop:
            block, offset = divmod(self._position, _BLOCK)
            if block not in self._blocks:
                # Reading on from what we have suggests a run of chunks: fetch as much again.
                behind = next(n for n in count() if block - 1 - n not in self._blocks)
                needed = (stop - 1) // _BLOCK + 1 - block
                self._load(block, min(max(needed, behind), _MOST_BLOCKS_AT_ONCE))
            data = self._blocks.pop(block)
            self._blocks[block] = data  # Now the most recently used.
            piece = data[offset : offset + stop - self._position]
            view[self._position - start :][: len(piece)] = piece
            self._position += len(piece)
        return self._position - start

    def confirm(self) -> None:
        """Raise a failure that h5py swallowed, and make sure that all was of one version."""
        if self._failure:
            raise copy(self._failure)
        if self.version and not self.version[1] and len(self._checksums) > 1:
            # Without an ETag, reading everything twice is the only proof.
            for start, stop, checksum in self._checksums[:]:
                if zlib.crc32(self._fetch(start, stop)) != checksum:
                    raise http.changed(self.name)

    def download(self, path: Path) -> None:
        starts = range(0, self.size, _DOWNLOAD_STEP)
        with path.open("wb") as file:
            for start in tracked(starts, len(starts), "x 16 MiB"):
                file.write(self._fetch(start, start + _DOWNLOAD_STEP))
        self.confirm()

    def _load(self, first: int, n_blocks: int) -> None:
        try:
            data = self._fetch(first * _BLOCK, (first + n_blocks) * _BLOCK)
        except NeoLVError as error:
            # Only copies, which have no traceback. That would hold h5py's objects, which hold
            # this file from C: they could never be freed, and would crash Python as it exits.
            self._failure = self._failure or copy(error)
            raise
        for offset in range(0, len(data), _BLOCK):
            self._blocks[first + offset // _BLOCK] = data[offset : offset + _BLOCK]
        while len(self._blocks) > _CACHED_BLOCKS:
            del self._blocks[next(iter(self._blocks))]

    def _fetch(self, start: int, stop: int) -> bytes:
        if self._failure:
            raise copy(self._failure)
        headers = {"Range": f"bytes={start}-{stop - 1}", "Accept_Encoding": "identity"}
        try:
            response = http.get(self._signed_url, **headers)
        except (AccessError, http.RejectedError):
            if self._signed_url == self._url:
                raise
            response = http.get(self._url, **headers)  # The signature expired: get a new one.
        if response.history:
            self._signed_url = response.url
        sent = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        size = int(sent[2]) if sent else 0
        version = (size, http.etag(response), response.headers.get("Last-Modified"))
        if sent and self.version not in (None, version):
            raise http.changed(self.name)
        if not sent or int(sent[1]) != start or len(response.content) != min(stop, size) - start:
            raise FileError(
                f"{self.name}: the server sent other bytes than were asked for. "
                "Download the file and use the local copy."
            )
        self.size, self.version = size, version
        if not version[1]:
            self._checksums.append((start, stop, zlib.crc32(response.content)))
        return response.content


def open_remote(source: str, name: str | None = None) -> RemoteFile | RemoteStore:
    """Open a URL, or the DANDI name of one asset."""
    name = name or names.public(source)
    wanted = names.dandi_name(source)
    if wanted:
        source = dandi.one_asset(wanted).url
    link = names.asset_link(source)
    if link:
        try:
            return RemoteFile(link.download_url, name)
        except http.RejectedError:
            return DandiStore(dandi.Zarr(link), name)
    return RemoteStore(source, name) if names.is_zarr_url(source) else RemoteFile(source, name)


def etag(url: str) -> str | None:
    """The server's mark of a file's content, for the price of one byte. A Zarr store has none."""
    link = names.asset_link(url)
    if link:
        url = link.download_url
    elif names.is_zarr_url(url):
        return None
    try:
        return http.etag(http.get(url, Range="bytes=0-0", Accept_Encoding="identity"))
    except http.RejectedError:
        return None
