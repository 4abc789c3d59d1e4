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
_NO_TIMES = np.empty(0)


class Times(NamedTuple):
    ticks: np.ndarray  # since 1970, not rounded
    per_second: int
    date_orders: tuple[str, ...] = ()  # as `read_dates` returns them

    def seconds(self) -> np.ndarray:
        return self.ticks / self.per_second


def read_times(values: pd.Series, label: str, date_orders: tuple[str, ...] = ()) -> Times:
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
        return _from_dates(*read_dates(values.astype(str), label, date_orders))
    try:
        numbers = read_numbers(values, label)
    except ValueError:
        return _from_dates(*read_dates(values.astype(str).str.strip(), label, date_orders))
    refuse_values(~np.isfinite(numbers), numbers, label, "must be finite")
    if values.dtype.kind != "f" and np.abs(numbers).max(initial=0) > 2**53:
        with suppress(ValueError, OverflowError):  # a float would round nanoseconds
            numbers = np.array([int(value) for value in values], dtype=np.int64)
            return _from_numbers(numbers, label)
    return _from_numbers(numbers.astype(np.float64), label)


def _from_dates(dates: pd.Series, orders: tuple[str, ...] = ()) -> Times:
    ticks = dates.dt.tz_localize(None).to_numpy()
    return Times(ticks.view(np.int64), _PER_SECOND[np.datetime_data(ticks.dtype)[0]], orders)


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


def warn_of_odd_times(
    seconds: np.ndarray, label: str, half_life: float | None = None, fitted: np.ndarray = _NO_TIMES
) -> None:
    """Do the times make sense as dates, and for this half-life? Without one, only order matters.

    `fitted` holds times of earlier calls. What was odd in those alone has been said.
    """
    if not len(seconds):
        return
    times = np.concatenate([seconds, fitted]) if len(fitted) else seconds
    doubt = _two_units(seconds)
    if len(fitted) and not _two_units(fitted):
        doubt = doubt or _two_units(times)
    if half_life is not None:
        doubt = doubt or _wrong_unit(times, half_life, is_whole=not len(fitted))
        if seconds.max() > fitted.max(initial=-np.inf):
            doubt = doubt or _late_rows(times, half_life)
    if doubt:
        warn(f"{label} {doubt}")


def _two_units(times: np.ndarray) -> str | None:
    """The largest number sets the unit, so those in a coarser one land in 1970, far from the rest.

    0 is no such sign: it is the same time in every unit.
    """
    if times.min() >= _start_of(1971) or times.max() < _start_of(1995):
        return None
    early = times[(times > 0) & (times < _start_of(1990))]
    strays = early[early < _start_of(1971)]
    if 2 * len(strays) <= len(early):
        return None
    return (
        f"seems to mix units: some times are read as 1970 ({_date(strays.max())}), and others as "
        f"decades later ({_date(times.max())}). Bring them to one unit, or drop the wrong rows. "
        "For seconds beside milliseconds, use times.where(times > 1e11, times * 1000)."
    )


def _wrong_unit(times: np.ndarray, half_life: float, *, is_whole: bool) -> str | None:
    """Numbers in an unknown unit land in the 1970s, close together, or centuries from now.

    Seconds since the start of a log land in the 1970s too, but spread out from 0.
    """
    latest = times.max()
    if _start_of(1980) <= latest < _start_of(2200) or latest == times.min():
        return None
    if len(np.unique(known := times[times > 0])) < 2:  # 0 and -1 may stand for "unknown"
        known = times
    first, last = np.sort(known)[[len(known) // 100, -1 - len(known) // 100]]
    if latest >= _start_of(2200):
        is_odd = np.median(times) >= _start_of(2200)
    elif not (known % 3600).any():  # no misread number gives whole hours
        is_odd = False
    elif is_whole:
        is_odd = last - first < max(half_life / 10, 2 * first if len(known) >= 10 else 0)
    else:  # of earlier rows, only each user's latest is known, so their spread is not
        is_odd = abs(latest) < half_life / 10
    if not is_odd:
        return None
    return (
        f"is read as dates ({_date(first)} to {_date(last)}) that are unlikely to be meant, so "
        "half_life would not weigh the rows by their true age. Pass real dates: "
        'pandas.to_datetime takes unit="D" for day numbers, with origin="1899-12-30" for '
        'Excel\'s, or text and a format such as "%Y%m%d%H%M". Drop rows whose time is a '
        "placeholder."
    )


def _late_rows(times: np.ndarray, half_life: float) -> str | None:
    """Ages count back from the latest row, so a few wrong dates can make all others look old."""
    shortest_gap, most_late = max(2 * half_life, _YEAR), max(len(times) // 100, 1)
    if len(times) < 3 or np.count_nonzero(times >= times.max() - shortest_gap) > most_late:
        return None
    last = np.sort(np.partition(times, -most_late - 1)[-most_late - 1 :])
    # A gap is odd if the later half of the rows before it would fit in it. Among few rows, that
    # happens by chance, so it must be longer still.
    usual = (last[:-1] - np.median(times)) * max(40 / len(times), 1)
    is_odd = np.diff(last) > np.maximum(usual, shortest_gap)
    if not is_odd.any():
        return None
    before, after = (_date(time, "D") for time in last[is_odd.argmax() :][:2])
    return (
        f"jumps from {before} to {after}, with few rows from then on. half_life counts back from "
        "the latest row, so all the others weigh next to nothing. Correct or drop the late rows."
    )


def _start_of(year: int) -> float:
    return (year - 1970) * 365.25 * 86400


def _date(seconds: float, unit: str = "s") -> str:
    return str(np.datetime64(int(seconds), "s").astype(f"M8[{unit}]"))
