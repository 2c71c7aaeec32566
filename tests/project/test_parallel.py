import subprocess
import sys
import threading
import time

import pytest

from neo_lv._errors import collected_warnings, warn
from neo_lv._plumbing.parallel import threaded_map


@pytest.fixture(params=[1, 2, 5])
def threads(request, monkeypatch):
    monkeypatch.setenv("NEO_LV_THREADS", str(request.param))
    return request.param


def test_each_item_is_done_once_in_order_and_few_are_held(threads, rng):
    pauses, taken, done = rng.uniform(0, 0.002, 60), [], []

    def work(i):
        time.sleep(pauses[i])
        done.append((i, threading.get_ident()))
        return i

    for n, result in enumerate(threaded_map(work, (taken.append(i) or i for i in range(60)))):
        assert result == n and len(taken) <= n + 2 * threads + 1
    assert sorted(i for i, _ in done) == list(range(60))
    assert len({thread for _, thread in done}) <= threads


def test_the_caller_works_too(threads):
    all_here = threading.Barrier(threads, timeout=30)

    def work(_):
        all_here.wait()
        return threading.get_ident()

    assert threading.get_ident() in set(threaded_map(work, range(threads)))


def test_the_first_fault_is_raised_whichever_thread_meets_one_sooner(threads):
    def work(i):
        time.sleep(0.05 * (i == 1))
        if i:
            raise ValueError(f"item {i}")

    with pytest.raises(ValueError, match="item 1"):
        list(threaded_map(work, range(9)))


def test_warnings_are_collected_from_every_thread(threads):
    with collected_warnings() as notes:
        list(threaded_map(lambda i: time.sleep(0.002) or warn(str(i)), range(10)))
    assert sorted(notes) == list("0123456789")


def test_the_last_digit_does_not_depend_on_which_kernel_was_loaded_first():
    """Threads decide which units are summed several at a time, and which alone."""
    script = """
import sys
import numpy as np
from neo_lv._core.measures.interval_sums import sums_of, sums_of_runs

trains = list(np.random.default_rng(0).gamma(2, 0.05, (20, 900)).cumsum(axis=1))
ways = {
    "alone": lambda: [sums_of(times, np.array([0, 900])) for times in trains],
    "together": lambda: sums_of_runs(trains, False),
}
for way in sys.argv[1:]:
    print(np.array(ways[way]()).tobytes().hex())
"""
    printed = []
    for order in (["alone", "together"], ["together", "alone"]):
        printed += subprocess.check_output([sys.executable, "-c", script, *order]).split()
    assert len(printed) == 4 and len(set(printed)) == 1
