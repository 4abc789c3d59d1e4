"""What a recommender saw in fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sk_calib._frames._table import Table
from sk_calib._recommenders._id_column import IdColumn
from sk_calib._rows._doubts import warn_of_short_matrix
from sk_calib._rows._interactions import Interactions
from sk_calib._utils._storage import record


@record
@dataclass(frozen=True, eq=False)
class SeenItems:
    users: IdColumn
    items: IdColumn
    matrix: sp.csr_array  # the number of interactions of each pair
    matrix_shape: tuple[int, int] | None  # of the caller's matrix, if fit was given one

    @classmethod
    def of(cls, history: Interactions) -> "SeenItems":
        users, rows = IdColumn.of(history.table, history.user_column, history.users)
        items, columns = IdColumn.of(history.table, history.item_column, history.items)
        shape = len(users.index), len(items.index)
        matrix = sp.csr_array((np.ones(len(rows), np.float32), (rows, columns)), shape)
        return cls(users, items, matrix, history.table.matrix_shape)

    def check_shape(self, table: Table) -> None:
        """A matrix has no names, so only its shape can show that it is items x users."""
        shape, fitted = table.matrix_shape, self.matrix_shape
        if shape and fitted and shape[1] != fitted[1]:
            raise ValueError(
                f"{table.name} has shape {shape}, but must be users x items, and fit was given "
                f"shape {fitted}. Transpose or resize {table.name}."
            )
        warn_of_short_matrix(table, np.array([fitted[0] - 1]) if fitted else self.users.index.ids)

    def has_pairs(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        """Whether each pair of a row and a column was seen. An unknown id is -1."""
        is_seen = (users >= 0) & (items >= 0)
        if is_seen.any():
            is_seen[is_seen] = self.matrix[users[is_seen], items[is_seen]] > 0
        return is_seen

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
