"""Figures of a population of units. Each takes ``ax=`` and returns the axes.

Results such as `neo_lv.Responses` draw themselves, with ``.plot()``.
"""

from neo_lv.plot._general import histogram, scatter
from neo_lv.plot._groups import group_estimates
from neo_lv.plot._in_time import population, windows
from neo_lv.plot._papers import (
    cv_against_lv,
    lv_by_group,
    sequence_against_sequence,
    width_against_lv,
)
from neo_lv.plot._style import COLORS
from neo_lv.plot._types import lv_histogram, rasters

__all__ = [
    "COLORS",
    "cv_against_lv",
    "group_estimates",
    "histogram",
    "lv_by_group",
    "lv_histogram",
    "population",
    "rasters",
    "scatter",
    "sequence_against_sequence",
    "width_against_lv",
    "windows",
]
