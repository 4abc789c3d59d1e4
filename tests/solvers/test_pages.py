"""Shown items, pins, caps and quotas inside the solvers, against brute force."""

from dataclasses import replace

import numpy as np
import pytest

from sk_calib._problem._constraints import BEST
from sk_calib.solvers import ContinuousGreedy, Exact, Greedy, LocalSearch, Solver
from sk_calib.solvers._evaluation import evaluate, upper_bounds
from sk_calib.solvers._kernels._plan import search_plans
from sk_calib.solvers._planning import HardPage, plans
from tests.measures.catalog import MEASURES
from tests.solvers.cases import as_problem, generator
from tests.solvers.pages import as_paged_problem, draw_page, draw_shape, small_pages

COUNTS = {"hellinger": 500, "kl": 60, "concave_log": 40, "euclidean": 80}
SUMMED = ["hellinger", "kl", "concave_log"]


def solved(solver, name, pages):
    """Each page with its problem, solution and list, which is checked to be valid."""
    for page in pages:
        problem, measure = as_paged_problem([page]), MEASURES[name][0]
        solution = solver._solve(problem, measure, 0)
        chosen = solution.lists[solution.lists >= 0].tolist()
        assert solution.lists[0, : len(chosen)].tolist() == chosen
        assert page.is_valid(chosen)
        assert np.ravel(evaluate(problem, measure, solution.lists)) == pytest.approx(
            page.parts(chosen)
        )
        broken = [bool(page.crowded(chosen)), page.misses_a_quota(chosen)]
        assert (
            np.ravel(problem.constraints.broken_by(problem.starts, solution.lists)).tolist()
            == broken
        )
        yield page, problem, solution, chosen


@pytest.mark.parametrize("name", SUMMED)
def test_exact_finds_the_optimum(name):
    for page, _, solution, chosen in solved(Exact(), name, small_pages(name, COUNTS[name])):
        assert page.standing(chosen) == page.best[0]
        assert page.objective(chosen) == pytest.approx(page.best[1], abs=1e-8)
        assert solution.is_proven[0]


@pytest.mark.parametrize("name", COUNTS)
@pytest.mark.parametrize(("solver", "share"), [(Greedy(), 0.95), (LocalSearch(), 0.99)], ids=str)
def test_the_fast_solvers_meet_what_can_be_met_and_come_close(name, solver, share):
    shares = []
    for page, problem, solution, chosen in solved(solver, name, small_pages(name, COUNTS[name])):
        assert page.standing(chosen) == page.best[0]
        shares.append(page.objective(chosen) / page.best[1] if page.best[1] > 1e-9 else 1)
        if name in SUMMED:
            assert (
                upper_bounds(problem, MEASURES[name][0], solution.lists)[0] >= page.best[1] - 1e-9
            )
    assert np.mean(shares) >= share


def test_a_search_that_gave_up_leaves_a_valid_plan_that_is_not_called_best():
    n_worse = 0
    for page in small_pages("hellinger", COUNTS["hellinger"]):
        if not (page.caps or page.quotas):  # such a page needs no search
            continue
        problem = as_paged_problem([page])
        lists, outcomes = search_plans(problem, 1, goes_on=True)
        chosen = lists[lists >= 0].tolist()
        assert page.is_valid(chosen)
        if page.standing(chosen) < page.best[0]:
            n_worse += 1
            assert outcomes[0] != BEST
            planned = problem._replace(
                constraints=problem.constraints._replace(plans=lists, outcomes=outcomes)
            )
            assert upper_bounds(planned, MEASURES["hellinger"][0], lists)[0] >= page.best[1] - 1e-9
    assert n_worse


@pytest.mark.parametrize("may_be_full", [True, False])
def test_the_integer_program_and_the_arranging_against_brute_force(may_be_full):
    n_arranged = 0
    for page in small_pages("hellinger", COUNTS["hellinger"])[may_be_full::2]:
        if page.caps or page.quotas:
            hard = HardPage.of(as_paged_problem([page]))
            chosen, bound = hard.choose(may_be_full)
            listed = hard.arranged(chosen)
            assert bound >= page.best[0]
            assert listed is not None or hard.windows.any()
            if listed is not None:
                assert page.is_valid(listed.tolist())
                assert page.standing(listed.tolist()) == page.best[0]
                n_arranged += hard.windows.any()
    assert n_arranged > 50


