"""Columns and frames of pandas, polars and Arrow, and the ways between them.

Values are always read through pandas. Columns that only pass through stay in their own library.
"""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal, TypeAlias

import narwhals as nw
import numpy as np
import pandas as pd

from sk_calib._utils._checks import few

Library = Literal["pandas", "polars", "pyarrow"]
Column: TypeAlias = pd.Series | nw.Series | np.ndarray  # an array only in tables of our own

_WIDE_INTEGERS = (nw.Int128, nw.UInt128)  # NumPy has none


def columns_of(frame: Any, name: str) -> tuple[dict[Hashable, Column], Library] | None:
    """A frame's columns, without a pandas index; None for what is not a frame."""
    if isinstance(frame, pd.DataFrame):
        _refuse_repeats(frame.columns, name)
        if not counts_rows(frame.index):
            frame = frame.copy(deep=False)
            frame.index = pd.RangeIndex(len(frame))
        return {name: without_views(column) for name, column in frame.items()}, "pandas"
    if isinstance(frame, list | tuple | np.ndarray):
        return None
    if type(frame).__module__.startswith("pyspark."):
        raise TypeError(f"{name} is a Spark frame. Use sk_calib.spark.rerank, or collect it.")
    if hasattr(frame, "column_names"):
        _refuse_repeats(pd.Index(frame.column_names), name)
    wrapped = nw.from_native(frame, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    elif wrapped is frame and hasattr(frame, "num_columns"):  # an Arrow record batch
        wrapped = nw.from_arrow(frame, backend="pyarrow")
    if not isinstance(wrapped, nw.DataFrame):
        return None
    if not (wrapped.implementation.is_polars() or wrapped.implementation.is_pyarrow()):
        return columns_of(wrapped.to_pandas(), name)
    library: Library = "polars" if wrapped.implementation.is_polars() else "pyarrow"
    return {column.name: column for column in wrapped.iter_columns()}, library


def counts_rows(index: pd.Index) -> bool:
    """Whether it is the index that pandas gives by default."""
    is_range = isinstance(index, pd.RangeIndex)
    return is_range and index.start == 0 and index.step == 1 and index.name is None


def without_views(values: Any) -> Any:
    """pandas can hold Arrow's view types, in which polars hands over text, but not work on them."""
    if not (isinstance(values.dtype, pd.ArrowDtype) and "_view" in str(values.dtype)):
        return values
    import pyarrow as pa

    cells = pa.array(values).to_pylist()
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.chunked_array([pa.array(cells)])))


def library_of(source: Any) -> Library:
    found = columns_of(source, "The table")
    return "pandas" if found is None else found[1]


def collected(frame: Any, name: str = "X") -> Any:
    """A frame of pandas, polars or Arrow in memory; anything else as it is."""
    found = None if isinstance(frame, pd.DataFrame) else columns_of(frame, name)
    return frame if found is None else build_frame(*found)


def snapshot(frame: Any, name: str) -> Any:
    """A table as it is now, whatever happens to it or to its file later; None for no table."""
    if isinstance(frame, pd.DataFrame | pd.Series):
        return frame.copy(deep=pd.__version__.startswith("2."))  # pandas 3 copies on write
    if nw.dependencies.is_pyarrow_table(frame):  # it cannot change
        return frame
    copy = collected(frame, name)
    return None if copy is frame else copy


def is_snapshot_of(copy: Any, frame: Any) -> bool:
    """Whether `frame` still holds what `copy` does. A lazy one may not, the next time."""
    if copy is frame or type(copy) is not type(frame):
        return copy is frame
    if isinstance(copy, pd.DataFrame | pd.Series) and copy.index.names != frame.index.names:
        return False
    with suppress(TypeError, ValueError):  # cells that cannot be compared
        return bool(copy.equals(frame))
    return False


def frame_rows(frame: Any, positions: Any) -> Any:
    if isinstance(frame, pd.DataFrame | pd.Series):
        return frame.iloc[positions]
    found = columns_of(frame, "X")
    if found is None:
        raise TypeError(f"X must be a pandas, polars or Arrow table, got {type(frame).__name__}.")
    rows = np.arange(len(frame))[positions]
    return build_frame({name: take(column, rows) for name, column in found[0].items()}, found[1])


def _refuse_repeats(names: pd.Index, table: str) -> None:
    if names.has_duplicates:
        repeated = names[names.duplicated()].unique().tolist()
        raise ValueError(f"{table} has several columns named {repeated}. Drop or rename them.")


