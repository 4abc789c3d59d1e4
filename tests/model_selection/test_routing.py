"""Under metadata routing, RerankerSearchCV does what GridSearchCV does."""

import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from sk_calib import CalibratedReranker, PopularityRecommender
from sk_calib.model_selection import RerankerSearchCV, list_scorer
from tests.model_selection.helpers import parts, pipeline, single
from tests.model_selection.test_reranker_search import CV, STRENGTHS, same_search, scores

SEARCHES = RerankerSearchCV, GridSearchCV
GRID = {"calibration": [0, 0.9]}


@pytest.fixture(autouse=True)
def routing():
    with config_context(enable_metadata_routing=True):
        yield


@pytest.fixture
def targets(data):
    label = CalibratedReranker(data.items).fit(data.interactions).genres_[0]
    return {user: {label: 1} for user in range(30)}


@pytest.mark.parametrize(("make", "grid"), [(pipeline, STRENGTHS), (single, GRID)])
def test_an_alias_for_targets(data, targets, make, grid):
    rows, model = data.interactions, make(data)
    reranker = model[-1] if make is pipeline else model
    reranker.set_fit_request(targets=True)
    named = same_search(model, grid, rows, {"targets": targets})
    reranker.set_fit_request(targets="wishes")
    aliased = same_search(model, grid, rows, {"wishes": targets})
    assert scores(aliased).tolist() == scores(named).tolist()
    assert scores(aliased)[1] != scores(same_search(model, grid, rows))[1]

    ours, stock = (
        cross_validate(search(model, grid, cv=CV), rows, cv=CV, params={"wishes": targets})
        for search in SEARCHES
    )
    assert ours["test_score"].tolist() == stock["test_score"].tolist()


@pytest.mark.parametrize("name", ["groups", "halves"])
def test_groups_and_an_alias_for_them(data, name):
    rows, cv = data.interactions, GroupKFold(2)
    if name != "groups":
        cv.set_split_request(groups=name)
    same_search(single(data), GRID, rows, {name: rows.groupby("user_id").cumcount() % 2}, cv=cv)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize(
    ("name", "error"), [("targets", UnsetMetadataPassedError), ("tragets", TypeError)]
)
def test_metadata_that_nothing_requests(data, targets, search, name, error):
    with pytest.raises(error, match=name):
        search(single(data), GRID, cv=CV).fit(data.interactions, **{name: targets})


def test_score_inside_a_pipeline(data):
    [(history, held_out)] = parts(data)

    def score(search, **options):
        last = search(single(data), GRID, cv=CV, **options)
        outer = Pipeline([("same", FunctionTransformer()), ("search", last)])
        return outer.fit(history).score(held_out)

    assert score(RerankerSearchCV) == score(GridSearchCV) > 0
    stock = GridSearchCV(single(data), GRID, cv=CV, scoring=list_scorer("ndcg")).fit(history)
    assert score(RerankerSearchCV, scoring="ndcg") == stock.score(held_out)


class Spending(CalibratedReranker):
    def score(self, X, y=None, spend=None):
        return super().score(X) * np.dot(spend, X["item_id"])


class SpendScorer(BaseEstimator):
    def score(self, X, y=None, spend=None):
        return np.dot(spend, X["item_id"])

    def __call__(self, estimator, X, y=None, *, spend):
        return estimator.score(X) * self.score(X, spend=spend)


@pytest.mark.parametrize("by_scorer", [False, True])
def test_metadata_for_scoring_is_split_with_the_held_out_rows(data, by_scorer):
    [(rows, held_out)], options = parts(data), {"cv": CV}
    if by_scorer:
        scoring = {"ndcg": list_scorer("ndcg"), "a": SpendScorer().set_score_request(spend="paid")}
        model, options = single(data), options | {"scoring": scoring, "refit": "a"}
    else:
        model = Spending(data.items, recommender=PopularityRecommender(n_candidates=30))
        model.set_score_request(spend="paid")
    ours = same_search(model, GRID, rows, {"paid": np.arange(len(rows)) % 7}, **options)

    paid = np.arange(len(held_out))
    plain = CalibratedReranker.score(ours.best_estimator_, held_out)
    assert ours.score(held_out, paid=paid) == plain * np.dot(paid, held_out["item_id"]) > 0


@pytest.mark.parametrize("search", SEARCHES)
def test_score_takes_no_metadata_without_routing(data, search):
    with config_context(enable_metadata_routing=False):
        fitted = search(single(data), GRID, cv=CV).fit(data.interactions)
        with pytest.raises(ValueError, match="enable_metadata_routing=True"):
            fitted.score(data.interactions, paid=1)
