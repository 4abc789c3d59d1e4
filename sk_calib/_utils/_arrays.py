"""Groups of consecutive rows, given by where each starts, and other small array helpers."""

from typing import Any

import numpy as np
import scipy.sparse as sp


def starts_of(sizes: np.ndarray) -> np.ndarray:
    """Where each of consecutive groups begins, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def select_rows(starts: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The new starts of some groups, and the positions of their members."""
    sizes = starts[groups + 1] - starts[groups]
    selected = starts_of(sizes)
    return selected, np.arange(selected[-1]) + np.repeat(starts[groups] - selected[:-1], sizes)


def places_in_groups(starts: np.ndarray) -> np.ndarray:
    """Each row's place in its group, from 0."""
    return np.arange(starts[-1]) - np.repeat(starts[:-1], np.diff(starts))


def run_starts(values: Any) -> np.ndarray:
    """Where each run of equal values begins, and where the last one ends."""
    begins = np.ones(len(values) + 1, np.bool_)
    begins[1:-1] = values[1:] != values[:-1]
    return begins.nonzero()[0]


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """`part / whole`, and 0 where the whole is."""
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)


def set_cells(matrix: Any) -> sp.coo_array:
    """The cells of a matrix that are not 0, each once, row by row. The matrix is not changed."""
    # Compressed rows are quicker to tidy, but take memory for each row, even an empty one.
    is_tall = sp.issparse(matrix) and matrix.shape[0] > 8 * matrix.nnz
    copy = (sp.coo_array if is_tall else sp.csr_array)(matrix, copy=True)
    copy.has_canonical_format &= not is_tall  # that flag may stand for an order by columns
    copy.sum_duplicates()
    copy.eliminate_zeros()
    return copy.tocoo()


def narrowed(starts: np.ndarray) -> np.ndarray:
    """For a sparse matrix. With 64-bit starts, scipy would copy every index to 64 bits."""
    return starts.astype(np.int32, copy=False) if starts[-1] < 2**31 else starts


def with_rows(old: sp.csr_array, rows: np.ndarray, new: sp.csr_array | None) -> sp.csr_array:
    """A copy with row i of `new` at the distinct `rows[i]`; or, for None, without those rows.

    The other rows are copied in whole runs, so changing a few costs one plain copy.
    """
    if not len(rows):
        return old
    order, sizes = np.argsort(rows, kind="stable"), np.diff(old.indptr)
    rows = rows[order]
    if new is None:
        new, sizes = sp.csr_array((len(rows), old.shape[1])), np.delete(sizes, rows)
    else:
        new = new[order] if (order[1:] < order[:-1]).any() else new
        sizes[rows] = np.diff(new.indptr)
    runs = run_starts(rows - np.arange(len(rows)))
    kept_from = old.indptr[np.append(0, rows[runs[1:] - 1] + 1)].tolist()
    kept_to = old.indptr[np.append(rows[runs[:-1]], old.shape[0])].tolist()
    added = [*new.indptr[runs].tolist(), new.nnz]
    cuts = list(zip(kept_from, kept_to, added[:-1], added[1:], strict=True))

    def joined(of_old: np.ndarray, of_new: np.ndarray, dtype: Any) -> np.ndarray:
        pieces = [piece for a, b, c, d in cuts for piece in (of_old[a:b], of_new[c:d])]
        return np.concatenate(pieces, dtype=dtype)

    starts = narrowed(starts_of(sizes))
    cells = joined(old.data, new.data, np.float64), joined(old.indices, new.indices, starts.dtype)
    return sp.csr_array((*cells, starts), (len(sizes), old.shape[1]))
