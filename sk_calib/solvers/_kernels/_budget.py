"""Local search under a budget for relevance, with each user loaded once for all tries."""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._problem._problem import TIE, Problem
from sk_calib._utils._jit import inlined, kernel
from sk_calib.solvers._kernels._greedy import fill_greedily
from sk_calib.solvers._kernels._local_search import Exchange, improve
from sk_calib.solvers._kernels._rules import (
    close_page,
)
from sk_calib.solvers._kernels._scan import PartialList
from sk_calib.solvers._kernels._user import (
    UserProblem,
    at_strength,
    order_equal_weights,
    sum_of_terms,
    weigh_list,
)
from sk_calib.solvers._kernels._workspace import load_user, task_of

N_TRIES = 9


class Budget(NamedTuple):
    least_kept: float  # the share of the base list's relevance
    strengths: np.ndarray  # by user: the one that the list was made with
    base: np.ndarray  # by position
    tried: np.ndarray

    @classmethod
    def of(cls, problem: Problem, max_loss: float) -> "Budget":
        lists = np.empty((2, len(problem.weights)), np.int64)
        return cls(1.0 - max_loss, np.zeros(problem.n_users), *lists)


@kernel
def lists_within_budget(
    task: Any,
    of_partial: Any,
    of_exchange: Any,
    budget: Budget,
    lists: np.ndarray,
) -> None:
    """`lists` come as the base lists."""
    problem, partial, exchange = task_of(task), PartialList(*of_partial), Exchange(*of_exchange)
    for u in range(len(lists)):
        best, strength = lists[u], 0.0
        user = load_user(problem, u)
        _copy(user, best, budget.base)
        # Starting each try from the last one's list takes half the time. Where the result is below
        # greedy's, and so has no guarantee, the search is repeated with a new start for each try.
        for starts_anew in (False, True):
            strength = _bisect(
                user, partial, exchange, budget, problem.strengths[u], starts_anew, best
            )
            if _matches_greedy(at_strength(user, strength), partial, exchange, budget, best):
                break
        budget.strengths[u] = strength
        close_page(user.rules, u)


@inlined
def _bisect(
    user: UserProblem,
    partial: PartialList,
    exchange: Exchange,
    budget: Budget,
    highest: float,
    starts_anew: bool,
    best: np.ndarray,
) -> float:
    """Search as `solve_within_budget` does; return the strength of the list left in `best`."""
    _copy(user, budget.base, best)
    best_overlap, base_relevance = _parts(user, exchange, best)
    low, high, strength, best_strength, tried = 0.0, highest, highest, 0.0, budget.tried
    for n_tries in range(N_TRIES):
        weighed = at_strength(user, strength)
        if starts_anew or not n_tries:
            fill_greedily(weighed, partial, tried)
        improve(weighed, partial, exchange, tried)
        order_equal_weights(user, tried)
        overlap, relevance = _parts(user, exchange, tried)
        if base_relevance > 0 and relevance / base_relevance < budget.least_kept:
            high = strength
        else:
            low = strength
            if overlap > best_overlap + TIE or _are_equal(user, tried, best):
                best_overlap, best_strength = overlap, strength
                _copy(user, tried, best)
        if low == high or user.stop[0]:
            break
        strength = (low + high) / 2
    return best_strength


@inlined
def _matches_greedy(
    user: UserProblem,
    partial: PartialList,
    exchange: Exchange,
    budget: Budget,
    chosen: np.ndarray,
) -> bool:
    fill_greedily(user, partial, budget.tried)
    overlap, relevance = _parts(user, exchange, chosen)
    its_overlap, its_relevance = _parts(user, exchange, budget.tried)
    lead = user.relevance_weight * (relevance - its_relevance)
    return lead + (1 - user.relevance_weight) * (overlap - its_overlap) >= -TIE


@inlined
def _parts(user: UserProblem, exchange: Exchange, chosen: np.ndarray) -> tuple[float, float]:
    relevance = weigh_list(user, chosen, exchange.mass)
    return user.overlap_scale * sum_of_terms(user, exchange.mass, exchange.terms), relevance


@inlined
def _copy(user: UserProblem, source: np.ndarray, chosen: np.ndarray) -> None:
    for position in range(len(user.weights)):
        chosen[position] = source[position]


@inlined
def _are_equal(user: UserProblem, a: np.ndarray, b: np.ndarray) -> bool:
    n_equal = 0
    for position in range(len(user.weights)):
        n_equal += a[position] == b[position]
    return n_equal == len(user.weights)
