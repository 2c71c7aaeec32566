import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pandas as pd
import pytest
from commands import run
from nwb_files import everything, make_file

import neo_lv
from neo_lv import NeoLVError
from neo_lv._survey import engines, outputs


@pytest.fixture
def folder(tmp_path, rng):
    """Six files of 8 units: too few to fit alone, and enough together."""
    for i in range(6):
        units = [np.cumsum(rng.gamma(k, 0.05 / k, 900)) for k in (6, 1) * 4]
        (place := tmp_path / "data" / f"sub-{i % 2}").mkdir(parents=True, exist_ok=True)
        make_file(
            place / f"{i}.nwb{'.zarr' * (i == 5)}",
            units,
            locations=["=CA1", "V1"],
            quality=[i or "good"] * 8,
        )
    return tmp_path / "data"


class Counting(ThreadPoolExecutor):
    n_tasks = 0

    def submit(self, *args):
        self.n_tasks += 1
        return super().submit(*args)


@pytest.fixture
def survey(tmp_path):
    def call(sources, output="out", **options):
        with Counting(2) as executor:
            found = neo_lv.survey(sources, output=tmp_path / output, executor=executor, **options)
        call.n_tasks = executor.n_tasks
        return found

    return call


def test_one_table_one_mixture_and_its_files(folder, survey):
    found = survey(folder, columns="quality")
    files = sorted(folder.glob("*/*"))
    assert found.units["file"].unique().tolist() == list(map(str, files))
    assert found.units["lv"].tolist() == [lv for file in files for lv in neo_lv.measure(file)["lv"]]
    assert found.units["firing_type"].tolist() == ["quasi-regular", "likely random"] * 24
    assert neo_lv.Mixture.load(found.output / "model.json") == neo_lv.fit_mixture(found.units["lv"])
    pd.testing.assert_frame_equal(pd.read_parquet(found.output / "units.parquet"), found.units)
    csv = pd.read_csv(found.output / "units.csv", float_precision="round_trip")
    assert csv["lv"].equals(found.units["lv"]) and set(csv["location"]) == {"'=CA1", "V1"}
    grouped = survey(folder, by="file")
    assert len(grouped.units.attrs["typing"]) == 6 and not (found.output / "model.json").exists()


def test_globs_lists_and_repeats(folder, survey):
    (folder / "loop").symlink_to(folder)
    (folder / "sub-0" / "._0.nwb").write_bytes(b"a Mac's note on the file")
    assert len(survey([folder, folder / "sub-0/0.nwb"]).units) == 48
    assert len(survey(str(folder / "sub-1/*.nwb")).units) == 16
    found = survey(str(folder / "sub-*/**"))
    assert len(found.units) == 48 and found.failures.empty
    with pytest.raises(NeoLVError, match="no NWB file"):
        survey(str(folder / "*.txt"))
    with pytest.raises(NeoLVError, match="No file has a column 'layer'"):
        survey(folder, by="layer")


def test_bad_files_are_recorded_and_the_exit_status_tells(folder, tmp_path):
    with h5py.File(folder / "sub-0/0.nwb", "r+") as file:
        del file["units"]
    assert run("survey", folder, "-o", tmp_path / "out", "--jobs", 2).exit_code == 0
    (folder / "sub-0/2.nwb").write_bytes(b"junk")
    result = run("survey", folder, folder / "absent.nwb", "-o", tmp_path / "out")
    assert result.exit_code == 1 and "32 units" in result.stdout and "not an HDF5" in result.stderr
    assert pd.read_csv(tmp_path / "out/failures.csv")["status"].tolist() == [
        "failed",
        "skipped",
        "failed",
    ]
    assert run("survey", folder / "sub-0/2.nwb", "-o", tmp_path / "none").exit_code == 1
    assert pd.read_parquet(tmp_path / "none/units.parquet").empty


