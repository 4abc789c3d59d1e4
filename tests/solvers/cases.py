"""Seeded small problems, and ways to hand them to the library."""

import warnings
import zlib
from dataclasses import replace
from functools import cache

import numpy as np

from sk_calib import InputWarning, rerank
from sk_calib._problem._item_genres import ItemGenres
from sk_calib._problem._problem import Problem, Targets, new_stop_flag
from sk_calib._utils._arrays import starts_of
from sk_calib.solvers import ContinuousGreedy
from tests import naive
from tests.measures.catalog import FORMULAS, MEASURES

SOLVERS = {
    "greedy": "greedy",
    "local_search": "local_search",
    "continuous_greedy": ContinuousGreedy(n_steps=10, n_samples=3),
    "exact": "exact",
}
NAMED_WEIGHTINGS = ("log", "reciprocal", "geometric", "uniform")
WEIGHTINGS = (*NAMED_WEIGHTINGS, "random", "steep", "plateaus", "zero_tail")
STRENGTHS = (0.0, 0.1, 0.5, 0.5, 0.9, 0.99, 1.0, 1.0)


def draw_weights(rng, weighting, k):
    if weighting in NAMED_WEIGHTINGS:
        return naive.weights(weighting, k)
    values = {
        "random": rng.random(k),
        "steep": 0.1 ** np.minimum(np.arange(k), 3),
        "plateaus": rng.choice([1.0, 3.0], k),
        "zero_tail": rng.random(k) * (np.arange(k) < rng.integers(1, max(k, 2))),
    }[weighting]
    return naive.weights(np.sort(values)[::-1], k)


def draw_shares(rng, shape):
    """Rows that sum to 1: even or skewed, dense or sparse, or in equal parts that cause ties."""
    values = rng.random(shape)
    values = [values, 1e-4 + values**8, np.ones(shape)][rng.integers(3)]
    is_kept = rng.random(shape) < rng.choice([0.0, 0.3, 0.6, 1.0])
    is_kept |= np.arange(shape[-1]) == rng.integers(shape[-1], size=(*shape[:-1], 1))
    return values * is_kept / (values * is_kept).sum(-1, keepdims=True)


def draw_genres(rng, n_candidates, n_genres):
    genres = draw_shares(rng, (n_candidates, n_genres))
    if rng.random() < 0.3:  # alike items
        genres = genres[rng.integers(n_candidates, size=n_candidates)]
    if rng.random() < 0.3:  # items without a genre, and rows that sum to less than 1
        genres *= rng.choice([0.0, 0.5, 1.0], (n_candidates, 1))
    return genres


def draw_relevance(rng, n_candidates):
    values = rng.random(n_candidates)
    return np.sort([values, values**6, (2 * values).round() / 2][rng.integers(3)])[::-1]


def draw_case(rng, name, *, n=None, k=None, weighting=None, allow_repeats=None):
    n, k = n or rng.choice([1, 2, 3, 4, 5, 5, 6, 6, 7, 7]), k or rng.choice([1, 2, 3, 3, 4, 4])
    n_genres = rng.integers(2, 9)
    case = naive.Case(
        draw_genres(rng, n, n_genres),
        draw_shares(rng, (n_genres,)),
        draw_relevance(rng, n),
        rng.choice(STRENGTHS),
        draw_weights(rng, weighting or rng.choice(WEIGHTINGS), k),
        MEASURES[name][1],
    )
    if rng.random() < 0.2 if allow_repeats is None else allow_repeats:
        return replace(pure(case), allow_repeats=True)
    return case


def pure(case):
    """The case without relevance."""
    return replace(case, relevance=np.zeros(len(case.genres)), strength=1.0)


def generator(*labels):
    return np.random.default_rng(zlib.crc32(repr(labels).encode()))


@cache
def small_cases(name):
    """Cases beside their optimum. A measure that calls Python is slower, and gets fewer."""
    rng = generator(name)
    cases = [draw_case(rng, name) for _ in range(300 if name in FORMULAS else 60)]
    return [(case, naive.optimum(case)) for case in cases]


def solve(case, name, solver, **options):
    is_pure = case.strength == 1 and not case.relevance.any()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There are only", InputWarning)
        return rerank(
            case.genres,
            case.target,
            None if is_pure else case.relevance,
            k=len(case.weights),
            calibration=case.strength,
            measure=MEASURES[name][0],
            solver=solver,
            position_weights=case.weights,
            score_scaling="none",
            allow_repeats=case.allow_repeats,
            **{"random_state": 0, **options},
        )


def draw_users(rng, name, n_users, *, k=4, largest_pool=12):
    """Cases with the same genres and weights, which can therefore share a Problem."""
    weights, users = naive.weights("log", k), []
    for n in rng.integers(1, largest_pool + 1, n_users):
        inputs = draw_genres(rng, n, 7), draw_shares(rng, (7,)), draw_relevance(rng, n)
        users.append(naive.Case(*inputs, rng.choice(STRENGTHS), weights, MEASURES[name][1]))
    return users


def as_problem(cases):
    # Equal rows become one item, so that users share items as well as pairs.
    stacked = np.concatenate([case.genres for case in cases])
    catalog, items = np.unique(stacked, axis=0, return_inverse=True)
    return Problem(
        ItemGenres.from_rows(*_sparse_rows(catalog), catalog.shape[1]),
        Targets.from_rows(*_sparse_rows(np.array([case.target for case in cases]))),
        starts_of(np.array([len(case.genres) for case in cases])),
        items.ravel().astype(np.uint32),
        np.concatenate([case.relevance for case in cases]),
        np.array([case.strength for case in cases]),
        cases[0].weights.copy(),
        cases[0].allow_repeats,
        new_stop_flag(),
    )


def _sparse_rows(matrix):
    return starts_of((matrix > 0).sum(1)), matrix.nonzero()[1], matrix[matrix > 0]
