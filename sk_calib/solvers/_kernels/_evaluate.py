"""The objective of lists that are already made, and an upper bound on it.

A concave term lies under each of its tangents, and so under any average of them. With a line in
place of each term the objective is linear, and sorting the candidates maximises it. Frank-Wolfe
steps move the points of tangency towards the best fractional list, where the bound is lowest.
"""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._problem._problem import Problem
from sk_calib._utils._jit import inlined, kernel, subroutine
from sk_calib.measures._terms import fill
from sk_calib.solvers._kernels._user import (
    UserProblem,
    add_mass,
    priced_value,
    sum_of_terms,
    weigh_list,
)
from sk_calib.solvers._kernels._workspace import load_user, room_for_genres, task_of


class Evaluation(NamedTuple):
    overlap: np.ndarray
    relevance: np.ndarray

    def objective(self, strengths: np.ndarray) -> np.ndarray:
        return (1 - strengths) * self.relevance + strengths * self.overlap

    def share_of(self, base_relevance: np.ndarray) -> np.ndarray:
        """The share of relevance kept; all of it, where there was none to lose."""
        kept = np.ones(len(base_relevance))
        return np.divide(self.relevance, base_relevance, out=kept, where=base_relevance > 0)


@kernel
def evaluate_lists(
    task: Any,
    mass: np.ndarray,
    terms: np.ndarray,
    result: Evaluation,
    lists: np.ndarray,
) -> None:
    problem = task_of(task)
    for u in range(len(lists)):
        user = load_user(problem, u)
        result.relevance[u] = weigh_list(user, lists[u], mass)
        result.overlap[u] = min(user.overlap_scale * sum_of_terms(user, mass, terms), 1.0)


N_STEPS = 100
_WARM_START = 25  # the first guess is good, so the strides begin as after that many steps
_SHORTEST_CHORD = 1e-6  # a shorter one is too steep to help, and loses its digits


class Relaxation(NamedTuple):
    """Memory to bound the open positions of a list whose first positions may be fixed."""

    # By genre.
    smallest_step: np.ndarray  # the least mass that a position can add, other than none
    prices: np.ndarray
    points: np.ndarray
    terms: np.ndarray
    slopes: np.ndarray
    fixed_terms: np.ndarray
    # By candidate.
    is_fixed: np.ndarray
    values: np.ndarray  # under the latest prices
    # By open position: the best list under those prices.
    top: np.ndarray
    top_values: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Relaxation":
        step, prices, points, terms, slopes, fixed_terms = np.zeros((6, room_for_genres(problem)))
        n, k = problem.most_candidates, len(problem.weights)
        by_candidate = np.zeros(n, np.bool_), np.empty(n)
        by_position = np.zeros(k, np.int64), np.empty(k)
        return cls(step, prices, points, terms, slopes, fixed_terms, *by_candidate, *by_position)


@kernel
def bound_lists(
    task: Any,
    relaxation: Relaxation,
    mix: np.ndarray,
    bounds: np.ndarray,
    lists: np.ndarray,
) -> None:
    problem = task_of(task)
    for u in range(len(lists)):
        user = load_user(problem, u)
        find_smallest_steps(user, relaxation)
        weigh_list(user, lists[u], mix)
        lowest, _ = relax(user, relaxation, 0, user.start, mix, N_STEPS, -np.inf)
        # No list has more than full overlap, or more relevance than the base list.
        plain = problem.strengths[u]
        for position in range(len(user.weights)):
            relevance = user.relevance[0 if user.allow_repeats else position]
            plain += user.relevance_weight * user.weights[position] * relevance
        bounds[u] = min(lowest, plain) + user.relevance_weight * user.start_relevance


@subroutine
def find_smallest_steps(user: UserProblem, relaxation: Relaxation) -> None:
    lightest = 1.0
    for weight in user.weights:
        if weight > 0:
            lightest = weight
    steps = relaxation.smallest_step
    for genre in range(len(user.target)):
        steps[genre] = 1.0
    for pair in user.used_pairs:
        genre = user.pair_genres[pair]
        steps[genre] = min(steps[genre], lightest * user.pair_shares[pair])


