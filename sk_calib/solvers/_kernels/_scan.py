"""The inner loop of most solvers: what each candidate would add at one position."""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._problem._item_genres import MIN_PAIRS
from sk_calib._problem._problem import TIE, Problem
from sk_calib._utils._jit import inlined
from sk_calib.measures._terms import fill
from sk_calib.solvers._kernels._rules import (
    admits,
    lift,
    put,
)
from sk_calib.solvers._kernels._user import UserProblem, index, move_mass, on_grid

_LANES = 8  # the measure is asked for whole vectors of values, so that no scalar loop follows


class PartialList(NamedTuple):
    """A list under construction, and memory to scan its candidates."""

    mass: np.ndarray  # by genre
    is_taken: np.ndarray  # by candidate
    best_free: np.ndarray  # by profile: its best free candidate
    free_relevance: np.ndarray  # and that one's relevance; or NaN, which wins no comparison
    gains: np.ndarray  # 0, then by live pair, then by subtotal
    places: np.ndarray  # by the catalogue's pairs: where in `gains`
    addends: np.ndarray  # for each profile, MIN_PAIRS places whose sum is its gain
    subtotal_addends: np.ndarray  # likewise for each subtotal of pairs that do not fit
    live_genres: np.ndarray  # of the pairs that are worth something
    live_shares: np.ndarray
    sizes: np.ndarray  # of the subtotals and of the live pairs
    # Arguments and results of the measure: first for each genre, then for each live pair.
    p: np.ndarray
    q: np.ndarray
    terms: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "PartialList":
        catalog, n_candidates = problem.genres, problem.capacity
        n_pairs, n_genres = len(catalog.pair_genres), catalog.n_genres + 2
        n_entries = min(n_candidates * catalog.longest_row, len(catalog.pairs))
        n_subtotals, n_live = n_entries // (MIN_PAIRS - 1), min(n_entries, n_pairs) + 1
        n_terms = n_genres + n_live + _LANES
        return cls(
            mass=np.empty(n_genres),
            is_taken=np.empty(n_candidates, np.bool_),
            best_free=np.empty(n_candidates, np.int64),
            free_relevance=np.empty(n_candidates),
            gains=np.zeros(1 + n_live + n_subtotals),
            places=np.empty(n_pairs, np.uint32),
            addends=np.empty(MIN_PAIRS * n_candidates, np.uint32),
            subtotal_addends=np.empty(MIN_PAIRS * n_subtotals, np.uint32),
            live_genres=np.empty(n_live, np.uint32),
            live_shares=np.empty(n_live),
            sizes=np.empty(2, np.uint64),
            p=np.zeros(n_terms),
            q=np.zeros(n_terms),
            terms=np.empty(n_terms),
        )


@inlined
def start_list(user: UserProblem, partial: PartialList) -> None:
    """Empty the list, and index this user's pairs."""
    n_genres, n_live = index(len(user.target)), index(0)
    for genre in range(n_genres):
        partial.p[genre], partial.mass[genre] = user.target[genre], user.start[genre]
    for used in range(len(user.used_pairs)):
        pair = user.used_pairs[used]
        genre, share = user.pair_genres[pair], user.pair_shares[pair]
        partial.p[n_genres + n_live] = user.target[genre]
        partial.live_genres[n_live], partial.live_shares[n_live] = genre, share
        n_live += index(genre > 0)
        partial.places[pair] = n_live * index(genre > 0)

    for i in range(len(user.items)):
        partial.is_taken[i] = False
    n_subtotals = index(0)
    for profile in range(len(user.firsts)):
        first = user.firsts[profile]
        begin, end = user.starts[user.items[first]], user.starts[user.items[first] + index(1)]
        partial.best_free[profile], partial.free_relevance[profile] = first, user.relevance[first]
        for slot in range(MIN_PAIRS):
            partial.addends[index(MIN_PAIRS * profile + slot)] = partial.places[
                user.pairs[begin + index(slot)]
            ]
        entry = begin + index(MIN_PAIRS)
        while entry < end:
            # The first place gives way to a subtotal of itself and some further pairs.
            subtotal = n_subtotals * index(MIN_PAIRS)
            partial.subtotal_addends[subtotal] = partial.addends[MIN_PAIRS * profile]
            for slot in range(1, MIN_PAIRS):
                place = partial.places[user.pairs[min(entry, end - index(1))]]
                partial.subtotal_addends[subtotal + index(slot)] = place * (entry < end)
                entry += index(1)
            n_subtotals += index(1)
            partial.addends[MIN_PAIRS * profile] = n_live + n_subtotals
    partial.sizes[0], partial.sizes[1] = n_subtotals, n_live


