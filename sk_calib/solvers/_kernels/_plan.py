"""How far the rules can be met, which does not depend on the objective.

A *plan* is a list that keeps the caps and, in this order, brings the pins nearest to their ranks,
meets as much of each quota as it can, and is as long as it can be. Of such lists it is the first
in base order. Solvers start from it, and keep its length and what it meets of the quotas.
"""

from typing import NamedTuple

import numpy as np

from sk_calib._problem._constraints import Constraints
from sk_calib._problem._problem import Problem, Solution
from sk_calib._utils._jit import inlined, kernel, subroutine
from sk_calib.solvers._kernels._memory import reused
from sk_calib.solvers._kernels._page import (
    PageState,
    admits,
    lay_out,
    lift,
    load_rules,
    may_finish,
    put,
    read_list,
    renumber,
    write_list,
)

MAX_BACKTRACKS = 500  # for one length and one set of goals


class _Search(NamedTuple):
    kinds: np.ndarray  # by candidate; the rules cannot tell those of one kind apart
    previous: np.ndarray  # by candidate: the last better one of its kind, or -1
    counts: np.ndarray  # by quota: what the latest list holds
    n_backtracks: np.ndarray  # one number, for this user


def _memory_for(problem: Problem) -> tuple[PageState, _Search]:
    page = PageState.of(problem)
    assert page is not None
    arrays = page.origins, page.origins, page.counts, page.counts[:1]
    return page, _Search(*map(np.zeros_like, arrays))


def plans(problem: Problem, max_backtracks: int = MAX_BACKTRACKS) -> Solution:
    """Each user's plan, and whether it is proven that no list does better by the rules."""
    if problem.constraints is None:
        return Solution(problem.base_lists(), np.ones(problem.n_users, np.bool_))
    found = Solution(problem.empty_lists(), np.empty(problem.n_users, np.bool_))
    memory = reused(_memory_for, problem)
    _plan_lists(problem.constraints, problem.starts, problem.stop, *memory, max_backtracks, *found)
    return found


@kernel
def _plan_lists(
    constraints: Constraints,
    starts: np.ndarray,
    stop: np.ndarray,
    page: PageState,
    search: _Search,
    patience: int,
    lists: np.ndarray,
    is_proven: np.ndarray,
) -> None:
    wanted = constraints.quota_counts
    for u in range(len(lists)):
        load_rules(constraints, starts, u, page)
        _link_kinds(page, search)
        n_candidates, n_pins, search.n_backtracks[0] = page.n.free + page.n.pins, page.n.pins, 0
        length = min(lists.shape[1], n_candidates)
        for quota in range(len(wanted)):
            page.goals[quota] = _most_of(page, quota, min(wanted[quota], length))
        is_proven[u] = _longest(page, search, length, length, patience, stop, lists[u]) >= 0
        if is_proven[u]:
            continue

        # Not everything can be had, so the goals are raised one at a time.
        for quota in range(len(wanted)):
            page.goals[quota] = 0
        length = _longest(page, search, length, n_pins, patience, stop, lists[u])
        shortest = min(length, page.pin_positions[n_pins - 1] + 1 if n_pins else 0)
        for quota in range(len(wanted)):
            page.goals[quota] = _most_of(page, quota, min(wanted[quota], length))
            while page.goals[quota] > search.counts[quota] and not stop[0]:
                lay_out(page, length)
                if not may_finish(page):
                    page.goals[quota] -= 1
                elif _longest(page, search, length, shortest, patience, stop, lists[u]) < 0:
                    page.goals[quota] -= _stride(search, patience)
            length = search.counts[-1]
            page.goals[quota] = min(wanted[quota], search.counts[quota])
        is_proven[u] = search.n_backtracks[0] < patience and not stop[0]


@inlined
def _most_of(page: PageState, quota: int, limit: int) -> int:
    count = 0
    for i in range(page.n.free + page.n.pins):
        count += page.flags[quota, i]
    return min(count, limit)


@inlined
def _stride(search: _Search, patience: int) -> int:
    """After several searches that were given up, ask for less in larger steps."""
    return 1 + search.n_backtracks[0] // patience // 4


@inlined
def _link_kinds(page: PageState, search: _Search) -> None:
    n_free, n_caps = page.n.free, len(page.limits)
    for i in range(n_free):
        search.kinds[i] = 1
    for rule in range(n_caps + len(page.goals) - 1):
        for i in range(n_free):
            value = page.groups[rule, i] if rule < n_caps else page.flags[rule - n_caps, i]
            page.keys[i] = search.kinds[i] * len(page.keys) + value
        renumber(page.keys[:n_free], page.table, search.kinds)
    for i in range(n_free):
        page.keys[i] = -1  # from here on: the latest of each kind
        search.previous[i], page.keys[search.kinds[i] - 1] = page.keys[search.kinds[i] - 1], i


@subroutine
def _longest(
    page: PageState,
    search: _Search,
    length: int,
    shortest: int,
    patience: int,
    stop: np.ndarray,
    full: np.ndarray,
) -> int:
    """Write the longest list found that meets the goals, and return its length; or -1."""
    while True:
        lay_out(page, length)
        is_hopeful = may_finish(page)
        if is_hopeful and _fill(page, search, patience, stop):
            break
        if length == shortest:
            return -1
        length = max(length - (_stride(search, patience) if is_hopeful else 1), shortest)
    for quota in range(len(page.counts)):
        search.counts[quota] = page.counts[quota]
    write_list(page, page.planned, full)
    return length


@inlined
def _fill(page: PageState, search: _Search, patience: int, stop: np.ndarray) -> bool:
    """Fill the slots depth first. Of each kind, only the best free candidate is tried."""
    slot, candidate, n_backtracks = 0, 0, 0
    while slot < page.n.slots and not stop[0]:
        if candidate < page.n.free:
            previous = search.previous[candidate]
            if (previous < 0 or page.is_listed[previous]) and admits(page, candidate, slot):
                put(page, candidate, slot)
                page.planned[slot] = candidate
                slot += 1
                if page.n.windows:  # otherwise the order does not matter
                    candidate = -1
        elif slot == 0 or n_backtracks == patience:
            break
        else:
            slot, n_backtracks = slot - 1, n_backtracks + 1
            candidate = lift(page, slot)
        candidate += 1
    search.n_backtracks[0] += n_backtracks
    return slot == page.n.slots


def may_begin(problem: Problem, user: int, plan: np.ndarray, chosen: list[int]) -> bool:
    """Whether the first slots may hold these free candidates; for solvers written in Python."""
    assert problem.constraints is not None
    page, start = reused(_memory_for, problem)[0], np.array(chosen, np.int64)
    return _may_begin(problem.constraints, problem.starts, user, page, plan, start)


@kernel
def _may_begin(
    constraints: Constraints,
    starts: np.ndarray,
    u: int,
    page: PageState,
    plan: np.ndarray,
    start: np.ndarray,
) -> bool:
    load_rules(constraints, starts, u, page)
    read_list(page, constraints.quota_counts, plan)
    for slot in range(len(start)):
        if not admits(page, start[slot], slot):
            return False
        put(page, start[slot], slot)
    return True
