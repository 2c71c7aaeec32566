"""Results in words, for a page or the terminal."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from neo_lv._core import papers
from neo_lv._core.measures.catalog import MEASURES
from neo_lv._core.time.methods import METHODS
from neo_lv._core.types.firing_types import MIN_PAIRS, TYPES, UNCLASSIFIED
from neo_lv._errors import counted
from neo_lv._plumbing.text import distinct_labels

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


def methods(rows: "pd.DataFrame", histograms: Any = None, course: Any = None) -> str:
    """A paragraph for a paper, with the parameters that were really used."""
    a = rows.attrs
    steps = {
        "split": "a step back in time ended a run",
        "sort": "spike times were sorted",
        "raise": "none stepped back",
    }
    sentences = [
        f"Units were chosen by {_conditions(a['where'])}." if a.get("where") else "",
        "Spike trains were analysed with neo_lv "
        f"{a['neo_lv_version']}. Each train was cut into runs "
        "at gaps in observation and at missing values"
        f"{'' if a['keep_invalid'] else ', leaving out periods marked invalid'}; "
        f"{steps[a['unsorted']]}, equal times counted as one spike, and no interval was taken "
        "from one run to the next.",
        f"Only the periods of '{a['intervals']}' were used." if a["intervals"] else "",
        f"Spikes within {1000 * least:g} ms after another were dropped."
        if (least := a.get("min_interval"))
        else "",
        _measures(rows),
        "Where the observed periods were so short that they shifted LV by over 0.03, intervals "
        "that they cut off were filled in from the unit's own distribution before typing."
        if flag_counts(rows)["short_runs"]
        else "",
        *_typing(a),
    ]
    if histograms is not None:
        h = histograms.annotations
        sentences.append(
            "Interval, autocorrelation and conditional histograms "
            f"(CIH, TCIH) [{papers.COYLE_1970}] "
            f"had bins of {1000 * h['bin_size']:g} ms up to {1000 * h['max_lag']:g} ms and a "
            f"selected time of {1000 * h['selected_time']:g} ms."
        )
    if course is not None:
        c = course.annotations
        sentences.append(
            f"{c['measure'].upper()} in time was measured over "
            f"{counted(len(course.events), 'trial')} aligned to "
            f"{c['events']}, from {c['window'][0]:g} to {c['window'][1]:g} s in bins of "
            f"{1000 * c['bin_size']:g} ms every {1000 * c['step']:g} "
            f"ms, {METHODS[c['method']]}, with "
            f"{c['confidence_level']:.0%} intervals from a jackknife over trials."
        )
    return " ".join(filter(None, sentences))


def methods_of(answers: "list[Answer]") -> Iterator[str]:
    """How the questions at the top of a page were answered."""
    compared = [own.comparison for own in answers if own.comparison is not None and own.drawings]
    if any(own.annotations["samples"] != "units" for own in compared):
        yield (
            "Units were fitted by REML with a linear mixed model, with random levels for the "
            "animal, the session, and each of them in each group. Errors were cluster-robust "
            "(CR2), with Bell and McCaffrey's degrees of freedom."
        )
    if any(len(own.differences) and "baseline" not in own.annotations for own in compared):
        yield (
            "Groups were compared at matched rate by adding a natural spline in the logarithm of "
            "the firing rate, and p-values were adjusted over the pairs by Holm's method."
        )
    if any("baseline" in own.annotations for own in compared):
        yield (
            "A unit's change at matched rate compared only pairs of intervals of like length, and "
            "its errors came from a jackknife over blocks of time."
        )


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
