"""A caller's table, whatever its library and column names."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from sk_calib._frames._ids import Ids, read_ids
from sk_calib._frames._libraries import (
    Column,
    Library,
    as_pandas,
    build_frame,
    columns_of,
    is_numeric,
    take,
    unwrapped,
    without_views,
)
from sk_calib._frames._roles import (
    USUAL_NAMES,
    ColumnNames,
    check_columns,
    has_role,
    is_usual_name,
    plain_name,
)
from sk_calib._frames._values import is_blank, read_numbers, with_decimal_points
from sk_calib._utils._checks import few

# Roles that can meet in one table, so that a column named for one is not guessed for another.
_HISTORY, _CANDIDATES = ("user", "item", "rating", "timestamp"), ("user", "item", "score", "rank")
_RIVALS = {**dict.fromkeys(_CANDIDATES, _CANDIDATES), **dict.fromkeys(_HISTORY, _HISTORY)}
# A stacked pandas table notes here the shape of the matrix that it was made from.
_SHAPE_ATTRIBUTE = "sk_calib_matrix_shape"


@dataclass(frozen=True)
class Table:
    name: str  # in messages
    columns: dict[Hashable, Column]
    backend: Library
    given: dict[str, Any]  # the caller's `columns=`
    positions: np.ndarray | None = None  # in the caller's frame, if empty rows were left out
    matrix_shape: tuple[int, int] | None = None  # if it came as a sparse matrix

    def __len__(self) -> int:
        return next(map(len, self.columns.values()), 0)

    def find(
        self, role: str, *, strict: bool = False, unless: Callable[[Any], bool] | None = None
    ) -> Any:
        """The name of a role's column, or None.

        One `columns=` serves several tables, so a table that lacks the given name may use a usual
        one instead, unless `strict`.
        """
        if role in self.given:
            given = self.given[role]
            if given is None or given in self.columns:
                return given
            if alike := [name for name in self.columns if plain_name(name) == plain_name(given)]:
                return self._only(role, alike)
            if strict:
                raise ValueError(
                    f"columns= gives {given!r} as the {role}, but {self.name} has {self.listing()}."
                )
        claimed = [self.given.get(rival) for rival in _RIVALS.get(role, ())]
        usual = [name for name in self.columns if is_usual_name(name, role) and name not in claimed]
        # Beside a user_id, a query_id may name the lists.
        usual = [name for name in usual if name != self.given.get("list")] or usual
        found = self._only(role, [name for name in usual if not (unless and unless(name))])
        if found is not None and role in self.given and self._seems_mistyped(self.given[role]):
            return self.find(role, strict=True)
        return found

    def _seems_mistyped(self, given: Any) -> bool:
        spare = [n for n in self.columns if n not in self.given.values() and not has_role(n)]
        return bool(get_close_matches(plain_name(given), list(map(plain_name, spare)), cutoff=0.8))

    def require(self, role: str, *, strict: bool = False, reason: str = "") -> Any:
        name = self.find(role, strict=strict)
        if name is None:
            if role == "item" and self.find("user") is not None:
                self._refuse_nested_items()
            self.find(role, strict=True)
            raise ValueError(
                f"{reason}{self.name} has no {USUAL_NAMES[role][0]} column; it has "
                f'{self.listing()}. Name it with columns={{"{role}": "its name"}}. '
                "Each step of a Pipeline, and a UserHoldout, needs its own columns=."
            )
        return name

    def _refuse_nested_items(self) -> None:
        first = self.rows(slice(0, 1))
        for name in self.columns if len(self) else ():
            if pd.api.types.is_list_like(first.values(name).iloc[0]):
                raise ValueError(
                    f"{self.name} has no item_id column, and {name!r} holds a list in each row. "
                    f"Explode it into a row for each item, as with .explode({name!r}), and make "
                    "a column of each of its fields."
                )

    def _only(self, role: str, names: list[Any]) -> Any:
        if len(names) > 1:
            raise ValueError(
                f"{self.name} has {self.listing()}, of which {names} could each be the {role}. "
                f'Choose with columns={{"{role}": {names[0]!r}}}.'
            )
        return names[0] if names else None

    def listing(self) -> str:
        return f"the columns [{few(self.columns, 30)}]"

    def label(self, name: Hashable) -> str:
        return f"Column {name!r} of {self.name}"

    def values(self, name: Hashable) -> pd.Series:
        return as_pandas(self.columns[name])

    def cells(self, name: Hashable) -> pd.Series | np.ndarray:
        """As `values`, but a plain array of numbers is not wrapped."""
        column = self.columns[name]
        return column if isinstance(column, np.ndarray) else unwrapped(as_pandas(column))

    def ids(self, name: Hashable) -> Ids:
        return read_ids(self.cells(name), self.label(name))

    def numbers(self, name: Hashable, *, was_read: bool = False) -> np.ndarray:
        """If the whole column `was_read` before, these may be only some of its rows."""
        cells = self.cells(name)
        try:
            return read_numbers(cells, self.label(name))
        except ValueError:
            if (pointed := with_decimal_points(as_pandas(cells), is_settled=was_read)) is None:
                raise
        return read_numbers(pointed, self.label(name))

    def numeric(self, name: Hashable) -> Column:
        """A column as it is if it has a numeric type, or else its numbers."""
        if is_numeric(self.columns[name]):
            return self.columns[name]
        numbers = self.numbers(name, was_read=True)
        is_whole = (np.abs(numbers) < 2**53).all() and (numbers % 1 == 0).all()
        return as_pandas(numbers.astype(np.int64) if is_whole and len(numbers) else numbers)

    def rows(self, rows: np.ndarray | slice) -> "Table":
        columns = {name: take(column, rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, positions=None)

    def to_native(self, library: Library | None = None) -> Any:
        frame = build_frame(self.columns, library or self.backend)
        if self.matrix_shape is not None and isinstance(frame, pd.DataFrame):
            frame.attrs[_SHAPE_ATTRIBUTE] = self.matrix_shape
        return frame


def read_table(frame: Any, name: str, columns: ColumnNames) -> Table:
    table = try_table(frame, name, columns)
    if table is None:
        raise TypeError(
            f"{name} must be a pandas, polars or Arrow table, got {type(frame).__name__}."
        )
    return table


def try_table(frame: Any, name: str, columns: ColumnNames) -> Table | None:
    if isinstance(frame, Table):
        return frame
    given = check_columns(columns)
    if isinstance(frame, pd.Series) and frame.index.nlevels > 1:
        is_shares = frame.name is None and any(
            is_usual_name(n, "genres") for n in frame.index.names
        )
        frame = frame.to_frame("share") if is_shares else frame.to_frame()
    found = columns_of(frame, name)
    if found is None:
        return None
    table = Table(name, {**_index_columns(frame, given), **found[0]}, found[1], given)
    if isinstance(frame, pd.DataFrame) and "is_candidate" in table.columns:
        shape = frame.attrs.get(_SHAPE_ATTRIBUTE)
        table = replace(table, matrix_shape=shape and tuple(shape))
    empty = _empty_rows(table)
    if not len(empty):
        return table
    kept = np.delete(np.arange(len(table)), empty)
    return replace(table.rows(kept), positions=kept)


def _index_columns(frame: Any, given: dict[str, Any]) -> dict[Hashable, Column]:
    """The levels of a pandas index that are named for a role."""
    if not isinstance(frame, pd.DataFrame) or frame.index.names == [None]:
        return {}
    named = {plain_name(name) for name in given.values() if not isinstance(name, list)}
    return {
        name: pd.Series(without_views(frame.index.get_level_values(level)))
        for level, name in enumerate(frame.index.names)
        if name is not None and (has_role(name) or plain_name(name) in named)
    }


def _empty_rows(table: Table) -> np.ndarray:
    rows, columns = None, table.columns.values()
    if any(isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu" for column in columns):
        return np.empty(0, np.int64)
    # Numbers are the quickest to test, and one column mostly settles it.
    for column in sorted(columns, key=is_numeric, reverse=True):
        blank = np.flatnonzero(is_blank(as_pandas(column if rows is None else take(column, rows))))
        rows = blank if rows is None else rows[blank]
        if not len(rows):
            break
    return np.empty(0, np.int64) if rows is None else rows
