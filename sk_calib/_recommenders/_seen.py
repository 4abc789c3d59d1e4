"""What a recommender saw in fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sk_calib._storage import record
from sk_calib._tables._id_column import IdColumn
from sk_calib._tables._interactions import Interactions
from sk_calib._tables._libraries import Library


@record
@dataclass(frozen=True, eq=False)
class Seen:
    users: IdColumn
    items: IdColumn
    matrix: sp.csr_array  # the number of interactions of each pair
    library: Library

    @classmethod
    def of(cls, history: Interactions) -> "Seen":
        users, rows = IdColumn.of(history.table, history.user_column, history.users)
        items, columns = IdColumn.of(history.table, history.item_column, history.items)
        shape = len(users.index), len(items.index)
        matrix = sp.csr_array((np.ones(len(rows), np.float32), (rows, columns)), shape)
        return cls(users, items, matrix, history.table.library)

    @cached_property
    def by_popularity(self) -> tuple[np.ndarray, np.ndarray]:
        """The items, most popular first, and the number of users of each."""
        n_users = np.bincount(self.matrix.indices, minlength=self.matrix.shape[1])
        items = np.argsort(-n_users, kind="stable")
        return items, n_users[items].astype(np.float64)

    def popular(self, users: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same top items for each user, as flat arrays of users, items and scores."""
        items, scores = (array[:count] for array in self.by_popularity)
        return users.repeat(len(items)), np.tile(items, len(users)), np.tile(scores, len(users))
