"""What is refused, what is sent to the executors, and what the caller is told."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from sk_calib import CalibratedReranker, InputWarning
from sk_calib.rules import AtMost
from sk_calib.spark import rerank
from sk_calib.spark._learning import TimeSample
from tests.spark.frames import POOL, assert_same_lists, generated, in_one_process, to_spark

ITEMS, HISTORY, CANDIDATES = generated()
IDS = "user_id long, item_id long"
SCORED = f"{IDS}, score double"


def unreadable(spark, schema):
    """A frame that fails if any job reads it."""
    from pyspark.sql.types import StructType

    fields = StructType.fromDDL(schema)
    nulls = [f"cast(null as {field.dataType.simpleString()})" for field in fields]
    failing = spark.range(1).where("assert_true(id < 0) is null")
    return failing.selectExpr(*nulls).toDF(*fields.names)


@pytest.mark.parametrize(
    ("parameters", "history", "candidates", "error", "message"),
    [
        ({"k": 0}, IDS, SCORED, ValueError, "k must be at least 1"),
        ({"recommender": "als"}, IDS, SCORED, ValueError, "recommender=.*one process"),
        ({"prior_strength": "auto"}, IDS, SCORED, ValueError, "must be a number, not 'auto'"),
        ({"rules": [AtMost(1, "shop")]}, IDS, SCORED, ValueError, "'shop', but neither"),
        ({"half_life": "9 days"}, f"{IDS}, time boolean", SCORED, TypeError, "hold timestamps"),
        ({}, "who long, item_id long", SCORED, ValueError, "interactions has no user_id.*columns="),
        ({}, IDS, "user_id long, score double", ValueError, "candidates has no item_id"),
        ({}, f"{IDS}, user long", SCORED, ValueError, "could each be the user"),
        ({}, IDS, f"{SCORED}, score double", ValueError, "several columns named"),
        ({}, SCORED, SCORED, ValueError, "look like candidates"),
        ({}, IDS, f"{IDS}, rating float", ValueError, 'like a history.*"score": "rating"'),
        ({}, IDS, f"{SCORED}, is_candidate boolean", ValueError, "two frames"),
        ({}, IDS, f"{IDS}, score timestamp", TypeError, "'score' of candidates must hold numbers"),
        ({"columns": {"score": "p"}}, IDS, SCORED.replace("score", "q"), ValueError, "gives 'p'"),
        ({"half_life": "9 days"}, IDS, SCORED, ValueError, "half_life needs timestamps"),
        ({"target_weights": "rating"}, IDS, SCORED, ValueError, "needs ratings"),
        ({"score_scaling": "none"}, IDS, f"{IDS}, rank int", ValueError, "only ranks"),
        ({}, "user_id string, item_id long", SCORED, TypeError, r"\(string\).*\(bigint\).*match"),
        ({}, "user_id long, item_id string", SCORED, TypeError, "text.*item_genres are numbers"),
        ({}, IDS, "user long, item string, score double", TypeError, "'item' of candidates.*text"),
        ({}, "user_id boolean, item_id long", SCORED, TypeError, "its type is boolean"),
        # What recommendForAllItems returns.
        ({}, IDS, "item int, r array<struct<user int, rating float>>", ValueError, "no user_id"),
        ({}, IDS, "user int, r array<struct<item int, p float>>", ValueError, "neither a score"),
    ],
)
def test_refused_before_any_row_is_read(spark, parameters, history, candidates, error, message):
    frames = unreadable(spark, history), unreadable(spark, candidates)
    with pytest.raises(error, match=message):
        rerank(CalibratedReranker(ITEMS, **parameters), *frames)


def test_a_call_reads_no_candidates(spark):
    lists = rerank(CalibratedReranker(ITEMS), to_spark(spark, HISTORY), unreadable(spark, SCORED))
    with pytest.raises(Exception, match="is not true"):
        lists.collect()


def test_arguments_of_the_wrong_kind_are_refused(spark):
    reranker, history = CalibratedReranker(ITEMS), to_spark(spark, HISTORY)
    candidates = to_spark(spark, CANDIDATES)
    with pytest.raises(TypeError, match=r"interactions must be a pyspark.*got pandas"):
        rerank(reranker, HISTORY, candidates)
    with pytest.raises(TypeError, match=r"candidates must be a pyspark.*got pandas"):
        rerank(reranker, history, CANDIDATES)
    with pytest.raises(TypeError, match="must be a CalibratedReranker, got Pipeline"):
        rerank(make_pipeline(reranker), history, candidates)
    with pytest.raises(ValueError, match="candidates is a stream"):
        rerank(reranker, history, spark.readStream.format("rate").load())
    with pytest.raises(ValueError, match="nothing to learn from"):
        rerank(reranker, history.limit(0), candidates)


def test_fitted_stated_targets_are_not_dropped_in_silence(spark):
    reranker = CalibratedReranker({1: "Drama"}).fit(None, targets={7: {"Drama": 1}})
    with pytest.raises(ValueError, match=r"stated targets.*targets=.*clone"):
        rerank(reranker, unreadable(spark, IDS), unreadable(spark, SCORED))


@pytest.mark.parametrize(
    ("targets", "error", "message"),
    [
        ("who long, genres string", ValueError, "targets has no user_id"),
        ("user_id string, genres string", TypeError, "'user_id' of targets holds text"),
        ({"ann": {"Drama": 1}}, TypeError, "ids of targets are text"),
        ({7: {"Polka": 1}}, ValueError, "'Polka', which item_genres does not have"),
    ],
)
def test_bad_targets_are_refused_before_any_row_is_read(spark, targets, error, message):
    targets = unreadable(spark, targets) if isinstance(targets, str) else targets
    with pytest.raises(error, match=message):
        rerank(CalibratedReranker({1: "Drama"}), None, unreadable(spark, SCORED), targets=targets)


def test_it_imports_without_pyspark_and_names_the_extra():
    code = (
        "import sys; sys.modules['pyspark'] = sys.modules['pyarrow'] = None\n"
        "from sk_calib.spark import rerank; rerank(None, None, None)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stderr.strip().endswith('pip install "sk-calib[spark]"')


def test_a_fitted_reranker_is_neither_used_nor_changed_nor_sent(spark, monkeypatch):
    from pyspark import cloudpickle

    n_users = 50_000
    others = pd.DataFrame({"user_id": np.arange(n_users), "item_id": 0})
    reranker = CalibratedReranker(ITEMS, prior_strength=1, random_state=np.random.default_rng(0))
    before = pickle.dumps(reranker.fit(others))
    history, candidates = to_spark(spark, HISTORY), to_spark(spark, CANDIDATES)
    sizes, map_in_arrow = [], type(history).mapInArrow

    def measured(frame, function, schema):
        sizes.append(len(cloudpickle.dumps(function)))
        return map_in_arrow(frame, function, schema)

    monkeypatch.setattr(type(history), "mapInArrow", measured)
    lists = rerank(reranker, history, candidates)
    assert pickle.dumps(reranker) == before
    assert 0 < max(sizes) < n_users
    expected = in_one_process(reranker, HISTORY, CANDIDATES)
    reranker.set_params(k=3)  # too late for the frame, lazy as it is
    assert_same_lists(lists, expected)


def test_warnings_reach_the_logs_and_once_the_driver(spark, spark_home):
    late = HISTORY.head(1).assign(timestamp=HISTORY["timestamp"].max() + 40 * 365 * 86400)
    history = pd.concat([HISTORY, late]).assign(clicked=lambda rows: rows["rating"] > 2)
    candidates = CANDIDATES.assign(
        user_id=CANDIDATES["user_id"] + 987_000,
        rank=CANDIDATES.groupby("user_id")["score"].rank(),  # as if the score were a distance
    )
    reranker = CalibratedReranker(ITEMS, half_life="30 days")
    lists = rerank(reranker, to_spark(spark, history), to_spark(spark, candidates))
    with pytest.warns(InputWarning) as caught:
        rows = lists.collect()
    assert all(row["rank"] == POOL + 1 - row["base_rank"] for row in rows)
    for sign in (
        "users have no target (987",
        "'clicked' of interactions",
        "jumps from",
        '"score": None',
    ):
        assert sum(sign in str(warning.message) for warning in caught) == 1, sign
    logs = [log.read_text() for log in spark_home.glob("work/*/*/stderr")]
    assert ["users have no target (987" in log for log in logs] == [True, True]


def test_a_warning_that_is_made_an_error_is_logged(spark, caplog):
    few = to_spark(spark, CANDIDATES.head(1))
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert len(rerank(CalibratedReranker(ITEMS), to_spark(spark, HISTORY), few).collect()) == 1
    assert "fewer than k=10" in caplog.text


def test_times_that_a_batch_would_read_differently_are_refused():
    dates = pd.Series([20200101, 20201231])
    clock = TimeSample(dates, np.array([1577836800.0, 1609372800.0]))
    assert clock.read(pd.Series([20200102]), "times").seconds().tolist() == [1577923200]
    with pytest.raises(ValueError, match="dates in some rows and as plain numbers in others"):
        clock.read(pd.Series([20200199]), "times")


def test_a_bad_value_fails_the_action(spark):
    from pyspark.errors import PythonException

    candidates = to_spark(spark, CANDIDATES.head(1).assign(user_id=-5))
    reranker = CalibratedReranker(ITEMS, handle_unknown="error")
    lists = rerank(reranker, to_spark(spark, HISTORY), candidates)
    with pytest.raises(PythonException, match=r"1 users have no target \(-5\)"):
        lists.collect()


@pytest.mark.parametrize("zone", ["Z", "-08", "GMT+08:00"])
def test_any_zone_of_the_session(spark, zone):
    from pyspark.sql import functions as F

    reranker = CalibratedReranker(ITEMS, half_life="30 days", prior_strength=1)
    at = F.timestamp_seconds("item_id")
    history = to_spark(spark, HISTORY).withColumn("timestamp", F.timestamp_seconds("timestamp"))
    extras = {"at": at, "ats": F.array(at), "event": F.struct(at.alias("at"))}
    extras["by_name"] = F.create_map(F.lit("at"), at)
    candidates = to_spark(spark, CANDIDATES).withColumns(extras).select(*extras, *CANDIDATES)
    before = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", zone)
    try:
        lists = rerank(reranker, history, candidates)
        kept = lists.where((F.col("at") == at) & (F.col("ats")[0] == at) & (lists.event.at == at))
        assert_same_lists(kept.drop(*extras), in_one_process(reranker, HISTORY, CANDIDATES))
    finally:
        spark.conf.set("spark.sql.session.timeZone", before)


@pytest.mark.parametrize("method", ["fit", "transform"])
def test_a_subclass_is_told_that_its_own_method_is_not_run(spark, method):
    frames = to_spark(spark, HISTORY), unreadable(spark, SCORED)
    rerank(type("Plain", (CalibratedReranker,), {})(ITEMS), *frames)
    own = type("Own", (CalibratedReranker,), {method: lambda self, X: self})
    with pytest.warns(InputWarning, match=f"Own has its own {method}, which Spark does not run"):
        rerank(own(ITEMS), *frames)


def test_misread_times_warn(spark):
    times = HISTORY["timestamp"]
    reranker = CalibratedReranker(ITEMS, half_life="30 days")
    mixed = times.where(times.index > 0, times * 1000)
    for wrong, sign in (times // 86400, "is read as dates"), (mixed, "mix units"):
        history = to_spark(spark, HISTORY.assign(timestamp=wrong))
        with pytest.warns(InputWarning) as caught:
            rerank(reranker, history, to_spark(spark, CANDIDATES)).collect()
        assert any(sign in str(warning.message) for warning in caught)
