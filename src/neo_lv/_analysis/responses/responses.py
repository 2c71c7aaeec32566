"""Peri-event histograms, averaged over trials and over each group of units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
from scipy import special

from neo_lv._analysis import results
from neo_lv._analysis.responses.fits import samples_of
from neo_lv._analysis.responses.result import Responses
from neo_lv._analysis.responses.tallies import Samples
from neo_lv._analysis.results import with_units
from neo_lv._analysis.types.classify import typed_step
from neo_lv._core.arrays import Ints, Seed, generator, ratio
from neo_lv._core.responses.peri_event import block_starts
from neo_lv._core.time import alignment
from neo_lv._core.types.firing_types import TYPES
from neo_lv._errors import InputError, check_choice, check_confidence
from neo_lv._plumbing import limits
from neo_lv._plumbing.docstrings import documented
from neo_lv._plumbing.quantity import positive_seconds, span_seconds
from neo_lv._sources.find_trials import find_trials
from neo_lv._sources.opening import open_recording
from neo_lv._sources.options import Reading
from neo_lv._sources.recording import Step, together
from neo_lv._sources.trials import Trials
from neo_lv._tables.grouping import all_given, rows_by_label
from neo_lv._types import Events, Labels, Span, Spikes, Time, TrialChoice, TrialLabels


@documented
def responses(
    source: Spikes,
    *,
    window: Span,
    bin_size: Time = 0.02,
    events: Events | None = None,
    by: Labels | None = None,
    conditions: TrialLabels | None = None,
    trials: TrialChoice | None = None,
    relative_to: str | None = None,
    band: str = "trials",
    confidence_level: float = 0.95,
    rng: Seed = None,
    **reading: Unpack[Reading],
) -> Responses:
    """Peri-event population histograms for each firing type. Shinomoto, Shima & Tanji (2003).

    Parameters
    ----------
    %(source)s
    window : Span
        (start, stop) in seconds from the event. Only whole bins within it are kept.
    bin_size : Time, default 0.02
        In seconds.
    %(events)s
    by : Labels, optional
        The groups of units: a column of the source, or one label per unit. By default the
        units are typed as `classify` would.
    conditions : TrialLabels, optional
        Divides the trials: a column of the events' table, or one label per trial. By default they
        are all taken together.
    %(trials)s
    %(relative_to)s
    band : {"trials", "poisson"}, default "trials"
        ``"trials"`` takes whole trials as the samples, which allows for bursts and for noise that
        units share. ``"poisson"`` is the paper's band (Appendix D), which takes spikes as
        independent.
    confidence_level : float, default 0.95
        Of the band, and of the latencies' intervals and tests.
    rng : int or numpy.random.Generator, optional
        For the resampling behind the latencies. By default a fixed seed.
    %(reading)s

    Returns
    -------
    Responses
        The mean rate of each group in each condition, with its band. Its methods fit latencies and
        slopes.

    Examples
    --------
    >>> import neo_lv
    >>> train = neo_lv.simulate.gamma(20, shape=4, t_stop=100)
    >>> neo_lv.responses(train, events=range(1, 99), window=(-0.2, 0.4)).groups
    ('quasi-regular',)
    """
    span, size = span_seconds(window, "window"), positive_seconds(bin_size, "bin_size")
    check_confidence(confidence_level)
    check_choice("band", band, ("trials", "poisson"))
    with open_recording(source, **reading) as opened:
        found = find_trials(opened, events, trials, relative_to)
        if by is not None:  # Units that were filtered from it are left out.
            labels, is_given = found.recording.matched(by, "by")
            found = found.only_units(is_given)
        recording = found.recording
        if not len(recording):
            raise InputError(f"{recording.name} has no units, so there is no response to average.")
        step = responses_step(found, span, size, conditions, band, confidence_level, rng)
        if by is None:
            by_labels, typed = recording.run(together(step, typed_step(recording, "lv")))
            return by_labels(typed["firing_type"])
        result = recording.run(step)(labels[is_given])
        result.annotations.update(recording.parameters([by] if isinstance(by, str) else []))
        return result


def responses_step(
    trials: Trials,
    span: tuple[float, float],
    size: float,
    conditions: Any = None,
    band: str = "trials",
    confidence_level: float = 0.95,
    rng: Seed = None,
) -> Step[Callable[[np.ndarray], Responses]]:
    """Its outcome takes a label for each unit, which another step of the same pass may give."""
    recording, bins = trials.recording, alignment.Bins.over(span, size, size)
    divided = {"all": trials} if conditions is None else trials.by(conditions)
    # Trials without a condition come last: they count for a unit's own rates alone.
    members = [np.searchsorted(trials.chosen, part.chosen) for part in divided.values()]
    others = np.setdiff1d(np.arange(len(trials.chosen)), np.concatenate(members))
    order, starts, blocks = _blocks([*members, others])
    results.check_cells(len(recording), len(bins) * len(blocks))
    limits.check_size(
        "Units x blocks of trials x bins",
        len(recording) * len(starts) * len(bins),
        limits.MAX_TALLIES,
        "Use wider bins or fewer conditions.",
    )
    seed = int(generator(rng).integers(2**53))
    annotations = results.provenance(
        recording,
        window=list(span),
        bin_size=size,
        band=band,
        confidence_level=confidence_level,
        **trials.description(),
    )

    def tally(row: int, aligned: alignment.Aligned) -> np.ndarray:
        cells = np.stack([trials.in_all_trials(row, own) for own in (aligned.counts, aligned.seen)])
        sums = np.add.reduceat(cells[:, order], starts, 1)
        return sums.astype(np.min_scalar_type(sums.max()))

    def assemble(tallies: list[np.ndarray], labels: np.ndarray) -> Responses:
        groups = rows_by_label(all_given(labels), "by")
        names = [name for name in dict.fromkeys([*TYPES, *groups]) if name in groups]
        rows = {
            (name, condition): (groups[name], own)
            for name in names
            for condition, own in zip(divided, blocks, strict=False)
        }
        samples = Samples(tallies, list(rows.values()), size, seed)
        return _responses(samples, list(rows), bins, results.unit_ids(recording), annotations)

    return trials.step(bins, tally).then(lambda tallies: partial(assemble, tallies))


def joined_responses(parts: list[Responses], shared: dict[str, Any]) -> Responses:
    """For `combine`. Block k of a condition's trials is then that of all sessions together."""
    units_of: dict[tuple[Any, Any], list[Ints]] = {}
    layouts: list[dict[Any, slice]] = []
    n_before = 0
    for part in parts:
        rows = zip(part.groups, part.conditions, samples_of(part).rows, strict=True)
        layouts.append({})
        for group, condition, (units, blocks) in rows:
            units_of.setdefault((group, condition), []).append(n_before + units)
            layouts[-1][condition] = blocks
        n_before += len(part.unit_ids)
    conditions = dict.fromkeys(condition for _, condition in units_of)
    blocks_of, n_blocks = {}, 0
    for condition in conditions:
        most = max(
            own[condition].stop - own[condition].start for own in layouts if condition in own
        )
        blocks_of[condition] = slice(n_blocks, n_blocks + most)
        n_blocks += most

    tallies = [
        _laid_out(tally, layout, blocks_of, n_blocks)
        for part, layout in zip(parts, layouts, strict=True)
        for tally in samples_of(part).tallies
    ]
    groups = list(dict.fromkeys([*TYPES, *(group for group, _ in units_of)]))
    labels = sorted(units_of, key=lambda label: groups.index(label[0]))
    rows_of = [(np.concatenate(units_of[label]), blocks_of[label[1]]) for label in labels]
    samples = samples_of(parts[0])._replace(tallies=tallies, rows=rows_of)
    a = shared["annotations"]
    bins = alignment.Bins.over(a["window"], a["bin_size"], a["bin_size"])
    return replace(_responses(samples, labels, bins, shared["unit_ids"], a), units=shared["units"])


