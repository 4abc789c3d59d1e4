"""Columns and frames of pandas, polars and Arrow, and the ways between them.

Values are always read through pandas. Columns that only pass through stay in their own library.
"""

from collections.abc import Hashable, Mapping
from importlib.util import find_spec
from typing import Any, Literal, TypeAlias

import narwhals as nw
import numpy as np
import pandas as pd

Library = Literal["pandas", "polars", "pyarrow"]
Column: TypeAlias = pd.Series | nw.Series


def columns_of(frame: Any, name: str) -> tuple[dict[Hashable, Column], Library] | None:
    """A frame's columns, without a pandas index; None for what is not a frame."""
    if isinstance(frame, pd.DataFrame):
        _refuse_repeats(pd.Index(frame.columns), name)
        plain = frame.copy(deep=False)
        plain.index = pd.RangeIndex(len(frame))
        return dict(plain.items()), "pandas"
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


def library_of(source: Any) -> Library:
    found = columns_of(source, "The table")
    return "pandas" if found is None else found[1]


def collected(frame: Any) -> Any:
    """A frame of pandas, polars or Arrow in memory; anything else as it is."""
    found = None if isinstance(frame, pd.DataFrame) else columns_of(frame, "X")
    return frame if found is None else build_frame(*found)


def frame_rows(frame: Any, positions: Any) -> Any:
    if isinstance(frame, pd.DataFrame):
        return frame.iloc[positions]
    return nw.from_native(frame, eager_only=True)[np.asarray(positions)].to_native()


def _refuse_repeats(names: pd.Index, table: str) -> None:
    if names.has_duplicates:
        repeated = names[names.duplicated()].unique().tolist()
        raise ValueError(f"{table} has several columns named {repeated}. Drop or rename them.")


def build_frame(columns: Mapping[Any, Column | np.ndarray], library: Library) -> Any:
    if library == "pandas":
        return pd.DataFrame({name: as_pandas(c) for name, c in columns.items()}, copy=False)
    series = {str(name): as_narwhals(column, library) for name, column in columns.items()}
    return nw.from_dict(series, backend=library).to_native()


def as_pandas(column: Column | np.ndarray) -> pd.Series:
    if isinstance(column, pd.Series):
        return column
    if isinstance(column, np.ndarray):
        return pd.Series(column, dtype=column.dtype, copy=False)
    is_flag = column.dtype == nw.Boolean
    if is_flag or (column.dtype.is_integer() and column.dtype != nw.Int128):
        if not column.null_count():
            return as_pandas(column.to_numpy())
        # A float column, which is what the libraries would give, rounds large integers.
        values = column.fill_null(False if is_flag else 0).to_numpy()
        masked = pd.arrays.BooleanArray if is_flag else pd.arrays.IntegerArray
        return pd.Series(masked(values, column.is_null().to_numpy()))
    if column.dtype.is_float():
        return as_pandas(column.to_numpy())
    if find_spec("pyarrow") and column.dtype not in (nw.Int128, nw.Object):
        return column.to_pandas()
    if isinstance(column.dtype, nw.Datetime):
        times, zone = pd.Series(column.to_numpy()), column.dtype.time_zone
        return times.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else times
    return pd.Series(column.to_list(), dtype=None if column.dtype == nw.String else object)


def as_narwhals(column: Column | np.ndarray, library: Library) -> nw.Series:
    if isinstance(column, nw.Series) and column.implementation.value == library:
        return column
    values = as_pandas(column)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biufM":
        return nw.new_series("values", values.to_numpy(), backend=library)
    if find_spec("pyarrow"):
        import pyarrow as pa

        table = pa.table({"values": pa.array(values)})
        return nw.from_arrow(table, backend=library).get_column("values")
    plain = values.to_numpy(object, na_value=None).tolist()
    return nw.new_series("values", plain, backend=library)


def take(column: Column, rows: np.ndarray | slice) -> Column:
    if isinstance(column, nw.Series):
        return column[rows]
    values = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
    return pd.Series(values[rows], dtype=column.dtype, copy=False)


def is_all_null(column: Column) -> bool:
    if isinstance(column, nw.Series):
        return column.null_count() == len(column)
    return bool(column.iloc[:1].isna().all() and column.isna().all())
