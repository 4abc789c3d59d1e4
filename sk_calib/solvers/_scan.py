"""The inner loop of most solvers: what each candidate would add at one position."""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._jit import inlined
from sk_calib.measures._terms import fill
from sk_calib.solvers._pool import Pool, index, on_grid
from sk_calib.solvers._problem import MIN_CELLS, TIE, Problem

_LANES = 8  # the measure is asked for whole vectors of values, so that no scalar loop follows


class Draft(NamedTuple):
    """A list under construction, and memory to scan its candidates."""

    mass: np.ndarray  # by genre
    is_taken: np.ndarray  # by candidate
    fronts: np.ndarray  # by kind: its best free candidate
    worth: np.ndarray  # and that one's relevance; or NaN, which wins no comparison
    gains: np.ndarray  # 0, then by live cell, then by subtotal
    places: np.ndarray  # by the catalogue's cells: where in `gains`
    heads: np.ndarray  # for each kind, MIN_CELLS places whose sum is its gain
    tails: np.ndarray  # likewise for each subtotal, which stands in for cells that do not fit
    live_genres: np.ndarray  # of the cells that are worth something
    live_shares: np.ndarray
    sizes: np.ndarray  # of the subtotals and of the live cells
    # Arguments and results of the measure: first for each genre, then for each live cell.
    p: np.ndarray
    q: np.ndarray
    terms: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Draft":
        catalog, n_candidates = problem.genres, problem.capacity
        n_cells, n_genres = len(catalog.cell_genres), catalog.n_genres + 2
        n_entries = min(n_candidates * catalog.longest_row, len(catalog.cells))
        n_tails, n_live = n_entries // (MIN_CELLS - 1), min(n_entries, n_cells) + 1
        n_terms = n_genres + n_live + _LANES
        return cls(
            mass=np.empty(n_genres),
            is_taken=np.empty(n_candidates, np.bool_),
            fronts=np.empty(n_candidates, np.int64),
            worth=np.empty(n_candidates),
            gains=np.zeros(1 + n_live + n_tails),
            places=np.empty(n_cells, np.uint32),
            heads=np.empty(MIN_CELLS * n_candidates, np.uint32),
            tails=np.empty(MIN_CELLS * n_tails, np.uint32),
            live_genres=np.empty(n_live, np.uint32),
            live_shares=np.empty(n_live),
            sizes=np.empty(2, np.uint64),
            p=np.zeros(n_terms),
            q=np.zeros(n_terms),
            terms=np.empty(n_terms),
        )


@inlined
def start_draft(pool: Pool, draft: Draft) -> None:
    """Make the draft an empty list over this pool."""
    n_genres, n_live = index(len(pool.target)), index(0)
    for genre in range(n_genres):
        draft.p[genre], draft.mass[genre] = pool.target[genre], 0.0
    for u in range(len(pool.used_cells)):
        cell = pool.used_cells[u]
        genre, share = pool.cell_genres[cell], pool.cell_shares[cell]
        draft.p[n_genres + n_live] = pool.target[genre]
        draft.live_genres[n_live], draft.live_shares[n_live] = genre, share
        n_live += index(genre > 0)
        draft.places[cell] = n_live * index(genre > 0)

    for i in range(len(pool.items)):
        draft.is_taken[i] = False
    n_tails = index(0)
    for kind in range(len(pool.firsts)):
        first = pool.firsts[kind]
        begin, end = pool.starts[pool.items[first]], pool.starts[pool.items[first] + index(1)]
        draft.fronts[kind], draft.worth[kind] = first, pool.relevance[first]
        for slot in range(MIN_CELLS):
            draft.heads[index(MIN_CELLS * kind + slot)] = draft.places[
                pool.cells[begin + index(slot)]
            ]
        entry = begin + index(MIN_CELLS)
        while entry < end:
            # The first place gives way to a subtotal of itself and some further cells.
            tail = n_tails * index(MIN_CELLS)
            draft.tails[tail] = draft.heads[MIN_CELLS * kind]
            for slot in range(1, MIN_CELLS):
                place = draft.places[pool.cells[min(entry, end - index(1))]]
                draft.tails[tail + index(slot)] = place * (entry < end)
                entry += index(1)
            n_tails += index(1)
            draft.heads[MIN_CELLS * kind] = n_live + n_tails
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
        draft.gains[index(1) + live] = pool.overlap_weight * rise
    for tail in range(n_tails):
        draft.gains[index(1) + n_live + tail] = _sum_at(draft.gains, draft.tails, tail, 0.0)


@inlined
def gain(draft: Draft, kind: int, relevance_gain: float) -> float:
    """What a candidate adds to the objective, at the weight that the cells were weighed for."""
    return _sum_at(draft.gains, draft.heads, index(kind), relevance_gain)


@inlined
def _sum_at(gains: np.ndarray, places: np.ndarray, group: Any, total: float) -> float:
    for slot in range(index(MIN_CELLS)):
        total += gains[places[index(MIN_CELLS) * index(group) + slot]]
    return total


@inlined
def best_candidate(pool: Pool, draft: Draft, weight: float, holder: int) -> int:
    """Whichever of `holder` and the free candidates gains most; ties go to the better base rank."""
    weigh_cells(pool, draft, weight)
    scale, first_unseen = pool.relevance_weight * weight, 0
    held = gain(draft, pool.kinds[holder], scale * pool.relevance[holder])
    best, most = holder, held
    while True:
        bar = max(most - TIE, held)  # no tie may lose, or local search could go in circles
        # A loop that only searches compiles to a predictable branch, not a chain of selects.
        for kind in range(first_unseen, len(pool.firsts)):
            value = gain(draft, kind, scale * draft.worth[index(kind)])
            if value >= bar:
                break
        else:
            return best
        if value > most + TIE or draft.fronts[kind] < best:
            best, most = draft.fronts[kind], value
        first_unseen = kind + 1


@inlined
def set_taken(pool: Pool, draft: Draft, candidate: int, is_taken: bool) -> None:
    """List or free a candidate, and find the best free one of its kind."""
    draft.is_taken[candidate] = is_taken and not pool.allow_repeats
    kind = pool.kinds[candidate]
    front = int(np.int64(pool.firsts[kind]))
    while front >= 0 and draft.is_taken[front]:
        front = pool.next_twins[front]
    draft.fronts[kind], draft.worth[kind] = front, pool.relevance[front] if front >= 0 else np.nan
