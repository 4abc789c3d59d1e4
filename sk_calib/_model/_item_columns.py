"""What rules read about items: the columns of `item_genres` at fit, with later updates on top."""

import datetime
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sk_calib._frames._ids import near_twins
from sk_calib._frames._libraries import is_snapshot_of, snapshot
from sk_calib._frames._roles import ColumnNames, check_columns
from sk_calib._frames._table import Table, try_table
from sk_calib._genres._catalog import Catalog
from sk_calib._genres._entries import genre_column, item_columns
from sk_calib._genres._labels import label_key
from sk_calib._utils._checks import few, warn
from sk_calib._utils._objects import cached
from sk_calib._utils._storage import record

_SAME_AS_PARAMETER = "item_genres"  # in a file, in place of a second copy of the table
_Cells = tuple[np.ndarray, np.ndarray]  # rows of the catalogue, and a value for each


@dataclass(frozen=True, eq=False)
class DistinctValues:
    code_of: dict[Any, int]  # in the order of the codes

    @cached
    def twins(self) -> list[Any]:
        return near_twins(list(self.code_of))


@dataclass(frozen=True, eq=False)
class NumberedValues:
    """A value for each of some items, as its number among the distinct ones."""

    codes: np.ndarray  # int32; -1 for a missing value
    distinct: DistinctValues

    @classmethod
    def of(
        cls, cells: Iterable[Any], label: str, known: DistinctValues | None = None
    ) -> "NumberedValues":
        """`known` values keep their codes."""
        if isinstance(cells, pd.Series) and cells.dtype != object and cells.dtype.type is not list:
            places, distinct = pd.factorize(cells)
            found = cls.of(distinct.tolist(), label, known)
            return cls(np.append(found.codes, np.int32(-1))[places], found.distinct)
        code_of = dict(known.code_of) if known else {}
        values = (_one_value(cell, label) for cell in cells)
        codes = (-1 if each is None else code_of.setdefault(each, len(code_of)) for each in values)
        return cls(np.fromiter(codes, np.int32), DistinctValues(code_of))

    def at(self, places: np.ndarray) -> "NumberedValues":
        return NumberedValues(self.codes[places], self.distinct)

    def without_unused(self) -> "NumberedValues":
        is_used = np.zeros(len(self.distinct.code_of) + 1, np.bool_)
        is_used[self.codes] = True
        if is_used[:-1].all():
            return self
        used = (value for value, code in self.distinct.code_of.items() if is_used[code])
        codes = np.append(is_used[:-1].cumsum() - 1, -1).astype(np.int32)[self.codes]
        return NumberedValues(codes, DistinctValues({v: code for code, v in enumerate(used)}))


def _one_value(cell: Any, label: str) -> Any:
    if isinstance(cell, str):
        return cell if cell.strip() else None
    if cell is None or isinstance(cell, int):
        return cell
    if not pd.api.types.is_list_like(cell):
        return _plain(cell)
    if len(cell) > 1 or isinstance(cell, dict):
        raise _several_values(label, few([cell]))
    return _one_value(next(iter(cell), None), label)


def _plain(cell: Any) -> Any:
    """A built-in value, so that a date or a span equals itself in every unit and library."""
    if pd.isna(cell) is True:
        return None
    with suppress(ValueError, OverflowError):  # out of range
        if isinstance(cell, datetime.date | np.datetime64):
            time = pd.Timestamp(cell)
            time = time.tz_convert(None) if time.tz else time
            return time if time.nanosecond else time.to_pydatetime()
        if isinstance(cell, pd.Timedelta | np.timedelta64) and not pd.Timedelta(cell).nanoseconds:
            return pd.Timedelta(cell).to_pytimedelta()
    return cell


def _several_values(label: str, example: str) -> ValueError:
    return ValueError(
        f"{label} gives an item several values ({example}), but a rule needs one for each item, "
        "such as its main artist. Choose one, or make a rule for each."
    )


