import contextlib
import os
import socket
import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from nwb_files import make_file

import neo_lv

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("NEO_LV_EXAMPLES", 60)),
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    look_up = socket.getaddrinfo

    def guarded(host, *args, **kwargs):
        assert host in ("127.0.0.1", "localhost", "::1", None), f"a test tried to reach {host}"
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1,localhost")
    monkeypatch.delenv("DANDI_API_KEY", raising=False)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("NEO_LV_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("NEO_LV_TEST_DATA does not name the folder of public NWB files")
    return Path(folder).resolve()


@pytest.fixture
def trains(rng):
    """Three units, one of each type."""
    return [np.cumsum(0.001 + rng.gamma(k, 0.05 / k, 600)) for k in (4, 1, 0.35)]


@pytest.fixture
def path(tmp_path, trains):
    return make_file(tmp_path / "units.nwb", trains)


@pytest.fixture
def symlinks(tmp_path_factory):
    link = tmp_path_factory.mktemp("probe") / "link"
    with contextlib.suppress(OSError):
        link.symlink_to(__file__)
    if not link.is_symlink():
        pytest.skip("symbolic links need a privilege on Windows, and Wine makes none")


@pytest.fixture(scope="session")
def dask_runs():
    if "NEO_LV_WINE" in os.environ:
        pytest.skip("Dask waits for Windows' clock to stand still, and Wine's is too fine for that")


@pytest.fixture(scope="session")
def simulated_sorting():
    """SpikeInterface's maker of a recording and its sorting."""
    if "NEO_LV_WINE" in os.environ:
        pytest.skip("it needs the complex exp, which Wine 8 lacks")
    from spikeinterface.core import generate_ground_truth_recording

    return generate_ground_truth_recording


@pytest.fixture(scope="session")
def neuroconv_writer():
    import zarr

    if not hasattr(zarr, "codec_registry"):
        pytest.skip("NeuroConv cannot be imported with zarr 3")
    with warnings.catch_warnings(action="ignore"):
        pytest.importorskip("neuroconv", reason="NeuroConv needs newer dependencies than these")
        from neuroconv.tools.spikeinterface import add_sorting_analyzer_to_nwbfile
    return add_sorting_analyzer_to_nwbfile


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """To be read only: all tests share it."""
    return neo_lv.simulate.example_file(tmp_path_factory.mktemp("example") / "example.nwb")


@pytest.fixture
def archive(monkeypatch):
    from archive import Archive

    from neo_lv._remote import http

    monkeypatch.setattr(http, "PAUSES", (0, 0, 0, 0))
    with Archive() as server:
        monkeypatch.setenv("NEO_LV_DANDI_API", server.api)
        yield server
