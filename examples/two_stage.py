"""Two stages, then calibration
============================

ALS finds candidates, a classifier rescores them from the user's history, and the re-ranker makes
the list. All three are steps of one Pipeline, which ``GridSearchCV`` tunes.

A second stage need not help, so the last table shows what each stage earns on likes that the search
never saw. A gain within two standard errors may be chance.

Run: ``python examples/two_stage.py``
"""

from typing import Self

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_calib import ALSRecommender, BaseRecommender, CalibratedReranker
from sk_calib.datasets import load_movielens_sample
from sk_calib.metrics import miscalibration, ndcg
from sk_calib.model_selection import UserHoldout, best_calibrated_within, list_scorer

PAIR = ["user_id", "item_id"]


def split(likes: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each user's earlier likes, and their latest fifth."""
    earlier, later = next(UserHoldout(by_time=True).split(likes))
    return likes.iloc[earlier], likes.iloc[later]


class Rescorer(TransformerMixin, BaseEstimator):
    """Replace each candidate's score by the chance that its user likes it next."""

    def __init__(self, recommender: BaseRecommender, items: pd.DataFrame, recent: int = 10) -> None:
        self.recommender = recommender
        self.items = items
        self.recent = recent

    def fit(self, X: pd.DataFrame, y: None = None) -> Self:
        # X's candidates hold no like to learn from, since ALS leaves out what a user has seen.
        # So hide the latest likes from a second ALS, and learn which of its candidates they are.
        history = X.loc[~X["is_candidate"], [*PAIR, "timestamp"]]
        earlier, later = split(history)
        candidates = clone(self.recommender).fit(earlier).predict(earlier)
        is_liked = candidates.set_index(PAIR).index.isin(later.set_index(PAIR).index)
        # Features come from the earlier likes alone, or they would give the labels away.
        features = self.features(earlier, candidates, earlier["item_id"].value_counts())
        self.classifier_ = make_pipeline(StandardScaler(), LogisticRegression())
        self.classifier_.fit(features, is_liked)
        self.likes_ = history["item_id"].value_counts()
        return self

    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        is_candidate = X["is_candidate"]
        features = self.features(X[~is_candidate], X[is_candidate], self.likes_)
        X = X.copy()
        X.loc[is_candidate, "score"] = self.classifier_.predict_proba(features)[:, 1]
        return X

    def features(
        self, history: pd.DataFrame, candidates: pd.DataFrame, likes: pd.Series
    ) -> np.ndarray:
        """ALS's score, the match with the user's latest genres, and both sides' number of likes."""
        users, movies = candidates["user_id"], candidates["item_id"]
        genres = self.items.set_index("item_id")["genres"].str.get_dummies()
        in_order = history.sort_values("timestamp", kind="stable")
        latest = in_order.groupby("user_id").tail(self.recent)
        tastes = genres.loc[latest["item_id"]].groupby(latest["user_id"].to_numpy()).mean()
        match = (tastes.loc[users].to_numpy() * genres.loc[movies].to_numpy()).sum(axis=1)
        activity = np.log(history["user_id"].value_counts().loc[users])
        popularity = np.log(likes.loc[movies])
        return np.column_stack([candidates["score"], match, activity, popularity])


def main() -> None:
    data = load_movielens_sample(min_rating=4)
    history, held_out = split(data.interactions)  # the search never sees held_out

    als = ALSRecommender(random_state=0)
    rescorer, reranker = Rescorer(als, data.items), CalibratedReranker(data.items)
    search = GridSearchCV(
        Pipeline([("als", als), ("rescore", rescorer), ("rerank", reranker)]),
        {"rescore__recent": [3, 20], "rerank__calibration": [0.2, 0.5, 0.8]},
        scoring=list_scorer(["ndcg", "overlap"]),  # without it, the rescorer reads the answers
        refit=best_calibrated_within(0.02),
        cv=UserHoldout(1, by_time=True),
        error_score="raise",
    ).fit(history)
    print("The search chose", search.best_params_)

    # Pass the history, not just user ids: the rescorer makes its features from those rows.
    pipe = search.best_estimator_
    rescored = pipe[:-1].transform(history).query("is_candidate")
    stages = {
        "ALS": pipe["als"].predict(history),
        "+ classifier": rescored.drop(columns="rank"),  # or a metric would read ALS's order
        "+ re-ranker": pipe.predict(history),
    }
    hits = pd.DataFrame(
        {
            name: ndcg(lists, held_out, k=10, per_user=True).set_index("user_id")["ndcg"]
            for name, lists in stages.items()
        }
    )
    gains = hits.sub(hits["ALS"], axis=0)  # each user is compared with themselves
    table = pd.DataFrame({"nDCG@10": hits.mean(), "gain": gains.mean(), "gain_se": gains.sem()})
    table["miscalibration"] = [
        miscalibration(lists, history, data.items, k=10) for lists in stages.values()
    ]
    print(f"\nOn likes that the search never saw:\n{table.round(4)}")

    _, (left, right) = plt.subplots(1, 2, sharey=True, figsize=(7, 2.5), layout="constrained")
    left.barh(table.index, table["gain"], xerr=2 * table["gain_se"])
    left.set(xlabel="nDCG@10 gain over ALS\n± 2 standard errors")
    right.barh(table.index, table["miscalibration"])
    right.set(xlabel="Miscalibration\n(lower is better)")
    right.invert_yaxis()


if __name__ == "__main__":
    main()
    plt.show()
