"""What RerankerSearchCV does once, what it never sees, and what it refuses."""

import gc
import pickle
import weakref
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV

from sk_calib import ALSRecommender, CalibratedReranker, PopularityRecommender
from sk_calib._ranking._batch import Batch
from sk_calib.attention import Geometric
from sk_calib.model_selection import (
    RerankerSearchCV,
    UserHoldout,
    best_calibrated_within,
    list_scorer,
)
from sk_calib.rules import AtLeast, AtMost
from tests.model_selection.helpers import parts, pipeline, single

STRENGTHS = {"calibration": [0, 0.9]}


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()

    def count(cls, method, label):
        def counted(*args, **params):
            counts[label] += 1
            return original(*args, **params)

        original = getattr(cls, method)
        monkeypatch.setattr(cls, method, counted)

    count(PopularityRecommender, "fit_matrix", "trainings")
    count(PopularityRecommender, "recommend", "draws")
    count(CalibratedReranker, "fit", "targets")
    return counts


@pytest.mark.parametrize("scoring", [None, list_scorer(), {"a": list_scorer("mrr", k=3)}])
@pytest.mark.parametrize(
    ("make", "base", "path"), [(pipeline, "base", "rerank__"), (single, "recommender", "")]
)
def test_shared_work_is_done_once_a_split(data, calls, scoring, make, base, path):
    grid = {
        f"{base}__n_candidates": [20, 30],
        f"{path}prior_strength": [0, 4],
        f"{path}position_weights__ratio": [0.5, 0.9],
    }
    estimator = make(data, position_weights=Geometric())
    RerankerSearchCV(estimator, grid, scoring=scoring, cv=2, refit=False).fit(data.interactions)
    assert calls == {"trainings": 2 * 2, "draws": 2 * 2, "targets": 2 * 2 * 2}


def test_a_scorer_of_ones_own_trains_no_more(data, calls):
    search = RerankerSearchCV(single(data), STRENGTHS, scoring=lambda fitted, X: fitted.score(X))
    search.fit(data.interactions)
    assert calls["trainings"] == calls["targets"] == 3 + 1


def test_one_recommender_and_one_set_of_targets_are_alive_at_a_time(data):
    models, factors, alive = weakref.WeakSet(), [], []

    def watch(fitted, X):
        models.add(fitted._model)
        factors.append(weakref.ref(fitted.recommender_.item_factors_))
        alive.append((len(models), len({id(ref()) for ref in factors if ref() is not None})))
        return 0

    grid = {"recommender__factors": [2, 3], "prior_strength": [0, 1], **STRENGTHS}
    search = RerankerSearchCV(single(data, ALSRecommender(iterations=1)), grid, scoring=watch, cv=2)
    gc.disable()  # they must go at once, not at some later collection
    try:
        search.fit(data.interactions)
    finally:
        gc.enable()
    assert alive == [(1, 1)] * 16


@pytest.mark.parametrize(("make", "path"), [(pipeline, "rerank__"), (single, "")])
@pytest.mark.filterwarnings("ignore:.* are training pairs too")  # as random items may be
def test_held_out_items_change_no_candidate_and_no_target(data, monkeypatch, make, path):
    rows, batch, seen = data.interactions, Batch.of, []
    train, test = next(UserHoldout(random_state=0).split(rows))
    others = rows.copy()
    others.loc[rows.index[test], "item_id"] = np.random.default_rng(0).integers(150, size=len(test))

    def watch(engine, candidates):
        targets = engine.model.targets.matrix(np.arange(60)).toarray()
        seen.append((candidates.table.to_native(), targets, engine.model.prior_strength))
        return batch(engine, candidates)

    monkeypatch.setattr(Batch, "of", watch)
    estimator = make(data, ALSRecommender(n_candidates=30, factors=4, random_state=0))
    grid = {f"{path}prior_strength": [0, "auto"]}
    search = RerankerSearchCV(estimator, grid, cv=[(train, test)], refit=False)
    assert search.fit(rows).best_score_ != search.fit(others).best_score_
    assert len(seen) == 4
    for (offered, *learned), (other_offered, *other) in zip(seen[:2], seen[2:], strict=True):
        pd.testing.assert_frame_equal(offered, other_offered)
        np.testing.assert_equal(learned, other)
    # Filtering them out as seen would be a leak too.
    assert not seen[0][0].merge(rows.iloc[test], on=["user_id", "item_id"]).empty


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"param_grid": {"calibration": [0.5, 2]}}, ValueError, "setting calibration=2"),
        ({"param_grid": {"calibraton": [0.5]}}, ValueError, "Invalid parameter 'calibraton'"),
        ({"param_grid": {"calibration": 0.5}}, TypeError, "needs to be a list"),
        ({"param_grid": {"calibration": []}}, ValueError, "non-empty"),
        ({"param_grid": []}, ValueError, "holds no settings"),
        ({"param_grid": {"solver": ["greedy", "best"]}}, ValueError, "solver must be"),
        ({"param_grid": {"half_life": [None, "soon"]}}, ValueError, "half_life must be"),
        ({"param_grid": {"k": [2, 3], "position_weights": [[2, 1]]}}, ValueError, "has 2 values"),
        ({"param_grid": {"position_weights": ["log", Geometric(2)]}}, ValueError, "ratio must"),
        ({"param_grid": [{}, {"recommender": ["svd"]}]}, ValueError, "recommender must be"),
        ({"param_grid": {"recommender__n_candidates": [9, 0]}}, ValueError, "n_candidates must"),
        (
            {"param_grid": [{}, {"recommender": [ALSRecommender(alpha=0)]}]},
            ValueError,
            "alpha must",
        ),
        ({"param_grid": {"rules": [None, [AtMost(-1, "title")]]}}, ValueError, "at least"),
        ({"param_grid": {"rules": [None, [AtLeast(1, "title")]]}}, ValueError, "True or False"),
        ({"param_grid": {"rules": [None, [AtMost(1, "titel")]]}}, ValueError, "column 'titel'"),
        ({"estimator": PopularityRecommender(), "param_grid": {}}, TypeError, "ends in one"),
        ({"scoring": "ndgc"}, ValueError, "scoring must be one of"),
        ({"scoring": ["ndcg", "accuracy"]}, ValueError, "scoring must be one of"),
        ({"scoring": 3}, TypeError, "scoring must be None"),
        ({"param_grid": {"attribute_weights": [None, {"a": 1}]}}, ValueError, "no attributes"),
        ({"param_grid": {"target_weights": ["count", "spend"]}}, ValueError, "got 'spend'"),
        (
            {"scoring": list_scorer("ndcg", targets="held_out", target_weights="spend")},
            ValueError,
            "got 'spend'",
        ),
        ({"scoring": list_scorer("ndcg", targets={0: {"Opera": 1}})}, ValueError, "'Opera'"),
        ({"scoring": list_scorer()}, ValueError, "refit must be one of"),
        ({"scoring": list_scorer(), "refit": "mrr"}, ValueError, "refit must be one of"),
        ({"refit": best_calibrated_within()}, ValueError, "needs the scores"),
        ({"refit": 1.5}, TypeError, "refit must be"),
        ({"error_score": "skip"}, ValueError, "error_score"),
        ({"cv": "five"}, TypeError, "cv must be"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"verbose": "yes"}, TypeError, "verbose"),
    ],
)
def test_mistakes_are_refused_before_any_training(data, calls, options, error, message):
    search = RerankerSearchCV(**{"estimator": single(data), "param_grid": STRENGTHS, **options})
    with pytest.raises(error, match=message):
        search.fit(data.interactions)
    assert not calls


