"""Scores and ids that can be read, but not as they were meant. Each remedy is followed."""

from string import ascii_letters, digits

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sk_calib import (
    BaseRecommender,
    CalibratedReranker,
    InputWarning,
    candidates_from_arrays,
    rerank,
)
from sk_calib.metrics import ndcg

GENRES = {item: "Drama" if item <= 4 else "Comedy" for item in range(1, 21)}
HISTORY = pd.DataFrame({"user_id": 1, "item_id": [1, 5]})


def model(**params):
    return CalibratedReranker(GENRES, **{"k": 2} | params).fit(HISTORY)


def table(items, scores, name="score"):
    return pd.DataFrame({"user_id": 1, "item_id": items, name: scores})


def by_table(items, scores, **params):
    return model(**params).transform(table(items, scores))["item_id"].tolist()


def by_request(items, scores, **params):
    return model(**params).rerank_user(1, items, scores).tolist()


def by_arrays(items, scores, **params):
    genres = np.eye(2)[(np.array(items) > 4) * 1]
    return np.array(items)[rerank(genres, [1, 1], scores, **{"k": 2} | params).indices].tolist()


WAYS = pytest.mark.parametrize("way", [by_table, by_request, by_arrays])


@WAYS
@pytest.mark.parametrize("mask", [-1e9, -1024, -99])
def test_a_finite_mask(way, mask):
    items, scores = [1, 2, 3, 5, 6, 7], np.array([mask, 0.9, 0.8, mask, 0.2, 0.1])
    with pytest.warns(InputWarning, match=r'minus infinity.* score_scaling="rank"'):
        assert way(items, scores, calibration=0.3) == [2, 6]
    assert way(items, np.where(scores < 0, -np.inf, scores), calibration=0.3) == [2, 3]
    assert way(items, scores, calibration=0.2, score_scaling="rank") == [2, 3]


@WAYS
def test_a_huge_boost(way):
    with pytest.warns(InputWarning, match="take nearly all of the scale"):
        assert way([2, 3, 4, 6], [1e9, 0.9, 0.8, 0.1], calibration=0.1)[0] == 2


@WAYS
@pytest.mark.parametrize(
    "scores",
    [
        [0.999, 0.998, 1e-9, 0],
        [-0.001, -0.002, -9, -30],
        [-300, -400, -700, -900],
        [90_000, 400, 30, 1],
        [1.7e9, 1.6e9, 0, 0],
        [0.5, 0.5, -1e9, -1e9],
    ],
)
def test_true_scores_with_long_tails_are_not_doubted(way, scores):
    assert way([2, 6, 3, 7], scores) == [2, 6]


def test_distances_from_a_vector_search():
    ids, distances = [[2, 3, 6, 7, -1]], np.array([[0.1, 0.2, 0.8, 0.9, 3.4e38]])
    with pytest.warns(InputWarning, match=r'columns={"rank": "distance"}'):
        found = candidates_from_arrays([1], ids, distances).rename(columns={"score": "distance"})
    with pytest.raises(ValueError, match=r'columns={"rank": "distance"}'):
        model().transform(found)
    with pytest.warns(InputWarning, match=r'columns={"rank": "distance"}'):
        model(columns={"score": "distance"}).transform(found)
    lists = model(columns={"rank": "distance"}).transform(found)
    negated = model().transform(candidates_from_arrays([1], ids, -distances))
    assert lists["item_id"][0] == 2
    assert lists["item_id"].tolist() == negated["item_id"].tolist()
    assert ndcg(found, table([2], 1, "rating"), columns={"rank": "distance"}) == 1


@pytest.mark.parametrize("way", [by_request, by_arrays])
def test_distances_in_a_request(way):
    items, distances = list(range(2, 14)), np.sort(np.random.default_rng(0).random(12))
    with pytest.warns(InputWarning, match="If lower is better, negate them"):
        way(items, distances)
    assert way(items, -distances, calibration=0) == [2, 3]
    assert way(items, np.linspace(0, 1, 12), calibration=0) == [13, 12]


def test_distances_from_a_recommender():
    class Nearest(BaseRecommender):
        def fit_matrix(self, matrix):
            pass

        def recommend(self, users, seen):
            return np.tile(np.arange(20), (len(users), 1)), np.tile(
                np.arange(20) / 7, (len(users), 1)
            )

    rows = pd.DataFrame({"user_id": range(20), "item_id": range(20)})
    with pytest.warns(InputWarning, match=r"scores from Nearest.recommend rise"):
        Nearest().fit(rows).predict(rows)


@pytest.mark.parametrize("way", [by_table, by_request])
def test_minus_one_is_listed_but_looks_like_padding(way):
    with pytest.warns(InputWarning, match="The id -1 looks like padding"):
        assert way([-1, 2], [0.5, 0.4], calibration=0) == [-1, 2]


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_a_decimal_comma(library):
    lists = model(calibration=0).transform(library(table([2, 3, 6], ["4,500", "3,250", "0,5"])))
    assert lists["base_score"].to_list() == [4.5, 3.25]
    rated = library(HISTORY.assign(rating=["4,5", "1,5"]))
    targets = model().set_params(target_weights="rating").fit(rated).targets_
    assert targets.loc[1].to_dict() == {"Comedy": 0.25, "Drama": 0.75}
    for unclear in ["4,500", "1,250"], ["4,5", "1.5"], ["1,2,3", "4,5"]:
        with pytest.raises(ValueError, match="must hold numbers"):
            model().transform(library(table([2, 3], unclear)))


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_a_list_of_recommendations_in_each_row(library):
    nested = {
        "user_id": [1],
        "recommendations": [[{"item_id": 2, "score": 1}, {"item_id": 6, "score": 0}]],
    }
    with pytest.raises(ValueError, match=r"Explode it .*explode\('recommendations'\)"):
        model().transform(library(nested))
    rows = pd.DataFrame(nested).explode("recommendations", ignore_index=True)
    rows = rows.join(pd.json_normalize(rows.pop("recommendations")))
    assert model().transform(rows)["item_id"].tolist() == [2, 6]


@pytest.mark.parametrize("users", [["u1", "u1 ", "U1"], ["Ann", "ann", "Bo"], [" 7", "7", "8"]])
def test_users_who_differ_by_case_or_spaces(users):
    rows = pd.DataFrame({"user_id": users, "item_id": [1, 5, 2]})
    with pytest.warns(InputWarning, match="differ only in case or spaces"):
        assert len(model().fit(rows).targets_) == 3
    assert (
        len(model().fit(rows.assign(user_id=rows["user_id"].str.strip().str.lower())).targets_) < 3
    )


@pytest.mark.parametrize("length", [1, 2, 3, 5])
def test_short_codes_may_differ_by_case_alone(length):
    letters = np.random.default_rng(0).choice(list(ascii_letters + digits), (20_000, length))
    rows = pd.DataFrame({"user_id": list(map("".join, letters)), "item_id": 1})
    assert len(model().fit(rows).targets_) == rows["user_id"].nunique()


@pytest.mark.parametrize("name", ["type", "event", "eventType"])
def test_impressions_among_clicks(name):
    log = HISTORY.assign(**{name: ["impression", "click"]})
    with pytest.warns(InputWarning, match="rows of 'impression', but every row counts"):
        model().fit(log)
    assert model().fit(log[log[name] == "click"]).targets_["Comedy"][1] == 1
    assert len(model().fit(HISTORY.assign(**{name: ["movie", "show"]})).targets_) == 1
