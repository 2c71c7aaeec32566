"""A linear model of units that lie in sessions, which lie in animals.

Each group has a mean. Animal, session, and each of them in each group add a random level:

    value = mean[group] + covariates + animal + animal in group + session + session in group + noise

The levels' variances are found by restricted maximum likelihood (REML). They only decide how much
each unit counts: the errors come from how the animals differ, in `robust_errors`.

The units of one group in one session, a cell, share all their levels, so the fit works on the
cells' means. No two animals share a level, so the cost grows in step with their number.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from neo_lv._core.arrays import Floats, Ints
from neo_lv._plumbing import limits


class Levels(NamedTuple):
    """The variance of each random level, as a multiple of that of the units' own noise."""

    animal: float = 0.0
    animal_in_group: float = 0.0
    session: float = 0.0
    session_in_group: float = 0.0


class Fit(NamedTuple):
    """With X the design, V the covariance and e the residuals of one animal's units."""

    coefficients: Floats  # The groups' means, and then the covariates' slopes.
    information: Floats  # X' inv(V) X, for each animal.
    scores: Floats  # X' inv(V) e, for each animal.
    levels: Levels


def fit(values: Floats, covariates: Floats, groups: Ints, sessions: Ints, animals: Ints) -> Fit:
    """Groups are numbered from 0 without gaps. A session's number holds within its animal."""
    centre = values.mean()
    cells = _Cells(values - centre, covariates, groups, sessions, animals)
    levels = _best_levels(cells)
    products = cells.products_of_each_animal(levels)
    information, with_values = products[:, :-1, :-1], products[:, :-1, -1]
    coefficients = np.linalg.solve(information.sum(axis=0), with_values.sum(axis=0))
    scores = with_values - information @ coefficients
    coefficients[: groups.max() + 1] += centre
    return Fit(coefficients, information, scores, levels)


class _Weighed(NamedTuple):
    """The pieces of Z' inv(V) Z, where Z is the design with the values as its last column."""

    cells: Floats  # Their outer products add to it,
    sessions: Floats  # and these take away what a session's cells share,
    animals: Floats  # as do these, times `shrunk`, for an animal's.
    shrunk: Floats
    log_determinant: float  # Of V.


