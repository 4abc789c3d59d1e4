"""What a recommender saw in fit, with the ids under the caller's names and in their types."""

from dataclasses import dataclass, replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._frames._ids import IdIndex, Ids, one_or_more_ids, read_ids
from sk_calib._frames._joining import converted_exactly
from sk_calib._frames._libraries import (
    Column,
    Library,
    as_narwhals,
    as_pandas,
    is_installed,
    take,
    unwrapped,
)
from sk_calib._frames._roles import ColumnNames, check_columns
from sk_calib._frames._table import Table
from sk_calib._rows._doubts import warn_of_short_matrix
from sk_calib._rows._interactions import Interactions, refuse_candidates, try_rows
from sk_calib._rows._stacking import Stacked
from sk_calib._utils._objects import cached
from sk_calib._utils._storage import record


@record
@dataclass(frozen=True, eq=False)
class IdColumn:
    """The distinct ids of a fitted column, sorted so that the order of its rows does not matter."""

    name: Any
    index: IdIndex
    typed: pd.DataFrame  # its one column is `index.ids` in their own type
    backend: Library
    arrow_schema: bytes | None  # of an Arrow column, whose type pandas does not keep

    @classmethod
    def of(cls, table: Table, name: Any, ids: Ids) -> tuple["IdColumn", np.ndarray]:
        """Also return each row's position in the index."""
        try:
            order = np.argsort(ids.distinct)
        except TypeError:  # ids need not be comparable
            order = np.arange(len(ids.distinct))
        column = take(table.columns[name], ids.first_rows()[order])
        schema = None
        if isinstance(column, nw.Series) and column.implementation.is_pyarrow():
            schema = column.to_frame().to_native().schema.serialize().to_pybytes()
        index = IdIndex(ids.distinct[order], "the fitted history")
        fitted = cls(name, index, as_pandas(column).to_frame("id"), table.backend, schema)
        return fitted, np.argsort(order).astype(np.int32)[ids.codes]

    @cached
    def _column(self) -> Column:
        values, converted = self.typed["id"], None
        if self.backend == "polars" and is_installed("polars"):
            return as_narwhals(values, "polars")
        if self.arrow_schema is not None and is_installed("pyarrow"):
            import pyarrow as pa

            kind = pa.ipc.read_schema(pa.py_buffer(self.arrow_schema)).types[0]
            like = nw.from_native(pa.chunked_array([], kind), series_only=True)
            converted = converted_exactly(values, like)
        return values if converted is None else converted

    def at(self, positions: np.ndarray) -> Column:
        return take(unwrapped(self._column), positions)

    def alike(self, values: pd.Series) -> Column:
        """Other ids in this column's type, if it can hold them."""
        if (converted := converted_exactly(values, self._column)) is not None:
            return converted
        is_categorical = isinstance(self.typed["id"].dtype, pd.CategoricalDtype)
        return values.astype("category") if is_categorical else values


def read_users(X: Any, columns: ColumnNames, fitted: IdColumn) -> tuple[Table, bool]:
    """A table that names users, and whether its rows are interactions."""
    if (whole := try_rows(X, columns)) is not None:
        table = whole if (stacked := Stacked.of(whole)) is None else stacked.history()
        if len(whole) and not len(table):  # stacked from ids alone
            user = whole.require("user")
            return replace(whole, columns={user: whole.columns[user]}), False
        if has_items := table.find("item") is not None:
            refuse_candidates(table)
        return table, has_items
    series, library = nw.from_native(X, series_only=True, pass_through=True), fitted.backend
    if isinstance(series, nw.Series) and series.implementation.value in ("polars", "pyarrow"):
        library = "polars" if series.implementation.is_polars() else "pyarrow"
        values: Column = series
    elif isinstance(X, pd.Series | pd.Index):
        library, values = "pandas", one_or_more_ids(X, "X")
    else:
        values = one_or_more_ids(X, "X")
        fitted.index.find(read_ids(values, "X").distinct[:1], "X")
        values = fitted.alike(values)
    given = {**check_columns(columns), "user": fitted.name}
    return Table("X", {fitted.name: values}, library, given), False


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

    @cached
    def by_popularity(self) -> tuple[np.ndarray, np.ndarray]:
        """The items, most popular first, and the number of users of each."""
        n_users = np.bincount(self.matrix.indices, minlength=self.matrix.shape[1])
        items = np.argsort(-n_users, kind="stable")
        return items, n_users[items].astype(np.float64)

    def popular(self, users: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same top items for each user, as flat arrays of users, items and scores."""
        items, scores = (array[:count] for array in self.by_popularity)
        return users.repeat(len(items)), np.tile(items, len(users)), np.tile(scores, len(users))
