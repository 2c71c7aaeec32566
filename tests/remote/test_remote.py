import itertools
import logging
import os
import subprocess
import sys
import traceback

import h5py
import numpy as np
import pandas as pd
import pytest
from archive import KEY, SIGNATURE, STRANGER
from nwb_files import contents, everything, make_file, read

import neo_lv
from neo_lv import NeoLVError
from neo_lv._remote import files, http


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that a small file takes many requests."""
    monkeypatch.setattr(files, "_BLOCK", 2**11)


@pytest.fixture(params=["a.nwb", "a.nwb.zarr"])
def file(request, tmp_path, trains):
    return make_file(
        tmp_path / request.param,
        trains,
        locations=["CA1"],
        obs=[[(0, 9), (10, 99)]] * 3,
        invalid=[(3, 4)],
    )


def same(remote, local):
    with pytest.warns(neo_lv.NeoLVWarning, match="outside_observation"):
        pd.testing.assert_frame_equal(
            *(neo_lv.measure(source, columns="location") for source in (remote, local)),
            check_exact=True,
        )


def test_a_url_an_asset_and_a_dandi_name(archive, file):
    urls = archive.publish(
        "000001", {f"sub-1/{file.name}": file, "sub-2/b.nwb": file, "video.mp4": file}
    )
    for source in (
        archive.serve(file),
        urls[f"sub-1/{file.name}"],
        "DANDI:000001/SUB-1",
        f"dandi://dandi/000001@draft/sub-1/{file.name}",
    ):
        same(source, file)
    with pytest.raises(NeoLVError, match="2 NWB assets"):
        neo_lv.measure("DANDI:000001")
    for absent in ("DANDI:000002", f"{archive.bucket}/open/absent.nwb"):
        with pytest.raises(FileNotFoundError):
            neo_lv.measure(absent)


@pytest.mark.parametrize("trouble", [429, 500, 502, 503, 504, "drop"])
def test_passing_trouble_is_tried_again(trouble, archive, file):
    archive.troubles = [None, trouble, trouble, None, trouble]
    same(archive.serve(file), file)
    assert not archive.troubles


def test_pauses_grow_honour_retry_after_and_end(archive, path, monkeypatch):
    pauses = []
    monkeypatch.setattr(http, "PAUSES", (1, 2, 4))
    monkeypatch.setattr(http, "time", type("Clock", (), {"sleep": pauses.append}))
    archive.troubles, archive.retry_after, archive.most_troubles_per_request = [429] * 9, "3", 9
    with pytest.raises(OSError, match=r"4 tries \(HTTP 429\)"):
        neo_lv.measure(archive.serve(path))
    assert pauses == [3, 3, 4]


def test_a_stalled_server_times_out(archive, path, monkeypatch):
    monkeypatch.setattr(http, "TIMEOUT", (5, 0.05))
    archive.troubles, archive.most_troubles_per_request = ["stall"] * 9, 9
    with pytest.raises(NeoLVError, match="Timeout"):
        neo_lv.measure(archive.serve(path))


def test_a_failure_at_any_request_is_an_error_never_a_number(archive, tmp_path, trains):
    path = make_file(tmp_path / "a.nwb", trains * 3, obs=[[(0, 99)]] * 9, invalid=[(3, 4)])
    url = archive.serve(path)
    neo_lv.measure(url)
    for n in range(len(archive.requests)):
        archive.troubles = [None] * n + [410]
        archive._troubled.clear()
        with pytest.raises(NeoLVError, match="HTTP 410"):
            neo_lv.measure(url)
    assert n > 5


def test_a_signed_url_is_resolved_once_and_renewed(archive, path):
    (url,) = archive.publish("000001", {"a.nwb": path}).values()

    def redirects():
        archive.requests.clear()
        assert neo_lv.measure(url).equals(neo_lv.measure(path))
        return sum(route.startswith("/api") for route, _ in archive.requests)

    assert redirects() == 1
    archive.uses_per_signature = 2
    assert redirects() > 1


def test_the_key_goes_to_the_api_alone_and_no_secret_comes_out(
    archive, path, tmp_path, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    archive.publish("000001", {"a.nwb": path}, embargoed=True)
    said = []

    def refused(source, words):
        with pytest.raises(NeoLVError, match=words) as caught:
            neo_lv.measure(source)
        said.extend(traceback.format_exception(caught.value))

    refused("DANDI:000001", "401.*DANDI_API_KEY")
    monkeypatch.setenv("DANDI_API_KEY", STRANGER)
    refused("DANDI:000001", "403")
    monkeypatch.setenv("DANDI_API_KEY", KEY)
    signed = f"{archive.serve(path)}?Signature={SIGNATURE}"
    neo_lv.annotate(signed, output=tmp_path / "copy.nwb")
    found = neo_lv.survey(
        ["DANDI:000001", signed, signed.replace("units.nwb", "gone.nwb")],
        output=tmp_path / "out",
        jobs=1,
    )
    assert len(found.units) == 6 and len(found.failures) == 1
    archive.troubles, archive.most_troubles_per_request = ["drop"] * 9, 9
    refused(signed, "no answer")
    assert {route[:4] for route, key in archive.requests if key} == {"/api"}
    outputs = [*said, caplog.text, str(everything(tmp_path)), str(found.units.attrs)]
    assert not any(secret in text for secret in (KEY, SIGNATURE) for text in outputs)


def test_a_server_that_ignores_ranges(archive, path):
    archive.honours_ranges = False
    with pytest.raises(NeoLVError, match="ignores range"):
        neo_lv.measure(archive.serve(path))


@pytest.mark.parametrize("etags", [True, False])
@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_a_file_that_changes_while_it_is_read(etags, archive, file):
    url, archive.sends_etags = archive.serve(file), etags
    neo_lv.measure(url)
    n_reads, counter = len(archive.requests), itertools.count()
    target = (
        file
        if file.is_file()
        else next(p for p in (file / ".zmetadata", file / "zarr.json") if p.exists())
    )

    def change():
        if next(counter) == n_reads // 3:  # Without ETags, the second half only confirms.
            data = target.read_bytes()
            target.write_bytes(data[:900] + bytes([data[900] ^ 1]) + data[901:])
            os.utime(target, (1, 1))

    archive.before_read = change
    with pytest.raises(NeoLVError, match="changed on the server"):
        neo_lv.measure(url)


@pytest.mark.filterwarnings("ignore::neo_lv.NeoLVWarning")
def test_annotating_a_url_needs_an_output_and_makes_a_whole_copy(archive, file, tmp_path):
    (url,) = archive.publish("000001", {file.name: file}).values()
    with pytest.raises(NeoLVError, match="--output"):
        neo_lv.annotate(url)
    rows = neo_lv.annotate(url, output=(copy := tmp_path / f"copy-{file.name}"))
    with read(copy) as nwb:
        assert nwb.units["lv"][:].tolist() == rows["lv"].tolist()
    neo_lv.clear(copy)
    if file.is_file():
        assert contents(copy) == contents(file)
    else:
        assert {k for k, v in everything(copy).items() if v} == {
            k for k, v in everything(file).items() if v
        }


def test_raw_data_is_not_fetched(archive, path, monkeypatch):
    monkeypatch.undo()
    with h5py.File(path, "r+") as file:
        file.create_dataset("acquisition/raw", (150_000_000,), "i2")[-1] = 1
        file.copy("units", "moved")  # Now the table lies behind the raw data.
        del file["units"]
        file.move("moved", "units")
    assert np.isfinite(neo_lv.measure(archive.serve(path))["lv"]).all()
    assert archive.bytes_sent < 0.05 * path.stat().st_size and path.stat().st_size > 3e8


def test_a_remote_file_cannot_reach_into_local_ones(archive, path, tmp_path):
    with h5py.File(path, "r+") as file:
        del file["units/spike_times"]
        file.create_dataset("units/spike_times", (1800,), "f8", external=[(str(path), 0, 14400)])
    with pytest.raises(NeoLVError, match="other files"):
        neo_lv.measure(archive.serve(path))


def test_python_exits_cleanly_after_failed_reads(archive, path):
    script = f"""
