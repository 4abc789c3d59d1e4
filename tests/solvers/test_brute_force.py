"""Every solver and the bound against the optimum, on small cases of every kind."""

from dataclasses import replace

import numpy as np
import pytest

from tests import naive
from tests.measures.catalog import DISTANCES, FORMULAS, MEASURES, SUMMED
from tests.solvers.cases import (
    SOLVERS,
    WEIGHTINGS,
    as_problem,
    draw_case,
    generator,
    pure,
    small_cases,
    solve,
)

ROUNDING = 1e-10
PROOF_GAP = 1e-9


def checked(case, ranking):
    """Check that a ranking is a proper list and is truly described; return its objective."""
    chosen = ranking.indices.tolist()
    assert len(chosen) == case.length
    assert min(chosen) >= 0
    assert case.allow_repeats or len(set(chosen)) == len(chosen)
    assert chosen == naive.in_base_order_where_equal(case, chosen)
    truth = (case.objective(chosen), *case.parts(chosen))
    stated = ranking.objective, ranking.overlap, ranking.relevance
    assert stated == pytest.approx(truth, abs=ROUNDING)
    return truth[0]


def test_the_cases_hold_every_awkward_kind():
    cases = [case for name in MEASURES for case, _ in small_cases(name)]
    kinds = {
        "zero weight": lambda case: case.attention[-1] == 0,
        "equal weights": lambda case: (np.diff(case.attention) == 0).any(),
        "short pool": lambda case: case.length < len(case.weights),
        "repeats": lambda case: case.allow_repeats,
        "no genre": lambda case: not case.genres.any(1).all(),
        "many genres": lambda case: (case.genres > 0).sum(1).max() > 4,
        "twins": lambda case: len(np.unique(case.genres, axis=0)) < len(case.genres),
        "tied scores": lambda case: case.strength < 1 and (np.diff(case.relevance) == 0).any(),
        "skewed target": lambda case: 0 < case.target.min() < 0.01,
        "genre not offered": lambda case: case.target[~case.genres.any(0)].any(),
    }
    assert len(cases) > 2500
    assert [kind for kind, holds in kinds.items() if sum(map(holds, cases)) < 100] == []


@pytest.mark.parametrize("name", SUMMED)
def test_exact_finds_and_proves_the_optimum(name):
    for case, optimum in small_cases(name):
        ranking = solve(case, name, "exact")
        assert checked(case, ranking) >= optimum - PROOF_GAP
        assert ranking.is_optimal
        assert ranking.upper_bound == ranking.objective


@pytest.mark.parametrize("name", SUMMED)
def test_greedy_reaches_half_and_its_bound_is_never_below_the_optimum(name):
    for case, optimum in small_cases(name):
        ranking = solve(case, name, "greedy")
        objective = checked(case, ranking)
        assert objective >= optimum / 2 - ROUNDING
        assert optimum - ROUNDING <= ranking.upper_bound <= 1 + ROUNDING
        assert not ranking.is_optimal or objective >= optimum - PROOF_GAP


@pytest.mark.parametrize("name", MEASURES)
def test_local_search_is_no_worse_than_greedy_and_no_move_improves_it(name):
    rng = generator("larger", name)
    larger = [draw_case(rng, name, n=25, k=8) for _ in range(40 if name in FORMULAS else 8)]
    for case in [case for case, _ in small_cases(name)] + larger:
        ranking = solve(case, name, "local_search")
        objective = checked(case, ranking)
        assert objective >= case.objective(naive.greedy(case)) - ROUNDING
        moves = naive.neighbours(case, ranking.indices.tolist())
        assert case.objective(moves).max() <= objective + ROUNDING


@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_no_move_improves_a_long_list(weighting):
    # From 16 positions on, exchanges wait for several replacements.
    rng = generator("long", weighting)
    for _ in range(5):
        case = draw_case(rng, "hellinger", n=60, k=40, weighting=weighting)
        ranking = solve(case, "hellinger", "local_search")
        moves = naive.neighbours(case, ranking.indices.tolist())
        assert case.objective(moves).max() <= checked(case, ranking) + ROUNDING


@pytest.mark.parametrize("name", SUMMED)
def test_continuous_greedy_reaches_its_share_on_average(name):
    solver = SOLVERS["continuous_greedy"]
    for case, optimum in small_cases(name)[:: 2 if name in FORMULAS else 6]:
        assert checked(case, solve(case, name, solver)) <= optimum + ROUNDING
        problem = as_problem([case])
        runs = [solver._solve(problem, SUMMED[name][0], seed).lists[0] for seed in range(20)]
        mean = case.objective(np.array(runs)[:, : case.length]).mean()
        assert mean >= (1 - 1 / np.e) * optimum - ROUNDING


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_greedy_equals_naive_greedy(name, weighting):
    rng = generator(name, weighting)
    for _ in range(3 if name in DISTANCES else 10):
        case = draw_case(rng, name, n=rng.integers(1, 30), k=6, weighting=weighting)
        assert solve(case, name, "greedy").indices.tolist() == naive.greedy(case)


@pytest.mark.parametrize("allow_repeats", [False, True])
def test_greedy_reaches_two_thirds_with_one_genre_an_item(allow_repeats):
    rng = generator("discrete", allow_repeats)
    for _ in range(300):
        case = draw_case(rng, "hellinger", allow_repeats=True)
        case = pure(replace(case, genres=np.eye(len(case.target))))
        optimum = naive.optimum(case)
        if not allow_repeats:
            copies = rng.permutation(np.repeat(case.genres, case.length, axis=0))
            case = pure(replace(case, genres=copies, allow_repeats=False))
        assert 2 / 3 * optimum <= solve(case, "hellinger", "greedy").overlap <= optimum + ROUNDING


@pytest.mark.parametrize("name", FORMULAS)
def test_noisy_inputs_cost_at_most_the_square_of_their_error(name):
    rng = generator("noise", name)
    for case, optimum in small_cases(name)[:60]:
        target = case.target * rng.uniform(1, 1.2, len(case.target))
        weights = np.sort(case.weights * rng.uniform(1, 1.2, len(case.weights)))[::-1]
        # Normalising leaves each within a factor of 1.2 of the truth.
        noisy = replace(case, target=target / target.sum(), weights=weights / weights.sum())
        assert case.objective(solve(noisy, name, "exact").indices) >= optimum / 1.2**2 - PROOF_GAP


@pytest.mark.parametrize("name", SUMMED)
def test_min_k_gives_the_best_length_and_the_longer_of_equals(name):
    rng = generator("min_k", name)
    for _ in range(50 if name in FORMULAS else 6):
        case = pure(draw_case(rng, name, allow_repeats=False))
        min_k = rng.integers(1, len(case.weights) + 1)
        lengths = range(min(min_k, case.length), case.length + 1)
        by_length = {n: replace(case, weights=case.weights[:n]) for n in lengths}
        optima = {n: naive.optimum(each) for n, each in by_length.items()}
        best = max(optima.values())

        exact = solve(case, name, "exact", min_k=min_k)
        assert checked(by_length[len(exact.indices)], exact) >= best - PROOF_GAP
        assert len(exact.indices) == max(n for n in lengths if optima[n] >= best - 1e-12)
        greedy = solve(case, name, "greedy", min_k=min_k)
        assert greedy.objective >= best / 2 - ROUNDING
        assert greedy.upper_bound >= best - ROUNDING
