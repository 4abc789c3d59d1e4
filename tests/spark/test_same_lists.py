"""Two executors give the lists of one process."""

import math

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from sk_calib import CalibratedReranker
from sk_calib.attributes import join_attributes
from sk_calib.measures import ConcaveOverlap
from sk_calib.solvers import ContinuousGreedy
from sk_calib.spark import rerank
from tests.spark.frames import (
    N_ITEMS,
    N_USERS,
    assert_matches_one_process,
    assert_same_lists,
    generated,
    in_one_process,
    to_spark,
)

ITEMS, HISTORY, CANDIDATES = generated()
DAY = 86_400
# The driver repeats the executors' warnings, which test_driver.py checks.
pytestmark = pytest.mark.filterwarnings("ignore::sk_calib.InputWarning")


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"prior_strength": 5},
        {"half_life": "30 days"},
        {"prior_strength": 2, "half_life": "900 days", "target_weights": "rating"},
        {"handle_unknown": "population", "half_life": "30 days"},
        {"max_relevance_loss": 0.02, "measure": "kl", "solver": "greedy", "k": 5},
        {"solver": ContinuousGreedy(n_steps=5, n_samples=3), "random_state": 3},
        {
            "measure": ConcaveOverlap(lambda x: math.log1p(x), lambda x: 1 / (1 + x)),
            "position_weights": lambda ranks: 0.7**ranks,
        },
    ],
    ids=lambda parameters: "-".join(parameters) or "defaults",
)
def test_parameters(spark, parameters):
    # Some users have no history, some no candidates, and some items no row of genres.
    history, candidates = HISTORY.query("user_id >= 10"), CANDIDATES.query("user_id < 110")
    plain = CalibratedReranker(ITEMS.iloc[5:], calibration=0.9)
    reranker = CalibratedReranker(ITEMS.iloc[5:], calibration=0.9, **parameters)
    assert_matches_one_process(spark, reranker, history, candidates)
    lists = [in_one_process(each, history, candidates) for each in (plain, reranker)]
    assert lists[0].equals(lists[1]) == (not parameters)


def test_weights_of_attributes_and_of_rows(spark):
    joined = join_attributes({"genre": ITEMS, "third": {i: f"t{i % 3}" for i in ITEMS["item_id"]}})
    weights = {"attribute_weights": {"genre": 1, "third": 4}, "target_weights": "spend"}
    reranker = CalibratedReranker(joined, calibration=0.9, prior_strength=2, **weights)
    history = HISTORY.assign(spend=HISTORY["item_id"] % 5)
    assert_matches_one_process(spark, reranker, history, CANDIDATES)


def test_an_attribute_that_one_user_has_keeps_its_weight_in_every_batch(spark):
    rare = {0: "old", 1: "new"}
    history = HISTORY[~HISTORY["item_id"].isin(rare)]
    history = pd.concat([history, history.head(1).assign(item_id=0)])
    joined = join_attributes({"genre": ITEMS, "era": rare})
    reranker = CalibratedReranker(joined, calibration=0.8)
    assert_matches_one_process(spark, reranker, history, CANDIDATES)


def test_the_latest_time_may_belong_to_a_user_without_candidates_or_genres(spark):
    last = HISTORY.nlargest(1, "timestamp").assign(user_id=-1, item_id=-1)
    history = pd.concat([HISTORY, last.assign(timestamp=last["timestamp"] + 2000 * DAY)])
    reranker = CalibratedReranker(ITEMS, calibration=0.9, prior_strength=1, half_life="900 days")
    assert_matches_one_process(spark, reranker, history, CANDIDATES)


def milliseconds_that_look_like_seconds():
    """Only the first row shows the unit."""
    ticks = HISTORY["timestamp"] - HISTORY["timestamp"].min()
    return (ticks % (300 * DAY) * 1000).where(HISTORY.index > 0, 10**12)


def dates_that_look_ambiguous():
    """Only the first row shows that the day comes first."""
    dates = pd.to_datetime(HISTORY["timestamp"], unit="s")
    text = (dates.dt.day % 12 + 1).astype(str).str.zfill(2) + dates.dt.strftime("/%m/%Y")
    return text.where(HISTORY.index > 0, "25/01/2015")


@pytest.mark.parametrize(
    "times",
    [
        milliseconds_that_look_like_seconds(),
        milliseconds_that_look_like_seconds().astype(str),
        dates_that_look_ambiguous(),
        pd.to_datetime(HISTORY["timestamp"], unit="s", utc=True).dt.as_unit("us"),
        pd.to_datetime(HISTORY["timestamp"], unit="s").dt.date,
    ],
    ids=["milliseconds", "numbers as text", "day first", "timestamp", "date"],
)
def test_every_batch_reads_times_as_the_whole_column_is_read(spark, times):
    reranker = CalibratedReranker(ITEMS, calibration=0.9, half_life="30 days")
    assert_matches_one_process(spark, reranker, HISTORY.assign(timestamp=times), CANDIDATES)


