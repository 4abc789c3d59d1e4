"""One user's problem, cut down to the pairs and genres that can change the objective."""

from typing import NamedTuple

import numpy as np

from sk_calib._utils._jit import inlined
from sk_calib.measures._terms import Term, fill
from sk_calib.solvers._kernels._rules import Rules, exchange_slots, may_exchange

# Indices are unsigned where speed counts: numba tests a signed one for counting from the end.
index = np.uint64


class UserProblem(NamedTuple):
    """Views into a `Problem` and a `Workspace`, valid until the next user is loaded.

    Profiles and genres are numbered anew for each user. Genre 0 stands for all worthless ones.
    On a page, the candidates are the free ones, and the positions are its slots.
    """

    relevance_weight: float  # 1 - c
    overlap_weight: float  # c times overlap_scale
    term: Term
    rules: Rules
    weights: np.ndarray  # by position; they sum to 1, with those of shown and pinned items
    start: np.ndarray  # by genre: the mass of those items
    start_relevance: float
    relevance: np.ndarray
    overlap_scale: float  # what makes the terms of a perfect match sum to 1
    allow_repeats: bool
    stop: np.ndarray
    target: np.ndarray  # by genre
    items: np.ndarray  # by candidate: its profile in the catalogue
    profiles: np.ndarray  # likewise
    next_alike: np.ndarray  # likewise: the next candidate of its profile, or -1
    firsts: np.ndarray  # by profile: its best candidate
    starts: np.ndarray  # as in ItemGenres
    pairs: np.ndarray
    pair_genres: np.ndarray
    pair_shares: np.ndarray
    used_pairs: np.ndarray  # each pair of a candidate, once


@inlined
def at_strength(user: UserProblem, strength: float) -> UserProblem:
    return UserProblem(1 - strength, strength * user.overlap_scale, *user[2:])


@inlined
def total(values: np.ndarray, count: int) -> float:
    result = 0.0
    for i in range(count):
        result += values[i]
    return result


@inlined
def sum_of_terms(user: UserProblem, mass: np.ndarray, terms: np.ndarray) -> float:
    """The overlap of a mix, before `overlap_scale`. Each genre's part is left in `terms`."""
    fill(user.term.terms, user.term.parameter, user.target, mass, terms, len(user.target))
    return total(terms, len(user.target))


@inlined
def entries(user: UserProblem, candidate: int) -> range:
    """Where a candidate's pairs are in `user.pairs`."""
    item = user.items[index(candidate)]
    return range(user.starts[item], user.starts[item + index(1)])


@inlined
def on_grid(mass: float) -> float:
    """Round to a multiple of 2^-52, where sums are exact.

    Taking an item out of a list then leaves no residue, which a square root would magnify.
    """
    return (mass + 1.0) - 1.0


@inlined
def move_mass(user: UserProblem, mass: np.ndarray, candidate: int, old: float, new: float) -> None:
    """Change the weight at which a candidate counts in `mass`; at 0 it is not listed."""
    for entry in entries(user, candidate):
        pair = user.pairs[entry]
        share = user.pair_shares[pair]
        mass[user.pair_genres[pair]] += on_grid(new * share) - on_grid(old * share)


@inlined
def add_mass(user: UserProblem, mass: np.ndarray, candidate: int, weight: float) -> None:
    """Add a candidate without rounding, to a mix from which nothing will be taken out."""
    for entry in entries(user, candidate):
        pair = user.pairs[entry]
        mass[user.pair_genres[pair]] += weight * user.pair_shares[pair]


@inlined
def weigh_list(user: UserProblem, chosen: np.ndarray, mass: np.ndarray) -> float:
    """Set `mass` to a list's genre mix, and return its relevance."""
    for genre in range(len(user.target)):
        mass[genre] = user.start[genre]
    relevance = user.start_relevance
    for position in range(len(user.weights)):
        add_mass(user, mass, chosen[position], user.weights[position])
        relevance += user.weights[position] * user.relevance[chosen[position]]
    return relevance


@inlined
def priced_value(user: UserProblem, prices: np.ndarray, candidate: int) -> float:
    """What a unit of attention on a candidate is worth, if genres have these prices."""
    value = 0.0
    for entry in entries(user, candidate):
        pair = user.pairs[entry]
        value += prices[user.pair_genres[pair]] * user.pair_shares[pair]
    return user.relevance_weight * user.relevance[candidate] + user.overlap_weight * value


@inlined
def order_equal_weights(user: UserProblem, chosen: np.ndarray) -> None:
    """Put the items at positions of equal weight in base order, as far as the rules allow."""
    weights = user.weights
    for position in range(1, len(weights)):
        j = position
        while j > 0 and weights[j - 1] == weights[j] and chosen[j - 1] > chosen[j]:
            if not may_exchange(user.rules, j - 1, j):
                break
            exchange_slots(user.rules, j - 1, j)
            chosen[j - 1], chosen[j] = chosen[j], chosen[j - 1]
            j -= 1
