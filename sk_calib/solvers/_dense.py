"""Solving in Python: one user's problem as dense arrays, and a search over it."""

from collections.abc import Iterable
from functools import cached_property
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np

from sk_calib._problem._problem import TIE, Problem
from sk_calib._utils._checks import few
from sk_calib.measures._base import Measure
from sk_calib.solvers._kernels._plan import may_begin
from sk_calib.solvers._kernels._rules import has_caps_or_quotas


class DenseProblem:
    """What :meth:`Solver.choose` is given: one user's candidates, in base order.

    Items that were shown or are pinned are no candidates here, and their positions are not among
    `weights`. They count in :meth:`objective`.

    Attributes
    ----------
    genres : ndarray of shape (n_candidates, n_genres)
        Each candidate's shares. Genres that neither they nor the target have are left out.
    target : ndarray of shape (n_genres,)
        The wanted mix.
    relevance : ndarray of shape (n_candidates,)
        The scores, scaled to [0, 1].
    weights : ndarray
        The attention on each position to fill.
    calibration : float
        How much the overlap counts in the objective.
    allow_repeats : bool
        Whether a candidate may fill several positions.
    """

    def __init__(self, problem: Problem, measure: Measure, user: int, plan: np.ndarray) -> None:
        candidates = slice(*problem.starts[user : user + 2])
        wanted = slice(*problem.targets.starts[user : user + 2])
        self._problem, self._measure, self._user = problem, measure, user
        self._catalog, self._stop = problem.genres, problem.stop
        self._target = np.zeros(problem.genres.n_genres)
        self._target[problem.targets.genres[wanted]] = problem.targets.shares[wanted]
        self.calibration, self.allow_repeats = float(problem.strengths[user]), problem.allow_repeats

        items, relevance = problem.items[candidates], problem.relevance[candidates]
        is_free, shown_weights = np.ones(len(items), np.bool_), problem.shown_weights
        shown = problem.shown_items[user] if len(shown_weights) else items[:0]
        if (constraints := problem.constraints) is not None:
            is_free = constraints.pins[candidates] < 0
        self._plan, self._free = plan.copy(), is_free.nonzero()[0]
        listed = plan.clip(0) if self.allow_repeats else plan[plan >= 0]
        self._slots, pins = is_free[listed].nonzero()[0], (~is_free[listed]).nonzero()[0]
        attention = shown_weights.sum() + problem.weights[: len(listed)].sum()

        self._items, self.relevance = items[is_free], relevance[is_free]
        self.weights = problem.weights[self._slots] / attention
        fixed_weights = np.append(shown_weights, problem.weights[pins]) / attention
        self._start = self._catalog.mix(np.append(shown, items[listed[pins]]), fixed_weights)
        self._start_relevance = fixed_weights[len(shown) :] @ relevance[listed[pins]]

    @cached_property
    def _in_use(self) -> np.ndarray:
        return self._catalog.mix(self._items, np.ones(len(self._items))) + self._target > 0

    @cached_property
    def genres(self) -> np.ndarray:
        return self._catalog.rows(self._items)[:, self._in_use].toarray()

    @cached_property
    def target(self) -> np.ndarray:
        return self._target[self._in_use]

    def objective(self, indices: Iterable[int]) -> float:
        """Return the objective of a list of candidates, or of its first positions."""
        return self._objective(self._checked(indices, "objective was given", is_whole=False))

    def _objective(self, chosen: list[int]) -> float:
        overlap, relevance = self._parts(chosen)
        return (1 - self.calibration) * relevance + self.calibration * overlap

    def _parts(self, chosen: list[int]) -> tuple[float, float]:
        weights = self.weights[: len(chosen)]
        mix = self._start + self._catalog.mix(self._items[chosen], weights)
        overlap = self._measure._of(self._target, mix) if self._target.any() else 0.0
        return overlap, float(self._start_relevance + weights @ self.relevance[chosen])

    def _planned(self) -> list[int]:
        """The plan's candidates for the free positions."""
        return self._free.searchsorted(self._plan[self._slots]).tolist()

    def _planned_parts(self) -> tuple[float, float]:
        return self._parts(self._planned())

    def _as_list(self, chosen: list[int]) -> np.ndarray:
        full = self._plan.copy()
        full[self._slots] = self._free[chosen]
        return full

    def _may_begin(self, chosen: list[int]) -> bool:
        """Whether the rules allow these first positions."""
        problem = self._problem
        return not has_caps_or_quotas(problem) or may_begin(problem, self._user, self._plan, chosen)

    def _checked(self, indices: Any, source: str, *, is_whole: bool) -> list[int]:
        is_ordered = np.iterable(indices) and not isinstance(indices, set | frozenset)
        chosen = list(indices) if is_ordered else [indices]
        n, k = len(self._items), len(self.weights)
        if not is_ordered or any(type(i) is bool or not isinstance(i, Integral) for i in chosen):
            raise TypeError(f"{source} {few(chosen)}, not a sequence of integer indices.")
        if len(chosen) > k or (is_whole and len(chosen) < k):
            raise ValueError(f"{source} {len(chosen)} indices for {k} positions.")
        if outside := [i for i in chosen if not 0 <= i < n]:
            raise ValueError(f"{source} {few(outside)}, out of range for {n} candidates.")
        if len(set(chosen)) < len(chosen) and not self.allow_repeats:
            raise ValueError(f"{source} a candidate twice: {few(chosen)}.")
        return [int(i) for i in chosen]


def search(problem: DenseProblem, *, improve: bool) -> list[int]:
    chosen: list[int] = []
    for _ in problem.weights:
        chosen = _best(problem, [[*chosen, i] for i in _free(problem, chosen)])
        if not chosen:  # the rules have led to a dead end
            chosen = _after_replacements(problem, problem._planned())
            break
    before = None
    while improve and chosen != before:
        before = chosen
        for a, b in combinations(range(len(chosen)), 2):
            chosen = _best(problem, [chosen, _exchanged(chosen, a, b)])
        chosen = _after_replacements(problem, chosen)
    for position in range(len(chosen)):
        for j in range(position, 0, -1):
            is_misplaced = (
                problem.weights[j - 1] == problem.weights[j] and chosen[j - 1] > chosen[j]
            )
            if not (is_misplaced and problem._may_begin(_exchanged(chosen, j - 1, j))):
                break
            chosen = _exchanged(chosen, j - 1, j)
    return chosen


def _after_replacements(problem: DenseProblem, chosen: list[int]) -> list[int]:
    for j in range(len(chosen)):
        replaced = [[*chosen[:j], i, *chosen[j + 1 :]] for i in _free(problem, chosen)]
        chosen = _best(problem, [chosen, *replaced])
    return chosen


def _exchanged(chosen: list[int], a: int, b: int) -> list[int]:
    exchanged = chosen.copy()
    exchanged[a], exchanged[b] = chosen[b], chosen[a]
    return exchanged


def _best(problem: DenseProblem, options: list[list[int]]) -> list[int]:
    """The best option that the rules allow; empty if there is none."""
    best: list[int] = []
    most = -np.inf
    for option in options:
        if best and problem._stop[0]:
            break
        objective = problem._objective(option)
        wins = objective > most + TIE or (objective >= most and option < best)
        if wins and problem._may_begin(option):
            best, most = option, objective
    return best


def _free(problem: DenseProblem, chosen: list[int]) -> list[int]:
    taken = set() if problem.allow_repeats else set(chosen)
    return [i for i in range(len(problem.relevance)) if i not in taken]
