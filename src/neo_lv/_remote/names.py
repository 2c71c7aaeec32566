"""What the name of a remote source means. Nothing here touches the network."""

import re
from typing import Any, NamedTuple
from urllib.parse import parse_qs, unquote, urlsplit

from neo_lv._errors import InputError, listing
from neo_lv._remote import instances
from neo_lv._remote.instances import Instance

_OF_HOST = {host: name for name, hosts in instances.HOSTS.items() for host in hosts}
_OF_DOI = {"10.48324/dandi": "DANDI", "10.60533/ember-dandi": "EMBER-DANDI"}

_NAME, _HOST, _DOI = ("|".join(map(re.escape, w)) for w in (instances.HOSTS, _OF_HOST, _OF_DOI))
_WEB = r"(?:https?://)?"
_ID = r"(?P<id>\d{6})"
_VERSION = r"(?P<version>draft|\d+\.\d+\.\d+)"
_END = r"/?(?:\?(?P<query>[^#]*))?(?:#.*)?"

# How a source begins if it can only be meant for an archive.
_SHORT = rf"(?P<name>{_NAME}):"
_BY_DOI = rf"(?:doi: ?)?(?:{_WEB}(?:dx\.|www\.)?doi\.org/)?(?P<doi>{_DOI})\."
_REGISTERED = rf"{_WEB}identifiers\.org/dandi[:/]"
_PAGE = rf"{_WEB}(?P<host>{_HOST})/(?:#/)?dandiset/"
_STARTS = (_SHORT, _BY_DOI, _REGISTERED, _PAGE, "doi:")

_FORMS = (
    rf"{_SHORT}{_ID}(?:[/@]{_VERSION})?(?:/(?P<path>.*))?",
    rf"dandi://(?P<name>{_NAME})/{_ID}(?:@{_VERSION})?(?:/(?P<path>.*))?",
    rf"{_BY_DOI}{_ID}(?:/{_VERSION})?{_END}",
    rf"{_REGISTERED}{_ID}(?:/{_VERSION})?{_END}",
    rf"{_PAGE}{_ID}(?:/{_VERSION})?(?:/files)?{_END}",
    rf"(?P<api>https?://(?P<host>[^/?#@]+)(?:/[^?#]*)?)/dandisets/{_ID}"
    rf"(?:/versions(?:/{_VERSION}(?:/info|/assets)?)?)?{_END}",
)
_ASSET = (
    r"(?P<api>https?://(?P<host>[^/?#]+)[^?#]*?)(?:/dandisets/\d{6}/versions/[^/]+)?"
    rf"/assets/(?P<asset>[^/?#]+)(?P<action>/download|/info)?{_END}"
)
_FLAGS = re.ASCII | re.IGNORECASE


class DandiName(NamedTuple):
    instance: Instance
    dandiset: str
    version: str | None
    path: str  # A prefix of the assets' paths.


class AssetLink(NamedTuple):
    api: str
    identifier: str
    download_url: str


def is_remote(source: Any) -> bool:
    return isinstance(source, str) and (_is_url(source) or _is_for_an_archive(source))


def dandi_name(source: str) -> DandiName | None:
    for form in _FORMS:
        match = re.fullmatch(form, source.strip(), _FLAGS)
        if not match:
            continue
        parts = match.groupdict()
        instance = _instance(parts)
        if instance:
            version = parts["version"] and parts["version"].lower()
            return DandiName(instance, parts["id"], version, _path(parts, source))
    if _is_for_an_archive(source):
        raise InputError(
            f"{public(source)!r} is not a DANDI name. Write DANDI:000006, DANDI:000006/draft or "
            "DANDI:000006/0.220126.1855/sub-x/, with six digits, or give a dandiset's link or DOI. "
            f"The instances are {listing(instances.HOSTS)}."
        )
    return None


def asset_link(url: str) -> AssetLink | None:
    """Any link of an API to one asset. Elsewhere, only one that looks like DANDI's download."""
    match = re.fullmatch(_ASSET, url, _FLAGS)
    if not match:
        return None
    instance = _instance_of_link(match["host"], match["api"])
    if instance:
        download_url = f"{instance.api}/assets/{match['asset']}/download/"
        return AssetLink(instance.api, match["asset"], download_url)
    return AssetLink(match["api"], match["asset"], url) if match["action"] == "/download" else None


def _is_url(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def _is_for_an_archive(source: str) -> bool:
    return any(re.match(start, source.strip(), _FLAGS) for start in _STARTS)


def _instance(parts: dict[str, Any]) -> Instance | None:
    """Only the short name DANDI can be pointed elsewhere. A link or a DOI says where it leads."""
    name = parts.get("name", "").upper()
    if name:
        return instances.default() if name == "DANDI" else instances.known(name)
    if "host" not in parts:
        return instances.known(_OF_DOI[parts["doi"].lower()] if "doi" in parts else "DANDI")
    api = parts.get("api", "")
    unknown = Instance(parts["host"], api, None) if api.endswith("/api") else None
    return _instance_of_link(parts["host"], api) or unknown


def _instance_of_link(host: str, api: str) -> Instance | None:
    name = _OF_HOST.get(host.lower())
    if name:
        return instances.known(name)
    return instances.serving(api + "/")


def _path(parts: dict[str, Any], source: str) -> str:
    query = {name: values[0] for name, values in parse_qs(parts.get("query") or "").items()}
    if "glob" in query:
        raise InputError(
            f"{public(source)}: assets cannot be chosen by glob=. Give the start of their paths, "
            "with path=."
        )
    place = query.get("location")
    if place:  # The archive's pages name a folder without its slash.
        return place if place.endswith(("/", ".nwb", ".zarr")) else place + "/"
    return parts.get("path") or query.get("path", "")


def leads_out(key: str) -> bool:
    """Whether a store's key, taken for a path on any system, could lie outside the store."""
    has_odd_part = any(part in ("", ".", "..") for part in key.split("/"))
    has_odd_character = any(character in key for character in "\\:\0")
    return has_odd_part or has_odd_character


def is_zarr_url(url: str) -> bool:
    return unquote(public(url)).endswith((".zarr", "/"))


def public(source: str) -> str:
    """The name without password or query, which may hold a signature: all that we ever show."""
    if not _is_url(source):
        return source
    try:
        parts = urlsplit(source)
    except ValueError:
        return "<a malformed URL>"
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
