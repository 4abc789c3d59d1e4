"""The inner loop of most solvers: what each candidate would add at one position."""

from typing import NamedTuple

import numpy as np

from sk_calib._jit import inlined, subroutine
from sk_calib.measures._terms import fill
from sk_calib.solvers._pool import Pool, index, on_grid
from sk_calib.solvers._problem import MIN_CELLS, TIE, Problem

_LANES = 8  # the measure is asked for whole vectors of values, so that no scalar loop follows


class Draft(NamedTuple):
    """A list under construction, and memory to scan its candidates."""

    mass: np.ndarray  # by genre
    worth: np.ndarray  # by candidate: its relevance, or NaN once taken, which wins no comparison
    gains: np.ndarray  # by cell; then a spare for each candidate
    heads: np.ndarray  # MIN_CELLS of those for each candidate; a long row ends in its spare
    tail_spares: np.ndarray  # the cells that do not fit the heads, and whose spare they add to
    tail_cells: np.ndarray
    live_cells: np.ndarray  # the cells that are worth something
    live_genres: np.ndarray
    live_shares: np.ndarray
    sizes: np.ndarray  # of the tails and of the live cells
    # Arguments and results of the measure: first for each genre, then for each live cell.
    p: np.ndarray
    q: np.ndarray
    terms: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Draft":
        catalog, n_candidates = problem.genres, problem.largest_pool
        n_cells, n_genres = len(catalog.cell_genres), catalog.n_genres + 2
        n_tails = n_candidates * catalog.longest_row
        if n_tails > 2**20:  # worth counting, and by candidate, since several may share a row
            sizes = catalog.starts[problem.items + 1] - catalog.starts[problem.items]
            n_tails = min(n_tails, int(sizes.sum()))
        n_live = min(n_candidates * catalog.longest_row, n_cells) + 1
        n_terms = n_genres + n_live + _LANES
        return cls(
            mass=np.empty(n_genres),
            worth=np.empty(n_candidates),
            gains=np.empty(n_cells + n_candidates),
            heads=np.empty(MIN_CELLS * n_candidates, np.uint32),
            tail_spares=np.empty(n_tails, np.uint32),
            tail_cells=np.empty(n_tails, np.uint32),
            live_cells=np.empty(n_live, np.uint32),
            live_genres=np.empty(n_live, np.uint32),
            live_shares=np.empty(n_live),
            sizes=np.empty(2, np.uint64),
            p=np.zeros(n_terms),
            q=np.zeros(n_terms),
            terms=np.empty(n_terms),
        )


@subroutine
def start_draft(pool: Pool, draft: Draft) -> None:
    """Make the draft an empty list over this pool."""
    n_tails = 0
    for i in range(len(pool.items)):
        begin, end = pool.starts[pool.items[i]], pool.starts[pool.items[i] + index(1)]
        draft.worth[i] = pool.relevance[i]
        for slot in range(MIN_CELLS):
            draft.heads[index(MIN_CELLS * i + slot)] = pool.cells[begin + index(slot)]
        if end > begin + index(MIN_CELLS):
            spare = len(pool.cell_shares) + i
            draft.heads[MIN_CELLS * i + MIN_CELLS - 1] = spare
            for entry in range(begin + index(MIN_CELLS - 1), end):
                draft.tail_spares[n_tails], draft.tail_cells[n_tails] = spare, pool.cells[entry]
                n_tails += 1

    n_genres, n_live = index(len(pool.target)), index(0)
    for genre in range(n_genres):
        draft.p[genre], draft.mass[genre] = pool.target[genre], 0.0
    for u in range(len(pool.used_cells)):
        cell = pool.used_cells[u]
        genre = pool.cell_genres[cell]
        draft.gains[cell] = 0.0
        draft.live_cells[n_live], draft.live_genres[n_live] = cell, genre
        draft.live_shares[n_live] = pool.cell_shares[cell]
        draft.p[n_genres + n_live] = pool.target[genre]
        n_live += index(genre > 0)
    draft.sizes[0], draft.sizes[1] = n_tails, n_live


@inlined
def weigh_cells(pool: Pool, draft: Draft, weight: float) -> None:
    """Prepare `gain` for a position of this weight."""
    n_genres, n_tails, n_live = index(len(pool.target)), draft.sizes[0], draft.sizes[1]
    for genre in range(n_genres):
        draft.q[genre] = draft.mass[genre]
    for live in range(n_live):
        added = on_grid(weight * draft.live_shares[live])
        draft.q[n_genres + live] = draft.mass[draft.live_genres[live]] + added
    count = (int(np.int64(n_genres + n_live)) + _LANES - 1) // _LANES * _LANES
    fill(pool.term.terms, pool.term.parameter, draft.p, draft.q, draft.terms, count)
    for live in range(n_live):
        rise = draft.terms[n_genres + live] - draft.terms[draft.live_genres[live]]
        draft.gains[draft.live_cells[live]] = pool.overlap_weight * rise
    for tail in range(n_tails):
        draft.gains[draft.tail_spares[tail]] = 0.0
    for tail in range(n_tails):
        draft.gains[draft.tail_spares[tail]] += draft.gains[draft.tail_cells[tail]]


@inlined
def gain(draft: Draft, candidate: int, relevance_weight: float) -> float:
    """What a candidate adds to the objective, at the weight that the cells were weighed for."""
    value = relevance_weight * draft.worth[index(candidate)]
    for slot in range(MIN_CELLS):
        value += draft.gains[draft.heads[index(MIN_CELLS * candidate + slot)]]
    return value


@inlined
def best_candidate(pool: Pool, draft: Draft, weight: float, holder: int) -> int:
    """The free candidate that gains most at this weight. `holder` is free, and wins ties."""
    weigh_cells(pool, draft, weight)
    relevance_weight, n_candidates = pool.relevance_weight * weight, len(pool.items)
    best, first_unseen = holder, 0
    while True:
        bar = gain(draft, best, relevance_weight) + TIE
        # A loop that only searches compiles to a predictable branch, not a chain of selects.
        for challenger in range(first_unseen, n_candidates):
            if gain(draft, challenger, relevance_weight) > bar:
                break
        else:
            return best
        best, first_unseen = challenger, challenger + 1
