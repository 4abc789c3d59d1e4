"""What a pickle holds: plain data under a format version.

Plain data is built-in types and NumPy arrays. Unlike pandas and scipy objects, it opens under
other versions of those libraries, and skops opens it without being told to trust anything.
"""

import dataclasses
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.base import BaseEstimator

from sk_calib._utils._old_names import RENAMED

FORMAT_VERSION = 3

_TAG = "__sk_calib__"
_RECORDS: dict[str, type] = {}
_Record = TypeVar("_Record", bound=type)

# Values that skops distrusts or cannot rebuild, and the arguments that make them again.
_ARGUMENTS: dict[type, Callable[[Any], tuple[Any, ...]]] = {
    range: lambda ids: (ids.start, ids.stop, ids.step),
    frozenset: lambda ids: (list(ids),),
    timedelta: lambda span: (span.days, span.seconds, span.microseconds),
    pd.Timedelta: lambda span: (span.to_timedelta64(),),
}
_TYPES = {cls.__name__: cls for cls in _ARGUMENTS}
_TIME_DTYPES = {date: "datetime64[D]", datetime: "datetime64[us]", timedelta: "timedelta64[us]"}


class Storable(BaseEstimator):
    """An estimator or parameter object that pickles as plain data."""

    # Attributes that are rebuilt on demand.
    _transient: tuple[str, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: _encode(value) for name, value in self._stored_attributes().items()}
        return {"format_version": FORMAT_VERSION, "attributes": attributes}

    def _stored_attributes(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).copy().items() if name not in self._transient}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format_version"] > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {state['format_version']}, but "
                f"this sk_calib reads formats up to {FORMAT_VERSION}. Upgrade sk_calib to open it."
            )
        for name, value in state["attributes"].items():
            setattr(self, name, _decode(value))


def record(cls: _Record) -> _Record:
    """Let a dataclass of fitted state be stored. Its name and fields are part of the format.

    Older files open if a new field has a default, and a new name is listed in `RENAMED`. A field
    whose name begins with "_" only saves work, and is not stored.
    """
    _RECORDS[cls.__name__] = cls
    return cls


def _encode(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and _RECORDS.get(type(value).__name__) is type(value):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        return {_TAG: type(value).__name__, **{n: _encode(getattr(value, n)) for n in names}}
    if type(value) is sp.csr_array:
        parts = (value.data, value.indices, value.indptr) if value.nnz else value.shape
        return {_TAG: "csr", "parts": parts, "shape": value.shape}
    if type(value) is pd.DataFrame:
        return _encode_frame(value)
    if type(value) is pd.Series and isinstance(plain := _encode_frame(value.to_frame(0)), dict):
        return {**plain, _TAG: "series", "name": value.name}
    if type(value) in _ARGUMENTS:
        return {_TAG: type(value).__name__, "arguments": _ARGUMENTS[type(value)](value)}
    if type(value) is np.ndarray and value.dtype == object and value.ndim == 1:
        return _encode_times(value)
    if type(value) is dict and value and all(map(_is_tuple_of_arrays, value.values())):
        return {_TAG: "arrays", "by_name": {n: list(map(_encode, v)) for n, v in value.items()}}
    return value


def _is_tuple_of_arrays(value: Any) -> bool:
    return type(value) is tuple and set(map(type, value)) == {np.ndarray}


def _encode_times(cells: np.ndarray) -> Any:
    """Python's dates or spans as NumPy's; or the cells themselves, if they are anything else."""
    kind = type(next((cell for cell in cells if cell is not None), None))
    if kind not in _TIME_DTYPES or not set(map(type, cells)) <= {kind, type(None)}:
        return cells
    if any(getattr(cell, "tzinfo", None) for cell in cells):
        return cells
    times = cells.astype(_TIME_DTYPES[kind])
    return {_TAG: "times", "values": times} if times.tolist() == cells.tolist() else cells


def _decode(value: Any) -> Any:
    if not (isinstance(value, dict) and _TAG in value):
        return value
    if value[_TAG] == "csr":
        return sp.csr_array(value["parts"], shape=value["shape"], copy=True)
    if value[_TAG] == "frame":
        return _decode_frame(value)
    if value[_TAG] == "series":
        return _decode_frame(value)[0].rename(value["name"])
    if value[_TAG] in _TYPES:
        return _TYPES[value[_TAG]](*value["arguments"])
    if value[_TAG] == "times":
        return value["values"].astype(object)
    if value[_TAG] == "arrays":
        return {name: tuple(map(_decode, arrays)) for name, arrays in value["by_name"].items()}
    fields: dict[Any, Any] = {
        RENAMED.get(name, name): _decode(field) for name, field in value.items()
    }
    tag = fields.pop(_TAG)
    return _RECORDS[RENAMED.get(tag, tag)](**fields)


def _encode_frame(frame: pd.DataFrame) -> Any:
    """A frame as arrays; or the frame itself, where arrays would not bring it back whole."""
    if frame.attrs or frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        return frame
    try:
        plain = {
            _TAG: "frame",
            "index": _encode_column(frame.index),
            "names": _encode_column(frame.columns),
            "columns": [_encode_column(column) for _, column in frame.items()],
        }
        return plain if _decode_frame(plain).equals(frame) else frame
    except (TypeError, ValueError, NotImplementedError):
        return frame


def _encode_column(column: pd.Series | pd.Index) -> dict[str, Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        categories, codes = _encode_column(column.array.categories), column.array.codes
        kind = {"dtype": "category", "categories": categories, "ordered": column.dtype.ordered}
        return {"name": column.name, "values": codes, **kind}
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        in_utc = column.array.tz_convert(None).to_numpy()
        return {"name": column.name, "dtype": str(column.dtype), "in_utc": in_utc}
    if isinstance(column, pd.RangeIndex):
        values: Any = range(column.start, column.stop, column.step)
    elif isinstance(column.dtype, np.dtype):
        values = column.to_numpy()
    else:
        values = np.where(column.isna(), None, column.astype(object))
    return {"name": column.name, "dtype": str(column.dtype), "values": _encode(values)}


def _decode_frame(plain: dict[str, Any]) -> pd.DataFrame:
    index = _decode_index(plain["index"])
    columns = [pd.Series(**_arguments(column), copy=True) for column in plain["columns"]]
    frame = pd.DataFrame(dict(enumerate(columns)), index=range(len(index)))
    return frame.set_axis(index).set_axis(_decode_index(plain["names"]), axis=1)


def _decode_index(plain: dict[str, Any]) -> pd.Index:
    return pd.Index(**_arguments(plain), name=plain["name"])


def _arguments(plain: dict[str, Any]) -> dict[str, Any]:
    if plain["dtype"] == "category":
        categories = _decode_index(plain["categories"])
        return {"data": pd.Categorical.from_codes(plain["values"], categories, plain["ordered"])}
    if "in_utc" in plain:
        return {"data": pd.DatetimeIndex(plain["in_utc"], tz="UTC").astype(plain["dtype"])}
    # pandas 2 has no "str" type: it would read the name as a cast, and spell out missing values.
    is_unknown = plain["dtype"] == "str" and pd.__version__.startswith("2.")
    return {"data": _decode(plain["values"]), "dtype": object if is_unknown else plain["dtype"]}
