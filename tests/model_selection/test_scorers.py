import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline

from sk_calib import CalibratedReranker, InputWarning, PrecomputedRecommender, metrics
from sk_calib.model_selection import UserHoldout, best_calibrated_within, list_scorer
from tests.model_selection.helpers import parts, pipeline

CV = UserHoldout(2, random_state=0)
OWN_SETTINGS = [
    {},
    {"measure": "total_variation", "position_weights": "reciprocal"},
    {"target_weights": "rating", "half_life": "30D", "prior_strength": 5},
]


def expected_scores(lists, history, held_out, items, k=None, **yardstick):
    accuracy = ("ndcg", "recall", "precision", "mrr")
    tables = lists, history, items
    return {name: getattr(metrics, name)(lists, held_out, k=k) for name in accuracy} | {
        "overlap": metrics.overlap(*tables, k=k, **yardstick),
        "neg_miscalibration": -metrics.miscalibration(*tables, k=k, **yardstick),
        "neg_kl_divergence": -metrics.kl_divergence(*tables, k=k),
        "neg_mean_absolute_calibration_error": -metrics.mean_absolute_calibration_error(
            *tables, k=k
        ),
        "genre_coverage": metrics.genre_coverage(lists, items, k=k),
        "catalog_coverage": metrics.catalog_coverage(lists, items, k=k),
    }


@pytest.mark.parametrize("own", OWN_SETTINGS)
@pytest.mark.parametrize(
    "yardstick", [{}, {"k": 4, "measure": "kl", "position_weights": "uniform"}]
)
def test_scores_are_the_metrics_whatever_the_estimators_own_settings(data, own, yardstick):
    [(history, held_out)] = parts(data)
    pipe = pipeline(data, **own).fit(history)
    expected = expected_scores(pipe.predict(held_out), history, held_out, data.items, **yardstick)
    assert list_scorer(list(expected), **yardstick)(pipe, held_out) == pytest.approx(expected)
    single = list_scorer("neg_miscalibration", **yardstick)(pipe, held_out)
    assert single == pytest.approx(expected["neg_miscalibration"])


@pytest.mark.parametrize("own", OWN_SETTINGS)
def test_the_default_score_is_ndcg_times_overlap(data, own):
    [(history, held_out)] = parts(data)
    pipe = pipeline(data, **own).fit(history)
    lists = pipe.predict(held_out)
    expected = metrics.ndcg(lists, held_out) * metrics.overlap(lists, history, data.items)
    assert pipe.score(held_out) == pytest.approx(expected)


def test_equal_lists_score_equally_across_a_search(data):
    grid = [{f"rerank__{name}": [value] for name, value in own.items()} for own in OWN_SETTINGS]
    search = GridSearchCV(
        pipeline(data, calibration=0), grid, scoring=list_scorer(), refit=False, cv=CV
    ).fit(data.interactions)
    for name in "ndcg", "overlap":
        first, *others = search.cv_results_[f"mean_test_{name}"]
        assert 0 < first < 1
        assert others == [first, first]


def test_every_shape_of_estimator_scores_the_same(data):
    [(history, held_out)] = parts(data)
    (_, base), (_, reranker) = pipeline(data).steps
    expected = list_scorer()(pipeline(data).fit(history), held_out)
    for estimator in [
        CalibratedReranker(data.items, recommender=base),
        make_pipeline(CalibratedReranker(data.items, recommender=base)),
        make_pipeline(base, "passthrough", make_pipeline(reranker)),
    ]:
        assert list_scorer()(estimator.fit(history), held_out) == expected


def test_a_user_without_candidates_scores_zero():
    history = pd.DataFrame({"user_id": [1, 2], "item_id": 1})
    candidates = pd.DataFrame({"user_id": 1, "item_id": [2, 3], "score": [2, 1]})
    genres = dict.fromkeys([1, 2, 3], "Drama")
    pipe = make_pipeline(PrecomputedRecommender(candidates), CalibratedReranker(genres, k=1))
    with pytest.warns(InputWarning, match="no rows for 1 "):
        scores = list_scorer()(pipe.fit(history), history.assign(item_id=2))
    assert scores == pytest.approx({"ndcg": 0.5, "overlap": 0.5})