def _laid_out(
    tally: np.ndarray, own: dict[Any, slice], shared: dict[Any, slice], n_blocks: int
) -> np.ndarray:
    """One unit's blocks in their shared places. A last one has the trials without a condition."""
    others = tally[:, max(blocks.stop for blocks in own.values()) :].sum(axis=1)
    laid = np.zeros(
        (2, n_blocks + 1, tally.shape[2]), np.min_scalar_type(max(tally.max(), others.max()))
    )
    laid[:, -1] = others
    for condition, blocks in own.items():
        start = shared[condition].start
        laid[:, start : start + blocks.stop - blocks.start] = tally[:, blocks]
    return laid


def _responses(
    samples: Samples,
    labels: list[tuple[Any, Any]],
    bins: alignment.Bins,
    ids: tuple[Any, ...],
    annotations: dict[str, Any],
) -> Responses:
    level = annotations["confidence_level"]
    histograms = [samples.by_trial(*row) for row in samples.rows]
    counts = np.array([h.counts.sum(axis=0) for h in histograms], np.int64)
    seconds = np.array([h.seconds.sum(axis=0) for h in histograms])
    if annotations["band"] == "poisson":
        reach = special.ndtri((1 + level) / 2) * np.sqrt(counts)
        low, high = ratio((counts - reach).clip(0), seconds), ratio(counts + reach, seconds)
    else:
        low, high = np.stack([h.band(level) for h in histograms], axis=1)
    per_unit = samples.by_unit(np.arange(len(ids)), slice(None))
    return Responses(
        groups=tuple(group for group, _ in labels),
        conditions=tuple(condition for _, condition in labels),
        rates=with_units(ratio(counts, seconds), "Hz"),
        ci_low=with_units(low, "Hz"),
        ci_high=with_units(high, "Hz"),
        counts=counts,
        n_observations=(seconds / bins.size).round().astype(np.int64),
        unit_rates=with_units(ratio(*per_unit), "Hz"),
        times=with_units(bins.centres, "s"),
        unit_ids=ids,
        annotations=annotations,
        _samples=samples,
    )


def _blocks(sets: list[Ints]) -> tuple[Ints, Ints, list[slice]]:
    """An order of the trials, where in it each block starts, and the blocks of each set."""
    starts: list[int] = []
    blocks, done = [], 0
    for trials in sets:
        own = done + block_starts(len(trials))
        blocks.append(slice(len(starts), len(starts) + len(own)))
        starts.extend(own)
        done += len(trials)
    return np.concatenate(sets), np.array(starts), blocks
