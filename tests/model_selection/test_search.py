"""A stock GridSearchCV on real ratings."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV

from sk_calib import ALSRecommender, CalibratedReranker
from sk_calib.datasets import load_movielens_sample
from sk_calib.model_selection import UserHoldout
from tests.model_selection.helpers import pipeline


@pytest.mark.parametrize("is_one_estimator", [False, True])
@pytest.mark.filterwarnings("ignore:.* are training pairs too")  # as random items may be
def test_held_out_rows_reach_neither_candidates_nor_targets(data, is_one_estimator):
    rows = data.interactions
    train, test = next(UserHoldout(random_state=0).split(rows))
    history, als = rows.iloc[train], ALSRecommender(n_candidates=30, factors=8, random_state=0)
    targets = CalibratedReranker(data.items).fit(history).targets_.sort_index()

    def watched_search(interactions):
        seen = []

        def watch(estimator, X):
            reranker = estimator if is_one_estimator else estimator[-1]
            recommender = reranker.recommender_ if is_one_estimator else estimator[0]
            score, stacked = estimator.score(X), recommender.transform(X)
            offered = stacked.loc[stacked["is_candidate"], ["user_id", "item_id", "score"]]
            seen.append((offered, reranker.targets_.sort_index(), estimator.predict(X)))
            return score

        single = CalibratedReranker(data.items, recommender=als)
        estimator = single if is_one_estimator else pipeline(data, als)
        options = {"cv": [(train, test)], "refit": False, "error_score": "raise"}
        search = GridSearchCV(estimator, {}, scoring=watch, **options).fit(interactions)
        return *seen[0], search.best_score_

    others = rows.copy()
    others.loc[rows.index[test], "item_id"] = np.random.default_rng(0).integers(150, size=len(test))
    (*tables, score), (*other_tables, other_score) = watched_search(rows), watched_search(others)

    for table, other in zip(tables, other_tables, strict=True):
        pd.testing.assert_frame_equal(table, other)
    assert score != other_score
    pd.testing.assert_frame_equal(tables[1], targets)
    assert tables[0].merge(history, on=["user_id", "item_id"]).empty
    # Filtering them out as seen would be a leak too.
    assert not tables[0].merge(rows.iloc[test], on=["user_id", "item_id"]).empty


def test_the_default_score_prefers_a_strength_between_the_ends():
    data = load_movielens_sample(min_rating=4)
    search = GridSearchCV(
        pipeline(data, ALSRecommender(random_state=0, n_jobs=1)),
        {"rerank__calibration": [0, 0.5, 1]},
        cv=UserHoldout(1, random_state=0),
        refit=False,
        error_score="raise",
    ).fit(data.interactions)
    none, half, full = search.cv_results_["mean_test_score"]
    assert search.best_params_ == {"rerank__calibration": 0.5}
    assert half > 1.05 * max(none, full)
