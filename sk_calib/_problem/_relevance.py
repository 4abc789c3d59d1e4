"""From a base model's scores to relevance in [0, 1]."""

import numpy as np

from sk_calib._utils._checks import few, warn
from sk_calib._utils._jit import inlined, kernel

SCALINGS = ("minmax", "rank", "none")
# A score is extreme if it lies this far from 0, and this many times as far as all ordinary ones.
# True scores often have a long tail upwards, so the bar is higher there.
_EXTREMELY_LOW, _EXTREMELY_HIGH = 50.0, 1e4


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


def scale_scores(scaling: str, starts: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, int]:
    """Scale each user's finite scores, which are in falling order.

    Also count the users for whom a few scores take nearly all of the scale.
    """
    if not len(scores):
        return scores, 0
    if scaling == "none":
        outside = (scores < 0) | (scores > 1)
        if outside.any():
            raise ValueError(
                f"score_scaling='none' needs scores from 0 to 1, got {few(scores[outside])}. "
                "Use 'minmax' or 'rank'."
            )
        return scores, 0
    if scaling == "rank":
        scores = np.arange(len(scores), 0, -1, dtype=np.float64)
    relevance = np.empty(len(scores))
    return relevance, _stretch(starts, scores, relevance)


def warn_of_outliers(count: int, n_users: int | None = None) -> None:
    """`n_users` is None for a single list."""
    if count:
        whose = "" if n_users is None else f" of {count:,} of {n_users:,} users"
        warn(
            f"A few extreme scores{whose} take nearly all of the scale, so the others count as "
            "equal. If they mask items, use minus infinity, which drops a candidate. If they are "
            'true scores, set score_scaling="rank".'
        )


@kernel
def _stretch(starts: np.ndarray, scores: np.ndarray, relevance: np.ndarray) -> int:
    n_distorted = 0
    for user in range(len(starts) - 1):
        own, out = scores[starts[user] : starts[user + 1]], relevance[starts[user] :]
        scale = 0.5 if own[0] - own[-1] == np.inf else 1.0
        lowest, span = scale * own[-1], scale * own[0] - scale * own[-1]
        for i in range(len(own)):
            out[i] = (scale * own[i] - lowest) / span if span > 0 else 1.0
        n_distorted += _has_extremes(own)
    return n_distorted


@inlined
def _has_extremes(scores: np.ndarray) -> bool:
    """Whether the ordinary scores differ, and some others lie far below or far above them."""
    top, bottom = scores[0], scores[len(scores) - 1]
    for i in range(len(scores) - 1 if bottom <= -_EXTREMELY_LOW or top >= _EXTREMELY_HIGH else 0):
        upper, lower = scores[i], scores[i + 1]
        if upper < top and -lower >= _EXTREMELY_LOW * max(abs(top), abs(upper), 1.0):
            return True
        if lower > bottom and upper >= _EXTREMELY_HIGH * max(abs(lower), abs(bottom), 1.0):
            return True
    return False
