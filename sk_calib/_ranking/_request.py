"""One request: reading it from plain arrays, with no frame built.

Warnings here name no ids: Python remembers the text of each one, and a server runs for long.
"""

from collections.abc import Mapping
from functools import partial
from operator import length_hint
from typing import Any

import numpy as np
import pandas as pd

from sk_calib._frames._ids import IdIndex, id_array, joined_ids, read_ids
from sk_calib._frames._roles import is_usual_name
from sk_calib._genres._stated import read_one_target
from sk_calib._problem._problem import Targets, new_stop_flag
from sk_calib._problem._relevance import base_order, warn_of_outliers
from sk_calib._ranking._engine import Engine, Offers, Shown
from sk_calib._ranking._rule_values import RuleValues, excluded, item_values
from sk_calib._ranking._shortfalls import LEFT_OUT, shortfalls, warn_of_shortfalls
from sk_calib._ranking._solving import solve_one
from sk_calib._rows._padding import LOWEST_SINGLE, padding_note, warn_if_distances, without_padding
from sk_calib._utils._checks import (
    check_array,
    check_candidate_count,
    check_shares,
    check_shown_count,
    warn,
)
from sk_calib._utils._jit import inlined, kernel
from sk_calib.rules._rules import columns_read

_NO_SCORES, _ONE_USER = np.empty(0), np.zeros(1, np.int64)
_NOTHING_SHOWN = np.empty((1, 0), np.int64), np.empty((1, 0), np.uint32)


def rerank_request(
    engine: Engine, user_id: Any, item_ids: Any, scores: Any, target: Any, history: Any, shown: Any
) -> np.ndarray:
    ids, scores, rows = _read_candidates(engine.model.catalog.items, item_ids, scores)
    wanted = _read_target(engine, user_id, target, history)
    excludes, binds = engine.kinds_of_rules() if engine.rules else (False, False)
    if excludes:
        stays = ~excluded(engine.rules, _rule_reader(engine, ids, rows))
        ids, scores, rows = ids[stays], scores[stays], rows[stays]
    earlier = values = None
    all_ids, all_rows = ids, rows
    if shown is not None:
        seen, earlier = _read_shown(engine, shown, ids, rows)
        if binds:
            all_ids, all_rows = joined_ids(ids, seen), np.concatenate([rows, earlier.items[0]])
    if binds:
        earlier = earlier or Shown(*_NOTHING_SHOWN, None)
        values = RuleValues.of(engine.rules, len(all_ids), _rule_reader(engine, all_ids, all_rows))
    has_target = len(wanted.genres) or engine.needs_no_target
    strength = np.array([engine.settings.calibration if has_target else 0.0])
    starts, places = np.array([0, len(ids)]), np.arange(len(ids))
    offers = Offers(_ONE_USER, wanted, strength, starts, places, rows, scores)

    page = engine.page(offers, earlier, values, new_stop_flag())
    if page is None or len(page.places) < len(page.problem.weights):
        k, why = len(engine.settings.weights), LEFT_OUT if excludes or earlier else ""
        warn(f"There are fewer than k={k} candidates{why}: nothing to choose from.")
        if page is None:
            return ids[:0]
    warn_of_outliers(page.n_distorted)
    problem, (lists, _) = solve_one(engine.settings, page.problem)
    if values is None:
        chosen = lists[0, : len(page.places)]
        return ids[chosen if earlier is None else page.places[chosen]]
    warn_of_shortfalls(shortfalls(problem, lists)[:, 0], values)
    return ids[page.places[lists[lists >= 0]]]


