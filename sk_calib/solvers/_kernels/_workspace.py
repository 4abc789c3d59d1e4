"""Loading one user of a batch as a `UserProblem`."""

from typing import Any, NamedTuple

import numpy as np

from sk_calib._problem._item_genres import MIN_PAIRS, ItemGenres
from sk_calib._problem._problem import Problem, Targets
from sk_calib._utils._jit import inlined
from sk_calib.measures._terms import Term, fill
from sk_calib.solvers._kernels._rules import Rules, open_page, page_at
from sk_calib.solvers._kernels._user import UserProblem, index, on_grid, total


class Task(NamedTuple):
    """What every solver's kernel is given: a `Problem`, with its measure and rules by address."""

    genres: ItemGenres
    targets: Targets
    starts: np.ndarray
    items: np.ndarray
    relevance: np.ndarray
    strengths: np.ndarray
    weights: np.ndarray
    allow_repeats: bool
    stop: np.ndarray
    shown_items: np.ndarray
    shown_weights: np.ndarray
    term: Term
    rules: Rules
    workspace: "Workspace"


@inlined
def task_of(fields: Any) -> Task:
    """Kernels take plain tuples, since each named one adds microseconds to a call."""
    genres, targets, arrays, term, rules, workspace = fields
    named = Term(*term), Rules(*rules), Workspace(*workspace)
    return Task(*((ItemGenres(*genres), Targets(*targets)) + arrays + named))  # noqa: RUF005


def room_for_genres(problem: Problem) -> int:
    """A user's own, one that stands for the worthless ones, and places that are written ahead."""
    return problem.genres.n_genres + 3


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
            target=np.zeros(room_for_genres(problem)),
            pair_genres=np.empty(n_pairs, np.uint32),
            used_pairs=np.empty(n_pairs + 1, np.uint32),
        )


@inlined
def load_user(problem: Task, u: int) -> UserProblem:
    """Under constraints the user's list must be a finished one, and `close_page` must follow."""
    term, rules, workspace = problem.term, problem.rules, problem.workspace
    catalog, targets = problem.genres, problem.targets
    candidates = slice(problem.starts[u], problem.starts[u + 1])
    wanted = slice(targets.starts[u], targets.starts[u + 1])
    target_genres, target_shares = targets.genres[wanted], targets.shares[wanted]
    items, relevance = problem.items[candidates], problem.relevance[candidates]
    length, pinned = len(problem.weights), items[:0]
    if rules.lay:
        open_page(rules, u)
        page = page_at(rules.bound)
        items, relevance = page.items[: page.n.free], page.relevance[: page.n.free]
        length, pinned = page.goals[-1], page.items[page.n.free : page.n.free + page.n.pins]
    elif not problem.allow_repeats:
        length = min(length, len(items))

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
    for at in range(len(pinned) + len(problem.shown_weights)):
        item = pinned[at] if at < len(pinned) else problem.shown_items[u, at - len(pinned)]
        for entry in _entries_of(catalog, item):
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

    start_relevance = _weigh_positions(problem, u, length, n_genres)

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
        rules,
        workspace.weights[: length - len(pinned)],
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


@inlined
def _weigh_positions(problem: Task, u: int, length: int, n_genres: int) -> float:
    """Set the weights of the open positions, and the starting mix; return the pins' relevance."""
    workspace, catalog, shown = problem.workspace, problem.genres, problem.shown_weights
    attention, relevance, slot = total(shown, len(shown)) + total(problem.weights, length), 0.0, 0
    for genre in range(n_genres):
        workspace.start[genre] = 0.0
    for at in range(len(shown) + length):
        weight = (shown[at] if at < len(shown) else problem.weights[at - len(shown)]) / attention
        if at < len(shown):
            item = problem.shown_items[u, at]
        elif problem.rules.lay and page_at(problem.rules.bound).listed[at] >= 0:
            page = page_at(problem.rules.bound)
            item = page.items[page.listed[at]]
            relevance += weight * page.relevance[page.listed[at]]
        else:
            workspace.weights[slot] = weight
            slot += 1
            continue
        for entry in _entries_of(catalog, item):
            pair = catalog.pairs[entry]
            workspace.start[workspace.pair_genres[pair]] += on_grid(
                weight * catalog.pair_shares[pair]
            )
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