def test_its_columns_add_to_the_rerankers(data):
    [(history, held_out)] = parts(data)
    expected = list_scorer()(pipeline(data).fit(history), held_out)
    history, held_out = (part.rename(columns={"user_id": "uid"}) for part in (history, held_out))
    pipe = pipeline(data, columns={"user": "uid"}).fit(history)
    assert list_scorer()(pipe, held_out) == expected
    assert list_scorer(columns={"rating": "rating"})(pipe, held_out) == expected


def test_a_dict_of_scorers_equals_one_multi_metric_scorer(data):
    names = ["ndcg", "neg_kl_divergence"]
    together, apart = (
        cross_validate(pipeline(data), data.interactions, scoring=s, cv=CV, error_score="raise")
        for s in (list_scorer(names), {name: list_scorer(name) for name in names})
    )
    for name in names:
        np.testing.assert_array_equal(together[f"test_{name}"], apart[f"test_{name}"])


def test_the_refit_rule_in_a_search_on_two_processes(data):
    strengths = [0, 0.3, 0.6, 1]

    def search(tolerance, n_jobs=None):
        return GridSearchCV(
            pipeline(data),
            {"rerank__calibration": strengths},
            scoring=list_scorer(),
            refit=best_calibrated_within(tolerance),
            cv=CV,
            n_jobs=n_jobs,
            error_score="raise",
        ).fit(data.interactions)

    serial, parallel = search(1), pickle.loads(pickle.dumps(search(0.1, n_jobs=2)))
    ndcg, overlap = (serial.cv_results_[f"mean_test_{name}"] for name in ("ndcg", "overlap"))
    np.testing.assert_array_equal(parallel.cv_results_["mean_test_ndcg"], ndcg)
    np.testing.assert_array_equal(parallel.cv_results_["mean_test_overlap"], overlap)

    chosen = np.where(ndcg >= 0.9 * ndcg.max(), overlap, 0).argmax()
    assert ndcg.argmax() < chosen < serial.best_index_ == 3
    assert parallel.best_params_ == {"rerank__calibration": strengths[chosen]}
    refitted = pipeline(data, calibration=strengths[chosen]).fit(data.interactions)
    pd.testing.assert_frame_equal(parallel.predict([0, 1]), refitted.predict([0, 1]))


@pytest.mark.parametrize(
    ("tolerance", "accuracy", "calibration", "chosen"),
    [
        (0, [0.2, 0.199, 0.1], [0.7, 0.8, 0.9], 0),
        (0.02, [0.2, 0.197, 0.195], [0.7, 0.8, 0.9], 1),
        (0.5, [0.2, 0.15, 0.1], [0.7, 0.8, 0.9], 2),
        (0.1, [0.19, 0.2, 0.2], [0.8, 0.8, 0.8], 1),
        (0.1, [np.nan, 0.9, 0.2], [0.9, np.nan, 0.1], 2),
        (0.1, [-1, -1.05, -1.2], [-0.3, -0.2, -0.1], 1),
    ],
)
def test_the_refit_rule_by_hand(tolerance, accuracy, calibration, chosen):
    rule = best_calibrated_within(tolerance, accuracy="a", calibration="c")
    assert rule({"mean_test_a": accuracy, "mean_test_c": calibration}) == chosen


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({"mean_test_score": [1]}, r"has \['score'\]. Pass scoring=list_scorer"),
        ({"mean_test_ndcg": [np.nan], "mean_test_overlap": [np.nan]}, "No setting was scored"),
    ],
)
def test_the_refit_rule_refuses(results, message):
    with pytest.raises(ValueError, match=message):
        best_calibrated_within()(results)


@pytest.mark.parametrize(
    "options",
    [
        {"metrics": "miscalibration"},
        {"metrics": []},
        {"k": 0},
        {"measure": "cosine"},
        {"position_weights": "linear"},
        {"position_weights": [2, 1], "k": 3},
    ],
)
def test_bad_settings_are_refused_before_a_search_can_hide_them(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} "):
        list_scorer(**options)


def test_a_recommender_alone_is_refused(data):
    with pytest.raises(TypeError, match="add one with calibration=0"):
        list_scorer()(pipeline(data)[0].fit(data.interactions), data.interactions)
