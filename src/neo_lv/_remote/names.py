"""What the name of a remote source means. Nothing here touches the network."""

import os
import re
from typing import Any, NamedTuple
from urllib.parse import parse_qs, unquote, urlsplit

from neo_lv._errors import InputError

_VERSION = r"(?P<version>draft|\d+\.\d+\.\d+)"
_DANDI_FORMS = [
    rf"(?i:dandi):(?P<id>\d{{6}})(?:[/@]{_VERSION})?(?:/(?P<path>.*))?",
    rf"dandi://(?i:dandi)/(?P<id>\d{{6}})(?:@{_VERSION})?(?:/(?P<path>.*))?",
    rf"https://doi\.org/10\.48324/dandi\.(?P<id>\d{{6}})(?:/{_VERSION})?",
    r"https?://(?:gui\.|www\.)?dandiarchive\.org/(?:#/)?dandiset/"
    rf"(?P<id>\d{{6}})(?:/{_VERSION})?(?:/files)?/?(?:\?(?P<query>.*))?",
]


class DandiName(NamedTuple):
    dandiset: str
    version: str | None
    path: str  # A prefix of the assets' paths.


def is_remote(source: Any) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://", "dandi:"))


def dandi_name(source: str) -> DandiName | None:
    for form in _DANDI_FORMS:
        if match := re.fullmatch(form, source, re.ASCII):
            parts = match.groupdict()
            path = parts.get("path") or parse_qs(parts.get("query") or "").get("location", [""])[0]
            if path and parts.get("query") and not path.endswith(("/", ".nwb", ".zarr")):
                path += "/"  # The archive's pages name a folder without its slash.
            return DandiName(parts["id"], parts["version"], path)
    if source.lower().startswith("dandi:"):
        raise InputError(
            f"{source!r} is not a DANDI name. Write DANDI:000006, DANDI:000006/draft or "
            "DANDI:000006/0.220126.1855/sub-x/, with six digits."
        )
    return None


def api_url() -> str:
    return os.environ.get("NEO_LV_DANDI_API", "https://api.dandiarchive.org/api").rstrip("/")


def is_zarr_url(url: str) -> bool:
    return unquote(public(url)).endswith((".zarr", "/"))


def public(source: str) -> str:
    """The name without password or query, which may hold a signature: all that we ever show."""
    if not source.lower().startswith(("http://", "https://")):
        return source
    try:
        parts = urlsplit(source)
    except ValueError:
        return "<a malformed URL>"
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