@pytest.mark.parametrize(
    ("in_history", "in_candidates"),
    [
        (lambda ids: ids.astype("float64"), lambda ids: ids.astype("int32")),
        (lambda ids: ids + 2**62, lambda ids: ids + 2**62),
        (lambda ids: "é" + ids.astype(str), lambda ids: "é" + ids.astype(str)),
    ],
    ids=["double and int", "above 2**53", "text"],
)
def test_ids(spark, in_history, in_candidates):
    def converted(table, convert):
        return table.assign(user_id=convert(table["user_id"]), item_id=convert(table["item_id"]))

    items = ITEMS.assign(item_id=in_candidates(ITEMS["item_id"]))
    reranker = CalibratedReranker(items, calibration=0.9, handle_unknown="error")
    tables = converted(HISTORY, in_history), converted(CANDIDATES, in_candidates)
    assert_matches_one_process(spark, reranker, *tables)


def test_named_columns_and_genres_in_a_spark_frame(spark):
    names = {"user_id": "u.id", "item_id": "the `sku`", "score": "key", "rating": "place"}
    items, history, candidates = (t.rename(columns=names) for t in (ITEMS, HISTORY, CANDIDATES))
    candidates = candidates.assign(base_rank="theirs", place=np.arange(len(candidates)))
    columns = {"user": "u.id", "item": "the `sku`", "score": "key", "rating": "place"}
    reranker = CalibratedReranker(items, columns=columns, target_weights="rating")
    expected = in_one_process(reranker, history, candidates)
    reranker.set_params(item_genres=to_spark(spark, items))
    found = rerank(reranker, to_spark(spark, history), to_spark(spark, candidates))
    assert_same_lists(found, expected)


def test_other_columns_keep_their_values_and_spark_types(spark):
    from pyspark.ml.functions import array_to_vector

    candidates = to_spark(spark, CANDIDATES).selectExpr(
        "cast(user_id as decimal(20, 0)) user_id",
        "cast(item_id as smallint) item_id",
        "cast(score as decimal(12, 9)) score",
        "nullif(item_id, 7) + 4611686018427387904 big",
        "timestamp_seconds(item_id) shown",
        "map('a', item_id) pairs",
        "array(score, 1) vector",
        "null nothing",
        "named_struct('id', item_id, 'tags', array('x')) detail",
    )
    candidates = candidates.withColumn("vector", array_to_vector("vector"))
    lists = rerank(CalibratedReranker(ITEMS), to_spark(spark, HISTORY), candidates)
    kept = lists.drop("rank", "score", "base_rank").withColumnRenamed("base_score", "score")
    assert kept.dtypes == candidates.dtypes
    rows = kept.collect()
    assert len(rows) == 10 * CANDIDATES["user_id"].nunique()
    offered = {(row.user_id, row.item_id): row for row in candidates.collect()}
    assert rows == [offered[row.user_id, row.item_id] for row in rows]


def test_columns_that_arrow_cannot_hold(spark):
    spans = ["make_ym_interval(1, 2) age", "make_interval(0, 1, 0, 2, 3) wait"]
    unused = [*spans, "array(make_ym_interval(1, 2)) ages"]
    items, history = (to_spark(spark, t).selectExpr("*", *unused) for t in (ITEMS, HISTORY))
    candidates = to_spark(spark, CANDIDATES).selectExpr("*", *spans)
    lists = rerank(clone(CalibratedReranker(items)), history, candidates)
    assert lists.dtypes[-2:] == candidates.dtypes[-2:]
    is_kept = "age = make_ym_interval(1, 2) and string(wait) = '1 months 2 days 3 hours'"
    expected = in_one_process(CalibratedReranker(ITEMS), HISTORY, CANDIDATES)
    assert_same_lists(lists.where(is_kept).drop("age", "wait"), expected)


def test_genres_and_targets_as_spark_maps(spark):
    shares = "map(concat('g', {0} % 5), 30, concat('h', {0} % 3), 10) genres"
    items = spark.range(N_ITEMS).selectExpr("id item_id", shares.format("id"))
    targets = spark.range(N_USERS).selectExpr("id user_id", shares.format("id"))
    mixes = {id_: {f"g{id_ % 5}": 0.75, f"h{id_ % 3}": 0.25} for id_ in range(N_ITEMS)}
    found = rerank(CalibratedReranker(items), None, to_spark(spark, CANDIDATES), targets=targets)
    assert_same_lists(found, in_one_process(CalibratedReranker(mixes), None, CANDIDATES, mixes))


@pytest.mark.parametrize("form", ["long frame", "wide frame", "mapping"])
def test_stated_targets_override_learned_ones(spark, form):
    reranker = CalibratedReranker(ITEMS, calibration=0.9, prior_strength=2)
    history = HISTORY.query("user_id >= 10")
    first, second, *_ = clone(reranker).fit(history).genres_
    # Some have no history, and some no candidates.
    stated = {user: {first: user + 1.0, second: 50.0} for user in range(0, 2 * N_USERS, 3)}
    wide = pd.DataFrame.from_dict(stated, "index").reset_index(names="user_id")
    long = wide.melt("user_id", var_name="genre", value_name="share")
    targets = stated if form == "mapping" else to_spark(spark, long if "long" in form else wide)
    found = rerank(reranker, to_spark(spark, history), to_spark(spark, CANDIDATES), targets=targets)
    expected = in_one_process(reranker, history, CANDIDATES, stated)
    assert not expected.equals(in_one_process(reranker, history, CANDIDATES))
    assert_same_lists(found, expected)


