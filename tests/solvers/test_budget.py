"""The relevance budget. Local search's own kernel is held to the plain search of the others."""

from dataclasses import replace

import numpy as np
import pytest

from sk_calib.solvers import Greedy, LocalSearch
from sk_calib.solvers._base import solve_within_budget
from sk_calib.solvers._built_in import resolve_solver
from tests.measures.catalog import MEASURES
from tests.solvers.cases import SOLVERS, as_problem, draw_users, generator

HELLINGER = MEASURES["hellinger"][0]
KERNEL_PAIRS = [(name, "local_search") for name in ("hellinger", "kl", "concave_log")]
PLAIN_PAIRS = [
    *(("hellinger", solver) for solver in SOLVERS if solver != "local_search"),
    ("euclidean", "greedy"),
    ("euclidean", "local_search"),
]


def within_budget(name, solver, max_loss):
    """Some users, their lists and strengths, and a function that solves at other strengths."""
    users, measure = draw_users(generator("budget", name), name, 60), MEASURES[name][0]
    problem, solver = as_problem(users), resolve_solver(SOLVERS[solver], measure)
    solution, strengths = solver._solve_within(problem, measure, 0, max_loss)

    def lists_at(strengths, solver=solver):
        return solver._solve(problem._replace(strengths=strengths), measure, 0).lists

    return users, solution.lists, strengths, lists_at


@pytest.mark.parametrize("max_loss", [0.0, 0.02, 0.2, 1.0])
@pytest.mark.parametrize(("name", "solver"), KERNEL_PAIRS + PLAIN_PAIRS)
def test_it_keeps_its_promise(name, solver, max_loss):
    users, lists, strengths, lists_at = within_budget(name, solver, max_loss)
    unlimited, n_gains = lists_at(np.array([user.strength for user in users])), 0
    for u, user in enumerate(users):
        overlap, relevance = user.parts(lists[u, : user.length])
        base_overlap, base_relevance = user.parts(np.arange(user.length))
        assert relevance >= (1 - max_loss) * base_relevance - 1e-12
        assert overlap >= base_overlap - 1e-12
        assert 0 <= strengths[u] <= user.strength
        full_overlap, full_relevance = user.parts(unlimited[u, : user.length])
        if full_relevance >= (1 - max_loss) * base_relevance + 1e-12:
            assert overlap >= full_overlap - 1e-12
        n_gains += overlap > base_overlap + 1e-6
    assert n_gains > 0
    if (name, solver) in PLAIN_PAIRS:
        assert lists_at(strengths).tolist() == lists.tolist()


@pytest.mark.parametrize("max_loss", [0.02, 0.2])
@pytest.mark.parametrize(("name", "solver"), KERNEL_PAIRS)
def test_local_search_keeps_its_guarantees_at_each_users_strength(name, solver, max_loss):
    users, lists, strengths, lists_at = within_budget(name, solver, max_loss)
    for user, found, strength, greedy in zip(
        users, lists, strengths, lists_at(strengths, Greedy()), strict=True
    ):
        user, chosen = replace(user, strength=strength), found[: user.length].tolist()
        objective = user.objective(chosen)
        assert objective >= user.objective(greedy[: user.length]) - 1e-9
        for position, other in np.ndindex(user.length, len(user.genres)):
            swap = {chosen[position]: other, other: chosen[position]}
            assert user.objective([swap.get(each, each) for each in chosen]) <= objective + 1e-9


def test_local_searchs_kernel_calibrates_as_well_as_the_plain_search():
    users = draw_users(generator("kernel"), "hellinger", 500, k=6, largest_pool=40)
    problem, solver = as_problem(users), LocalSearch()
    found, _ = solver._solve_within(problem, HELLINGER, 0, 0.05)
    plain, _ = solve_within_budget(
        problem, HELLINGER, lambda each: solver._solve(each, HELLINGER, 0), 0.05
    )
    overlaps = [
        np.mean([user.parts(lists[u, : user.length])[0] for u, user in enumerate(users)])
        for lists in (found.lists, plain.lists)
    ]
    assert overlaps[0] == pytest.approx(overlaps[1], rel=1e-3)


@pytest.mark.parametrize("solver", [Greedy(), LocalSearch()], ids=str)
def test_it_is_spent_on_the_best_list_that_it_allows(solver):
    [user] = draw_users(generator("spend"), "hellinger", 1, k=1)
    genres = np.array([[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]])
    relevance, target = np.array([1.0, 0.9, 0.5]), np.array([1.0, 0.0])
    user = replace(user, genres=genres, target=target, relevance=relevance, strength=1.0)
    problem = as_problem([user])
    found = [solver._solve_within(problem, HELLINGER, 0, loss)[0] for loss in (0.05, 0.2, 0.6)]
    assert [solution.lists.item() for solution in found] == [0, 1, 2]
