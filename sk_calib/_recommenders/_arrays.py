"""Candidates from the arrays that models return, which may be padded or hold seen items."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._frames._ids import id_array, one_or_more_ids
from sk_calib._rows._padding import (
    is_filter_mark,
    is_padding,
    rows_rise,
    warn_of_rising_rows,
    without_marks,
)
from sk_calib._utils._checks import check_array, few


def candidates_from_arrays(user_ids: Any, item_ids: Any, scores: Any) -> pd.DataFrame:
    """Turn a row of items and scores for each user into a table of candidates.

    Padding is removed: the item -1, scores of minus infinity or the lowest float32 or float64, and
    the trailing item 0 at score 0 that implicit adds when it is asked for more items than it has.
    implicit's neighbour models do not mark seen items but score them 0: keep the scores above 0.

    Parameters
    ----------
    user_ids : sequence of shape (n_users,)
    item_ids, scores : arrays of shape (n_users, n), or (n,) for one user
        If all users were scored on the same items, `item_ids` may be that one row.

    Returns
    -------
    pandas.DataFrame
        user_id, item_id and score.

    Examples
    --------
    >>> candidates_from_arrays([7], [[4, 2, -1]], [[0.9, 0.5, -3.4028235e38]])
       user_id  item_id  score
    0        7        4    0.9
    1        7        2    0.5
    """
    users, items = one_or_more_ids(user_ids, "user_ids"), _id_rows(item_ids)
    is_flat = items.ndim == 1 and not _has_rows(scores)
    scores = check_array("scores", scores, ndim=1 if is_flat else 2)
    is_shared = not is_flat and items.shape == scores.shape[1:]
    if is_shared:
        items = np.broadcast_to(items, scores.shape)
    elif is_flat:
        n_rows = 1 if len(users) or len(items) or len(scores) else 0
        items, scores = items.reshape(n_rows, len(items)), scores.reshape(n_rows, len(scores))
    if items.shape != scores.shape or len(items) != len(users):
        raise ValueError(
            f"item_ids and scores must have one shape, with a row for each of {len(users)} "
            f"user_ids, or item_ids one id for each column of scores; got {items.shape} and "
            f"{scores.shape}."
        )
    if items.dtype == object:  # a missing id cannot be compared
        items = items.copy()
        items[pd.isna(items)] = None
    is_kept = ~(is_filter_mark(scores) if is_shared else is_padding(items, scores))
    if not is_shared and rows_rise(np.where(is_kept, scores, np.nan)):
        remedy = (
            ', or rename the column "score" to "distance" and pass columns={"rank": "distance"}'
        )
        warn_of_rising_rows("In every row, the scores", remedy)
    if pd.api.types.infer_dtype(users) in ("string", "floating"):
        users = users.infer_objects()
    owners = users.take(is_kept.nonzero()[0]).reset_index(drop=True)
    return pd.DataFrame({"user_id": owners, "item_id": items[is_kept], "score": scores[is_kept]})


def _has_rows(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(map(pd.api.types.is_list_like, values))
    return np.ndim(values) > 1


def _id_rows(item_ids: Any) -> np.ndarray:
    """An array of ids, none of which NumPy has rounded or turned into text."""
    if not isinstance(item_ids, list | tuple):
        return np.asarray(item_ids)
    if not _has_rows(item_ids):
        return id_array(item_ids, "item_ids")
    rows = [id_array(row, "Each row of item_ids") for row in item_ids]
    if len(lengths := {len(row) for row in rows}) > 1:
        raise ValueError(
            f"The rows of item_ids must have one length, got {min(lengths)} to {max(lengths)}. "
            "Pad the short ones, with scores of minus infinity."
        )
    is_one_type = len({row.dtype for row in rows}) == 1
    return np.array(rows, dtype=None if is_one_type else object)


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
    if rows_rise(np.where(scores > -np.inf, scores, np.nan)[:100], fewest=20):
        warn_of_rising_rows(f"In every row, the scores from {source}")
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