def test_a_rule_in_a_pipeline_may_name_only_columns_that_will_exist(data, calls):
    def search(column):
        grid = {"rerank__rules": [[AtMost(1, column)]]}
        return RerankerSearchCV(pipeline(data), grid).fit(data.interactions)

    with pytest.raises(ValueError, match="column 'titel'"):
        search("titel")
    assert not calls
    assert search("rank").best_score_ > 0


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"param_grid": {"k": [0]}, "error_score": 0}, ValueError, "(?s)All the 1 fits.*k must"),
        ({"scoring": lambda fitted, X: "good"}, ValueError, "must return a number"),
        ({"refit": lambda results: 2}, IndexError, "setting 2, of 2"),
        ({"refit": lambda results: 0.5}, TypeError, "number of a setting"),
    ],
)
def test_a_fit_that_fails_leaves_the_earlier_one(data, options, error, message):
    search = RerankerSearchCV(single(data), STRENGTHS, cv=1).fit(data.interactions)
    results, best = search.cv_results_, search.best_estimator_
    with pytest.raises(error, match=message):
        search.set_params(**options).fit(data.interactions)
    assert search.cv_results_ is results
    assert search.best_estimator_ is best


def test_without_a_refit_there_is_nothing_to_predict_with(data):
    search = RerankerSearchCV(single(data), STRENGTHS, cv=1)
    with pytest.raises(NotFittedError, match="Call fit first"):
        search.predict([0])
    search.fit(data.interactions).set_params(refit=False).fit(data.interactions)
    with pytest.raises(NotFittedError, match="refit=False"):
        search.predict([0])


@pytest.mark.parametrize(
    "options", [{}, {"scoring": list_scorer(), "refit": best_calibrated_within()}]
)
def test_it_is_stored_and_cloned_and_leaves_its_estimator_alone(data, options):
    [(rows, held_out)], estimator = parts(data), pipeline(data, position_weights=Geometric())
    before = pickle.dumps(estimator)
    grid = {"rerank__position_weights__ratio": [0.3, 1]}
    search = RerankerSearchCV(estimator, grid, **options).fit(rows)
    assert pickle.dumps(estimator) == before
    for other in pickle.loads(pickle.dumps(search)), clone(search).fit(rows):
        assert other.best_params_ == search.best_params_
        assert other.score(held_out) == search.score(held_out) > 0
        pd.testing.assert_frame_equal(other.predict(rows), search.predict(rows))


def test_a_progress_bar_shows_only_when_verbose(data, capsys):
    search = RerankerSearchCV(single(data), STRENGTHS).fit(data.interactions)
    assert capsys.readouterr() == ("", "")
    search.set_params(verbose=True).fit(data.interactions)
    assert "6/6" in capsys.readouterr().err


@pytest.mark.parametrize("search", [RerankerSearchCV, GridSearchCV])
def test_list_scorer_takes_a_fitted_search_or_a_frozen_estimator(data, search):
    rows, scorer = data.interactions.iloc[::2], list_scorer()
    search = search(pipeline(data), {"rerank__k": [3]}, cv=UserHoldout(1, random_state=0))
    with pytest.raises(NotFittedError):
        scorer(search, rows)
    best = search.fit(data.interactions.iloc[1::2]).best_estimator_
    frozen_steps = clone(best).set_params(**{name: FrozenEstimator(s) for name, s in best.steps})
    for wrapped in search, FrozenEstimator(search), FrozenEstimator(best), frozen_steps:
        assert scorer(wrapped, rows) == scorer(best, rows)
