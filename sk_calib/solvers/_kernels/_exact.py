"""Branch and bound over the positions, top first."""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._problem._problem import PROOF_GAP, Problem
from sk_calib._utils._jit import inlined, kernel, subroutine
from sk_calib.solvers._kernels._evaluate import Relaxation, find_smallest_steps, relax
from sk_calib.solvers._kernels._page import differ_by_rules
from sk_calib.solvers._kernels._rules import (
    admits,
    close_page,
    lift,
    page_at,
    put,
)
from sk_calib.solvers._kernels._user import (
    UserProblem,
    add_mass,
    sum_of_terms,
    weigh_list,
)
from sk_calib.solvers._kernels._workspace import load_user, room_for_genres, task_of

STEPS_PER_NODE = 16


class Tree(NamedTuple):
    """The path from the root to the current node; a row for each depth."""

    path: np.ndarray
    relevance: np.ndarray  # of the fixed positions, as it counts in the objective
    fixed: np.ndarray  # their genre mass
    mixes: np.ndarray  # the best fractional completion
    child_bounds: np.ndarray  # minus infinity once visited or ruled out
    previous_alike: np.ndarray  # by candidate: the last better one with the same genres, or -1

    @classmethod
    def of(cls, problem: Problem) -> "Tree":
        n, k = problem.most_candidates, len(problem.weights)
        fixed, mixes = np.zeros((2, k + 1, room_for_genres(problem)))
        path, previous_alike = np.empty(k, np.int64), np.empty(n, np.int64)
        return cls(path, np.zeros(k + 1), fixed, mixes, np.empty((k, n)), previous_alike)


@kernel
def exact_lists(
    task: Any,
    relaxation: Relaxation,
    tree: Tree,
    max_nodes: int,
    is_proven: np.ndarray,
    lists: np.ndarray,
) -> None:
    problem = task_of(task)
    for u in range(len(lists)):
        if problem.stop[0]:
            return
        best = lists[u]
        user = load_user(problem, u)
        find_smallest_steps(user, relaxation)
        for i in range(len(user.items)):
            relaxation.is_fixed[i], tree.previous_alike[i] = False, -1
        for i in range(len(user.items)):
            alike = user.next_alike[i]
            if alike >= 0 and not (
                user.rules.ask and differ_by_rules(page_at(user.rules.bound), i, alike)
            ):
                tree.previous_alike[alike] = i
        is_proven[u] = _search(user, relaxation, tree, max_nodes, best)
        close_page(user.rules, u)


@inlined
def _search(
    user: UserProblem,
    relaxation: Relaxation,
    tree: Tree,
    max_nodes: int,
    best: np.ndarray,
) -> bool:
    """Improve `best` in place; tell whether it is proven optimal."""
    length = len(user.weights)
    bar = PROOF_GAP + user.relevance_weight * weigh_list(user, best, tree.mixes[0])
    bar += user.overlap_weight * sum_of_terms(user, tree.mixes[0], relaxation.terms)
    depth, tree.relevance[0] = 0, user.relevance_weight * user.start_relevance
    for genre in range(len(user.target)):
        tree.fixed[0, genre] = user.start[genre]
    for _ in range(max_nodes):
        if depth < length:
            _bound_children(user, relaxation, tree, depth, bar)
        else:
            overlap = sum_of_terms(user, tree.fixed[depth], relaxation.terms)
            objective = tree.relevance[depth] + user.overlap_weight * overlap
            if objective > bar:
                bar = objective + PROOF_GAP
                for position in range(length):
                    best[position] = tree.path[position]

        child = -1 if depth == length else _next_child(user, tree.child_bounds[depth], bar)
        while child < 0 and depth > 0:
            depth -= 1
            relaxation.is_fixed[tree.path[depth]] = False
            lift(user.rules, depth)
            child = _next_child(user, tree.child_bounds[depth], bar)
        if child < 0 or user.stop[0]:
            return child < 0
        _descend(user, tree, depth, child)
        relaxation.is_fixed[child] = not user.allow_repeats
        put(user.rules, child, depth)
        depth += 1
    return False


@inlined
def _bound_children(
    user: UserProblem,
    relaxation: Relaxation,
    tree: Tree,
    depth: int,
    bar: float,
) -> None:
    """Bound each choice for position `depth`, by what it loses under the node's own prices."""
    weights, enough = user.weights, bar - tree.relevance[depth]
    lowest, latest = relax(
        user, relaxation, depth, tree.fixed[depth], tree.mixes[depth], STEPS_PER_NODE, enough
    )
    # Of lists that differ only in the order of equal weights, or of alike items, one is enough.
    follows_equal = depth > 0 and weights[depth] == weights[depth - 1]
    has_windows = user.rules.ask and page_at(user.rules.bound).n.windows
    first = tree.path[depth - 1] if follows_equal and not has_windows else 0
    for i in range(len(user.items)):
        tree.child_bounds[depth, i] = -np.inf
        waits_for_alike = (
            tree.previous_alike[i] >= 0 and not relaxation.is_fixed[tree.previous_alike[i]]
        )
        if lowest <= enough or i < first or relaxation.is_fixed[i] or waits_for_alike:
            continue
        if not admits(user.rules, i, depth):
            continue
        loss = 0.0
        for position in range(depth, len(weights)):
            drop = weights[position] - (weights[position + 1] if position + 1 < len(weights) else 0)
            loss += drop * max(relaxation.top_values[position - depth] - relaxation.values[i], 0.0)
        tree.child_bounds[depth, i] = tree.relevance[depth] + latest - loss


@subroutine
def _next_child(user: UserProblem, bounds: np.ndarray, bar: float) -> int:
    """Take the most promising child that could still pass `bar`, or -1."""
    child = -1
    for i in range(len(user.items)):
        if bounds[i] > bar:
            child, bar = i, bounds[i]
    if child >= 0:
        bounds[child] = -np.inf
    return child


@inlined
def _descend(user: UserProblem, tree: Tree, depth: int, child: int) -> None:
    weight = user.weights[depth]
    tree.path[depth] = child
    relevance = user.relevance_weight * weight * user.relevance[child]
    tree.relevance[depth + 1] = tree.relevance[depth] + relevance
    for genre in range(len(user.target)):
        tree.fixed[depth + 1, genre] = tree.fixed[depth, genre]
        tree.mixes[depth + 1, genre] = tree.mixes[depth, genre]
    add_mass(user, tree.fixed[depth + 1], child, weight)
