"""Re-ranking one request, with no frame built.

Warnings here name no ids: Python remembers the text of each one, and a server runs for long.
"""

from itertools import repeat
from typing import Any

import numpy as np

from sk_calib._checks import check_array, warn
from sk_calib._reranker._model import Model, fallback
from sk_calib._settings import Settings
from sk_calib._tables._catalog import Catalog
from sk_calib._tables._ids import id_array, read_id_array
from sk_calib._tables._padding import LOWEST_SINGLE, is_filter_mark, is_padding
from sk_calib._tables._stated import read_one_target
from sk_calib.solvers._problem import Problem, Targets
from sk_calib.solvers._relevance import base_order, scale_scores


def rerank_request(
    model: Model,
    settings: Settings,
    handle_unknown: str,
    user_id: Any,
    item_ids: Any,
    scores: Any,
    target: Any,
) -> np.ndarray:
    items, scores = id_array(item_ids, "item_ids"), check_array("scores", scores, ndim=1)
    if len(items) != len(scores):
        raise ValueError(f"There are {len(items)} item_ids but {len(scores)} scores.")
    if target is None:
        wanted = model.targets.of_row(_target_row(model, user_id, handle_unknown))
    else:
        wanted = Targets.from_dense(read_one_target(target, model.catalog))

    order = base_order(scores)
    if len(order) and scores[order[-1]] <= LOWEST_SINGLE and is_filter_mark(scores).any():
        order = order[~is_padding(items[None], scores[None])[0, order]]  # straight from implicit
    ids = items[order].tolist()
    rows = _item_rows(model.catalog, ids, items)
    if len(set(ids)) < len(ids):
        warn("item_ids repeats an item. It counts once, at its better score.")
        firsts = sorted({id_: place for place, id_ in reversed(list(enumerate(ids)))}.values())
        order, rows = order[firsts], rows[firsts]
    if len(order) < len(settings.weights):
        warn(f"There are fewer than k={len(settings.weights)} candidates: nothing to choose from.")
        if not len(order):
            return items[:0]

    relevance = scale_scores(settings.scaling, np.array([0, len(order)]), scores[order])
    strength = settings.calibration if len(wanted.genres) else 0.0
    problem = Problem.of_one(
        model.catalog.cells, wanted, rows, relevance, strength, settings.weights
    )
    return items[order[settings.solve_one(problem).lists[0, : len(order)]]]


def _target_row(model: Model, user_id: Any, handle_unknown: str) -> int:
    targets = model.targets
    row = targets.users.position(user_id, "user_id")
    if row < 0 or not targets.has_target[row]:
        row, outcome = fallback(targets, handle_unknown, [user_id])
        warn(f"A user has no target: fit saw no item with a genre for them. They get {outcome}.")
    return row


def _item_rows(catalog: Catalog, ids: list[Any], items: np.ndarray) -> np.ndarray:
    known = catalog.items.position_of
    try:
        return np.fromiter(map(known.__getitem__, ids), np.uint32, len(ids))
    except (KeyError, TypeError):
        catalog.items.check_kind(read_id_array(items, "item_ids").distinct[0], "item_ids")
    warn("Some item_ids are missing from item_genres. They count as items without a genre.")
    return np.fromiter(map(known.get, ids, repeat(len(known))), np.uint32, len(ids))
