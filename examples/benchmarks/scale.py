"""How time and memory grow, on generated data."""

import multiprocessing
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from examples.benchmarks.workload import (
    CALIBRATION,
    POOL,
    Figures,
    compare,
    generated_candidates,
    seconds,
)
from sk_calib import CalibratedReranker
from sk_calib.datasets import make_interactions

N_ITEMS, ROWS_PER_USER = 84_000, 160


def size(n_users: int = 200_000) -> Figures:
    """The size of MovieLens 32M, against a tenth of it."""
    data = make_interactions(n_users, N_ITEMS, interactions_per_user=ROWS_PER_USER, random_state=0)
    tables = {"history": data.interactions, "candidates": generated_candidates(n_users, N_ITEMS)}
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            np.savez(Path(folder, name), **table)
        # A new process, so that its peak is not the generator's.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
            return executor.submit(_measure_size, Path(folder), data.items).result()


def _measure_size(folder: Path, items: pd.DataFrame) -> Figures:
    history, candidates = (
        pd.DataFrame(dict(np.load(folder / f"{name}.npz")), copy=False)
        for name in ("history", "candidates")
    )
    reranker, fits = CalibratedReranker(items, calibration=CALIBRATION), []

    def job(part: int) -> float:
        fit = seconds(lambda: reranker.fit(history.iloc[: len(history) // part]))
        fits.extend([fit] * (part == 1))
        return fit + seconds(lambda: reranker.transform(candidates.iloc[: len(candidates) // part]))

    whole, tenth, ratio = compare(partial(job, 1), partial(job, 10), 5)
    inputs = sum(table.memory_usage().sum() for table in (history, candidates))
    return {
        "seconds to fit": median(fits),
        "seconds to fit and transform": whole,
        "seconds at a tenth of the size": tenth,
        "time over that at a tenth": ratio,
        "input tables, GB": inputs / 1e9,
        "peak of the process, tables included, GB": _peak_bytes() / 1e9,
        "peak over the input tables": _peak_bytes() / inputs,
    }


def _peak_bytes() -> float:
    """Linux only: getrusage would also count the parent's memory."""
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return 1024 * float(peak[1]) if peak else float("nan")


def growth() -> Figures:
    """Microseconds a user, for greedy and for local search, as one size changes."""
    cases = [
        *[(POOL, 10, 19), (1_000, 10, 19), (10_000, 10, 19), (100_000, 10, 19)],
        *[(2_000, 10, 19), (2_000, 100, 19), (2_000, 1_000, 19)],
        *[(POOL, 10, 200), (POOL, 10, 2_000), (POOL, 10, 20_000)],
    ]
    figures = {}
    for pool, k, n_genres in cases:
        n_users, n_items = max(4_000_000 // (pool * k), 4), max(N_ITEMS, 2 * pool)
        data = make_interactions(n_users, n_items, n_genres, random_state=0)
        candidates = generated_candidates(n_users, n_items, pool)
        for solver in ("greedy", "local_search"):
            reranker = CalibratedReranker(data.items, k=k, calibration=CALIBRATION, solver=solver)
            job = partial(reranker.fit(data.interactions).transform, candidates)
            job()
            name = f"pool {pool:,}, k {k:,}, {n_genres:,} genres, {solver}"
            figures[name] = 1e6 * median(seconds(job) for _ in range(3)) / n_users
    return figures
