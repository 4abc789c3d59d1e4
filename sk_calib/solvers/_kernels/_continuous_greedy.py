"""Climbing the multilinear extension, and rounding the point that is reached."""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._problem._problem import Problem
from sk_calib._utils._jit import inlined, kernel, subroutine
from sk_calib.measures._terms import fill
from sk_calib.solvers._kernels._matroid import (
    add_best_basis,
    basis_to_list,
    round_by_pipage,
    uniform,
)
from sk_calib.solvers._kernels._rules import (
    close_page,
)
from sk_calib.solvers._kernels._scan import PartialList, gain, start_list, weigh_pairs
from sk_calib.solvers._kernels._user import (
    UserProblem,
    entries,
    move_mass,
    order_equal_weights,
)
from sk_calib.solvers._kernels._workspace import load_user, task_of


class Ascent(NamedTuple):
    """Memory for one user's climb. The first three are by candidate and position."""

    point: np.ndarray  # in units of 1 / n_steps
    gradient: np.ndarray
    is_drawn: np.ndarray
    loads: np.ndarray  # by candidate: the weight at which it counts in the drawn set
    p: np.ndarray
    q: np.ndarray
    terms: np.ndarray
    random_state: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Ascent":
        shape = n, k = problem.most_candidates, len(problem.weights)
        p, q, terms = np.empty((3, 2 * k * problem.genres.longest_row))
        by_choice = np.zeros(shape, np.int64), np.empty(shape), np.empty(shape, np.bool_)
        return cls(*by_choice, np.empty(n), p, q, terms, np.zeros(1, np.uint64))


@kernel
def rounded_lists(
    task: Any,
    partial: PartialList,
    ascent: Ascent,
    n_steps: int,
    n_samples: int,
    seed: int,
    lists: np.ndarray,
) -> None:
    problem = task_of(task)
    for u in range(len(lists)):
        if problem.strengths[u] == 0:
            continue  # the base order is the contract
        user = load_user(problem, u)
        point = ascent.point[: len(user.items), : len(user.weights)]
        ascent.random_state[0] = seed  # anew, so that no list depends on the users before it
        ascend(user, partial, ascent, n_steps, n_samples)
        if problem.stop[0]:
            return
        round_by_pipage(point, n_steps, ascent.random_state)
        basis_to_list(point, user.allow_repeats, lists[u])
        order_equal_weights(user, lists[u])
        close_page(user.rules, u)


@inlined
def ascend(
    user: UserProblem, partial: PartialList, ascent: Ascent, n_steps: int, n_samples: int
) -> None:
    """Make `ascent.point` a sum of `n_steps` bases, each the steepest at its step."""
    n_candidates, length = len(user.items), len(user.weights)
    point, gradient = ascent.point[:n_candidates, :length], ascent.gradient[:n_candidates, :length]
    start_list(user, partial)
    for i in range(n_candidates):
        for position in range(length):
            point[i, position] = 0
    for _ in range(n_steps):
        estimate_gradient(user, partial, ascent, n_steps, n_samples)
        if user.stop[0]:
            return
        add_best_basis(gradient, user.allow_repeats, point)


@inlined
def estimate_gradient(
    user: UserProblem, partial: PartialList, ascent: Ascent, unit: int, n_samples: int
) -> None:
    """Set `ascent.gradient` to the sum, over random sets, of F(with a choice) - F(without it)."""
    n_candidates, length = len(user.items), len(user.weights)
    for i in range(n_candidates):
        for position in range(length):
            ascent.gradient[i, position] = 0.0
    for _ in range(n_samples):
        if user.stop[0]:
            return
        _draw_set(user, partial.mass, ascent, unit)
        for position in range(length):
            weight = user.weights[position]
            weigh_pairs(user, partial, weight)
            for i in range(n_candidates):
                if ascent.loads[i] == 0:
                    relevance_gain = user.relevance_weight * weight * user.relevance[i]
                    ascent.gradient[i, position] += gain(partial, user.profiles[i], relevance_gain)
        for i in range(n_candidates):
            if ascent.loads[i] > 0:
                _add_drawn_marginals(user, partial.mass, ascent, i)


@inlined
def _draw_set(user: UserProblem, mass: np.ndarray, ascent: Ascent, unit: int) -> None:
    for genre in range(len(user.target)):
        mass[genre] = user.start[genre]
    for i in range(len(user.items)):
        load = 0.0
        for position in range(len(user.weights)):
            count = ascent.point[i, position]
            ascent.is_drawn[i, position] = count > 0 and uniform(ascent.random_state) * unit < count
            if ascent.is_drawn[i, position]:
                load = _joined(user, load, user.weights[position])
        ascent.loads[i] = load
        if load > 0:
            move_mass(user, mass, i, 0.0, load)


@inlined
def _joined(user: UserProblem, load: float, weight: float) -> float:
    """Without repeats an item counts only at its first position, which is its heaviest."""
    return load + weight if user.allow_repeats else max(load, weight)


@subroutine
def _add_drawn_marginals(
    user: UserProblem, mass: np.ndarray, ascent: Ascent, candidate: int
) -> None:
    weights, count = user.weights, 0
    move_mass(user, mass, candidate, ascent.loads[candidate], 0.0)
    for position in range(len(weights)):
        without = 0.0
        for other in range(len(weights)):
            if other != position and ascent.is_drawn[candidate, other]:
                without = _joined(user, without, weights[other])
        load = _joined(user, without, weights[position])
        relevance = (load - without) * user.relevance[candidate]
        ascent.gradient[candidate, position] += user.relevance_weight * relevance
        for entry in entries(user, candidate):
            genre, share = user.pair_genres[user.pairs[entry]], user.pair_shares[user.pairs[entry]]
            rest = max(mass[genre], 0.0)
            ascent.p[count] = ascent.p[count + 1] = user.target[genre]
            ascent.q[count], ascent.q[count + 1] = rest + without * share, rest + load * share
            count += 2
    move_mass(user, mass, candidate, 0.0, ascent.loads[candidate])

    fill(user.term.terms, user.term.parameter, ascent.p, ascent.q, ascent.terms, count)
    per_position = count // len(weights)
    for at in range(0, count, 2):
        rise = ascent.terms[at + 1] - ascent.terms[at]
        ascent.gradient[candidate, at // per_position] += user.overlap_weight * rise
