"""Bringing each user's rows together and into order."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._frames._ids import Ids, read_ids
from sk_calib._frames._libraries import as_pandas
from sk_calib._utils._arrays import run_starts
from sk_calib._utils._jit import kernel, kernel_array

_SAMPLE = 1000  # rows


class Groups(NamedTuple):
    starts: np.ndarray  # group g has the rows order[starts[g]:starts[g + 1]]
    order: np.ndarray | None  # None where the rows are in order already

    def rows(self, first: int, end: int) -> np.ndarray | slice:
        return self.rows_at(slice(int(self.starts[first]), int(self.starts[end])))

    def rows_at(self, places: Any) -> Any:
        return places if self.order is None else self.order[places]


def read_groups(values: pd.Series | np.ndarray, label: str) -> tuple[np.ndarray, Groups]:
    """The distinct ids of a column, and the rows of each."""
    # Where each id is one run of rows, only the runs need numbering. An error is left to the
    # whole column, so that it names the right rows.
    with suppress(TypeError, ValueError, NotImplementedError):
        is_plain = isinstance(values.dtype, np.dtype)
        cells = np.asarray(values) if is_plain else as_pandas(values).array
        if _has_runs(cells):
            starts = run_starts(cells)
            distinct = read_ids(values.take(starts[:-1]), label).distinct
            if len(distinct) == len(starts) - 1:
                return distinct, Groups(starts, None)
    ids = read_ids(values, label)
    return ids.distinct, group_rows(ids)


def _has_runs(values: Any) -> bool:
    """A guess from the first rows. A short column is quicker to number whole, but for integers."""
    if len(values) <= _SAMPLE:
        return isinstance(values, np.ndarray) and values.dtype.kind == "i"
    return 2 * len(run_starts(values[:_SAMPLE])) <= _SAMPLE


def group_rows(ids: Ids) -> Groups:
    codes, n_groups = ids.codes, len(ids.distinct)
    if not (codes[1:] < codes[:-1]).any():
        return Groups(run_starts(codes), None)
    # Transposing a matrix with one cell for each row is a stable counting sort.
    cells = np.ones(len(codes), np.bool_), codes, np.arange(len(codes) + 1, dtype=np.int32)
    by_group = sp.csc_array(cells, (n_groups, len(codes))).tocsr()
    return Groups(by_group.indptr.astype(np.int64), by_group.indices.astype(np.int64))


def best_first(starts: np.ndarray, scores: np.ndarray, ranks: np.ndarray | None) -> Any:
    """Order each group by falling score, then rank, then position. None if it is in order."""
    if _is_in_order(starts, scores, ranks):
        return None
    order, keys = _nearly_best_first(starts, scores)
    scores, ranks = scores[order], None if ranks is None else ranks[order]
    if not _is_in_order(starts, scores, ranks):
        is_tied = keys[1:] == keys[:-1]
        tied = np.flatnonzero(np.append(is_tied, False) | np.append(False, is_tied))
        by = [-scores[tied], keys[tied]]
        order[tied] = order[tied[np.lexsort(by if ranks is None else [ranks[tied], *by])]]
    return order


def _is_in_order(starts: np.ndarray, scores: np.ndarray, ranks: np.ndarray | None) -> bool:
    is_better = scores[1:] > scores[:-1]
    if ranks is not None:
        is_better |= (scores[1:] == scores[:-1]) & (ranks[1:] < ranks[:-1])
    is_better[starts[1:-1] - 1] = False
    return not is_better.any()


def _nearly_best_first(starts: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort by group and the leading bits of the score. Return the order, and those sorted keys.

    NumPy sorts integers several times faster than it finds an order, so each key carries its row.
    """
    sizes, row_bits = np.diff(starts), len(scores).bit_length()
    score_bits = 63 - row_bits - len(sizes).bit_length()
    keys = np.subtract(0.0, scores, dtype=np.float64).view(np.int64)  # 0 - x, as -0.0 must be 0.0
    keys ^= (keys >> 63) & (2**63 - 1)  # now the integers are in the order of the floats
    keys >>= 64 - score_bits
    keys += (np.arange(len(sizes)) << score_bits).repeat(sizes)
    keys <<= row_bits
    keys |= np.arange(len(scores))
    keys.reshape(len(sizes) if (sizes == sizes[0]).all() else 1, -1).sort()
    return keys & (2**row_bits - 1), keys >> row_bits


def repeated_rows(starts: np.ndarray, items: np.ndarray, n_items: int) -> np.ndarray:
    """Flag each row whose item is in an earlier row of its group."""
    is_repeat = np.empty(len(items), np.bool_)
    _flag_repeats(starts, kernel_array(items, np.int32), np.zeros(n_items, np.int32), is_repeat)
    return is_repeat


@kernel
def _flag_repeats(
    starts: np.ndarray, items: np.ndarray, last_group: np.ndarray, is_repeat: np.ndarray
) -> None:
    for group in range(1, len(starts)):
        for row in range(np.uint64(starts[group - 1]), np.uint64(starts[group])):
            item = np.uint32(items[row])
            is_repeat[row] = last_group[item] == group
            last_group[item] = group
