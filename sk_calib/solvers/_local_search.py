"""Greedy, then replace and exchange items until nothing improves."""

from typing import NamedTuple

import numpy as np

from sk_calib._jit import inlined, kernel, subroutine
from sk_calib.measures._base import Measure, SummedMeasure
from sk_calib.measures._terms import Term, fill
from sk_calib.solvers import _by_distance
from sk_calib.solvers._base import Solver, unproven
from sk_calib.solvers._greedy import fill_greedily
from sk_calib.solvers._memory import reused
from sk_calib.solvers._pool import (
    Pool,
    Room,
    index,
    load_pool,
    move_mass,
    order_equal_weights,
    priced_value,
    sum_of_terms,
)
from sk_calib.solvers._problem import TIE, Problem, Solution
from sk_calib.solvers._scan import Draft, best_candidate, set_taken


class LocalSearch(Solver):
    """Improve the greedy list until no single replacement or exchange helps.

    Greedy spends the top positions on weak items that carry many genres; this repairs that.
    """

    def _solve(self, problem: Problem, measure: Measure, seed: int) -> Solution:
        if not isinstance(measure, SummedMeasure):
            return unproven(_by_distance.solve(problem, measure, improve=True))
        lists, memory = problem.empty_lists(), reused(_memory_for, problem)
        with measure._open_term() as term:
            _local_search_lists(problem, term, *memory, lists)
        return unproven(lists)

    def _scans(self, n_candidates: float, k: int) -> float:
        return k * (2 + k**0.5)


class _Exchange(NamedTuple):
    """Memory to try exchanges in."""

    slopes: np.ndarray  # by genre
    mass: np.ndarray
    terms: np.ndarray
    values: np.ndarray  # by position


def _memory_for(problem: Problem) -> tuple[Room, Draft, _Exchange]:
    room = Room.of(problem)
    slopes, mass, terms = np.zeros((3, len(room.target)))
    return room, Draft.of(problem), _Exchange(slopes, mass, terms, np.empty(len(room.weights)))


@kernel
def _local_search_lists(
    problem: Problem, term: Term, room: Room, draft: Draft, exchange: _Exchange, lists: np.ndarray
) -> None:
    for user in range(len(lists)):
        pool, chosen = load_pool(problem, term, user, room), lists[user]
        fill_greedily(pool, draft, chosen)
        _improve(pool, draft, exchange, chosen)
        order_equal_weights(pool.weights, chosen)


@inlined
def _improve(pool: Pool, draft: Draft, exchange: _Exchange, chosen: np.ndarray) -> None:
    length = len(pool.weights)
    # Working upwards, with a round of exchanges soon after each move, needs the fewest scans.
    # Long lists wait longer, since a round costs the square of the length.
    patience = 1 + length // 16
    position, n_settled, n_waited, needs_exchanges = length - 1, 0, patience, True
    while (n_settled < length or needs_exchanges) and not pool.stop[0]:
        if needs_exchanges and n_waited >= patience:
            n_waited, needs_exchanges = 0, _exchange_round(pool, draft.mass, exchange, chosen)
            if needs_exchanges:
                n_settled = 0
            continue
        n_settled, n_waited = n_settled + 1, n_waited + 1
        if _replace(pool, draft, chosen, position):
            n_settled, needs_exchanges = 1, True
        position = (position or length) - 1


@inlined
def _replace(pool: Pool, draft: Draft, chosen: np.ndarray, position: int) -> bool:
    """Give one position to its best free candidate; tell whether that changed it."""
    holder, weight = chosen[position], pool.weights[position]
    move_mass(pool, draft.mass, holder, weight, 0.0)
    best = best_candidate(pool, draft, weight, holder)
    move_mass(pool, draft.mass, best, 0.0, weight)
    if best != holder:
        set_taken(pool, draft, holder, False)
        set_taken(pool, draft, best, True)
        chosen[position] = best
    return best != holder


@subroutine
def _exchange_round(pool: Pool, mass: np.ndarray, exchange: _Exchange, chosen: np.ndarray) -> bool:
    """Exchange each position with its best lower one, if that gains; tell whether any did."""
    term, weights, values, length = pool.term, pool.weights, exchange.values, len(pool.weights)
    overlap, has_changed = sum_of_terms(pool, mass, exchange.terms), False
    fill(term.slopes, term.parameter, pool.target, mass, exchange.slopes, len(pool.target))
    for position in range(length):
        values[position] = priced_value(pool, exchange.slopes, chosen[position])
    for upper in range(length - 1):
        if pool.stop[0]:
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
            if wins_ties or cap > most + TIE:
                for genre in range(len(pool.target)):
                    exchange.mass[genre] = mass[genre]
                move_mass(pool, exchange.mass, down, high, low)
                move_mass(pool, exchange.mass, up, low, high)
                tried = sum_of_terms(pool, exchange.mass, exchange.terms)
                relevance = (high - low) * (pool.relevance[up] - pool.relevance[down])
                change = pool.relevance_weight * relevance + pool.overlap_weight * (tried - overlap)
                if change > most + TIE or (wins_ties and change >= most):
                    best, most, best_overlap = lower, change, tried
        if best != upper:
            move_mass(pool, mass, down, high, weights[best])
            move_mass(pool, mass, chosen[best], weights[best], high)
            chosen[upper], chosen[best] = chosen[best], down
            values[best], overlap, has_changed = values[upper], best_overlap, True
    return has_changed
