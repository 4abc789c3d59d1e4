"""Loading one user of a batch as a `UserProblem`."""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._problem._item_genres import MIN_PAIRS, ItemGenres
from sk_calib._problem._problem import Problem
from sk_calib._utils._jit import inlined, subroutine
from sk_calib.measures._terms import Term, fill
from sk_calib.solvers._kernels._page import (
    PageState,
    load_rules,
    read_list,
)
from sk_calib.solvers._kernels._user import UserProblem, index, on_grid, total


class Workspace(NamedTuple):
    """Memory for any one user of a batch."""

    full_target: np.ndarray  # by the catalogue's genres; all 0 between users
    local_genres: np.ndarray  # likewise
    is_used: np.ndarray  # by pair; likewise
    latest_alike: np.ndarray  # by the catalogue's profiles; likewise
    rows: np.ndarray
    profiles: np.ndarray  # these two have a spare place before the candidates'
    next_alike: np.ndarray
    firsts: np.ndarray
    perfect_terms: np.ndarray
    weights: np.ndarray
    start: np.ndarray
    target: np.ndarray
    pair_genres: np.ndarray
    used_pairs: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Workspace":
        n_genres, n_pairs = problem.genres.n_genres + 1, len(problem.genres.pair_genres)
        n_places = problem.capacity
        return cls(
            full_target=np.zeros(n_genres),
            local_genres=np.zeros(n_genres, np.uint32),
            is_used=np.zeros(n_pairs, np.uint32),
            latest_alike=np.zeros(problem.genres.n_profiles, np.uint32),
            rows=np.empty(n_places, np.uint32),
            profiles=np.empty(n_places, np.uint32),
            next_alike=np.empty(n_places, np.int32),
            firsts=np.empty(n_places, np.uint32),
            perfect_terms=np.empty(n_genres),
            weights=np.empty(len(problem.weights)),
            start=np.zeros(n_genres + 1),
            target=np.zeros(n_genres + 2),  # load_user writes one place ahead
            pair_genres=np.empty(n_pairs, np.uint32),
            used_pairs=np.empty(n_pairs + 1, np.uint32),
        )


@inlined
def load_user(
    problem: Problem,
    term: Term,
    u: int,
    workspace: Workspace,
    page: PageState | None,
    chosen: np.ndarray,
) -> UserProblem:
    """On a page, `chosen` is a finished list. It is rewritten as an item for each slot."""
    catalog, targets = problem.genres, problem.targets
    candidates = slice(problem.starts[u], problem.starts[u + 1])
    wanted = slice(targets.starts[u], targets.starts[u + 1])
    target_genres, target_shares = targets.genres[wanted], targets.shares[wanted]
    items, relevance = problem.items[candidates], problem.relevance[candidates]
    if page is not None:
        _load_page(problem, problem.constraints, u, page, chosen)
        items, relevance = page.items[: page.n.free], page.relevance[: page.n.free]

    n_profiles, n_used = _link_alike(catalog.profiles, items, workspace), 0
    for profile in range(n_profiles):
        row = workspace.rows[workspace.firsts[profile]]
        workspace.latest_alike[row] = 0
        begin, end = catalog.starts[row], catalog.starts[row + index(1)]
        for slot in range(index(MIN_PAIRS)):
            pair = catalog.pairs[begin + slot]
            n_used = _use(workspace.is_used, workspace.used_pairs, n_used, pair)
        for entry in range(begin + index(MIN_PAIRS), end):
            n_used = _use(workspace.is_used, workspace.used_pairs, n_used, catalog.pairs[entry])
    if page is not None:
        for item in range(page.n.free, page.n.free + page.n.pins + page.n.shown):
            for entry in _entries_of(catalog, page.items[item]):
                n_used = _use(workspace.is_used, workspace.used_pairs, n_used, catalog.pairs[entry])

    for t in range(len(target_genres)):
        workspace.full_target[target_genres[t]] = target_shares[t]
    n_genres = 1
    for used in range(n_used):
        pair = workspace.used_pairs[used]
        genre = catalog.pair_genres[pair]
        counts = (workspace.full_target[genre] > 0) | term.rewards_outside_target
        is_new = counts & (workspace.local_genres[genre] == 0)
        workspace.target[index(n_genres)] = workspace.full_target[genre]
        workspace.local_genres[genre] += is_new * n_genres
        n_genres += is_new
        workspace.pair_genres[pair] = workspace.local_genres[genre]
    for used in range(n_used):
        workspace.is_used[workspace.used_pairs[used]] = 0
        workspace.local_genres[catalog.pair_genres[workspace.used_pairs[used]]] = 0
    for t in range(len(target_genres)):
        workspace.full_target[target_genres[t]] = 0

    if page is None:
        length, start_relevance = len(problem.weights), 0.0
        if not problem.allow_repeats:
            length = min(length, len(items))
        attention = total(problem.weights, length)
        for position in range(length):
            workspace.weights[position] = problem.weights[position] / attention
    else:
        length = page.n.slots
        start_relevance = _weigh_page(problem, problem.constraints, page, workspace, n_genres)

    scale = 1.0
    if term.needs_rescaling:
        fill(
            term.terms,
            term.parameter,
            target_shares,
            target_shares,
            workspace.perfect_terms,
            len(target_shares),
        )
        perfect = total(workspace.perfect_terms, len(target_shares))
        scale = 1 / perfect if perfect > 0 else 0.0

    return UserProblem(
        1 - problem.strengths[u],
        problem.strengths[u] * scale,
        term,
        workspace.weights[:length],
        workspace.start,
        start_relevance,
        relevance,
        scale,
        problem.allow_repeats,
        problem.stop,
        workspace.target[:n_genres],
        workspace.rows[: len(items)],
        workspace.profiles[1:],
        workspace.next_alike[1:],
        workspace.firsts[:n_profiles],
        catalog.starts,
        catalog.pairs,
        workspace.pair_genres,
        catalog.pair_shares,
        workspace.used_pairs[:n_used],
    )


