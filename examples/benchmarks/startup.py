"""What a new process pays before its first list."""

import os
import subprocess
import sys
import tempfile
from statistics import median

from examples.benchmarks.workload import Figures

FIRST_LIST = """
import time
import numpy as np, pandas as pd, sklearn.pipeline
start = time.perf_counter()
from sk_calib import CalibratedReranker
imported = time.perf_counter()
genres = {item: "AB"[item % 2] for item in range(40)}
table = pd.DataFrame({"user_id": np.arange(40) % 2, "item_id": np.arange(40)})
model = CalibratedReranker(genres).fit(table)
model.transform(table.assign(score=np.arange(40.0)))
listed = time.perf_counter()
model.warm_up()
print(imported - start, listed - start, time.perf_counter() - start)
"""


def startup(rounds: int = 3) -> Figures:
    """Seconds beyond importing scikit-learn and pandas, with shuffled candidates."""
    cold: list[list[float]] = []
    warm: list[list[float]] = []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as cache:
            cold.append(_first_list(cache))
            warm += [_first_list(cache) for _ in range(3)]
    return {
        "first list with nothing compiled": median(times[1] for times in cold),
        "with warm_up too": median(times[2] for times in cold),
        "first list in a later process": median(times[1] for times in warm),
        "with warm_up too, in a later process": median(times[2] for times in warm),
        "of which the import": median(times[0] for times in warm),
    }


def _first_list(cache: str) -> list[float]:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    output = subprocess.check_output([sys.executable, "-c", FIRST_LIST], env=environment, text=True)
    return [float(word) for word in output.split()]
