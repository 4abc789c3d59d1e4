"""The solvers that come with the package, and their names."""

from collections.abc import Callable

import numpy as np

from sk_calib._problem._problem import Problem, Solution
from sk_calib._utils._checks import check_integer, resolve_named
from sk_calib.measures._base import Measure, SummedMeasure, require_sum
from sk_calib.solvers._base import Solver, unproven
from sk_calib.solvers._dense import DenseProblem, search
from sk_calib.solvers._kernels._budget import Budget, lists_within_budget
from sk_calib.solvers._kernels._continuous_greedy import Ascent, rounded_lists
from sk_calib.solvers._kernels._evaluate import Relaxation
from sk_calib.solvers._kernels._exact import STEPS_PER_NODE, Tree, exact_lists
from sk_calib.solvers._kernels._greedy import greedy_lists
from sk_calib.solvers._kernels._local_search import Exchange, local_search_lists
from sk_calib.solvers._kernels._plan import MAX_BACKTRACKS
from sk_calib.solvers._kernels._running import run
from sk_calib.solvers._kernels._scan import PartialList
from sk_calib.solvers._planning import is_plan_best, plans, with_plan


class ScanningSolver(Solver):
    """A solver with a kernel for summed measures. Other measures go through `choose`."""

    _takes_caps_and_quotas = True
    _kernel: Callable[..., None]
    _memory: tuple[type, ...]

    def _solve(self, problem: Problem, measure: Measure, seed: int) -> Solution:
        if not isinstance(measure, SummedMeasure):
            return super()._solve(problem, measure, seed)
        lists = problem.empty_lists() if problem.constraints is None else plans(problem)
        self._run_kernel(problem, measure, lists)
        return unproven(lists)

    def _run_kernel(self, problem: Problem, measure: SummedMeasure, lists: np.ndarray) -> None:
        """Under constraints, `lists` come as the plans."""
        run(self._kernel, problem, measure, self._memory, lists=lists)


class Greedy(ScanningSolver):
    """Give each position in turn to the candidate that raises the objective most.

    It reaches at least half the optimum, and is the fastest solver.
    """

    _kernel, _memory = staticmethod(greedy_lists), (PartialList,)

    def choose(self, problem: DenseProblem) -> list[int]:
        """Return the greedy list, found in plain Python."""
        return search(problem, improve=False)


class LocalSearch(ScanningSolver):
    """Improve the greedy list until no single replacement or exchange helps.

    Greedy spends the top positions on weak items that carry many genres; this repairs that.
    """

    _kernel, _memory = staticmethod(local_search_lists), (PartialList, Exchange)

    def choose(self, problem: DenseProblem) -> list[int]:
        """Return a list that no single move improves, found in plain Python."""
        return search(problem, improve=True)

    def _solve_within(
        self, problem: Problem, measure: Measure, seed: int, max_loss: float
    ) -> tuple[Solution, np.ndarray]:
        if not isinstance(measure, SummedMeasure):
            return super()._solve_within(problem, measure, seed, max_loss)
        solution = unproven(self._base_lists(problem, measure, seed))
        budget = Budget.of(problem, max_loss)
        run(lists_within_budget, problem, measure, self._memory, budget, lists=solution.lists)
        solution.is_proven[:] = (budget.strengths == 0) & (problem.constraints is None)
        return solution, budget.strengths

    def _scans(self, n_candidates: float, k: int) -> float:
        return k * (2 + k**0.5)


class ContinuousGreedy(Solver):
    """Climb to a fractional list, and round it at random. It is for studying the paper.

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
        lists, effort = plans(problem), (int(self.n_steps), int(self.n_samples))
        memory = PartialList.of(problem), Ascent.of(problem)
        summed = require_sum(measure, "Continuous greedy")
        run(rounded_lists, problem, summed, (), *memory, *effort, seed, lists=lists)
        return unproven(lists)

    def _scans(self, n_candidates: float, k: int) -> float:
        return float(self.n_steps) * k * (self.n_samples * (2 + k * k / n_candidates) + k / 4)


_DEFAULT_MAX_NODES = 200_000


class Exact(Solver):
    """Find the optimal list by branch and bound, starting from the local-search list.

    If the budget runs out, the best list so far is returned and is not marked ``is_optimal``.

    Parameters
    ----------
    max_nodes : int, default=200_000
        The most partial lists to examine for one user.
    """

    _is_costly = _takes_caps_and_quotas = True

    def __init__(self, max_nodes: int = _DEFAULT_MAX_NODES) -> None:
        self.max_nodes = max_nodes

    def _check(self, measure: Measure) -> None:
        check_integer("max_nodes", self.max_nodes, 1)
        require_sum(measure, "The exact solver")

    def _with_plan(self, problem: Problem) -> Problem:
        return with_plan(problem, min(max(int(self.max_nodes), MAX_BACKTRACKS), 2**30))

    def _solve(self, problem: Problem, measure: Measure, seed: int) -> Solution:
        max_nodes, summed = (
            min(int(self.max_nodes), 2**62),
            require_sum(measure, "The exact solver"),
        )
        problem = self._with_plan(problem)
        lists = plans(problem)
        LocalSearch()._run_kernel(problem, summed, lists)
        is_proven, memory = unproven(lists).is_proven, (Relaxation.of(problem), Tree.of(problem))
        run(exact_lists, problem, summed, (), *memory, max_nodes, is_proven, lists=lists)
        return Solution(lists, is_proven & is_plan_best(problem))

    def _scans(self, n_candidates: float, k: int) -> float:
        # Most users need few nodes, and whoever raises the budget has chosen to wait.
        n_nodes = min(self.max_nodes, _DEFAULT_MAX_NODES, n_candidates ** min(k, 20))
        return LocalSearch()._scans(n_candidates, k) + n_nodes * STEPS_PER_NODE / 2


NAMED_SOLVERS: dict[str, type[Solver]] = {
    "greedy": Greedy,
    "local_search": LocalSearch,
    "continuous_greedy": ContinuousGreedy,
    "exact": Exact,
}


def resolve_solver(solver: str | Solver, measure: Measure) -> Solver:
    resolved: Solver = resolve_named("solver", solver, NAMED_SOLVERS, Solver)
    resolved._check(measure)
    return resolved