class Backwards(Solver):
    def choose(self, problem):
        self.seen = problem
        return range(len(problem.weights))[::-1]


def test_a_solver_of_ones_own_fills_the_free_positions():
    solver, n_called = Backwards(), 0
    for page, _, _, chosen in solved(solver, "hellinger", small_pages("hellinger", 100, False)):
        free = [i for i in range(len(page.case.genres)) if i not in page.pins]
        listed = [i for i in chosen if i in free]
        if page.case.strength and listed:
            n_called += 1
            assert listed == free[: len(listed)][::-1]
            assert solver.seen.relevance == pytest.approx(page.case.relevance[free])
            objective = solver.seen.objective(range(len(listed))[::-1])
            assert objective == pytest.approx(page.objective(chosen))
        else:
            assert listed == free[: len(listed)]
    assert n_called > 30


def test_continuous_greedy_takes_shown_items_and_pins():
    found = solved(ContinuousGreedy(10, 3), "hellinger", small_pages("hellinger", 100, False))
    objectives = np.array([(page.objective(chosen), page.best[1]) for page, *_, chosen in found])
    assert objectives[:, 0].sum() >= 0.95 * objectives[:, 1].sum()


def batches(count, n=30, k=8):
    rng = generator("batches")
    for shape in (draw_shape(rng, k) for _ in range(count)):
        sizes = rng.integers(1, n, 8)
        yield [draw_page(rng, "hellinger", n=size, k=k, shape=shape) for size in sizes]


@pytest.mark.parametrize("solver", [Greedy(), LocalSearch(), Exact(50)], ids=str)
def test_a_list_is_valid_and_does_not_depend_on_the_other_users(solver):
    measure = MEASURES["hellinger"][0]
    for pages in batches(25):
        problem = as_paged_problem(pages)
        for user, together in enumerate(solver._solve(problem, measure, 0).lists):
            assert pages[user].is_valid(together[together >= 0].tolist())
            alone = solver._solve(problem.of_users(np.array([user])), measure, 0)
            assert alone.lists[0].tolist() == together.tolist()


@pytest.mark.parametrize("solver", [Greedy(), LocalSearch()], ids=str)
def test_a_page_without_caps_gives_what_it_would_under_idle_ones(solver):
    measure = MEASURES["hellinger"][0]
    for page in small_pages("hellinger", 100, False):
        idle = replace(page, quotas=[(np.ones(len(page.case.genres), bool), 0)])
        problems = [as_paged_problem([page]), as_paged_problem([idle])]
        problems += [] if page.pins else [problems[0]._replace(constraints=None)]
        assert len({str(solver._solve(each, measure, 0).lists) for each in problems}) == 1
        assert len({str(plans(each)) for each in problems}) == 1


@pytest.mark.parametrize("solver", [Greedy(), LocalSearch()], ids=str)
def test_rules_that_bind_nothing_change_nothing(solver):
    rng, measure = generator("idle"), MEASURES["hellinger"][0]
    for _ in range(100):
        shape = draw_shape(rng, 6)[0][:6], [(6, 0), (3, 3)], [0]
        page = replace(draw_page(rng, "hellinger", n=20, k=6, shape=shape), pins={})
        problems = as_paged_problem([page]), as_problem([page.case])
        bound, plain = (solver._solve(problem, measure, 0).lists for problem in problems)
        assert bound.tolist() == plain.tolist()


@pytest.mark.parametrize("solver", [Greedy(), LocalSearch()], ids=str)
def test_the_budget_counts_from_the_list_at_strength_zero(solver):
    measure, n_changed = MEASURES["hellinger"][0], 0
    for pages in batches(25):
        problem = as_paged_problem(pages)
        found, _ = solver._solve_within(problem, measure, 0, 0.05)
        bases = solver._base_lists(problem, measure, 0)
        for page, *both in zip(pages, found.lists, bases, strict=True):
            chosen, base = (each[each >= 0].tolist() for each in both)
            assert page.is_valid(chosen)
            assert page.standing(chosen) == page.standing(base)
            assert page.parts(chosen)[1] >= 0.95 * page.parts(base)[1] - 1e-12
            assert page.parts(chosen)[0] >= page.parts(base)[0] - 1e-12
            n_changed += chosen != base
    assert n_changed > 40
