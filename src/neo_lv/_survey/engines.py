"""Running tasks: on local processes, on the user's executor, or on a Dask cluster."""

import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import ExitStack
from functools import partial
from itertools import islice
from typing import Any

from neo_lv._errors import FileError, InputTypeError, import_extra
from neo_lv._remote.names import is_remote
from neo_lv._survey.listing import Entry
from neo_lv._survey.task import Outcome, failure, survey_file
from neo_lv._version import __version__

_MOST_PENDING = 4096  # Enough to keep a large cluster busy.
_CONNECT_SECONDS = 20
_IDLE_SECONDS = 10  # After which a local worker ends, also one whose survey was killed.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_RESUME = "Then run the survey again: it keeps what was measured."

Outcomes = Iterator[tuple[Entry, Outcome]]
JobOf = Callable[[Entry], dict[str, Any]]


def check_executor(executor: Any) -> None:
    if not (executor is None or isinstance(executor, str) or hasattr(executor, "submit")):
        raise InputTypeError(
            "executor must be a concurrent.futures.Executor, a Dask Client or a scheduler's "
            f"address; got {executor!r:.80}."
        )


def run(entries: list[Entry], job_of: JobOf, executor: Any, jobs: int) -> Outcomes:
    """The outcome of each entry, as it comes in."""
    if not entries:
        return
    if executor is None:
        yield from _run_locally(entries, job_of, min(jobs, len(entries)))
        return
    with ExitStack() as stack:
        if isinstance(executor, str):
            executor = stack.enter_context(_connect(executor))
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if type(executor).__module__.startswith("distributed."):
            yield from _run_on_dask(executor, entries, job_of)
            return
        submit = partial(_submit, executor, job_of)
        for entry, future in _completed(submit, iter(entries), _MOST_PENDING):
            yield entry, _outcome(entry, future)


def _run_locally(entries: list[Entry], job_of: JobOf, jobs: int) -> Outcomes:
    """A file that crashes its process takes the pool along. Its companions get a try alone."""
    import loky  # Unlike the standard pool, it needs no `if __name__` guard in the user's script.

    waiting = iter(entries)
    n_left = len(entries)
    while n_left:
        suspects: list[Entry] = []
        pool = loky.ProcessPoolExecutor(jobs, timeout=_IDLE_SECONDS, env=_ONE_THREAD)
        try:
            submit = partial(_submit, pool, job_of)
            for entry, future in _completed(submit, waiting, 2 * jobs, lambda: bool(suspects)):  # noqa: B023
                n_left -= 1
                if isinstance(future.exception(), BrokenExecutor) and len(entries) > 1:
                    suspects.append(entry)
                else:
                    yield entry, _outcome(entry, future)
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        pool.shutdown()
        for entry in suspects:
            yield from _run_locally([entry], job_of, 1)


def _run_on_dask(executor: Executor, entries: list[Entry], job_of: JobOf) -> Outcomes:
    """A task raises nothing, so all but the death of its workers is a fault of the cluster."""
    from distributed import KilledWorker

    # A nested function travels whole, and its task as bytes: the scheduler imports nothing of
    # ours, and any worker, however late it joins, can say what it lacks instead of crashing.
    def neo_lv_survey(task: bytes, version: str, path: str | None) -> Any:
        try:
            import h5py  # noqa: F401  (reading imports it late, and would blame the file)

            import neo_lv

            if neo_lv.__version__ != version:
                return f"has neo_lv {neo_lv.__version__}"
            work = pickle.loads(task)
        except ImportError as error:
            return f"cannot import neo_lv ({error})"
        if path and not os.path.exists(path):
            return None
        return work()

    def submit(entry: Entry) -> Future:
        task = pickle.dumps(partial(survey_file, entry.location, entry.name, job_of(entry)))
        path = None if is_remote(entry.location) else entry.location
        try:
            return executor.submit(neo_lv_survey, task, __version__, path)
        except Exception as error:  # Dask raises a bare Exception if its client is closed.
            raise _lost(error) from None

    for entry, future in _completed(submit, iter(entries), _MOST_PENDING):
        try:
            answer = future.result()
        except KilledWorker:
            answer = _outcome(entry, future)
        except (Exception, CancelledError) as error:
            raise _lost(error) from None
        if isinstance(answer, str):
            raise FileError(
                f"A Dask worker {answer}. Install neo_lv {__version__} for every worker and "
                f"restart them. {_RESUME}"
            )
        if answer is None and os.path.exists(entry.location):
            raise FileError(
                f"A Dask worker cannot see {entry.location}. Give every worker the files under "
                f"the same paths, or give URLs. {_RESUME}"
            )
        yield entry, answer or failure(f"{entry.name}: no such file. Check the path.")


def _lost(error: BaseException) -> FileError:
    return FileError(
        f"The Dask scheduler was lost, or could not run the survey ({type(error).__name__}). See "
        f"its log, and check that it is up and has the same Python and Dask as here. {_RESUME}"
    )


def _completed(
    submit: Callable[[Entry], Future],
    waiting: Iterator[Entry],
    most_pending: int,
    should_stop: Callable[[], bool] = lambda: False,
) -> Iterable[tuple[Entry, Future]]:
    pending: dict[Future, Entry] = {}
    try:
        while True:
            room = 0 if should_stop() else most_pending - len(pending)
            for entry in islice(waiting, room):
                pending[submit(entry)] = entry
            if not pending:
                return
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                yield pending.pop(future), future
    finally:
        for future in pending:
            future.cancel()


def _submit(executor: Executor, job_of: JobOf, entry: Entry) -> Future:
    try:
        return executor.submit(survey_file, entry.location, entry.name, job_of(entry))
    except RuntimeError as error:  # It is broken, or was shut down.
        future: Future = Future()
        future.set_exception(error)
        return future


def _outcome(entry: Entry, future: Future) -> Outcome:
    try:
        return future.result()
    except (Exception, CancelledError) as error:
        # Only the kind: an executor's message may quote the task, and so a signed URL.
        return failure(
            f"{entry.name}: the worker died or was lost ({type(error).__name__}). The file may be "
            "damaged or too large for its memory. Run the survey again to retry it."
        )


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask", "Using a Dask scheduler")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FileError(
            f"No Dask scheduler answers at {address!r}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from error
