"""Each file's outcome: from the cache if it has one that still holds, and else from a worker."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from neo_lv._errors import NeoLVError
from neo_lv._plumbing.progress import tracked
from neo_lv._survey import engines
from neo_lv._survey.cache import Cache
from neo_lv._survey.job import Job
from neo_lv._survey.listing import Entry
from neo_lv._survey.task import Outcome, failure


class Run(NamedTuple):
    outcomes: dict[Entry, Outcome]
    fingerprints: dict[Entry, Any]
    n_resumed: int


def run(
    entries: list[Entry], job_of: Callable[[str], Job], cache: Cache, executor: Any, jobs: int
) -> Run:
    fingerprints, outcomes = _resume(entries, cache)
    resumed = {entry for entry, outcome in outcomes.items() if outcome["status"] != "failed"}
    shared = job_of(entries[0].name)
    is_left_to_the_files = shared["conditions"] is not None and shared["baseline"] is None

    def measure(some: list[Entry], baseline: Any) -> None:
        def task_of(entry: Entry) -> Job:
            job = job_of(entry.name)
            return job if baseline is None else job | {"baseline": baseline}

        for entry, outcome in tracked(
            engines.run(some, task_of, executor, jobs), len(some), "files"
        ):
            outcome["was_given_a_baseline"] = baseline is not None
            cache.put(entry, fingerprints[entry], outcome)
            outcomes[entry] = _compact(outcome)
            resumed.discard(entry)

    def first_baseline() -> Any:
        for entry in entries if is_left_to_the_files else ():
            if outcomes.get(entry, {}).get("was_given_a_baseline"):  # By a file that may be gone.
                measure([entry], None)
            if outcomes.get(entry, {}).get("baseline") is not None:
                return outcomes[entry]["baseline"]
        return None

    # Each file would take its own first condition for the baseline. That of the first file holds.
    if is_left_to_the_files and entries[0] not in outcomes:
        measure(entries[:1], None)
    measure([entry for entry in entries if entry not in outcomes], first_baseline())
    baseline = first_baseline()
    if baseline is not None:
        others = [e for e in entries if outcomes[e].get("baseline") not in (None, baseline)]
        measure(others, baseline)
    return Run(outcomes, fingerprints, len(resumed))


def _resume(entries: list[Entry], cache: Cache) -> tuple[dict[Entry, Any], dict[Entry, Outcome]]:
    fingerprints, outcomes = {}, {}
    for entry in tracked(entries, len(entries), "files checked"):
        try:
            fingerprints[entry] = entry.fingerprint()
        except (NeoLVError, OSError) as error:
            outcomes[entry] = failure(str(error))
            continue
        outcome = cache.get(entry, fingerprints[entry])
        if outcome:
            outcomes[entry] = _compact(outcome)
    return fingerprints, outcomes


def _compact(outcome: Outcome) -> Outcome:
    """Arrays take a quarter of the memory of lists, and equal words are kept once."""
    for name, values in outcome.get("columns", {}).items():
        is_numeric = set(map(type, values)) in ({float}, {int}, {bool})
        shared: dict[Any, Any] = {}
        cells = values if is_numeric else [shared.setdefault(v, v) for v in values]
        outcome["columns"][name] = np.array(cells, None if is_numeric else object)
    return outcome
