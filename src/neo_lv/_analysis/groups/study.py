"""The units of a comparison, and what its samples are: animals, sessions or the units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from neo_lv._core.arrays import Bools, Floats, Ints
from neo_lv._errors import counted, warn
from neo_lv._tables.grouping import NO_LABEL, coded
from neo_lv._tables.table import ResultTable

ANIMALS, EACH_ANIMAL, SESSIONS, UNITS = "animals", "each animal", "sessions", "units"
_FEWEST_SAMPLES = 3
_DOMINANT_SHARE = 3 / 4


class Labels(NamedTuple):
    codes: Ints  # For each unit, a place among the names, or NO_LABEL.
    names: list[Any]

    def of(self, rows: Bools) -> Labels:
        return self._replace(codes=self.codes[rows])

    def in_order(self, wanted: list[Any]) -> Labels:
        """As they are, unless all names are among the `wanted`."""
        names = [name for name in wanted if name in self.names]
        if len(names) != len(self.names):
            return self
        places = np.array([*map(names.index, self.names), NO_LABEL])
        return Labels(places[self.codes], names)

    @property
    def n_used(self) -> int:
        return len(np.unique(self.codes[self.codes != NO_LABEL]))


class SharedNoise(NamedTuple):
    """For units' changes: errors that do not average out over the units of a session."""

    blocks: Floats  # Units x blocks of time: their squares add up to each unit's variance.
    biases: Floats  # Units x kinds of bias, with their signs.


@dataclass(frozen=True)
class Study:
    """Arrays have an entry for each unit."""

    values: Floats
    groups: Labels
    animals: Labels
    sessions: Labels
    log_rates: Floats | None = None  # To allow for.
    noise: SharedNoise | None = None
    n_without_animal: int = 0  # These have been taken out of their groups.

    @classmethod
    def of(cls, units: ResultTable, values: Floats, by: Any, samples: Any, sessions: Any) -> Study:
        """Units without a group get NaN, and so do those without an animal if others have one."""
        groups = Labels(np.zeros(len(units), np.int64), ["all"])
        if by is not None:
            groups = _labels(units, by, "by").in_order(_stated_order(units, by))
        animals = _labels(units, _or_column(units, samples, "subject", by), "samples")
        values = np.where(np.isfinite(values) & (groups.codes != NO_LABEL), values, np.nan)
        is_nameless = ~np.isnan(values) & (animals.codes == NO_LABEL)
        is_nameless &= animals.of(~np.isnan(values)).n_used > 0
        if is_nameless.any():
            warn(
                f"The comparison leaves out {counted(is_nameless.sum(), 'unit')} whose animal is "
                "not named. Name it for every unit, in the column 'subject' or with samples=."
            )
            values = np.where(is_nameless, np.nan, values)
            groups = groups._replace(codes=np.where(is_nameless, NO_LABEL, groups.codes))
        named = _labels(units, _or_column(units, sessions, "session", by), "sessions")
        codes = named.codes - NO_LABEL  # Units that name no session are taken for one more.
        if isinstance(by, str) and by == "subject":  # Each animal may have its own "day 1".
            codes = codes * len(groups.names) + np.maximum(groups.codes, 0)
        return cls(
            values,
            groups,
            animals,
            named._replace(codes=codes),
            n_without_animal=int(is_nameless.sum()),
        )

    def only(self, rows: Bools) -> Study:
        return Study(
            self.values[rows],
            self.groups.of(rows),
            self.animals.of(rows),
            self.sessions.of(rows),
            None if self.log_rates is None else self.log_rates[rows],
            self.noise and SharedNoise(*(part[rows] for part in self.noise)),
        )

    def usable(self) -> Study:
        return self.only(~np.isnan(self.values))

    def at_matched_rate(self, rates: Floats) -> Study:
        log_rates = np.log(np.where((rates > 0) & np.isfinite(rates), rates, np.nan))
        values = np.where(np.isnan(log_rates), np.nan, self.values)
        return replace(self, values=values, log_rates=log_rates)

    @cached_property
    def is_share(self) -> bool:
        """Whether the values are true and false."""
        known = self.values[~np.isnan(self.values)]
        return len(known) > 0 and bool(np.isin(known, (0, 1)).all())

    def with_sessions_as_samples(self) -> Study:
        """For `samples` that name the sessions, which must not pass for animals."""
        nobody = Labels(np.full(len(self.values), NO_LABEL), [])
        return replace(self, animals=nobody, sessions=self.animals)

    def design(self) -> str:
        """The widest samples of which there are enough."""
        n_animals = self.animals.n_used
        if n_animals >= _FEWEST_SAMPLES:
            return ANIMALS
        if n_animals == 2:
            return EACH_ANIMAL
        n_repeated = np.sum(self.samples_per_group(SESSIONS) > 1)
        has_sessions = self.sessions.n_used >= _FEWEST_SAMPLES
        return SESSIONS if has_sessions and n_repeated >= min(self.groups.n_used, 2) else UNITS

    def samples(self, design: str) -> Ints:
        """Each unit's sample."""
        if design == UNITS:
            return np.arange(len(self.values))
        return self.sessions.codes if design == SESSIONS else self.animals.codes

    def dominated_groups(self, design: str) -> list[Any]:
        """Those in which one of several samples gives most units, and so hides how they differ."""
        if design not in (ANIMALS, SESSIONS):
            return []
        samples, found = self.samples(design), []
        for code, name in enumerate(self.groups.names):
            sizes = np.unique(samples[self.groups.codes == code], return_counts=True)[1]
            if len(sizes) >= _FEWEST_SAMPLES and sizes.max() > _DOMINANT_SHARE * sizes.sum():
                found.append(name)
        return found

    def samples_per_group(self, design: str) -> Ints:
        n_groups = len(self.groups.names)
        pairs = np.unique(self.samples(design) * n_groups + self.groups.codes)
        return np.bincount(pairs % n_groups, minlength=n_groups)


def _stated_order(units: ResultTable, by: Any) -> list[Any]:
    """That of an ordered Categorical, by which a control can come first."""
    dtype = getattr(units.columns.get(by) if isinstance(by, str) else by, "dtype", None)
    return dtype.categories.tolist() if getattr(dtype, "ordered", False) else []  # type: ignore[union-attr]


def _or_column(units: ResultTable, given: Any, name: str, by: Any) -> Any:
    """A column that is itself being compared cannot also be the samples."""
    if given is not None:
        return given
    is_compared = isinstance(by, str) and by == name
    return name if name in units and not is_compared else None


def _labels(units: ResultTable, given: Any, what: str) -> Labels:
    if given is None:
        return Labels(np.full(len(units), NO_LABEL), [])
    return Labels(*coded(units.values(given, what), what))