def build_frame(columns: Mapping[Any, Column], library: Library) -> Any:
    if library == "pandas":
        return _pandas_frame(columns)
    natives = {
        str(name): as_narwhals(column, library, f"Column {name!r}").to_native()
        for name, column in columns.items()
    }
    if len(natives) < len(columns):
        raise ValueError(f"{library} needs names that differ as text, got {few(columns, 30)}.")
    # narwhals.from_dict may go through Arrow, which garbles polars' objects and enums.
    module = import_module(library)
    return module.DataFrame(natives) if library == "polars" else module.table(natives)


def _pandas_frame(columns: Mapping[Any, Column]) -> pd.DataFrame:
    """For a short table, making a Series of each array and an index of the names is most work."""
    arrays = [c if _is_number_array(c) else as_pandas(c) for c in columns.values()]
    if not columns or not all(type(name) is str for name in columns):
        return pd.DataFrame(dict(zip(columns, arrays, strict=True)), copy=False)
    frame = pd.DataFrame(dict(enumerate(arrays)), copy=False)
    frame.columns = _index_of(*columns).copy(deep=True)
    return frame


@lru_cache(maxsize=64)
def _index_of(*names: str) -> pd.Index:
    return pd.Index(names)


def _is_number_array(column: Column) -> bool:
    return isinstance(column, np.ndarray) and column.dtype.kind in "biuf"


def unwrapped(column: Column) -> Any:
    """Plain numbers of pandas as their array, which is quicker to work on; others as they are."""
    if isinstance(column, pd.Series) and isinstance(kind := column.dtype, np.dtype):
        return column.to_numpy() if kind.kind in "biuf" else column
    return column


def as_pandas(column: Column) -> pd.Series:
    if isinstance(column, pd.Series):
        return column
    if isinstance(column, np.ndarray):
        return pd.Series(column, dtype=column.dtype, copy=False)
    dtype = column.dtype
    if dtype == nw.Boolean or (dtype.is_integer() and dtype not in _WIDE_INTEGERS):
        if not column.null_count():
            return as_pandas(column.to_numpy())
        # A float column, which is what the libraries would give, rounds large integers.
        values = column.fill_null(False if dtype == nw.Boolean else 0).to_numpy()
        masked = pd.arrays.BooleanArray if dtype == nw.Boolean else pd.arrays.IntegerArray
        return pd.Series(masked(values, column.is_null().to_numpy()))
    if dtype.is_float():
        return as_pandas(column.to_numpy())
    if column.implementation.is_pyarrow():
        return _arrow_as_pandas(column.to_native())
    if isinstance(dtype, nw.Enum):
        kind = pd.CategoricalDtype(list(dtype.categories), ordered=True)
        codes = column.to_native().to_physical().cast(int).fill_null(-1).to_numpy()
        return pd.Series(pd.Categorical.from_codes(codes, dtype=kind))
    if dtype == nw.Categorical:  # polars may share one list of categories among all columns
        native = column.to_native()
        codes = pd.factorize(as_pandas(nw.from_native(native.to_physical(), series_only=True)))[0]
        used = native.unique(maintain_order=True).drop_nulls().to_list()
        return pd.Series(pd.Categorical.from_codes(codes, used))
    if isinstance(dtype, nw.Datetime):
        times = pd.Series(column.to_numpy())
        zone = dtype.time_zone
        return times.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else times
    if dtype == nw.Date:
        return as_pandas(column.to_numpy().astype("datetime64[ms]"))
    if dtype == nw.Duration:
        return as_pandas(column.to_numpy())
    if dtype == nw.String and is_installed("pyarrow"):
        return column.to_pandas()
    return as_pandas(np.fromiter(column.to_list(), object, len(column)))


def _arrow_as_pandas(array: Any) -> pd.Series:
    import pyarrow as pa

    kind = array.type
    is_view = str(kind) in ("string_view", "binary_view")
    is_extension = isinstance(kind, pa.BaseExtensionType)
    if not (is_view or is_extension or pa.types.is_nested(kind)):
        # Some dictionaries have no like in pandas, such as one that holds a null.
        with suppress(TypeError, ValueError, NotImplementedError):
            return array.to_pandas(date_as_object=False).rename(None)
    return as_pandas(np.fromiter(array.to_pylist(), object, len(array)))


def is_installed(library: Library) -> bool:
    try:
        return find_spec(library) is not None
    except ImportError:
        return False


