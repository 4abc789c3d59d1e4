"""Lets the kernels call a term that is written in ordinary Python."""

import ctypes
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sk_calib._utils._checks import few
from sk_calib._utils._jit import require_compiler
from sk_calib.measures._base import SummedMeasure
from sk_calib.measures._terms import FILL, Term


class Formula(NamedTuple):
    """A term and its slope in q, as functions of two arrays."""

    terms: Callable[[np.ndarray, np.ndarray], np.ndarray]
    slopes: Callable[[np.ndarray, np.ndarray], np.ndarray]
    needs_rescaling: bool = False
    rewards_outside_target: bool = False


class PythonMeasure(SummedMeasure):
    """A summed measure whose term calls a user's function."""

    _relative_cost = 100.0

    @abstractmethod
    def _formula(self) -> Formula:
        """Check the user's functions and build the term from them."""

    def _check(self) -> None:
        with np.errstate(all="ignore"):
            self._formula()

    @contextmanager
    def _open_term(self) -> Iterator[Term]:
        require_compiler()
        with np.errstate(all="ignore"):
            formula = self._formula()
        failures: list[BaseException] = []

        def fill(
            function: Callable[..., np.ndarray], _: float, p: int, q: int, out: int, count: int
        ) -> int:
            # An exception cannot cross compiled code: it waits here while the kernel runs out.
            values = _view(out, count)
            try:
                if not failures:
                    values[:] = self._finite(function, _view(p, count), _view(q, count))
            except BaseException as failure:
                failures.append(failure)
            if failures:
                values[:] = 0
            return 0

        callbacks = FILL(partial(fill, formula.terms)), FILL(partial(fill, formula.slopes))
        terms, slopes = (ctypes.cast(each, ctypes.c_void_p).value or 0 for each in callbacks)
        yield Term(terms, slopes, 0.0, formula.needs_rescaling, formula.rewards_outside_target)
        if failures:
            raise failures[0]

    def _finite(
        self, function: Callable[..., np.ndarray], p: np.ndarray, q: np.ndarray
    ) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = function(p, q)
        if not np.isfinite(values).all():
            bad = ~np.isfinite(values)
            raise ValueError(
                f"The function of {type(self).__name__} is not finite at p = {few(p[bad])} and "
                f"q = {few(q[bad])}. It must be defined for all shares."
            )
        return values


def over_arrays(name: str, function: Any) -> Callable[[np.ndarray], np.ndarray]:
    """Apply a function of one number to arrays: at once if it can, else value by value."""
    if not callable(function):
        raise TypeError(f"{name} must be a function of one number, got {few([function])}.")

    def one(value: float) -> float:
        try:
            return float(function(value))
        except (ArithmeticError, ValueError):  # math.log(0) and its kin
            return np.nan

    def each(values: np.ndarray) -> np.ndarray:
        return np.array([one(value) for value in values.tolist()])

    def together(values: np.ndarray) -> np.ndarray:
        return np.asarray(function(values), dtype=np.float64)

    probe = np.array([0.25, 0.5, 0.75])
    try:
        at_once = together(probe.copy())
    except (TypeError, ValueError, AttributeError):
        return each
    return together if at_once.shape == probe.shape else each


def _view(address: int, count: int) -> np.ndarray:
    return np.frombuffer(memoryview((ctypes.c_char * (8 * count)).from_address(address)))
