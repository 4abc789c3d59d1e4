"""One user's problem, cut down to the cells and genres that can change the objective."""

from typing import NamedTuple

import numpy as np

from sk_calib._jit import inlined
from sk_calib.measures._terms import Term, fill
from sk_calib.solvers._problem import MIN_CELLS, Problem

# Indices are unsigned where speed counts: numba tests a signed one for counting from the end.
index = np.uint64


class Pool(NamedTuple):
    """Views into a `Problem` and a `Room`, valid until the next user is loaded.

    Kinds and genres are numbered anew for each user. Genre 0 stands for all that are worth nothing.
    """

    term: Term
    weights: np.ndarray  # as long as the list, summing to 1
    relevance: np.ndarray
    relevance_weight: float  # 1 - c
    overlap_weight: float  # c times overlap_scale
    overlap_scale: float  # what makes the terms of a perfect match sum to 1
    allow_repeats: bool
    stop: np.ndarray
    target: np.ndarray  # by genre
    items: np.ndarray  # by candidate
    kinds: np.ndarray  # likewise
    next_twins: np.ndarray  # likewise: the next candidate of its kind, or -1
    firsts: np.ndarray  # by kind: its best candidate
    starts: np.ndarray  # as in Genres
    cells: np.ndarray
    cell_genres: np.ndarray
    cell_shares: np.ndarray
    used_cells: np.ndarray  # each cell of a candidate, once


class Room(NamedTuple):
    """Memory for any one pool of a batch."""

    full_target: np.ndarray  # by the catalogue's genres; all 0 between users
    local_genres: np.ndarray  # likewise
    is_used: np.ndarray  # by cell; likewise
    latest_twins: np.ndarray  # by the catalogue's kinds; likewise
    kinds: np.ndarray  # these two have a spare place before the candidates'
    next_twins: np.ndarray
    firsts: np.ndarray
    perfect_terms: np.ndarray
    weights: np.ndarray
    target: np.ndarray
    cell_genres: np.ndarray
    used_cells: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Room":
        n_genres, n_cells = problem.genres.n_genres + 1, len(problem.genres.cell_genres)
        n_places = problem.capacity
        return cls(
            full_target=np.zeros(n_genres),
            local_genres=np.zeros(n_genres, np.uint32),
            is_used=np.zeros(n_cells, np.uint32),
            latest_twins=np.zeros(problem.genres.n_kinds, np.uint32),
            kinds=np.empty(n_places, np.uint32),
            next_twins=np.empty(n_places, np.int32),
            firsts=np.empty(n_places, np.uint32),
            perfect_terms=np.empty(n_genres),
            weights=np.empty(len(problem.weights)),
            target=np.zeros(n_genres + 2),  # load_pool writes one place ahead
            cell_genres=np.empty(n_cells, np.uint32),
            used_cells=np.empty(n_cells + 1, np.uint32),
        )


@inlined
def load_pool(problem: Problem, term: Term, user: int, room: Room) -> Pool:
    catalog, targets = problem.genres, problem.targets
    candidates = slice(problem.starts[user], problem.starts[user + 1])
    wanted = slice(targets.starts[user], targets.starts[user + 1])
    items, target_genres = problem.items[candidates], targets.genres[wanted]
    target_shares = targets.shares[wanted]

    n_kinds, n_used = _link_twins(catalog.kinds, items, room), 0
    for kind in range(n_kinds):
        item = items[room.firsts[kind]]
        room.latest_twins[catalog.kinds[item]] = 0
        begin, end = catalog.starts[item], catalog.starts[item + index(1)]
        for slot in range(index(MIN_CELLS)):
            n_used = _use(room.is_used, room.used_cells, n_used, catalog.cells[begin + slot])
        for entry in range(begin + index(MIN_CELLS), end):
            n_used = _use(room.is_used, room.used_cells, n_used, catalog.cells[entry])

    for t in range(len(target_genres)):
        room.full_target[target_genres[t]] = target_shares[t]
    n_genres = 1
    for u in range(n_used):
        cell = room.used_cells[u]
        genre = catalog.cell_genres[cell]
        counts = (room.full_target[genre] > 0) | term.rewards_outside_target
        is_new = counts & (room.local_genres[genre] == 0)
        room.target[index(n_genres)] = room.full_target[genre]
        room.local_genres[genre] += is_new * n_genres
        n_genres += is_new
        room.cell_genres[cell] = room.local_genres[genre]
    for u in range(n_used):
        room.is_used[room.used_cells[u]] = 0
        room.local_genres[catalog.cell_genres[room.used_cells[u]]] = 0
    for t in range(len(target_genres)):
        room.full_target[target_genres[t]] = 0

    length = len(problem.weights)
    if not problem.allow_repeats:
        length = min(length, len(items))
    attention = total(problem.weights, length)
    for position in range(length):
        room.weights[position] = problem.weights[position] / attention

    scale = 1.0
    if term.needs_rescaling:
        fill(
            term.terms,
            term.parameter,
            target_shares,
            target_shares,
            room.perfect_terms,
            len(target_shares),
        )
        perfect = total(room.perfect_terms, len(target_shares))
        scale = 1 / perfect if perfect > 0 else 0.0

    return Pool(
        term,
        room.weights[:length],
        problem.relevance[candidates],
        1 - problem.strengths[user],
        problem.strengths[user] * scale,
        scale,
        problem.allow_repeats,
        problem.stop,
        room.target[:n_genres],
        items,
        room.kinds[1:],
        room.next_twins[1:],
        room.firsts[:n_kinds],
        catalog.starts,
        catalog.cells,
        room.cell_genres,
        catalog.cell_shares,
        room.used_cells[:n_used],
    )