@inlined
def weigh_pairs(user: UserProblem, partial: PartialList, weight: float) -> None:
    """Prepare `gain` for a position of this weight."""
    n_genres, n_subtotals, n_live = index(len(user.target)), partial.sizes[0], partial.sizes[1]
    for genre in range(n_genres):
        partial.q[genre] = partial.mass[genre]
    for live in range(n_live):
        added = on_grid(weight * partial.live_shares[live])
        partial.q[n_genres + live] = partial.mass[partial.live_genres[live]] + added
    count = (int(np.int64(n_genres + n_live)) + _LANES - 1) // _LANES * _LANES
    fill(user.term.terms, user.term.parameter, partial.p, partial.q, partial.terms, count)
    for live in range(n_live):
        rise = partial.terms[n_genres + live] - partial.terms[partial.live_genres[live]]
        partial.gains[index(1) + live] = user.overlap_weight * rise
    for subtotal in range(n_subtotals):
        partial.gains[index(1) + n_live + subtotal] = _sum_at(
            partial.gains, partial.subtotal_addends, subtotal, 0.0
        )


@inlined
def gain(partial: PartialList, profile: int, relevance_gain: float) -> float:
    """What a candidate adds to the objective, at the weight that the pairs were weighed for."""
    return _sum_at(partial.gains, partial.addends, index(profile), relevance_gain)


@inlined
def _sum_at(gains: np.ndarray, places: np.ndarray, group: Any, total: float) -> float:
    for slot in range(index(MIN_PAIRS)):
        total += gains[places[index(MIN_PAIRS) * index(group) + slot]]
    return total


@inlined
def best_candidate(user: UserProblem, partial: PartialList, position: int, holder: int) -> int:
    """Whichever of `holder` and the free candidates gains most; ties go to the better base rank."""
    weight = user.weights[position]
    weigh_pairs(user, partial, weight)
    scale, first_unseen = user.relevance_weight * weight, 0
    held = gain(partial, user.profiles[holder], scale * user.relevance[holder])
    best, most = holder, held
    while True:
        bar = max(most - TIE, held)  # no tie may lose, or local search could go in circles
        # A loop that only searches compiles to a predictable branch, not a chain of selects.
        for profile in range(first_unseen, len(user.firsts)):
            value = gain(partial, profile, scale * partial.free_relevance[index(profile)])
            if value >= bar:
                break
        else:
            return best
        candidate, first_unseen = partial.best_free[profile], profile + 1
        if user.rules.ask:
            while value >= bar and not admits(user.rules, candidate, position):
                candidate = user.next_alike[candidate]
                relevance = user.relevance[candidate] if candidate >= 0 else np.nan
                value = gain(partial, profile, scale * relevance)
        if value >= bar and (value > most + TIE or candidate < best):
            best, most = candidate, value


@inlined
def replace(
    user: UserProblem,
    partial: PartialList,
    chosen: np.ndarray,
    position: int,
) -> bool:
    """Give one position of a full list to its best free candidate; tell whether that changed it."""
    holder, weight = chosen[position], user.weights[position]
    move_mass(user, partial.mass, holder, weight, 0.0)
    lift(user.rules, position)
    best = best_candidate(user, partial, position, holder)
    put(user.rules, best, position)
    move_mass(user, partial.mass, best, 0.0, weight)
    if best != holder:
        set_taken(user, partial, holder, False)
        set_taken(user, partial, best, True)
        chosen[position] = best
    return best != holder


@inlined
def set_taken(user: UserProblem, partial: PartialList, candidate: int, is_taken: bool) -> None:
    """List or free a candidate, and find the best free one of its profile."""
    partial.is_taken[candidate] = is_taken and not user.allow_repeats
    profile = user.profiles[candidate]
    free = int(np.int64(user.firsts[profile]))
    while free >= 0 and partial.is_taken[free]:
        free = user.next_alike[free]
    partial.best_free[profile], partial.free_relevance[profile] = (
        free,
        user.relevance[free] if free >= 0 else np.nan,
    )
