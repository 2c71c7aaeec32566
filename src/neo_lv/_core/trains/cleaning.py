"""The one place where spike times are cleaned and cut into runs.

A run ends at a gap in observation, a NaN, or a step back in time. Within a run times rise
strictly, and no interval, pair or lag is ever taken from one run to the next.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from neo_lv._core.arrays import EDGE, Floats, Ints
from neo_lv._core.measures.interval_sums import tally_of
from neo_lv._core.trains import periods, screening
from neo_lv._errors import InputError
from neo_lv._plumbing.compiled import kernel

UNSORTED = ("split", "sort", "raise")
UNTIMED = -1

# Each flag, and what the one warning about it says of the units that have it.
FLAGS = {
    "steps_back": "spike times step back in time. No interval is taken across a step, but "
    "a rate counts the spikes of both stretches. Where trials were laid end to end and overlap, "
    "keep a window around an event in each, with intervals= (--intervals-window); sorting would "
    'mix them. Only if the times are merely out of order, use unsorted="sort" '
    "(--unsorted sort)",
    "unordered": "over a quarter of the steps go back in time, so nothing was measured. "
    'If these are spike times out of order, use unsorted="sort" (--unsorted sort)',
    "sorted": "spike times stepped back in time and were sorted, as asked",
    "duplicates": "equal spike times were counted as one spike",
    "non_finite": "NaN or infinite times were dropped, and no interval is taken across them",
    "stray_negative": "spike times of exactly -1 among positive ones were dropped. Some writers "
    "mark so a spike that they could not time",
    "outside_observation": "spikes outside obs_intervals were left out",
    "bad_obs_intervals": "obs_intervals that hold NaN or end before they start were ignored",
    "coarse_float32": "spike times are stored as float32 or coarser, with a rounding step over "
    "1% of the median interval. Export them again as float64",
    "double_counts": "many spikes follow another within 0.6 ms, as when a sorter counts them "
    "twice. That raises LV, so these units are left out of the fit of cutoffs. "
    "Drop the second spikes with min_interval=0.0005 (--min-interval)",
    "absent_trials": "some trials have no spike at all, though the unit's others have many. They "
    "were taken as not recorded, and count neither for its rate nor as silence. If it was recorded "
    "in them, pass a neo.Block that has an empty train for each",
    "long_silence": "one interval is over 20 times as long as the unit's other pauses, as where "
    "the recording has a hole that the file does not declare, or the unit was lost for a while. "
    "It decides cv and the rate, but hardly moves lv. Find it in the rate of neo_lv.windows, and "
    "leave it out with intervals=",
    "short_runs": "the observed periods are too short for the longer intervals, which biases lv, "
    "and cv and the other measures too. lv_uncut allows for that, and types, tests and "
    "figures follow it",
    "mostly_filled_in": "the observed periods cut off over half of the pairs of intervals, so "
    "lv_uncut rests mostly on what was filled in, and may be off by 0.1. Use longer periods",
    "locked_to_trials": "the spikes crowd into one part of each observed period, so lv_uncut and "
    "the firing type show that change of rate more than the unit's own irregularity. Use "
    "time_resolved, whose default method allows for it",
    "not_selected": "the units were not among those chosen with where=, so were not measured",
}


class Train(NamedTuple):
    """A clean spike train. Run k is `times[bounds[k]:bounds[k + 1]]`, and none is empty."""

    times: Floats
    bounds: Ints
    observed: Floats
    flags: frozenset[str] = frozenset()
    segments: Sequence["Train"] = ()  # Where a unit comes in pieces, each on its own clock.
    tally: screening.Tally | None = None  # If it was counted already.

    @property
    def parts(self) -> Sequence["Train"]:
        return self.segments or (self,)

    @property
    def n_intervals(self) -> int:
        return len(self.times) - len(self.bounds) + 1

    def time_in_runs(self) -> float:
        """The sum of all intervals."""
        return (self.times[self.bounds[1:] - 1] - self.times[self.bounds[:-1]]).sum()

    def gaps(self) -> Floats:
        """The interval after each spike; NaN after the last spike of a run."""
        gaps = np.empty_like(self.times)
        gaps[:-1] = np.diff(self.times)
        gaps[self.bounds[1:] - 1] = np.nan
        return gaps

    def contrasts(self) -> Floats:
        """(b - a) / (a + b) at each spike after the first; NaN where it has no pair."""
        gaps = self.gaps()
        return np.diff(gaps) / (gaps[1:] + gaps[:-1])

    def run_periods(self) -> Ints:
        """For each run, the row of `observed` that it lies in."""
        if isinstance(self.segments, _Trials):
            return np.flatnonzero(np.diff(self.segments.splits))
        rows, offset = [], 0
        for part in self.parts:
            rows.append(offset + periods.containing(part.observed, part.times[part.bounds[:-1]]))
            offset += len(part.observed)
        return np.concatenate(rows)

    def run_limits(self, run_periods: Ints) -> Floats:
        """The stated start and stop that end each run; NaN where no stated limit does."""
        limits = self.observed[run_periods]
        is_broken = run_periods[1:] == run_periods[:-1]  # By a NaN or a step back.
        limits[1:, 0][is_broken] = limits[:-1, 1][is_broken] = np.nan
        return np.where(np.isfinite(limits), limits, np.nan)


class _Trials(Sequence[Train]):
    """Segments of at most one run each, which are made only if someone looks at them."""

    def __init__(self, times: Floats, splits: Ints, observed: Floats) -> None:
        self.times, self.splits, self.observed = times, splits, observed

    def __len__(self) -> int:
        return len(self.observed)

    def __getitem__(self, k: Any) -> Any:
        times = self.times[self.splits[k] : self.splits[k + 1]]
        bounds = np.array([0, len(times)] if len(times) else [0])
        return Train(times, bounds, self.observed[k : k + 1])


class Steps(NamedTuple):
    """What `cut` met on its way."""

    total: int = 0
    back: int = 0
    equal: int = 0
    non_finite: int = 0
    outside: int = 0

    @property
    def unordered(self) -> bool:
        return 4 * self.back > self.total

    def flags(self) -> set[str]:
        found = {
            "unordered" if self.unordered else "steps_back": self.back,
            "duplicates": self.equal,
            "non_finite": self.non_finite,
            "outside_observation": self.outside,
        }
        return {flag for flag, count in found.items() if count}


def clean(
    times: Floats,
    observed: Floats = periods.ALWAYS,
    wanted: Floats = periods.ALWAYS,
    unsorted: str = "split",
    min_interval: float = 0.0,
    is_whole: bool = True,
) -> Train:
    """Keep the spikes in periods both observed and wanted. Only unobserved ones earn a flag.

    `is_whole` says that the times are a whole unit's, and not one trial's, which may begin at -1.
    """
    bounds = np.array([0, len(times)])
    tally = _tally_if_rising(times, bounds) if is_run_if_rising(times, observed) else None
    if tally:
        train = Train(times, bounds, observed, tally=tally)
    elif is_whole and _has_untimed(times):
        train = _repaired(times[times != UNTIMED], observed, unsorted)
        train = train._replace(flags=train.flags | {"stray_negative"})
    else:
        train = _repaired(times, observed, unsorted)
    if min_interval:
        kept, bounds = np.empty_like(train.times), np.empty_like(train.bounds)
        screening.thin(train.times, train.bounds, min_interval, kept, bounds)
        train = train._replace(times=kept[: bounds[-1]], bounds=bounds, tally=None)
    return train if wanted is periods.ALWAYS else restricted(train, wanted)


def is_run_if_rising(times: Any, observed: Floats = periods.ALWAYS) -> TypeGuard[Floats]:
    """Whether a kernel takes this as it is, and cleaning would change nothing if the times rise.

    That they do can then be checked in the pass that measures them.
    """
    if type(times) is not np.ndarray or times.dtype.char != "d" or not times.dtype.isnative:
        return False
    if times.ndim != 1 or not times.flags.carray or not len(times) or len(observed) != 1:
        return False
    first, last = times.item(0), times.item(-1)
    is_inside = observed is periods.ALWAYS or (
        observed.item(0) - EDGE <= first and last <= observed.item(1) + EDGE
    )
    return is_inside and first != UNTIMED and math.isfinite(last - first)


def _has_untimed(times: Floats) -> bool:
    """Any other time up to zero would show that the train truly starts before it."""
    early = times[(times <= 0) & (times > -np.inf)]
    return len(early) > 0 and bool((early == UNTIMED).all() and (times > 0).any())


def tidy_trials(times: Floats, splits: Ints, observed: Floats) -> Train | None:
    """What `merged` would make of these segments, if none of them needs any cleaning."""
    filled, bounds = np.flatnonzero(np.diff(splits)), np.unique(splits)
    firsts, lasts, (starts, stops) = times[bounds[:-1]], times[bounds[1:] - 1], observed[filled].T
    is_inside = (starts - EDGE <= firsts) & (lasts <= stops + EDGE)
    if not (is_inside & np.isfinite(firsts) & np.isfinite(lasts)).all():
        return None
    trials = _Trials(times, splits, observed)
    tally = _tally_if_rising(times, bounds)
    return Train(times, bounds, observed, segments=trials, tally=tally) if tally else None


def screened(train: Train) -> Train:
    """With the flags that only a whole unit can earn."""
    tally = train.tally or tally_of(train.times, train.bounds, screening.LIMITS)
    n_rising, n_too_soon, n_soon, has_hole = tally
    if screening.is_doubled(n_rising, n_too_soon, n_soon):
        train = train._replace(flags=train.flags | {"double_counts"})
    if has_hole:
        train = train._replace(flags=train.flags | {"long_silence"})
    return train


def _tally_if_rising(times: Floats, bounds: Ints) -> screening.Tally | None:
    tally = tally_of(times, bounds, screening.LIMITS)
    return tally if tally[0] == len(times) - len(bounds) + 1 else None


def _repaired(times: Floats, observed: Floats, unsorted: str) -> Train:
    train, steps = cut(times, observed)
    flags = steps.flags()
    if steps.back and unsorted == "raise":
        raise InputError(
            f"spike times step back in time {steps.back} times. Use "
            'unsorted="split" to take no interval across a step, or "sort" to sort them.'
        )
    if steps.back and unsorted == "sort":
        train, steps = cut(_sorted(times), observed)
        flags = steps.flags() | {"sorted"}
    elif steps.unordered:
        train = Train(times[:0], np.zeros(1, np.int64), observed[:0])
    return train._replace(flags=frozenset(flags))


def _sorted(times: Floats) -> Floats:
    """Sort, leaving each NaN behind the spike that it followed."""
    finite = np.isfinite(times)
    leader = np.maximum.accumulate(np.where(finite, np.arange(len(times)), 0))
    return times[np.argsort(times[leader], kind="stable")]


def restricted(train: Train, wanted: Floats) -> Train:
    """The same train within the wanted periods."""
    if train.segments:
        return merged([restricted(segment, wanted) for segment in train.segments])
    inside, _ = cut(marked(train.times, train.bounds[1:-1]), wanted)
    flags = train.flags
    if "steps_back" in flags and (np.diff(inside.times) > 0).all():  # All lay outside.
        flags -= {"steps_back"}
    return inside._replace(observed=periods.intersection(train.observed, wanted), flags=flags)


def marked(times: Floats, run_starts: Ints) -> Floats:
    """The times with a NaN before each start of a run, so that `cut` finds those runs again."""
    return np.insert(times, run_starts, np.nan) if len(run_starts) else times


def merged(segments: Sequence[Train]) -> Train:
    """One unit from its segments, each of which starts a new run."""
    if len(segments) == 1:
        return segments[0]
    lengths = np.concatenate([np.diff(segment.bounds) for segment in segments])
    return Train(
        np.concatenate([segment.times for segment in segments]),
        np.r_[0, np.cumsum(lengths)],
        np.concatenate([segment.observed for segment in segments]),
        frozenset().union(*(segment.flags for segment in segments)),
        tuple(segments),
    )


def joined(train: Train) -> Train:
    """Lay the observed periods end to end, as Shinomoto et al. (2005, Figure 5A) do.

    This makes intervals that never occurred. Runs still end at a NaN or a step back.
    """
    pieces, elapsed = [np.empty(0)], 0.0
    for part in train.parts:
        observed = periods.bounded(part.observed, part.times)
        lengths = observed[:, 1] - observed[:, 0]
        period = periods.containing(observed, part.times)
        times = part.times - observed[period, 0] + (elapsed + np.cumsum(lengths) - lengths)[period]
        starts = part.bounds[1:-1]
        pieces.append(marked(times, starts[period[starts] <= period[starts - 1]]))
        elapsed += lengths.sum()
    times = np.concatenate(pieces)
    # A spike that ends one period and a spike that starts the next now fall together.
    times = times[~(np.abs(np.diff(times, prepend=-np.inf)) <= EDGE)]
    whole, _ = cut(times, periods.ALWAYS)
    return whole._replace(observed=np.array([[0.0, elapsed]]), flags=train.flags)


def is_too_coarse(stored: np.ndarray) -> bool:
    """Whether times stored in a narrow float have lost the detail that their intervals need."""
    if stored.dtype.kind != "f" or stored.dtype.itemsize >= 8:
        return False
    finite = stored[np.isfinite(stored)]
    if len(finite) < 2:
        return False
    step = np.spacing(np.abs(finite).max())
    return bool(step > 0.01 * np.median(np.abs(np.diff(finite.astype(np.float64)))))


def cut(times: Floats, observed: Floats) -> tuple[Train, Steps]:
    kept, bounds = np.empty(len(times)), np.empty(len(times) + 1, np.int64)
    n_kept, n_runs, counts = _cut(times, observed, kept, bounds)
    return Train(kept[:n_kept], bounds[: n_runs + 1].copy(), observed), Steps(*counts)


@kernel()
def _cut(
    times: Floats, observed: Floats, kept: Floats, bounds: Ints
) -> tuple[int, int, tuple[int, int, int, int, int]]:
    n_kept = n_runs = total = back = equal = non_finite = outside = 0
    previous, in_run = np.nan, False
    start, stop = np.inf, -np.inf  # Of the period that the last spike was in.
    for t in times:
        if not abs(t) < np.inf:
            non_finite += 1
            in_run = False
            continue
        step, previous = t - previous, t
        total += step == step
        if step < 0:
            back += 1
            in_run = False
        elif step == 0 and in_run:
            equal += 1
            continue
        if not start <= t <= stop:
            in_run = False
            low, high = 0, len(observed)
            while low < high:
                middle = (low + high) // 2
                if observed[middle, 1] + EDGE < t:
                    low = middle + 1
                else:
                    high = middle
            if low == len(observed) or t < observed[low, 0] - EDGE:
                outside += 1
                continue
            start, stop = observed[low, 0] - EDGE, observed[low, 1] + EDGE
        if not in_run:
            bounds[n_runs] = n_kept
            n_runs += 1
            in_run = True
        kept[n_kept] = t
        n_kept += 1
    bounds[n_runs] = n_kept
    return n_kept, n_runs, (total, back, equal, non_finite, outside)
