"""Checks of parameters and of extras, and the wording that errors and warnings share."""

import importlib
import inspect
import math
import os
import reprlib
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np

from sk_calib._utils import _limits
from sk_calib._utils._limits import MAX_GENRES


class InputWarning(UserWarning):
    """The input was usable, but it looks doubtful, or the result falls short of what was asked."""


_GIVEN: ContextVar[set[Any] | None] = ContextVar("given", default=None)
_IS_SILENT = ContextVar("is_silent", default=False)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For a call that repeats its work: give only the first warning of each kind."""
    given = _GIVEN.get()
    token = _GIVEN.set(set() if given is None else given)
    try:
        yield
    finally:
        _GIVEN.reset(token)


@contextmanager
def no_warnings() -> Iterator[None]:
    """Unlike a filter, this leaves the warnings of other threads alone."""
    token = _IS_SILENT.set(True)
    try:
        yield
    finally:
        _IS_SILENT.reset(token)


def warn(message: str) -> None:
    """Warn at the line of the first caller outside this package and scikit-learn."""
    if _IS_SILENT.get():
        return
    level, frame = 1, inspect.currentframe()
    if (given := _GIVEN.get()) is not None and frame and frame.f_back:
        source = frame.f_back.f_code, frame.f_back.f_lineno
        if source in given:
            return
        given.add(source)
    inside = ("sk_calib.", "sklearn.", "functools")  # cached_property stands between our frames
    while frame and frame.f_globals.get("__name__", "").startswith(inside):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)


def few(values: Iterable[Any], limit: int = 3) -> str:
    """Show the first values of an offending lot."""
    first = [v.item() if isinstance(v, np.generic) else v for v in islice(values, limit + 1)]
    return ", ".join(map(_SHORT.repr, first[:limit])) + (", ..." if len(first) > limit else "")


_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 60


def check_integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise TypeError(f"{name} must be an integer, got {few([value])}.")
    if int(value) < low:
        raise ValueError(f"{name} must be at least {low}, got {value}.")
    if int(value) > high:
        raise ValueError(f"{name}={value} is past the limit of {high:,}.")
    return int(value)


def check_number(
    name: str, value: Any, low: float, high: float = math.inf, *, exclusive: bool = False
) -> float:
    """Check for a finite number from `low` to `high`; `exclusive` leaves out both ends."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {few([value])}.")
    number = float(value)
    inside = low < number < high if exclusive else low <= number <= high
    if not (inside and math.isfinite(number)):
        if math.isinf(high):
            span = f"finite and {'above' if exclusive else 'at least'} {low}"
        else:
            span = f"{'strictly ' if exclusive else ''}between {low} and {high}"
        raise ValueError(f"{name} must be {span}, got {value}.")
    return number


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {list(choices)}, got {few([value])}.")
    return value


def resolve_named(parameter: str, value: Any, named: Mapping[str, type], base: type) -> Any:
    """An instance of `base`, given as one or by its name."""
    if isinstance(value, str) and value in named:
        return named[value]()
    if not isinstance(value, base):
        raise (ValueError if isinstance(value, str) else TypeError)(
            f"{parameter} must be one of {list(named)} or an object from sk_calib.{parameter}s, "
            f"got {few([value])}."
        )
    return value


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, Integral | np.bool_):
        raise TypeError(f"{name} must be True or False, got {few([value])}.")
    return bool(value)


def check_array(name: str, values: Any, *, ndim: int) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"found {array.dtype}")
        array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must be a {ndim}-D array of numbers: {error}.") from error
    if array.ndim != ndim:
        raise ValueError(f"{name} must be a {ndim}-D array, got shape {array.shape}.")
    return array


def check_shares(name: str, values: Any, *, ndim: int = 1) -> np.ndarray:
    shares = check_array(name, values, ndim=ndim)
    usable = (shares >= 0) & (shares < 1e300)  # room to add them up
    if not usable.all():
        raise ValueError(f"{name} must be finite and not negative, got {few(shares[~usable])}.")
    return shares


def scaled_target(shares: np.ndarray) -> np.ndarray:
    """Scale one target's checked shares to sum to 1."""
    total = shares.sum()
    if not total:
        raise ValueError("target is all 0. Give at least one genre a share.")
    return shares / total


def check_genre_count(n_genres: int) -> None:
    if n_genres > MAX_GENRES:
        raise ValueError(f"There are {n_genres:,} genres, past the limit of {MAX_GENRES:,}.")


def check_candidate_count(n_candidates: int) -> None:
    if n_candidates > _limits.MAX_CANDIDATES:
        raise ValueError(
            f"A user has {n_candidates:,} candidates, past the limit of "
            f"{_limits.MAX_CANDIDATES:,}. Keep the best-scored ones."
        )


def check_shown_count(n_shown: int, k: int) -> None:
    if n_shown + k > _limits.MAX_K:
        raise ValueError(
            f"shown has {n_shown:,} items for a user, so with k={k} the list would pass the limit "
            f"of {_limits.MAX_K:,}. Pass only the latest ones."
        )


def draw_seed(random_state: Any) -> int:
    """Turn any `random_state` into one integer."""
    if isinstance(random_state, Integral):
        return check_integer("random_state", random_state, 0, 2**32 - 1)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None:  # not from NumPy's global generator, which is the caller's
        return int.from_bytes(os.urandom(4)) >> 1
    raise TypeError(
        "random_state must be None, an integer, a RandomState or a Generator, "
        f"got {few([random_state])}."
    )


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which comes with the '{extra}' extra: "
            f'pip install "sk-calib[{extra}]"'
        ) from error
