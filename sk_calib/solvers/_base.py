"""What every solver offers."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from sk_calib._problem._problem import TIE, Problem, Solution
from sk_calib._utils._storage import Storable
from sk_calib.measures._base import Measure
from sk_calib.solvers._dense import DenseProblem
from sk_calib.solvers._evaluation import evaluate
from sk_calib.solvers._kernels._budget import N_TRIES
from sk_calib.solvers._planning import plans, with_plan


class Solver(Storable):
    """A way to find a list with a high objective. For one of your own, write :meth:`choose`.

    Parameters of ``__init__``, kept under their own names, can be set and searched.

    Examples
    --------
    >>> from sk_calib import rerank
    >>> class ByScore(Solver):
    ...     def choose(self, problem):
    ...         return range(len(problem.weights))
    >>> rerank([[1, 0], [1, 0], [0, 1]], [1, 1], [3, 2, 1], k=2, solver=ByScore()).indices.tolist()
    [0, 1]
    """

    # Whether a call for many users can run for hours, and so is checked against the limit.
    _is_costly = False
    _takes_caps_and_quotas = False
    _tries_for_a_budget = N_TRIES

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # The choose of a subclass or a mixin outranks a parent's kernel.
        ways = ({"choose", "_kernel", "_solve"} & vars(each).keys() for each in cls.__mro__)
        if next(filter(None, ways)) == {"choose"}:
            cls._solve = Solver._solve  # type: ignore[method-assign]
            cls._solve_within = Solver._solve_within  # type: ignore[method-assign]
            cls._takes_caps_and_quotas = False

    def choose(self, problem: DenseProblem) -> Iterable[int]:
        """Return a candidate's index for each of ``problem.weights``, best first.

        The order is kept. A repeat, an index out of range or the wrong length is an error. It is
        not called at strength 0, and with ``n_jobs`` it is called from several threads at once.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define choose(problem).")

    def _check(self, measure: Measure) -> None:
        """Refuse bad parameters, and a measure that this solver cannot work with."""

    def _with_plan(self, problem: Problem) -> Problem:
        """Find how far the rules can be met, once for all that is done with the problem."""
        return with_plan(problem)

    def _solve(self, problem: Problem, measure: Measure, seed: int) -> Solution:
        """Find each user's list, whoever else is in the batch."""
        lists, source = plans(problem), f"{type(self).__name__}.choose returned"
        for user in problem.strengths.nonzero()[0].tolist():
            if problem.stop[0]:
                break
            dense = DenseProblem(problem, measure, user, lists[user])
            if len(dense.weights):  # pins may hold every position
                chosen = dense._checked(self.choose(dense), source, is_whole=True)
                lists[user] = dense._as_list(chosen)
        return unproven(lists)

    def _solve_within(
        self, problem: Problem, measure: Measure, seed: int, max_loss: float
    ) -> tuple[Solution, np.ndarray]:
        """The lists that lose at most this share of relevance, and the strength of each."""
        solve = partial(self._solve, measure=measure, seed=seed)
        return solve_within_budget(problem, measure, solve, max_loss)

    def _base_lists(self, problem: Problem, measure: Measure, seed: int) -> np.ndarray:
        """The lists at strength 0: the base order, as far as the rules allow."""
        if problem.constraints is None:
            return problem.base_lists()
        unmoved = problem._replace(strengths=np.zeros(problem.n_users))
        return self._solve(unmoved, measure, seed).lists

    def _scans(self, n_candidates: float, k: int) -> float:
        """Roughly how often one list reads all its candidates."""
        return k


def unproven(lists: np.ndarray) -> Solution:
    return Solution(lists, np.zeros(len(lists), dtype=np.bool_))


def solve_within_budget(
    problem: Problem, measure: Measure, solve: Callable[[Problem], Solution], max_loss: float
) -> tuple[Solution, np.ndarray]:
    """Bisect each user's strength, up to the problem's own; return lists and their strengths.

    Every list is checked, and the base list stands until one beats it. So the promise holds even
    where a solver's relevance does not fall steadily with strength.
    """
    best = Solution(problem.base_lists(), np.ones(problem.n_users, np.bool_))
    if problem.constraints is not None:
        best = solve(problem._replace(strengths=np.zeros(problem.n_users)))
    best_overlap, base_relevance = evaluate(problem, measure, best.lists)
    best_strengths, low = np.zeros((2, problem.n_users))
    high = problem.strengths.copy()
    users, strengths = np.arange(problem.n_users), problem.strengths
    for _ in range(N_TRIES):
        trial = problem.of_users(users)._replace(strengths=strengths)
        found = solve(trial)
        result = evaluate(trial, measure, found.lists)
        keeps = result.share_of(base_relevance[users]) >= 1 - max_loss
        is_same = (found.lists == best.lists[users]).all(axis=1)
        wins = keeps & (is_same | (result.overlap > best_overlap[users] + TIE))
        winners = users[wins]
        best.lists[winners], best.is_proven[winners] = found.lists[wins], found.is_proven[wins]
        best_overlap[winners], best_strengths[winners] = result.overlap[wins], strengths[wins]

        low[users[keeps]], high[users[~keeps]] = strengths[keeps], strengths[~keeps]
        users = users[low[users] < high[users]]
        if not len(users) or problem.stop[0]:
            break
        strengths = (low[users] + high[users]) / 2
    return best, best_strengths
