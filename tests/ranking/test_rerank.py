"""rerank(): what it accepts, returns and refuses. tests/solvers checks how good its lists are."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from sk_calib import InputWarning, rerank
from sk_calib._ranking import _rerank
from sk_calib._utils import _limits
from sk_calib.measures import PowerOverlap
from sk_calib.solvers import ContinuousGreedy, Exact
from sk_calib.solvers._kernels import _evaluate, _local_search
from tests import naive
from tests.solvers.cases import SOLVERS

GENRES = np.array([[1, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]], np.float64)
TARGET = np.array([4.0, 3.0, 1.0])
SCORES = np.array([8.0, 10.0, 6.0, 7.0, 2.0, 9.0])


def example(genres=GENRES, target=TARGET, scores=SCORES, **options):
    return rerank(genres, target, scores, **{"k": 3, "calibration": 0.8, **options})


def assert_same(ranking, expected):
    assert ranking.indices.tolist() == expected.indices.tolist()
    assert ranking.objective == pytest.approx(expected.objective, abs=1e-12)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def strided(array):
    return np.repeat(array, 2, axis=-1)[..., ::2]


def test_a_worked_example():
    ranking = example(position_weights=[4, 3, 1], solver="exact")
    assert ranking.indices.tolist() == [1, 3, 4]
    assert ranking.overlap == pytest.approx(1)
    assert ranking.relevance == pytest.approx(4 / 8 + 3 / 8 * 5 / 8)
    assert ranking.objective == pytest.approx(0.8 + 0.2 * 47 / 64)
    assert ranking.is_optimal


@pytest.mark.parametrize("weighting", ["log", "reciprocal", "geometric", "uniform"])
@pytest.mark.parametrize(
    "measure", ["hellinger", "total_variation", "jensen_shannon", "triangular"]
)
def test_names_mean_their_formulas(measure, weighting):
    order = np.argsort(-SCORES)
    shares = GENRES / np.maximum(GENRES.sum(1, keepdims=True), 1)
    inputs = shares[order], TARGET / 8, (SCORES[order] - 2) / 8
    case = naive.Case(*inputs, 0.8, naive.weights(weighting, 3), getattr(naive, measure))
    ranking = example(measure=measure, position_weights=weighting, solver="greedy")
    assert ranking.indices.tolist() == order[naive.greedy(case)].tolist()
    assert ranking.objective == pytest.approx(case.objective(naive.greedy(case)))


def test_without_scores_the_list_is_pure_calibration():
    ranking = rerank(np.eye(3), [1, 0, 3], k=2, calibration=0, position_weights=[3, 1])
    assert ranking.indices.tolist() == [2, 0]
    assert (ranking.objective, ranking.overlap, ranking.relevance) == pytest.approx((1, 1, 0))


def test_a_row_is_scaled_down_to_1_but_never_up():
    overlaps = [rerank([[share]], [1], k=1).overlap for share in (0.25, 1, 4)]
    assert overlaps == pytest.approx([0.5, 1, 1])


@pytest.mark.parametrize(
    ("scaling", "scores", "second"),
    [
        ("minmax", [-5, 5, 3], 0.8),
        ("minmax", [-1e308, 1e308, 0], 0.5),
        ("minmax", [0, 4e-323, 1e-323], 0.25),
        ("minmax", [7, 7, 7], 1.0),
        ("rank", [-5, 5, 3], 0.5),
        ("none", [0.1, 1.0, 0.3], 0.3),
        ("minmax", [-5, 5, 3, -np.inf], 0.8),
        ("rank", [-np.inf, -5, 5, 3], 0.5),
    ],
)
def test_score_scaling(scaling, scores, second):
    genres = np.ones((len(scores), 1))
    ranking = rerank(genres, [1], scores, k=2, position_weights="uniform", score_scaling=scaling)
    assert ranking.relevance == pytest.approx((1 + second) / 2)


def test_a_score_of_minus_infinity_drops_the_candidate():
    assert rerank(np.eye(3), [9, 0, 1], [-np.inf, 1, 0], k=1, calibration=1).indices.item() == 2


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_short_pool_is_listed_whole_under_rescaled_weights(solver):
    with pytest.warns(InputWarning, match="only 2 candidates for k=3") as caught:
        ranking = rerank(
            np.eye(2), [1, 3], k=3, position_weights=[3, 1, 1], solver=solver, random_state=0
        )
    assert caught[0].filename == __file__
    assert sorted(ranking.indices) == [0, 1]
    assert ranking.overlap == pytest.approx(1 if ranking.indices[0] == 1 else 0.75**0.5)


def test_repeats_fill_a_list_that_is_longer_than_the_pool():
    ranking = rerank(np.eye(2), [3, 1], k=8, position_weights="uniform", allow_repeats=True)
    assert ranking.indices.tolist() == [0] * 6 + [1] * 2


def test_min_k_cuts_a_list_only_where_that_helps():
    genres = [[1, 0], [1, 0], [0, 1], [0, 1]]
    assert rerank(genres, [1, 0], k=4, min_k=1).indices.tolist() == [0, 1]
    assert rerank(genres, [1, 0], k=4, min_k=3).indices.tolist() == [0, 1, 2]
    assert rerank(genres, [1, 0], k=9, min_k=4).indices.tolist() == [0, 1, 2, 3]


def test_the_bound_is_that_of_the_measure_as_it_was():
    ranking, expected = (
        example(measure=(measure := PowerOverlap(0.1))),
        example(measure=PowerOverlap(0.1)),
    )
    measure.set_params(beta=0.9)
    assert (ranking.upper_bound, ranking.is_optimal) == (expected.upper_bound, expected.is_optimal)


def test_the_bound_is_computed_once_and_only_when_read(monkeypatch):
    calls, original = [], _rerank.upper_bounds
    monkeypatch.setattr(_rerank, "upper_bounds", lambda *a: calls.append(a) or original(*a))
    ranking = example()
    assert "indices" in repr(ranking)
    assert not calls
    for _ in range(2):
        assert ranking.upper_bound < 1
        assert len(calls) == 1


def test_the_bound_is_of_the_inputs_as_they_were():
    inputs = GENRES.copy(), TARGET.copy(), SCORES / 10
    ranking = example(*inputs, score_scaling="none")
    expected = example(*inputs, score_scaling="none").upper_bound
    for array in (*inputs, ranking.indices):
        array[:] = 0
    assert ranking.upper_bound == expected


def test_a_ranking_can_be_pickled_before_its_bound_is_read():
    copy = pickle.loads(pickle.dumps(example()))
    assert_same(copy, example())
    assert copy.upper_bound == example().upper_bound


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        read_only,
        strided,
        np.asfortranarray,
        lambda array: array.astype(np.float32),
        lambda array: array.astype(np.uint8),
        lambda array: array.astype(">f8"),
        lambda array: pd.DataFrame(array) if array.ndim == 2 else pd.Series(array),
    ],
)
def test_any_array_gives_the_same_list_and_compiles_nothing_new(convert):
    expected, kernels = example(), (_local_search.local_search_lists, _evaluate.evaluate_lists)
    before = [len(kernel.__wrapped__.signatures) for kernel in kernels]
    weights = convert(np.array([3.0, 2.0, 1.0]))
    assert_same(example(convert(GENRES), convert(TARGET), convert(SCORES)), expected)
    assert_same(example(position_weights=weights), example(position_weights=[3, 2, 1]))
    assert [len(kernel.__wrapped__.signatures) for kernel in kernels] == before


@pytest.mark.parametrize("kind", [sp.csr_array, sp.csr_matrix, sp.csc_array, sp.coo_array])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32])
def test_sparse_genres(kind, dtype):
    assert_same(example(kind(GENRES.astype(dtype))), example())


def test_sparse_genres_may_be_unsorted_with_duplicates_and_stored_zeros():
    data = read_only(np.array([0.25, 0.5, 0.25, 0.0, 1.0]))
    genres = sp.csr_array((data, [1, 0, 1, 0, 1], [0, 3, 5]), shape=(2, 2))
    assert_same(rerank(genres, [1, 2], k=2), rerank([[0.5, 0.5], [0, 1]], [1, 2], k=2))
    assert genres.nnz == 5


@pytest.mark.parametrize("genres", [np.zeros((3, 2)), sp.csr_array((3, 2))])
def test_a_pool_without_any_genre(genres):
    ranking = rerank(genres, [1, 1], [1, 3, 2], k=2)
    assert (ranking.indices.tolist(), ranking.overlap, ranking.is_optimal) == ([1, 2], 0, True)


def test_numpy_scalars_are_parameters_too():
    options = {"k": np.uint8(3), "calibration": np.float32(0.75), "random_state": np.int64(1)}
    assert_same(example(**options), example(calibration=0.75))
    ranking = rerank([[1]], [1], k=np.uint8(255), allow_repeats=np.True_)
    assert ranking.indices.tolist() == [0] * 255


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"genres": GENRES[0]}, r"genres must be a 2-D array, got shape \(3,\)"),
        ({"genres": GENRES.T}, "scores has 6 values, but genres has 3 rows"),
        ({"genres": -GENRES}, "genres must be finite and not negative, got -1"),
        ({"genres": GENRES * np.nan}, "genres must be finite"),
        ({"genres": sp.csr_array(-GENRES)}, "genres must be finite and not negative"),
        ({"genres": sp.csr_array(GENRES * np.nan)}, "genres must be finite"),
        ({"genres": np.empty((0, 3)), "scores": None}, "There are no candidates"),
        ({"genres": np.empty((0, 3)), "scores": []}, "There are no candidates"),
        ({"genres": np.empty((6, 0)), "target": []}, "target is all 0"),
        ({"target": [1, 1]}, "target has 2 values, but genres has 3 columns"),
        ({"target": [0, 0, 0]}, "target is all 0"),
        ({"target": [1, -1, 1]}, "target must be finite and not negative"),
        ({"target": [1, np.inf, 1]}, "target must be finite"),
        ({"target": [TARGET]}, "target must be a 1-D array"),
        ({"scores": [1, 2, np.nan, 4, 5, 6]}, "scores must be finite, got nan"),
        ({"scores": [1, 2, np.inf, 4, 5, 6]}, "scores must be finite, got inf"),
        ({"scores": [-np.inf] * 6}, "There are no candidates"),
        ({"scores": SCORES[:, None]}, "scores must be a 1-D array"),
        ({"score_scaling": "none"}, "needs scores from 0 to 1, got 10"),
        ({"score_scaling": "zscore"}, "score_scaling must be one of"),
        ({"k": 0}, "k must be at least 1"),
        ({"calibration": 1.5}, "calibration must be between 0 and 1"),
        ({"calibration": np.nan}, "calibration must be between 0 and 1"),
        ({"measure": "cosine"}, "measure must be one of .*'hellinger'"),
        ({"position_weights": [1, 2, 3]}, "must not rise"),
        ({"random_state": -1}, "random_state must be at least 0"),
        ({"min_k": 2}, "take no scores"),
        ({"allow_repeats": True}, "take no scores"),
        ({"scores": None, "min_k": 0}, "min_k must be at least 1"),
        ({"scores": None, "min_k": 4}, "min_k=4 must not be above k=3"),
        ({"scores": None, "min_k": 2, "allow_repeats": True}, "takes no min_k"),
    ],
)
def test_a_bad_value_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        example(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"genres": [["Drama"]]}, "genres must be a 2-D array of numbers"),
        ({"genres": [[1, 0], [1]]}, "genres must be a 2-D array of numbers"),
        ({"genres": GENRES * 1j}, "genres must be a 2-D array of numbers"),
        ({"target": {"Drama": 1}}, "target must be a 1-D array of numbers"),
        ({"scores": list("abcdef")}, "scores must be a 1-D array of numbers"),
        ({"k": 3.0}, "k must be an integer"),
        ({"k": True}, "k must be an integer"),
        ({"calibration": "high"}, "calibration must be a number"),
        ({"measure": naive.hellinger}, "an object from sk_calib.measures"),
        ({"allow_repeats": "no"}, "allow_repeats must be True or False"),
        ({"random_state": 0.5}, "random_state must be None, an integer"),
    ],
)
def test_a_bad_type_is_refused(options, message):
    with pytest.raises(TypeError, match=message):
        example(**options)


def test_k_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="k=10001 is past the limit of 10,000"):
        example(k=_limits.MAX_K + 1)


def test_genres_past_the_limit_are_refused():
    with pytest.raises(ValueError, match="1,000,001 genres, past the limit of 1,000,000"):
        rerank(sp.csr_array((1, _limits.MAX_GENRES + 1)), [1], k=1)


def test_a_pool_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(_limits, "MAX_CANDIDATES", 5)
    assert len(example(GENRES[:5], scores=SCORES[:5]).indices) == 3
    with pytest.raises(ValueError, match="6 candidates, past the limit of 5"):
        example()


@pytest.mark.parametrize(
    ("options", "what"),
    [
        ({"solver": ContinuousGreedy(10**6, 10**6)}, "One list"),
        ({"solver": "continuous_greedy", "k": 10_000}, "One list"),
        ({"k": 10_000, "min_k": 1}, "Every length"),
    ],
)
def test_work_of_many_hours_is_refused_before_it_starts(options, what):
    with pytest.raises(ValueError, match=f"{what} would take about .* past the limit of 2 hours"):
        rerank(np.ones((10_000, 1)), [1], **options)


def large_case(n_candidates, n_genres, k):
    rng = np.random.default_rng(0)
    genres = np.zeros((n_candidates, n_genres))
    for _ in range(6):
        genres[np.arange(n_candidates), rng.integers(n_genres, size=n_candidates)] += 1 / 6
    inputs = genres, rng.dirichlet(np.ones(n_genres)), np.sort(rng.random(n_candidates))[::-1]
    return naive.Case(*inputs, 0.9, naive.weights("log", k), naive.hellinger)


@pytest.mark.parametrize(
    "size", [(100_000, 20, 10), (2_000, 20, 1_000), (200, 20_000, 10)], ids=["pool", "k", "tags"]
)
def test_large_inputs_work_with_every_solver(size):
    case, found = large_case(*size), {}
    inputs = sp.csr_array(case.genres), case.target, case.relevance
    options = {"k": case.length, "calibration": 0.9, "score_scaling": "none", "random_state": 0}
    for solver in ("greedy", "local_search", Exact(3), ContinuousGreedy(1, 1)):
        found[solver] = ranking = rerank(*inputs, solver=solver, **options)
        assert len(set(ranking.indices)) == case.length
        assert ranking.objective == pytest.approx(case.objective(ranking.indices))
    greedy, local, exact, continuous = (ranking.objective for ranking in found.values())
    assert case.objective(np.arange(case.length)) < greedy <= local <= exact
    assert max(exact, continuous) <= found["local_search"].upper_bound < 1
