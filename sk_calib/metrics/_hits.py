"""Accuracy for each list. Every held-out item is relevant, whatever its rating."""

from typing import NamedTuple

import numpy as np

from sk_calib._frames._ids import IdIndex
from sk_calib._rows._doubts import warn_of_unmatched
from sk_calib._rows._interactions import Interactions
from sk_calib.metrics._top_items import TopItems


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
