"""Giving ids back under the caller's column name, in the caller's type."""

from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from sk_calib._storage import record
from sk_calib._tables._ids import IdIndex, Ids, id_array
from sk_calib._tables._interactions import refuse_candidates, try_rows
from sk_calib._tables._libraries import Column, Library, as_pandas, take
from sk_calib._tables._roles import ColumnNames, check_columns
from sk_calib._tables._stacking import converted_exactly, history_part
from sk_calib._tables._table import Table


@record
@dataclass(frozen=True, eq=False)
class IdColumn:
    """The distinct ids of a fitted column, sorted so that the order of its rows does not matter."""

    name: Any
    index: IdIndex
    typed: pd.DataFrame  # its one column is `index.ids` in their own type

    @classmethod
    def of(cls, table: Table, name: Any, ids: Ids) -> tuple["IdColumn", np.ndarray]:
        """Also return each row's position in the index."""
        try:
            order = np.argsort(ids.distinct)
        except TypeError:  # ids need not be comparable
            order = np.arange(len(ids.distinct))
        typed = as_pandas(take(table.columns[name], ids.first_rows()[order]))
        index = IdIndex(ids.distinct[order], "the fitted history")
        return cls(name, index, typed.to_frame("id")), np.argsort(order).astype(np.int32)[ids.codes]

    def at(self, positions: np.ndarray) -> Column:
        return take(self.typed["id"], positions)


def read_users(
    X: Any, columns: ColumnNames, fitted: IdColumn, library: Library
) -> tuple[Table, bool]:
    """A table that names users, and whether its rows are interactions."""
    table = try_rows(X, columns)
    if table is not None:
        table = history_part(table)
        if table.find("item") is not None:
            refuse_candidates(table)
        return table, table.find("item") is not None
    series = nw.from_native(X, series_only=True, pass_through=True)
    if isinstance(series, nw.Series) and series.implementation.value in ("polars", "pyarrow"):
        library = "polars" if series.implementation.is_polars() else "pyarrow"
        values: Column = series
    elif isinstance(X, pd.Series | pd.Index):
        library, values = "pandas", pd.Series(X).reset_index(drop=True)
    else:
        values = _like(as_pandas(id_array([X] if np.isscalar(X) else X, "X")), fitted.typed["id"])
    given = {**check_columns(columns), "user": fitted.name}
    return Table("X", {fitted.name: values}, library, given), False


def _like(values: pd.Series, fitted: pd.Series) -> pd.Series:
    is_categorical = isinstance(fitted.dtype, pd.CategoricalDtype)
    if is_categorical and not values.isin(fitted.cat.categories).all():
        return values.astype("category")
    converted = None if values.isna().any() else converted_exactly(values, fitted.dtype)
    return values if converted is None else converted
