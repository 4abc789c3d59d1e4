"""Solvers that define `choose`."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sk_calib import CalibratedReranker, rerank
from sk_calib.solvers import Greedy, LocalSearch, Solver
from tests import naive
from tests.solvers.cases import draw_case, generator, solve

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "custom_solver.py"))
BeamSearch = EXAMPLE["BeamSearch"]


class Calls(Solver):
    def __init__(self, function):
        self.function = function

    def choose(self, problem):
        return self.function(problem)


@pytest.mark.parametrize("name", ["hellinger", "kl", "concave_log", "euclidean"])
def test_the_problem_is_the_users_and_the_order_is_kept(name):
    rng = generator("own", name)
    for case in (draw_case(rng, name) for _ in range(30)):
        wanted = [0] * case.length if case.allow_repeats else list(range(case.length))[::-1]

        def choose(problem, case=case, wanted=wanted):
            in_use = case.genres.any(axis=0) | (case.target > 0)
            assert problem.genres == pytest.approx(case.genres[:, in_use])
            assert problem.target == pytest.approx(case.target[in_use])
            assert problem.relevance == pytest.approx(case.relevance)
            assert problem.weights == pytest.approx(case.attention)
            assert problem.calibration == case.strength > 0
            for n in range(case.length + 1):
                assert problem.objective(wanted[:n]) == pytest.approx(case.objective(wanted[:n]))
            return iter(wanted)

        found = solve(case, name, Calls(choose)).indices.tolist()
        assert found == (wanted if case.strength else list(range(case.length)))


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        ([0, 0], ValueError, "a candidate twice"),
        ([0, 3], ValueError, "3, out of range for 3 candidates"),
        ([0, -1], ValueError, "-1, out of range"),
        ([0], ValueError, "1 indices for 2 positions"),
        ([0, 1, 2], ValueError, "3 indices for 2 positions"),
        *((bad, TypeError, "not a sequence") for bad in (None, [0.0, 1.0], [True, False], {0, 1})),
    ],
)
def test_a_wrong_answer_names_the_solver(answer, error, message):
    with pytest.raises(error, match=f"Calls.choose returned.*{message}"):
        rerank(np.eye(3), [1, 1, 1], k=2, solver=Calls(lambda _: answer))


def test_choose_is_needed_and_outranks_a_parents_kernel():
    class Backwards(Greedy):
        def choose(self, problem):
            return super().choose(problem)[::-1]

    assert rerank(np.eye(2), [3, 1], k=2, solver=Backwards()).indices.tolist() == [1, 0]
    with pytest.raises(NotImplementedError, match="Solver does not define choose"):
        rerank(np.eye(2), [3, 1], k=2, solver=Solver())


@pytest.mark.parametrize("max_relevance_loss", [None, 0.05])
def test_a_beam_of_one_reports_as_greedy_does(max_relevance_loss):
    rng = generator("beam")
    genres = pd.DataFrame({"item_id": range(12), "genres": rng.choice(list("abcd"), 12)})
    rows = pd.DataFrame({"user_id": np.arange(48) // 12, "item_id": np.arange(48) % 12})
    model = CalibratedReranker(genres, k=3, max_relevance_loss=max_relevance_loss, n_jobs=2)
    model.fit(rows.sample(20, random_state=0))
    rows["score"] = rng.random(48)
    reports = [model.set_params(solver=each).report(rows) for each in (BeamSearch(1), "greedy")]
    pd.testing.assert_frame_equal(*reports)


def test_a_beam_that_keeps_everything_is_optimal():
    rng = generator("wide")
    cases = (draw_case(rng, "hellinger", n=5, k=3, allow_repeats=False) for _ in range(100))
    # Only where greedy falls short does the width of the beam show.
    case = next(c for c in cases if c.objective(naive.greedy(c)) < naive.optimum(c) - 1e-3)
    found = solve(case, "hellinger", BeamSearch(60)).objective
    assert found == pytest.approx(naive.optimum(case))


def test_a_fast_path_beside_choose_is_kept():
    class Fast(Solver):
        def choose(self, problem):
            return [1, 0]

        def _solve(self, problem, measure, seed):
            return Greedy()._solve(problem, measure, seed)

    assert rerank(np.eye(2), [3, 1], k=2, solver=Fast()).indices.tolist() == [0, 1]


def test_the_choose_of_a_mixin_outranks_a_kernel():
    class Backwards:
        def choose(self, problem):
            return range(len(problem.weights))[::-1]

    class Mixed(Backwards, LocalSearch):
        pass

    assert rerank(np.eye(3), [3, 2, 1], [3, 2, 1], k=3, solver=Mixed()).indices.tolist() == [
        2,
        1,
        0,
    ]
