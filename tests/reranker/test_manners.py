import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks, estimator_html_repr

from sk_calib import (
    ALSRecommender,
    CalibratedReranker,
    PopularityRecommender,
    PrecomputedRecommender,
)
from sk_calib.measures import PowerOverlap
from sk_calib.model_selection import UserHoldout
from sk_calib.solvers import Exact
from tests.reranker.cases import candidates, fitted, generated

CHECKS = [
    "check_do_not_raise_errors_in_init_or_set_params",
    "check_estimator_cloneable",
    "check_estimator_repr",
    "check_get_params_invariance",
    "check_mixin_order",
    "check_no_attributes_set_in_init",
    "check_set_params",
    "check_valid_tag_types",
]


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize(
    "estimator",
    [
        CalibratedReranker({1: "Drama"}),
        ALSRecommender(),
        PopularityRecommender(),
        PrecomputedRecommender(None),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_the_checks_of_scikit_learn_that_apply(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)  # raises if it fails


def test_nested_parameters_are_cloned_and_set():
    reranker = fitted(measure=PowerOverlap(), solver=Exact(), recommender=PopularityRecommender())
    nested = {"measure__beta": 0.2, "solver__max_nodes": 5, "recommender__n_candidates": 20}
    copy = clone(reranker).set_params(**nested)
    assert {name: copy.get_params()[name] for name in nested} == nested
    assert reranker.measure.beta == 0.5
    assert not hasattr(copy, "genres_")
    assert not hasattr(reranker.recommender, "item_ids_")


@pytest.mark.parametrize("method", ["transform", "predict", "score", "report", "rerank_user"])
def test_use_before_fit(method):
    arguments = (1, [1], [1.0]) if method == "rerank_user" else (candidates(),)
    with pytest.raises(NotFittedError):
        getattr(CalibratedReranker(generated().items), method)(*arguments)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("k", 0), ("k", 2.5), ("k", True), ("calibration", 1.1), ("calibration", np.nan)],
        *[("measure", "cosine"), ("measure", PowerOverlap), ("solver", "best"), ("solver", None)],
        *[("position_weights", [1, 2] * 5), ("position_weights", "flat"), ("score_scaling", "z")],
        *[("max_relevance_loss", 2), ("target_weights", "time"), ("half_life", 30)],
        *[("half_life", "30"), ("half_life", "-1 day"), ("half_life", "soon")],
        *[("prior_strength", -1), ("handle_unknown", "drop"), ("recommender", "svd")],
        *[("recommender", ALSRecommender), ("columns", ["uid"]), ("columns", {"usr": "uid"})],
        *[("n_jobs", 0), ("n_jobs", "2"), ("random_state", "x"), ("verbose", "yes")],
        ("item_genres", None),
    ],
    ids=str,
)
def test_a_bad_parameter_is_named_in_fit_and_changes_nothing(name, value):
    reranker = fitted()
    lists, good = reranker.transform(candidates()), getattr(reranker, name)
    with pytest.raises((ValueError, TypeError), match=f"^{name} "):
        reranker.set_params(**{name: value}).fit(generated().interactions.head(5))
    assert_frame_equal(reranker.set_params(**{name: good}).transform(candidates()), lists)


def test_repr_summarises_the_table():
    assert repr(fitted(k=5)) == "CalibratedReranker(item_genres=<DataFrame 300 x 3>, k=5)"
    assert "CalibratedReranker" in estimator_html_repr(fitted())


def test_a_notebook_does_not_build_huge_targets():
    assert "targets_" in dir(fitted())
    history = pd.DataFrame({"user_id": range(4000), "item_id": range(4000)})
    assert "targets_" not in dir(CalibratedReranker({i: {i: 1} for i in range(4000)}).fit(history))


def test_a_pipeline_with_memory_and_a_filter_between(tmp_path):
    data = generated()

    def pipeline(**options):
        even = FunctionTransformer(even_candidates)
        return make_pipeline(
            PopularityRecommender(), even, CalibratedReranker(data.items), **options
        )

    expected = pipeline().fit(data.interactions).predict([1, 2])
    assert len(expected) == 20
    assert not (expected["item_id"] % 2).any()
    for _ in range(2):
        cached = pipeline(memory=str(tmp_path)).fit(data.interactions)
        assert_frame_equal(cached.predict([1, 2]), expected)


def even_candidates(table):
    return table[~table["is_candidate"] | (table["item_id"] % 2 == 0)]


@pytest.mark.slow
def test_cross_validate_and_a_search_in_worker_processes():
    data, cv = generated(), UserHoldout(2, random_state=0)
    reranker = CalibratedReranker(data.items, measure=PowerOverlap(0.8))
    pipeline = make_pipeline(PopularityRecommender(), reranker)
    scores = cross_validate(pipeline, data.interactions, cv=cv, error_score="raise")["test_score"]
    grid = {"calibratedreranker__measure__beta": [0.2, 0.8]}
    search = GridSearchCV(pipeline, grid, cv=cv, n_jobs=2, error_score="raise")
    first, second = search.fit(data.interactions).cv_results_["mean_test_score"]
    assert second == pytest.approx(scores.mean())
    assert first != second


def test_a_subclass_is_not_wrapped_by_scikit_learn():
    class Named(CalibratedReranker):
        def transform(self, X):
            return super().transform(X)

        def get_feature_names_out(self, names=None):
            return np.array(list("abcdef"), dtype=object)

    with config_context(transform_output="pandas"):
        lists = Named(generated().items).fit(generated().interactions).transform(candidates())
    assert_frame_equal(lists, fitted().transform(candidates()))


def test_only_a_recommender_object_can_be_tuned():
    reranker = CalibratedReranker({1: "Drama"}, recommender="als")
    with pytest.raises(ValueError, match=r"recommender=ALSRecommender\(\)"):
        reranker.set_params(recommender__factors=4)
    reranker.set_params(recommender=ALSRecommender(), recommender__factors=4)
    assert reranker.recommender.factors == 4