def test_ranks_alone(spark):
    ranks = CANDIDATES.groupby("user_id")["score"].rank(ascending=False).astype("int32")
    candidates = CANDIDATES.drop(columns="score").assign(rank=ranks)
    assert_matches_one_process(spark, CalibratedReranker(ITEMS), HISTORY, candidates)


def test_scores_and_ranks_held_as_text_come_back_as_doubles(spark):
    ranks = CANDIDATES.groupby("user_id")["score"].rank(ascending=False)
    numbers = CANDIDATES.assign(score=CANDIDATES["score"].round() + 0.0, rank=ranks)
    text = to_spark(spark, numbers.astype({"score": str, "rank": str}))
    found = rerank(CalibratedReranker(ITEMS), to_spark(spark, HISTORY), text)
    assert_same_lists(found, in_one_process(CalibratedReranker(ITEMS), HISTORY, numbers))


def test_repeated_filtered_empty_and_too_few_rows_and_a_pool_larger_than_a_batch(spark):
    repeats = CANDIDATES.head(50).assign(score=lambda rows: rows["score"] + 1)
    marks = np.resize([-np.inf, np.finfo("f4").min, np.finfo("f8").min], len(CANDIDATES))
    filtered = CANDIDATES.assign(score=CANDIDATES["score"].mask(CANDIDATES["score"] < 0.4, marks))
    large = pd.DataFrame({"user_id": 5, "item_id": np.arange(4000), "score": np.arange(4000) / 999})
    candidates = pd.concat([filtered, repeats, large], ignore_index=True)
    with_empty_row = to_spark(spark, candidates).union(spark.sql("select null, null, null"))
    found = rerank(CalibratedReranker(ITEMS), to_spark(spark, HISTORY), with_empty_row)
    assert_same_lists(found, in_one_process(CalibratedReranker(ITEMS), HISTORY, candidates))


def test_equal_scores_go_by_rank_then_item(spark):
    tied = CANDIDATES.assign(score=CANDIDATES["score"].round(), rank=CANDIDATES["item_id"] % 3)
    reranker = CalibratedReranker(ITEMS)
    found = rerank(reranker, to_spark(spark, HISTORY), to_spark(spark, tied).repartition(3))
    assert_same_lists(found, in_one_process(reranker, HISTORY, tied.sort_values("item_id")))


def test_equal_scores_in_a_nested_array_keep_its_order(spark):
    import pyarrow as pa

    tied = CANDIDATES.assign(score=CANDIDATES["score"].round())
    rows = [
        {"user_id": user, "offers": pool[["item_id", "score"]].to_dict("records"), "arm": "b"}
        for user, pool in tied.groupby("user_id")
    ]
    nested = to_spark(spark, pa.Table.from_pylist([*rows, {"user_id": -1, "offers": []}]))
    found = rerank(CalibratedReranker(ITEMS), to_spark(spark, HISTORY), nested)
    expected = in_one_process(CalibratedReranker(ITEMS), HISTORY, tied.assign(arm="b"))
    assert_same_lists(found, expected)


def test_the_nested_output_of_als(spark):
    from pyspark.ml.recommendation import ALS

    history = HISTORY.rename(columns={"user_id": "user", "item_id": "item"})
    interactions = to_spark(spark, history)
    als = ALS(rank=4, maxIter=1, numUserBlocks=1, numItemBlocks=1, seed=0)
    nested = als.fit(interactions).recommendForAllUsers(25)
    flat = nested.selectExpr("user", "inline(recommendations)").toArrow().to_pandas()
    reranker = CalibratedReranker(ITEMS, calibration=0.9)
    expected = in_one_process(reranker, history, flat.rename(columns={"rating": "score"}))
    assert_same_lists(rerank(reranker, interactions, nested), expected)


def test_no_candidates_give_no_rows_and_the_usual_columns(spark):
    candidates = to_spark(spark, CANDIDATES).limit(0)
    lists = rerank(CalibratedReranker(ITEMS), to_spark(spark, HISTORY), candidates)
    assert lists.columns == ["user_id", "item_id", "rank", "score", "base_rank", "base_score"]
    assert lists.collect() == []


def test_one_seed_serves_all_batches_and_all_actions(spark):
    history, candidates = (
        pd.concat([table.query("user_id == 0").assign(user_id=user) for user in range(100)])
        for table in (HISTORY, CANDIDATES)
    )
    solver = ContinuousGreedy(n_steps=5, n_samples=1)
    reranker = CalibratedReranker(ITEMS, calibration=1, solver=solver)
    lists = rerank(reranker, to_spark(spark, history), to_spark(spark, candidates))
    both = pd.concat([lists.toArrow().to_pandas() for _ in range(2)])
    assert both.groupby("rank")["item_id"].nunique().tolist() == [1] * 10
