"""Numbers and flags from columns of any type."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sk_calib._frames._libraries import as_pandas
from sk_calib._utils._checks import few

_WITH_COMMA = re.compile(r"\s*[-+]?(?:\d+(?:,\d+)?(?:[eE][-+]?\d+)?|inf|nan)\s*")
_THOUSANDS = re.compile(r"\s*[-+]?[1-9]\d{0,2},\d{3}\s*")
_TRUTH_WORDS = {"true": 1.0, "false": 0.0}
# How spreadsheets and PostgreSQL write flags.
SET_WORDS, UNSET_WORDS = {"yes", "y", "x", "t", "\N{CHECK MARK}"}, {"no", "n", "f", "-", ""}


def is_blank(values: pd.Series) -> np.ndarray:
    missing = values.isna().to_numpy()
    if values.dtype == object:
        return missing | np.fromiter((type(v) is str and not v for v in values.to_numpy()), bool)
    if pd.api.types.is_string_dtype(values):
        return missing | (values == "").to_numpy(bool, na_value=True)
    return missing


def read_numbers(values: pd.Series | np.ndarray, label: str) -> np.ndarray:
    """Return floats, with NaN for what is missing."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        return np.asarray(values, None if values.dtype.kind == "f" else np.float64)
    values = as_pandas(values)
    if values.dtype.kind in "biuf":
        return values.to_numpy(np.float64, na_value=np.nan)
    if values.dtype.kind in "cmM":
        raise TypeError(f"{label} must hold numbers, but its type is {values.dtype}.")
    cells = np.where(is_blank(values), np.nan, values.astype(object))
    try:
        return cells.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    numbers = list(map(_as_number, cells))
    if None in numbers:
        others = (cell for cell in cells if _as_number(cell) is None)
        raise ValueError(f"{label} must hold numbers, got {few(others)}. Convert it first.")
    return np.array(numbers, dtype=np.float64)


def with_decimal_points(values: pd.Series, *, is_settled: bool) -> pd.Series | None:
    """Text such as "4,5" as "4.5"; None unless some comma in it cannot mark thousands."""
    texts = []
    for cell in values.tolist():
        if isinstance(cell, str) and cell.strip():
            if not _WITH_COMMA.fullmatch(cell):
                return None
            texts.append(cell)
    if not (is_settled or any("," in text and not _THOUSANDS.fullmatch(text) for text in texts)):
        return None
    return values.astype(object).map(lambda c: c.replace(",", ".") if isinstance(c, str) else c)


def _as_number(cell: Any) -> float | None:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return _TRUTH_WORDS.get(cell.strip().lower()) if isinstance(cell, str) else None


def refuse_values(is_bad: np.ndarray, values: np.ndarray, label: str, rule: str) -> None:
    if is_bad.any():
        count = np.count_nonzero(is_bad)
        raise ValueError(
            f"{label} {rule}, got {few(values[is_bad])} in {count:,} of {len(values):,} rows. "
            "Correct or drop those rows."
        )