@pytest.mark.filterwarnings("ignore")
def test_a_file_that_crashes_its_worker_stops_nothing_else(folder, tmp_path, monkeypatch):
    def crashing(location, name, job):
        from neo_lv._survey.task import survey_file

        return os._exit(1) if name.endswith("2.nwb") else survey_file(location, name, job)

    monkeypatch.setattr(engines, "survey_file", crashing)
    found = neo_lv.survey(folder, output=tmp_path / "out", jobs=2)
    assert len(found.units) == 40 and found.failures["file"].tolist() == [
        str(folder / "sub-0/2.nwb")
    ]


def test_only_what_changed_is_redone(folder, survey, trains):
    first = survey(folder)
    pd.testing.assert_frame_equal(survey(folder).units, first.units, check_exact=True)
    assert survey.n_tasks == 0
    make_file(folder / "sub-0/0.nwb", trains)
    make_file(folder / "sub-1/5.nwb.zarr", trains)
    assert (len(survey(folder).units), survey.n_tasks) == (38, 2)
    assert (survey(folder, model="area TE").n_resumed, survey.n_tasks) == (6, 0)
    assert (survey(folder, ddof=0).n_resumed, survey.n_tasks) == (0, 6)
    damaged = next((first.output / ".neo_lv-cache").iterdir())
    damaged.write_bytes(damaged.read_bytes().replace(b"0.", b"1."))
    assert survey(folder, ddof=0).n_resumed == 5


def test_remote_files_resume_too(folder, survey, archive):
    files = {f"sub-{i % 2}/{p.name}": p for i, p in enumerate(sorted(folder.glob("*/*")))}
    archive.publish("000001", files, "0.200101.0000")
    archive.publish("000001", dict(list(files.items())[:1]))
    sources = ["DANDI:000001", "DANDI:000001/draft", archive.serve(folder / "sub-0/0.nwb")]
    found = survey(sources)
    assert found.units["version"].value_counts().to_dict() == {
        "0.200101.0000": 48,
        "draft": 8,
        "": 8,
    }
    assert survey(sources).n_resumed == 8
    os.utime(folder / "sub-0/0.nwb", (1, 1))
    assert survey(sources).n_resumed == 7
    assert len(survey("DANDI:000001/sub-1/").units) == 24


def test_write_stores_the_pooled_types(folder, survey):
    (folder / "sub-0/0.nwb").chmod(0o444)
    found = survey(folder, write=True, prefix="pooled_")
    assert "not written" in found.failures["reason"].item() and len(found.units) == 48
    for name in ("sub-0/2.nwb", "sub-1/5.nwb.zarr"):
        stored = neo_lv.read_results(folder / name, prefix="pooled_").units
        assert (
            stored.attrs["typing"] == found.units.attrs["typing"]
            and stored.attrs["typing"][0]["n_fitted"] == 48
        )
        assert (
            stored["lv"].tolist()
            == found.units["lv"][found.units["file"] == str(folder / name)].tolist()
        )
    assert survey(folder).n_resumed == 6


