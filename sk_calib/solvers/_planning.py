"""How far the rules can be met, which does not depend on the objective.

A *plan* is a list that keeps the caps and, in this order, brings the pins nearest to their ranks,
meets as much of each quota as it can, and is as long as it can be. That is its *standing*. Solvers
start from the plan, and keep its standing.

A depth-first search settles most pages. Where it gives up, an integer program chooses the items.
Under windows, that program only bounds each group, and the items must then be arranged. Every limit
counts work and none counts time, so the same input always gives the same plan.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from sk_calib._problem._constraints import BEST, GAVE_UP, NONE_IS_FULL, Constraints
from sk_calib._problem._problem import Problem
from sk_calib.solvers._kernels._arrange import Draft, arrange
from sk_calib.solvers._kernels._plan import MAX_BACKTRACKS, lists_around_pins, search_plans
from sk_calib.solvers._kernels._rules import has_caps_or_quotas

_MOST_VARIABLES = 20_000  # candidates that the integer program chooses from
_MOST_NODES = 1000  # of its search
_RELEVANCE_GAP = 0.02  # the solver improves on the plan anyway
_ARRANGING_STEPS, _STEPS_PER_SLOT = 3000, 30
_MOST_ARRANGING = 500_000  # steps, times the positions in all windows


def with_plan(problem: Problem, patience: int = MAX_BACKTRACKS) -> Problem:
    """`patience` is the number of backtracks in the last search, after all else has failed."""
    constraints = problem.constraints
    if constraints is None or len(constraints.plans):
        return problem
    if has_caps_or_quotas(problem):
        lists, outcomes = search_plans(problem, MAX_BACKTRACKS, goes_on=False)
    else:
        lists, outcomes = lists_around_pins(problem), np.zeros(problem.n_users, np.int8)
    for user in outcomes.nonzero()[0].tolist():
        if not problem.stop[0]:
            own = problem.of_users(np.array([user]))
            lists[user], outcomes[user] = _hard_plan(own, outcomes[user] == GAVE_UP, patience)
    if problem.stop[0]:
        raise InterruptedError("The call was stopped before every list had a plan.")
    return problem._replace(constraints=Constraints(*constraints[:-2], lists, outcomes))


def plans(problem: Problem) -> np.ndarray:
    """A new array with each user's plan. Without constraints, that is the base list."""
    constraints = with_plan(problem).constraints
    return problem.base_lists() if constraints is None else constraints.plans.copy()


def is_plan_best(problem: Problem) -> np.ndarray:
    constraints = with_plan(problem).constraints
    return (
        np.ones(problem.n_users, np.bool_) if constraints is None else constraints.outcomes == BEST
    )


def compile_hard_plans(problem: Problem) -> None:
    """Run what takes over where the search gives up. The problem has one user, and a window."""
    _hard_plan(problem, True, MAX_BACKTRACKS)


def _hard_plan(problem: Problem, may_be_full: bool, patience: int) -> tuple[np.ndarray, int]:
    page, plan = HardPage.of(problem), problem.empty_lists()[0]
    chosen, bound = page.choose(may_be_full)
    found = None if chosen is None else page.arranged(chosen)
    if found is None or page.standing(found) < bound:
        [searched], [outcome] = search_plans(problem, patience, goes_on=True)
        if outcome == BEST:
            return searched, BEST
        if found is None or page.standing(found) < page.standing(searched[searched >= 0]):
            found = searched[searched >= 0]
    plan[: len(found)], standing = found, page.standing(found)
    if standing >= bound:
        return plan, BEST
    # Only where the bound falls short too, or the first search proved it, are the rules to blame.
    is_open = (np.less(standing, page.goals) & np.equal(bound, page.goals)).any()
    is_proven = not may_be_full and np.count_nonzero(np.less(standing, page.goals)) == 1
    return plan, GAVE_UP if is_open and not is_proven else NONE_IS_FULL


def _best_choice(
    values: np.ndarray, rows: list[LinearConstraint], gap: float
) -> tuple[np.ndarray | None, bool]:
    """A flag for each value, or None; and whether that is proven best, or proven impossible."""
    options = {"node_limit": _MOST_NODES, "mip_rel_gap": gap, "presolve": False}
    for are_whole in False, True:  # fractions are three times as quick, and mostly come out whole
        found = milp(
            -values,
            integrality=are_whole,
            bounds=Bounds(0, 1),
            constraints=rows,
            options=dict(options),
        )
        if found.x is None or np.abs(found.x - found.x.round()).max() < 1e-7:
            break
    return None if found.x is None else found.x > 0.5, found.status in (0, 2)


