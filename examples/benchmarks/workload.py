"""The data that the benchmarks run on, and how they take times."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from timeit import timeit
from typing import Any

import numpy as np
import pandas as pd

from examples.benchmarks.steck import steck_greedy
from sk_calib import ALSRecommender, CalibratedReranker
from sk_calib.datasets import load_movielens, load_movielens_sample

POOL, CALIBRATION = 100, 0.7

Figures = dict[str, float]


@dataclass(frozen=True)
class Workload:
    """Real ratings of 4 and up, with 100 candidates a user from ALS."""

    items: pd.DataFrame
    history: pd.DataFrame
    candidates: pd.DataFrame

    @classmethod
    def load(cls, path: str | None) -> "Workload":
        data = load_movielens(path, min_rating=4) if path else load_movielens_sample(min_rating=4)
        recommender = ALSRecommender(n_candidates=POOL, random_state=0).fit(data.interactions)
        candidates = recommender.predict(data.interactions).drop(columns="rank")
        return cls(data.items, data.interactions, candidates)

    @property
    def n_users(self) -> int:
        return len(self.candidates) // POOL

    def repeated(self, copies: int) -> "Workload":
        """The same users again under new ids, so that a call's fixed cost does not count."""
        step = self.history["user_id"].max() + 1
        history, candidates = (
            pd.concat(
                [table.assign(user_id=table["user_id"] + copy * step) for copy in range(copies)],
                ignore_index=True,
            )
            for table in (self.history, self.candidates)
        )
        return Workload(self.items, history, candidates)

    def fitted(self, **params: Any) -> CalibratedReranker:
        params = {"calibration": CALIBRATION, "random_state": 0, **params}
        return CalibratedReranker(self.items, **params).fit(self.history)

    def baseline(self) -> Callable[[], float]:
        """A function that times Steck's greedy on bare arrays, in seconds a user."""
        targets = self.fitted().targets_.loc[self.candidates["user_id"].unique()]
        flags = self.items["genres"].str.get_dummies("|")[targets.columns].to_numpy(float)
        mixes = flags / np.maximum(flags.sum(axis=1, keepdims=True), 1)
        pools = pd.Index(self.items["item_id"]).get_indexer(self.candidates["item_id"])
        scores = self.candidates["score"].to_numpy(np.float32).reshape(-1, POOL)
        arrays = mixes, targets.to_numpy(), pools.reshape(-1, POOL), scores
        return lambda: seconds(lambda: steck_greedy(*arrays, CALIBRATION)) / self.n_users


def generated_candidates(n_users: int, n_items: int, pool: int = POOL) -> pd.DataFrame:
    """Distinct items for each user from all over the catalogue, at falling scores."""
    generator = np.random.default_rng(0)
    strides = generator.integers(1, n_items // pool + 1, (n_users, pool))
    items = (generator.integers(n_items, size=(n_users, 1)) + strides.cumsum(axis=1)) % n_items
    scores = -np.sort(-generator.exponential(size=(n_users, pool)).astype(np.float32))
    users = np.arange(n_users).repeat(pool)
    return pd.DataFrame({"user_id": users, "item_id": items.ravel(), "score": scores.ravel()})


def seconds(job: Callable[[], object]) -> float:
    return timeit(job, number=1)


def compare(
    first: Callable[[], float], second: Callable[[], float], rounds: int = 15
) -> tuple[float, float, float]:
    """Run two timers in turn. Return the median of each, and of first over second."""
    first(), second()
    pairs = [(first(), second()) for _ in range(rounds)]
    return median(a for a, _ in pairs), median(b for _, b in pairs), median(a / b for a, b in pairs)
