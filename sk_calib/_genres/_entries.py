"""Tables that give each item, or each user, a mix of genres: every form of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._frames._ids import Ids, read_ids
from sk_calib._frames._libraries import as_pandas, is_numeric
from sk_calib._frames._roles import ColumnNames, is_usual_name, plain_name
from sk_calib._frames._table import Table, try_table
from sk_calib._frames._values import is_blank
from sk_calib._genres._cells import COLLECTIONS
from sk_calib._genres._column import names_no_genre, of_matrix, read_column
from sk_calib._genres._doubts import check_padding, check_pairs
from sk_calib._genres._labels import GenreEntries, Reading, clean_label
from sk_calib._genres._wide import label_columns, wide_columns
from sk_calib._utils._checks import check_genre_count, check_shares, few


def item_columns(item_genres: Any, columns: ColumnNames) -> tuple[Table, Ids] | None:
    """The table of items and its ids; None if `item_genres` is no table."""
    table = try_table(item_genres, "item_genres", columns)
    if table is None:
        return None
    table = _with_ids(table, item_genres, "item")
    return table, table.ids(table.require("item"))


def read_entries(
    source: Any, name: str, role: str, columns: ColumnNames, reading: Reading
) -> GenreEntries:
    """Read the mixes of the items or users (`role`) in the parameter `name`."""
    table = try_table(source, name, columns)
    if table is not None:
        return _of_table(_with_ids(table, source, role), role, reading)
    if isinstance(source, Mapping) and not sp.issparse(source):  # a DOK matrix is a dict too
        keys = as_pandas(np.fromiter(source, object, len(source)))
        owners = read_ids(keys, f"The keys of {name}")
        return read_column(owners, list(source.values()), name, reading)
    if isinstance(source, pd.Series):
        owners = read_ids(pd.Series(source.index), f"The index of {name}")
        return read_column(owners, source, name, reading)
    if isinstance(series := nw.from_native(source, series_only=True, pass_through=True), nw.Series):
        source = series.to_list()
    if (sp.issparse(source) or isinstance(source, np.ndarray)) and source.ndim == 2:
        check_genre_count(source.shape[1])
        is_in_doubt = reading.numbers_are_labels is None and not reading.is_exact
        if (
            is_in_doubt
            and not sp.issparse(source)
            and source.dtype.kind in "iu"
            and source.shape[1] > 2
        ):
            check_padding(np.asarray(source), name, are_labels=False)
        return of_matrix(_numbered(source.shape[0]), source, name)
    if isinstance(source, list | tuple) or (isinstance(source, np.ndarray) and source.ndim == 1):
        return read_column(_numbered(len(source)), list(source), name, reading)
    raise TypeError(
        f"{name} must be a table, a mapping from {role} to genres, or a matrix of {role}s x "
        f"genres, got {few([source])}."
    )


def _numbered(count: int) -> Ids:
    return Ids(np.arange(count, dtype=np.int32), np.arange(count))


def _with_ids(table: Table, source: Any, role: str) -> Table:
    """Fall back on a pandas index, if it was set on purpose or the table is all numbers."""
    if table.find(role) is not None or not isinstance(source, pd.DataFrame):
        return table
    index = source.index
    # Unnamed integers are what sorting or filtering leaves, so they may not be ids.
    is_leftover = index.name is None and index.dtype.kind == "i"
    if index.nlevels > 1 or (is_leftover and not _could_all_be_shares(source, role)):
        return table
    whole = try_table(source.assign(**{f"{role}_id": index}), table.name, table.given)
    return table if whole is None else replace(whole, given={**table.given, role: f"{role}_id"})


def _could_all_be_shares(frame: pd.DataFrame, role: str) -> bool:
    is_numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
    return is_numeric and (role == "user" or not any((c > 1).any() for _, c in frame.items()))


def _of_table(table: Table, role: str, reading: Reading) -> GenreEntries:
    id_column = table.require(role)
    owners = table.ids(id_column)
    column = genre_column(table)
    if column is None:
        return _of_columns(table, id_column, owners, role, reading)

    cells, where = table.values(column), table.label(column)
    repeated = _id_with_different_genres(owners, cells, where)
    is_pairs = repeated is not None
    # The "weight" or "count" of an item with one row describes the item.
    needs_plain_name = (role == "item" and not is_pairs) or "share" in map(
        plain_name, table.columns
    )
    share_column = table.find(
        "share", unless=lambda name: needs_plain_name and plain_name(name) != "share"
    )
    if share_column is None:
        is_tokens = str(column).strip().endswith(":token_seq")
        entries = read_column(
            owners, cells, where, reading, is_pairs=is_pairs, is_token_seq=is_tokens
        )
        if is_pairs and table.given.get("share", "") is not None:
            _refuse_unread_shares(table, (id_column, column), entries, role)
    else:
        entries = _with_shares(table, column, share_column, owners, reading)
    is_stated = "share" in table.given or plain_name(share_column) == "share" or reading.is_exact
    if is_pairs and role == "item" and not is_stated:
        check_pairs(entries, table.name, repeated, share_column)
    return entries


def _with_shares(
    table: Table, column: Any, share_column: Any, owners: Ids, reading: Reading
) -> GenreEntries:
    cells, where = table.values(column), table.label(column)
    if any(issubclass(kind, (*COLLECTIONS, Mapping)) for kind in set(map(type, cells.tolist()))):
        raise ValueError(f"{where} must hold one genre a row, since {share_column!r} has shares.")
    if "attribute_weight" in table.columns:
        reading = Reading(is_exact=True)
    entries = read_column(owners, cells, where, reading, is_pairs=True)
    shares = table.numbers(share_column)
    if np.isnan(shares).any():  # a left join leaves an item without a genre no share either
        shares = np.where(entries.has_genre(), shares, 0)
    shares = check_shares(table.label(share_column), shares)
    return entries._replace(shares=entries.shares * shares[entries.rows], table=table)


def _id_with_different_genres(owners: Ids, column: pd.Series, where: str) -> Any:
    """The first id that makes this a table of pairs, or None.

    Copies of a row do not, nor do rows without a genre, such as a shop's variants of a product.
    """
    if len(owners.distinct) == len(column):
        return None
    rows = np.flatnonzero(~is_blank(column))
    rows = rows[np.bincount(owners.codes[rows])[owners.codes[rows]] > 1]
    first_of: dict[int, Any] = {}
    for owner, cell in zip(owners.codes[rows], column.iloc[rows], strict=True):
        first = first_of.setdefault(owner, cell)
        if first is cell or repr(first) == repr(cell) or names_no_genre(cell, where):
            continue
        if not names_no_genre(first, where):
            return owners.distinct[owner]
        first_of[owner] = cell
    return None


def _refuse_unread_shares(
    table: Table, used: tuple[Any, Any], entries: GenreEntries, role: str
) -> None:
    """Numbers that differ among an owner's genres may be shares; a year or a price would not."""
    owners = entries.owners
    for name, column in table.columns.items():
        is_other = is_usual_name(name, "timestamp") or plain_name(name).endswith(("id", "index"))
        if name in used or is_other or plain_name(name) == "unnamed0" or not is_numeric(column):
            continue
        if role == "item" and table.values(name).dtype.kind != "f":
            continue
        numbers = table.numbers(name)
        if not len(_differing(numbers, owners.codes)):
            continue
        has_genre = entries.has_genre()
        if len(torn := _differing(numbers[has_genre], owners.codes[has_genre])):
            raise ValueError(
                f"{table.name} repeats the {role} {few(owners.distinct[np.unique(torn)])} with "
                f"different genres. If those are different {role}s, give each an id of its own. If "
                f"not, {name!r} differs among one {role}'s genres, so it may hold their shares. "
                f'Say so with columns={{"share": {name!r}}}, or give every genre an equal share '
                'with columns={"share": None}.'
            )


