"""A comparison in sentences for a paper. They claim nothing that the intervals do not show."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neo_lv._analysis.groups.study import ANIMALS, EACH_ANIMAL, SESSIONS
from neo_lv._core.inference.estimates import LEVEL
from neo_lv._errors import counted, listing
from neo_lv._plumbing.text import distinct_labels, p_value, printable, shortened
from neo_lv._tables.labels import AS_RECORDED, MATCHED

if TYPE_CHECKING:
    from neo_lv._analysis.groups.comparison import Comparison

_MOST_GROUPS_NAMED = 6
_MOST_FINDINGS = 6
_MOST_PAIRS_TOLD = 3  # Of more, only those that differ.
_MODEL = "linear mixed model with cluster-robust errors"


def sentences(found: Comparison) -> list[str]:
    writer = _Writer(found)
    lines = [writer.samples(), *writer.left_out()]
    if "baseline" in found.annotations:
        lines += writer.changes()
    else:
        lines += writer.estimates()
    lines += [*writer.differences(), *writer.limits()]
    return [printable(line) for line in lines]


class _Writer:
    def __init__(self, found: Comparison) -> None:
        self.found = found
        self.a = found.annotations
        self.measure = shortened(self.a["measure"], 60).replace(", uncut", " (uncut)", 1)
        if self.a["measure"].startswith("LV, uncut "):
            self.measure = f"LV ({self.a['measure'].removeprefix('LV, ')})"
        if self.measure.partition(" ")[0][1:].islower():  # As "Firing rate", but not "LvR".
            self.measure = self.measure[0].lower() + self.measure[1:]
        groups = list(dict.fromkeys(found.estimates["group"]))
        self.names = dict(zip(groups, distinct_labels(groups, 40), strict=True))
        self.is_change = "baseline" in self.a

    def samples(self) -> str:
        a = self.a
        counts = counted(a["n_units"], "unit")
        if a["n_sessions"] > max(a["n_animals"], 1):
            counts += f" in {counted(a['n_sessions'], 'session')}"
        if a["n_animals"]:
            counts += f" of {counted(a['n_animals'], 'animal')}"
        if a["samples"] == EACH_ANIMAL:
            within = " or ".join(sorted(set(a["samples_within"].values())))
            how = f"in each animal alone, with its {within} as the samples"
        elif a["samples"] in (ANIMALS, SESSIONS):
            how = f"with {a['samples']} as the samples ({_MODEL})"
        elif self.is_change:
            how = "with units and blocks of time as the samples"
        else:
            how = "with units as the samples (Welch's interval)"
        brackets = "span the 95% intervals of both" if a["samples_within"] else "hold 95% intervals"
        return f"We analysed {self.measure} in {counts}, {how}. Brackets {brackets}."

    def left_out(self) -> Iterator[str]:
        counts = dict(self.a["left_out"])
        if None in counts:
            yield f"We left out {counted(counts.pop(None), 'unit')} without a group."
        if self.a["n_without_animal"]:
            yield f"We left out {counted(self.a['n_without_animal'], 'unit')} of no named animal."
        if not counts:
            return
        why = "with too few spikes in a condition" if self.is_change else "without a value"
        where = ""
        if 1 < len(self.names) <= _MOST_GROUPS_NAMED:
            where = ": " + _joined([f"{n:,} in {self.names[name]}" for name, n in counts.items()])
        yield f"We left out {counted(sum(counts.values()), 'unit')} {why}{where}."

    def estimates(self) -> Iterator[str]:
        rows = self.found.estimates.query("rate == @AS_RECORDED and estimate == estimate")
        if len(rows) <= _MOST_GROUPS_NAMED:
            values = [self._estimate(row) for row in rows.itertuples()]
            yield f"{_capital(self.measure)} was {_joined(values)}."
            return
        lowest, *_, highest = rows.sort_values("estimate").itertuples()
        yield (
            f"Among {len(rows)} groups, {self.measure} ranged from {self._estimate(lowest)} to "
            f"{self._estimate(highest)}."
        )

    def changes(self) -> Iterator[str]:
        pairs = _with_matched(self.found.estimates, "estimate")
        n_tests = _n_tested(pairs)
        baseline = shortened(self.a["baseline"])
        for row, matched in _leading(pairs, _MOST_FINDINGS):
            where = f" in {self.names[row.group]}" if len(self.names) > 1 else ""
            step = f"From {baseline} to {shortened(row.condition)}{where}"
            if np.isnan(row.p_value):
                yield f"{step}, a change of {self.measure} could not be tested: {row.reason}."
                continue
            verb = "was not shown to change"
            if _is_shown(row):
                verb = "rose" if row.value > 0 else "fell"
            own = self._in_each_animal(row, None, row.group)
            yield (
                f"{step}, {self.measure} {verb}{self._both(row)}: {_numbers(row, n_tests)}"
                f"{own}. {self._matched(row, matched, n_tests, 'change')}"
            )
        yield from _rest(pairs, _MOST_FINDINGS, "changes")

    def differences(self) -> Iterator[str]:
        pairs = _with_matched(self.found.differences, "difference")
        n_tests = _n_tested(pairs)
        for row, matched in _leading(pairs, _MOST_PAIRS_TOLD):
            first, second = self.names[row.first], self.names[row.second]
            what = _capital(self.measure)
            if self.is_change:
                what = (
                    f"The change from {shortened(self.a['baseline'])} to {shortened(row.condition)}"
                )
            if np.isnan(row.p_value):
                yield f"Whether {first} and {second} differ cannot be told: {row.reason}."
                continue
            verdict = f"was not shown to differ between {second} and {first}"
            if _is_shown(row):
                verdict = (
                    f"was {'higher' if row.value > 0 else 'lower'} in {second} than in {first}"
                )
            own = self._in_each_animal(row, row.first, row.second)
            yield (
                f"{what} {verdict}{self._both(row)}: a difference of {_numbers(row, n_tests)}"
                f"{own}. {self._matched(row, matched, n_tests, 'difference')}"
            )
        yield from _rest(pairs, _MOST_PAIRS_TOLD, "pairs of groups")

    def limits(self) -> Iterator[str]:
        samples = self.a["samples"]
        if samples == EACH_ANIMAL:
            has_sessions = set(self.a["samples_within"].values()) == {SESSIONS}
            scope = "these two animals" if has_sessions else "these recordings of two animals"
            yield (
                "Each p is the larger of the two animals'. "
                f"This holds for {scope}, and says nothing of others."
            )
        elif samples == SESSIONS:
            who = "this animal" if self.a["n_animals"] else "the animals that were recorded"
            yield f"This holds for {who}, and says nothing of others."
        elif samples != ANIMALS:
            yield (
                "This holds for the units of these recordings. It does not show that other "
                "sessions or animals would give the same."
            )
        if self.a["dominated"]:
            names = [self.names[name] for name in self.a["dominated"][:_MOST_GROUPS_NAMED]]
            where = f" in {_joined(names)}" if len(self.names) > 1 else ""
            yield (
                f"One {samples[:-1]} gave over three quarters of the units{where}, so the "
                "intervals may be too narrow."
            )
        if self.a.get("n_with_holes"):
            yield "Some units are flagged long_silence, so their firing rates read too low."
        if self.a.get("not_alternating"):
            yield (
                f"{listing(self.a['not_alternating'], 4)} did not alternate with the baseline, so "
                "a drift in time cannot be told from the effect."
            )

    def _estimate(self, row: Any) -> str:
        text = _number(row.estimate)
        if np.isfinite(row.ci_low):
            text += f" ({_number(row.ci_low)} to {_number(row.ci_high)})"
        if len(self.names) == 1:
            return text
        sizes = counted(row.n_units, "unit")
        if self.a["samples"] in (ANIMALS, SESSIONS):
            sizes += f" of {counted(row.n_samples, self.a['samples'][:-1])}"
        return f"{text} in {self.names[row.group]} ({sizes})"

    def _matched(self, row: Any, matched: Any, n_tests: int, noun: str) -> str:
        if np.isnan(matched.p_value):
            return f"It could not be tested at matched rate: {matched.reason}."
        text = f"The {noun} at matched rate was {_numbers(matched, n_tests)}"
        if matched.reason:
            return f"{text}, but {matched.reason}."
        if _holds_at_matched_rate(row, matched) and self.is_change:
            return f"{text}, so it also holds between intervals of like length."
        if _holds_at_matched_rate(row, matched):
            return f"{text}, so firing rate alone does not explain it."
        if _is_shown(row) and _is_shown(matched) and not self.is_change:
            return f"{text}, which has the other sign."
        if _is_shown(row):
            return f"{text}, so a {noun} beyond that of firing rate was not shown."
        if _is_shown(matched) and self.is_change:
            return f"{text}; a change of rate alone can give that."
        return f"{text}."

    def _both(self, row: Any) -> str:
        if self.a["samples"] != EACH_ANIMAL:
            return ""
        return " in both animals" if _is_shown(row) else " in a way that both animals share"

    def _in_each_animal(self, row: Any, first: Any, second: Any) -> str:
        rows = self.found.within_samples
        is_first = rows["first"].isna() if first is None else rows["first"] == first
        rows = rows[is_first & (rows["second"] == second) & (rows["rate"] == AS_RECORDED)]
        if self.is_change:
            rows = rows[rows["condition"] == row.condition]
        values = [f"{_number(x.difference)} in {shortened(x.sample)}" for x in rows.itertuples()]
        return f", from {_joined(values)}" if values else ""


def _with_matched(table: pd.DataFrame, value: str) -> list[tuple[Any, Any]]:
    """Each row as recorded, with its twin at matched rate."""
    table = table.rename(columns={value: "value"})
    recorded, matched = (table[table["rate"] == rate] for rate in (AS_RECORDED, MATCHED))
    return list(zip(recorded.itertuples(), matched.itertuples(), strict=True))


def _leading(pairs: list[tuple[Any, Any]], few: int) -> list[tuple[Any, Any]]:
    """All of a few; of many, those with the smallest p, as far as they were shown."""
    if len(pairs) <= few:
        return pairs
    by_p = sorted(pairs, key=lambda pair: np.nan_to_num(pair[0].p_value, nan=2))
    return [pair for pair in by_p[:_MOST_FINDINGS] if _is_shown(pair[0])] or by_p[:1]


def _rest(pairs: list[tuple[Any, Any]], few: int, noun: str) -> Iterator[str]:
    if len(pairs) <= few:
        return
    shown = [(row, matched) for row, matched in pairs if _is_shown(row)]
    n_beyond = sum(_holds_at_matched_rate(*pair) for pair in shown)
    yield (
        f"Of {len(pairs):,} {noun}, {_n_tested(pairs):,} could be tested. Allowing for their "
        f"number, {len(shown):,} gave p < {LEVEL} as recorded, and {n_beyond:,} of those "
        "at matched rate too."
    )


def _n_tested(pairs: list[tuple[Any, Any]]) -> int:
    return sum(not np.isnan(row.p_value) for row, _ in pairs)


def _is_shown(row: Any) -> bool:
    return bool(row.p_adjusted < LEVEL)


def _holds_at_matched_rate(row: Any, matched: Any) -> bool:
    has_one_sign = row.value * matched.value > 0
    return _is_shown(row) and _is_shown(matched) and has_one_sign and not matched.reason


def _numbers(row: Any, n_tests: int) -> str:
    p = p_value(row.p_value) if n_tests == 1 else f"Holm-adjusted {p_value(row.p_adjusted)}"
    return f"{_number(row.value)} ({_number(row.ci_low)} to {_number(row.ci_high)}; {p})"


def _number(value: float) -> str:
    """With digits enough that the end of an interval keeps its side of zero."""
    return f"{value:.3f}" if abs(value) >= 0.001 or value == 0 else f"{value:.1g}"


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:] if " " in text else text  # A column's name stays as it is.


def _joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]])) or "not measured"
