"""How kernels reach a measure: through C functions that fill an array with its terms or slopes.

So a solver is compiled once for all measures, a formula only when it is used, and a Python
function is called once for many values.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import types

from sk_calib._utils._jit import CHECKS_BOUNDS, c_function, call_address, inlined, kernel_array

# fill(parameter, p, q, out, count), with the three arrays given by address; it returns 0
FILL = ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_double, *[ctypes.c_ssize_t] * 4)

ScalarFormula = Callable[[float, float, float], float]


class Term(NamedTuple):
    """A measure as kernels see it."""

    terms: int  # the address of a FILL function
    slopes: int  # likewise; they are finite, and at a kink any slope that touches it
    parameter: float = 0.0
    needs_rescaling: bool = False  # G(p, p) is not 1 until it is divided by itself
    rewards_outside_target: bool = False


@cache
def compiled(formula: ScalarFormula) -> int:
    """The address of a FILL function that applies `formula(p, q, parameter)`."""

    def fill(parameter: float, p: Any, q: Any, out: Any, count: int) -> int:
        for i in range(count):
            out[i] = formula(p[i], q[i], parameter)
        return 0

    fill.__qualname__ = formula.__qualname__
    arrays = [types.CPointer(types.float64)] * 3
    return c_function(types.intp(types.float64, *arrays, types.intp), fill)


def terms_of(term: Term, p: np.ndarray, q: np.ndarray) -> np.ndarray:
    p, q, out = kernel_array(p, np.float64), kernel_array(q, np.float64), np.empty(len(p))
    FILL(term.terms)(term.parameter, p.ctypes.data, q.ctypes.data, out.ctypes.data, len(out))
    return out


@inlined
def fill(
    address: int, parameter: float, p: np.ndarray, q: np.ndarray, out: np.ndarray, count: int
) -> None:
    """Call `Term.terms` or `Term.slopes` on the first `count` pairs of target and list shares."""
    if CHECKS_BOUNDS and count > 0:  # numba cannot check the far side of the call
        out[count - 1] = p[count - 1] + q[count - 1]
    call_address(address, parameter, p.ctypes.data, q.ctypes.data, out.ctypes.data, count)