def _differing(numbers: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """The owners whose rows do not all hold one number, some of them several times."""
    one_of = np.zeros(owners.max(initial=0) + 1, numbers.dtype)
    one_of[owners] = numbers
    others = one_of[owners]
    return owners[(numbers != others) & ~(np.isnan(numbers) & np.isnan(others))]


def genre_column(table: Table) -> Any:
    """The name of the column of labels; None for a wide table."""
    if list(table.columns) == ["item_id", "genres"] and table.given.get("genres") is not None:
        is_read = len(table) and isinstance(table.values("genres").iloc[0], dict)
        if is_read:  # by `read_genres`, from the columns that are named
            return "genres"
    if isinstance(table.given.get("genres"), list):
        named = table.given["genres"]
        if table.name == "item_genres" or all(name in table.columns for name in named):
            return None
        table = replace(table, given={})

    def is_one_of_many_flags(name: Any) -> bool:  # a tag may itself be called "class"
        values = table.values(name)
        return len(table.columns) > 3 and values.dtype.kind in "biuf" and not (values > 1).any()

    strict = table.name == "item_genres" and "attribute_weight" not in table.columns
    return table.find("genres", strict=strict, unless=is_one_of_many_flags)


def _of_columns(
    table: Table, id_column: Any, owners: Ids, role: str, reading: Reading
) -> GenreEntries:
    """A column for each genre, or several columns of labels."""
    if role == "item" and (names := label_columns(table)):
        cells = [cell for name in names for cell in table.values(name).tolist()]
        repeated = Ids(np.tile(owners.codes, len(names)), owners.distinct)
        return read_column(repeated, cells, table.name, reading, is_pairs=len(names) > 1)
    check_genre_count(len(table.columns) - 1)
    columns = wide_columns(table, id_column, reading, is_strict=role == "user")
    rows = [rows for rows, _ in columns.values()]
    return GenreEntries(
        owners,
        [clean_label(name, f"The header of {table.name}") for name in columns],
        np.concatenate(rows),
        np.repeat(np.arange(len(rows)), [len(each) for each in rows]),
        np.concatenate([shares for _, shares in columns.values()]),
    )
