"""The estimators that are kept as files.

`python -m tests.stored.models` writes those of the current format. Old files are never rewritten.
"""

import json
import pickle
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from sk_calib import (
    ALSRecommender,
    CalibratedReranker,
    PopularityRecommender,
    PrecomputedRecommender,
    attention,
    measures,
    solvers,
)
from sk_calib._utils._storage import FORMAT_VERSION
from sk_calib.attributes import join_attributes, popularity_tiers
from sk_calib.datasets import make_interactions
from sk_calib.rules import AtLeast, AtMost, Exclude, Pin

FOLDER = Path(__file__).parent
# Every format, and files that a release wrote some time after its format began.
VERSIONS = [*range(1, FORMAT_VERSION + 1), "2_9aa5d64"]
USERS = [0, 1, 2]
CANDIDATES = pd.DataFrame(
    {
        "user_id": np.repeat(USERS, 20),
        "item_id": np.arange(60) * 7 % 30,
        "score": np.arange(60) % 23,
    }
)


def fitted_models():
    data = make_interactions(6, 30, 4, interactions_per_user=8, random_state=0)
    rows, items = data.interactions, data.items
    joined = join_attributes({"genre": items, "tier": popularity_tiers(rows)})
    learning = {"target_weights": "rating", "half_life": "90 days", "prior_strength": 2}
    als = ALSRecommender(n_candidates=12, factors=3, regularization=1, random_state=0)

    def model(genres=items, history=rows, targets=None, **params):
        reranker = CalibratedReranker(genres, k=4, calibration=0.8, random_state=0, **params)
        return reranker.fit(history, targets=targets)

    shops = items.assign(shop=items["item_id"] % 5)
    rules = [
        AtMost(1, by="shop", within=3),
        AtLeast(1, where=set(range(0, 30, 4))),
        Pin(pd.Series({7: 2})),
    ]
    changed = pd.DataFrame({"item_id": [14, 30], "genres": ["Opera", "Opera|Jazz"], "shop": 0})
    feed = model(shops, rules=rules, prior_strength="auto", position_weights=attention.PowerLaw(2))
    return {
        "feed": feed.partial_fit(item_genres=changed).forget([5]),
        "default": model(),
        "steered": model(
            shops.assign(is_ad=shops["shop"] == 0),
            rules=[Exclude({7, 14}), AtMost(1, where="is_ad")],
            blend={items["genres"][0].split("|")[0]: 0.4},
        ).set_params(item_genres=items),
        "learning": model(
            joined, **learning, solver=solvers.Exact(500), measure=measures.KLOverlap(0.1)
        ),
        "weighed": model(
            joined,
            rows.assign(spend=rows["item_id"] % 4),
            attribute_weights={"genre": 1, "tier": 0},
            target_weights="spend",
            recommender=PopularityRecommender(exclude_seen=False),
        ),
        "stated": model(
            targets={1: {items["genres"][0].split("|")[0]: 1}},
            solver=solvers.ContinuousGreedy(4, 2),
            measure=measures.PowerOverlap(0.3),
        ),
        "als": model(recommender=als, max_relevance_loss=0.1, solver=solvers.Greedy()),
        "popular": model(
            history=rows.astype({"item_id": pd.CategoricalDtype(range(40, -1, -1))}),
            recommender=PopularityRecommender(),
            measure=measures.TriangularOverlap(),
        ),
        "precomputed": model(
            recommender=PrecomputedRecommender(CANDIDATES), solver=solvers.LocalSearch()
        ),
    }


def results(models):
    return {
        name: {
            "items": model.predict(USERS if model.recommender else CANDIDATES)["item_id"].tolist(),
            "targets": model.targets_.to_numpy().ravel().tolist(),
        }
        for name, model in models.items()
    }


if __name__ == "__main__":
    stem, models = FOLDER / f"format_{FORMAT_VERSION}", fitted_models()
    with stem.with_suffix(".pickle").open("xb") as file:
        pickle.dump(models, file)
    joblib.dump(models, stem.with_suffix(".joblib"), compress=3)
    stem.with_suffix(".json").write_text(json.dumps(results(models)) + "\n")
