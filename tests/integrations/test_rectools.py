"""The RecTools model, against the real library."""

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("rectools")

from implicit.cpu.als import AlternatingLeastSquares
from rectools.dataset import Dataset
from rectools.exceptions import NotFittedError
from rectools.metrics import MRR, NDCG, Precision, Recall
from rectools.model_selection import LastNSplitter, cross_validate
from rectools.models import (
    EASEModel,
    ImplicitALSWrapperModel,
    PopularInCategoryModel,
    PopularModel,
    load_model,
    model_from_config,
    model_from_params,
)
from sklearn import config_context
from sklearn.pipeline import make_pipeline

from sk_calib import CalibratedReranker, InputWarning, PrecomputedRecommender, metrics
from sk_calib.integrations.rectools import CalibratedModel
from sk_calib.rules import AtMost, Exclude

POOL, USERS = 40, np.arange(30, 5, -1)


def as_rectools(rows):
    times = pd.to_datetime(rows["timestamp"], unit="s")
    return rows[["user_id", "item_id"]].assign(weight=rows["rating"], datetime=times)


def calibrated(model, items, **params):
    reranker = CalibratedReranker(items, **{"calibration": 0.9, **params})
    return CalibratedModel(model, reranker, n_candidates=POOL)


@pytest.fixture(scope="module")
def dataset(split):
    return Dataset.construct(as_rectools(split[0]))


@pytest.fixture(scope="module")
def ease(data, dataset):
    return calibrated(EASEModel(), data.items).fit(dataset)


@pytest.mark.parametrize("params", [{}, {"target_weights": "rating", "half_life": "30 days"}])
def test_the_model_equals_the_hand_over_of_rectools_frame(data, split, dataset, params):
    model = calibrated(EASEModel(), data.items, **params).fit(dataset)
    offered = model.model.recommend(USERS, dataset, POOL, True)
    reranker = CalibratedReranker(data.items, k=7, calibration=0.9, **params)
    expected = reranker.fit(as_rectools(split[0])).transform(offered)
    expected = expected.assign(score=expected["base_score"])[list(offered)]
    lists = model.recommend(USERS, dataset, 7, True)
    pd.testing.assert_frame_equal(lists, expected, check_dtype=False)
    assert lists.dtypes.equals(offered.dtypes)
    assert lists["user_id"].unique().tolist() == USERS.tolist()
    before, after = (metrics.miscalibration(t, split[0], data.items, k=7) for t in (offered, lists))
    assert after < before
    assert not hasattr(model.reranker, "genres_")


def test_rectools_frame_serves_as_precomputed_candidates(data, split, dataset, ease):
    offered = ease.model.recommend(split[0]["user_id"].unique(), dataset, POOL, True)
    reranker = CalibratedReranker(data.items, calibration=0.9)
    pipe = make_pipeline(PrecomputedRecommender(offered), reranker).fit(split[0])
    expected = ease.recommend(USERS, dataset, 10, True)
    assert pipe.predict(USERS)["item_id"].tolist() == expected["item_id"].tolist()


def test_strength_0_keeps_an_order_that_the_scores_do_not_follow(data, split):
    features = pd.DataFrame({"id": split[0]["item_id"].unique(), "feature": "shelf"})
    dataset = Dataset.construct(
        as_rectools(split[0]),
        item_features_df=features.assign(value=features["id"] % 3),
        cat_item_features=["shelf"],
    )
    model = calibrated(PopularInCategoryModel("shelf"), data.items, calibration=0).fit(dataset)
    offered = model.model.recommend(USERS, dataset, POOL, True).query("rank <= 10")
    assert (offered.groupby("user_id")["score"].diff() > 0).any()
    lists = model.recommend(USERS, dataset, 10, True)
    pd.testing.assert_frame_equal(lists, offered.reset_index(drop=True))


def test_strength_0_gives_the_start_of_the_models_longer_list(data, split):
    features = pd.DataFrame({"id": split[0]["item_id"].unique(), "feature": "shelf"})
    dataset = Dataset.construct(
        as_rectools(split[0]),
        item_features_df=features.assign(value=features["id"] % 3),
        cat_item_features=["shelf"],
    )
    base = PopularInCategoryModel("shelf", mixing_strategy="group")
    model = calibrated(base, data.items, calibration=0).fit(dataset)
    ours, own, longer = (
        one.recommend([1], dataset, k, True)["item_id"].tolist()
        for one, k in [(model, 6), (base, 6), (base, POOL)]
    )
    assert ours == longer[:6] != own


