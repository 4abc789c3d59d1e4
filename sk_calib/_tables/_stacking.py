"""The table that passes between the steps of a Pipeline: interactions, then candidates.

Each part is null in the other's columns. A column that both have is kept apart by a prefix on the
candidates' side, except for the ids.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from sk_calib._tables._libraries import Column, Library, as_narwhals, as_pandas, is_all_null
from sk_calib._tables._roles import ColumnNames, is_usual_name, plain_name
from sk_calib._tables._table import Table, try_table
from sk_calib._tables._values import refuse_values

FLAG = "is_candidate"
CLASH_PREFIX = "candidate_"


def flag_column(table: Table) -> Hashable | None:
    return next((name for name in table.columns if plain_name(name) == plain_name(FLAG)), None)


def history_part(table: Table) -> Table:
    if flag_column(table) is None:
        return table
    part = _part(table, wants_candidates=False)
    return replace(part, columns=_without_nulls(part) if len(part) else part.columns)


def candidate_part(table: Table) -> Table:
    if flag_column(table) is None:
        return table
    part = _part(table, wants_candidates=True)
    kept = _without_nulls(part) if len(part) else _columns_of_no_candidates(table)
    history_names = {f"{CLASH_PREFIX}{name}": name for name in part.columns if name not in kept}
    columns = {history_names.get(str(name), name): column for name, column in kept.items()}
    # A recommender calls its columns "score" and "rank", whatever the caller's are called.
    own = {role: role for role in ("score", "rank") if role in columns}
    named = {role: name for role, name in table.given.items() if role not in own or name in columns}
    if "rank" in own and "score" not in own and named.get("score") not in columns:
        named.pop("score", None)
    return replace(part, columns=columns, given=own | named)


def read_candidates(X: Any, columns: ColumnNames, name: str = "X") -> Table:
    table = try_table(X, name, columns)
    if table is None:
        raise TypeError(
            f"{name} must be a pandas, polars or Arrow table of candidates, got "
            f"{type(X).__name__}. A history or user ids alone hold no candidates: put a "
            "recommender before the re-ranker, or set its recommender=."
        )
    return candidate_part(table)


def _part(table: Table, *, wants_candidates: bool) -> Table:
    name = flag_column(table)
    flags = table.values(name).to_numpy()
    if flags.dtype != bool:
        flags = table.numbers(name)
        refuse_values((flags != 0) & (flags != 1), flags, table.label(name), "must be boolean")
    rows = np.flatnonzero(flags == wants_candidates)
    is_one_block = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    rest = replace(table, columns={n: c for n, c in table.columns.items() if n != name})
    return rest.rows(slice(rows[0], rows[-1] + 1) if is_one_block else rows)


def _without_nulls(part: Table) -> dict[Hashable, Column]:
    ids = part.find("user"), part.find("item")
    return {name: c for name, c in part.columns.items() if name in ids or not is_all_null(c)}


def _columns_of_no_candidates(table: Table) -> dict[Hashable, Column]:
    ids, empty = (table.find("user"), table.find("item")), table.rows(slice(0, 0))
    return {
        name: empty.columns[name]
        for name, column in table.columns.items()
        if name in ids
        or (is_all_null(column) and len(table))
        or (not len(table) and (is_usual_name(name, "score") or is_usual_name(name, "rank")))
    }


def stack(history: Table | None, candidates: Table) -> Table:
    """Join two tables whose id columns have the same names; the first two of `candidates`."""
    flags = np.repeat([False, True], [0 if history is None else len(history), len(candidates)])
    if history is not None:
        ids = list(candidates.columns)[:2]
        apart = {
            f"{CLASH_PREFIX}{name}" if name in history.columns and name not in ids else name: column
            for name, column in candidates.columns.items()
        }
        if clash := [name for name in apart if name in history.columns and name not in ids]:
            raise ValueError(f"{history.name} has a column {clash[0]!r}, which candidates need.")
        candidates = concatenate(history, replace(candidates, columns=apart))
    return replace(candidates, columns={**candidates.columns, FLAG: as_pandas(flags)})


def concatenate(upper: Table, lower: Table) -> Table:
    """One table above another, in the upper's library, with no value changed."""
    join = _join_pandas if upper.library == "pandas" else _join_narwhals
    sizes = len(upper), len(lower)
    columns = {
        name: join(upper.columns.get(name), lower.columns.get(name), sizes, upper.library)
        for name in upper.columns | lower.columns
    }
    return Table(upper.name, columns, upper.library, upper.given)


def _join_pandas(upper: Any, lower: Any, sizes: tuple[int, int], _: Library) -> Column:
    if upper is None or lower is None:
        values = as_pandas(lower if upper is None else upper)
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biu":
            values = pd.Series(pd.array(values.to_numpy()))  # a float would round
        offset = sizes[0] if upper is None else 0
        padded = values.reindex(pd.RangeIndex(-offset, sum(sizes) - offset))
        return padded.reset_index(drop=True)
    parts = [as_pandas(upper), as_pandas(lower)]
    if not all(sizes):
        return parts[0] if sizes[0] else parts[1]
    if isinstance(parts[0].dtype, pd.CategoricalDtype):
        new = pd.Index(parts[1].unique().tolist()).difference(parts[0].cat.categories)
        parts[0] = parts[0].cat.add_categories(new) if len(new) else parts[0]
        parts[1] = parts[1].astype(object)
    if parts[0].dtype != parts[1].dtype:
        converted = converted_exactly(parts[1], parts[0].dtype)
        parts = [p.astype(object) for p in parts] if converted is None else [parts[0], converted]
    return pd.concat(parts, ignore_index=True)


def converted_exactly(values: pd.Series, dtype: Any) -> pd.Series | None:
    """`values` in another type, or None if that would change one."""
    distinct = values.drop_duplicates()
    try:
        is_exact = distinct.astype(dtype).tolist() == distinct.tolist()
    except (TypeError, ValueError, OverflowError):
        return None
    return values.astype(dtype) if is_exact else None


def _join_narwhals(upper: Any, lower: Any, sizes: tuple[int, int], library: Library) -> Column:
    parts = [None if part is None else as_narwhals(part, library) for part in (upper, lower)]
    first, second = parts
    if first is not None and second is not None and not _have_one_type(first, second):
        joined = as_narwhals(_join_pandas(first, second, sizes, "pandas"), library)
        return joined.cast(nw.String) if first.dtype == nw.Enum else joined
    frames = [
        nw.from_dict({"row": np.zeros(size, np.int8)}, backend=library)
        if part is None
        else part.alias("values").to_frame()
        for part, size in zip(parts, sizes, strict=True)
    ]
    return nw.concat(frames, how="diagonal").get_column("values")


def _have_one_type(first: nw.Series, second: nw.Series) -> bool:
    if first.implementation.is_pyarrow():  # narwhals does not tell string from large_string
        return bool(first.to_native().type == second.to_native().type)
    return first.dtype == second.dtype