def as_narwhals(column: Column, library: Library, label: str = "A column") -> nw.Series:
    if isinstance(column, nw.Series) and column.implementation.value == library:
        return column
    if _is_number_array(column):
        return nw.new_series("values", column, backend=library)
    values = as_pandas(column)
    try:
        native = _as_polars(values) if library == "polars" else _as_arrow(values)
    except (TypeError, ValueError, OverflowError, NotImplementedError) as error:
        raise TypeError(
            f"{label} holds {few(values.dropna())}, which {library} cannot hold in one column. "
            "Convert it to one plain type, or use pandas throughout."
        ) from error
    return nw.from_native(native, series_only=True)


def _as_arrow(values: pd.Series) -> Any:
    import pyarrow as pa

    if values.dtype == object and pd.api.types.infer_dtype(values) == "integer":
        kind = pa.uint64() if values.dropna().max() >= 2**63 else None  # Arrow would not try it
        return pa.chunked_array([pa.array(values, kind)])
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    return pa.table({"values": pa.array(values)}).column(0)


def _as_polars(values: pd.Series) -> Any:
    """polars' own conversion needs pyarrow, which may not be installed."""
    import polars as pl

    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories, codes = _as_polars(pd.Series(dtype.categories)), values.cat.codes
        plain = categories.gather(_as_polars(codes.astype("Int64").mask(codes < 0)))
        if plain.dtype != pl.String:
            return plain
        return plain.cast(pl.Enum(categories) if dtype.ordered else pl.Categorical)
    if isinstance(dtype, pd.ArrowDtype) or getattr(dtype, "storage", None) == "pyarrow":
        return pl.Series("values", _as_arrow(values))
    if isinstance(dtype, pd.DatetimeTZDtype):
        in_utc = _as_polars(values.dt.tz_convert(None)).dt.replace_time_zone("UTC")
        try:
            return in_utc.dt.convert_time_zone(str(dtype.tz))
        except pl.exceptions.PolarsError:  # a fixed offset, which polars has no name for
            return in_utc
    if dtype.kind in "mM":
        in_unit = values.dt.as_unit("ms") if values.dt.unit == "s" else values
        return pl.Series("values", in_unit.to_numpy())
    is_null = values.isna().to_numpy()
    if dtype.kind in "biuf":
        if not is_null.any():
            return pl.Series("values", values.to_numpy(getattr(dtype, "numpy_dtype", None)))
        filled = values.fillna(False if dtype.kind == "b" else 0)
        return _as_polars(filled).scatter(np.flatnonzero(is_null), None)
    cells: list[Any] = [None if gap else cell for cell, gap in zip(values, is_null, strict=True)]
    content = pd.api.types.infer_dtype(values)
    if content == "string":
        return pl.Series("values", cells, pl.String)
    if content == "integer":
        digits = pl.Series("values", [cell if cell is None else str(cell) for cell in cells])
        for kind in pl.Int64, pl.UInt64, pl.Int128:
            with suppress(pl.exceptions.PolarsError):
                return digits.cast(kind)
    elif content != "mixed-integer":
        with suppress(
            TypeError, ValueError, OverflowError, RuntimeError, pl.exceptions.PolarsError
        ):
            return pl.Series("values", [c.tolist() if hasattr(c, "tolist") else c for c in cells])
    return pl.Series("values", cells, pl.Object)


def take(column: Column, rows: np.ndarray | slice) -> Column:
    if isinstance(column, np.ndarray):
        return column[rows]
    if isinstance(column, pd.Series):
        values = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
        taken = values[rows] if isinstance(rows, slice) else values.take(rows)
        return pd.Series(taken, dtype=column.dtype, copy=False)
    if isinstance(rows, slice) or not column.implementation.is_pyarrow():
        return column[rows]
    return nw.from_native(arrow_take(column.to_native(), rows), series_only=True)


def arrow_take(array: Any, rows: Any) -> Any:
    import pyarrow as pa

    try:
        return array.take(rows)
    except pa.ArrowNotImplementedError:  # for the view types, in which polars hands over text
        cells = array.to_pylist()
        picked = [None if row is None else cells[row] for row in pa.array(rows).to_pylist()]
        taken = pa.array(picked, array.type)
        return pa.chunked_array([taken]) if isinstance(array, pa.ChunkedArray) else taken


def is_numeric(column: Column) -> bool:
    if isinstance(column, nw.Series):
        return column.dtype.is_numeric()
    return column.dtype.kind in "iuf"


def is_all_null(column: Column) -> bool:
    if isinstance(column, nw.Series):
        if column.null_count() == len(column):
            return True
        return column.dtype.is_float() and is_all_null(as_pandas(column))  # NaN counts too
    values = as_pandas(column)
    return bool(values.iloc[:1].isna().all() and values.isna().all())
