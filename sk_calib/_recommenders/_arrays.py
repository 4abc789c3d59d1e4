"""Candidates from the padded 2-D arrays that implicit and similar libraries return."""

from typing import Any

import numpy as np
import pandas as pd

from sk_calib._checks import check_array
from sk_calib._tables._ids import id_array

_FILTERED = float(np.finfo(np.float32).min)


def candidates_from_arrays(user_ids: Any, item_ids: Any, scores: Any) -> pd.DataFrame:
    """Turn a row of items and scores for each user into a table of candidates.

    Padding is removed: the item -1, scores at the lowest float32 or minus infinity, and the
    trailing item 0 at score 0 that implicit adds when it is asked for more items than it has.

    Parameters
    ----------
    user_ids : sequence of shape (n_users,)
    item_ids, scores : arrays of shape (n_users, n), or (n,) for one user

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
    users = id_array([user_ids] if np.isscalar(user_ids) else user_ids, "user_ids")
    items = np.atleast_2d(item_ids)
    scores = check_array("scores", np.atleast_2d(scores), ndim=2)
    if items.shape != scores.shape or len(items) != len(users):
        raise ValueError(
            f"item_ids and scores must have one shape, with a row for each of {len(users)} "
            f"user_ids; got {items.shape} and {scores.shape}."
        )
    is_kept = ~is_padding(items, scores)
    owners = users[is_kept.nonzero()[0]]
    return pd.DataFrame({"user_id": owners, "item_id": items[is_kept], "score": scores[is_kept]})


def is_padding(items: np.ndarray, scores: np.ndarray) -> np.ndarray:
    is_filtered = scores <= _FILTERED
    if items.dtype.kind in "if":
        is_filtered |= items == -1
    # Unfilled places hold the first item, also after ids were mapped, and a score of 0. Unlike
    # a true last item at score 0, they follow a lower score or repeat an item.
    is_blank = (scores == 0) & (items == items[:, -1:])
    is_blank = np.logical_and.accumulate(is_blank[:, ::-1], axis=1)[:, ::-1]
    is_sorted = (is_blank[:, 1:] | ~(scores[:, 1:] > scores[:, :-1])).all(axis=1, keepdims=True)
    betrays = ~is_blank & ((items == items[:, -1:]) | is_filtered | ((scores < 0) & is_sorted))
    is_false = betrays.any(axis=1, keepdims=True) | (is_blank.cumsum(axis=1) > 1)
    return is_filtered | (is_blank & is_false)
