"""
Tune the strength and the target
================================

Search how strongly to calibrate, and how far to steady each user's target with everyone's mix.
Then keep the best calibrated setting among those within 2% of the best nDCG. ALS trains once for
each split, however many settings there are.

Position weights are not searched. They describe the screen, so the re-ranker and the scorer are
both given the true ones.
"""

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.pipeline import Pipeline

from sk_calib import ALSRecommender, CalibratedReranker
from sk_calib.attention import Geometric
from sk_calib.datasets import load_movielens_sample
from sk_calib.model_selection import RerankerSearchCV, best_calibrated_within, list_scorer

SCREEN = Geometric(0.85)  # say that each position gets 85% of the views of the one above
GRID = {
    "rerank__calibration": [0.2, 0.4, 0.6, 0.8, 0.95],
    "rerank__prior_strength": [0, 10, 100],
}


def main() -> None:
    data = load_movielens_sample(min_rating=4)
    reranker = CalibratedReranker(data.items, position_weights=SCREEN)
    pipe = Pipeline([("als", ALSRecommender(random_state=0)), ("rerank", reranker)])

    # GridSearchCV(..., cv=UserHoldout(2, random_state=0)) gives the same results, more slowly.
    search = RerankerSearchCV(
        pipe,
        GRID,
        # The prior moves the target away from the history, so judge by the held-out likes.
        scoring=list_scorer(["ndcg", "overlap"], position_weights=SCREEN, targets="held_out"),
        refit=best_calibrated_within(0.02),
        cv=2,
    ).fit(data.interactions)

    results = pd.DataFrame(search.cv_results_["params"])
    results = results.rename(columns=lambda name: name.rpartition("__")[2])
    for metric in ("ndcg", "overlap"):
        results[metric] = search.cv_results_[f"mean_test_{metric}"]
    results["chosen"] = ["*" if row == search.best_index_ else "" for row in results.index]
    print(results.round(4).to_string(index=False))
    print("\n* is the best calibrated within 2% of the best nDCG. Its list for user 1:")
    ranked = search.predict([1]).merge(data.items, on="item_id")
    print(ranked[["rank", "base_rank", "title"]].to_string(index=False))
    plot(results)


def plot(results: pd.DataFrame) -> None:
    _, ax = plt.subplots(layout="constrained")
    for prior, rows in results.groupby("prior_strength"):
        ax.plot("overlap", "ndcg", "o-", data=rows, label=f"prior_strength={prior}")
    ax.axhline(0.98 * results["ndcg"].max(), color="grey", ls=":", label="98% of the best nDCG")
    chosen = results[results["chosen"] == "*"]
    ax.scatter("overlap", "ndcg", data=chosen, s=250, fc="none", ec="black", label="chosen")
    ax.set(xlabel="Overlap with the genres of held-out likes", ylabel="nDCG@10")
    ax.set_title("Along each line, calibration rises from 0.2 to 0.95")
    ax.legend()


if __name__ == "__main__":
    main()
    plt.show()
