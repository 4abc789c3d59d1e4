"""How many held-out items the lists find."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sk_calib._frames._ids import IdIndex
from sk_calib._frames._roles import ColumnNames
from sk_calib._rows._candidates import pair_ids
from sk_calib._rows._doubts import (
    warn_of_near_matches,
    warn_of_short_matrix,
    warn_of_unlisted,
    warn_of_unmatched,
)
from sk_calib._rows._interactions import Interactions, read_history
from sk_calib._utils._checks import check_flag
from sk_calib.metrics._top_items import TopItems, float_or_table


class Hits(NamedTuple):
    """The listed items that were held out."""

    k: int
    n_relevant: np.ndarray  # by list
    owners: np.ndarray  # by hit
    positions: np.ndarray

    @classmethod
    def of(
        cls, top: TopItems, held_out: Interactions, users: np.ndarray, *, warns: bool = True
    ) -> "Hits":
        """`users` has, for each list in `top`, the code of its user in `held_out`."""
        source, n_items = top.source, len(held_out.items.distinct)
        truth = np.unique(held_out.users.codes.astype(np.int64) * n_items + held_out.items.codes)
        index = IdIndex(held_out.items.distinct, held_out.table.name)
        found = index.find(source.items.distinct, source.table.label(source.names.item))
        items, owners = found[top.items], top.owners()
        is_hit = (items >= 0) & np.isin(users[owners].astype(np.int64) * n_items + items, truth)
        label, n_hits = held_out.table.label(held_out.item_column), int(is_hit.sum())
        if warns:
            warn_of_unmatched(label, index.ids, source.items.distinct, found, len(users), n_hits)
        n_relevant = np.bincount(truth // n_items)[users]
        return cls(top.k, n_relevant, owners[is_hit], top.positions()[is_hit])

    def ndcg(self) -> np.ndarray:
        best = np.minimum(self.n_relevant, self.k)
        ideal = np.cumsum(1 / np.log2(np.arange(best.max()) + 2))[best - 1]
        return self._summed(1 / np.log2(self.positions + 2)) / ideal

    def recall(self) -> np.ndarray:
        return self._summed(None) / self.n_relevant

    def precision(self) -> np.ndarray:
        return self._summed(None) / self.k

    def mrr(self) -> np.ndarray:
        is_first = np.diff(self.owners, prepend=-1) > 0
        return self._summed(is_first / (self.positions + 1))

    def _summed(self, values: np.ndarray | None) -> np.ndarray:
        return np.bincount(self.owners, values, len(self.n_relevant)).astype(np.float64)


@float_or_table
def ndcg(
    lists: Any,
    held_out: Any,
    *,
    k: int | None = None,
    per_user: bool = False,
    columns: ColumnNames = None,
) -> Any:
    """Normalised discounted cumulative gain, with every held-out item at a gain of 1.

    Hits are discounted by ``1 / log2(rank + 1)``, and their sum is divided by the best possible.

    Parameters
    ----------
    lists : table
        Users, items, and ranks or else scores.
    held_out : table or sparse users x items matrix
    k : int, optional
        Judge the first `k` items of each list. By default, the length of the longest list.
    per_user : bool, default=False
        Return a table with a row for each list, in place of their mean.
    columns : dict, optional
        Column names by role. ``{"list": "request_id"}`` tells one user's lists apart. Held-out rows
        are matched by that column too, if they have it.

    Returns
    -------
    float or table
        Over the lists that have held-out rows.

    Examples
    --------
    >>> import pandas as pd
    >>> lists = pd.DataFrame({"user_id": 1, "item_id": [7, 8, 9], "rank": [1, 2, 3]})
    >>> ndcg(lists, pd.DataFrame({"user_id": [1], "item_id": [9]}))
    0.5
    """
    return _accuracy(Hits.ndcg, lists, held_out, k, per_user, columns)


@float_or_table
def recall(
    lists: Any,
    held_out: Any,
    *,
    k: int | None = None,
    per_user: bool = False,
    columns: ColumnNames = None,
) -> Any:
    """The share of a user's held-out items that are listed. See :func:`ndcg` for parameters."""
    return _accuracy(Hits.recall, lists, held_out, k, per_user, columns)


@float_or_table
def precision(
    lists: Any,
    held_out: Any,
    *,
    k: int | None = None,
    per_user: bool = False,
    columns: ColumnNames = None,
) -> Any:
    """The share of `k` positions that hold a held-out item. See :func:`ndcg` for parameters."""
    return _accuracy(Hits.precision, lists, held_out, k, per_user, columns)


@float_or_table
def mrr(
    lists: Any,
    held_out: Any,
    *,
    k: int | None = None,
    per_user: bool = False,
    columns: ColumnNames = None,
) -> Any:
    """1 over the rank of the first held-out item, or 0. See :func:`ndcg` for parameters."""
    return _accuracy(Hits.mrr, lists, held_out, k, per_user, columns)


def _accuracy(
    metric: Callable[[Hits], np.ndarray],
    lists: Any,
    held_out: Any,
    k: int | None,
    per_user: bool,
    columns: ColumnNames,
) -> Any:
    top, truth = TopItems.read(lists, k, columns), read_history(held_out, columns, "held_out")
    warn_of_short_matrix(truth.table, top.user_ids)
    users = IdIndex(truth.users.distinct, "held_out").find(top.user_ids, top.user_label)
    is_misspelt = warn_of_near_matches(truth.user_label, truth.users.distinct, top.user_ids, users)
    kind, need = "users", "held-out rows"
    if top.source.list_ids is not None and (name := truth.table.find("list")) is not None:
        truth, users = _by_list(truth, name, users, top.source.list_ids[top.users])
        kind, need = f"pairs of user and {name!r}", f"held-out rows with its user and {name!r}"
    top, users = top.where(users >= 0, need), users[users >= 0]
    if not (check_flag("per_user", per_user) or is_misspelt):
        warn_of_unlisted(users, len(truth.users.distinct), kind)
    values = metric(Hits.of(top, truth, users))
    top.warn_of_ties(values, lambda other: metric(Hits.of(other, truth, users, warns=False)))
    return top.result(metric.__name__, values, per_user)


def _by_list(
    truth: Interactions, name: Any, users: np.ndarray, list_ids: np.ndarray
) -> tuple[Interactions, np.ndarray]:
    """Held-out rows in which each user and list stands as a user, and each list's code there."""
    held, label = truth.table.ids(name), truth.table.label(name)
    found = IdIndex(held.distinct, "held_out").find(list_ids, f"Column {name!r} of lists")
    warn_of_near_matches(label, held.distinct, list_ids, found)
    pairs = pair_ids(truth.users, held)
    wanted = np.where((users < 0) | (found < 0), -1, users * len(held.distinct) + found)
    return replace(truth, users=pairs), IdIndex(pairs.distinct, "held_out").find(wanted, label)
