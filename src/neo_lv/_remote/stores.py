"""A remote Zarr store, read by key."""

import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from urllib.parse import quote

from neo_lv._errors import MissingFileError
from neo_lv._remote import dandi, http

_ROOT_KEYS = (".zmetadata", "zarr.json", ".zgroup")
_NO_KEY = ".neo_lv-absent"


class RemoteStore:
    """The keys of a Zarr store. Call `confirm` before trusting anything that was read."""

    def __init__(self, url: str, name: str) -> None:
        self.name = name
        base, mark, query = url.partition("?")
        self._base, self._query = base.rstrip("/"), mark + query
        self.versions: dict[str, tuple[str | None, int]] = {}
        self._denied: set[str] = set()  # And taken for absent.

    def get(self, key: str) -> bytes | None:
        try:
            response = self._fetch(key)
        except MissingFileError:
            return None
        except http.DeniedError:
            if key in self.versions or not self._is_denied_for_absence(key):
                raise
            return None
        checksum = zlib.crc32(response.content)
        _, first_checksum = self.versions.setdefault(key, (http.etag(response), checksum))
        if checksum != first_checksum:
            raise http.changed(self.name)
        return response.content

    def listed_keys(self) -> list[str] | None:
        return None  # HTTP has no listing.

    def folders(self, path: str) -> list[str] | None:
        return None

    def confirm(self) -> None:
        # A key that can be read now was denied for another reason than its absence.
        with ThreadPoolExecutor(8) as pool:
            is_same = all(pool.map(self._is_unchanged, self.versions))
            if not is_same or any(pool.map(self._is_readable, self._denied)):
                raise http.changed(self.name)

    def _fetch(self, key: str) -> http.Response:
        return http.get(self._url(key))

    def _url(self, key: str) -> str:
        return f"{self._base}/{quote(key)}{self._query}"

    def _is_unchanged(self, key: str) -> bool:
        etag, checksum = self.versions[key]
        if etag and http.etag(http.head(self._url(key))) == etag:
            return True
        # Servers that compress also drop or rewrite ETags, so the content has the last word.
        return zlib.crc32(self._fetch(key).content) == checksum

    def _is_readable(self, key: str) -> bool:
        try:
            http.head(self._url(key))
        except (MissingFileError, http.DeniedError):
            return False
        return True

    def _is_denied_for_absence(self, key: str) -> bool:
        if self._denies_absent_keys:
            self._denied.add(key)
        return self._denies_absent_keys

    @cached_property
    def _denies_absent_keys(self) -> bool:
        """So does S3 in a bucket that cannot be listed. Anywhere else a denial is an error."""
        try:
            http.get(self._url(_NO_KEY))
        except MissingFileError:
            pass
        except http.DeniedError:
            return bool(self.versions) or any(map(self._is_readable, _ROOT_KEYS))
        return False


class DandiStore(RemoteStore):
    """Read from the bucket, or if that denies it, through the API, which signs for each key."""

    def __init__(self, zarr: dandi.Zarr, name: str) -> None:
        super().__init__(zarr.unsigned_url, name)
        self._zarr = zarr
        self._needs_signatures = False

    def listed_keys(self) -> list[str]:
        return list(self._zarr.keys())

    def folders(self, path: str) -> list[str]:
        return self._zarr.folders(path)

    def _fetch(self, key: str) -> http.Response:
        try:
            return super()._fetch(key)
        except http.DeniedError:
            if self._needs_signatures:
                raise
        response = http.get(self._zarr.signing_url(key))
        self._needs_signatures = True  # Only now is it sure that the key was not merely absent.
        return response

    def _url(self, key: str) -> str:
        return self._zarr.signing_url(key) if self._needs_signatures else super()._url(key)

    def _is_denied_for_absence(self, key: str) -> bool:
        return next(self._zarr.keys(key), None) != key  # Of all that begin so, it would be first.
