"""The steps of continuous greedy, one by one."""

import numpy as np
import pytest

from sk_calib import rerank
from sk_calib._utils._jit import kernel
from sk_calib.solvers._kernels._continuous_greedy import Ascent, ascend, estimate_gradient
from sk_calib.solvers._kernels._matroid import (
    add_best_basis,
    basis_to_list,
    round_by_pipage,
    uniform,
)
from sk_calib.solvers._kernels._running import run
from sk_calib.solvers._kernels._scan import PartialList
from sk_calib.solvers._kernels._workspace import load_user, task_of
from tests import naive
from tests.measures.catalog import FORMULAS, SUMMED
from tests.solvers.cases import as_problem, draw_case, generator

both_matroids = pytest.mark.parametrize("repeats", [False, True], ids=["laminar", "partition"])


@kernel
def _climb(task, partial, climb, n_steps, n_samples, unit, point):
    """Ascend; then, if `unit` is not 0, estimate the gradient at `point` instead."""
    user = load_user(task_of(task), 0)
    ascend(user, partial, climb, n_steps, n_samples)
    if unit:
        for i in range(point.shape[0]):
            for position in range(point.shape[1]):
                climb.point[i, position] = point[i, position]
        estimate_gradient(user, partial, climb, unit, n_samples)


@kernel
def _round_each(points, unit, state):
    for each in range(len(points)):
        round_by_pipage(points[each], unit, state)


def run_climb(case, name, n_steps, n_samples, point=None, unit=0):
    problem = as_problem([case])
    climb = Ascent.of(problem)
    point = np.zeros_like(climb.point) if point is None else point
    given = PartialList.of(problem), climb, n_steps, n_samples, unit
    run(_climb, problem, SUMMED[name][0], (), *given, lists=point)
    return climb


def rounded(point, unit, n_draws):
    points = np.tile(point, (n_draws, 1, 1))
    _round_each(points, unit, np.ones(1, np.uint64))
    return points


def all_bases(shape, repeats):
    sets = naive.all_sets(shape)
    return sets[naive.in_base_polytope(sets, repeats)]


def draw_point(rng, shape, repeats, unit):
    bases = all_bases(shape, repeats)
    return bases[rng.integers(len(bases), size=unit)].sum(0)


def true_gradient(case, point):
    gradient = np.empty(point.shape)
    for pair in np.ndindex(point.shape):
        high, low = point.astype(float), point.astype(float)
        high[pair], low[pair] = 1, 0
        gradient[pair] = naive.multilinear(case, high) - naive.multilinear(case, low)
    return gradient


@both_matroids
def test_each_step_takes_the_heaviest_basis(repeats):
    rng, bases = generator("basis"), all_bases((3, 4), repeats)
    for trial in range(200):
        gradient = rng.random((3, 4)).round(trial % 3)
        point = np.zeros((3, 4), np.int64)
        add_best_basis(gradient.copy(), repeats, point)
        assert naive.in_base_polytope(point, repeats)
        assert (point * gradient).sum() == pytest.approx((bases * gradient).sum((1, 2)).max())


@both_matroids
@pytest.mark.parametrize("name", SUMMED)
def test_the_fractional_point_is_in_the_polytope(name, repeats):
    rng = generator("polytope", name)
    for n_steps in (1, 2, 7, 20):
        case = draw_case(rng, name, n=9, k=5, allow_repeats=repeats)
        assert naive.in_base_polytope(run_climb(case, name, n_steps, 2).point, repeats, n_steps)


@both_matroids
@pytest.mark.parametrize("name", FORMULAS)
def test_the_fractional_point_is_worth_its_share_of_the_optimum(name, repeats):
    rng = generator("fractional", name)
    for _ in range(10):
        case = draw_case(rng, name, n=3, k=3, allow_repeats=repeats)
        point = run_climb(case, name, 50, 20).point / 50
        assert naive.multilinear(case, point) >= (1 - 1 / np.e) * naive.optimum(case) - 1e-12