@subroutine
def _load_page(
    problem: Problem, constraints: Any, u: int, page: PageState, chosen: np.ndarray
) -> None:
    load_rules(constraints, problem.starts, u, page)
    read_list(page, constraints.quota_counts, chosen)
    for slot in range(page.n.slots):
        chosen[slot] = page.planned[slot]
    n_candidates = page.n.free + page.n.pins
    for i in range(n_candidates):
        row = problem.starts[u] + page.origins[i]
        page.items[i], page.relevance[i] = problem.items[row], problem.relevance[row]
    for position in range(page.n.shown):
        page.items[n_candidates + position] = constraints.shown_items[u, position]
        page.relevance[n_candidates + position] = 0.0


@subroutine
def _weigh_page(
    problem: Problem, constraints: Any, page: PageState, workspace: Workspace, n_genres: int
) -> float:
    """Set the slots' weights and the starting mix; return the relevance of the pins."""
    shown, length, relevance, slot = constraints.shown_weights, page.goals[-1], 0.0, 0
    attention = total(shown, len(shown)) + total(problem.weights, length)
    for genre in range(n_genres):
        workspace.start[genre] = 0.0
    for at in range(len(shown) + length):
        weight = (shown[at] if at < len(shown) else problem.weights[at - len(shown)]) / attention
        if page.listed[at] < 0:
            workspace.weights[slot] = weight
            slot += 1
            continue
        relevance += weight * page.relevance[page.listed[at]]
        for entry in _entries_of(problem.genres, page.items[page.listed[at]]):
            pair = problem.genres.pairs[entry]
            mass = on_grid(weight * problem.genres.pair_shares[pair])
            workspace.start[workspace.pair_genres[pair]] += mass
    return relevance


@inlined
def _entries_of(catalog: ItemGenres, item: int) -> range:
    row = catalog.profiles[item]
    return range(catalog.starts[row], catalog.starts[row + 1])


@inlined
def _link_alike(profiles: np.ndarray, items: np.ndarray, workspace: Workspace) -> int:
    """Number the candidates' profiles and count them. The spare places save a branch."""
    n_profiles = 0
    for i in range(len(items)):
        profile = workspace.rows[i] = profiles[items[i]]
        previous, workspace.latest_alike[profile] = workspace.latest_alike[profile], i + 1
        workspace.profiles[0], workspace.firsts[index(n_profiles)] = n_profiles, i
        workspace.profiles[i + 1] = workspace.profiles[previous]
        workspace.next_alike[i + 1], workspace.next_alike[previous] = -1, i
        n_profiles += previous == 0
    return n_profiles


@inlined
def _use(is_used: np.ndarray, used_pairs: np.ndarray, n_used: int, pair: int) -> int:
    """Append a pair unless it is there, with no branch to mispredict."""
    used_pairs[index(n_used)] = pair
    n_used += 1 - is_used[pair]
    is_used[pair] = 1
    return n_used
