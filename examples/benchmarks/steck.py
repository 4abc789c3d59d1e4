"""The baseline: Steck's greedy ("Calibrated Recommendations", RecSys 2018) in batched NumPy."""

import numpy as np

ALPHA = 0.01
_USERS_PER_BATCH = 64  # so that a batch stays in the processor's cache


def steck_greedy(
    mixes: np.ndarray,
    targets: np.ndarray,
    pools: np.ndarray,
    scores: np.ndarray,
    strength: float,
    k: int = 10,
) -> np.ndarray:
    """Return users x k positions in `pools`.

    Each step adds the item that maximises ``(1 - strength) * sum of scores - strength * KL``, with
    scores scaled to [0, 1] for each user, and with all listed items at one weight.

    `mixes` is items x genres and `targets` users x genres; the others are users x candidates.
    """
    by_genre = mixes.astype(np.float32)
    picks = np.empty((len(pools), k), np.int64)
    for first in range(0, len(pools), _USERS_PER_BATCH):
        users = slice(first, first + _USERS_PER_BATCH)
        picks[users] = _of_batch(by_genre[pools[users]], targets[users], scores[users], strength, k)
    return picks


def _of_batch(
    genres: np.ndarray, targets: np.ndarray, scores: np.ndarray, strength: float, k: int
) -> np.ndarray:
    genres = np.ascontiguousarray(genres.transpose(0, 2, 1))  # candidates innermost
    p = targets.astype(np.float32)
    above_lowest = scores - scores.min(axis=1, keepdims=True)
    spans = np.maximum(above_lowest.max(axis=1, keepdims=True), 1e-30)
    relevance = ((1 - strength) * above_lowest / spans).astype(np.float32)
    listed, logs = np.zeros_like(p), np.empty_like(genres)
    rows, picks = np.arange(len(p)), np.empty((len(p), k), np.int64)
    for position in range(k):
        # The smoothed mix, up to a factor that is the same for every candidate.
        rest = listed + ALPHA / (1 - ALPHA) * (position + 1) * p + 1e-12
        np.log(np.add(genres, rest[:, :, None], out=logs), out=logs)
        fit = (p[:, None, :] @ logs)[:, 0]
        picks[:, position] = pick = (relevance + strength * fit).argmax(axis=1)
        listed += genres[rows, :, pick]
        relevance[rows, pick] = -np.inf
    return picks
