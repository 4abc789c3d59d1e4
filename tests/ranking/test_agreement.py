"""A request, a batch and a stored copy give the same lists, whatever has happened to the model."""

import pickle

import numpy as np
import pandas as pd
import pytest

from sk_calib import CalibratedReranker
from sk_calib.attention import Geometric
from sk_calib.attributes import join_attributes
from sk_calib.measures import PowerOverlap
from sk_calib.rules import AtLeast, AtMost, Exclude, Pin
from sk_calib.solvers import Exact

pytestmark = pytest.mark.filterwarnings("ignore::sk_calib.InputWarning")

N_USERS, N_ITEMS = 5, 40
ID_TYPES = [
    lambda numbers: numbers,
    lambda numbers: numbers.astype(np.int32),
    lambda numbers: numbers.astype(np.float64),
    lambda numbers: numbers + 2**60,
    lambda numbers: numbers.astype(np.uint64) + np.uint64(2**60),
    lambda numbers: numbers.astype(np.uint64) + np.uint64(2**63),
    lambda numbers: np.array([f"id-{number}" for number in numbers], object),
]


class Story:
    """A model, and a random run of changes to it."""

    def __init__(self, seed):
        self.rng, self.ids = np.random.default_rng(seed), ID_TYPES[seed % len(ID_TYPES)]
        self.items, self.is_joined = self.draw_items(np.arange(N_ITEMS - 8)), seed % 5 == 0
        self.table = self.as_catalogue(self.items)
        self.model = CalibratedReranker(
            self.table,
            k=4,
            calibration=0.8,
            measure=PowerOverlap(),
            position_weights=self.pick(Geometric(), [9, 7, 5, 4, 3, 3]),
            half_life=self.pick(None, "30 days"),
            prior_strength=self.pick(0, 2),
            rules=[self.draw_rule() for _ in range(self.rng.integers(3))],
        ).fit(self.draw_rows())

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def draw_items(self, numbers):
        rng, n = self.rng, len(numbers)
        genres = ["|".join(rng.choice(list("abcde"), 2)) for _ in numbers]
        columns = {"shop": rng.integers(5, size=n), "is_new": rng.random(n) < 0.3}
        return pd.DataFrame({"item_id": self.ids(numbers), "genres": genres} | columns)

    def as_catalogue(self, items):
        if not self.is_joined:
            return items.copy()
        shops = items[["item_id"]].assign(genres="shop " + items["shop"].astype(str))
        joined = join_attributes({"genre": items, "shop": shops})
        return joined.merge(items.drop(columns="genres"))

    def draw_rows(self):
        users, items = self.rng.integers([N_USERS, N_ITEMS], size=(12, 2)).T
        times = 1.6e9 + 86400 * self.rng.integers(90, size=12)
        ids = {"user_id": self.ids(users), "item_id": self.ids(items)}
        return pd.DataFrame(ids | {"timestamp": times})

    def draw_rule(self):
        def source(name):
            series = self.items.set_index("item_id")[name]
            return self.pick(name, series, series.to_dict())

        some = self.items["item_id"].sample(12, random_state=self.rng).tolist()
        return self.pick(
            AtMost(self.pick(1, 2), source("shop"), within=self.pick(None, 3)),
            AtMost(0, dict.fromkeys(some, "banned")),
            AtLeast(self.pick(1, 2), self.pick(source("is_new"), set(some))),
            AtMost(
                1,
                self.pick(None, source("shop")),
                where=source("is_new"),
                within=self.pick(None, 3),
            ),
            Exclude(self.pick(source("is_new"), set(some))),
            Pin({some[0]: 2, some[1]: 6}),
        )

    def change(self):
        model, rng, weights = self.model, self.rng, self.model.position_weights
        some_items = self.as_catalogue(self.draw_items(rng.permutation(N_ITEMS)[:6]))
        self.pick(
            lambda: model.partial_fit(self.draw_rows()),
            lambda: model.partial_fit(item_genres=some_items),
            lambda: model.forget(self.ids(rng.integers(N_USERS, size=1))),
            lambda: model.set_params(k=self.pick(3, 5), solver=self.pick("greedy", Exact(50))),
            lambda: model.set_params(measure="hellinger", position_weights="log"),
            lambda: model.set_params(item_genres=self.as_catalogue(self.draw_items(np.arange(30)))),
            lambda: setattr(model, "calibration", rng.random()),
            lambda: setattr(model, "blend", {model.genres_[0]: self.pick(0.3, 1)}),
            lambda: setattr(model, "handle_unknown", "population"),
            lambda: isinstance(model.measure, str) or model.measure.set_params(beta=0.1),
            lambda: isinstance(weights, Geometric) and weights.set_params(ratio=0.3),
            lambda: isinstance(weights, list) and weights.insert(0, 2 * weights[0]),
            lambda: model.rules.append(self.draw_rule()),
            lambda: self.table.replace({"shop": {0: 1, 2: 3}}, inplace=True),
        )()

    def draw_call(self):
        """Each user's candidates, scores and shown items."""
        rng = self.rng
        return {
            user: (
                self.ids(rng.permutation(N_ITEMS)[:20]),
                rng.integers(12, size=20),
                self.ids(rng.permutation(N_ITEMS)[: self.pick(0, 0, 1, 4)]),
            )
            for user in self.ids(np.arange(N_USERS))
        }


def by_request(model, call):
    return [
        model.rerank_user(user, ids, scores, shown=shown if len(shown) else None).tolist()
        for user, (ids, scores, shown) in call.items()
    ]


def by_batch(model, call):
    offered, earlier = [], []
    for user, (ids, scores, shown) in call.items():
        offered.append(pd.DataFrame({"user_id": user, "item_id": ids, "score": scores}))
        earlier.append(pd.DataFrame({"user_id": user, "item_id": shown, "rank": range(len(shown))}))
    lists = model.transform(pd.concat(offered), shown=pd.concat(earlier))
    return [lists["item_id"][lists["user_id"] == user].tolist() for user in call]


@pytest.mark.parametrize("seed", range(42))
def test_every_way_gives_the_same_lists(seed):
    story = Story(seed)
    for _ in range(5):
        call, copy = story.draw_call(), pickle.loads(pickle.dumps(story.model))
        lists = by_request(story.model, call)
        assert lists == by_batch(story.model, call) == by_request(copy, call)
        assert any(lists)
        story.change()