@dataclass(frozen=True)
class HardPage:
    """One user's page. Items are the candidates, and then the shown ones."""

    problem: Problem
    rules: Constraints
    groups: np.ndarray  # caps x items, from 1; 0 is no group
    limits: np.ndarray
    windows: np.ndarray
    pinned: np.ndarray  # candidates, from the top
    free: np.ndarray  # those of the others that could be needed
    goals: tuple[int, ...]  # the standing of a full page

    @classmethod
    def of(cls, problem: Problem) -> "HardPage":
        rules, n = problem.constraints, len(problem.items)
        assert rules is not None
        keys = np.hstack([rules.cap_groups, rules.cap_shown_groups[:, 0]])
        groups = np.array([pd.factorize(row)[0] + 1 for row in keys], np.int64).reshape(keys.shape)
        groups[keys < 0] = 0
        pinned, free = np.flatnonzero(rules.pins >= 0), np.flatnonzero(rules.pins < 0)
        length, span = (
            min(len(problem.weights), n),
            len(problem.weights) + len(problem.shown_weights),
        )
        limits, windows = rules.cap_limits.clip(max=span), rules.cap_windows.clip(max=span)
        # Of candidates that the rules cannot tell apart, a page needs only the best few.
        values = pd.DataFrame(np.vstack([groups[:, free], rules.quota_flags[:, free]]).T)
        is_capped = (groups[:, free] > 0) & (windows == 0)[:, None]
        most = np.where(is_capped, limits[:, None], length).min(axis=0, initial=length)
        free = free[values.groupby(list(values)).cumcount().to_numpy() < most]
        quotas = np.minimum(rules.quota_counts, rules.quota_flags.sum(axis=1)).clip(max=length)
        goals = min(int(rules.pins.max()) + 1, length), *quotas.tolist(), length
        pinned = pinned[np.argsort(rules.pins[pinned])]
        return cls(problem, rules, groups, limits, windows, pinned, free, goals)

    def standing(self, listed: np.ndarray) -> tuple[int, ...]:
        values = len(listed), *self.rules.quota_flags[:, listed].sum(axis=1).tolist(), len(listed)
        return tuple(map(min, values, self.goals))

    def choose(self, may_be_full: bool) -> tuple[np.ndarray | None, tuple[int, ...]]:
        """The free candidates to list, if any were found; and a standing that no list passes."""
        free = self.free[:_MOST_VARIABLES]
        if not len(free):
            return free, self.standing(self.pinned)
        # What each free candidate adds to each part of the standing, and what the pins give.
        gains = np.vstack([np.ones(len(free)), self.rules.quota_flags[:, free], np.ones(len(free))])
        given = np.array(self.standing(self.pinned))
        needed, caps = np.subtract(self.goals, given), self._caps(free)
        relevance = self.problem.relevance[free]

        def best(values: np.ndarray, least: np.ndarray, gap: float) -> tuple[Any, bool]:
            most = np.append(np.full(len(gains) - 1, np.inf), self.goals[-1] - len(self.pinned))
            return _best_choice(values, [caps, LinearConstraint(gains, least, most)], gap)

        taken, is_sure = None, True
        if may_be_full:
            taken, is_sure = best(relevance, needed, _RELEVANCE_GAP)
            if taken is not None:
                return free[taken], self.goals
        # Raise each part in turn. In the last, relevance counts for less than one more item.
        least, small = np.zeros(len(gains)), 1 / (self.goals[-1] + 1)
        for part, gain in enumerate(gains):
            is_last, has = part == len(gains) - 1, 0 if taken is None else gain @ taken
            if (is_last or has < needed[part]) and not self.problem.stop[0]:
                better, is_settled = best(gain + is_last * small / 2 * relevance, least, small / 3)
                taken, is_sure = taken if better is None else better, is_sure and is_settled
            least[part] = 0 if taken is None else min(gain @ taken, needed[part])
        is_sure = is_sure and len(free) == len(self.free)
        bound = tuple((given + least).astype(int).tolist()) if is_sure else self.goals
        return None if taken is None else free[taken], bound

    def _caps(self, free: np.ndarray) -> LinearConstraint:
        """A row for each group of each cap."""
        rows, rooms, length = [sp.csr_array((0, len(free)))], [np.empty(0)], self.goals[-1]
        for groups, limit, window in zip(self.groups, self.limits, self.windows, strict=True):
            size = groups.max() + 1
            most = limit if not window else length // window * limit + min(length % window, limit)
            cells = np.ones(len(free)), (groups[free], np.arange(len(free)))
            pins = np.bincount(groups[self.pinned], minlength=size)
            # Pins may break a window in one place, and still leave room in another.
            room = (most - np.minimum(pins, limit if window else pins)).clip(0)
            binds = (np.bincount(groups[free], minlength=size) > room) & (np.arange(size) > 0)
            rows.append(sp.csr_array(cells, (size, len(free)))[np.flatnonzero(binds)])
            rooms.append(room[binds])
        return LinearConstraint(sp.csc_matrix(sp.vstack(rows)), -np.inf, np.concatenate(rooms))

    def arranged(self, chosen: np.ndarray) -> np.ndarray | None:
        """A list of the pins and as many others, with the same standing; or None."""
        n_shown, n_pins, n = (
            len(self.problem.shown_weights),
            len(self.pinned),
            len(self.problem.items),
        )
        listed = np.full(len(chosen) + n_pins, -1)
        closed_up = np.minimum(self.rules.pins[self.pinned], len(chosen) + np.arange(n_pins))
        listed[closed_up] = self.pinned
        slots = np.flatnonzero(listed < 0)
        listed[slots] = chosen
        if not (self.windows.any() and len(slots)):
            return listed

        items = np.concatenate([self.free, self.pinned, n + np.arange(n_shown)])
        numbers = np.zeros(n + n_shown, np.int64)
        numbers[items] = np.arange(len(items))
        flags = np.pad(self.rules.quota_flags, [(0, 0), (0, n_shown)])
        draft = Draft(
            numbers[np.append(n + np.arange(n_shown), listed)],
            n_shown + slots,
            np.isin(self.free, chosen),
            self.groups.take(items, axis=1),
            self.limits,
            self.windows,
            np.array([np.bincount(row[listed], minlength=n + n_shown + 1) for row in self.groups]),
            flags.take(items, axis=1),
            np.array(self.standing(listed)[1:-1], np.int64) - flags[:, listed].sum(axis=1),
        )
        # A short page is worth less effort, since the windows often allow only a shorter one.
        effort = 1 if len(listed) == self.goals[-1] else 0.1
        n_steps = int(effort * (_ARRANGING_STEPS + _STEPS_PER_SLOT * len(slots)))
        n_steps = min(n_steps, _MOST_ARRANGING // int(self.windows.sum()))
        if not arrange(draft, n_steps, np.zeros(1, np.uint64), self.problem.stop):
            return None
        return items[draft.listed[n_shown:]]
