"""Time load_movielens on a million "::" rows against pandas.read_csv on the same rows as CSV."""

import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from timeit import timeit

import pandas as pd

from sk_calib.datasets import load_movielens, make_interactions

ROUNDS = 7


def write_files(folder: Path) -> None:
    """Write data of the size and layout of MovieLens 1M, and its ratings again as CSV."""
    data = make_interactions(6250, 3900, interactions_per_user=160, random_state=0)
    data.interactions.to_csv(folder / "baseline.csv", index=False)
    for name, table in (("ratings.dat", data.interactions), ("movies.dat", data.items)):
        (folder / name).write_bytes(
            table.to_csv(header=False, index=False).replace(",", "::").encode()
        )


def measure() -> dict[str, float]:
    """Return the median times, and the median of the ratios of back-to-back runs."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder)
        load = partial(load_movielens, folder)
        baseline = partial(pd.read_csv, folder / "baseline.csv")
        pd.testing.assert_frame_equal(load().interactions, baseline())
        rounds = [(timeit(load, number=1), timeit(baseline, number=1)) for _ in range(ROUNDS)]
    return {
        "load_movielens_seconds": median(ours for ours, _ in rounds),
        "read_csv_seconds": median(theirs for _, theirs in rounds),
        "ratio": median(ours / theirs for ours, theirs in rounds),
    }
