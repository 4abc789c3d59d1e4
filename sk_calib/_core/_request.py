"""Re-ranking one request, with no frame built.

Warnings here name no ids: Python remembers the text of each one, and a server runs for long.
"""

from functools import partial
from operator import length_hint
from typing import Any

import numpy as np

from sk_calib._core._item_columns import ItemTable
from sk_calib._core._model import FittedModel
from sk_calib._core._recent import request_target
from sk_calib._core._request_items import not_shown, offered_items, shown_items
from sk_calib._core._rule_values import RuleValues, item_values
from sk_calib._core._settings import Settings
from sk_calib._core._shortfalls import shortfalls, warn_of_shortfalls
from sk_calib._frames._ids import id_array
from sk_calib._genres._stated import read_one_target
from sk_calib._utils._checks import check_array, check_candidate_count, check_shown_count, warn
from sk_calib.rules._rules import Rule
from sk_calib.solvers._kernels._problem import Problem, Targets
from sk_calib.solvers._kernels._relevance import scale_scores


def read_request(
    model: FittedModel,
    settings: Settings,
    user_id: Any,
    item_ids: Any,
    scores: Any,
    target: Any,
    history: Any,
) -> tuple[np.ndarray, Problem]:
    """The distinct candidates in base order, and their problem."""
    check_candidate_count(length_hint(item_ids))
    items, scores = id_array(item_ids, "item_ids"), check_array("scores", scores, ndim=1)
    if len(items) != len(scores):
        raise ValueError(f"There are {len(items)} item_ids but {len(scores)} scores.")
    if target is None:
        wanted = request_target(model, user_id, history, settings.handle_unknown)
    elif history is not None:
        raise ValueError("Pass target= or history=, not both: a stated target ignores any history.")
    elif (stated := read_one_target(target, model.catalog)).any():
        wanted = Targets.from_dense(stated)
    else:
        wanted = request_target(model, user_id, (), settings.handle_unknown)

    items, scores, rows = offered_items(model.catalog.items, items, scores)
    relevance = scale_scores(settings.scaling, np.array([0, len(items)]), scores)
    strength = settings.calibration if len(wanted.genres) else 0.0
    genres = model.catalog.for_solvers
    return items, Problem.of_one(genres, wanted, rows, relevance, strength, settings.weights)


def as_page(
    items: np.ndarray,
    problem: Problem,
    shown: Any,
    rules: tuple[Rule, ...],
    model: FittedModel,
    settings: Settings,
    table: ItemTable,
) -> tuple[np.ndarray, Problem]:
    """A request less what was shown or waits for its page, and bound by the rules."""
    check_shown_count(length_hint(shown), len(settings.weights))
    earlier, shown_rows = shown_items(model.catalog.items, () if shown is None else shown)
    shown_weights, weights = settings.weights_after(len(earlier))

    ids, rows = np.concatenate([items, earlier]), np.concatenate([problem.items, shown_rows])
    read = partial(item_values, ids=ids, rows=rows, model=model, table=table)
    values = RuleValues.of(rules, len(ids), read)
    kept = not_shown(items, problem.items, earlier, shown_rows, len(model.catalog.items))
    pins = values.pins(kept, np.zeros(len(kept), np.int64), len(earlier))
    if values.ranks is not None:
        kept, pins = kept[pins < len(weights)], pins[pins < len(weights)]
    shown_places = np.arange(len(items), len(ids))[None]
    return items[kept], problem._replace(
        starts=np.array([0, len(kept)]),
        items=problem.items[kept],
        relevance=problem.relevance[kept],
        weights=weights,
        constraints=values.constraints(kept, pins, shown_places, shown_rows[None], shown_weights),
    )


def answer(items: np.ndarray, problem: Problem, settings: Settings) -> np.ndarray:
    if len(items) < len(problem.weights):
        warn(f"There are fewer than k={len(problem.weights)} candidates: nothing to choose from.")
        if not len(items):
            return items
    lists = settings.solve_one(problem).lists
    if problem.constraints is None:
        return items[lists[0, : len(items)]]
    warn_of_shortfalls(shortfalls(problem, lists)[:, 0])
    return items[lists[lists >= 0]]
