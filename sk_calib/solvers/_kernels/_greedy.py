"""Filling the positions in order, each with the candidate that gains most."""

from typing import Any

import numpy as np

from sk_calib._utils._jit import inlined, kernel, subroutine
from sk_calib.solvers._kernels._rules import (
    admits,
    clear_slots,
    close_page,
    page_at,
    put,
)
from sk_calib.solvers._kernels._scan import (
    PartialList,
    best_candidate,
    replace,
    set_taken,
    start_list,
)
from sk_calib.solvers._kernels._user import UserProblem, move_mass, order_equal_weights
from sk_calib.solvers._kernels._workspace import load_user, task_of


@kernel
def greedy_lists(
    task: Any,
    memory: Any,
    lists: np.ndarray,
) -> None:
    problem, partial = task_of(task), PartialList(*memory)
    for u in range(len(lists)):
        chosen = lists[u]
        user = load_user(problem, u)
        fill_greedily(user, partial, chosen)
        order_equal_weights(user, chosen)
        close_page(user.rules, u)


@inlined
def fill_greedily(user: UserProblem, partial: PartialList, chosen: np.ndarray) -> None:
    start_list(user, partial)
    clear_slots(user.rules)
    first_free = 0
    for position in range(len(user.weights)):
        while partial.is_taken[first_free]:
            first_free += 1
        best = first_free
        while best < len(user.items) and not admits(user.rules, best, position):
            best += 1
        if best == len(user.items):
            _mend_plan(user, partial, chosen)
            return
        if not user.stop[0]:
            best = best_candidate(user, partial, position, best)
        chosen[position] = best
        set_taken(user, partial, best, True)
        move_mass(user, partial.mass, best, 0.0, user.weights[position])
        put(user.rules, best, position)


@subroutine
def _mend_plan(user: UserProblem, partial: PartialList, chosen: np.ndarray) -> None:
    """After a dead end: list the plan, and give each slot in turn to the best that it admits."""
    start_list(user, partial)
    clear_slots(user.rules)
    for slot in range(len(user.weights)):
        chosen[slot] = page_at(user.rules.bound).planned[slot]
        set_taken(user, partial, chosen[slot], True)
        move_mass(user, partial.mass, chosen[slot], 0.0, user.weights[slot])
        put(user.rules, chosen[slot], slot)
    for slot in range(len(user.weights)):
        if not user.stop[0]:
            replace(user, partial, chosen, slot)
