"""Running a solver: how long it will take, in which pieces, and open to Ctrl-C."""

from functools import partial

import numpy as np

from sk_calib._problem._problem import Problem, Solution
from sk_calib._ranking._settings import Settings
from sk_calib._utils import _limits
from sk_calib._utils._checks import check_candidate_count
from sk_calib._utils._parallel import run_pieces

_SECONDS_PER_READ = 4e-9  # of one candidate, under Hellinger
_LONGEST_PLAN = 30  # seconds; the search for a full page bounds its own work
_SLOW_SECONDS = 0.1  # longer work must stay open to Ctrl-C
# A chunk fits the processor's cache, yet outweighs the Python around its kernels.
_MOST_ROWS, _FEWEST_ROWS = 2**17, 2**13
_MOST_TARGET_CELLS = 2**22


def solve(settings: Settings, problem: Problem) -> tuple[Problem, Solution]:
    """The lists, after the problem with the plan and the strengths that they were made with."""
    solver, measure, seed = settings.solver, settings.measure, settings.seed
    if problem.constraints is not None:
        problem = solver._with_plan(problem)
    if settings.max_loss is None:
        return problem, solver._solve(problem, measure, seed)
    solution, strengths = solver._solve_within(problem, measure, seed, settings.max_loss)
    return problem._replace(strengths=strengths), solution


def solve_one(settings: Settings, problem: Problem) -> tuple[Problem, Solution]:
    """Make one user's list; on another thread, if that may take long."""
    length = len(problem.weights) if problem.allow_repeats else None
    n_rules = 0 if problem.constraints is None else sum(problem.constraints.sizes)
    if seconds(settings, len(problem.items), length, n_rules) < _SLOW_SECONDS and not _is_costly(
        settings
    ):
        return solve(settings, problem)
    [solved] = run_pieces(
        partial(solve, settings), [problem], problem.stop, n_threads=1, is_slow=True
    )
    return solved


def base_lists(settings: Settings, problem: Problem) -> np.ndarray:
    """The lists at strength 0: the base order, as far as the rules allow."""
    return settings.solver._base_lists(problem, settings.measure, settings.seed)


def seconds(
    settings: Settings, n_candidates: int, length: int | None = None, n_rules: int = 0
) -> float:
    """Roughly how long one list takes. It refuses a size or time past the limit."""
    check_candidate_count(n_candidates)
    length = length or min(len(settings.weights), n_candidates)
    scans = settings.solver._scans(n_candidates or 1, length)
    tries = 1 if settings.max_loss is None else settings.solver._tries_for_a_budget
    estimate = _SECONDS_PER_READ * scans * n_candidates * tries * settings.measure._relative_cost
    if n_rules:  # caps and quotas are checked for each position, and look ahead to the page's end
        estimate += min(_SECONDS_PER_READ * n_rules * n_candidates * length**2 / 10, _LONGEST_PLAN)
    refuse_hours(settings, estimate, "One list")
    return estimate


def refuse_hours(settings: Settings, seconds: float, what: str, remedy: str = "") -> None:
    if seconds > 3600 * _limits.MAX_ESTIMATED_HOURS:
        raise ValueError(
            f"{what} would take about {seconds / 3600:,.0f} hours with {settings.solver!r} and "
            f"{type(settings.measure).__name__}, past the limit of {_limits.MAX_ESTIMATED_HOURS} "
            f"hours. Use {remedy}fewer candidates, a smaller k, or a cheaper solver or measure."
        )


def chunk_bounds(
    settings: Settings, starts: np.ndarray, n_genres: int, n_rules: int, n_threads: int
) -> tuple[list[int], bool]:
    """The first user of each chunk, and whether one chunk may keep Ctrl-C waiting."""
    n_users, n_rows = len(starts) - 1, int(starts[-1])
    if not n_users:
        return [], False
    longest = seconds(settings, int(np.diff(starts).max()), None, n_rules)
    total = seconds(settings, n_rows // n_users, None, n_rules) * n_users
    if _is_costly(settings):
        remedy = "fewer users in a call, more n_jobs, "
        refuse_hours(settings, total / n_threads, f"{n_users:,} lists", remedy)
    is_slow = _is_costly(settings) or longest > _SLOW_SECONDS
    if n_users == 1:
        return [0, 1], is_slow

    rows = min(max(n_rows // (4 * n_threads), _FEWEST_ROWS), _MOST_ROWS)
    rows = max(min(rows, int(n_rows * _SLOW_SECONDS / total)), 1)
    n_chunks = -(-n_rows // rows)
    if n_chunks > 1:  # so that no thread waits through the last round
        n_chunks += -n_chunks % n_threads
    by_rows = starts.searchsorted(np.linspace(0, n_rows, min(n_chunks, n_users) + 1))
    by_users = np.arange(0, n_users, max(_MOST_TARGET_CELLS // n_genres, 1))
    return np.unique(np.concatenate([by_rows, by_users, [n_users]])).tolist(), is_slow


def _is_costly(settings: Settings) -> bool:
    return settings.solver._is_costly or settings.measure._relative_cost > 10
