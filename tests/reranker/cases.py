"""Small generated data for the estimator's tests."""

from functools import cache
from threading import Event

import numpy as np
import pandas as pd

from sk_calib import CalibratedReranker
from sk_calib.datasets import make_interactions


@cache
def generated(n_users=40):
    return make_interactions(n_users, 300, 8, interactions_per_user=12, random_state=0)


def candidates(n_users=40, pool=30):
    rng = np.random.default_rng(1)
    items = rng.random((n_users, 300)).argsort(axis=1)[:, :pool]
    users = np.repeat(np.arange(n_users), pool)
    return pd.DataFrame(
        {"user_id": users, "item_id": items.ravel(), "score": rng.random(len(users))}
    )


def fitted(n_users=40, **params):
    data = generated(n_users)
    return CalibratedReranker(data.items, **params).fit(data.interactions)


def as_lists(table):
    return table.groupby("user_id", sort=False)["item_id"].agg(list).to_dict()


def genre_rows(reranker):
    """Items x genres shares, worked out without the library."""
    flags = reranker.item_genres["genres"].str.get_dummies("|")[reranker.genres_]
    return flags.div(flags.sum(axis=1), axis=0).to_numpy()


def paused_ids(*ids):
    """Ids that keep whoever reads them waiting, and the events that tell of it and end it."""
    has_begun, may_go_on = Event(), Event()

    class Paused:
        def __array__(self, *_, **__):
            has_begun.set()
            may_go_on.wait(60)
            return np.array(ids)

    return Paused(), has_begun, may_go_on
