"""Results as columns, and columns as results. The names here are the stored format."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from neo_lv._core import papers
from neo_lv._core.measures.catalog import MEASURES
from neo_lv._core.time.methods import METHODS
from neo_lv._stamps import Column, Stamp, stamped

if TYPE_CHECKING:
    from neo_lv._analysis.histogram_results import IntervalHistograms
    from neo_lv._analysis.time.result import TimeResolved
    from neo_lv._tables.table import ResultTable

Reader = Callable[[str], np.ndarray]

_TYPING_KEYS = ("by", "fit_on", "typing", "protocol")
_TYPE_PAPERS = f"{papers.SHINOMOTO_2003}; {papers.SHINOMOTO_2005}."
UNIT_COLUMNS = {
    name: f"{m.description}{f', in {m.unit}' if m.unit else ''}. Formula: {m.formula}. "
    f"NaN if the unit is too short.{f' {m.citation}.' if m.citation else ''}"
    for name, m in MEASURES.items()
} | {
    "n_isi": "Number of interspike intervals measured. None crosses a gap or a step back in time.",
    "n_pairs": "Number of pairs of neighbouring interspike intervals measured.",
    "isi_flags": "What was wrong with the unit's spike times, as words; empty if nothing.",
    "lv_sequences": "The LV that the unit was typed by: over its sequences of 100 intervals, the "
    f"mean (protocol of 2003) or the median (2005). {_TYPE_PAPERS}",
    "n_sequences": "Number of sequences of 100 intervals behind lv_sequences.",
    "firing_type": "Firing type by LV: quasi-regular, likely random or clumpy-bursty; unclassified "
    f"if too short. It describes firing and is no cell class. {_TYPE_PAPERS}",
    "firing_type_confidence": "Probability that the true LV lies within the cutoffs of "
    "firing_type, given the LV and its standard error.",
}

# Field of the result: end of the column's name, and its meaning.
_COURSE_PARTS = {
    "ci_low": "Lower confidence limit, by a jackknife over trials,",
    "ci_high": "Upper confidence limit, by a jackknife over trials,",
    "p_values": "Bonferroni-corrected p-value that the bin differs from the whole window,",
    "n_pairs": "Pairs of intervals measured (for CV, intervals)",
    "n_trials": "Trials observed through the bin",
    "rate": "Firing rate in Hz",
    "mean_isi": "Mean in s of the intervals measured",
    "smoothing": "SD in s of the Gaussian behind the rescaled clock, infinite for plain time,",
    "p_beyond_rate": "P-value of any change among pairs of intervals of like length,",
    "interval_correlation_null": "Correlation with the mean interval that no change would give,",
    "p_interval_correlation": "P-value that the correlation with the mean interval is not that,",
}
_NOT_IN_0_1 = ("p_beyond_rate", "interval_correlation_null", "p_interval_correlation")
_HISTOGRAMS = {
    "isi": ("isi_histogram", "Interval histogram: intervals to the next spike"),
    "autocorrelation": ("acg", "Autocorrelation: lags from each spike to every later one"),
    "cih": (
        "cih",
        "Condition interval histogram: lags from spikes whose next "
        "interval is at most selected_time",
    ),
    "tcih": (
        "tcih",
        "Two-condition interval histogram: lags from spikes whose previous and next intervals "
        "exceed selected_time",
    ),
}
_SHUFFLE_PARTS = {
    "mean": "Mean over shuffles of the intervals",
    "low": "Lower edge of the band of the shuffles",
    "high": "Upper edge of the band of the shuffles",
    "order_dependent": "Whether the count is beyond the shuffles, corrected for the many bins,",
}


def unit_columns(rows: "ResultTable", names: list[str], prefix: str) -> Iterator[Column]:
    typing = {key: rows.attrs[key] for key in _TYPING_KEYS if key in rows.attrs}
    common = {key: value for key, value in rows.attrs.items() if key not in typing}
    for name in names:
        values, meaning, parameters = rows[name], UNIT_COLUMNS[name], common
        if name == "firing_type":
            parameters = common | typing
            if len(groups := typing["typing"]) == 1:
                cutoffs = (f"{c['value']:.3f} ({c['origin']})" for c in groups[0]["cutoffs"])
                meaning += f" Cutoffs: {', '.join(cutoffs)}."
        yield stamped(Stamp(prefix, name, parameters), values, meaning)


def course_name(measure: str, method: str) -> str:
    return f"{measure}_{method.lower()}"


def course_columns(result: "TimeResolved", prefix: str) -> Iterator[Column]:
    a = result.annotations
    name, measure = course_name(a["measure"], a["method"]), MEASURES[a["measure"]]
    meaning = (
        f"{measure.description.partition(':')[0]} ({measure.citation}) in time, units x bins: "
        f"{METHODS[a['method']]}. Bin k, from 0, starts "
        f"{a['window'][0]:g} + {a['step']:g} k s from "
        f"the event and is {a['bin_size']:g} s long, its end excluded."
    )
    parameters = a | {"event_times": result.events.magnitude.tolist()}
    yield stamped(Stamp(prefix, name, parameters), result.values, meaning)
    for part, what in _COURSE_PARTS.items():
        values = np.asarray(getattr(result, part))
        yield stamped(Stamp(prefix, f"{name}_{part}", {}), values, f"{what} for {prefix}{name}.")


def read_course(read: Reader, stamp: Stamp, ids: tuple[Any, ...], source: Any) -> "TimeResolved":
    from neo_lv._analysis.time.result import assemble
    from neo_lv._core.time.course import PER_UNIT

    annotations = dict(stamp.parameters)
    events = np.array(annotations.pop("event_times"), np.float64)
    absent = () if "edges" in annotations else _NOT_IN_0_1
    arrays = {
        part: np.full(len(ids), np.nan) if part in absent else read(f"{stamp.column}_{part}")
        for part in _COURSE_PARTS
    }
    result = assemble({"values": read(stamp.column), **arrays}, events, ids, annotations, source)
    _check_bins(
        [v for k, v in arrays.items() if k not in PER_UNIT] + [result.values], len(result.times)
    )
    return result


def histogram_columns(result: "IntervalHistograms", prefix: str) -> Iterator[Column]:
    size = result.annotations["bin_size"]
    bins = f"Units x bins; bin k, from 0, holds lags over {size:g} k s and up to {size:g} (k+1) s."

    def column(name: str, values: Any, meaning: str) -> Column:
        stamp = Stamp(prefix, name, result.annotations)
        return stamped(stamp, np.asarray(values), f"{meaning} {papers.COYLE_1970}.")

    for field, (name, meaning) in _HISTOGRAMS.items():
        yield column(name, getattr(result, field), f"{meaning}. {bins}")
        yield column(
            f"{name}_n_reference", result.n_reference[field], f"Spikes that {name} counts from."
        )
        for part, what in _SHUFFLE_PARTS.items() if field in result.shuffled else ():
            values = getattr(result.shuffled[field], part)
            yield column(f"{name}_shuffle_{part}", values, f"{what} for {name}. {bins}")
    yield column(
        "acg_exposure", result.exposure, f"Spikes still followed by observation at each lag. {bins}"
    )
    yield column("acg_chance", result.chance, f"The acg that independent spikes would give. {bins}")
    yield column("selected_time", result.selected_time, "Interval in s that tells cih from tcih.")


def read_histograms(
    read: Reader, stamp: Stamp, ids: tuple[Any, ...], has_chance: bool
) -> "IntervalHistograms":
    from neo_lv._analysis.interval_histograms import (
        IntervalHistograms,
        ShuffleControl,
        edges_of,
        n_lag_bins,
    )
    from neo_lv._analysis.results import with_units

    a, names = stamp.parameters, {field: name for field, (name, _) in _HISTOGRAMS.items()}
    counts = {field: read(name) for field, name in names.items()} | {
        "exposure": read("acg_exposure"),
        **({"chance": read("acg_chance")} if has_chance else {}),
    }
    n_bins = n_lag_bins(a["bin_size"], a["max_lag"])
    _check_bins(list(counts.values()), n_bins)
    return IntervalHistograms(
        **counts,
        n_reference={field: read(f"{name}_n_reference") for field, name in names.items()},
        shuffled={
            field: ShuffleControl(*(read(f"{name}_shuffle_{part}") for part in _SHUFFLE_PARTS))
            for field, name in names.items()
            if a["n_shuffles"] and field != "isi"
        },
        selected_time=with_units(read("selected_time"), "s"),
        edges=edges_of(a["bin_size"], n_bins),
        unit_ids=ids,
        annotations=a,
    )


def _check_bins(arrays: list[np.ndarray], n_bins: int) -> None:
    if any(array.shape[1:] != (n_bins,) for array in arrays):
        raise ValueError(
            f"its parameters give {n_bins} bins, and its columns do not have that many"
        )