def _read_candidates(
    index: IdIndex, item_ids: Any, scores: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct candidates in base order: their ids, scores and rows of the catalogue."""
    check_candidate_count(length_hint(item_ids))
    ids, scores = id_array(item_ids, "item_ids"), check_array("scores", scores, ndim=1)
    if len(ids) != len(scores):
        raise ValueError(f"There are {len(ids)} item_ids but {len(scores)} scores.")
    if _is_tidy(rows := index.find_few(ids), scores, index):
        return ids, scores, rows
    order = without_padding(base_order(scores), ids, scores)
    warn_if_distances(scores, order)
    ids, scores, rows = ids[order], scores[order], rows[order]
    if _is_tidy(rows, scores, index):
        return ids, scores, rows
    rows = _catalog_rows(index, ids, "item_ids")
    firsts = _first_places(ids, "item_ids repeats an item. It counts once, at its better score.")
    return ids[firsts], scores[firsts], rows[firsts]


def _read_target(engine: Engine, user_id: Any, target: Any, history: Any) -> Targets:
    """The stated one; or the user's, with any recent items counted in; or the fallback."""
    targets, catalog = engine.model.targets, engine.model.catalog
    if target is not None:
        if history is not None:
            raise ValueError(
                "Pass target= or history=, not both: a stated target ignores any history."
            )
        if (stated := read_one_target(target, catalog)).any():
            return Targets.from_dense(stated)
        history = ()  # all its genres are turned off, and the user may be None

    is_visitor = user_id is None and (history is not None or engine.needs_no_target)
    row = -1 if is_visitor else targets.counts.users.position(user_id, "user_id")
    if history is None:
        found = targets.sparse(np.array([row]))
    else:
        ids, weights = history, None
        if isinstance(history, Mapping):
            ids = history.keys()
            weights = check_shares("The weights in history", list(history.values()))
        elif isinstance(history, pd.Series):
            _warn_of_counts(history)
        rows = _catalog_rows(catalog.items, id_array(ids, "history"), "items in history")
        found = targets.with_recent(row, rows, weights)
    if len(found.genres) or engine.needs_no_target:
        return found
    row, outcome = targets.fallback(engine.settings.handle_unknown, [user_id])
    warn(f"A user has no target: fit saw no item with a genre for them. They get {outcome}.")
    return targets.sparse(np.array([row]))


def _warn_of_counts(history: pd.Series) -> None:
    """A Series is a sequence of ids, but `value_counts` and `groupby` leave them in its index."""
    is_by_item = history.name in ("count", "proportion") or is_usual_name(
        history.index.name, "item"
    )
    if is_by_item and not is_usual_name(history.name, "item") and history.dtype.kind in "iuf":
        warn(
            "history is a Series, whose values are read as item ids, but they look like a weight "
            "for each item in its index. For weights, pass history.to_dict(); for ids, "
            "history.tolist()."
        )


def _read_shown(
    engine: Engine, shown: Any, ids: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, Shown]:
    """Its distinct ids, in the order shown, and what the engine needs of them."""
    if isinstance(shown, set | frozenset):
        raise TypeError("shown is a set, but the order counts. Pass a list, the first item first.")
    check_shown_count(length_hint(shown), len(engine.settings.weights))
    catalog, seen = engine.model.catalog, id_array(shown, "shown")
    is_unseen = np.empty(len(ids), np.bool_)
    if _is_tidy(seen_rows := catalog.items.find_few(seen), _NO_SCORES, catalog.items):
        _flag_others(rows, seen_rows, _table_for(seen_rows), is_unseen)
    else:  # unknown items share a row, so only ids tell them apart
        seen_rows = _catalog_rows(catalog.items, seen, "items in shown")
        firsts = _first_places(seen, "shown repeats an item. It counts once, at its first place.")
        seen, seen_rows, seen_ids = seen[firsts], seen_rows[firsts], set(seen.tolist())
        is_unseen[:] = [id_ not in seen_ids for id_ in ids.tolist()]

    return seen, Shown(np.arange(len(ids), len(ids) + len(seen))[None], seen_rows[None], is_unseen)


def _rule_reader(engine: Engine, ids: np.ndarray, rows: np.ndarray) -> Any:
    columns = engine.item_columns(columns_read(engine.rules))
    return partial(item_values, ids=ids, rows=rows, columns=columns, catalog=engine.model.catalog)


def _catalog_rows(index: IdIndex, ids: np.ndarray, name: str) -> np.ndarray:
    """The row of each item. Bad ids are refused, and unknown ones get a warning."""
    rows = index.find_few(ids)
    if len(index) in rows.tolist():
        index.check_kind(read_ids(ids[rows == len(index)], name).distinct[0], name)
        if (rows == len(index)).all():
            index.check_strangers(ids, name)
        note = padding_note(ids[rows == len(index)])
        warn(
            f"Some {name} are missing from item_genres. They count as items without a genre.{note}"
        )
    return rows


def _first_places(ids: np.ndarray, warning: str) -> np.ndarray:
    firsts = {id_: place for place, id_ in reversed(list(enumerate(ids.tolist())))}
    if len(firsts) < len(ids):
        warn(warning)
    return np.array(sorted(firsts.values()), np.int64)


def _is_tidy(rows: np.ndarray, scores: np.ndarray, index: IdIndex) -> bool:
    """As in the usual request: every item is known and comes once, and true scores fall."""
    return _are_known_distinct_and_falling(
        rows, scores, len(index), LOWEST_SINGLE, _table_for(rows)
    )


def _table_for(rows: np.ndarray) -> np.ndarray:
    """An empty hash table with room for these rows. It will hold each row plus 1."""
    return np.zeros(4 * len(rows) + 1, np.uint32)


@inlined
def _slot_of(row: int, table: np.ndarray) -> int:
    """Where the row is, or else the empty slot where it belongs."""
    slot = ((int(row) * 2654435761) & 0xFFFFFFFF) * len(table) >> 32
    while table[slot] and table[slot] != row + 1:
        slot = (slot + 1) % len(table)
    return slot


@kernel
def _are_known_distinct_and_falling(
    rows: np.ndarray, scores: np.ndarray, n_known: int, lowest: float, seen: np.ndarray
) -> bool:
    for at in range(len(scores)):
        if not (lowest < scores[at] < np.inf and scores[at] <= scores[max(at - 1, 0)]):
            return False
    for row in rows:
        slot = _slot_of(row, seen)
        if seen[slot] or row == n_known:
            return False
        seen[slot] = row + 1
    return True


@kernel
def _flag_others(rows: np.ndarray, shown: np.ndarray, seen: np.ndarray, flags: np.ndarray) -> None:
    for row in shown:
        seen[_slot_of(row, seen)] = row + 1
    for at, row in enumerate(rows):
        flags[at] = not seen[_slot_of(row, seen)]
