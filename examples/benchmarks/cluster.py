"""Spark on this machine's own two cores, against one process."""

import os
import shutil
import sys
import tempfile
from importlib.util import find_spec

import pandas as pd

from examples.benchmarks.workload import (
    CALIBRATION,
    Figures,
    compare,
    generated_candidates,
    seconds,
)
from sk_calib import CalibratedReranker
from sk_calib.datasets import make_interactions
from sk_calib.spark import rerank


def spark(n_users: int = 50_000, n_items: int = 84_000) -> Figures:
    """From Parquet to Parquet, with a prior and a half-life."""
    if not (find_spec("pyspark") and shutil.which("java")):
        print("  skipped: it needs the spark extra and Java")
        return {}
    from pyspark.sql import SparkSession

    data = make_interactions(n_users, n_items, interactions_per_user=160, random_state=0)
    candidates = generated_candidates(n_users, n_items)
    candidates["rank"] = candidates.groupby("user_id").cumcount() + 1  # Spark has no row order
    params = {"calibration": CALIBRATION, "prior_strength": 5, "half_life": "180 days", "n_jobs": 2}
    reranker = CalibratedReranker(data.items).set_params(**params)

    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    builder = SparkSession.builder.master("local[2]").config("spark.ui.enabled", False)
    builder = builder.config("spark.sql.shuffle.partitions", 8)
    with tempfile.TemporaryDirectory() as folder, builder.getOrCreate() as session:
        history, offers, there, here = (f"{folder}/{name}" for name in ("h", "c", "there", "here"))
        data.interactions.to_parquet(history)
        candidates.to_parquet(offers)

        def on_spark() -> None:
            lists = rerank(reranker, session.read.parquet(history), session.read.parquet(offers))
            lists.write.parquet(there, mode="overwrite")

        def in_process() -> None:
            fitted = reranker.fit(pd.read_parquet(history))
            fitted.transform(pd.read_parquet(offers)).to_parquet(here)

        theirs, ours, _ = compare(lambda: seconds(on_spark), lambda: seconds(in_process), 3)
        both = pd.read_parquet(here).merge(pd.read_parquet(there), "outer", ["user_id", "rank"])
    return {
        "Spark: microseconds a user": 1e6 * theirs / n_users,
        "one process: microseconds a user": 1e6 * ours / n_users,
        "users whose lists differ": both.query("item_id_x != item_id_y")["user_id"].nunique(),
    }
