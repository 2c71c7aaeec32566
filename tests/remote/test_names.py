"""Names are parsed and requests prepared here, but nothing is sent."""

import pytest
import requests

from neo_lv import NeoLVError
from neo_lv._remote import dandi, http, names

MAIN, SANDBOX = "https://api.dandiarchive.org/api", "https://api.sandbox.dandiarchive.org/api"
EMBER, OWN = "https://api-dandi.emberarchive.org/api", "http://127.0.0.1:8000/api"
V = "0.220126.1855"


@pytest.fixture(autouse=True)
def no_settings(monkeypatch, tmp_path):
    monkeypatch.delenv("NEO_LV_DANDI_API", raising=False)
    monkeypatch.setenv("NETRC", str(tmp_path / "none"))


def meaning(text):
    assert names.is_remote(text)
    instance, dandiset, version, path = names.dandi_name(text)
    assert dandiset == "000006"
    return instance.api, version, path


@pytest.mark.parametrize("own", [None, OWN, SANDBOX])
@pytest.mark.parametrize(
    ("text", "version", "path"),
    [
        ("DANDI:000006", None, ""),
        (f"dandi:000006/{V}", V, ""),
        ("DANDI:000006@draft/sub-a/", "draft", "sub-a/"),
        ("DANDI:000006/drafts/x.nwb", None, "drafts/x.nwb"),
        ("dandi://dandi/000006@draft/sub-A", "draft", "sub-A"),
    ],
)
def test_the_short_name_means_the_chosen_instance(text, version, path, own, monkeypatch):
    monkeypatch.setenv("NEO_LV_DANDI_API", f"{own}/" if own else "")
    assert meaning(text) == (own or MAIN, version, path)


LINKS = {
    f"10.48324/dandi.000006/{V}": (MAIN, V, ""),
    f" DOI:10.48324/DANDI.000006/{V}\n": (MAIN, V, ""),
    "doi: 10.48324/dandi.000006": (MAIN, None, ""),
    f"https://doi.org/10.48324/dandi.000006/{V}": (MAIN, V, ""),
    "HTTP://DX.DOI.ORG/10.48324/DANDI.000006/DRAFT/": (MAIN, "draft", ""),
    "doi.org/10.48324/dandi.000006/": (MAIN, None, ""),
    f"10.60533/ember-dandi.000006/{V}": (EMBER, V, ""),
    "https://identifiers.org/DANDI:000006": (MAIN, None, ""),
    f"http://identifiers.org/dandi:000006/{V}": (MAIN, V, ""),
    "https://dandiarchive.org/dandiset/000006/": (MAIN, None, ""),
    "dandiarchive.org/dandiset/000006?search=mouse&pos=2#top": (MAIN, None, ""),
    "https://gui.dandiarchive.org/#/dandiset/000006/draft/files?location=sub-a&page=1": (
        *(MAIN, "draft", "sub-a/"),
    ),
    f"{MAIN}/dandisets/000006/": (MAIN, None, ""),
    f"{MAIN}/dandisets/000006/versions/{V}/info/": (MAIN, V, ""),
    f"{MAIN}/dandisets/000006/versions/draft/assets/?path=sub-a%2Fx": (MAIN, "draft", "sub-a/x"),
    "http://api.dandiarchive.org/api/dandisets/000006/versions": (MAIN, None, ""),
    "DANDI-SANDBOX:000006/draft/sub-a": (SANDBOX, "draft", "sub-a"),
    "dandi://dandi-sandbox/000006": (SANDBOX, None, ""),
    "https://sandbox.dandiarchive.org/dandiset/000006/draft": (SANDBOX, "draft", ""),
    f"{SANDBOX}/dandisets/000006": (SANDBOX, None, ""),
    "ember-dandi:000006": (EMBER, None, ""),
    f"https://dandi.emberarchive.org/dandiset/000006/{V}": (EMBER, V, ""),
    "http://127.0.0.1:9/api/dandisets/000006/": ("http://127.0.0.1:9/api", None, ""),
}


@pytest.mark.parametrize("text", LINKS)
def test_a_link_names_its_own_instance(text, monkeypatch):
    assert meaning(text) == LINKS[text]
    monkeypatch.setenv("NEO_LV_DANDI_API", OWN)
    assert meaning(text) == LINKS[text]


@pytest.mark.parametrize(
    "text",
    [
        "DANDI:6",
        "DANDI-SANDBOX:0000061",
        "dandi://elsewhere/000006",
        "doi:10.1000/182",
        "10.48324/dandi.6",
        "https://dandiarchive.org/dandiset/000006/latest",
    ],
)
def test_a_near_miss_is_told_what_to_write(text):
    assert names.is_remote(text)
    with pytest.raises(NeoLVError, match="Write DANDI:000006"):
        names.dandi_name(text)


def test_a_glob_in_a_link_is_not_passed_over():
    with pytest.raises(NeoLVError, match="path="):
        names.dandi_name(f"{MAIN}/dandisets/000006/versions/draft/assets/?glob=*a.nwb")


def test_other_sources_are_left_alone():
    for path in ("dandi/000006", "10.5/a.nwb", "dandi.nwb", "doi.org/a.nwb", "C:/dandi:1"):
        assert not names.is_remote(path) and names.dandi_name(path) is None
    for url in (
        "https://example.org/dandiset/000006",
        "https://example.org/dandisets/000006",
        "https://example.org/api/assets/a.nwb",
        "https://dandiarchive.org.example.org/dandiset/000006",
    ):
        assert names.dandi_name(url) is None and names.asset_link(url) is None


@pytest.mark.parametrize("end", ["", "/", "/info/", "/download?content_disposition=inline"])
@pytest.mark.parametrize("middle", ["", "/dandisets/000006/versions/draft"])
def test_any_link_to_an_asset_leads_to_its_download(middle, end):
    url = f"{SANDBOX}{middle}/assets/a1{end}"
    assert names.dandi_name(url) is None
    assert names.asset_link(url).download_url == f"{SANDBOX}/assets/a1/download/"


def test_an_asset_s_name_leads_back_to_it():
    wanted = names.dandi_name("https://dandi.emberarchive.org/dandiset/000006")
    asset = dandi.Asset(wanted.instance, "000006", V, "sub-a/x.nwb", "a1", "")
    assert meaning(asset.name) == (EMBER, V, "sub-a/x.nwb") and asset.url.startswith(EMBER)


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ("", {MAIN: "first", SANDBOX: "second", EMBER: "third"}),
        (SANDBOX, {MAIN: "first", SANDBOX: "second", EMBER: "third"}),
        (OWN, {OWN: "first", SANDBOX: "second", EMBER: "third"}),
    ],
)
def test_a_key_goes_to_its_own_instance_alone(own, expected, monkeypatch):
    monkeypatch.setenv("NEO_LV_DANDI_API", own)
    monkeypatch.setenv("DANDI_API_KEY", "first")
    monkeypatch.setenv("DANDI_SANDBOX_API_KEY", "second")
    monkeypatch.setenv("EMBER_DANDI_API_KEY", " third\n")
    others = [MAIN.replace("https", "http"), MAIN.replace(".org", ".org.example"), f"{MAIN}/.."]
    with http.Session() as session:
        sent = {
            api: session.prepare_request(requests.Request("GET", f"{api}/dandisets/")).headers
            for api in (MAIN, SANDBOX, EMBER, OWN, *others)
        }
    assert {api: h["Authorization"] for api, h in sent.items() if "Authorization" in h} == {
        api: f"token {key}" for api, key in expected.items()
    }
