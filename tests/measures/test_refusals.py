"""Bad parameters and functions, and errors that a user's function raises."""

import math

import numpy as np
import pytest

from sk_calib import rerank
from sk_calib.measures import (
    ConcaveOverlap,
    DistanceOverlap,
    FDivergenceOverlap,
    KLOverlap,
    PowerOverlap,
)
from tests.solvers.cases import SOLVERS

GENRES, TARGET = np.eye(3), [0.5, 0.3, 0.2]

BAD_VALUES = [
    (PowerOverlap(0), "beta must be strictly between 0 and 1"),
    (PowerOverlap(1), "beta must be strictly between 0 and 1"),
    (PowerOverlap(math.nan), "beta must be strictly between 0 and 1"),
    (KLOverlap(0), "alpha must be strictly between 0 and 1"),
    (KLOverlap(1), "alpha must be strictly between 0 and 1"),
    (KLOverlap(1e-13), "alpha must be between 1e-12 and 1"),
    (ConcaveOverlap(lambda x: x, lambda x: 1), "strictly concave"),
    (ConcaveOverlap(np.exp, np.exp), "strictly concave"),
    (ConcaveOverlap(lambda x: x - x * x, lambda x: 1 - 2 * x), "rising"),
    (ConcaveOverlap(lambda x: 2 * x - x * x, lambda x: 2 - 2 * x), "derivative above 0"),
    (ConcaveOverlap(math.log, lambda x: 1 / x), "h must be finite"),
    (ConcaveOverlap(np.log, np.reciprocal), "h must be finite"),
    (ConcaveOverlap(np.sqrt, lambda x: x**-0.5), "not the derivative of h"),
    (FDivergenceOverlap(lambda t: t * math.log(t)), "unbounded.*KLOverlap"),
    (FDivergenceOverlap(lambda t: -np.log(t)), "unbounded"),
    (FDivergenceOverlap(lambda t: (t - 1) ** 2), "unbounded"),
    (FDivergenceOverlap(lambda t: (t - 1) ** 4), "unbounded"),
    (FDivergenceOverlap(lambda t: t**0.5 - 1), "f must be convex"),
    (FDivergenceOverlap(lambda t: abs(t - 1) + 1), r"f\(1\) must be 0, got 1"),
    (FDivergenceOverlap(lambda t: t - 1), "f is linear"),
    (FDivergenceOverlap(lambda t: math.sqrt(t - 1)), "f must be finite above 0"),
    (DistanceOverlap(math.dist, 0), "maximum must be finite and above 0"),
    (DistanceOverlap(math.dist, 0.1), "must be from 0 to maximum=0.1"),
    (DistanceOverlap(lambda p, q: -1, 1), "distance returned -1"),
    (DistanceOverlap(lambda p, q: math.nan, 1), "distance returned nan"),
]
BAD_TYPES = [
    (PowerOverlap("half"), "beta must be a number"),
    (ConcaveOverlap("sqrt", np.sqrt), "h must be a function"),
    (ConcaveOverlap(np.sqrt, None), "derivative must be a function"),
    (FDivergenceOverlap(2), "f must be a function"),
    (DistanceOverlap("euclidean", 1), "distance must be a function"),
]


@pytest.mark.parametrize(
    ("error", "measure", "message"),
    [(ValueError, *each) for each in BAD_VALUES] + [(TypeError, *each) for each in BAD_TYPES],
)
def test_a_bad_measure_is_refused_with_the_reason(error, measure, message):
    with pytest.raises(error, match=message):
        measure.overlap(TARGET, GENRES[0])
    with pytest.raises(error, match=message):
        rerank(GENRES, TARGET, k=2, measure=measure)


class Failing:
    """A square root that passes the checks, and goes wrong at the share 0.123 once armed."""

    def __init__(self, error=None, *, is_armed=True):
        self.error, self.is_armed = error, is_armed

    def __call__(self, x):
        is_hit = self.is_armed & (abs(x - 0.123) < 1e-9)
        if self.error and np.any(is_hit):
            raise self.error
        return np.where(is_hit, np.nan, np.sqrt(x))


def rerank_with(h, solver):
    measure = ConcaveOverlap(h, lambda x: 0.5 / np.sqrt(x))
    return rerank([[0.123, 0.877], [1, 0]], [1, 9], k=1, measure=measure, solver=solver)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("error", [LookupError("mine"), KeyboardInterrupt("mine")])
def test_an_exception_in_a_users_function_reaches_the_caller(solver, error):
    with pytest.raises(type(error)) as caught:
        rerank_with(Failing(error), solver)
    assert caught.value is error
    assert rerank_with(np.sqrt, solver).indices.tolist() == [0]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_nan_from_a_users_function_is_an_error(solver):
    with pytest.raises(ValueError, match=r"ConcaveOverlap is not finite at .* q = 0\.12"):
        rerank_with(Failing(), solver)


def test_an_exception_while_bounding_reaches_the_caller():
    h = Failing(LookupError("mine"), is_armed=False)
    ranking = rerank_with(h, "greedy")
    h.is_armed = True
    with pytest.raises(LookupError, match="mine"):
        _ = ranking.upper_bound


def test_an_exception_in_a_distance_reaches_the_caller():
    with pytest.raises(KeyError, match="mine"):
        rerank(GENRES, TARGET, k=2, measure=DistanceOverlap(lambda p, q: {}["mine"], 1))


def test_a_distance_that_overwrites_its_arguments_does_no_harm():
    def distance(p, q):
        p -= q
        q[:] = 0
        return np.linalg.norm(p)

    ranking = rerank(GENRES, TARGET, k=3, measure=DistanceOverlap(distance, 2**0.5))
    expected = rerank(GENRES, TARGET, k=3, measure=DistanceOverlap(math.dist, 2**0.5))
    assert ranking.indices.tolist() == [0, 1, 2]
    assert ranking.overlap == pytest.approx(expected.overlap)
