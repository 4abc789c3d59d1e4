"""The depth-first search for a plan: of the lists that do best by the rules, the first."""

from typing import NamedTuple

import numpy as np

from sk_calib._problem._constraints import BEST, GAVE_UP, NONE_IS_FULL, Constraints
from sk_calib._problem._problem import Problem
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
_STEPS_PER_BACKTRACK = 100_000  # so that the work is bounded on long pages too
_LONGEST_SEARCHES = 40  # for one user, as many steps as this many searches at their longest


_Limits = tuple[int, bool, np.ndarray]  # the patience, whether to go on, and the flag to stop


class _Search(NamedTuple):
    kinds: np.ndarray  # by candidate; the rules cannot tell those of one kind apart
    previous: np.ndarray  # by candidate: the last better one of its kind, or -1
    counts: np.ndarray  # by quota: what the latest list holds
    n_given_up: np.ndarray  # one number, for this user


def _memory_for(problem: Problem) -> tuple[PageState, _Search]:
    page = PageState.of(problem)
    assert page is not None
    arrays = page.origins, page.origins, page.counts, page.counts[:1]
    return page, _Search(*map(np.zeros_like, arrays))


def search_plans(
    problem: Problem, patience: int, *, goes_on: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each user's plan, and its outcome.

    Unless it `goes_on`, a user's search ends where it first gives up, and leaves no plan.
    """
    assert problem.constraints is not None
    lists, outcomes = problem.empty_lists(), np.zeros(problem.n_users, np.int8)
    given = problem.constraints, problem.starts, problem.stop
    _plan_lists(*given, *reused(_memory_for, problem), patience, goes_on, lists, outcomes)
    return lists, outcomes


@kernel
def _plan_lists(
    constraints: Constraints,
    starts: np.ndarray,
    stop: np.ndarray,
    page: PageState,
    search: _Search,
    patience: int,
    goes_on: bool,
    lists: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    wanted, limits = constraints.quota_counts, (patience, goes_on, stop)
    for u in range(len(lists)):
        load_rules(constraints, starts, u, page)
        _link_kinds(page, search)
        n_pins, search.n_given_up[0], page.n.steps = page.n.pins, 0, 0
        length = min(lists.shape[1], page.n.free + n_pins)
        for quota in range(len(wanted)):
            page.goals[quota] = _most_of(page, quota, min(wanted[quota], length))
        if _longest(page, search, length, length, limits, lists[u]) >= 0:
            continue
        outcome = GAVE_UP if search.n_given_up[0] else NONE_IS_FULL

        # Not everything can be had, so the goals are raised one at a time.
        for quota in range(len(wanted)):
            page.goals[quota] = 0
        length = _longest(page, search, length, n_pins, limits, lists[u])
        shortest = min(length, page.pin_positions[n_pins - 1] + 1 if n_pins else 0)
        for quota in range(len(wanted) if length >= 0 else 0):
            page.goals[quota] = _most_of(page, quota, min(wanted[quota], length))
            while page.goals[quota] > search.counts[quota] and not _is_over(search, limits):
                lay_out(page, length)
                if not may_finish(page):
                    page.goals[quota] -= 1
                elif _longest(page, search, length, shortest, limits, lists[u]) < 0:
                    page.goals[quota] -= _stride(page, search, patience)
            length = search.counts[-1]
            page.goals[quota] = min(wanted[quota], search.counts[quota])
        outcomes[u] = outcome if search.n_given_up[0] else BEST


@inlined
def _is_over(search: _Search, limits: _Limits) -> bool:
    _, goes_on, stop = limits
    return bool(stop[0] or (search.n_given_up[0] > 0 and not goes_on))


@inlined
def _most_of(page: PageState, quota: int, limit: int) -> int:
    count = 0
    for i in range(page.n.free + page.n.pins):
        count += page.flags[quota, i]
    return min(count, limit)


@inlined
def _stride(page: PageState, search: _Search, patience: int) -> int:
    """After searches that were given up, ask for less in larger steps."""
    spent = page.n.steps / (patience * _STEPS_PER_BACKTRACK * _LONGEST_SEARCHES)
    by_work = int(spent * len(page.positions)) if search.n_given_up[0] else 0
    return 1 + search.n_given_up[0] // 4 + by_work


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
    limits: _Limits,
    full: np.ndarray,
) -> int:
    """Write the longest list found that meets the goals, and return its length; or -1."""
    while True:
        if _is_over(search, limits):
            return -1
        lay_out(page, length)
        is_hopeful = may_finish(page)
        if is_hopeful and _fill(page, search, limits[0], limits[2]):
            break
        if length == shortest:
            return -1
        length = max(length - (_stride(page, search, limits[0]) if is_hopeful else 1), shortest)
    for quota in range(len(page.counts)):
        search.counts[quota] = page.counts[quota]
    write_list(page, page.planned, full)
    return length


@inlined
def _fill(page: PageState, search: _Search, patience: int, stop: np.ndarray) -> bool:
    """Fill the slots depth first. Of each kind, only the best free candidate is tried."""
    slot, candidate, n_backtracks = 0, 0, 0
    last_step = page.n.steps + patience * _STEPS_PER_BACKTRACK
    while slot < page.n.slots and not stop[0]:
        if candidate < page.n.free:
            previous = search.previous[candidate]
            if (previous < 0 or page.is_listed[previous]) and admits(page, candidate, slot):
                put(page, candidate, slot)
                page.planned[slot] = candidate
                slot += 1
                if page.n.windows:  # otherwise the order does not matter
                    candidate = -1
        elif slot == 0:
            break
        elif n_backtracks == patience or page.n.steps > last_step:
            search.n_given_up[0] += 1
            break
        else:
            slot, n_backtracks = slot - 1, n_backtracks + 1
            candidate = lift(page, slot)
        candidate, page.n.steps = candidate + 1, page.n.steps + 1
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