@inlined
def _link_twins(kinds: np.ndarray, items: np.ndarray, room: Room) -> int:
    """Number the candidates' kinds and count them. The spare places save a branch."""
    n_kinds = 0
    for i in range(len(items)):
        kind = kinds[items[i]]
        twin, room.latest_twins[kind] = room.latest_twins[kind], i + 1
        room.kinds[0], room.firsts[index(n_kinds)] = n_kinds, i
        room.kinds[i + 1] = room.kinds[twin]
        room.next_twins[i + 1], room.next_twins[twin] = -1, i
        n_kinds += twin == 0
    return n_kinds


@inlined
def _use(is_used: np.ndarray, used_cells: np.ndarray, n_used: int, cell: int) -> int:
    """Append a cell unless it is there, with no branch to mispredict."""
    used_cells[index(n_used)] = cell
    n_used += 1 - is_used[cell]
    is_used[cell] = 1
    return n_used


@inlined
def total(values: np.ndarray, count: int) -> float:
    result = 0.0
    for i in range(count):
        result += values[i]
    return result


@inlined
def sum_of_terms(pool: Pool, mass: np.ndarray, terms: np.ndarray) -> float:
    """The overlap of a mix, before `overlap_scale`. Each genre's part is left in `terms`."""
    fill(pool.term.terms, pool.term.parameter, pool.target, mass, terms, len(pool.target))
    return total(terms, len(pool.target))


@inlined
def entries(pool: Pool, candidate: int) -> range:
    """Where a candidate's cells are in `pool.cells`."""
    item = pool.items[index(candidate)]
    return range(pool.starts[item], pool.starts[item + index(1)])


@inlined
def on_grid(mass: float) -> float:
    """Round to a multiple of 2^-52, where sums are exact.

    Taking an item out of a list then leaves no residue, which a square root would magnify.
    """
    return (mass + 1.0) - 1.0


@inlined
def move_mass(pool: Pool, mass: np.ndarray, candidate: int, old: float, new: float) -> None:
    """Change the weight at which a candidate counts in `mass`; at 0 it is not listed."""
    for entry in entries(pool, candidate):
        cell = pool.cells[entry]
        share = pool.cell_shares[cell]
        mass[pool.cell_genres[cell]] += on_grid(new * share) - on_grid(old * share)


@inlined
def add_mass(pool: Pool, mass: np.ndarray, candidate: int, weight: float) -> None:
    """Add a candidate without rounding, to a mix from which nothing will be taken out."""
    for entry in entries(pool, candidate):
        cell = pool.cells[entry]
        mass[pool.cell_genres[cell]] += weight * pool.cell_shares[cell]


@inlined
def weigh_list(pool: Pool, chosen: np.ndarray, mass: np.ndarray) -> float:
    """Set `mass` to a list's genre mix, and return its relevance."""
    for genre in range(len(pool.target)):
        mass[genre] = 0.0
    relevance = 0.0
    for position in range(len(pool.weights)):
        add_mass(pool, mass, chosen[position], pool.weights[position])
        relevance += pool.weights[position] * pool.relevance[chosen[position]]
    return relevance


@inlined
def priced_value(pool: Pool, prices: np.ndarray, candidate: int) -> float:
    """What a unit of attention on a candidate is worth, if genres have these prices."""
    value = 0.0
    for entry in entries(pool, candidate):
        cell = pool.cells[entry]
        value += prices[pool.cell_genres[cell]] * pool.cell_shares[cell]
    return pool.relevance_weight * pool.relevance[candidate] + pool.overlap_weight * value


@inlined
def order_equal_weights(weights: np.ndarray, chosen: np.ndarray) -> None:
    """Put the items at positions of equal weight in base order."""
    for position in range(1, len(weights)):
        j = position
        while j > 0 and weights[j - 1] == weights[j] and chosen[j - 1] > chosen[j]:
            chosen[j - 1], chosen[j] = chosen[j], chosen[j - 1]
            j -= 1
