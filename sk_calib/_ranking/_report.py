"""How good each user's list is and could be, and what each item adds to it."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from sk_calib._frames._table import Table
from sk_calib._genres._catalog import Catalog
from sk_calib._problem._problem import PROOF_GAP, Problem, Solution
from sk_calib._ranking._batch import Batch
from sk_calib._ranking._engine import Engine, Page
from sk_calib._ranking._shortfalls import rules_met
from sk_calib._ranking._solving import base_lists
from sk_calib._rows._lists import per_user_table
from sk_calib._utils._arrays import ratio, starts_of
from sk_calib._utils._checks import warn
from sk_calib.measures._base import Measure, SummedMeasure
from sk_calib.measures._terms import terms_of
from sk_calib.solvers._evaluation import evaluate, upper_bounds

_COLUMN_TYPES = {
    "overlap_before": float,
    "overlap_after": float,
    "relevance_kept": float,
    "n_swapped_in": int,
    "calibration": float,
    "objective": float,
    "upper_bound": float,
    "is_optimal": bool,
    "overlap_ceiling": float,
    "missing_genres": object,
}


def report_table(batch: Batch) -> Table:
    if not isinstance(measure := batch.engine.settings.measure, SummedMeasure):
        warn(f"{type(measure).__name__} has no bound, so upper_bound and overlap_ceiling are NaN.")
    types = _COLUMN_TYPES | ({"rules_met": bool} if batch.engine.rules else {})
    columns = batch.gather(partial(_describe, batch.engine), **types)
    return per_user_table(batch.candidates, columns.pop("users"), columns)


def _describe(engine: Engine, page: Page, solution: Solution) -> dict[str, Any]:
    problem, (lists, is_proven), measure = page.problem, solution, engine.settings.measure
    base = base_lists(engine.settings, problem)
    before = evaluate(problem, measure, base)
    after = evaluate(problem, measure, lists)
    objective = after.objective(problem.strengths)
    bound = ceiling = np.full(problem.n_users, np.nan)
    if isinstance(measure, SummedMeasure):
        bound = np.maximum(upper_bounds(problem, measure, lists), objective)
        bound[is_proven] = objective[is_proven]
        pure = problem._replace(strengths=np.ones(problem.n_users))
        ceiling = np.maximum(upper_bounds(pure, measure, lists), after.overlap)
    has_target = np.diff(problem.targets.starts) > 0
    return {
        "users": page.users,
        "overlap_before": np.where(has_target, before.overlap, np.nan),
        "overlap_after": np.where(has_target, after.overlap, np.nan),
        "relevance_kept": after.share_of(before.relevance),
        "n_swapped_in": _count_new(lists, base),
        "calibration": problem.strengths,
        "objective": objective,
        "upper_bound": bound,
        "is_optimal": bound <= objective + PROOF_GAP,
        "overlap_ceiling": np.where(has_target, ceiling, np.nan),
        "missing_genres": _missing_genres(problem, engine.model.catalog),
        **({"rules_met": rules_met(problem, lists)} if engine.rules else {}),
    }


def _count_new(lists: np.ndarray, base: np.ndarray) -> np.ndarray:
    """For each user, how many listed candidates the base list lacks."""
    offsets = np.arange(len(lists))[:, None] * (max(lists.max(), base.max()) + 2)
    return np.count_nonzero((lists >= 0) & ~np.isin(lists + offsets, base + offsets), axis=1)


def _missing_genres(problem: Problem, catalog: Catalog) -> np.ndarray:
    """For each user, a list of the target's genres that no candidate has."""
    rows = np.ones(len(problem.items)), problem.items.astype(np.int64), problem.starts
    offered = sp.csr_array(rows, (problem.n_users, catalog.shares.shape[0])) @ catalog.shares
    users, genres = (
        np.repeat(np.arange(problem.n_users), np.diff(problem.targets.starts)),
        problem.targets.genres,
    )
    is_missing = offered.toarray()[users, genres] == 0
    missing = catalog.labels[genres[is_missing]].tolist()
    starts = starts_of(is_missing)[problem.targets.starts].tolist()
    return np.fromiter((missing[first:end] for first, end in pairwise(starts)), object)


