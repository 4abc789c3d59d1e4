"""Where the objective cannot decide, the base order does."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from sk_calib import rerank
from tests.measures.catalog import DISTANCES, MEASURES
from tests.solvers.cases import SOLVERS, draw_case, generator, solve

DETERMINISTIC = ("greedy", "local_search", "exact")


@pytest.mark.parametrize("name", MEASURES)
def test_calibration_0_gives_the_base_order(name):
    rng = generator("base", name)
    for _ in range(10):
        case = replace(draw_case(rng, name, n=12, allow_repeats=False), strength=0.0)
        for solver in DETERMINISTIC[:2] if name in DISTANCES else SOLVERS.values():
            assert solve(case, name, solver).indices.tolist() == list(range(case.length))


@pytest.mark.parametrize("solver", SOLVERS)
def test_equal_scores_keep_the_order_of_the_rows(solver):
    scores = [1, 2, 1, 2, 2, 1]
    ranking = rerank(np.eye(6), np.arange(6), scores, k=5, calibration=0, solver=solver)
    assert ranking.indices.tolist() == [1, 3, 4, 0, 2]


@pytest.mark.parametrize("solver", DETERMINISTIC)
@pytest.mark.parametrize("row", [[0, 0], [0, 1], [1, 1]])
def test_items_that_are_all_alike_keep_the_base_order(solver, row):
    ranking = rerank([row] * 5, [1, 0], [1, 5, 3, 4, 2], k=3, calibration=1, solver=solver)
    assert ranking.indices.tolist() == [1, 3, 2]


@pytest.mark.parametrize("solver", DETERMINISTIC)
def test_positions_of_equal_weight_are_in_base_order(solver):
    options = {"k": 3, "calibration": 1, "solver": solver}
    inputs = np.eye(4), [2, 0, 3, 5], [4, 3, 2, 1]
    assert rerank(*inputs, position_weights=[5, 3, 2], **options).indices.tolist() == [3, 2, 0]
    assert rerank(*inputs, position_weights=[5, 3, 3], **options).indices.tolist() == [3, 0, 2]
    assert rerank(*inputs, position_weights="uniform", **options).indices.tolist() == [0, 2, 3]


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        *product(["hellinger", "total_variation", "kl"], DETERMINISTIC),
        ("euclidean", "local_search"),
    ],
)
def test_of_items_with_the_same_genres_the_better_ranked_comes_first(solver, name):
    rng = generator("twins", name)
    for _ in range(150):
        case = draw_case(rng, name, n=12, k=5, allow_repeats=False)
        genres = case.genres[rng.integers(5, size=12)]
        chosen = solve(replace(case, genres=genres), name, solver).indices.tolist()
        for position, item in enumerate(chosen):
            better_twins = np.flatnonzero((genres[:item] == genres[item]).all(1))
            assert set(better_twins) <= set(chosen[:position])


@pytest.mark.parametrize("solver", DETERMINISTIC)
def test_positions_without_weight_go_to_the_best_ranked_of_the_rest(solver):
    rng = generator("zero tail")
    for _ in range(150):
        case = draw_case(rng, "hellinger", n=10, k=5, weighting="zero_tail", allow_repeats=False)
        chosen = solve(case, "hellinger", solver).indices.tolist()
        seen = np.count_nonzero(case.weights)
        assert chosen[seen:] == case.free(chosen[:seen])[: 5 - seen]
