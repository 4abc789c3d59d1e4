import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp

from sk_calib import CalibratedReranker
from sk_calib.attributes import join_attributes, popularity_tiers
from sk_calib.datasets import make_interactions
from sk_calib.metrics import overlap

GENRES = {1: "Drama", 2: "Drama|Comedy", 3: "Comedy", 4: ""}
ERAS = {1: "old", 4: "new", 5: "new"}
WEIGHTS = {"genre": 0.7, "era": 0.3}


def targets_of(histories, **params):
    rows = [(user, item) for user, items in histories.items() for item in items]
    joined = join_attributes({"genre": GENRES, "era": ERAS}, WEIGHTS)
    history = pd.DataFrame(rows, columns=["user_id", "item_id"])
    return CalibratedReranker(joined, **params).fit(history).targets_


def history_with(counts):
    rows = [(user, item) for item, count in counts.items() for user in range(count)]
    return pd.DataFrame(rows, columns=["user_id", "item_id"])


def as_dict(tiers):
    return dict(zip(tiers["item_id"], tiers["genres"], strict=True))


@pytest.mark.parametrize(
    "measure", ["hellinger", "total_variation", "jensen_shannon", "triangular", "kl"]
)
def test_overlap_is_the_weighted_sum_over_the_attributes(measure):
    data = make_interactions(20, 60, 6, interactions_per_user=12, random_state=0)
    tables = {
        "genre": data.items.assign(genres=data.items["genres"].mask(data.items.index % 7 == 0, "")),
        "era": {item: ["old", "new", "", "old|new"][item % 4] for item in range(60)},
    }
    lists = pd.DataFrame(
        {"user_id": np.repeat(range(20), 6), "item_id": [*range(60)] * 2, "rank": [*range(6)] * 20}
    )

    def overlaps(table):
        return overlap(lists, data.interactions, table, measure=measure, per_user=True)["overlap"]

    expected = sum(weight * overlaps(tables[name]) for name, weight in WEIGHTS.items())
    np.testing.assert_allclose(overlaps(join_attributes(tables, WEIGHTS)), expected)


def test_a_target_keeps_each_weight_where_items_lack_an_attribute():
    target = targets_of({"ann": [1, 2, 3, 3]}).loc["ann"].to_dict()  # only item 1 has an era
    assert target == pytest.approx(
        {"genre:Drama": 0.7 * 3 / 8, "genre:Comedy": 0.7 * 5 / 8, "era:old": 0.3, "era:new": 0}
    )


def test_a_user_with_no_item_of_an_attribute_takes_the_populations_mix_of_it():
    target = targets_of({"ann": [3], "bob": [1, 4, 5]}).loc["ann"].to_dict()
    assert target == pytest.approx(
        {"genre:Drama": 0, "genre:Comedy": 0.7, "era:old": 0.1, "era:new": 0.2}
    )


def test_a_prior_keeps_each_weight():
    targets = targets_of({"ann": [1, 2, 3], "bob": [4, 5], "cy": [3]}, prior_strength=2)
    for name, weight in WEIGHTS.items():
        np.testing.assert_allclose(targets.filter(like=f"{name}:").sum(axis=1), weight)


@pytest.mark.parametrize(("weights", "item"), [((9, 1), "same genre"), ((1, 9), "same era")])
def test_the_heavier_attribute_decides_a_list(weights, item):
    tables = {
        "genre": {"seen": "Drama", "same genre": "Drama", "same era": "Comedy"},
        "era": {"seen": "old", "same genre": "new", "same era": "old"},
    }
    joined = join_attributes(tables, dict(zip(tables, weights, strict=True)))
    reranker = CalibratedReranker(joined, k=1, calibration=1)
    reranker.fit(pd.DataFrame({"user_id": [1], "item_id": ["seen"]}))
    assert reranker.rerank_user(1, ["same genre", "same era"], [1, 1]).tolist() == [item]


def test_prefixes_keep_equal_labels_apart_and_whole():
    joined = join_attributes({"a": {1: ["x, y", "p|q"]}, "b": {1: ["x, y"]}, "c": {1: [7]}})
    reranker = CalibratedReranker(joined).fit(pd.DataFrame({"user_id": [1], "item_id": [1]}))
    assert reranker.targets_.loc[1].to_dict() == pytest.approx(
        {"a:x, y": 1 / 6, "a:p|q": 1 / 6, "b:x, y": 1 / 3, "c:7": 1 / 3}
    )


