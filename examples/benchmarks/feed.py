"""What the parts of a live feed cost, in time and in calibration."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from examples.benchmarks.workload import (
    CALIBRATION,
    POOL,
    Figures,
    Workload,
    compare,
    generated_candidates,
    seconds,
)
from sk_calib import CalibratedReranker
from sk_calib.datasets import make_interactions
from sk_calib.metrics import miscalibration
from sk_calib.rules import AtMost

N_REQUESTS, N_SHOWN, N_RECENT = 200, 20, 20


def _with_years(workload: Workload) -> Workload:
    year = workload.items["title"].str.extract(r"\((\d{4})\)\s*$", expand=False).astype(float)
    return replace(workload, items=workload.items.assign(year=year))


def rules(workload: Workload, copies: int = 20) -> Figures:
    """A cap on the films of one year: inside the search, and applied to a finished order."""
    workload, figures = _with_years(workload), {}
    many = workload.repeated(copies)

    def error(lists: pd.DataFrame) -> float:
        return miscalibration(lists, workload.history, workload.items, k=10)

    def timer(**params: Any) -> Callable[[], float]:
        return partial(seconds, partial(many.fitted(**params).transform, many.candidates))

    # What a filter after the re-ranker sees: the plain list, then the other candidates by score.
    plain = workload.fitted().transform(workload.candidates)
    ids = ["user_id", "item_id"]
    order = pd.concat([plain[ids], workload.candidates[ids]]).drop_duplicates()
    order = order.merge(workload.items[["item_id", "year"]], how="left")
    figures["no rule: miscalibration"] = error(plain)
    for n in (1, 2):
        cap, name = [AtMost(n, by="year")], f"at most {n} of a year"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "AtMost leaves too few")  # counted below
            inside = workload.fitted(rules=cap).transform(workload.candidates)
            _, _, ratio = compare(timer(rules=cap), timer(), 7)
        after = order[~(order.groupby(["user_id", "year"]).cumcount() >= n)]
        after = after[ids].assign(rank=after.groupby("user_id").cumcount() + 1)
        figures[f"{name}, inside: miscalibration"] = error(inside)
        figures[f"{name}, applied afterwards: miscalibration"] = error(after)
        figures[f"{name}: lists that end short"] = (inside["user_id"].value_counts() < 10).sum()
        figures[f"{name}: a batch's time over a plain one's"] = ratio
    return figures


def pages(workload: Workload) -> Figures:
    """The miscalibration of 30 items, made in three ways."""
    reranker, offered = workload.fitted(), workload.candidates
    paged = alone = reranker.transform(offered)
    for start in (10, 20):
        paged = pd.concat([paged, reranker.transform(offered, shown=paged)])
        left = offered.merge(alone[["user_id", "item_id"]], how="left", indicator=True)
        page = reranker.transform(offered[(left["_merge"] == "left_only").to_numpy()])
        alone = pd.concat([alone, page.assign(rank=page["rank"] + start)])
    ways = {
        "three pages of 10, each made alone": alone,
        "three pages of 10, with shown": paged,
        "one list of 30": reranker.set_params(k=30).transform(offered),
    }
    return {
        f"{name}: miscalibration": miscalibration(lists, workload.history, workload.items)
        for name, lists in ways.items()
    }


def requests(sizes: tuple[int, ...] = (1_000, 1_000_000), n_items: int = 10_000) -> Figures:
    """A request with a cap, 20 shown items and 20 recent ones, against a plain request."""
    figures = {}
    for n_users in sizes:
        full, plain, ratio = _compare_requests(n_users, n_items)
        figures[f"{n_users:,} users: microseconds for a plain request"] = 1e6 * plain / N_REQUESTS
        figures[f"{n_users:,} users: with a cap, shown and recent items"] = 1e6 * full / N_REQUESTS
        figures[f"{n_users:,} users: ratio"] = ratio
    return figures


def _compare_requests(n_users: int, n_items: int) -> tuple[float, float, float]:
    data = make_interactions(n_users, n_items, interactions_per_user=10, random_state=0)
    rng, table = np.random.default_rng(0), generated_candidates(N_REQUESTS, n_items)
    items = data.items.assign(artist=rng.integers(50, size=n_items))
    plain = CalibratedReranker(items, calibration=CALIBRATION).fit(data.interactions)
    capped = CalibratedReranker(items, calibration=CALIBRATION, rules=[AtMost(2, by="artist")])
    capped.fit(data.interactions)
    users = rng.integers(n_users, size=N_REQUESTS).tolist()
    ids, scores = (table[name].to_numpy().reshape(-1, POOL) for name in ("item_id", "score"))
    recent = rng.integers(n_items, size=(N_REQUESTS, N_RECENT))
    asked = list(zip(users, ids, scores, recent, strict=True))

    def full_requests() -> None:
        for user, pool, own, clicks in asked:
            capped.rerank_user(user, pool, own, shown=pool[:N_SHOWN], history=clicks)

    def plain_requests() -> None:
        for user, pool, own, _ in asked:
            plain.rerank_user(user, pool, own)

    return compare(partial(seconds, full_requests), partial(seconds, plain_requests))


def new_items(n_items: int = 1_000_000, n_added: int = 100, rounds: int = 7) -> Figures:
    """Adding items to a large catalogue that has a cap, against fitting it anew."""
    data = make_interactions(100, n_items, random_state=0)
    items = data.items.assign(artist=data.items["item_id"] // 10)
    reranker = CalibratedReranker(items, rules=[AtMost(2, by="artist")])
    added = items.iloc[:n_added].assign(item_id=np.arange(n_added) + n_items)
    fit, add, ratio = compare(  # each fit drops the added items again
        lambda: seconds(lambda: reranker.fit(data.interactions)),
        lambda: seconds(lambda: reranker.partial_fit(item_genres=added)),
        rounds,
    )
    return {
        f"milliseconds to fit with {n_items:,} items": 1e3 * fit,
        f"milliseconds to add {n_added:,} more": 1e3 * add,
        "ratio": ratio,
    }


def updates(n_users: int = 1_000_000, rounds: int = 5) -> Figures:
    """Five more rows, and one user fewer, in a large model with a prior."""
    data = make_interactions(n_users, 10_000, interactions_per_user=10, random_state=0)
    reranker = CalibratedReranker(data.items, prior_strength=5).fit(data.interactions)
    rows, users = data.interactions.sample(5, random_state=0), iter(range(n_users))
    add, forget, _ = compare(
        lambda: seconds(lambda: reranker.partial_fit(rows)),
        lambda: seconds(lambda: reranker.forget(next(users))),
        rounds,
    )
    return {
        f"milliseconds to add five rows among {n_users:,} users": 1e3 * add,
        "milliseconds to forget one user": 1e3 * forget,
    }
