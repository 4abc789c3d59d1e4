"""Branch and bound over the positions, top first."""

from typing import NamedTuple

import numpy as np

from sk_calib._checks import check_integer
from sk_calib._jit import inlined, kernel, subroutine
from sk_calib.measures._base import Measure
from sk_calib.measures._terms import Term
from sk_calib.solvers._base import Solver, require_sum
from sk_calib.solvers._bound import Relaxation, find_smallest_steps, relax
from sk_calib.solvers._local_search import LocalSearch
from sk_calib.solvers._pool import Pool, Room, add_mass, load_pool, sum_of_terms, weigh_list
from sk_calib.solvers._problem import PROOF_GAP, Problem, Solution

_DEFAULT_MAX_NODES = 200_000
_STEPS_PER_NODE = 16


class Exact(Solver):
    """Find the optimal list by branch and bound, starting from the local-search list.

    If the budget runs out, the best list so far is returned and is not marked ``is_optimal``.

    Parameters
    ----------
    max_nodes : int, default=200_000
        The most partial lists to examine for one user.
    """

    _is_costly = True

    def __init__(self, max_nodes: int = _DEFAULT_MAX_NODES) -> None:
        self.max_nodes = max_nodes

    def _check(self, measure: Measure) -> None:
        check_integer("max_nodes", self.max_nodes, 1)
        require_sum(measure, "The exact solver")

    def _solve(self, problem: Problem, measure: Measure, seed: int) -> Solution:
        solution, room = LocalSearch()._solve(problem, measure, seed), Room.of(problem)
        relaxation, tree = Relaxation.of(problem, room), _Tree.of(problem, room)
        max_nodes = min(int(self.max_nodes), 2**62)
        with require_sum(measure, "The exact solver")._open_term() as term:
            _exact_lists(problem, term, room, relaxation, tree, max_nodes, solution)
        return solution

    def _scans(self, n_candidates: float, k: int) -> float:
        # Most users need few nodes, and whoever raises the budget has chosen to wait.
        n_nodes = min(self.max_nodes, _DEFAULT_MAX_NODES, n_candidates ** min(k, 20))
        return LocalSearch()._scans(n_candidates, k) + n_nodes * _STEPS_PER_NODE / 2


class _Tree(NamedTuple):
    """The path from the root to the current node; a row for each depth."""

    path: np.ndarray
    relevance: np.ndarray  # of the fixed positions, as it counts in the objective
    fixed: np.ndarray  # their genre mass
    mixes: np.ndarray  # the best fractional completion
    child_bounds: np.ndarray  # minus infinity once visited or ruled out
    twins: np.ndarray  # by candidate: the last better one with the same genres, or -1

    @classmethod
    def of(cls, problem: Problem, room: Room) -> "_Tree":
        n, k = problem.largest_pool, len(problem.weights)
        fixed, mixes = np.zeros((2, k + 1, len(room.target)))
        path, twins = np.empty(k, np.int64), np.empty(n, np.int64)
        return cls(path, np.zeros(k + 1), fixed, mixes, np.empty((k, n)), twins)


@kernel
def _exact_lists(
    problem: Problem,
    term: Term,
    room: Room,
    relaxation: Relaxation,
    tree: _Tree,
    max_nodes: int,
    solution: Solution,
) -> None:
    for user in range(len(solution.lists)):
        if problem.stop[0]:
            return
        pool = load_pool(problem, term, user, room)
        find_smallest_steps(pool, relaxation)
        for i in range(len(pool.items)):
            relaxation.is_fixed[i], tree.twins[i] = False, -1
        for i in range(len(pool.items)):
            if pool.next_twins[i] >= 0:
                tree.twins[pool.next_twins[i]] = i
        solution.is_proven[user] = _search(pool, relaxation, tree, max_nodes, solution.lists[user])


@inlined
def _search(
    pool: Pool, relaxation: Relaxation, tree: _Tree, max_nodes: int, best: np.ndarray
) -> bool:
    """Improve `best` in place; tell whether it is proven optimal."""
    length = len(pool.weights)
    bar = PROOF_GAP + pool.relevance_weight * weigh_list(pool, best, tree.mixes[0])
    bar += pool.overlap_weight * sum_of_terms(pool, tree.mixes[0], relaxation.terms)
    depth = 0
    for _ in range(max_nodes):
        if depth < length:
            _bound_children(pool, relaxation, tree, depth, bar)
        else:
            overlap = sum_of_terms(pool, tree.fixed[depth], relaxation.terms)
            objective = tree.relevance[depth] + pool.overlap_weight * overlap
            if objective > bar:
                bar = objective + PROOF_GAP
                for position in range(length):
                    best[position] = tree.path[position]

        child = -1 if depth == length else _next_child(pool, tree.child_bounds[depth], bar)
        while child < 0 and depth > 0:
            depth -= 1
            relaxation.is_fixed[tree.path[depth]] = False
            child = _next_child(pool, tree.child_bounds[depth], bar)
        if child < 0 or pool.stop[0]:
            return child < 0
        _descend(pool, tree, depth, child)
        relaxation.is_fixed[child] = not pool.allow_repeats
        depth += 1
    return False


@inlined
def _bound_children(
    pool: Pool, relaxation: Relaxation, tree: _Tree, depth: int, bar: float
) -> None:
    """Bound each choice for position `depth`, by what it loses under the node's own prices."""
    weights, enough = pool.weights, bar - tree.relevance[depth]
    lowest, latest = relax(
        pool, relaxation, depth, tree.fixed[depth], tree.mixes[depth], _STEPS_PER_NODE, enough
    )
    # Of lists that differ only in the order of equal weights, or of twins, one is enough.
    follows_equal = depth > 0 and weights[depth] == weights[depth - 1]
    first = tree.path[depth - 1] if follows_equal else 0
    for i in range(len(pool.items)):
        tree.child_bounds[depth, i] = -np.inf
        waits_for_twin = tree.twins[i] >= 0 and not relaxation.is_fixed[tree.twins[i]]
        if lowest <= enough or i < first or relaxation.is_fixed[i] or waits_for_twin:
            continue
        loss = 0.0
        for position in range(depth, len(weights)):
            drop = weights[position] - (weights[position + 1] if position + 1 < len(weights) else 0)
            loss += drop * max(relaxation.top_values[position - depth] - relaxation.values[i], 0.0)
        tree.child_bounds[depth, i] = tree.relevance[depth] + latest - loss


@subroutine
def _next_child(pool: Pool, bounds: np.ndarray, bar: float) -> int:
    """Take the most promising child that could still pass `bar`, or -1."""
    child = -1
    for i in range(len(pool.items)):
        if bounds[i] > bar:
            child, bar = i, bounds[i]
    if child >= 0:
        bounds[child] = -np.inf
    return child


@inlined
def _descend(pool: Pool, tree: _Tree, depth: int, child: int) -> None:
    weight = pool.weights[depth]
    tree.path[depth] = child
    relevance = pool.relevance_weight * weight * pool.relevance[child]
    tree.relevance[depth + 1] = tree.relevance[depth] + relevance
    for genre in range(len(pool.target)):
        tree.fixed[depth + 1, genre] = tree.fixed[depth, genre]
        tree.mixes[depth + 1, genre] = tree.mixes[depth, genre]
    add_mass(pool, tree.fixed[depth + 1], child, weight)
