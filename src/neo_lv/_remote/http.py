"""One HTTP policy for every request: time-outs, retries, and secrets kept to ourselves."""

import logging
import re
import threading
import time
from typing import Any

import requests
import urllib3
from requests import Response

from neo_lv._errors import AccessError, FileError, InputError, MissingFileError
from neo_lv._plumbing import limits
from neo_lv._remote import keys
from neo_lv._remote.names import public
from neo_lv._version import __version__

TIMEOUT = (10, 60)  # Seconds to connect, and to wait for more data.
PAUSES = (0.25, 0.5, 1, 2, 4, 8)  # Seconds before each new try.
_LONGEST_PAUSE = 300
_PASSING_STATUSES = {429, 500, 502, 503, 504}
_PASSING_ERRORS = (
    requests.ConnectionError,
    requests.Timeout,
    requests.exceptions.ChunkedEncodingError,
)


class RejectedError(FileError):
    """HTTP 400, which DANDI gives for the download of a Zarr asset."""


class DeniedError(AccessError):
    """HTTP 403, which S3 also gives for an absent key."""


class _UnknownKeyError(Exception):
    """HTTP 401 to a request that carried a key."""


def _hide_queries(record: logging.LogRecord) -> bool:
    record.msg = re.sub(r"\?[^\s\"']+", "?...", record.getMessage())
    record.args = None
    return True


# urllib3 logs whole URLs, signatures included.
for _logger in ("urllib3.connectionpool", "urllib3.connection"):
    logging.getLogger(_logger).addFilter(_hide_queries)


class Session(requests.Session):
    """Gives a complete, successful response, or one of our errors."""

    def prepare_request(self, request: requests.Request) -> requests.PreparedRequest:
        # By the URL as it will be sent. On a redirect elsewhere, requests takes the key off again.
        prepared = super().prepare_request(request)
        key = None if request.auth is _no_key else keys.for_url(prepared.url or "")
        if key:
            prepared.headers["Authorization"] = f"token {key}"
        return prepared

    def request(self, method: Any, url: Any, *args: Any, **options: Any) -> Response:
        try:
            response = self._persist(method, url, *args, **options)
        except _UnknownKeyError:
            keys.reject(url)
            response = self._persist(method, url, *args, **options | {"auth": _no_key})
        keys.report_if_left_out(url)
        return response

    def _persist(self, method: Any, url: Any, *args: Any, **options: Any) -> Response:
        name = public(url)
        headers = {"User-Agent": f"neo-lv/{__version__}", **(options.get("headers") or {})}
        options |= {"headers": headers, "stream": True, "timeout": TIMEOUT}
        for pause in (*PAUSES, None):
            asked_pause = 0.0
            # `from None` throughout: the messages of requests quote the whole URL.
            try:
                with super().request(method, url, *args, **options) as response:
                    if response.status_code not in _PASSING_STATUSES:
                        _check(response, url, ranged="Range" in headers)
                        _ = response.content  # Read here, so that a drop is tried again too.
                        return response
                    cause = f"HTTP {response.status_code}"
                    asked_pause = _retry_after(response)
            except requests.exceptions.SSLError:
                raise FileError(f"{name}: the server's certificate cannot be verified.") from None
            except _PASSING_ERRORS as error:
                cause = type(error).__name__
            except (requests.RequestException, urllib3.exceptions.HTTPError, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                raise InputError(
                    f"{name}: cannot be requested ({type(error).__name__}). Check the URL."
                ) from None
            if pause is not None:
                time.sleep(max(pause, asked_pause))
        raise FileError(
            f"{name}: no answer after {len(PAUSES) + 1} tries ({cause}). "
            "Check the address and the network, or try again later."
        )


_local = threading.local()


def _session() -> Session:
    if not hasattr(_local, "session"):
        _local.session = Session()
    return _local.session


def get(url: str, **headers: str) -> Response:
    return _session().get(url, headers={k.replace("_", "-"): v for k, v in headers.items()})


def get_without_key(url: str) -> Response:
    return _session().get(url, auth=_no_key)


def head(url: str) -> Response:
    return _session().head(url, allow_redirects=True)


def etag(response: Response) -> str | None:
    """Without the marks that a server adds when it compresses the same content."""
    tag = response.headers.get("ETag", "").removeprefix("W/")
    return re.sub(r'-(gzip|br|zstd)"$', '"', tag) or None


def changed(name: str) -> FileError:
    return FileError(f"{name}: changed on the server while it was being read. Run this again.")


def _no_key(request: requests.PreparedRequest) -> requests.PreparedRequest:
    return request


def _retry_after(response: Response) -> float:
    try:
        asked = urllib3.Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except urllib3.exceptions.InvalidHeader:
        return 0
    return min(asked, _LONGEST_PAUSE)


def _check(response: Response, url: str, ranged: bool) -> None:
    status = response.status_code
    name = public(url)
    if status == 401:
        if response.request.headers.get("Authorization", "").startswith("token "):
            raise _UnknownKeyError
        raise AccessError(f"{name}: needs a valid key (HTTP 401). {keys.advice(url)}")
    if status == 403:
        # The bucket behind the API denies for reasons of its own, which no key would mend.
        advice = "Try again, or ask its owner." if response.history else keys.advice(url)
        raise DeniedError(f"{name}: access denied (HTTP 403). {advice}")
    if status == 404:
        raise MissingFileError(f"{name}: not found (HTTP 404). Check the address.")
    if status >= 300:
        kind = RejectedError if status == 400 else FileError
        raise kind(f"{name}: the server refused the request (HTTP {status}). Check the address.")
    if ranged and status != 206:
        raise FileError(
            f"{name}: the server ignores range requests, so the file cannot be read in parts. "
            "Download it and use the local copy."
        )
    size = int(response.headers.get("Content-Length", 0))
    limits.check_size(f"{name}: bytes in one answer", size, limits.MAX_CHUNK_BYTES, "")
