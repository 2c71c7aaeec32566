"""Results in words, for a page or the terminal."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from neo_lv._core import papers
from neo_lv._core.measures.catalog import MEASURES
from neo_lv._core.time.methods import METHODS
from neo_lv._core.types.firing_types import MIN_PAIRS, TYPES, UNCLASSIFIED
from neo_lv._errors import counted
from neo_lv._plumbing.text import distinct_labels
from neo_lv._tables.labels import label_of

if TYPE_CHECKING:
    import pandas as pd

    from neo_lv._report.answers import Answer
    from neo_lv._tables.table import ResultTable

_MOST_GROUPS = 6
_MOST_CUTOFFS = 24


def type_counts(rows: "pd.DataFrame | ResultTable") -> dict[str, int]:
    counts = Counter(rows["firing_type"])
    return {name: counts[name] for name in (*TYPES, UNCLASSIFIED)}


def flag_counts(rows: "pd.DataFrame | ResultTable") -> Counter[str]:
    return Counter(flag for flags in rows["isi_flags"] for flag in flags.split())


def cutoff_lines(rows: "pd.DataFrame | ResultTable") -> list[str]:
    """A line for each cutoff, which names the groups that share it."""
    fits = rows.attrs["typing"]
    users: dict[tuple[float, str, str, str], dict[str, str]] = {}
    for label, fit in zip(distinct_labels((fit["group"] for fit in fits), 40), fits, strict=True):
        for c in fit["cutoffs"]:
            key = c["value"], c["below"], c["above"], c["origin"]
            users.setdefault(key, {})[label] = c["reason"]
    lines = []
    for value, below, above, origin in sorted(users, key=lambda key: (-len(users[key]), key)):
        reasons = users[value, below, above, origin]
        who = f"{_some(list(reasons), len(fits))}: " if rows.attrs["by"] else ""
        reason, *others = set(reasons.values())
        why = "no group has enough units and a sure valley here" if others else reason
        lines.append(f"{who}{below} up to LV {value:.3f}, then {above} ({origin}: {why})")
    if (n_more := len(lines) - _MOST_CUTOFFS) > 0:
        return [*lines[:_MOST_CUTOFFS], f"and {n_more} more cutoffs of single groups"]
    return lines


def _some(labels: list[str], n_groups: int) -> str:
    if len(labels) == n_groups > 1:
        return "every group"
    more = f" and {len(labels) - _MOST_GROUPS} more" * (len(labels) > _MOST_GROUPS)
    return ", ".join(labels[:_MOST_GROUPS]) + more


class Paragraph(NamedTuple):
    text: str
    points: Sequence[str] = ()  # A list below it.


def methods(
    rows: "pd.DataFrame",
    answers: "list[Answer]",
    *,
    sampling_rate: float | None = None,
    histograms: Any = None,
) -> list[Paragraph]:
    """Paragraphs for a paper, with the parameters that were really used."""
    cutoffs = cutoff_lines(rows)
    paragraphs = [
        _paragraph(_reading(rows.attrs, sampling_rate)),
        _paragraph([_measures(rows), *_short_runs(rows), *_histograms(histograms)]),
        _paragraph([*_typing(rows.attrs), "The cutoffs were:" * bool(cutoffs)], cutoffs),
        _paragraph(_courses(answers)),
        _paragraph(_tests(answers)),
    ]
    return [own for own in paragraphs if own.text]


def _paragraph(sentences: Iterable[str], points: Sequence[str] = ()) -> Paragraph:
    return Paragraph(" ".join(filter(None, sentences)), points)


def _reading(a: dict[str, Any], sampling_rate: float | None) -> Iterator[str]:
    steps = {
        "split": "a step back in time ended a run",
        "sort": "spike times were sorted",
        "raise": "none stepped back",
    }
    yield f"Spike trains were analysed with neo_lv {a['neo_lv_version']}."
    if sampling_rate is None and isinstance(a.get("time_unit"), float):
        sampling_rate = 1 / a["time_unit"]
    if sampling_rate:
        yield f"Spike times were sampled at {sampling_rate:,.9g} Hz."
    if a.get("where"):
        yield f"Units were chosen by {_conditions(a['where'])}."
    yield (
        "Each train was cut into runs at gaps in observation and at missing values"
        f"{'' if a['keep_invalid'] else ', leaving out periods marked invalid'}; "
        f"{steps[a['unsorted']]}, equal times counted as one spike, and no interval was taken "
        "from one run to the next."
    )
    if a["intervals"]:
        yield f"Only these periods were used: {a['intervals']}."
    if least := a.get("min_interval"):
        yield f"Spikes within {1000 * least:g} ms after another were dropped."


def _short_runs(rows: "pd.DataFrame") -> Iterator[str]:
    if flag_counts(rows)["short_runs"]:
        yield (
            "Where the observed periods were so short that they shifted LV by over 0.03, intervals "
            "that they cut off were filled in from the unit's own distribution before typing."
        )


def _histograms(histograms: Any) -> Iterator[str]:
    if histograms is None:
        return
    a = histograms.annotations
    yield (
        f"Interval, autocorrelation and conditional histograms (CIH, TCIH) [{papers.COYLE_1970}] "
        f"had bins of {1000 * a['bin_size']:g} ms up to {1000 * a['max_lag']:g} ms and a "
        f"selected time of {1000 * a['selected_time']:g} ms."
    )


def _courses(answers: "list[Answer]") -> Iterator[str]:
    courses = [own.course for own in answers if own.course is not None]
    for course in courses:
        a = course.annotations
        is_combined = "session" in course.units
        trials = "each session's trials" if is_combined else counted(len(course.events), "trial")
        every = f" every {1000 * a['step']:g} ms" * (a["step"] != a["bin_size"])
        yield (
            f"{label_of(a['measure'])} in time was measured over {trials} aligned to "
            f"{a['events']}, from {a['window'][0]:g} to {a['window'][1]:g} s in bins of "
            f"{1000 * a['bin_size']:g} ms{every}, {METHODS[a['method']]}, with "
            f"{a['confidence_level']:.0%} intervals from a jackknife over trials."
        )
    if courses:
        yield (
            "The population's change from its baseline was tested by flipping the signs of whole "
            "samples, with the largest t over the bins as the statistic."
        )


def _tests(answers: "list[Answer]") -> Iterator[str]:
    """How the questions at the top of a page were answered."""
    compared = [own.comparison for own in answers if own.comparison is not None and own.drawings]
    of_groups = [own for own in compared if "baseline" not in own.annotations]
    designs = {design for own in compared for design in _designs(own)}
    if any(own.annotations["samples_within"] for own in compared):
        yield "Each of the two animals was tested alone, and the larger p-value was taken."
    if designs - {"units"}:
        levels = "the animal, the session, and each of them"
        if "animals" not in designs:
            levels = "the session, and for it"
        yield (
            f"Units were fitted by REML with a linear mixed model, with random levels for {levels} "
            "in each group. Errors were cluster-robust (CR2), with Bell and McCaffrey's degrees of "
            "freedom, or Welch's where fewer."
        )
    if any("units" in _designs(own) for own in of_groups):
        yield "Groups were compared by Welch's interval, with units as the samples."
    if any(len(own.differences) for own in of_groups):
        yield (
            "Groups were compared at matched rate by adding a natural spline in the logarithm of "
            "the firing rate, and p-values were adjusted over the pairs by Holm's method."
        )
    if len(of_groups) < len(compared):
        yield (
            "A unit's change between conditions was the difference of its LV, corrected for the "
            "intervals that the periods cut off. Its change at matched rate compared only pairs of "
            "intervals of like length. Errors came from a jackknife over blocks of time."
        )


def _designs(found: Any) -> set[str]:
    """What the samples were: in the whole, or else in each of two animals."""
    return set(found.annotations["samples_within"].values()) or {found.annotations["samples"]}


def _conditions(given: str | list[str]) -> str:
    return given if isinstance(given, str) else " and ".join(given)


def _measures(rows: "pd.DataFrame") -> str:
    named = {
        "lv": "the local variation LV",
        "cv": f"the coefficient of variation CV, with n - {rows.attrs['ddof']} in the variance",
        "ir": "IR",
        "cv2": "CV2",
        "lvr": f"LvR with R = {1000 * rows.attrs['R']:g} ms",
        "burst_fraction": "the share of pairs of intervals both under 5 ms",
    }
    cited = (f"{text} [{MEASURES[name].citation}]" for name, text in named.items() if name in rows)
    return f"For each unit we computed {'; '.join(cited)}."


def _typing(a: dict[str, Any]) -> list[str]:
    fits = a["typing"]
    by = {
        None: f"Units with at least {MIN_PAIRS} pairs of intervals were typed by LV.",
        "shinomoto2003": "Units were typed by the mean LV of each trial's central 100 intervals.",
        "shinomoto2005": "Units were typed by the median LV of 30 sequences of 100 intervals.",
    }[a.get("protocol")]
    fitted = ""
    if any(fit["mixture"] and fit["n_fitted"] for fit in fits):
        scope = f" for each {a['by']}" if a["by"] else ""
        scope += f" (to units chosen by {_conditions(a['fit_on'])})" if a["fit_on"] else ""
        fitted = (
            "A mixture of one to three Gaussians (SD at least 0.05, "
            f"chosen by AIC') was fitted{scope}; "
            "a cutoff was taken from it only at a valley between components of two types that "
            "held up in resamples of the units, and was otherwise the published one."
        )
    return [by, fitted]
