"""A survey's question: do the groups differ? Answered for the page and the terminal alike."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from neo_lv._analysis.groups.group_tests import compare_groups
from neo_lv._core.types.firing_types import UNCLASSIFIED
from neo_lv._errors import listing
from neo_lv._plumbing.text import distinct_labels
from neo_lv._report.wording import p_value

MEASURE = "lv_uncut"  # Files cut their trials differently, and plain LV would show that.
_PLURALS = {"location": "areas", "subject": "subjects", "file": "files", "species": "species"}
_LEVEL = 0.05


class Comparison(NamedTuple):
    by: str
    noun: str  # For the groups, in the plural.
    typed: pd.DataFrame  # The units that are compared.
    findings: list[str]
    tests: pd.DataFrame | None = None  # Only if there were samples enough.
    samples: str = ""  # What they were, in the plural.


def compare(units: pd.DataFrame) -> Comparison:
    """Across subjects if there are enough, else across files, and else not at all."""
    by = units.attrs["by"] or "location"
    noun = _PLURALS.get(by, f"{by} groups")
    typed = units[(units["firing_type"] != UNCLASSIFIED) & units[by].notna() & (units[by] != "")]
    if (units["firing_type"] == UNCLASSIFIED).all():
        return Comparison(by, noun, typed, ["No unit is long enough to be typed and compared."])
    if typed[by].nunique() < 2:
        have = f"only {listing(typed[by].unique().tolist())}" if len(typed) else "none"
        lack = f"There are no two {noun} to compare: the typed units have {have}."
        return Comparison(by, noun, typed, [f"{lack} Choose another column with --by."])
    if by == "file":
        return Comparison(by, noun, typed, ["Files are described, not tested: each is one sample."])

    for column in ["file"] if by == "subject" else ["subject", "file"]:
        samples = _animals(typed) if column == "subject" else column
        tests = compare_groups(typed, by, measure=MEASURE, covariate=None, samples=samples)
        if np.isfinite(tests.loc["by_sample", "p_value"]):
            lines = _findings(tests, noun, _PLURALS[column], len(typed))
            if column == "file" and by != "subject":
                lines.append(
                    "Too few subjects are known for a test across them, so this holds for the "
                    "animals that were recorded and says nothing of others."
                )
            return Comparison(by, noun, typed, lines, tests, _PLURALS[column])
    sizes = typed.groupby(by)["file"].nunique()
    alone = distinct_labels(sizes.index[sizes < 2], 40)
    line = (
        f"Whether LV differs between {noun} cannot be told. Units of one recording are not "
        f"independent, so that takes three files or more, and two {noun} with two each."
    )
    line += f" These have only one: {listing(alone, 6)}." if alone else ""
    return Comparison(by, noun, typed, [line])


def _animals(units: pd.DataFrame) -> np.ndarray:
    """An id such as "1" is an animal's own only within its species and dandiset."""
    dandisets = units["file"].str.partition("/")[0].where(units["asset"] != "", "")
    names = dandisets + "/" + units["species"] + "/" + units["subject"]
    return names.where(units["subject"] != "", "").to_numpy()


def _findings(tests: pd.DataFrame, noun: str, samples: str, n_typed: int) -> list[str]:
    test, groups = tests.loc["by_sample"], tests.attrs["groups"]
    verdict = "LV differs" if test["p_value"] < _LEVEL else "LV was not shown to differ"
    lines = [
        f"{verdict} between {noun}, with {samples} as the samples: F({test['df']:g}, "
        f"{tests.attrs['denominator_df']:.1f}) = {test['statistic']:.2f}, "
        f"{p_value(test['p_value'])}."
    ]
    names = distinct_labels((group["group"] for group in groups), 40)
    known = sorted((g["estimate"], i) for i, g in enumerate(groups) if g["n_samples"] > 1)
    for word, (estimate, i) in (("lowest", known[0]), ("highest", known[-1])):
        lines.append(
            f"It is {word} in {names[i]}: {estimate:.2f} (95% interval {groups[i]['ci_low']:.2f} "
            f"to {groups[i]['ci_high']:.2f}, from {groups[i]['n_samples']} {samples})."
        )
    if n_left := n_typed - test["n_units"]:
        lines.append(
            f"The test leaves out {n_left:,} typed units, of groups with fewer than two {samples} "
            "or of files that name no subject."
        )
    return lines
