"""The archives that run DANDI's software, and whose key each one gets."""

import os
from typing import NamedTuple


class Instance(NamedTuple):
    name: str
    api: str
    key_variable: str | None  # None if no key is meant for it.

    @property
    def key(self) -> str:
        return os.environ.get(self.key_variable, "").strip() if self.key_variable else ""

    def serves(self, url: str) -> bool:
        return url.lower().startswith(self.api.lower() + "/")


# As in the official client: the host of each one's API, then the hosts of its pages.
HOSTS = {
    "DANDI": (
        "api.dandiarchive.org",
        *("dandiarchive.org", "gui.dandiarchive.org", "www.dandiarchive.org"),
    ),
    "DANDI-SANDBOX": ("api.sandbox.dandiarchive.org", "sandbox.dandiarchive.org"),
    "EMBER-DANDI": ("api-dandi.emberarchive.org", "dandi.emberarchive.org"),
    "EMBER-DANDI-SANDBOX": ("api-dandi.sandbox.emberarchive.org", "dandi.sandbox.emberarchive.org"),
    "LINC": ("api.lincbrain.org", "lincbrain.org"),
    "LINC-STAGING": ("staging-api.lincbrain.org", "staging.lincbrain.org"),
}
_KNOWN = {
    name: Instance(name, f"https://{hosts[0]}/api", f"{name.replace('-', '_')}_API_KEY")
    for name, hosts in HOSTS.items()
}


def default() -> Instance:
    """The one that `DANDI:` means."""
    api = os.environ.get("NEO_LV_DANDI_API", "").strip().rstrip("/") or _KNOWN["DANDI"].api
    known = (instance for instance in _KNOWN.values() if instance.serves(api + "/"))
    return next(known, _KNOWN["DANDI"]._replace(api=api))


def known(name: str) -> Instance:
    instance = _KNOWN[name]
    chosen = default()
    # An instance of the user's own takes DANDI_API_KEY, which then is not the main archive's.
    is_taken = chosen != instance and chosen.key_variable == instance.key_variable
    return instance._replace(key_variable=None) if is_taken else instance


def serving(url: str) -> Instance | None:
    """The instance whose API this URL belongs to, if we know it."""
    return next((one for one in (default(), *map(known, HOSTS)) if one.serves(url)), None)