@record
@dataclass(frozen=True, eq=False)
class ItemColumns:
    """Any column may be named by a later rule, so all are kept, and numbered on first use."""

    updates: dict[Any, _Cells] = field(default_factory=dict)  # by column, from `partial_fit`
    table: Any = _SAME_AS_PARAMETER  # a snapshot; None if item_genres was no table
    columns: ColumnNames = None
    _numbered: dict[Any, NumberedValues | None] = field(default_factory=dict)

    def column(self, name: Any, catalog: Catalog) -> NumberedValues | None:
        """A code for each row of the catalogue, and -1 for unknown items; None if it is absent."""
        if name not in self._numbered and self.is_genre_column(name, catalog):
            self._numbered[name] = _single_genres(name, catalog)
        elif name not in self._numbered:
            updated_rows = self.updates[name][0] if name in self.updates else np.empty(0, np.int64)
            column = _of_table(name, self.table, self.columns, catalog, updated_rows)
            if name in self.updates:
                column = _overwritten(column, *self.updates[name], name, catalog)
            self._numbered[name] = column
        return self._numbered[name]

    def updated(
        self, item_genres: Any, columns: ColumnNames, catalog: Catalog, only: Any = None
    ) -> "ItemColumns":
        """With the columns of more items, which `catalog` holds already; or `only` some."""
        given = {}
        if (found := _with_rows(item_genres, columns, catalog)) is not None:
            table, rows = found
            names = [name for name in table.columns if only is None or name in only]
            given = {n: (rows[rows >= 0], _cells(table.values(n)[rows >= 0])) for n in names}
        merged = {name: _latest(self.updates.get(name), *new) for name, new in given.items()}
        nothing = np.empty(0, np.int64), np.empty(0)
        numbered: dict[Any, NumberedValues | None] = {
            name: _overwritten(column, *given.get(name, nothing), name, catalog)
            for name, column in self._numbered.copy().items()
            if column is not None and not self.is_genre_column(name, catalog)
        }
        return replace(self, updates=self.updates | merged, _numbered=numbered)

    def is_genre_column(self, name: Any, catalog: Catalog) -> bool:
        table = try_table(self.table, "item_genres", self.columns)
        return table is not None and name == genre_column(table) and not catalog.attribute_names

    def completed(
        self, names: set[Any], item_genres: Any, columns: ColumnNames, catalog: Catalog
    ) -> "ItemColumns":
        """With those of these columns that the fit lacked, and the parameter has gained since."""
        if not (lacking := [name for name in names if self.column(name, catalog) is None]):
            return self
        whole = self.updated(item_genres, columns, catalog, lacking)
        if not (gained := [name for name in lacking if name in whole.updates]):
            return self
        warn(
            f"A rule names the column {few(gained)}, which item_genres lacked at fit. It is read "
            "from item_genres as that is now, which is slow, and may change. Call fit again."
        )
        return whole

    def stored_beside(self, item_genres: Any, columns: ColumnNames) -> "ItemColumns":
        """For a file that holds these parameters too."""
        is_same = self.columns == (columns or {}) and is_snapshot_of(self.table, item_genres)
        return ItemColumns(self.updates) if is_same else self

    def loaded_beside(self, item_genres: Any, columns: ColumnNames) -> "ItemColumns":
        """The way back. Files of formats 1 and 2 never hold a table of their own."""
        if not isinstance(self.table, str):
            return self
        with suppress(Exception):  # the file of a lazy table may be gone; a rule then says so
            table = snapshot(item_genres, "item_genres")
            return ItemColumns(self.updates, table, check_columns(columns))
        return ItemColumns(self.updates, None)


def _with_rows(
    item_genres: Any, columns: ColumnNames, catalog: Catalog
) -> tuple[Table, np.ndarray] | None:
    """A table of items, and the row of the catalogue, or -1, for each of its rows."""
    if (found := item_columns(item_genres, columns)) is None:
        return None
    table, ids = found
    return table, catalog.items.find(ids.distinct, table.name)[ids.codes]


def _cells(values: pd.Series) -> np.ndarray:
    """As plain data, with no number rounded."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        return values.to_numpy(copy=True)
    return np.fromiter(map(_plain, values.tolist()), object, len(values))


def _latest(old: _Cells | None, rows: np.ndarray, values: np.ndarray) -> _Cells:
    if old is None:
        return rows, values
    stays = ~np.isin(old[0], rows)
    earlier = old[1][stays] if old[1].dtype == object else _cells(pd.Series(old[1][stays]))
    joined = np.concatenate([earlier, values], dtype=None if earlier.dtype == values.dtype else "O")
    return np.concatenate([old[0][stays], rows]), joined


def _single_genres(name: Any, catalog: Catalog) -> NumberedValues:
    """From the catalogue, in which all spellings of a genre are one."""
    sizes = np.diff(catalog.shares.indptr)
    if len(mixed := np.flatnonzero(sizes > 1)):
        example = f"item {few(catalog.items.ids[mixed], 1)}"
        raise _several_values(f"Column {name!r} of item_genres", example)
    codes = np.full(len(sizes), -1, np.int32)
    codes[sizes > 0] = catalog.shares.indices
    return NumberedValues(codes, NumberedValues.of(catalog.labels.tolist(), name).distinct)


def _of_table(
    name: Any, item_genres: Any, columns: ColumnNames, catalog: Catalog, replaced: np.ndarray
) -> NumberedValues | None:
    if (found := _with_rows(item_genres, columns, catalog)) is None or name not in found[0].columns:
        return None
    table, rows = found
    if catalog.is_flag_of(table, name) and not isinstance(table.given.get("genres"), list):
        others = [label for label in catalog.labels.tolist() if label_key(label) != label_key(name)]
        warn(
            f"A rule names the column {name!r}, which was also read as a genre. If it is none, "
            f'list the genres: columns={{"genres": [{few(others, 30)}]}}.'
        )
    counts = (rows >= 0) & ~np.isin(rows, replaced)
    return _overwritten(None, rows[counts], table.values(name)[counts], name, catalog)


def _overwritten(
    column: NumberedValues | None, rows: np.ndarray, values: Any, name: Any, catalog: Catalog
) -> NumberedValues:
    label, codes = f"Column {name!r} of item_genres", np.full(len(catalog.items) + 1, -1, np.int32)
    if column is not None:
        codes[: len(column.codes)] = column.codes
    cells = values if isinstance(values, pd.Series) else pd.Series(values, dtype=values.dtype)
    new = NumberedValues.of(cells, label, column.distinct if column else None)
    is_set = new.codes >= 0  # a long table may give the value on only one of an item's rows
    codes[rows] = -1
    codes[rows[is_set]] = new.codes[is_set]
    if len(torn := rows[is_set & (codes[rows] != new.codes)]):
        raise _several_values(label, f"on the rows of item {few(catalog.items.ids[torn], 1)}")
    return NumberedValues(codes, new.distinct).without_unused()