import neo_lv
from neo_lv._remote import files
files._BLOCK = 2**11
for _ in range(4):
    try:
        neo_lv.measure({archive.serve(path)!r})
    except neo_lv.NeoLVError as error:
        print(error)
"""
    archive.troubles = [trouble for n in range(1, 5) for trouble in [None] * n + [410]]
    archive.most_troubles_per_request = 9
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout.count("HTTP 410")) == (0, 4)


@pytest.fixture
def store(tmp_path, trains):
    """With a chunk of zeros left out, as Zarr may do."""
    store = make_file(tmp_path / "b.nwb.zarr", trains, depth=[0.0] * 3)
    for chunk in (store / "units/depth").rglob("0"):
        chunk.unlink()
    return store


def test_a_bucket_that_denies_absent_keys(archive, store, tmp_path):
    url, archive.is_listable = archive.serve(store), False
    assert neo_lv.measure(url, columns="depth").equals(neo_lv.measure(store, columns="depth"))
    assert len(neo_lv.annotate(url, output=tmp_path / "copy.nwb.zarr")) == 3


@pytest.mark.parametrize(
    ("is_listable", "denied"), [(True, "/units/id/"), (True, "/"), (False, "/")]
)
def test_a_true_denial_is_not_taken_for_absence(is_listable, denied, archive, store, tmp_path):
    archive.is_listable, archive.denies = is_listable, lambda route: denied in route
    with pytest.raises(PermissionError, match="403"):
        neo_lv.measure(archive.serve(store))
    with pytest.raises(PermissionError, match="403"):
        neo_lv.annotate(archive.serve(store), output=tmp_path / "copy.nwb.zarr")


@pytest.mark.parametrize("lasts", [True, False])
def test_access_that_ends_or_falters_midway_never_gives_a_number(lasts, archive, store):
    url, archive.is_listable = archive.serve(store), False
    neo_lv.measure(url)
    routes = [route for route, _ in archive.requests]
    reads = [n for n, r in enumerate(routes) if "/units/" in r and r not in routes[:n]]
    assert len(reads) >= 3
    for n in reads:
        archive.requests.clear()
        stop = 999 if lasts else n + 1
        archive.denies = lambda _, n=n, stop=stop: n < len(archive.requests) <= stop
        with pytest.raises(NeoLVError, match=r"403|changed on the server"):
            neo_lv.measure(url)


@pytest.mark.parametrize("when", ["GET", "HEAD", "every other"])
def test_a_weakened_etag_is_the_same_etag(when, archive, file):
    turns = itertools.cycle([False, True])
    archive.weakens = lambda request: next(turns) if " " in when else request.command == when
    url = archive.serve(file)
    same(url, file)
    assert files.etag(url) == files.etag(url)  # Or a survey would measure it again.


def test_an_etag_that_comes_and_goes_is_no_change_of_a_store(archive, store):
    def weakens(request):
        archive.sends_etags = request.command == "GET"

    archive.weakens = weakens
    assert neo_lv.measure(archive.serve(store)).equals(neo_lv.measure(store))
