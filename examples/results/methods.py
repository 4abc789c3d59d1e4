"""The methods that are compared, and a sweep of their strengths."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from examples.results.case import Case, K
from examples.rivals import MMR, IntegerProgram, LeapRec, SteckGreedy

DEFAULT, FOR_KL, FOR_VARIATION = "sk_calib", "sk_calib set to KL", "sk_calib set to total variation"
STECK, LEAPREC, GREEDY, PROGRAM = "Steck", "LeapRec", "paper's greedy", "integer program"
DIVERSIFIER = "MMR"
SORTED = {name: f"{name}, sorted" for name in (STECK, LEAPREC, GREEDY)}
RIVALS = *SORTED, DIVERSIFIER
ALL_RIVALS = *RIVALS, *SORTED.values()

BATCHED: dict[str, SteckGreedy | MMR] = {
    STECK: SteckGreedy(),
    LEAPREC: LeapRec(),
    DIVERSIFIER: MMR(),
}
PARAMETERS: dict[str, dict[str, Any]] = {
    DEFAULT: {},
    FOR_KL: {"measure": "kl", "position_weights": "uniform"},
    FOR_VARIATION: {"measure": "total_variation", "position_weights": "uniform"},
    GREEDY: {"solver": "greedy"},
    PROGRAM: {"solver": IntegerProgram()},
}

# A coarse grid would sell a method short where its curve bends: Steck's near 1, LeapRec's near 0.
GRID = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 1.0)
OWN_GRIDS = {
    LEAPREC: (0.0001, 0.001, 0.01, 0.03, *GRID),
    PROGRAM: (0.3, 0.45, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.0),
}


def lists(case: Case, method: str) -> Iterator[tuple[float, np.ndarray]]:
    """The method's picks at each strength, from 0 up."""
    yield 0.0, case.base_picks()
    strengths = OWN_GRIDS.get(method, GRID)
    if method in BATCHED:
        batch = case.genres, case.targets, case.relevance
        yield from ((c, BATCHED[method].choose_many(*batch, c, K)) for c in strengths)
    else:
        reranker = case.reranker(**PARAMETERS[method])
        yield from ((c, case.picks(reranker.set_params(calibration=c))) for c in strengths)


def sweep(cases: Iterable[Case], methods: Iterable[str]) -> dict[str, pd.DataFrame]:
    """For each method, and each rival calibrator sorted by score: users x (strength, metric)."""
    splits = defaultdict(list)
    for case in cases:
        for method in methods:
            variants = {method: dict(lists(case, method))}
            if method in SORTED:
                variants[SORTED[method]] = {c: np.sort(p) for c, p in variants[method].items()}
            for name, picks in variants.items():
                splits[name].append(pd.concat({c: case.judge(p) for c, p in picks.items()}, axis=1))
    return {name: by_user(tables) for name, tables in splits.items()}


def by_user(splits: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """A user's splits are averaged, so that the rows are independent."""
    return pd.concat(splits).groupby(level=0).mean()
