"""RerankerSearchCV gives what GridSearchCV gives."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import FitFailedWarning
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from sk_calib import (
    ALSRecommender,
    CalibratedReranker,
    InputWarning,
    PopularityRecommender,
    PrecomputedRecommender,
    metrics,
)
from sk_calib.attention import Geometric, PowerLaw
from sk_calib.model_selection import (
    RerankerSearchCV,
    TimeHoldout,
    UserHoldout,
    best_calibrated_within,
    list_scorer,
)
from sk_calib.rules import AtLeast, AtMost, Pin
from tests.model_selection.helpers import parts, pipeline, single

CV = UserHoldout(2, random_state=0)
STRENGTHS = {"rerank__calibration": [0, 0.9]}
ATTRIBUTES = "best_index_", "best_params_", "best_score_", "n_splits_", "multimetric_"


def small_als():
    return ALSRecommender(n_candidates=30, factors=4, iterations=2, n_jobs=1, random_state=0)


def same_search(estimator, grid, rows, fit=None, **options):
    """Run both searches, compare all that they tell, and return ours."""
    options = {"cv": CV, "error_score": "raise", **options}
    ours = RerankerSearchCV(estimator, grid, **options).fit(rows, **fit or {})
    stock = GridSearchCV(estimator, grid, **options | {"n_jobs": None}).fit(rows, **fit or {})

    assert list(ours.cv_results_) == list(stock.cv_results_)
    for name, expected in stock.cv_results_.items():
        found = ours.cv_results_[name]
        assert getattr(found, "dtype", None) == getattr(expected, "dtype", None), name
        if name.startswith("param"):
            assert np.ma.asarray(found).tolist() == np.ma.asarray(expected).tolist()
        elif not name.endswith("_time"):
            np.testing.assert_array_equal(found, expected, name)
    for name in ATTRIBUTES:
        assert getattr(ours, name, "absent") == getattr(stock, name, "absent"), name
    assert hasattr(ours, "best_estimator_") == bool(ours.refit)
    if ours.refit:
        assert ours.predict(rows).equals(stock.predict(rows))
        assert ours.transform(rows).equals(stock.transform(rows))
    return ours


def scores(search, name="score"):
    return search.cv_results_[f"mean_test_{name}"]


def test_a_pipeline(data):
    grid = {**STRENGTHS, "rerank__prior_strength": [0, "auto"], "base__factors": [2, 6]}
    search = same_search(pipeline(data, small_als()), grid, data.interactions)
    assert len(set(scores(search))) == 6  # the prior does nothing at strength 0


def test_a_reranker_with_its_own_recommender(data):
    grid = {"k": [3, 8], "half_life": [None, "9 days"], "recommender__factors": [2, 6]}
    search = same_search(single(data, small_als()), grid, data.interactions)
    assert len(set(scores(search))) == 8


def first_factor(estimator, X):
    return float(estimator.recommender_.item_factors_[0, 0])


def test_the_seed_of_a_recommender_given_by_name(data):
    grid = {"random_state": [0, np.random.RandomState(1)], "calibration": [0, 1]}
    cv = UserHoldout(1, random_state=0)
    arguments = single(data, "als", k=3), grid, data.interactions
    same_search(*arguments, cv=cv, refit=False)
    # On so few rows every seed ends in the same lists, so only the factors tell them apart.
    search = same_search(*arguments, cv=cv, refit=False, scoring=first_factor)
    assert len(set(scores(search))) == 2


@pytest.mark.parametrize("refit", ["overlap", best_calibrated_within(0.5), False])
def test_several_metrics(data, refit):
    scoring = list_scorer(["ndcg", "overlap", "neg_kl_divergence", "catalog_coverage"], k=5)
    [(history, held_out)] = parts(data)
    search = same_search(pipeline(data), STRENGTHS, history, scoring=scoring, refit=refit)
    if refit:
        expected = scoring(search.best_estimator_, held_out)
        assert search.score(held_out) == expected["ndcg" if callable(refit) else refit] > 0


def own_recall(estimator, X):
    return metrics.recall(estimator.predict(X), X)


def meddling(estimator, X):
    """It must not reach the next setting."""
    score = estimator.score(X)
    estimator.set_params(rerank__k=2, base__n_candidates=3).fit(X)
    return score


@pytest.mark.parametrize(
    ("scoring", "refit"),
    [
        (own_recall, True),
        (meddling, True),
        (lambda estimator, X: {"a": estimator.score(X), "b": own_recall(estimator, X)}, "b"),
        ({"own": own_recall, "listed": list_scorer("overlap")}, lambda results: 1),
    ],
)
def test_a_scorer_of_ones_own(data, scoring, refit):
    search = same_search(pipeline(data), STRENGTHS, data.interactions, scoring=scoring, refit=refit)
    assert type(search.score(data.interactions)) is float


def test_a_subclass_keeps_its_score(data):
    class ByRecall(CalibratedReranker):
        score = lambda self, X, y=None: own_recall(self, X)  # noqa: E731

    estimator = ByRecall(data.items, recommender=PopularityRecommender())
    same_search(estimator, {"calibration": [0, 1]}, data.interactions)


class Choosy(CalibratedReranker):
    """It has few parameters, and a fit that picks its rows and looks at candidates."""

    def __init__(self, item_genres, calibration=0.5, min_rating=0, recommender=None):
        super().__init__(item_genres, calibration=calibration, recommender=recommender)
        self.min_rating = min_rating

    def fit(self, X, y=None):
        assert self.recommender or X["is_candidate"].any()
        return super().fit(X[X["rating"].fillna(5) >= self.min_rating])


@pytest.mark.filterwarnings("ignore::sk_calib.InputWarning")  # some users lose all their rows
@pytest.mark.parametrize("is_one_estimator", [False, True])
def test_a_subclass_keeps_its_parameters_and_its_fit(data, is_one_estimator):
    estimator = pipeline(data)
    choosy = Choosy(data.items, recommender=estimator[0] if is_one_estimator else None)
    estimator.steps = [*estimator.steps[: not is_one_estimator], ("rerank", choosy)]
    search = same_search(estimator, {**STRENGTHS, "rerank__min_rating": [0, 4]}, data.interactions)
    assert len(set(scores(search))) == 4


def test_precomputed_candidates_on_their_own_split(data):
    rows = data.interactions
    train, test = next(CV.split(rows))
    candidates = small_als().fit(rows.iloc[train]).predict(rows)
    estimator = pipeline(data, PrecomputedRecommender(candidates))
    same_search(estimator, STRENGTHS, rows, cv=[(train, test)])
    with pytest.warns(InputWarning, match="not made for the splits"):
        RerankerSearchCV(estimator, STRENGTHS, cv=1).fit(rows)


def test_a_list_of_grids_with_attention_curves_and_whole_steps(data):
    grids = [
        {"rerank__position_weights": [Geometric()], "rerank__position_weights__ratio": [0.3, 1]},
        {"rerank__position_weights": [PowerLaw(2), "log"], "base": [small_als()]},
        {"rerank": [CalibratedReranker(data.items, k=4)]},
    ]
    search = same_search(pipeline(data), grids, data.interactions)
    assert len(set(scores(search))) == 5
    assert grids[0]["rerank__position_weights"][0].ratio == 0.85


@pytest.mark.parametrize("is_one_estimator", [False, True])
def test_rules(data, is_one_estimator):
    items = data.items.assign(shop=data.items["item_id"] % 7, new=data.items["item_id"] % 4 == 0)
    rules = [None, [AtMost(1, "shop")], [AtLeast(3, "new")], [Pin({40: 1}), AtMost(1, "shop")]]
    path, make = ("", single) if is_one_estimator else ("rerank__", pipeline)
    estimator = make(data, PopularityRecommender(n_candidates=150), k=5)
    grid = {f"{path}rules": rules}
    estimator.set_params(**{f"{path}item_genres": items})
    search = same_search(estimator, grid, data.interactions)
    assert len(set(scores(search))) == 4


def label(stacked):
    is_candidate, items = stacked["is_candidate"], stacked["item_id"]
    return stacked.assign(shop=(items % 7).where(is_candidate))


def test_a_rule_on_a_column_that_a_subclass_adds(data):
    class Labelling(CalibratedReranker):
        def score(self, X, y=None):
            return super().score(label(X))

        def transform(self, X):
            return super().transform(label(X))

    estimator = pipeline(data).set_params(rerank=Labelling(data.items, k=3))
    search = same_search(estimator, {"rerank__rules": [[AtMost(1, "shop")]]}, data.interactions)
    assert search.best_score_ > 0


@pytest.mark.parametrize("has_step_between", [False, True])
def test_rules_that_name_a_column_of_the_candidates(data, has_step_between):
    rows = data.interactions
    train, test = next(CV.split(rows))
    candidates = small_als().fit(rows.iloc[train]).predict(rows)
    if has_step_between:
        estimator = pipeline(data, PrecomputedRecommender(candidates))
        estimator.steps.insert(1, ("label", FunctionTransformer(label)))
    else:
        labelled = candidates.assign(shop=candidates["item_id"] % 7)
        estimator = pipeline(data, PrecomputedRecommender(labelled))
    grid = {"rerank__rules": [None, [AtMost(1, "shop")], [AtMost(2, "shop")]], "rerank__k": [5]}
    search = same_search(estimator, grid, rows, cv=[(train, test)])
    assert len(set(scores(search))) == 3


@pytest.mark.filterwarnings("ignore:.*non-finite")
@pytest.mark.parametrize("error_score", [np.nan, -1])
@pytest.mark.parametrize("scoring", [None, list_scorer()])
def test_settings_that_fail_get_the_error_score(data, error_score, scoring):
    grid = {"rerank__calibration": [7, 0.5, -1], "base__n_candidates": [0, 20]}
    options = {"error_score": error_score, "scoring": scoring, "refit": scoring is None or "ndcg"}
    with pytest.warns(FitFailedWarning, match="10 fits failed") as caught:
        search = same_search(pipeline(data), grid, data.interactions, **options)
    assert sum(warning.category is FitFailedWarning for warning in caught) == 2
    assert search.best_params_ == {"rerank__calibration": 0.5, "base__n_candidates": 20}


def test_a_scorer_that_fails_gets_the_error_score(data):
    def scoring(estimator, X):
        return 1 / estimator[-1].calibration

    with pytest.warns(UserWarning, match="Scoring failed"):
        search = same_search(
            pipeline(data), STRENGTHS, data.interactions, scoring=scoring, error_score=-1
        )
    assert scores(search)[0] == -1


def rescore(stacked, power=1):
    return stacked.assign(score=stacked["score"] ** power)


def test_a_stateless_step_between_and_a_nested_pipeline(data):
    base, rerank = pipeline(data).steps
    inner = Pipeline([("between", FunctionTransformer(rescore)), rerank])
    grid = {"inner__between__kw_args": [{"power": 1}, {"power": 4}], "inner__rerank__k": [3, 6]}
    estimator = Pipeline([base, ("inner", inner)])
    search = same_search(estimator, grid, data.interactions, scoring=list_scorer("overlap"))
    assert len(set(scores(search))) == 4


@pytest.mark.filterwarnings("ignore::sk_calib.InputWarning")  # a window holds new users
def test_a_split_by_time_of_a_polars_table_with_other_names(data):
    rows = pl.from_pandas(data.interactions).rename({"user_id": "who"})
    columns = {"user": "who"}
    estimator = pipeline(data, columns=columns)
    same_search(estimator, STRENGTHS, rows, cv=TimeHoldout(2, columns=columns))


class Keeping(TransformerMixin, BaseEstimator):
    """Trains on the rows that a fit parameter marks."""

    def fit(self, X, y=None, keep=None):
        return self

    def fit_transform(self, X, y=None, keep=None):
        return X[np.asarray(keep)]

    def transform(self, X):
        return X


@pytest.mark.parametrize("routes", [False, True])
def test_fit_parameters_reach_their_steps(data, routes):
    rows = data.interactions
    labels = CalibratedReranker(data.items).fit(rows).genres_
    targets = {user: {labels[0]: 1} for user in range(30)}
    keep = (np.arange(len(rows)) % 5 > 0).tolist()
    with config_context(enable_metadata_routing=routes):
        short = pipeline(data)
        long = Pipeline([("first", Keeping()), *short.steps])
        names = ("targets", "keep") if routes else ("rerank__targets", "first__keep")
        if routes:
            long[0].set_fit_request(keep=True)
            long[-1].set_fit_request(targets=True)
        options = {"scoring": list_scorer("overlap")}
        plain = same_search(short, STRENGTHS, rows, **options)
        stated = same_search(short, STRENGTHS, rows, {names[0]: targets}, **options)
        same_search(
            long, STRENGTHS, rows, dict(zip(names, (targets, keep), strict=True)), **options
        )
        outer = cross_validate(
            stated, rows, cv=CV, params={names[0]: targets}, return_estimator=True
        )
    assert scores(stated)[1] < scores(plain)[1]
    assert outer["estimator"][0].best_estimator_[-1].targets_.loc[0, labels[0]] == 1


def test_y_and_groups_reach_the_scorer_and_the_splitter(data):
    def scoring(estimator, X, y):
        return y[X["item_id"].isin(estimator.predict(X)["item_id"])].mean()

    rows = data.interactions
    fit = {"y": rows["rating"], "groups": rows.groupby("user_id").cumcount() % 2}
    same_search(pipeline(data), STRENGTHS, rows, fit, scoring=scoring, cv=GroupKFold(2))


@pytest.mark.parametrize("scoring", [None, list_scorer("ndcg")])
def test_nested_cross_validation(data, scoring):
    ours, stock = (
        cross_validate(
            search(pipeline(data), STRENGTHS, cv=CV),
            data.interactions,
            cv=UserHoldout(2, random_state=1),
            scoring=scoring,
            error_score="raise",
        )["test_score"]
        for search in (RerankerSearchCV, GridSearchCV)
    )
    assert ours.tolist() == stock.tolist()


@pytest.mark.slow
def test_two_processes(data):
    grid = {**STRENGTHS, "base__n_candidates": [15, 30]}
    search = same_search(pipeline(data), grid, data.interactions, n_jobs=2)
    assert len(pd.DataFrame(search.cv_results_)) == 4


def test_the_default_score_under_metadata_routing(data):
    [(history, held_out)] = parts(data)
    plain = same_search(pipeline(data), STRENGTHS, history)
    expected = plain.best_estimator_.score(held_out)
    with config_context(enable_metadata_routing=True):
        routed = same_search(pipeline(data), STRENGTHS, history)
        assert routed.score(held_out) == plain.score(held_out) == expected > 0
    assert scores(routed).tolist() == scores(plain).tolist()


@pytest.mark.parametrize(("make", "path"), [(pipeline, "rerank__"), (single, "")])
def test_a_frozen_recommender(data, make, path):
    rows = data.interactions
    train, test = next(CV.split(rows))
    estimator = make(data, FrozenEstimator(small_als().fit(rows.iloc[train])))
    grid = {f"{path}calibration": [0, 0.9], f"{path}prior_strength": [0, 4]}
    frozen = same_search(estimator, grid, rows, cv=[(train, test)])
    trained = RerankerSearchCV(make(data, small_als()), grid, cv=[(train, test)]).fit(rows)
    assert scores(frozen).tolist() == scores(trained).tolist()