@both_matroids
@pytest.mark.parametrize("name", SUMMED)
def test_the_gradient_at_a_set_is_exact(name, repeats):
    rng = generator("corner", name)
    for _ in range(15):
        case = draw_case(rng, name, n=5, k=3, allow_repeats=repeats)
        corner = (rng.random((5, 3)) < rng.random()).astype(np.int64)
        flips = np.eye(15, dtype=np.int64).reshape(15, 5, 3)
        expected = case.set_value(corner | flips) - case.set_value(corner & ~flips)
        found = run_climb(case, name, 0, 1, corner, 1).gradient
        assert found.ravel() == pytest.approx(expected, abs=1e-9)


@both_matroids
@pytest.mark.parametrize("name", FORMULAS)
def test_the_sampled_gradient_agrees_with_enumeration(name, repeats):
    rng, n_samples = generator("gradient", name), 40_000
    for _ in range(2):
        case = draw_case(rng, name, n=3, k=3, allow_repeats=repeats)
        point = draw_point(rng, (3, 3), repeats, 5)
        found = run_climb(case, name, 0, n_samples, point, 5).gradient / n_samples
        # A gain is at most 1, so this is at least four standard errors.
        assert found == pytest.approx(true_gradient(case, point / 5), abs=0.01)


@both_matroids
@pytest.mark.parametrize("unit", [1, 2, 7, 50])
def test_rounding_gives_a_basis_and_keeps_each_probability(repeats, unit):
    rng = generator("rounding", unit)
    for _ in range(10):
        point = draw_point(rng, (3, 4), repeats, unit)
        draws = rounded(point, unit, 10_000)
        assert ((draws == 0) | (draws == unit)).all()
        assert naive.in_base_polytope(draws // unit, repeats).all()
        assert draws.mean(0) / unit == pytest.approx(point / unit, abs=0.02)


@both_matroids
@pytest.mark.parametrize("name", SUMMED)
def test_rounding_loses_nothing_in_expectation(name, repeats):
    rng = generator("expectation", name)
    for _ in range(4):
        case = draw_case(rng, name, n=3, k=3, allow_repeats=repeats)
        point = draw_point(rng, (3, 3), repeats, 6)
        values = case.set_value(rounded(point, 6, 4_000) // 6)
        error = 4 * values.std() / len(values) ** 0.5 + 1e-12
        assert values.mean() >= naive.multilinear(case, point / 6) - error


@both_matroids
@pytest.mark.parametrize("name", SUMMED)
def test_the_list_is_worth_at_least_its_basis(name, repeats):
    case = draw_case(generator("list", name), name, n=4, k=3, allow_repeats=repeats)
    bases = all_bases((4, 3), repeats)
    lists = np.full((len(bases), 3), -1)
    for basis, chosen in zip(bases, lists, strict=True):
        basis_to_list(basis, repeats, chosen)
        assert set(basis.nonzero()[0]) <= set(chosen) <= {0, 1, 2, 3}
        assert repeats or len(set(chosen)) == 3
    assert (case.objective(lists) >= case.set_value(bases) - 1e-12).all()


def test_a_basis_that_holds_an_item_twice_is_filled_up_in_base_order():
    basis, chosen = np.array([[0, 0, 0], [0, 0, 0], [0, 0, 1], [1, 1, 0]]), np.full(3, -1)
    basis_to_list(basis, False, chosen)
    assert chosen.tolist() == [3, 2, 0]


def test_the_generator_is_splitmix64():
    state = np.zeros(1, np.uint64)
    with np.errstate(over="ignore"):
        draws = [uniform(state), uniform(state)]
    assert draws == pytest.approx([0xE220A8397B1DCDAF / 2**64, 0x6E789E6AA1B965F4 / 2**64])


def test_the_seed_decides_the_list():
    def lists(seeds):
        options = {"k": 6, "solver": "continuous_greedy"}
        found = (rerank(np.eye(9), np.arange(9), random_state=seed, **options) for seed in seeds)
        return {tuple(ranking.indices) for ranking in found}

    assert len(lists([3] * 5)) == 1
    assert len(lists(range(5))) > 1
    for make in (np.random.default_rng, np.random.RandomState):
        assert len(lists([make(3), make(3)])) == 1
