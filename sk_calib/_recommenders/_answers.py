"""Checking what a model recommends, and cutting it down to the best unseen items."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sk_calib._rows._padding import is_padding, without_marks
from sk_calib._utils._checks import check_array, few


def read_answer(
    answer: Any, seen: sp.csr_array, n_candidates: int, source: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Flat arrays of rows of `seen`, items and scores; each user's best first.

    The pairs that are set in `seen` are left out.
    """
    if isinstance(answer, tuple):
        items, scores = _checked_pairs(answer, seen, source)
    else:
        items, scores = _best_of_all(answer, seen, n_candidates, source)
    order = np.argsort(-scores, axis=1, kind="stable")
    rows = np.arange(len(order))[:, None]
    items, scores = items[rows, order], scores[rows, order]
    is_kept = scores > -np.inf
    is_kept &= is_kept.cumsum(axis=1) <= n_candidates
    return is_kept.nonzero()[0], items[is_kept], scores[is_kept]


def _checked_pairs(answer: Any, seen: sp.csr_array, source: str) -> tuple[np.ndarray, np.ndarray]:
    """Items and their scores, which are minus infinity for padding and for seen items."""
    if len(answer) != 2:
        raise ValueError(f"{source} must return items and scores, got a tuple of {len(answer)}.")
    check_array(f"The items from {source}, as column numbers,", answer[0], ndim=2)
    items = np.asarray(answer[0])
    scores = check_array(f"The scores from {source}", answer[1], ndim=2)
    n_users, n_items = seen.shape
    if items.shape != scores.shape or len(items) != n_users:
        raise ValueError(
            f"{source} must return two arrays of one shape with a row for each of {n_users} users, "
            f"got {items.shape} and {scores.shape}."
        )
    if items.size and (items.dtype.kind not in "iu" or items.max() >= n_items):
        highest = items.max(axis=1) if items.dtype.kind in "iu" else items[0]
        raise ValueError(
            f"{source} must return items as column numbers below {n_items}, not as ids; got "
            f"{items.dtype} such as {few(highest)}."
        )
    scores[is_padding(items, scores) | (items < 0)] = -np.inf
    items = items.astype(np.int64).clip(0)
    if items.size:
        owners = np.arange(n_users).repeat(items.shape[1])
        scores[seen[owners, items.ravel()].reshape(items.shape) > 0] = -np.inf
    _refuse_nan(scores, source)
    return items, scores


def _best_of_all(
    answer: Any, seen: sp.csr_array, n_candidates: int, source: str
) -> tuple[np.ndarray, np.ndarray]:
    dense = answer.toarray() if sp.issparse(answer) else answer
    scores = check_array(f"The scores from {source}", dense, ndim=2)
    if scores.shape != seen.shape:
        raise ValueError(
            f"{source} must return scores of shape {seen.shape}, or a pair of items and scores; "
            f"got shape {scores.shape}."
        )
    scores[np.arange(len(scores)).repeat(np.diff(seen.indptr)), seen.indices] = -np.inf
    _refuse_nan(scores, source)
    count = min(n_candidates, scores.shape[1])
    # Of the items that tie for the last place, the first ones get in.
    last = np.partition(scores, -count, axis=1)[:, -count, None]
    is_in = scores >= last
    if np.count_nonzero(is_in) > count * len(scores):
        is_tied, room = scores == last, count - (scores > last).sum(axis=1, keepdims=True)
        is_in &= ~is_tied | (is_tied.cumsum(axis=1, dtype=np.int32) <= room)
    cells = is_in.ravel().nonzero()[0].reshape(-1, count)
    return cells % scores.shape[1], without_marks(scores.take(cells))


def _refuse_nan(scores: np.ndarray, source: str) -> None:
    if not scores.max(initial=0) < np.inf:
        raise ValueError(
            f"{source} returned the scores {few(scores[~(scores < np.inf)])}. They must be "
            "finite, or minus infinity for an item to leave out."
        )