def explained_lists(batch: Batch) -> Table:
    return batch.lists(partial(_reasons, batch.engine), overlap_gain=float, top_genre=object)


def genre_masses(
    page: Page, lists: np.ndarray, catalog: Catalog
) -> tuple[np.ndarray, sp.csr_array, sp.csr_array]:
    """Each listed item's user and its part of their mix; and the mixes, with what was shown."""
    problem, (users, positions) = page.problem, np.nonzero(lists >= 0)
    items = problem.items[problem.starts[users] + lists[users, positions]]
    owners, weights = users, problem.weights[positions]
    if n_shown := len(problem.shown_weights):
        owners = np.append(users, np.repeat(np.arange(len(lists)), n_shown))
        items = np.append(items, problem.shown_items)
        weights = np.append(weights, np.tile(problem.shown_weights, len(lists)))
    weights = ratio(weights, np.bincount(owners, weights)[owners])
    parts = catalog.shares_in_use[items.astype(np.int64)].multiply(weights[:, None]).tocsr()
    cells = np.ones(len(owners)), (owners, np.arange(len(owners)))
    return users, parts[: len(users)], sp.csr_array(cells, (len(lists), len(owners))) @ parts


def _reasons(engine: Engine, page: Page, solution: Solution) -> dict[str, np.ndarray]:
    catalog = engine.model.catalog
    users, parts, mixes = genre_masses(page, solution.lists, catalog)
    targets = page.problem.targets.matrix(len(catalog.labels))
    by_entry, gains = _losses(engine.settings.measure, targets, mixes, users, parts)

    owners = np.repeat(np.arange(len(users)), np.diff(parts.indptr))
    order = np.lexsort((parts.indices, -by_entry, owners))
    best = order[parts.indptr[:-1][np.diff(parts.indptr) > 0]]
    best = best[by_entry[best] > 0]
    top_genres = np.full(len(users), None, object)
    top_genres[owners[best]] = catalog.labels[parts.indices[best]].tolist()
    has_target = (np.diff(targets.indptr) > 0)[users]
    return {"overlap_gain": np.where(has_target, gains, np.nan), "top_genre": top_genres}


def _losses(
    measure: Measure,
    targets: sp.csr_array,
    mixes: sp.csr_array,
    users: np.ndarray,
    parts: sp.csr_array,
) -> tuple[np.ndarray, np.ndarray]:
    """What the overlap would lose without each entry of `parts`, and without each whole row."""
    owners = np.repeat(np.arange(len(users)), np.diff(parts.indptr))
    if not parts.nnz:
        return np.empty(0), np.zeros(len(users))
    if not isinstance(measure, SummedMeasure):

        def without(owner: np.ndarray, removed: sp.csr_array) -> np.ndarray:
            judged, losses = np.flatnonzero(np.diff(targets.indptr)[owner]), np.zeros(len(owner))
            wanted, whole = targets[owner[judged]], mixes[owner[judged]]
            rest = (whole - removed[judged]).maximum(0)
            losses[judged] = measure._overlaps(wanted, whole) - measure._overlaps(wanted, rest)
            return losses

        shape = parts.nnz, parts.shape[1]
        entries = sp.csr_array((parts.data, parts.indices, np.arange(parts.nnz + 1)), shape)
        return without(users[owners], entries), without(users, parts)

    p, q = (matrix[users[owners], parts.indices] for matrix in (targets, mixes))
    with measure._open_term() as term:
        losses = terms_of(term, p, q) - terms_of(term, p, np.maximum(q - parts.data, 0))
        if term.needs_rescaling:
            wanted = targets.tocoo()
            terms = terms_of(term, wanted.data, wanted.data)
            losses = ratio(losses, np.bincount(wanted.row, terms, targets.shape[0])[users[owners]])
    return losses, np.bincount(owners, losses, len(users))
