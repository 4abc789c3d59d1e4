"""The paper's greedy: fill the positions in order."""

import numpy as np

from sk_calib._jit import inlined, kernel
from sk_calib.measures._base import Measure, SummedMeasure
from sk_calib.measures._terms import Term
from sk_calib.solvers import _by_distance
from sk_calib.solvers._base import Solver, unproven
from sk_calib.solvers._memory import reused
from sk_calib.solvers._pool import Pool, Room, load_pool, move_mass, order_equal_weights
from sk_calib.solvers._problem import Problem, Solution
from sk_calib.solvers._scan import Draft, best_candidate, set_taken, start_draft


class Greedy(Solver):
    """Give each position in turn to the candidate that raises the objective most.

    It reaches at least half the optimum, and is the fastest solver.
    """

    def _solve(self, problem: Problem, measure: Measure, seed: int) -> Solution:
        if not isinstance(measure, SummedMeasure):
            return unproven(_by_distance.solve(problem, measure, improve=False))
        lists, (room, draft) = problem.empty_lists(), reused(_memory_for, problem)
        with measure._open_term() as term:
            _greedy_lists(problem, term, room, draft, lists)
        return unproven(lists)

    def _scans(self, n_candidates: float, k: int) -> float:
        return k


def _memory_for(problem: Problem) -> tuple[Room, Draft]:
    return Room.of(problem), Draft.of(problem)


@kernel
def _greedy_lists(
    problem: Problem, term: Term, room: Room, draft: Draft, lists: np.ndarray
) -> None:
    for user in range(len(lists)):
        pool = load_pool(problem, term, user, room)
        fill_greedily(pool, draft, lists[user])
        order_equal_weights(pool.weights, lists[user])


@inlined
def fill_greedily(pool: Pool, draft: Draft, chosen: np.ndarray) -> None:
    start_draft(pool, draft)
    first_free = 0
    for position in range(len(pool.weights)):
        while draft.is_taken[first_free]:
            first_free += 1
        weight = pool.weights[position]
        best = first_free if pool.stop[0] else best_candidate(pool, draft, weight, first_free)
        chosen[position] = best
        set_taken(pool, draft, best, True)
        move_mass(pool, draft.mass, best, 0.0, weight)
