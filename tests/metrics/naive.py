"""Each metric for one user, in plain Python, and generated cases to compare on."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

GENRES = list("ABCDEF")
N_ITEMS = 30


class Case(NamedTuple):
    lists: dict  # user -> items in order
    held_out: dict  # user -> items
    targets: dict  # user -> genre -> share
    genres: dict  # item -> genres

    def lists_table(self):
        rows = [
            (user, item, rank)
            for user, items in self.lists.items()
            for rank, item in enumerate(items, start=1)
        ]
        table = pd.DataFrame(rows, columns=["user_id", "item_id", "rank"])
        return table.sample(frac=1, random_state=0)

    def held_out_table(self):
        rows = [(user, item) for user, items in self.held_out.items() for item in items]
        return pd.DataFrame(rows, columns=["user_id", "item_id"]).sample(frac=1, random_state=1)


def draw_case(seed):
    """Ragged lists and items without a genre; some users lack a list, a target or held-out rows."""
    rng = np.random.default_rng(seed)

    def some(values, low, high):
        return rng.choice(values, rng.integers(low, high + 1), replace=False).tolist()

    def target():
        genres = some(GENRES, 1, 6)
        return dict(zip(genres, rng.dirichlet(np.ones(len(genres))).tolist(), strict=True))

    genres = {item: some(GENRES, 0, 3) for item in range(N_ITEMS)} | {0: GENRES}
    return Case(
        lists={f"u{user}": some(N_ITEMS, 1, 8) for user in range(25)},
        held_out={f"u{user}": some(N_ITEMS + 5, 1, 12) for user in range(3, 28)},
        targets={f"u{user}": target() for user in range(2, 27)},
        genres=genres,
    )


def ndcg(items, relevant, k):
    gain = sum(1 / math.log2(at + 2) for at, item in enumerate(items[:k]) if item in relevant)
    return gain / sum(1 / math.log2(at + 2) for at in range(min(k, len(relevant))))


def recall(items, relevant, k):
    return len(set(items[:k]) & set(relevant)) / len(relevant)


def precision(items, relevant, k):
    return len(set(items[:k]) & set(relevant)) / k


def mrr(items, relevant, k):
    return next((1 / (at + 1) for at, item in enumerate(items[:k]) if item in relevant), 0.0)


def mix(items, genres, weight=lambda rank: 1):
    weights = [weight(rank) for rank in range(1, len(items) + 1)]
    shares = dict.fromkeys(GENRES, 0.0)
    for item, attention in zip(items, weights, strict=True):
        for genre in genres[item]:
            shares[genre] += attention / sum(weights) / len(genres[item])
    return np.array(list(shares.values()))


def vector(target):
    return np.array([target.get(genre, 0.0) for genre in GENRES])


TERMS = {
    "hellinger": lambda p, q: math.sqrt(p * q),
    "total_variation": min,
    "jensen_shannon": lambda p, q: (p * math.log2(1 + q / p) + q * math.log2(1 + p / q)) / 2,
    "triangular": lambda p, q: 2 * p * q / (p + q),
    "kl": lambda p, q: p * math.log(1 + 99 * q / p) / math.log(100),
}
WEIGHTS = {
    "log": lambda rank: 1 / math.log2(rank + 1),
    "reciprocal": lambda rank: 1 / rank,
    "geometric": lambda rank: 0.85**rank,
    "uniform": lambda rank: 1,
}


def overlap(p, q, measure):
    return sum(TERMS[measure](a, b) for a, b in zip(p, q, strict=True) if a and b)


def smoothed_kl(p, q, alpha=0.01):
    return sum(
        a * math.log(a / ((1 - alpha) * b + alpha * a)) for a, b in zip(p, q, strict=True) if a
    )


def prefix_error(items, p, genres):
    prefixes = [items[:length] for length in range(1, len(items) + 1)]
    return np.mean([np.abs(p - mix(prefix, genres)).mean() for prefix in prefixes])


def by_user(table):
    return dict(zip(table.iloc[:, 0], table.iloc[:, 1], strict=True))
