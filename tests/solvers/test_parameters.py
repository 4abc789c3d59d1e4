import pickle

import numpy as np
import pytest
from sklearn.base import clone

from sk_calib import rerank
from sk_calib.solvers import ContinuousGreedy, Exact
from tests.measures.catalog import DISTANCES

EUCLIDEAN = DISTANCES["euclidean"][0]


@pytest.mark.parametrize(
    ("solver", "error", "message"),
    [
        ("best", ValueError, "solver must be one of .*'local_search'"),
        (Exact, TypeError, "an object from sk_calib.solvers"),
        (Exact(0), ValueError, "max_nodes must be at least 1"),
        (Exact(1e6), TypeError, "max_nodes must be an integer"),
        (ContinuousGreedy(n_steps=0), ValueError, "n_steps must be at least 1"),
        (ContinuousGreedy(n_samples=True), TypeError, "n_samples must be an integer"),
    ],
)
def test_a_bad_solver_is_refused(solver, error, message):
    with pytest.raises(error, match=message):
        rerank(np.eye(2), [1, 1], k=1, solver=solver)


@pytest.mark.parametrize("solver", ["exact", "continuous_greedy"])
def test_a_solver_that_needs_a_sum_refuses_a_distance(solver):
    with pytest.raises(ValueError, match=r"DistanceOverlap is not.*'greedy' and 'local_search'"):
        rerank(np.eye(2), [1, 1], k=1, measure=EUCLIDEAN, solver=solver)


def test_a_distance_has_no_bound_and_is_never_called_optimal():
    ranking = rerank(np.eye(2), [1, 0], k=1, measure=EUCLIDEAN)
    assert ranking.overlap == 1
    assert not ranking.is_optimal
    with pytest.raises(ValueError, match="The upper bound needs a measure that is a sum"):
        _ = ranking.upper_bound


def test_parameters_survive_clone_and_pickle():
    solver = clone(ContinuousGreedy(n_steps=3)).set_params(n_samples=4)
    assert pickle.loads(pickle.dumps(solver)).get_params() == {"n_steps": 3, "n_samples": 4}
    assert clone(Exact(7)).get_params() == {"max_nodes": 7}
