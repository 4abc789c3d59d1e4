"""How good finished lists are, and how good they could be."""

import numpy as np

from sk_calib._problem._problem import Problem
from sk_calib.measures._base import Measure, SummedMeasure, require_sum
from sk_calib.solvers._dense import DenseProblem
from sk_calib.solvers._kernels._bound import Relaxation, bound_lists
from sk_calib.solvers._kernels._evaluate import Evaluation, evaluate_lists
from sk_calib.solvers._kernels._page import PageState
from sk_calib.solvers._kernels._workspace import Workspace
from sk_calib.solvers._planning import is_plan_best, plans, with_plan


def evaluate(problem: Problem, measure: Measure, lists: np.ndarray) -> Evaluation:
    if not isinstance(measure, SummedMeasure):
        parts = [
            DenseProblem(problem, measure, user, chosen)._planned_parts()
            for user, chosen in enumerate(lists)
        ]
        return Evaluation(*np.reshape(parts, (-1, 2)).T)
    workspace, result = Workspace.of(problem), Evaluation(*np.empty((2, problem.n_users)))
    mass, terms = np.empty((2, len(workspace.target)))
    with measure._open_term() as term:
        evaluate_lists(
            problem, term, workspace, PageState.of(problem), mass, terms, lists.copy(), result
        )
    return result


def upper_bounds(problem: Problem, measure: Measure, lists: np.ndarray) -> np.ndarray:
    """For each user, a value that no list's objective passes. `lists` start the search.

    Caps and quotas are left out of the bound, but for the length that they allow.
    """
    workspace, bounds = Workspace.of(problem), np.ones(problem.n_users)
    memory = workspace, PageState.of(problem), Relaxation.of(problem, workspace)
    with require_sum(measure, "The upper bound")._open_term() as term:
        bound_lists(problem, term, *memory, np.zeros(len(workspace.target)), lists.copy(), bounds)
    if problem.constraints is not None:
        # A list of another length has other weights, so the best length must be known.
        problem = with_plan(problem)
        planned, is_proven = plans(problem), is_plan_best(problem)
        bounds[~is_proven | ((planned < 0) != (lists < 0)).any(axis=1)] = 1.0
    return bounds
