"""A fault of a Dask cluster is one error. Scheduler and worker are processes of their own."""

import json
import shutil
import subprocess
import sys
import time

import pytest
from distributed import Client

import neo_lv
from neo_lv import NeoLVError

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("dask_runs")]

WITHOUT = "sys.modules['neo_lv'] = None"


class Cluster:
    def __init__(self, folder):
        self.file, self.processes = folder / "scheduler.json", []

    def start(self, *command, prelude="pass"):
        script = f"import sys; {prelude}; from dask.__main__ import main; main()"
        options = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
        arguments = [sys.executable, "-c", script, *command, *options]
        self.processes.append(subprocess.Popen([*arguments, f"--scheduler-file={self.file}"]))

    def up(self, scheduler="pass", worker="pass"):
        self.start("scheduler", "--port=0", prelude=scheduler)
        self.start("worker", "--no-nanny", "--nthreads=1", prelude=worker)
        while not (self.file.exists() and self.file.read_text().endswith("}")):
            assert self.processes[0].poll() is None
            time.sleep(0.05)
        return json.loads(self.file.read_text())["address"]


@pytest.fixture
def cluster(tmp_path):
    yield (cluster := Cluster(tmp_path))
    for process in cluster.processes:
        process.kill()
        process.wait()


@pytest.fixture
def paths(path, tmp_path):
    return [shutil.copy(path, tmp_path / f"{i}.nwb") for i in range(3)]


def test_the_scheduler_needs_no_neo_lv(cluster, paths, tmp_path):
    paths[0].write_text("A bad file is still its own fault.")
    found = neo_lv.survey(paths, output=tmp_path / "out", executor=cluster.up(scheduler=WITHOUT))
    assert len(found.units) == 6 and found.failures["file"].tolist() == [str(paths[0])]


@pytest.mark.parametrize(
    ("worker", "words"),
    [
        (WITHOUT, "worker cannot import neo_lv.*Install"),
        ("sys.modules['h5py'] = None", "worker cannot import neo_lv.*h5py"),
        ("import neo_lv; neo_lv.__version__ = '0.0'", r"worker has neo_lv 0\.0\. Install"),
        (
            "import os.path as o; e = o.exists; o.exists = lambda p: '.nwb' not in str(p) and e(p)",
            "worker cannot see .*same paths",
        ),
    ],
    ids=["no neo_lv", "no h5py", "another version", "other files"],
)
def test_an_unfit_worker(worker, words, cluster, paths, tmp_path):
    with pytest.raises(NeoLVError, match=words):
        neo_lv.survey(paths, output=tmp_path / "out", executor=cluster.up(worker=worker))


def test_a_lost_scheduler_and_then_a_resumed_survey(cluster, paths, archive, tmp_path):
    urls, cache = [archive.serve(path) for path in paths], tmp_path / "out/.neo_lv-cache"
    address, n_reads = cluster.up(), iter(range(99))

    def kill_at_the_second_file():
        if next(n_reads) == len(urls) + 1:  # The survey first asks for each one's ETag.
            while not list(cache.glob("[!.]*")):
                time.sleep(0.01)
            cluster.processes[0].kill()
            cluster.processes[0].wait()

    archive.before_read = kill_at_the_second_file
    with pytest.raises(NeoLVError, match="Dask scheduler was lost"):
        neo_lv.survey(urls, output=tmp_path / "out", executor=address)
    resumed = neo_lv.survey(urls, output=tmp_path / "out", jobs=1)
    assert (resumed.n_resumed, len(resumed.units)) == (1, 9)


def test_a_closed_client(cluster, paths, tmp_path):
    with Client(cluster.up(), set_as_default=False) as client:
        executor = client.get_executor()
    for closed in (client, executor):
        with pytest.raises(NeoLVError, match="Dask scheduler was lost"):
            neo_lv.survey(paths, output=tmp_path / "out", executor=closed)


def test_a_file_that_kills_its_workers_is_that_file_s_failure(cluster, paths, tmp_path):
    address = cluster.up(
        scheduler="import dask; dask.config.set({'distributed.scheduler.allowed-failures': 0})",
        worker="import os, neo_lv._survey.task as t; t.survey_file = lambda *_: os._exit(1)",
    )
    found = neo_lv.survey(paths[0], output=tmp_path / "out", executor=address)
    assert "worker died" in found.failures["reason"].item()