@subroutine
def relax(
    user: UserProblem,
    relaxation: Relaxation,
    depth: int,
    fixed: np.ndarray,
    mix: np.ndarray,
    n_steps: int,
    enough: float,
) -> tuple[float, float]:
    """Bound the objective, less the relevance of the first `depth` positions.

    Those positions have the genre mass `fixed`. `mix` is a guess at the best full mix, and is
    improved in place. Return the lowest bound, which may stop at `enough`, and the latest one,
    to which `relaxation.values` belong.
    """
    n_genres = len(user.target)
    fill(user.term.terms, user.term.parameter, user.target, fixed, relaxation.fixed_terms, n_genres)
    lowest, latest, intercept = np.inf, np.inf, 0.0
    for step in range(n_steps):
        share = 2 / (step + 2)
        intercept += share * (_blend_tangents(user, relaxation, fixed, mix, share) - intercept)
        latest = user.overlap_weight * intercept + _sort_by_price(user, relaxation, depth)
        lowest = min(lowest, latest)
        if lowest <= enough or user.stop[0]:
            break
        stride = 2 / (step + _WARM_START)
        for genre in range(n_genres):
            mix[genre] += stride * (fixed[genre] - mix[genre])
        for position in range(depth, len(user.weights)):
            add_mass(user, mix, relaxation.top[position - depth], stride * user.weights[position])
    return lowest, latest


@inlined
def _blend_tangents(
    user: UserProblem, relaxation: Relaxation, fixed: np.ndarray, mix: np.ndarray, share: float
) -> float:
    """Move the prices by `share` to the slopes at `mix`; return those lines' sum at `fixed`."""
    n_genres, points, steps = len(user.target), relaxation.points, relaxation.smallest_step
    for genre in range(n_genres):
        points[genre] = max(mix[genre], fixed[genre] + max(steps[genre], _SHORTEST_CHORD))
    fill(user.term.terms, user.term.parameter, user.target, points, relaxation.terms, n_genres)
    fill(user.term.slopes, user.term.parameter, user.target, points, relaxation.slopes, n_genres)
    intercept = 0.0
    for genre in range(n_genres):
        slope, term = relaxation.slopes[genre], relaxation.terms[genre]
        if points[genre] > mix[genre] and steps[genre] >= _SHORTEST_CHORD:
            # No list ends between `fixed` and the smallest step, so the chord across is valid.
            slope = (term - relaxation.fixed_terms[genre]) / steps[genre]
        intercept += term - slope * (points[genre] - fixed[genre])
        relaxation.prices[genre] = (1 - share) * relaxation.prices[genre] + share * slope
    return intercept


@inlined
def _sort_by_price(user: UserProblem, relaxation: Relaxation, depth: int) -> float:
    """Fill the open positions with the most valuable free candidates; return their value."""
    top, top_values, n_open = relaxation.top, relaxation.top_values, len(user.weights) - depth
    n_ranked = 1 if user.allow_repeats else n_open
    for place in range(n_ranked):
        top_values[place] = -np.inf
    for i in range(len(user.items)):
        value = -np.inf if relaxation.is_fixed[i] else priced_value(user, relaxation.prices, i)
        relaxation.values[i] = value
        if value > top_values[n_ranked - 1]:
            place = n_ranked - 1
            while place > 0 and value > top_values[place - 1]:
                top[place], top_values[place] = top[place - 1], top_values[place - 1]
                place -= 1
            top[place], top_values[place] = i, value
    value_sum = 0.0
    for place in range(n_open):
        if place >= n_ranked:
            top[place], top_values[place] = top[0], top_values[0]
        value_sum += user.weights[depth + place] * top_values[place]
    return value_sum
