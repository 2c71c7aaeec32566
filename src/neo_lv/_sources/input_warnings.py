"""What a pass over the spikes warns of."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from neo_lv._core.trains import periods
from neo_lv._core.trains.cleaning import FLAGS, Train
from neo_lv._errors import listing, warn
from neo_lv._sources.source import Piece, Source

Flags = frozenset[str]

SLOWEST_PLAUSIBLE_INTERVAL = 5.0
_MUCH = 0.1


class Watch:
    """Looks, among other things, for one unit that fires at a plausible rate."""

    def __init__(self, source: Source) -> None:
        self._name, self._is_plausible = source.name, not source.has_plain_seconds
        self._slow_counts: list[int] = []
        self._losses: list[float] = []
        self._has_spikes = False

    @property
    def is_content(self) -> bool:
        """Whether a further tidy unit could tell it nothing."""
        return self._is_plausible and self._has_spikes

    def note(self, pieces: Sequence[Piece], train: Train) -> None:
        if any(piece.valid is not periods.ALWAYS for piece in pieces):
            lost = sum(map(_n_invalid, pieces)) / max(sum(len(piece.times) for piece in pieces), 1)
            if lost > _MUCH:
                self._losses.append(lost)
        if len(train.times):
            self._has_spikes = True
        if not self._is_plausible and train.n_intervals >= 10:
            self._slow_counts.append(train.n_intervals)
            if train.time_in_runs() < train.n_intervals * SLOWEST_PLAUSIBLE_INTERVAL:
                self._is_plausible = True

    def warn(self, ids: Any, flags: Sequence[Flags], is_restricted: bool) -> None:
        warn_of_flags(self._name, ids, flags)
        if self._losses:
            warn(
                f"{self._name}: invalid periods (invalid_times) hold {np.mean(self._losses):.0%} "
                f"of the spikes of {len(self._losses)} of {len(ids)} units, which were left out. "
                "To keep them, give keep_invalid=True (--keep-invalid)."
            )
        if not self._is_plausible and sum(self._slow_counts) >= 50:
            warn(
                f"{self._name}: no unit fires faster than {1 / SLOWEST_PLAUSIBLE_INTERVAL} Hz, so "
                'the times may be milliseconds or samples. If so, give time_unit="ms" '
                "(--time-unit), or the seconds per sample."
            )
        if is_restricted and len(ids) and not self._has_spikes:
            warn(f"{self._name}: intervals holds no spike of any unit. Plain numbers are seconds.")


def _n_invalid(piece: Piece) -> int:
    times = piece.times * piece.scale
    stops = np.r_[piece.valid[:, 1], -np.inf][periods.containing(piece.valid, times)]
    return int(np.sum(times > stops))


def warn_of_flags(name: str, ids: Any, flags: Sequence[Flags]) -> None:
    found = Flags().union(*flags)
    for flag in FLAGS:
        if flag in found:
            warn_of_flag(name, ids, flag, [flag in own for own in flags])


def warn_of_flag(name: str, ids: Any, flag: str, is_flagged: Iterable[Any]) -> None:
    flagged = list(compress(ids, is_flagged))
    which = f" in {len(flagged)} of {len(ids)} units (id {listing(flagged, 3)})"
    warn(f"{name}: {flag}{which if len(ids) > 1 else ''}: {FLAGS[flag]}.")


def flag_words(flags: Flags) -> str:
    return " ".join(flag for flag in FLAGS if flag in flags) if flags else ""
