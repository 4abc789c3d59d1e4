"""A step between the recommender and the re-ranker never reads the answers."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sk_calib import CalibratedReranker, InputWarning, PopularityRecommender, metrics
from sk_calib.model_selection import RerankerSearchCV, UserHoldout, list_scorer, tradeoff_curve


class Spy(TransformerMixin, BaseEstimator):
    """Favours the items next to a user's own. It fails on any row that it was not fitted on."""

    def __init__(self, is_strict=True):
        self.is_strict = is_strict

    def fit(self, X, y=None):
        self.rows_ = X.loc[~X["is_candidate"], "row"].tolist()
        return self

    def transform(self, X):
        history = X[~X["is_candidate"]]
        assert not self.is_strict or history["row"].tolist() == self.rows_
        mean = X["user_id"].map(history.groupby("user_id")["item_id"].mean())
        return X.assign(score=X["score"] - (X["item_id"] - mean).abs() / 5)


def likes(rows):
    return rows[rows["rating"] >= 3]


@pytest.fixture(scope="module")
def rows(data):
    return data.interactions.assign(row=range(len(data.interactions)))


@pytest.fixture(scope="module")
def split(rows):
    return next(UserHoldout(random_state=0).split(rows))


def system(data, shape="flat", spy=None, **params):
    first, spy = FunctionTransformer(likes), spy or Spy()
    base, reranker = PopularityRecommender(n_candidates=40), CalibratedReranker(data.items)
    if shape == "nested":
        return make_pipeline(make_pipeline(first, base), make_pipeline(spy, reranker), **params)
    if shape == "recommender=":
        return make_pipeline(first, reranker.set_params(recommender=make_pipeline(base, spy)))
    return make_pipeline(first, base, spy, reranker, **params)


def earned(pipe, data, rows, split):
    history, held_out = (rows.iloc[part] for part in split)
    lists = clone(pipe).fit(history).predict(history)
    history, held_out = likes(history), likes(held_out)
    lists = lists[lists["user_id"].isin(held_out["user_id"])]
    return {
        "ndcg": metrics.ndcg(lists, held_out),
        "overlap": metrics.overlap(lists, history, data.items),
    }


@pytest.mark.parametrize("shape", ["flat", "nested", "recommender="])
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_every_score_is_that_of_the_lists_for_the_training_rows(data, rows, split, shape, n_jobs):
    pipe, scorer = system(data, shape), list_scorer()
    expected = earned(pipe, data, rows, split)
    assert expected["ndcg"] > 0
    options = {"cv": [split, split], "n_jobs": n_jobs, "error_score": "raise"}

    found = cross_validate(pipe, rows, scoring=scorer, **options)
    assert {name: found[f"test_{name}"][0] for name in expected} == pytest.approx(expected)
    for search in GridSearchCV, RerankerSearchCV:
        found = search(pipe, {}, scoring=scorer, refit=False, **options).fit(rows).cv_results_
        assert {n: found[f"mean_test_{n}"][0] for n in expected} == pytest.approx(expected)
    curve = tradeoff_curve(pipe, rows, calibrations=[0.5], cv=[split], metrics=list(expected))
    assert curve.loc[1, list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("shape", ["flat", "nested", "recommender="])
def test_the_fast_search_is_right_by_default_too(data, rows, split, shape):
    expected = np.prod(list(earned(system(data, shape), data, rows, split).values()))
    search = RerankerSearchCV(system(data, shape), {}, cv=[split]).fit(rows)
    assert search.best_score_ == pytest.approx(expected)
    history, held_out = (rows.iloc[part] for part in split)
    assert search.set_params(cv=1).fit(history).score(held_out) == pytest.approx(expected)
    scorer = list_scorer()
    assert scorer(FrozenEstimator(search), held_out) == scorer(search.best_estimator_, held_out)


def test_the_fast_search_is_right_under_memory(data, rows, split, tmp_path):
    expected = earned(system(data), data, rows, split)["ndcg"]
    pipe = system(data, memory=str(tmp_path))
    for _ in "filling the cache", "reading it":
        search = RerankerSearchCV(pipe, {}, cv=[split], scoring="ndcg", refit=False).fit(rows)
        assert search.best_score_ == pytest.approx(expected)


@pytest.mark.parametrize("lose", [copy.deepcopy, lambda pipe: pickle.loads(pickle.dumps(pipe))])
def test_the_rows_are_never_stored_and_their_loss_is_announced(data, rows, split, lose):
    history, held_out = (rows.iloc[part] for part in split)
    pipe = system(data, spy=Spy(is_strict=False)).fit(history)
    assert pickle.dumps(pipe[1]) == pickle.dumps(clone(pipe[1]).fit(likes(history)))
    with pytest.warns(InputWarning, match="may leak: Spy is given the held-out rows"):
        leaked = list_scorer("ndcg")(lose(pipe), held_out)
    lists = pipe.predict(held_out)
    judged = likes(held_out).merge(likes(history)[["user_id"]].drop_duplicates())
    assert leaked == pytest.approx(metrics.ndcg(lists, judged))


def test_a_plain_fit_drops_the_rows_of_an_earlier_one(data, rows, split):
    history, held_out = (rows.iloc[part] for part in split)
    pipe = system(data, spy=Spy(is_strict=False)).fit(rows)
    pipe[1].fit(likes(history))
    with pytest.warns(InputWarning, match="may leak"):
        list_scorer()(pipe, held_out)


def test_score_warns_of_rescoring_but_not_of_dropped_rows(data, rows, split):
    history, held_out = (rows.iloc[part] for part in split)
    with pytest.warns(InputWarning, match=r"Pass scoring=list_scorer\(\)"):
        system(data, spy=Spy(is_strict=False)).fit(history).score(held_out)
    in_stock = FunctionTransformer(lambda X: X[~X["is_candidate"] | (X["item_id"] % 3 > 0)])
    for pipe in system(data, spy=in_stock), system(data, "recommender="):
        expected = np.prod(list(earned(pipe, data, rows, split).values()))
        assert pipe.fit(history).score(held_out) == pytest.approx(expected)


def test_other_frames_and_column_names(data, rows, split):
    def pipe(middle, **columns):
        base = PopularityRecommender(n_candidates=40, **columns)
        return make_pipeline(base, middle, CalibratedReranker(data.items, **columns))

    history, held_out = (rows.iloc[part] for part in split)
    expected = list_scorer()(pipe("passthrough").fit(history), held_out)
    history, held_out = (pl.DataFrame(p).rename({"user_id": "uid"}) for p in (history, held_out))
    fitted = pipe(FunctionTransformer(), columns={"user": "uid"}).fit(history)
    assert list_scorer()(fitted, held_out) == expected


def test_ids_alone_are_no_held_out_rows(data, rows):
    pipe = make_pipeline(PopularityRecommender(), Spy(), CalibratedReranker(data.items)).fit(rows)
    with pytest.raises(ValueError, match="no held-out rows"):
        list_scorer()(pipe, pd.Series([0, 1]))
