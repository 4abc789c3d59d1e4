"""The habits of implicit, faiss and their kin: padding, and distances in place of scores."""

import numpy as np

from sk_calib._utils._checks import warn

# The lowest float32 and float64, with room for having been printed to six digits.
LOWEST_SINGLE, _LOWEST_DOUBLE = -3.40282e38, -1.79769e308
_FEWEST_RISES = 3  # in arrays whose rows should fall; fewer may be chance
_FEWEST_RISES_UNORDERED = 9  # in a request, which may come in any order


def is_filter_mark(scores: np.ndarray) -> np.ndarray:
    """The lowest float32 or float64, or minus infinity. A score between them is a true one."""
    scores = scores.astype(np.float64, copy=False)
    return _is_lowest_single(scores) | (scores <= _LOWEST_DOUBLE)


def _is_lowest_single(scores: np.ndarray) -> np.ndarray:
    return (scores <= LOWEST_SINGLE) & (scores >= -3.4028235e38)


def without_marks(scores: np.ndarray) -> np.ndarray:
    """The scores, with minus infinity for each filter mark."""
    if float(scores.min(initial=0)) > LOWEST_SINGLE:
        return scores
    return np.where(is_filter_mark(scores), -np.inf, scores)


def is_padding(items: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For arrays with a row for each user."""
    is_filtered = is_filter_mark(scores)
    if items.dtype.kind in "if":
        is_filtered |= items == -1
    # Places past the catalogue hold the first item at a score of 0. Unlike a true last item at
    # score 0, they repeat an item, or are item 0 after a lower score in a row that falls.
    last = items[:, -1:]
    looks_blank = (scores == 0) & (items == last)
    is_blank = np.logical_and.accumulate(looks_blank[:, ::-1], axis=1)[:, ::-1]
    betrays = items == last
    if items.dtype.kind in "iuf":
        falls = (is_blank[:, 1:] | ~(scores[:, 1:] > scores[:, :-1])).all(axis=1, keepdims=True)
        betrays |= (last == 0) & (scores < 0) & falls
    is_false = (betrays & ~is_blank).any(axis=1, keepdims=True) | (is_blank.cumsum(axis=1) > 1)
    return is_filtered | (is_blank & is_false)


def without_padding(order: np.ndarray, items: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """One request's candidates in base order, less any padding.

    Only implicit's own mark shows that a request came straight from it. Without the mark, an item
    that is there once always stays, whatever its id.
    """
    if not len(order):
        return order
    if scores[order[-1]] <= LOWEST_SINGLE:
        if _is_lowest_single(scores).any():
            return order[~is_padding(items[None], scores[None])[0, order]]
        order = order[~is_filter_mark(scores[order])]
    return order[order < _filling_start(items.tolist(), scores)] if scores[-1] == 0 else order


def _filling_start(ids: list[object], scores: np.ndarray) -> int:
    """Where a ranked row starts to repeat one of its items at a score of 0, up to its end."""
    end = len(ids)
    try:
        first = ids.index(ids[-1])
        while end - 1 > first and scores[end - 1] == 0 and ids[end - 1] == ids[-1]:
            end -= 1
    except (TypeError, ValueError):  # no ids, such as pandas.NA: they are refused later
        return len(ids)
    return end if end == len(ids) or (scores[1:end] <= scores[: end - 1]).all() else len(ids)


def padding_note(unknown_ids: np.ndarray) -> str:
    """For a warning about ids that no item has."""
    has_filler = -1 in unknown_ids if unknown_ids.dtype.kind in "if" else -1 in unknown_ids.tolist()
    return " The id -1 looks like padding: if it is, drop it." if has_filler else ""


def rows_rise(scores: np.ndarray, fewest: int = _FEWEST_RISES) -> bool:
    """Whether the best come last in every row, as they do among distances. Padding is NaN."""
    earlier, later = scores[..., :-1], scores[..., 1:]
    return not (later < earlier).any() and int(np.count_nonzero(later > earlier)) >= fewest


def warn_of_rising_rows(what: str, remedy: str = "") -> None:
    warn(
        f"{what} rise from first to last, as the distances of a vector search do, but the highest "
        f"score counts as the best. If lower is better, negate them{remedy}. If not, put the best "
        "first."
    )


def warn_if_distances(scores: np.ndarray, order: np.ndarray) -> None:
    """For one list, and its base `order`. Counts and even steps are no distances."""
    if len(order) <= _FEWEST_RISES or scores[order[0]] != scores[-1]:
        return
    is_padded = scores[-1] >= -LOWEST_SINGLE  # faiss fills up with the highest float32
    if scores[0] >= 0 and rows_rise(
        scores, _FEWEST_RISES if is_padded else _FEWEST_RISES_UNORDERED
    ):
        is_counted = not (scores % 1).any() or np.ptp(np.diff(scores)) < 1e-9
        if is_padded or not is_counted:
            warn_of_rising_rows("The scores")
