"""Many users in one Problem."""

from dataclasses import replace

import numpy as np
import pytest

from sk_calib.solvers._built_in import resolve_solver
from sk_calib.solvers._evaluation import evaluate, upper_bounds
from tests.measures.catalog import MEASURES
from tests.solvers.cases import SOLVERS, as_problem, draw_users, generator, pure, solve

PAIRS = [
    *((name, solver) for name in ("hellinger", "kl", "concave_log") for solver in SOLVERS),
    ("euclidean", "greedy"),
    ("euclidean", "local_search"),
]


def solver_of(name, solver):
    measure = MEASURES[name][0]
    return lambda problem: resolve_solver(SOLVERS[solver], measure)._solve(problem, measure, 0)


@pytest.mark.parametrize(("name", "solver"), PAIRS)
def test_a_list_does_not_depend_on_the_other_users(name, solver):
    rng = generator("batch", name)
    users = draw_users(rng, name, 15 if name == "concave_log" else 60, largest_pool=8)
    problem, run = as_problem(users), solver_of(name, solver)
    lists = run(problem).lists
    objectives = evaluate(problem, MEASURES[name][0], lists).objective(problem.strengths)
    for user, chosen, objective in zip(users, lists, objectives, strict=True):
        alone = solve(user, name, SOLVERS[solver]).indices.tolist()
        assert chosen.tolist() == alone + [-1] * (4 - user.length)
        assert objective == pytest.approx(user.objective(alone), abs=1e-10)
    some = rng.permutation(len(users))[:10]
    assert run(problem.of_users(some)).lists.tolist() == lists[some].tolist()


@pytest.mark.parametrize("name", ["hellinger", "concave_log"])
def test_a_bound_does_not_depend_on_the_other_users(name):
    users = draw_users(generator("bounds", name), name, 20)
    problem = as_problem(users)
    bounds = upper_bounds(problem, MEASURES[name][0], solver_of(name, "greedy")(problem).lists)
    alone = [solve(user, name, "greedy").upper_bound for user in users]
    assert bounds == pytest.approx(alone, abs=1e-10)


@pytest.mark.parametrize("n_candidates", [50, 200_000])
def test_candidates_may_share_one_long_row_of_genres(n_candidates):
    [user] = draw_users(generator("shared"), "hellinger", 1)
    problem = as_problem([pure(replace(user, genres=np.full((1, 7), 1 / 7)))])
    problem = problem._replace(
        starts=np.array([0, n_candidates]),
        items=np.zeros(n_candidates, np.uint32),
        relevance=np.zeros(n_candidates),
    )
    assert solver_of("hellinger", "local_search")(problem).lists.tolist() == [[0, 1, 2, 3]]


@pytest.mark.parametrize(("name", "solver"), PAIRS)
def test_a_user_without_a_target_keeps_the_base_order(name, solver):
    users = draw_users(generator("no target"), name, 6)
    users[1::2] = [replace(user, target=np.zeros(7), strength=0.0) for user in users[1::2]]
    problem = as_problem(users)
    lists = solver_of(name, solver)(problem).lists
    base = [[*range(user.length), *[-1] * (4 - user.length)] for user in users[1::2]]
    assert lists[1::2].tolist() == base
    assert evaluate(problem, MEASURES[name][0], lists).overlap[1::2].tolist() == [0, 0, 0]
