"""What the archive's API says: the assets of a dandiset, and the keys of a Zarr asset."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from urllib.parse import urlencode, urljoin, urlsplit

from neo_lv._errors import FileError, InputError, NeoLVError, listing
from neo_lv._remote import http
from neo_lv._remote.instances import Instance
from neo_lv._remote.names import AssetLink, DandiName, asset_link, leads_out, public

_PAGE_SIZE = 1000  # The most that the archive allows.


class Asset(NamedTuple):
    instance: Instance
    dandiset: str
    version: str
    path: str
    identifier: str
    modified: str

    @property
    def name(self) -> str:
        return f"{self.instance.name}:{self.dandiset}/{self.version}/{self.path}"

    @property
    def url(self) -> str:
        return f"{self.instance.api}/assets/{self.identifier}/download/"


def assets(name: DandiName) -> list[Asset]:
    """The NWB assets under a path, in the given version, the latest published one, or the draft."""
    instance, dandiset, version, path = name
    url = f"{instance.api}/dandisets/{dandiset}/"
    with _answers_of(f"{instance.name}:{dandiset}"):
        if version is None:
            latest = http.get(url).json()["most_recent_published_version"]
            version = latest["version"] if latest else "draft"
        query = {"order": "path", "page_size": _PAGE_SIZE}
        if path:
            query["path"] = path
        found = {
            Asset(instance, dandiset, version, a["path"], a["asset_id"], a.get("modified", ""))
            for a in _results(f"{url}versions/{version}/assets/?{urlencode(query)}")
        }
        return sorted(a for a in found if a.path.lower().endswith((".nwb", ".nwb.zarr")))


def one_asset(name: DandiName) -> Asset:
    found = assets(name)
    found = [asset for asset in found if asset.path == name.path] or found
    if len(found) != 1:
        raise InputError(
            f"{name.instance.name}:{name.dandiset}/{name.path} names {len(found)} NWB assets "
            f"({listing((asset.path for asset in found), 5)}). Add the path of one, or survey all."
        )
    return found[0]


class Zarr:
    """A Zarr asset, which has no single file to download."""

    def __init__(self, link: AssetLink) -> None:
        url = f"{link.api}/assets/{link.identifier}/"
        with _answers_of(public(url)):
            urls = http.get(url).json()["contentUrl"]
            self.unsigned_url: str = next(url for url in urls if not asset_link(url))
        # The bucket's folder is named by the Zarr's id, which is not the asset's.
        identifier = public(self.unsigned_url).rstrip("/").rpartition("/")[2]
        self._files = f"{link.api}/zarr/{identifier}/files/"

    def signing_url(self, key: str) -> str:
        """Leads to the key in the bucket, with a signature that lifts an embargo."""
        return f"{self._files}?{urlencode({'prefix': key, 'download': 'true'})}"

    def keys(self, prefix: str = "") -> Iterator[str]:
        with _answers_of(public(self._files)):
            for item in _results(f"{self._files}?{urlencode({'prefix': prefix})}"):
                yield _checked(item["Key"])

    def folders(self, path: str) -> list[str]:
        """The archive lists every key below, so leap over the rest of a folder once it is seen."""
        prefix = f"{path}/".lstrip("/")
        after = ""
        found: set[str] = set()
        with _answers_of(public(self._files)):
            while True:
                query = {"prefix": prefix, "after": after} if after else {"prefix": prefix}
                page = http.get(f"{self._files}?{urlencode(query)}").json()
                keys = [item["Key"] for item in page["results"]]
                below = (key[len(prefix) :] for key in keys if key.startswith(prefix))
                found.update(rest.partition("/")[0] for rest in below if "/" in rest)
                if not page["next"]:
                    return sorted(found)
                if keys[-1] <= after:
                    raise ValueError("the pages go round in a circle")
                slash = keys[-1].find("/", len(prefix))
                after = keys[-1] if slash < 0 else keys[-1][:slash] + "0"  # "0" follows "/".


def _checked(key: str) -> str:
    """A key becomes a path when a store is copied."""
    if leads_out(key):
        raise FileError(
            f"The archive lists a key that could lead out of its store, {key!r}. Tell the "
            "dandiset's owner."
        )
    return key


def _results(url: str) -> Iterator[dict[str, Any]]:
    """The items on all pages of a listing."""
    home = urlsplit(url)
    seen = set()
    while url not in seen:
        seen.add(url)
        link = urlsplit(url)
        if link.netloc == home.netloc:  # Behind a proxy, a server may write http for https.
            page = http.get(link._replace(scheme=home.scheme).geturl()).json()
        else:
            page = http.get_without_key(url).json()
        yield from page["results"]
        if not page["next"]:
            return
        url = urljoin(url, page["next"])
    raise ValueError("the pages go round in a circle")


@contextmanager
def _answers_of(name: str) -> Iterator[None]:
    try:
        yield
    except NeoLVError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration) as error:
        raise FileError(
            f"{name}: the answer is not one of a DANDI archive ({type(error).__name__}). "
            "Check the address, and NEO_LV_DANDI_API if it is set."
        ) from None
