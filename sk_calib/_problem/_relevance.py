"""From a base model's scores to relevance in [0, 1]."""

import numpy as np

from sk_calib._utils._checks import few
from sk_calib._utils._jit import kernel

SCALINGS = ("minmax", "rank", "none")


def base_order(scores: np.ndarray) -> np.ndarray:
    """One user's candidates by falling score, without those at minus infinity."""
    order = scores[::-1].argsort(kind="stable")  # NaN comes last
    order = len(scores) - 1 - order[::-1]
    if len(order) and not scores[order[0]] < np.inf:
        raise ValueError(
            f"scores must be finite, got {few(scores[~(scores < np.inf)])}. "
            "Minus infinity marks a candidate to leave out."
        )
    return order if len(order) and scores[order[-1]] > -np.inf else order[scores[order] > -np.inf]


def scale_scores(scaling: str, starts: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Scale each user's finite scores, which are in falling order."""
    if not len(scores):
        return scores
    if scaling == "none":
        outside = (scores < 0) | (scores > 1)
        if outside.any():
            raise ValueError(
                f"score_scaling='none' needs scores from 0 to 1, got {few(scores[outside])}. "
                "Use 'minmax' or 'rank'."
            )
        return scores
    if scaling == "rank":
        scores = np.arange(len(scores), 0, -1, dtype=np.float64)
    relevance = np.empty(len(scores))
    _stretch(starts, scores, relevance)
    return relevance


@kernel
def _stretch(starts: np.ndarray, scores: np.ndarray, relevance: np.ndarray) -> None:
    for user in range(len(starts) - 1):
        own, out = scores[starts[user] : starts[user + 1]], relevance[starts[user] :]
        scale = 0.5 if own[0] - own[-1] == np.inf else 1.0
        lowest, span = scale * own[-1], scale * own[0] - scale * own[-1]
        for i in range(len(own)):
            out[i] = (scale * own[i] - lowest) / span if span > 0 else 1.0
