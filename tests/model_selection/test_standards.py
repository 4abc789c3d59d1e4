"""What scorers judge against, and repeats."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sk_calib import (
    ALSRecommender,
    BaseRecommender,
    CalibratedReranker,
    InputWarning,
    PopularityRecommender,
    PrecomputedRecommender,
    metrics,
)
from sk_calib.attributes import join_attributes
from sk_calib.model_selection import RerankerSearchCV, UserHoldout, list_scorer, tradeoff_curve
from tests.model_selection.helpers import parts, pipeline, single

NAMES = ["ndcg", "overlap", "neg_kl_divergence", "genre_coverage"]


def with_spend(rows):
    """Some users spend nothing, and so have no target."""
    return rows.assign(spend=rows["item_id"] % 7 * (rows["user_id"] % 5 > 0))


@pytest.mark.parametrize("weights", ["count", "rating", "spend", None])
def test_calibration_covers_the_users_with_a_target_and_accuracy_all(data, weights):
    split = next(UserHoldout(random_state=0).split(rows := with_spend(data.interactions)))
    history, held_out = (rows.iloc[part] for part in split)
    targets = CalibratedReranker(data.items, target_weights=weights or "spend").fit(held_out)
    options = {"targets": "held_out", "target_weights": weights}
    options = options if weights else {"targets": targets.targets_}
    pipe = pipeline(data, prior_strength=3).fit(history)
    lists = pipe.predict(history)
    expected = {
        "ndcg": metrics.ndcg(lists, held_out),
        "overlap": metrics.overlap(lists, targets.targets_, data.items),
        "neg_kl_divergence": -metrics.kl_divergence(lists, targets.targets_, data.items),
        "genre_coverage": metrics.genre_coverage(lists, data.items),
    }
    assert list_scorer(NAMES, **options)(pipe, held_out) == pytest.approx(expected)
    names = ["ndcg", "overlap"]
    curve = tradeoff_curve(pipe, rows, calibrations=[0.5], cv=[split], metrics=names, **options)
    assert curve.loc[1, names].tolist() == pytest.approx([expected[name] for name in names])
    assert curve.notna().all(axis=None)


def test_both_searches_agree_on_every_kind_of_weight(data):
    joined = join_attributes({"genre": data.items, "parity": {i: f"p{i % 2}" for i in range(150)}})
    grid = {
        "attribute_weights": [None, {"genre": 1, "parity": 0}],
        "target_weights": ["count", "spend"],
        "calibration": [0, 0.9],
    }
    scoring = {
        "past": list_scorer("overlap"),
        "future": list_scorer("overlap", targets="held_out"),
        "spend": list_scorer("overlap", targets="held_out", target_weights="spend"),
    }
    model = single(data).set_params(item_genres=joined, prior_strength=1)
    options = {"scoring": scoring, "refit": False, "cv": UserHoldout(1, random_state=0)}
    slow, fast = (
        search(model, grid, **options).fit(with_spend(data.interactions)).cv_results_
        for search in (GridSearchCV, RerankerSearchCV)
    )
    for name in scoring:
        scores = fast[f"mean_test_{name}"]
        np.testing.assert_allclose(scores, slow[f"mean_test_{name}"], rtol=1e-12)
        is_base = fast["param_calibration"] == 0
        assert len(set(scores[is_base])) == 1  # one standard for all
        assert len(set(scores[~is_base])) == 4


@pytest.mark.parametrize("names", ["ndcg", ["ndcg", "overlap"], ("neg_miscalibration",)])
def test_scoring_by_name(data, names):
    by_name, by_scorer = (
        RerankerSearchCV(single(data), {}, scoring=scoring, refit=False, cv=1)
        .fit(data.interactions)
        .cv_results_
        for scoring in (names, list_scorer(names))
    )
    keys = [key for key in by_scorer if key.startswith("mean_test")]
    assert [by_name[key] for key in keys] == [by_scorer[key] for key in keys] != []


def test_several_tables_of_genres_in_a_grid_are_doubted(data):
    grid = {"item_genres": [data.items, dict.fromkeys(range(150), "Drama")]}
    with pytest.warns(InputWarning, match="judged by its own table.*attribute_weights"):
        RerankerSearchCV(single(data), grid, cv=1).fit(data.interactions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": "future"}, "targets must be 'history', 'held_out'"),
        ({"targets": None}, "targets must be 'history', 'held_out'"),
        ({"target_weights": "rating"}, "needs targets='held_out'"),
        ({"targets": {0: "genre_1"}, "target_weights": "rating"}, "needs targets='held_out'"),
    ],
)
def test_bad_standards(data, options, message):
    with pytest.raises(ValueError, match=message):
        list_scorer(**options)
    with pytest.raises(ValueError, match=message):
        tradeoff_curve(single(data), data.interactions, **options)


def test_negative_weights_are_refused_before_training_unless_a_step_may_mend_them(data):
    class Untrainable(PopularityRecommender):
        def fit_matrix(self, matrix):
            raise AssertionError

    rows = data.interactions.assign(spend=-1.0)
    with pytest.raises(ValueError, match="'spend' of X must be finite and not negative"):
        tradeoff_curve(pipeline(data, Untrainable(), target_weights="spend"), rows)
    mended = make_pipeline(FunctionTransformer(abs), pipeline(data, target_weights="spend"))
    assert RerankerSearchCV(mended, {}, cv=1).fit(rows).best_score_ > 0


def test_nobody_with_a_target_is_an_error(data):
    [(history, held_out)] = parts(data)
    with pytest.raises(ValueError, match="None of the 60 users"):
        list_scorer(targets={-5: "genre_1"})(single(data).fit(history), held_out)


def test_repeats_are_hits_once_they_stay_candidates(data):
    [(history, held_out)] = parts(data)
    held_out = pd.concat([held_out, history.iloc[::4]])
    table = history[["user_id", "item_id"]]
    table = pd.concat([table, table.assign(item_id=149 - table["item_id"])]).drop_duplicates()
    offer = PrecomputedRecommender(table.assign(score=table["item_id"] * 7 % 151))
    pipe = pipeline(data, offer, calibration=0, k=3).fit(history)
    with pytest.warns(InputWarning, match=r"\d+% of the held-out pairs.*exclude_seen=False"):
        excluded = list_scorer("ndcg")(pipe, held_out)
    pipe.set_params(base__exclude_seen=False)
    direct = metrics.ndcg(offer.candidates, held_out, k=3)
    assert list_scorer("ndcg")(pipe, held_out) == pytest.approx(direct)
    assert direct > 2 * excluded


class Older(BaseRecommender):
    def __init__(self):
        pass

    def fit_matrix(self, matrix):
        self.n_items_ = matrix.shape[1]

    def recommend(self, users, seen):
        return seen.toarray()


@pytest.mark.parametrize(
    "recommender", [PopularityRecommender(), ALSRecommender(factors=2, random_state=0), Older()]
)
def test_exclude_seen_acts_at_once_and_changes_no_other_candidate(data, recommender):
    rows, pairs = data.interactions, ["user_id", "item_id"]
    recommender.n_candidates = 150
    unseen = recommender.fit(rows).predict(rows).drop(columns="rank")
    assert unseen.merge(rows, on=pairs).empty
    recommender.exclude_seen = False
    every = recommender.predict(rows).drop(columns="rank").merge(rows, "left", pairs)
    assert every["rating"].count() == len(rows)
    rest = every.loc[every["rating"].isna(), unseen.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(rest, unseen)
    recommender.exclude_seen = "no"
    with pytest.raises(TypeError, match="exclude_seen must be True or False"):
        recommender.fit(rows)
