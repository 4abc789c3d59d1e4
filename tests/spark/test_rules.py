"""Rules hold on the executors, wherever their values come from, and a broken one shows."""

import pytest

from sk_calib import CalibratedReranker, InputWarning
from sk_calib.rules import AtLeast, AtMost, Exclude, Pin
from sk_calib.spark import rerank
from tests.spark.frames import assert_same_lists, generated, in_one_process, to_spark

ITEMS, HISTORY, CANDIDATES = generated()
ITEMS = ITEMS.assign(artist="artist " + (ITEMS["item_id"] % 20).astype(str))
CANDIDATES = CANDIDATES.assign(is_new=CANDIDATES["item_id"] % 3 == 0)


@pytest.mark.parametrize("genres_on_spark", [False, True])
def test_columns_of_candidates_and_of_genres_and_a_mapping(spark, genres_on_spark):
    rules = [AtMost(1, by="artist"), AtLeast(3, where="is_new"), Pin({7: 2})]
    reranker = CalibratedReranker(ITEMS, rules=rules)
    expected = in_one_process(reranker, HISTORY, CANDIDATES)
    assert not expected.merge(ITEMS).duplicated(["user_id", "artist"]).any()
    assert expected.groupby("user_id")["is_new"].sum().min() >= 3
    assert set(expected.query("item_id == 7")["rank"]) == {2}
    if genres_on_spark:
        reranker.set_params(item_genres=to_spark(spark, ITEMS))
    found = rerank(reranker, to_spark(spark, HISTORY), to_spark(spark, CANDIDATES))
    assert_same_lists(found, expected.assign(rules_met=True))


@pytest.mark.parametrize("genres_on_spark", [False, True])
def test_a_blend_exclusions_and_caps_on_flagged_items(spark, genres_on_spark):
    items = ITEMS.assign(is_gone=ITEMS["item_id"] % 7 == 0, is_ad=ITEMS["item_id"] % 2 == 0)
    rules = [
        Exclude("is_gone"),
        Exclude({1, 2}),
        AtMost(2, where="is_new"),
        AtMost(1, by="artist", where="is_ad"),
    ]
    reranker = CalibratedReranker(items, rules=rules, blend={"genre_1": 0.4})
    expected = in_one_process(reranker, HISTORY, CANDIDATES)
    listed = expected.merge(items)
    assert not (listed["is_gone"] | listed["item_id"].isin([1, 2])).any()
    assert listed.groupby("user_id")["is_new"].sum().max() == 2
    repeats = listed[listed.duplicated(["user_id", "artist"])]
    assert set(repeats["is_ad"]) == {False}
    unblended = CalibratedReranker(items, rules=rules)
    assert not expected.equals(in_one_process(unblended, HISTORY, CANDIDATES))
    if genres_on_spark:
        reranker.set_params(item_genres=to_spark(spark, items))
    found = rerank(reranker, to_spark(spark, HISTORY), to_spark(spark, CANDIDATES))
    assert_same_lists(found, expected.assign(rules_met=True))


def test_only_a_whole_blend_needs_no_history(spark):
    blend, candidates = {"genre_1": 0.7, "genre_2": 0.3}, to_spark(spark, CANDIDATES)
    reranker = CalibratedReranker(ITEMS, blend=blend, handle_unknown="error")
    expected = in_one_process(reranker, None, CANDIDATES)
    assert (expected["rank"] != expected["base_rank"]).any()
    for history in None, to_spark(spark, HISTORY).limit(0), to_spark(spark, HISTORY):
        assert_same_lists(rerank(reranker, history, candidates), expected)
    with pytest.raises(TypeError, match="interactions"):
        rerank(reranker.set_params(blend={"genre_1": 0.7}), None, candidates)


def test_a_shortfall_is_marked_and_announced(spark):
    reranker = CalibratedReranker(ITEMS, rules=[AtLeast(1, where={3, 4, 5})])
    candidates = to_spark(spark, CANDIDATES.assign(rules_met="theirs"))
    with pytest.warns(InputWarning, match="AtLeast rule is not met"):
        lists = rerank(reranker, to_spark(spark, HISTORY), candidates).toArrow().to_pandas()
    can_be_met = CANDIDATES.query("item_id in (3, 4, 5)")["user_id"]
    assert 0 < lists["rules_met"].mean() < 1
    assert lists["rules_met"].equals(lists["user_id"].isin(can_be_met))
    assert set(lists.iloc[:, -2]) == {"theirs"}
