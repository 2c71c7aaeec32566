"""API keys: which request carries one, and what follows if an archive does not know it."""

import multiprocessing
import threading

from neo_lv._errors import warn
from neo_lv._remote import instances
from neo_lv._remote.instances import Instance
from neo_lv._remote.names import public

# An archive refuses an unknown key even for public data, so such a key is not sent again.
_rejected: set[tuple[str, str]] = set()
_reported: set[tuple[str, str]] = set()
_lock = threading.Lock()


def for_url(url: str) -> str | None:
    """A key goes to the API of its own instance alone."""
    instance = instances.serving(url)
    if not instance or not instance.key:
        return None
    if not (instance.key.isascii() and instance.key.isprintable()):  # No header can hold it.
        reject(url)
    return None if _is_rejected(instance) else instance.key


def reject(url: str) -> None:
    instance = instances.serving(url)
    if instance:
        _rejected.add((instance.api, instance.key))


def report_if_left_out(url: str) -> None:
    """Warn once. A survey's workers keep quiet, as the survey has met the archive before them."""
    instance = instances.serving(url)
    if not instance or not _is_rejected(instance) or multiprocessing.parent_process():
        return
    with _lock:
        if (instance.api, instance.key) in _reported:
            return
        _reported.add((instance.api, instance.key))
    warn(f"{_rejection(instance)}, so public data are read without it. Renew or unset it.")


def advice(url: str) -> str:
    """What to do when this URL is refused."""
    instance = instances.serving(url)
    if instance and _is_rejected(instance):
        return (
            f"{_rejection(instance)}, and this cannot be read without one. It may be revoked or "
            "another instance's: copy the current key from your account on that archive."
        )
    if instance and instance.key_variable:
        return f"For embargoed data, set {instance.key_variable} to the key of one of its owners."
    if instance:
        return (
            "No key was sent, as DANDI_API_KEY is taken to be for NEO_LV_DANDI_API. For embargoed "
            "data of this archive, unset NEO_LV_DANDI_API."
        )
    return (
        "A signed link may have expired. For embargoed DANDI data, give the DANDI name and set "
        "DANDI_API_KEY, and NEO_LV_DANDI_API for an instance of your own."
    )


def _is_rejected(instance: Instance) -> bool:
    return (instance.api, instance.key) in _rejected


def _rejection(instance: Instance) -> str:
    return f"The key in {instance.key_variable} was rejected by {public(instance.api)}"
