import datetime

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sk_calib import CalibratedReranker, InputWarning
from sk_calib.datasets import make_interactions

DAY = 86_400
GENRES = {1: "Drama", 2: "Comedy", 3: "Drama|Comedy", 4: ""}
SETTINGS = [
    {},
    {"target_weights": "rating"},
    {"half_life": "40 days"},
    {"prior_strength": 4},
    {"target_weights": "rating", "half_life": "40 days", "prior_strength": 4},
]


def history(*rows):
    return pd.DataFrame(rows, columns=["user_id", "item_id", "rating", "timestamp"])


def drama(rows, **params):
    return CalibratedReranker(GENRES, **params).fit(rows).targets_["Drama"].to_dict()


def naive_targets(data, target_weights="count", half_life=None, prior_strength=0):
    rows, flags = data.interactions, data.items["genres"].str.get_dummies("|")
    weights = rows["rating"] if target_weights == "rating" else np.ones(len(rows))
    if half_life:
        ages = rows["timestamp"].max() - rows["timestamp"]
        weights = weights * 0.5 ** (ages / pd.Timedelta(half_life).total_seconds())
    shares = flags.div(flags.sum(axis=1), axis=0).loc[rows["item_id"]].reset_index(drop=True)
    masses = shares.mul(weights, axis=0).groupby(rows["user_id"]).sum()
    masses += prior_strength * masses.sum() / masses.sum().sum()
    return masses.div(masses.sum(axis=1), axis=0)


@pytest.fixture(scope="module")
def data():
    return make_interactions(30, 100, 6, interactions_per_user=8, random_state=0)


@pytest.mark.parametrize("params", SETTINGS, ids=str)
def test_against_the_definition(data, params):
    shuffled = data.interactions.sample(frac=1, random_state=0)
    found = CalibratedReranker(data.items, **params).fit(shuffled).targets_.sort_index()
    assert_frame_equal(found, naive_targets(data, **params), check_column_type=False, rtol=1e-10)


@pytest.mark.parametrize("params", SETTINGS, ids=str)
@pytest.mark.parametrize("order", ["random", "oldest first", "newest first"])
def test_partial_fit_equals_one_fit(data, params, order):
    rows = data.interactions.sample(frac=1, random_state=1)
    if order != "random":
        rows = rows.sort_values("timestamp", ascending=order == "oldest first")
    pieces = CalibratedReranker(data.items, **params)
    for first, end in (0, 7), (7, 7), (7, 100), (100, None):
        pieces.partial_fit(rows.iloc[first:end])
    whole = CalibratedReranker(data.items, **params).fit(rows)
    assert_frame_equal(pieces.targets_, whole.targets_, rtol=1e-12)


def test_ratings_weigh_the_rows():
    rows = history((1, 1, 4, 0), (1, 2, 1, 0), (1, 4, 5, 0))
    assert drama(rows) == {1: 0.5}
    assert drama(rows, target_weights="rating") == {1: 0.8}


@pytest.mark.parametrize(
    "span",
    ["7 days", "7D", "7d", "1W", "6d24h", "0w7d", datetime.timedelta(7), np.timedelta64(7, "D")],
    ids=repr,
)
def test_a_row_one_half_life_older_weighs_half(span):
    rows = history((1, 1, 5, 17 * DAY), (1, 2, 5, 10 * DAY))
    assert drama(rows, half_life=span) == {1: pytest.approx(2 / 3)}


def test_a_user_long_gone_keeps_a_target_unless_a_prior_outweighs_it():
    rows = history((1, 1, 5, DAY), (1, 2, 5, 0), (1, 4, 5, 9000 * DAY), (2, 2, 5, 9000 * DAY))
    assert drama(rows, half_life="1 day") == {1: pytest.approx(2 / 3), 2: 0}
    assert drama(rows, half_life="1 day", prior_strength=1) == {1: 0, 2: 0}


def test_a_prior_leans_a_short_history_to_the_population():
    rows = history(*[(1, 1, 5, 0)] * 2, *[(2, 2, 5, 0)] * 6, (3, 4, 5, 0))
    assert drama(rows) == {1: 1, 2: 0}
    assert drama(rows, prior_strength=2) == pytest.approx({1: 2.5 / 4, 2: 0.5 / 8, 3: 0.25})


def test_stated_targets_override_learned_ones_until_restated():
    rows = history((1, 1, 5, 0), (2, 1, 5, 0))
    stated = {2: {"Drama": 1, "Comedy": 3}, 3: {"Comedy": 1}}
    reranker = CalibratedReranker(GENRES, prior_strength=1).fit(rows, targets=stated)
    assert reranker.targets_["Drama"].to_dict() == {1: 1, 2: 0.25, 3: 0}
    reranker.partial_fit(rows, targets={3: {"Drama": 1}})
    assert reranker.targets_["Drama"].to_dict() == {1: 1, 2: 0.25, 3: 1}
    assert reranker.fit(rows).targets_["Drama"].to_dict() == {1: 1, 2: 1}


def test_targets_can_be_stated_with_no_history(data):
    learned = CalibratedReranker(data.items).fit(data.interactions).targets_
    assert_frame_equal(CalibratedReranker(data.items).fit(None, targets=learned).targets_, learned)


def test_a_failed_partial_fit_changes_nothing():
    reranker = CalibratedReranker(GENRES, target_weights="rating").fit(history((1, 1, 5, 0)))
    with pytest.raises(ValueError, match="rating"):
        reranker.partial_fit(history((1, 2, 5, 0), (2, 2, -1, 0)))
    with pytest.raises(ValueError, match="Horror"):
        reranker.partial_fit(history((1, 2, 5, 0)), targets={1: {"Horror": 1}})
    with pytest.raises(ValueError, match="changed since fit"):
        reranker.set_params(target_weights="count").partial_fit(history((1, 2, 5, 0)))
    assert reranker.targets_["Drama"].to_dict() == {1: 1}


@pytest.mark.parametrize(
    ("params", "need"),
    [({"target_weights": "rating"}, "ratings"), ({"half_life": "1D"}, "timestamps")],
)
def test_a_missing_column_says_who_needs_it(params, need):
    with pytest.raises(ValueError, match=f"{next(iter(params))}.* needs {need}"):
        drama(history((1, 1, 5, 0))[["user_id", "item_id"]], **params)


def test_a_population_without_a_taste_gives_no_target():
    reranker = CalibratedReranker(GENRES, k=2, prior_strength=1, handle_unknown="population")
    assert reranker.fit(history((1, 4, 5, 0))).targets_.empty
    with pytest.warns(InputWarning, match="base order"):
        assert reranker.rerank_user(1, [1, 2], [1, 2]).tolist() == [2, 1]