def test_someone_else_s_results_are_not_replaced(folder, survey, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/units.csv").write_text("mine")
    with pytest.raises(NeoLVError, match="another folder"):
        survey(folder)
    assert everything(tmp_path / "out") == {"units.csv": b"mine"}


def test_a_task_uses_one_thread(folder, survey, monkeypatch):
    from neo_lv._plumbing import parallel

    seen, n_threads = set(), parallel.n_threads
    monkeypatch.setenv("NEO_LV_THREADS", "8")
    monkeypatch.setattr(parallel, "n_threads", lambda: seen.add(n_threads()) or 1)
    survey(folder)
    assert seen == {1}


@pytest.mark.usefixtures("dask_runs")
@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_that_loses_a_worker(folder, survey, archive, tmp_path):
    from distributed import Client, LocalCluster

    urls = [archive.serve(file) for file in sorted(folder.glob("*/*"))]
    serial = survey(urls, "serial")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        pids, lock = list(client.run(os.getpid).values()), threading.Lock()
        archive.requests.clear()

        def kill_one_midway():
            with lock:
                if len(archive.requests) > 7 and len(pids) == 2:
                    os.kill(pids.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        archive.before_read = kill_one_midway
        assert (
            run(
                "survey", *urls, "-o", tmp_path / "dask", "--scheduler", cluster.scheduler_address
            ).exit_code
            == 0
        )
        by_client = neo_lv.survey(urls, output=tmp_path / "client", executor=client)
    assert len(pids) == 1
    for units in (pd.read_parquet(tmp_path / "dask/units.parquet"), by_client.units):
        pd.testing.assert_frame_equal(units, serial.units, check_exact=True)


def test_a_killed_survey_resumes(folder, survey, archive, tmp_path):
    urls = [archive.serve(file) for file in sorted(folder.glob("*/*"))]
    serial, cache, release = (
        survey(urls, "serial"),
        tmp_path / "out/.neo_lv-cache",
        threading.Event(),
    )
    archive.before_read = lambda: len(list(cache.glob("[!.]*"))) >= 2 and release.wait(60)
    command = [
        sys.executable,
        "-m",
        "neo_lv",
        "survey",
        *urls,
        "-o",
        tmp_path / "out",
        "--jobs",
        "1",
    ]
    with subprocess.Popen(command, start_new_session=True) as process:
        while len(list(cache.glob("[!.]*"))) < 2:
            assert process.poll() is None
            time.sleep(0.01)
        process.kill() if sys.platform == "win32" else os.killpg(process.pid, signal.SIGKILL)
    release.set()
    resumed = survey(urls)
    assert 2 <= resumed.n_resumed < 6
    pd.testing.assert_frame_equal(resumed.units, serial.units, check_exact=True)


def test_the_missing_extra_is_named(path, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"pip install 'neo-lv\[dask\]'"):
        neo_lv.survey(path, output=tmp_path / "out", executor="tcp://127.0.0.1:8786")


def test_one_file_under_two_cases_counts_once(path):
    from neo_lv._survey.listing import list_files

    twin = path.with_name(path.name.upper())
    if is_new := not twin.exists():
        os.link(path, twin)  # What a disk that ignores case would show.
    assert len(list_files([path, twin])[0]) == 1
    if is_new:
        twin.unlink()
        twin.write_bytes(path.read_bytes())
        assert len(list_files([path, twin])[0]) == 2


def test_a_long_csv_is_written_in_pieces_that_make_the_same_file(folder, tmp_path, monkeypatch):
    neo_lv.survey(folder, output=tmp_path / "whole", jobs=1)
    monkeypatch.setattr(outputs, "_ROWS_AT_ONCE", 7)
    neo_lv.survey(folder, output=tmp_path / "pieces", jobs=1)
    for name in ("units.csv", "failures.csv"):
        whole, pieces = ((tmp_path / own / name).read_text() for own in ("whole", "pieces"))
        assert pieces == whole != ""


def test_the_model_that_a_survey_is_given_stays(folder, tmp_path):
    neo_lv.survey(folder, output=tmp_path / "o", jobs=1)
    model = (tmp_path / "o" / "model.json").read_bytes()
    path = tmp_path / "o" / "model.json"
    neo_lv.survey(folder, output=tmp_path / "o", model=path, by="location", jobs=1)
    assert path.read_bytes() == model


def test_a_survey_that_failed_makes_no_file_ours(folder, tmp_path):
    with pytest.raises(NeoLVError, match="typo"):
        neo_lv.survey(folder, output=tmp_path / "o", by="typo", jobs=1)
    (tmp_path / "o" / "units.csv").write_text("mine")
    with pytest.raises(NeoLVError, match="from no survey"):
        neo_lv.survey(folder, output=tmp_path / "o", jobs=1)


def test_a_tilde_in_the_output_is_the_home_folder(folder, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    neo_lv.survey(folder, output="~/out", jobs=1)
    assert (tmp_path / "home" / "out" / "units.csv").exists()
