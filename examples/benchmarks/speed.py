"""Time for each user: in a batch, for one request, and with the costly solvers."""

from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from examples.benchmarks.workload import POOL, Figures, Workload, compare, seconds

COPIES = 20


def batch(workload: Workload) -> Figures:
    """Table in to table out."""
    many, baseline = workload.repeated(COPIES), workload.baseline()

    def timer(**params: Any) -> Callable[[], float]:
        job = partial(many.fitted(**params).transform, many.candidates)
        return lambda: seconds(job) / many.n_users

    figures = {}
    for solver in ("greedy", "local_search"):
        ours = timer(solver=solver)
        theirs, own, ratio = compare(baseline, ours)
        figures[f"{solver}: the baseline's microseconds a user"] = 1e6 * theirs
        figures[f"{solver}: microseconds a user"] = 1e6 * own
        figures[f"{solver}: speed over the baseline's"] = ratio
        figures[f"{solver}: two threads over one"] = compare(ours, timer(solver=solver, n_jobs=2))[
            2
        ]
        for measure in ("total_variation", "jensen_shannon", "triangular", "kl"):
            other = timer(solver=solver, measure=measure)
            figures[f"{solver}: time of {measure} over Hellinger's"] = compare(other, ours, 5)[2]
    return figures


def serving(workload: Workload) -> Figures:
    """rerank_user with the default solver, each user in turn."""
    reranker, table = workload.fitted(), workload.candidates
    items, scores = (table[name].to_numpy().reshape(-1, POOL) for name in ("item_id", "score"))
    requests = list(zip(table["user_id"].unique().tolist(), items, scores, strict=True))
    rounds = []

    def median_request() -> float:
        times = []
        for request in requests:
            start = perf_counter()
            reranker.rerank_user(*request)
            times.append(perf_counter() - start)
        rounds.append(times)
        return float(np.median(times))

    own, _, ratio = compare(median_request, workload.baseline(), 15)
    return {
        "median microseconds": 1e6 * own,
        "99th percentile, microseconds": 1e6 * float(np.quantile(rounds[1:], 0.99)),
        "median over the baseline's batched time a user": ratio,
    }


def solvers(workload: Workload) -> Figures:
    """What a proof costs, and continuous greedy; at calibration 0.5."""
    figures, table = {}, workload.candidates
    pools = [table.iloc[first : first + POOL] for first in range(0, len(table), POOL)]
    exact, default = (workload.fitted(solver=s, calibration=0.5) for s in ("exact", "local_search"))
    exact.report(pools[0])
    times, proven, objectives = [], [], []
    for pool in pools:
        start = perf_counter()
        row = exact.report(pool).iloc[0]
        times.append(perf_counter() - start)
        proven.append(row["is_optimal"])
        objectives.append(row["objective"])
    figures["exact: percent of users proven optimal"] = 100 * float(np.mean(proven))
    figures["exact: median seconds a user"] = float(np.median(times))
    figures["exact: most seconds a user"] = max(times)
    figures["report: microseconds a user"] = (
        1e6 * seconds(lambda: default.report(table)) / len(pools)
    )
    for solver in ("greedy", "local_search", "continuous_greedy"):
        reranker = workload.fitted(solver=solver, calibration=0.5)
        shares = reranker.report(table)["objective"] / objectives
        figures[f"{solver}: percent of the exact solver's objective"] = 100 * shares.mean()
    slow = partial(reranker.transform, table)
    figures["continuous_greedy: milliseconds a user"] = 1e3 * seconds(slow) / len(pools)
    return figures
