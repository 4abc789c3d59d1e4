"""The paper's algorithm for distributional genres: continuous greedy, then pipage rounding."""

from typing import NamedTuple

import numpy as np

from sk_calib._checks import check_integer
from sk_calib._jit import inlined, kernel, subroutine
from sk_calib.measures._base import Measure
from sk_calib.measures._terms import Term, fill
from sk_calib.solvers._base import Solver, require_sum, unproven
from sk_calib.solvers._matroid import add_best_basis, basis_to_list, round_by_pipage, uniform
from sk_calib.solvers._pool import Pool, Room, entries, load_pool, move_mass, order_equal_weights
from sk_calib.solvers._problem import Problem, Solution
from sk_calib.solvers._scan import Draft, gain, start_draft, weigh_cells


class ContinuousGreedy(Solver):
    """Climb the multilinear extension over the matroid's polytope, and round the result.

    In expectation it reaches 1 - 1/e of the optimum, less the error of its steps and samples. It
    is seeded by the ``random_state`` of the re-ranker or of :func:`sk_calib.rerank`.

    Parameters
    ----------
    n_steps : int, default=50
        The number of steps from the empty set to a fractional basis.
    n_samples : int, default=20
        The number of random sets from which each step estimates the gradient.
    """

    _is_costly = True

    def __init__(self, n_steps: int = 50, n_samples: int = 20) -> None:
        self.n_steps = n_steps
        self.n_samples = n_samples

    def _check(self, measure: Measure) -> None:
        check_integer("n_steps", self.n_steps, 1, 10**9)
        check_integer("n_samples", self.n_samples, 1, 10**9)
        require_sum(measure, "Continuous greedy")

    def _solve(self, problem: Problem, measure: Measure, seed: int) -> Solution:
        lists, effort = problem.base_lists(), (int(self.n_steps), int(self.n_samples))
        memory = Room.of(problem), Draft.of(problem), Climb.of(problem)
        with require_sum(measure, "Continuous greedy")._open_term() as term:
            _rounded_lists(problem, term, *memory, *effort, seed, lists)
        return unproven(lists)

    def _scans(self, n_candidates: float, k: int) -> float:
        return float(self.n_steps) * k * (self.n_samples * (2 + k * k / n_candidates) + k / 4)


class Climb(NamedTuple):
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
    def of(cls, problem: Problem) -> "Climb":
        shape = n, k = problem.largest_pool, len(problem.weights)
        p, q, terms = np.empty((3, 2 * k * problem.genres.longest_row))
        by_pair = np.zeros(shape, np.int64), np.empty(shape), np.empty(shape, np.bool_)
        return cls(*by_pair, np.empty(n), p, q, terms, np.zeros(1, np.uint64))


@kernel
def _rounded_lists(
    problem: Problem,
    term: Term,
    room: Room,
    draft: Draft,
    climb: Climb,
    n_steps: int,
    n_samples: int,
    seed: int,
    lists: np.ndarray,
) -> None:
    for user in range(len(lists)):
        if problem.strengths[user] == 0:
            continue  # the base order is the contract
        pool = load_pool(problem, term, user, room)
        point = climb.point[: len(pool.items), : len(pool.weights)]
        climb.random_state[0] = seed  # anew, so that no list depends on the users before it
        ascend(pool, draft, climb, n_steps, n_samples)
        if problem.stop[0]:
            return
        round_by_pipage(point, n_steps, climb.random_state)
        basis_to_list(point, pool.allow_repeats, lists[user])
        order_equal_weights(pool.weights, lists[user])


@inlined
def ascend(pool: Pool, draft: Draft, climb: Climb, n_steps: int, n_samples: int) -> None:
    """Make `climb.point` a sum of `n_steps` bases, each the steepest at its step."""
    n_candidates, length = len(pool.items), len(pool.weights)
    point, gradient = climb.point[:n_candidates, :length], climb.gradient[:n_candidates, :length]
    start_draft(pool, draft)
    for i in range(n_candidates):
        for position in range(length):
            point[i, position] = 0
    for _ in range(n_steps):
        estimate_gradient(pool, draft, climb, n_steps, n_samples)
        if pool.stop[0]:
            return
        add_best_basis(gradient, pool.allow_repeats, point)


@inlined
def estimate_gradient(pool: Pool, draft: Draft, climb: Climb, unit: int, n_samples: int) -> None:
    """Set `climb.gradient` to the sum, over random sets, of F(with a pair) - F(without it)."""
    n_candidates, length = len(pool.items), len(pool.weights)
    for i in range(n_candidates):
        for position in range(length):
            climb.gradient[i, position] = 0.0
    for _ in range(n_samples):
        if pool.stop[0]:
            return
        _draw_set(pool, draft.mass, climb, unit)
        for position in range(length):
            weight = pool.weights[position]
            weigh_cells(pool, draft, weight)
            for i in range(n_candidates):
                if climb.loads[i] == 0:
                    relevance_gain = pool.relevance_weight * weight * pool.relevance[i]
                    climb.gradient[i, position] += gain(draft, pool.kinds[i], relevance_gain)
        for i in range(n_candidates):
            if climb.loads[i] > 0:
                _add_drawn_marginals(pool, draft.mass, climb, i)


@inlined
def _draw_set(pool: Pool, mass: np.ndarray, climb: Climb, unit: int) -> None:
    for genre in range(len(pool.target)):
        mass[genre] = 0.0
    for i in range(len(pool.items)):
        load = 0.0
        for position in range(len(pool.weights)):
            count = climb.point[i, position]
            climb.is_drawn[i, position] = count > 0 and uniform(climb.random_state) * unit < count
            if climb.is_drawn[i, position]:
                load = _joined(pool, load, pool.weights[position])
        climb.loads[i] = load
        if load > 0:
            move_mass(pool, mass, i, 0.0, load)


@inlined
def _joined(pool: Pool, load: float, weight: float) -> float:
    """Without repeats an item counts only at its first position, which is its heaviest."""
    return load + weight if pool.allow_repeats else max(load, weight)


@subroutine
def _add_drawn_marginals(pool: Pool, mass: np.ndarray, climb: Climb, candidate: int) -> None:
    weights, count = pool.weights, 0
    move_mass(pool, mass, candidate, climb.loads[candidate], 0.0)
    for position in range(len(weights)):
        without = 0.0
        for other in range(len(weights)):
            if other != position and climb.is_drawn[candidate, other]:
                without = _joined(pool, without, weights[other])
        load = _joined(pool, without, weights[position])
        relevance = (load - without) * pool.relevance[candidate]
        climb.gradient[candidate, position] += pool.relevance_weight * relevance
        for entry in entries(pool, candidate):
            genre, share = pool.cell_genres[pool.cells[entry]], pool.cell_shares[pool.cells[entry]]
            rest = max(mass[genre], 0.0)
            climb.p[count] = climb.p[count + 1] = pool.target[genre]
            climb.q[count], climb.q[count + 1] = rest + without * share, rest + load * share
            count += 2
    move_mass(pool, mass, candidate, 0.0, climb.loads[candidate])

    fill(pool.term.terms, pool.term.parameter, climb.p, climb.q, climb.terms, count)
    per_position = count // len(weights)
    for pair in range(0, count, 2):
        rise = climb.terms[pair + 1] - climb.terms[pair]
        climb.gradient[candidate, pair // per_position] += pool.overlap_weight * rise
