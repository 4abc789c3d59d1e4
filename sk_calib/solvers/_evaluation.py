"""How good finished lists are, and how good they could be."""

import numpy as np

from sk_calib._problem._problem import Problem
from sk_calib.measures._base import Measure, SummedMeasure, require_sum
from sk_calib.solvers._dense import DenseProblem
from sk_calib.solvers._kernels._evaluate import Evaluation, Relaxation, bound_lists, evaluate_lists
from sk_calib.solvers._kernels._running import run
from sk_calib.solvers._kernels._workspace import room_for_genres
from sk_calib.solvers._planning import is_plan_best, plans, with_plan


def evaluate(problem: Problem, measure: Measure, lists: np.ndarray) -> Evaluation:
    if not isinstance(measure, SummedMeasure):
        parts = [
            DenseProblem(problem, measure, user, chosen)._planned_parts()
            for user, chosen in enumerate(lists)
        ]
        return Evaluation(*np.reshape(parts, (-1, 2)).T)
    result, sums = (
        Evaluation(*np.empty((2, problem.n_users))),
        np.empty((2, room_for_genres(problem))),
    )
    run(evaluate_lists, problem, measure, (), *sums, result, lists=lists.copy())
    return result


def upper_bounds(problem: Problem, measure: Measure, lists: np.ndarray) -> np.ndarray:
    """For each user, a value that no list's objective passes. `lists` start the search.

    Caps and quotas are left out of the bound, but for the length that they allow.
    """
    summed, bounds = require_sum(measure, "The upper bound"), np.ones(problem.n_users)
    memory = Relaxation.of(problem), np.zeros(room_for_genres(problem))
    run(bound_lists, problem, summed, (), *memory, bounds, lists=lists.copy())
    if problem.constraints is not None:
        # A list of another length has other weights, so the best length must be known.
        problem = with_plan(problem)
        planned, is_proven = plans(problem), is_plan_best(problem)
        bounds[~is_proven | ((planned < 0) != (lists < 0)).any(axis=1)] = 1.0
    return bounds