def test_a_dislike_gets_a_warning_whose_advice_works():
    genres = {1: "Drama", 5: "Comedy"}
    rows = pd.DataFrame({"user_id": 1, "item_id": [1, 5], "weight": [-1, 1], "datetime": "2024"})
    with pytest.warns(InputWarning, match="negative in 1 of 2 rows.*target_weights='liked'"):
        calibrated(PopularModel(), genres).fit(Dataset.construct(rows))
    with pytest.raises(ValueError, match="not negative"):
        calibrated(PopularModel(), genres, target_weights="rating").fit(Dataset.construct(rows))
    dataset = Dataset.construct(rows.assign(liked=rows["weight"] > 0), keep_extra_cols=True)
    model = calibrated(PopularModel(), genres, target_weights="liked").fit(dataset)
    assert model.reranker_.targets_.loc[1, "Comedy"] == 1


def test_rows_that_were_not_clicked_get_the_usual_warning(data, split):
    rows = as_rectools(split[0]).assign(clicked=split[0]["item_id"] % 2)
    with pytest.warns(InputWarning, match="clicked.* is 0 or less"):
        calibrated(PopularModel(), data.items).fit(Dataset.construct(rows, keep_extra_cols=True))


def test_lists_stay_in_pandas_whatever_the_output_setting(ease, data, dataset):
    expected = ease.recommend(USERS, dataset, 10, True)
    with config_context(transform_output="polars"):
        pd.testing.assert_frame_equal(ease.recommend(USERS, dataset, 10, True), expected)
    model = calibrated(EASEModel(), data.items)
    model.reranker.set_output(transform="polars")
    pd.testing.assert_frame_equal(model.fit(dataset).recommend(USERS, dataset, 10, True), expected)


def test_the_arguments_of_recommend(ease, dataset, split):
    assert len(ease.recommend([1], dataset, POOL + 5, True)) == POOL + 5
    assert ease.reranker_.k == 10
    assert "rank" not in ease.recommend([1], dataset, 3, True, add_rank_col=False)
    seen = split[0].query("user_id == 1")["item_id"].tolist()
    assert ease.recommend([1], dataset, 3, False, seen)["item_id"].isin(seen).tolist() == [True] * 3
    assert ease.recommend([1], dataset, 3, True, seen).empty
    with pytest.raises(ValueError, match="k must be at least 1"):
        ease.recommend([1], dataset, 0, True)


def test_the_wrapped_model_decides_on_cold_users(ease, data, dataset):
    with pytest.raises(ValueError, match="cold"):
        ease.recommend([1, 999], dataset, 3, True)
    lists = ease.recommend([1, 999], dataset, 3, True, on_unsupported_targets="ignore")
    assert lists["user_id"].tolist() == [1] * 3
    assert ease.recommend([999], dataset, 3, True, on_unsupported_targets="ignore").empty

    popular = calibrated(PopularModel(), data.items).fit(dataset)
    assert (popular.recommends_for_cold, ease.recommends_for_cold) == (True, False)
    with pytest.warns(InputWarning, match="no target"):
        lists = popular.recommend([999], dataset, 5, True)
    pd.testing.assert_frame_equal(lists, popular.model.recommend([999], dataset, 5, True))


def test_lists_for_items_are_the_models_own(ease, dataset, split):
    arguments = split[0]["item_id"].unique()[:2], dataset, 3
    assert ease.recommend_to_items(*arguments).equals(ease.model.recommend_to_items(*arguments))


@pytest.mark.parametrize("name", ["spend", "weight"])
def test_any_column_may_weigh_the_rows(data, split, name):
    rows = as_rectools(split[0]).assign(spend=split[0]["item_id"] % 4.0)
    model = calibrated(PopularModel(), data.items, target_weights=name)
    model.fit(Dataset.construct(rows, keep_extra_cols=True))
    expected = CalibratedReranker(data.items, target_weights=name).fit(rows).targets_
    pd.testing.assert_frame_equal(model.reranker_.targets_, expected)


def test_rules_hold(data, dataset):
    items = data.items.assign(shop=data.items["item_id"] % 4)
    model = calibrated(EASEModel(), items, rules=[AtMost(1, by="shop")]).fit(dataset)
    lists = model.recommend(USERS, dataset, 4, True)
    assert (lists["item_id"] % 4).groupby(lists["user_id"]).nunique().tolist() == [4] * len(USERS)


