"""Search strength, position weights and measure, and refit the best calibrated accurate setting.

Run: python examples/grid_search.py [--splits 3]
"""

import argparse
from collections.abc import Sequence
from tempfile import TemporaryDirectory

import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from sk_calib import ALSRecommender, CalibratedReranker
from sk_calib.datasets import load_movielens_sample
from sk_calib.model_selection import UserHoldout, best_calibrated_within, list_scorer

GRID = {
    "rerank__calibration": [0.3, 0.6, 0.9],
    "rerank__position_weights": ["log", "reciprocal"],
    "rerank__measure": ["hellinger", "kl"],
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--splits", type=int, default=3)
    args = parser.parse_args(argv)
    data = load_movielens_sample(min_rating=4)

    # With memory=, ALS trains once a split and not once a setting.
    with TemporaryDirectory() as cache:
        steps = [
            ("als", ALSRecommender(random_state=0)),
            ("rerank", CalibratedReranker(data.items)),
        ]
        search = GridSearchCV(
            Pipeline(steps, memory=cache),
            GRID,
            # One yardstick for every setting: Hellinger overlap under log weights.
            scoring=list_scorer(["ndcg", "overlap"]),
            refit=best_calibrated_within(0.02),
            cv=UserHoldout(args.splits, random_state=0),
            error_score="raise",
        ).fit(data.interactions)

    results = pd.DataFrame(search.cv_results_["params"])
    results = results.rename(columns=lambda name: name.removeprefix("rerank__"))
    for metric in ("ndcg", "overlap"):
        results[metric] = search.cv_results_[f"mean_test_{metric}"]
    results["chosen"] = ["*" if row == search.best_index_ else "" for row in results.index]
    print(results.round(4).to_string(index=False))
    print("\n* is the best calibrated within 2% of the best nDCG. Its list for user 1:")
    ranked = search.predict([1]).merge(data.items, on="item_id")
    print(ranked[["rank", "base_rank", "title"]].to_string(index=False))


if __name__ == "__main__":
    main()
