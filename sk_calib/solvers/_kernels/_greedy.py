"""Filling the positions in order, each with the candidate that gains most."""

import numpy as np

from sk_calib._problem._problem import Problem
from sk_calib._utils._jit import inlined, kernel, subroutine
from sk_calib.measures._terms import Term
from sk_calib.solvers._kernels._page import PageState, admits, lay_out, put, write_list
from sk_calib.solvers._kernels._scan import (
    PartialList,
    best_candidate,
    replace,
    set_taken,
    start_list,
)
from sk_calib.solvers._kernels._user import UserProblem, move_mass, order_equal_weights
from sk_calib.solvers._kernels._workspace import Workspace, load_user


def memory_for(problem: Problem) -> tuple[Workspace, PageState | None, PartialList]:
    return Workspace.of(problem), PageState.of(problem), PartialList.of(problem)


@kernel
def greedy_lists(
    problem: Problem,
    term: Term,
    workspace: Workspace,
    page: PageState | None,
    partial: PartialList,
    lists: np.ndarray,
) -> None:
    for u in range(len(lists)):
        chosen = lists[u]
        user = load_user(problem, term, u, workspace, page, chosen)
        fill_greedily(user, partial, page, chosen)
        order_equal_weights(user.weights, page, chosen)
        if page is not None:
            write_list(page, chosen, chosen)


@inlined
def fill_greedily(
    user: UserProblem, partial: PartialList, page: PageState | None, chosen: np.ndarray
) -> None:
    start_list(user, partial)
    if page is not None:
        lay_out(page, page.goals[-1])
    first_free = 0
    for position in range(len(user.weights)):
        while partial.is_taken[first_free]:
            first_free += 1
        best = first_free
        if page is not None:
            while best < page.n.free and not admits(page, best, position):
                best += 1
            if best == page.n.free:
                _mend_plan(user, partial, page, chosen)
                return
        if not user.stop[0]:
            best = best_candidate(user, partial, page, position, best)
        chosen[position] = best
        set_taken(user, partial, best, True)
        move_mass(user, partial.mass, best, 0.0, user.weights[position])
        if page is not None:
            put(page, best, position)


@subroutine
def _mend_plan(
    user: UserProblem, partial: PartialList, page: PageState, chosen: np.ndarray
) -> None:
    """After a dead end: list the plan, and give each slot in turn to the best that it admits."""
    start_list(user, partial)
    lay_out(page, page.goals[-1])
    for slot in range(page.n.slots):
        chosen[slot] = page.planned[slot]
        set_taken(user, partial, chosen[slot], True)
        move_mass(user, partial.mass, chosen[slot], 0.0, user.weights[slot])
        put(page, chosen[slot], slot)
    for slot in range(page.n.slots):
        if not user.stop[0]:
            replace(user, partial, page, chosen, slot)
