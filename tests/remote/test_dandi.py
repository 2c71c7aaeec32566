"""Listings, keys and Zarr assets of the archive."""

import json
import sys
import warnings

import pytest
from archive import KEY, SIGNATURE, STRANGER, Archive
from nwb_files import everything, make_file

import neo_lv
from neo_lv import NeoLVError, NeoLVWarning
from neo_lv._remote import dandi, instances, keys, names


@pytest.fixture(autouse=True)
def no_key_is_known_to_be_bad(monkeypatch):
    monkeypatch.setattr(keys, "_rejected", set())
    monkeypatch.setattr(keys, "_reported", set())


@pytest.fixture
def store(tmp_path, trains):
    return make_file(tmp_path / "a.nwb.zarr", trains, locations=["CA1"])


def listed(name):
    return [asset.path for asset in dandi.assets(names.dandi_name(name))]


def keys_seen(archive):
    return {key for _, key in archive.requests}


def unconsolidate(store):
    (store / ".zmetadata").unlink(missing_ok=True)
    if (root := store / "zarr.json").exists():
        root.write_text(json.dumps(json.loads(root.read_text()) | {"consolidated_metadata": None}))


def test_every_page_is_listed_without_the_official_client(archive, path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dandi", None)
    paths = [f"sub a+b/{i}.nwb" for i in range(7)]
    archive.publish("000001", dict.fromkeys([*paths, "other.nwb"], path))
    assert listed("DANDI:000001/sub a+b/") == paths


def test_a_next_link_to_another_host_gets_no_key(archive, path, monkeypatch):
    paths = [f"{i}.nwb" for i in range(5)]
    with Archive() as other:
        # Not even if that host is an instance with a key of its own.
        linc = instances.Instance("LINC", other.api, "LINC_API_KEY")
        monkeypatch.setitem(instances._KNOWN, "LINC", linc)
        for variable in ("DANDI_API_KEY", "LINC_API_KEY"):
            monkeypatch.setenv(variable, KEY)
        for server in (archive, other):
            server.publish("000001", dict.fromkeys(paths, path))
        archive.api_in_links = other.api
        assert listed("DANDI:000001") == paths
    assert keys_seen(archive) == {f"token {KEY}"} and keys_seen(other) == {None}


def test_pages_that_go_round_end_in_an_error(archive, path, monkeypatch):
    archive.publish("000001", {f"{i}.nwb": path for i in range(3)})
    monkeypatch.setattr("archive._Handler.link", lambda request, **_: request.path)
    with pytest.raises(NeoLVError, match="not one of a DANDI archive"):
        listed("DANDI:000001")


def test_api_links_lead_to_their_own_server(archive, path, store, monkeypatch):
    monkeypatch.setenv("DANDI_API_KEY", KEY)
    with Archive() as other:
        other.publish("000001", {"a.nwb": path, "b.nwb.zarr": store})
        for prefix in "ab":
            link = f"{other.api}/dandisets/000001/versions/draft/assets/?path={prefix}"
            assert neo_lv.measure(link).equals(neo_lv.measure(path))
    assert not archive.requests and keys_seen(other) == {None}


def test_a_link_to_an_asset_s_metadata_gives_the_asset(archive, path, store):
    for url in archive.publish("000001", {"a.nwb": path, "b.nwb.zarr": store}).values():
        assert neo_lv.measure(url.removesuffix("download/")).equals(neo_lv.measure(path))


@pytest.mark.parametrize("key", ["revoked5ecret", "pasted\nbadly\u2026"])
def test_a_rejected_key_does_not_block_public_data(key, archive, path, store, monkeypatch):
    urls = archive.publish("000001", {"a.nwb": path, "b.nwb.zarr": store})
    monkeypatch.setenv("DANDI_API_KEY", key)
    with pytest.warns(NeoLVWarning, match="DANDI_API_KEY was rejected") as caught:
        for source in (urls["b.nwb.zarr"], "DANDI:000001/a", "DANDI:000001/b"):
            assert neo_lv.measure(source).equals(neo_lv.measure(path))
    assert len(caught) == 1 and key not in str(caught[0].message)
    assert sum(sent is not None for _, sent in archive.requests) <= 1


def test_a_survey_warns_once_of_a_rejected_key(archive, path, tmp_path, monkeypatch):
    archive.publish("000001", {"a.nwb": path, "b.nwb": path})
    monkeypatch.setenv("DANDI_API_KEY", "revoked")
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = neo_lv.survey("DANDI:000001", output=tmp_path / "out", jobs=1)
    assert len(found.units) == 6 and sum("rejected" in str(w.message) for w in caught) == 1


def test_a_rejected_key_is_named_where_one_is_needed(archive, path, monkeypatch):
    (url,) = archive.publish("000001", {"a.nwb": path}, embargoed=True).values()
    monkeypatch.setenv("DANDI_API_KEY", "revoked")
    for source in ("DANDI:000001", url):
        with pytest.raises(PermissionError, match="DANDI_API_KEY was rejected"):
            neo_lv.measure(source)
    monkeypatch.setenv("DANDI_API_KEY", KEY)
    assert len(neo_lv.measure(url)) == 3


@pytest.mark.parametrize("is_listable", [True, False])
@pytest.mark.parametrize("is_consolidated", [True, False])
@pytest.mark.parametrize("embargoed", [True, False])
def test_a_zarr_asset_is_read_and_copied(
    embargoed, is_consolidated, is_listable, archive, store, tmp_path, monkeypatch
):
    if not is_consolidated:
        unconsolidate(store)
    (url,) = archive.publish("000001", {store.name: store}, embargoed=embargoed).values()
    archive.is_listable = is_listable
    monkeypatch.setenv("DANDI_API_KEY", KEY)
    remote, local = (neo_lv.measure(s, columns="location") for s in ("DANDI:000001", store))
    assert remote.equals(local) and SIGNATURE not in str(remote.attrs)
    if is_listable and is_consolidated and not embargoed:  # Then the API is spared.
        assert not any(route.startswith("/api/zarr") for route, _ in archive.requests)
    neo_lv.annotate(url, output=(copy := tmp_path / "copy.nwb.zarr"))
    assert {key for key, data in everything(store).items() if data} <= set(everything(copy))
    assert {route[:4] for route, key in archive.requests if key} == {"/api"}


def test_an_embargoed_zarr_asset_stays_closed_to_others(archive, store, monkeypatch):
    (url,) = archive.publish("000001", {store.name: store}, embargoed=True).values()
    for key, status in (("", 401), (STRANGER, 403)):
        monkeypatch.setenv("DANDI_API_KEY", key)
        with pytest.raises(PermissionError, match=f"{status}.*set DANDI_API_KEY"):
            neo_lv.measure(url)


def test_a_listed_key_that_is_denied_is_not_taken_for_absent(archive, store):
    archive.publish("000001", {store.name: store})
    archive.is_listable, archive.denies = False, lambda route: "/units/id/" in route
    with pytest.raises(PermissionError, match="403"):
        neo_lv.measure("DANDI:000001")


def test_folders_are_listed_without_going_through_raw_data(archive, tmp_path):
    for key in [
        *(f"a/raw/{i}" for i in range(300)),
        "a/raw0/x",
        "a/z/x",
        "a/x",
        "a-b/c/x",
        "ab/d/x",
    ]:
        (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / key).write_text("x")
    (url,) = archive.publish("000001", {"a.nwb.zarr": tmp_path}).values()
    zarr = dandi.Zarr(names.asset_link(url))
    assert zarr.folders("") == ["a", "a-b", "ab"] and zarr.folders("a") == ["raw", "raw0", "z"]
    assert len(archive.requests) <= 5


def test_a_listed_key_cannot_lead_out_of_the_copy(archive, store, tmp_path, monkeypatch):
    (url,) = archive.publish("000001", {store.name: store}).values()
    monkeypatch.setattr(dandi, "_results", lambda url: [{"Key": "../../outside"}])
    with pytest.raises(NeoLVError, match="lead out"):
        neo_lv.annotate(url, output=tmp_path / "copy.nwb.zarr")
    assert list(tmp_path.iterdir()) == [store]
