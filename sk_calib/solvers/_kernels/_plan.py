"""The depth-first search for a plan: of the lists that do best by the rules, the first."""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._problem._constraints import BEST, GAVE_UP, NONE_IS_FULL
from sk_calib._problem._problem import Problem
from sk_calib._utils._jit import inlined, kernel, subroutine
from sk_calib.solvers._kernels._page import (
    PageState,
    lay_out,
    load_rules,
    may_finish,
    renumber,
    write_list,
)
from sk_calib.solvers._kernels._rules import (
    Rules,
    RulesMemory,
    admits,
    bind_rules,
    bound_at,
    lift,
    open_page,
    page_at,
    put,
)
from sk_calib.solvers._kernels._running import reused

MAX_BACKTRACKS = 500  # for one length and one set of goals
_STEPS_PER_BACKTRACK = 100_000  # so that the work is bounded on long pages too
_LONGEST_SEARCHES = 40  # for one user, as many steps as this many searches at their longest


_Limits = tuple[int, bool, np.ndarray]  # the patience, whether to go on, and the flag to stop


class _Search(NamedTuple):
    kinds: np.ndarray  # by candidate; the rules cannot tell those of one kind apart
    previous: np.ndarray  # by candidate: the last better one of its kind, or -1
    counts: np.ndarray  # by quota: what the latest list holds
    n_given_up: np.ndarray  # one number, for this user

    @classmethod
    def of(cls, problem: Problem) -> "_Search":
        assert problem.constraints is not None
        sizes = problem.capacity, problem.capacity, problem.constraints.sizes[1] + 1, 1
        return cls(*(np.zeros(size, np.int64) for size in sizes))


def search_plans(
    problem: Problem, patience: int, *, goes_on: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each user's plan under some caps or quotas, and its outcome.

    Unless it `goes_on`, a user's search ends where it first gives up, and leaves no plan.
    """
    lists, outcomes = problem.empty_lists(), np.zeros(problem.n_users, np.int8)
    page, search = reused((RulesMemory, _Search), problem)
    _plan_lists(
        bind_rules(problem, page, lists), search, (patience, goes_on, problem.stop), outcomes
    )
    return lists, outcomes


def lists_around_pins(problem: Problem) -> np.ndarray:
    """The plans of a problem that has no caps and no quotas."""
    assert problem.constraints is not None
    lists = problem.empty_lists()
    _fill_around_pins(problem.starts, problem.constraints.pins, lists)
    return lists


@kernel
def _fill_around_pins(starts: np.ndarray, pins: np.ndarray, lists: np.ndarray) -> None:
    for u in range(len(lists)):
        own, listed, free = pins[starts[u] : starts[u + 1]], lists[u], 0
        for candidate in range(len(own)):
            if own[candidate] >= 0:
                listed[own[candidate]] = candidate
        n_listed = 0
        for position in range(len(listed)):
            while free < len(own) and own[free] >= 0:
                free += 1
            candidate, listed[position] = listed[position], -1
            if candidate < 0 and free < len(own):
                candidate, free = free, free + 1
            if candidate >= 0:  # where the free ones run out, the pins close up
                listed[n_listed] = candidate
                n_listed += 1


@kernel
def _plan_lists(addresses: Any, memory: Any, limits: _Limits, outcomes: np.ndarray) -> None:
    rules, search, patience = Rules(*addresses), _Search(*memory), limits[0]
    page, constraints, starts, _, _, lists = bound_at(rules.bound)
    wanted = constraints.quota_counts
    for u in range(len(lists)):
        load_rules(constraints, starts, u, page)
        _link_kinds(page, search)
        n_pins, search.n_given_up[0], page.n.steps = page.n.pins, 0, 0
        length = min(lists.shape[1], page.n.free + n_pins)
        for quota in range(len(wanted)):
            page.goals[quota] = _most_of(page, quota, min(wanted[quota], length))
        if _longest(rules, search, length, length, limits, lists[u]) >= 0:
            continue
        outcome = GAVE_UP if search.n_given_up[0] else NONE_IS_FULL

        # Not everything can be had, so the goals are raised one at a time.
        for quota in range(len(wanted)):
            page.goals[quota] = 0
        length = _longest(rules, search, length, n_pins, limits, lists[u])
        shortest = min(length, page.pin_positions[n_pins - 1] + 1 if n_pins else 0)
        for quota in range(len(wanted) if length >= 0 else 0):
            page.goals[quota] = _most_of(page, quota, min(wanted[quota], length))
            while page.goals[quota] > search.counts[quota] and not _is_over(search, limits):
                lay_out(page, length)
                if not may_finish(page):
                    page.goals[quota] -= 1
                elif _longest(rules, search, length, shortest, limits, lists[u]) < 0:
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
    rules: Rules,
    search: _Search,
    length: int,
    shortest: int,
    limits: _Limits,
    full: np.ndarray,
) -> int:
    """Write the longest list found that meets the goals, and return its length; or -1."""
    page = page_at(rules.bound)
    while True:
        if _is_over(search, limits):
            return -1
        lay_out(page, length)
        is_hopeful = may_finish(page)
        if is_hopeful and _fill(rules, search, limits[0], limits[2]):
            break
        if length == shortest:
            return -1
        length = max(length - (_stride(page, search, limits[0]) if is_hopeful else 1), shortest)
    for quota in range(len(page.counts)):
        search.counts[quota] = page.counts[quota]
    write_list(page, page.planned, full)
    return length


@inlined
def _fill(rules: Rules, search: _Search, patience: int, stop: np.ndarray) -> bool:
    """Fill the slots depth first. Of each kind, only the best free candidate is tried."""
    page, slot, candidate, n_backtracks = page_at(rules.bound), 0, 0, 0
    last_step = page.n.steps + patience * _STEPS_PER_BACKTRACK
    while slot < page.n.slots and not stop[0]:
        if candidate < page.n.free:
            previous = search.previous[candidate]
            if (previous < 0 or page.is_listed[previous]) and admits(rules, candidate, slot):
                put(rules, candidate, slot)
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
            candidate = page.planned[slot]
            lift(rules, slot)
        candidate, page.n.steps = candidate + 1, page.n.steps + 1
    return slot == page.n.slots


def may_begin(problem: Problem, user: int, plan: np.ndarray, chosen: list[int]) -> bool:
    """Whether the first slots may hold these free candidates; for solvers written in Python."""
    lists, [page] = np.empty((user + 1, len(plan)), np.int64), reused((RulesMemory,), problem)
    lists[user] = plan
    return _may_begin(bind_rules(problem, page, lists), user, np.array(chosen, np.int64))


@kernel
def _may_begin(addresses: Any, u: int, start: np.ndarray) -> bool:
    rules = Rules(*addresses)
    open_page(rules, u)
    for slot in range(len(start)):
        if not admits(rules, start[slot], slot):
            return False
        put(rules, start[slot], slot)
    return True
