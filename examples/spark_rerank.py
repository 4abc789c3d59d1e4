"""Calibrate the output of Spark's ALS, on generated ratings.

Run it with ``python -m examples.spark_rerank``. It needs the spark extra and Java 17.
"""

import os
import sys

import pyarrow as pa
from pyspark.ml.recommendation import ALS
from pyspark.sql import SparkSession

from sk_calib import CalibratedReranker
from sk_calib.datasets import make_interactions
from sk_calib.metrics import miscalibration
from sk_calib.spark import rerank


def main(spark: SparkSession) -> None:
    data = make_interactions(300, 500, interactions_per_user=30, random_state=0)
    interactions = spark.createDataFrame(pa.table(data.interactions))

    als = ALS(userCol="user_id", itemCol="item_id", implicitPrefs=True, maxIter=3, seed=0)
    model = als.setNumBlocks(2).fit(interactions)
    candidates = model.recommendForAllUsers(50).cache()

    print("Miscalibration against each user's history (0 is a perfect match)")
    for calibration in 0.0, 0.9:
        reranker = CalibratedReranker(data.items, calibration=calibration, prior_strength=2)
        # These lists are small enough to collect. Large ones are written out with `.write`.
        lists = rerank(reranker, interactions, candidates).toArrow()
        gap = miscalibration(lists, data.interactions, data.items)
        print(f"  calibration={calibration}: {gap:.3f}")

    print("\nThe calibrated list of user 0")
    first = lists.to_pandas().query("user_id == 0").sort_values("rank")
    print(first.merge(data.items[["item_id", "genres"]]).to_string(index=False))
    candidates.unpersist()


if __name__ == "__main__":
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    builder = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false")
    with builder.config("spark.sql.shuffle.partitions", "4").getOrCreate() as session:
        main(session)
