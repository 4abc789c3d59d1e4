"""A caller's table, whatever its library and column names."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sk_calib._checks import few
from sk_calib._tables._ids import Ids, read_ids
from sk_calib._tables._libraries import Column, Library, as_pandas, build_frame, columns_of, take
from sk_calib._tables._roles import (
    USUAL_NAMES,
    ColumnNames,
    check_columns,
    is_usual_name,
    plain_name,
)
from sk_calib._tables._values import is_blank, read_numbers

# Roles that can meet in one table, so that a column named for one is not guessed for another.
_HISTORY, _CANDIDATES = ("user", "item", "rating", "timestamp"), ("user", "item", "score", "rank")
_RIVALS = {**dict.fromkeys(_CANDIDATES, _CANDIDATES), **dict.fromkeys(_HISTORY, _HISTORY)}


@dataclass(frozen=True)
class Table:
    name: str  # in messages
    columns: dict[Hashable, Column]
    library: Library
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
        return self._only(role, [name for name in usual if not (unless and unless(name))])

    def require(self, role: str, *, strict: bool = False, reason: str = "") -> Any:
        name = self.find(role, strict=strict)
        if name is None:
            self.find(role, strict=True)
            raise ValueError(
                f"{reason}{self.name} has no {USUAL_NAMES[role][0]} column; it has "
                f'{self.listing()}. Name it with columns={{"{role}": "its name"}}.'
            )
        return name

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

    def ids(self, name: Hashable) -> Ids:
        return read_ids(self.values(name), self.label(name))

    def numbers(self, name: Hashable) -> np.ndarray:
        return read_numbers(self.values(name), self.label(name))

    def rows(self, rows: np.ndarray | slice) -> "Table":
        columns = {name: take(column, rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, positions=None)

    def to_native(self) -> Any:
        return build_frame(self.columns, self.library)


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
        frame = frame.to_frame()
    found = columns_of(frame, name)
    if found is None:
        return None
    table = Table(name, {**_index_columns(frame, given), **found[0]}, found[1], given)
    empty = _empty_rows(table)
    if not len(empty):
        return table
    kept = np.delete(np.arange(len(table)), empty)
    return replace(table.rows(kept), positions=kept)


def _index_columns(frame: Any, given: dict[str, Any]) -> dict[Hashable, Column]:
    """The levels of a pandas index that are named for a role."""
    if not isinstance(frame, pd.DataFrame):
        return {}
    return {
        name: pd.Series(frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name is not None
        and (name in given.values() or any(is_usual_name(name, role) for role in USUAL_NAMES))
    }


def _empty_rows(table: Table) -> np.ndarray:
    rows = None
    # Numbers are the quickest to test, and one column mostly settles it.
    for column in sorted(table.columns.values(), key=lambda c: "int" not in str(c.dtype).lower()):
        blank = np.flatnonzero(is_blank(as_pandas(column if rows is None else take(column, rows))))
        rows = blank if rows is None else rows[blank]
        if not len(rows):
            break
    return np.empty(0, np.int64) if rows is None else rows
