"""Replacing and exchanging the items of a list until nothing improves."""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._problem._problem import TIE, Problem
from sk_calib._utils._jit import inlined, kernel, subroutine
from sk_calib.measures._terms import fill
from sk_calib.solvers._kernels._greedy import fill_greedily
from sk_calib.solvers._kernels._rules import (
    close_page,
    exchange_slots,
    may_exchange,
)
from sk_calib.solvers._kernels._scan import PartialList, replace
from sk_calib.solvers._kernels._user import (
    UserProblem,
    index,
    move_mass,
    order_equal_weights,
    priced_value,
    sum_of_terms,
)
from sk_calib.solvers._kernels._workspace import load_user, room_for_genres, task_of


class Exchange(NamedTuple):
    """Memory to try exchanges in."""

    slopes: np.ndarray  # by genre
    mass: np.ndarray
    terms: np.ndarray
    values: np.ndarray  # by position

    @classmethod
    def of(cls, problem: Problem) -> "Exchange":
        slopes, mass, terms = np.zeros((3, room_for_genres(problem)))
        return cls(slopes, mass, terms, np.empty(len(problem.weights)))


@kernel
def local_search_lists(
    task: Any,
    of_partial: Any,
    of_exchange: Any,
    lists: np.ndarray,
) -> None:
    problem, partial, exchange = task_of(task), PartialList(*of_partial), Exchange(*of_exchange)
    for u in range(len(lists)):
        chosen = lists[u]
        user = load_user(problem, u)
        fill_greedily(user, partial, chosen)
        improve(user, partial, exchange, chosen)
        order_equal_weights(user, chosen)
        close_page(user.rules, u)


@inlined
def improve(
    user: UserProblem,
    partial: PartialList,
    exchange: Exchange,
    chosen: np.ndarray,
) -> None:
    length = len(user.weights)
    # Working upwards, with a round of exchanges soon after each move, needs the fewest scans.
    # Long lists wait longer, since a round costs the square of the length.
    patience = 1 + length // 16
    position, n_settled, n_waited, needs_exchanges = length - 1, 0, patience, True
    while (n_settled < length or needs_exchanges) and not user.stop[0]:
        if needs_exchanges and n_waited >= patience:
            n_waited, needs_exchanges = (
                0,
                _exchange_round(user, partial.mass, exchange, chosen),
            )
            if needs_exchanges:
                n_settled = 0
            continue
        n_settled, n_waited = n_settled + 1, n_waited + 1
        if replace(user, partial, chosen, position):
            n_settled, needs_exchanges = 1, True
        position = (position or length) - 1


@subroutine
def _exchange_round(
    user: UserProblem,
    mass: np.ndarray,
    exchange: Exchange,
    chosen: np.ndarray,
) -> bool:
    """Exchange each position with its best lower one, if that gains; tell whether any did."""
    term, weights, values, length = user.term, user.weights, exchange.values, len(user.weights)
    overlap, has_changed = sum_of_terms(user, mass, exchange.terms), False
    fill(term.slopes, term.parameter, user.target, mass, exchange.slopes, len(user.target))
    for position in range(length):
        values[position] = priced_value(user, exchange.slopes, chosen[position])
    for upper in range(length - 1):
        if user.stop[0]:
            break
        down, high = chosen[upper], weights[upper]
        best, most, best_overlap = upper, 0.0, overlap
        for lower in range(upper + 1, length):
            up, low = chosen[index(lower)], weights[index(lower)]
            # The objective is concave, so its tangent caps the gain, and rules out most pairs.
            # After an exchange the tangent is only a guide, but then another round follows.
            cap = (high - low) * (values[index(lower)] - values[upper])
            if cap < most:
                continue
            wins_ties = low < high and up < chosen[best]
            if (wins_ties or cap > most + TIE) and (may_exchange(user.rules, upper, lower)):
                for genre in range(len(user.target)):
                    exchange.mass[genre] = mass[genre]
                move_mass(user, exchange.mass, down, high, low)
                move_mass(user, exchange.mass, up, low, high)
                tried = sum_of_terms(user, exchange.mass, exchange.terms)
                relevance = (high - low) * (user.relevance[up] - user.relevance[down])
                change = user.relevance_weight * relevance + user.overlap_weight * (tried - overlap)
                if change > most + TIE or (wins_ties and change >= most):
                    best, most, best_overlap = lower, change, tried
        if best != upper:
            move_mass(user, mass, down, high, weights[best])
            move_mass(user, mass, chosen[best], weights[best], high)
            chosen[upper], chosen[best] = chosen[best], down
            exchange_slots(user.rules, upper, best)
            values[best], overlap, has_changed = values[upper], best_overlap, True
    return has_changed