@pytest.mark.parametrize(
    "params",
    [
        {"blend": {"genre_1": 0.5}},
        {"blend": {"genre_1": 0.5, "genre_2": 0.5}},
        {"rules": [Exclude("is_odd")]},
        {"rules": [AtMost(1, where="is_odd")]},
    ],
)
def test_steered_lists_equal_the_rerankers(ease, data, split, dataset, params):
    items = data.items.assign(is_odd=data.items["item_id"] % 2 == 1)
    model = calibrated(EASEModel(), items, **params).fit(dataset)
    reranker = CalibratedReranker(items, k=6, calibration=0.9, **params).fit(split[0])
    expected = reranker.transform(model.model.recommend(USERS, dataset, POOL, True))
    listed = model.recommend(USERS, dataset, 6, True)["item_id"].tolist()
    assert listed == expected["item_id"].tolist()
    assert listed != ease.recommend(USERS, dataset, 6, True)["item_id"].tolist()


def test_cross_validate(data):
    strengths = {"zero": 0, "strong": 0.95}
    models = {n: calibrated(EASEModel(), data.items, calibration=c) for n, c in strengths.items()}
    dataset = Dataset.construct(as_rectools(data.interactions))
    models["base"], scoring = EASEModel(), {"ndcg": NDCG(10)}
    results = cross_validate(dataset, LastNSplitter(3, 2), scoring, models, 10, True)
    means = pd.DataFrame(results["metrics"]).groupby("model")["ndcg"].mean()
    assert means["zero"] == means["base"] != means["strong"] > 0


def test_save_load_and_configs(ease, dataset, tmp_path):
    ease.save(tmp_path / "model")
    rebuilt = model_from_config(ease.get_config()), model_from_params(ease.get_params())
    with pytest.raises(NotFittedError):
        rebuilt[0].recommend(USERS, dataset, 5, True)
    loaded = load_model(tmp_path / "model"), CalibratedModel.loads(ease.dumps())
    for model in *loaded, *(model.fit(dataset) for model in rebuilt):
        assert model.recommend(USERS, dataset, 5, True).equals(
            ease.recommend(USERS, dataset, 5, True)
        )
    with pytest.raises(Exception, match="no form in simple types"):
        ease.get_config(simple_types=True)


def test_more_epochs_do_not_count_the_rows_again(data, dataset):
    als = ImplicitALSWrapperModel(AlternatingLeastSquares(4, num_threads=1, random_state=0))
    model = calibrated(als, data.items, prior_strength=20).fit_partial(dataset, 1)
    targets = model.reranker_.targets_
    assert model.fit_partial(dataset, 1).reranker_.targets_.equals(targets)
    assert len(model.recommend([1], dataset, 4, True)) == 4


def test_column_names_of_ones_own(ease, data, dataset):
    columns = {"user": "who", "item": "sku", "score": "p", "rank": "place"}
    items = data.items.rename(columns={"item_id": "sku"})
    model = calibrated(EASEModel(), items, columns=columns).fit(dataset)
    assert model.recommend(USERS, dataset, 5, True).equals(ease.recommend(USERS, dataset, 5, True))


def test_bad_parameters(data):
    with pytest.raises(TypeError, match="must be a RecTools model"):
        calibrated("ease", data.items)
    with pytest.raises(ValueError, match="recommender=None"):
        calibrated(EASEModel(), data.items, recommender="als")
    with pytest.raises(ValueError, match="n_candidates must be at least 1"):
        CalibratedModel(EASEModel(), CalibratedReranker(data.items), n_candidates=0)


@pytest.mark.parametrize("k", [1, 3, 10])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (metrics.ndcg, lambda k: NDCG(k, divide_by_achievable=True)),
        (metrics.recall, Recall),
        (metrics.precision, Precision),
        (metrics.mrr, MRR),
    ],
    ids=["ndcg", "recall", "precision", "mrr"],
)
def test_our_accuracy_metrics_equal_those_of_rectools(ease, dataset, split, ours, theirs, k):
    lists = ease.recommend(split[1]["user_id"].unique(), dataset, 10, True)
    expected = theirs(k).calc_per_user(lists, split[1])
    by_user = ours(lists, split[1], k=k, per_user=True).set_index("user_id").iloc[:, 0]
    assert by_user.to_dict() == pytest.approx(expected.to_dict())
    assert ours(lists, split[1], k=k) == pytest.approx(theirs(k).calc(lists, split[1]))
    assert expected.any()
