"""The weights of attributes, and of the rows of a history."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sk_calib import CalibratedReranker, InputWarning, PopularityRecommender
from sk_calib.attributes import join_attributes, popularity_tiers
from sk_calib.datasets import make_interactions

DATA = make_interactions(40, 120, 6, interactions_per_user=12, random_state=0)
ROWS = DATA.interactions
CANDIDATES = PopularityRecommender(n_candidates=40).fit(ROWS).predict(ROWS)
TABLES = {
    "genre": DATA.items,
    "tier": popularity_tiers(ROWS),
    "era": {item: f"e{item % 3}" if item % 5 else None for item in range(120)},
}
JOINED = join_attributes(TABLES, {"genre": 5, "tier": 2, "era": 1})
OFF = {"genre": 1, "tier": 0, "era": 1}


@pytest.mark.parametrize("seed", range(12))
def test_attribute_weights_equal_joining_at_those_weights(seed):
    rng = np.random.default_rng(seed)
    weights = {"era": rng.integers(3), "tier": rng.integers(3), "genre": rng.random() + 0.1}
    params = {"prior_strength": [0, 2, "auto"][seed % 3], "calibration": 0.9}
    params |= {"half_life": "60 days", "target_weights": "rating"} if seed % 2 else {}
    chosen = CalibratedReranker(JOINED, attribute_weights=weights, **params).fit(ROWS)
    joined = CalibratedReranker(join_attributes(TABLES, weights), **params).fit(ROWS)
    assert chosen.prior_strength_ == joined.prior_strength_
    assert len(chosen.genres_) == 12
    expected = joined.targets_.reindex(columns=chosen.genres_, fill_value=0.0)
    assert_frame_equal(chosen.targets_, expected)
    for model in chosen, pickle.loads(pickle.dumps(chosen)):
        assert_frame_equal(model.explain(CANDIDATES), joined.explain(CANDIDATES))
    assert_frame_equal(chosen.report(CANDIDATES), joined.report(CANDIDATES))

    new = {"genre": {200: "genre_1"}, "tier": {200: "tail"}, "era": {200: "e9"}}
    chosen.partial_fit(item_genres=join_attributes(new, {"genre": 5, "tier": 2, "era": 1}))
    joined.partial_fit(item_genres=join_attributes(new, weights))
    request = 3, [200, *range(40)], -np.arange(41)
    ours, theirs = (each.rerank_user(*request, history=[200, 7]) for each in (chosen, joined))
    assert ours.tolist() == theirs.tolist()


def test_attribute_weights_wait_for_fit():
    model = CalibratedReranker(JOINED).fit(ROWS)
    before = model.transform(CANDIDATES)
    model.set_params(attribute_weights=OFF).partial_fit(ROWS.iloc[:0])
    assert_frame_equal(model.transform(CANDIDATES), before)
    assert not model.fit(ROWS).transform(CANDIDATES).equals(before)


def test_a_stated_target_may_name_what_is_off_to_no_effect():
    model, request = CalibratedReranker(JOINED, attribute_weights=OFF), (range(40), -np.arange(40))
    learned = model.fit(ROWS).targets_
    stated = {0: {"tier:head": 3, "era:e1": 1}, 1: {"tier:head": 1}}
    alone = [model.rerank_user(user, *request, target=stated[user]).tolist() for user in stated]
    model.fit(ROWS, targets=stated)
    assert model.targets_.loc[0, "era:e1"] == 1
    assert model.targets_.loc[1].equals(learned.loc[1])
    assert [model.rerank_user(user, *request).tolist() for user in stated] == alone


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (OFF | {"mood": 1}, "names 'mood', which is no attribute"),
        ({"genre": 1, "era": 1}, "leaves out 'tier'. Give 0"),
        (dict.fromkeys(OFF, 0), "The sum of attribute_weights must be finite and above 0"),
        (OFF | {"era": -1}, r"attribute_weights\['era'\] must be"),
        ([1, 1, 1], "must be a dict for"),
    ],
)
def test_bad_attribute_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        CalibratedReranker(JOINED, attribute_weights=weights).fit(ROWS)


@pytest.mark.parametrize("name", ["spend", "score", "clicks"])
def test_any_column_weighs_as_a_rating_does(name):
    weights, params = ROWS["item_id"] % 4, {"prior_strength": "auto", "half_life": "90 days"}
    by_name = CalibratedReranker(DATA.items, target_weights=name, **params)
    by_rating = CalibratedReranker(DATA.items, target_weights="rating", **params)
    by_name.fit(ROWS.assign(**{name: weights}))
    assert_frame_equal(by_name.targets_, by_rating.fit(ROWS.assign(rating=weights)).targets_)


def test_a_column_named_count_is_not_read_and_other_outcomes_are_still_doubted():
    rows = pd.DataFrame({"user_id": 1, "item_id": [1, 2], "count": [1, 9], "clicked": [0, 1]})
    model = CalibratedReranker({1: "A", 2: "B"})
    with pytest.warns(InputWarning, match="'clicked'"):
        assert model.fit(rows).targets_.loc[1].tolist() == [0.5, 0.5]
    with pytest.warns(InputWarning, match="'clicked'"):
        model.set_params(target_weights="spend").fit(rows.assign(spend=1))


@pytest.mark.parametrize(
    ("spend", "message"),
    [
        ({}, "got 'spend', and X has the columns"),
        ({"spend": -2}, "must be finite and not negative, got -2"),
        ({"spend": np.nan}, "must be finite"),
        ({"spend": "lots"}, "must hold numbers"),
    ],
)
def test_bad_columns_of_weights(spend, message):
    with pytest.raises(ValueError, match=message):
        CalibratedReranker(DATA.items, target_weights="spend").fit(ROWS.assign(**spend))
