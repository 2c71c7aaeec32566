"""The assets of a dandiset."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from neo_lv._errors import FileError, InputError, NeoLVError, import_extra, listing
from neo_lv._remote import http
from neo_lv._remote.names import DandiName, api_url, public


class Asset(NamedTuple):
    dandiset: str
    version: str
    path: str
    identifier: str
    modified: str

    @property
    def name(self) -> str:
        return f"DANDI:{self.dandiset}/{self.version}/{self.path}"

    @property
    def url(self) -> str:
        return f"{api_url()}/assets/{self.identifier}/download/"


def assets(name: DandiName) -> list[Asset]:
    """The NWB assets under a path, in the given version, the latest published one, or the draft."""
    dandiapi = import_extra("dandi.dandiapi", "dandi", "Listing a dandiset")
    # The official client's base class pages as the archive wants. Its subclass, DandiAPIClient,
    # would also ask a third party for updates.
    with _answers_of(f"DANDI:{name.dandiset}"), http.Session() as session:
        client = dandiapi.RESTFullAPIClient(api_url(), session=session)
        version = name.version
        if version is None:
            latest = client.get(f"/dandisets/{name.dandiset}/")["most_recent_published_version"]
            version = latest["version"] if latest else "draft"
        found = [
            Asset(name.dandiset, version, item["path"], item["asset_id"], item.get("modified", ""))
            for item in client.paginate(
                f"/dandisets/{name.dandiset}/versions/{version}/assets/",
                params={"path": name.path or None, "order": "path"},
            )
        ]
        return sorted({a for a in found if a.path.lower().endswith((".nwb", ".nwb.zarr"))})


def one_asset(name: DandiName) -> Asset:
    found = assets(name)
    found = [asset for asset in found if asset.path == name.path] or found
    if len(found) != 1:
        raise InputError(
            f"DANDI:{name.dandiset}/{name.path} names {len(found)} NWB assets "
            f"({listing((asset.path for asset in found), 5)}). Add the path of one, or survey all."
        )
    return found[0]


def is_download_url(url: str) -> bool:
    return "/assets/" in url and public(url).rstrip("/").endswith("/download")


def zarr_url(download_url: str) -> str:
    """Where the keys of a Zarr asset are, since it has no single file to download."""
    with _answers_of(public(download_url)):
        metadata = http.get(public(download_url).rstrip("/").removesuffix("download")).json()
        return next(url for url in metadata["contentUrl"] if not is_download_url(url))


@contextmanager
def _answers_of(name: str) -> Iterator[None]:
    # Without a handler, logging would print the client's traceback of each of our errors.
    logger, handler = logging.getLogger("dandi"), logging.NullHandler()
    logger.addHandler(handler)
    try:
        yield
    except NeoLVError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, StopIteration) as error:
        raise FileError(
            f"{name}: the answer is not one of a DANDI archive ({type(error).__name__}). "
            "Check the address, and NEO_LV_DANDI_API if it is set."
        ) from None
    finally:
        logger.removeHandler(handler)
