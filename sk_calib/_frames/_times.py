"""Timestamps and time spans."""

import datetime
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sk_calib._frames._dates import parse_dates, read_dates
from sk_calib._frames._values import is_blank, read_numbers, refuse_values
from sk_calib._utils._checks import few, warn

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_LONE_UNIT = re.compile("(?<![A-Za-z])[dw](?![A-Za-z])")  # pandas 3 deprecates these in lower case
_YEAR = 365 * 86400
_LATEST_SECOND = 1e11  # the year 5138; as milliseconds it is 1973


class Times(NamedTuple):
    ticks: np.ndarray  # since 1970, not rounded
    per_second: int

    def seconds(self) -> np.ndarray:
        return self.ticks / self.per_second


def read_times(values: pd.Series, label: str) -> Times:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    refuse_values(is_blank(values), values.array, label, "must not be missing")
    if values.dtype.kind == "M":
        return _from_dates(pd.to_datetime(values, utc=True))
    if values.dtype.kind in "iu":
        return _from_numbers(values.to_numpy(np.int64), label)
    if values.dtype.kind in "bcm":
        raise TypeError(f"{label} must hold timestamps, but its type is {values.dtype}.")
    if values.dtype.kind != "f" and any(isinstance(v, datetime.date) for v in values.iloc[:1]):
        return _from_dates(read_dates(values.astype(str), label))
    try:
        numbers = read_numbers(values, label)
    except ValueError:
        return _from_dates(read_dates(values.astype(str).str.strip(), label))
    refuse_values(~np.isfinite(numbers), numbers, label, "must be finite")
    if values.dtype.kind != "f" and np.abs(numbers).max(initial=0) > 2**53:
        with suppress(ValueError, OverflowError):  # a float would round nanoseconds
            numbers = np.array([int(value) for value in values], dtype=np.int64)
            return _from_numbers(numbers, label)
    return _from_numbers(numbers.astype(np.float64), label)


def _from_dates(dates: pd.Series) -> Times:
    ticks = dates.dt.tz_localize(None).to_numpy()
    return Times(ticks.view(np.int64), _PER_SECOND[np.datetime_data(ticks.dtype)[0]])


def _from_numbers(ticks: np.ndarray, label: str) -> Times:
    if not len(ticks):
        return Times(ticks, 1)
    lowest, highest = ticks.min(), ticks.max()
    for digits, layout in (8, "%Y%m%d"), (14, "%Y%m%d%H%M%S"):
        if lowest >= 1900 * 10 ** (digits - 4) and highest < 2100 * 10 ** (digits - 4):
            dates = parse_dates(pd.Series(ticks.astype(np.int64).astype(str)), layout)
            if dates.notna().all():
                return _from_dates(dates)
    size = max(abs(float(lowest)), abs(float(highest)))
    for per_second in _PER_SECOND.values():
        if size / per_second < _LATEST_SECOND:
            return Times(ticks, per_second)
    raise ValueError(f"{label} holds {size:g}, which is no time in seconds or nanoseconds.")


def span_in_seconds(name: str, span: Any) -> float:
    """Check a time span. A bare number is refused, as its unit would be a guess."""
    has_unit = isinstance(span, str) and re.search("[A-Za-z:]", span)
    is_numpy = isinstance(span, np.timedelta64) and np.datetime_data(span.dtype)[0] != "generic"
    advice = f"{name} must be a time span above 0, such as '90 days' or a timedelta"
    if not (has_unit or is_numpy or isinstance(span, datetime.timedelta)):
        raise TypeError(f"{advice}, got {few([span])}.")
    spelled = _LONE_UNIT.sub(lambda unit: unit[0].upper(), span) if has_unit else span
    try:
        is_plain = isinstance(span, datetime.timedelta)
        seconds = (span if is_plain else pd.Timedelta(spelled)).total_seconds()
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{advice}, got {few([span])}: {error}") from error
    if not seconds > 0:
        raise ValueError(f"{advice}, got {few([span])}.")
    return float(seconds)


def warn_of_late_times(
    seconds: np.ndarray, half_life: float, label: str, fitted: np.ndarray | None = None
) -> None:
    """Ages count back from the latest row, so a few wrong dates can make all others look old.

    `fitted` holds times of earlier calls, which `seconds` are compared with too.
    """
    times = seconds if fitted is None else np.concatenate([seconds, fitted])
    shortest_gap, most_late = max(2 * half_life, _YEAR), max(len(times) // 100, 1)
    if len(times) < 3 or np.count_nonzero(times >= seconds.max() - shortest_gap) > most_late:
        return
    last = np.sort(np.partition(times, -most_late - 1)[-most_late - 1 :])
    # A gap is odd if the later half of the rows before it would fit in it. Among few rows, that
    # happens by chance, so it must be longer still.
    usual = (last[:-1] - np.median(times)) * max(40 / len(times), 1)
    is_odd = np.diff(last) > np.maximum(usual, shortest_gap)
    if is_odd.any():
        dates = last[is_odd.argmax() :][:2].astype(np.int64).astype("M8[s]").astype("M8[D]")
        warn(
            f"{label} jumps from {dates[0]} to {dates[1]}, with few rows from then on. half_life "
            "counts back from the latest row, so all the others weigh next to nothing. Correct or "
            "drop the late rows."
        )