def test_weights_take_any_unit_and_zero_drops_an_attribute():
    tables = {"genre": GENRES, "era": ERAS}
    in_percent = join_attributes(tables, {"era": 30, "genre": 70})
    pd.testing.assert_frame_equal(in_percent, join_attributes(tables, WEIGHTS))
    without = join_attributes(tables, {"genre": 2, "era": 0})
    pd.testing.assert_frame_equal(without, join_attributes({"genre": GENRES}))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, pa.table])
def test_the_result_is_of_the_first_library_and_works_with_named_columns(convert):
    columns = {"item": "sku", "genres": "shelf"}
    shelves = convert({"sku": ["a", "b"], "shelf": ["Tea", "Jam"]})
    history = convert({"user_id": [1, 2, 1], "sku": ["a", "a", "b"]})
    tiers = popularity_tiers(history, {"hit": 2, "niche": 1}, columns=columns)
    joined = join_attributes({"shelf": shelves, "tier": tiers}, columns=columns)
    assert type(joined) is type(tiers) is type(shelves)
    target = CalibratedReranker(joined, columns=columns).fit(history).targets_.loc[2].to_dict()
    assert target == {"shelf:Jam": 0, "shelf:Tea": 0.5, "tier:hit": 0.5, "tier:niche": 0}


@pytest.mark.parametrize(
    ("tables", "weights", "error", "message"),
    [
        ({}, None, TypeError, "tables must be a dict"),
        ([GENRES], None, TypeError, "tables must be a dict"),
        ({"a:b": GENRES}, None, ValueError, "without ':'"),
        ({"era": GENRES, "Era": ERAS}, None, ValueError, "more than case"),
        ({"genre": GENRES}, WEIGHTS, ValueError, "weights must be a dict for"),
        ({"genre": GENRES}, {"genre": -1}, ValueError, r"weights\['genre'\]"),
        ({"genre": GENRES}, {"genre": 0}, ValueError, "sum of weights"),
        ({"genre": GENRES, "era": {"1": "old"}}, None, TypeError, "none can match"),
    ],
)
def test_join_refuses(tables, weights, error, message):
    with pytest.raises(error, match=message):
        join_attributes(tables, weights)


def test_a_joined_table_cannot_be_joined_again():
    with pytest.raises(ValueError, match="joined already"):
        join_attributes({"both": join_attributes({"genre": GENRES, "era": ERAS})})


def test_tiers_divide_the_interactions_not_the_items():
    tiers = popularity_tiers(history_with({"e": 1, "d": 2, "c": 5, "b": 8, "a": 9, "f": 1}))
    assert tiers["item_id"].tolist() == ["a", "b", "c", "d", "e", "f"]
    assert tiers["genres"].tolist() == ["head", "mid", "mid", "tail", "tail", "tail"]


def test_equal_counts_share_a_tier_in_any_row_order():
    history = history_with({1: 4, 2: 2, 3: 2, 4: 2, 5: 1})
    for rows in history, history.iloc[::-1]:
        tiers = as_dict(popularity_tiers(rows, {"top": 1, "empty": 0, "rest": 1}))
        assert tiers == {1: "top", 2: "rest", 3: "rest", 4: "rest", 5: "rest"}


def test_tiers_of_a_matrix_leave_out_unseen_items():
    matrix = sp.csr_array([[5, 0, 1], [0, 0, 1], [0, 0, 1]])
    assert as_dict(popularity_tiers(matrix, {"hit": 3, "niche": 1})) == {2: "hit", 0: "niche"}


@pytest.mark.parametrize(
    ("tiers", "error"),
    [
        ([0.2, 0.8], TypeError),
        ({1: 0.2, 2: 0.8}, TypeError),
        ({}, ValueError),
        ({"head": 0}, ValueError),
        ({"head": -1, "tail": 2}, ValueError),
    ],
)
def test_tiers_refuses(tiers, error):
    with pytest.raises(error, match=r"^tiers must"):
        popularity_tiers(history_with({1: 2}), tiers)
