"""The measures that have a closed formula, and their names."""

import math
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

import numpy as np

from sk_calib._utils._checks import check_number, resolve_named
from sk_calib._utils._jit import inlined
from sk_calib.measures._base import Measure, SummedMeasure
from sk_calib.measures._terms import ScalarFormula, Term, compiled

_TINY = 1e-290  # stands in for 0 under a fraction bar


LN_2 = math.log(2)
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def log(x: float) -> float:
    """The natural logarithm of a positive normal number. Unlike math.log, it vectorises."""
    # x = m * 2^exponent with m near 1, and ln(m) = 2 atanh((m - 1) / (m + 1)).
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    m = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    s2 = s * s
    s4 = s2 * s2
    even = 1 + s4 * (1 / 5 + s4 * (1 / 9 + s4 * (1 / 13 + s4 * (1 / 17))))
    odd = 1 / 3 + s4 * (1 / 7 + s4 * (1 / 11 + s4 * (1 / 15 + s4 * (1 / 19))))
    return float(np.int32(exponent) * LN_2 + 2 * s * (even + s2 * odd))


class _FormulaMeasure(SummedMeasure):
    """A subclass gives its term and its slope in q, as functions of p, q and a parameter."""

    _term: ScalarFormula
    _slope: ScalarFormula

    def _parameter(self) -> float:
        return 0.0

    def _check(self) -> None:
        self._parameter()

    def _open_term(self) -> AbstractContextManager[Term]:
        return _opened(self._term, self._slope, self._parameter())


@lru_cache(64)
def _opened(term: ScalarFormula, slope: ScalarFormula, parameter: float) -> nullcontext[Term]:
    return nullcontext(Term(compiled(term), compiled(slope), parameter))


class HellingerOverlap(_FormulaMeasure):
    """The sum of ``sqrt(p q)``: 1 minus the squared Hellinger distance.

    Examples
    --------
    >>> round(HellingerOverlap().overlap([0.5, 0.5], [0.78, 0.22]), 3)
    0.956
    """

    @staticmethod
    @inlined
    def _term(p: float, q: float, _: float) -> float:
        return math.sqrt(p * q)

    @staticmethod
    @inlined
    def _slope(p: float, q: float, _: float) -> float:
        return 0.5 * math.sqrt(p / (q + _TINY))


class TotalVariationOverlap(_FormulaMeasure):
    """The sum of ``min(p, q)``: 1 minus the total variation distance."""

    @staticmethod
    @inlined
    def _term(p: float, q: float, _: float) -> float:
        return p if p < q else q

    @staticmethod
    @inlined
    def _slope(p: float, q: float, _: float) -> float:
        return 1.0 if p > q else 0.0


class JensenShannonOverlap(_FormulaMeasure):
    """1 minus the Jensen-Shannon divergence in bits."""

    @staticmethod
    @inlined
    def _term(p: float, q: float, _: float) -> float:
        a, b = p + _TINY, q + _TINY
        return (p * log(1 + b / a) + q * log(1 + a / b)) * (0.5 / LN_2)

    @staticmethod
    @inlined
    def _slope(p: float, q: float, _: float) -> float:
        return log(1 + p / (q + _TINY)) * (0.5 / LN_2)


class TriangularOverlap(_FormulaMeasure):
    """The sum of ``2 p q / (p + q)``: 1 minus half the triangular discrimination."""

    @staticmethod
    @inlined
    def _term(p: float, q: float, _: float) -> float:
        return 2 * p * q / (p + q + _TINY)

    @staticmethod
    @inlined
    def _slope(p: float, q: float, _: float) -> float:
        share = p / (p + q + _TINY)
        return 2 * share * share


class KLOverlap(_FormulaMeasure):
    """Steck's smoothed KL divergence, turned into an overlap from 0 to 1.

    Its miscalibration is ``KL(p, (1 - alpha) q + alpha p)`` in nats, at most ``ln(1 / alpha)``.

    Parameters
    ----------
    alpha : float, default=0.01
        The share of the target that is mixed into the list; from 1e-12 to below 1.
    """

    def __init__(self, alpha: float = 0.01) -> None:
        self.alpha = alpha

    def _parameter(self) -> float:
        alpha = check_number("alpha", self.alpha, 0, 1, exclusive=True)
        return check_number("alpha", alpha, 1e-12, 1)

    @staticmethod
    @inlined
    def _term(p: float, q: float, alpha: float) -> float:
        return -1 / log(alpha) * p * log(1 + (1 / alpha - 1) * q / (p + _TINY))

    @staticmethod
    @inlined
    def _slope(p: float, q: float, alpha: float) -> float:
        odds = 1 / alpha - 1
        return -1 / log(alpha) * odds * p / (p + odds * q + _TINY)

    def _to_miscalibration(self, overlap: Any) -> Any:
        return (1 - overlap) * -math.log(self.alpha)


class PowerOverlap(_FormulaMeasure):
    """The sum of ``p ** (1 - beta) * q ** beta``.

    Parameters
    ----------
    beta : float, default=0.5
        Strictly between 0 and 1. A small value rewards touching every genre of the target, and a
        large one the main genres. 0.5 is Hellinger.
    """

    _relative_cost = 5.0

    def __init__(self, beta: float = 0.5) -> None:
        self.beta = beta

    def _parameter(self) -> float:
        return check_number("beta", self.beta, 0, 1, exclusive=True)

    @staticmethod
    @inlined
    def _term(p: float, q: float, beta: float) -> float:
        return p * (q / (p + _TINY)) ** beta

    @staticmethod
    @inlined
    def _slope(p: float, q: float, beta: float) -> float:
        return beta * (p / (q + _TINY)) ** (1 - beta)


NAMED_MEASURES: dict[str, type[Measure]] = {
    "hellinger": HellingerOverlap,
    "total_variation": TotalVariationOverlap,
    "jensen_shannon": JensenShannonOverlap,
    "triangular": TriangularOverlap,
    "kl": KLOverlap,
}


def resolve_measure(measure: str | Measure) -> Measure:
    resolved: Measure = resolve_named("measure", measure, NAMED_MEASURES, Measure)
    resolved._check()
    return resolved