class _Cells:
    """The units, summed up in cells that are sorted by animal and session."""

    def __init__(
        self, values: Floats, covariates: Floats, groups: Ints, sessions: Ints, animals: Ints
    ) -> None:
        n_groups = groups.max() + 1
        animals = _numbered(animals)
        sessions = _numbered(animals * (sessions.max() + 1) + sessions)
        _, firsts, cell_of_unit, self.sizes = np.unique(
            sessions * n_groups + groups, return_index=True, return_inverse=True, return_counts=True
        )
        self.n_units = len(values)
        self.session = sessions[firsts]
        self.animal = animals[firsts]
        n_animals = self.animal[-1] + 1
        n_columns = n_groups + covariates.shape[1] + 1
        size = max(len(firsts), n_animals * n_columns) * n_columns
        limits.check_size(
            "Sessions x groups x groups", size, limits.MAX_CELLS, "Merge some groups."
        )

        varying = np.column_stack([covariates, values])
        means = _summer(cell_of_unit) @ varying / self.sizes[:, None]
        self.means = np.column_stack([np.eye(n_groups)[groups[firsts]], means])
        deviations = varying - means[cell_of_unit]
        squares = (deviations[:, :, None] * deviations[:, None, :]).reshape(len(values), -1)
        self.within = np.zeros((n_animals, n_columns, n_columns))
        self.within[:, n_groups:, n_groups:] = np.reshape(
            _summer(animals) @ squares, (n_animals, varying.shape[1], -1)
        )
        self.all_within = self.within.sum(axis=0)

        # An animal's groups take its first slots, so that few slots do for many groups.
        pairs = _numbered(self.animal * n_groups + groups[firsts])
        self.animal_starts = np.searchsorted(self.animal, np.arange(n_animals + 1))
        self.slot = pairs - np.minimum.reduceat(pairs, self.animal_starts[:-1])[self.animal]
        self.n_slots = self.slot.max() + 1
        self.by_session = _summer(self.session)
        self.by_slot = _summer(self.animal * self.n_slots + self.slot, n_animals * self.n_slots)
        self.session_starts = np.r_[self.session[self.animal_starts[:-1]], self.session[-1] + 1]
        self.n_classes = (n_animals, pairs.max() + 1, self.session[-1] + 1, len(firsts))

    def weighed(self, levels: Levels) -> _Weighed:
        """By Woodbury's identity, one level after the other from the innermost."""
        weights = 1 / (1 / self.sizes + levels.session_in_group)
        weighted = weights[:, None] * self.means

        session_weights = self.by_session @ weights
        session_sums = self.by_session @ weighted
        shared = levels.session / (1 + levels.session * session_weights)
        in_slots = np.zeros((len(shared), self.n_slots))
        in_slots[self.session, self.slot] = weights

        shape = (len(self.within), self.n_slots)
        left = weighted - weights[:, None] * (shared[:, None] * session_sums)[self.session]
        slot_sums = (self.by_slot @ left).reshape(*shape, -1)
        overlaps = shared[:, None, None] * in_slots[:, :, None] * in_slots[:, None, :]
        identity = np.eye(self.n_slots)
        slot_weights = (self.by_slot @ weights).reshape(*shape, 1) * identity
        slot_weights -= np.add.reduceat(overlaps, self.session_starts[:-1])
        of_slots = levels.animal + levels.animal_in_group * identity
        inflation = identity + of_slots @ slot_weights

        log_determinant = (
            np.log1p(levels.session * session_weights).sum()
            + np.linalg.slogdet(inflation)[1].sum()
            - np.log(weights).sum()
        )
        return _Weighed(
            np.sqrt(weights)[:, None] * self.means,
            np.sqrt(shared)[:, None] * session_sums,
            slot_sums,
            np.linalg.solve(inflation, of_slots @ slot_sums),
            log_determinant,
        )

    def deviance(self, levels: Levels) -> float:
        """Minus twice the restricted log likelihood, but for a constant."""
        w = self.weighed(levels)
        n_columns = len(self.all_within)
        products = self.all_within + w.cells.T @ w.cells - w.sessions.T @ w.sessions
        products -= w.animals.reshape(-1, n_columns).T @ w.shrunk.reshape(-1, n_columns)
        information, with_values = products[:-1, :-1], products[:-1, -1]
        squares = products[-1, -1] - with_values @ np.linalg.solve(information, with_values)
        degrees = self.n_units - len(information)
        misfit = degrees * np.log(max(squares, 1e-300))
        return misfit + w.log_determinant + np.linalg.slogdet(information)[1]

    def products_of_each_animal(self, levels: Levels) -> Floats:
        w = self.weighed(levels)
        products = self.within - w.animals.transpose(0, 2, 1) @ w.shrunk
        for animal, own in enumerate(products):
            cells = w.cells[slice(*self.animal_starts[animal : animal + 2])]
            sessions = w.sessions[slice(*self.session_starts[animal : animal + 2])]
            own += cells.T @ cells - sessions.T @ sessions
        return products


def _best_levels(cells: _Cells) -> Levels:
    free = _distinct_levels(cells)
    if not free:
        return Levels()
    # On this scale, a step changes the weights about equally for every level and size of study.
    units_per_class = cells.n_units / np.array(cells.n_classes)[free]

    def levels_at(point: Floats) -> Levels:
        variances = np.zeros(len(Levels._fields))
        variances[free] = np.expm1(point) / units_per_class
        return Levels(*variances)

    start = np.full(len(free), 0.7)
    at_start = cells.deviance(levels_at(start))
    best = optimize.minimize(
        lambda point: cells.deviance(levels_at(point)) - at_start,
        start,
        method="L-BFGS-B",
        bounds=[(0, 14)] * len(free),
        options={"ftol": 1e-8, "eps": 1e-6},
    )
    return levels_at(best.x)


def _distinct_levels(cells: _Cells) -> list[int]:
    """The levels that divide the units otherwise than a coarser level does, or the noise."""
    animals, animal_groups, sessions, session_groups = cells.n_classes
    is_new = (
        True,
        animal_groups > animals,
        sessions > animals and not sessions == animal_groups == session_groups,
        session_groups > max(sessions, animal_groups),
    )
    return [i for i, n in enumerate(cells.n_classes) if is_new[i] and n < cells.n_units]


def _numbered(labels: Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1]


def _summer(classes: Ints, n_classes: int | None = None) -> sparse.csr_array:
    """The matrix that sums the rows of each class."""
    shape = (n_classes or classes.max() + 1, len(classes))
    return sparse.csr_array((np.ones(len(classes)), (classes, np.arange(len(classes)))), shape)
